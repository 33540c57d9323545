"""Normal length at age, and curves that act on length."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from operating_models.specification.curves import Curve
from operating_models.support.compiled import Floats, kernel, subroutine

FAR = 1e9  # Stands for an open end.


@dataclass(frozen=True)
class LengthGrid:
    """Lengths, or ages, at which a curve is worked out, and how each age's fish are spread over them."""

    points: Floats  # (point)
    spread: Floats  # (age, point)
    edges: Floats | None = None  # (point + 1), if the points stand for classes


@dataclass(frozen=True)
class Lengths:
    """Of one sex, in one step of one year. It serves for ages read with a normal error too."""

    mean: Floats  # (age)
    cv: Floats  # (age)
    as_casal: bool = False

    def between(self, edges: Floats) -> Floats:
        """The share of each age in each class, (age, class)."""
        shares = np.empty((len(self.mean), len(edges) - 1))
        _fill(
            np.asarray(edges, np.float64), self.mean, self.mean * self.cv, self.as_casal, shares, np.empty(len(edges))
        )
        return shares

    def grid(self, curve: Curve | None, location: float, bin_edges: Floats | None = None) -> LengthGrid:
        """Fine enough for `curve`, which may turn sharply at `location`, and with any `bin_edges` among its edges."""
        if curve and (curve.intervals or not self.cv.any()) and bin_edges is None:
            count = curve.intervals or 1
            quantiles = np.array([NormalDist().inv_cdf((number + 0.5) / count) for number in range(count)])
            points = self.mean[:, None] * (1 + self.cv[:, None] * quantiles)
            return LengthGrid(points.ravel(), np.repeat(np.eye(len(self.mean)), count, axis=1) / count)
        edges = [-FAR, FAR] if bin_edges is None else [-FAR, *bin_edges, FAR]
        if curve:
            width = 2.0 ** math.floor(math.log2(self.mean.max() / 80))
            edges += [location, *np.arange(0, (self.mean * (1 + 5 * self.cv)).max() + width, width)]
        found = np.unique(edges)
        points = (found[:-1] + found[1:]) / 2
        points[[0, -1]] = found[1] - 1e-9, found[-2]
        return LengthGrid(points, self.between(found), found)


@kernel
def _fill(edges: Floats, means: Floats, sds: Floats, as_casal: bool, shares: Floats, slopes: Floats) -> None:
    for age in range(len(means)):
        normal_classes(edges, means[age], sds[age], as_casal, shares[age], slopes)


@subroutine
def normal_classes(edges: Floats, mean: float, sd: float, as_casal: bool, shares: Floats, slopes: Floats) -> None:
    """Fill the `shares` between `edges` (A1.31), and `slopes` with their derivatives by ln sd."""
    below = below_slope = 0.0
    for edge in range(len(edges)):
        z = (edges[edge] - mean) / max(sd, 1e-9)
        if as_casal:
            x = min(abs(z), 1e6)
            base = 1 + x * (0.196854 + x * (0.115194 + x * (0.000344 + x * 0.019527)))
            tail = 0.5 / (base * base * base * base)
            above = 0.5 + (0.5 - tail) * z / max(abs(z), 1e-300)
            above_slope = -z * 4 * tail / base * (0.196854 + x * (0.230388 + x * (0.001032 + x * 0.078108)))
        else:
            above = 0.5 * math.erfc(-z / math.sqrt(2.0))
            above_slope = -z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        if edge:
            shares[edge - 1] = above - below
            slopes[edge - 1] = above_slope - below_slope
        below, below_slope = above, above_slope
