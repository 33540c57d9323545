"""Recruitment and removals in the projection. Tolerances are about four standard errors."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from tests.operating_models.plain import PAST_CATCH, small_stock
from tests.operating_models.replicates import (
    HISTORY,
    STEADY,
    TWO_CATCHES,
    TWO_FLEETS,
    lagged_correlation,
    replicates_of,
)

LONG = {"years": 100}


def strengths(scenario, count=400, tables=None, **recruitment):
    loaded = scenario(tables, simulation=LONG, stock={"ssb0": 1e6, "recruitment": recruitment})
    return np.array([replicate.trajectory.strengths for replicate in replicates_of(loaded, count)])


def catches(loaded, count=400):
    """Landed, IUU and depredation in the projection under a limit of 1,000 t, each (replicate, year, fleet)."""
    return np.array([replicate.catches for replicate in replicates_of(loaded, count, 1000)]).swapaxes(0, 1)[
        :, :, HISTORY:
    ]


def fixed(catch=2000, **others):
    return {"fixed": {"rule": {"type": "constant_catch", "catch": catch}} | others}


@pytest.mark.parametrize("correlation", [0.0, 0.6, -0.4])
def test_year_classes_have_the_mean_spread_and_autocorrelation_asked_for(scenario, correlation):
    drawn = strengths(scenario, autocorrelation=correlation)
    logs = np.log(drawn)
    assert drawn.mean() == pytest.approx(1, abs=0.02)
    assert logs.std() == pytest.approx(0.5, abs=0.01)
    assert logs[:, 0].std() == pytest.approx(0.5, abs=0.07)
    assert_allclose([lagged_correlation(logs, lag) for lag in (1, 2)], [correlation, correlation**2], atol=0.02)
    assert abs(lagged_correlation(logs.T)) < 0.03


def test_sigma_may_follow_a_schedule(scenario):
    drawn = strengths(scenario, sigma={2050: 0.2, 2051: 0.8})
    assert_allclose([np.log(drawn[:, :50]).std(), np.log(drawn[:, 50:]).std()], [0.2, 0.8], rtol=0.02)
    assert drawn[:, 50:].mean() == pytest.approx(1, abs=0.03)


def test_known_year_classes_are_kept_and_autocorrelation_carries_on_from_them(scenario):
    table = {"strengths": {"year": [2014, 2015], "strength": [0.5, 3.0]}}
    drawn = strengths(scenario, tables=table, strengths="strengths.csv", autocorrelation=0.8)
    assert (drawn[:, 13:15] == [0.5, 3.0]).all()
    following = np.log(drawn[:, 15]) + 0.125
    assert_allclose([following.mean(), following.std()], [0.8 * (np.log(3) + 0.125), 0.5 * 0.6], atol=0.06)


def test_resampling_draws_evenly_from_the_replicates_own_past(scenario):
    drawn = strengths(scenario, 100, resample=[2003, 2006])
    picked = drawn[:, HISTORY:, None] == drawn[:, None, 2:6]
    assert picked.any(axis=2).all()
    assert_allclose(picked.mean(axis=(0, 1)), 0.25, atol=0.02)
    assert abs(lagged_correlation(picked.argmax(axis=2))) < 0.04


def test_a_shift_multiplies_the_same_year_classes(scenario):
    ratio = strengths(scenario, 3, mean={2020: 1.0, 2021: 0.7}) / strengths(scenario, 3)
    assert_allclose(ratio, np.tile([1] * 20 + [0.7] * 95, (3, 1)))


def check_episodes(active, probability, years):
    """A spell of `years` follows a wait of (1 − p)/p years on average."""
    assert active[:, 0].mean() == pytest.approx(probability, abs=0.06)
    assert active[:, 20:].mean() == pytest.approx(years / (years + (1 - probability) / probability), abs=0.02)
    for row in active:
        starts, ends = np.flatnonzero(np.diff(np.r_[0, row, 0])).reshape(-1, 2).T
        assert not ((ends - starts)[ends < len(row)] % years).any()


def test_recruitment_fails_in_runs_and_only_in_the_projection(scenario):
    ratio = strengths(scenario, failures={"probability": 0.1, "years": 4, "strength": 0.2}) / strengths(scenario)
    assert set(ratio.round(9).ravel()) == {0.2, 1}
    assert (ratio[:, :HISTORY] == 1).all()
    check_episodes(ratio[:, HISTORY:] < 1, 0.1, 4)


def test_iuu_episodes(scenario):
    fleet = {"iuu_episodes": {"probability": 0.2, "years": 3, "tonnes": 700}, "future_iuu_tonnes": 50}
    _, iuu, _ = catches(scenario(simulation=LONG, stock={"ssb0": 1e6}, fleets={"longline": fleet}))
    assert set(iuu.ravel()) == {50, 750}
    check_episodes(iuu[..., 0] > 50, 0.2, 3)


def test_each_fleet_has_its_share_its_iuu_and_its_whales(scenario):
    fleets = {
        "longline": TWO_FLEETS["longline"] | {"future_iuu": 0.2, "future_iuu_tonnes": 100, "depredation": 0.1},
        "pot": TWO_FLEETS["pot"] | {"future_iuu": {2017: 0.0, 2018: 0.5}},
    }
    loaded = scenario(TWO_CATCHES, stock=STEADY, fleets=fleets)
    landed, iuu, lost = catches(loaded, 1)[:, 0]
    assert_allclose(landed, [[700, 300]] * 8)
    assert_allclose(iuu, [[240, 0]] * 2 + [[240, 150]] * 6)
    assert_allclose(lost, [[94, 0]] * 8)
    removals = np.array([[1650, 500]] * 15 + [[1034, 300]] * 2 + [[1034, 450]] * 6)
    expected = small_stock([(7, 0.8), (10, 1)]).project(np.ones(23), removals)
    assert_allclose(replicates_of(loaded, 1, 1000)[0].trajectory.ssb, expected.ssb)


def test_depredation_has_its_trend_and_its_noise_fleet_by_fleet(scenario):
    whales = {"depredation": {2016: 0.1, 2115: 0.298}, "depredation_sigma": 0.4}
    fleets = {name: fleet | whales for name, fleet in TWO_FLEETS.items()}
    landed, _, lost = catches(scenario(TWO_CATCHES, simulation=LONG, stock={"ssb0": 1e6}, fleets=fleets))
    noise = lost / landed / (0.1 + 0.002 * np.arange(100))[:, None]
    assert_allclose([noise[:, :50].mean(), noise[:, 50:].mean(), np.log(noise).std()], [1, 1, 0.4], atol=0.01)
    assert abs(lagged_correlation(np.log(noise[..., 0]))) < 0.02
    assert abs(np.corrcoef(noise.reshape(-1, 2).T)[0, 1]) < 0.02


@pytest.mark.parametrize(("basis", "landed"), [("net", 2000), ("gross", 1600)])
def test_a_gross_limit_makes_room_for_the_depredation_believed(scenario, basis, landed):
    loaded = scenario(
        fleets={"longline": {"depredation": 0.25}},
        operating_models={"worse": {"fleets": {"longline": {"depredation": 0.3}}}},
        procedures=fixed(limit_basis=basis),
    )
    got = mse.replay(loaded, "fixed").trajectories
    assert_allclose(got[["catch_limit", "catch", "depredation"]], [[2000, landed, 0.3 * landed]] * 8)


def test_implementation_error(scenario):
    loaded = scenario(simulation=LONG, stock={"ssb0": 1e6}, implementation={"catch_ratio": 1.1, "sigma": 0.3})
    landed = catches(loaded)[0, ..., 0]
    assert_allclose([landed.mean() / 1100, np.log(landed).std()], [1, 0.3], atol=0.006)
    assert abs(lagged_correlation(np.log(landed))) < 0.02


def test_years_with_no_agreement_come_as_often_as_asked(scenario):
    errors = {"no_agreement_probability": 0.3, "no_agreement_ratio": 0.5}
    landed = catches(scenario(simulation=LONG, stock={"ssb0": 1e6}, implementation=errors))[0, ..., 0]
    assert set(landed.ravel()) == {500, 1000}
    assert (landed == 500).mean() == pytest.approx(0.3, abs=0.01)
    assert abs(lagged_correlation(landed)) < 0.02


def test_without_agreement_the_last_limit_stands_and_advice_waits(scenario):
    loaded = scenario(
        implementation={"no_agreement_years": [2016, 2018, 2019], "no_agreement_ratio": 0.0},
        procedures=fixed(0, interval=2, max_cut=0.5),
    )
    got = mse.replay(loaded, "fixed").trajectories
    assert_array_equal(got["catch_limit"], [3000, 1500, 1500, 1500, 750, 750, 375, 375])
    assert_array_equal(got["catch"], [0, 1500, 0, 0, 750, 750, 375, 375])


@settings(derandomize=True, deadline=None, max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    limit=st.floats(8000, 1e9),
    iuu=st.floats(0, 2),
    whales=st.floats(0, 0.3),
    steepness=st.sampled_from([0.3, 0.75, 1.0]),
    spawning=st.sampled_from([0.0, 0.5, 1.0]),
)
def test_a_collapse_is_finite_and_all_removals_fall_short_in_proportion(
    scenario, limit, iuu, whales, steepness, spawning
):
    loaded = scenario(
        simulation={"years": 60},
        stock={"recruitment": {"steepness": steepness, "sigma": 0.0}, "season": {"during": 1.0, "spawning": spawning}},
        fleets={"longline": {"future_iuu": iuu, "depredation": whales}},
        procedures=fixed(limit),
    )
    got = mse.replay(loaded, "fixed").trajectories
    numbers = got.select_dtypes("number").to_numpy()
    assert np.isfinite(numbers).all() and numbers.min() >= 0
    assert got["depletion"].iloc[-1] < 0.05 and got["shortfall"].iloc[-1] > 0
    asked, removed = limit * (1 + iuu) * (1 + whales), got[["catch", "iuu", "depredation"]].sum(axis=1)
    assert_allclose(removed + got["shortfall"], asked)
    assert_allclose([got["iuu"], got["depredation"]], np.outer([iuu, (1 + iuu) * whales], got["catch"]), atol=1e-9)
    stock = small_stock(steepness=steepness, season=(0, 1, spawning))
    plain = stock.project(np.ones(75), np.r_[PAST_CATCH * (1 + whales), [asked] * 60][:, None])
    assert_allclose(removed, plain.removed[HISTORY:, 0], rtol=1e-5, atol=1e-5)
