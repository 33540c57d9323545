"""Whether procedures meet the objectives, and which are beaten on every count."""

import math
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import TypeAlias

import numpy as np
import pandas as pd

from mse.errors import InputError, suggest
from mse.performance.monte_carlo import MonteCarloValue
from mse.performance.statistics import LIMIT, METRICS, TARGET
from mse.storage.run_json import ObjectiveEntry, Run

COLUMNS = (
    *("objective", "metric", "at_least", "at_most", "value", "se", "lower", "upper", "met", "clear"),
    *("tolerance", "on_target"),
)

HEADLINE = {"median_final_depletion": 1, "risk_20": -1, "mean_catch": 1, "catch_variability": -1}
"""The statistics that lead every summary, with 1 where more is better and -1 where less is."""

CCAMLR_CRITERIA = (
    # The CCAMLR rule aims at this very bound, so the side on which it ends is a matter of probability.
    ObjectiveEntry(name="Escapement", metric="median_final_depletion", at_least=TARGET, tolerance=0.02),
    ObjectiveEntry(name="Depletion", metric=f"risk_{LIMIT * 100:.0f}", at_most=0.1),
)


Rows: TypeAlias = pd.DataFrame | np.recarray
"""Rows of objectives.csv. A few are far quicker to read as records."""


class Verdict(Enum):
    MET = "met"
    NARROWLY_MET = "met, within error"
    ON_TARGET = "on target"
    NARROWLY_ON_TARGET = "on target, within error"  # Another of the objectives is only narrowly met.
    NARROWLY_MISSED = "missed, within error"
    MISSED = "missed"
    UNKNOWN = "not measured"

    @property
    def passes(self) -> bool:
        return self.on_target or self in (Verdict.MET, Verdict.NARROWLY_MET)

    @property
    def on_target(self) -> bool:
        return self in (Verdict.ON_TARGET, Verdict.NARROWLY_ON_TARGET)

    @property
    def within_error(self) -> bool:
        return self in (Verdict.NARROWLY_MET, Verdict.NARROWLY_ON_TARGET, Verdict.NARROWLY_MISSED)

    @property
    def missed(self) -> bool:
        return self in (Verdict.MISSED, Verdict.NARROWLY_MISSED)


def criteria(run: Run) -> Sequence[ObjectiveEntry]:
    """What the run's procedures are judged by."""
    for objective in run.objectives:
        if objective.metric not in METRICS:
            hint = suggest(objective.metric, METRICS)
            raise InputError(f"run.json: objective '{objective.name}' names no known statistic. {hint}")
    return run.objectives or CCAMLR_CRITERIA


def target_hit(objective: ObjectiveEntry, value: float) -> float | None:
    """The nearest of the objective's bounds, if `value` is within the tolerance of it."""
    bounds = [bound for bound in (objective.at_least, objective.at_most) if bound is not None]
    near = [bound for bound in bounds if abs(value - bound) < objective.tolerance * (1 + 1e-9)]
    return min(near, key=lambda bound: abs(value - bound), default=None)


def judge(objective: ObjectiveEntry, estimate: MonteCarloValue) -> tuple:
    """A row of `COLUMNS`. The result is `clear` if it holds over the whole 95% Monte Carlo interval."""
    low = -math.inf if objective.at_least is None else objective.at_least
    high = math.inf if objective.at_most is None else objective.at_most
    # A value that is on a bound meets it, however the weights were rounded.
    low, high = low - 1e-12 * abs(low), high + 1e-12 * abs(high)
    lower, upper = estimate.interval()
    met = low <= estimate.value <= high
    clear = (low <= lower and upper <= high) if met else (upper < low or lower > high)
    bounds = (math.nan if bound is None else bound for bound in (objective.at_least, objective.at_most))
    on_target = target_hit(objective, estimate.value) is not None
    statistic = estimate.value, estimate.se, lower, upper
    return objective.name, objective.metric, *bounds, *statistic, met, clear, objective.tolerance, on_target


def misses(judged: Rows) -> Rows:
    """Those of these rows of objectives.csv that are neither met nor on target."""
    return judged[_is_missed(judged)]


def _is_missed(judged: Rows) -> np.ndarray:
    met, on_target, value = (np.asarray(judged[name]) for name in ("met", "on_target", "value"))
    return ~met & ~on_target & ~np.isnan(value)


def verdict(judged: Rows) -> Verdict:
    """The verdict on all of these rows of objectives.csv together. On target, the side of the bound plays no part."""
    clear, on_target = np.asarray(judged["clear"]), np.asarray(judged["on_target"])
    if (missed := _is_missed(judged)).any():
        # A miss is in doubt while its interval reaches the values that would be on target.
        shortfall = np.fmax(judged["at_least"] - judged["upper"], judged["lower"] - judged["at_most"])
        certain = missed & clear & (shortfall > judged["tolerance"])
        return Verdict.MISSED if certain.any() else Verdict.NARROWLY_MISSED
    if np.isnan(judged["value"]).any():
        return Verdict.UNKNOWN
    certain = (clear | on_target).all()
    if on_target.any():
        return Verdict.ON_TARGET if certain else Verdict.NARROWLY_ON_TARGET
    return Verdict.MET if certain else Verdict.NARROWLY_MET


def dominated(values: pd.DataFrame, objectives: Iterable[ObjectiveEntry] = ()) -> dict[str, str]:
    """From `values[procedure, headline statistic]`: each dominated procedure, with an undominated one that beats it.

    One procedure beats another if it is as good on every statistic and better on at least one. Values that are on
    the same target of one of the `objectives` count as equal.
    """
    known = values[[name for name in HEADLINE if name in values]].dropna(axis="columns")
    for objective in objectives:
        if objective.metric in known:
            hits = ((value, target_hit(objective, value)) for value in known[objective.metric])
            known[objective.metric] = [value if target is None else target for value, target in hits]
    scores = known.to_numpy() * [HEADLINE[name] for name in known]
    gain = scores[:, None] - scores[None, :]
    gain[np.isclose(scores[:, None], scores[None, :], rtol=1e-9, atol=1e-12)] = 0
    beats = (gain >= 0).all(axis=2) & (gain > 0).any(axis=2)
    beaten = beats.any(axis=0)
    return {values.index[loser]: values.index[(beats[:, loser] & ~beaten).argmax()] for loser in np.flatnonzero(beaten)}
