"""Fleets, and how their catch follows from the limit."""

from typing import Annotated

from operating_models.specification.areas import Intensities
from operating_models.specification.curves import OgiveBySex
from operating_models.support.quantities import (
    AnyDistribution,
    FractionQuantity,
    NonNegativeQuantity,
    Quantity,
    Schedule,
    Spread,
    Within,
)
from operating_models.support.settings import Choice, Fraction, NonNegative, Number, Year, settings
from operating_models.support.streams import Episodes

_ByArea = dict[str, Annotated[Quantity, Within(0, 10)]]


@settings
class IuuEpisodes(Episodes):
    """Random spells of IUU fishing in the projection."""

    tonnes: NonNegativeQuantity
    """The IUU catch in each year of an episode."""


@settings
class Fleet:
    selectivity: OgiveBySex | None = None
    """A list by age, a curve, or a list of curves. It is not rescaled. Needed wherever there is a `stock`."""
    share: Fraction | None = None
    """Its part of future catch limits. A lone fleet takes all; otherwise the shares add to 1."""
    depredation: Annotated[Number | Schedule | AnyDistribution | _ByArea, Choice(), Within(0, 10)] = 0.0
    """Lost to whales, as a ratio to landed plus IUU catch. A schedule gives a trend, and a table a ratio by area."""
    depredation_sigma: Spread = 0.0
    """Yearly lognormal noise in that ratio, with a mean of 1."""
    past_iuu_multiplier: NonNegativeQuantity = 1.0
    """Multiplies the catch table's `iuu` column."""
    future_iuu: NonNegativeQuantity = 0.0
    """Future IUU catch, as a ratio to its landed catch."""
    future_iuu_tonnes: NonNegativeQuantity = 0.0
    """Future IUU catch in tonnes a year, whatever the limit. The kinds of IUU catch add up."""
    iuu_episodes: IuuEpisodes | None = None
    iuu_known: FractionQuantity = 0.0
    """The share of future IUU catch that assessors learn of."""
    areas: Intensities | None = None
    """Its relative fishing intensity by area. An area left out has none; without the key, all have 1."""

    def __post_init__(self) -> None:
        if isinstance(self.depredation, dict) and self.depredation_sigma:
            raise ValueError("depredation_sigma cannot be used with depredation by area.")

    @property
    def even_depredation(self) -> Quantity:
        """That which is the same in all areas. Depredation by area is in the rate tables instead."""
        return 0.0 if isinstance(self.depredation, dict) else self.depredation


@settings
class Implementation:
    """How the landed catch follows from the limit."""

    catch_ratio: NonNegativeQuantity = 1.0
    """The mean of landed catch over the limit."""
    sigma: Spread = 0.0
    """Yearly lognormal noise in that ratio, with a mean of 1."""
    no_agreement_probability: Fraction = 0.0
    """The probability that a year has no agreed limit. New advice then waits, and the last limit stands."""
    no_agreement_years: tuple[Year, ...] = ()
    """Years that are sure to have none."""
    no_agreement_ratio: NonNegative = 1.0
    """Multiplies the catch in such a year: 0 closes the fishery."""
