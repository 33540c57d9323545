"""Whether MCMC chains can be trusted."""

import functools
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import platformdirs

from operating_models.support.compiled import Floats

WARNING_R_HAT, FAILING_R_HAT, FAILING_ESS, FAILING_DIVERGENCES = 1.01, 1.05, 50, 0.02
WARNING_ESS = 400
_usual_cache_dir = platformdirs.user_cache_dir


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="toothfish-mse-")


def _cache_dir(appname: str | None = None, *others: Any, **named: Any) -> str:
    """ArviZ, which nutpie imports too, notes the date in the user's cache as it is imported. That fails in a read-only
    home, or when another worker is doing the same. So it alone is given a folder that belongs to this process."""
    return _scratch().name if appname == "arviz" else _usual_cache_dir(appname, *others, **named)


platformdirs.user_cache_dir = _cache_dir


@dataclass(frozen=True)
class ChainReport:
    r_hat: dict[str, float]
    ess: dict[str, float]  # Bulk.
    warnings: tuple[str, ...]
    failure: str  # Empty if the draws can be used.


def examine(draws: Mapping[str, Floats], divergences: int) -> ChainReport:
    """`draws` of each quantity are (chain, draw), in their sampled order."""
    import arviz

    draws = {name: values for name, values in draws.items() if np.ptp(values) > 0}
    # ArviZ would compile a variance afresh in every process.
    compiles, arviz.Numba.numba_flag = arviz.Numba.numba_flag, False
    try:
        r_hat = {name: float(arviz.rhat(values)) for name, values in draws.items()}
        ess = {name: float(arviz.ess(values, method="bulk")) for name, values in draws.items()}
    finally:
        arviz.Numba.numba_flag = compiles
    worst, thinnest = max(r_hat, key=r_hat.__getitem__), min(ess, key=ess.__getitem__)
    total = draws[worst].size
    findings = [
        (r_hat[worst] > WARNING_R_HAT, not r_hat[worst] <= FAILING_R_HAT,
         f"the chains disagree: R-hat is {r_hat[worst]:.3f} for {worst}. Take more draws"),
        (ess[thinnest] < WARNING_ESS, ess[thinnest] < FAILING_ESS,
         f"there are only {ess[thinnest]:.0f} effective draws of {thinnest}. Take more draws"),
        (divergences > 0, divergences > FAILING_DIVERGENCES * total,
         f"{divergences} of {total} draws diverged. Raise target_acceptance"),
    ]  # fmt: skip
    warnings = [words for warns, _, words in findings if warns]
    for name, values in draws.items():
        if peaks := two_modes(values.ravel(), ess[name]):
            warnings.append(f"the posterior of {name} has two modes, near {peaks[0]:.4g} and {peaks[1]:.4g}")
    return ChainReport(r_hat, ess, tuple(warnings), next((words for _, fails, words in findings if fails), ""))


def two_modes(values: Floats, ess: float) -> tuple[float, float] | None:
    """The peaks on either side of a deep valley in the smoothed density, with at least 5% of the draws each side."""
    from scipy.ndimage import gaussian_filter1d

    in_logs = values.min() > 0 and np.median(values) > 0.1 * values.std()
    scaled = np.log(values) if in_logs else values
    low, high = np.quantile(scaled, [0.005, 0.995])
    counts, edges = np.histogram(scaled, bins=100, range=(low, high))
    bandwidth = 0.9 * scaled.std() * max(ess, 100) ** -0.2 / (edges[1] - edges[0])
    density = gaussian_filter1d(counts.astype(float), bandwidth, mode="constant")
    lower_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    below = np.cumsum(counts) / counts.sum()
    valleys = np.flatnonzero((density < 0.6 * lower_peak) & (below > 0.05) & (below < 0.95))
    if not len(valleys):
        return None
    split = valleys[0]
    peaks = (edges[:-1] + np.diff(edges) / 2)[[density[:split].argmax(), split + density[split:].argmax()]]
    first, second = np.exp(peaks) if in_logs else peaks
    return float(first), float(second)
