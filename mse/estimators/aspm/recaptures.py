"""The recaptures that a stock's history says should follow from the releases (A1.38), and their reverse.

Releases are spread over cells as the fish of their class that were open to tagging. Tagged fish then die like others.
A *way* of finding fish is the landed catch of the fleets that share a key, or else one gear. A *sample* is a range of
ways at one moment. Release years that are pooled are followed together, as one run of rows.
"""

from typing import NamedTuple

import numpy as np

from mse.estimators.aspm.classes import Keys, classify, key_reverse, unclassify
from mse.estimators.aspm.predictions import select
from mse.estimators.aspm.tag_sexes import even_out, even_out_reverse
from operating_models.population.dynamics import CAP, TINY, Population, Trajectory, survive
from operating_models.population.reverse import Derivatives, Selection, select_reverse, survive_reverse
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, record_type, subroutine
from operating_models.support.lanes import where

UNTAGGED, TAGGED = 0, 1
LANDED = -1
# `retention` is the share of the fish released that live, and still have a tag at the year's end.
RELEASE = record_type(year=int, first_way=int, end_way=int, retention=float)
# `kept` is the share not lost by shedding in the year; `seen` that which keeps its tag until scanned, and is reported.
ROW = record_type(year=int, is_first=bool, takes_releases=bool, kept=float, mixing=float, seen=float, weight=float)


@bundle
class TagData(NamedTuple):
    releases: np.ndarray  # (release) of RELEASE
    released: Floats  # (release, class)
    rows: np.ndarray  # (row) of ROW: each a year of the tags that are followed together
    recaptured: Floats  # (row, class)
    scanned: Floats  # (year, class)
    landed: Floats  # (year, fleet), tonnes
    gear: Integers  # (way), or LANDED
    way: Integers  # (fleet)
    key: Integers  # (way, 2, year), of UNTAGGED and of TAGGED fish
    release_moment: int
    scan: tuple[int, int, int]  # The first way, the end of the ways, and the moment.
    is_binomial: bool
    delta: float
    tags_sexes_alike: bool


@bundle
class TagFits(NamedTuple):
    expected: Floats  # (row, class): recaptures, or for a binomial the share of the fish scanned that has a tag
    selection: Floats  # (way, year, cell)
    open_to_tagging: Floats  # (release, class)
    joining: Floats  # (year, cell): releases, as the numbers at the year's start that would leave as many
    uneven: Floats  # (year, cell): those, before the sexes are tagged alike
    scannable: Floats  # (year, class)
    at_large: Floats  # (row + 1, cell), at the year's start
    d_expected: Floats  # (row, class)
    # Work space, by cell or by class.
    pool: Floats
    exploitation: Floats
    by_cell: Floats
    by_class: Floats


@bundle
class TagDerivatives(NamedTuple):
    selection: Floats
    joining: Floats
    scannable: Floats
    at_large: Floats
    exploitation: Floats
    by_cell: Floats
    by_class: Floats


@subroutine
def predict_recaptures(
    population: Population, trajectory: Trajectory, keys: Keys, data: TagData, fits: TagFits
) -> None:
    for year in range(data.rows[0].year, len(data.scanned)):
        _selection(population, trajectory, data, fits.selection, year)
        _clear(fits.joining[year])
        if data.is_binomial:
            numbers, scannable = trajectory.numbers[year], fits.scannable[year]
            _in_classes(population, trajectory, keys, data, fits, year, data.scan, UNTAGGED, numbers, scannable)
    for release in range(len(data.releases)):
        _release(population, trajectory, keys, data, fits, release)
    for year in range(data.rows[0].year, len(data.scanned) if data.tags_sexes_alike else 0):
        even_out(population, trajectory, year, data.release_moment, fits.joining[year], fits.uneven[year])
    for number in range(len(data.rows)):
        row, at_large, expected = data.rows[number], fits.at_large[number], fits.expected[number]
        if row.is_first:
            _clear(at_large)
        if row.weight > 0:
            _in_classes(population, trajectory, keys, data, fits, row.year, data.scan, TAGGED, at_large, expected)
            for each in range(len(expected)):
                expected[each] *= row.seen / fits.scannable[row.year, each] if data.is_binomial else row.seen
        _pool(trajectory, data, fits, number)
        survive(population, row.year, fits.pool, fits.exploitation, fits.at_large[number + 1])


@subroutine
def predict_recaptures_reverse(
    population: Population,
    trajectory: Trajectory,
    keys: Keys,
    data: TagData,
    fits: TagFits,
    d: Derivatives,
    d_tags: TagDerivatives,
    d_keys: Floats | None,
) -> None:
    for number in range(len(data.rows) - 1, -1, -1):
        row, d_at_large, d_pool = data.rows[number], d_tags.at_large[number], d_tags.by_cell
        year, at_large = row.year, fits.at_large[number]
        if number + 1 < len(data.rows) and not data.rows[number + 1].is_first:
            _pool(trajectory, data, fits, number)
            _clear(d_pool)
            _clear(d_tags.exploitation)
            d_next_year = d_tags.at_large[number + 1]
            survive_reverse(population, year, fits.pool, fits.exploitation, d, d_next_year, d_pool, d_tags.exploitation)
            for cell in range(len(d_pool)):
                d_at_large[cell] += d_pool[cell] * row.kept
            for cell in range(len(d_pool)):
                d.exploitation[year, cell] += where(
                    fits.exploitation[cell] < 1, d_tags.exploitation[cell] * row.mixing, 0.0
                )
            for cell in range(len(d_pool) if row.takes_releases else 0):
                d_tags.joining[year, cell] += d_pool[cell]
        if row.weight > 0:
            for each in range(len(d_tags.by_class)):
                d_expected = fits.d_expected[number, each]
                if data.is_binomial:
                    d_expected /= fits.scannable[year, each]
                    d_tags.scannable[year, each] -= d_expected * fits.expected[number, each]
                d_tags.by_class[each] = d_expected * row.seen
            for way in range(data.scan[0], data.scan[1]):
                tagged = Selection(at_large, fits.selection[way, year], d_at_large, d_tags.selection[way, year])
                key = data.key[way, TAGGED, year]
                _in_classes_reverse(
                    population, trajectory, keys, fits, year, data.scan[2], key, tagged, d, d_tags, d_keys
                )
    for year in range(data.rows[0].year, len(data.scanned) if data.tags_sexes_alike else 0):
        even_out_reverse(population, trajectory, year, data.release_moment, fits.uneven[year], d, d_tags.joining[year])
    # The untagged fish are sampled for each release, and then for each year's scanning.
    releases, first_year = len(data.releases), data.rows[0].year
    for sample in range(releases + (len(data.scanned) - first_year if data.is_binomial else 0)):
        if sample < releases:
            release = data.releases[sample]
            year, first_way, end_way, moment = release.year, release.first_way, release.end_way, data.release_moment
            _release_reverse(trajectory, keys, data, fits, sample, d, d_tags, d_keys)
        else:
            year, (first_way, end_way, moment) = first_year + sample - releases, data.scan
            for each in range(len(d_tags.by_class)):
                d_tags.by_class[each] = d_tags.scannable[year, each]
        for way in range(first_way, end_way):
            fish = Selection(
                trajectory.numbers[year], fits.selection[way, year], d.numbers[year], d_tags.selection[way, year]
            )
            key = data.key[way, UNTAGGED, year]
            _in_classes_reverse(population, trajectory, keys, fits, year, moment, key, fish, d, d_tags, d_keys)
    for year in range(first_year, len(data.scanned)):
        _selection_reverse(population, trajectory, data, fits.selection, year, d, d_tags.selection)


@subroutine
def _clear(values: Floats) -> None:
    for each in range(len(values)):
        values[each] = 0.0


@subroutine
def _is_capped(trajectory: Trajectory, year: int) -> bool:
    shortfall = 0.0
    for fleet in range(trajectory.realised.shape[1]):
        shortfall += 1 - trajectory.realised[year, fleet]
    return bool(shortfall > 0)


@subroutine
def _selection(population: Population, trajectory: Trajectory, data: TagData, selection: Floats, year: int) -> None:
    """A gear's curve; or the share landed, Σ s × landed tonnes ÷ exploitable biomass, less what the cap takes off."""
    for way in range(len(data.gear)):
        curve = population.curves[population.row[year, data.gear[way]]]
        for cell in range(len(curve)):
            selection[way, year, cell] = 0.0 if data.gear[way] == LANDED else curve[cell]
    for fleet in range(len(data.way)):
        rate = data.landed[year, fleet] / max(trajectory.exploitable[year, fleet], TINY)
        curve, landed = population.curves[population.row[year, fleet]], selection[data.way[fleet], year]
        for cell in range(len(curve)):
            landed[cell] += rate * curve[cell]
    for way in range(len(data.gear) if _is_capped(trajectory, year) else 0):
        for cell in range(selection.shape[2] if data.gear[way] == LANDED else 0):
            uncapped = trajectory.uncapped[year, cell]
            selection[way, year, cell] *= where(uncapped > CAP, trajectory.exploitation[year, cell] / uncapped, 1.0)


@subroutine
def _selection_reverse(
    population: Population,
    trajectory: Trajectory,
    data: TagData,
    selection: Floats,
    year: int,
    d: Derivatives,
    d_selection: Floats,
) -> None:
    is_capped = _is_capped(trajectory, year)
    for way in range(len(data.gear)):
        d_way, d_curve = d_selection[way, year], d.curves[population.row[year, data.gear[way]]]
        for cell in range(0 if data.gear[way] == LANDED else len(d_way)):
            d_curve[cell] += d_way[cell]
        for cell in range(len(d_way) if is_capped and data.gear[way] == LANDED else 0):
            uncapped, exploitation = trajectory.uncapped[year, cell], trajectory.exploitation[year, cell]
            d_log = where(uncapped > CAP, d_way[cell] * selection[way, year, cell], 0.0)
            d.exploitation[year, cell] += d_log / max(exploitation, CAP)
            d.uncapped[year, cell] -= d_log / max(uncapped, CAP)
            d_way[cell] *= where(uncapped > CAP, exploitation / uncapped, 1.0)
    for fleet in range(len(data.way)):
        exploitable, d_landed = max(trajectory.exploitable[year, fleet], TINY), d_selection[data.way[fleet], year]
        curve, d_curve = population.curves[population.row[year, fleet]], d.curves[population.row[year, fleet]]
        rate, d_rate = data.landed[year, fleet] / exploitable, 0.0
        for cell in range(len(curve)):
            d_rate += d_landed[cell] * curve[cell]
            d_curve[cell] += d_landed[cell] * rate
        d.exploitable[year, fleet] -= d_rate * rate / exploitable


@subroutine
def _in_classes(
    population: Population,
    trajectory: Trajectory,
    keys: Keys,
    data: TagData,
    fits: TagFits,
    year: int,
    sample: tuple[int, int, int],
    which: int,
    numbers: Floats,
    in_class: Floats,
) -> None:
    """Those of `numbers` (cell) that a sample finds, by class."""
    for each in range(len(in_class)):
        in_class[each] = TINY
    for way in range(sample[0], sample[1]):
        select(
            population, trajectory.exploitation[year], year, sample[2], numbers, fits.selection[way, year], fits.by_cell
        )
        classify(keys, data.key[way, which, year], fits.by_cell, in_class)


@subroutine
def _in_classes_reverse(
    population: Population,
    trajectory: Trajectory,
    keys: Keys,
    fits: TagFits,
    year: int,
    moment: int,
    key: int,
    selection: Selection,
    d: Derivatives,
    d_tags: TagDerivatives,
    d_keys: Floats | None,
) -> None:
    """For one way, from the derivatives in `d_tags.by_class`."""
    exploitation = trajectory.exploitation[year]
    unclassify(keys, key, d_tags.by_class, d_tags.by_cell)
    select_reverse(population, exploitation, d, year, moment, selection, d_tags.by_cell, 1.0)
    if d_keys is not None and len(d_keys):
        select(population, exploitation, year, moment, selection.numbers, selection.curve, fits.by_cell)
        key_reverse(keys, key, d_tags.by_class, fits.by_cell, d_keys)


@subroutine
def _tagged_shares(data: TagData, fits: TagFits, release: int) -> None:
    """Fill `fits.by_class` with the share of the fish open to tagging that is tagged, and lasts the year."""
    for each in range(len(fits.by_class)):
        tagged = data.released[release, each] * data.releases[release].retention
        fits.by_class[each] = tagged / fits.open_to_tagging[release, each]


@subroutine
def _release(
    population: Population, trajectory: Trajectory, keys: Keys, data: TagData, fits: TagFits, number: int
) -> None:
    release = data.releases[number]
    year, sample = release.year, (release.first_way, release.end_way, data.release_moment)
    numbers, joining = trajectory.numbers[year], fits.joining[year]
    _in_classes(population, trajectory, keys, data, fits, year, sample, UNTAGGED, numbers, fits.open_to_tagging[number])
    _tagged_shares(data, fits, number)
    for way in range(release.first_way, release.end_way):
        unclassify(keys, data.key[way, UNTAGGED, year], fits.by_class, fits.by_cell)
        for cell in range(len(numbers)):
            joining[cell] += numbers[cell] * fits.selection[way, year, cell] * fits.by_cell[cell]


@subroutine
def _release_reverse(
    trajectory: Trajectory,
    keys: Keys,
    data: TagData,
    fits: TagFits,
    number: int,
    d: Derivatives,
    d_tags: TagDerivatives,
    d_keys: Floats | None,
) -> None:
    """It leaves in `d_tags.by_class` the derivatives by the fish open to tagging."""
    release = data.releases[number]
    numbers, d_numbers, d_joining = (
        trajectory.numbers[release.year],
        d.numbers[release.year],
        d_tags.joining[release.year],
    )
    _tagged_shares(data, fits, number)
    _clear(d_tags.by_class)
    for way in range(release.first_way, release.end_way):
        key, selection = data.key[way, UNTAGGED, release.year], fits.selection[way, release.year]
        d_selection = d_tags.selection[way, release.year]
        unclassify(keys, key, fits.by_class, fits.by_cell)
        for cell in range(len(numbers)):
            d_numbers[cell] += d_joining[cell] * fits.by_cell[cell] * selection[cell]
            d_selection[cell] += d_joining[cell] * fits.by_cell[cell] * numbers[cell]
        for cell in range(len(numbers)):
            d_tags.by_cell[cell] = d_joining[cell] * numbers[cell] * selection[cell]
        classify(keys, key, d_tags.by_cell, d_tags.by_class)
        key_reverse(keys, key, fits.by_class, d_tags.by_cell, d_keys)
    for each in range(len(d_tags.by_class)):
        d_tags.by_class[each] *= -fits.by_class[each] / fits.open_to_tagging[number, each]


@subroutine
def _pool(trajectory: Trajectory, data: TagData, fits: TagFits, number: int) -> None:
    """The tagged fish that go through a row's year, and their exploitation rate."""
    row = data.rows[number]
    joins, kept, mixing, year = 1.0 * row.takes_releases, row.kept, row.mixing, row.year
    for cell in range(len(fits.pool)):
        fits.pool[cell] = fits.at_large[number, cell] * kept + joins * fits.joining[year, cell]
    for cell in range(len(fits.pool)):
        fits.exploitation[cell] = min(mixing * trajectory.exploitation[year, cell], 1.0)
