"""Quantiles over draws, as `np.quantile` has them. Its overhead would be half of a projection's time."""

import math

import numpy as np

from operating_models.support.compiled import Floats, Integers, kernel, subroutine


def quantile(values: Floats, probability: float) -> float:
    position = probability * (len(values) - 1)
    rank, ordered = math.floor(position), np.sort(values)
    return float(ordered[rank] + (position - rank) * (ordered[math.ceil(position)] - ordered[rank]))


def secant_root(before: float, level: float, then: Floats, now: Floats, probability: float) -> float:
    """Where a quantile of the lines through each draw's margins, `then` and `now`, is 0. Infinite if it never falls."""
    slopes = (now - then) / (level - before)
    return _root(float(level), now, slopes, float(probability), np.empty(len(now)), np.arange(len(now)))


@kernel
def _root(level: float, now: Floats, slopes: Floats, probability: float, margins: Floats, order: Integers) -> float:
    """By Newton's method, along the line between the two draws that the quantile lies between."""
    position, step = probability * (len(now) - 1), 0.0
    rank = math.floor(position)
    for _ in range(6):
        for draw in range(len(now)):
            margins[draw] = now[draw] + step * slopes[draw]
        below, way = _ranked(margins, order, 0, rank), position - rank
        above = _ranked(margins, order, rank + 1, rank + 1) if way else below
        slope = slopes[below] + way * (slopes[above] - slopes[below])
        margin = margins[below] + way * (margins[above] - margins[below])
        if slope >= 0:
            return math.inf if margin >= 0 else -math.inf
        step -= margin / slope
        if abs(margin / slope) < 1e-9 * level or abs(step) > level:
            break
    return level + step


@subroutine
def _ranked(values: Floats, order: Integers, low: int, rank: int) -> int:
    """The draw of this rank, found by partitioning `order` from `low` on, after Hoare."""
    high = len(order) - 1
    while low < high:
        pivot, left, right = values[order[rank]], low, high
        while left <= right:
            while values[order[left]] < pivot:
                left += 1
            while pivot < values[order[right]]:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return order[rank]
