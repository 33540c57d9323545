"""From numbers by cell to numbers in the classes that are recorded, through a stack of keys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.likelihoods import SMALLEST
from operating_models.population.keys import Key
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, kernel, record_type, subroutine
from operating_models.support.lanes import zeros
from operating_models.support.lowering import independent

KEY = record_type(bins=int, classes=int, by_sex=bool, is_identity=bool, is_length=bool)


@bundle
class Keys(NamedTuple):
    """By sex, the classes are the females' bins and then the males'. After the last comes one that is their sum."""

    rows: np.ndarray  # (key) of KEY
    probabilities: Floats  # (key, class + 1, cell)
    in_order: Integers  # 0, 1, 2 and so on, to list all of a key's classes
    ages: int


@bundle
class Listed(NamedTuple):
    """Of each sample or release, only the classes that matter, which are often few."""

    counts: Integers  # (row)
    classes: Integers  # (row, class + 1): those, and then the one that is the sum of all
    values: Floats  # (row, class), in those


NONE_LISTED = Listed(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def list_classes(values: Floats, widths: Integers, keeps_all: np.ndarray) -> Listed:
    """Among each row's first `widths` classes, those with `values` above 0, unless it `keeps_all`."""
    rows, classes = values.shape
    found = Listed(np.empty(rows, np.int64), np.empty((rows, classes + 1), np.int64), np.empty((rows, classes)))
    _list(values, widths, keeps_all, found)
    return found


@kernel
def _list(values: Floats, widths: Integers, keeps_all: np.ndarray, found: Listed) -> None:
    for row in range(len(values)):
        count = 0
        for each in range(widths[row]):
            found.classes[row, count], found.values[row, count] = each, values[row, each]
            count += keeps_all[row] | (values[row, each] > 0)
        found.counts[row], found.classes[row, count] = count, widths[row]


def stack_keys(keys: Sequence[tuple[Key, bool]], sexes: int, ages: int) -> tuple[Keys, list[Integers]]:
    """Each key comes with whether it is by sex. Returns one stack, and each one's row in it by year."""
    tables: list[Floats] = []
    rows: list[Integers] = []
    firsts: dict[object, int] = {}
    kinds = []
    for key, by_sex in keys:
        bins, is_length = len(key.classes.edges), bool(key.pieces)
        # Sources that read ages alike share a key, which then stays in the processor's cache.
        identity = len(rows) if is_length else (by_sex, bins, key.probabilities.tobytes())
        rows.append(firsts.setdefault(identity, len(tables)) + key.row)
        for table in key.probabilities if firsts[identity] == len(tables) else ():
            by_class = np.zeros((bins * (sexes if by_sex else 1), sexes, ages))
            for sex, of_sex in enumerate(np.broadcast_to(table, (sexes, bins, ages))):
                by_class[sex * bins * by_sex :][:bins, sex] = of_sex + SMALLEST
            tables.append(by_class.reshape(len(by_class), -1))
            is_identity = not is_length and np.array_equal(key.probabilities[0, 0], np.eye(ages))
            kinds.append((bins, len(by_class), by_sex, is_identity, is_length))
    width = max(map(len, tables), default=1) + 1
    probabilities = zeros((len(tables), width, sexes * ages), float)
    for stacked, table in zip(probabilities, tables, strict=True):
        stacked[: len(table)], stacked[len(table)] = table, table.sum(axis=0)
    return Keys(np.array(kinds, KEY), probabilities, np.arange(width), ages), rows


@subroutine
def _four(keys: Keys, key: int, listed: Integers, first: int) -> tuple[int, int, int, int, int, int]:
    """Four of the classes listed, the last repeated if need be; the first cell that they can hold, and the end."""
    row, last = keys.rows[key], len(listed) - 1
    i, j, k, m = listed[first], listed[min(first + 1, last)], listed[min(first + 2, last)], listed[min(first + 3, last)]
    start = keys.ages if row.bins <= i <= m < row.classes else 0
    return i, j, k, m, start, keys.ages if row.by_sex and m < row.bins else keys.probabilities.shape[2]


@subroutine
def classify(keys: Keys, key: int, listed: Integers, fish: Floats, in_class: Floats) -> None:
    """Add to `in_class` the key times `fish` (cell) (A1.29), for the classes `listed`, which are in order."""
    row, shares, count = keys.rows[key], keys.probabilities[key], len(listed)
    single = count - (listed[count - 1] == row.classes) if row.is_identity else 0
    for cells in range(0, len(fish) if row.is_identity else 0, row.classes):
        for each in range(single):
            in_class[each] += fish[cells + listed[each]]
    if count - single == 1:
        total = 0.0
        for cell in range(len(fish)):
            total += shares[listed[single], cell] * fish[cell]
        in_class[single] += total
        return
    for first in range(single, count, 4):  # Four at a time, so that no sum waits for its last addition.
        i, j, k, m, start, end = _four(keys, key, listed, first)
        a = b = c = d = 0.0
        for cell in range(start, end):
            a += shares[i, cell] * fish[cell]
            b += shares[j, cell] * fish[cell]
            c += shares[k, cell] * fish[cell]
            d += shares[m, cell] * fish[cell]
        in_class[first] += a
        if first + 1 < count:
            in_class[first + 1] += b
        if first + 2 < count:
            in_class[first + 2] += c
        if first + 3 < count:
            in_class[first + 3] += d


@subroutine
def unclassify(keys: Keys, key: int, listed: Integers, by_class: Floats, by_cell: Floats) -> None:
    """Fill `by_cell` with the key, transposed, times `by_class`. This is also the reverse of `classify`."""
    row, shares, count = keys.rows[key], keys.probabilities[key], len(listed)
    single = count - (listed[count - 1] == row.classes) if row.is_identity else 0
    last = by_class[count - 1] if count - single == 1 else 0.0
    for cell in independent(len(by_cell)):
        by_cell[cell] = shares[listed[count - 1], cell] * last
    for cells in range(0, len(by_cell) if row.is_identity else 0, row.classes):
        for each in range(single):
            by_cell[cells + listed[each]] += by_class[each]
    for first in range(single, count if count - single > 1 else 0, 4):
        i, j, k, m, start, end = _four(keys, key, listed, first)
        a, b = by_class[first], by_class[first + 1] if first + 1 < count else 0.0
        c, d = by_class[first + 2] if first + 2 < count else 0.0, by_class[first + 3] if first + 3 < count else 0.0
        for cell in independent(start, end):
            by_cell[cell] += shares[i, cell] * a + shares[j, cell] * b + (shares[k, cell] * c + shares[m, cell] * d)


@subroutine
def key_reverse(keys: Keys, key: int, listed: Integers, by_class: Floats, by_cell: Floats, d_keys: Floats) -> None:
    """Add the derivatives of `by_class` × the key × `by_cell` by the key, if any key is estimated."""
    for each in range(len(listed) if len(d_keys) and keys.rows[key].is_length else 0):
        for cell in independent(len(by_cell)):
            d_keys[key, listed[each], cell] += by_class[each] * by_cell[cell]
