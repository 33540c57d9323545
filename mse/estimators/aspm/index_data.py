"""From index series to the arrays that the objective reads."""

from collections.abc import Mapping

import numpy as np

from mse.estimators.aspm.layout import ParameterLayout
from mse.estimators.aspm.problem import INDEX, IndexData
from mse.estimators.fitting.fit import NoData
from mse.estimators.fitting.indices import SMALLEST_SD, log_indices, variance_and_presence
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.compiled import Floats


def index_design(
    observations: Observations, layout: ParameterLayout, weights: Mapping[str, Floats]
) -> tuple[list[str], IndexData]:
    """The indices that can be fitted, and all that follows from which years have values."""
    assumptions, aspm, years = layout.assumptions, layout.aspm, len(observations.years)
    names = [name for name in aspm.index_names(assumptions) if name in observations.indices]
    variance, weight = variance_and_presence(observations, names)
    sources = np.zeros(len(names), INDEX)
    for number, name in enumerate(names):
        sigma, process = assumptions.index_designs[name].sigma, aspm.process_error.get(name, 0.0)
        if sigma is not None:
            variance[number] += sigma[:years] ** 2
        q, process_slot = (layout.slot.get(f"{kind}_{name}", -1) for kind in ("q", "process_error"))
        if process and process != "estimate" and process_slot < 0:
            variance[number] = np.log(np.exp(variance[number]) + process**2)
        if name in weights:
            weight[number] *= weights[name][:years]
        if name in aspm.separate_q_years:  # A year with its own q is fitted exactly, and says nothing of the stock.
            weight[number, np.isin(observations.years, aspm.separate_q_years[name])] = 0.0
        finds_variance = process_slot < 0 and aspm.finds_variance(name, assumptions)
        power, is_of_mean = assumptions.index_designs[name].power, aspm.index_likelihood == "mean"
        sources[number] = *assumptions.views.indices[name], power, q, process_slot, finds_variance, is_of_mean
    # One value only sets q, unless something else is known of that.
    used = np.flatnonzero((weight > 0).sum(axis=1) > (sources["q"] < 0))
    data = IndexData(sources[used], np.maximum(variance[used], SMALLEST_SD**2), weight[used])
    return [names[number] for number in used], data


def with_index_values(
    design: IndexData, names: list[str], observations: Observations, assumptions: Fishery
) -> IndexData:
    return IndexData(
        design.sources, design.known_variance, design.weight, log_indices(observations, assumptions, names)
    )


def indexed_strengths(name: str, observations: Observations, indexed: np.ndarray) -> tuple[Floats, float]:
    """Payne's formulation 2. The index's first value is the unfished recruitment, and a gap takes its mean."""
    index = observations.indices[name].values if name in observations.indices else np.zeros(0)
    if not len(seen := np.flatnonzero(index > 0)):
        raise NoData(f"the recruit index '{name}' has no values")
    strengths, relative, indexed[seen] = np.ones(len(indexed)), index[seen] / index[seen[0]], True
    strengths[seen[0] :], strengths[seen] = relative.mean(), relative
    return strengths, float(relative.mean())
