"""From numbers by cell to numbers in the classes that are recorded, through a stack of keys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.likelihoods import SMALLEST
from operating_models.population.keys import Key
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, record_type, subroutine

KEY = record_type(bins=int, by_sex=bool, is_identity=bool, is_length=bool)


@bundle
class Keys(NamedTuple):
    """By sex, the classes are the females' bins and then the males'."""

    rows: np.ndarray  # (key) of KEY
    probabilities: Floats  # (key, sex, bin, age), with empty bins to make up a multiple of four


def stack_keys(keys: Sequence[tuple[Key, bool]], sexes: int, ages: int) -> tuple[Keys, list[Integers]]:
    """Each key comes with whether it is by sex. Returns one stack, and each one's row in it by year."""
    count, width = (
        sum(len(key.probabilities) for key, _ in keys),
        max((len(key.classes.edges) for key, _ in keys), default=1),
    )
    stack, rows, first = Keys(np.zeros(count, KEY), np.zeros((count, sexes, width + -width % 4, ages))), [], 0
    for key, by_sex in keys:
        here, bins, is_length = slice(first, first + len(key.probabilities)), len(key.classes.edges), bool(key.pieces)
        is_identity = not is_length and np.array_equal(key.probabilities[0, 0], np.eye(ages))
        stack.rows[here] = bins, by_sex, is_identity, is_length
        stack.probabilities[here, :, :bins] = key.probabilities + SMALLEST
        rows.append(first + key.row)
        first = here.stop
    return stack, rows


@subroutine
def classify(keys: Keys, key: int, fish: Floats, in_class: Floats) -> None:
    """Add to `in_class` the key times `fish` (cell) (A1.29)."""
    row, (_, sexes, _, ages) = keys.rows[key], keys.probabilities.shape
    for sex in range(sexes):
        of_sex, classes = fish[sex * ages :], in_class[sex * row.bins * row.by_sex :]
        for age in range(ages if row.is_identity else 0):
            classes[age] += of_sex[age]
        # Four bins at a time, so that no sum waits for its last addition.
        for first in range(0, 0 if row.is_identity else row.bins, 4):
            four = keys.probabilities[key, sex, first:]
            a = b = c = d = 0.0
            for age in range(ages):
                a += four[0, age] * of_sex[age]
                b += four[1, age] * of_sex[age]
                c += four[2, age] * of_sex[age]
                d += four[3, age] * of_sex[age]
            for each in range(min(4, row.bins - first)):
                classes[first + each] += a if each == 0 else b if each == 1 else c if each == 2 else d


@subroutine
def unclassify(keys: Keys, key: int, by_class: Floats, by_cell: Floats) -> None:
    """Fill `by_cell` with the key, transposed, times `by_class`. This is also the reverse of `classify`."""
    row, (_, sexes, _, ages) = keys.rows[key], keys.probabilities.shape
    for sex in range(sexes):
        of_sex, classes = by_cell[sex * ages :], by_class[sex * row.bins * row.by_sex :]
        for age in range(ages):
            of_sex[age] = classes[age] if row.is_identity else 0.0
        last = row.bins - 1
        for first in range(0, 0 if row.is_identity else row.bins, 4):
            four = keys.probabilities[key, sex, first:]
            a, b = classes[first], classes[min(first + 1, last)]
            c, d = classes[min(first + 2, last)], classes[min(first + 3, last)]
            for age in range(ages):
                of_sex[age] += four[0, age] * a + four[1, age] * b + four[2, age] * c + four[3, age] * d


@subroutine
def key_reverse(keys: Keys, key: int, by_class: Floats, by_cell: Floats, d_keys: Floats | None) -> None:
    """Add the derivatives of `by_class` × the key × `by_cell` by the key, if any key is estimated."""
    if d_keys is not None:
        row, (_, sexes, _, ages) = keys.rows[key], keys.probabilities.shape
        for sex in range(sexes if len(d_keys) and row.is_length else 0):
            for each in range(row.bins):
                for age in range(ages):
                    d_keys[key, sex, each, age] += (
                        by_class[sex * row.bins * row.by_sex + each] * by_cell[sex * ages + age]
                    )
