"""Fitting the production model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from harvest_rules.knowledge import Estimate
from mse.estimators.estimator import failed
from mse.estimators.fitting.chains import examine
from mse.estimators.fitting.fit import Fit, NoData, at_bounds
from mse.estimators.fitting.indices import SMALLEST_SD, log_indices, variance_and_presence
from mse.estimators.fitting.optimiser import CONVERGED, REASONS, Optimum, best_of, find_mpd
from mse.estimators.fitting.parameters import Parameters
from mse.estimators.fitting.sampler import sample
from mse.estimators.production import density
from mse.estimators.production.density import DERIVED, FIRST_TAU, SIGMA, K, ProductionProblem, R
from mse.estimators.production.settings import ProductionSettings
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.compiled import Floats

_K_R_AND_LAST = np.array([K, R, -1])
_SIZES = np.geomspace(0.2, 200, 60)  # Of K, over the largest removals, among which a search starts.


@dataclass(frozen=True, kw_only=True)
class ProductionFit(Fit):
    problem: ProductionProblem
    index_names: tuple[str, ...]

    @property
    def first_state(self) -> int:
        return FIRST_TAU + len(self.index_names)

    @property
    def bmsy_over_k(self) -> float:
        return self.problem.shape ** (-1 / (self.problem.shape - 1))

    def expected_biomass(self, removals: Floats) -> float:
        depletion, tonnes = np.empty(len(removals) + 1), removals.sum(axis=1)

        def carried_on(x: Floats) -> float:
            k, r, depletion[0] = np.exp(x.take(_K_R_AND_LAST)).tolist()
            density.carry_on(depletion, k, r, self.problem.shape, tonnes)
            return k * depletion.item(-1)

        if self.posterior:
            return float(np.median([carried_on(x) for x in self.posterior.flat]))
        return carried_on(self.optimum.x)

    def msy_status(self, ahead: int, removals_per_limit: Floats) -> tuple[float, float]:
        x = self.x
        return math.exp(x[-2]) / self.bmsy_over_k, math.exp(x[R]) / self.problem.shape

    def reported(self, x: Floats) -> dict[str, Floats]:
        """The parameters and reference points at `x` (..., parameter). Status is in the last catch year."""
        k, r, depletion = np.exp(x[..., K]), np.exp(x[..., R]), np.exp(x[..., -2])
        bmsy, fmsy = k * self.bmsy_over_k, r / self.problem.shape
        extra = enumerate(self.index_names if self.problem.extra_sigma else (), FIRST_TAU)
        return {
            "k": k, "r": r, "initial_depletion": np.exp(x[..., density.PSI]), "process_sigma": np.exp(x[..., SIGMA]),
            **{f"extra_sigma_{name}": np.exp(x[..., index]) for index, name in extra},
            "msy": bmsy * fmsy, "bmsy": bmsy, "fmsy": fmsy, "depletion": depletion, "biomass": k * depletion,
            "biomass_over_msy": depletion / self.bmsy_over_k,
            "rate_over_msy": self.problem.removals[-1] / (k * depletion) / fmsy,
        }  # fmt: skip


def _exhausted(problem: ProductionProblem, x: Floats) -> bool:
    """Whether some year's removals are more than the stock, which the floor on P hides from the density."""
    depletion, k, r = np.exp(x[-len(problem.removals) - 1 : -1]), math.exp(x[K]), math.exp(x[R])
    return density.step_years(depletion, depletion, k, r, problem.shape, problem.removals) <= density.FLOOR


class ProductionFitter:
    def __init__(self, settings: ProductionSettings, assumptions: Fishery) -> None:
        self.settings, self.assumptions, self.shape = settings, assumptions, settings.m
        self.parameters = Parameters(settings.priors.parameters())
        self.first = assumptions.timeline.first_catch_year - assumptions.timeline.first_year
        from scipy.special import gammaincinv  # Only here, so that commands start faster.

        variance = settings.priors.process_variance
        # A joint mode would shrink σ with the process errors themselves, so the mode holds it at its prior median.
        self.log_sigma = 0.5 * math.log(variance.scale / gammaincinv(variance.shape, 0.5))
        self.index_names = settings.index_names(assumptions)

    def __call__(
        self, observations: Observations, previous: Estimate | None, generator: np.random.Generator
    ) -> Estimate:
        try:
            fit = self.fit(observations, generator, previous.model if previous else None)
        except NoData as error:
            return failed(str(error))
        return fit.estimate(DERIVED, fit)

    def fit(
        self, observations: Observations, generator: np.random.Generator, previous: ProductionFit | None = None
    ) -> ProductionFit:
        problem, names = self.problem(observations)
        modes = [self._from_previous(problem, previous)] if previous and previous.index_names == names else []
        if not modes or modes[0].status != CONVERGED or self.settings.method == "mcmc":
            modes += [self.mode(problem, start) for start in self._starts(problem)]
        best = best_of(modes)
        reason = REASONS.get(best.status, "")
        if not reason and not best.search.free[K]:
            reason = "K is at a bound of its prior"
        held = [self.parameters.all[index].name for index in (R, density.PSI) if not best.search.free[index]]
        fit = ProductionFit(
            parameters=self.parameters, optimum=best, reason=reason, warnings=at_bounds(held), problem=problem,
            index_names=names,
        )  # fmt: skip
        if self.settings.method == "mcmc":
            fit = self._sampled(fit, modes, generator)
        if _exhausted(problem, fit.x):
            return replace(fit, reason="the fitted stock could not have given the catch. Check the prior of K")
        return fit

    def problem(self, observations: Observations) -> tuple[ProductionProblem, tuple[str, ...]]:
        settings, indices = self.settings, observations.indices
        names = tuple(n for n in self.index_names if n in indices and np.count_nonzero(indices[n].values > 0))
        if not names or observations.catch is None:
            raise NoData("there are no index values to fit")
        by_year = log_indices(observations, self.assumptions, names), *variance_and_presence(observations, names)
        log_index, variance, present = (np.ascontiguousarray(part[:, self.first :]) for part in by_year)
        problem = ProductionProblem(
            removals=observations.catch.removals[self.first :].sum(axis=1),
            log_index=log_index,
            variance=np.maximum(variance + settings.fixed_sigma**2, SMALLEST_SD**2),
            present=present,
            power=np.array([self.assumptions.index_designs[name].power for name in names]),
            priors=self.parameters.priors,
            shape=self.shape,
            sigma_shape=settings.priors.process_variance.shape,
            sigma_scale=settings.priors.process_variance.scale,
            extra_sigma=settings.estimate_extra_sigma,
            flat_in_q=settings.q_prior == "flat",
            log_q=np.zeros(len(names)),
        )
        return problem, names

    def mode(self, problem: ProductionProblem, start: Floats, hessian: Floats | None = None) -> Optimum:
        upper = np.full(len(start), np.inf)
        lower = -upper
        lower[:SIGMA], upper[:SIGMA] = self.parameters.lower, self.parameters.upper
        held = slice(SIGMA, FIRST_TAU + (0 if problem.extra_sigma else len(problem.power)))
        lower[held] = upper[held] = start[held]
        return find_mpd(density.search_mpd, problem, start, (lower, upper), len(DERIVED), hessian)

    def _starts(self, problem: ProductionProblem) -> list[Floats]:
        """A small stock, a middling one and a large one, each on its own path without process error."""
        starts, middle, removals = [], self.parameters.start, problem.removals
        r, first = math.exp(middle[R]), math.exp(middle[density.PSI])
        depletion, sizes = np.full(len(removals) + 1, first), _SIZES * max(removals.max(), 1e-3)
        lowest = np.array([density.carry_on(depletion, k, r, self.shape, removals) for k in sizes.tolist()]) / first
        for k in (sizes[np.argmax(lowest > level)] for level in (0.1, 0.4, 0.8)):
            density.carry_on(depletion, k, r, self.shape, removals)
            spreads = [self.log_sigma] + [math.log(0.1)] * len(problem.power)
            starts.append(np.concatenate([[math.log(k)], middle[R:], spreads, np.log(np.maximum(depletion, 0.03))]))
        return starts

    def _from_previous(self, problem: ProductionProblem, previous: ProductionFit) -> Optimum:
        """The last fit's states carried on, and its curvature with that of the new years' process errors."""
        old, known = previous.optimum, len(previous.problem.removals)
        depletion = np.empty(len(problem.removals) - known + 1)
        depletion[0] = math.exp(old.x[-1])
        density.carry_on(depletion, math.exp(old.x[K]), math.exp(old.x[R]), self.shape, problem.removals[known:])
        start = np.concatenate([old.x, np.log(depletion[1:])])
        hessian = np.zeros((len(start), len(start)))
        hessian[: len(old.x), : len(old.x)] = old.search.hessian
        precision = math.exp(-2 * self.log_sigma)
        for state in range(len(old.x), len(start)):
            hessian[state - 1, state - 1] += precision
            hessian[state, state] = precision
            hessian[state - 1, state] = hessian[state, state - 1] = -precision
        return self.mode(problem, start, hessian)

    def _sampled(self, fit: ProductionFit, modes: list[Optimum], generator: np.random.Generator) -> ProductionFit:
        search = fit.optimum.search
        # σ is set free, with about the spread of its prior.
        search = search._replace(
            **{name: getattr(search, name).copy() for name in ("lower", "upper", "free", "hessian")}
        )
        search.lower[SIGMA], search.upper[SIGMA], search.free[SIGMA] = -np.inf, np.inf, 1.0
        search.hessian[SIGMA] = search.hessian[:, SIGMA] = 0.0
        search.hessian[SIGMA, SIGMA] = 4 * fit.problem.sigma_shape + 2
        tilt = np.concatenate([self.parameters.tilt, np.zeros(len(search.x) - SIGMA)])
        others = [mode for mode in modes if mode.status == CONVERGED and mode.value < fit.optimum.value + 5]
        starts, scale = [replace(fit.optimum, search=search), *others], (SIGMA, fit.first_state)
        posterior = sample(density.log_density, [fit.problem], starts, tilt, self.settings, generator, scale)
        chains = examine(fit.reported(posterior.draws), posterior.divergences)
        return replace(fit, posterior=posterior, chains=chains, reason=chains.failure, warnings=chains.warnings)
