import numpy as np
import pytest
from scipy.optimize import brentq

from harvest_rules.quantiles import least_margin_and_root


def judged(before, level, then, now, probabilities):
    order = np.tile(np.arange(now.shape[1]), (2, 1))
    return least_margin_and_root(before, level, then, now, np.array(probabilities, float), np.empty(order.shape), order)


@pytest.mark.parametrize("probabilities", [[0], [0.1], [1], [0.5, 0.1], [0.3, 0.5]])
@pytest.mark.parametrize("draws", [1, 2, 11, 500])
def test_the_least_quantile_and_its_root_are_numpys(draws, probabilities):
    random, shape = np.random.default_rng(draws), (len(probabilities), draws)
    now, slopes = random.normal(0, 0.1, shape).round(2), -random.uniform(0.8, 1.2, shape) / 1000  # With ties.

    def least(level):
        return min(map(np.quantile, now + (level - 1000) * slopes, probabilities))

    found = judged(900.0, 1000.0, now - 100 * slopes, now, probabilities)
    assert found == pytest.approx((least(1000), brentq(least, 0, 2000)), rel=1e-4)
    assert judged(np.nan, 1000.0, now, now, probabilities) == pytest.approx((least(1000), np.nan), nan_ok=True)


def test_margins_that_do_not_fall_have_no_root():
    margins = np.linspace(1, 2, 9)[None]
    assert judged(1.0, 2.0, margins, margins, [0.5]) == (1.5, np.inf)
    assert judged(1.0, 2.0, -margins, -margins, [0.5]) == (-1.5, -np.inf)
