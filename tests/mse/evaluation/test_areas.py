"""Results by area: the table, its statistics, its blocks and its part of the report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.performance.statistics import lowest_area_status
from mse.scenario.changes import in_words

FINAL, RISK = "median_final_lowest_area_depletion", "risk_20_any_area"
REFUGE = {
    "areas": {"fished": {"recruits": 0.6}, "refuge": {"recruits": 0.4}, "empty": {"recruits": 0.0}},
    "fleets": {"longline": {"areas": {"fished": 1.0}}},
}
QUIET = {"workers": 1, "report": False}


@pytest.fixture
def loaded(scenario):
    return scenario(
        operating_models={"even": {}, "refuge": REFUGE},
        estimators={"truth": {"type": "perfect"}},
        procedures={"rate": {"estimator": "truth", "rule": {"type": "exploitation", "rate": 0.05}}},
    )


def test_areas_add_to_the_stock_and_the_statistics_follow_the_fished_one(loaded, tmp_path):
    results = mse.run(loaded, tmp_path / "out", workers=1)
    areas = results.areas
    assert list(areas) == ["operating_model", "procedure", "replicate", "year", "area", "ssb", "ssb0", "depletion"]
    assert set(areas["operating_model"]) == {"refuge"}
    assert_allclose(areas["ssb0"], areas["area"].map({"fished": 36_000, "refuge": 24_000, "empty": 0}))
    assert areas["depletion"].isna().equals(areas["area"] == "empty")

    fixed = "operating_model == 'refuge' and procedure == 'fixed'"
    whole = pd.concat([results.history.assign(procedure="fixed"), results.trajectories]).query(fixed)
    totals = (table.groupby(["replicate", "year"])["ssb"].sum() for table in (areas.query(fixed), whole))
    assert_allclose(*totals, rtol=1e-10)

    values = results.summary.query("procedure == 'fixed'").set_index(["operating_model", "metric"])["value"]
    fished = areas.query(f"{fixed} and area == 'fished' and year > 2015").groupby("replicate")["depletion"]
    assert values["refuge", FINAL] == pytest.approx(fished.last().median())
    assert values["refuge", RISK] == (fished.min() < 0.2).mean()
    assert values["refuge", FINAL] < values["refuge", "median_final_depletion"] - 0.1
    assert values["even", FINAL] == values["even", "median_final_depletion"]

    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "Median status by area in refuge" in page
    assert "by area in even" not in page
    replayed = mse.replay(loaded, "fixed", 2, operating_model="refuge").areas
    assert_allclose(replayed["ssb"], areas.query(f"{fixed} and replicate == 2")["ssb"])
    exported = mse.pseudo_data(loaded, 2, operating_model="refuge", procedure="fixed")["truth_by_area"]
    pd.testing.assert_frame_equal(exported, replayed[list(exported)])


def test_a_run_without_areas_is_as_it_was(loaded, tmp_path):
    results = mse.run(loaded, tmp_path / "out", operating_models=["even"], **QUIET)
    assert not (results.folder / "areas.parquet").exists()
    assert not results.summary["metric"].str.contains("area").any()
    with pytest.raises(mse.InputError, match="none of this run's operating models has areas"):
        _ = results.areas


def test_a_lost_block_of_areas_is_named_and_made_again(loaded, tmp_path):
    whole = mse.run(loaded, tmp_path / "out", **QUIET).areas
    next((tmp_path / "out" / "areas.parquet").iterdir()).unlink()
    with pytest.raises(mse.InputError, match=r"areas\.parquet: replicates 1 to 4"):
        mse.report(tmp_path / "out")
    more = mse.run(loaded, tmp_path / "out", replicates=6, **QUIET).areas
    pd.testing.assert_frame_equal(more.query("replicate <= 4").reset_index(drop=True), whole)


def test_a_rule_can_be_tuned_to_the_most_depleted_area(loaded, tmp_path):
    chosen = {"operating_models": ["refuge"], "workers": 1}
    trials = mse.tune(loaded, "fixed", "catch", metric=FINAL, target=2, lower=2000, upper=3000, **chosen).trials
    summary = mse.run(loaded, tmp_path / "out", procedures=["fixed"], report=False, **chosen).summary
    assert trials["achieved"][0] == pytest.approx(summary.set_index("metric")["value"][FINAL])


def test_an_area_with_next_to_no_spawners_is_not_the_most_depleted():
    assert lowest_area_status(np.array([0.05, 1, 49, 0]), np.array([0.5, 4, 98, 0])) == 0.25


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"areas": {"shelf": {"moves_to": {"slope": 0.2, "5842": 0.1}}}},
            "the share of fish that moves from 'shelf' each year is 0.2 to 'slope' and 0.1 to '5842'",
        ),
        ({"areas": {"shelf": {"moves_to": {}}}}, "the share of fish that moves from 'shelf' each year is 0"),
        (
            {"fleets": {"line": {"areas": {"shelf": {"2000": 1, "2010": 0}, "slope": 1}}}},
            "the fishing intensity of 'line' is 1 in 'slope', and in 'shelf' 1 until 2000, moving to 0 by 2010, "
            "with none elsewhere",
        ),
        ({"stock": {"natural_mortality": {"male": 0.2}}}, "for males, natural mortality is 0.2"),
    ],
)
def test_changes_in_words(changes, words):
    assert list(in_words(changes)) == [words]


TWO = {"881": {"recruits": 1.0, "moves_to": {"882": 0.0}}, "882": {"recruits": 0.0}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleets": {"longline": {"depredation": {"881": 0.1}}}}, "its areas are read as years"),
        ({"indices": {"young": {"age": 3, "areas": {"882": 1.0}}}}, "indices.young: there are never any fish"),
        (
            {"areas": TWO | {"881": TWO["881"] | {"movers": {"type": "logistic", "a50": 90.0, "delta": 3.0}}}},
            "areas.881.movers: .* Curves are of age, not length",
        ),
        (
            {"areas": {"a": {"recruits": 0.02}, "b": {"recruits": 0.98}}, "fleets": {"longline": {"areas": {"a": 1}}}},
            "fleets.longline.areas may leave too few fish",
        ),
    ],
)
def test_refusals(scenario, changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.describe(scenario(**{"areas": TWO} | changes))
