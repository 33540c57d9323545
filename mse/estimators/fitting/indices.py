"""Indices as the likelihood models read them."""

from collections.abc import Sequence

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.compiled import Floats

SMALLEST_SD = 1e-3  # Lets noise-free data be fitted.


def log_indices(observations: Observations, assumptions: Fishery, names: Sequence[str]) -> Floats:
    """(index, year), without the catchability trend assumed; 0 where there is no value."""
    logs = np.zeros((len(names), len(observations.years)))
    for row, name in zip(logs, names, strict=True):
        values = observations.indices[name].values
        np.log(values / assumptions.index_designs[name].trend[: len(values)], out=row[: len(values)], where=values > 0)
    return logs


def variance_and_presence(observations: Observations, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Each (index, year): se², and 1, where there is a value."""
    variance, present = np.zeros((2, len(names), len(observations.years)))
    for index, name in enumerate(names):
        series = observations.indices[name]
        seen = np.flatnonzero(series.values > 0)
        variance[index, seen], present[index, seen] = series.se[seen] ** 2, 1.0
    return variance, present
