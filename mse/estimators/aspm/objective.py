"""The penalised negative log-likelihood and its gradient: predict, score, and go back through the predictions."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.estimators.aspm.classes import Keys
from mse.estimators.aspm.curves import Entries, build_keys, build_keys_reverse
from mse.estimators.aspm.likelihoods import (
    best_level_and_variance,
    binomial,
    lognormal,
    lognormal_proportions,
    multinomial,
    poisson,
)
from mse.estimators.aspm.model import (
    Model,
    build_strengths,
    build_strengths_reverse,
    run,
    run_reverse,
    set_values,
    set_values_reverse,
)
from mse.estimators.aspm.penalties import Penalties, priors, shortfall, strength_penalties
from mse.estimators.aspm.predictions import (
    CompositionData,
    CompositionFits,
    IndexData,
    IndexFits,
    predict_index,
    predict_index_reverse,
    predict_sample,
    predict_sample_reverse,
)
from mse.estimators.aspm.recaptures import (
    TagData,
    TagDerivatives,
    TagFits,
    predict_recaptures,
    predict_recaptures_reverse,
)
from mse.estimators.fitting.optimiser import Search, minimise
from mse.estimators.fitting.sampler import Coordinates, log_density_at
from operating_models.population.dynamics import CATCH, R0, TINY, UNFISHED, Population, Trajectory
from operating_models.population.reverse import Derivatives
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, kernel, subroutine
from operating_models.support.lanes import carved, filled, is_lanes, zeros

DERIVED = ("ssb0", "ssb", "depletion", "biomass", "unfished_biomass")
TAGS, SHORTFALL, PRIORS, STRENGTH_PENALTIES, FIRST_INDEX = range(5)


@bundle
class FitData(NamedTuple):
    indices: IndexData
    compositions: CompositionData
    tags: TagData
    penalties: Penalties
    shares: Floats  # (fleet)


@bundle
class Problem(NamedTuple):
    model: Model
    data: FitData
    keys: Keys
    key_entries: Entries | None  # In lanes no key is estimated.
    scored: bool
    # Results and work space.
    parts: Floats  # Those above, then each index, then each composition.
    indices: IndexFits
    compositions: CompositionFits
    tags: TagFits
    x: Floats  # (parameter), at which all this was last worked out
    shifted: Floats  # (parameter)
    d: Derivatives
    d_tags: TagDerivatives
    d_values: Floats
    d_keys: Floats | None
    derivatives: Floats  # The memory behind those four, to be cleared at once.


def new_problem(model: Model, data: FitData, keys: Keys, key_entries: Entries) -> Problem:
    """With the work space that its model's floats, or lanes, need."""
    population, trajectory, dtype = model.population, model.trajectory, model.values.dtype
    cells, tags, by_index = population.curves.shape[1], data.tags, data.indices.weight.shape
    years, classes = tags.scanned.shape
    estimates_keys = bool(len(key_entries.rows))
    tag_shapes: dict[str, Any] = {
        "selection": (len(tags.gear), years, cells),
        "joining": (years, cells),
        "scannable": (years, classes),
        "at_large": (len(tags.rows) + 1, cells),
        "exploitation": (cells,),
        "by_cell": (cells,),
        "by_class": (classes,),
    }
    shapes = [
        (len(model.builders.mortality), *population.survival.shape[1:]),
        population.curves.shape,
        *(getattr(trajectory, name).shape for name in Derivatives._fields[2:]),
        *tag_shapes.values(),
        model.values.shape,
        (len(keys.rows) * estimates_keys, *keys.probabilities.shape[1:]),
    ]
    derivatives, (*d, d_values, d_keys) = carved(shapes, dtype)
    tag_shapes |= dict.fromkeys(("expected", "d_expected"), tags.recaptured.shape)
    tag_shapes |= {"open_to_tagging": tags.released.shape, "pool": (cells,), "uneven": (years, cells)}
    samples, sample_classes = data.compositions.observed.shape
    sources = len(data.compositions.sources)
    by_sample = [(samples, sample_classes), (samples,), (sources,), (sample_classes,), (cells,), (cells,)]
    return Problem(
        model=model,
        data=data,
        keys=keys._replace(probabilities=keys.probabilities.copy()) if estimates_keys else keys,
        key_entries=None if is_lanes(dtype) else key_entries,
        scored=not is_lanes(dtype),
        parts=zeros(FIRST_INDEX + by_index[0] + sources, dtype),
        indices=IndexFits(*carved([by_index] * 3 + [by_index[:1]] * 2 + [by_index[1:]], dtype)[1]),
        compositions=CompositionFits(*carved(by_sample, dtype)[1]),
        tags=TagFits(**dict(zip(tag_shapes, carved(list(tag_shapes.values()), dtype)[1], strict=True))),
        x=filled(np.full(len(model.builders.unit), np.nan), dtype),
        shifted=zeros(len(model.builders.unit), dtype),
        d=Derivatives(*d[: len(Derivatives._fields)]),
        d_tags=TagDerivatives(*d[len(Derivatives._fields) :]),
        d_values=d_values,
        d_keys=None if is_lanes(dtype) else d_keys,
        derivatives=derivatives,
    )


@subroutine
def objective(x: Floats, problem: Problem, gradient: Floats, derived: Floats) -> float:
    """Fills `gradient`, and `derived` with the logarithms of DERIVED in the last data year."""
    model, data, keys, parts, d, d_values = (
        problem.model,
        problem.data,
        problem.keys,
        problem.parts,
        problem.d,
        problem.d_values,
    )
    population, trajectory, builders, values = model.population, model.trajectory, model.builders, model.values
    years, indices, scored, d_keys = len(builders.strength), len(data.indices.sources), problem.scored, problem.d_keys
    derivatives = problem.derivatives
    for each in range(len(derivatives)):
        derivatives[each] = 0.0
    for each in range(len(x)):
        problem.x[each] = x[each]

    set_values(x, builders.unit, values)
    build_strengths(values, builders, trajectory.strengths)
    build_keys(values, problem.key_entries, model.work, keys)
    run(model, years)
    _derive(x[0], population, trajectory, data.shares, years - 1, derived)

    parts[PRIORS], d_mean_strength = priors(x, values, builders, data.penalties, problem.shifted, gradient)
    parts[STRENGTH_PENALTIES] = strength_penalties(values, builders, data.penalties, d_values)
    parts[SHORTFALL] = shortfall(population, trajectory, years, d)
    for index in range(indices):
        predict_index(population, trajectory, values, data.indices, problem.indices, index)
        parts[FIRST_INDEX + index] = _score_index(data.indices, problem.indices, index, scored)
        predict_index_reverse(population, trajectory, values, data.indices, problem.indices, index, d, d_values)
    samples, fits = data.compositions, problem.compositions
    for composition in range(len(samples.sources)):
        source, value = samples.sources[composition], 0.0
        for sample in range(source.first, source.end):
            predict_sample(population, trajectory, keys, samples, fits, composition, sample)
        if source.is_lognormal:
            _find_variance(samples, fits, composition)
        for sample in range(source.first, source.end):
            value += _score_sample(samples, fits, composition, sample, scored)
            predict_sample_reverse(population, trajectory, keys, samples, fits, composition, sample, d, d_keys)
        parts[FIRST_INDEX + indices + composition] = value
    if len(data.tags.rows):
        predict_recaptures(population, trajectory, keys, data.tags, problem.tags)
        parts[TAGS] = _score_tags(data.tags, problem.tags, scored)
        predict_recaptures_reverse(population, trajectory, keys, data.tags, problem.tags, d, problem.d_tags, d_keys)

    run_reverse(model, years, d, d_values)
    build_keys_reverse(values, problem.key_entries, model.work, keys, d_keys, d_values)
    build_strengths_reverse(values, builders, d.strengths, d_mean_strength, d_values)
    set_values_reverse(builders.unit, values, d_values, gradient)
    total = 0.0
    for part in range(len(parts)):
        total += parts[part]
    return total


@subroutine
def _score_index(data: IndexData, fits: IndexFits, index: int, scored: bool) -> float:
    """With q, and any variance not given, at their best, the gradient need not pass through them."""
    source, observed, weight = data.sources[index], data.log_value[index], data.weight[index]
    expected, variance = fits.log_expected[index], fits.variance[index]
    level, extra = best_level_and_variance(observed, expected, variance, weight, source.q < 0, source.finds_variance)
    fits.log_q[index] += level
    fits.extra_variance[index] = extra
    for year in range(len(weight)):
        expected[year] += level
        variance[year] += extra
    return lognormal(observed, expected, variance, weight, scored, fits.d_log_expected)


@subroutine
def _find_variance(data: CompositionData, fits: CompositionFits, composition: int) -> None:
    source, squares, cells = data.sources[composition], 0.0, TINY
    for sample in range(source.first, source.end):
        observed, closes, weight = (
            data.observed[sample, : source.classes],
            data.closes[sample],
            data.samples[sample].weight,
        )
        squares += lognormal_proportions(observed, fits.expected[sample], closes, weight, 1.0, fits.d_expected)[1]
        for each in range(source.classes):
            cells += weight * closes[each]
    fits.variance[composition] = max(squares / cells, 1e-10)


@subroutine
def _score_sample(data: CompositionData, fits: CompositionFits, composition: int, sample: int, scored: bool) -> float:
    source, weight = data.sources[composition], data.samples[sample].weight
    observed, expected = data.observed[sample, : source.classes], fits.expected[sample]
    if source.is_lognormal:
        variance = fits.variance[composition]
        return lognormal_proportions(observed, expected, data.closes[sample], weight, variance, fits.d_expected)[0]
    return multinomial(observed, expected, weight, source.delta, scored, fits.d_expected)


@subroutine
def _score_tags(data: TagData, fits: TagFits, scored: bool) -> float:
    value = 0.0
    for number in range(len(data.rows)):
        row, observed = data.rows[number], data.recaptured[number]
        expected, d_expected = fits.expected[number], fits.d_expected[number]
        if row.weight > 0 and data.is_binomial:
            value += binomial(observed, data.scanned[row.year], expected, row.weight, data.delta, scored, d_expected)
        elif row.weight > 0:
            value += poisson(observed, expected, row.weight, scored, d_expected)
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
def gradients_in_lanes(points: Floats, problem: Problem, gradients: Floats, derived: Floats) -> None:
    """Each array is (batch, ...) of lanes."""
    for batch in range(len(points)):
        objective(points[batch], problem, gradients[batch], derived[batch])


@kernel
def log_density(u: Floats, problem: Problem, space: Coordinates, gradient: Floats) -> float:
    return log_density_at(objective, u, problem, space, gradient)
