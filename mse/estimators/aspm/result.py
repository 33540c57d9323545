"""What follows from a fitted age-structured model: a stock for rules, and a start for operating models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from harvest_rules.knowledge import Recruiter
from mse.estimators.age_stock import AgeStock
from mse.estimators.aspm.assembly import Assembled
from mse.estimators.aspm.model import Histories, Model, draw_strengths, run, run_draws, set_strengths
from mse.estimators.aspm.objective import DERIVED, objective
from mse.estimators.fitting.fit import Fit
from operating_models.conditioning import MAX_SHORTFALL, FittedStart, shortfall_shares
from operating_models.fishery import Fishery
from operating_models.population.biology import in_years
from operating_models.population.dynamics import R0, SSB0, Trajectory
from operating_models.population.projection import Ensemble, biology_at, epochs, past_depletion
from operating_models.support.compiled import Floats

if TYPE_CHECKING:
    from mse.estimators.aspm.settings import Aspm

ENDS = (0.025, 0.975)


def evaluate(assembled: Assembled, x: Floats) -> float:
    """The objective at `x`, which leaves the problem's predictions and parts as they are there."""
    return objective(np.ascontiguousarray(x), assembled.problem, np.empty(len(x)), np.empty(len(DERIVED)))


@dataclass(frozen=True, kw_only=True)
class AspmFit(Fit):
    assembled: Assembled
    belief: Fishery
    sample_scales: Mapping[str, float]  # Francis's multipliers.
    ramp: Floats  # The prior means of the log strengths that follow from this fit; empty if there is no bias ramp.
    settings: "Aspm"

    @property
    def years(self) -> int:
        return len(self.assembled.problem.model.known_removals)

    @property
    def seen(self) -> np.ndarray:
        """Whether the data give each year's strength."""
        model = self.assembled.problem.model
        return (model.places.strength >= 0) | self.assembled.indexed_years

    @property
    def x(self) -> Floats:
        """The mode; or the posterior's medians, but its mean strengths, since a stock is a sum of year classes."""
        x, places = super().x, self.assembled.problem.model.places.strength
        if self.posterior:
            x[places[places >= 0]] = np.log(np.exp(self.posterior.flat[:, places[places >= 0]]).mean(axis=0))
        return x

    def draws(self, generator: np.random.Generator, count: int) -> Floats:
        if self.posterior:
            return super().draws(generator, count)
        # A lognormal's mean is above its median, so draws about the mode's log strengths would add fish on average.
        centre, places = self.optimum.x.copy(), self.assembled.problem.model.places.strength
        centre[places[places >= 0]] -= (self.optimum.root_covariance[places[places >= 0]] ** 2).sum(axis=1) / 2
        return self.optimum.draws(generator, count, centre)

    def draws_disagree(self, generator: np.random.Generator) -> Iterator[str]:
        """A warning if draws about the mode, run through the history, do not span what the fit's intervals do."""
        if self.posterior:
            return
        problem, points = self.assembled.problem, self.draws(generator, 400)
        derived, supported = np.empty((len(points), len(DERIVED))), []
        for point, row in zip(points, derived, strict=True):
            objective(point, problem, np.empty(len(point)), row)
            supported.append(shortfall_shares(problem.model.trajectory, self.years).max() <= MAX_SHORTFALL)
        intervals = self.estimate(DERIVED, None).intervals
        for name, words, digits in (("depletion", "depletion", ".3f"), ("ssb0", "SSB0", ",.0f")):
            drawn = np.quantile(derived[supported if any(supported) else slice(None), DERIVED.index(name)], ENDS)
            fitted = np.log(intervals[name])
            if np.abs(drawn - fitted).max() > np.ptp(fitted) / 4 + 0.02:
                (low, high), (lower, upper) = np.exp([drawn, fitted])
                yield (
                    f"the draws disagree with their fit: 95% of them have a {words} of {low:{digits}} to "
                    f"{high:{digits}}, where its interval is {lower:{digits}} to {upper:{digits}}. The posterior is "
                    'far from normal, so use method = "mcmc"'
                )
                return

    def model_at(self, x: Floats) -> Model:
        """A copy of the model, run at `x` through the year after the data, with that year's catch as the last's."""
        model = self.assembled.problem.model
        population = model.population._replace(
            natural_mortality=model.population.natural_mortality.copy(), selectivity=model.population.selectivity.copy()
        )
        model = model._replace(population=population, trajectory=Trajectory(*map(np.copy, model.trajectory)))
        x = np.ascontiguousarray(x)
        set_strengths(x, model.places, model.trajectory.strengths)
        run(x, model, self.years + 1)
        return model

    def stock(self) -> "FittedStock":
        model, year_classes = self.model_at(self.x), self.belief.year_classes
        return FittedStock(
            model.population, model.trajectory, self.years, self.assembled.problem.shares,
            self.assembled.mean_strength, year_classes.sigma[self.years], year_classes.correlation, self,
        )  # fmt: skip

    def start(self, x: Floats, length: int) -> FittedStart:
        """The past at `x`, for an operating model of `length` years. Only the recent year classes are left random."""
        model, years, places = self.model_at(x), self.years, self.assembled.problem.model.places
        strengths = np.full(length, np.nan)
        strengths[:years] = np.where(self.redrawn, np.nan, model.trajectory.strengths[:years])
        unreported = np.zeros((years, len(self.belief.fleets)))
        unreported[:, places.unreported_gear] = (
            model.trajectory.removals[:years, places.unreported_gear] - model.known_removals
        )
        return FittedStart(
            float(np.exp(x[0])), in_years(model.population, np.arange(length)), strengths, self.assembled.mean_strength,
            unreported, float(np.exp(x[places.length_cv])) if places.length_cv >= 0 else self.belief.biology.length_cv,
            self.seen,
        )  # fmt: skip

    @property
    def redrawn(self) -> np.ndarray:
        """Whether each year class is too recent for the data to show."""
        return ~self.seen & (np.arange(self.years) >= self.years - self.settings.recent_years)


@dataclass(frozen=True)
class FittedStock(AgeStock):
    fit: AspmFit

    def ensemble(self, draws: int, years: int, generator: np.random.Generator, recruiter: Recruiter) -> Ensemble:
        """Draws of the parameters, each with its own history, recent year classes and future."""
        fit, known, fleets = self.fit, self.years, len(self.shares)
        points, model = fit.draws(generator, draws), fit.model_at(fit.optimum.x)
        strengths = np.tile(model.trajectory.strengths[:known], (draws, 1))
        draw_strengths(points, model.places, strengths)
        recent = np.flatnonzero(fit.redrawn)
        fresh = recruiter(strengths[:, fit.seen], len(recent) + years)
        strengths[:, recent] = fresh[:, : len(recent)]

        epoch, first_years = epochs(self.population, known, years)
        ages = self.population.weight.shape[1]
        histories = Histories(
            first_years, np.empty((draws, 2)), np.empty((draws, ages)), np.empty((draws, known)),
            np.empty((draws, len(first_years))), np.empty((draws, len(first_years), fleets, ages)),
        )  # fmt: skip
        run_draws(points, strengths, model, histories)
        biology = biology_at(self.population, first_years, fleets)
        if (model.places.mortality >= 0).any():
            biology["natural_mortality"] = histories.mortality
        if len(model.places.curve):
            biology["selectivity"] = histories.selectivity
        return Ensemble(
            population=self.population,
            ssb0=histories.unfished[:, SSB0],
            numbers=histories.numbers,
            past_depletion=past_depletion(histories.depletion, self.population.recruit_age),
            recruits=histories.unfished[:, R0, None] * fresh[:, len(recent) :],
            epoch=epoch,
            **biology,
        )
