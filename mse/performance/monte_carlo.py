"""Means, medians and chances over replicates, with their Monte Carlo errors.

Every error comes from an influence function: to first order, a statistic's error is the mean of one term for each
replicate. Procedures and operating models share their random draws by replicate, so adding or subtracting those terms
replicate by replicate gives the error of a weighted set or of a difference, with the correlation taken into account.

A reducer takes `outcomes[operating model, replicate, ...]` and `weights[operating model]` that add up to 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

NORMAL_95 = 1.959964
NORMAL_80_POWER = 0.841621


@dataclass(frozen=True, eq=False)
class MonteCarloValue:
    """A statistic of the replicates."""

    value: float
    influence: np.ndarray
    """[replicate], centred on 0."""
    step: float = 0.0
    """For a statistic that counts replicates: the change in the influence of one that changes sides."""
    is_share: bool = False

    @cached_property
    def se(self) -> float:
        """The Monte Carlo standard error; NaN with one replicate."""
        count = self.influence.size
        if count < 2:
            return math.nan
        error = math.sqrt(_variance(self.influence) / count)
        # A median that falls in the gap between two operating models is uncertain though no replicate changes sides.
        return error if self.is_share else max(error, self.step / count)

    def interval(self) -> tuple[float, float]:
        """95% Monte Carlo interval. A share has Wilson's, which is not empty when no replicate shows the event."""
        count = self.influence.size
        if not self.is_share or math.isnan(self.se):
            reach = _student_95(count) * self.se
            return self.value - reach, self.value + reach
        spread = self.value * (1 - self.value)
        effective = spread / self.se**2 * count / (count - 1) if min(spread, self.se) > 1e-12 else count
        pull = NORMAL_95**2 / effective
        reach = math.sqrt(pull * spread + pull**2 / 4)
        centre = self.value + pull / 2
        return max((centre - reach) / (1 + pull), 0.0), min((centre + reach) / (1 + pull), 1.0)


class Difference(NamedTuple):
    """One statistic less another, paired by replicate."""

    difference: float
    se: float
    lower: float
    upper: float
    distinct: bool
    """Whether the 95% interval leaves out 0."""
    replicates_needed: float
    """For an 80% probability of telling the two apart, if the difference is as estimated; NaN if distinct or equal."""


def missing(replicates: int) -> MonteCarloValue:
    return MonteCarloValue(math.nan, np.full(replicates, math.nan))


def unseen_chance(replicates: int) -> float:
    """The upper end of Wilson's 95% interval for the probability of an event that no replicate shows."""
    return NORMAL_95**2 / (replicates + NORMAL_95**2)


def mean(outcomes: np.ndarray, weights: np.ndarray) -> MonteCarloValue:
    pooled = _pool(outcomes, weights)
    if pooled.min() == pooled.max():  # Keeps rounding out of a constant and its error.
        return MonteCarloValue(float(pooled[0]), np.zeros_like(pooled))
    value = float(pooled.sum() / pooled.size)
    return MonteCarloValue(value, pooled - value)


def probability(events: np.ndarray, weights: np.ndarray) -> MonteCarloValue:
    """The share of `events[operating model, replicate]`, or of `events[operating model, replicate, year]`."""
    years = events.shape[2] if events.ndim == 3 else 1
    share = mean(events.mean(axis=2) if events.ndim == 3 else events, weights)
    return MonteCarloValue(min(share.value, 1.0), share.influence, step=1 / years, is_share=True)


def worst_year_probability(events: np.ndarray, weights: np.ndarray) -> MonteCarloValue:
    """The highest yearly probability of `events[operating model, replicate, year]`, with that year's error."""
    worst = _pool(events.mean(axis=1), weights).argmax()
    return probability(events[:, :, worst], weights)


def median(outcomes: np.ndarray, weights: np.ndarray) -> MonteCarloValue:
    """The median of the weighted mixture of operating models, with Woodruff's error."""
    count = outcomes.shape[1]
    if len(weights) == 1:
        ranked, mass = np.sort(outcomes[0]), weights.repeat(count)
    else:
        order = np.argsort(outcomes, axis=None, kind="stable")
        ranked, mass = outcomes.ravel()[order], weights[order // count]
    positions = (mass.cumsum() - mass / 2) / count
    value = float(np.interp(0.5, positions, ranked))

    # Outcomes tied with the median go to the side that splits the replicates more evenly.
    sides = _pool(outcomes > value, weights), _pool(outcomes >= value, weights)
    above, share = min(((side, side.sum() / count) for side in sides), key=lambda side: abs(side[1] - 0.5))
    above = above - share
    if count < 2:
        return MonteCarloValue(value, above)
    reach = min(max(NORMAL_95 * math.sqrt(_variance(above) / count), 1 / count), 0.5 - 0.5 / count)
    low, high = np.interp([0.5 - reach, 0.5 + reach], positions, ranked)
    slope = float(high - low) / (2 * reach)
    return MonteCarloValue(value, slope * above, step=slope)


def compare(first: MonteCarloValue, second: MonteCarloValue) -> Difference:
    """`first` less `second`, from the same replicates."""
    return _difference(first, second, _variance(first.influence - second.influence))


def compare_all(values: Sequence[MonteCarloValue]) -> list[Difference]:
    """Each less each earlier one, in the order of `itertools.combinations`."""
    influences = np.stack([value.influence for value in values])
    found: list[Difference] = []
    for at, earlier in enumerate(values[:-1]):
        squares = np.square(influences[at + 1 :] - earlier.influence).sum(axis=1)
        variances = squares / (influences.shape[1] - 1 or math.nan)
        found += map(_difference, values[at + 1 :], repeat(earlier), variances.tolist())
    return found


def _difference(first: MonteCarloValue, second: MonteCarloValue, variance: float) -> Difference:
    count = first.influence.size
    gap = first.value - second.value
    if abs(gap) <= 1e-12 * abs(first.value):
        gap = 0.0
    # Few replicates change sides between similar procedures, so the variance alone claims too much. Allow one more.
    step = max(first.step, second.step)
    reach = _student_95(count) * math.sqrt(variance / count + (step / count) ** 2)
    distinct = abs(gap) > reach
    needed = math.nan
    if gap and not distinct and math.isfinite(reach):
        scale = ((NORMAL_95 + NORMAL_80_POWER) / gap) ** 2
        root = (scale * variance + math.sqrt((scale * variance) ** 2 + 4 * scale * step**2)) / 2
        needed = max(math.ceil(root), count + 1)
    return Difference(gap, math.sqrt(variance / count), gap - reach, gap + reach, distinct, needed)


def _pool(outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights[0] * outcomes[0] if len(weights) == 1 else (weights[:, None] * outcomes).sum(axis=0)


def _variance(centred: np.ndarray) -> float:
    return float(np.square(centred).sum()) / (centred.size - 1) if centred.size > 1 else math.nan


@cache
def _student_95(count: int) -> float:
    from scipy.special import stdtrit  # Reading a scenario imports this module, and needs no SciPy.

    return float(stdtrit(count - 1, 0.975)) if count > 1 else math.nan
