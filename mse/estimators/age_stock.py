"""An age-structured stock, known or estimated up to its data year, as rules use it."""

from dataclasses import dataclass

import numpy as np

from harvest_rules.knowledge import Recruiter
from operating_models.population.dynamics import R0, SSB0, Population, Trajectory, new_trajectory, project
from operating_models.population.equilibrium import maximum_yield
from operating_models.population.projection import Ensemble, biology_at, epochs, past_depletion
from operating_models.support.compiled import Floats


@dataclass(frozen=True)
class AgeStock:
    population: Population  # It runs on through any projection.
    trajectory: Trajectory  # Only its first `years` are read.
    years: int
    shares: Floats
    mean_strength: float
    sigma: float
    autocorrelation: float

    def expected_biomass(self, removals: Floats) -> float:
        known, year, fleets = self.years, self.years + len(removals), len(self.shares)
        ahead = new_trajectory(year + 1, self.population.weight.shape[1], self.population.curve.shape[1])
        ahead.unfished[:], ahead.ssb[:known] = self.trajectory.unfished, self.trajectory.ssb[:known]
        ahead.numbers[known] = self.trajectory.numbers[known]
        ahead.strengths[:], ahead.removals[known:year, :fleets] = self.mean_strength, removals
        project(self.population, ahead, known, year + 1)
        return float((ahead.exploitable[year, :fleets] * self.shares).sum())

    def msy_status(self, ahead: int, removals_per_limit: Floats) -> tuple[float, float]:
        last = max(self.years - 1, 0)
        unfished = self.trajectory.unfished * [1.0, self.mean_strength]
        best = maximum_yield(self.population, unfished, max(self.years - 1 + ahead, 0), self.shares, removals_per_limit)
        ssb = self.trajectory.ssb[last] if self.years else unfished[SSB0]
        return float(ssb / best.ssb) if best.ssb else 0.0, best.rate

    def ensemble(self, draws: int, years: int, generator: np.random.Generator, recruiter: Recruiter) -> Ensemble:
        """Draws that differ only in future recruitment."""
        known, trajectory = self.years, self.trajectory
        depletion = past_depletion(trajectory.ssb[:known] / trajectory.unfished[SSB0], self.population.recruit_age)
        epoch, first_years = epochs(self.population, known, years)
        return Ensemble(
            population=self.population,
            ssb0=np.full(draws, trajectory.unfished[SSB0]),
            numbers=np.tile(trajectory.numbers[known], (draws, 1)),
            past_depletion=np.tile(depletion, (draws, 1)),
            recruits=trajectory.unfished[R0] * recruiter(np.tile(trajectory.strengths[:known], (draws, 1)), years),
            epoch=epoch,
            **biology_at(self.population, first_years, len(self.shares)),
        )
