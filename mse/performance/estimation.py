"""How far an estimator's answers are from the truth, in a simulation test or inside the loop."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mse.performance.monte_carlo import MonteCarloValue, mean, median, missing, probability

QUANTITIES = {
    "ssb0": "unfished spawning biomass",
    "depletion": "stock status",
    "ssb": "current spawning biomass",
    "biomass": "current exploitable biomass",
    "unfished_biomass": "unfished exploitable biomass",
}

_ONE = np.ones(1)


@dataclass(frozen=True)
class Errors:
    """Errors relative to the truth, among the fits that gave an answer."""

    median_relative_error: MonteCarloValue
    rmse: MonteCarloValue
    coverage: MonteCarloValue
    failure_rate: MonteCarloValue
    measured: np.ndarray
    """[fit]: whether it gave an answer and the truth is not 0."""
    failed: int
    zero_truth: int
    zero_truth_missed: int
    """Of the answers to a truth of 0, which have no relative error, those above 0."""

    def row(self) -> dict[str, float]:
        estimates = {name: getattr(self, name) for name in STATISTICS}
        return {
            **{name: estimate.value for name, estimate in estimates.items()},
            **{f"{name}_se": estimate.se for name, estimate in estimates.items()},
            "fits": self.measured.size,
            "failed": self.failed,
            "zero_truth": self.zero_truth,
            "zero_truth_missed": self.zero_truth_missed,
        }

    def median_over_all_fits(self) -> MonteCarloValue:
        """The median error with an influence for every fit, failed or not, so that it can be paired by replicate."""
        if self.measured.sum() < 2:
            return replace(missing(self.measured.size), value=self.median_relative_error.value)
        estimate, scale = self.median_relative_error, 1 / self.measured.mean()
        influence = np.zeros(self.measured.size)
        influence[self.measured] = estimate.influence * scale
        return MonteCarloValue(estimate.value, influence, estimate.step * scale)


STATISTICS = ("median_relative_error", "rmse", "coverage", "failure_rate")
COLUMNS = (*STATISTICS, *(f"{name}_se" for name in STATISTICS), "fits", "failed", "zero_truth", "zero_truth_missed")


def measure(
    estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray, truth: np.ndarray, converged: np.ndarray
) -> Errors:
    """The errors in one quantity, from arrays [fit]. A fit fails if it does not converge or gives no finite value."""
    answered = converged & np.isfinite(estimate)
    measured = answered & np.isfinite(truth) & (truth != 0)
    errors = (estimate[measured] / truth[measured] - 1)[None]
    covered = ((lower <= truth) & (truth <= upper))[answered & ~np.isnan(lower) & ~np.isnan(upper) & ~np.isnan(truth)]
    return Errors(
        median_relative_error=median(errors, _ONE) if errors.size else missing(0),
        rmse=_root(mean(errors**2, _ONE)) if errors.size else missing(0),
        coverage=probability(covered[None], _ONE) if covered.size else missing(0),
        failure_rate=probability(~answered[None], _ONE),
        measured=measured,
        failed=int((~answered).sum()),
        zero_truth=int((answered & (truth == 0)).sum()),
        zero_truth_missed=int((answered & (truth == 0) & (estimate > 0)).sum()),
    )


def _root(square: MonteCarloValue) -> MonteCarloValue:
    root = math.sqrt(square.value)
    return MonteCarloValue(root, square.influence / (2 * root) if root else square.influence)
