"""CCAMLR's two criteria, and the search for the greatest catch that meets them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from harvest_rules.knowledge import NoAdvice, Recruiter
from harvest_rules.quantiles import least_margin_and_root
from harvest_rules.rule import index_problems
from harvest_rules.survey_recruitment import RECENT_YEARS, implied_strengths, recent_mean
from operating_models.fishery import Fishery
from operating_models.population.projection import Projection
from operating_models.support.compiled import Floats, Integers
from operating_models.support.dice import standard_normals
from operating_models.support.settings import Count, Probability, Years, settings
from operating_models.support.streams import autocorrelate, to_lognormal

MAX_HORIZON = 100
MOST_NUMBERS = 110_000_000  # Over all draws, which keeps a process under 1 GB.
TOLERANCE = 1e-4  # Relative, on the catch.
ESCAPEMENT, DEPLETION, BOTH = slice(0, 1), slice(1, 2), slice(0, 2)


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
    recruitment: Literal["assumed", "estimated", "resampled", "survey"] = "assumed"
    """Future strengths are lognormal at the assumed σ, or at that of each draw's past, or resampled from its past. With
    `survey`, they have the assumed σ, and the mean that the recent years of `index` imply."""
    recruitment_years: Years | None = None
    """That past is the last so many estimated year classes; all of them by default. For a survey, its last so many data
    years; 20 by default."""
    index: str | None = None
    """For `survey`: an index of one `age`."""

    def __post_init__(self) -> None:
        if self.recruitment_years and self.recruitment == "assumed":
            raise ValueError("recruitment_years needs recruitment = 'estimated', 'resampled' or 'survey'.")
        if (self.recruitment == "survey") != (self.index is not None):
            raise ValueError("recruitment = 'survey' and index, the survey's name, go together.")

    @property
    def uses_past(self) -> bool:
        """Whether future recruitment follows the estimated year classes."""
        return self.recruitment in ("estimated", "resampled")

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        if self.index in assumptions.indices and assumptions.indices[self.index].age is None:
            yield f"index: '{self.index}' is not a survey of one age. Give it an age."
        yield from index_problems(self.index, assumptions) if self.index is not None else ()

    def survey_mean(self, values: Floats, numbers: Floats, strengths: Floats, assumptions: Fishery) -> float:
        """The future's mean strength, from the survey's values, and the stock's numbers of its age and strengths."""
        assert self.index is not None
        implied = implied_strengths(self.index, values, numbers, strengths, assumptions)
        return recent_mean(self.index, implied, self.recruitment_years or RECENT_YEARS)

    def recruiter(
        self, generator: np.random.Generator, mean: float | Floats, sigma: float, correlation: float
    ) -> Recruiter:
        def recruit(draws: int, years: int, past_strengths: Callable[[], Floats]) -> Floats:
            spread: float | Floats = sigma
            if self.uses_past:
                past = past_strengths()[:, -(self.recruitment_years or 0) :]
                if past.shape[1] < 2:
                    raise NoAdvice(f"recruitment cannot be {self.recruitment} from under two past year classes")
                if self.recruitment == "resampled":
                    picks: Integers = generator.integers(past.shape[1], size=(draws, years))
                    return np.take_along_axis(past, picks, axis=1)
                spread = np.log(np.maximum(past, 1e-3)).std(axis=1, ddof=1)
            strengths = autocorrelate(standard_normals(generator, (draws, years)), correlation)
            to_lognormal(strengths, np.array(mean, np.float64).ravel(), np.array(spread, np.float64).ravel())
            return strengths

        return recruit

    def describe_criteria(self) -> str:
        when = "in any year" if self.depletion_test == "any_year" else "at the end"
        recent = f"recruitment as '{self.index}' shows it over {self.recruitment_years or RECENT_YEARS} years"
        return (
            f"over {self.horizon} years gives at most a {self.escapement_probability:.0%} chance of ending below "
            f"{self.escapement_level:.0%} of SSB0 and a {self.depletion_probability:.0%} chance of being below "
            f"{self.depletion_level:.0%} {when}, with {recent if self.index else f'{self.recruitment} recruitment'}"
        )


@dataclass(frozen=True)
class LimitSearch:
    """The search for a constant level that just meets the criteria. Years before `first` are already allotted."""

    criteria: Criteria
    projection: Projection
    first: int = 0
    as_rate: bool = False

    def greatest(self, guess: float, criteria: slice = BOTH) -> float:
        """The greatest level that meets both criteria, or one of them: 0 if none does, and infinite if all do.

        Each draw's outcome is a smooth function of the level, though their quantile is not. So the next level tried
        is where the quantile of the draws' own secants meets its bound, if that is between levels that pass and fail.
        """
        passes, fails, level, before, rules = -1.0, math.inf, float(guess), math.nan, self.criteria
        probabilities = np.array([rules.escapement_probability, rules.depletion_probability][criteria], np.float64)
        then = now = self._margins(level)[criteria]
        work, order = np.empty((2, now.shape[1])), np.arange(now.shape[1])[None].repeat(2, axis=0)
        for turn in range(1000):
            margin, root = least_margin_and_root(before, level, then, now, probabilities, work, order)
            if margin >= 0:
                passes = level
            else:
                fails = level
            if fails == 0 or passes > 1e12 * guess:
                return 0.0 if fails == 0 else math.inf
            if fails - passes <= TOLERANCE * passes:
                return (passes + fails) / 2
            if max(passes, 0) <= root <= fails:
                # A secant's error is about the product of its distances from the two levels that it goes through.
                near, far = sorted(abs(root / each - 1) if each else 1.0 for each in (level, before))
                if near < 20 * TOLERANCE and near * far < TOLERANCE / 2:
                    return root
            if not (max(passes, level / 100) < root < min(fails, 100 * level)) or turn % 8 == 7:
                root = _next_level(passes, fails, turn)
            level, before, then, now = root, level, now, self._margins(root)[criteria]
        raise AssertionError("Halving the gap every eighth turn ends the search long before this.")

    def _margins(self, level: float) -> Floats:
        """How far each draw is above the escapement level, and above the depletion level, (2, draw)."""
        criteria = self.criteria
        final, lowest = self.projection.final_and_lowest(level, self.as_rate, self.first)
        tested = lowest if criteria.depletion_test == "any_year" else final
        return np.array([final - criteria.escapement_level, tested - criteria.depletion_level])


def _next_level(passes: float, fails: float, turn: int) -> float:
    """Without a secant: a small step at first, then a long one or none at all, and half-way once there are both."""
    if fails == math.inf:
        return passes * (10.0 if turn else 1.03)
    return (passes + fails) / 2 if passes >= 0 else fails / 1.03 if turn == 0 else 0.0
