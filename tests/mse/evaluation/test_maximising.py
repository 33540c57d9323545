"""`mse tune --maximise`: the search on known surfaces, and the command on a stock."""

import math

import pandas as pd
import pytest

import mse
from mse.evaluation.maximising import Goal, Search
from mse.evaluation.trials import Trial, Trials
from mse.evaluation.tunable import Span
from mse.storage.run_json import ObjectiveEntry

SAFE = ObjectiveEntry(name="safe", metric="risk", at_most=0.1)
ENOUGH = ObjectiveEntry(name="enough", metric="catch", at_least=2.9)


def searched(catch, risk, settings="x", objectives=(SAFE,), most=100):
    def attempt(values):
        found = {"catch": (catch(**values), 0), "risk": (risk(**values), 0)}
        return Trial(values=values, fresh=False, statistics={"reference_set": found}, missed_advice=0)

    search = Search(
        Goal("catch", objectives, ["reference_set"]), [Span(name, 0.2, 5) for name in settings], attempt, most
    )
    return search.run().values, search.binding(), search


@pytest.mark.parametrize(
    ("catch", "risk", "objectives", "best", "binding"),
    [
        (lambda x: x, lambda x: x / 30, [SAFE], 3, ["safe"]),
        (lambda x: x, lambda x: math.floor(x * 5) / 100, [SAFE], 2.2, ["safe"]),  # On the bound is within it.
        (lambda x: x if x < 2.1 else 0.1, lambda x: x / 20, [SAFE], 2, ["safe"]),  # A collapse.
        (lambda x: 9 - (x - 1.6) ** 2, lambda x: x / 20, [SAFE], 1.6, []),
        (lambda x: x, lambda x: 0, [SAFE], 5, []),
        (lambda x: x, lambda x: x / 30, [SAFE, ENOUGH], 3, ["safe"]),  # No scanned value meets both.
        (lambda x: x, lambda x: x, [SAFE], 0.2, ["safe"]),  # None is feasible.
    ],
)
def test_one_setting(catch, risk, objectives, best, binding):
    values, found, _ = searched(catch, risk, objectives=objectives)
    assert (values["x"], found) == (pytest.approx(best, rel=0.004 if binding else 0.02), binding)


@pytest.mark.parametrize("steps", [1e9, 500])
def test_several_settings_are_moved_along_the_bound(steps):
    """The most of xy with x + 2y at most 6 is 4.5."""
    values, binding, _ = searched(lambda x, y: x * y, lambda x, y: math.ceil((x + 2 * y) / 60 * steps) / steps, "xy")
    assert values["x"] * values["y"] == pytest.approx(4.5, rel=0.02)
    assert values["x"] + 2 * values["y"] <= 6 and binding == ["safe"]


def test_a_search_stops_at_its_most_trials():
    *_, search = searched(lambda x: x, lambda x: x**2 / 90, most=6)
    assert search.cut_short and len(search.tried) == 6


@pytest.mark.parametrize(("sigma", "binding"), [(0.5, "Escapement"), (1.5, "Depletion")])
def test_the_greatest_constant_catch_is_the_ccamlr_yield(scenario, sigma, binding):
    loaded = scenario(simulation={"years": 35, "replicates": 40}, stock={"recruitment": {"sigma": sigma}})
    tuned = mse.tune(loaded, "fixed", "catch", maximise="mean_catch", lower=100, workers=1)
    assert tuned.reached and tuned.binding == (binding,)
    assert tuned.values["catch"] == pytest.approx(mse.precautionary_yield(loaded).catch_limit, rel=0.03)
    assert (tuned.objectives["confirmed"] != tuned.objectives["value"]).any()


OVERRUN = {
    "simulation": {"years": 2, "replicates": 2},
    "operating_models": {"a": {"weight": 3}, "b": {"implementation": {"catch_ratio": 2.0}}},
    "objectives": {"cap": {"metric": "mean_catch", "at_most": 1000, "tolerance": 200}},
}


@pytest.mark.parametrize(("flags", "best", "where"), [([], 800, "reference_set"), (["--worst-model"], 500, "b")])
def test_objectives_hold_over_the_set_or_in_the_worst_model_with_no_tolerance(
    scenario_file, command, flags, best, where
):
    words = ["--procedure", "fixed", "--setting", "catch", "--maximise", "mean_catch", "--json"]
    status, found, progress = command("tune", scenario_file(**OVERRUN), *words, *flags)
    assert (status, found["reached"], found["binding"]) == (0, True, ["cap"])
    assert 0.996 * best <= found["values"]["catch"] <= best
    assert found["objectives"][0]["operating_model"] == where and "Trial 3: catch = " in progress


def test_it_says_when_no_value_is_feasible(scenario):
    tuned = mse.tune(scenario(**OVERRUN), "fixed", "catch", maximise="mean_catch", lower=900, max_trials=5)
    assert (tuned.reached, tuned.value, tuned.binding) == (False, 900, ("cap",))
    assert "None of the values tried is feasible" in tuned.message and math.isnan(tuned.confirmed)


def test_points_and_limits_on_change_can_be_tuned_together(scenario):
    ramp = {"estimator": "e", "rule": {"type": "ramp", "points": [[0.1, 0], [0.3, 0.05]]}, "ceiling": 500}
    loaded = scenario(**OVERRUN, estimators={"e": {"type": "perfect"}}, procedures={"p": ramp})
    settings = ["points.1.status", "points.2.status", "ceiling"]
    ends = {"lower": [0, 0.2, 700], "upper": [0.5, 0.9, 790], "max_trials": 8}
    tuned = mse.tune(loaded, "p", settings, maximise="mean_catch", **ends)
    assert (tuned.trials["points.1.status"] < tuned.trials["points.2.status"]).all()
    assert tuned.achieved == pytest.approx(1.25 * tuned.values["ceiling"]) and "stopped at 8" in tuned.message


def test_trials_survive_an_interruption(scenario, tmp_path, monkeypatch):
    def tune(**options):
        return mse.tune(scenario(**OVERRUN), "fixed", "catch", maximise="mean_catch", **options)

    def counted(trials, *arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return simulate(trials, *arguments)

    whole, calls, simulate, out = tune(), [], Trials._simulate, tmp_path / "out"
    monkeypatch.setattr(Trials, "_simulate", counted)
    with pytest.raises(KeyboardInterrupt):
        tune(out=out)
    assert tune(out=out).values == whole.values
    assert len(calls) == len(whole.trials) + 2  # The one that was interrupted, and the fresh replicates.
    assert len(pd.read_csv(out / "trials.csv")) == len(whole.trials) and list(out.glob("figures/*against-risk.png"))
    with pytest.raises(mse.InputError, match="What differs: the seed"):
        tune(out=out, seed=2)
    with pytest.raises(mse.InputError, match="has other files"):
        tune(out=tmp_path)


@pytest.mark.parametrize(
    ("setting", "options", "words"),
    [
        ("catch", {"maximise": "mean_catch", "target": 3}, "either maximise, or a metric"),
        (["catch", "floor"], {}, "are for maximise"),
        (["catch", "catch"], {"maximise": "mean_catch"}, "each only once"),
        (["catch", "floor"], {"maximise": "mean_catch", "lower": 5}, "one for each setting"),
        ("catch", {"maximise": "risk_20"}, "less of 'risk_20' is better"),
        ("catch", {"maximise": "mean_cacth"}, "Did you mean 'mean_catch'"),
    ],
)
def test_bad_requests_are_refused(scenario, setting, options, words):
    with pytest.raises(mse.InputError, match=words):
        mse.tune(scenario(), "fixed", setting, **options)
