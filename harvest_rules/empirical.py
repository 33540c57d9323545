"""Rules that move the last limit by a signal in the data, with no assessment."""

import math
from collections.abc import Iterator
from statistics import linear_regression
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from harvest_rules.knowledge import NoAdvice, Situation, belief_of
from harvest_rules.rule import Rule, index_problems, register, tag_problems
from harvest_rules.tag_biomass import tags_available
from operating_models.compiled import Floats
from operating_models.fishery import Fishery
from operating_models.settings import NonNegative, Positive, Probability, Year, Years, settings


@settings
class _OnIndex(Rule):
    reads = frozenset({"indices"})
    index: str
    """The name of the index."""
    gain: NonNegative = 1.0
    """How strongly the limit responds."""

    def problems(self, belief: Fishery) -> Iterator[str]:
        return index_problems(self.index, belief)


@register
@settings
class IndexTarget(_OnIndex):
    """Last limit × (1 + gain × (mean index ÷ target − 1)), not below 0."""

    type: Literal["index_target"] = "index_target"
    target: Positive
    """The level of the index at which the limit stays the same."""
    years: Years = 3
    """The index is averaged over those of the last so many data years that have a value."""
    reference_years: tuple[Year, Year] | None = None
    """Take `target` as a multiple of the index's mean over these historical years, first and last."""

    def problems(self, belief: Fishery) -> Iterator[str]:
        yield from super().problems(belief)
        first, last = belief.timeline.first_year, belief.timeline.first_projection_year - 1
        if self.reference_years and not first <= self.reference_years[0] <= self.reference_years[1] <= last:
            yield f"reference_years: give a first and a last year within the history, {first} to {last}."

    def describe(self) -> str:
        relative = " times its mean in {} to {}".format(*self.reference_years) if self.reference_years else ""
        return (
            f"The limit moves by {self.gain:g} times the relative distance of '{self.index}', averaged over "
            f"{self.years} years, from a target of {self.target:g}{relative}."
        )

    def __call__(self, situation: Situation) -> float:
        values, target = situation.observations.indices[self.index].values, self.target
        recent = self._mean(values[-self.years :], "recent years")
        if self.reference_years:
            years = situation.observations.years[: len(values)]
            target *= self._mean(
                values[(years >= self.reference_years[0]) & (years <= self.reference_years[1])], "reference years"
            )
        return max(situation.last_limit * (1 + self.gain * (recent / target - 1)), 0.0)

    def _mean(self, values: Floats, when: str) -> float:
        if not (known := [value for value in values.tolist() if not math.isnan(value)]):
            raise NoAdvice(f"'{self.index}' has no value in the {when}")
        return sum(known) / len(known)


@register
@settings
class IndexSlope(_OnIndex):
    """Last limit × (1 + gain × the yearly slope of the log index), not below 0."""

    type: Literal["index_slope"] = "index_slope"
    years: Annotated[Years, Field(ge=2)] = 5
    """The slope is fitted to the last so many data years."""

    def describe(self) -> str:
        return f"The limit moves by {self.gain:g} times the yearly trend of '{self.index}' over {self.years} years."

    def __call__(self, situation: Situation) -> float:
        recent = situation.observations.indices[self.index].values[-self.years :]
        if len(years := np.flatnonzero(recent > 0)) < 2:
            raise NoAdvice(f"'{self.index}' has under two values in the last {self.years} data years")
        slope = linear_regression(years.tolist(), np.log(recent[years]).tolist()).slope
        return max(situation.last_limit * (1 + self.gain * slope), 0.0)


@register
@settings
class TagRate(Rule):
    """Last limit × (1 + gain × (1 − recapture rate ÷ target)), not below 0."""

    reads = frozenset({"tags"})
    type: Literal["tag_rate"] = "tag_rate"
    target: Probability
    """The yearly share of available tags recaptured at which the limit stays the same."""
    years: Years = 3
    """Recaptures are pooled over the last so many data years."""
    years_at_liberty: Years = 3
    """Tags count for this many years after the year of release."""
    gain: NonNegative = 1.0
    """How strongly the limit responds."""

    def problems(self, belief: Fishery) -> Iterator[str]:
        return tag_problems(belief)

    def describe(self) -> str:
        return (
            f"The limit falls when more than {self.target:.1%} of the available tags are recaptured a year, over "
            f"{self.years} years, and rises when fewer are, with a gain of {self.gain:g}."
        )

    def __call__(self, situation: Situation) -> float:
        tags = situation.observations.tags
        assert tags is not None
        recent = [year for year in range(len(tags.observed))[-self.years :] if tags.observed[year]]
        counts = [tags_available(tags, belief_of(situation), year, self.years_at_liberty) for year in recent]
        if (available := sum(count[0] for count in counts)) <= 0:
            raise NoAdvice(f"no tags were at large in the last {self.years} data years")
        rate = sum(count[1] for count in counts) / available
        return max(situation.last_limit * (1 + self.gain * (1 - rate / self.target)), 0.0)
