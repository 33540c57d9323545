"""What became of the assessments inside the loop: failures, and errors through time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.performance.estimation import QUANTITIES, measure
from mse.performance.monte_carlo import mean

COUNTS = {
    "fits": "The number of stock assessments tried, over all years and replicates.",
    "failed_fits": "The number of those that did not converge.",
    "missed_advice": "The number of times that the rule gave no advice, for any reason, so that the last limit stood.",
}

_PARTS = ("{}", "{}_lower", "{}_upper", "true_{}")
COLUMNS = (
    *("replicate", "year", "estimator", "converged", "reason", "advice"),
    *(part.format(quantity) for quantity in QUANTITIES for part in _PARTS),
)


def _events(assessments: pd.DataFrame) -> dict[str, np.ndarray]:
    fitted = (assessments["estimator"] != "").to_numpy(bool)
    failed = fitted & ~assessments["converged"].to_numpy(bool)
    return dict(zip(COUNTS, (fitted, failed, assessments["advice"].isna().to_numpy()), strict=True))


def counts(assessments: pd.DataFrame, replicates: int) -> Iterator[tuple[str, float, float]]:
    """Each of `COUNTS` with its Monte Carlo error. Replicates are independent, but a replicate's fits are not."""
    replicate = assessments["replicate"].to_numpy(int) - 1
    for name, happened in _events(assessments).items():
        each = np.bincount(replicate[happened], minlength=replicates)
        yield name, float(each.sum()), mean(each[None], np.ones(1)).se * replicates


def reasons(assessments: pd.DataFrame) -> list[tuple[str, int]]:
    """Why fits failed or advice was missed, with how often."""
    events = _events(assessments)
    found = assessments["reason"][events["failed_fits"] | events["missed_advice"]].value_counts()
    return [(str(reason), int(count)) for reason, count in found.items() if count]


def errors_through_time(assessments: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """A row for each advice year of each quantity that the estimator gives."""
    fitted = _events(assessments)["fits"]
    if not fitted.any():
        return
    estimator = assessments["estimator"].iloc[fitted.argmax()]
    years, converged = assessments["year"].to_numpy(), assessments["converged"].to_numpy(bool)
    rows = {int(year): np.flatnonzero(fitted & (years == year)) for year in np.unique(years[fitted])}
    for quantity in QUANTITIES:
        columns = [assessments[part.format(quantity)].to_numpy(float) for part in _PARTS]
        if np.isnan(columns[0]).all():
            continue
        for year, chosen in rows.items():
            errors = measure(*(column[chosen] for column in (*columns, converged)))
            yield {"estimator": estimator, "quantity": quantity, "year": year, **errors.row()}
