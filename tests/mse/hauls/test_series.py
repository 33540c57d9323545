from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mse.hauls.series import SeriesCriteria, find_series, to_degrees, to_points


def found(day, north, east=0.0, longitude=-40.0, **criteria):
    """Series among lines that are so many nautical miles from 60°S, where a degree of longitude is 30 miles."""
    north, east = np.broadcast_arrays(np.array(north, dtype=float), east)
    points = to_points(-60 + north / 60, (longitude + east / 30 + 180) % 360 - 180)
    return list(find_series(np.array(day, dtype=float), points, SeriesCriteria(**criteria)))


def spans(*args, **kwargs):
    return [(series.lines.start, series.lines.stop) for series in found(*args, **kwargs)]


@pytest.mark.parametrize(
    ("day", "north", "criteria", "expected"),
    [
        ([0, 1, 2], [0, 5, 10], {}, [(0, 3)]),
        ([0, 1, 2], [0, 5, 10.1], {}, []),
        ([0, 1, 2], [0, 5, 10.1], {"diameter": 11}, [(0, 3)]),
        ([0, 2], [0, 0], {}, []),
        ([0, 1, 2], [0, 0, 0], {"min_lines": 4}, []),
        ([0.1, 0.5, 1.2, 1.9], [0, 0, 0, 0], {}, []),
        ([0.1, 0.5, 1.2, 1.9], [0, 0, 0, 0], {"min_days": 2}, [(0, 4)]),
        ([0.9, 1.5, 2.1], [0, 0, 0], {}, [(0, 3)]),
        ([0, 1, 2, 6, 7, 8], [0] * 6, {}, [(0, 3), (3, 6)]),
        ([0, 1, 2, 6, 7, 8], [0] * 6, {"max_gap": 4}, [(0, 6)]),
        ([0, 1, 2, 3, 4], [0, 0, 40, 0, 0], {}, []),
        ([0, 1, 2, 3], [-9, 0, 3, 4], {}, [(1, 4)]),
        (range(8), [0, 3, 6, 9, 12, 15, 18, 21], {}, [(0, 4), (4, 8)]),
    ],
)
def test_each_criterion(day, north, criteria, expected):
    assert spans(day, north, **criteria) == expected


def test_a_circle_is_stricter_than_the_distance_between_lines():
    """An equilateral triangle fits a circle of 10 miles only if its side is at most 8.66."""
    north, east = np.array([0, 0, 3**0.5 / 2]), np.array([0, 1, 0.5])
    assert spans(range(3), 8.6 * north, 8.6 * east) == [(0, 3)]
    assert spans(range(3), 8.8 * north, 8.8 * east) == []


def test_a_series_may_cross_the_180th_meridian():
    (series,) = found(range(4), 0, np.array([-4, 4.5, -2, 1]), longitude=180)
    latitude, longitude = to_degrees(series.centre)
    assert series.lines == slice(0, 4)
    assert (latitude, longitude % 360) == pytest.approx((-60, 180 + 0.25 / 30), abs=1e-3)


def test_the_circle_is_the_smallest():
    """The smallest circle around some points is the widest of those around any three."""

    def width(triangle):
        a, b, c = np.sort(pdist(triangle))
        area = np.linalg.norm(np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])) / 2
        return c if c * c >= a * a + b * b else a * b * c / (2 * area)

    rng = np.random.default_rng(0)
    for _ in range(40):
        points = to_points(rng.normal(-70, 0.05, 8), rng.normal(170, 0.15, 8))
        diameter = max(width(np.array(three)) for three in combinations(points, 3))
        for margin, count in ((1.001, 1), (0.999, 0)):
            assert (
                len(list(find_series(np.arange(8.0), points, SeriesCriteria(diameter * margin, min_lines=8)))) == count
            )
