"""Procedures and operating models meet the same chances, and a procedure cannot see ahead."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation import loop
from tests.fishery import AGES, CPUE

CCAMLR = {"estimator": "aspm", "rule": {"type": "ccamlr", "draws": 64}, "interval": 3}
FOLLOW = {"rule": {"type": "index_target", "index": "cpue", "target": 0.9}, "max_change": 0.2}
NOISY = {
    "indices": CPUE,
    "compositions": AGES,
    "tagging": {"per_tonne": 1.0, "overdispersion": 2.0},
    "fleets": {
        "longline": {
            "depredation": 0.1,
            "depredation_sigma": 0.3,
            "iuu_episodes": {"probability": 0.2, "years": 2, "tonnes": 500},
        }
    },
    "implementation": {"sigma": 0.1, "no_agreement_probability": 0.2},
    "estimators": {"aspm": {"type": "aspm"}},
    "procedures": {"ccamlr": CCAMLR, "twin": CCAMLR, "follow": FOLLOW},
    "operating_models": {
        "base": {},
        "drawn": {"stock": {"natural_mortality": {"type": "uniform", "min": 0.1, "max": 0.16}}},
    },
}


def same(first, second):
    pd.testing.assert_frame_equal(first.reset_index(drop=True), second.reset_index(drop=True), check_exact=True)


@pytest.fixture
def run(scenario, tmp_path):
    loaded = scenario(**NOISY)
    return lambda name, **options: mse.run(loaded, tmp_path / name, report=False, **({"workers": 1} | options))


def test_identical_procedures_give_identical_trajectories(run):
    paths = run("all").trajectories.set_index("procedure")
    same(paths.loc["ccamlr"], paths.loc["twin"])
    assert paths.loc["ccamlr", "catch_limit"].nunique() > 10


def test_one_worker_and_two_agree_bit_for_bit(run):
    one, two = run("one"), run("two", workers=2)
    for table in ("trajectories", "assessments", "history", "summary"):
        same(getattr(one, table), getattr(two, table))


def test_a_procedure_is_the_same_alone_with_fewer_replicates_and_in_a_replay(run, scenario):
    every = run("all").trajectories.query("procedure == 'ccamlr' and operating_model == 'drawn'")
    same(
        run("alone", procedures=["ccamlr"], operating_models=["drawn"], replicates=2).trajectories,
        every.query("replicate <= 2"),
    )
    same(
        mse.replay(scenario(**NOISY), "ccamlr", 3, operating_model="drawn").trajectories, every.query("replicate == 3")
    )


def test_another_seed_gives_other_results(run):
    first, second = (run(str(seed), seed=seed, procedures=["fixed"]).trajectories for seed in (1, 2))
    assert (first["recruits"] != second["recruits"]).all()


def test_operating_models_share_their_draws(scenario, tmp_path):
    models = {"base": {}, "whales": {"fleets": {"longline": {"depredation": 0.3}}}}
    loaded = scenario(stock={"recruitment": {"steepness": 1.0}}, operating_models=models)
    paths = mse.run(loaded, tmp_path / "run", report=False).trajectories.set_index("operating_model")
    np.testing.assert_array_equal(paths.loc["base", "recruits"], paths.loc["whales", "recruits"])
    assert (paths.loc["base", "ssb"].to_numpy() > paths.loc["whales", "ssb"].to_numpy()).all()


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize(
    "procedure",
    [
        CCAMLR,
        CCAMLR | {"estimator": "truth"},
        FOLLOW,
        {"estimator": "truth", "rule": {"type": "exploitation", "rate": 0.04}},
    ],
)
def test_changing_the_truth_after_the_data_year_does_not_change_the_advice(scenario, procedure):
    # The limit for 2019 rests on data to 2017.
    later = {
        "stock": {
            "natural_mortality": {"2017": 0.13, "2018": 0.4},
            "recruitment": {"mean": {"2017": 1.0, "2018": 0.1}},
        },
        "fleets": {"longline": {"future_iuu": {"2017": 0.0, "2018": 1.0}, "iuu_known": 1.0}},
        "indices": {"cpue": {"q": {"2017": 2e-5, "2018": 1e-5}}},
    }
    loaded = scenario(
        indices=CPUE,
        compositions=AGES,
        estimators={"aspm": {"type": "aspm"}, "truth": {"type": "perfect"}},
        procedures={"p": procedure | {"lag": 2, "interval": 1, "max_change": 0.9}},
        operating_models={"base": {}, "later": later},
    )
    base, changed = (
        mse.replay(loaded, "p", operating_model=name).trajectories["catch_limit"] for name in ("base", "later")
    )
    np.testing.assert_array_equal(base[:4], changed[:4])
    assert base[4] != changed[4]


@pytest.mark.parametrize(
    "procedure",
    [
        FOLLOW | {"interval": 3, "lag": 2, "limit_basis": "gross"},
        {
            "rule": {"type": "index_slope", "index": "cpue", "gain": 2.0},
            "min_change": 0.05,
            "floor": 2500,
            "ceiling": 3300,
        },
        {
            "rule": {"type": "index_target", "index": "cpue", "target": 1.1, "reference_years": [2010, 2015]},
            "max_cut": 0.1,
        },
    ],
)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.filterwarnings("ignore::mse.InputWarning")
def test_the_compiled_loop_agrees_with_the_general_one(scenario, monkeypatch, procedure, real):
    loaded = scenario(
        {"indices": {"year": range(2008, 2016), "value": np.linspace(1.2, 0.9, 8)}},
        data={"indices": "indices.csv"} if real else {},
        indices={"cpue": CPUE["cpue"] | {"abundance_power": 0.7, "lag": 2}},
        fleets=NOISY["fleets"],
        implementation=NOISY["implementation"],
        procedures={"p": procedure},
        simulation={"years": 20},
    )
    used, follow = [], loop.IndexLoop.follow
    monkeypatch.setattr(loop.IndexLoop, "follow", lambda *arguments: used.append(follow(*arguments)) or used[-1])
    compiled = mse.replay(loaded, "p").trajectories
    monkeypatch.setattr(loop.IndexLoop, "follow", lambda *arguments: False)
    pd.testing.assert_frame_equal(compiled, mse.replay(loaded, "p").trajectories, rtol=1e-10)
    assert used == [True]


def test_a_failed_fit_leaves_the_limit_and_is_recorded_and_counted(scenario, tmp_path):
    # There is nothing to fit until the index has two values, in 2018.
    procedures = {"p": {"estimator": "aspm", "rule": {"type": "exploitation", "rate": 0.04}, "initial_limit": 1234}}
    loaded = scenario(
        stock={"recruitment": {"sigma": 0.0}},
        indices={"cpue": {"q": 1.0, "sigma": 0.0, "from_year": 2017}},
        estimators={"aspm": {"type": "aspm"}},
        procedures=procedures,
    )
    results = mse.run(loaded, tmp_path / "run", procedures=["p"], replicates=2, report=False)
    assert results.trajectories.query("year <= 2018")["catch_limit"].tolist() == [1234] * 6
    failed = results.assessments.query("not converged")
    assert (failed["year"].max(), set(failed["reason"])) == (2018, {"there are no data to fit"})
    assert results.summary.set_index("metric").loc["failed_fits", "value"] == 6
    assert (results.trajectories.query("year > 2019")["catch_limit"] != 1234).all()


def test_a_rule_without_data_leaves_the_limit_and_says_why(scenario):
    found = mse.replay(scenario(indices={"cpue": CPUE["cpue"] | {"from_year": 2017}}, procedures={"p": FOLLOW}), "p")
    assert found.trajectories["catch_limit"][:3].eq(3000).tolist() == [True, True, False]
    assert found.assessments["year"].tolist() == [2016, 2017]
    assert found.assessments["reason"].str.contains("'cpue' has too few values").all()


def test_most_fits_in_south_georgia_converge(tmp_path):
    fits = mse.run(
        "south-georgia",
        tmp_path / "run",
        replicates=5,
        procedures=["ramp"],
        operating_models=["base"],
        workers=1,
        report=False,
    ).assessments
    assert len(fits) == 90
    assert fits["converged"].mean() > 0.95
    assert abs((fits["ssb"] / fits["true_ssb"]).median() - 1) < 0.05
