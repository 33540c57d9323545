"""What follows from a fitted age-structured model: a stock for rules, and a start for operating models."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from harvest_rules.knowledge import Recruiter
from mse.estimators.age_stock import AgeStock
from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.model import Histories, Model, run_draws
from mse.estimators.aspm.search import evaluated, predicted
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.aspm.work_space import DERIVED
from mse.estimators.fitting.fit import Fit
from operating_models.conditioning import MAX_SHORTFALL, FittedStart, shortfall_shares
from operating_models.fishery import Fishery
from operating_models.population.dynamics import Trajectory, project
from operating_models.population.projection import Ensemble, Starts, Tables
from operating_models.support.compiled import Floats, Integers
from operating_models.support.lanes import LANES, WIDTH, carved

ENDS = (0.025, 0.975)


def unseen_year_classes(assembled: Assembled) -> np.ndarray:
    """Whether each year class is too recent for the data to show."""
    unseen = ~(assembled.layout.year_classes | assembled.indexed_years)
    unseen[: max(assembled.years - assembled.layout.aspm.recent_years, 0)] = False
    return unseen


def _seen_strengths(assembled: Assembled, points: Floats) -> Floats:
    return assembled.layout.strengths(points, assembled.values)[
        :, assembled.layout.year_classes | assembled.indexed_years
    ]


def start_at(assembled: Assembled, x: Floats, length: int) -> FittedStart:
    """The past at `x`, for an operating model of `length` years. Only the recent year classes are left random."""
    layout, years = assembled.layout, assembled.years
    values = layout.values_at(x, assembled.values)
    strengths, unreported = np.full(length, np.nan), np.zeros(assembled.removals.shape)
    strengths[:years] = np.where(unseen_year_classes(assembled), np.nan, layout.strengths(x, assembled.values))
    unreported[:, layout.builders.unreported_fleet] = values[layout.builders.unreported]
    return FittedStart(
        ssb0=float(values[0]),
        values=layout.fitted(values),
        has_stock_recruit_curve=not layout.aspm.recruit_index,
        strengths=strengths,
        mean_strength=assembled.mean_strength,
        unreported=unreported,
        seen=layout.year_classes | assembled.indexed_years,
    )


@dataclass(frozen=True, kw_only=True)
class AspmFit(Fit):
    assembled: Assembled
    assumptions: Fishery
    sample_scales: Mapping[str, float]  # Francis's multipliers.
    ramp: Floats  # The prior means of the log strengths that follow from this fit; empty if there is no bias ramp.
    settings: AspmSettings

    @property
    def years(self) -> int:
        return self.assembled.years

    @property
    def x(self) -> Floats:
        """The mode; or the posterior's medians, but its mean strengths, since a stock is a sum of year classes."""
        x, strengths = super().x, self.assembled.layout.strength_parameters
        if self.posterior:
            x[strengths] = np.log(np.exp(self.posterior.flat[:, strengths]).mean(axis=0))
        return x

    def draws(self, generator: np.random.Generator, count: int) -> Floats:
        if self.posterior:
            return super().draws(generator, count)
        # A lognormal's mean is above its median, so draws about the mode's log strengths would add fish on average.
        centre, strengths = self.optimum.x.copy(), self.assembled.layout.strength_parameters
        centre[strengths] -= self.optimum.covariance.variances[strengths] / 2
        return self.optimum.draws(generator, count, centre)

    def draws_disagree(self, generator: np.random.Generator) -> Iterator[str]:
        """A warning if draws about the mode, run through the history, do not span what the fit's intervals do."""
        if self.posterior:
            return
        problem, points = self.assembled.problem, self.draws(generator, 400)
        derived, supported = np.empty((len(points), len(DERIVED))), []
        for point, row in zip(points, derived, strict=True):
            row[:] = evaluated(self.assembled, point).derived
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
        model = self._copy_at(x)
        model.trajectory.removals[self.years] = self.assembled.removals[-1]
        project(model.population, model.trajectory, self.years, self.years + 1, 0.0)
        return model

    def _copy_at(self, x: Floats) -> Model:
        model = predicted(self.assembled, x).model
        population = model.population._replace(
            survival=model.population.survival.copy(), curves=model.population.curves.copy()
        )
        trajectory = Trajectory(*[array.copy() for array in model.trajectory])
        return model._replace(population=population, trajectory=trajectory, values=model.values.copy())

    def stock(self) -> "FittedStock":
        model, year_classes = self._copy_at(self.x), self.assumptions.year_classes
        return FittedStock(
            population=model.population,
            past=model.population,
            indices=self.assumptions.views.indices,
            trajectory=model.trajectory,
            years=self.years,
            shares=self.assembled.data.shares,
            mean_strength=self.assembled.mean_strength,
            sigma=year_classes.sigma[self.years],
            autocorrelation=year_classes.correlation,
            fit=self,
        )


@dataclass(frozen=True)
class FittedStock(AgeStock):
    fit: AspmFit

    def ensemble(
        self, draws: int, years: int, fleets: Integers, generator: np.random.Generator, recruiter: Recruiter
    ) -> Ensemble:
        """Draws of the parameters, each with its own history, recent year classes and future."""
        assembled, layout, lag = self.fit.assembled, self.fit.assembled.layout, self.population.recruit_lag
        points, recent = self.fit.draws(generator, draws), unseen_year_classes(assembled).nonzero()[0]
        fresh = recruiter(draws, len(recent) + years, partial(_seen_strengths, assembled, points))

        population, first_epoch, rows = assembled.shared.window(self.years - lag, self.years + years, fleets)
        batches, builders = math.ceil(draws / WIDTH), layout.builders
        shapes = {
            "unfished": (batches, 2),
            "numbers": (batches, population.curves.shape[1]),
            "past_ssb": (batches, lag),
            "survival": (batches if len(builders.mortality) else 0, *population.survival.shape),
            "curves": (batches if len(builders.curves.rows) else 0, *population.curves.shape),
            "x": (points.shape[1],),
        }
        unfished, numbers, past_ssb, survival, curves, x = carved(list(shapes.values()), LANES, np.empty)[1]
        starts = Starts(unfished, numbers, past_ssb, fresh)
        histories = Histories(starts, recent, first_epoch, rows, survival, curves)
        run_draws(points, x, assembled.model_for_draws(), histories)
        drawn = {name: table for name in ("survival", "curves") if len(table := getattr(histories, name))}
        return Ensemble(population, fleets, Tables(**drawn), starts)
