"""The model's negative log posterior and its gradient.

x is ln K, ln r, ln ψ, ln σ, ln τ of each index, and ln P = ln B/K at the start of each year and the one after.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.estimators.fitting.coordinates import Coordinates, log_density_at
from mse.estimators.fitting.optimiser import Search, minimise
from mse.estimators.fitting.parameters import prior_penalty
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, kernel, subroutine

K, R, PSI, SIGMA, FIRST_TAU = range(5)
DERIVED = ("unfished_biomass", "biomass", "depletion")
FLOOR = 0.001
LOWEST_P, HIGHEST_P, HIGHEST_SIGMA, HIGHEST_TAU = 0.02, 1.3, 0.2, 1.0
TAU_SHAPE = TAU_SCALE = 0.001


@bundle
class ProductionProblem(NamedTuple):
    removals: Floats  # (year), tonnes
    log_index: Floats  # (index, year)
    variance: Floats  # (index, year): se² + fixed²
    present: Floats  # (index, year): 1 or 0
    power: Floats  # (index)
    priors: Floats
    shape: float
    sigma_shape: float
    sigma_scale: float
    extra_sigma: bool
    flat_in_q: bool
    log_q: Floats  # (index), a result


@subroutine
def next_depletion(depletion: Any, r: Any, shape: float, removed: Any) -> Any:
    """P + r/(m − 1) × P(1 − P^(m−1)) − C/K, not below 0.001; for numbers or arrays."""
    return np.maximum(depletion + r / (shape - 1) * depletion * (1 - depletion ** (shape - 1)) - removed, FLOOR)


@subroutine
def _soft_bound(x: Floats, index: int, lower: float, upper: float, gradient: Floats) -> float:
    """500 d², d being the distance outside the bounds."""
    outside = max(x[index] - upper, 0.0) + min(x[index] - lower, 0.0)
    gradient[index] += 1000 * outside
    return 500 * outside**2


@subroutine
def _inverse_gamma(x: Floats, index: int, shape: float, scale: float, gradient: Floats) -> float:
    """The prior of a variance, as a density of the log SD."""
    tail = scale * math.exp(-2 * x[index])
    gradient[index] += 2 * (shape - tail)
    return 2 * shape * x[index] + tail


@subroutine
def _process(x: Floats, problem: ProductionProblem, gradient: Floats) -> float:
    first, years = FIRST_TAU + len(problem.power), len(problem.removals)
    k, r, precision, bend = math.exp(x[K]), math.exp(x[R]), math.exp(-2 * x[SIGMA]), problem.shape - 1
    error = x[first] - x[PSI]
    gradient[first] += precision * error
    gradient[PSI] -= precision * error
    squares, value = error**2, 0.0
    for year in range(years):
        depletion, crowding = math.exp(x[first + year]), math.exp(bend * x[first + year])
        growth, removed = r / bend * depletion * (1 - crowding), problem.removals[year] / k
        expected = max(depletion + growth - removed, FLOOR)
        error = x[first + year + 1] - math.log(expected)
        squares += error**2
        gradient[first + year + 1] += precision * error
        if expected > FLOOR:
            d_expected = -precision * error / expected
            gradient[first + year] += d_expected * (depletion + growth - r * depletion * crowding)
            gradient[R] += d_expected * growth
            gradient[K] += d_expected * removed
    for year in range(years + 1):
        value += _soft_bound(x, first + year, math.log(LOWEST_P), math.log(HIGHEST_P), gradient)
    gradient[SIGMA] += years + 1 - precision * squares
    return value + (years + 1) * x[SIGMA] + precision * squares / 2


@subroutine
def _index(x: Floats, problem: ProductionProblem, index: int, gradient: Floats) -> float:
    """With q integrated out, under a prior flat in q or in ln q."""
    first, power = FIRST_TAU + len(problem.power), problem.power[index]
    extra = math.exp(2 * x[FIRST_TAU + index]) if problem.extra_sigma else 0.0
    total = weighted = value = 0.0
    product = 1.0
    for year in range(len(problem.removals)):
        if problem.present[index, year]:
            precision = 1 / (problem.variance[index, year] + extra)
            total += precision
            weighted += precision * (problem.log_index[index, year] - power * (x[K] + x[first + year]))
            product *= precision  # One logarithm for many terms.
            if not 1e-100 < product < 1e100:
                value, product = value - math.log(product) / 2, 1.0
    if total == 0:
        return 0.0
    mean, flat = weighted / total, 1.0 if problem.flat_in_q else 0.0
    problem.log_q[index] = mean
    value += math.log(total / product) / 2 - flat * (mean + 0.5 / total)
    for year in range(len(problem.removals)):
        if problem.present[index, year]:
            precision = 1 / (problem.variance[index, year] + extra)
            error = problem.log_index[index, year] - power * (x[K] + x[first + year]) - mean
            value += precision * error**2 / 2
            d_state = -power * precision * (error - flat / total)
            gradient[K] += d_state
            gradient[first + year] += d_state
            d_precision = (error**2 - 1 / precision + 1 / total) / 2 - flat * (error / total - 0.5 / total**2)
            gradient[FIRST_TAU + index] -= d_precision * precision**2 * 2 * extra
    return value


@kernel
def objective(x: Floats, problem: ProductionProblem, gradient: Floats, derived: Floats) -> float:
    for position in range(len(x)):
        gradient[position] = 0.0
    value = prior_penalty(x[:SIGMA], problem.priors, gradient) + _process(x, problem, gradient)
    value += _inverse_gamma(x, SIGMA, problem.sigma_shape, problem.sigma_scale, gradient)
    value += _soft_bound(x, SIGMA, -math.inf, math.log(HIGHEST_SIGMA), gradient)
    for index in range(len(problem.power)):
        value += _index(x, problem, index, gradient)
        if problem.extra_sigma:
            value += _inverse_gamma(x, FIRST_TAU + index, TAU_SHAPE, TAU_SCALE, gradient)
            value += _soft_bound(x, FIRST_TAU + index, -math.inf, math.log(HIGHEST_TAU), gradient)
    derived[0], derived[1], derived[2] = x[K], x[K] + x[len(x) - 2], x[len(x) - 2]
    return value


@kernel
def step_years(before: Floats, after: Floats, k: float, r: float, shape: float, removals: Floats) -> float:
    """Fill `after` (year) with what each P `before` leads to without process error, and return the lowest."""
    lowest = math.inf
    for year in range(len(removals)):
        after[year] = next_depletion(before[year], r, shape, removals[year] / k)
        lowest = min(lowest, after[year])
    return lowest


def carry_on(depletion: Floats, k: float, r: float, shape: float, removals: Floats) -> float:
    """Fill `depletion` (year + 1) from its first value, and return the lowest that follows."""
    return step_years(depletion, depletion[1:], k, r, shape, removals)


@kernel
def search_mpd(problem: ProductionProblem, search: Search) -> None:
    minimise(objective, problem, search)


@kernel
def log_density(u: Floats, problem: ProductionProblem, space: Coordinates, gradient: Floats) -> float:
    return log_density_at(objective, u, problem, space, gradient)
