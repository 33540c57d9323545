import numpy as np
import pytest

import mse
from tests.fishery import CPUE

LONG = {"simulation": {"years": 35, "replicates": 40}}


def test_the_tuned_value_meets_the_target_and_is_confirmed_on_fresh_replicates(scenario, tmp_path):
    tuned = mse.tune(scenario(**LONG), "fixed", "catch", workers=1)
    assert tuned.reached
    loaded = scenario(**LONG, procedures={"fixed": {"rule": {"catch": tuned.value}}})
    final = mse.run(loaded, tmp_path / "run", replicates=80, report=False).trajectories.query("year == 2050")[
        "depletion"
    ]
    assert np.median(final[:40]) == pytest.approx(0.5, abs=0.002)
    assert tuned.confirmed == pytest.approx(np.median(final[40:]))


def test_the_reference_set_is_weighted(scenario):
    models = {
        "a": {"weight": 3},
        "b": {"implementation": {"catch_ratio": 2.0}},
        "c": {"role": "robustness", "implementation": {"catch_ratio": 9.0}},
    }
    tuned = mse.tune(scenario(operating_models=models), "fixed", "catch", metric="mean_catch", target=1000)
    assert tuned.value == pytest.approx(1000 / 1.25, rel=2e-3)


def test_it_says_when_the_target_is_out_of_reach(scenario_file, command):
    status, found, _ = command(
        "tune", scenario_file(), "--procedure", "fixed", "--setting", "catch", "--target", 3, "--json"
    )
    assert (status, found["reached"], found["confirmed"], found["value"]) == (0, False, None, 400)
    assert "out of reach" in found["message"]


@pytest.mark.parametrize(
    ("setting", "options", "words"),
    [
        ("years", {}, "no continuous setting 'years'"),
        ("gian", {}, "Did you mean 'gain'"),
        ("gain", {"lower": -1}, "at least 0"),
        ("gain", {"metric": "risk"}, "no statistic 'risk'"),
    ],
)
def test_bad_requests_are_refused(scenario, setting, options, words):
    with pytest.raises(mse.InputError, match=words):
        mse.tune(
            scenario(indices=CPUE, procedures={"p": {"rule": {"type": "index_slope", "index": "cpue"}}}),
            "p",
            setting,
            **options,
        )
