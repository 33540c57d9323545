"""Compositions: multinomial, or Brandão's lognormal (A1.33) with its σ in closed form (A1.34)."""

import math
from typing import NamedTuple

from mse.estimators.aspm.classes import SMALLEST, Keys, classify, classify_reverse
from operating_models.population.dynamics import TINY, Population, Trajectory
from operating_models.support.compiled import Floats, Integers, kernel, subroutine

SMALLEST_TAIL = 0.02  # As the paper's minus and plus groups.


class CompositionData(NamedTuple):
    """A row is one year of one source."""

    first_row: Integers  # (source + 1)
    gear: Integers  # (source)
    lognormal: Integers  # (source)
    year: Integers  # (row)
    key: Integers  # (row)
    weight: Floats  # (row): for a multinomial, times its effective sample size
    observed: Floats  # (row, bin), proportions
    closes_cell: Floats  # (row, bin): 1 at the last of each run of bins that the lognormal pools
    # Results and work space.
    sigma: Floats  # (source)
    expected: Floats  # (row, bin), proportions
    d_expected: Floats  # (row, bin)
    selected: Floats  # (row, age)
    total: Floats  # (row)
    d_selected: Floats  # (age)


@kernel
def pool_cells(observed: Floats, bins: int, closes_cell: Floats) -> None:
    """A logarithm cannot take an empty bin: pool each with the next, and each tail until it holds 2%."""
    below = 0.0
    for place in range(bins - 1):
        below += observed[place]
        closes_cell[place] = observed[place] > 0 and SMALLEST_TAIL <= below <= 1 - SMALLEST_TAIL
    closes_cell[bins - 1] = 1.0


@subroutine
def composition_likelihood(
    data: CompositionData, source: int, keys: Keys, population: Population, trajectory: Trajectory,
    d_population: Population, d: Trajectory,
) -> tuple[float, float]:  # fmt: skip
    """Returns the negative log-likelihood and its derivative by ln cv."""
    first, end, gear = data.first_row[source], data.first_row[source + 1], data.gear[source]
    bins = keys.bins[data.key[first]]
    for row in range(first, end):
        year, selected, expected = data.year[row], data.selected[row], data.expected[row]
        selectivity, total = population.selectivity[population.curve[year, gear]], TINY
        for age in range(len(selected)):
            selected[age] = trajectory.numbers[year, age] * selectivity[age]
            total += selected[age]
        data.total[row] = total
        classify(keys, data.key[row], selected, expected)
        for place in range(bins):
            expected[place] = expected[place] / total + SMALLEST

    value = _lognormal(data, source, bins) if data.lognormal[source] else _multinomial(data, first, end, bins)

    d_log_cv = 0.0
    for row in range(first, end):
        year, d_expected, d_total = data.year[row], data.d_expected[row], 0.0
        for place in range(bins):
            d_expected[place] /= data.total[row]
            d_total -= d_expected[place] * (data.expected[row, place] - SMALLEST)
        d_log_cv += classify_reverse(keys, data.key[row], data.selected[row], d_expected, data.d_selected)
        curve = population.curve[year, gear]
        for age in range(len(data.d_selected)):
            d_selected = data.d_selected[age] + d_total
            d.numbers[year, age] += d_selected * population.selectivity[curve, age]
            d_population.selectivity[curve, age] += d_selected * trajectory.numbers[year, age]
    return value, d_log_cv


@subroutine
def _multinomial(data: CompositionData, first: int, end: int, bins: int) -> float:
    value = 0.0
    for row in range(first, end):
        observed, expected = data.observed[row], data.expected[row]
        for place in range(bins):
            data.d_expected[row, place] = -data.weight[row] * observed[place] / expected[place]
        for place in range(bins):
            if observed[place] > 0:
                value -= data.weight[row] * observed[place] * math.log(expected[place])
    return value


@subroutine
def _lognormal(data: CompositionData, source: int, bins: int) -> float:
    """Σ w (ln(σ/√p) + p (ln observed − ln p)²/2σ²). The first pass finds σ², and the second the derivatives."""
    squares = cells = value = 0.0
    for final in range(2):
        variance = max(squares / max(cells, TINY), 1e-10)
        for row in range(data.first_row[source], data.first_row[source + 1]):
            weight, observed, expected, opened = data.weight[row], 0.0, 0.0, 0
            for place in range(bins):
                observed, expected = observed + data.observed[row, place], expected + data.expected[row, place]
                if data.closes_cell[row, place]:
                    residual = math.log(observed / expected)
                    if final:
                        value += weight * (math.log(variance / expected) + expected * residual**2 / variance) / 2
                        for pooled in range(opened, place + 1):
                            data.d_expected[row, pooled] = (
                                weight * (residual * (residual - 2) / variance - 1 / expected) / 2
                            )
                    else:
                        squares, cells = squares + weight * expected * residual**2, cells + weight
                    observed, expected, opened = 0.0, 0.0, place + 1
        data.sigma[source] = math.sqrt(variance)
    return value
