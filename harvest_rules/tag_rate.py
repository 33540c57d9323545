"""A rule that moves the last limit by the rate at which tags come back."""

from collections.abc import Iterator
from typing import Literal

from harvest_rules.knowledge import NoAdvice, Situation, assumptions_of
from harvest_rules.rule import Rule, register, tag_problems
from harvest_rules.shape import CHANGE, Shape, traced
from harvest_rules.tag_biomass import tags_available
from operating_models.fishery import Fishery
from operating_models.support.settings import NonNegative, Probability, Years, settings

RECAPTURED = "Share of tags recaptured a year"


@register
@settings
class TagRate(Rule):
    """Last limit × (1 + gain × (1 − recapture rate ÷ target)), not below 0."""

    reads = frozenset({"tags"})
    scales_last_limit = True
    needs_catch = True
    type: Literal["tag_rate"] = "tag_rate"
    target: Probability
    """The yearly share of available tags recaptured at which the limit stays the same."""
    years: Years = 3
    """Recaptures are pooled over the last so many data years."""
    years_at_liberty: Years = 3
    """Tags count for this many years after the year of release."""
    gain: NonNegative = 1.0
    """How strongly the limit responds."""

    @property
    def scales_to_zero(self) -> bool:
        return self.target * (1 + self.gain) <= self.gain

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        return tag_problems(assumptions)

    def describe(self) -> str:
        return (
            f"The limit falls when more than {self.target:.1%} of the available tags are recaptured a year, over "
            f"{self.years} years, and rises when fewer are, with a gain of {self.gain:g}."
        )

    def shape(self) -> Shape:
        closes = [self.target * (1 + 1 / self.gain)] if self.gain else []
        return Shape(RECAPTURED, CHANGE, {"": traced(self.multiplier, 0.0, 2.5 * self.target, closes)})

    def readings(self, situation: Situation) -> dict[str, float]:
        return {RECAPTURED: self._recapture_rate(situation)}

    def multiplier(self, recapture_rate: float) -> float:
        return max(1 + self.gain * (1 - recapture_rate / self.target), 0.0)

    def __call__(self, situation: Situation) -> float:
        return situation.last_limit * self.multiplier(self._recapture_rate(situation))

    def _recapture_rate(self, situation: Situation) -> float:
        tags = situation.observations.tags
        assert tags is not None
        recent = [year for year in range(len(tags.observed))[-self.years :] if tags.observed[year]]
        counts = [tags_available(tags, assumptions_of(situation), year, self.years_at_liberty) for year in recent]
        if (available := sum(count[0] for count in counts)) <= 0:
            raise NoAdvice(f"no tags were at large in the last {self.years} data years")
        return sum(count[1] for count in counts) / available
