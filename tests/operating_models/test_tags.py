"""Tags, against the expected fate of a cohort."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from tests.operating_models.plain import AGES, LENGTH, PAST_CATCH, small_stock
from tests.operating_models.replicates import HISTORY, STEADY, TWO_CATCHES, TWO_FLEETS, observed

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

LANDED = np.r_[PAST_CATCH, [2000] * 8][:, None]
ONE_COHORT = {"from_year": 2014, "to_year": 2014}


def expected_recaptures(
    truth, landed, released, season=(0, 0, 0), reporting=1, kept=1, shedding=0, mixing=(), first=13
):
    """(year, age). `landed` is each fleet's landed share of its removals, and tags go out in year `first`."""
    caught = np.einsum("yfa,f->ya", truth.caught, np.atleast_1d(landed))
    to_catch, loss = season[0] + season[1] / 2, 0.13 + shedding
    landed_rate = caught / np.maximum(truth.numbers * np.exp(-0.13 * to_catch), 1e-100)
    tagged = kept * released * caught[first] / caught[first].sum() * (1 - truth.taken[first])
    recaptures = np.zeros_like(caught)
    for year, likelier in zip(range(first + 1, len(caught)), [*mixing, *[1] * 30], strict=False):
        tagged = np.r_[0, tagged[:-2], tagged[-2:].sum()] * np.exp(-loss)  # From one mid-season to the next.
        recaptures[year] = tagged * likelier * landed_rate[year] * reporting
        tagged = tagged * (1 - likelier * truth.taken[year])
    return recaptures


def assert_counts(got, expected):
    assert (np.abs(got - expected) <= 4.5 * np.sqrt(expected) + 1).all()


@pytest.mark.parametrize(
    ("tagging", "effect"),
    [
        ({}, {}),
        ({"reporting_rate": 0.6}, {"reporting": 0.6}),
        ({"initial_loss": 0.2}, {"kept": 0.8}),
        ({"shedding": 0.1}, {"shedding": 0.1}),
        ({"mixing": [2.0, 0.5]}, {"mixing": [2.0, 0.5]}),
    ],
)
@pytest.mark.parametrize("season", [(0.0, 0.0, 0.0), (0.4, 0.4, 0.5)])
def test_recaptures_are_as_expected(scenario, tagging, effect, season):
    stock = STEADY | {"season": dict(zip(("before", "during", "spawning"), season, strict=True))}
    tags = observed(scenario(stock=stock, tagging=ONE_COHORT | {"per_tonne": 1e5, "by": "age"} | tagging))[0][1].tags
    truth = small_stock(season=season).project(np.ones(23), LANDED)
    assert_array_equal(tags.released.sum(axis=1), [0] * 13 + [3e8] + [0] * 9)
    assert_counts(tags.released[13], 3e8 * truth.caught[13, 0] / truth.caught[13].sum())
    assert_counts(tags.recaptured[13], expected_recaptures(truth, 1, 3e8, season, **effect))


@pytest.mark.parametrize("limit", [1000, 20000], ids=["light", "past the cap"])
def test_whales_and_iuu_vessels_remove_tags_and_report_none(scenario, limit):
    fleets = TWO_FLEETS | {"longline": {"share": 0.7, "depredation": 0.25, "future_iuu": 0.6}}
    tagging = {"per_tonne": 1e5, "from_year": 2016, "to_year": 2016}
    tags = observed(scenario(TWO_CATCHES, stock=STEADY, fleets=fleets, tagging=tagging), limit=limit)[0][1].tags
    removals = np.array([[1875, 500]] * 15 + [[1.4 * limit, 0.3 * limit]] * 8)
    truth = small_stock([(7, 0.8), (10, 1)]).project(np.ones(23), removals)
    assert (truth.taken.max() > 0.9) == (limit > 1000)
    expected = expected_recaptures(truth, [0.5, 1], 1e5 * limit, first=15)
    assert_counts(tags.recaptured[15, :, 0], expected.sum(axis=1))


def test_fish_killed_by_tagging_leave_the_stock_and_are_never_recaptured(scenario):
    tagging = ONE_COHORT | {"per_tonne": 100, "initial_mortality": 0.3}
    pairs = observed(scenario(stock=STEADY, tagging=tagging), 40)
    stock, removals = small_stock(), LANDED.copy()
    removals[13] *= 1 + 0.3 * 3e5 / stock.project(np.ones(23), LANDED).caught[13].sum()
    truth = stock.project(np.ones(23), removals)
    assert_allclose(pairs[0][0].trajectory.numbers[:-1], truth.numbers)
    assert_allclose(pairs[0][0].catches.landed, LANDED)
    recaptured = sum(seen.tags.recaptured[13, :, 0] for _, seen in pairs)
    assert_counts(recaptured, expected_recaptures(truth, 1, 40 * 3e5, kept=0.7).sum(axis=1))


def test_a_year_with_no_releases_kills_no_fish(scenario):
    ((replicate, seen),) = observed(
        scenario(tagging={"per_tonne": 2, "initial_mortality": 0.1, "missing_probability": 0.5})
    )
    assert 3 < (seen.tags.released == 0).sum() < 20
    assert_allclose(replicate.trajectory.tag_deaths, 0.1 * seen.tags.released)


@pytest.mark.parametrize("overdispersion", [1.0, 4.0])
def test_recaptures_vary_as_a_poisson_times_the_overdispersion(scenario, overdispersion):
    loaded = scenario(stock=STEADY, tagging=ONE_COHORT | {"per_tonne": 0.5, "overdispersion": overdispersion})
    got = np.array([seen.tags.recaptured[13, 14:, 0] for _, seen in observed(loaded, 300)])
    expected = expected_recaptures(small_stock().project(np.ones(23), LANDED), 1, 1500).sum(axis=1)[14:]
    errors = (got - expected) / np.sqrt(expected)
    assert errors.mean() == pytest.approx(0, abs=0.08 * overdispersion**0.5)
    assert errors.var() == pytest.approx(overdispersion, rel=0.13)


def test_tags_by_length_grow_more_slowly_than_the_fish_scanned(scenario):
    tagging = ONE_COHORT | {"per_tonne": 1e3, "by": "length", "bins": [0, 70, 90], "growth_retardation": 0.75}
    tags = observed(scenario(stock=STEADY, tagging=tagging))[0][1].tags
    truth = small_stock().project(np.ones(23), LANDED)
    untagged, tagged = (
        np.diff(norm.cdf(np.array([[-np.inf], [70], [90], [np.inf]]), length, 0.1 * length), axis=0).T
        for length in (LENGTH, 152 * (1 - np.exp(-0.067 * (AGES + 1.49 - 0.75))))
    )
    assert_counts(tags.released[13], 3e6 * truth.caught[13, 0] @ untagged / truth.caught[13].sum())
    assert_counts(tags.recaptured[13], expected_recaptures(truth, 1, 3e6) @ tagged)
    assert_allclose(tags.scanned[14:], truth.caught[14:, 0] @ untagged, atol=0.51)


def test_real_tags_are_the_history_and_come_back_in_the_projection(scenario):
    tables = {
        "releases": {"year": [2014], "released": [10**7]},
        "recaptures": {"release_year": [2014], "year": [2015], "recaptured": [17]},
    }
    data = {"tag_releases": "releases.csv", "tag_recaptures": "recaptures.csv"}
    tags = observed(scenario(tables, stock=STEADY, data=data))[0][1].tags
    expected = expected_recaptures(small_stock().project(np.ones(23), LANDED), 1, 1e7).sum(axis=1)
    assert (tags.released.sum(), tags.recaptured[:, :HISTORY].sum()) == (1e7, 17)
    assert_counts(tags.recaptured[13, HISTORY:, 0], expected[HISTORY:])
