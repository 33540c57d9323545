"""Keys from true ages to the classes that are recorded, stacked for the likelihoods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operating_models.population.keys import Key, fill_key
from operating_models.support.compiled import Floats, Integers, subroutine

IDENTITY, FIXED, BY_LENGTH = range(3)
SMALLEST = 1e-12  # No class is impossible, so no observation has an infinite cost.


class Keys(NamedTuple):
    kind: Integers  # (key)
    bins: Integers  # (key)
    edges: Floats  # (key, bin)
    means: Floats  # (key, age)
    probabilities: Floats  # (key, bin, age)
    slopes: Floats  # (key, bin, age), by ln cv; 0 unless that is estimated


def stack_keys(keys: Sequence[Key], ages: int) -> tuple[Keys, list[Integers]]:
    """The keys in one stack, and for each its place in the stack by year."""
    rows, width = sum(len(key.means) for key in keys), max((len(key.edges) for key in keys), default=1)
    stack = Keys(
        np.zeros(rows, np.int64), np.zeros(rows, np.int64), np.zeros((rows, width)), np.zeros((rows, ages)),
        np.zeros((rows, width, ages)), np.zeros((rows, width, ages)),
    )  # fmt: skip
    places, first = [], 0
    for key in keys:
        here, bins, table = slice(first, first + len(key.means)), len(key.edges), key.probabilities()
        stack.kind[here] = BY_LENGTH if key.is_length else IDENTITY if np.array_equal(table[0], np.eye(ages)) else FIXED
        stack.bins[here], stack.edges[here, :bins], stack.means[here] = bins, key.edges, key.means
        stack.probabilities[here, :bins] = table
        places.append(first + key.row)
        first = here.stop
    return stack, places


@subroutine
def set_length_cv(keys: Keys, cv: float) -> None:
    for key in range(len(keys.kind)):
        if keys.kind[key] == BY_LENGTH:
            fill_key(keys.edges[key][: keys.bins[key]], keys.means[key], cv, keys.probabilities[key], keys.slopes[key])


@subroutine
def classify(keys: Keys, key: int, at_age: Floats, in_class: Floats) -> None:
    for place in range(keys.bins[key]):
        if keys.kind[key] == IDENTITY:
            in_class[place] = at_age[place]
        else:
            chances, total = keys.probabilities[key, place], 0.0
            for age in range(len(at_age)):
                total += (chances[age] + SMALLEST) * at_age[age]
            in_class[place] = total


@subroutine
def classify_reverse(keys: Keys, key: int, at_age: Floats, d_in_class: Floats, d_at_age: Floats) -> float:
    """Fills `d_at_age`, and returns the derivative by ln cv."""
    for age in range(len(at_age)):
        d_at_age[age] = d_in_class[age] if keys.kind[key] == IDENTITY else 0.0
    d_log_cv = 0.0
    for place in range(0 if keys.kind[key] == IDENTITY else keys.bins[key]):
        chances, slopes, d_class = keys.probabilities[key, place], keys.slopes[key, place], d_in_class[place]
        for age in range(len(at_age)):
            d_at_age[age] += (chances[age] + SMALLEST) * d_class
        if keys.kind[key] == BY_LENGTH:
            for age in range(len(at_age)):
                d_log_cv += slopes[age] * at_age[age] * d_class
    return d_log_cv
