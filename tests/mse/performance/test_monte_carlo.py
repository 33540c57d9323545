"""The errors are held to the scatter of repeated experiments, and to textbook results."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from mse.performance.monte_carlo import compare, compare_all, mean, median, probability, worst_year_probability

ONE = np.ones(1)
WEIGHTS = np.array([0.7, 0.3])


def correlated_models(random):
    """[model, replicate, year], with most of the noise shared, as operating models share their draws."""
    shared = random.normal(size=(1, 200, 1))
    noise = 0.9 * shared + 0.3 * random.normal(size=(2, 200, 3))
    return np.exp(0.3 * (noise + np.array([0, 0.8])[:, None, None] + [0, 0.3, 0.8]))


@pytest.mark.parametrize(
    "statistic",
    [
        lambda x: mean(x[:, :, 0], WEIGHTS),
        lambda x: median(x[:, :, 0], WEIGHTS),
        lambda x: median(x[:1, :, 0], ONE),
        lambda x: probability(x < 0.9, WEIGHTS),
        lambda x: worst_year_probability(x < 0.9, WEIGHTS),
    ],
)
def test_error_matches_the_scatter_of_repeated_experiments(statistic):
    random = np.random.default_rng(1)
    estimates = [statistic(correlated_models(random)) for _ in range(1000)]
    assert np.mean([e.se for e in estimates]) == pytest.approx(np.std([e.value for e in estimates]), rel=0.07)


@pytest.mark.parametrize("apart", [0.02, 0.3, 1.0])
@pytest.mark.parametrize("statistic", [mean, median, lambda x, weights: probability(x < -1, weights)])
def test_equal_procedures_are_seldom_told_apart(statistic, apart):
    random = np.random.default_rng(2)
    pairs = random.normal(size=(1000, 1, 1, 100)) + apart * random.normal(size=(1000, 2, 1, 100))
    assert np.mean([compare(statistic(a, ONE), statistic(b, ONE)).distinct for a, b in pairs]) < 0.065


def test_a_model_counted_twice_adds_no_precision():
    values = np.random.default_rng(3).normal(size=(1, 100))
    for statistic in (mean, median):
        assert statistic(np.vstack([values, values]), WEIGHTS).se == pytest.approx(statistic(values, ONE).se, rel=0.05)


def test_median_of_a_set_is_that_of_the_mixture():
    # 0.75 of U(0, 1) and 0.25 of U(10, 11) has its median at 2/3; the weighted mean of the medians is 3.
    uniform = (np.arange(3000) + 0.5) / 3000
    assert median(np.array([uniform, uniform + 10]), np.array([0.75, 0.25])).value == pytest.approx(2 / 3, abs=1e-3)


def test_a_median_between_two_models_is_not_called_exact():
    values = np.random.default_rng(4).uniform(size=50)
    lower, upper = median(np.array([values, values + 2]), np.array([0.5, 0.5])).interval()
    assert lower < 1.1
    assert upper > 1.9


@pytest.mark.parametrize("count", [2, 5, 6])
def test_median_is_the_usual_one(count):
    values = np.random.default_rng(count).normal(size=(1, count))
    assert median(values, ONE).value == pytest.approx(np.median(values))


@pytest.mark.parametrize("events", [0, 3, 20])
def test_interval_of_a_chance_is_wilsons(events):
    expected = stats.binomtest(events, 20).proportion_ci(method="wilson")
    assert probability(np.arange(20)[None] < events, ONE).interval() == pytest.approx(tuple(expected), abs=1e-6)


def test_difference_of_means_is_the_paired_t_interval():
    first, second = np.array([[10.0, 21, 29, 43]]), np.array([[9.0, 19, 30, 40]])
    gap = compare(mean(first, ONE), mean(second, ONE))
    assert (gap.lower, gap.upper) == pytest.approx(tuple(stats.ttest_rel(first[0], second[0]).confidence_interval()))
    assert not gap.distinct
    # Differences 1, 2, −1, 3 have mean 1.25 and variance 35/12: 7.849 × 2.917 / 1.25² = 14.7.
    assert gap.replicates_needed == 15


def test_no_number_of_replicates_parts_identical_procedures():
    estimate = median(np.arange(10.0)[None], ONE)
    gap = compare(estimate, estimate)
    assert (gap.difference, gap.distinct) == (0, False)
    assert math.isnan(gap.replicates_needed)


@pytest.mark.parametrize("replicates", [1, 200])
def test_all_pairs_at_once_are_each_pair_in_turn(replicates):
    values = [median(outcomes, ONE) for outcomes in np.random.default_rng(1).normal(size=(4, 1, replicates))]
    expected = [compare(later, earlier) for earlier, later in combinations(values, 2)]
    np.testing.assert_array_equal(compare_all(values), expected)
