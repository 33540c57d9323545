"""`mse assess`: the published cases, its JSON, its folder and its refusals."""

import pandas as pd
import pytest

import mse
from tests.mse.estimators.cases import PRIORS, QUICK, STEADY, YEARS, aspm, plain_history

TRUE_INDEX = plain_history(60_000).biomass


def test_prince_edward_agrees_with_a_separate_fit_of_the_papers_equations(command, tmp_path):
    """The paper has no bias ramp, and leaves out first-year recaptures."""
    path = mse.init("prince-edward", tmp_path / "paper") / "scenario.toml"
    text = path.read_text(encoding="utf-8").replace("\n[tagging]\n", "\n[tagging]\nfit_within_first_year = false\n")
    path.write_text(text.replace("\n[estimators.aspm]\n", '\n[estimators.aspm]\nbias_adjustment = "full"\n'), "utf-8")
    status, result, _ = command("assess", path, "--estimator", "aspm", "--json")
    assert (status, result["converged"], result["warnings"], result["min_ess"]) == (0, True, [], None)
    assert result["estimates"]["ssb0"]["value"] == pytest.approx(32_740, rel=0.02)
    assert result["depletion"]["2019"] == pytest.approx(0.449, rel=0.02)
    # MSY is in proportion to SSB0, so the paper's Table 5 gives it.
    per_ssb0 = {name: fleet["msy"] / result["estimates"]["ssb0"]["value"] for name, fleet in result["fleets"].items()}
    assert per_ssb0 == pytest.approx(
        {"longline": 1106 / 27618, "pot": 1221 / 27618, "trotline": 1159 / 27618}, rel=0.01
    )
    assert 2 * result["likelihood"]["total"] == pytest.approx(sum(result["likelihood"].values()))


def test_prince_edwards_cpue_alone_has_no_optimum():
    loaded = mse.load_scenario("prince-edward", overrides={"estimators": aspm(data=["indices"], estimate=["ssb0"])})
    result = mse.assess(loaded, "fit")
    assert not result.converged
    assert "do not determine SSB0" in result.warnings[0]


@pytest.fixture
def two_estimators(scenario):
    def load(values=TRUE_INDEX, **sensitivities):
        return scenario(
            {"indices": {"year": YEARS, "index": "cpue", "value": values}},
            data={"indices": "indices.csv"},
            stock=STEADY,
            indices={"cpue": {"sigma": 0.1}},
            estimators=aspm(starts=2) | {"production": {"type": "surplus_production", "priors": PRIORS, **QUICK}},
            sensitivities=sensitivities,
        )

    return load


def test_a_sensitivity_is_the_fit_with_its_change_and_one_for_another_estimator_is_left_out(two_estimators):
    # Depredation raises the index by a constant and doubles every removal, so the stock must be twice the size.
    loaded = two_estimators(
        whales={"fleets": {"longline": {"depredation": 1.0}}}, fox={"estimators": {"production": {"shape": "fox"}}}
    )
    result = mse.assess(loaded, "fit", sensitivities=True)
    assert result.sensitivities["ssb0"].to_dict() == pytest.approx({"base": 60_000, "whales": 120_000}, rel=1e-3)
    assert result.warnings == ("the sensitivity 'fox' is left out: it changes 'production', not 'fit'",)


def test_the_folder_holds_the_tables_and_is_not_overwritten_unasked(two_estimators, tmp_path):
    loaded, out = two_estimators(whales={"fleets": {"longline": {"depredation": 1.0}}}), tmp_path / "out"
    mse.assess(loaded, "fit", out=out, compare="production")
    assert pd.read_csv(out / "estimates.csv", index_col="name")["value"]["ssb0"] == pytest.approx(60_000, rel=1e-3)
    assert pd.read_csv(out / "years.csv")["year"].tolist() == [*YEARS, 2016]
    page = (out / "report.html").read_text(encoding="utf-8")
    for words in ("The fit converges", "The two estimators", "likelihood profile", "MASE", "120,000"):
        assert words in page
    with pytest.raises(mse.InputError, match="--overwrite"):
        mse.assess(loaded, "fit", out=out)


def test_the_production_page_has_the_papers_outputs(two_estimators, tmp_path, caplog):
    result = mse.assess(two_estimators(), "production", out=tmp_path / "out")
    assert result.max_r_hat < 1.05 and result.min_ess > 50 and result.sampling_cpu_seconds > 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("Kobe", "Surplus production", "Ratio of variances", "Runs test", "R-hat", "constant total removals"):
        assert words in page
    assert "findfont" not in caplog.text


def test_the_page_of_a_failed_fit_gives_no_estimate(two_estimators, tmp_path):
    mse.assess(two_estimators(YEARS - 1990.0), "fit", out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "there is no estimate" in page and "likelihood profile" in page
    assert "95% interval " not in page
    assert pd.read_csv(tmp_path / "out" / "estimates.csv")["value"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "several estimators"),
        ({"estimator": "fit", "compare": "production"}, "needs --out"),
        ({"estimator": "fit", "sensitivities": True}, "no sensitivities"),
    ],
)
def test_refusals(two_estimators, arguments, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess(two_estimators(), **arguments)


def test_simulated_sources_are_not_real_data(scenario):
    with pytest.raises(mse.InputError, match="no data to fit"):
        mse.assess(scenario(indices={"cpue": {"q": 1e-5, "sigma": 0.2}}, estimators=aspm()))
