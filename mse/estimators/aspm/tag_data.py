"""From a tag series to the releases and the rows that `releases` follows."""

from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.classes import list_classes
from mse.estimators.aspm.problem import RELEASE, ROW, TagData
from mse.estimators.aspm.settings import AspmSettings
from operating_models.fishery import Fishery
from operating_models.observations import Observations, TagDetails, TagSeries
from operating_models.population.dynamics import YEAR_END
from operating_models.population.keys import LANDED, Key
from operating_models.population.tables import View
from operating_models.specification.sources import Tagging
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import Schedule, by_year, central

_NO_TAGS = TagSeries(np.zeros((0, 1)), np.zeros((0, 0, 1)), np.zeros((0, 1)), np.zeros(0, dtype=bool))


class TagDesign(NamedTuple):
    """All that follows from which years have releases and recaptures, whatever their numbers."""

    data: TagData
    listed: Floats  # (release, class): those that a table gives one by one
    order: Integers  # (release), among those and then the series' years
    cohorts: Integers | None  # (row), if they are followed apart
    details: TagDetails | None


def with_tag_numbers(design: TagDesign, tags: TagSeries, landed: Floats) -> TagData:
    rows = design.data.rows.copy()
    if design.cohorts is None:  # Not those of the same year.
        recaptured = (tags.recaptured.sum(axis=0) - tags.recaptured.diagonal().T).take(rows["year"], axis=0)
    else:
        recaptured = tags.recaptured[design.cohorts, rows["year"]]
    released = np.concatenate([design.listed, tags.released]).take(design.order, axis=0)
    return design.data._replace(
        released=list_classes(released, np.full(len(released), released.shape[1]), np.zeros(len(released), bool)),
        rows=rows,
        recaptured=recaptured,
        scanned=np.ascontiguousarray(tags.scanned),
        landed=np.ascontiguousarray(landed),
    )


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
        reads_landed = self.is_fitted and not (views.released and views.scanned)
        self._way = np.array([self._pair[f] for f in range(len(assumptions.fleets) * reads_landed)], dtype=np.int64)
        self._kills = bool(assumptions.tagging and assumptions.tag_deaths.any())
        self._landed_ways = len(set(self._way.tolist()))
        self._own = [view.gear for view in (views.released, views.scanned) if view and self.is_fitted]

    def deaths(self, observations: Observations) -> Floats:
        """Fish that tagging takes from the stock, (year, fleet), spread over the fleets as their landings."""
        assert observations.catch is not None
        landed, assumptions = observations.catch.landed, self.assumptions
        deaths = landed * assumptions.fishing.expected.tag_deaths_per_tonne[: len(landed)]
        if self._kills and observations.tags:
            known = len(observations.tags.released)
            killed = observations.tags.released.sum(axis=1) * assumptions.tag_deaths[:known]
            deaths[:known] = landed[:known] * (killed / np.maximum(landed[:known].sum(axis=1), 1e-100))[:, None]
        return deaths

    def series(self, observations: Observations) -> TagSeries:
        return (observations.tags.by_sex or observations.tags) if self.is_fitted and observations.tags else _NO_TAGS

    def design(self, tags: TagSeries, key_rows: list[Integers]) -> TagDesign:
        """`key_rows` has, for each of `keys`, its row in the stack by year."""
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
        (rows, apart), order = self._rows(tags, cohorts, weight, last), np.argsort(releases["year"], kind="stable")
        keys = np.array([key_rows[2 * pair : 2 * pair + 2] for pair in pairs], np.int64)
        scan = ways(views.scanned if self.is_fitted else None)
        reads_landed = np.full(years, scan[0] < self._landed_ways)
        reads_landed[releases["year"][releases["first_way"] < self._landed_ways]] = True
        data = TagData(
            releases=releases[order],
            first_release=np.searchsorted(releases["year"][order], np.arange(years + 1)),
            rows=rows,
            first_row=np.append(np.flatnonzero(rows["is_first"]), len(rows)),
            gear=np.array(gears, dtype=np.int64),
            landed_ways=self._landed_ways,
            reads_landed=reads_landed,
            way=self._way,
            key=keys.reshape(len(gears), 2, len(self.weight)),
            release_moment=views.release_moment,
            scan=(*scan, views.scan_moment),
            is_binomial=self.tagging.by == "length",
            delta=self.aspm.delta.get("tags", 0.0),
            tags_sexes_alike=self.aspm.tags_sexes_alike,
        )
        fish = np.array([release.fish for release in listed]).reshape(len(listed), tags.released.shape[1])
        return TagDesign(data, fish, np.r_[: len(listed), len(listed) + plain][order], apart, tags._details)

    def _rows(
        self, tags: TagSeries, cohorts: Integers, weight: Floats, last: int
    ) -> tuple[np.ndarray, Integers | None]:
        """With each row's cohort, if they are followed apart."""
        if not len(cohorts):
            return np.zeros(0, ROW), None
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
        kept, until_scanned = (self.assumptions.tags_kept(at) for at in (YEAR_END, self.assumptions.views.scan_moment))
        rows["kept"], rows["mixing"], rows["weight"] = kept[cohort, year], self.mixing[liberty], weights
        rows["seen"] = reporting * self.mixing[liberty] * until_scanned[cohort, year]
        if apart:
            since_release = np.where(np.tri(len(kept), dtype=bool), 1.0, kept).cumprod(axis=1)
            rows["seen"] *= since_release[cohort, np.maximum(year - 1, 0)]
        return rows, cohort if apart else None
