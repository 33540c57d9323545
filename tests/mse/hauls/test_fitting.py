import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse, special, stats

from mse.hauls.fitting import fit_gamma_mixed, fit_glm


@pytest.mark.parametrize("family", ["normal", "binomial", "gamma"])
def test_glms_agree_with_statsmodels_own_solver(family):
    rng = np.random.default_rng(0)
    matrix = np.column_stack([np.ones(200), rng.normal(size=(200, 3))])
    linear = matrix @ [0.5, 1, -0.4, 0]
    response, distribution = {
        "normal": (rng.normal(linear), sm.families.Gaussian()),
        "binomial": (rng.binomial(1, special.expit(linear)) * 1.0, sm.families.Binomial()),
        "gamma": (rng.gamma(0.7, np.exp(linear)), sm.families.Gamma(sm.families.links.Log())),
    }[family]
    expected = sm.GLM(response, matrix, distribution).fit(tol=1e-13)
    fit = fit_glm(sparse.csr_array(matrix), response, family)
    tolerance = 1e-3 if family == "binomial" else 1e-5  # The logits have a vague prior.
    assert fit.coefficients == pytest.approx(expected.params, abs=tolerance)
    assert fit.covariance == pytest.approx(expected.cov_params(), rel=10 * tolerance)


def test_the_mixed_model_agrees_with_the_likelihood_integrated_by_quadrature():
    """With 120 vessels REML is close to maximum likelihood. A few hauls each make shrinkage matter."""
    rng = np.random.default_rng(1)
    vessel = np.repeat(np.arange(120), rng.integers(2, 9, 120))
    x = rng.normal(size=120)[vessel] + rng.normal(0, 0.5, vessel.size)
    y = rng.gamma(5, np.exp(1 + 0.3 * x + rng.normal(0, 0.4, 120)[vessel]) / 5)
    nodes, members = np.linspace(-5, 5, 41), np.eye(120)[vessel]

    def joint(p):
        shape, mean = np.exp(p[2]), np.exp((p[0] + p[1] * x)[:, None] + np.exp(p[3]) * nodes)
        return members.T @ stats.gamma.logpdf(y[:, None], shape, scale=mean / shape) + stats.norm.logpdf(nodes)

    def loss(p):
        return -special.logsumexp(joint(p), axis=1).sum()

    exact = optimize.minimize(loss, [1, 0, 1, -1]).x
    errors = np.sqrt(np.diag(np.linalg.inv(sm.tools.numdiff.approx_hess(exact, loss))))
    vessel_effects = special.softmax(joint(exact), axis=1) @ nodes * np.exp(exact[3])

    fit = fit_gamma_mixed(sparse.csr_array(np.column_stack([np.ones_like(x), x, members])), y, [slice(2, 122)])
    assert fit.coefficients[0] == pytest.approx(exact[0], abs=0.02)  # A joint mode is low by CV² / 2n, for all years.
    assert fit.coefficients[1] == pytest.approx(exact[1], abs=0.002)
    assert 1 / fit.dispersion == pytest.approx(np.exp(exact[2]), rel=0.01)
    assert fit.random_sd[0] == pytest.approx(np.exp(exact[3]), rel=0.02)
    assert np.sqrt(np.diag(fit.covariance)[:2]) == pytest.approx(errors[:2], rel=0.04)
    assert fit.coefficients[2:] == pytest.approx(vessel_effects, abs=0.02)


def test_crossed_random_effects_agree_with_analysis_of_variance_when_the_noise_is_small():
    """A gamma with a small CV is nearly lognormal, for which a balanced design has REML in closed form."""
    rng = np.random.default_rng(2)
    vessel, month = np.indices((9, 6)).reshape(2, -1)
    log = rng.normal(0, 0.02, 9)[vessel] + rng.normal(0, 0.01, 6)[month] + rng.normal(0, 0.01, 54)
    table = log.reshape(9, 6)
    by_vessel, by_month = table.mean(axis=1), table.mean(axis=0)
    residual = np.sum((table - by_vessel[:, None] - by_month + table.mean()) ** 2) / 40
    expected = np.sqrt([by_vessel.var(ddof=1) - residual / 6, by_month.var(ddof=1) - residual / 9])

    matrix = sparse.csr_array(np.column_stack([np.ones(54), np.eye(9)[vessel], np.eye(6)[month]]))
    fit = fit_gamma_mixed(matrix, np.exp(log), [slice(1, 10), slice(10, 16)])
    assert fit.random_sd == pytest.approx(expected, rel=0.005)
    assert fit.dispersion == pytest.approx(residual, rel=0.005)


def test_identical_vessels_have_no_variance():
    y = np.tile(np.random.default_rng(3).gamma(4, 1, 30), 5)
    matrix = sparse.csr_array(np.column_stack([np.ones(150), np.eye(5).repeat(30, axis=0)]))
    fit = fit_gamma_mixed(matrix, y, [slice(1, 6)])
    assert fit.random_sd[0] < 0.005
    assert np.exp(fit.coefficients[0]) == pytest.approx(y.mean())
