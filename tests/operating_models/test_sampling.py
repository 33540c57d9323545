"""Indices, compositions, experiments and the catch as they are observed. Tolerances are about four standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from operating_models.observations import SOURCES
from operating_models.sampling.observer import Observer
from tests.fishery import CPUE
from tests.operating_models.plain import AGES, LENGTH, PAST_CATCH, WEIGHT, logistic, small_stock
from tests.operating_models.replicates import (
    HISTORY,
    STEADY,
    TWO_CATCHES,
    TWO_FLEETS,
    lagged_correlation,
    observed,
    replicates_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

YEARS = np.arange(2001, 2024)
REMOVALS = np.r_[PAST_CATCH, [2000] * 8][:, None]
TRUTH = small_stock().project(np.ones(23), REMOVALS)
BIOMASS = TRUTH.exploitable[:, 0]
EXACT = {"q": 2.0, "sigma": 0.0}
SURVEY = {"selectivity": {"type": "logistic", "a50": 3.0, "delta": 0.5}}
EXPERIMENTS = {"series": 1000, "lines": 4, "patch_area": 10, "fished_area": 1000, "catchability": 0.1}


def index(scenario, settings, **others):
    ((_, seen),) = observed(scenario(**({"stock": STEADY, "indices": {"it": EXACT | settings}} | others)))
    return seen.indices["it"].values


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, 2 * BIOMASS),
        ({"abundance_power": 0.5}, 2 * np.sqrt(BIOMASS * BIOMASS[0])),
        ({"creep": 0.02, "from_year": 2005}, np.where(YEARS >= 2005, 2 * BIOMASS * 1.02 ** (YEARS - 2005.0), np.nan)),
        ({"q": {2010: 2.0, 2012: 3.0}}, BIOMASS * np.clip(2 + (YEARS - 2010) / 2, 2, 3)),
        ({"age": 3}, 2 * TRUTH.numbers[:, 2]),
        ({"age": 3, "abundance_power": 2.0}, 2 * TRUTH.numbers[:, 2] ** 2 / TRUTH.numbers[0, 2]),
        (
            {"from_year": 2004, "to_year": 2019, "every": 3, "missing_years": [2010]},
            np.where(np.isin(YEARS, [2004, 2007, 2013, 2016, 2019]), 2 * BIOMASS, np.nan),
        ),
    ],
)
def test_an_index_without_error(scenario, settings, expected):
    assert_allclose(index(scenario, settings), expected)


def test_a_survey_sees_the_middle_of_the_season_through_its_own_selectivity(scenario):
    stock = small_stock([(7, 0.8), (3, 0.5)], season=(0.3, 0.4, 0.0))
    expected = stock.project(np.ones(23), REMOVALS * [1, 0]).exploitable[:, 1]
    assert_allclose(index(scenario, SURVEY, stock=STEADY | {"season": {"before": 0.3, "during": 0.4}}), 2 * expected)


def test_an_index_follows_its_own_fleet_even_when_the_fishery_is_closed(scenario):
    loaded = scenario(TWO_CATCHES, stock=STEADY, fleets=TWO_FLEETS, indices={"it": EXACT | {"fleet": "pot"}})
    expected = small_stock([(7, 0.8), (10, 1)]).project(np.ones(23), np.array([[1500, 500]] * 15 + [[0, 0]] * 8))
    assert_allclose(observed(loaded, limit=0)[0][1].indices["it"].values, 2 * expected.exploitable[:, 1])


def test_true_whales_lower_an_index_and_believed_whales_raise_it(scenario):
    indices = {"cpue": {}, "corrected": {"whale_corrected": True}, "survey": SURVEY, "recruits": {"age": 1}}
    loaded = scenario(
        indices={name: EXACT | settings for name, settings in indices.items()},
        fleets={"longline": {"depredation": 0.1}},
        operating_models={"more": {"fleets": {"longline": {"depredation": 0.3, "depredation_sigma": 0.2}}}},
    )
    ((replicate, seen),) = observed(loaded, operating_model="more")
    true, fleet = replicate.catches.depredation / replicate.catches.landed, replicate.trajectory.exploitable[:, 0]
    survey = replicate.trajectory.numbers[:-1] @ (WEIGHT * logistic(3.0, 0.5))
    expected = [fleet * 1.1 / (1 + true[:, 0]), fleet, survey, replicate.trajectory.numbers[:-1, 0]]
    assert_allclose([seen.indices[name].values / 2 for name in indices], expected)


def log_errors(loaded, name, count=300):
    pairs = observed(loaded, count, limit=500)
    return np.log([seen.indices[name].values / replicate.trajectory.exploitable[:, 0] for replicate, seen in pairs])


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_index_error_has_a_median_of_1_and_the_spread_and_autocorrelation_asked_for(scenario, correlation):
    settings = {"q": 1.0, "sigma": 0.3, "autocorrelation": correlation}
    loaded = scenario(simulation={"years": 100}, indices={"one": settings, "two": settings})
    one, two = log_errors(loaded, "one"), log_errors(loaded, "two")
    assert_allclose([one.mean(), one.std()], [0, 0.3], atol=0.015)
    assert_allclose([lagged_correlation(one, lag) for lag in (1, 2)], [correlation, correlation**2], atol=0.025)
    assert abs(np.corrcoef(one.ravel(), two.ravel())[0, 1]) < 0.04


def test_years_go_missing_at_random_and_leave_the_others_as_they_were(scenario):
    full, gappy = (
        log_errors(scenario(indices={"cpue": CPUE["cpue"] | {"missing_probability": probability}}), "cpue")
        for probability in (0.0, 0.25)
    )
    missing = np.isnan(gappy)
    assert missing.mean() == pytest.approx(0.25, abs=0.02)
    assert_array_equal(gappy[~missing], full[~missing])


@pytest.mark.parametrize(
    ("settings", "se", "spread"), [({}, None, 0.2), ({}, 0.1, 0.2), ({}, 0.3, 0.3), ({"sigma": 0.4}, 0.3, 0.5)]
)
def test_real_values_are_the_history_and_set_q_and_the_future_error(scenario, settings, se, spread):
    values = 3 * BIOMASS[5:15] * np.exp([0.2, -0.2] * 5)
    table = {"year": YEARS[5:15], "value": values} | ({"se": se} if se else {})
    loaded = scenario(
        {"indices": table},
        stock=STEADY,
        simulation={"years": 60},
        indices={"it": settings},
        data={"indices": "indices.csv"},
    )
    assert_allclose(observed(loaded)[0][1].indices["it"].values[:HISTORY], np.r_[[np.nan] * 5, values])
    future = log_errors(loaded, "it")[:, HISTORY:]
    assert_allclose([future.mean(), future.std()], [np.log(3), spread], atol=0.015)


def binned(edges, means, cv):
    """(bin, age), with the tails in the end bins."""
    return np.diff(norm.cdf(np.r_[-np.inf, edges[1:], np.inf][:, None], means, cv * means), axis=0)


@pytest.mark.parametrize(
    ("settings", "key", "selectivity"),
    [
        ({"type": "age"}, np.eye(25), (7, 0.8)),
        ({"type": "age", "index": "survey"}, np.eye(25), (3, 0.5)),
        ({"type": "age", "ageing_cv": 0.15}, binned(AGES - 0.5, AGES, 0.15), (7, 0.8)),
        ({"type": "age", "bins": [5, 8, 20]}, np.array([AGES < 8, (AGES >= 8) & (AGES < 20), AGES >= 20]), (7, 0.8)),
        ({"type": "length"}, binned(np.arange(30, 181, 5), LENGTH, 0.1), (7, 0.8)),
        ({"type": "length", "bins": [60, 70, 95]}, binned([60, 70, 95], LENGTH, 0.1), (7, 0.8)),
        (
            {"type": "length", "bins": {"first": 50, "last": 90, "width": 20}},
            binned([50, 70, 90], LENGTH, 0.1),
            (7, 0.8),
        ),
    ],
)
def test_a_huge_sample_shows_the_selected_numbers_through_the_key(scenario, settings, key, selectivity):
    loaded = scenario(
        stock=STEADY, indices={"survey": EXACT | SURVEY}, compositions={"it": settings | {"sample_size": 10**12}}
    )
    expected = (TRUTH.numbers * logistic(*selectivity)) @ key.T
    got = observed(loaded)[0][1].compositions["it"].proportions
    assert_allclose(got, expected / expected.sum(axis=1, keepdims=True), atol=3e-6)


@pytest.mark.parametrize(("kind", "bins"), [("age", [1, 8, 12]), ("length", [0, 70, 90])])
@pytest.mark.parametrize("overdispersion", [1.0, 6.0])
def test_proportions_vary_as_a_multinomial_times_the_overdispersion(scenario, kind, bins, overdispersion):
    sample = {"type": kind, "bins": bins, "sample_size": 50, "overdispersion": overdispersion}
    loaded = scenario(stock=STEADY, compositions={"it": sample, "all": sample | {"sample_size": 10**12}})
    made = [seen.compositions for _, seen in observed(loaded, 150)]
    true = made[0]["all"].proportions
    errors = (np.array([each["it"].proportions for each in made]) - true) / np.sqrt(true * (1 - true) / 50)
    assert_allclose(errors.mean(axis=(0, 1)), 0, atol=0.07 * overdispersion**0.5)
    assert errors.var() == pytest.approx(overdispersion, rel=0.07)
    assert abs(lagged_correlation(errors[..., 0])) < 0.07


def test_a_closed_fishery_gives_no_sample_but_a_survey_does(scenario):
    sample = {"type": "age", "sample_size": 100, "from_year": 2014}
    loaded = scenario(indices={"s": EXACT | SURVEY}, compositions={"fleet": sample, "survey": sample | {"index": "s"}})
    seen = observed(loaded, limit=0)[0][1].compositions
    assert_array_equal(seen["fleet"].sample_size, [0] * 13 + [100] * 2 + [0] * 8)
    assert_array_equal(seen["survey"].sample_size, [0] * 13 + [100] * 10)


def test_assessors_see_their_own_catch_table_and_the_known_share_of_iuu(scenario):
    truth = {"past_iuu_multiplier": 3.0, "future_iuu": 0.5, "iuu_known": 0.4, "depredation": 0.2}
    loaded = scenario(
        {"catch": {"year": YEARS[:HISTORY], "catch": PAST_CATCH, "iuu": 100}},
        stock={"ssb0": 1e5},
        fleets={"longline": {"depredation": 0.1}},
        operating_models={"worse": {"fleets": {"longline": truth}, "implementation": {"catch_ratio": 1.2}}},
    )
    ((replicate, seen),) = observed(loaded, limit=1000, operating_model="worse")
    landed, iuu = np.r_[PAST_CATCH, [1200] * 8], np.array([100] * 15 + [240] * 8)
    assert_allclose(replicate.catches.iuu[:, 0], [300] * 15 + [600] * 8)
    assert_allclose(
        np.c_[seen.catch.landed, seen.catch.iuu, seen.catch.depredation].T, [landed, iuu, (landed + iuu) / 10]
    )


def test_each_source_ends_at_its_own_lag_or_the_procedures_and_is_never_revised(scenario):
    loaded = scenario(
        indices={"cpue": CPUE["cpue"], "late": CPUE["cpue"] | {"lag": 3}},
        compositions={"ages": {"type": "age", "sample_size": 50, "lag": 4}},
        tagging={"per_tonne": 1.0, "lag": 5},
        experiments=EXPERIMENTS | {"series": 2, "sigma": 0.2, "lag": 6},
    )

    def arrays(seen):
        indices, ages = (series.values for series in seen.indices.values()), seen.compositions["ages"].proportions
        return seen.catch.landed, *indices, ages, seen.tags.recaptured.sum(axis=0), seen.experiments

    observer = Observer(replicates_of(loaded, 1, 2000)[0], loaded._contents.base_case.assumptions, SOURCES)
    early = [array.copy() for array in arrays(observer.observe(2020 - 2001, 2))]
    assert [2000 + len(array) for array in early] == [2018, 2018, 2017, 2016, 2015, 2014]
    for part, later, at_once in zip(
        early, arrays(observer.observe(23, 1)), arrays(observed(loaded)[0][1]), strict=True
    ):
        assert_array_equal(later, at_once)
        assert_array_equal(part, later[: len(part)])


def lines(scenario, whales=0.0, **settings):
    """Each line's catch, (year, series, line), as a share of the patch's mean biomass."""
    fleets = {"longline": {"depredation": whales}}
    ((replicate, seen),) = observed(scenario(fleets=fleets, experiments=EXPERIMENTS | settings))
    return seen.experiments / (replicate.trajectory.exploitable[:, :1, None] / 100)


def test_an_experiment_depletes_its_patch(scenario):
    assert_allclose(lines(scenario)[5, 0], [0.1, 0.09, 0.081, 0.0729])
    assert_allclose(lines(scenario, immigration=0.5)[5, 0, :3], [0.1, 0.095, 0.09275])
    assert_allclose(lines(scenario, whales=0.25)[5, 0], [0.08, 0.072, 0.0648, 0.05832])


@pytest.mark.parametrize("noise", ["density_sigma", "catchability_sigma", "sigma"])
def test_each_noise_in_an_experiment(scenario, noise):
    first, second = lines(scenario, **{noise: 0.3}).reshape(-1, 4).T[:2]
    assert_allclose([first.mean() / 0.1, np.log(first).std()], [1, 0.3], atol=0.008)
    if noise == "density_sigma":
        assert_allclose(second, 0.9 * first)
    elif noise == "catchability_sigma":
        assert_allclose(second, first * (1 - first))
    else:
        assert abs(np.corrcoef(first, second / (1 - first))[0, 1]) < 0.03


@pytest.mark.parametrize(("whale_lines", "attended"), [(0.4, 0.4), (0.1, 0.2)])
def test_whales_take_their_yearly_share_from_some_lines(scenario, whale_lines, attended):
    first = lines(scenario, whales=0.25, whale_lines=whale_lines)[..., 0]
    assert_allclose([(first < 0.099).mean(), first.mean() / 0.1], [attended, 0.8], atol=0.013)
