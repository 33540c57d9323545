"""Operating models, yields and rules that start from a fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.assessing import analyse
from mse.assessment.real_data import operating_model
from operating_models.support.streams import Streams
from tests.fishery import CPUE
from tests.mse.estimators.cases import CATCH, QUICK, STEADY, YEARS, as_real, aspm, plain_history
from tests.operating_models.replicates import mortality_of

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")


def replicates_of(loaded, count, fit=None):
    model = operating_model(loaded._contents, loaded._contents.base_case, 1, fit)
    return [model.replicate(Streams(1, replicate)) for replicate in range(1, count + 1)]


def past(drawn, year):
    index = year - drawn[0].fishery.timeline.first_year
    return pd.DataFrame({"ssb0": w.ssb0, "depletion": w.trajectory.ssb[index] / w.ssb0} for w in drawn)


@pytest.fixture(scope="module")
def prince_edward():
    return mse.load_scenario("prince-edward", overrides={"estimators": {"aspm_mcmc": QUICK}})


@pytest.fixture(scope="module", params=["aspm", "aspm_mcmc"])
def analysis(request, prince_edward):
    return analyse(prince_edward._contents, prince_edward._contents.base_case, request.param, 1)


def test_replicates_are_centred_on_the_fit_with_its_spread(prince_edward, analysis):
    drawn = past(replicates_of(prince_edward, 300, analysis.fit), 2018)
    for name, values in drawn.items():
        value, lower, upper = analysis.estimates.loc[name]
        assert values.median() == pytest.approx(value, rel=0.04)
        assert np.log(values).std() == pytest.approx(np.log(upper / lower) / 3.92, rel=0.3)


def test_the_one_stock_that_stands_for_a_fit_is_at_its_estimate(analysis):
    """Each year class at its posterior median would leave a quarter of the fish out."""
    stock = analysis.fit.stock()
    assert stock.expected_biomass(np.zeros((0, 3))) == pytest.approx(analysis.by_year["biomass"][2019], rel=0.04)
    tags = analysis.tag_fits().sum()
    assert tags["expected"] == pytest.approx(tags["observed"], rel=0.1)


def test_real_observations_are_the_history(prince_edward):
    folder = Path(prince_edward._contents.path).parent
    simulated = mse.pseudo_data(prince_edward, 3, procedure="constant_catch")
    for table, keys, column in [
        ("indices", ["year", "index"], "value"),
        ("tag_releases", ["year"], "released"),
        ("tag_recaptures", ["release_year", "year"], "recaptured"),
    ]:
        written = pd.read_csv(folder / f"{table}.csv")
        if "within_first_year" in written:
            written[column] += written["within_first_year"].fillna(0) * (written["year"] > written["release_year"])
        real, ours = (
            frame.query(f"year <= 2018 and {column} > 0").set_index(keys)[column].to_dict()
            for frame in (written, simulated[table])
        )
        assert ours == pytest.approx(real)
        assert simulated[table]["year"].max() > 2018


@pytest.fixture
def exact(scenario):
    """Conditioned on an index without error from a stock of 60,000 t."""

    def load(settings=None, stock=None, hidden=0.0, **others):
        values = plain_history(60_000, CATCH + hidden * (YEARS == 2007)).biomass
        return scenario(
            {"indices": {"year": YEARS, "index": "cpue", "value": values}},
            data={"indices": "indices.csv"},
            stock=STEADY | {"ssb0": {"estimator": "fit"}} | (stock or {}),
            indices={"cpue": {"sigma": 0.001}},
            estimators=aspm(starts=2, **settings or {}),
            **others,
        )

    return load


def test_a_drawn_setting_is_fitted_afresh_in_each_replicate(exact):
    drawn = replicates_of(exact(stock={"natural_mortality": {"type": "uniform", "min": 0.08, "max": 0.2}}), 3)
    assert np.ptp([replicate.ssb0 for replicate in drawn]) > 2000
    for replicate in drawn:
        mortality = mortality_of(replicate)
        refitted = mse.assess(exact(stock={"natural_mortality": mortality})).estimates["value"]["ssb0"]
        assert replicate.ssb0 == pytest.approx(refitted, rel=0.005)


def test_estimated_unreported_catch_is_taken_from_the_operating_model(exact):
    history = mse.describe(exact({"unreported_catch_years": [2007]}, hidden=4400)).history
    assert history["iuu"][2007] == pytest.approx(4400, rel=1e-3)


@pytest.mark.parametrize("settings", [{}, QUICK])
def test_the_yield_of_an_exact_fit_is_that_of_the_true_stock(scenario, exact, settings):
    future = {"recruitment": {"sigma": {2015: 0.0, 2016: 0.5}}}
    true = mse.precautionary_yield(scenario(stock=future), replicates=200)
    loaded = exact(settings | {"estimate": ["ssb0"]}, future | {"ssb0": 200_000})
    assert mse.precautionary_yield(loaded, estimator="fit", replicates=200).catch_limit == pytest.approx(
        true.catch_limit, rel=0.005
    )


def test_a_fit_that_did_not_converge_conditions_nothing(exact):
    loaded = exact({"bounds": {"ssb0": [1e5, 1e6]}})
    for use in (mse.describe, lambda loaded: mse.precautionary_yield(loaded, estimator="fit")):
        with pytest.raises(mse.InputError, match="did not converge: SSB0 is at its lower bound"):
            use(loaded)


def test_the_ccamlr_rule_in_the_loop_agrees_with_the_yield_by_mode_and_by_mcmc(scenario):
    sources = {"indices": CPUE, "tagging": {"per_tonne": 0.3}}
    truth, rule = scenario(**sources), {"estimator": "fit", "rule": {"type": "ccamlr", "draws": 1000}, "interval": 4}
    for settings in ({}, QUICK):
        others = {"estimators": aspm(starts=2, **settings), "procedures": {"rule": rule}}
        loaded, _ = as_real(scenario, truth, stock={"ssb0": {"estimator": "fit"}}, **sources, **others)
        replayed = mse.replay(loaded, "rule")
        assert replayed.assessments["converged"].tolist() == [True, True]
        expected = mse.precautionary_yield(loaded, replicates=1000).catch_limit
        assert replayed.trajectories["catch_limit"][0] == pytest.approx(expected, rel=0.04)
