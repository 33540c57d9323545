"""The bias ramp of Methot and Taylor (2011), for a fit by its mode.

With a prior mean of −σ²/2 for its logarithm, a year class that the data do not show has its mode at exp(−σ²/2),
though its mean is 1, and the fit makes up those fish with a larger SSB0. So each prior mean is −(σ² − v)/2, where v is
the posterior variance of that log strength. That is 0 for a year class not seen at all, and −σ²/2 for a known one.
"""

import numpy as np

from mse.estimators.aspm.data import Assembled
from mse.estimators.fitting.optimiser import Optimum
from mse.estimators.fitting.parameters import WORKING_MEAN, WORKING_PRECISION
from operating_models.support.compiled import Floats, Integers

NEWEST = 6  # Year classes of which the next data will tell much more.


def prior_means(assembled: Assembled, optimum: Optimum, year_classes: Integers) -> Floats:
    """For these parameters, from the Hessian at `optimum`."""
    sigma_squared = 1 / assembled.data.penalties.priors[year_classes, WORKING_PRECISION]
    return np.minimum(optimum.covariance.variances[year_classes] - sigma_squared, 0.0) / 2


def carried_over(previous: Floats, count: int) -> Floats:
    """A guess at `count` prior means from the last fit's.

    A year class is seen at least as well as it was, and the newest about as well as the last fit's newest were.
    """
    last = previous.tolist()
    own, newest, settled = (last + [0.0] * count)[:count], last[-NEWEST:], max(len(last) - NEWEST, 0)
    by_age = ([newest[0]] * count + newest)[-count:]
    return np.array(own[:settled] + list(map(min, own[settled:], by_age[settled:])))


def effect(assembled: Assembled, optimum: Optimum, year_classes: Integers, means: Floats) -> float:
    """The most that a refit with these prior means would move SSB0, SSB or status, as a share, by the Hessian."""
    pull = (means - current(assembled, year_classes)) * assembled.data.penalties.priors[year_classes, WORKING_PRECISION]
    return max(map(abs, (optimum.covariance.with_derived.take(year_classes, axis=1) @ pull).tolist()))


def current(assembled: Assembled, year_classes: Integers) -> Floats:
    return assembled.data.penalties.priors[year_classes, WORKING_MEAN]


def apply(assembled: Assembled, year_classes: Integers, means: Floats) -> None:
    assembled.data.penalties.priors[year_classes, WORKING_MEAN] = means
