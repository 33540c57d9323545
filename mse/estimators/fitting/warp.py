"""A smooth change of scale for each parameter, under which its earlier draws look normal.

A selectivity's right-hand width often has a second mode, where the curve is flat, beyond a valley that NUTS seldom
crosses. The warp shortens the valley. Its Jacobian is in the density, so however well it fits, the posterior is exact.
"""

import math

import numpy as np

from operating_models.support.compiled import Floats, subroutine

SPACING, KNOTS, TRUSTED = 0.4, 17, 2.5  # In standard deviations. The draws are too few to be trusted further out.


def knots_and_scores(draws: Floats) -> tuple[Floats, Floats]:
    """From draws (draw, parameter), each parameter's knots, and the draws' normal scores."""
    from scipy.special import ndtr, ndtri

    scores = SPACING * (np.arange(KNOTS) - KNOTS // 2)
    inner = scores[np.abs(scores) < TRUSTED]
    knots, beyond = np.quantile(draws, ndtr(inner), axis=0).T, np.arange(1, (KNOTS - len(inner)) // 2 + 1)
    knots += 1e-3 * np.outer(draws.std(axis=0), inner)  # They must rise, even where a chain stuck.
    below, above = knots[:, :1] - np.diff(knots[:, :2]) * beyond[::-1], knots[:, -1:] + np.diff(knots[:, -2:]) * beyond
    ranks = draws.argsort(axis=0).argsort(axis=0)
    return np.hstack([below, knots, above]), ndtri((ranks + 0.5) / len(draws))


@subroutine
def warp(knots: Floats, score: float) -> tuple[float, float, float]:
    """A cubic B-spline of the knots, carried on straight; with its first and second derivatives."""
    position = score / SPACING + KNOTS // 2
    inside = min(max(position, 1.0), KNOTS - 2.0) if math.isfinite(position) else 1.0
    piece = min(int(inside), KNOTS - 3)
    a, b, c, d, way = knots[piece - 1], knots[piece], knots[piece + 1], knots[piece + 2], inside - piece
    linear, square, cube = (c - a) / 2, (a - 2 * b + c) / 2, (d - a) / 6 + (b - c) / 2
    slope = linear + way * (2 * square + 3 * way * cube)
    value = (a + 4 * b + c) / 6 + way * (linear + way * (square + way * cube)) + (position - inside) * slope
    return value, slope / SPACING, (2 * square + 6 * way * cube) / SPACING**2
