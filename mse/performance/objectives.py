"""Whether procedures meet the objectives, and which are beaten on every count."""

import math
from enum import Enum

import numpy as np
import pandas as pd

from mse.performance.folder import Objective
from mse.performance.monte_carlo import Estimate

COLUMNS = ("objective", "metric", "at_least", "at_most", "value", "se", "lower", "upper", "met", "clear")

HEADLINE = {"median_final_depletion": 1, "risk_20": -1, "mean_catch": 1, "catch_variability": -1}
"""The statistics that lead every summary, with 1 where more is better and -1 where less is."""


class Verdict(Enum):
    MET = "met"
    NARROWLY_MET = "met, within error"
    NARROWLY_MISSED = "missed, within error"
    MISSED = "missed"
    UNKNOWN = "not measured"

    @property
    def met(self) -> bool:
        return self in (Verdict.MET, Verdict.NARROWLY_MET)

    @property
    def missed(self) -> bool:
        return self in (Verdict.MISSED, Verdict.NARROWLY_MISSED)


def judge(objective: Objective, estimate: Estimate) -> tuple:
    """A row of `COLUMNS`. The result is `clear` if it holds over the whole 95% Monte Carlo interval."""
    low = -math.inf if objective.at_least is None else objective.at_least
    high = math.inf if objective.at_most is None else objective.at_most
    # A value that is on a bound meets it, however the weights were rounded.
    low, high = low - 1e-12 * abs(low), high + 1e-12 * abs(high)
    lower, upper = estimate.interval()
    met = low <= estimate.value <= high
    clear = (low <= lower and upper <= high) if met else (upper < low or lower > high)
    bounds = (math.nan if bound is None else bound for bound in (objective.at_least, objective.at_most))
    return objective.name, objective.metric, *bounds, estimate.value, estimate.se, lower, upper, met, clear


def verdict(judged: pd.DataFrame) -> Verdict:
    """The verdict on all of these rows of objectives.csv together."""
    met, clear = judged["met"].to_numpy(bool), judged["clear"].to_numpy(bool)
    missed = ~met & judged["value"].notna().to_numpy()
    if missed.any():
        return Verdict.MISSED if (missed & clear).any() else Verdict.NARROWLY_MISSED
    if not met.all():
        return Verdict.UNKNOWN
    return Verdict.MET if clear.all() else Verdict.NARROWLY_MET


def dominated(values: pd.DataFrame) -> dict[str, str]:
    """From `values[procedure, headline statistic]`: each dominated procedure, with an undominated one that beats it.

    One procedure beats another if it is as good on every statistic and better on at least one.
    """
    known = values[[name for name in HEADLINE if name in values]].dropna(axis="columns")
    scores = known.to_numpy() * [HEADLINE[name] for name in known]
    gain = scores[:, None] - scores[None, :]
    gain[np.isclose(scores[:, None], scores[None, :], rtol=1e-9, atol=1e-12)] = 0
    beats = (gain >= 0).all(axis=2) & (gain > 0).any(axis=2)
    beaten = beats.any(axis=0)
    return {values.index[loser]: values.index[(beats[:, loser] & ~beaten).argmax()] for loser in np.flatnonzero(beaten)}
