"""A sampler's coordinates, which have no bounds. The curvature at the mode makes them nearly round."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse.estimators.fitting.optimiser import Optimum
from mse.estimators.fitting.warp import KNOTS, knots_and_scores, warp
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, subroutine, template


@bundle
class Coordinates(NamedTuple):
    """x = bounded(warp(centre + root × u)), where u from `first_scaled` on is first multiplied by exp(power × u[0])."""

    centre: Floats
    root: Floats  # (parameter, u)
    knots: Floats  # (parameter, knot), or with no parameters for no warp
    lower: Floats
    width: Floats  # 0 where there are no bounds.
    tilt: Floats
    first_scaled: int
    power: float
    # Work space.
    scaled: Floats
    x: Floats
    share: Floats
    slope: Floats  # Of the warp.
    bend: Floats
    gradient: Floats
    derived: Floats


def coordinates_at(mode: Optimum, tilt: Floats, scale: tuple[int, int] | None) -> Coordinates:
    search = mode.search
    width = np.where(np.isfinite(search.upper - search.lower), search.upper - search.lower, 0.0)
    varies = np.flatnonzero(search.lower < search.upper)
    if scale:
        varies = np.concatenate([scale[:1], varies[varies != scale[0]]])
    # A mode on a bound says little of the spread, so start a little way in, and let the warm-up do the rest.
    spread = 1 / np.maximum(np.abs(search.gradient), np.sqrt(np.abs(search.hessian.diagonal()) + 1e-9))
    margin = np.minimum(spread / 2, width / 4)
    lower = np.where(width > 0, search.lower, 0.0)
    inside = np.where(width > 0, np.clip(mode.x, lower + margin, lower + width - margin), mode.x)
    share = np.where(width > 0, (inside - lower) / np.maximum(width, 1e-300), 0.5)
    slope = np.where(width > 0, width * share * (1 - share), 1.0)
    precision = search.hessian * np.outer(slope * search.free, slope * search.free)
    precision += np.diag(np.where(search.free > 0, 0.3 * (width > 0), 1.0))
    values, vectors = np.linalg.eigh(precision[np.ix_(varies, varies)])
    root = np.zeros((len(mode.x), len(varies)))
    root[varies] = np.linalg.cholesky((vectors / np.maximum(np.abs(values), 0.1)) @ vectors.T)
    centre = np.where(width > 0, np.log(share / (1 - share)), mode.x)
    first_scaled = int((varies < scale[1]).sum()) if scale else len(varies)
    power = float(root[scale[0], 0] * slope[scale[0]]) if scale else 0.0
    x, shares, slopes, bends, gradient = np.zeros((5, len(centre)))
    return Coordinates(
        centre=centre,
        root=root,
        knots=np.zeros((0, KNOTS)),
        lower=lower,
        width=width,
        tilt=tilt,
        first_scaled=first_scaled,
        power=power,
        scaled=np.zeros(len(varies)),
        x=x,
        share=shares,
        slope=slopes,
        bend=bends,
        gradient=gradient,
        derived=np.zeros(len(search.derived)),
    )


def warped(space: Coordinates, draws: Floats) -> Coordinates:
    """In which these draws (draw, parameter) are about standard normal."""
    knots, scores = knots_and_scores(_unbounded(space, draws, 1e-12))
    varies, root = space.root.any(axis=1), np.zeros(space.root.shape)
    knots[~varies] += np.linspace(-1, 1, KNOTS)
    correlation = np.atleast_2d(np.corrcoef(scores[:, varies].T))
    root[varies] = np.linalg.cholesky(correlation + 1e-4 * np.eye(len(correlation)))
    return space._replace(centre=np.zeros(len(root)), root=root, knots=knots)


def _unbounded(space: Coordinates, x: Floats, margin: float) -> Floats:
    share = np.clip((x - space.lower) / np.maximum(space.width, 1e-300), margin, 1 - margin)
    return np.where(space.width > 0, np.log(share / (1 - share)), x)


def position_of(space: Coordinates, x: Floats) -> Floats:
    u = np.linalg.lstsq(space.root, _unbounded(space, x, 1e-3) - space.centre, rcond=None)[0].astype(np.float64)
    u[space.first_scaled :] *= math.exp(-space.power * u[0])
    return u


@template
def log_density_at(
    objective: Callable[..., float], u: Floats, problem: Any, space: Coordinates, gradient: Floats
) -> float:
    log_jacobian = _to_parameters(u, space)
    value = objective(space.x, problem, space.gradient, space.derived)
    _to_parameters_reverse(u, space, gradient)
    return log_jacobian - value


@subroutine
def _to_parameters(u: Floats, space: Coordinates) -> float:
    """Fill `space.x`, and return the log Jacobian."""
    scale = math.exp(space.power * u[0])
    log_jacobian = space.power * u[0] * (len(u) - space.first_scaled)
    for column in range(len(u)):
        space.scaled[column] = u[column] * (scale if column >= space.first_scaled else 1.0)
    for row in range(len(space.x)):
        total = space.centre[row]
        for column in range(len(u)):
            total += space.root[row, column] * space.scaled[column]
        if len(space.knots):
            total, space.slope[row], space.bend[row] = warp(space.knots[row], total)
            log_jacobian += math.log(space.slope[row])
        if space.width[row] > 0:
            tail = math.exp(-abs(total))
            space.share[row] = (1.0 if total > 0 else tail) / (1 + tail)
            log_jacobian -= abs(total) + 2 * math.log1p(tail)
            total = space.lower[row] + space.width[row] * space.share[row]
        space.x[row] = total
        log_jacobian += space.tilt[row] * total
    return log_jacobian


@subroutine
def _to_parameters_reverse(u: Floats, space: Coordinates, gradient: Floats) -> None:
    for column in range(len(u)):
        gradient[column] = 0.0
    for row in range(len(space.x)):
        d_total = space.tilt[row] - space.gradient[row]
        if space.width[row] > 0:
            share = space.share[row]
            d_total = d_total * space.width[row] * share * (1 - share) + 1 - 2 * share
        if len(space.knots):
            d_total = d_total * space.slope[row] + space.bend[row] / space.slope[row]
        for column in range(len(u)):
            gradient[column] += space.root[row, column] * d_total
    scale = math.exp(space.power * u[0])
    for column in range(space.first_scaled, len(u)):
        gradient[0] += space.power * (gradient[column] * space.scaled[column] + 1)
        gradient[column] *= scale
