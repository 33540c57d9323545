import numpy as np
import pytest

import mse
from tests.fishery import AGES, CPUE

PRIORS = {name: {"type": "lognormal", "median": median, "log_sd": 0.5} for name, median in (("k", 8e4), ("r", 0.1))}


def test_it_shows_which_wrong_assumption_hurts_and_compares_like_with_like(scenario, tmp_path):
    loaded = scenario(
        indices=CPUE,
        compositions=AGES,
        tagging={"per_tonne": 1.3},
        estimators={
            "aspm": {"type": "aspm"},
            "truth": {"type": "perfect"},
            "production": {"type": "surplus_production", "priors": PRIORS},
        },
        operating_models={"base": {}, "tag_loss": {"tagging": {"initial_loss": 0.3}}},
    )
    results = mse.simtest(loaded, tmp_path / "run", replicates=20, workers=1)
    errors = results.summary.set_index(["operating_model", "estimator", "quantity"]).sort_index()
    assert abs(errors.loc[("base", "aspm", "ssb0"), "median_relative_error"]) < 0.03
    assert errors.loc[("tag_loss", "aspm", "biomass"), "median_relative_error"] > 0.2
    assert (errors.xs("truth", level="estimator")["rmse"] == 0).all()
    assert set(errors.loc[("base", "production")].index) == {"biomass", "unfished_biomass", "depletion", "catch_limit"}

    truth = results.assessments.query("operating_model == 'base' and replicate == 1").set_index(
        ["estimator", "quantity"]
    )["truth"]
    assert truth["production", "depletion"] == pytest.approx(
        truth["production", "biomass"] / truth["production", "unfished_biomass"]
    )
    assert truth["aspm", "depletion"] == pytest.approx(mse.pseudo_data(loaded)["truth"]["ssb"].iloc[-1] / 60000)
    assert "tag_loss" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_failed_fits_are_counted(scenario, tmp_path):
    def sometimes(observations, generator):
        return mse.Estimate(biomass=1.0) if generator.random() < 0.5 else mse.Estimate(converged=False, reason="tails")

    results = mse.simtest(
        scenario(plugins=[sometimes], estimators={"e": {"type": "sometimes"}}),
        tmp_path / "run",
        replicates=20,
        report=False,
    )
    fits = results.assessments.query("quantity == 'biomass'")
    assert len(fits) == 20
    assert (
        results.summary.set_index("quantity").loc["biomass", "failure_rate"] == (fits["reason"] == "tails").mean() > 0
    )


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize("by", ["total", "length"])
def test_real_data_give_only_the_design(scenario, tmp_path, by):
    seen = []

    def look(observations):
        seen.append(observations)
        return mse.Estimate(biomass=1.0)

    sections = {
        "indices": {"cpue": CPUE["cpue"] | {"every": 2}},
        "compositions": {"ages": AGES["ages"] | {"from_year": 2010}},
        "tagging": {"per_tonne": 1.0, "from_year": 2008, "by": by},
    }
    tables = mse.pseudo_data(scenario(**sections), 99)
    if by == "length":
        tables["tag_scanned"]["scanned"] = tables["tag_scanned"]["scanned"] // 2 + 50
    loaded = scenario(
        tables,
        [look],
        data={name: f"{name}.csv" for name in tables if name != "truth"},
        indices={"cpue": {}},
        compositions={"ages": {"type": "age"}},
        estimators={"e": {"type": "look"}},
    )
    mse.simtest(loaded, tmp_path / "run", replicates=2, workers=1, report=False)
    real = loaded._contents.base_case.assumptions.real_observations()
    for fresh, other in ((seen[-1], real), (seen[-1], seen[-2])):
        ratio = fresh.indices["cpue"].values / other.indices["cpue"].values
        assert np.isnan(ratio).tolist() == [False, True] * 7 + [False]
        assert 0.05 < np.nanstd(np.log(ratio)) < 0.6
        np.testing.assert_array_equal(fresh.compositions["ages"].sample_size, [0] * 9 + [200] * 6)
        assert (fresh.compositions["ages"].proportions != other.compositions["ages"].proportions).any()
        np.testing.assert_array_equal(fresh.tags.released, other.tags.released)
        assert (fresh.tags.recaptured != other.tags.recaptured).any()
    share = seen[-1].tags.recaptured.sum() / real.tags.recaptured.sum()
    assert share == pytest.approx(0.5 if by == "length" else 1.0, rel=0.35)
