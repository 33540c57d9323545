"""Limits on change, for any rule."""

import math
from functools import cached_property
from typing import NamedTuple

from operating_models.support.compiled import subroutine
from operating_models.support.settings import Fraction, NonNegative, settings


class Bounds(NamedTuple):
    """Infinite where there is none."""

    band: float
    rise: float
    cut: float
    floor: float
    ceiling: float
    reopening: float


@subroutine
def base_limit(last: float, bounds: Bounds) -> float:
    """The last limit as a rule is given it. In a closure it is the reopening limit, since no multiple of 0 reopens."""
    return bounds.reopening if last == 0 and bounds.reopening < math.inf else last


@subroutine
def constrain(advice: float, last: float, bounds: Bounds) -> float:
    """The band first, then the bounds on change, then the floor and the ceiling."""
    if last == 0:  # No change is relative to 0, so only the reopening limit bounds the end of a closure.
        advice = min(advice, bounds.reopening)
    elif abs(advice - last) < bounds.band * last:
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
    reopening_limit: NonNegative | None = None
    """The highest limit that may follow a limit of 0, in tonnes; by default any. While the fishery is closed, the rule
    is given this as the last limit."""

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
        def or_none(bound: float | None) -> float:
            return math.inf if bound is None else float(bound)

        return Bounds(
            band=float(self.min_change),
            rise=or_none(self.rise),
            cut=or_none(self.cut),
            floor=float(self.floor),
            ceiling=or_none(self.ceiling),
            reopening=or_none(self.reopening_limit),
        )

    def describe_limits(self) -> str:
        parts = [
            f"rises are at most {self.rise:.0%}" if self.rise is not None else "",
            f"cuts are at most {self.cut:.0%}" if self.cut is not None else "",
            f"changes under {self.min_change:.0%} are not made" if self.min_change else "",
            f"the limit is at least {self.floor:,.0f} t" if self.floor else "",
            f"the limit is at most {self.ceiling:,.0f} t" if self.ceiling is not None else "",
            f"a closure ends with at most {self.reopening_limit:,.0f} t" if self.reopening_limit else "",
            "a closure never ends" if self.reopening_limit == 0 else "",
        ]
        words = "; ".join(filter(None, parts))
        return f"{words[0].upper()}{words[1:]}." if words else ""
