"""Each rule in the loop, against limits worked out from the plain year or from the exported pseudo-data."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import mse
from harvest_rules.limits import Limits, constrain
from tests.fishery import CPUE
from tests.operating_models.plain import PAST_CATCH, small_stock
from tests.operating_models.replicates import HISTORY, STEADY, TWO_CATCHES, TWO_FLEETS, replicates_of

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

PERFECT = {"estimators": {"truth": {"type": "perfect"}}}
TODAY = small_stock().project(np.ones(16), np.r_[PAST_CATCH, 0][:, None])
DEPLETION, BIOMASS = TODAY.ssb[14] / 60000, TODAY.exploitable[15, 0]


def limits_of(loaded):
    return mse.replay(loaded, "p").trajectories["catch_limit"].to_numpy()


@pytest.mark.parametrize(
    ("settings", "advice", "last", "expected"),
    [
        ({}, 0, 100, 0),
        ({}, 500, 0, 500),
        ({"max_change": 0.2}, 200, 100, 120),
        ({"max_change": 0.2}, 10, 100, 80),
        ({"max_change": 0.2}, 110, 100, 110),
        ({"max_change": 0.2}, 110, 0, 110),
        ({"max_rise": 0.2, "min_change": 0.5, "ceiling": 90}, 110, 0, 90),
        ({"max_rise": 0.2, "reopening_limit": 40}, 110, 0, 40),
        ({"reopening_limit": 40, "min_change": 0.5}, 30, 0, 30),
        ({"reopening_limit": 40}, 0, 0, 0),
        ({"reopening_limit": 40}, 110, 10, 110),
        ({"reopening_limit": 0}, 110, 0, 0),
        ({"max_change": 0.0}, 110, 100, 100),
        ({"max_change": 1.5}, 0, 100, 0),
        ({"max_rise": 0.1}, 10, 100, 10),
        ({"max_cut": 0.1}, 900, 100, 900),
        ({"max_change": 0.2, "max_rise": 0.0}, 200, 100, 100),
        ({"max_change": 0.2, "max_cut": 0.5}, 10, 100, 50),
        ({"min_change": 0.05}, 104.9, 100, 100),
        ({"min_change": 0.05}, 95.1, 100, 100),
        ({"min_change": 0.05}, 105, 100, 105),
        ({"min_change": 0.2, "max_rise": 0.1}, 130, 100, 110),
        ({"floor": 50, "max_rise": 0.1}, 20, 0, 50),
        ({"ceiling": 60, "max_cut": 0.1, "min_change": 0.5}, 100, 100, 60),
        ({"ceiling": 0}, 100, 100, 0),
    ],
)
def test_limits_on_change(settings, advice, last, expected):
    assert constrain(advice, last, Limits(**settings).bounds) == pytest.approx(expected)


def test_a_limit_holds_for_its_interval_and_changes_start_from_the_last_landed_catch(scenario):
    procedure = {"rule": {"type": "constant_catch", "catch": 1000}, "interval": 3, "max_change": 0.1}
    assert_allclose(limits_of(scenario(procedures={"p": procedure})), [2700] * 3 + [2430] * 3 + [2187] * 2)
    assert limits_of(scenario(procedures={"p": procedure | {"initial_limit": 500}}))[0] == pytest.approx(550)


def slope(recent, _):
    return np.polyfit(recent.index, np.log(recent), 1)[0]


@pytest.mark.parametrize("estimator", [{}, {"estimator": "truth"}], ids=["compiled loop", "full loop"])
@pytest.mark.parametrize(("lag", "own_lag", "interval"), [(1, 1, 1), (3, 2, 2), (1, 2, 3)])
@pytest.mark.parametrize(
    ("rule", "years", "gain", "signal"),
    [
        ({"type": "index_target", "target": 0.9}, 3, 1, lambda recent, _: recent.mean() / 0.9 - 1),
        ({"type": "index_target", "target": 90, "gain": 2, "years": 2}, 2, 2, lambda recent, _: recent.mean() / 90 - 1),
        (
            {"type": "index_target", "target": 0.7, "gain": 0.5, "reference_years": [2003, 2006]},
            *(3, 0.5, lambda recent, index: recent.mean() / (0.7 * index.loc[2003:2006].mean()) - 1),
        ),
        ({"type": "index_slope"}, 5, 1, slope),
        ({"type": "index_slope", "years": 3, "gain": 2}, 3, 2, slope),
    ],
)
def test_index_rules(scenario, rule, years, gain, signal, lag, own_lag, interval, estimator):
    loaded = scenario(
        **PERFECT,
        indices={"cpue": CPUE["cpue"] | {"lag": own_lag, "missing_years": [2004, 2014, 2018], "abundance_power": 0.8}},
        procedures={
            "p": {"rule": rule | {"index": "cpue"}, "lag": lag, "interval": interval, "max_rise": 0.1} | estimator
        },
    )
    index, expected = mse.pseudo_data(loaded, procedure="p")["indices"].set_index("year")["value"], [3000]
    for year in range(2016, 2024, interval):
        last = year - max(lag, own_lag)
        change = 1 + gain * signal(index.loc[last - years + 1 : last], index)
        expected += [expected[-1] * np.clip(change, 0, 1.1)] * interval
    assert_allclose(limits_of(loaded), expected[1:9])


def test_with_no_index_in_its_years_the_last_limit_stands_and_the_reason_is_recorded(scenario):
    rule = {"type": "index_target", "index": "cpue", "target": 1.0, "years": 2}
    loaded = scenario(
        indices={"cpue": CPUE["cpue"] | {"missing_years": [2017, 2018]}}, procedures={"p": {"rule": rule}}
    )
    got = mse.replay(loaded, "p")
    assert got.assessments["year"].tolist() == [2019] and "too few values" in got.assessments["reason"][0]
    assert (got.trajectories["catch_limit"].diff() == 0).tolist() == [year == 2019 for year in range(2016, 2024)]


@pytest.mark.parametrize(
    "settings", [{}, {"years": 1, "gain": 0.5}, {"years": 4, "years_at_liberty": 1}, {"target": 0.001}]
)
def test_the_tag_rate_rule(scenario, settings):
    tagging = {"per_tonne": 1.0, "initial_mortality": 0.1, "shedding": 0.02, "reporting_rate": 0.8, "lag": 2}
    loaded = scenario(tagging=tagging, procedures={"p": {"rule": {"type": "tag_rate", "target": 0.06} | settings}})
    settings = {"target": 0.06, "years": 3, "years_at_liberty": 3, "gain": 1} | settings
    tables, available, returned = mse.pseudo_data(loaded), 0, 0
    recaptures = tables["tag_recaptures"].set_index(["release_year", "year"])["recaptured"]
    for cohort, released in tables["tag_releases"].to_numpy():
        left = 0.9 * released
        for year in range(cohort + 1, cohort + settings["years_at_liberty"] + 1):
            left, count = left * math.exp(-0.15), recaptures.get((cohort, year), 0)
            if 2014 - settings["years"] < year <= 2014:
                available, returned = available + 0.8 * left, returned + count
            left -= count
    expected = 3000 * max(1 + settings["gain"] * (1 - returned / available / settings["target"]), 0)
    assert limits_of(loaded)[0] == pytest.approx(expected)


@pytest.mark.parametrize("basis", ["net", "gross"])
@pytest.mark.parametrize("lag", [1, 3, 17])
def test_exploitation_carries_the_stock_on_at_mean_recruitment_less_the_catch_believed_allotted(scenario, lag, basis):
    longline = {"share": 0.7, "depredation": 0.1, "future_iuu": 0.5, "future_iuu_tonnes": 200, "iuu_known": 0.4}
    procedure = {"estimator": "truth", "rule": {"type": "exploitation", "rate": 0.05}, "lag": lag, "limit_basis": basis}
    loaded = scenario(
        TWO_CATCHES,
        **PERFECT,
        stock={"season": {"before": 0.3, "during": 0.4, "spawning": 0.5}},
        fleets=TWO_FLEETS | {"longline": longline},
        procedures={"p": procedure},
    )
    limits, strengths = limits_of(loaded), replicates_of(loaded, 1)[0].trajectory.strengths
    stock, landed = (
        small_stock([(7, 0.8), (10, 1)], season=(0.3, 0.4, 0.5)),
        0.7 * limits / (1.1 if basis == "gross" else 1),
    )
    true, assumed = (
        np.r_[[[1650, 500]] * HISTORY, np.c_[1.1 * (landed + known * (0.5 * landed + 200)), 0.3 * limits]]
        for known in (1, 0.4)
    )
    for index in range(HISTORY, 23):
        seen = np.arange(23) <= index - lag
        ahead = stock.project(np.where(seen, strengths, 1), np.where(seen[:, None], true, assumed))
        assert limits[index - HISTORY] == pytest.approx(0.05 * ahead.exploitable[index] @ [0.7, 0.3])


@pytest.fixture(scope="module")
def at_msy():
    """The exploitation rate and SSB, from long projections."""

    def settle(rate):
        return small_stock().project(np.ones(300), rates=np.full((300, 1), rate))

    rate = minimize_scalar(lambda rate: -settle(rate).removed[-1, 0], bounds=(0.03, 0.2)).x
    return rate, settle(rate).ssb[-1]


def first_limit(scenario, rule, **others):
    return limits_of(
        scenario(**PERFECT, stock=STEADY, procedures={"p": {"estimator": "truth", "rule": rule}}, **others)
    )[0]


@pytest.mark.parametrize(
    ("ramp", "expected"),
    [
        ({"lower": 0.2, "upper": 0.9, "catch": 1000}, 1000 * (DEPLETION - 0.2) / 0.7),
        ({"lower": 0.2, "upper": 0.9, "rate": 0.05}, 0.05 * BIOMASS * (DEPLETION - 0.2) / 0.7),
        ({"lower": 0.1, "upper": 0.3, "rate": 0.05}, 0.05 * BIOMASS),
        ({"lower": 0.8, "upper": 0.9, "catch": 1000}, 0),
    ],
)
def test_the_ramp(scenario, ramp, expected):
    assert first_limit(scenario, {"type": "ramp"} | ramp) == pytest.approx(expected)


def test_rules_on_msy(scenario, at_msy):
    rate, ssb = at_msy
    rule, removals = {"type": "fmsy_fraction", "fraction": 0.5}, 0.5 * rate * BIOMASS
    assert first_limit(scenario, rule) == pytest.approx(removals, rel=1e-3)
    for tonnes, expected in ((200, (removals / 1.1 - 100) / 1.15), (9000, 0)):
        fleet = {
            "depredation": {2015: 0.0, 2016: 0.1},
            "future_iuu": 0.3,
            "future_iuu_tonnes": tonnes,
            "iuu_known": 0.5,
        }
        assert first_limit(scenario, rule, fleets={"longline": fleet}) == pytest.approx(expected, rel=1e-3)
    ramp = {"type": "ramp", "status": "biomass_over_msy", "lower": 0.5, "upper": 4.5, "fmsy_fraction": 0.5}
    assert first_limit(scenario, ramp) == pytest.approx(removals * (TODAY.ssb[14] / ssb - 0.5) / 4, rel=1e-3)


@pytest.mark.parametrize(("true", "assumed"), [({2015: 0.13, 2016: 0.9}, 0.2), (0.15, 0.15)])
def test_perfect_knowledge_follows_a_believed_schedule_only_if_it_is_true_in_the_data_year(scenario, true, assumed):
    loaded = scenario(
        **PERFECT,
        stock=STEADY | {"natural_mortality": {2015: 0.13, 2016: 0.2}, "season": {"before": 0.5}},
        operating_models={"other": {"stock": {"natural_mortality": true}}},
        procedures={"p": {"estimator": "truth", "rule": {"type": "exploitation", "rate": 0.05}}},
    )
    stock = small_stock(mortality=np.r_[[0.15 if true == 0.15 else 0.13] * 15, assumed], season=(0.5, 0, 0), years=16)
    assert limits_of(loaded)[0] == pytest.approx(
        0.05 * stock.project(np.ones(16), np.r_[PAST_CATCH, 0][:, None]).exploitable[15, 0]
    )
