import json
import math

import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.performance.display import show_statistic, show_with_error
from mse.performance.objectives import dominated
from mse.performance.summary import headline, write_summary
from tests.mse.performance.folders import assessment_rows, write_block, write_given, write_toy_run


def table(folder, name, *index):
    return pd.read_csv(folder / f"{name}.csv").set_index(list(index)).sort_index()


def flat(*values):
    """Two years at each replicate's value."""
    return np.repeat(np.array(values, dtype=float)[:, None], 2, axis=1)


def test_reference_set_is_weighted_and_leaves_out_robustness_cases(tmp_path):
    catches = {"a": flat(100, 200), "b": flat(500, 400), "stress": flat(0, 0)}
    write_given(
        tmp_path, {(m, "p"): {"catch": c} for m, c in catches.items()}, {"a": 3, "b": 1, "stress": "robustness"}
    )
    summary = write_summary(tmp_path)
    assert list(summary.columns) == ["operating_model", "procedure", "metric", "value", "se"]
    assert list(summary.query("metric == 'mean_catch'")["value"]) == [150, 450, 0]
    # Replicates pool to 200 and 250. Taking the models as independent would give an error of 39.5.
    assert list(table(tmp_path, "reference_set", "metric").loc["mean_catch", ["value", "se"]]) == [225, 25]


def test_differences_are_paired(tmp_path):
    write_given(tmp_path, {("m", "a"): {"catch": flat(100, 500, 900)}, ("m", "b"): {"catch": flat(109, 510, 911)}})
    write_summary(tmp_path)
    row = table(tmp_path, "differences", "operating_model", "metric").loc["m", "mean_catch"]
    assert list(row[["procedure", "versus", "distinct"]]) == ["b", "a", True]
    assert list(row[["difference", "se"]]) == pytest.approx([10, 1 / math.sqrt(3)])


@pytest.mark.parametrize(
    ("under", "replicates", "expected"),
    [
        (0, 100, "met"),
        (0, 10, "met, within error"),
        (10, 100, "met, within error"),
        (11, 100, "missed, within error"),
        (20, 100, "missed"),
    ],
)
def test_ccamlr_criteria(tmp_path, under, replicates, expected):
    depletion = flat(*[0.1] * under, *[0.7] * (replicates - under))
    write_given(tmp_path, {(model, "p"): {"depletion": depletion} for model in "abc"})
    assert set(headline(tmp_path)["objectives"]) == {expected}


@pytest.mark.parametrize(
    ("status", "met", "on_target", "expected"),
    [
        (0.46, False, False, "missed"),
        (0.478, False, False, "missed, within error"),
        (0.48, False, True, "on target"),
        (0.499, False, True, "on target"),
        (0.52, True, True, "on target"),
        (0.521, True, False, "met"),
    ],
)
def test_escapement_is_on_target_within_two_points(tmp_path, status, met, on_target, expected):
    write_given(tmp_path, {("m", "p"): {"depletion": flat(*status + np.linspace(-0.05, 0.05, 101))}})
    assert list(headline(tmp_path)["objectives"]) == [expected]
    write_summary(tmp_path)
    row = table(tmp_path, "objectives", "operating_model", "objective").loc["m", "Escapement"]
    assert list(row[["met", "clear", "on_target"]]) == [met, status != 0.499, on_target]


@pytest.mark.parametrize(("under", "expected"), [(9, "on target, within error"), (30, "missed")])
def test_being_on_target_does_not_excuse_a_risk(tmp_path, under, expected):
    write_given(tmp_path, {("m", "p"): {"depletion": flat(*[0.1] * under, *[0.5] * (100 - under))}})
    assert list(headline(tmp_path)["objectives"]) == [expected]


def test_a_tolerance_holds_at_both_bounds(tmp_path):
    objectives = [{"name": "band", "metric": "mean_catch", "at_least": 100, "at_most": 200, "tolerance": 5}]
    paths = {("m", str(catch)): {"catch": flat(catch, catch)} for catch in (94, 96, 150, 204)}
    write_given(tmp_path, paths, objectives=objectives)
    assert list(headline(tmp_path)["objectives"]) == ["missed", "on target", "met", "on target"]


def test_verdicts_stored_without_the_column_for_targets_are_worked_out_again(tmp_path):
    write_summary(write_given(tmp_path, {("m", "p"): {"depletion": flat(*[0.49] * 200)}}))
    path = tmp_path / "objectives.csv"
    pd.read_csv(path).drop(columns=["tolerance", "on_target"]).to_csv(path, index=False)
    assert headline(tmp_path)[["risk <20%", "objectives"]].to_numpy().tolist() == [["<1.9%", "on target"]]


def test_a_risk_never_prints_as_none():
    assert show_statistic(0, 0, "chance", 10) == "<27.8%"
    assert show_statistic(0, 0, "chance", 10_000) == "<0.04%"
    assert show_statistic(0.0002, 0.0002, "chance", 5000).split() == ["0.02%", "±", "0.02"]
    assert show_statistic(0, 0, "fraction", 10) == "0.0%"


def test_own_objectives_replace_the_criteria(tmp_path):
    objectives = [{"name": "band", "metric": "mean_catch", "at_least": 100, "at_most": 200}]
    paths = {("m", str(catch)): {"catch": flat(catch, catch), "depletion": 0.1} for catch in (99, 150, 201)}
    write_given(tmp_path, paths, objectives=objectives)
    assert list(headline(tmp_path)["objectives"]) == ["missed", "met", "missed"]


def test_an_objective_beyond_the_projection_is_not_met(tmp_path):
    objectives = [{"name": "late", "metric": "risk_20_long", "at_most": 0.1}]
    write_given(tmp_path, {("m", "p"): {"catch": flat(1, 2)}}, objectives=objectives)
    assert not write_summary(tmp_path)["metric"].str.endswith("_long").any()
    assert list(headline(tmp_path)["objectives"]) == ["not measured"]


def test_failures_are_counted_and_errors_followed_through_time(tmp_path):
    write_given(tmp_path, {("m", name): {"catch": flat(1, 1, 1)} for name in ("fit", "index")})
    converged = np.array([[True, True], [True, False], [True, True]])
    estimate = np.array([[110.0, 80], [120, 999], [90, 100]])
    fits = {"ssb0": estimate, "ssb0_lower": estimate - 15, "ssb0_upper": estimate + 15, "true_ssb0": 100.0}
    fits |= {
        "converged": converged,
        "advice": np.where(converged, 1, np.nan),
        "reason": np.where(converged, "", "flat"),
    }
    write_block(tmp_path, "assessments", assessment_rows("m", "fit", [2021, 2022], **fits))
    silent = assessment_rows("m", "index", [2021], estimator="", converged=False, advice=np.nan, reason="no index")
    write_block(tmp_path, "assessments", silent)

    counts = write_summary(tmp_path).pivot(index="procedure", columns="metric", values="value")
    assert counts[["fits", "failed_fits", "missed_advice"]].to_numpy().tolist() == [[6, 1, 1], [0, 0, 1]]
    assert list(headline(tmp_path)["failed fits"]) == ["1/6", "-"]
    assert table(tmp_path, "failed_fits", "reason")["count"].to_dict() == {"flat": 1, "no index": 1}
    errors = table(tmp_path, "estimation_errors", "quantity", "year")
    assert list(errors.index) == [("ssb0", 2021), ("ssb0", 2022)]
    found = errors[["median_relative_error", "rmse", "coverage", "failure_rate"]].to_numpy()
    assert found == pytest.approx(np.array([[0.1, 0.02**0.5, 2 / 3, 0], [-0.1, 0.02**0.5, 1 / 2, 1 / 3]]))


def test_the_split_into_blocks_changes_nothing(tmp_path):
    write_toy_run(tmp_path, replicates=6, years=7)
    write_summary(tmp_path)
    before = (tmp_path / "summary.csv").read_bytes()
    blocks = tmp_path / "trajectories.parquet"
    rows = pd.read_parquet(blocks).sample(frac=1, random_state=1).astype({"procedure": "category"})
    for block in blocks.iterdir():
        block.unlink()
    for part in (rows[:50], rows[50:]):
        write_block(tmp_path, "trajectories", part)
    (blocks / ".half-written").write_text("x", encoding="utf-8")
    (blocks / "_notes").write_text("x", encoding="utf-8")
    write_summary(tmp_path)
    assert (tmp_path / "summary.csv").read_bytes() == before


def test_names_stay_as_given(tmp_path):
    write_given(tmp_path, {("NA", name): {"catch": flat(10, 30)} for name in ("007", "=A1")})
    rows = headline(tmp_path)[["operating model", "procedure", "mean catch"]].to_numpy().tolist()
    assert rows == [["NA", "007", "20 t ± 10"], ["NA", "=A1", "20 t ± 10"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"complete": False}, "not finished. The same command goes on .* mse run invented"),
        ({"format": 2}, "format 2.* Upgrade"),
        ({"replicates": 3}, "'m' with 'p' should have one row for each of 3 replicates"),
        ({"first_year": 2020}, "do not match"),
        ({"seed": None}, "run.json: 'seed'"),
        ({"kind": "simtest"}, "results of `mse simtest`"),
        ({"objectives": [{"name": "x", "metric": "risk20"}]}, "Did you mean 'risk_20'"),
    ],
)
def test_a_record_that_cannot_be_used_is_refused(tmp_path, change, message):
    record = write_given(tmp_path, {("m", "p"): {"catch": flat(1, 2)}}) / "run.json"
    record.write_text(json.dumps(json.loads(record.read_bytes()) | change), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        write_summary(tmp_path)


def test_damaged_files_are_named(tmp_path):
    with pytest.raises(InputError, match=r"no run\.json"):
        write_summary(tmp_path)
    block = write_given(tmp_path, {("m", "p"): {"catch": flat(1, 2)}}) / "trajectories.parquet" / "0.parquet"
    pd.read_parquet(block).drop(columns="iuu").to_parquet(block)
    with pytest.raises(InputError, match=r"0\.parquet.*iuu"):
        write_summary(tmp_path)
    block.write_bytes(block.read_bytes()[:100])
    with pytest.raises(InputError, match=r"0\.parquet: it cannot be read"):
        write_summary(tmp_path)


def test_dominance():
    columns = ["median_final_depletion", "risk_20", "mean_catch", "catch_variability"]
    values = {
        "worst": [0.4, 0.2, 80, 0.2],
        "worse": [0.5, 0.1, 100, 0.1],
        "best": [0.5, 0.0, 100, 0.1],
        "twin": [0.5, 0.0, 100, 0.1],
        "steady": [0.3, 0.3, 50, 0.0],
    }
    assert dominated(pd.DataFrame(values, index=columns).T) == {"worst": "best", "worse": "best"}


def test_a_small_error_is_not_rounded_to_none():
    assert show_with_error(2072.4, 0.2, "tonnes").split() == ["2,072", "t", "±", "1"]
    assert show_with_error(0.4712, 0.0083, "fraction").split() == ["47.1%", "±", "0.8"]
