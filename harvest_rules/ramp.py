"""A harvest rate, or a catch, that changes with the estimated status."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from harvest_rules.ccamlr import CcamlrRate, Projecting
from harvest_rules.constant_catch import ConstantCatch
from harvest_rules.harvest_rates import Biomass, Exploitation, FmsyFraction
from harvest_rules.knowledge import Situation, msy_status
from harvest_rules.rule import Rule, register
from harvest_rules.shape import STATUSES, Shape, traced
from operating_models.fishery import Fishery
from operating_models.support.settings import Fraction, NonNegative, Positive, settings

_NEEDS = {"depletion": "depletion", "dynamic_depletion": "age_structure", "biomass_over_msy": "msy"}
_WORDS = {"depletion": "depletion", "dynamic_depletion": "dynamic depletion", "biomass_over_msy": "B/BMSY"}


@register
@settings
class Ramp(Rule):
    """Nothing below `lower`, rising in a line to the full amount at `upper`; or a rate that follows `points`."""

    type: Literal["ramp"] = "ramp"
    status: Literal["depletion", "dynamic_depletion", "biomass_over_msy"] = "depletion"
    """What the ramp is on, in the data year. Dynamic depletion is SSB over that of the same history never fished."""
    lower: NonNegative | None = None
    """The status at which the fishery closes."""
    upper: Positive | None = None
    """The status from which the full amount is allowed."""
    rate: Fraction | None = None
    """The full amount, as in `exploitation`."""
    fmsy_fraction: NonNegative | None = None
    """Or as a fraction of FMSY."""
    catch: NonNegative | None = None
    """Or in tonnes."""
    ccamlr_rate: Projecting | None = None
    """Or the rate that meets these criteria, found afresh each time; `{}` is CCAMLR's. `points` are scaled to it."""
    points: Annotated[tuple[tuple[NonNegative, Fraction], ...], Field(min_length=1)] | None = None
    """`[[status, rate], ...]`, in place of `lower`, `upper` and `rate`: joined by lines, and flat beyond the ends."""
    biomass: Biomass = "exploitable"
    """What `rate`, or the rates of `points`, multiply."""

    def __post_init__(self) -> None:
        amounts = [key for key in ("rate", "fmsy_fraction", "catch", "ccamlr_rate") if getattr(self, key) is not None]
        if self.points:
            ends = [key for key in ("lower", "upper") if getattr(self, key) is not None]
            if others := [key for key in (*ends, *amounts) if key != "ccamlr_rate"]:
                raise ValueError(f"points give the whole ramp, so leave out {' and '.join(others)}.")
            if (np.diff([status for status, _ in self.points]) <= 0).any():
                raise ValueError("points are [status, rate], and each status must be above the one before.")
            if not any(rate for _, rate in self.points):
                raise ValueError("points are [status, rate], and every rate here is 0.")
        elif self.lower is None or self.upper is None:
            raise ValueError("give lower and upper, or points.")
        elif len(amounts) != 1:
            raise ValueError("give exactly one of rate, fmsy_fraction, catch and ccamlr_rate.")
        elif self.lower >= self.upper:
            raise ValueError("lower must be below upper.")
        if self.biomass == "ssb" and amounts not in ([], ["rate"]):
            raise ValueError(f'biomass = "ssb" is for rate or points, since {amounts[0]} is not a share of SSB.')

    @cached_property
    def _full(self) -> Rule:
        """The rule at the top of the ramp."""
        if self.ccamlr_rate:
            return CcamlrRate(**vars(self.ccamlr_rate))
        if self.catch is not None:
            return ConstantCatch(catch=self.catch)
        if self.fmsy_fraction is not None:
            return FmsyFraction(fraction=self.fmsy_fraction)
        top = max(rate for _, rate in self.points) if self.points else self.rate
        return Exploitation(rate=top or 0.0, biomass=self.biomass)

    @cached_property
    def _corners(self) -> tuple[list[float], list[float]]:
        """Statuses, and the share of the full amount at each."""
        statuses, rates = zip(*(self.points or ((self.lower, 0.0), (self.upper, 1.0))), strict=True)
        return list(statuses), [rate / max(rates) for rate in rates]

    @property
    def index(self) -> str | None:
        """The survey that its top reads, if any."""
        return self.ccamlr_rate.index if self.ccamlr_rate else None

    @property
    def reads(self) -> frozenset[str]:
        return self._full.reads

    @property
    def needs(self) -> frozenset[str]:
        return self._full.needs | {_NEEDS[self.status]}

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        return (f"ccamlr_rate.{problem}" for problem in self._full.problems(assumptions))

    def describe(self) -> str:
        status = f"the estimated {_WORDS[self.status]}"
        if not self.points:
            scaled = f"It is scaled down when {status} is below {self.upper:g}, to nothing at {self.lower:g}."
            return f"{self._full.describe()} {scaled}"
        if isinstance(self._full, Exploitation):
            corners = ", ".join(f"{100 * rate:.3g}% at {at:g}" for at, rate in self.points)
            return f"The limit is a share of {self._full.of_what}, which follows {status}: {corners}."
        corners = ", ".join(f"{share:.0%} at {at:g}" for at, share in zip(*self._corners, strict=True))
        return f"{self._full.describe()} The share of it that is allowed follows {status}: {corners}."

    def shape(self) -> Shape:
        full, statuses = self._full.shape(), self._corners[0]
        top = full.lines[""][0][1] if full else 1.0
        end = max(2.0 if self.status == "biomass_over_msy" else 1.0, 1.1 * statuses[-1])
        line = traced(lambda status: top * self._share(status), 0.0, end, statuses)
        return Shape(STATUSES[self.status], full.gives if full else "Rate ÷ the CCAMLR rate", {"": line})

    def readings(self, situation: Situation) -> dict[str, float]:
        status, full = self._status(situation), self._full.readings(situation)
        if "Rate" in full:
            full["Rate at the top of the ramp"] = full.pop("Rate")
        return full | {STATUSES[self.status]: status, "Share of the full amount": self._share(status)}

    def _share(self, status: float) -> float:
        return float(np.interp(status, *self._corners))

    def _status(self, situation: Situation) -> float:
        estimate = situation.estimate
        assert estimate is not None
        if self.status == "biomass_over_msy":
            status = msy_status(situation, situation.data_year)[0]
        else:
            status = estimate.depletion if self.status == "depletion" else estimate.model.dynamic_depletion()
        if math.isnan(status):
            raise ValueError(f"the estimator gave no {self.status}")
        return status

    def __call__(self, situation: Situation) -> float:
        share = self._share(self._status(situation))
        return share * self._full(situation) if share else 0.0
