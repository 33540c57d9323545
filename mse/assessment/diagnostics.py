"""Diagnostics that any model with indices has: residual tests, retrospectives and hindcasts."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.assessment.analysis import Analysis
from mse.estimators.fitting.fit import NoData
from operating_models.support.compiled import Floats

PEELS, FEWEST_HINDCASTS = 5, 3


def runs_test(residuals: Floats) -> float:
    """The p-value, by the normal approximation, of so few runs of one sign; NaN if all have the same sign."""
    signs = residuals > 0
    above, below, count = int(signs.sum()), int((~signs).sum()), len(signs)
    if not above or not below or count < 3:
        return math.nan
    mean = 1 + 2 * above * below / count
    spread = math.sqrt((mean - 1) * (mean - 2) / (count - 1))
    return 0.5 * math.erfc((mean - 1 - int((signs[1:] != signs[:-1]).sum())) / spread / math.sqrt(2))


def residual_table(fits: pd.DataFrame) -> pd.DataFrame:
    """For each index: its values, the RMSE of the log residuals, and the runs test."""
    rows = {}
    for name, part in fits.dropna(subset="observed").groupby("source", sort=False):
        residuals = np.log(part["observed"] / part["expected"]).to_numpy(float)
        rows[name] = len(residuals), math.sqrt(np.mean(residuals**2)), runs_test(residuals)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["values", "rmse", "runs_p"])


def mohns_rho(full: pd.Series, peels: list[pd.Series]) -> float:
    """The mean relative difference of each peel's last year from the full fit's value for that year."""
    return float(np.mean([peel.iloc[-1] / full[peel.index[-1]] - 1 for peel in peels])) if peels else math.nan


def hindcast_error(observed: pd.Series, predicted: pd.Series) -> float:
    """MASE: the log error of each prediction, by year, over that of repeating the last value seen before it.

    NaN with under three predictions to judge, since one small change between years would then decide it.
    """
    logs = np.log(observed.dropna())
    naive = logs.diff().abs().reindex(predicted.index).dropna()
    error = (np.log(predicted) - logs).abs()[naive.index]
    return float(error.mean() / naive.mean()) if len(naive) >= FEWEST_HINDCASTS and naive.sum() > 0 else math.nan


@dataclass(frozen=True)
class Retrospective:
    paths: dict[int, pd.DataFrame]  # By the last year of data; the full fit first.
    failures: dict[int, str]
    rho: dict[str, float]
    hindcast: dict[str, float]  # By index.


def retrospective(analysis: Analysis) -> Retrospective:
    """Refits without the last one to five years of data. All are modes, the full fit too."""
    last, names = int(analysis.assumptions.timeline.years[analysis.last_data_index]), [analysis.size, "depletion"]
    paths, failures, predictions = {}, {}, []
    for peel in range(PEELS + 1):
        try:
            peeled = analysis.peeled(peel)
        except NoData as error:
            failures[last - peel] = str(error)
            continue
        if peeled.fit.reason:
            failures[last - peel] = peeled.fit.reason
            continue
        paths[last - peel] = pd.DataFrame(peeled.series(peeled.fit.x), index=peeled.years).loc[: last - peel, names]
        predictions.append(peeled.index_fits().query(f"year == {last - peel + 1} and {peel} > 0"))
    if last not in paths:
        return Retrospective({}, failures, {}, {})
    rho = {
        name: mohns_rho(paths[last][name], [path[name] for year, path in paths.items() if year < last])
        for name in names
    }
    predicted, hindcast = pd.concat(predictions), {}
    for name, fits in analysis.index_fits().groupby("source", sort=False):
        ahead = predicted[predicted["source"] == name].set_index("year")["expected"].astype(float)
        hindcast[str(name)] = hindcast_error(fits.set_index("year")["observed"], ahead)
    return Retrospective(paths, failures, rho, hindcast)
