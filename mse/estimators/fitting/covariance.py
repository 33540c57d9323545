"""The normal approximation about a mode, from the Cholesky factor of its Hessian."""

from typing import NamedTuple

import numpy as np

from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, kernel
from operating_models.support.dice import standard_normals
from operating_models.support.lowering import independent


@bundle
class Covariance(NamedTuple):
    """Parameters held at a bound count as known."""

    root: Floats  # (parameter, parameter): R, with R'R the covariance. It is lower triangular.
    variances: Floats  # (parameter)
    with_derived: Floats  # (derived, parameter): each parameter's covariance with the objective's derived quantities
    derived_errors: Floats  # Their standard errors.

    def standard_errors(self, jacobian: Floats) -> Floats:
        """Of quantities with these derivatives, (parameter, quantity)."""
        return np.linalg.norm(self.root @ jacobian, axis=0)

    def draws(
        self, generator: np.random.Generator, count: int, centre: Floats, bounds: tuple[Floats, Floats]
    ) -> Floats:
        """(draw, parameter), kept within the bounds."""
        draws = standard_normals(generator, (count, len(centre))) @ self.root
        _centre(draws, centre, *bounds)
        return draws


def covariance_of(factor: Floats, free: Floats, jacobian: Floats) -> Covariance:
    size, derived = jacobian.shape
    covariance = Covariance(np.zeros((size, size)), np.zeros(size), np.zeros((derived, size)), np.zeros(derived))
    _invert(factor, free, jacobian, covariance)
    return covariance


@kernel
def _invert(factor: Floats, free: Floats, jacobian: Floats, found: Covariance) -> None:
    """R = L⁻¹ row by row, each row adding its share to the rest."""
    for row in range(len(factor)):
        own = found.root[row]
        own[row] = free[row]
        for earlier in range(row):
            for column in independent(earlier + 1):
                own[column] -= factor[row, earlier] * found.root[earlier, column]
        for column in independent(row + 1):
            own[column] /= factor[row, row]
            found.variances[column] += own[column] * own[column]
        for quantity in range(len(found.derived_errors)):
            total = 0.0
            for column in range(row + 1):
                total += own[column] * jacobian[column, quantity]
            found.derived_errors[quantity] += total * total
            for column in independent(row + 1):
                found.with_derived[quantity, column] += total * own[column]
    for quantity in range(len(found.derived_errors)):
        found.derived_errors[quantity] **= 0.5


@kernel
def _centre(draws: Floats, centre: Floats, lower: Floats, upper: Floats) -> None:
    for draw in range(len(draws)):
        for index in independent(len(centre)):
            draws[draw, index] = min(max(centre[index] + draws[draw, index], lower[index]), upper[index])
