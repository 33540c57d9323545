"""What a stock's history says that the indices and compositions should be, and the reverse of each."""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.classes import Keys, classify, key_reverse, unclassify
from mse.estimators.aspm.likelihoods import SMALLEST
from operating_models.population.dynamics import FISHED, TINY, UNFISHED, Population, Trajectory, biomass
from operating_models.population.reverse import Derivatives, biomass_reverse, by_gear, select_reverse
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, record_type, subroutine

# `q` and `process_error` are slots among the values; or −1, for the best q and for no process error.
INDEX = record_type(
    gear=int, moment=int, weighed=int, power=float, q=int, process_error=int, finds_variance=bool, is_of_mean=bool
)
# A sample is one year of one composition.
COMPOSITION = record_type(first=int, end=int, gear=int, moment=int, classes=int, is_lognormal=bool, delta=float)
SAMPLE = record_type(year=int, key=int, weight=float)  # For a multinomial, the weight includes the sample size.


@bundle
class IndexData(NamedTuple):
    sources: np.ndarray  # (index) of INDEX
    log_value: Floats  # (index, year)
    known_variance: Floats  # (index, year)
    weight: Floats  # (index, year), 0 where there is no value


@bundle
class IndexFits(NamedTuple):
    abundance: Floats  # (index, year)
    log_expected: Floats  # (index, year), the median
    variance: Floats  # (index, year)
    log_q: Floats  # (index)
    extra_variance: Floats  # (index)
    d_log_expected: Floats  # (year)


@bundle
class CompositionData(NamedTuple):
    sources: np.ndarray  # (composition) of COMPOSITION
    samples: np.ndarray  # (sample) of SAMPLE
    observed: Floats  # (sample, class), proportions
    closes: Floats  # (sample, class): 1 at the last of each run of classes that the lognormal pools


@bundle
class CompositionFits(NamedTuple):
    expected: Floats  # (sample, class), proportions
    total: Floats  # (sample), the fish that they are proportions of
    variance: Floats  # (composition), of a lognormal
    d_expected: Floats  # (class)
    selected: Floats  # (cell)
    d_selected: Floats  # (cell)


@subroutine
def select(
    population: Population,
    exploitation: Floats,
    year: int,
    moment: int,
    numbers: Floats,
    curve: Floats,
    selected: Floats,
) -> None:
    """N s × the share alive at `moment`. Each is (cell)."""
    survival = population.survival[population.epoch[year], moment]
    for cell in range(len(selected)):
        alive = survival[UNFISHED, cell] + survival[FISHED, cell] * (1 - exploitation[cell])
        selected[cell] = numbers[cell] * curve[cell] * alive


@subroutine
def predict_index(
    population: Population, trajectory: Trajectory, values: Floats, data: IndexData, fits: IndexFits, index: int
) -> None:
    """ln Î = ln q + power × ln B (A1.24), with the variance ln(exp(known) + process error²).

    If q B is the index's mean, as in Casal2, its median is lower by half that variance.
    """
    source = data.sources[index]
    fits.log_q[index] = math.log(values[source.q]) if source.q >= 0 else 0.0
    for year in range(data.weight.shape[1]):
        if data.weight[index, year] > 0:
            abundance = biomass(population, trajectory, year, source.gear, source.moment, source.weighed) + TINY
            variance = data.known_variance[index, year]
            if source.process_error >= 0:
                variance = math.log(math.exp(variance) + values[source.process_error] * values[source.process_error])
            fits.abundance[index, year] = abundance
            fits.variance[index, year] = variance
            median = fits.log_q[index] + source.power * math.log(abundance)
            fits.log_expected[index, year] = median - variance / 2 if source.is_of_mean else median


@subroutine
def predict_index_reverse(
    population: Population,
    trajectory: Trajectory,
    values: Floats,
    data: IndexData,
    fits: IndexFits,
    index: int,
    d: Derivatives,
    d_values: Floats,
) -> None:
    source = data.sources[index]
    for year in range(data.weight.shape[1]):
        weight = data.weight[index, year]
        if weight > 0:
            d_log, variance = fits.d_log_expected[year], fits.variance[index, year]
            d_abundance = d_log * source.power / fits.abundance[index, year]
            biomass_reverse(population, trajectory, d, year, source.gear, source.moment, source.weighed, d_abundance)
            if source.q >= 0:
                d_values[source.q] += d_log / values[source.q]
            if source.process_error >= 0:
                # The lognormal's derivative by its variance, written with that by its mean, −w r/v.
                d_variance = (weight / variance - d_log * d_log / weight - (d_log if source.is_of_mean else 0.0)) / 2
                d_values[source.process_error] += d_variance * 2 * values[source.process_error] * math.exp(-variance)


@subroutine
def predict_sample(
    population: Population,
    trajectory: Trajectory,
    keys: Keys,
    data: CompositionData,
    fits: CompositionFits,
    composition: int,
    sample: int,
) -> None:
    """p̂ = the key × the fish selected, over its sum (A1.28, A1.29)."""
    source, year, expected = data.sources[composition], data.samples[sample].year, fits.expected[sample]
    curve = population.curves[population.row[year, source.gear]]
    select(
        population, trajectory.exploitation[year], year, source.moment, trajectory.numbers[year], curve, fits.selected
    )
    for each in range(source.classes):
        expected[each] = 0.0
    classify(keys, data.samples[sample].key, fits.selected, expected)
    total = TINY
    for each in range(source.classes):
        total += expected[each]
    fits.total[sample] = total
    per_fish = 1 / total
    for each in range(source.classes):
        expected[each] = expected[each] * per_fish + SMALLEST


@subroutine
def predict_sample_reverse(
    population: Population,
    trajectory: Trajectory,
    keys: Keys,
    data: CompositionData,
    fits: CompositionFits,
    composition: int,
    sample: int,
    d: Derivatives,
    d_keys: Floats | None,
) -> None:
    source, year, key = data.sources[composition], data.samples[sample].year, data.samples[sample].key
    d_in_class, per_fish, through_total = fits.d_expected, 1 / fits.total[sample], 0.0
    for each in range(source.classes):
        through_total += d_in_class[each] * (fits.expected[sample, each] - SMALLEST)
    for each in range(source.classes):
        d_in_class[each] = (d_in_class[each] - through_total) * per_fish
    unclassify(keys, key, d_in_class, fits.d_selected)
    selection, exploitation = by_gear(population, trajectory, d, year, source.gear), trajectory.exploitation[year]
    select_reverse(population, exploitation, d, year, source.moment, selection, fits.d_selected, 1.0)
    if d_keys is not None and len(d_keys):
        select(population, exploitation, year, source.moment, selection.numbers, selection.curve, fits.selected)
        key_reverse(keys, key, d_in_class, fits.selected, d_keys)
