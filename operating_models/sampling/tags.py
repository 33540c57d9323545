"""Tag releases and recaptures, followed fish by fish."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from operating_models.observations import Release, TagSeries
from operating_models.population.dynamics import CATCH, FISHED, TINY, UNFISHED, YEAR_END
from operating_models.population.tables import View
from operating_models.replicate import Replicate
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import by_year, central

UNTAGGED, TAGGED = 0, 1


class Fish(NamedTuple):
    """Tagged fish, listed only where there are any."""

    cohort: Integers  # The year of release.
    cell: Integers
    number: Integers


class TagSampler:
    """Tagged fish die and move like others. IUU vessels and whales remove them but report none."""

    def __init__(self, replicate: Replicate, afresh: bool = False) -> None:
        fishery, timeline = replicate.fishery, replicate.fishery.timeline
        assert fishery.tagging is not None
        self.replicate, self.tagging, self.lag, self.afresh = replicate, fishery.tagging, fishery.tagging.lag, afresh
        self.cells, self.views, self.classes = fishery.biology.cells, fishery.views, fishery.classes_of(self.tagging)
        self.per_tonne = fishery.tags_per_tonne * fishery.tagging_years(replicate.streams)
        years, classes = timeline.length, len(self.classes.edges) * (2 if self.tagging.by_sex else 1)
        self.mixing = self.tagging.mixing_by_liberty(years)
        self.reporting = np.tile(by_year(self.tagging.reporting_rate, timeline.years), (years, 1))  # (cohort, year)
        self.kept_to_catch, self.kept = fishery.tags_kept(CATCH), fishery.tags_kept(YEAR_END)
        real = fishery.records.tags
        self.series = TagSeries(
            released=np.zeros((years, classes)),
            recaptured=np.zeros((years, years, classes)),
            scanned=np.zeros((years, classes)),
            observed=np.ones(years, dtype=bool),
            _details=real._details if real else None,
        )
        self.at_large = Fish(*np.zeros((3, 0), dtype=np.int64))
        self.done = self.real_years = 0
        if real:
            past, real = timeline.history, real.by_sex or real
            self.real_years = past
            self.series.released[:past], self.series.scanned[:past] = real.released, real.scanned
            self.series.recaptured[:past, :past] = 0 if afresh else real.recaptured
            self.series.observed[:past] = real.observed
            if real._details:
                np.copyto(self.reporting[:past, :past], real._details.reporting, where=real._details.reporting >= 0)

    def until(self, end: int) -> TagSeries:
        for year in range(self.done, end):
            if len(self.at_large.number) or self.per_tonne[year] or year < self.real_years:
                self._sample(year)
        self.done = max(self.done, end)
        series = self.series.until(end)
        return series._with_sexes_added() if self.tagging.by_sex else series

    def _sample(self, year: int) -> None:
        replicate, population, trajectory = self.replicate, self.replicate.population, self.replicate.trajectory
        generator, survival = replicate.streams.generator(f"tags/{year}"), population.survival[population.epoch[year]]
        sought = replicate.catches.landed[year] / np.maximum(trajectory.realised[year], TINY)
        rates = sought / np.maximum(trajectory.exploitable[year], TINY)
        by_fleet = rates[:, None] * population.curves[population.row[year, : len(rates)]]
        # Of the fish at the start of the year, the share that is landed for each unit of exploitation.
        landing = survival[CATCH, UNFISHED] * np.minimum(
            by_fleet.sum(axis=0) / np.maximum(trajectory.uncapped[year], TINY), 1
        )
        landed = trajectory.numbers[year] * trajectory.exploitation[year] * landing
        is_real, checked = year < self.real_years, 1.0  # The share of the landed fish that is scanned.
        if is_real and self.classes.kind == "length":
            checked = min(self.series.scanned[year].sum() / max(landed.sum(), TINY), 1.0)

        cohort, cell, count = self.at_large
        exploitation = np.minimum(self.mixing[year - cohort] * trajectory.exploitation[year][cell], 1)
        seen = self.kept_to_catch[:, year] * self.reporting[:, year] * checked
        reported = self._overdisperse(seen[cohort] * exploitation * landing[cell], generator)
        recaptured = generator.binomial(count, reported)
        left = self.kept[:, year][cohort] * survival[YEAR_END, FISHED][cell] * (1 - exploitation)
        survivors = generator.binomial(count - recaptured, np.minimum(left / np.maximum(1 - reported, TINY), 1))

        releases = list(self._release(year, landed, by_fleet, generator))
        if not is_real or (self.afresh and self.series.observed[year]):
            found = recaptured > 0
            in_class = self._classes_of(recaptured[found], self._key(year, TAGGED, by_fleet)[cell[found]], generator)
            np.add.at(self.series.recaptured[:, year], cohort[found], in_class)
            scanned = np.rint(landed @ self._key(year, UNTAGGED, by_fleet) * checked)
            self.series.scanned[year] = np.maximum(scanned, self.series.recaptured[:, year].sum(axis=0))
        moment = self.views.release_moment
        left = replicate.alive(YEAR_END, year) / np.maximum(replicate.alive(moment, year), TINY) * self.kept[year, year]
        joining = sum(generator.binomial(fish, np.minimum(retention * left, 1)) for fish, retention in releases)
        cells = np.flatnonzero(joining)
        self.at_large = self._a_year_older(
            Fish(
                cohort=np.concatenate([cohort, np.full(len(cells), year)]),
                cell=np.concatenate([cell, cells]),
                number=np.concatenate([survivors, np.asarray(joining).ravel()[cells]]),
            ),
            year,
            generator,
        )

    def _release(
        self, year: int, landed: Floats, by_fleet: Floats, generator: np.random.Generator
    ) -> Iterator[tuple[Integers, float]]:
        """The fish of each of the year's releases (cell), and the share of them that lives and keeps its tag."""
        tagging, details = self.tagging, self.series._details
        releases = [Release(year, None, None, self.series.released[year])]
        if details and details.releases and year < self.real_years:
            releases = [release for release in details.releases if release.year == year]
        for release in releases:
            view = self.views.released if release.fleet is None else self.views.released_by_fleet[release.fleet]
            available, key = (
                self.replicate.selected(view, year) if view else landed,
                self._key(year, UNTAGGED, view if view else by_fleet),
            )
            if year < self.real_years:
                weights = (key.T + TINY**3) * (available + TINY)
                counts = np.rint(release.fish).astype(np.int64)
                fish = generator.multinomial(counts, weights / weights.sum(axis=1, keepdims=True)).sum(axis=0)
            else:
                if not self.classes.are_open:  # Only fish that a bin holds are tagged.
                    inside = np.maximum(key.sum(axis=1), TINY)
                    available, key = available * inside, key / inside[:, None]
                count = round(self.per_tonne[year] * self.replicate.catches.landed[year].sum())
                fish = generator.multinomial(count, (available + TINY) / (available + TINY).sum())
                self.series.released[year] = self._classes_of(fish[fish > 0], key[fish > 0], generator).sum(axis=0)
            mortality = central(tagging.initial_mortality) if release.mortality is None else release.mortality
            yield fish, (1 - mortality) * (1 - central(tagging.initial_loss))

    def _key(self, year: int, which: int, caught_by: View | Floats) -> Floats:
        """(cell, class), for the fish that a view selects, or that the fleets land at these rates (fleet, cell)."""
        keys = self.replicate.fishery.tag_keys
        if isinstance(caught_by, View):
            return keys[caught_by.gear][which].by_cell(year, len(self.cells.areas), bool(self.tagging.by_sex))
        if all(keys[fleet] is keys[0] for fleet in range(len(caught_by))):
            return self._key(year, which, View(0, CATCH, CATCH))
        shares = (caught_by + TINY) / (caught_by + TINY).sum(axis=0)
        return np.sum(
            [s[:, None] * self._key(year, which, View(f, CATCH, CATCH)) for f, s in enumerate(shares)], axis=0
        )

    def _classes_of(self, counts: Integers, key: Floats, generator: np.random.Generator) -> np.ndarray:
        """(entry, class), from each entry's number of fish and its row of the key."""
        if key.shape[1] == 1:
            return counts[:, None]
        if self.classes.are_open:
            return generator.multinomial(counts, key)
        # NumPy gives the last class all that the others leave.
        return generator.multinomial(counts, np.column_stack([key, np.zeros(len(key))]))[:, :-1]

    def _overdisperse(self, probability: Floats, generator: np.random.Generator) -> Floats:
        """A gamma multiplier for each cohort, which multiplies the variance of its recaptures."""
        if self.tagging.overdispersion == 1:
            return probability
        _, cohort = np.unique(self.at_large.cohort, return_inverse=True)
        expected = np.bincount(cohort, probability * self.at_large.number)
        shape = np.maximum(expected, 1e-12) / (self.tagging.overdispersion - 1)
        return np.minimum(probability * (generator.gamma(shape) / shape)[cohort], 1)

    def _a_year_older(self, fish: Fish, year: int, generator: np.random.Generator) -> Fish:
        population, size, ages = self.replicate.population, len(self.cells), self.cells.ages
        cohort, cell, count = fish
        if len(population.routes):
            cohort, cell, count = self._moved(fish, year, generator)
        counts = np.bincount(cohort * size + cell + (cell % ages < ages - 1), count)
        occupied = np.flatnonzero(counts)
        return Fish(*np.divmod(occupied, size), counts[occupied].astype(np.int64))

    def _moved(self, fish: Fish, year: int, generator: np.random.Generator) -> Fish:
        population, ages = self.replicate.population, self.cells.ages
        cohort, cell, staying = fish.cohort, fish.cell, fish.number.copy()
        group, age = np.divmod(cell, ages)
        undecided, moved = np.ones(len(cell)), []
        for (origin, destination), shares in zip(
            population.routes, population.moving[population.epoch[year]], strict=True
        ):
            here = np.flatnonzero(group == origin)
            share = shares[age[here]]
            leaving = generator.binomial(staying[here], np.minimum(share / np.maximum(undecided[here], TINY), 1))
            staying[here] -= leaving
            undecided[here] -= share
            moved.append((cohort[here], destination * ages + age[here], leaving))
        return Fish(*map(np.concatenate, zip((cohort, cell, staying), *moved, strict=True)))
