"""Rules that take a share of the estimated biomass, fixed or falling with status."""

import math
from typing import Literal

from harvest_rules.constant_catch import ConstantCatch
from harvest_rules.knowledge import Situation, msy_status, planned
from harvest_rules.rule import Rule, register
from operating_models.support.settings import Fraction, NonNegative, Positive, settings


@register
@settings
class Exploitation(Rule):
    """A share of the exploitable biomass expected in the year of the limit."""

    type: Literal["exploitation"] = "exploitation"
    rate: Fraction
    """The share."""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"biomass"})

    def describe(self) -> str:
        return f"The limit is {self.rate:.1%} of the exploitable biomass expected."

    def __call__(self, situation: Situation) -> float:
        return self.rate * situation.expected_biomass()


@register
@settings
class FmsyFraction(Rule):
    """The limit whose removals, with the IUU catch and depredation assumed, are a fraction of those at FMSY."""

    type: Literal["fmsy_fraction"] = "fmsy_fraction"
    fraction: NonNegative
    """The fraction of FMSY."""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"biomass", "msy"})

    def describe(self) -> str:
        return f"The limit gives {self.fraction:g} times the estimated exploitation rate at MSY."

    def __call__(self, situation: Situation) -> float:
        _, rate_at_msy = msy_status(situation, situation.year)
        fixed, per_limit = planned(situation, 1)
        return max(self.fraction * rate_at_msy * situation.expected_biomass() - fixed.sum(), 0.0) / per_limit.sum()


@register
@settings
class Ramp(Rule):
    """A hockey stick on estimated status: nothing below `lower`, rising in a line to the full amount at `upper`."""

    type: Literal["ramp"] = "ramp"
    status: Literal["depletion", "biomass_over_msy"] = "depletion"
    """What the ramp is on, in the data year."""
    lower: NonNegative
    """The status at which the fishery closes."""
    upper: Positive
    """The status from which the full amount is allowed."""
    rate: Fraction | None = None
    """The full amount, as in `exploitation`."""
    fmsy_fraction: NonNegative | None = None
    """Or as a fraction of FMSY."""
    catch: NonNegative | None = None
    """Or in tonnes."""

    def __post_init__(self) -> None:
        if sum(amount is not None for amount in (self.rate, self.fmsy_fraction, self.catch)) != 1:
            raise ValueError("give exactly one of rate, fmsy_fraction and catch.")
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper.")

    @property
    def _full(self) -> Rule:
        if self.rate is not None:
            return Exploitation(rate=self.rate)
        return (
            ConstantCatch(catch=self.catch or 0.0)
            if self.fmsy_fraction is None
            else FmsyFraction(fraction=self.fmsy_fraction)
        )

    @property
    def needs(self) -> frozenset[str]:
        return self._full.needs | {"depletion" if self.status == "depletion" else "msy"}

    def describe(self) -> str:
        status = "depletion" if self.status == "depletion" else "B/BMSY"
        return (
            f"{self._full.describe()} It is scaled down when the estimated {status} is below {self.upper:g}, "
            f"to nothing at {self.lower:g}."
        )

    def __call__(self, situation: Situation) -> float:
        estimate = situation.estimate
        assert estimate is not None
        status = estimate.depletion if self.status == "depletion" else msy_status(situation, situation.data_year)[0]
        if math.isnan(status):
            raise ValueError(f"the estimator gave no {self.status}")
        return min(max((status - self.lower) / (self.upper - self.lower), 0.0), 1.0) * self._full(situation)
