"""Indices: lognormal about q × abundance, with q, and any variance not given, at their maximum-likelihood values."""

import math
from typing import NamedTuple

from operating_models.population.dynamics import TINY, Trajectory
from operating_models.support.compiled import Floats, Integers, subroutine


class IndexData(NamedTuple):
    log_value: Floats  # (index, year)
    variance: Floats  # (index, year), the part that is known
    weight: Floats  # (index, year), 0 where there is no value
    gear: Integers  # (index)
    age: Integers  # (index): for a recruit index, or else −1
    power: Floats  # (index)
    estimates_variance: Integers  # (index)
    # Results.
    log_q: Floats  # (index)
    extra_variance: Floats  # (index)
    log_abundance: Floats  # (index, year), times the power


@subroutine
def index_likelihood(data: IndexData, index: int, trajectory: Trajectory, d: Trajectory) -> float:
    """Σ w (r²/2v + ½ ln v). With q and the variance at their optimum, the gradient need not pass through them."""
    weight, known, age, gear = data.weight[index], data.variance[index], data.age[index], data.gear[index]
    observed, predicted = data.log_value[index], data.log_abundance[index]
    for year in range(len(weight)):
        if weight[year] > 0:
            abundance = trajectory.exploitable[year, gear] if age < 0 else trajectory.numbers[year, age]
            predicted[year] = data.power[index] * math.log(abundance + TINY)
    log_q, extra = _profile(observed, predicted, known, weight, data.estimates_variance[index] > 0)
    data.log_q[index], data.extra_variance[index] = log_q, extra
    value, variance, log_variance = 0.0, -1.0, 0.0
    for year in range(len(weight)):
        if weight[year] > 0:
            if known[year] + extra != variance:
                variance = known[year] + extra
                log_variance = math.log(variance)
            residual = observed[year] - predicted[year] - log_q
            value += weight[year] * (residual**2 / variance + log_variance) / 2
            d_log = -weight[year] * residual / variance * data.power[index]
            if age < 0:
                d.exploitable[year, gear] += d_log / (trajectory.exploitable[year, gear] + TINY)
            else:
                d.numbers[year, age] += d_log / (trajectory.numbers[year, age] + TINY)
    return value


@subroutine
def _profile(observed: Floats, predicted: Floats, known: Floats, weight: Floats, estimate: bool) -> tuple[float, float]:
    """ln q and the extra variance, by Fisher scoring. With equal known variances one step gives Brandão's A1.26."""
    log_q, extra = 0.0, 1.0 if estimate else 0.0
    for turn in range(300):
        total = weighted = 0.0
        for year in range(len(weight)):
            if weight[year] > 0:
                total += weight[year] / (known[year] + extra)
                weighted += weight[year] / (known[year] + extra) * (observed[year] - predicted[year])
        log_q = weighted / total
        if not estimate:
            break
        total = weighted = 0.0
        for year in range(len(weight)):
            if weight[year] > 0:
                information = weight[year] / (known[year] + extra) ** 2
                total += information
                weighted += information * ((observed[year] - predicted[year] - log_q) ** 2 - known[year])
        step = max(weighted / total, 0.0) - extra
        if not abs(step) > 1e-14 * extra:
            break
        extra += step if turn < 10 else step / 2
    return log_q, extra
