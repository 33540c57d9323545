"""Overrides from Python give the scenario that a file with the same values would."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from tests.fishery import SCENARIO

CATCH = pd.DataFrame({"year": range(2001, 2006), "catch": [100.0, 200, 300, 400, 500]})


def catches(loaded):
    return mse.describe(loaded).history["catch"].round(6).tolist()


@pytest.mark.parametrize(
    "overrides",
    [
        {"data": {"catch": CATCH}},
        {"data.catch": CATCH.set_index("year")},
        {"data.catch": {"file": CATCH.rename(columns={"catch": "got"}), "columns": {"catch": "got"}}},
        {
            "data.catch": pd.concat([CATCH.assign(zone=1), CATCH.assign(zone=2, catch=9)]),
            "data.catch.where.zone": np.int64(1),
        },
    ],
)
def test_a_table_may_be_a_dataframe(scenario, overrides):
    assert catches(scenario(**overrides)) == [100, 200, 300, 400, 500]


def test_a_dataframes_mistake_is_named_by_key_and_row(scenario):
    with pytest.raises(mse.InputError, match=r"DataFrame at data\.catch.*row 2"):
        scenario(data={"catch": CATCH.assign(catch=[1, -2, 3, 4, 5])})


def test_a_dotted_key_leaves_its_neighbours(scenario):
    values = scenario(**{"stock.maturity.a50": 9.0, "fleets": {"longline": {"selectivity.a50": 6.0}}}).values
    assert [values[f"stock.maturity.{key}"] for key in ("type", "a50", "delta")] == ["logistic", 9.0, 1.5]
    assert [values[f"fleets.longline.selectivity.{key}"] for key in ("a50", "delta")] == [6.0, 0.8]


def test_a_name_may_have_a_dot(scenario):
    loaded = scenario(
        operating_models={"h0.6": {"stock.recruitment.steepness": 0.6}}, **{'operating_models."h0.6".weight': 2}
    )
    assert loaded.operating_models == ("h0.6",)
    assert loaded.values['operating_models."h0.6".stock.recruitment.steepness'] == 0.6
    assert loaded.values['operating_models."h0.6".weight'] == 2


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"stock.growth.kk": 0.1}, "stock.growth.kk: unknown key"),
        ({"stock..k": 0.1}, "not a dotted key"),
        ({"stock.natural_mortality": pd.Series([0.1, 0.2], [2, 1])}, "sort its index"),
        ({"fleets.longline.depredation": pd.Series([0.1, 0.2], [2001, 2001])}, "has repeats"),
    ],
)
def test_bad_overrides_are_refused(scenario, overrides, words):
    with pytest.raises(mse.InputError, match=words):
        scenario(**overrides)


def test_numpy_and_pandas_values_are_those_of_a_file(scenario, tmp_path):
    given = scenario(
        stock={"ages": np.array([1, 25]), "natural_mortality": pd.Series(np.full(25, 0.13, "f4"), range(1, 26))},
        simulation={"years": np.int64(3)},
        data={"catch": CATCH},
        fleets={"longline": {"depredation": pd.Series({2001: 0.0, 2003: 0.1})}},
    )
    written = scenario(
        {"catch": CATCH},
        stock={"natural_mortality": [0.13] * 25},
        simulation={"years": 3},
        fleets={"longline": {"depredation": {"2001": 0.0, "2003": 0.1}}},
    )
    assert given.values == written.values | {"data.catch": "DataFrame at data.catch"}
    results = mse.run(given, tmp_path / "run", replicates=np.int64(2), workers=1, report=False)
    assert results.trajectories["ssb"][:3].tolist() == mse.replay(written, "fixed").trajectories["ssb"].tolist()
    assert list(json.loads((tmp_path / "run/run.json").read_bytes())["checksums"]) == ["DataFrame at data.catch"]
    with pytest.raises(mse.InputError, match="its tables"):
        changed = mse.load_scenario(given, overrides={"data.catch": CATCH.assign(catch=1.0)})
        mse.run(changed, tmp_path / "run", replicates=2, workers=1, report=False)


def test_a_changed_scenario_keeps_its_tables_and_plugins_and_the_first_stays(scenario):
    def flat(situation, tonnes=1.0):
        return tonnes

    frame = CATCH.copy()
    first = scenario(plugins=[flat], data={"catch": frame}, procedures={"mine": {"rule": {"type": "flat"}}})
    frame["catch"] = 0.0
    second = mse.load_scenario(first, overrides={"procedures.mine.rule.tonnes": 7.0, "stock.ssb0": 50_000})
    assert catches(second) == [100, 200, 300, 400, 500]
    assert mse.replay(second, "mine").trajectories["catch_limit"][0] == 7
    assert (first.values["stock.ssb0"], second.values["stock.ssb0"]) == (SCENARIO["stock"]["ssb0"], 50_000)


def test_a_scenario_shows_its_values_with_the_defaults(scenario):
    loaded = scenario(title="<b>")
    assert "stock.natural_mortality = 0.13\n" in repr(loaded) and "procedures.fixed.interval = 1\n" in repr(loaded)
    assert "stock.growth.linf" in loaded._repr_html_() and "<b>" not in loaded._repr_html_()
