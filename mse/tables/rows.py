"""Tells the rows of data from totals, notes and broken rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.tables.filtering import Condition, wanted_rows
from mse.tables.grid import Grid
from mse.tables.header import Header
from mse.tables.headings import Field
from mse.tables.layout import Layout
from mse.tables.problems import Problems, listed_rows, shown
from mse.tables.vocabulary import MISSING, SUMMARY, TOTAL, choose

_NOTE = r"(?:#|\*+|†) ?\pL+ .*|# .*|(?:notes?|sources?|nb|fuente|nota) ?:.*"
_MOST_NOTES = 100
_SPLIT_NUMBER = re.compile(r",-?\d{1,3},\d{3}(\.\d+)?,")


def data_rows(
    header: Header, fields: list[Field], conditions: list[Condition], layout: Layout, problems: Problems
) -> Grid:
    labels = [field.position for field in fields if field.column.kind in ("year", "name", "date", "any")]
    body = _fill_merged(header.body, {*labels, *(condition.position for condition in conditions)})
    if not len(body.rows):
        return body
    # Files that were joined end to end repeat their header.
    keep = ~np.logical_and.reduce(
        [body.columns[field.position].equal(header.first_line[field.position]) for field in fields]
    )
    totals = keep & _totals(body, fields, layout)
    notes = keep & ~totals & _notes(body, fields)
    wanted = wanted_rows(body, conditions, keep & ~notes, problems)
    if conditions:  # Rows that are labelled as totals may be the very ones that are wanted.
        totals[wanted] = _totals(body.take(wanted), fields, layout)
    if (totals & wanted).any():
        problems.warn(f"skipped the totals in {listed_rows(body.rows[totals & wanted])}.")
    if notes.any():
        first = next(cell for cell in body.row(int(notes.argmax())) if cell)
        problems.warn(f"skipped the notes in {listed_rows(body.rows[notes])}, starting {shown(first)}.")
        header.remarks.update({int(body.rows[p]): body.row(int(p)) for p in np.flatnonzero(notes)})
    keep &= ~totals & ~notes
    body = body.take(keep)
    # A row whose cells have slipped may only seem to be unwanted.
    return body.take(wanted[keep] & ~_too_wide(body, header, fields, problems))


def _fill_merged(body: Grid, labels: set[int]) -> Grid:
    """A label merged down several rows belongs to each. An amount does not: it would be counted twice."""
    columns = list(body.columns)
    for position in labels if body.merged else ():
        origin = np.arange(len(body.rows))
        for _, first, last in (merged for merged in body.merged if merged[0] == position):
            start, stop = np.searchsorted(body.rows, [first, last + 1])
            if start < stop and body.rows[start] == first:
                origin[start:stop] = start
        columns[position] = replace(columns[position].take(origin), rows=body.rows)
    return replace(body, columns=columns)


def _totals(body: Grid, fields: list[Field], layout: Layout) -> np.ndarray:
    by_position = {field.position: field.column for field in fields}
    years = [body.columns[f.position] for f in fields if f.column.kind == "year" and f.column.name in layout.key]
    undated = np.logical_or.reduce([~cells.filled() for cells in years]) if years else np.ones(len(body.rows), bool)
    totals = np.zeros(len(body.rows), bool)
    for position, cells in enumerate(body.columns):
        column = by_position.get(position)
        is_text = column is None or column.kind in ("name", "any")
        in_key = column is not None and column.name in layout.key
        marked = cells.match_words(TOTAL if is_text and not in_key else SUMMARY)
        if not marked.any() or (is_text and marked.all() and len(marked) > 1):
            continue
        if column and column.choices:
            texts, codes = cells.distinct()
            marked = marked & np.array([not choose(text, column.choices) for text in texts])[codes]
        if is_text and years:
            # Beside a year, "Total" is a subtotal only if that year has other rows. Otherwise it is all that is known.
            outer = layout.key[: layout.key.index(column.name)] if column and in_key else ()
            names = [body.columns[f.position] for f in fields if f.column.kind == "name" and f.column.name in outer]
            dates = pd.MultiIndex.from_arrays([part.distinct()[1] for part in (*years, *names)])
            marked = marked & (undated | (in_key & dates.isin(dates[~marked])))
        totals |= marked
    return totals


def _notes(body: Grid, fields: list[Field]) -> np.ndarray:
    """Rows that are marked as notes, and lone cells of words below the last row of data."""

    def numbers(cells: list[str]) -> int:
        return sum(bool(re.match(r"[-+−.]?\d", cells[field.position])) for field in fields)

    first = body.columns[min(field.position for field in fields)]
    notes = np.zeros(len(body.rows), bool)
    for position in np.flatnonzero(first.match_words(_NOTE) | body.columns[0].match_words(_NOTE))[:_MOST_NOTES]:
        notes[position] = numbers(body.row(int(position))) < 2
    for last in range(len(body.rows))[::-1][:_MOST_NOTES]:
        cells = body.row(last)
        if not notes[last] and (sum(map(bool, cells)) > 1 or numbers(cells) or re.fullmatch(MISSING, "".join(cells))):
            break
        notes[last] = True
    return notes


def _too_wide(body: Grid, header: Header, fields: list[Field], problems: Problems) -> np.ndarray:
    """Rows of a text file with more cells than the header, as when the comma in 1,234 is not quoted."""
    wrong = np.zeros(len(body.rows), bool)
    if body.widths is None or not len(body.rows):
        return wrong
    widths = body.widths
    for cells in body.columns[header.width :]:
        wrong |= cells.filled()
    if body.separator == ",":
        # A comma at the end of every row is harmless, unless what it pushed along fell into an unused column.
        last_is_used = any(field.position == header.width - 1 for field in fields)
        usual = max(header.width, widths.min()) if last_is_used else header.width
        for position in np.flatnonzero(~wrong & (widths > usual)):
            wrong[position] = bool(_SPLIT_NUMBER.search(f",{','.join(body.row(int(position)))},"))
    problems.add_each(
        wrong,
        body.rows,
        None,
        lambda position: (
            f"there are {widths[position]} cells, but the header has {header.width}. "
            f"Name every column, and put quotation marks round any value with {body.separator!r} in it."
        ),
    )
    return wrong


def drop_unlabelled_total(frame: pd.DataFrame, layout: Layout, problems: Problems) -> pd.DataFrame:
    """Where no year or name would be missing from it, a row of totals shows only by its arithmetic."""
    amounts = [c.name for c in layout.columns if c.required and c.kind in ("number", "count", "mass")]
    if any(name in frame for name in layout.key) or len(amounts) < 2 or len(frame) < 4:
        return frame
    last, sums = frame[amounts].iloc[-1], frame[amounts].iloc[:-1].sum()
    if (last > 0).all() and np.allclose(last, sums, rtol=1e-6, atol=0):
        problems.warn(f"skipped row {frame.index[-1]}, which holds the totals of the rows above it.")
        return frame.iloc[:-1]
    return frame
