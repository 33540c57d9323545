"""Indices as the likelihood models read them."""

from collections.abc import Sequence

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.compiled import Floats

SMALLEST_SD = 1e-3  # Lets noise-free data be fitted.


def index_arrays(
    observations: Observations, assumptions: Fishery, names: Sequence[str]
) -> tuple[Floats, Floats, Floats]:
    """Each (index, year): the log index without the catchability trend assumed, se², and 1 where there is a value."""
    log_values, variance, present = np.zeros((3, len(names), len(observations.years)))
    for index, name in enumerate(names):
        series = observations.indices[name]
        seen = np.flatnonzero(series.values > 0)
        log_values[index, seen] = np.log(series.values[seen] / assumptions.index_designs[name].trend[seen])
        variance[index, seen], present[index, seen] = series.se[seen] ** 2, 1.0
    return log_values, variance, present
