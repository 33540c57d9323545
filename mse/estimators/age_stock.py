"""An age-structured stock, known or estimated up to its data year, as rules use it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harvest_rules.knowledge import Recruiter
from harvest_rules.precautionary import MOST_NUMBERS
from operating_models.population.dynamics import (
    CATCH,
    SSB0,
    Population,
    Trajectory,
    biomass_by_year,
    new_trajectory,
    project,
    run_from_unfished,
)
from operating_models.population.equilibrium import maximum_yield
from operating_models.population.projection import Ensemble, Starts, Tables, past_ssb
from operating_models.population.tables import View, window
from operating_models.support.compiled import Floats, Integers
from operating_models.support.lanes import packed


@dataclass(frozen=True)
class AgeStock:
    population: Population  # It runs on through any projection.
    past: Population  # That which the trajectory was run with.
    indices: Mapping[str, View]  # What each follows in that.
    trajectory: Trajectory  # Only its first `years` are read.
    years: int
    shares: Floats
    mean_strength: float
    sigma: float
    autocorrelation: float

    def expected_biomass(self, removals: Floats) -> float:
        population, known, year = self.population, self.years, self.years + len(removals)
        ahead = new_trajectory(year + 1, population.curves.shape[1], len(self.shares))
        ahead.unfished[:] = self.trajectory.unfished
        ahead.ssb[:known] = self.trajectory.ssb[:known]
        ahead.numbers[known] = self.trajectory.numbers[known]
        ahead.strengths[:] = self.mean_strength
        ahead.removals[known:year] = removals
        project(population, ahead, known, year + 1, 0.0)
        whole = [
            biomass_by_year(population, ahead, (gear, CATCH, CATCH), year, year + 1)
            for gear in population.whole.tolist()
        ]
        return float(np.concatenate(whole) @ self.shares)

    def msy_status(self, ahead: int, removals_per_limit: Floats) -> tuple[float, float]:
        last = max(self.years - 1, 0)
        unfished = self.trajectory.unfished * [1.0, self.mean_strength]
        best = maximum_yield(self.population, unfished, max(self.years - 1 + ahead, 0), self.shares, removals_per_limit)
        ssb = self.trajectory.ssb[last] if self.years else unfished[SSB0]
        return float(ssb / best.ssb) if best.ssb else 0.0, best.rate

    @property
    def strengths(self) -> Floats:
        return self.trajectory.strengths[: self.years]

    def abundance(self, index: str) -> Floats:
        return biomass_by_year(self.past, self.trajectory, self.indices[index], 0, self.years)

    def dynamic_depletion(self) -> float:
        if not (known := self.years):
            return 1.0
        unfished = new_trajectory(known, self.past.curves.shape[1], len(self.shares))
        unfished.strengths[:] = self.strengths
        run_from_unfished(self.past, unfished, self.trajectory.unfished[SSB0], known)
        return float(self.trajectory.ssb[known - 1] / unfished.ssb[-1]) if unfished.ssb[-1] else 0.0

    def ensemble(
        self, draws: int, years: int, fleets: Integers, generator: np.random.Generator, recruiter: Recruiter
    ) -> Ensemble:
        """Draws that differ only in future recruitment."""
        known, trajectory, lag = self.years, self.trajectory, self.population.recruit_lag
        if draws > (most := MOST_NUMBERS // (2 * trajectory.numbers.shape[1])):  # Only a truth with areas is so large.
            raise ValueError(f"{draws:,} draws of this stock would need over 1 GB. Use at most {most:,}.")
        population = window(self.population, known - lag, known + years, fleets)
        unfished, numbers, past, strengths = (
            np.broadcast_to(values, (draws, len(values)))
            for values in (
                trajectory.unfished,
                trajectory.numbers[known],
                past_ssb(trajectory, known, lag),
                trajectory.strengths[:known],
            )
        )
        starts = Starts(packed(unfished), packed(numbers), packed(past), recruiter(draws, years, lambda: strengths))
        return Ensemble(population, fleets, Tables(), starts)
