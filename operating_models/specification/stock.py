"""A stock's biology as a scenario states it."""

from typing import Annotated

import numpy as np

from operating_models.specification.curves import Ogive
from operating_models.specification.recruitment import Recruitment
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import (
    AnyDistribution,
    Drawn,
    PositiveQuantity,
    Quantity,
    Within,
    by_year,
    central,
)
from operating_models.support.settings import Age, Choice, Flag, Fraction, NonNegative, Positive, Year, settings


@settings
class Growth:
    """Von Bertalanffy length: linf (1 − exp(−k (a − t0))), and not below 0."""

    linf: PositiveQuantity
    """Asymptotic length, cm."""
    k: PositiveQuantity
    """Growth rate, per year."""
    t0: Quantity
    """The age at length 0."""
    cv: Annotated[Drawn, Within(0, 1)] = 0.0
    """The spread of length at age. Lengths in compositions and tags need it."""
    age_offset: Fraction = 0.0
    """Take length this far through the year, as Casal2 can."""

    def length(self, ages: Integers, years: Integers, retardation: float = 0.0) -> Floats:
        """Mean length in cm, (year, age), of fish that have lost `retardation` years of growth."""
        linf, k, t0 = (by_year(value, years)[:, None] for value in (self.linf, self.k, self.t0))
        return linf * -np.expm1(-k * np.maximum(ages + self.age_offset - retardation - t0, 0))


@settings
class LengthWeight:
    """a × length^b, in kg for a length in cm, on the mean length at age."""

    a: PositiveQuantity
    """The coefficient."""
    b: Annotated[Quantity, Within(1, 5)]
    """The exponent."""
    cv_correction: Flag = False
    """Multiply by (1 + cv²)^(b(b − 1)/2), as Casal2 does."""


@settings
class Season:
    """All 0 is a pulse of fishing at the start of the year."""

    before: Fraction = 0.0
    """The share of natural mortality that falls before the fishing season."""
    during: Fraction = 0.0
    """The share that falls within it."""
    spawning: Fraction = 0.0
    """How far through the fishing season the spawning biomass is measured."""

    def __post_init__(self) -> None:
        if self.before + self.during > 1 + 1e-4:
            raise ValueError("before and during are shares of one year, so they cannot add to more than 1.")


@settings
class AtDepletion:
    """SSB0 is solved for in each replicate; or with `tonnes`, the level of the past year classes is."""

    depletion: Annotated[Drawn, Within(0, 2, open_low=True)]
    """SSB/SSB0 in that year."""
    year: Year
    """A year of the catch history."""
    tonnes: Annotated[Drawn, Within(0, open_low=True)] | None = None
    """SSB0. The past strengths that are not given are then all multiplied by one factor, to meet the depletion."""


@settings
class FromFit:
    """Each replicate starts from a draw of a fit to the real data."""

    estimator: str
    """The name of an `aspm` estimator."""


@settings
class Stock:
    ages: tuple[Age, Age]
    """The age at recruitment, and the plus group."""
    natural_mortality: Annotated[Quantity, Within(0, 3, open_low=True)]
    """Per year, at all ages."""
    weight: Annotated[LengthWeight | tuple[NonNegative, ...], Choice()]
    """A length-weight relation, or kg at each age."""
    maturity: Ogive
    """The part mature: a list by age, a curve, or a list of curves."""
    recruitment: Recruitment
    ssb0: Annotated[Positive | AnyDistribution | AtDepletion | FromFit, Choice(), Within(0, open_low=True)] | None = (
        None
    )
    """Unfished spawning biomass in tonnes, or how to find it. `mse assess` does without."""
    first_year: Year | None = None
    """The year of unfished equilibrium; by default the first catch year."""
    growth: Growth | None = None
    season: Season = Season()

    def __post_init__(self) -> None:
        if self.ages[0] >= self.ages[1]:
            raise ValueError("ages is the age at recruitment and then the plus group, which must be older.")
        if isinstance(self.weight, LengthWeight) and self.growth is None:
            raise ValueError("a weight of { a, b } needs growth = { linf, k, t0 }.")

    @property
    def age_classes(self) -> Integers:
        return np.arange(self.ages[0], self.ages[1] + 1)

    def weight_at_age(self, years: Integers) -> Floats:
        """Tonnes a fish, (year, age)."""
        if isinstance(self.weight, tuple):
            return np.tile(np.array(self.weight) / 1000, (len(years), 1))
        assert self.growth is not None
        a, b = by_year(self.weight.a, years)[:, None], by_year(self.weight.b, years)[:, None]
        spread = (1 + central(self.growth.cv) ** 2) ** (b * (b - 1) / 2) if self.weight.cv_correction else 1.0
        return a * self.growth.length(self.age_classes, years) ** b * spread / 1000
