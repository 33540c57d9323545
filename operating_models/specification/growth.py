"""Length at age, its spread, and weight."""

from typing import Annotated, Literal

import numpy as np

from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import Drawn, PositiveQuantity, Quantity, Within, by_year, central
from operating_models.support.settings import Choice, Flag, Fraction, Number, Positive, settings


@settings
class GrowthCurve:
    cv: Annotated[Drawn, Within(0, 1)] = 0.0
    """The spread of length at age. Lengths in compositions and tags need it."""
    oldest_cv: Fraction | None = None
    """The CV of the plus group, if it differs. `cv` is then that of the first age."""
    cv_by: Literal["length", "age"] = "length"
    """What the CV is linear in, between those two."""
    normal: Literal["exact", "casal"] = "exact"
    """How the normal spread of lengths is worked out: exactly, or by CASAL's approximation, which has longer tails."""
    age_offset: Fraction = 0.0
    """Take length this far through the year, as Casal2 can."""

    def length(self, ages: Floats, years: Integers) -> Floats:
        """Mean length in cm, (year, age)."""
        raise NotImplementedError

    def spread(self, ages: Floats, lengths: Floats) -> Floats:
        """The CV at each of these `ages` and mean `lengths` (..., age), which run from the first age to the last."""
        if self.oldest_cv is None:
            return np.full(lengths.shape, central(self.cv))
        along = lengths if self.cv_by == "length" else np.broadcast_to(ages, lengths.shape)
        way = (along - along[..., :1]) / np.maximum(along[..., -1:] - along[..., :1], 1e-100)
        return central(self.cv) + way * (self.oldest_cv - central(self.cv))


@settings
class Growth(GrowthCurve):
    """Von Bertalanffy length: linf (1 − exp(−k (a − t0))), and not below 0."""

    linf: PositiveQuantity
    """Asymptotic length, cm."""
    k: PositiveQuantity
    """Growth rate, per year."""
    t0: Quantity
    """The age at length 0."""

    def length(self, ages: Floats, years: Integers) -> Floats:
        linf, k, t0 = (by_year(value, years)[:, None] for value in (self.linf, self.k, self.t0))
        return linf * -np.expm1(-k * np.maximum(ages + self.age_offset - t0, 0))


@settings
class Schnute(GrowthCurve):
    """Schnute's length: [y1^b + (y2^b − y1^b)(1 − exp(−a (age − tau1)))/(1 − exp(−a (tau2 − tau1)))]^(1/b)."""

    type: Literal["schnute"] = "schnute"
    y1: Positive
    """The length at age tau1, cm."""
    y2: Positive
    """The length at age tau2, cm."""
    tau1: Number
    """A young age."""
    tau2: Number
    """An old one."""
    a: Number
    """The rate of growth; 0 gives the formula's limit."""
    b: Number
    """Its shape; 0 gives the formula's limit."""

    def __post_init__(self) -> None:
        if self.tau1 >= self.tau2 or self.y1 >= self.y2:
            raise ValueError("tau2 must be above tau1, and y2 above y1.")

    def length(self, ages: Floats, years: Integers) -> Floats:
        since, span = ages + self.age_offset - self.tau1, self.tau2 - self.tau1
        way = np.expm1(-self.a * since) / np.expm1(-self.a * span) if self.a else since / span
        if self.b == 0:
            return np.tile(self.y1 * (self.y2 / self.y1) ** way, (len(years), 1))
        powers = self.y1**self.b + (self.y2**self.b - self.y1**self.b) * way
        return np.tile(np.maximum(powers, 0.0) ** (1 / self.b), (len(years), 1))


@settings
class LengthWeight:
    """a × length^b, in kg for a length in cm, on the mean length at age."""

    a: PositiveQuantity
    """The coefficient."""
    b: Annotated[Quantity, Within(1, 5)]
    """The exponent."""
    cv_correction: Flag = False
    """Multiply by (1 + cv²)^(b(b − 1)/2), as Casal2 does."""

    def kilograms(self, lengths: Floats, cv: Floats, years: Integers) -> Floats:
        """Each is (year, age)."""
        a, b = by_year(self.a, years)[:, None], by_year(self.b, years)[:, None]
        return a * lengths**b * ((1 + cv**2) ** (b * (b - 1) / 2) if self.cv_correction else 1.0)


AnyGrowth = Annotated[Growth | Schnute, Choice()]
