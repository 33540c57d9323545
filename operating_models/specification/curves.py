"""Maturity and selectivity, at age or at length."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from operating_models.specification.sexes import BySex
from operating_models.support.compiled import Floats, Integers, kernel, subroutine
from operating_models.support.lanes import where
from operating_models.support.quantities import NonNegativeQuantity, PositiveQuantity, Quantity, by_year
from operating_models.support.settings import Choice, Count, Fraction, Number, Year, settings

FLAT, KNIFE_EDGE, LOGISTIC, LOGISTIC_TO_95, DOUBLE_NORMAL, DOUBLE_EXPONENTIAL = range(6)
SCALE = 6  # Where every curve has its scale, after its own parameters.
CURVE_PARAMETERS = SCALE + 1
_UNSET = {"scale": 1.0, "decline_from": 1e9}


@settings
class Curve:
    code: ClassVar[int]
    from_year: Year | None = None
    """In a list of curves, the year from which this one holds."""
    by: Literal["age", "length"] = "age"
    """Whether x is age, or length in cm. An age then has the curve's mean over its lengths."""
    scale: PositiveQuantity | None = None
    """Multiplies the curve."""
    intervals: Annotated[Count, Field(le=20)] | None = None
    """By length, as in Casal2: take that mean at so many quantiles, and select the fish of an age alike."""

    def __post_init__(self) -> None:
        if self.intervals and self.by == "age":
            raise ValueError('intervals is for a curve with by = "length".')

    @property
    def kind(self) -> int:
        return self.code

    @property
    def parameters(self) -> dict[str, int]:
        """Their names, and where each is among `values`. The first says where the curve lies."""
        raise NotImplementedError

    def values(self, years: Integers) -> Floats:
        """The parameters, (year, 7)."""
        values = np.zeros((len(years), CURVE_PARAMETERS))
        for name, slot in self.parameters.items():
            quantity = getattr(self, name)
            values[:, slot] = _UNSET.get(name, 0.0) if quantity is None else by_year(quantity, years)
        return values


def _slots(*names: str) -> dict[str, int]:
    return {name: slot for slot, name in enumerate(names)} | {"scale": SCALE}


@settings
class KnifeEdge(Curve):
    """0 below an age, and 1 from it on."""

    code = KNIFE_EDGE
    type: Literal["knife_edge"] = "knife_edge"
    age: NonNegativeQuantity
    """The first age, or length, at 1."""

    @property
    def parameters(self) -> dict[str, int]:
        return _slots("age")


@settings
class Logistic(Curve):
    """1 / (1 + exp(−(x − a50)/delta)), times exp(−decline (x − decline_from)) above `decline_from`."""

    type: Literal["logistic"] = "logistic"
    a50: Quantity
    """The age, or length, at one half."""
    delta: PositiveQuantity | None = None
    """The width of the rise."""
    ato95: PositiveQuantity | None = None
    """Instead, the distance from a50 to 95%, which is delta × ln 19."""
    decline: NonNegativeQuantity = 0.0
    """The rate of decline, per year of age or per cm."""
    decline_from: Number | None = None
    """The age, or length, above which the curve declines."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.delta is None) == (self.ato95 is None):
            raise ValueError("give the width of the rise as either delta or ato95.")
        if self.decline != 0 and self.decline_from is None:
            raise ValueError("a decline needs decline_from, the age at which it starts.")

    @property
    def kind(self) -> int:
        return LOGISTIC if self.ato95 is None else LOGISTIC_TO_95

    @property
    def parameters(self) -> dict[str, int]:
        return _slots("a50", "delta" if self.ato95 is None else "ato95", "decline", "decline_from")


@settings
class DoubleNormal(Curve):
    """2^(−((x − peak)/width)²), as in Casal2."""

    code = DOUBLE_NORMAL
    type: Literal["double_normal"] = "double_normal"
    peak: Quantity
    """The age, or length, at which it reaches 1."""
    left: PositiveQuantity
    """The width below the peak."""
    right: PositiveQuantity
    """The width above the peak."""
    plateau: NonNegativeQuantity | None = None
    """It stays at 1 this far beyond the peak."""

    @property
    def parameters(self) -> dict[str, int]:
        return _slots("peak", "left", "right", "plateau")


@settings
class DoubleExponential(Curve):
    """y0 (y1/y0)^((x − x0)/(x1 − x0)) up to x0, and the same with x2 and y2 above it, as in Casal2."""

    code = DOUBLE_EXPONENTIAL
    type: Literal["double_exponential"] = "double_exponential"
    x0: Quantity
    """The age, or length, at which the two parts meet."""
    y0: PositiveQuantity
    """The value there."""
    y1: PositiveQuantity
    """The value at x1."""
    y2: PositiveQuantity
    """The value at x2."""
    x1: Number
    """An age, or length, below x0."""
    x2: Number
    """One above it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.x0, float) and not self.x1 < self.x0 < self.x2:
            raise ValueError("x0 must lie between x1 and x2.")

    @property
    def parameters(self) -> dict[str, int]:
        return _slots("x0", "y0", "y1", "y2", "x1", "x2")


_Curves = KnifeEdge | Logistic | DoubleNormal | DoubleExponential
OneCurve = Annotated[_Curves, Choice()]
_Ogives = tuple[Fraction, ...] | _Curves | tuple[OneCurve, ...]
Ogive = Annotated[_Ogives, Choice()]
OgiveBySex = Annotated[_Ogives | BySex[Ogive], Choice()]


def curves_of(ogive: Ogive) -> list[Curve]:
    """The ogive's curves in order of time; none for a list by age."""
    return [part for part in (ogive if isinstance(ogive, tuple) else (ogive,)) if isinstance(part, Curve)]


def curve_at(kind: int, parameters: Floats, points: Floats) -> Floats:
    """The curve at these ages or lengths."""
    values = np.empty(len(points))
    _fill(kind, parameters, np.ascontiguousarray(points, dtype=np.float64), values)
    return values


@kernel
def _fill(kind: int, parameters: Floats, points: Floats, values: Floats) -> None:
    for point in range(len(points)):
        values[point] = evaluate_curve(kind, parameters, points[point], None)


@subroutine
def evaluate_curve(kind: int, parameters: Floats, x: float, log_slopes: Floats | None) -> float:
    """The curve at `x`. Any `log_slopes` gets the derivatives of its logarithm by each estimable parameter."""
    value, first, second, third, fourth = parameters[SCALE], 0.0, 0.0, 0.0, 0.0
    if kind == KNIFE_EDGE:
        value *= where(x >= parameters[0], 1.0, 0.0)
    elif LOGISTIC <= kind <= LOGISTIC_TO_95:
        steepness = (math.log(19.0) if kind == LOGISTIC_TO_95 else 1.0) / parameters[1]
        distance = (x - parameters[0]) * steepness
        tail = math.exp(-abs(distance))  # Never overflows, however narrow the rise.
        rise = where(distance >= 0, 1.0, tail) / (1 + tail)
        value *= rise
        first, second = -(1 - rise) * steepness, -(1 - rise) * distance / parameters[1]
        if x > parameters[3]:
            value *= math.exp(-parameters[2] * (x - parameters[3]))
            third = parameters[3] - x
    elif kind == DOUBLE_NORMAL:
        below = min(x - parameters[0], 0.0) / parameters[1]
        above = max(x - parameters[0] - parameters[3], 0.0) / parameters[2]
        value *= math.exp(-math.log(2.0) * (below * below + above * above))
        fourth, rising = 2 * math.log(2.0) * above / parameters[2], 2 * math.log(2.0) * below / parameters[1]
        first, second, third = rising + fourth, rising * below, fourth * above
    elif kind == DOUBLE_EXPONENTIAL:
        is_below = x <= parameters[0]
        end_x, end_y = where(is_below, parameters[4], parameters[5]), where(is_below, parameters[2], parameters[3])
        way, log_ratio = (x - parameters[0]) / (end_x - parameters[0]), math.log(end_y / parameters[1])
        value *= parameters[1] * math.exp(way * log_ratio)
        first, second = log_ratio * (way - 1) / (end_x - parameters[0]), (1 - way) / parameters[1]
        third, fourth = where(is_below, way / end_y, 0.0), where(is_below, 0.0, way / end_y)
    if log_slopes is not None:
        log_slopes[0], log_slopes[1], log_slopes[2], log_slopes[3] = first, second, third, fourth
        log_slopes[4], log_slopes[5], log_slopes[SCALE] = 0.0, 0.0, 1 / parameters[SCALE]
    return value
