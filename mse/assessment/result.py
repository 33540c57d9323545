"""What `assess` returns."""

import math
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Assessment:
    """A fit that did not converge has no estimates: they are NaN, and `reason` says why."""

    estimator: str
    converged: bool
    reason: str
    warnings: tuple[str, ...]
    estimates: pd.DataFrame  # By name: value, and the lower and upper ends of its 95% interval.
    years: pd.DataFrame = field(default_factory=pd.DataFrame)  # To the year after the last catch.
    fleets: pd.DataFrame = field(default_factory=pd.DataFrame)
    likelihood: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    max_r_hat: float = math.nan
    min_ess: float = math.nan
    divergences: float = math.nan
    sampling_cpu_seconds: float = math.nan
