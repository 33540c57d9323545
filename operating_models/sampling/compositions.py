"""Age and length compositions."""

from dataclasses import replace

import numpy as np

from operating_models.observations import CompositionSeries
from operating_models.population.keys import Key
from operating_models.support.compiled import Floats
from operating_models.world import World


class CompositionSampler:
    """Multinomial samples of the selected numbers; Dirichlet-multinomial if overdispersed."""

    def __init__(self, world: World, name: str, afresh: bool = False) -> None:
        fishery = world.fishery
        self.world, self.name, self.settings = world, name, fishery.compositions[name]
        self.lag, self.gear = self.settings.lag, fishery.gear_of(self.settings)
        self.key = true_key(fishery.composition_key(name), world)
        self.probabilities = self.key.probabilities()
        self.proportions = np.zeros((fishery.timeline.length, len(self.key.edges)))
        self.sample_size = np.zeros(fishery.timeline.length)
        real, size, past = fishery.records.compositions.get(name), self.settings.sample_size, fishery.timeline.history
        if real and not size:
            size = max(round(np.median(real.sample_size[real.sample_size > 0])), 1)
        assert size is not None, "The scenario reader checks for it."
        self.planned_size = size * self.settings.sampled(fishery.timeline, world.streams, f"composition/{name}")
        self.done = past if real and not afresh else 0
        if real and afresh:
            self.planned_size[:past] = np.ceil(real.sample_size)
        elif real:
            self.proportions[:past], self.sample_size[:past] = real.proportions, real.sample_size

    def until(self, end: int) -> CompositionSeries:
        for year in range(self.done, end):
            self._sample(year)
        self.done = max(self.done, end)
        return CompositionSeries(self.proportions[:end], self.sample_size[:end])

    def _sample(self, year: int) -> None:
        world, population = self.world, self.world.population
        is_fleet, size = self.gear < len(world.fishery.fleets), int(self.planned_size[year])
        if not size or (is_fleet and world.catches.landed[year, self.gear] <= 0):
            return
        selected = world.trajectory.numbers[year] * population.selectivity[population.curve[year, self.gear]]
        expected = (self.probabilities[self.key.row[year]] * selected).sum(axis=1)
        if expected.sum() <= 0:
            return
        generator = world.streams.generator(f"composition/{self.name}/{year}")
        counts = draw_counts(generator, size, expected / expected.sum(), self.settings.overdispersion)
        self.proportions[year], self.sample_size[year] = counts / size, size


def draw_counts(generator: np.random.Generator, size: int, proportions: Floats, overdispersion: float) -> np.ndarray:
    if overdispersion > 1:
        concentration = max(size - overdispersion, 1e-3) / (overdispersion - 1)
        proportions = generator.dirichlet(concentration * proportions)
    return generator.multinomial(size, proportions)


def true_key(key: Key, world: World) -> Key:
    """`key` with this world's spread of length at age, which a fit may have set."""
    return replace(key, cv=world.length_cv) if key.is_length else key
