"""Tag releases and recaptures, followed fish by fish."""

import math

import numpy as np

from operating_models.observations import TagSeries
from operating_models.population.dynamics import TINY, to_midseason
from operating_models.sampling.compositions import true_key
from operating_models.support.compiled import Floats
from operating_models.support.quantities import by_year, central
from operating_models.world import World


class TagSampler:
    """Tagged fish die like others. IUU vessels and whales remove them but report none."""

    def __init__(self, world: World, afresh: bool = False) -> None:
        fishery, timeline = world.fishery, world.fishery.timeline
        assert fishery.tagging is not None
        self.world, self.tagging, self.lag = world, fishery.tagging, fishery.tagging.lag
        self.keys = [true_key(key, world) for key in fishery.tag_keys()]
        self.probabilities = [key.probabilities() for key in self.keys]
        self.reporting = by_year(self.tagging.reporting_rate, timeline.years)
        self.mixing = self.tagging.mixing_by_liberty(timeline.length)
        self.per_tonne = fishery.tags_per_tonne * fishery.tagging_years(world.streams)
        years, classes = timeline.length, len(self.keys[0].edges)
        self.series = TagSeries(
            np.zeros((years, classes)), np.zeros((years, years, classes)), np.zeros((years, classes)),
            np.ones(years, dtype=bool),
        )  # fmt: skip
        self.at_large = np.zeros((years, world.trajectory.numbers.shape[1]), dtype=np.int64)  # (release year, age)
        self.done, self.real_years, self.afresh = 0, 0, afresh
        if real := fishery.records.tags:
            past = self.real_years = timeline.history
            self.series.released[:past], self.series.scanned[:past] = real.released, real.scanned
            self.series.recaptured[:past, :past] = 0 if afresh else real.recaptured
            self.series.observed[:past] = real.observed

    def until(self, end: int) -> TagSeries:
        for year in range(self.done, end):
            self._sample(year)
        self.done = max(self.done, end)
        return self.series.until(end)

    def _sample(self, year: int) -> None:
        world, population, trajectory = self.world, self.world.population, self.world.trajectory
        cohorts = np.flatnonzero(self.at_large.any(axis=1))
        if not len(cohorts) and not self.per_tonne[year] and year >= self.real_years:
            return
        generator = world.streams.generator(f"tags/{year}")
        fleets = len(world.fishery.fleets)
        asked_for = world.catches.landed[year] / np.maximum(trajectory.realised[year, :fleets], TINY)
        rates = asked_for / np.maximum(trajectory.exploitable[year, :fleets], TINY)
        landed_rate = (rates[:, None] * population.selectivity[population.curve[year, :fleets]]).sum(axis=0)
        landed_share = np.minimum(landed_rate / np.maximum(trajectory.asked[year], TINY), 1)
        mortality, midseason = population.natural_mortality[year], to_midseason(population)
        landed = trajectory.numbers[year] * math.exp(-mortality * midseason) * trajectory.taken[year] * landed_share
        loss = mortality + central(self.tagging.shedding)

        taken = np.minimum(self.mixing[year - cohorts, None] * trajectory.taken[year], 1)
        is_real = year < self.real_years
        checked = 1.0  # The share of the landed fish that is scanned.
        if is_real and self.tagging.classes == "length":
            checked = min(self.series.scanned[year].sum() / max(landed.sum(), TINY), 1.0)
        reported = math.exp(-loss * midseason) * taken * landed_share * self.reporting[year] * checked
        reported = self._overdisperse(reported, self.at_large[cohorts], generator)
        recaptured = generator.binomial(self.at_large[cohorts], reported)
        survival = np.minimum(math.exp(-loss) * (1 - taken) / np.maximum(1 - reported, TINY), 1)
        self.at_large[cohorts] = _older(generator.binomial(self.at_large[cohorts] - recaptured, survival))

        if is_real:
            released = self._ages_of(self.series.released[year], landed, year, generator)
        else:
            count = round(self.per_tonne[year] * world.catches.landed[year].sum())
            released = generator.multinomial(count, (landed + TINY) / (landed + TINY).sum())
            self.series.released[year] = self._classes_of(released, 0, year, generator)
        if not is_real or (self.afresh and self.series.observed[year]):
            self.series.recaptured[cohorts, year] = self._classes_of(recaptured, 1, year, generator)
            scanned = np.rint((self.probabilities[0][self.keys[0].row[year]] * landed).sum(axis=1) * checked)
            self.series.scanned[year] = np.maximum(scanned, self.series.recaptured[:, year].sum(axis=0))
        survival = self.tagging.initial_retention * math.exp(-loss * (1 - midseason)) * (1 - trajectory.taken[year])
        self.at_large[year] = _older(generator.binomial(released, survival))

    def _overdisperse(self, chance: Floats, at_large: np.ndarray, generator: np.random.Generator) -> Floats:
        """A gamma multiplier for each cohort, which multiplies the variance of its recaptures."""
        if self.tagging.overdispersion == 1:
            return chance
        shape = np.maximum((chance * at_large).sum(axis=1), 1e-12) / (self.tagging.overdispersion - 1)
        return np.minimum(chance * (generator.gamma(shape) / shape)[:, None], 1)

    def _classes_of(self, at_age: np.ndarray, which: int, year: int, generator: np.random.Generator) -> np.ndarray:
        if self.tagging.classes == "total":
            return at_age.sum(axis=-1, keepdims=True)
        key = self.probabilities[which][self.keys[which].row[year]]
        return generator.multinomial(at_age, key.T).sum(axis=-2)

    def _ages_of(self, in_class: Floats, landed: Floats, year: int, generator: np.random.Generator) -> np.ndarray:
        chances = (self.probabilities[0][self.keys[0].row[year]] + TINY**3) * (landed + TINY)
        counts = np.rint(in_class).astype(np.int64)
        return generator.multinomial(counts, chances / chances.sum(axis=1, keepdims=True)).sum(axis=0)


def _older(at_age: np.ndarray) -> np.ndarray:
    older = np.zeros_like(at_age)
    older[..., 1:] = at_age[..., :-1]
    older[..., -1] += at_age[..., -1]
    return older
