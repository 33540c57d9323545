"""One replicate of the true world."""

from dataclasses import dataclass

import numpy as np

from operating_models.fishery import Fishery
from operating_models.population.dynamics import (
    SSB0,
    Population,
    Trajectory,
    new_trajectory,
    run_from_unfished,
    to_midseason,
)
from operating_models.specification.fleets import Catches, Pressure, take_limits
from operating_models.support.compiled import Floats
from operating_models.support.streams import Streams


@dataclass(frozen=True)
class World:
    """Its history has been run. `fish` fills in the projection, a few years at a time."""

    fishery: Fishery  # With its distributions drawn.
    population: Population
    length_cv: float
    trajectory: Trajectory
    pressure: Pressure
    agreed: np.ndarray  # (year): whether a limit can be agreed
    catches: Catches
    streams: Streams
    redraws: int
    mean_strength: float  # Of future year classes, before any shift: 1 unless a fit says otherwise.
    strength_factor: float = 1.0  # Of the random past year classes, solved for to meet both a size and a status.

    @property
    def ssb0(self) -> float:
        return float(self.trajectory.unfished[SSB0])

    def fish(self, limits: Floats, first: int, end: int) -> None:
        """Run the years from place `first` to before `end` under `limits` (year), in tonnes."""
        take_limits(self.population, self.trajectory, self.pressure, self.catches, limits, first, end)

    def shortfall(self) -> Floats:
        """Tonnes asked for but not taken, (year)."""
        return (self.trajectory.removals * (1 - self.trajectory.realised)).sum(axis=1)

    def never_fished(self, spare: Trajectory) -> Floats:
        """SSB (year) with the same year classes and no removals ever, worked out in a `spare` that has none."""
        spare.strengths[:] = self.trajectory.strengths
        run_from_unfished(self.population, spare, self.ssb0, len(spare.ssb))
        return spare.ssb


def unfished_exploitable(population: Population, ssb0: float, year: int) -> Floats:
    """Each gear's exploitable biomass at unfished equilibrium, with its selectivity of `year`."""
    equilibrium = new_trajectory(0, population.weight.shape[1], 0)
    run_from_unfished(population, equilibrium, ssb0, 0)
    alive = np.exp(-population.natural_mortality[0] * to_midseason(population))
    biomass = equilibrium.numbers[0] * population.weight[0] * alive
    return (population.selectivity[population.curve[year]] * biomass).sum(axis=1)
