"""The penalised negative log-likelihood and its gradient.

It runs the history forwards. Then it goes back year by year: it predicts that year's data, scores them, and goes back
through the predictions and the year. So the derivatives by cell are held for one year at a time.
"""

import math
from functools import partial

from mse.estimators.aspm.curves import build_keys, build_keys_reverse
from mse.estimators.aspm.likelihoods import (
    best_level_and_variance,
    binomial,
    lognormal,
    lognormal_proportions,
    multinomial,
    poisson,
)
from mse.estimators.aspm.model import (
    build_strengths,
    build_strengths_reverse,
    run,
    set_values,
    set_values_reverse,
    standard,
    standard_reverse,
    tables_reverse,
)
from mse.estimators.aspm.penalties import priors, shortfall, strength_penalties
from mse.estimators.aspm.predictions import (
    predict_index,
    predict_index_reverse,
    predict_proportions,
    predict_proportions_reverse,
)
from mse.estimators.aspm.problem import FIRST_INDEX, PRIORS, SHORTFALL, STRENGTH_PENALTIES, TAGS, Problem
from mse.estimators.aspm.recaptures import begin_scanning, end_scanning, predict_recaptures, predict_recaptures_reverse
from mse.estimators.aspm.releases import at_large_reverse, follow_tags
from mse.estimators.aspm.work_space import UNCHANGED, UNWANTED
from mse.estimators.fitting.coordinates import Coordinates, log_density_at
from mse.estimators.fitting.optimiser import Search, minimise
from operating_models.population.dynamics import CATCH, R0, TINY, UNFISHED, Population, Trajectory
from operating_models.population.reverse import clear, survivors_reverse, until_survivors_reverse
from operating_models.support.compiled import Floats, Integers, kernel, subroutine
from operating_models.support.lanes import WIDTH, across, lane


@subroutine
def objective(x: Floats, problem: Problem, gradient: Floats, derived: Floats) -> float:
    """Fills `gradient`, and `derived` with the logarithms of DERIVED in the last data year.

    After the parameters, `x` may have a logarithm at which to hold the mean of the standardised strengths.
    """
    model, data, keys, fits, work = problem.model, problem.data, problem.keys, problem.fits, problem.work
    population, trajectory, builders, values = model.population, model.trajectory, model.builders, model.values
    years, indices, parts, d = len(builders.strength), len(data.indices.sources), fits.parts, work.d
    unchanged, unwanted, size = work.skipped[UNCHANGED], work.skipped[UNWANTED], len(builders.unit)
    clear(work.totals)
    clear(parts)
    for each in range(size):
        fits.x[each] = x[each]

    set_values(x, builders.unit, values)
    mean = math.exp(x[size]) if len(x) > size else standard(values, builders)
    build_strengths(values, builders, mean, trajectory.strengths)
    build_keys(values, problem.key_entries, model.work, keys)
    run(model, unchanged, years)
    _derive(x[0], population, trajectory, data.shares, years - 1, derived)
    if len(data.tags.rows):
        follow_tags(problem, unchanged)

    # What needs all the years at once.
    parts[PRIORS], d_mean = priors(x[:size], mean, data.penalties, work.shifted[:size], gradient)
    parts[STRENGTH_PENALTIES] = strength_penalties(values, builders, data.penalties, work.d_values)
    for index in range(indices):
        predict_index(problem, index)
        parts[FIRST_INDEX + index] = _score_index(problem, index)
    for composition in range(len(data.compositions.sources)):
        if data.compositions.sources[composition].is_lognormal:
            _find_variance(problem, composition)

    for year in range(years - 1, unwanted - 1, -1):
        survivors_reverse(population, trajectory, d, year)
        if trajectory.is_capped[year]:
            parts[SHORTFALL] += shortfall(population, trajectory, year, d)
        for index in range(indices):
            if data.indices.weight[index, year] > 0:
                predict_index_reverse(problem, index, year)
        for composition in range(len(data.compositions.sources)):
            if data.compositions.sample_in[composition, year] >= 0:
                parts[FIRST_INDEX + indices + composition] += _fit_sample(problem, composition, year)
        if len(data.tags.rows) and data.tags.rows[0].year <= year < len(data.tags.scanned):
            parts[TAGS] += _fit_recaptures(problem, year)
        until_survivors_reverse(population, trajectory, d, year)

    if not unwanted:
        tables_reverse(model, d, work.d_values)
    build_keys_reverse(values, problem.key_entries, model.work, keys, work.d_keys, work.d_values)
    d_mean += build_strengths_reverse(values, builders, mean, d.strengths, work.d_values)
    if len(x) > size:
        gradient[size] = d_mean * mean
    else:
        standard_reverse(builders, d_mean, work.d_values)
    set_values_reverse(builders.unit, values, work.d_values, gradient)
    total = 0.0
    for part in range(len(parts)):
        total += parts[part]
    return total


@subroutine
def _score_index(problem: Problem, index: int) -> float:
    """With q, and any variance not given, at their best, the gradient need not pass through them."""
    data, fits = problem.data.indices, problem.fits.indices
    source, observed, weight = data.sources[index], data.log_value[index], data.weight[index]
    expected, variance = fits.log_expected[index], fits.variance[index]
    level, extra = best_level_and_variance(observed, expected, variance, weight, source.q < 0, source.finds_variance)
    fits.log_q[index] += level
    fits.extra_variance[index] = extra
    for year in range(len(weight)):
        if weight[year] > 0:
            expected[year] += level
            variance[year] += extra
    return lognormal(observed, expected, variance, weight, problem.scored, problem.work.d_log_index[index])


@subroutine
def _find_variance(problem: Problem, composition: int) -> None:
    data, work = problem.data.compositions, problem.work
    source, squares, cells = data.sources[composition], 0.0, TINY
    for number in range(source.first, source.end):
        sample, observed, closes = data.samples[number], data.observed[number, : source.classes], data.closes[number]
        predict_proportions(problem, source, sample, problem.keys.in_order[: source.classes + 1], work.proportions)
        squares += lognormal_proportions(observed, work.proportions, closes, sample.weight, 1.0, work.d_proportions)[1]
        for each in range(source.classes):
            cells += sample.weight * closes[each]
    problem.fits.variance[composition] = max(squares / cells, 1e-10)


@subroutine
def _fit_sample(problem: Problem, composition: int, year: int) -> float:
    data, work, number = problem.data.compositions, problem.work, problem.data.compositions.sample_in[composition, year]
    source, sample, count = data.sources[composition], data.samples[number], data.scored.counts[number]
    listed, observed = data.scored.classes[number, : count + 1], data.scored.values[number, :count]
    expected, d_expected = work.proportions, work.d_proportions
    per_fish = predict_proportions(problem, source, sample, listed, expected)
    if source.is_lognormal:
        variance = problem.fits.variance[composition]
        value, _ = lognormal_proportions(observed, expected, data.closes[number], sample.weight, variance, d_expected)
    else:
        value = multinomial(observed, expected, sample.weight, source.delta, problem.scored, d_expected)
    predict_proportions_reverse(problem, source, sample, listed, per_fish)
    return value


@subroutine
def _fit_recaptures(problem: Problem, year: int) -> float:
    recaptures, scored = problem.fits.recaptures, problem.scored
    data, d_expected, value = problem.data.tags, problem.tag_work.d_in_class, 0.0
    begin_scanning(problem, year)
    for run_of_rows in range(len(data.first_row) - 1):
        first = data.first_row[run_of_rows]
        number = first + year - data.rows[first].year
        if not first <= number < data.first_row[run_of_rows + 1]:
            continue
        at_large_reverse(problem, run_of_rows, number)
        weight, observed = data.rows[number].weight, data.recaptured[number]
        expected = recaptures[min(number, len(recaptures) - 1)]
        if weight > 0:
            predict_recaptures(problem, number, expected)
            if data.is_binomial:
                value += binomial(observed, data.scanned[year], expected, weight, data.delta, scored, d_expected)
            else:
                value += poisson(observed, expected, weight, scored, d_expected)
            predict_recaptures_reverse(problem, run_of_rows, number, expected, d_expected)
    end_scanning(problem, year)
    return value


@subroutine
def _derive(
    log_ssb0: float, population: Population, trajectory: Trajectory, shares: Floats, year: int, derived: Floats
) -> None:
    exploitable = unfished = 0.0
    for fleet in range(len(shares)):
        exploitable += shares[fleet] * trajectory.exploitable[year, fleet]
        curve = population.curves[population.row[year, fleet]]
        for cell in range(len(curve)):
            alive = trajectory.per_recruit[cell] * population.survival[0, CATCH, UNFISHED, cell]
            unfished += shares[fleet] * alive * population.weight[0, CATCH, cell] * curve[cell]
    derived[0] = log_ssb0
    derived[1] = math.log(trajectory.ssb[year] + TINY)
    derived[2] = derived[1] - log_ssb0
    derived[3] = math.log(exploitable + TINY)
    derived[4] = math.log(unfished * trajectory.unfished[R0] + TINY)


@kernel
def search_mpd(problem: Problem, search: Search) -> None:
    minimise(objective, problem, search)


@kernel
def gradients_in_lanes(
    points: Floats, since: Integers, problem: Problem, values: Floats, gradients: Floats, derived: Floats
) -> None:
    """At `points` (point, parameter), a batch of eight at a time. The other arrays are (point, ...).

    A batch's points differ from all later ones only `since` a year, and its derivatives by what acts earlier are not
    wanted. So, with the last batch first, each runs only those years.
    """
    work, last = problem.work, (len(points) - 1) // WIDTH
    x, gradient = work.x[: points.shape[1]], work.gradient[: points.shape[1]]
    for batch in range(last, -1, -1):
        first = batch * WIDTH
        for parameter in range(len(x)):
            x[parameter] = across(points, batch, parameter)
        work.skipped[UNCHANGED], work.skipped[UNWANTED] = since[first] if batch < last else 0, since[first]
        value = objective(x, problem, gradient, work.derived)
        for point in range(first, min(first + WIDTH, len(points))):
            values[point] = lane(value, point - first)
            for parameter in range(len(x)):
                gradients[point, parameter] = lane(gradient[parameter], point - first)
            for quantity in range(len(work.derived)):
                derived[point, quantity] = lane(work.derived[quantity], point - first)


@partial(kernel, in_threads=True)
def log_density(u: Floats, problem: Problem, space: Coordinates, gradient: Floats) -> float:
    return log_density_at(objective, u, problem, space, gradient)
