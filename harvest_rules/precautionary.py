"""CCAMLR's two criteria, and the search for the greatest catch that meets them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from harvest_rules.knowledge import NoAdvice, Recruiter
from operating_models.population.projection import Projection
from operating_models.support.compiled import Floats, Integers
from operating_models.support.settings import Count, Probability, Years, settings
from operating_models.support.streams import autocorrelate, mean_one

MAX_HORIZON = 100
TOLERANCE = 1e-4  # Relative, on the catch.


@settings
class Criteria:
    horizon: Annotated[Count, Field(le=MAX_HORIZON)] = 35
    """Years projected, from the year of the limit."""
    escapement_level: Probability = 0.5
    """The target for SSB/SSB0 in the last year."""
    escapement_probability: Probability = 0.5
    """The probability allowed of ending below it."""
    depletion_level: Probability = 0.2
    """The threshold for SSB/SSB0."""
    depletion_probability: Probability = 0.1
    """The probability allowed of falling below it."""
    depletion_test: Literal["any_year", "last_year"] = "any_year"
    """When the threshold is tested."""
    recruitment: Literal["assumed", "estimated", "resampled"] = "assumed"
    """Future strengths are lognormal at the assumed σ, or at that of each draw's past, or resampled from its past."""
    recruitment_years: Years | None = None
    """That past is the last so many estimated year classes; all of them by default."""

    def __post_init__(self) -> None:
        if self.recruitment_years and self.recruitment == "assumed":
            raise ValueError("recruitment_years needs recruitment = 'estimated' or 'resampled'.")

    def recruiter(self, generator: np.random.Generator, mean: float, sigma: float, correlation: float) -> Recruiter:
        def recruit(past: Floats, years: int) -> Floats:
            past = past[:, -self.recruitment_years :] if self.recruitment_years else past
            if self.recruitment != "assumed" and past.shape[1] < 2:
                raise NoAdvice(f"recruitment cannot be {self.recruitment} from under two past year classes")
            if self.recruitment == "resampled":
                picks: Integers = generator.integers(past.shape[1], size=(len(past), years))
                return np.take_along_axis(past, picks, axis=1)
            normals = autocorrelate(generator.standard_normal((len(past), years)), correlation)
            if self.recruitment == "assumed":
                return mean * mean_one(normals, sigma)
            return mean * mean_one(normals, np.log(np.maximum(past, 1e-3)).std(axis=1, ddof=1, keepdims=True))

        return recruit

    def describe_criteria(self) -> str:
        when = "in any year" if self.depletion_test == "any_year" else "at the end"
        return (
            f"over {self.horizon} years gives at most a {self.escapement_probability:.0%} chance of ending below "
            f"{self.escapement_level:.0%} of SSB0 and a {self.depletion_probability:.0%} chance of being below "
            f"{self.depletion_level:.0%} {when}, with {self.recruitment} recruitment"
        )


@dataclass(frozen=True)
class LimitSearch:
    """Margins by which a constant level meets the criteria. Years before `first` are already allotted."""

    criteria: Criteria
    projection: Projection
    first: int = 0
    as_rate: bool = False

    def margins(self, level: float) -> tuple[float, float]:
        """For escapement and for depletion; negative where the criterion fails."""
        criteria = self.criteria
        final, lowest = self.projection.final_and_lowest(level, self.as_rate, self.first)
        tested = lowest if criteria.depletion_test == "any_year" else final
        return (
            _quantile(final, criteria.escapement_probability) - criteria.escapement_level,
            _quantile(tested, criteria.depletion_probability) - criteria.depletion_level,
        )

    def greatest(self, guess: float, which: Callable[[tuple[float, float]], float] = min) -> float:
        """The greatest level whose margin, picked by `which`, is not negative: 0 if none is, infinite if all are."""
        from scipy.optimize import brentq

        known: dict[float, float] = {}

        def margin(level: float) -> float:
            if level not in known:
                known[level] = which(self.margins(level))
            return known[level]

        near, factor = guess, 1.1
        meets = margin(near) >= 0
        while True:
            far = near * factor if meets else (near / factor if factor < 2 else 0.0)
            if (margin(far) >= 0) != meets:
                return float(brentq(margin, near, far, xtol=1e-12, rtol=TOLERANCE))
            if far == 0 or far > 1e12 * guess:
                return math.inf if meets else 0.0
            near, factor = far, factor**3 if factor < 100 else factor


def _quantile(values: Floats, probability: float) -> float:
    """As `np.quantile`, whose overhead would be a tenth of a projection's time."""
    index = probability * (len(values) - 1)
    below, above = math.floor(index), math.ceil(index)
    ordered = np.sort(values)
    return float(ordered[below] + (index - below) * (ordered[above] - ordered[below]))
