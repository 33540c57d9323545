"""The user's `where`: which of a table's rows are wanted."""

from dataclasses import dataclass

import numpy as np

from mse.errors import suggest
from mse.tables import dates, numbers, renaming
from mse.tables.grid import Grid, SheetCells, tidy
from mse.tables.headings import Field
from mse.tables.layout import Wanted
from mse.tables.problems import Problems, listed, listed_rows
from mse.tables.vocabulary import choose


@dataclass(frozen=True)
class Condition:
    position: int
    heading: str
    values: tuple[Wanted, ...]
    is_year: bool


def conditions(headings: list[str], row: int, fields: list[Field], problems: Problems) -> list[Condition]:
    """A column is named as in the file or, if the file has no such heading, by our name for it."""
    found = []
    for name, values in problems.source.where:
        ours = [field.position for field in fields if field.column.name == name and not field.series]
        positions = renaming.positions(name, headings) or ours
        if len(positions) != 1:
            problems.add(renaming.not_one_column("where", name, headings), row)
            continue
        if ours and ours != positions:
            problems.warn(f"where: '{name}' is the file's column of that name, not '{headings[ours[0]]}'.")
        is_year = any(field.position == positions[0] and field.column.kind == "year" for field in fields)
        found.append(Condition(positions[0], headings[positions[0]], values, is_year))
    problems.raise_any()
    return found


def only_filters(field: Field, conditions: list[Condition]) -> bool:
    """Whether a column such as `gear` is there to choose rows by, and does not hold the scenario's own names."""
    choices = field.column.choices
    values = [value for condition in conditions if condition.position == field.position for value in condition.values]
    if not (choices and values) or field.column.required:
        return False
    return not any(choose(_spelt(value), choices) for value in values)


def wanted_rows(body: Grid, conditions: list[Condition], is_data: np.ndarray, problems: Problems) -> np.ndarray:
    wanted, wanted_or_blank = is_data.copy(), is_data.copy()
    for condition in conditions:
        cells = body.columns[condition.position]
        matches = {value: _equal(cells, value, condition.is_year) for value in condition.values}
        if absent := [_spelt(value) for value, match in matches.items() if not match.any()]:
            present = sorted(filter(None, cells.take(is_data).distinct()[0]))
            hint = suggest(absent[0], present) if len(present) <= 12 else f"It has {listed(present)}."
            report = problems.add if len(absent) == len(matches) else problems.warn
            report(f"where: no row has {listed(absent)}. {hint}", None, condition.heading)
        met = np.logical_or.reduce(list(matches.values()))
        wanted &= met
        wanted_or_blank &= met | ~cells.filled()
    problems.raise_any()
    if conditions and not wanted.any():
        problems.add(f"where: no row meets the conditions on all of {listed(c.heading for c in conditions)}.")
        problems.raise_any()
    if (blank := wanted_or_blank & ~wanted).any():
        problems.warn(f"where: left out {listed_rows(body.rows[blank])}, for an empty cell in a column that it names.")
    return wanted


def _spelt(value: Wanted) -> str:
    return tidy(value) if isinstance(value, str) else str(value).removesuffix(".0")


def _equal(cells: SheetCells, value: Wanted, is_year: bool) -> np.ndarray:
    texts, codes = cells.distinct()
    spelt = _spelt(value)
    same = np.array([text.casefold() == spelt.casefold() for text in texts], bool)
    if is_year and (year := dates.year(spelt)) is not None:
        same |= np.array([dates.year(text) == year for text in texts], bool)
    if isinstance(value, str | bool):
        return same[codes]
    read = numbers.parse(cells)
    return same[codes] | (read.point == value) | (read.comma == value)
