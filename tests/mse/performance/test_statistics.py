"""Every statistic on three replicates of four years, worked out on paper."""

import math
import subprocess
import sys

import numpy as np
import pytest

from mse.errors import InputError
from mse.performance.statistics import METRICS, WHOLE_PROJECTION, evaluate

PATHS = {
    "depletion": [[0.45, 0.50, 0.60, 0.55], [0.40, 0.15, 0.10, 0.30], [0.30, 0.20, 0.19, 0.52]],
    "lowest_area_depletion": [[0.4, 0.19, 0.3, 0.35], [0.3, 0.1, 0.05, 0.1], [0.2, 0.15, 0.1, 0.45]],
    "ssb": [[45, 50, 60, 55], [40, 15, 10, 30], [30, 20, 19, 52]],
    "unfished_ssb": [[90, 100, 100, 110], [80, 60, 100, 120], [100, 100, 95, 130]],
    "ssb_over_msy": [[1.0, 1.2, 1.3, 1.2], [1.1, 0.5, 0.4, 0.9], [1.0, 0.8, 0.7, 1.4]],
    "rate_over_msy": [[1.0, 0.9, 1.1, 0.5], [0.5, 0.5, 2.0, 0.0], [1.2, 1.0, 1.0, 0.9]],
    "catch": [[100, 100, 100, 100], [100, 60, 0, 40], [90, 72, 90, 108]],
    "catch_limit": [[100, 100, 100, 100], [100, 70, 0, 40], [90, 72, 90, 108]],
    "catch_rate": [[1, 1, 1, 1], [1, 0.5, 0.25, 0.25], [0.5, 0.5, 1, 1]],
    "iuu": [[0, 0, 0, 0], [10, 10, 0, 0], [0, 0, 0, 4]],
    "depredation": [[5, 5, 5, 5], [5, 3, 0, 2], [0, 0, 3, 3]],
    "shortfall": [[0, 0, 0, 0], [0, 12, 0, 0], [0, 0, 0, 0]],
}
EXPECTED = {
    "median_final_depletion": 0.52,
    "median_lowest_depletion": 0.19,
    "median_final_ssb_over_unfished": 0.4,  # of 0.5, 0.25, 0.4
    "median_lowest_ssb_over_unfished": 0.2,  # of 0.5, 0.1, 0.2
    "risk_20": 2 / 3,
    "risk_20_average": 3 / 12,  # 0.20 itself is not under 20%
    "risk_20_worst_year": 2 / 3,
    "risk_50": 1,
    "risk_50_average": 8 / 12,
    "risk_50_worst_year": 1,
    "median_final_lowest_area_depletion": 0.35,
    "risk_20_any_area": 1,
    "kobe_green": 5 / 12,  # 3, 1 and 1 years
    "years_to_rebuild": 8 / 3,  # 1, 4 (never) and 3
    "chance_rebuilt": 2 / 3,
    "mean_catch": 80,
    "median_lowest_catch": 72,
    "catch_variability": (0 + 140 / 3 / 50 + 18 / 90) / 3,
    "risk_large_cut": 1 / 3,  # 90 to 72 is 20% exactly
    "risk_closure": 1 / 3,
    "mean_catch_rate": 0.75,
    "mean_iuu": 2,
    "mean_depredation": 3,
    "mean_shortfall": 1,
}


@pytest.mark.parametrize("metric", [metric.name for metric in WHOLE_PROJECTION])
def test_value(metric):
    assert evaluate(metric, PATHS)[0] == pytest.approx(EXPECTED[metric])


def test_errors_of_a_mean_and_a_chance():
    assert evaluate("mean_catch", PATHS)[1] == pytest.approx(math.sqrt((20**2 + 30**2 + 10**2) / 2 / 3))
    assert evaluate("risk_20", PATHS)[1] == pytest.approx(1 / 3)


def test_the_three_risks_differ_when_replicates_fall_in_different_years():
    paths = {"depletion": [[0.1, 0.3, 0.3], [0.3, 0.1, 0.3], [0.3, 0.1, 0.3], [0.3, 0.3, 0.3]]}
    found = [evaluate(f"risk_20{kind}", paths)[0] for kind in ("", "_worst_year", "_average")]
    assert found == [0.75, 0.5, pytest.approx(0.25)]


@pytest.mark.parametrize(("term", "first", "last"), [("_short", 1, 5), ("_medium", 6, 15), ("_long", 16, 35)])
def test_terms(term, first, last):
    year = np.arange(1.0, 36)[None]
    assert evaluate(f"mean_catch{term}", {"catch": year})[0] == (first + last) / 2
    assert evaluate(f"median_final_depletion{term}", {"depletion": year})[0] == last


def test_a_cut_into_the_first_year_of_a_term_belongs_to_that_term():
    paths = {"catch_limit": [[100] * 5 + [50] * 15]}
    assert [evaluate(f"risk_large_cut_{term}", paths)[0] for term in ("short", "medium", "long")] == [0, 1, 0]


def test_a_closed_fishery_is_stable():
    assert evaluate("catch_variability", {"catch": np.zeros((2, 3))}) == (0, 0)


def test_a_gap_is_not_read_as_safety():
    assert math.isnan(evaluate("risk_20", {"depletion": [[0.5, math.nan], [0.5, 0.5]]})[0])


def test_one_replicate_has_no_error():
    for metric in WHOLE_PROJECTION:
        value, se = evaluate(metric.name, {column: rows[:1] for column, rows in PATHS.items()})
        assert math.isfinite(value)
        assert math.isnan(se)


def test_refusals():
    with pytest.raises(InputError, match="Did you mean 'mean_catch'"):
        evaluate("mean_cach", PATHS)
    with pytest.raises(InputError, match="at least 16 years, and this one has 4"):
        evaluate("mean_catch_long", PATHS)


def test_a_term_is_named_in_the_definition():
    assert "years 6 to 15" in METRICS["risk_20_medium"].definition


def test_it_loads_without_the_heavy_libraries():
    code = "import sys, mse.performance.statistics; print({'pandas', 'scipy', 'pyarrow', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
