"""Keys: the chance that a fish of each age is recorded in each age or length bin."""

import math
from dataclasses import dataclass

import numpy as np

from operating_models.support.compiled import Floats, Integers, kernel


@dataclass(frozen=True)
class Key:
    """Normal about `means` with a constant CV. Tails go to the end bins."""

    edges: Floats  # (bin), lower edges
    means: Floats  # (row, age): one row for each distinct growth curve
    row: Integers  # (year)
    cv: float
    is_length: bool = False

    def probabilities(self) -> Floats:
        """(row, bin, age)."""
        table = np.empty((len(self.means), len(self.edges), self.means.shape[1]))
        slopes = np.empty(table.shape[1:])
        for means, key in zip(self.means, table, strict=True):
            fill_key(self.edges, means, self.cv, key, slopes)
        return table


def age_key(edges: Floats, ages: Integers, cv: float, years: int) -> Key:
    # A reading is rounded to the nearest year.
    return Key(edges - 0.5, ages[None].astype(np.float64), np.zeros(years, dtype=np.int64), cv)


def length_key(edges: Floats, lengths: Floats, cv: float) -> Key:
    """`lengths` is the mean length, (year, age)."""
    means, row = np.unique(lengths, axis=0, return_inverse=True)
    return Key(edges, means, row.ravel().astype(np.int64), cv, is_length=True)


@kernel
def fill_key(edges: Floats, means: Floats, cv: float, key: Floats, slopes: Floats) -> None:
    """Fill `key` (bin, age), and `slopes` with its derivatives by ln cv."""
    for age in range(len(means)):
        spread = max(cv * means[age], 1e-9)
        below = below_slope = 0.0
        for place in range(len(edges)):
            above, above_slope = 1.0, 0.0
            if place + 1 < len(edges):
                z = (edges[place + 1] - means[age]) / spread
                above = 0.5 * math.erfc(-z / math.sqrt(2.0))
                above_slope = -z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            key[place, age], slopes[place, age] = above - below, above_slope - below_slope
            below, below_slope = above, above_slope
