"""What a stock's history says that the indices and compositions should be, and the reverse of each."""

import math
from typing import Any

from mse.estimators.aspm.classes import classify, key_reverse, unclassify
from mse.estimators.aspm.likelihoods import SMALLEST
from mse.estimators.aspm.problem import Problem
from operating_models.population.dynamics import CATCH, TINY, UNFISHED, biomass, share_alive
from operating_models.population.reverse import Selection, biomass_reverse, by_gear, select_reverse
from operating_models.support.compiled import Floats, Integers, kernel, subroutine
from operating_models.support.lowering import independent

At = tuple[int, int, int]  # A year, a moment and a key.


@subroutine
def _select(problem: Problem, at: At, numbers: Floats, curve: Floats) -> None:
    """Fill `work.fish` with N s × the share alive. Each is (cell)."""
    (year, moment, _), population, fish = at, problem.model.population, problem.work.fish
    survival = population.survival[population.epoch[year], moment]
    exploitation = problem.model.trajectory.exploitation[year]
    if population.follows_fishing[moment]:
        for cell in independent(len(fish)):
            fish[cell] = numbers[cell] * curve[cell] * share_alive(survival, exploitation, cell)
    else:
        for cell in independent(len(fish)):
            fish[cell] = numbers[cell] * curve[cell] * survival[UNFISHED, cell]


@subroutine
def add_sample(problem: Problem, at: At, numbers: Floats, curve: Floats, listed: Integers, in_class: Floats) -> None:
    """Add to `in_class` those of `numbers` (cell) that a curve selects (A1.28), through the key (A1.29)."""
    _select(problem, at, numbers, curve)
    classify(problem.keys, at[2], listed, problem.work.fish, in_class)


@subroutine
def add_sample_reverse(problem: Problem, at: At, selection: Selection, listed: Integers, d_in_class: Floats) -> None:
    (year, moment, key), work, exploitation = at, problem.work, problem.model.trajectory.exploitation
    unclassify(problem.keys, key, listed, d_in_class, work.d_fish)
    select_reverse(problem.model.population, exploitation[year], work.d, year, moment, selection, work.d_fish, 1.0)
    if len(work.d_keys):
        _select(problem, at, selection.numbers, selection.curve)
        key_reverse(problem.keys, key, listed, d_in_class, work.fish, work.d_keys)


@subroutine
def _is_exploitable(problem: Problem, source: Any) -> bool:
    """Whether an index follows a fleet's exploitable biomass, which the history already has."""
    return 0 <= source.gear < len(problem.data.shares) and source.moment == source.weighed == CATCH


@subroutine
def predict_index(problem: Problem, index: int) -> None:
    """ln Î = ln q + power × ln B (A1.24), with the variance ln(exp(known) + process error²).

    If q B is the index's mean, as in Casal2, its median is lower by half that variance.
    """
    population, trajectory, values = problem.model.population, problem.model.trajectory, problem.model.values
    data, fits, source = problem.data.indices, problem.fits.indices, problem.data.indices.sources[index]
    fits.log_q[index] = math.log(values[source.q]) if source.q >= 0 else 0.0
    for year in range(data.weight.shape[1]):
        if data.weight[index, year] > 0:
            if _is_exploitable(problem, source):
                abundance = trajectory.exploitable[year, source.gear] + TINY
            else:
                abundance = biomass(population, trajectory, year, source.gear, source.moment, source.weighed) + TINY
            variance = data.known_variance[index, year]
            if source.process_error >= 0:
                variance = math.log(math.exp(variance) + values[source.process_error] * values[source.process_error])
            fits.abundance[index, year] = abundance
            fits.variance[index, year] = variance
            median = fits.log_q[index] + source.power * math.log(abundance)
            fits.log_expected[index, year] = median - variance / 2 if source.is_of_mean else median


@subroutine
def predict_index_reverse(problem: Problem, index: int, year: int) -> None:
    population, trajectory, values = problem.model.population, problem.model.trajectory, problem.model.values
    data, fits, work = problem.data.indices, problem.fits.indices, problem.work
    source, weight, d_values = data.sources[index], data.weight[index, year], work.d_values
    d_log, variance = work.d_log_index[index, year], fits.variance[index, year]
    d_abundance = d_log * source.power / fits.abundance[index, year]
    if _is_exploitable(problem, source):
        work.d.exploitable[source.gear] += d_abundance
    else:
        biomass_reverse(population, trajectory, work.d, year, source.gear, source.moment, source.weighed, d_abundance)
    if source.q >= 0:
        d_values[source.q] += d_log / values[source.q]
    if source.process_error >= 0:
        # The lognormal's derivative by its variance, written with that by its mean, −w r/v.
        d_variance = (weight / variance - d_log * d_log / weight - (d_log if source.is_of_mean else 0.0)) / 2
        d_values[source.process_error] += d_variance * 2 * values[source.process_error] * math.exp(-variance)


@subroutine
def predict_proportions(problem: Problem, source: Any, sample: Any, listed: Integers, expected: Floats) -> float:
    """p̂ = the key × the fish selected, over its sum, which is the last class `listed`. Returns 1 over that sum."""
    population, year = problem.model.population, sample.year
    for each in range(len(listed)):
        expected[each] = 0.0
    at, curve = (year, source.moment, sample.key), population.curves[population.row[year, source.gear]]
    add_sample(problem, at, problem.model.trajectory.numbers[year], curve, listed, expected)
    per_fish = 1 / (expected[len(listed) - 1] + TINY)
    for each in range(len(listed) - 1):
        expected[each] = expected[each] * per_fish + SMALLEST
    return per_fish


@subroutine
def predict_proportions_reverse(problem: Problem, source: Any, sample: Any, listed: Integers, per_fish: float) -> None:
    """From `work.proportions`, and `work.d_proportions`, which it spoils."""
    expected, d_in_class, d_total = problem.work.proportions, problem.work.d_proportions, 0.0
    for each in independent(len(listed) - 1):
        d_in_class[each] *= per_fish
        d_total -= d_in_class[each] * (expected[each] - SMALLEST)
    d_in_class[len(listed) - 1] = d_total
    selection = by_gear(problem.model.population, problem.model.trajectory, problem.work.d, sample.year, source.gear)
    add_sample_reverse(problem, (sample.year, source.moment, sample.key), selection, listed, d_in_class)


@kernel
def predict_all_proportions(problem: Problem, expected: Floats) -> None:
    """(sample, class + 1), from the history as it was last run."""
    data = problem.data.compositions
    for composition in range(len(data.sources)):
        source = data.sources[composition]
        for number in range(source.first, source.end):
            listed = problem.keys.in_order[: source.classes + 1]
            predict_proportions(problem, source, data.samples[number], listed, expected[number])
