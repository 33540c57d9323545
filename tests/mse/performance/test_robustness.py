import math

import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.performance.robustness import write_robustness
from tests.mse.performance.folders import fit_rows, write_simtest


def robustness(folder, *fits):
    write_robustness(write_simtest(folder, pd.concat(fits)))
    return pd.read_csv(folder / "robustness.csv")


def test_a_small_case(tmp_path):
    estimate = np.array([90, 110, 130, 500, np.nan])
    converged = [True, True, True, False, False]
    fits = fit_rows("m", "e", "ssb0", estimate, lower=estimate - 10, upper=estimate + 10, converged=converged)
    row = robustness(tmp_path, fits).iloc[0]
    statistics = ["median_relative_error", "rmse", "coverage", "failure_rate"]
    assert list(row.index[:7]) == ["operating_model", "estimator", "quantity", *statistics]
    assert list(row[statistics]) == pytest.approx([0.1, math.sqrt(0.11 / 3), 2 / 3, 0.4])
    # The squared errors 0.01, 0.01 and 0.09 have a standard error of 0.08/3, halved and divided by the RMSE.
    errors = [0.08 / 3 / 2 / math.sqrt(0.11 / 3), 1 / 3, math.sqrt(0.24 / 4)]
    assert list(row[["rmse_se", "coverage_se", "failure_rate_se"]]) == pytest.approx(errors)


def test_a_true_limit_of_zero_is_counted_apart(tmp_path):
    fits = fit_rows("m", "e", "catch_limit", [0, 50, 120, np.nan], [0, 0, 100, 100], lower=np.nan, upper=np.nan)
    row = robustness(tmp_path, fits).iloc[0]
    columns = ["median_relative_error", "failure_rate", "zero_truth", "zero_truth_missed"]
    assert list(row[columns]) == pytest.approx([0.2, 0.25, 2, 1])
    assert math.isnan(row["coverage"])


def test_an_estimator_that_always_fails_keeps_its_row(tmp_path):
    good, bad = fit_rows("a", "e", "ssb0", [99, 101]), fit_rows("b", "e", "ssb0", [np.nan] * 2, converged=False)
    row = robustness(tmp_path, good, bad).iloc[1]
    assert row["failure_rate"] == 1
    assert row[["median_relative_error", "rmse", "coverage", "shift"]].isna().all()


def test_the_shift_from_the_first_model_is_paired_by_replicate(tmp_path):
    estimate = np.random.default_rng(1).normal(100, 20, 400)
    shuffled = fit_rows("b", "e", "ssb0", estimate + 3).sample(frac=1, random_state=1)
    row = robustness(tmp_path, fit_rows("a", "e", "ssb0", estimate), shuffled).iloc[1]
    assert row["shift"] == pytest.approx(0.03)
    assert row["shift_se"] < 0.1 * row["median_relative_error_se"]


def test_a_missing_fit_is_refused(tmp_path):
    with pytest.raises(InputError, match="'m' with 'e' should have one row for each quantity"):
        robustness(tmp_path, fit_rows("m", "e", "ssb0", [1, 2, 3]).drop(index=1))
