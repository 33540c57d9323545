"""Rules that move the last limit by a signal in one index, with no assessment."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from harvest_rules.knowledge import NoAdvice, Situation, assumptions_of
from harvest_rules.rule import Rule, index_problems, register
from harvest_rules.shape import CHANGE, Shape, traced
from operating_models.fishery import Fishery
from operating_models.support.compiled import Floats, subroutine
from operating_models.support.settings import NonNegative, Positive, Year, Years, settings

OVER_TARGET = "Recent index ÷ target"
SLOPE = "Yearly slope of the log index"


class Signal(NamedTuple):
    """An index rule's settings, as kernels read them."""

    years: int
    gain: float
    target: float  # 0 to follow the slope instead.
    reference_first: int = 0  # The places of the reference years, if there are any.
    reference_end: int = 0


@subroutine
def index_advice(values: Floats, last_limit: float, signal: Signal) -> float:
    """The limit from the index's `values` (year), or NaN if it has too few."""
    distance = index_distance(values, signal)
    return math.nan if math.isnan(distance) else max(last_limit * (1 + signal.gain * distance), 0.0)


@subroutine
def index_distance(values: Floats, signal: Signal) -> float:
    """The slope of the log index, or the relative distance of its recent mean from the target."""
    recent = values[max(len(values) - signal.years, 0) :]
    if signal.target == 0:
        return _log_slope(recent)
    level = _mean(values[signal.reference_first : signal.reference_end]) if signal.reference_end else 1.0
    return _mean(recent) / (signal.target * level) - 1 if level > 0 else math.nan


@subroutine
def _mean(values: Floats) -> float:
    total = count = 0.0
    for value in values:
        if not math.isnan(value):
            total, count = total + value, count + 1
    return total / count if count else math.nan


@subroutine
def _log_slope(values: Floats) -> float:
    count = years = squares = logs = products = 0.0
    for year in range(len(values)):
        if values[year] > 0:
            count, years, squares = count + 1, years + year, squares + year**2
            logs, products = logs + math.log(values[year]), products + year * math.log(values[year])
    return (count * products - years * logs) / (count * squares - years**2) if count > 1 else math.nan


@settings
class IndexRule(Rule):
    reads = frozenset({"indices"})
    scales_last_limit = True
    index: str
    """The name of the index."""
    gain: NonNegative = 1.0
    """How strongly the limit responds."""

    @property
    def scales_to_zero(self) -> bool:
        return self.gain > 1

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        return index_problems(self.index, assumptions)

    def signal(self, first_year: int) -> Signal:
        raise NotImplementedError

    def _distance(self, situation: Situation) -> float:
        signal = self.signal(assumptions_of(situation).timeline.first_year)
        return float(index_distance(situation.observations.indices[self.index].values, signal))

    def _shape(self, reads: str, steady: float, reach: float) -> Shape:
        """`steady` is the reading at which the limit stays the same."""
        closes = [steady - 1 / self.gain] if self.gain else []
        line = traced(lambda x: max(1 + self.gain * (x - steady), 0.0), steady - reach, steady + reach, closes)
        return Shape(reads, CHANGE, {"": line})

    def __call__(self, situation: Situation) -> float:
        signal = self.signal(assumptions_of(situation).timeline.first_year)
        advice = index_advice(situation.observations.indices[self.index].values, situation.last_limit, signal)
        if math.isnan(advice):
            raise NoAdvice(f"'{self.index}' has too few values in the years that the rule looks at")
        return float(advice)


@register
@settings
class IndexTarget(IndexRule):
    """Last limit × (1 + gain × (mean index ÷ target − 1)), not below 0."""

    type: Literal["index_target"] = "index_target"
    target: Positive
    """The level of the index at which the limit stays the same."""
    years: Years = 3
    """The index is averaged over those of the last so many data years that have a value."""
    reference_years: tuple[Year, Year] | None = None
    """Take `target` as a multiple of the index's mean over these historical years, first and last."""

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        yield from super().problems(assumptions)
        first, last = assumptions.timeline.first_year, assumptions.timeline.first_projection_year - 1
        if self.reference_years and not first <= self.reference_years[0] <= self.reference_years[1] <= last:
            yield f"reference_years: give a first and a last year within the history, {first} to {last}."

    def describe(self) -> str:
        relative = " times its mean in {} to {}".format(*self.reference_years) if self.reference_years else ""
        return (
            f"The limit moves by {self.gain:g} times the relative distance of '{self.index}', averaged over "
            f"{self.years} years, from a target of {self.target:g}{relative}."
        )

    def shape(self) -> Shape:
        return self._shape(OVER_TARGET, steady=1.0, reach=1.0)

    def readings(self, situation: Situation) -> dict[str, float]:
        return {OVER_TARGET: 1 + self._distance(situation)}

    def signal(self, first_year: int) -> Signal:
        first, last = self.reference_years or (first_year, first_year - 1)
        return Signal(self.years, self.gain, self.target, first - first_year, last + 1 - first_year)


@register
@settings
class IndexSlope(IndexRule):
    """Last limit × (1 + gain × the yearly slope of the log index), not below 0."""

    type: Literal["index_slope"] = "index_slope"
    years: Annotated[Years, Field(ge=2)] = 5
    """The slope is fitted to the last so many data years."""

    def describe(self) -> str:
        return f"The limit moves by {self.gain:g} times the yearly trend of '{self.index}' over {self.years} years."

    def shape(self) -> Shape:
        return self._shape(SLOPE, steady=0.0, reach=0.25)

    def readings(self, situation: Situation) -> dict[str, float]:
        return {SLOPE: self._distance(situation)}

    def signal(self, first_year: int) -> Signal:
        return Signal(self.years, self.gain, 0.0)
