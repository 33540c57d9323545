"""Negative log-likelihoods, without their constants. Equation numbers are those of Brandão and Butterworth (2018).

Each takes what was observed and what is expected, fills `d_expected` with its derivatives, and returns its value.
A Hessian needs only derivatives, so the logarithms that the value alone needs are left out unless it is `scored`.
"""

import math

from operating_models.support.compiled import Floats, subroutine
from operating_models.support.lanes import log, log1p, where
from operating_models.support.lowering import independent

SMALLEST = 1e-12  # No class is impossible, so no observation has an infinite cost.
SUREST = 1 - 1e-9


@subroutine
def lognormal(
    observed: Floats, expected: Floats, variance: Floats, weight: Floats, scored: bool, d_expected: Floats
) -> float:
    """Σ w (r²/2v + ½ ln v), where r = observed − expected, both in logarithms (A1.27). Each is (year)."""
    value = 0.0
    for year in range(len(weight)):
        if weight[year] > 0:
            residual = observed[year] - expected[year]
            d_expected[year] = -weight[year] * residual / variance[year]
            if scored:
                value += weight[year] * (residual * residual / variance[year] + math.log(variance[year])) / 2
    return value


@subroutine
def best_level_and_variance(
    observed: Floats, expected: Floats, known: Floats, weight: Floats, finds_level: bool, finds_variance: bool
) -> tuple[float, float]:
    """What to add to `expected` (ln q, A1.25) and to the `known` variance (A1.26), to make `lognormal` least.

    It uses Fisher scoring, which with equal known variances takes one step.
    """
    level, extra = 0.0, 1.0 if finds_variance else 0.0
    for turn in range(300):
        total = weighted = 0.0
        for year in range(len(weight)):
            if weight[year] > 0:
                total += weight[year] / (known[year] + extra)
                weighted += weight[year] / (known[year] + extra) * (observed[year] - expected[year])
        level = weighted / total if finds_level else 0.0
        if not finds_variance:
            break
        total = weighted = 0.0
        for year in range(len(weight)):
            if weight[year] > 0:
                residual, variance = observed[year] - expected[year] - level, known[year] + extra
                total += weight[year] / (variance * variance)
                weighted += weight[year] / (variance * variance) * (residual * residual - known[year])
        step = max(weighted / total, 0.0) - extra
        if not abs(step) > 1e-14 * extra:
            break
        extra += step if turn < 10 else step / 2
    return level, extra


@subroutine
def robust(x: float, delta: float) -> tuple[float, float]:
    """Casal2's Z(x), which is x from δ up and δ/(2 − x/δ) below it; and Z over its derivative."""
    below = 2 * delta - x
    return where(x < delta, delta * delta / below, x), where(x < delta, below, x)


@subroutine
def multinomial(
    observed: Floats, expected: Floats, size: float, delta: float, scored: bool, d_expected: Floats
) -> float:
    """−n Σ p ln Z(p̂), for proportions (class)."""
    value = 0.0
    for each in independent(len(observed)):
        d_expected[each] = -size * observed[each] / robust(expected[each], delta)[1]
    for each in range(len(observed) if scored else 0):
        value -= observed[each] * log(robust(expected[each], delta)[0])
    return size * value


@subroutine
def lognormal_proportions(
    observed: Floats, expected: Floats, closes: Floats, weight: float, variance: float, d_expected: Floats
) -> tuple[float, float]:
    """Σ w (ln(σ/√p̂) + p̂ (ln p − ln p̂)²/2σ²) (A1.33), over runs of classes that end where `closes` is 1.

    It also returns Σ w p̂ (ln p − ln p̂)², from which σ² has a closed form (A1.34).
    """
    value = squares = seen = predicted = 0.0
    opened = 0
    for last in range(len(observed)):
        seen += observed[last]
        predicted += expected[last]
        if closes[last]:
            residual = math.log(seen / predicted)
            squares += weight * predicted * residual * residual
            value += weight * (math.log(variance / predicted) + predicted * residual * residual / variance) / 2
            for pooled in range(opened, last + 1):
                d_expected[pooled] = weight * (residual * (residual - 2) / variance - 1 / predicted) / 2
            seen = predicted = 0.0
            opened = last + 1
    return value, squares


@subroutine
def poisson(observed: Floats, expected: Floats, weight: float, scored: bool, d_expected: Floats) -> float:
    """w Σ (r̂ − r ln r̂), for counts (class) (A1.37)."""
    value = 0.0
    for each in range(len(observed)):
        d_expected[each] = weight * (1 - observed[each] / (expected[each] + SMALLEST))
        value += weight * expected[each]
        if scored and observed[each] > 0:
            value -= weight * observed[each] * math.log(expected[each] + SMALLEST)
    return value


@subroutine
def binomial(
    observed: Floats, trials: Floats, expected: Floats, weight: float, delta: float, scored: bool, d_expected: Floats
) -> float:
    """−w Σ (m ln Z(e) + (n − m) ln(1 − e)), for m of n fish (class), each with the `expected` probability e."""
    value = 0.0
    for each in independent(len(observed)):
        probability, missed = min(expected[each] + SMALLEST, SUREST), trials[each] - observed[each]
        over_slope = robust(probability, delta)[1]
        slope = (missed * over_slope - observed[each] * (1 - probability)) / ((1 - probability) * over_slope)
        d_expected[each] = where(expected[each] < SUREST, weight * slope, 0.0)
    for each in range(len(observed) if scored else 0):
        probability, missed = (
            min(expected[each] + SMALLEST, SUREST),
            (trials[each] - observed[each]) * (trials[each] > 0),
        )
        value -= observed[each] * log(robust(probability, delta)[0]) + missed * log1p(-probability)
    return weight * value
