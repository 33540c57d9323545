"""Estimated parameters: their working scale, bounds and priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from operating_models.support.compiled import Floats, subroutine
from operating_models.support.quantities import AnyDistribution, Beta, Lognormal, LogUniform, Normal, Uniform
from operating_models.support.settings import Choice

Prior = Annotated[AnyDistribution, Choice()]
# The terms of a prior: normal on the working scale, a slope on that scale, normal on the natural scale, and a beta.
WORKING_MEAN, WORKING_PRECISION, SLOPE, NATURAL_MEAN, NATURAL_PRECISION, LOW, HIGH, LOW_POWER, HIGH_POWER, UNIT = range(
    10
)


@dataclass(frozen=True)
class Parameter:
    """Values are on the natural scale. It is searched for as its logarithm, or else in units of `unit`.

    With no prior it is flat on that working scale.
    """

    name: str
    start: float
    lower: float
    upper: float
    prior: AnyDistribution | None = None
    unit: float | None = None
    mode_is_natural: bool = False  # Whether a prior on the logarithm counts by its density on the natural scale.

    def working(self, value: float) -> float:
        if self.unit:
            return value / self.unit
        return math.log(value) if value > 0 else -math.inf

    def constrained(
        self, bounds: tuple[float, float] | None, prior: AnyDistribution | None, natural: bool = False
    ) -> "Parameter":
        """With a user's bounds and prior. A prior's own ends are bounds too."""
        lower, upper = bounds or (self.lower, self.upper)
        if prior is not None:
            lower = lower if prior.min is None else (max(lower, prior.min) if bounds or prior.min <= 0 else prior.min)
            upper = upper if prior.max is None else (min(upper, prior.max) if bounds else prior.max)
            if self.unit and isinstance(prior, Lognormal | LogUniform):
                raise ValueError(f"{self.name} can be 0, so its prior must be uniform or normal.")
            if isinstance(prior, Beta):  # Its ends have no finite score.
                margin = 1e-6 * (prior.max - prior.min)
                lower, upper = max(lower, prior.min + margin), min(upper, prior.max - margin)
            if isinstance(prior, Normal | Lognormal):
                low, high = _five_sds(prior)
                if high <= lower:
                    raise ValueError(f"the prior of {self.name} lies below its lowest value, {lower:g}.")
                if low >= upper:
                    raise ValueError(f"the prior of {self.name} lies above its highest value, {upper:g}.")
        if lower >= upper or lower < 0 or (lower == 0 and not self.unit):
            least = "at least 0" if self.unit else "above 0"
            raise ValueError(f"{self.name} is left with bounds {lower:g} to {upper:g}; they must rise, and be {least}.")
        start = min(max(self.start, lower), upper)
        return replace(
            self,
            start=start,
            lower=lower,
            upper=upper,
            prior=prior or self.prior,
            mode_is_natural=natural and bool(prior),
        )


def _five_sds(prior: Normal | Lognormal) -> tuple[float, float]:
    if isinstance(prior, Normal):
        return prior.mean - 5 * prior.sd, prior.mean + 5 * prior.sd
    factor = math.exp(min(5 * prior.log_sd, 700))
    return prior.median / factor, prior.median * factor


class Parameters:
    """A model's parameters as arrays on the working scale."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.all = tuple(parameters)
        self.index = {parameter.name: index for index, parameter in enumerate(parameters)}
        self.start, self.lower, self.upper = (
            np.array([p.working(getattr(p, end)) for p in parameters]) for end in ("start", "lower", "upper")
        )
        self.unit = np.array([p.unit or 0.0 for p in parameters])
        self.priors = np.array([_prior_terms(p) for p in parameters])
        # A density stated on the natural scale needs the Jacobian of the logarithm when it is sampled.
        self.tilt = np.array(
            [
                float(not p.unit and (p.mode_is_natural or isinstance(p.prior, Normal | Uniform | Beta)))
                for p in parameters
            ]
        )

    def take_modes_in_logs(self, chosen: np.ndarray) -> None:
        """Put that Jacobian in the objective itself. It is Casal2's for a simplex, −Σ ln x, up to a constant."""
        self.priors[chosen, SLOPE] -= self.tilt[chosen]
        self.tilt[chosen] = 0.0

    def natural(self, x: Floats) -> Floats:
        """`x` (..., parameter) on the natural scale."""
        values = np.exp(np.minimum(x, 700))
        return np.where(self.unit > 0, x * self.unit, values) if self.unit.any() else values


def _prior_terms(parameter: Parameter) -> Floats:
    prior, terms = parameter.prior, np.zeros(UNIT + 1)
    terms[UNIT] = parameter.unit or 0.0
    terms[SLOPE] = parameter.mode_is_natural and isinstance(prior, Lognormal | LogUniform)
    if isinstance(prior, Lognormal):
        terms[[WORKING_MEAN, WORKING_PRECISION]] = math.log(prior.median), prior.log_sd**-2
    elif isinstance(prior, Normal) and parameter.unit:
        terms[[WORKING_MEAN, WORKING_PRECISION]] = prior.mean / parameter.unit, (prior.sd / parameter.unit) ** -2
    elif isinstance(prior, Normal):
        terms[[NATURAL_MEAN, NATURAL_PRECISION]] = prior.mean, prior.sd**-2
    elif isinstance(prior, Beta):
        terms[[LOW, HIGH, LOW_POWER, HIGH_POWER]] = prior.min, prior.max, *(shape - 1 for shape in prior.shapes)
    return terms


@subroutine
def prior_penalty(x: Floats, priors: Floats, gradient: Floats) -> float:
    """The priors' negative log density, without constants. Its derivatives are added to `gradient`."""
    penalty = 0.0
    for index in range(len(x)):
        terms = priors[index]
        distance = x[index] - terms[WORKING_MEAN]
        penalty += 0.5 * terms[WORKING_PRECISION] * distance * distance + terms[SLOPE] * x[index]
        gradient[index] += terms[WORKING_PRECISION] * distance + terms[SLOPE]
        if terms[NATURAL_PRECISION] > 0 or terms[HIGH] > terms[LOW]:
            value = x[index] * terms[UNIT] if terms[UNIT] > 0 else math.exp(x[index])
            distance = value - terms[NATURAL_MEAN]
            penalty += 0.5 * terms[NATURAL_PRECISION] * distance * distance
            d_value = terms[NATURAL_PRECISION] * distance
            if terms[HIGH] > terms[LOW]:
                above, below = max(value - terms[LOW], 1e-300), max(terms[HIGH] - value, 1e-300)
                penalty -= terms[LOW_POWER] * math.log(above) + terms[HIGH_POWER] * math.log(below)
                d_value += terms[HIGH_POWER] / below - terms[LOW_POWER] / above
            gradient[index] += d_value * (terms[UNIT] if terms[UNIT] > 0 else value)
    return penalty
