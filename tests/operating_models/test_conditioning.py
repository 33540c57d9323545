"""From a catch history to a replicate's past."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import mse
from operating_models.support.streams import Streams
from tests.operating_models.plain import PAST_CATCH, small_stock
from tests.operating_models.replicates import HISTORY, STEADY, replicates_of


def worst_shortfall(ssb0, strengths=(1.0,) * HISTORY, removals=PAST_CATCH):
    return (1 - small_stock(ssb0=ssb0).project(strengths, removals[:, None]).removed[:, 0] / removals).max()


def ssb0_short_by(share):
    return optimize.brentq(lambda ssb0: worst_shortfall(ssb0) - share, 5000, 60000)


def test_the_history_removes_landed_and_iuu_catch_and_the_depredation_on_both(scenario):
    catch = {"year": range(2001, 2016), "catch": PAST_CATCH, "iuu": [400] * 5 + [0] * 10}
    season = {"before": 0.4, "during": 0.3, "spawning": 0.5}
    fleet = {"depredation": {2005: 0.0, 2010: 0.1}, "past_iuu_multiplier": 2.0}
    loaded = scenario({"catch": catch}, stock={"season": season, "first_year": 1999}, fleets={"longline": fleet})
    landed, iuu = np.r_[0, 0, PAST_CATCH], np.r_[0, 0, [800] * 5, [0] * 10]
    lost = (landed + iuu) * np.r_[[0] * 7, 0.02, 0.04, 0.06, 0.08, [0.1] * 6]
    expected = small_stock(season=(0.4, 0.3, 0.5)).project(np.ones(17), (landed + iuu + lost)[:, None])
    history = mse.describe(loaded).history
    assert_allclose(history[["catch", "iuu", "depredation"]].T, [landed, iuu, lost])
    assert_allclose(history[["ssb", "recruits"]].T, [expected.ssb, expected.numbers[:, 0]])


@pytest.mark.parametrize("year", [2010, 2015])
def test_ssb0_is_solved_for_in_each_replicate(scenario, year):
    made = replicates_of(scenario(stock={"ssb0": {"depletion": 0.55, "year": year}}), 5)
    for replicate in made:
        plain = small_stock(ssb0=replicate.ssb0).project(replicate.trajectory.strengths[:HISTORY], PAST_CATCH[:, None])
        assert plain.ssb[year - 2001] / replicate.ssb0 == pytest.approx(0.55)
    assert len({replicate.ssb0 for replicate in made}) == 5


def test_the_status_may_be_drawn(scenario):
    status = {"depletion": {"type": "uniform", "min": 0.4, "max": 0.6}, "year": 2015}
    depletion = [
        replicate.trajectory.ssb[14] / replicate.ssb0
        for replicate in replicates_of(scenario(stock={"ssb0": status}), 150)
    ]
    assert stats.kstest(depletion, stats.uniform(0.4, 0.2).cdf).pvalue > 0.01


def test_a_status_that_no_ssb0_gives_is_refused(scenario):
    with pytest.raises(mse.InputError, match=r"no SSB0 gives a depletion of 1\.2 in 2015"):
        mse.describe(scenario(stock={"ssb0": {"depletion": 1.2, "year": 2015}}))


def test_a_shortfall_under_a_tenth_gets_a_warning_and_a_larger_one_is_refused(scenario):
    with pytest.warns(mse.InputWarning, match=r"at worst by 9\.90% in 2015"):
        last = mse.describe(scenario(stock={"ssb0": ssb0_short_by(0.099)})).history.loc[2015]
    assert_allclose(last[["removals", "shortfall", "catch"]], [3000, 297, 2703])
    with pytest.raises(mse.InputError, match="cannot support the catch history"):
        mse.describe(scenario(stock={"ssb0": ssb0_short_by(0.101)}))


def test_draws_that_cannot_support_the_history_are_replaced_and_counted(scenario):
    least = ssb0_short_by(0.1)
    loaded = scenario(stock=STEADY | {"ssb0": {"type": "uniform", "min": least - 4000, "max": least + 6000}})
    made = replicates_of(loaded, 300)
    assert stats.kstest([replicate.ssb0 for replicate in made], stats.uniform(least, 6000).cdf).pvalue > 0.01
    for number, replicate in enumerate(made, 1):
        chances = [
            Streams(1, number).generator(f".stock.ssb0/{draw}").random() for draw in range(replicate.redraws + 1)
        ]
        assert [probability > 0.4 for probability in chances] == [False] * replicate.redraws + [True]


def test_a_redraw_has_another_past_and_the_same_future(scenario):
    ssb0 = ssb0_short_by(0.02)
    pairs = zip(replicates_of(scenario(stock={"ssb0": ssb0}), 30), replicates_of(scenario(), 30), strict=True)
    redrawn = 0
    for small, large in pairs:
        own, first = small.trajectory.strengths, large.trajectory.strengths
        assert worst_shortfall(ssb0, own[:HISTORY]) <= 0.1
        assert (small.redraws > 0) == (worst_shortfall(ssb0, first[:HISTORY]) > 0.1)
        assert_array_equal(own[HISTORY:], first[HISTORY:])
        redrawn += small.redraws > 0
    assert 3 < redrawn < 27


def test_past_depredation_that_the_stock_cannot_support_is_redrawn_too(scenario):
    fleets = {"longline": {"depredation": 0.2, "depredation_sigma": 1.0}}
    small, large = (
        replicates_of(scenario(stock=STEADY | {"ssb0": ssb0}, fleets=fleets), 20)
        for ssb0 in (1.2 * ssb0_short_by(0.02), 1e5)
    )
    assert any(replicate.redraws for replicate in small)
    for one, other in zip(small, large, strict=True):
        assert_array_equal(one.pressure.depredation[HISTORY:], other.pressure.depredation[HISTORY:])


def test_size_and_status_are_both_met_by_scaling_the_past_year_classes_that_are_not_given(scenario):
    status = {"depletion": 0.5, "year": 2015, "tonnes": {"type": "uniform", "min": 55_000, "max": 65_000}}
    stock = {"recruitment": {"strengths": "strengths.csv"}}
    tables = {"strengths": {"year": [2003], "strength": [1.7]}}
    made, free = (replicates_of(scenario(tables, stock=stock | ssb0), 40) for ssb0 in ({"ssb0": status}, {}))
    assert stats.kstest([replicate.ssb0 for replicate in made], stats.uniform(55_000, 10_000).cdf).pvalue > 0.01
    for replicate, unscaled in zip(made, free, strict=True):
        strengths = replicate.trajectory.strengths
        plain = small_stock(ssb0=replicate.ssb0).project(strengths[:HISTORY], PAST_CATCH[:, None])
        assert plain.ssb[-1] / replicate.ssb0 == pytest.approx(0.5)
        scaled = (np.arange(len(strengths)) < HISTORY) & (np.arange(len(strengths)) != 2)
        assert_allclose(strengths, unscaled.trajectory.strengths * np.where(scaled, replicate.strength_factor, 1))


def test_a_size_and_status_that_hardly_agree_get_a_warning_and_the_factor_is_reported(scenario):
    depletion = small_stock().project(np.full(HISTORY, 2.0), PAST_CATCH[:, None]).ssb[-1] / 60_000
    with pytest.warns(mse.InputWarning, match="2 times their mean"):
        described = mse.describe(
            scenario(stock={"ssb0": {"depletion": float(depletion), "year": 2015, "tonnes": 60_000}})
        )
    assert (described.ssb0, described.strength_factor) == pytest.approx((60_000, 2))
    with pytest.raises(mse.InputError, match="no level of past year classes, with an SSB0 of 60,000 t, gives"):
        mse.describe(scenario(stock={"ssb0": {"depletion": 0.1, "year": 2003, "tonnes": 60_000}}))


def test_a_change_of_depletion_and_year_replaces_the_size_too(scenario):
    changes = {"whole": {"depletion": 0.6, "year": 2014}, "part": {"depletion": 0.6}}
    loaded = scenario(
        stock={"ssb0": {"depletion": 0.55, "year": 2015, "tonnes": 60_000}},
        operating_models={name: {"stock": {"ssb0": change}} for name, change in changes.items()},
    )
    whole, part = (mse.describe(loaded, name) for name in changes)
    assert (whole.strength_factor, part.ssb0) == (1, 60_000)
    assert [whole.history["depletion"][2014], part.history["depletion"][2015]] == pytest.approx([0.6, 0.6])
