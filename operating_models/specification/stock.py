"""A stock's biology as a scenario states it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from operating_models.specification.curves import OgiveBySex
from operating_models.specification.growth import AnyGrowth, Growth, GrowthCurve, LengthWeight, Schnute
from operating_models.specification.recruitment import Recruitment
from operating_models.specification.sexes import BySex, Sex, of_sex
from operating_models.specification.steps import Season, Step, When, check_steps
from operating_models.support.compiled import Floats, Integers
from operating_models.support.files import TableName
from operating_models.support.quantities import AnyDistribution, Drawn, Schedule, Within, by_year
from operating_models.support.settings import Age, Choice, NonNegative, Number, Positive, Probability, Year, settings

_Mortalities = Number | Schedule | AnyDistribution | tuple[Number, ...]
_Mortality = Annotated[_Mortalities, Choice(), Within(0, 3, open_low=True)]
_Weights = LengthWeight | tuple[NonNegative, ...]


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
    multiplier: Annotated[Drawn, Within(0, 100, open_low=True)] = 1.0
    """Multiplies the fit's SSB0, for a truth with fish that the fit does not see."""
    draws: TableName | None = None
    """In place of our own fit, a table of draws of its parameters: `draw, parameter, value`."""


@settings
class Stock:
    ages: tuple[Age, Age]
    """The age at recruitment, and the plus group."""
    natural_mortality: Annotated[_Mortalities | BySex[_Mortality], Choice(), Within(0, 3, open_low=True)]
    """Per year: at all ages, or a list by age."""
    weight: Annotated[_Weights | BySex[Annotated[_Weights, Choice()]], Choice()]
    """A length-weight relation, or kg at each age."""
    maturity: OgiveBySex
    """The part mature: a list by age, a curve, or a list of curves."""
    recruitment: Recruitment
    ssb0: Annotated[Positive | AnyDistribution | AtDepletion | FromFit, Choice(), Within(0, open_low=True)] | None = (
        None
    )
    """Unfished spawning biomass in tonnes, or how to find it. `mse assess` does without."""
    first_year: Year | None = None
    """The year of unfished equilibrium; by default the first catch year."""
    growth: Annotated[Growth | Schnute | BySex[AnyGrowth], Choice()] | None = None
    sexes: BySex[Probability] | None = None
    """Each sex's share of the recruits. M, growth, weight, maturity and any selectivity can then be given by sex."""
    spawning_sexes: Annotated[tuple[Sex, ...], Field(min_length=1)] | None = None
    """Whose mature biomass is the SSB; both by default."""
    season: Season = Season()
    steps: Annotated[tuple[Step, ...], Field(min_length=1, max_length=24)] | None = None
    """In place of `season`, the year's time steps in order."""
    spawning: When | None = None
    """With `steps`, when the SSB is measured."""

    def __post_init__(self) -> None:
        if self.ages[0] >= self.ages[1]:
            raise ValueError("ages is the age at recruitment and then the plus group, which must be older.")
        weights = self.weight.values() if isinstance(self.weight, dict) else [self.weight]
        if self.growth is None and any(isinstance(weight, LengthWeight) for weight in weights):
            raise ValueError("a weight of { a, b } needs growth = { linf, k, t0 }.")
        if self.sexes and abs(sum(self.sexes.values()) - 1) > 2e-3:
            raise ValueError(f"the shares in sexes must add up to 1, but they add to {sum(self.sexes.values()):g}.")
        if self.spawning_sexes and not self.sexes:
            raise ValueError("spawning_sexes needs sexes, such as { female = 0.5, male = 0.5 }.")
        if (self.steps is None) != (self.spawning is None) or (self.steps and self.season != Season()):
            raise ValueError("give either a season, or both steps and spawning.")
        if self.steps:
            check_steps(self.steps)

    @property
    def age_classes(self) -> Integers:
        return np.arange(self.ages[0], self.ages[1] + 1)

    @property
    def sex_shares(self) -> dict[str, float]:
        """Of the recruits. A stock without sexes has one, with no name."""
        shares: dict = self.sexes or {"": 1.0}
        return {sex: share / sum(shares.values()) for sex, share in shares.items()}

    def mortality(self, sex: str, years: Integers) -> Floats:
        """M, (year, age)."""
        mortality = of_sex(self.natural_mortality, sex)
        by_age = np.array(mortality) if isinstance(mortality, tuple) else by_year(mortality, years)[:, None]
        return np.broadcast_to(by_age, (len(years), len(self.age_classes)))

    def growth_of(self, sex: str) -> GrowthCurve:
        assert self.growth is not None, "The scenario reader checks for growth wherever lengths are needed."
        return of_sex(self.growth, sex)

    def lengths(self, sex: str, years: Integers, age_offset: float = 0.0) -> tuple[Floats, Floats]:
        """Mean length in cm and its CV, each (year, age), of fish that are `age_offset` older than their age."""
        growth, ages = self.growth_of(sex), self.age_classes.astype(np.float64) + age_offset
        means = growth.length(ages, years)
        return means, growth.spread(ages, means)

    def weight_at_age(self, sex: str, years: Integers, age_offset: float = 0.0) -> Floats:
        """Tonnes a fish, (year, age)."""
        weight = of_sex(self.weight, sex)
        if isinstance(weight, tuple):
            return np.tile(np.array(weight) / 1000, (len(years), 1))
        return weight.kilograms(*self.lengths(sex, years, age_offset), years) / 1000

    def greatest_length(self, years: Integers) -> float:
        """The asymptotic length of the larger sex, or else the mean length of its plus group."""
        growths = [self.growth_of(sex) for sex in self.sex_shares]
        oldest = self.age_classes[-1:].astype(np.float64)
        return max(
            (by_year(each.linf, years) if isinstance(each, Growth) else each.length(oldest, years)).max()
            for each in growths
        )
