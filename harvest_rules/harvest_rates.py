"""Rules that take a fixed share of the estimated biomass."""

import math
from typing import Literal

from harvest_rules.knowledge import Situation, msy_status, planned
from harvest_rules.rule import Rule, register
from harvest_rules.shape import Shape, flat
from operating_models.support.settings import Fraction, NonNegative, settings

Biomass = Literal["exploitable", "ssb"]
EXPECTED = "Exploitable biomass expected (t)"


@register
@settings
class Exploitation(Rule):
    """A share of the exploitable biomass expected in the year of the limit, or of the SSB in the data year."""

    type: Literal["exploitation"] = "exploitation"
    rate: Fraction
    """The share."""
    biomass: Biomass = "exploitable"
    """What the rate multiplies."""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"ssb" if self.biomass == "ssb" else "biomass"})

    @property
    def of_what(self) -> str:
        return "the SSB of the data year" if self.biomass == "ssb" else "the exploitable biomass expected"

    def describe(self) -> str:
        return f"The limit is {self.rate:.1%} of {self.of_what}."

    def shape(self) -> Shape:
        return flat(f"Limit ÷ {'SSB' if self.biomass == 'ssb' else 'exploitable biomass'}", self.rate)

    def readings(self, situation: Situation) -> dict[str, float]:
        return {"SSB (t)" if self.biomass == "ssb" else EXPECTED: self._tonnes(situation), "Rate": self.rate}

    def _tonnes(self, situation: Situation) -> float:
        if self.biomass == "exploitable":
            return situation.expected_biomass()
        assert situation.estimate is not None
        if math.isnan(situation.estimate.ssb):
            raise ValueError("the estimator gave no ssb")
        return situation.estimate.ssb

    def __call__(self, situation: Situation) -> float:
        return self.rate * self._tonnes(situation)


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

    def shape(self) -> Shape:
        return flat("Rate ÷ the rate at MSY", self.fraction)

    def readings(self, situation: Situation) -> dict[str, float]:
        return {EXPECTED: situation.expected_biomass(), "Rate at MSY": msy_status(situation, situation.year)[1]}

    def __call__(self, situation: Situation) -> float:
        _, rate_at_msy = msy_status(situation, situation.year)
        fixed, per_limit = planned(situation, 1)
        return max(self.fraction * rate_at_msy * situation.expected_biomass() - fixed.sum(), 0.0) / per_limit.sum()
