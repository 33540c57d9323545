"""Areas, and the movement between them."""

from dataclasses import field

from operating_models.specification.curves import OgiveBySex
from operating_models.support.quantities import FractionQuantity, NonNegativeQuantity
from operating_models.support.settings import Fraction, settings

Intensities = dict[str, NonNegativeQuantity]


@settings
class Area:
    """Fish move after the year's mortality and before they age, all at once."""

    recruits: Fraction
    """Its share of the recruits. The areas' shares add to 1."""
    moves_to: dict[str, FractionQuantity] = field(default_factory=dict)
    """The share of its fish that moves each year to each area named."""
    movers: OgiveBySex | None = None
    """Multiplies those shares, at the age just ended."""
