"""Age and length compositions."""

import math

import numpy as np

from operating_models.observations import CompositionSeries
from operating_models.population.dynamics import Population, Trajectory, share_alive
from operating_models.replicate import Replicate
from operating_models.specification.sampling import in_projection
from operating_models.support.compiled import Floats, Integers, kernel
from operating_models.support.lowering import independent


class CompositionSampler:
    """Multinomial samples of the selected numbers; Dirichlet-multinomial if overdispersed."""

    def __init__(self, replicate: Replicate, name: str, afresh: bool = False) -> None:
        fishery = replicate.fishery
        self.replicate, self.name, self.settings = replicate, name, fishery.compositions[name]
        self.lag, self.view, self.key = (
            self.settings.lag,
            fishery.views.compositions[name],
            fishery.composition_keys[name],
        )
        self._shares = self.key.by_cell(len(fishery.biology.cells.areas), bool(self.settings.by_sex))
        of_catch = not (self.settings.index or self.settings.selectivity is not None)
        self.fleet = fishery.fleet_of(self.settings) if of_catch else None
        self.proportions = np.zeros((fishery.timeline.length, len(self.key.classes.edges)))
        self.by_sex = np.stack([self.proportions] * 2, axis=1) if self.settings.by_sex else None
        self.sample_size = np.zeros(fishery.timeline.length)
        self.series = CompositionSeries(self.proportions, self.sample_size, self.by_sex)
        real, size, past = fishery.records.compositions.get(name), self.settings.sample_size, fishery.timeline.history
        if real and not size:
            size = max(round(np.median(real.sample_size[real.sample_size > 0])), 1)
        assert size is not None, "The scenario reader checks for it."
        own, timeline = fishery.sampling.composition(name), fishery.timeline
        sizes = in_projection(timeline, np.full(timeline.length, size), own.sample_size)
        self.planned_size = sizes * own.years(self.settings, timeline, replicate.streams, f"composition/{name}")
        self.done = past if real and not afresh else 0
        if real and afresh:
            self.planned_size[:past] = np.ceil(real.sample_size)
        elif real:
            self.proportions[:past], self.sample_size[:past] = real.proportions, real.sample_size
            if self.by_sex is not None:
                self.by_sex[:past] = real.by_sex

    def until(self, end: int) -> CompositionSeries:
        replicate, done = self.replicate, self.done
        if end > done:
            expected = np.zeros((end - done, self.proportions.shape[1] * (1 if self.by_sex is None else 2)))
            _expect(
                replicate.population, replicate.trajectory, *self.view[:2], self._shares, self.key.row, done, expected
            )
            for year, of_year in enumerate(expected, done):
                self._sample(year, of_year)
            self.done = end
        return self.series.until(end)

    def _sample(self, year: int, expected: Floats) -> None:
        replicate, size = self.replicate, int(self.planned_size[year])
        is_fished = self.fleet is None or replicate.catches.landed[year, self.fleet] > 0
        if not (size and is_fished and expected[0] >= 0):
            return
        generator = replicate.streams.generator(f"composition/{self.name}/{year}")
        proportions = draw_counts(generator, size, expected, self.settings.overdispersion) / size
        if self.by_sex is not None:
            self.by_sex[year] = proportions.reshape(2, -1)
            proportions = self.by_sex[year].sum(axis=0)
        self.proportions[year], self.sample_size[year] = proportions, size


@kernel
def _expect(
    population: Population,
    trajectory: Trajectory,
    gear: int,
    moment: int,
    key: Floats,
    rows: Integers,
    first: int,
    expected: Floats,
) -> None:
    """Proportions (year, class), through a `key` (row, cell, class). They are NaN where there are no fish to sample."""
    for year in range(first, first + len(expected)):
        survival, in_class = population.survival[population.epoch[year], moment], expected[year - first]
        curve, shares, total = population.curves[population.row[year, gear]], key[rows[year]], 0.0
        for cell in range(len(curve)):
            fish = (
                trajectory.numbers[year, cell]
                * curve[cell]
                * share_alive(survival, trajectory.exploitation[year], cell)
            )
            for each in independent(len(in_class)):
                in_class[each] += shares[cell, each] * fish
        for each in range(len(in_class)):
            total += in_class[each]
        for each in range(len(in_class)):
            in_class[each] = min(in_class[each] / total, 1.0) if total > 0 else math.nan


def draw_counts(generator: np.random.Generator, size: int, proportions: Floats, overdispersion: float) -> np.ndarray:
    if overdispersion > 1:
        concentration = max(size - overdispersion, 1e-3) / (overdispersion - 1)
        proportions = generator.dirichlet(concentration * proportions)
    return generator.multinomial(size, proportions)
