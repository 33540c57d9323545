"""A compiled quasi-Newton search inside bounds, which ends by measuring the Hessian.

SciPy's optimisers return to Python for each evaluation, and cannot start from the last fit's curvature.
An objective is `objective(x, problem, gradient, derived) -> value`: it fills the last two, `derived` with any
quantities whose standard errors are wanted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from operating_models.support.compiled import Floats, subroutine, template

CONVERGED, NOT_POSITIVE_DEFINITE, STALLED = range(3)
REASONS = {
    NOT_POSITIVE_DEFINITE: "the Hessian is not positive definite, so the data do not determine every parameter",
    STALLED: "the search stopped before the gradient was small",
}
# On the Newton decrement g'H⁻¹g, whose root is the distance to the mode in standard errors.
AIM, TOLERANCE = 1e-9, 1e-6
MAX_ITERATIONS, REMEASURE_EVERY, LONGEST_STEP, DIFFERENCE = 600, 60, 1.0, 1e-7


class Search(NamedTuple):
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

    def standard_errors(self, jacobian: Floats) -> Floats:
        """Of quantities with these derivatives, (parameter, quantity). Parameters at a bound count as known."""
        from scipy.linalg.lapack import dtrtrs

        scaled = dtrtrs(self.search.factor.T, jacobian * self.search.free[:, None], trans=1)[0]
        return np.sqrt((scaled**2).sum(axis=0))

    @cached_property
    def root_covariance(self) -> Floats:
        """R with RR' the inverse Hessian; upper triangular."""
        from scipy.linalg.lapack import dtrtri

        return np.tril(dtrtri(self.search.factor, lower=True)[0]).T * self.search.free[:, None]

    def draws(self, generator: np.random.Generator, count: int, centre: Floats) -> Floats:
        """From the normal approximation, (draw, parameter), kept within the bounds."""
        steps = generator.standard_normal((count, len(self.x))) @ self.root_covariance.T
        return np.clip(centre + steps, self.search.lower, self.search.upper)


def find_mode(
    driver: Callable[..., tuple[float, int]], problem: Any, start: Floats, lower: Floats, upper: Floats,
    derived: int, hessian: Floats | None = None,
) -> Optimum:  # fmt: skip
    """`driver` is a model's compiled call of `minimise`, and `hessian` a guess at the curvature."""
    size = len(start)
    gradient, free, step, trial, trial_gradient = np.zeros((5, size))
    search = Search(
        np.clip(start, lower, upper), lower, upper, gradient, np.zeros(derived),
        np.zeros((size, size)) if hessian is None else hessian.copy(), np.zeros((size, derived)), np.eye(size),
        free, step, trial, trial_gradient, np.zeros(derived),
    )  # fmt: skip
    return Optimum(search, *driver(problem, search, hessian is None))


def carried_over(
    previous: Optimum, old_places: dict[str, int], places: dict[str, int], start: Floats, curvature: Floats
) -> tuple[Floats, Floats]:
    """A start and a Hessian from the last fit. Parameters that it lacked take `start` and `curvature`."""
    new, old = np.array([(place, old_places[name]) for name, place in places.items() if name in old_places]).T
    x, hessian = start.copy(), np.diag(curvature)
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
def minimise(objective: Callable[..., float], problem: Any, search: Search, measure: bool) -> tuple[float, int]:
    value = objective(search.x, problem, search.gradient, search.derived)
    status = STALLED
    for iteration in range(MAX_ITERATIONS if math.isfinite(value) else 0):
        measured = measure or iteration % REMEASURE_EVERY == REMEASURE_EVERY - 1
        if measured:
            for place in range(len(search.x)):
                if search.lower[place] < search.upper[place]:
                    _nudge(search, place)
                    objective(search.trial, problem, search.trial_gradient, search.trial_derived)
                    _record_differences(search, place)
        decrement, definite = _newton_step(search)
        if measured and (decrement < TOLERANCE or not math.isfinite(decrement)):
            status = CONVERGED if definite and decrement < TOLERANCE else NOT_POSITIVE_DEFINITE
            break
        measure = True
        length = 1.0
        while decrement >= AIM and length > 1e-8:
            slope = _try_step(search, length)
            trial = objective(search.trial, problem, search.trial_gradient, search.trial_derived)
            if slope < 0 and trial <= value + 1e-4 * slope + 1e-14 * abs(value):
                _accept_step(search)
                value, measure = trial, False
                break
            length *= 0.3
        if measure and measured:
            break
    return value, status


@subroutine
def _nudge(search: Search, place: int) -> None:
    for other in range(len(search.x)):
        search.trial[other] = search.x[other]
    search.trial[place] += DIFFERENCE


@subroutine
def _record_differences(search: Search, place: int) -> None:
    for other in range(len(search.x)):
        search.hessian[place, other] = (search.trial_gradient[other] - search.gradient[other]) / DIFFERENCE
    for other in range(place):
        mean = (search.hessian[place, other] + search.hessian[other, place]) / 2
        search.hessian[place, other] = search.hessian[other, place] = mean
    for quantity in range(len(search.derived)):
        search.jacobian[place, quantity] = (search.trial_derived[quantity] - search.derived[quantity]) / DIFFERENCE


@subroutine
def _newton_step(search: Search) -> tuple[float, bool]:
    """Fill `step`. Returns the decrement, and whether the Hessian was positive definite without help."""
    size, factor, step, hessian = len(search.x), search.factor, search.step, search.hessian
    for place in range(size):
        below = search.x[place] <= search.lower[place] and search.gradient[place] >= 0
        above = search.x[place] >= search.upper[place] and search.gradient[place] <= 0
        search.free[place] = 0.0 if below or above else 1.0
    shift, definite = 1e-5, True
    while not _cholesky(hessian, search.free, factor):
        if shift > 1e12:
            return math.nan, False
        for place in range(size):
            hessian[place, place] += shift * max(abs(hessian[place, place]), 1.0)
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
        for column in range(row):
            step[column] -= factor[row, column] * step[row]
    return decrement, definite


@subroutine
def _cholesky(matrix: Floats, free: Floats, factor: Floats) -> bool:
    for row in range(len(matrix)):
        left = factor[row]
        for column in range(row + 1):
            right = factor[column]
            total = matrix[row, column] if free[row] * free[column] > 0 else (1.0 if row == column else 0.0)
            for inner in range(column):
                total -= left[inner] * right[inner]
            if column < row:
                left[column] = total / right[column]
            elif total > 1e-9:
                left[row] = math.sqrt(total)
            else:
                return False
    return True


@subroutine
def _try_step(search: Search, length: float) -> float:
    """Fill `trial`, and return the change in the objective that the gradient predicts."""
    longest = LONGEST_STEP
    for place in range(len(search.x)):
        longest = max(longest, abs(search.step[place]))
    slope = 0.0
    for place in range(len(search.x)):
        moved = search.x[place] + length * search.step[place] * LONGEST_STEP / longest
        search.trial[place] = min(max(moved, search.lower[place]), search.upper[place])
        slope += search.gradient[place] * (search.trial[place] - search.x[place])
    return slope


@subroutine
def _accept_step(search: Search) -> None:
    """Move to `trial`, with the BFGS update of the Hessian."""
    size, hessian = len(search.x), search.hessian
    moved, predicted, change = search.step, search.trial, search.trial_gradient
    for place in range(size):
        moved[place], search.x[place] = search.trial[place] - search.x[place], search.trial[place]
        change[place], search.gradient[place] = change[place] - search.gradient[place], change[place]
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
            for column in range(size):
                hessian[row, column] += gained * change[column] - lost * predicted[column]
