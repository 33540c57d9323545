"""Limits on change, for any rule."""

import math
from functools import cached_property
from typing import NamedTuple

from operating_models.compiled import subroutine
from operating_models.settings import Fraction, NonNegative, settings


class Bounds(NamedTuple):
    """Infinite where there is none."""

    band: float
    rise: float
    cut: float
    floor: float
    ceiling: float


@subroutine
def constrain(advice: float, last: float, bounds: Bounds) -> float:
    """The band first, then the bounds on change, then the floor and the ceiling."""
    if abs(advice - last) < bounds.band * last:
        advice = last
    elif advice > last and bounds.rise < math.inf:
        advice = min(advice, last * (1 + bounds.rise))
    elif advice < last:
        advice = max(advice, last * (1 - bounds.cut))
    return min(max(advice, bounds.floor), bounds.ceiling)


@settings
class Limits:
    max_change: NonNegative | None = None
    """Bounds each new limit's relative change, up and down."""
    max_rise: NonNegative | None = None
    """Bounds rises, in place of `max_change`."""
    max_cut: Fraction | None = None
    """Bounds cuts, in place of `max_change`."""
    min_change: NonNegative = 0.0
    """A relative change smaller than this leaves the limit alone."""
    floor: NonNegative = 0.0
    """The lowest limit, in tonnes. The floor and the ceiling override the bounds on change."""
    ceiling: NonNegative | None = None
    """The highest limit, in tonnes."""

    def __post_init__(self) -> None:
        if self.ceiling is not None and self.ceiling < self.floor:
            raise ValueError("the ceiling is below the floor.")

    @property
    def rise(self) -> float | None:
        return self.max_change if self.max_rise is None else self.max_rise

    @property
    def cut(self) -> float | None:
        return self.max_change if self.max_cut is None else self.max_cut

    @cached_property
    def bounds(self) -> Bounds:
        rise, cut, ceiling = (
            math.inf if bound is None else float(bound) for bound in (self.rise, self.cut, self.ceiling)
        )
        return Bounds(float(self.min_change), rise, cut, float(self.floor), ceiling)

    def describe_limits(self) -> str:
        parts = [
            f"rises are at most {self.rise:.0%}" if self.rise is not None else "",
            f"cuts are at most {self.cut:.0%}" if self.cut is not None else "",
            f"changes under {self.min_change:.0%} are not made" if self.min_change else "",
            f"the limit is at least {self.floor:,.0f} t" if self.floor else "",
            f"the limit is at most {self.ceiling:,.0f} t" if self.ceiling is not None else "",
        ]
        words = "; ".join(filter(None, parts))
        return f"{words[0].upper()}{words[1:]}." if words else ""
