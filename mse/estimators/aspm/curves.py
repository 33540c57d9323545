"""Table builders for estimated curves and keys, and their reverse.

An entry is one sex's part of one row of the curves, or of one key. Its curve is worked out at points, which are ages,
or lengths over which each age is spread.
"""

from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.classes import Keys
from mse.estimators.aspm.likelihoods import SMALLEST
from operating_models.population.lengths import normal_classes
from operating_models.specification.curves import CURVE_PARAMETERS, evaluate_curve
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, record_type, subroutine

# `cv` is a slot among the values, or −1 where the spread of lengths is known.
ENTRY = record_type(row=int, sex=int, kind=int, points=int, by_length=bool, cv=int, as_casal=bool)


@bundle
class Entries(NamedTuple):
    rows: np.ndarray  # (entry) of ENTRY
    slots: Integers  # (entry, 7): the curve's parameters among the values
    selects: Floats  # (entry, age)
    points: Floats  # (entry, point)
    bin: Integers  # (entry, point), for a key; −1 for lengths that it leaves out
    spread: Floats  # (entry, age, point)
    # For an estimated spread.
    edges: Floats  # (entry, point + 1)
    mean: Floats  # (entry, age)
    sd_per_cv: Floats  # (entry, age)


@bundle
class CurveWork(NamedTuple):
    parameters: Floats  # (7)
    log_slopes: Floats  # (7)
    # Each is (point).
    curve: Floats
    d_curve: Floats
    spread: Floats
    spread_slope: Floats  # By ln cv.
    d_selected: Floats


@subroutine
def build_curves(values: Floats, entries: Entries, work: CurveWork, curves: Floats) -> None:
    """s at age is the curve there, or its mean over that age's lengths."""
    ages = entries.selects.shape[1]
    for entry in range(len(entries.rows)):
        row = entries.rows[entry]
        _evaluate(values, entries, work, entry)
        for age in range(ages):
            at_age = _mean_over_lengths(values, entries, work, entry, age) if row.by_length else work.curve[age]
            curves[row.row, row.sex * ages + age] = at_age * entries.selects[entry, age]


@subroutine
def build_curves_reverse(values: Floats, entries: Entries, work: CurveWork, d_curves: Floats, d_values: Floats) -> None:
    ages = entries.selects.shape[1]
    for entry in range(len(entries.rows)):
        row = entries.rows[entry]
        if row.by_length:
            _evaluate(values, entries, work, entry)
        for age in range(ages):
            d_at_age = d_curves[row.row, row.sex * ages + age] * entries.selects[entry, age]
            if row.by_length:
                _mean_over_lengths(values, entries, work, entry, age)
                for point in range(row.points):
                    work.d_selected[point] = d_at_age
                _selected_reverse(values, entries, work, entry, d_values)
            else:
                work.d_curve[age] = d_at_age
        _evaluate_reverse(values, entries, work, entry, d_values)


@subroutine
def build_keys(values: Floats, entries: Entries | None, work: CurveWork, keys: Keys) -> None:
    """A bin's share of an age is the sum of curve × spread over its lengths, over that sum for all lengths."""
    if entries is not None:
        for entry in range(len(entries.rows)):
            row = entries.rows[entry]
            key, (first, end) = keys.probabilities[row.row], _classes_of(keys, row.row, row.sex)
            _evaluate(values, entries, work, entry)
            for age in range(keys.ages):
                total, cell = (
                    max(_mean_over_lengths(values, entries, work, entry, age), 1e-300),
                    row.sex * keys.ages + age,
                )
                for each in range(first, end):
                    key[each, cell] = SMALLEST
                for point in range(row.points):
                    if entries.bin[entry, point] >= 0:
                        key[first + entries.bin[entry, point], cell] += work.curve[point] * work.spread[point] / total
                in_any = 0.0
                for each in range(first, end):
                    in_any += key[each, cell]
                key[keys.rows[row.row].classes, cell] = in_any


@subroutine
def build_keys_reverse(
    values: Floats, entries: Entries | None, work: CurveWork, keys: Keys, d_keys: Floats, d_values: Floats
) -> None:
    if entries is not None:
        for entry in range(len(entries.rows)):
            row = entries.rows[entry]
            key, d_key, (first, end) = keys.probabilities[row.row], d_keys[row.row], _classes_of(keys, row.row, row.sex)
            _evaluate(values, entries, work, entry)
            for age in range(keys.ages):
                cell = row.sex * keys.ages + age
                total, through_total = max(_mean_over_lengths(values, entries, work, entry, age), 1e-300), 0.0
                for each in range(first, end):
                    d_key[each, cell] += d_key[keys.rows[row.row].classes, cell]
                    through_total += d_key[each, cell] * (key[each, cell] - SMALLEST)
                for point in range(row.points):
                    d_share = d_key[first + entries.bin[entry, point], cell] if entries.bin[entry, point] >= 0 else 0.0
                    work.d_selected[point] = (d_share - through_total) / total
                _selected_reverse(values, entries, work, entry, d_values)
            _evaluate_reverse(values, entries, work, entry, d_values)


@subroutine
def _classes_of(keys: Keys, key: int, sex: int) -> tuple[int, int]:
    """The first class that a sex is counted in, and the end of those."""
    first = sex * keys.rows[key].bins * keys.rows[key].by_sex
    return first, first + keys.rows[key].bins


@subroutine
def _evaluate(values: Floats, entries: Entries, work: CurveWork, entry: int) -> None:
    for slot in range(CURVE_PARAMETERS):
        work.parameters[slot] = values[entries.slots[entry, slot]]
    for point in range(entries.rows[entry].points):
        x = entries.points[entry, point]
        work.curve[point] = evaluate_curve(entries.rows[entry].kind, work.parameters, x, None)
        work.d_curve[point] = 0.0


@subroutine
def _evaluate_reverse(values: Floats, entries: Entries, work: CurveWork, entry: int, d_values: Floats) -> None:
    for slot in range(CURVE_PARAMETERS):
        work.parameters[slot] = values[entries.slots[entry, slot]]
    for point in range(entries.rows[entry].points):
        x = entries.points[entry, point]
        d_log = work.d_curve[point] * evaluate_curve(entries.rows[entry].kind, work.parameters, x, work.log_slopes)
        for slot in range(CURVE_PARAMETERS):
            d_values[entries.slots[entry, slot]] += d_log * work.log_slopes[slot]


@subroutine
def _mean_over_lengths(values: Floats, entries: Entries, work: CurveWork, entry: int, age: int) -> float:
    """Σ curve × spread. It leaves that age's spread in `work`."""
    row = entries.rows[entry]
    if row.cv >= 0:
        edges, sd = entries.edges[entry, : row.points + 1], values[row.cv] * entries.sd_per_cv[entry, age]
        normal_classes(edges, entries.mean[entry, age], sd, row.as_casal, work.spread, work.spread_slope)
    else:
        for point in range(row.points):
            work.spread[point] = entries.spread[entry, age, point]
    total = 0.0
    for point in range(row.points):
        total += work.curve[point] * work.spread[point]
    return total


@subroutine
def _selected_reverse(values: Floats, entries: Entries, work: CurveWork, entry: int, d_values: Floats) -> None:
    """Of curve × spread at each point, for one age."""
    row = entries.rows[entry]
    for point in range(row.points):
        work.d_curve[point] += work.d_selected[point] * work.spread[point]
    if row.cv >= 0:
        d_log_cv = 0.0
        for point in range(row.points):
            d_log_cv += work.d_selected[point] * work.curve[point] * work.spread_slope[point]
        d_values[row.cv] += d_log_cv / values[row.cv]
