"""Age and length compositions."""

import numpy as np

from operating_models.observations import CompositionSeries
from operating_models.replicate import Replicate
from operating_models.specification.sampling import in_projection
from operating_models.support.compiled import Floats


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
        of_catch = not (self.settings.index or self.settings.selectivity is not None)
        self.fleet = fishery.fleet_of(self.settings) if of_catch else None
        self.proportions = np.zeros((fishery.timeline.length, len(self.key.classes.edges)))
        self.by_sex = np.stack([self.proportions] * 2, axis=1) if self.settings.by_sex else None
        self.sample_size = np.zeros(fishery.timeline.length)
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
        for year in range(self.done, end):
            self._sample(year)
        self.done = max(self.done, end)
        return CompositionSeries(self.proportions, self.sample_size, self.by_sex).until(end)

    def _sample(self, year: int) -> None:
        replicate, size = self.replicate, int(self.planned_size[year])
        if not size or (self.fleet is not None and replicate.catches.landed[year, self.fleet] <= 0):
            return
        by_sex = self.key.classify(
            replicate.fishery.biology.cells.over_areas(replicate.selected(self.view, year)), year
        )
        expected = by_sex.sum(axis=0) if self.by_sex is None else by_sex.ravel()
        if expected.sum() <= 0:
            return
        generator = replicate.streams.generator(f"composition/{self.name}/{year}")
        proportions = draw_counts(generator, size, expected / expected.sum(), self.settings.overdispersion) / size
        if self.by_sex is not None:
            self.by_sex[year] = proportions.reshape(2, -1)
            proportions = self.by_sex[year].sum(axis=0)
        self.proportions[year], self.sample_size[year] = proportions, size


def draw_counts(generator: np.random.Generator, size: int, proportions: Floats, overdispersion: float) -> np.ndarray:
    if overdispersion > 1:
        concentration = max(size - overdispersion, 1e-3) / (overdispersion - 1)
        proportions = generator.dirichlet(concentration * proportions)
    return generator.multinomial(size, proportions)
