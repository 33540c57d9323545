"""One replicate of the truth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from operating_models.fishery import Fishery
from operating_models.population.dynamics import (
    CATCH,
    FISHED,
    MATURITY,
    R0,
    SPAWNING,
    SSB0,
    UNFISHED,
    Population,
    Trajectory,
    biomass_by_year,
    run_from_unfished,
)
from operating_models.population.fishing import Catches, Pressure, take_limits
from operating_models.population.tables import View
from operating_models.support.compiled import Floats
from operating_models.support.streams import Streams


@dataclass(frozen=True)
class Replicate:
    """Its history has been run. `fish` fills in the projection, a few years at a time."""

    fishery: Fishery  # With its distributions drawn, and any fit's values.
    trajectory: Trajectory
    pressure: Pressure
    agreed: np.ndarray  # (year): whether a limit can be agreed
    catches: Catches
    streams: Streams
    redraws: int
    mean_strength: float  # Of future year classes, before any shift: 1 unless a fit says otherwise.
    strength_factor: float = 1.0  # Of the random past year classes, solved for to meet both a size and a status.

    @property
    def population(self) -> Population:
        return self.fishery.biology.population

    @property
    def ssb0(self) -> float:
        return float(self.trajectory.unfished[SSB0])

    def fish(self, limits: Floats, first: int, end: int) -> None:
        """Run the years from year `first` to before `end` under `limits` (year), in tonnes."""
        assert end <= len(self.trajectory.ssb), "Kernels do not check their bounds."
        take_limits(self.population, self.trajectory, self.pressure, self.catches, limits, first, end)

    def abundance(self, view: View, first: int, end: int) -> Floats:
        """What a source follows, (year)."""
        return biomass_by_year(self.population, self.trajectory, view, first, end)

    def exploitable(self, first: int, end: int) -> Floats:
        """The whole stock's biomass under each fleet's curve, wherever it fishes, (year, fleet)."""
        if not self.fishery.areas:
            return self.trajectory.exploitable[first:end]
        views = [View(gear, CATCH, CATCH) for gear in self.population.whole.tolist()]
        return np.column_stack([self.abundance(view, first, end) for view in views])

    @property
    def recruits_by_group(self) -> Floats:
        """(year, group)."""
        return self.trajectory.numbers[:-1, :: self.population.ages]

    def recruits(self, years: slice) -> Floats:
        return self.recruits_by_group[years].sum(axis=1)

    def ssb_by_area(self, years: slice) -> Floats:
        """(year, area)."""
        population, trajectory, epoch = self.population, self.trajectory, self.population.epoch[years]
        survival, maturity = population.survival[epoch, SPAWNING], population.curves[population.row[years, MATURITY]]
        alive = survival[:, UNFISHED] + survival[:, FISHED] * (1 - trajectory.exploitation[years])
        spawners = trajectory.numbers[years] * maturity * alive
        return self.fishery.biology.cells.by_area(population.weight[epoch, SPAWNING] * spawners)

    def ssb0_by_area(self) -> Floats:
        population = self.population
        spawners = population.weight[0, SPAWNING] * population.curves[population.row[0, MATURITY]]
        by_area = self.fishery.biology.cells.by_area(
            self.trajectory.per_recruit * spawners * population.survival[0, SPAWNING].sum(axis=0)
        )
        return self.ssb0 * by_area / by_area.sum()

    def unfished(self, view: View, year: int) -> float:
        """What a source would see at unfished equilibrium, with its selectivity of `year`."""
        population, trajectory = self.population, self.trajectory
        key = (row := population.row.item(year, view.gear)), view.moment, view.weighed
        if key not in self._unfished:
            alive = trajectory.unfished[R0] * trajectory.per_recruit * population.survival[0, view.moment].sum(axis=0)
            self._unfished[key] = float(alive @ (population.weight[0, view.weighed] * population.curves[row]))
        return self._unfished[key]

    @cached_property
    def _unfished(self) -> dict[tuple[int, int, int], float]:
        """Every assessment is compared with these."""
        return {}

    def shortfall(self) -> Floats:
        """Tonnes asked for but not taken, (year)."""
        return (self.trajectory.removals * (1 - self.trajectory.realised)).sum(axis=1)

    def never_fished(self, spare: Trajectory) -> Floats:
        """SSB (year) with the same year classes and no removals ever, worked out in a `spare` that has none."""
        spare.strengths[:] = self.trajectory.strengths
        run_from_unfished(self.population, spare, self.ssb0, len(spare.ssb))
        return spare.ssb
