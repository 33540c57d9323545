"""The runs test, Mohn's rho and MASE, against worked examples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.sandbox.stats.runs import runstest_1samp

import mse
from mse.assessment.assessing import analyse
from mse.assessment.diagnostics import hindcast_error, mohns_rho, residual_table, retrospective, runs_test
from tests.mse.estimators.cases import STEADY, YEARS, aspm, plain_history


@pytest.mark.parametrize("signs", ["+++++-----", "+-+-+-+-+-", "++---+----++-+++"])
def test_runs_test_is_the_lower_tail_of_statsmodels_z(signs):
    residuals = np.array([float(f"{sign}1") for sign in signs])
    assert runs_test(residuals) == pytest.approx(stats.norm.cdf(runstest_1samp(residuals, 0, correction=False)[0]))


def test_residual_table():
    fits = pd.DataFrame({"source": "cpue", "observed": np.exp([0.1, np.nan, 0.7]), "expected": 1.0})
    assert residual_table(fits).loc["cpue"].tolist() == pytest.approx([2, 0.5, np.nan], nan_ok=True)


def test_mohns_rho():
    full = pd.Series({2001: 200.0, 2002: 100.0, 2003: 50.0})
    assert mohns_rho(full, [pd.Series({2001: 1.0, 2002: 130.0}), pd.Series({2001: 180.0})]) == pytest.approx(0.1)


def test_mase_skips_gaps_and_needs_three_predictions():
    observed = np.exp(pd.Series({2001: 0.0, 2002: 0.4, 2003: np.nan, 2004: 0.2, 2005: 0.8}))
    predicted = np.exp(pd.Series({2005: 0.7, 2004: 0.3, 2003: 9.0, 2002: 0.3}))
    assert hindcast_error(observed, predicted) == pytest.approx(0.3 / 1.2)
    assert np.isnan(hindcast_error(observed, predicted.drop(2002)))


def test_a_peel_is_the_fit_to_the_earlier_index_values(scenario):
    def load(years):
        values = plain_history(60_000).biomass * np.where(YEARS > 2012, 0.7, 1)
        tables = {"indices": {"year": YEARS[:years], "index": "cpue", "value": values[:years]}}
        indices = {"cpue": {"sigma": 0.05}}
        return scenario(
            tables, data={"indices": "indices.csv"}, stock=STEADY, indices=indices, estimators=aspm(starts=2)
        )

    contents = load(15)._contents
    found = retrospective(analyse(contents, contents.base_case, "fit", 1))
    assert found.paths[2012]["ssb"].to_numpy() == pytest.approx(plain_history(60_000).ssb[:12], rel=1e-3)
    ssb = {years: mse.assess(load(years)).years["ssb"] for years in range(10, 16)}
    rho = np.mean([ssb[years][2000 + years] / ssb[15][2000 + years] - 1 for years in range(10, 15)])
    assert found.rho["ssb"] == pytest.approx(rho, rel=1e-3)
    assert rho > 0.1
