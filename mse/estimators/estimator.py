"""What every estimator is, and the register of them."""

from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import ClassVar, Literal, TypeVar

import numpy as np

from harvest_rules.knowledge import Estimate
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.settings import settings

Registered = TypeVar("Registered", bound="type[Estimator]")

# From the observations, the replicate's previous estimate and random numbers, the next estimate.
Fitter = Callable[[Observations, Estimate | None, np.random.Generator], Estimate]

NORMAL_95 = NormalDist().inv_cdf(0.975)
QUANTITIES = ("ssb0", "ssb", "depletion", "biomass", "unfished_biomass")
ESTIMATORS: dict[str, type["Estimator"]] = {}


@settings
class Estimator:
    """Its settings are its fields."""

    quantities: ClassVar[tuple[str, ...]] = ("biomass",)  # Which of `QUANTITIES` it estimates.
    depletion_is_of_ssb: ClassVar[bool] = True  # Otherwise of exploitable biomass.
    type: str
    method: Literal["mode"] = "mode"
    """Its only method. MCMC is for `aspm` and `surplus_production`."""

    @property
    def gives(self) -> frozenset[str]:
        """Which of a rule's `needs` it meets."""
        return frozenset(self.quantities)

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        """The sources of data that it reads."""
        return frozenset()

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        """What is wrong with its settings in this fishery, each starting with the key."""
        yield from ()

    def cautions(self, assumptions: Fishery) -> Iterator[str]:
        """What a user should know before it is used on simulated data, where no single fit is seen."""
        yield from ()

    def describe(self) -> str:
        """The estimator in words, for the report."""
        raise NotImplementedError

    def prepare(self, assumptions: Fishery) -> Fitter:
        """Do once whatever does not depend on the observations."""
        raise NotImplementedError


def register(estimator: Registered) -> Registered:
    ESTIMATORS[estimator.type] = estimator
    return estimator


def failed(reason: str) -> Estimate:
    return Estimate(converged=False, reason=reason)


def log_interval(value: float, log_se: float) -> tuple[float, float]:
    """A 95% interval, symmetric in the logarithm."""
    factor = float(np.exp(min(NORMAL_95 * log_se, 700)))
    return value / factor, value * factor
