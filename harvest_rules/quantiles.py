"""Quantiles over draws, as `np.quantile` has them. Its overhead would be half of a projection's time."""

import math

from operating_models.support.compiled import Floats, Integers, kernel, subroutine


@kernel
def least_margin_and_root(
    before: float, level: float, then: Floats, now: Floats, probabilities: Floats, work: Floats, order: Integers
) -> tuple[float, float]:
    """Margins (criterion, draw) were `then` at the level `before`, and are these `now`.

    Returns the least of the criteria's quantiles now; and the least level at which a quantile of the lines through each
    draw's two margins is 0, which is infinite if none falls, and NaN with no level before. `work` is (2, draw), and
    each row of `order` lists the draws.
    """
    least = root = math.inf
    slopes, margins = work[0], work[1]
    for criterion in range(len(probabilities)):
        for draw in range(len(slopes)):
            slopes[draw] = (now[criterion, draw] - then[criterion, draw]) / (level - before)
        step, position = 0.0, probabilities[criterion] * (len(slopes) - 1)
        margin, slope = _quantile(now[criterion], slopes, position, order[criterion])
        least = min(least, margin)
        for turn in range(0 if math.isnan(before) else 6):  # Newton's method.
            if turn:
                for draw in range(len(slopes)):
                    margins[draw] = now[criterion, draw] + step * slopes[draw]
                margin, slope = _quantile(margins, slopes, position, order[criterion])
            step = step - margin / slope if slope < 0 else math.inf if margin >= 0 else -math.inf
            if abs(step) > level or abs(margin / slope) < 1e-9 * level:
                break
        root = min(root, level + step)
    return least, math.nan if math.isnan(before) else root


@subroutine
def _quantile(margins: Floats, slopes: Floats, position: float, order: Integers) -> tuple[float, float]:
    """The margin, and its slope, between the two draws that lie either side of this rank."""
    rank = math.floor(position)
    below, way = _ranked(margins, order, 0, rank), position - rank
    above = _ranked(margins, order, rank + 1, rank + 1) if way else below
    return margins[below] + way * (margins[above] - margins[below]), slopes[below] + way * (
        slopes[above] - slopes[below]
    )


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
