"""The kernels and the projection in lanes, held to the plain year."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from operating_models.population.dynamics import Population, new_trajectory, project, run_from_unfished
from operating_models.population.equilibrium import maximum_yield
from operating_models.population.projection import Ensemble, Projection, Starts, Tables
from operating_models.population.tables import window
from operating_models.support.lanes import packed
from tests.operating_models.plain import PlainStock, small_stock

SEASONS = [(0.0, 0.0, 0.0), (0.4, 0.0, 0.0), (5 / 12, 4 / 12, 0.5), (0.0, 1.0, 1.0), (0.3, 0.5, 0.0), (0.2, 0.0, 1.0)]
PAST, AHEAD = 4, 7
ALONE = np.ones(1)


def invented(seed, season=SEASONS[2], first_age=1, fleets=2, ages=11, steepness=0.7, years=PAST + AHEAD):
    """A stock whose biology changes every third year."""
    random, spell = np.random.default_rng(seed), np.arange(years) // 3
    weight = np.sort(random.uniform(0.001, 0.03, (years, ages)))[spell]
    maturity = np.sort(random.random((years, ages)))[spell]
    selectivity = random.uniform(0.05, 1, (years, fleets, ages))[spell]
    if first_age == 0:
        maturity[:, 0] = 0
        selectivity[..., 0] *= season[2] == 0
    mortality = random.uniform(0.08, 0.3, years)[spell]
    return PlainStock(mortality, weight, maturity, selectivity, steepness, 1000.0, first_age, season)


def population_of(stock):
    """Its rate tables, with an epoch for each year."""
    (years, fleets, ages), (before, during, spawning) = stock.selectivity.shape, stock.season
    survival, mortality = np.zeros((years, 3, 2, ages)), np.array(stock.mortality)[:, None]
    survival[:, 0, 0] = np.exp(-mortality * (before + during / 2))
    survival[:, 1, 0] = (1 - spawning) * np.exp(-mortality * before)
    survival[:, 1, 1] = spawning * np.exp(-mortality * (before + during))
    survival[:, 2, 1] = np.exp(-mortality)
    return Population(
        epoch=np.arange(years),
        survival=survival,
        weight=np.stack([stock.weight] * 3 + [np.ones((years, ages))], axis=1),
        steepness=np.full(years, stock.steepness),
        moving=np.zeros((years, 0, ages)),
        curves=np.concatenate([stock.selectivity, stock.maturity[:, None]], axis=1).reshape(-1, ages),
        row=np.arange(years * (fleets + 1)).reshape(years, -1),
        removing=np.arange(fleets),
        whole=np.arange(fleets),
        follows_fishing=np.array([0, int(spawning > 0), 1]),
        routes=np.zeros((0, 2), np.int64),
        recruit_shares=np.ones(1),
        ages=ages,
        recruit_lag=stock.first_age,
    )


def run(stock, strengths, removals):
    trajectory = new_trajectory(len(strengths), stock.weight.shape[1], removals.shape[1])
    trajectory.strengths[:], trajectory.removals[:] = strengths, removals
    run_from_unfished(population_of(stock), trajectory, stock.ssb0, len(strengths))
    return trajectory


@pytest.mark.parametrize("tonnes", [40, 500], ids=["light", "past the cap"])
@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("season", SEASONS)
def test_the_kernels_follow_the_plain_year(season, first_age, tonnes):
    stock, random = invented(1, season, first_age, fleets=3), np.random.default_rng(2)
    strengths, removals = random.lognormal(0, 0.5, PAST + AHEAD), random.uniform(0, tonnes, (PAST + AHEAD, 3))
    expected, got = stock.project(strengths, removals), run(stock, strengths, removals)
    assert (expected.taken.max() > 0.9) == (tonnes == 500)
    assert_allclose(got.numbers[:-1], expected.numbers, rtol=1e-7, atol=1e-7)
    assert_allclose(got.ssb, expected.ssb, rtol=1e-7, atol=1e-7)
    assert_allclose(got.exploitable, expected.exploitable, rtol=1e-7, atol=1e-7)
    assert_allclose(got.removals * got.realised, expected.removed, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("season", SEASONS)
def test_an_unfished_stock_stays_at_ssb0(season, first_age):
    stock = invented(3, season, first_age, years=3)
    assert_allclose(run(stock, np.ones(3), np.zeros((3, 2))).ssb, 1000)


def test_running_a_year_at_a_time_changes_nothing():
    stock, removals = invented(4, first_age=0), np.full((PAST + AHEAD, 2), 60.0)
    whole, parts = (run(stock, np.ones(PAST + AHEAD), removals * scale) for scale in (1, 0))
    parts.removals[:] = removals
    for year in range(PAST + AHEAD):
        project(population_of(stock), parts, year, year + 1, 0.0)
    assert_allclose(parts.ssb, whole.ssb, rtol=1e-14)


def test_the_cap_takes_what_the_formula_says():
    stock = replace(invented(5, SEASONS[0], fleets=1), selectivity=np.ones((PAST + AHEAD, 1, 11)))
    biomass = stock.unfished() @ stock.weight[0]
    got = run(stock, np.ones(1), np.array([[1.1 * biomass]]))
    assert_allclose(got.exploitation, 1 - 0.1 * np.exp(-2))
    assert_allclose(got.realised, (1 - 0.1 * np.exp(-2)) / 1.1)


def test_fish_killed_by_tagging_are_spread_as_the_catch():
    stock, removals = invented(6, fleets=1), np.array([[50.0]])
    without, killed = run(stock, np.ones(1), removals), run(stock, np.ones(1), removals)
    killed.tag_deaths[:] = 200
    run_from_unfished(population_of(stock), killed, stock.ssb0, 1)
    caught = stock.project([1.0], removals).caught[0, 0]
    assert_allclose(killed.exploitation, without.exploitation * (1 + 200 / caught.sum()))


def projection_of(stocks, strengths, past_removals, fixed, per_limit, shares):
    """One draw for each row of `strengths`, with the biology of each of `stocks`, or all with that of one."""
    each = [stocks[draw % len(stocks)] for draw in range(len(strengths))]
    pasts = [
        stock.project(row[: PAST + 1], np.r_[past_removals, past_removals[:1]])
        for stock, row in zip(each, strengths, strict=True)
    ]
    lag, fleets = stocks[0].first_age, np.arange(len(shares))
    populations = [window(population_of(stock), PAST - lag, PAST + AHEAD, fleets) for stock in stocks]
    starts = Starts(
        unfished=packed(np.array([[stock.ssb0, stock.unfished()[0]] for stock in each])),
        numbers=packed(np.array([past.numbers[PAST] for past in pasts])),
        past_ssb=packed(np.array([np.r_[[1000.0] * lag, past.ssb[:PAST]][PAST:] for past in pasts])),
        strengths=strengths[:, PAST:].copy(),
    )
    tables = Tables.of_draws(populations) if len(stocks) > 1 else Tables()
    ensemble = Ensemble(populations[0], fleets, tables, starts)
    return Projection(ensemble, fixed, per_limit, shares), each


def check_lanes(stocks, draws, limit, removals_differ=False):
    random, fleets = np.random.default_rng(7), stocks[0].selectivity.shape[1]
    strengths, past = random.lognormal(0, 0.6, (draws, PAST + AHEAD)), np.full((PAST, fleets), 20.0)
    fixed, per_limit = random.random((2, draws if removals_differ else 1, AHEAD, fleets))
    projection, each = projection_of(stocks, strengths, past, 10 * fixed, per_limit, np.full(fleets, 1 / fleets))
    removals = np.broadcast_to(10 * fixed + limit * per_limit, (draws, AHEAD, fleets))
    plain = [
        stock.project(row, np.r_[past, asked]) for stock, row, asked in zip(each, strengths, removals, strict=True)
    ]
    expected = np.array([result.ssb[PAST:] / 1000 for result in plain])
    assert_allclose(projection.depletion(limit), expected, rtol=1e-7, atol=1e-9)
    final, lowest = projection.final_and_lowest(limit, False, 2)
    assert_allclose([final, lowest], [expected[:, -1], expected[:, 2:].min(axis=1)], rtol=1e-7, atol=1e-9)
    return np.array([result.taken.max() > 0.9 for result in plain])


@pytest.mark.parametrize("limit", [30, 900], ids=["light", "past the cap"])
@pytest.mark.parametrize("first_age", [0, 1, 3, 6])
@pytest.mark.parametrize("season", SEASONS)
def test_the_lanes_follow_the_plain_year(season, first_age, limit):
    assert check_lanes([invented(8, season, first_age)], 3, limit).any() == (limit == 900)


@pytest.mark.parametrize("own_biology", [False, True])
@pytest.mark.parametrize(("draws", "fleets", "ages"), [(1, 1, 2), (7, 3, 8), (16, 1, 9), (17, 2, 10), (35, 3, 11)])
def test_the_lanes_hold_for_any_number_of_draws_fleets_and_ages(draws, fleets, ages, own_biology):
    steepness = np.linspace(0.5, 1, draws if own_biology else 1)
    stocks = [invented(seed, fleets=fleets, ages=ages, steepness=h) for seed, h in enumerate(steepness)]
    capped = check_lanes(stocks, draws, 500 / fleets, removals_differ=True)
    assert draws < 8 or 0 < capped.mean() < 1


@pytest.mark.parametrize("season", SEASONS)
def test_a_rate_applies_to_the_fleets_biomass_weighted_by_share(season):
    stock, shares = invented(9, season, fleets=3), np.array([0.75, 0.0, 0.25])
    strengths, removals = np.random.default_rng(1).lognormal(0, 0.5, (1, PAST + AHEAD)), np.zeros((PAST + AHEAD, 3))
    per_limit = np.tile(1.2 * shares, (1, AHEAD, 1))
    projection, _ = projection_of([stock], strengths, removals[:PAST], np.full((1, AHEAD, 3), 5.0), per_limit, shares)
    for year in range(PAST, PAST + AHEAD):
        biomass = stock.project(strengths[0], removals).exploitable[year] @ shares
        removals[year] = 5 + 0.1 * biomass * 1.2 * shares
    assert_allclose(projection.depletion(0.1, as_rate=True)[0], stock.project(strengths[0], removals).ssb[PAST:] / 1000)


def test_one_projection_does_not_overwrite_another():
    removals = np.ones((1, AHEAD, 2))
    projection, _ = projection_of(
        [invented(1)], np.ones((5, PAST + AHEAD)), removals[0, :PAST], removals, removals, np.full(2, 0.5)
    )
    unfished, fished = projection.depletion(0), projection.depletion(50)
    assert (fished < unfished).all()


@pytest.mark.parametrize("steepness", [1.0, 0.99])
def test_with_no_spawners_only_a_steepness_of_1_recruits(steepness):
    stock = invented(10, SEASONS[3], fleets=1, steepness=steepness)
    removals = np.zeros((PAST + AHEAD, 1))
    removals[PAST] = 1e9
    got = run(stock, np.ones(PAST + AHEAD), removals)
    assert got.ssb[PAST] == 0
    assert got.numbers[PAST + 1, 0] == pytest.approx(stock.unfished()[0] * (steepness == 1))
    projection, _ = projection_of(
        [stock], np.ones((1, PAST + AHEAD)), removals[:PAST], removals[None, PAST:], removals[None, PAST:], np.ones(1)
    )
    assert_allclose(projection.depletion(0)[0], got.ssb[PAST:] / 1000)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    seed=st.integers(0, 1000),
    season=st.sampled_from(SEASONS),
    first_age=st.integers(0, 4),
    ages=st.integers(2, 12),
    steepness=st.just(1.0) | st.floats(0.21, 1),
    tonnes=st.sampled_from([0, 10, 300, 3000, 1e12]),
    failed_years=st.floats(0, 1),
)
def test_any_stock_stays_finite_and_balances(seed, season, first_age, ages, steepness, tonnes, failed_years):
    years, random = 40, np.random.default_rng(seed)
    stock = invented(seed, season, first_age, 2, ages, steepness, years)
    strengths = random.lognormal(0, 1, years) * (random.random(years) >= failed_years)
    removals = tonnes * random.random((years, 2)) * (random.random((years, 2)) < 0.8)
    got = run(stock, strengths, removals)
    assert all(np.isfinite(part).all() and (part >= 0).all() for part in got)
    assert got.realised.max() <= 1 and got.exploitation.max() <= 1

    # The dead, in the order in which they die.
    numbers, mortality, to_catch = got.numbers[:-1], stock.mortality[:, None], season[0] + season[1] / 2
    early = numbers * -np.expm1(-mortality * to_catch)
    caught = (numbers - early) * got.exploitation
    late = (numbers - early - caught) * -np.expm1(-mortality * (1 - to_catch))
    scale = 1e-9 * got.unfished[1]
    assert_allclose(got.numbers[1:, 1:].sum(axis=1), (numbers - early - caught - late).sum(axis=1), atol=scale)
    assert_allclose((removals * got.realised).sum(axis=1), (caught * stock.weight).sum(axis=1), atol=1e-9)

    ahead = removals[None, PAST : PAST + AHEAD]
    projection, _ = projection_of(
        [stock], strengths[None, : PAST + AHEAD], 0 * ahead[0, :PAST], ahead, ahead, np.ones(2)
    )
    assert np.isfinite(depletion := projection.depletion(1)).all() and depletion.min() >= 0


def settle(stock, rate, strength=1.0):
    last = stock.project(np.full(400, strength), rates=np.full((400, 1), rate))
    return last.removed[-1, 0], last.ssb[-1], last.exploitable[-1, 0]


@pytest.mark.parametrize(("season", "steepness"), [(SEASONS[0], 0.75), (SEASONS[2], 0.6), (SEASONS[3], 1.0)])
def test_msy_is_where_long_projections_end(season, steepness):
    stock = small_stock(season=season, steepness=steepness)
    population, unfished = population_of(stock), np.array([stock.ssb0, stock.unfished()[0]])
    best = maximum_yield(population, unfished, 0, ALONE, ALONE)
    assert_allclose([best.removals, best.ssb, best.removals / best.rate], settle(stock, best.rate), rtol=1e-5)
    assert max(settle(stock, best.rate * change)[0] for change in (0.99, 1.01)) < best.removals


def test_msy_after_a_change_of_biology_keeps_the_old_recruitment_curve():
    stock = small_stock(mortality=np.r_[0.13, np.full(399, 0.17)])
    population = population_of(stock)
    best = maximum_yield(population, np.array([stock.ssb0, 0.8 * stock.unfished()[0]]), 5, ALONE, ALONE)
    assert_allclose([best.removals, best.ssb, best.removals / best.rate], settle(stock, best.rate, 0.8), rtol=1e-5)
