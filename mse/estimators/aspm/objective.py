"""The penalised negative log-likelihood and its gradient."""

import math
from typing import NamedTuple

from mse.estimators.aspm.classes import Keys, set_length_cv
from mse.estimators.aspm.composition_likelihood import CompositionData, composition_likelihood
from mse.estimators.aspm.index_likelihood import IndexData, index_likelihood
from mse.estimators.aspm.model import Model, run, run_reverse, set_strengths, set_strengths_reverse
from mse.estimators.aspm.tag_likelihood import TagData, tag_likelihood
from mse.estimators.fitting.optimiser import Search, minimise
from mse.estimators.fitting.parameters import prior_penalty
from mse.estimators.fitting.sampler import Coordinates, log_density_at
from operating_models.population.dynamics import R0, TINY, Population, Trajectory, to_midseason
from operating_models.support.compiled import Floats, kernel, subroutine

DERIVED = ("ssb0", "ssb", "depletion", "biomass", "unfished_biomass")
SHORTFALL_WEIGHT = 1000.0  # A year that falls 10% short costs about 11.
TAGS, SHORTFALL, PRIORS, FIRST_INDEX = range(4)


class Problem(NamedTuple):
    model: Model
    d_population: Population
    d: Trajectory
    derivatives: Floats  # The memory behind those two, to be cleared at once.
    keys: Keys
    indices: IndexData
    compositions: CompositionData
    tags: TagData
    priors: Floats
    shares: Floats  # (fleet)
    parts: Floats  # A result: tags, shortfall, priors, each index, each composition.


@subroutine
def shortfall_penalty(population: Population, trajectory: Trajectory, d: Trajectory, years: int) -> float:
    """Keeps a fit away from stocks too small to have given the catch."""
    penalty = 0.0
    for year in range(years):
        shortest = 1.0
        for gear in range(trajectory.realised.shape[1]):
            shortest = min(shortest, trajectory.realised[year, gear])
        if shortest == 1:
            continue
        numbers, weight, got, wanted = trajectory.numbers[year], population.weight[year], TINY, TINY
        for age in range(len(numbers)):
            got += numbers[age] * weight[age] * trajectory.taken[year, age]
            wanted += numbers[age] * weight[age] * trajectory.asked[year, age]
        gap = math.log(got / wanted)
        penalty += SHORTFALL_WEIGHT * gap**2
        d_got, d_wanted = 2 * SHORTFALL_WEIGHT * gap / got, -2 * SHORTFALL_WEIGHT * gap / wanted
        for age in range(len(numbers)):
            d.numbers[year, age] += weight[age] * (
                d_got * trajectory.taken[year, age] + d_wanted * trajectory.asked[year, age]
            )
            d.taken[year, age] += d_got * numbers[age] * weight[age]
            d.asked[year, age] += d_wanted * numbers[age] * weight[age]
    return penalty


@subroutine
def _derive(
    x: Floats, population: Population, trajectory: Trajectory, shares: Floats, year: int, derived: Floats
) -> None:
    biomass = unfished = 0.0
    for fleet in range(len(shares)):
        biomass += shares[fleet] * trajectory.exploitable[year, fleet]
        for age in range(trajectory.numbers.shape[1]):
            number = trajectory.numbers[0, age] if age else trajectory.unfished[R0]
            selectivity = population.selectivity[population.curve[year, fleet], age]
            unfished += shares[fleet] * number * population.weight[0, age] * selectivity
    derived[0], derived[1] = x[0], math.log(trajectory.ssb[year] + TINY)
    derived[2], derived[3] = derived[1] - x[0], math.log(biomass + TINY)
    derived[4] = math.log(unfished + TINY) - population.natural_mortality[0] * to_midseason(population)


@kernel
def objective(x: Floats, problem: Problem, gradient: Floats, derived: Floats) -> float:
    model, keys, d_population, d, parts = problem.model, problem.keys, problem.d_population, problem.d, problem.parts
    population, trajectory, places = model.population, model.trajectory, model.places
    years, indices = len(places.strength), len(problem.indices.gear)
    for place in range(len(x)):
        gradient[place] = 0.0
    for place in range(len(problem.derivatives)):
        problem.derivatives[place] = 0.0

    set_strengths(x, places, trajectory.strengths)
    run(x, model, years)
    if places.length_cv >= 0:
        set_length_cv(keys, math.exp(x[places.length_cv]))
    _derive(x, population, trajectory, problem.shares, years - 1, derived)

    parts[TAGS], d_log_cv = tag_likelihood(problem.tags, keys, population, trajectory, d_population, d)
    parts[SHORTFALL] = shortfall_penalty(population, trajectory, d, years)
    parts[PRIORS] = prior_penalty(x, problem.priors, gradient)
    for index in range(indices):
        parts[FIRST_INDEX + index] = index_likelihood(problem.indices, index, trajectory, d)
    for source in range(len(problem.compositions.gear)):
        value, d_part = composition_likelihood(
            problem.compositions, source, keys, population, trajectory, d_population, d
        )
        parts[FIRST_INDEX + indices + source], d_log_cv = value, d_log_cv + d_part

    if places.length_cv >= 0:
        gradient[places.length_cv] += d_log_cv
    run_reverse(model, d_population, d, years, gradient)
    set_strengths_reverse(places, trajectory.strengths, d.strengths, gradient)
    total = 0.0
    for part in range(len(parts)):
        total += parts[part]
    return total


@kernel
def search_mode(problem: Problem, search: Search, measure: bool) -> tuple[float, int]:
    return minimise(objective, problem, search, measure)


@kernel
def log_density(u: Floats, problem: Problem, space: Coordinates, gradient: Floats) -> float:
    return log_density_at(objective, u, problem, space, gradient)
