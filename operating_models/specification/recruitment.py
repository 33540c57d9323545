"""The settings of recruitment."""

from typing import Annotated

from operating_models.support.files import TableName
from operating_models.support.quantities import Drawn, NonNegativeQuantity, Quantity, Spread, Within
from operating_models.support.settings import Age, Fraction, Year, settings
from operating_models.support.streams import Episodes


@settings
class Failures(Episodes):
    """Runs of failed recruitment in the projection."""

    strength: Fraction
    """What recruitment is multiplied by in a failed year."""


@settings
class Recruitment:
    steepness: Annotated[Quantity, Within(0.2, 1, open_low=True)]
    """R/R0 at 20% of SSB0."""
    sigma: Spread
    """The standard deviation of log strength. A random strength is exp(ε − σ²/2)."""
    strengths: TableName | None = None
    """A table of known strengths (`year, strength`), by year of recruitment. Other years are random."""
    autocorrelation: Annotated[Drawn, Within(-0.99, 0.99)] = 0.0
    """Between one year's log strength and the next."""
    resample: tuple[Year, Year] | None = None
    """Draw future strengths from the replicate's own year classes of these years, first and last."""
    mean: NonNegativeQuantity = 1.0
    """Multiplies every strength. A schedule such as `{ 2020 = 1.0, 2021 = 0.7 }` is a lasting shift."""
    failures: Failures | None = None
    lag: Age | None = None
    """Years from spawning to recruitment. By default as the age at recruitment and the order of the year have it."""
