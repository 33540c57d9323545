"""The optimiser, the sampler's coordinates, and the checks on chains."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from mse.estimators.fitting import coordinates, optimiser, sampler
from mse.estimators.fitting.chains import examine
from tests.mse.estimators.cases import differences


def as_objective(value, slope):
    def objective(x, problem, gradient, derived):
        gradient[:], derived[:] = slope(x), x.sum()
        return value(x)

    return objective


def search(objective, start, lower, upper):
    """The optimiser's own source, uncompiled, since it is compiled afresh for each objective."""
    start, lower, upper = (np.array(part, dtype=float) for part in np.broadcast_arrays(start, lower, upper))
    return optimiser.find_mpd(
        lambda *rest: optimiser.minimise.py_func(objective, *rest), None, start, (lower, upper), 1
    )


ROSENBROCK = as_objective(optimize.rosen, optimize.rosen_der)


@pytest.mark.parametrize("upper", [[5, 5, 5, 5], [5, 0.6, 5, 5]])
def test_the_optimum_and_its_errors_match_scipy(upper):
    start = [0.5, 0.1, 0.5, 2.0]
    found = search(ROSENBROCK, start, 0, upper)
    bounds = [(0, end) for end in upper]
    expected = optimize.minimize(optimize.rosen, start, jac=optimize.rosen_der, bounds=bounds, tol=1e-14).x
    assert found.status == optimiser.CONVERGED
    assert found.x == pytest.approx(expected, abs=1e-3)
    free = expected < upper
    covariance = np.linalg.inv(optimize.rosen_hess(expected)[np.ix_(free, free)])
    assert found.covariance.standard_errors(found.search.jacobian) == pytest.approx([covariance.sum() ** 0.5], rel=0.01)
    root, variances, with_derived, derived_errors = found.covariance
    assert (root.T @ root)[np.ix_(free, free)] == pytest.approx(covariance, rel=0.01)
    assert variances[free] == pytest.approx(covariance.diagonal(), rel=0.01) and not variances[~free].any()
    assert with_derived[0, free] == pytest.approx(covariance.sum(axis=0), rel=0.01)
    assert derived_errors == pytest.approx([covariance.sum() ** 0.5], rel=0.01)


@pytest.mark.parametrize(
    "objective",
    [
        as_objective(lambda x: x[0] ** 2, lambda x: [2 * x[0], 0]),
        as_objective(lambda x: x[0] ** 2 - x[1] ** 2, lambda x: [2 * x[0], -2 * x[1]]),
        as_objective(lambda x: np.nan, lambda x: x),
    ],
    ids=["flat", "saddle", "undefined"],
)
def test_what_is_no_minimum_does_not_converge(objective):
    assert search(objective, [1, 0], -5, 5).status != optimiser.CONVERGED


@pytest.mark.parametrize("is_warped", [False, True])
def test_the_samplers_density_carries_the_jacobian_of_its_coordinates(is_warped):
    mode = search(ROSENBROCK, [0.5] * 4, [-1, -np.inf, 0, -np.inf], [3, np.inf, 2, np.inf])
    tilt = np.array([1.0, 0, 0, 0])
    space, u = coordinates.coordinates_at(mode, tilt, scale=(1, 2)), np.array([0.3, -0.8, 0.5, 1.1])
    if is_warped:
        space, u = coordinates.warped(space, np.random.default_rng(1).beta(2, 5, (300, 4))), u * [1, 1, 1, 3]

    def density(u, gradient=None):
        return coordinates.log_density_at.py_func(
            ROSENBROCK, u, None, space, np.empty(4) if gradient is None else gradient
        )

    def parameters(u):
        density(u)
        return space.x.copy()

    def surplus(u):
        x = parameters(u)
        return density(u) + optimize.rosen(x) - x[0] - np.linalg.slogdet(differences(parameters, u))[1]

    assert space.power != 0
    assert surplus(u) == pytest.approx(surplus(-u[::-1]), abs=1e-6)
    density(u, gradient := np.empty(4))
    assert gradient == pytest.approx(differences(density, u), rel=1e-5)
    assert is_warped or coordinates.position_of(space, parameters(u)) == pytest.approx(u)


def sample(objective, modes, tilt, at_once=1, earlier=None, **options):
    def log_density(*arguments):
        return coordinates.log_density_at.py_func(objective, *arguments)

    options = sampler.Sampled(type="test", warmup=150, **options)
    return sampler.sample(
        log_density, [None] * at_once, modes, np.array([tilt]), options, np.random.default_rng(1), earlier=earlier
    )


def test_draws_follow_a_density_given_on_the_natural_scale_within_bounds():
    objective = as_objective(lambda x: (np.exp(x[0]) - 1) ** 2 / 2, lambda x: (np.exp(x) - 1) * np.exp(x))
    draws = sample(objective, [search(objective, [0.1], np.log(0.2), np.log(2.5))], 1.0, chains=2, draws=2000).flat
    assert stats.kstest(np.exp(draws[::5, 0]), stats.truncnorm(-0.8, 1.5, loc=1).cdf).pvalue > 0.01


def test_a_second_optimum_gets_a_chain_however_few_searches_found_it():
    wells = as_objective(lambda x: 30 * (x[0] ** 2 - 1) ** 2, lambda x: 120 * x * (x**2 - 1))
    modes = [search(wells, [start], -np.inf, np.inf) for start in (0.8, 0.9, 1.1, 1.2, 1.3, -1.1)]
    draws = sample(wells, modes, 0.0, draws=200).draws
    assert np.array_equal(sample(wells, modes, 0.0, at_once=3, draws=200).draws, draws)
    report = examine({"x": draws[..., 0]}, 0)
    assert "chains disagree" in report.failure
    assert any("two modes, near -" in words for words in report.warnings)


NORMAL = np.random.default_rng(1).normal(size=(4, 1000))


@pytest.mark.parametrize(
    ("draws", "divergences", "warning", "fails"),
    [
        (NORMAL + np.array([[0], [0], [0], [0.5]]), 0, "chains disagree", False),
        (NORMAL + np.array([[0], [0], [0], [2]]), 0, "chains disagree", True),
        (np.sort(NORMAL), 0, "effective draws", True),
        (np.exp(0.1 * NORMAL + (np.arange(1000) % 3 == 0)), 0, "two modes", False),
        (NORMAL, 3, "3 of 4000 draws diverged", False),
        (NORMAL, 200, "diverged", True),
    ],
)
def test_bad_chains_warn(draws, divergences, warning, fails):
    report = examine({"k": draws}, divergences)
    assert any(warning in words for words in report.warnings)
    assert bool(report.failure) == fails


def test_good_chains_do_not_warn_even_if_skewed():
    report = examine({"normal": NORMAL, "skewed": np.exp(NORMAL), "flat": stats.norm.cdf(NORMAL)}, 0)
    assert (report.warnings, report.failure) == ((), "")


def test_chains_that_seldom_reach_a_plateau_mix_better_when_warped():
    """As for a selectivity's width, with a uniform prior from 1 to 500, which the data cannot rule out being large."""

    def likelihood(x):
        return np.exp(-((x - 2.3) ** 2) / 0.18) + 0.002 * special.expit(4 * (x - 2.3))

    def value(x):
        return -np.log(likelihood(x[0]))

    objective = as_objective(value, lambda x: differences(value, x))
    modes = [search(objective, [2.0], 0, np.log(500))]
    first = sample(objective, modes, 1.0, draws=800)
    posterior = sample(objective, modes, 1.0, earlier=first, draws=800)
    before, after = (examine({"x": each.draws[..., 0]}, 0).ess["x"] for each in (first, posterior))
    assert after > 1.5 * before
    large, whole = (integrate.quad(lambda x: likelihood(x) * np.exp(x), low, np.log(500))[0] for low in (4, 0))
    assert (posterior.flat > 4).mean() == pytest.approx(large / whole, abs=0.03)


@pytest.mark.parametrize(("apart", "runs"), [(0, 1), (0.5, 2), (5, 1)])
def test_only_chains_that_nearly_agree_are_run_again(apart, runs):
    def run(earlier=None):
        values = np.random.default_rng(1).normal([[0], [0], [0], [0 if earlier else apart]], 1, (4, 1500))[..., None]
        return sampler.Posterior(values, values, 0, 1.0)

    posterior, chains = sampler.until_mixed(run, lambda posterior: {"x": posterior.draws[..., 0]})
    assert posterior.cpu_seconds == runs and bool(chains.failure) == (apart == 5)
