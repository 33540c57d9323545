"""A rule that moves the last limit by two signals: CPUE, and the rate at which tags come back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

from harvest_rules.index_rules import IndexTarget
from harvest_rules.knowledge import Situation
from harvest_rules.rule import Rule, register
from harvest_rules.shape import Shape
from harvest_rules.tag_rate import TagRate
from operating_models.fishery import Fishery
from operating_models.support.settings import NonNegative, Positive, Probability, Year, Years, settings


@register
@settings
class IndexAndTags(Rule):
    """Last limit × the multiplier of `index_target` × that of `tag_rate`. It needs both signals to give advice."""

    reads = frozenset({"indices", "tags"})
    scales_last_limit = True
    needs_catch = True
    type: Literal["index_and_tags"] = "index_and_tags"
    index: str
    """The name of the index."""
    index_target: Positive
    """The level of the index at which it asks for no change."""
    reference_years: tuple[Year, Year] | None = None
    """Take `index_target` as a multiple of the index's mean over these historical years, first and last."""
    index_gain: NonNegative = 0.5
    """How strongly the limit responds to the index."""
    tag_target: Probability
    """The yearly share of available tags recaptured at which they ask for no change."""
    tag_gain: NonNegative = 0.5
    """How strongly the limit responds to the tags."""
    years: Years = 3
    """The index is averaged, and recaptures are pooled, over the last so many data years."""
    years_at_liberty: Years = 3
    """Tags count for this many years after the year of release."""

    @cached_property
    def _by_index(self) -> IndexTarget:
        return IndexTarget(
            index=self.index,
            target=self.index_target,
            gain=self.index_gain,
            years=self.years,
            reference_years=self.reference_years,
        )

    @cached_property
    def _by_tags(self) -> TagRate:
        return TagRate(
            target=self.tag_target, gain=self.tag_gain, years=self.years, years_at_liberty=self.years_at_liberty
        )

    @property
    def scales_to_zero(self) -> bool:
        return self._by_index.scales_to_zero or self._by_tags.scales_to_zero

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        yield from self._by_index.problems(assumptions)
        yield from self._by_tags.problems(assumptions)

    def describe(self) -> str:
        return f"Two changes are multiplied together. {self._by_index.describe()} {self._by_tags.describe()}"

    def shape(self) -> Shape:
        shape = self._by_index.shape()
        lines = {
            f"{rate:.1%} recaptured": [(x, y * self._by_tags.multiplier(rate)) for x, y in shape.lines[""]]
            for rate in (0.5 * self.tag_target, self.tag_target, 1.5 * self.tag_target)
        }
        return replace(shape, lines=lines)

    def readings(self, situation: Situation) -> dict[str, float]:
        return self._by_index.readings(situation) | self._by_tags.readings(situation)

    def __call__(self, situation: Situation) -> float:
        return self._by_tags(replace(situation, last_limit=self._by_index(situation)))
