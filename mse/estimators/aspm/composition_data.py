"""From age and length samples to the arrays that the objective reads."""

from collections.abc import Mapping

import numpy as np

from mse.estimators.aspm.classes import list_classes
from mse.estimators.aspm.problem import COMPOSITION, SAMPLE, CompositionData
from mse.estimators.aspm.settings import AspmSettings
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.compiled import Floats, Integers

SMALLEST_TAIL = 0.02  # As the minus and plus groups of Brandão and Butterworth (2018).


def composition_design(
    observations: Observations,
    aspm: AspmSettings,
    assumptions: Fishery,
    weights: Mapping[str, Floats],
    keys: Mapping[str, Integers],
) -> tuple[list[str], CompositionData]:
    """The compositions that have samples, and all that follows from their sizes. `keys` has each one's by year."""
    found = {}
    for name in keys:
        if series := observations.compositions.get(name):
            weight = (series.sample_size > 0) * (weights[name][: len(series.sample_size)] if name in weights else 1.0)
            if len(years := np.flatnonzero(weight)):
                found[name] = years, weight[years], series.sample_size[years], _by_class(observations, name)[0].size
    count, width = (
        sum(len(years) for years, *_ in found.values()),
        max((each[-1] for each in found.values()), default=1),
    )
    data = CompositionData(
        sources=np.zeros(len(found), COMPOSITION),
        samples=np.zeros(count, SAMPLE),
        sample_in=np.full((len(found), len(observations.years)), -1),
        observed=np.zeros((count, width)),
        closes=np.zeros((count, width)),
    )
    first = 0
    for number, (name, (years, weight, size, classes)) in enumerate(found.items()):
        here, view = slice(first, first + len(years)), assumptions.views.compositions[name]
        is_lognormal, delta = aspm.is_lognormal(name, assumptions), aspm.delta.get(name, 0.0)
        data.sources[number] = first, here.stop, view.gear, view.moment, classes, is_lognormal, delta
        if not is_lognormal:
            size, error = size / assumptions.compositions[name].overdispersion, aspm.process_error.get(name)
            weight = weight * (1 / (1 / size + 1 / error) if isinstance(error, float) else size)
        samples = data.samples[here]
        samples["year"], samples["key"], samples["weight"] = years, keys[name][years], weight
        data.sample_in[number, years] = np.arange(first, here.stop)
        first = here.stop
    return list(found), data


def with_proportions(design: CompositionData, names: list[str], observations: Observations) -> CompositionData:
    (observed, closes), years = np.zeros((2, *design.observed.shape)), design.samples["year"]
    widths, keeps_all = np.empty(len(years), np.int64), np.empty(len(years), bool)
    for name, (first, end, _, _, classes, is_lognormal, _) in zip(names, design.sources.tolist(), strict=True):
        proportions = _by_class(observations, name).take(years[first:end], axis=0)
        observed[first:end, :classes] = proportions.reshape(end - first, classes)
        widths[first:end], keeps_all[first:end] = classes, is_lognormal  # A multinomial has no term for an empty class.
        if is_lognormal:
            closes[first:end, :classes] = pooled_ends(proportions.reshape(end - first, -1, proportions.shape[-1]))
    scored = list_classes(observed, widths, keeps_all)
    return CompositionData(design.sources, design.samples.copy(), design.sample_in, observed, closes, scored)


def _by_class(observations: Observations, name: str) -> Floats:
    series = observations.compositions[name]
    return series.proportions if series.by_sex is None else series.by_sex


def sampled_curves(data: CompositionData, assumptions: Fishery) -> frozenset[str]:
    """The curves that were in force in some year with a sample."""
    biology, sources = assumptions.biology, data.sources
    gears = np.repeat(sources["gear"], sources["end"] - sources["first"])
    rows = set(biology.population.row[data.samples["year"], gears].tolist())
    return frozenset(piece.block.key for row in rows for piece in biology.pieces[row] if piece.block)


def pooled_ends(observed: Floats) -> np.ndarray:
    """A logarithm cannot take an empty bin: pool each with the next, and each sex's tails until they hold 2% of it.

    From proportions (sample, sex, bin), whether each class (sample, sex × bin) is the last of those pooled with it.
    """
    of_sex = observed.sum(axis=2, keepdims=True)
    below = np.cumsum(observed, axis=2) / np.maximum(of_sex, 1e-300)
    closes = (observed > 0) & (below >= SMALLEST_TAIL) & (below <= 1 - SMALLEST_TAIL)
    closes[:, :, -1] = (of_sex > 0).all(axis=1)
    closes = closes.reshape(len(observed), -1)
    closes[:, -1] = True
    return closes
