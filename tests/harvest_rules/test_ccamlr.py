"""The CCAMLR rule and `mse yield`, against draws projected one by one with the plain year."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from harvest_rules.knowledge import NoAdvice
from harvest_rules.precautionary import Criteria
from operating_models.support.streams import Streams
from tests.operating_models.plain import PAST_CATCH, small_stock
from tests.operating_models.replicates import HISTORY, STEADY, lagged_correlation, replicates_of

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

DRAWS = 21
DEFAULTS = {
    "horizon": 35, "escapement_level": 0.5, "escapement_probability": 0.5,
    "depletion_level": 0.2, "depletion_probability": 0.1, "depletion_test": "any_year",
}  # fmt: skip
SEASON = {"before": 0.4, "during": 0.3, "spawning": 0.5}
STOCK = small_stock(season=(0.4, 0.3, 0.5))
PARTLY_KNOWN = {"longline": {"depredation": 0.1, "future_iuu": 0.4, "future_iuu_tonnes": 100, "iuu_known": 0.5}}


def meets(strengths, removals, first, criteria):
    """Whether escapement and depletion are met from year `first` on."""
    depletion = np.array([STOCK.project(row, removals[:, None]).ssb[first:] for row in strengths]) / 60000
    tested = depletion.min(axis=1) if criteria["depletion_test"] == "any_year" else depletion[:, -1]
    return (
        np.quantile(depletion[:, -1], criteria["escapement_probability"]) >= criteria["escapement_level"],
        np.quantile(tested, criteria["depletion_probability"]) >= criteria["depletion_level"],
    )


def with_rule(scenario, rule, procedure=None, **others):
    procedure = {"estimator": "truth", "rule": {"type": "ccamlr", "draws": DRAWS} | rule} | (procedure or {})
    others = {"stock": {"season": SEASON}} | others
    return scenario(estimators={"truth": {"type": "perfect"}}, procedures={"p": procedure}, **others)


def limits_of(loaded):
    return mse.replay(loaded, "p").trajectories["catch_limit"].to_numpy()


def drawn(loaded, index, lag, horizon, recruitment="assumed", recruitment_years=100):
    """The strengths (draw, year) that the rule projects for the limit of `index`: the truth, and then its own."""
    past = replicates_of(loaded, 1)[0].trajectory.strengths[: index - lag + 1]
    generator, shape = Streams(1, 1).generator(f"rule/{2001 + index}"), (DRAWS, lag - 1 + horizon)
    recent = past[-recruitment_years:]
    sigma = 0.5 if recruitment == "assumed" else np.log(recent).std(ddof=1)
    if recruitment == "resampled":
        return np.c_[np.tile(past, (DRAWS, 1)), generator.choice(recent, shape)]
    return np.c_[np.tile(past, (DRAWS, 1)), np.exp(sigma * generator.standard_normal(shape) - sigma**2 / 2)]


@pytest.mark.parametrize(
    ("settings", "binding"),
    [
        ({}, 0),
        ({"horizon": 12, "escapement_level": 0.4, "escapement_probability": 0.23}, 0),
        ({"horizon": 20, "escapement_level": 0.1}, 1),
        ({"escapement_level": 0.3, "depletion_level": 0.4, "depletion_probability": 0.33}, 1),
        ({"escapement_level": 0.3, "depletion_level": 0.7, "depletion_test": "last_year"}, 1),
        ({"recruitment": "estimated"}, 0),
        ({"recruitment": "estimated", "recruitment_years": 4}, 0),
        ({"recruitment": "resampled", "recruitment_years": 6}, 0),
    ],
)
def test_the_limit_is_the_greatest_catch_that_meets_both_criteria(scenario, settings, binding):
    loaded, criteria = with_rule(scenario, settings), DEFAULTS | settings
    recruitment = {key: value for key, value in settings.items() if key.startswith("recruitment")}
    strengths, limit = drawn(loaded, HISTORY, 1, criteria["horizon"], **recruitment), limits_of(loaded)[0]
    below, above = (
        meets(strengths, np.r_[PAST_CATCH, [limit * change] * criteria["horizon"]], HISTORY, criteria)
        for change in (0.9995, 1.0005)
    )
    assert all(below) and not above[binding]


@pytest.mark.parametrize("index", [HISTORY, HISTORY + 1, HISTORY + 5])
def test_under_a_lag_the_allotted_catch_comes_first_with_the_iuu_and_whales_believed(scenario, index):
    loaded = with_rule(scenario, {}, {"lag": 3, "initial_limit": 1}, fleets=PARTLY_KNOWN)
    limits, strengths = limits_of(loaded)[: index - HISTORY + 1], drawn(loaded, index, 3, 35)
    known = np.where(np.arange(HISTORY, index + 35) <= index - 3, 1, 0.5)
    for change in (0.9995, 1.0005):
        landed = np.r_[limits[:-1], [limits[-1] * change] * 35]
        removals = 1.1 * np.r_[PAST_CATCH, landed + known * (0.4 * landed + 100)]
        assert all(meets(strengths, removals, index, DEFAULTS)) == (change < 1)


@pytest.mark.parametrize("kind", ["ccamlr", "ccamlr_rate"])
@pytest.mark.parametrize("settings", [{"depletion_level": 0.7}, {"escapement_level": 0.95, "horizon": 3}])
def test_the_limit_is_0_where_even_no_catch_fails(scenario, settings, kind):
    assert limits_of(with_rule(scenario, settings | {"type": kind}))[0] == 0


@pytest.mark.parametrize("last_limit", [0, 1e-12, 1e9])
def test_the_search_does_not_depend_on_where_it_starts(scenario, last_limit):
    usual = limits_of(with_rule(scenario, {}))[0]
    assert limits_of(with_rule(scenario, {}, {"initial_limit": last_limit}))[0] == pytest.approx(usual, rel=3e-4)


def test_where_no_catch_can_fail_the_last_limit_stands(scenario):
    got = mse.replay(with_rule(scenario, {"horizon": 1, "escapement_level": 0.1}, stock=STEADY), "p")
    assert got.trajectories["catch_limit"][0] == 3000
    assert "however large" in got.assessments["reason"][0]


def test_the_constant_rate_leaves_the_target_escapement(scenario):
    loaded = with_rule(scenario, {"type": "ccamlr_rate"}, stock=STEADY, fleets={"longline": {"depredation": 0.1}})
    stock = small_stock()
    past = stock.project(np.ones(16), 1.1 * np.r_[PAST_CATCH, 0][:, None])
    rate = limits_of(loaded)[0] / past.exploitable[15, 0]
    rates = np.r_[(past.removed / past.exploitable)[:15], np.full((35, 1), 1.1 * rate)]
    assert stock.project(np.ones(50), rates=rates).ssb[-1] == pytest.approx(30000, rel=2e-4)


def test_mse_yield_gives_each_draw_its_own_history_and_removes_all_iuu(scenario):
    loaded = scenario(simulation={"years": 35}, stock={"season": SEASON}, fleets=PARTLY_KNOWN)
    got = mse.precautionary_yield(loaded, replicates=DRAWS)
    strengths = [replicate.trajectory.strengths for replicate in replicates_of(loaded, DRAWS)]
    assert got.catch_limit == got.escapement_catch < got.depletion_catch
    for criterion, catch in enumerate([got.escapement_catch, got.depletion_catch]):
        for change in (0.9995, 1.0005):
            removals = 1.1 * np.r_[PAST_CATCH, [1.4 * catch * change + 100] * 35]
            assert meets(strengths, removals, HISTORY, DEFAULTS)[criterion] == (change < 1)


def test_projected_year_classes_have_the_mean_spread_and_autocorrelation_given():
    strengths = Criteria().recruiter(np.random.default_rng(1), 0.8, 0.6, 0.5)(4000, 35, None)
    logs = np.log(strengths)
    assert_allclose([strengths.mean(), logs.std(), lagged_correlation(logs)], [0.8, 0.6, 0.5], atol=0.01)


def test_one_past_year_class_is_too_few_to_estimate_from():
    with pytest.raises(NoAdvice, match="under two past year classes"):
        Criteria(recruitment="estimated").recruiter(np.random.default_rng(1), 1, 0.6, 0)(5, 35, lambda: np.ones((5, 1)))


def test_more_draws_than_memory_allows_are_refused_before_the_run(scenario):
    with pytest.raises(mse.InputError, match=r"procedures.p.rule.draws: 100,000 of this stock .* at most 7\d,"):
        with_rule(scenario, {"draws": 100_000, "horizon": 100}, stock={"ages": [1, 80]})
