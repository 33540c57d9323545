"""The aspm with two sexes, curves by length, a known q and a table of ageing error."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from tests.fishery import CPUE
from tests.mse.estimators.cases import (
    AGES,
    CATCH,
    EXACT,
    QUICK,
    STEADY,
    YEARS,
    as_real,
    aspm,
    assembled,
    observed,
    plain_history,
)
from tests.mse.estimators.test_aspm_likelihoods import agrees, proportions
from tests.operating_models.test_sexes import BY_LENGTH, FLEETS, STOCK, plain_stock

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")


def test_compositions_by_sex_are_one_multinomial_over_both(scenario):
    loaded = scenario(
        stock=STOCK, fleets=FLEETS, compositions={"ages": {"type": "age", "sample_size": 300}}, estimators=aspm()
    )
    counts = np.rint(observed(loaded)[2].compositions["ages"].by_sex.reshape(15, -1) * 300)

    def log_likelihood(ssb0):
        stock = plain_stock()
        stock.ssb0 = ssb0
        selected = stock.project(CATCH).selected.reshape(15, -1)
        return stats.multinomial.logpmf(counts, 300, selected / selected.sum(axis=1, keepdims=True)).sum()

    agrees(assembled(loaded), log_likelihood, rel=0.01)


def test_a_two_sex_fit_recovers_its_truth_from_wrong_assumptions(scenario):
    sources = {
        "indices": EXACT,
        "compositions": {
            "ages": {"type": "age", "sample_size": 10**8},
            "lengths": {"type": "length", "sample_size": 10**8},
        },
    }
    truth = scenario(stock=STOCK, fleets=FLEETS, **sources)
    guess = {"type": "logistic", "by": "length", "a50": 75.0, "ato95": 20.0}
    loaded, _ = as_real(
        scenario,
        truth,
        stock=STOCK | {"natural_mortality": STOCK["natural_mortality"] | {"male": 0.12}},
        fleets={"longline": {"selectivity": {"female": guess, "male": guess | {"scale": 1.0}}}},
        estimators=aspm(
            estimate=["ssb0", "selectivity", "natural_mortality"], length_likelihood="multinomial", starts=2
        ),
        **sources,
    )
    expected = {
        "ssb0": 60_000,
        "female_natural_mortality": 0.12,
        "male_natural_mortality": 0.17,
        "longline_male_scale": 0.6,
    }
    expected |= {
        f"longline_{sex}_{name}": value
        for sex in ("female", "male")
        for name, value in (("a50", 65), ("ato95", 4 * np.log(19)))
    }
    assert mse.assess(loaded).estimates["value"][list(expected)].to_dict() == pytest.approx(expected, rel=0.005)


def test_a_noisy_two_sex_fit_by_mcmc_covers_its_truth_and_conditions_a_stock_with_its_curves(scenario, tmp_path):
    by_age = {"type": "logistic", "a50": 7.0, "ato95": 2.5}
    sources = {
        "indices": CPUE,
        "compositions": {"ages": {"type": "age", "sample_size": 400}},
        "tagging": {"per_tonne": 1.0, "by_sex": True},
    }
    truth = scenario(
        stock=STOCK,
        fleets={"longline": {"selectivity": {"female": by_age, "male": by_age | {"scale": 0.5, "a50": 6.0}}}},
        **sources,
    )
    loaded, history = as_real(
        scenario,
        truth,
        stock=STOCK | {"ssb0": {"estimator": "fit"}},
        fleets={"longline": {"selectivity": {"female": by_age, "male": by_age | {"scale": 1.0}}}},
        estimators=aspm(estimate=["ssb0", "selectivity"], starts=2, **QUICK),
        **sources,
    )
    estimates = mse.assess(loaded, out=tmp_path / "page").estimates
    for name, value in {"ssb0": 60_000, "longline_male_scale": 0.5, "longline_male_a50": 6}.items():
        assert estimates.loc[name, "value"] == pytest.approx(value, abs=np.ptp(estimates.loc[name]) * 0.75)
        assert np.ptp(estimates.loc[name]) < 0.25 * value
    assert "ages (male)" in (tmp_path / "page" / "report.html").read_text(encoding="utf-8")
    assert mse.describe(loaded).history["ssb"].iloc[-1] == pytest.approx(estimates.loc["ssb", "value"], rel=0.01)
    assert estimates.loc["ssb", "value"] == pytest.approx(history["ssb"].iloc[-1], rel=0.1)


def test_tags_by_length_with_a_curve_by_length_find_the_stock(scenario, tmp_path):
    sharp = {"longline": {"selectivity": BY_LENGTH | {"delta": 1.0}}}
    loaded = scenario(stock=STEADY, fleets=sharp, tagging={"per_tonne": 50.0, "by": "length"}, estimators=aspm())
    fits = mse.simtest(loaded, tmp_path / "out", replicates=3, workers=1, report=False).assessments.query(
        "quantity == 'ssb0'"
    )
    assert fits["estimate"].mean() == pytest.approx(60_000, rel=0.01)
    released = observed(loaded)[2].tags.released.sum(axis=0)
    assert released[:6].sum() < 1e-3 * released.sum()  # Under 60 cm, where an age's mean selectivity would put 4%.


@pytest.fixture
def one_survey(scenario):
    """A single estimate of the absolute biomass in 2012, from a stock of 60,000 t."""

    def fit(**settings):
        table = {"year": [2012], "index": "survey", "value": plain_history(60_000).biomass[11], "se": 0.1}
        loaded = scenario(
            {"indices": table},
            data={"indices": "indices.csv"},
            stock=STEADY,
            indices={"survey": {"sigma": 0.0}},
            estimators=aspm(starts=2, **settings),
        )
        return mse.assess(loaded).estimates

    return fit


def test_a_fixed_q_or_a_prior_lets_one_survey_anchor_a_fit(one_survey):
    fixed = one_survey(fixed={"q_survey": 1.0})
    assert fixed.loc["ssb0", "value"] == pytest.approx(60_000, rel=1e-4)
    assert one_survey(fixed={"q_survey": 0.5}).loc["ssb0", "value"] > 90_000
    prior = one_survey(priors={"q_survey": {"type": "lognormal", "median": 1.0, "log_sd": 0.1}})
    assert prior.loc[["ssb0", "q_survey"], "value"].tolist() == pytest.approx([60_000, 1], rel=1e-4)
    widths = [np.log(each.loc["ssb0", "upper"] / each.loc["ssb0", "lower"]) for each in (fixed, prior)]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(2), rel=1e-3)
    with pytest.raises(mse.InputError, match="no data to fit"):
        one_survey()


def test_a_table_of_ageing_error_is_used_in_sampling_and_in_the_fit(scenario):
    # A third of the fish are read a year too young.
    misread = 2 / 3 * np.eye(25) + np.eye(25, k=-1) / 3
    misread[0, 0] = 1
    wide = pd.DataFrame(misread, columns=AGES).assign(true_age=AGES)[["true_age", *AGES]]
    source = {"type": "age", "sample_size": 10**9, "ageing_error": "misread.csv"}
    loaded = scenario(
        {"misread": wide}, stock=STEADY, compositions={"ages": source}, estimators=aspm(weights={"ages": 1e-6})
    )
    seen = observed(loaded)[2].compositions["ages"].proportions
    assert seen == pytest.approx(proportions(60_000, misread.T), abs=1e-4)
    agrees(assembled(loaded), lambda ssb0: 1000 * (seen * np.log(proportions(ssb0, misread.T))).sum())
    with pytest.raises(mse.InputError, match=r"true_age of 1 add to 0\.5, not 1"):
        scenario({"misread": wide.assign(true_age=AGES).mul([1] + [0.5] * 25)}, compositions={"ages": source})


def test_replicates_start_from_given_draws(scenario):
    draws = {"draw": [1, 1, 2, 2], "parameter": ["ssb0", "natural_mortality"] * 2, "value": [50_000, 0.13, 70_000, 0.2]}

    def load(draws):
        tables = {"indices": {"year": YEARS, "index": "cpue", "value": plain_history(60_000).biomass}, "draws": draws}
        stock = STEADY | {"ssb0": {"estimator": "fit", "draws": "draws.csv"}}
        return scenario(
            tables,
            data={"indices": "indices.csv"},
            stock=stock,
            indices={"cpue": {"sigma": 0.1}},
            estimators=aspm(estimate=["ssb0", "natural_mortality"]),
        )

    loaded = load(draws)
    found = {
        (round(replicate.ssb0), round(replicate.fishery.mortality_of_catch[0], 6))
        for replicate in (observed(loaded, r)[1] for r in range(1, 9))
    }
    assert found == {(50_000, 0.13), (70_000, 0.2)}
    with pytest.raises(mse.InputError, match="no values of 'natural_mortality'"):
        mse.describe(load({name: values[::2] for name, values in draws.items()}))
