import math

import numpy as np
import pytest
from scipy import stats

from mse.hauls.regression import fit_depletion

CATCH = np.array([210.0, 150, 171, 96, 118, 64, 71])
EFFORT = np.array([10.0, 8, 11, 7, 12, 8, 9])
VARIANTS = [(method, ricker) for method in ("leslie", "delury") for ricker in (False, True)]


@pytest.mark.parametrize(("method", "ricker"), VARIANTS)
def test_agrees_with_a_general_regression_and_a_numerical_delta_method(method, ricker):
    taken = CATCH if method == "leslie" else EFFORT
    x = np.array([taken[:i].sum() + ricker * taken[i] / 2 for i in range(7)])
    y = CATCH / EFFORT if method == "leslie" else np.log(CATCH / EFFORT)
    line, covariance = np.polyfit(x, y, 1, cov=True)

    def n0(line):
        return -(line[1] if method == "leslie" else np.exp(line[1])) / line[0]

    gradient = np.array([n0(line + 1e-20j * step).imag / 1e-20 for step in np.eye(2)])
    fit = fit_depletion(CATCH, EFFORT, method=method, ricker=ricker)
    assert (fit.n0, fit.q) == pytest.approx((n0(line), -line[0]))
    assert fit.n0_se == pytest.approx(math.sqrt(gradient @ covariance @ gradient))
    assert fit.p_value == pytest.approx(stats.linregress(x, y, alternative="less").pvalue)
    assert fit.q_interval() == pytest.approx(stats.t.interval(0.95, 5, -line[0], covariance[0, 0] ** 0.5))


def test_the_leslie_interval_is_fiellers():
    fit = fit_depletion(CATCH, EFFORT)
    (b, a), v = np.polyfit(fit.x, fit.y, 1, cov=True)
    t2 = stats.t.ppf(0.975, 5) ** 2
    roots = np.roots([b * b - t2 * v[0, 0], 2 * (a * b - t2 * v[0, 1]), a * a - t2 * v[1, 1]])
    assert fit.n0_interval() == pytest.approx(sorted(roots), rel=1e-5)


@pytest.mark.parametrize("method", ["leslie", "delury"])
def test_a_doubtful_slope_has_no_upper_limit(method):
    fit = fit_depletion([10, 13, 8, 11, 9], np.ones(5), method=method)
    lower, upper = fit.n0_interval()
    assert 0 < lower < fit.n0 < upper == math.inf
    assert fit.q_interval()[0] == 0


@pytest.mark.parametrize("method", ["leslie", "delury"])
@pytest.mark.parametrize("catch", [EFFORT * np.arange(1, 8), EFFORT * 0.1, EFFORT / 3], ids=["rising", "flat", "third"])
def test_a_slope_that_is_not_negative_gives_no_estimate(method, catch):
    fit = fit_depletion(catch, EFFORT, method=method)
    assert fit.p_value >= 0.5
    assert np.isnan([fit.n0, fit.n0_se, fit.q, *fit.n0_interval()]).all()


def test_no_catch_gives_no_slope():
    assert math.isnan(fit_depletion([0, 0, 4], [1, 1, 1]).slope)


def test_recovers_a_stock_that_follows_equation_1():
    mortality, stock, catch = 0.08, 5000.0, []
    for effort in EFFORT:
        catch.append(0.01 * effort * stock)
        stock = stock * math.exp(-mortality) - catch[-1] * math.exp(-mortality / 2)
    fit = fit_depletion(catch, EFFORT, mortality_before=mortality * np.arange(7), mortality_during=mortality)
    assert (fit.n0, fit.q) == pytest.approx((5000, 0.01))
    assert fit_depletion(catch, EFFORT).n0 < 4000


@pytest.mark.parametrize("method", ["leslie", "delury"])
def test_rickers_correction_recovers_a_stock_fished_continuously(method):
    fishing, mortality = 0.01 * EFFORT, 0.05
    total = fishing + mortality
    catch = 5000 * np.exp(total - total.cumsum()) * fishing / total * (1 - np.exp(-total))
    timing = {"mortality_before": mortality * np.arange(7), "mortality_during": mortality}
    corrected, plain = (fit_depletion(catch, EFFORT, method=method, ricker=each, **timing) for each in (True, False))
    assert (corrected.n0, corrected.q) == pytest.approx((5000, 0.01), rel=0.005)
    assert plain.n0 * plain.q < 0.95 * 5000 * 0.01


@pytest.mark.parametrize(
    ("catch", "effort", "method"),
    [([2, 1], [1, 1], "leslie"), ([3, 2, 1], [1, 0, 1], "leslie"), ([3, 2, 0], [1, 1, 1], "delury")],
)
def test_refuses_what_it_cannot_fit(catch, effort, method):
    with pytest.raises(ValueError, match=r"points|positive"):
        fit_depletion(catch, effort, method=method)
