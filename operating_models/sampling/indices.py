"""CPUE, surveys and recruit indices."""

import numpy as np

from operating_models.compiled import Floats
from operating_models.fishery import Fishery
from operating_models.observations import IndexSeries
from operating_models.quantities import by_year, central
from operating_models.streams import autocorrelate
from operating_models.world import World, unfished_exploitable


class IndexSampler:
    """q × abundance × lognormal error with a median of 1, lowered by true depredation and raised by the believed."""

    def __init__(self, world: World, belief: Fishery, name: str) -> None:
        fishery, timeline = world.fishery, world.fishery.timeline
        index, real = fishery.indices[name], fishery.records.indices.get(name)
        self.lag, self.power = index.lag, central(index.abundance_power)
        if index.age is None:
            self.abundance = world.trajectory.exploitable[:, fishery.gear_of(index)]
        else:
            self.abundance = world.trajectory.numbers[:-1, index.age - world.population.recruit_age]
        per_q = fishery.index_trends[name] / fishery.whale_factor(name, world.pressure.depredation)
        if self.power != 1:
            per_q = per_q * self._unfished(world, name) ** (1 - self.power)

        self.se = np.zeros(timeline.length)
        sigma = None if index.sigma is None else by_year(index.sigma, timeline.years)
        if real is None:
            assert index.q is not None and sigma is not None, "The scenario reader checks for both."
            q = by_year(index.q, timeline.years[:1])[0]
        else:
            q, sigma = self._calibrate(real, per_q, sigma)

        normals = world.streams.generator(f"index/{name}").standard_normal(timeline.length)
        errors = np.exp(sigma * autocorrelate(normals, index.autocorrelation))
        correction = belief.whale_factor(name, belief.fishing.expected.depredation[: timeline.length])
        sampled = index.sampled(timeline, world.streams, f"index/{name}")
        self.factor = np.where(sampled, q * per_q * errors * correction, np.nan)
        self.real = None if real is None else real.values * correction[: timeline.history]

    def until(self, end: int) -> IndexSeries:
        abundance = self.abundance[:end]
        values = self.factor[:end] * (abundance if self.power == 1 else abundance**self.power)
        if self.real is not None:
            values[: len(self.real)] = self.real[:end]
        return IndexSeries(values, self.se[:end])

    def _calibrate(self, real: IndexSeries, per_q: Floats, sigma: Floats | None) -> tuple[float, Floats]:
        """q and the future error's SD, from the real values' residuals about this replicate's past."""
        seen = np.flatnonzero(~np.isnan(real.values))
        residuals = np.log(real.values[seen] / (per_q[seen] * self.abundance[seen] ** self.power))
        se_squared = np.mean(real.se[seen] ** 2)
        self.se[:] = np.sqrt(se_squared)
        self.se[: len(real.se)] = real.se
        variance = max(residuals.var(), se_squared) if sigma is None else se_squared + sigma**2
        return float(np.exp(residuals.mean())), np.sqrt(variance)

    @staticmethod
    def _unfished(world: World, name: str) -> float:
        """The abundance at which a hyperstable index equals a proportional one."""
        index, population = world.fishery.indices[name], world.population
        if index.age is None:
            return unfished_exploitable(population, world.ssb0, 0)[world.fishery.gear_of(index)]
        _, r0 = world.trajectory.unfished
        return r0 * np.exp(-population.natural_mortality[0] * (index.age - population.recruit_age))
