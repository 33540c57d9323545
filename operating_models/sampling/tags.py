"""Tag releases and recaptures: a replicate's tagging programme, laid out for `tagged_fish` to follow."""

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import Release, TagSeries
from operating_models.population.dynamics import CATCH, YEAR_END
from operating_models.population.keys import LANDED
from operating_models.replicate import Replicate
from operating_models.sampling.tagged_fish import RELEASE, Programme, follow, new_tagged
from operating_models.support.compiled import Floats, Integers
from operating_models.support.dice import Dice
from operating_models.support.quantities import by_year, central


class TagSampler:
    def __init__(self, replicate: Replicate, afresh: bool = False) -> None:
        fishery, timeline = replicate.fishery, replicate.fishery.timeline
        assert fishery.tagging is not None
        self.replicate, self.tagging, self.lag, self.done = replicate, fishery.tagging, fishery.tagging.lag, 0
        kinds, real = fishery.classes_of(self.tagging), fishery.records.tags
        years, classes = timeline.length, len(kinds.edges) * (2 if self.tagging.by_sex else 1)
        reporting = np.tile(by_year(self.tagging.reporting_rate, timeline.years), (years, 1))  # (cohort, year)
        self.series = series = TagSeries(
            released=np.zeros((years, classes)),
            recaptured=np.zeros((years, years, classes)),
            scanned=np.zeros((years, classes)),
            observed=np.ones(years, dtype=bool),
            _details=real._details if real else None,
        )
        past = timeline.history if real else 0
        if real:
            real = real.by_sex or real
            series.released[:past], series.scanned[:past] = real.released, real.scanned
            series.recaptured[:past, :past] = 0 if afresh else real.recaptured
            series.observed[:past] = real.observed
            if real._details:
                np.copyto(reporting[:past, :past], real._details.reporting, where=real._details.reporting >= 0)
        releases, real_fish = self._releases(past)
        keys, key = _keys(fishery)
        self.programme = Programme(
            releases=releases,
            fish=real_fish,
            per_tonne=fishery.tags_per_tonne * fishery.tagging_years(replicate.streams),
            real_years=past,
            is_drawn=(np.arange(years) >= past) | (series.observed & afresh),
            release_moment=fishery.views.release_moment,
            mixing=self.tagging.mixing_by_liberty(years),
            seen=np.ascontiguousarray(fishery.tags_kept(CATCH) * reporting),
            kept=np.ascontiguousarray(fishery.tags_kept(YEAR_END)),
            overdispersion=float(self.tagging.overdispersion),
            keys=keys,
            key=key,
            is_by_length=kinds.kind == "length",
            classes_are_open=kinds.are_open,
        )
        at_once = int(np.bincount(releases["year"], minlength=1).max())
        self.fish = new_tagged(series, keys.shape[1], len(fishery.fleets), at_once)

    def until(self, end: int) -> TagSeries:
        replicate = self.replicate
        if end > self.done:
            words = np.array([replicate.streams.words(f"tags/{year}") for year in range(self.done, end)], np.uint64)
            stock = replicate.population, replicate.trajectory, replicate.catches.landed
            follow(*stock, self.programme, self.fish, self.done, words, Dice(np.zeros(4, np.uint64)))
            self.done = end
        series = self.series.until(end)
        return series._with_sexes_added() if self.tagging.by_sex else series

    def _releases(self, real_years: int) -> tuple[np.ndarray, Floats]:
        """Each release, and the fish (release, class) of those that are real."""
        tagging, series, views = self.tagging, self.series, self.replicate.fishery.views
        real = list(series._details.releases) if series._details else []
        real = real or [Release(year, None, None, series.released[year]) for year in range(real_years)]
        usual, kept = central(tagging.initial_mortality), 1 - central(tagging.initial_loss)
        releases = np.zeros(len(real) + len(series.released) - real_years, RELEASE)
        releases["year"][len(real) :] = np.arange(real_years, len(series.released))
        releases["gear"], releases["retention"] = views.released.gear if views.released else LANDED, (1 - usual) * kept
        for release, given in zip(releases, real, strict=False):
            release["year"] = given.year
            if given.fleet is not None:
                release["gear"] = views.released_by_fleet[given.fleet].gear
            if given.mortality is not None:
                release["retention"] = (1 - given.mortality) * kept
        return releases, np.array([given.fish for given in real]).reshape(len(real), series.released.shape[1])


def _keys(fishery: Fishery) -> tuple[Floats, Integers]:
    """A stack of keys (key, cell, class), and the place there of each (gear, untagged or tagged, year)."""
    assert fishery.tagging is not None
    areas, by_sex, firsts = len(fishery.biology.cells.areas), bool(fishery.tagging.by_sex), {}
    tables: list[Floats] = []
    places = np.zeros((max(fishery.tag_keys) + 1, 2, fishery.timeline.length), np.int64)
    for gear, pair in fishery.tag_keys.items():
        for which, key in enumerate(pair):
            if id(key) not in firsts:
                firsts[id(key)] = len(tables)
                tables += list(key.by_cell(areas, by_sex))
            places[gear, which] = firsts[id(key)] + key.row
    return np.array(tables), places
