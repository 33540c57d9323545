"""What the objective holds besides likelihoods: priors, and penalties on the year classes and on a shortfall."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.model import Builders
from mse.estimators.fitting.parameters import prior_penalty
from operating_models.population.dynamics import CATCH, TINY, UNFISHED, Population, Trajectory
from operating_models.population.reverse import Derivatives
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, record_type, subroutine

SHORTFALL_WEIGHT = 1000.0  # A year that falls 10% short costs about 11.
LEVEL_SD = 0.1
SUM_OF_SQUARES = record_type(multiplier=float, target=float, in_logs=bool)


@bundle
class Penalties(NamedTuple):
    priors: Floats  # (parameter, term)
    after_standardising: np.ndarray  # (parameter): whether its prior is on the standardised strength
    # Each is multiplier × (Σ coefficient × strength − target)², before standardising.
    squares: np.ndarray  # (square) of SUM_OF_SQUARES
    coefficients: Floats  # (square, year)


@subroutine
def priors(x: Floats, mean: float, penalties: Penalties, shifted: Floats, gradient: Floats) -> tuple[float, float]:
    """Fills `gradient`, and returns the priors' value and its derivative by the `mean` of the standardised strengths.

    If their priors come after standardising, as with Casal2's simplex, nothing else fixes that mean. It is held near
    1 by a term of its own, which is 0 at the mode and leaves the posterior of all else as it is.
    """
    level, is_free = math.log(mean), False
    for slot in range(len(x)):
        gradient[slot] = 0.0
        shifted[slot] = x[slot] - level if penalties.after_standardising[slot] else x[slot]
        is_free |= penalties.after_standardising[slot]
    value, d_level = prior_penalty(shifted, penalties.priors, gradient), 0.0
    if is_free:
        value += level * level / (2 * LEVEL_SD**2)
        d_level = level / LEVEL_SD**2
        for slot in range(len(x)):
            d_level -= gradient[slot] if penalties.after_standardising[slot] else 0.0
    return value, d_level / mean


@subroutine
def strength_penalties(values: Floats, builders: Builders, penalties: Penalties, d_values: Floats) -> float:
    """Casal2's `vector_average` and `vector_smoothing`."""
    value = 0.0
    for number in range(len(penalties.squares)):
        square, coefficients = penalties.squares[number], penalties.coefficients[number]
        distance = -square.target
        for year in range(len(coefficients)):
            if coefficients[year]:
                strength = values[builders.strength[year]]
                distance += coefficients[year] * (math.log(strength) if square.in_logs else strength)
        value += square.multiplier * distance * distance
        for year in range(len(coefficients)):
            if coefficients[year]:
                slot, slope = builders.strength[year], 2 * square.multiplier * distance * coefficients[year]
                d_values[slot] += slope / values[slot] if square.in_logs else slope
    return value


@subroutine
def shortfall(population: Population, trajectory: Trajectory, year: int, d: Derivatives) -> float:
    """1000 ln²(biomass taken ÷ biomass sought), in a year when the cap binds.

    It keeps a fit away from stocks too small to have given the catch.
    """
    epoch, numbers = population.epoch[year], trajectory.numbers[year]
    weight, alive = population.weight[epoch, CATCH], population.survival[epoch, CATCH, UNFISHED]
    exploitation, uncapped, taken, sought = trajectory.exploitation[year], trajectory.uncapped[year], TINY, TINY
    for cell in range(len(numbers)):
        taken += numbers[cell] * alive[cell] * weight[cell] * exploitation[cell]
        sought += numbers[cell] * alive[cell] * weight[cell] * uncapped[cell]
    gap = math.log(taken / sought)
    d_taken, d_sought = 2 * SHORTFALL_WEIGHT * gap / taken, -2 * SHORTFALL_WEIGHT * gap / sought
    for cell in range(len(numbers)):
        d_fish = weight[cell] * (d_taken * exploitation[cell] + d_sought * uncapped[cell])
        d.numbers[cell] += d_fish * alive[cell]
        d.exploitation[cell] += d_taken * numbers[cell] * alive[cell] * weight[cell]
        d.uncapped[cell] += d_sought * numbers[cell] * alive[cell] * weight[cell]
        if len(d.survival):
            d.survival[epoch, CATCH, UNFISHED, cell] += d_fish * numbers[cell]
    return SHORTFALL_WEIGHT * gap * gap
