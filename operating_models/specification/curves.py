"""Maturity and selectivity at age."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np

from operating_models.support.compiled import Floats, Integers, kernel
from operating_models.support.quantities import NonNegativeQuantity, PositiveQuantity, Quantity, Schedule, by_year
from operating_models.support.settings import Choice, Fraction, Number, Year, settings

KNIFE_EDGE, LOGISTIC, DOUBLE_NORMAL = range(3)
CURVE_PARAMETERS = 4


@settings
class Curve:
    code: ClassVar[int]
    parameters: ClassVar[tuple[str, ...]]
    from_year: Year | None = None
    """In a list of curves, the year from which this one holds."""

    def values(self, years: Integers) -> Floats:
        """The parameters, (1, 4), or (year, 4) if any is a schedule."""
        quantities = [getattr(self, name) or 0.0 for name in self.parameters]
        if not any(isinstance(quantity, Schedule) for quantity in quantities):
            years = years[:1]
        values = np.zeros((len(years), CURVE_PARAMETERS))
        for place, quantity in enumerate(quantities):
            values[:, place] = by_year(quantity, years)
        return values

    def at_age(self, ages: Integers, years: Integers) -> Floats:
        """The curve, (1, age), or (year, age) if any parameter is a schedule."""
        values = self.values(years)
        table = np.empty((len(values), len(ages)))
        slopes = np.empty((CURVE_PARAMETERS, len(ages)))
        for row, parameters in zip(table, values, strict=True):
            evaluate_curve(self.code, parameters, int(ages[0]), row, slopes)
        return table


@settings
class KnifeEdge(Curve):
    """0 below an age, and 1 from it on."""

    code = KNIFE_EDGE
    parameters = ("age",)
    type: Literal["knife_edge"] = "knife_edge"
    age: NonNegativeQuantity
    """The first age at 1."""


@settings
class Logistic(Curve):
    """1 / (1 + exp(−(a − a50)/delta)), times exp(−decline (a − decline_from)) above `decline_from`."""

    code = LOGISTIC
    parameters = ("a50", "delta", "decline", "decline_from")
    type: Literal["logistic"] = "logistic"
    a50: Quantity
    """The age at one half."""
    delta: PositiveQuantity
    """The width of the rise, in years."""
    decline: NonNegativeQuantity = 0.0
    """The rate of decline, per year of age."""
    decline_from: Number | None = None
    """The age above which the curve declines."""

    def __post_init__(self) -> None:
        if self.decline != 0 and self.decline_from is None:
            raise ValueError("a decline needs decline_from, the age at which it starts.")


@settings
class DoubleNormal(Curve):
    """2^(−((a − peak)/width)²), as in Casal2."""

    code = DOUBLE_NORMAL
    parameters = ("peak", "left", "right")
    type: Literal["double_normal"] = "double_normal"
    peak: Quantity
    """The age at 1."""
    left: PositiveQuantity
    """The width below the peak, in years."""
    right: PositiveQuantity
    """The width above the peak, in years."""


OneCurve = Annotated[KnifeEdge | Logistic | DoubleNormal, Choice()]
Ogive = Annotated[tuple[Fraction, ...] | KnifeEdge | Logistic | DoubleNormal | tuple[OneCurve, ...], Choice()]


def curves_of(ogive: Ogive) -> list[Curve]:
    """The ogive's curves in order of time; none for a list by age."""
    return [part for part in (ogive if isinstance(ogive, tuple) else (ogive,)) if isinstance(part, Curve)]


def tabulate(ogive: Ogive, ages: Integers, years: Integers) -> tuple[Floats, Integers, list[int]]:
    """The distinct curves (row, age), each year's row, and the first row of each of `curves_of(ogive)`."""
    row_of_year = np.zeros(len(years), dtype=np.int64)
    if not (curves := curves_of(ogive)):
        return np.array([ogive], dtype=np.float64), row_of_year, []
    tables: list[Floats] = []
    first_rows = []
    for curve in curves:
        first_rows.append(sum(map(len, tables)))
        tables.append(curve.at_age(ages, years))
        holds = years >= (curve.from_year or 0) if len(tables) > 1 else np.ones(len(years), dtype=bool)
        row_of_year[holds] = first_rows[-1] + (np.flatnonzero(holds) if len(tables[-1]) > 1 else 0)
    return np.concatenate(tables), row_of_year, first_rows


@kernel
def evaluate_curve(code: int, parameters: Floats, first_age: int, curve: Floats, slopes: Floats) -> None:
    """Fill `curve` (age), and `slopes` (parameter, age) with its derivatives by the first three parameters."""
    for place in range(len(curve)):
        age = first_age + place
        slopes[0, place] = slopes[1, place] = slopes[2, place] = 0.0
        if code == KNIFE_EDGE:
            curve[place] = 1.0 if age >= parameters[0] else 0.0
        elif code == LOGISTIC:
            distance = (age - parameters[0]) / parameters[1]
            tail = math.exp(-abs(distance))  # Never overflows, however narrow the rise.
            rise = (1.0 if distance >= 0 else tail) / (1 + tail)
            beyond = max(age - parameters[3], 0.0)
            curve[place] = rise * math.exp(-parameters[2] * beyond)
            slopes[0, place] = -curve[place] * (1 - rise) / parameters[1]
            slopes[1, place] = slopes[0, place] * distance
            slopes[2, place] = -curve[place] * beyond
        else:
            side = 1 if age <= parameters[0] else 2
            distance = (age - parameters[0]) / parameters[side]
            curve[place] = math.exp(-math.log(2.0) * distance**2)
            slopes[0, place] = curve[place] * 2 * math.log(2.0) * distance / parameters[side]
            slopes[side, place] = slopes[0, place] * distance
