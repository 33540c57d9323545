"""The aspm finds the truth where the data hold it, and says so where they do not."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.fishery import AGES as AGE_SAMPLES
from tests.fishery import CPUE
from tests.mse.estimators.cases import (
    AGES,
    CATCH,
    EXACT,
    LENGTHS,
    STEADY,
    YEARS,
    as_real,
    aspm,
    estimate,
    length_at,
    plain_history,
)

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
EXACT_AGES = {"ages": {"type": "age", "sample_size": 10**8}}
EXACT_LENGTHS = {"lengths": LENGTHS["lengths"] | {"sample_size": 10**8}}
STRENGTHS = {"year": YEARS, "strength": [1, 2.0, 0.5, 1.4, 0.6, 0.8, 1.5, 0.2] + [1] * 7}
GIVEN = {"recruitment": {"sigma": 0.0, "strengths": "strengths.csv"}}


def values(loaded):
    result = mse.assess(loaded)
    assert result.converged, result.reason
    return result.estimates["value"]


@pytest.fixture
def cpue(scenario):
    """A scenario whose real index has these values."""

    def load(index, sigma=0.1, stock=STEADY, **settings):
        tables = {"indices": {"year": YEARS, "index": "cpue", "value": index}}
        indices = {"cpue": {"sigma": sigma} if sigma else {}}
        return scenario(
            tables, data={"indices": "indices.csv"}, stock=stock, indices=indices, estimators=aspm(**settings)
        )

    return load


TRUE_INDEX = plain_history(60_000).biomass * 1e-5


@pytest.mark.parametrize("sigma", [0.1, None])
def test_a_noise_free_index_gives_ssb0_and_the_history(cpue, sigma):
    result = mse.assess(cpue(TRUE_INDEX, sigma, estimate=["ssb0"]))
    truth = plain_history(60_000, [*CATCH, 3000], killed=[0] * 16)
    assert result.estimates["value"][["ssb0", "q_cpue"]].tolist() == pytest.approx([60_000, 1e-5], rel=1e-3)
    assert result.years["ssb"].to_dict() == pytest.approx(dict(enumerate(truth.ssb, 2001)), rel=1e-3)
    assert result.years["exploitation_rate"].to_numpy() == pytest.approx([*CATCH, 3000] / truth.biomass, rel=1e-3)


def test_the_interval_is_that_of_a_regression_on_the_log_index(cpue):
    slope = np.log(plain_history(60_000 * 1.0001).biomass * 1e-5 / TRUE_INDEX) / np.log(1.0001)
    error = 0.1 / np.sqrt(((slope - slope.mean()) ** 2).sum())
    ends = mse.assess(cpue(TRUE_INDEX)).estimates.loc["ssb0", ["lower", "upper"]]
    assert ends.tolist() == pytest.approx(60_000 * np.exp([-1.96 * error, 1.96 * error]), rel=2e-3)


def test_a_sigma_of_0_gives_the_truth_in_a_simulation_test_and_in_the_loop(scenario, tmp_path):
    loaded = scenario(
        stock=STEADY | {"season": {"before": 0.4, "during": 0.3, "spawning": 0.5}},
        fleets={"longline": {"depredation": 0.1, "future_iuu": 0.2, "iuu_known": 1.0}},
        indices=EXACT,
        estimators=aspm(estimate=["ssb0"]),
        procedures={"rate": {"estimator": "fit", "rule": {"type": "exploitation", "rate": 0.05}, "lag": 2}},
    )
    fits = mse.simtest(loaded, tmp_path / "out", replicates=2, workers=1, report=False).assessments
    assert fits["converged"].all()
    assert fits["estimate"].to_numpy() == pytest.approx(fits["truth"].to_numpy(), rel=1e-3)
    in_loop = mse.replay(loaded, "rate").assessments
    assert in_loop["ssb0"].tolist() == pytest.approx([60_000] * 8, rel=1e-3)


def test_year_classes_selectivity_length_cv_and_mortality_are_recovered_from_wrong_beliefs(scenario):
    blocks = [
        {"type": "logistic", "a50": 6.0, "delta": 0.6, "decline": 0.05, "decline_from": 9},
        {"type": "double_normal", "from_year": 2009, "peak": 9.5, "left": 3, "right": 12},
    ]
    sources = {"indices": EXACT, "compositions": EXACT_AGES | EXACT_LENGTHS}
    stock = GIVEN | {"natural_mortality": 0.16, "growth": {"cv": 0.14}}
    truth = scenario({"strengths": STRENGTHS}, stock=stock, fleets={"longline": {"selectivity": blocks}}, **sources)
    guesses = [
        blocks[0] | {"a50": 7.5, "delta": 1.0, "decline": 0.0},
        blocks[1] | {"peak": 8.0, "left": 2, "right": 20},
    ]
    everything = ["ssb0", "recruitment", "selectivity", "length_cv", "natural_mortality"]
    settings = aspm(estimate=everything, length_likelihood="multinomial", starts=3)
    loaded, _ = as_real(scenario, truth, fleets={"longline": {"selectivity": guesses}}, estimators=settings, **sources)
    expected = {"ssb0": 60_000, "natural_mortality": 0.16, "length_cv": 0.14, "longline_a50": 6, "longline_delta": 0.6}
    expected |= {
        "longline_decline": 0.05,
        "longline_2009_peak": 9.5,
        "longline_2009_left": 3,
        "longline_2009_right": 12,
    }
    expected |= {f"recruitment_{year}": value for year, value in zip(YEARS[:8], STRENGTHS["strength"], strict=False)}
    assert values(loaded)[list(expected)].to_dict() == pytest.approx(expected, rel=0.01)


def test_hidden_catch_is_found_in_its_year(scenario):
    truth = scenario(
        {"catch": {"year": YEARS, "catch": CATCH, "iuu": 4400 * (YEARS == 2007)}}, stock=STEADY, indices=EXACT
    )
    settings = aspm(unreported_catch_years=[2006, 2007])
    loaded, _ = as_real(scenario, truth, stock=STEADY, indices={"cpue": {"sigma": 0.05}}, estimators=settings)
    found = mse.assess(loaded).estimates
    assert found["value"][["ssb0", "unreported_catch_2007"]].tolist() == pytest.approx([60_000, 4400], rel=2e-3)
    assert found["value"]["unreported_catch_2006"] < 10
    assert found["upper"]["unreported_catch_2007"] < 20_000
    assert not found["upper"]["unreported_catch_2006"] > 20_000


def test_a_separate_q_is_recovered(cpue):
    found = values(cpue(TRUE_INDEX * np.where(YEARS == 2004, 1.7, 1), separate_q_years={"cpue": [2004]}))
    assert found[["ssb0", "q_cpue", "q_cpue_2004"]].tolist() == pytest.approx([60_000, 1e-5, 1.7e-5], rel=1e-3)


def test_a_separate_mortality_is_recovered(scenario):
    truth = scenario(stock=STEADY | {"natural_mortality": {2006: 0.13, 2007: 0.4, 2008: 0.13}}, indices=EXACT)
    loaded, _ = as_real(scenario, truth, stock=STEADY, indices=EXACT, estimators=aspm(separate_mortality_years=[2007]))
    assert values(loaded)[["ssb0", "natural_mortality_2007"]].tolist() == pytest.approx([60_000, 0.4], rel=1e-3)


def test_a_table_from_recruit_index_gives_the_recruits_and_their_scale(scenario):
    stock = {"recruitment": GIVEN["recruitment"] | {"steepness": 1.0}}
    simulated = mse.pseudo_data(scenario({"strengths": STRENGTHS}, stock=stock, indices=EXACT))
    recruits = simulated["truth"]["recruits"].to_numpy()
    # Fish of age 3 weigh 0.4 kg and are half of a trawl catch, in which 1 fish in 4,000 is taken.
    trawl = pd.DataFrame({"year": YEARS + 2, "value": recruits * np.exp(-0.26) / 4000 * 0.4 / 0.5})
    index = mse.recruit_index(trawl, share=0.5, weight=0.4, natural_mortality=0.13, age=3, recruit_age=1)
    loaded = scenario(
        {"indices": pd.concat([simulated["indices"].drop(columns="se"), index])},
        data={"indices": "indices.csv"},
        indices=EXACT | {"recruits": {"age": 1}},
        estimators=aspm(recruit_index="recruits"),
    )
    result = mse.assess(loaded)
    assert result.estimates["value"][["ssb0", "recruit_scale"]].tolist() == pytest.approx([60_000, 4000], rel=1e-3)
    assert result.years["recruits"].to_numpy()[:-1] == pytest.approx(recruits, rel=1e-3)


def test_a_table_from_catch_at_age_gives_ssb0(scenario):
    counts = np.rint(plain_history(60_000).selected).astype(int).ravel()
    fish = pd.DataFrame({"year": YEARS.repeat(25), "length": np.tile(length_at(AGES), 15), "count": counts})
    table = mse.catch_at_age(
        fish.assign(haul=1, catch=100), fish.assign(age=np.tile(AGES, 15)), ages=(1, 25), weight=None
    )
    loaded = scenario(
        {"ages": table},
        data={"compositions": "ages.csv"},
        stock=STEADY,
        compositions={"catch_at_age": {"type": "age"}},
        estimators=aspm(),
    )
    assert values(loaded)["ssb0"] == pytest.approx(60_000, rel=1e-3)


def test_a_prior_pulls_by_its_precision(cpue):
    alone = mse.assess(cpue(TRUE_INDEX)).estimates.loc["ssb0"]
    prior = {"type": "lognormal", "median": 58_000, "log_sd": float(np.log(alone["upper"] / alone["value"]) / 1.96)}
    assert values(cpue(TRUE_INDEX, priors={"ssb0": prior}))["ssb0"] == pytest.approx((6e4 * 5.8e4) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("key", ["bounds", "priors"])
def test_a_parameter_at_a_bound_is_named_and_has_no_interval(cpue, key):
    limits = [0.2, 0.3] if key == "bounds" else {"type": "uniform", "min": 0.2, "max": 0.3}
    result = mse.assess(
        cpue(TRUE_INDEX, estimate=["ssb0", "natural_mortality"], **{key: {"natural_mortality": limits}})
    )
    assert result.estimates.loc["natural_mortality"].tolist() == pytest.approx([0.2, np.nan, np.nan], nan_ok=True)
    assert any("at a bound" in words and "natural_mortality" in words for words in result.warnings)


def test_standardised_strengths_have_a_mean_of_1(scenario):
    sources = {"indices": CPUE, "compositions": AGE_SAMPLES, "tagging": {"per_tonne": 1.0}}
    settings = aspm(standardise_strengths=True, first_recruitment_year=2003, recent_years=4, starts=2)
    strengths = values(as_real(scenario, scenario(**sources), estimators=settings, **sources)[0]).filter(
        like="recruitment"
    )
    assert list(strengths.index) == [f"recruitment_{year}" for year in range(2003, 2012)]
    assert strengths.mean() == pytest.approx(1)
    assert strengths.std() > 0.2


def test_francis_weighting_finds_overdispersion_that_assessors_were_not_told_of(scenario):
    loaded = scenario(
        stock=STEADY,
        compositions={"ages": {"type": "age", "sample_size": 2000}},
        estimators=aspm(francis_weighting=True),
        operating_models={"clumped": {"compositions": {"ages": {"overdispersion": 10}}}},
    )
    assert 0.04 < estimate(loaded).model.fit.sample_scales["ages"] < 0.3


@pytest.mark.parametrize(
    ("index", "settings", "reason"),
    [
        (np.linspace(1, 2, 15), {}, "keeps improving as SSB0 grows"),
        (TRUE_INDEX, {"sigma": 2.0}, "fits nearly as well"),
        (
            TRUE_INDEX,
            {"sigma": 2.0, "priors": {"ssb0": {"type": "lognormal", "median": 6e4, "log_sd": 0.1}}},
            "not determine",
        ),
        (TRUE_INDEX, {"bounds": {"ssb0": [70_000, 1e6]}}, "lower bound"),
        (TRUE_INDEX, {"bounds": {"ssb0": [1e3, 50_000]}}, "upper bound"),
        (TRUE_INDEX, {"separate_mortality_years": [2015]}, "not positive definite"),
    ],
)
def test_what_the_data_do_not_determine_is_no_estimate(cpue, index, settings, reason):
    result = mse.assess(cpue(index, **settings))
    assert not result.converged
    assert reason in result.reason
    assert result.estimates.isna().all(axis=None) and result.years.isna().all(axis=None)


@pytest.mark.parametrize(
    "sources",
    [
        {"tagging": {"per_tonne": 1.0, "by": "length"}},
        {"tagging": {"per_tonne": 1.0, "by": "age"}},
        {"tagging": {"per_tonne": 1.0}, "compositions": LENGTHS},
    ],
)
def test_noisy_fits_converge_nearly_unbiased_with_honest_intervals(scenario, tmp_path, sources):
    loaded = scenario(indices=CPUE, estimators=aspm(), **sources)
    summary = mse.simtest(loaded, tmp_path / "out", replicates=60, workers=1, report=False).summary
    summary = summary.set_index("quantity").loc[["ssb0", "depletion"]]
    assert summary["failure_rate"].max() == 0
    assert summary["median_relative_error"].abs().max() < 0.015
    assert summary["coverage"].min() > 0.85


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimate": ["recruitment"]}, "must include 'ssb0'"),
        ({"weights": {"cpeu": 2}}, "no fitted source 'cpeu'"),
        ({"estimate": ["ssb0", "selectivity"]}, "selectivity needs compositions"),
        ({"unreported_catch_years": [1995]}, "1995 is outside the history"),
        ({"priors": {"natural_mortality": {"type": "uniform", "min": 0.1, "max": 0.2}}}, "no estimated parameter"),
        ({"priors": {"ssb0": {"type": "lognormal", "median": 60, "log_sd": 0.1}}}, "prior of ssb0 lies below"),
        ({"bounds": {"ssb0": [9e4, 5e4]}}, "must rise"),
        ({"francis_weighting": True}, "needs multinomial compositions"),
    ],
)
def test_bad_settings(cpue, settings, message):
    with pytest.raises(mse.InputError, match=message):
        cpue(TRUE_INDEX, **settings)
