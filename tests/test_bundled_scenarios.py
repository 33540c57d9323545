"""The bundled scenarios are believable, and their estimators converge."""

import numpy as np
import pytest

import mse

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

# Payne, Agnew and Brandão (2005), Table 3: each formulation's SSB0.
FORMULATIONS = {"aspm": 31_904, "recruit_index": 56_373, "unreported_catch": 34_079}


def errors(tmp_path, name, models, replicates):
    results = mse.simtest(
        name, tmp_path / "out", operating_models=models, replicates=replicates, workers=1, report=False
    )
    assert set(results.summary["estimator"]) == set(mse.load_scenario(name).estimators)
    assert results.assessments["converged"].all()
    return results.summary.set_index(["quantity", "operating_model"])["median_relative_error"].sort_index()


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("falklands", {}), ("prince-edward", {"estimators": {"aspm_mcmc": {"chains": 2, "draws": 300}}})],
)
def test_every_estimator_converges_on_the_tables(name, overrides):
    loaded = mse.load_scenario(name, overrides=overrides)
    for estimator in loaded.estimators:
        fit = mse.assess(loaded, estimator, sensitivities=estimator == "aspm")
        assert fit.converged, f"{estimator}: {fit.reason}"
        if estimator == "aspm":
            assert fit.sensitivities["converged"].all()
        if name == "falklands" and estimator in FORMULATIONS:
            assert fit.estimates.loc["ssb0", "lower"] < FORMULATIONS[estimator] < fit.estimates.loc["ssb0", "upper"]
        if name == "prince-edward":
            assert fit.estimates.loc["ccamlr_yield", "value"] == pytest.approx(820, rel=0.05)


def test_the_leslie_estimators_converge_where_lines_deplete_their_patch(tmp_path):
    assert errors(tmp_path, "leslie-depletion", ["heavy_depletion"], 10)["biomass"].abs().max() < 0.3


def test_each_falklands_formulation_has_the_history_that_its_estimator_fits():
    def history(model, suffix=""):
        tables = mse.pseudo_data("falklands", operating_model=model)
        index = tables["indices"].query(f"index == 'simulated_cpue{suffix}'")
        lengths = tables["compositions"].query(f"composition == 'simulated_lengths{suffix}'")
        return tuple(index["value"]), tuple(lengths["value"])

    own = [history(f"formulation_{number}") for number in (1, 2, 3)]
    assert own[1:] == [history("formulation_1", suffix) for suffix in ("_2", "_3")]
    assert [len(set(kind)) for kind in zip(*own, strict=True)] == [3, 3]


def test_prince_edward_is_conditioned_on_posteriors_that_match_its_sensitivities():
    contents = mse.load_scenario("prince-edward")._contents
    for name, sensitivity in contents.sensitivities.items():
        model = contents.operating_models[name]
        (estimator,) = model.estimators.values()
        assert estimator.method == "mcmc"
        assert estimator.weights == sensitivity.estimators["aspm"].weights
        assert (model.fishery.tagging, model.fishery.fleets) == (
            sensitivity.fishery.tagging,
            sensitivity.fishery.fleets,
        )


def test_south_georgia_has_the_assumed_size_and_the_published_status_and_limit(tmp_path):
    chosen = {"operating_models": ["base"], "procedures": ["constant_catch"]}
    history = mse.run("south-georgia", tmp_path / "run", workers=1, report=False, **chosen).history
    then = history[history["year"] == 2019]
    ssb0 = then["ssb"] / then["depletion"]
    assert np.allclose(then["depletion"], 0.5, rtol=1e-4)
    assert ssb0.median() == pytest.approx(90_000, rel=0.015)
    assert ssb0.std() / ssb0.mean() == pytest.approx(0.05, abs=0.01)
    assert mse.precautionary_yield("south-georgia", replicates=500).catch_limit == pytest.approx(2420, rel=0.05)


def test_south_georgias_assessment_converges_and_its_errors_matter(tmp_path):
    models = ["base", "tags_unreported", "tagging_mortality", "other_selectivity"]
    found = errors(tmp_path, "south-georgia", models, 6)
    assert found["ssb"][models[:3]].tolist() == pytest.approx([0, 0.17, 0.17], abs=0.03)
    assert found["biomass", "other_selectivity"] > found["biomass", "base"] + 0.2


def test_the_ross_sea_has_the_published_size_status_and_limit():
    described = mse.describe("ross-sea")
    assert (described.ssb0, described.history.loc[2021, "depletion"]) == pytest.approx((78_373, 0.627), rel=1e-4)
    assert 0.63 < described.history.loc[2019, "depletion"] < 0.69  # WG-FSA-2019/08, which it is not conditioned on.
    assert mse.precautionary_yield("ross-sea").catch_limit == pytest.approx(3250, rel=0.05)


def test_the_ross_seas_assessment_converges_and_misses_unfished_grounds(tmp_path):
    found = errors(tmp_path, "ross-sea", ["base", "unfished_slope"], 3)["ssb0"]
    assert abs(found["base"]) < 0.06
    assert -0.43 < found["unfished_slope"] < -0.17  # The range of WG-SAM-13/36.
