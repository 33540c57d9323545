"""The recaptures that should follow from the tags at large (A1.38), and their reverse, a year at a time."""

from mse.estimators.aspm.problem import Problem
from mse.estimators.aspm.releases import (
    find_landed,
    find_landed_reverse,
    in_classes,
    in_classes_reverse,
    releases_reverse,
)
from operating_models.population.keys import TAGGED, UNTAGGED
from operating_models.population.reverse import clear
from operating_models.support.compiled import Floats, Integers, subroutine
from operating_models.support.lowering import independent


@subroutine
def _every_class(problem: Problem) -> Integers:
    return problem.keys.in_order[: problem.data.tags.scanned.shape[1]]


@subroutine
def begin_scanning(problem: Problem, year: int) -> None:
    """What all of a year's rows share: the share landed, and the fish that could be scanned."""
    data, tags = problem.data.tags, problem.tag_work
    if data.reads_landed[year]:
        find_landed(problem, year)
        for way in range(data.landed_ways):
            clear(tags.d_selection[way])
    clear(tags.d_joining)
    if data.is_binomial:
        numbers = problem.model.trajectory.numbers[year]
        in_classes(problem, (year, data.scan, UNTAGGED), numbers, _every_class(problem), tags.scannable)
        clear(tags.d_scannable)


@subroutine
def end_scanning(problem: Problem, year: int) -> None:
    """The reverse of that, and of the year's releases."""
    if problem.data.tags.is_binomial:
        numbers, d_numbers = problem.model.trajectory.numbers[year], problem.work.d.numbers
        at = year, problem.data.tags.scan, UNTAGGED
        in_classes_reverse(problem, at, numbers, d_numbers, _every_class(problem), problem.tag_work.d_scannable)
    releases_reverse(problem, year)
    if problem.data.tags.reads_landed[year]:
        find_landed_reverse(problem, year)


@subroutine
def predict_recaptures(problem: Problem, number: int, expected: Floats) -> None:
    """A row's recaptures (class), or for a binomial the share of the fish scanned that has a tag."""
    data, tags, row = problem.data.tags, problem.tag_work, problem.data.tags.rows[number]
    in_classes(problem, (row.year, data.scan, TAGGED), tags.at_large[number], _every_class(problem), expected)
    for each in independent(len(expected)):
        expected[each] *= row.seen / tags.scannable[each] if data.is_binomial else row.seen


@subroutine
def predict_recaptures_reverse(problem: Problem, run: int, number: int, expected: Floats, d_expected: Floats) -> None:
    """It spoils `d_expected`."""
    data, tags, row = problem.data.tags, problem.tag_work, problem.data.tags.rows[number]
    for each in independent(len(expected)):
        if data.is_binomial:
            d_expected[each] /= tags.scannable[each]
            tags.d_scannable[each] -= d_expected[each] * expected[each]
        d_expected[each] *= row.seen
    at = row.year, data.scan, TAGGED
    in_classes_reverse(problem, at, tags.at_large[number], tags.d_at_large[run], _every_class(problem), d_expected)
