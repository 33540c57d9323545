"""What kernels use in place of the C library and of NumPy's generator, against those."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from operating_models.support import lanes
from operating_models.support.compiled import kernel
from operating_models.support.dice import Dice, add_multinomial, binomial, gamma, standard_normals
from operating_models.support.lanes import exp, log, log1p
from operating_models.support.streams import Streams


@kernel
def series(x, found):
    for each in range(len(x)):
        found[0, each], found[1, each], found[2, each] = exp(x[each]), log(x[each]), log1p(x[each])


@pytest.mark.parametrize("dtype", [float, lanes.LANES])
def test_the_series_agree_with_the_c_library(dtype):
    random = np.random.default_rng(1)
    sizes = np.r_[
        10.0 ** random.uniform(-300, 300, 2000), 10.0 ** random.uniform(-12, 2.8, 2000), 1 + random.normal(0, 1e-6, 96)
    ]
    x = np.r_[sizes, -sizes, 0, 1, np.nan, np.inf, 0.5, 2, 2**-0.5, 2**0.5]
    found = lanes.zeros((3, len(x.view(dtype))), dtype)
    series(x.view(dtype), found)
    exps, logs, log1ps = found.view(np.float64)
    with np.errstate(all="ignore"):
        assert_allclose(exps, np.exp(np.minimum(x, 709)), rtol=2e-13, atol=1e-300)
        assert_allclose(exps[abs(x) < 5], np.exp(x[abs(x) < 5]), rtol=1e-15)
        assert_allclose(logs, np.log(x), rtol=1e-15)
        assert_allclose(log1ps[np.isfinite(x)], np.log1p(x[np.isfinite(x)]), rtol=1e-15)


def test_normals_are_numpys_and_leave_its_generator_where_it_would_be():
    ours, numpys = np.random.default_rng(5), np.random.default_rng(5)
    assert_allclose(standard_normals(ours, (500, 400)), numpys.standard_normal((500, 400)), rtol=1e-14)
    assert ours.random() == numpys.random()


@kernel
def throw(dice, trials, probability, shares, found, counts):
    for each in range(len(trials)):
        found[0, each] = binomial(dice, trials[each], probability[each])
        found[1, each] = gamma(dice, 3 * probability[each])
        add_multinomial(dice, trials[each], shares, each % 2 == 0, counts[each])


def test_a_streams_dice_fall_as_its_generator_does():
    random, streams, shares = np.random.default_rng(2), Streams(3, 7), np.array([0.1, 0.0, 0.45, 0.25])
    trials, probability = random.geometric(0.005, 400) - 1, random.random(400)
    dice, generator = Dice(np.array(streams.words("tags"), np.uint64)), streams.generator("tags")
    throw(dice, trials, probability, shares, found := np.zeros((2, 400)), counts := np.zeros((400, 4)))
    for each, (n, p) in enumerate(zip(trials, probability, strict=True)):
        assert_allclose(found[:, each], [generator.binomial(n, p), generator.gamma(3 * p)], rtol=1e-10)
        # NumPy gives the last class all that the others leave.
        assert_array_equal(counts[each], generator.multinomial(n, np.r_[shares, [0] * (each % 2)])[:4])
    with pytest.raises(ValueError, match="not a number"):
        throw(dice, trials, probability * np.nan, shares, found, counts)
