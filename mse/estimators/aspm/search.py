"""Evaluating an assembled problem, and searching it for its mode."""

from functools import partial

import numpy as np

from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.objective import gradients_in_lanes, search_mpd
from mse.estimators.aspm.problem import Problem
from mse.estimators.aspm.work_space import DERIVED
from mse.estimators.fitting.optimiser import NUDGE, Optimum, Search, find_mpd, new_search, nudges
from mse.estimators.fitting.parameters import WORKING_PRECISION
from operating_models.support.compiled import Floats, Integers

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
    return _in_lanes(assembled.in_lanes(), points, since)[1:]


def nudged_gradients(assembled: Assembled, x: Floats) -> tuple[Floats, Floats]:
    """Those that measure the Hessian, with each year class run only from its own year.

    Through their mean, each standardised strength would move all the others. So that mean is held, and nudged by
    itself, and the chain rule puts back what goes through it.
    """
    layout, size = assembled.layout, len(x)
    if not layout.builders.share_in_mean or not layout.acts_from[-1]:
        return gradients(assembled, x + nudges(size), layout.acts_from)
    log_mean, slopes = layout.log_mean_strength(x, assembled.values)
    steps = np.vstack([np.zeros(size + 1), np.roll(nudges(size + 1), 1, axis=0)])  # None, the mean, each parameter.
    found, derived = gradients(assembled, np.append(x, log_mean) + steps, np.append([0, 0], layout.acts_from))
    by_mean, (across, twice) = found[0, -1], np.split(found[1] - found[0], [size])
    through_mean = np.outer(slopes, across + (twice - NUDGE * by_mean) * slopes) + np.outer(across, slopes)
    nudged = found[2:, :size] + by_mean * (slopes + NUDGE * np.diag(slopes)) + through_mean
    return nudged, derived[2:] + np.outer(slopes, derived[1] - derived[0])


def values_at(assembled: Assembled, points: Floats) -> Floats:
    """The objective at each."""
    if not _suits_lanes(assembled):
        return np.array([evaluate(assembled, x) for x in points])
    return _in_lanes(assembled.in_lanes(scored=True), points, None)[0]


def _suits_lanes(assembled: Assembled) -> bool:
    """Keys in lanes would take eight times the memory of all else."""
    return len(assembled.parameters.all) >= FEWEST_FOR_LANES and not len(assembled.layout.key_entries.rows)


def _in_lanes(problem: Problem, points: Floats, since: Integers | None) -> tuple[Floats, Floats, Floats]:
    results = np.empty(len(points)), np.empty(points.shape), np.empty((len(points), len(DERIVED)))
    gradients_in_lanes(points, np.zeros(len(points), np.int64) if since is None else since, problem, *results)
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
    faster = partial(nudged_gradients, assembled) if _suits_lanes(assembled) else None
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
