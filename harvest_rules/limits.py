"""Limits on change, for any rule."""

import math

from operating_models.settings import Fraction, NonNegative, settings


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

    def constrain(self, advice: float, last: float) -> float:
        if abs(advice - last) < self.min_change * last:
            advice = last
        elif advice > last and (rise := self.rise) is not None:
            advice = min(advice, last * (1 + rise))
        elif advice < last and (cut := self.cut) is not None:
            advice = max(advice, last * (1 - cut))
        return min(max(advice, self.floor), math.inf if self.ceiling is None else self.ceiling)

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
