"""What a fitted CPUE model predicts when the same hauls are fished in other conditions, with standard errors.

Every result is a mean prediction, or a ratio of two. Each is carried as its logarithm with that logarithm's gradient
by the coefficients, from which the delta method gives its standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from mse.hauls.fitting import RegressionFit
from mse.hauls.terms import Design, Term

_Z = float(special.ndtri(0.975))
_CURVE_POINTS = 41
_HAULS_FOR_EFFECTS = 5000


@dataclass(frozen=True)
class Part:
    """The catch rate of positive hauls (a log link), or the chance of a positive haul (a logit link)."""

    design: Design
    fit: RegressionFit
    logit: bool = False
    offset: float = 0.0  # On the link's scale: σ²/2 turns a lognormal's median into its mean.


class _Predictor:
    """Predicts the mean catch rate of `hauls`, weighted by `weights`, with the term `varied` set to one value."""

    def __init__(
        self, parts: Sequence[Part], hauls: pd.DataFrame, varied: Term, weights: np.ndarray | float = 1.0
    ) -> None:
        self._parts, self._varied, self._weights = parts, varied, weights
        self._matrices = [part.design.matrix(hauls) for part in parts]
        self._rest = []
        for part, matrix in zip(parts, self._matrices, strict=True):
            others = part.fit.coefficients.copy()
            others[part.design.columns[varied]] = 0
            self._rest.append(matrix @ others + part.offset)

    def at(self, value: float, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(1 + coefficients,): the logarithm of the mean over `rows`, then its gradient."""
        weights = np.broadcast_to(self._weights, self._rest[0].shape)[rows]
        share, slopes, settings = weights / weights.sum(), [], []
        for part, rest in zip(self._parts, self._rest, strict=True):
            settings.append(part.design.bases[self._varied](np.array([value])).toarray()[0])
            linear = rest[rows] + settings[-1] @ part.fit.coefficients[part.design.columns[self._varied]]
            share = share * (special.expit(linear) if part.logit else np.exp(linear))
            slopes.append(special.expit(-linear) if part.logit else 1.0)
        mean = share.sum()
        result = [np.log([mean])]
        for part, matrix, slope, setting in zip(self._parts, self._matrices, slopes, settings, strict=True):
            pull = share / mean * slope
            result.append(pull @ (matrix if isinstance(rows, slice) else matrix[rows]))
            result[-1][part.design.columns[self._varied]] = pull.sum() * setting
        return np.concatenate(result)


def yearly_index(parts: Sequence[Part], hauls: pd.DataFrame, year: Term, whales: Sequence[Term]) -> pd.DataFrame:
    """Each year's mean catch rate, had all the hauls of all years been fished in it without whales.

    No year is a base for the others, so each has a standard error of its own.
    """
    predictor = _Predictor(parts, _without(hauls, whales), year)
    return _summarise(parts, np.array([predictor.at(code) for code in np.unique(year.values(hauls))]))


def yearly_depredation(
    parts: Sequence[Part], hauls: pd.DataFrame, year: Term, whales: Sequence[Term], effort: np.ndarray
) -> pd.DataFrame:
    """Each year's catch as predicted without whales, over that predicted with them, minus 1."""
    spared, fished = (_Predictor(parts, each, year, effort) for each in (_without(hauls, whales), hauls))
    years = year.values(hauls)
    ratios = [spared.at(code, years == code) - fished.at(code, years == code) for code in np.unique(years)]
    return (_summarise(parts, np.array(ratios)).drop(columns="se") - 1).rename(columns={"value": "depredation"})


def effect(parts: Sequence[Part], hauls: pd.DataFrame, term: Term) -> pd.DataFrame:
    """The catch rate at each level of `term`, relative to its geometric mean over the hauls (or to no whales)."""
    values = term.values(hauls)
    if term.continuous:
        labels = settings = np.linspace(values.min(), values.max(), _CURVE_POINTS)
        counts = np.bincount(np.searchsorted((settings[1:] + settings[:-1]) / 2, values))
    else:
        labels, counts = hauls[term.column].cat.categories, np.bincount(values)
        settings = np.arange(len(labels))
    # The other terms cancel from the ratio, exactly with one part and nearly with two, so a sample of hauls will do.
    predictor = _Predictor(parts, hauls.sample(min(len(hauls), _HAULS_FOR_EFFECTS), random_state=0), term)
    logs = np.array([predictor.at(setting) for setting in settings])
    reference = logs[0] if term.kind == "whales" else np.average(logs, axis=0, weights=counts)
    about = pd.DataFrame({"term": term.column, "kind": term.kind, "level": list(labels), "hauls": counts})
    return about.join(_summarise(parts, logs - reference))


def _without(hauls: pd.DataFrame, whales: Sequence[Term]) -> pd.DataFrame:
    absent = np.zeros(len(hauls), dtype=int)
    return hauls.assign(**{t.column: pd.Categorical.from_codes(absent, dtype=hauls[t.column].dtype) for t in whales})


def _summarise(parts: Sequence[Part], logs: np.ndarray) -> pd.DataFrame:
    """Rows of `_Predictor.at` as values, the standard errors of their logarithms, and 95% intervals."""
    log, gradient = logs[:, 0], logs[:, 1:]
    covariance = linalg.block_diag(*(part.fit.covariance for part in parts))  # The parts' likelihoods are separate.
    se = np.sqrt(np.sum(gradient @ covariance * gradient, axis=1).clip(min=0))
    with np.errstate(over="ignore"):
        lower, upper = np.exp(log - _Z * se), np.exp(log + _Z * se)
    return pd.DataFrame({"value": np.exp(log), "se": se, "lower": lower, "upper": upper})
