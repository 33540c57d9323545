"""From a tag series to the releases and the rows that `recaptures` follows."""

import numpy as np

from mse.estimators.aspm.recaptures import LANDED, RELEASE, ROW, TagData
from mse.estimators.aspm.settings import AspmSettings
from operating_models.fishery import Fishery
from operating_models.observations import Observations, TagSeries
from operating_models.population.dynamics import YEAR_END
from operating_models.population.keys import Key
from operating_models.population.tables import View
from operating_models.specification.sources import Tagging
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import Schedule, by_year, central

_NO_TAGS = TagSeries(np.zeros((0, 1)), np.zeros((0, 0, 1)), np.zeros((0, 1)), np.zeros(0, dtype=bool))


class TagAssembler:
    def __init__(self, aspm: AspmSettings, assumptions: Fishery, weight: Floats | None) -> None:
        self.aspm, self.assumptions, self.is_fitted = aspm, assumptions, aspm.fits_tags(assumptions)
        self.tagging, views, years = assumptions.tagging or Tagging(), assumptions.views, assumptions.timeline.years
        self.weight = (np.ones(len(years)) if weight is None else weight) / self.tagging.overdispersion
        self.reporting, self.mixing = (
            by_year(self.tagging.reporting_rate, years),
            self.tagging.mixing_by_liberty(len(years)),
        )
        of_gear = assumptions.tag_keys if self.is_fitted else {}
        pairs = list({id(pair): pair for pair in of_gear.values()}.values())
        self.keys: list[tuple[Key, bool]] = [(key, bool(self.tagging.by_sex)) for pair in pairs for key in pair]
        self._pair = {gear: [each is pair for each in pairs].index(True) for gear, pair in of_gear.items()}
        # The fleets come first among the gears, so their keys are the first.
        self._way = np.array(
            [self._pair[fleet] for fleet in range(len(assumptions.fleets) * self.is_fitted)], dtype=np.int64
        )
        self._landed_ways = len(set(self._way.tolist()))
        self._own = [view.gear for view in (views.released, views.scanned) if view and self.is_fitted]

    def deaths(self, observations: Observations) -> Floats:
        """Fish that tagging takes from the stock, (year, fleet), spread over the fleets as their landings."""
        assert observations.catch is not None
        landed, assumptions = observations.catch.landed, self.assumptions
        deaths = landed * assumptions.fishing.expected.tag_deaths_per_tonne[: len(landed)]
        if assumptions.tagging and observations.tags and assumptions.tag_deaths.any():
            known = len(observations.tags.released)
            killed = observations.tags.released.sum(axis=1) * assumptions.tag_deaths[:known]
            deaths[:known] = landed[:known] * (killed / np.maximum(landed[:known].sum(axis=1), 1e-100))[:, None]
        return deaths

    def assemble(self, observations: Observations, key_rows: list[Integers]) -> TagData:
        """`key_rows` has, for each of `keys`, its row in the stack by year."""
        assert observations.catch is not None
        tags = (observations.tags.by_sex or observations.tags) if self.is_fitted and observations.tags else _NO_TAGS
        views, years = self.assumptions.views, len(tags.observed)
        weight = self.weight[:years] * tags.observed
        last = int(np.flatnonzero(weight)[-1]) if weight.any() else -1
        cohorts = np.flatnonzero(tags.released[: max(last, 0)].any(axis=1))
        own = tags._details.releases if tags._details else ()
        by_fleet = [views.released_by_fleet[r.fleet].gear for r in own if r.fleet is not None]
        gears = [LANDED] * self._landed_ways + list(dict.fromkeys(self._own + by_fleet))

        def ways(view: View | None) -> tuple[int, int]:
            return (gears.index(view.gear), gears.index(view.gear) + 1) if view else (0, self._landed_ways)

        listed = [release for release in own if release.year < last]
        plain = cohorts[~np.isin(cohorts, [release.year for release in own])] if own else cohorts
        releases, usual = np.zeros(len(listed) + len(plain), RELEASE), central(self.tagging.initial_mortality)
        releases["first_way"], releases["end_way"] = ways(views.released)
        releases["year"][len(listed) :], releases["retention"] = plain, 1 - usual
        for number, (year, fleet, mortality) in enumerate((r.year, r.fleet, r.mortality) for r in listed):
            view = views.released if fleet is None else views.released_by_fleet[fleet]
            releases[number] = year, *ways(view), 1 - (usual if mortality is None else mortality)
        if len(releases):
            kept = self.assumptions.tags_kept(YEAR_END).diagonal()[releases["year"]]
            releases["retention"] *= kept * (1 - central(self.tagging.initial_loss))
        pairs = [way if gear == LANDED else self._pair[gear] for way, gear in enumerate(gears)]
        rows, recaptured = self._rows(tags, cohorts, weight, last)
        return TagData(
            releases=releases,
            released=np.concatenate([*(release.fish[None] for release in listed), tags.released[plain]]),
            rows=rows,
            recaptured=recaptured,
            scanned=np.ascontiguousarray(tags.scanned),
            landed=np.ascontiguousarray(observations.catch.landed),
            gear=np.array(gears, dtype=np.int64),
            way=self._way,
            key=np.array([key_rows[2 * pair : 2 * pair + 2] for pair in pairs], np.int64).reshape(
                len(gears), 2, len(self.weight)
            ),
            release_moment=views.release_moment,
            scan=(*ways(views.scanned if self.is_fitted else None), views.scan_moment),
            is_binomial=self.tagging.by == "length",
            delta=self.aspm.delta.get("tags", 0.0),
            tags_sexes_alike=self.aspm.tags_sexes_alike,
        )

    def _rows(self, tags: TagSeries, cohorts: Integers, weight: Floats, last: int) -> tuple[np.ndarray, Floats]:
        if not len(cohorts):
            return np.zeros(0, ROW), np.zeros((0, tags.released.shape[1]))
        aspm, tagging, details = self.aspm, self.tagging, tags._details
        lost_apart = tagging.double_tagged or isinstance(tagging.shedding, Schedule)
        seen_apart = tagging.mixing or (details and ((details.weight != 1).any() or (details.reporting >= 0).any()))
        apart = bool(aspm.tags_by_release or aspm.years_at_liberty or lost_apart or seen_apart)
        firsts = cohorts if apart else cohorts[:1]
        lengths = np.minimum(firsts + (aspm.years_at_liberty or last), last) + 1 - firsts
        cohort = np.repeat(firsts, lengths)
        liberty = np.arange(len(cohort)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        year, rows = cohort + liberty, np.zeros(len(cohort), ROW)
        reporting, weights = self.reporting[year], weight[year] * (liberty > 0)
        if details:
            real = np.flatnonzero(year < len(details.weight))
            weights[real] *= details.weight[cohort[real], year[real]]
            given = details.reporting[cohort[real], year[real]]
            reporting[real] = np.where(given >= 0, given, reporting[real])
        rows["year"], rows["is_first"], rows["takes_releases"] = year, liberty == 0, (liberty == 0) | (not apart)
        rows["kept"], rows["mixing"], rows["weight"] = (
            self.assumptions.tags_kept(YEAR_END)[cohort, year],
            self.mixing[liberty],
            weights,
        )
        rows["seen"] = (
            reporting
            * self.mixing[liberty]
            * self.assumptions.tags_kept(self.assumptions.views.scan_moment)[cohort, year]
        )
        if apart:
            return rows, tags.recaptured[cohort, year]
        return rows, (tags.recaptured.sum(axis=0) - tags.recaptured.diagonal().T)[year]  # Not those of the same year.
