"""A compiled quasi-Newton search inside bounds, which ends by measuring the Hessian.

SciPy's optimisers return to Python for each evaluation, and cannot start from the last fit's curvature.
An objective is `objective(x, problem, gradient, derived) -> value`: it fills the last two, `derived` with any
quantities whose standard errors are wanted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.estimators.fitting.covariance import Covariance, covariance_of
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, record_type, subroutine, template
from operating_models.support.lowering import independent

CONVERGED, NOT_POSITIVE_DEFINITE, STALLED, WANTS_HESSIAN = range(4)
REASONS = {
    NOT_POSITIVE_DEFINITE: "the Hessian is not positive definite, so the data do not determine every parameter",
    STALLED: "the search stopped before the gradient was small",
}
# On the Newton decrement g'H⁻¹g, whose root is the distance to the mode in standard errors.
AIM, TOLERANCE = 1e-9, 1e-6
MAX_ITERATIONS, REMEASURE_EVERY, LONGEST_STEP, NUDGE = 600, 60, 1.0, 1e-7

# `measure` asks for the Hessian before the next step. If it is `measured_outside`, the search returns for that.
PROGRESS = record_type(value=float, status=int, iteration=int, most=int, measure=bool, measured_outside=bool)
# From a point, the gradient and the derived quantities with each parameter nudged in turn. Of the nth gradient, only
# the elements from the nth on are read.
Gradients = Callable[[Floats], tuple[Floats, Floats]]


@bundle
class Search(NamedTuple):
    progress: np.ndarray  # One PROGRESS.
    x: Floats
    lower: Floats
    upper: Floats
    gradient: Floats
    derived: Floats
    hessian: Floats
    jacobian: Floats  # (parameter, derived)
    factor: Floats  # The Hessian's lower Cholesky factor, as if parameters held at a bound were independent.
    free: Floats  # 1, or 0 where held at a bound.
    step: Floats
    trial: Floats
    trial_gradient: Floats
    trial_derived: Floats


@dataclass(frozen=True)
class Optimum:
    search: Search
    value: float
    status: int

    @property
    def x(self) -> Floats:
        return self.search.x

    @cached_property
    def covariance(self) -> Covariance:
        return covariance_of(self.search.factor, self.search.free, self.search.jacobian)

    def draws(self, generator: np.random.Generator, count: int, centre: Floats) -> Floats:
        """From the normal approximation, (draw, parameter), kept within the bounds."""
        return self.covariance.draws(generator, count, centre, (self.search.lower, self.search.upper))


def find_mpd(
    driver: Callable[[Any, Search], None],
    problem: Any,
    start: Floats,
    bounds: tuple[Floats, Floats],
    derived: int,
    hessian: Floats | None = None,
    gradients: Gradients | None = None,
    measured: bool = True,
) -> Optimum:
    """`driver` is a model's compiled call of `minimise`, and `hessian` a guess at the curvature.

    `gradients` is a faster way, if the model has one, to take the many gradients that measure the Hessian. With
    it, a search that is not to be `measured` stops where it first wants that.
    """
    search = new_search(np.minimum(np.maximum(start, bounds[0]), bounds[1]), *bounds, derived, hessian)
    search.progress[0] = 0.0, STALLED, 0, MAX_ITERATIONS, hessian is None, gradients is not None
    driver(problem, search)
    while measured and search.progress["status"][0] == WANTS_HESSIAN:
        assert gradients is not None
        search.hessian[:], search.jacobian[:] = gradients(search.x)
        driver(problem, search)
    value, status, *_ = search.progress.item()
    return Optimum(search, value, status)


@cache
def nudges(size: int) -> Floats:
    return NUDGE * np.eye(size)


def new_search(x: Floats, lower: Floats, upper: Floats, derived: int, hessian: Floats | None = None) -> Search:
    """As it is, it takes no steps: it only evaluates the objective at `x`."""
    size = len(x)
    gradient, free, step, trial, trial_gradient = np.zeros((5, size))
    return Search(
        progress=np.zeros(1, PROGRESS),
        x=x,
        lower=lower,
        upper=upper,
        gradient=gradient,
        derived=np.zeros(derived),
        hessian=np.zeros((size, size)) if hessian is None else hessian.copy(),
        jacobian=np.zeros((size, derived)),
        factor=np.zeros((size, size)),
        free=free,
        step=step,
        trial=trial,
        trial_gradient=trial_gradient,
        trial_derived=np.zeros(derived),
    )


def carried_over(
    previous: Optimum, old_indices: dict[str, int], places: dict[str, int], start: Floats, curvature: Floats
) -> tuple[Floats, Floats]:
    """A start and a Hessian from the last fit. Parameters that it lacked take `start` and `curvature`."""
    x, hessian, known = start.copy(), np.diag(curvature), len(old_indices)
    if list(places)[:known] == list(old_indices):
        x[:known], hessian[:known, :known] = previous.x, previous.search.hessian
    else:
        new, old = np.array([(index, old_indices[name]) for name, index in places.items() if name in old_indices]).T
        x[new], hessian[np.ix_(new, new)] = previous.x[old], previous.search.hessian[np.ix_(old, old)]
    return x, hessian


def best_of(optima: list[Optimum]) -> Optimum:
    """The lowest; among those as low as makes no difference, one that converged."""
    return min(
        optima,
        key=lambda optimum: (
            (math.inf if math.isnan(optimum.value) else optimum.value) + 1e-3 * (optimum.status != CONVERGED)
        ),
    )


@template
def minimise(objective: Callable[..., float], problem: Any, search: Search) -> None:
    progress = search.progress[0]
    is_back = progress["status"] == WANTS_HESSIAN
    if not is_back:
        progress["value"] = objective(search.x, problem, search.gradient, search.derived)
    progress["status"] = STALLED
    while progress["iteration"] < progress["most"] and math.isfinite(progress["value"]):
        measured = progress["measure"] or progress["iteration"] % REMEASURE_EVERY == REMEASURE_EVERY - 1
        if measured and progress["measured_outside"] and not is_back:
            progress["status"] = WANTS_HESSIAN
            break
        for index in range(len(search.x) if measured and not is_back else 0):
            _nudge(search, index)
            objective(search.trial, problem, search.hessian[index], search.jacobian[index])
        if measured:
            _take_differences(search)
        is_back = False
        decrement, definite = _newton_step(search)
        if measured and (decrement < TOLERANCE or not math.isfinite(decrement)):
            progress["status"] = CONVERGED if definite and decrement < TOLERANCE else NOT_POSITIVE_DEFINITE
            break
        progress["measure"] = True
        length, value = 1.0, progress["value"]
        while decrement >= AIM and length > 1e-8:
            slope = _try_step(search, length)
            trial = objective(search.trial, problem, search.trial_gradient, search.trial_derived)
            if slope < 0 and trial <= value + 1e-4 * slope + 1e-14 * abs(value):
                _accept_step(search)
                progress["value"] = trial
                progress["measure"] = False
                break
            length *= 0.3
        if progress["measure"] and measured:
            break
        progress["iteration"] += 1


@subroutine
def _nudge(search: Search, index: int) -> None:
    for other in range(len(search.x)):
        search.trial[other] = search.x[other]
    search.trial[index] += NUDGE


@subroutine
def _take_differences(search: Search) -> None:
    """Each row of the Hessian and of the Jacobian comes as the values with that parameter nudged."""
    hessian, jacobian = search.hessian, search.jacobian
    for row in range(len(search.x)):
        for column in range(row, len(search.x)):
            hessian[row, column] = hessian[column, row] = (hessian[row, column] - search.gradient[column]) / NUDGE
        for quantity in range(len(search.derived)):
            jacobian[row, quantity] = (jacobian[row, quantity] - search.derived[quantity]) / NUDGE


@subroutine
def _newton_step(search: Search) -> tuple[float, bool]:
    """Fill `step`. Returns the decrement, and whether the Hessian was positive definite without help."""
    size, factor, step, hessian = len(search.x), search.factor, search.step, search.hessian
    for index in range(size):
        below = search.x[index] <= search.lower[index] and search.gradient[index] >= 0
        above = search.x[index] >= search.upper[index] and search.gradient[index] <= 0
        search.free[index] = 0.0 if below or above else 1.0
    shift, definite = 1e-5, True
    while not _cholesky(hessian, search.free, factor, step):
        if shift > 1e12:
            return math.nan, False
        for index in range(size):
            hessian[index, index] += shift * max(abs(hessian[index, index]), 1.0)
        shift, definite = shift * 4, False
    decrement = 0.0
    for row in range(size):
        total = -search.gradient[row] * search.free[row]
        for column in range(row):
            total -= factor[row, column] * step[column]
        step[row] = total / factor[row, row]
        decrement += step[row] ** 2
    for row in range(size - 1, -1, -1):
        step[row] /= factor[row, row]
        for column in independent(row):
            step[column] -= factor[row, column] * step[row]
    return decrement, definite


@subroutine
def _cholesky(matrix: Floats, free: Floats, factor: Floats, over_diagonal: Floats) -> bool:
    """Column by column, so that no sum waits for the last."""
    for column in range(len(matrix)):
        right = factor[column]
        for row in range(column, len(matrix)):
            left = factor[row]
            total = matrix[row, column] if free[row] * free[column] > 0 else (1.0 if row == column else 0.0)
            for inner in range(column):
                total -= left[inner] * right[inner]
            if column < row:
                left[column] = total * over_diagonal[column]
            elif total > 1e-9:
                left[row] = math.sqrt(total)
                over_diagonal[row] = 1 / left[row]
            else:
                return False
    return True


@subroutine
def _try_step(search: Search, length: float) -> float:
    """Fill `trial`, and return the change in the objective that the gradient predicts."""
    longest = LONGEST_STEP
    for index in range(len(search.x)):
        longest = max(longest, abs(search.step[index]))
    slope = 0.0
    for index in range(len(search.x)):
        moved = search.x[index] + length * search.step[index] * LONGEST_STEP / longest
        search.trial[index] = min(max(moved, search.lower[index]), search.upper[index])
        slope += search.gradient[index] * (search.trial[index] - search.x[index])
    return slope


@subroutine
def _accept_step(search: Search) -> None:
    """Move to `trial`, with the BFGS update of the Hessian."""
    size, hessian = len(search.x), search.hessian
    moved, predicted, change = search.step, search.trial, search.trial_gradient
    for index in range(size):
        moved[index], search.x[index] = search.trial[index] - search.x[index], search.trial[index]
        change[index], search.gradient[index] = change[index] - search.gradient[index], change[index]
    for quantity in range(len(search.derived)):
        search.derived[quantity] = search.trial_derived[quantity]
    expected = found = 0.0
    for row in range(size):
        total = 0.0
        for column in range(size):
            total += hessian[row, column] * moved[column]
        predicted[row] = total
        expected += total * moved[row]
        found += change[row] * moved[row]
    if expected > 0 and found > 1e-6 * expected:
        for row in range(size):
            gained, lost = change[row] / found, predicted[row] / expected
            for column in independent(size):
                hessian[row, column] += gained * change[column] - lost * predicted[column]
