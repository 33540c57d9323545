"""A fitted likelihood model, by mode or by MCMC."""

from dataclasses import dataclass

import numpy as np

from harvest_rules.knowledge import Estimate
from mse.estimators.estimator import log_interval
from mse.estimators.fitting.chains import ChainReport
from mse.estimators.fitting.optimiser import Optimum
from mse.estimators.fitting.parameters import Parameters
from mse.estimators.fitting.sampler import Posterior
from operating_models.support.compiled import Floats
from operating_models.support.quantities import Lognormal, Normal


class NoData(ValueError):
    """There is nothing to fit. The message says what is missing."""


def at_bounds(names: list[str]) -> tuple[str, ...]:
    """The warning for parameters held at a bound, if there are any."""
    return (f"at a bound, and treated as known in the intervals: {', '.join(names)}",) if names else ()


@dataclass(frozen=True, kw_only=True)
class Fit:
    parameters: Parameters
    optimum: Optimum
    reason: str  # Why it did not converge; empty if it did.
    warnings: tuple[str, ...] = ()
    posterior: Posterior | None = None
    chains: ChainReport | None = None

    @property
    def x(self) -> Floats:
        """The mode, or each parameter's posterior median."""
        return self.optimum.x if self.posterior is None else np.median(self.posterior.flat, axis=0)

    def prior_conflicts(self) -> tuple[str, ...]:
        """A warning for each parameter, year classes apart, that is in the outer 0.01% of a prior with tails."""
        values = self.parameters.natural(self.x[: len(self.parameters.all)])
        return tuple(
            f"{parameter.name} is {float(f'{value:.3g}'):,g}, which its prior all but rules out. Check the prior "
            "and its units"
            for parameter, value in zip(self.parameters.all, values, strict=True)
            if isinstance(prior := parameter.prior, Normal | Lognormal)
            and not parameter.name.startswith("recruitment_")
            and not prior.quantile(5e-5) < value < prior.quantile(1 - 5e-5)
        )

    def draws(self, generator: np.random.Generator, count: int) -> Floats:
        """(draw, parameter), from the posterior or its normal approximation."""
        return (
            self.posterior.pick(generator, count)
            if self.posterior
            else self.optimum.draws(generator, count, self.optimum.x)
        )

    def estimate(self, names: tuple[str, ...], model: object) -> Estimate:
        """The objective's derived quantities are the logarithms of `names`."""
        if self.reason:
            return Estimate(converged=False, reason=self.reason)
        if self.posterior:
            lower, values, upper = np.exp(
                np.quantile(self.posterior.derived, [0.025, 0.5, 0.975], axis=(0, 1))
            ).tolist()
            intervals = list(zip(lower, upper, strict=True))
        else:
            values = np.exp(self.optimum.search.derived).tolist()
            errors = self.optimum.covariance.derived_errors.tolist()
            intervals = list(map(log_interval, values, errors))
        named = dict(zip(names, values, strict=True))
        return Estimate(**named, intervals=dict(zip(names, intervals, strict=True)), model=model)
