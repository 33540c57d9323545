"""Tagged fish, from their release through their years at large, and the reverse.

Releases are spread over cells as the fish of their class that were open to tagging. Tagged fish then die like others.
A *way* of finding fish is the landed catch of the fleets that share a key, or else one gear. A *sample* is a range of
ways at one moment. Release years that are pooled are followed together, as one *run* of rows, a row to a year.
"""

from typing import Any

from mse.estimators.aspm.classes import classify, key_reverse, unclassify
from mse.estimators.aspm.predictions import add_sample, add_sample_reverse
from mse.estimators.aspm.problem import Problem, TagData
from mse.estimators.aspm.tag_sexes import even_out, even_out_reverse
from mse.estimators.aspm.work_space import TagWork
from operating_models.population.dynamics import CAP, TINY, survive
from operating_models.population.keys import UNTAGGED
from operating_models.population.reverse import Selection, clear, survive_reverse
from operating_models.support.compiled import Floats, Integers, subroutine
from operating_models.support.lanes import where
from operating_models.support.lowering import independent

At = tuple[int, tuple[int, int, int], int]  # A year, a sample, and whether the fish are TAGGED.


@subroutine
def follow_tags(problem: Problem, since: int) -> None:
    """Fill in the tags at large at the start of each row's year. Those up to the year `since` are already there."""
    population, trajectory = problem.model.population, problem.model.trajectory
    data, tags = problem.data.tags, problem.tag_work
    for year in range(max(data.rows[0].year, since), len(data.scanned)):
        clear(tags.joining[year])
        if data.reads_landed[year] and data.first_release[year] < data.first_release[year + 1]:
            find_landed(problem, year)
        for release in range(data.first_release[year], data.first_release[year + 1]):
            if data.released.counts[release]:
                _release(problem, release)
        if data.tags_sexes_alike:
            even_out(population, trajectory, year, data.release_moment, tags.joining[year], tags.uneven[year])
    for run in range(len(data.first_row) - 1):
        first = data.first_row[run]
        clear(tags.at_large[first])
        for number in range(first + max(since - data.rows[first].year, 0), data.first_row[run + 1] - 1):
            row, at_large = data.rows[number], tags.at_large[number]
            pool, kept = tags.joining[row.year] if row.takes_releases else at_large, row.kept
            for cell in independent(len(pool) if row.takes_releases else 0):
                pool[cell] += at_large[cell] * kept
            survive(population, row.year, pool, _exploitation(problem, row), tags.at_large[number + 1])


@subroutine
def selection_of(problem: Problem, year: int, way: int) -> tuple[Floats, Floats]:
    """A gear's curve, or the share landed; and the derivatives by it. Each is (cell)."""
    population, data, tags = problem.model.population, problem.data.tags, problem.tag_work
    if way < data.landed_ways:
        return tags.selection[way], tags.d_selection[way]
    row = population.row[year, data.gear[way]]
    return population.curves[row], problem.work.d.curves[row]


@subroutine
def find_landed(problem: Problem, year: int) -> None:
    """The share landed, Σ s × landed tonnes ÷ exploitable biomass, less what the cap takes off."""
    population, trajectory = problem.model.population, problem.model.trajectory
    data, selection, ways = problem.data.tags, problem.tag_work.selection, 0
    for fleet in range(len(data.way)):
        rate = data.landed[year, fleet] / max(trajectory.exploitable[year, fleet], TINY)
        curve, landed = population.curves[population.row[year, fleet]], selection[data.way[fleet]]
        is_first, ways = data.way[fleet] == ways, max(ways, data.way[fleet] + 1)
        for cell in independent(len(curve) if is_first or data.landed[year, fleet] else 0):
            landed[cell] = rate * curve[cell] if is_first else landed[cell] + rate * curve[cell]
    for way in range(ways if trajectory.is_capped[year] else 0):
        for cell in range(selection.shape[1]):
            uncapped = trajectory.uncapped[year, cell]
            selection[way, cell] *= where(uncapped > CAP, trajectory.exploitation[year, cell] / uncapped, 1.0)


@subroutine
def find_landed_reverse(problem: Problem, year: int) -> None:
    population, trajectory, data = problem.model.population, problem.model.trajectory, problem.data.tags
    selection, d_selection, d = problem.tag_work.selection, problem.tag_work.d_selection, problem.work.d
    for way in range(data.landed_ways if trajectory.is_capped[year] else 0):
        for cell in range(selection.shape[1]):
            uncapped, exploitation = trajectory.uncapped[year, cell], trajectory.exploitation[year, cell]
            d_log = where(uncapped > CAP, d_selection[way, cell] * selection[way, cell], 0.0)
            d.exploitation[cell] += d_log / max(exploitation, CAP)
            d.uncapped[cell] -= d_log / max(uncapped, CAP)
            d_selection[way, cell] *= where(uncapped > CAP, exploitation / uncapped, 1.0)
    for fleet in range(len(data.way)):
        exploitable, d_landed = max(trajectory.exploitable[year, fleet], TINY), d_selection[data.way[fleet]]
        curve, d_curve = population.curves[population.row[year, fleet]], d.curves[population.row[year, fleet]]
        rate, d_rate = data.landed[year, fleet] / exploitable, 0.0
        for cell in independent(len(curve) if data.landed[year, fleet] else 0):
            d_rate += d_landed[cell] * curve[cell]
            d_curve[cell] += d_landed[cell] * rate
        d.exploitable[fleet] -= d_rate * rate / exploitable


@subroutine
def in_classes(problem: Problem, at: At, numbers: Floats, listed: Integers, in_class: Floats) -> None:
    """Those of `numbers` (cell) that a sample finds, in the classes `listed`."""
    year, (first_way, end_way, moment), which = at
    for each in range(len(listed)):
        in_class[each] = TINY
    for way in range(first_way, end_way):
        key, (curve, _) = problem.data.tags.key[way, which, year], selection_of(problem, year, way)
        add_sample(problem, (year, moment, key), numbers, curve, listed, in_class)


@subroutine
def in_classes_reverse(
    problem: Problem, at: At, numbers: Floats, d_numbers: Floats, listed: Integers, d_in_class: Floats
) -> None:
    year, (first_way, end_way, moment), which = at
    for way in range(first_way, end_way):
        key, (curve, d_curve) = problem.data.tags.key[way, which, year], selection_of(problem, year, way)
        selection = Selection(numbers, curve, d_numbers, d_curve)
        add_sample_reverse(problem, (year, moment, key), selection, listed, d_in_class)


@subroutine
def _tagged_shares(data: TagData, tags: TagWork, release: int) -> None:
    """The share of each class's fish open to tagging that is tagged, and lasts the year."""
    retention, released = data.releases[release].retention, data.released.values[release]
    for each in independent(data.released.counts[release]):
        tags.tagged_share[each] = released[each] * retention / tags.open_to_tagging[release, each]


@subroutine
def _release(problem: Problem, number: int) -> None:
    data, tags = problem.data.tags, problem.tag_work
    release, classes = data.releases[number], data.released.classes[number, : data.released.counts[number]]
    year, sample = release.year, (release.first_way, release.end_way, data.release_moment)
    numbers, joining = problem.model.trajectory.numbers[year], tags.joining[year]
    in_classes(problem, (year, sample, UNTAGGED), numbers, classes, tags.open_to_tagging[number])
    _tagged_shares(data, tags, number)
    for way in range(release.first_way, release.end_way):
        share, (selection, _) = tags.share[number, way - release.first_way], selection_of(problem, year, way)
        unclassify(problem.keys, data.key[way, UNTAGGED, year], classes, tags.tagged_share, share)
        for cell in independent(len(numbers)):
            joining[cell] += numbers[cell] * selection[cell] * share[cell]


@subroutine
def releases_reverse(problem: Problem, year: int) -> None:
    keys, data, tags, work = problem.keys, problem.data.tags, problem.tag_work, problem.work
    numbers, d_numbers, d_joining = problem.model.trajectory.numbers[year], work.d.numbers, tags.d_joining
    d_share, d_in_class, moment = work.d_fish, tags.d_in_class, data.release_moment
    if data.tags_sexes_alike:
        population, trajectory = problem.model.population, problem.model.trajectory
        even_out_reverse(population, trajectory, year, moment, tags.uneven[year], work.d, d_joining)
    for number in range(data.first_release[year], data.first_release[year + 1]):
        release, classes = data.releases[number], data.released.classes[number, : data.released.counts[number]]
        if not len(classes):
            continue
        _tagged_shares(data, tags, number)
        clear(d_in_class)
        for way in range(release.first_way, release.end_way):
            key, (selection, d_selection) = data.key[way, UNTAGGED, year], selection_of(problem, year, way)
            share = tags.share[number, way - release.first_way]
            for cell in independent(len(numbers)):
                d_product, fish, selects = d_joining[cell] * share[cell], numbers[cell], selection[cell]
                d_share[cell] = d_joining[cell] * fish * selects
                d_numbers[cell] += d_product * selects
                d_selection[cell] += d_product * fish
            classify(keys, key, classes, d_share, d_in_class)
            key_reverse(keys, key, classes, tags.tagged_share, d_share, work.d_keys)
        for each in independent(len(classes)):
            d_in_class[each] *= -tags.tagged_share[each] / tags.open_to_tagging[number, each]
        sample = release.first_way, release.end_way, moment
        in_classes_reverse(problem, (year, sample, UNTAGGED), numbers, d_numbers, classes, d_in_class)


@subroutine
def _exploitation(problem: Problem, row: Any) -> Floats:
    """That of a row's tagged fish (cell), which is higher or lower until they have mixed."""
    usual, own, mixing = problem.model.trajectory.exploitation[row.year], problem.tag_work.exploitation, row.mixing
    for cell in independent(0 if mixing == 1 else len(usual)):
        own[cell] = min(mixing * usual[cell], 1.0)
    return usual if mixing == 1 else own


@subroutine
def at_large_reverse(problem: Problem, run: int, number: int) -> None:
    """The derivatives by a run's tags at large pass from the next row to this."""
    row, tags, d = problem.data.tags.rows[number], problem.tag_work, problem.work.d
    d_at_large, kept, mixing = tags.d_at_large[run], row.kept, row.mixing
    if number + 1 == problem.data.tags.first_row[run + 1]:
        clear(d_at_large)
        return
    pool = tags.joining[row.year] if row.takes_releases else tags.at_large[number]
    exploitation, d_exploitation = _exploitation(problem, row), d.exploitation if mixing == 1 else tags.d_exploitation
    survive_reverse(problem.model.population, row.year, pool, exploitation, d, d_at_large, d_exploitation, mixing == 1)
    for cell in independent(0 if mixing == 1 else len(pool)):
        d.exploitation[cell] += where(exploitation[cell] < 1, d_exploitation[cell] * mixing, 0.0)
    for cell in independent(len(pool) if row.takes_releases else 0):
        tags.d_joining[cell] = d_at_large[cell]
        d_at_large[cell] *= kept
