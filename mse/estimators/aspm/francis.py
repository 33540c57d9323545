"""Francis's method TA1.8 for weighting compositions."""

import numpy as np

from mse.estimators.aspm.assembly import Assembled
from operating_models.compiled import Floats


def mean_residuals(observed: Floats, expected: Floats, sample_size: Floats, values: Floats) -> Floats:
    """Each year's residual of mean age or length, over its standard error. Proportions are (year, bin)."""
    mean = (expected * values).sum(axis=1)
    variance = (expected * values**2).sum(axis=1) - mean**2
    return ((observed * values).sum(axis=1) - mean) / np.sqrt(variance / sample_size)


def multipliers(assembled: Assembled) -> dict[str, float]:
    """For each multinomial source of three years or more, 1 / the variance of those residuals, as last evaluated."""
    data, keys, found = assembled.problem.compositions, assembled.problem.keys, {}
    for source, name in enumerate(assembled.composition_names):
        rows = slice(data.first_row[source], data.first_row[source + 1])
        if not data.lognormal[source] and rows.stop - rows.start >= 3:
            key = data.key[rows.start]
            bins = keys.bins[key]
            residuals = mean_residuals(
                data.observed[rows, :bins], data.expected[rows, :bins], data.weight[rows], keys.edges[key, :bins]
            )
            found[name] = 1 / max(float(residuals.var(ddof=1)), 1e-6)
    return found
