"""A fit by its mode gives the advice of its posterior, and says so where it may not."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessment.assessing import analyse
from operating_models.observations import SOURCES
from operating_models.sampling.observer import Observer
from tests.baselines.record import BENCHMARKS
from tests.fishery import CPUE
from tests.mse.estimators.cases import STEADY, YEARS, as_real, aspm, observed, plain_history

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
SHORT = {"aspm_mcmc": {"chains": 2, "draws": 1000}}


def prince_edward(**overrides):
    return mse.load_scenario("prince-edward", overrides=overrides)


def test_at_prince_edward_the_mode_is_within_4_percent_of_mcmc():
    loaded = prince_edward(estimators=SHORT)
    mode, mcmc = (mse.assess(loaded, name).estimates["value"] for name in ("aspm", "aspm_mcmc"))
    assert mode[["ssb0", "ccamlr_yield"]].tolist() == pytest.approx(mcmc[["ssb0", "ccamlr_yield"]].tolist(), rel=0.04)


def test_with_the_posterior_as_the_truth_the_mode_is_nearly_unbiased_and_its_intervals_cover(tmp_path):
    loaded = prince_edward(stock={"ssb0": {"estimator": "aspm_mcmc"}}, estimators=SHORT)
    chosen = {"estimators": ["aspm"], "operating_models": ["base"]}
    summary = mse.simtest(loaded, tmp_path / "out", replicates=600, workers=1, report=False, **chosen).summary
    ssb0 = summary.set_index("quantity").loc["ssb0"]
    assert abs(ssb0["median_relative_error"]) < 0.08
    assert ssb0["coverage"] > 0.88


def test_the_former_treatment_gives_the_former_estimate():
    loaded = prince_edward(tagging={"fit_within_first_year": False}, estimators={"aspm": {"bias_adjustment": "full"}})
    assert mse.assess(loaded, "aspm").estimates["value"]["ssb0"] == pytest.approx(32_494, rel=1e-3)


@pytest.fixture
def tagged(scenario):
    """A fit to an index and tags, which say little of the year classes, and to ages if they are asked for."""

    def fit(compositions=(), **settings):
        sources = {"indices": CPUE, "tagging": {"per_tonne": 1.0}, "compositions": dict(compositions)}
        loaded, _ = as_real(scenario, scenario(**sources), estimators=aspm(starts=2, **settings), **sources)
        return loaded

    return fit


def test_each_prior_mean_is_minus_half_the_variance_that_the_data_explain(tagged):
    contents = tagged({"ages": {"type": "age", "sample_size": 50}}, recent_years=0)._contents
    fit = analyse(contents, contents.base_case, "fit", 1).fit
    variance = np.linalg.inv(fit.optimum.search.hessian).diagonal()[1:]
    means = fit.assembled.data.penalties.priors[1:, 0]
    assert means == pytest.approx(-(0.25 - np.minimum(variance, 0.25)) / 2, abs=0.002)
    assert means[0] < -0.08 and means[-1] > -0.01


def test_a_refit_that_carries_the_ramp_over_is_within_half_a_percent_of_a_fresh_fit():
    loaded = mse.load_scenario(BENCHMARKS / "annex")
    assumptions, truth, _ = observed(loaded)
    timeline, generator, last = truth.fishery.timeline, np.random.default_rng(1), None
    truth.fish(np.full(timeline.length, 2500.0), timeline.history, timeline.length)
    observer, fitter = Observer(truth, assumptions, SOURCES), loaded._contents.base_case.estimators["aspm"]
    fitter = replace(fitter, francis_weighting=False).prepare(assumptions)
    for end in timeline.history + np.array([0, 2, 4, 6, 16]):
        observations = observer.observe(end, 1)
        last, fresh = fitter.fit(observations, generator, last), fitter.fit(observations, generator)
        assert last.optimum.search.derived == pytest.approx(fresh.optimum.search.derived, abs=0.0055)


@pytest.mark.parametrize(
    ("settings", "strength"),
    [
        ({}, 1.0),
        ({"bias_adjustment": "full"}, np.exp(-0.125)),
        ({"priors": {"recruitment": {"type": "lognormal", "median": 0.8, "log_sd": 0.5}}}, 0.8),
        ({"priors": {"recruitment_2015": {"type": "lognormal", "median": 0.8, "log_sd": 0.5}}}, 0.8),
    ],
)
def test_a_year_class_that_no_data_show(tagged, settings, strength):
    estimates = mse.assess(tagged(recent_years=0, **settings)).estimates["value"]
    assert estimates["recruitment_2015"] == pytest.approx(strength, rel=0.005)


def test_draws_that_disagree_with_their_fit_get_a_warning():
    former = {"tagging": {"fit_within_first_year": False}, "stock": {"ssb0": {"estimator": "aspm"}}}
    weights = {"longline": {2009: 1.0, 2010: 10.0}, "trotline": {2009: 0.0, 2010: 10.0}}
    lost = {"tagging": {"initial_loss": 0.75}, "estimators": {"aspm": {"weights": weights}}}
    loaded = prince_edward(**former, operating_models={"lost": lost})
    with pytest.warns(mse.InputWarning) as caught:
        mse.describe(loaded, "lost")
    assert any("the draws disagree with their fit" in str(warning.message) for warning in caught)
    assert mse.assess(loaded, "aspm").warnings == ()


def test_a_fit_against_the_cap_on_exploitation_says_so(scenario):
    def warnings(index):
        loaded = scenario(
            {"indices": {"year": YEARS, "index": "cpue", "value": index}},
            data={"indices": "indices.csv"},
            stock=STEADY,
            indices={"cpue": {"sigma": 0.1}},
            estimators=aspm(starts=2),
        )
        return [words for words in mse.assess(loaded).warnings if "against the cap on exploitation" in words]

    assert warnings(0.6 ** np.arange(15.0))
    assert not warnings(plain_history(30_000).biomass)


def francis(scenario, years, **settings):
    """Samples of 20,000 fish that assessors take for 200, so that the weight wanted is far above 1."""
    source = {"type": "age", "from_year": 2016 - years}
    sources = {"indices": CPUE, "stock": STEADY}
    simulated = mse.pseudo_data(scenario(compositions={"ages": source | {"sample_size": 20_000}}, **sources))
    tables = {"indices": simulated["indices"], "compositions": simulated["compositions"].assign(sample_size=200)}
    return scenario(
        tables,
        data={name: f"{name}.csv" for name in tables},
        compositions={"ages": source},
        estimators=aspm(francis_weighting=True, starts=2, **settings),
        procedures={"rate": {"estimator": "fit", "rule": {"type": "exploitation", "rate": 0.04}, "interval": 8}},
        **sources,
    )


def test_francis_weights_raise_no_sample_size_unless_allowed(scenario):
    weights = [
        mse.assess(francis(scenario, 10, **settings)).estimates["value"]["francis_ages"]
        for settings in ({}, {"max_francis_multiplier": 5.0}, {"max_francis_multiplier": 1e6})
    ]
    assert weights[:2] == [1, 5] and 30 < weights[2] < 500


@pytest.mark.parametrize(("years", "words"), [(2, "skips 'ages'"), (4, "only 4 years"), (5, None)])
def test_francis_weights_from_few_years_get_a_warning(scenario, years, words):
    loaded = francis(scenario, years)
    found = [caution for caution in mse.assess(loaded).warnings if "Francis" in caution]
    assert [words in caution for caution in found] == ([True] if words else [])
    if words:
        with pytest.warns(mse.InputWarning, match=f"estimators.fit: in the first assessment, .*{words}"):
            mse.replay(loaded, "rate")
