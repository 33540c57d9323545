"""Finding depletion series in a logbook, by the criteria of Parkes et al. (1996).

Positions are points in three dimensions, in nautical miles from the Earth's centre, so neither the 180° meridian nor
the narrowing of longitude needs any care. Over 10 miles a chord is shorter than its arc by less than a centimetre.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

EARTH_RADIUS = 60 * 180 / math.pi  # A nautical mile is a minute of latitude.
_SLACK = 1e-6  # Rounding must not decide whether a point on a circle is inside it.

Circle = tuple[complex, float]  # A centre on a plane, and a radius.


@dataclass(frozen=True)
class SeriesCriteria:
    diameter: float = 10.0  # nautical miles
    min_lines: int = 3
    min_days: int = 3  # calendar days, counting the first and the last
    max_gap: float = 3.0  # days


@dataclass(frozen=True)
class Series:
    lines: slice
    centre: np.ndarray  # (3,): of the smallest circle around the lines


def to_points(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Degrees (lines,) to points (lines, 3)."""
    north, east = np.radians(latitude), np.radians(longitude)
    return EARTH_RADIUS * np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def to_degrees(point: np.ndarray) -> tuple[float, float]:
    x, y, z = point
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def within(points: np.ndarray, centre: np.ndarray, distance: float) -> np.ndarray:
    return np.linalg.norm(points - centre, axis=-1) <= distance + _SLACK


def find_series(day: np.ndarray, points: np.ndarray, criteria: SeriesCriteria) -> Iterator[Series]:
    """The series among one vessel's lines, which are in order of `day` (lines,), in days since some midnight.

    A series starts at the earliest line that can start one, and takes the following lines for as long as they fit.
    """
    breaks = (np.diff(day) > criteria.max_gap + _SLACK) | ~within(points[1:], points[:-1], criteria.diameter)
    ends = np.append(np.flatnonzero(breaks) + 1, day.size)
    line, date = np.arange(day.size), np.floor(day)
    unbroken_until = ends[np.searchsorted(ends, line, side="right")]
    must_reach = np.maximum(line + criteria.min_lines - 1, np.searchsorted(date, date + criteria.min_days - 1))

    free = 0
    for first in np.flatnonzero(must_reach < unbroken_until).tolist():
        if first < free or math.dist(points[first], points[must_reach[first]]) > criteria.diameter + _SLACK:
            continue
        count, centre = _longest_run(points[first : unbroken_until[first]], criteria.diameter)
        if first + count > must_reach[first]:
            free = first + count
            yield Series(slice(first, free), centre)


def _longest_run(points: np.ndarray, diameter: float) -> tuple[int, np.ndarray]:
    """How many of the leading points fit in one circle, and its centre."""
    north, east = np.radians(to_degrees(points[0]))
    eastward = np.array([-math.sin(east), math.cos(east), 0.0])
    northward = np.array([-math.sin(north) * math.cos(east), -math.sin(north) * math.sin(east), math.cos(north)])
    to_plane = eastward + 1j * northward

    inside: list[complex] = []
    circle: Circle = (0j, 0.0)
    shuffler = random.Random(0)  # The order changes only the work: in order along a track, it is quadratic.
    for point in points:
        flat = complex(point @ to_plane)
        if not _holds(circle, flat):
            shuffler.shuffle(inside)
            wider = _smallest_circle(inside, flat)
            if wider[1] > diameter / 2 + _SLACK:
                break
            circle = wider
        inside.append(flat)
    centre = points[0] + circle[0].real * eastward + circle[0].imag * northward
    return len(inside), centre * EARTH_RADIUS / np.linalg.norm(centre)


def _holds(circle: Circle, point: complex) -> bool:
    return abs(point - circle[0]) <= circle[1] + _SLACK


def _smallest_circle(points: list[complex], edge: complex) -> Circle:
    """The smallest circle around `points` that passes through `edge` (Welzl's method)."""
    circle: Circle = (edge, 0.0)
    for count, second in enumerate(points):
        if not _holds(circle, second):
            circle = ((edge + second) / 2, abs(edge - second) / 2)
            for third in points[:count]:
                if not _holds(circle, third):
                    circle = _circle_through(edge, second, third)
    return circle


def _circle_through(a: complex, b: complex, c: complex) -> Circle:
    b, c = b - a, c - a
    centre = (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conjugate() * c).imag)
    return a + centre, abs(centre)
