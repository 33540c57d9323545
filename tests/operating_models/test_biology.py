"""Curves, weights, schedules and distributions, as a scenario states them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from operating_models.population.gears import Fitted
from operating_models.specification.curves import DoubleNormal, KnifeEdge, Logistic, curve_at
from tests.fishery import CPUE
from tests.operating_models.plain import AGES, LENGTH, PAST_CATCH, WEIGHT, logistic, small_stock
from tests.operating_models.replicates import STEADY, TWO_CATCHES, TWO_FLEETS, mortality_of, replicates_of

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (KnifeEdge(age=6.0), AGES >= 6),
        (KnifeEdge(age=5.5), AGES >= 6),
        (Logistic(a50=30.0, delta=4.0), logistic(30, 4)),
        (Logistic(a50=6.5, delta=2e-5), AGES >= 7),
        (Logistic(a50=6.0, delta=2e-5), (AGES > 6) + 0.5 * (AGES == 6)),
        (
            Logistic(a50=6.0, delta=1.0, decline=0.07, decline_from=8.0),
            logistic(6, 1) * np.where(AGES > 8, np.exp(-0.07 * (AGES - 8)), 1),
        ),
        (DoubleNormal(peak=9.5, left=2.0, right=7.0), 2 ** -(((AGES - 9.5) / np.where(AGES < 9.5, 2, 7)) ** 2)),
    ],
)
def test_curves_follow_their_formulas_and_are_not_rescaled(curve, expected):
    assert_allclose(curve_at(curve.kind, curve.values(np.array([2000]))[0], AGES), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("stock", "expected"),
    [
        ({}, WEIGHT),
        ({"weight": {"cv_correction": True}}, WEIGHT * 1.01 ** (2.8 * 1.8 / 2)),
        ({"growth": {"age_offset": 0.5}}, 2.54e-8 * (152 * (1 - np.exp(-0.067 * (AGES + 1.99)))) ** 2.8),
        ({"growth": {"t0": 2.0}}, 2.54e-8 * np.maximum(152 * (1 - np.exp(-0.067 * (AGES - 2))), 0) ** 2.8),
        ({"weight": (AGES / 2).tolist()}, AGES / 2000),
    ],
)
def test_weights_are_in_tonnes_with_casal2s_options_off_by_default(scenario, stock, expected):
    assert_allclose(replicates_of(scenario(stock=stock), 1)[0].population.weight[0, 0], expected)


def test_schedules_are_linear_between_their_years_and_flat_beyond(scenario):
    curves = [
        {"type": "logistic", "a50": 7.0, "delta": 0.8},
        {"type": "logistic", "a50": {2010: 8.0, 2014: 10.0}, "delta": 0.8, "from_year": 2008},
    ]
    loaded = scenario(
        stock=STEADY | {"natural_mortality": {2005: 0.13, 2007: 0.15}, "growth": {"linf": {2010: 152.0, 2011: 140.0}}},
        fleets={"longline": {"selectivity": curves}},
    )
    stock = small_stock(mortality=np.array([0.13] * 5 + [0.14] + [0.15] * 17), years=23)
    stock.weight = np.array([WEIGHT] * 10 + [2.54e-8 * (LENGTH * 140 / 152) ** 2.8] * 13)
    stock.selectivity = np.array([[logistic(a50, 0.8)] for a50 in [7] * 7 + [8, 8, 8, 8.5, 9, 9.5] + [10] * 10])
    expected = stock.project(np.ones(23), np.r_[PAST_CATCH, [1000] * 8][:, None])
    assert_allclose(replicates_of(loaded, 1, 1000)[0].trajectory.ssb, expected.ssb)


def test_a_schedule_of_steepness_applies_in_the_year_of_recruitment(scenario):
    (replicate,) = replicates_of(
        scenario(stock={"recruitment": {"sigma": 0.0, "steepness": {2010: 0.75, 2011: 0.4}}}), 1
    )
    for year, steepness in ((9, 0.75), (10, 0.4)):
        expected = small_stock(steepness=steepness).recruits(replicate.trajectory.ssb[year - 1])
        assert replicate.trajectory.numbers[year, 0] == pytest.approx(expected)


@pytest.mark.parametrize("spawning", [0.0, 0.5])
def test_fish_of_age_0_are_not_mature_nor_fished_before_they_are_spawned(scenario, spawning):
    some = [0.04] + [1.0] * 25
    stock = {"ages": [0, 25], "maturity": some, "season": {"during": 0.5, "spawning": spawning}}
    population = replicates_of(scenario(stock=stock, fleets={"longline": {"selectivity": some}}), 1)[0].population
    assert population.curves[population.row[0, -1], 0] == 0
    assert population.curves[0, 0] == (0 if spawning else 0.04)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ({"type": "uniform", "min": 0.6, "max": 0.9}, stats.uniform(0.6, 0.3)),
        ({"type": "log_uniform", "min": 0.25, "max": 1.0}, stats.loguniform(0.25, 1)),
        ({"type": "normal", "mean": 0.9, "sd": 0.2}, stats.truncnorm(-3.5, 0.5, 0.9, 0.2)),
        ({"type": "normal", "mean": 0.7, "sd": 0.1, "min": 0.65, "max": 0.9}, stats.truncnorm(-0.5, 2, 0.7, 0.1)),
        ({"type": "lognormal", "median": 0.6, "log_sd": 0.1}, stats.lognorm(0.1, scale=0.6)),
    ],
)
def test_a_distribution_is_drawn_once_a_replicate_and_believed_at_its_median(scenario, written, expected):
    loaded = scenario(stock={"ssb0": 2e5, "recruitment": {"steepness": written}})
    steepness = np.array([replicate.population.steepness for replicate in replicates_of(loaded, 300)])
    assert np.ptp(steepness, axis=1).max() == 0
    assert stats.kstest(steepness[:, 0], expected.cdf).pvalue > 0.01
    assert loaded._contents.base_case.assumptions.biology.population.steepness[0] == pytest.approx(
        expected.median(), rel=1e-5
    )


def uniform(low, high):
    return {"type": "uniform", "min": low, "max": high}


def test_each_uncertain_setting_reaches_the_world_with_its_own_draw(scenario):
    loaded = scenario(
        stock={
            "natural_mortality": uniform(0.1, 0.2),
            "ssb0": uniform(1e5, 2e5),
            "growth": {"linf": uniform(140, 160)},
        },
        fleets={"longline": {"selectivity": {"type": "logistic", "a50": uniform(6, 8), "delta": 0.8}}},
        indices={"cpue": CPUE["cpue"] | {"q": uniform(1, 2)}},
    )
    shares = np.array(
        [
            (
                (mortality_of(replicate) - 0.1) / 0.1,
                replicate.ssb0 / 1e5 - 1,
                (152 * (replicate.population.weight[0, 0, 5] / WEIGHT[5]) ** (1 / 2.8) - 140) / 20,
                (1 + 0.8 * np.log(1 / replicate.population.curves[0, 6] - 1)) / 2,
                replicate.fishery.index_designs["cpue"].q - 1,
            )
            for replicate in replicates_of(loaded, 300)
        ]
    ).T
    assert min(stats.kstest(values, "uniform").pvalue for values in shares) > 0.002
    assert_allclose(np.corrcoef(shares), np.eye(5), atol=0.17)


def test_operating_models_share_their_draws(scenario):
    noisy = {"longline": {"depredation": 0.1, "depredation_sigma": 0.3}}
    other = {
        "stock": {"natural_mortality": uniform(0.2, 0.3), "ssb0": uniform(2e5, 3e5), "recruitment": {"sigma": 1.0}},
        "fleets": {"longline": {"depredation": 0.2, "iuu_episodes": {"probability": 0.3, "years": 2, "tonnes": 10}}},
    }
    loaded = scenario(
        stock={"natural_mortality": uniform(0.1, 0.2), "ssb0": 2e5},
        fleets=noisy,
        implementation={"sigma": 0.2, "no_agreement_probability": 0.5},
        operating_models={"base": {}, "other": other},
    )
    for one, two in zip(*(replicates_of(loaded, 5, operating_model=name) for name in ("base", "other")), strict=True):
        assert_allclose(mortality_of(two), mortality_of(one) + 0.1)
        assert_allclose(np.log(two.trajectory.strengths) + 0.5, 2 * (np.log(one.trajectory.strengths) + 0.125))
        assert_allclose(two.pressure.depredation, 2 * one.pressure.depredation)
        assert_array_equal(two.pressure.landed_per_limit, one.pressure.landed_per_limit)
        assert_array_equal(two.agreed, one.agreed)


def test_each_fleets_msy_is_its_own_greatest_lasting_removals(scenario):
    fleets = mse.describe(scenario(TWO_CATCHES, fleets=TWO_FLEETS)).fleets
    for name, curve in (("longline", (7, 0.8)), ("pot", (10, 1))):
        rates = fleets.loc[name, "rate_at_msy"] * np.array([0.98, 1, 1.02])
        below, best, above = (small_stock([curve]).project(np.ones(400), rates=np.full((400, 1), r)) for r in rates)
        assert below.removed[-1] < best.removed[-1] > above.removed[-1]
        assert_allclose(fleets.loc[name, ["msy", "ssb_at_msy"]], [best.removed[-1, 0], best.ssb[-1]], rtol=1e-5)


def test_a_fits_curves_put_into_built_tables_give_the_tables_built_with_them(scenario):
    by_length = {"type": "logistic", "by": "length", "a50": 70.0, "delta": 5.0}
    blocks = [{"type": "logistic", "a50": 7.0, "delta": 0.8}, by_length | {"from_year": 2008}]
    fishery = scenario(fleets={"longline": {"selectivity": blocks}})._contents.base_case.fishery
    fitted = Fitted(curves={"fleets.longline.1": np.array([85.0, 3.0, 0.0, np.inf, 0.0, 0.0, 1.0])})
    quick, built = fishery.with_fitted(fitted).biology, replace(fishery, fitted=fitted).biology
    assert not np.array_equal(built.population.curves, fishery.biology.population.curves)
    for ours, theirs in zip(quick.population, built.population, strict=True):
        assert_array_equal(ours, theirs)
    for ours, theirs in zip(quick.pieces_of(0), built.pieces_of(0), strict=True):
        assert_array_equal(ours[1].block.values, theirs[1].block.values)
    assert_array_equal(quick.pieces_of(0)[1][1].grid.points, built.pieces_of(0)[1][1].grid.points)
