import numpy as np
import pytest
from scipy.optimize import brentq

from harvest_rules.quantiles import quantile, secant_root


@pytest.mark.parametrize("probability", [0, 0.1, 0.5, 1])
@pytest.mark.parametrize("draws", [1, 2, 11, 500])
def test_the_quantile_and_its_root_are_numpys(draws, probability):
    random = np.random.default_rng(draws)
    now, slopes = random.normal(0, 0.1, draws).round(2), -random.uniform(0.8, 1.2, draws) / 1000  # With ties.
    assert quantile(now, probability) == pytest.approx(np.quantile(now, probability))
    expected = brentq(lambda level: np.quantile(now + (level - 1000) * slopes, probability), 0, 2000)
    assert secant_root(900, 1000, now - 100 * slopes, now, probability) == pytest.approx(expected, rel=1e-4)


def test_margins_that_do_not_fall_have_no_root():
    margins = np.linspace(1, 2, 9)
    assert secant_root(1, 2, margins, margins, 0.5) == np.inf
    assert secant_root(1, 2, -margins, -margins, 0.5) == -np.inf
