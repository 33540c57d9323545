"""Evaluating an assembled problem, and searching it for its mode."""

from functools import partial

import numpy as np

from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.objective import DERIVED, gradients_in_lanes, search_mpd
from mse.estimators.aspm.problem import Problem
from mse.estimators.fitting.optimiser import Optimum, Search, find_mpd, new_search
from mse.estimators.fitting.parameters import WORKING_PRECISION
from operating_models.support.compiled import Floats, Integers
from operating_models.support.lanes import LANES, WIDTH, carved, unpacked

FEWEST_FOR_LANES = 4  # Parameters. With fewer, most of the lanes would be idle.


def evaluated(assembled: Assembled, x: Floats) -> Search:
    """With the objective's gradient and derived quantities at `x`. The problem is left as it is there."""
    search = new_search(
        np.array(x, dtype=np.float64), assembled.parameters.lower, assembled.parameters.upper, len(DERIVED)
    )
    search_mpd(assembled.problem, search)
    return search


def evaluate(assembled: Assembled, x: Floats) -> float:
    """The objective at `x`."""
    return float(evaluated(assembled, x).progress["value"][0])


def predicted(assembled: Assembled, x: Floats) -> Problem:
    """The problem, with the history and the predictions of `x`. A search usually leaves it so."""
    if not (assembled.problem.fits.x == x).all():
        evaluated(assembled, x)
    return assembled.problem


def gradients(assembled: Assembled, points: Floats, since: Integers | None = None) -> tuple[Floats, Floats]:
    """The gradient and the derived quantities at each of `points` (point, parameter), eight at a time.

    Each point may differ from the later ones only `since` a year. Its derivatives by what acts earlier are then junk.
    """
    _, found, derived = _in_lanes(assembled.in_lanes(), points, since)
    return unpacked(found, len(points)), unpacked(derived, len(points))


def values_at(assembled: Assembled, points: Floats) -> Floats:
    """The objective at each."""
    if not _suits_lanes(assembled):
        return np.array([evaluate(assembled, x) for x in points])
    return unpacked(_in_lanes(assembled.in_lanes(scored=True), points, None)[0], len(points))


def _suits_lanes(assembled: Assembled) -> bool:
    """Keys in lanes would take eight times the memory of all else."""
    return len(assembled.parameters.all) >= FEWEST_FOR_LANES and not len(assembled.layout.key_entries.rows)


def _in_lanes(problem: Problem, points: Floats, since: Integers | None) -> list[Floats]:
    since = np.zeros(-(-len(points) // WIDTH), np.int64) if since is None else since[::WIDTH].copy()
    _, results = carved([(len(since),), (len(since), points.shape[1]), (len(since), len(DERIVED))], LANES)
    gradients_in_lanes(points, since, problem, *results)
    return results


def mpd_from(
    assembled: Assembled,
    start: Floats,
    hessian: Floats | None = None,
    held: dict[int, float] | None = None,
    measured: bool = True,
) -> Optimum:
    """The MPD nearest `start`; or the best fit in which some parameters are `held` at these working values.

    Unless `measured`, a search from a `hessian` may stop at the MPD without measuring it there, as WANTS_HESSIAN.
    """
    lower, upper = assembled.parameters.lower.copy(), assembled.parameters.upper.copy()
    for parameter, value in (held or {}).items():
        lower[parameter] = upper[parameter] = value
    faster = partial(gradients, assembled, since=assembled.layout.acts_from) if _suits_lanes(assembled) else None
    return find_mpd(search_mpd, assembled.problem, start, (lower, upper), len(DERIVED), hessian, faster, measured)


def scattered_starts(assembled: Assembled, generator: np.random.Generator, count: int) -> list[Floats]:
    """The best SSB0 on a grid, then others around the smallest that gives the catch, with all else scattered.

    A stock smaller than that can still be the best fit, given a few strong year classes.
    """
    parameters = assembled.parameters
    grid = np.tile(parameters.start, (40, 1))
    grid[:, 0] = np.linspace(parameters.lower[0], parameters.upper[0], len(grid))
    starts = [grid[np.argmin(np.nan_to_num(values_at(assembled, grid), nan=np.inf))]]
    if count == 1:
        return starts
    feasible = [not predicted(assembled, x).model.trajectory.is_capped[: assembled.years].any() for x in grid]
    spread = np.where(parameters.priors[:, WORKING_PRECISION] > 0, 1.0, 0.3)
    for multiple in np.geomspace(10, 0.2, count - 1):
        starts.append(parameters.start + spread * generator.standard_normal(len(spread)))
        starts[-1][0] = grid[np.argmax(feasible), 0] + np.log(multiple)
    return starts
