"""Finds the header among a file's first rows."""

import re

import numpy as np

from mse.errors import InputError, suggest
from mse.tables import class_labels, renaming
from mse.tables.grid import Grid
from mse.tables.headings import Field, match
from mse.tables.layout import Layout
from mse.tables.matching import match_columns
from mse.tables.problems import Problems, how_to_name, listed
from mse.tables.vocabulary import is_numeric, known_unit
from mse.tables.wide import resolve

MAX_TITLE_ROWS = 100


class Header:
    """The header of a grid and the `body` below it. `remarks` has the title's rows by number, and later any notes."""

    def __init__(self, grid: Grid, layout: Layout, problems: Problems) -> None:
        positions, top = _top(grid)
        if not top:
            raise InputError(f"{problems.source.at()}: it is empty. {_needs(layout)}")
        scores = [likeness(row, layout) for row in top]
        best = scores.index(max(scores))
        if not scores[best][0]:
            raise InputError(
                f"{problems.source.at()}: no header was found. {_needs(layout)} Cells are separated by commas, "
                f"semicolons or tabs. Row {grid.rows[positions[0]]} has {listed(cell for cell in top[0] if cell)}."
                + how_to_name(problems.source, layout.columns[0].name)
            )
        self.row = int(grid.rows[positions[best]])
        self.width = len(grid.columns) if grid.widths is None else int(grid.widths[positions[best]])
        self.remarks = {int(grid.rows[positions[above]]): top[above] for above in range(best)}
        self.first_line = self.headings = top[best]
        last = best
        for below in top[best + 1 : best + 3]:
            if not (joined := _join(self.headings, below, layout)):
                break
            self.headings, last = joined, last + 1
        self.body = grid.take((np.arange(len(grid.rows)) > positions[last]) & (grid.filled() > 0))
        if data := [row for row, cells in self.remarks.items() if _is_data(cells)]:
            problems.add(
                f"this looks like data, but the header is below it, in row {self.row}. Move or delete it.", data[0]
            )


def locate(grid: Grid, layout: Layout, problems: Problems) -> tuple[Header, list[Field]]:
    header = Header(grid, layout, problems)
    renaming.check(header.headings, header.row, layout, problems)
    known = [column.name for column in layout.columns]
    for name, _ in layout.renamed:
        is_series = layout.wide and resolve(name, layout)
        if not (name in known or is_series or (layout.by_class and class_labels.heading(name))):
            problems.add(f"columns.{name}: the {layout.what} table has no such column. {suggest(name, known)}")
    problems.raise_any()
    fields = match_columns(renaming.in_our_names(header.headings, layout), header.row, header.body, layout, problems)
    fields = [renaming.as_written(field, header.headings, header.row, problems) for field in fields]
    problems.raise_any()
    for name, heading in layout.renamed:
        if renaming.positions(heading, header.headings)[0] not in {field.position for field in fields}:
            problems.add(f"columns.{name}: it cannot be used beside the table's other columns.", header.row, heading)
    problems.raise_any()
    return header, fields


def is_recognised(grid: Grid, layout: Layout) -> bool:
    """Whether one of the first rows names at least one of the layout's columns."""
    return any(likeness(row, layout)[0] for row in _top(grid)[1])


def likeness(row: list[str], layout: Layout) -> tuple[int, ...]:
    """How like the layout's header a row is: the greater the better. The first item is 0 if it names no column."""
    cells = [cell for cell in renaming.in_our_names(row, layout) if cell]
    labels = [cell for cell in cells if not is_numeric(cell)]
    named = [column for column in layout.columns if any(match(cell, column, layout) for cell in labels)]
    # A misspelt name among the user's `columns` should be reported as that.
    if not named and not any(name in cells for name, _ in layout.renamed):
        return (0, len(cells))
    series = sum(resolve(cell, layout) is not None for cell in cells) if layout.wide else 0
    years = sum(column.required and column.kind == "year" for column in named)
    return (1, len(cells) > 1, years, sum(column.required for column in named) + bool(series), len(named), len(labels))


def _top(grid: Grid) -> tuple[np.ndarray, list[list[str]]]:
    """The positions and the cells of the first rows that are not empty."""
    positions = np.flatnonzero(grid.filled())[: MAX_TITLE_ROWS + 1]
    columns = [cells.text.take(positions).to_pylist() for cells in grid.columns]
    return positions, [list(row) for row in zip(*columns, strict=True)]


def _needs(layout: Layout) -> str:
    required = [column.name for column in layout.columns if column.required]
    return f"The {layout.what} table needs a row that names its columns: {', '.join(required)}."


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return not cells[0].startswith("#") and sum(map(is_numeric, cells)) >= max(2, len(cells) / 2)


def _is_unit(cell: str) -> bool:
    return bool(known_unit(cell) or re.fullmatch(r"-+|[(\[]\D.*[)\]]|[^\W\d]+ ?/ ?\w[\w /]*|hooks|deg\w*|°", cell))


def _join(upper: list[str], lower: list[str], layout: Layout) -> list[str] | None:
    """One header from two rows, if the lower holds units, or the names under a heading that spans columns."""
    cells = [cell for cell in lower if cell]
    if all(map(_is_unit, cells)):
        units = [cell.strip("-()[] ") for cell in lower]
        return [f"{name} ({unit})" if name and unit else name for name, unit in zip(upper, units, strict=True)]
    years = [column for column in layout.columns if column.kind == "year" and column.required]
    under_years = [
        below
        for name, below in zip(renaming.in_our_names(upper, layout), lower, strict=True)
        if any(match(name, column, layout) for column in years)
    ]
    # Classes look like data, but stand under a heading that spans them.
    spanned = any(below and not name for name, below in zip(upper, lower, strict=True))
    are_classes = layout.by_class and spanned and all(map(class_labels.heading, cells))
    if len(cells) < 2 or (any(map(is_numeric, cells)) and not are_classes) or not under_years or any(under_years):
        return None
    joined, spanning = [], ""
    for name, below in zip(upper, lower, strict=True):
        spanning = (name or spanning) if below else ""
        joined.append(f"{spanning} {below}".strip() or name)
    return joined
