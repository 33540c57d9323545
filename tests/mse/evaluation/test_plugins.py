import json
import math

import numpy as np
import pandas as pd
import pytest

import mse
from mse.scenario.plugins import digest
from tests.fishery import CPUE


def test_a_plain_function_matches_the_built_in_rule_on_any_number_of_workers(scenario, tmp_path):
    def by_hand(situation, target, gain=1.0):
        level = situation.observations.indices["cpue"].values[-3:].mean()
        assert situation.observations.years[-1] == situation.data_year == situation.year - 2
        return max(situation.last_limit * (1 + gain * (level / target - 1)), 0)

    procedures = {
        "mine": {"rule": {"type": "by_hand", "target": 0.9}, "lag": 2},
        "theirs": {"rule": {"type": "index_target", "index": "cpue", "target": 0.9}, "lag": 2},
    }
    paths = mse.run(
        scenario(plugins=[by_hand], indices=CPUE, procedures=procedures), tmp_path / "run", workers=2, report=False
    ).trajectories
    np.testing.assert_allclose(
        *(paths.query(f"procedure == '{name}'")["catch_limit"] for name in procedures), rtol=1e-12
    )


def test_a_plug_in_estimator_feeds_a_built_in_rule(scenario):
    def from_index(observations, q):
        return mse.Estimate(biomass=observations.indices["cpue"].values[-1] / q)

    loaded = scenario(
        plugins=[from_index],
        indices={"cpue": {"q": 0.5, "sigma": 0.0}},
        estimators={"e": {"type": "from_index", "q": 0.5}},
        procedures={"p": {"estimator": "e", "rule": {"type": "exploitation", "rate": 0.05}}},
    )
    paths = mse.replay(loaded, "p").trajectories
    np.testing.assert_allclose(paths["catch_limit"][1:], 0.05 * paths["exploitable_biomass"][:-1])


@pytest.mark.parametrize(
    ("bad", "words"), [("1 / 0", "ZeroDivisionError"), ("float('nan')", "nan"), ("-5", "-5"), ("None", "None")]
)
def test_a_failure_is_reported_and_the_other_procedures_are_kept(scenario_file, command, tmp_path, bad, words):
    plugin, out = tmp_path / "mine.py", tmp_path / "run"
    path = scenario_file(
        procedures={"mine": {"rule": {"type": "odd"}}, "fixed": {"rule": {"type": "constant_catch", "catch": 9}}}
    )
    plugin.write_text(f"def odd(situation):\n    return {bad} if situation.year == 2019 else 100\n", encoding="utf-8")
    status, _, errors = command("run", path, "--plugin", plugin, "--out", out, "--no-report", "--workers", 1)
    assert status == 1
    assert "'mine' failed in operating model 'base', replicate 1, year 2019" in errors
    assert words in errors
    assert (
        set(pd.read_csv(out / "summary.csv")["procedure"])
        == set(mse.Results(out).trajectories["procedure"])
        == {"fixed"}
    )

    plugin.write_text("def odd(situation):\n    return 100\n", encoding="utf-8")
    assert command("run", path, "--plugin", plugin, "--out", out, "--no-report")[0] == 0
    assert mse.Results(out).trajectories.groupby("procedure")["catch"].max().to_dict() == {"fixed": 9, "mine": 100}
    assert json.loads((out / "run.json").read_text(encoding="utf-8"))["failures"] == []

    plugin.write_text("def odd(situation):\n    return 200\n", encoding="utf-8")
    status, _, errors = command("run", path, "--plugin", plugin, "--out", out, "--no-report")
    assert (status, "the procedure 'mine' has changed" in errors) == (0, True)
    assert mse.Results(out).trajectories["catch"].max() == 200


def test_a_procedure_that_fails_late_is_left_out_whole(scenario, tmp_path):
    def fragile(situation, generator):
        return math.nan if situation.year == 2016 and generator.random() < 0.1 else 100.0

    loaded = scenario(plugins=[fragile], procedures={"p": {"rule": {"type": "fragile"}}})
    assert set(mse.run(loaded, tmp_path / "run", replicates=1, report=False).trajectories["procedure"]) == {
        "p",
        "fixed",
    }
    with pytest.raises(mse.RunError, match=r"replicate (\d+), year 2016") as error:
        mse.run(loaded, tmp_path / "run", replicates=60)
    assert set(mse.Results(tmp_path / "run").trajectories["procedure"]) == {"fixed"}
    replicate = json.loads((tmp_path / "run/run.json").read_text(encoding="utf-8"))["failures"][0]["replicate"]
    assert f"replicate {replicate}," in str(error.value)
    with pytest.raises(Exception, match=f"replicate {replicate}, year 2016"):
        mse.replay(loaded, "p", replicate)


def test_an_estimator_that_returns_nothing_usable_fails(scenario, tmp_path):
    def empty(observations):
        return mse.Estimate()

    procedures = {"p": {"estimator": "e", "rule": {"type": "exploitation", "rate": 0.05}}}
    with pytest.raises(mse.RunError, match="only NaN"):
        mse.run(
            scenario(plugins=[empty], estimators={"e": {"type": "empty"}}, procedures=procedures),
            tmp_path / "run",
            report=False,
        )


def test_settings_are_checked_against_the_signature(scenario):
    def mine(situation, target):
        return target

    with pytest.raises(
        mse.InputError, match=r"(?s)tagret: unknown key. Did you mean 'target'.*target: this is required"
    ):
        scenario(plugins=[mine], procedures={"p": {"rule": {"type": "mine", "tagret": 1}}})


def test_the_digest_follows_code_constants_and_helpers():
    def digest_of(source):
        names = {"__name__": "notebook"}
        exec(source, names)
        return digest(names["rule"])

    source = "LEVEL = 1\ndef helper(x):\n    return x * LEVEL\ndef rule(s, gain=2):\n    return helper(3)\n"
    changes = [("LEVEL = 1", "LEVEL = 4"), ("x *", "x +"), ("gain=2", "gain=5"), ("(3)", "(6)")]
    assert len({digest_of(source), *(digest_of(source.replace(*change)) for change in changes)}) == 5
    assert digest_of("# A comment.\n" + source) == digest_of(source)
