"""From a column's cells to its values."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.errors import suggest
from mse.storage.spreadsheets import plain
from mse.tables import class_labels, dates, numbers, units
from mse.tables.grid import Grid, SheetCells
from mse.tables.header import Header
from mse.tables.headings import Field
from mse.tables.layout import Column, end_of
from mse.tables.problems import Problems, option, shown
from mse.tables.vocabulary import MISSING, SPREADSHEET_ERROR, choose, loose

_AMOUNTS = ("number", "count", "mass", "length")
_MARK_NAMES = {".": "point", ",": "comma"}


def read_fields(fields: list[Field], header: Header, body: Grid, problems: Problems) -> dict[Field, pd.Series]:
    """The values of each field, by row number. An optional column with nothing in it is left out."""
    parsed = {
        field: numbers.parse(body.columns[field.position], _suffix(field))
        for field in fields
        if field.column.kind in (*_AMOUNTS, "any")
    }
    # A column of unknown type settles nothing for the others: Subarea 48.3 has its point in any language.
    marks = {mark for field, column in parsed.items() if field.column.kind != "any" for mark in column.marks()}
    table_mark = marks.pop() if len(marks) == 1 else None
    read = {}
    for field in fields:
        cells, column = body.columns[field.position], field.column
        missing = _missing(field, cells)
        if len(missing) and missing.all() and not (column.required or column.may_be_missing):
            continue
        broken = _check_present(field, cells, missing, problems)
        values: np.ndarray | pd.api.extensions.ExtensionArray
        if column.kind == "year":
            values = _years(field, cells, missing | broken, problems)
        elif column.kind == "date":
            values = dates.read_dates(cells, missing | broken, field.heading, problems)
        elif column.kind == "name" or (column.kind == "any" and not _all_numbers(parsed[field], missing, problems)):
            values = _names(field, cells, missing | broken, problems)
        else:
            mark = _decimal_mark(field, parsed[field], table_mark, body.point_is_decimal, problems)
            power = units.power(field, header, problems)
            starts, ends = _classes(field, cells, parsed[field])
            values = _amounts(field, parsed[field], mark, missing | broken | ~np.isnan(starts), problems)
            values = _convert(field, cells, np.where(np.isnan(starts), values, starts), power, problems)
            if not np.isnan(ends).all():
                end = replace(field, column=Column(end_of(column.name), "number"))
                read[end] = pd.Series(numbers.scale(ends, power), index=body.rows)
        read[field] = pd.Series(values, index=body.rows)
    return read


def _suffix(field: Field) -> str:
    """A CV may be written 20%."""
    return "%" if field.column.kind == "number" and not field.column.classes else ""


def _classes(field: Field, cells: SheetCells, parsed: numbers.Numbers) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the cells that are written as classes, and NaN for the rest."""
    labelled = np.isnan(parsed.point) & np.isnan(parsed.comma) & cells.filled()
    if not (field.column.classes and labelled.any()):
        return np.full(len(labelled), np.nan), np.full(len(labelled), np.nan)
    texts, codes = cells.distinct()
    starts, ends = class_labels.spans(texts)
    return np.where(labelled, starts[codes], np.nan), ends[codes]


def _missing(field: Field, cells: SheetCells) -> np.ndarray:
    missing = cells.match(MISSING)
    for choice in field.column.choices or ():
        missing = missing & ~cells.equal(choice)
    return missing


def _check_present(field: Field, cells: SheetCells, missing: np.ndarray, problems: Problems) -> np.ndarray:
    """Report the cells that should have a value and have none, and return those that hold an error."""
    if not (field.column.may_be_missing or field.is_one_of_many):
        fix = (
            "Write 0 if there was none." if field.column.kind in ("mass", "count") else "Fill it in, or delete the row."
        )
        problems.add_each(
            missing,
            cells.rows,
            field.heading,
            lambda p: f"a value is needed, but the cell {f'has {shown(cells[p])}' if cells[p] else 'is empty'}. {fix}",
        )
    broken = cells.match_words(SPREADSHEET_ERROR)
    problems.add_each(
        broken,
        cells.rows,
        field.heading,
        lambda p: f"the spreadsheet left {shown(cells[p])} in place of a value. Mend it there, and save it again.",
    )
    return broken


def _years(field: Field, cells: SheetCells, absent: np.ndarray, problems: Problems) -> np.ndarray:
    texts, codes = cells.distinct()
    years = np.array([dates.year(text) for text in texts], float)[codes]
    problems.add_each(np.isnan(years) & ~absent, cells.rows, field.heading, lambda p: dates.why_not_year(cells[p]))
    return pd.array(years, "Int64") if np.isnan(years).any() else years.astype(np.int64)


def _names(field: Field, cells: SheetCells, absent: np.ndarray, problems: Problems) -> pd.api.extensions.ExtensionArray:
    texts, codes = cells.distinct()
    choices = field.column.choices
    texts = [text if text in (choices or ()) else plain(text) for text in texts]  # As our own CSV files have them.
    if choices is None:
        # Spellings that differ only in case are one name. The commonest stands for it, whatever the order of rows.
        counts = dict(zip(texts, np.bincount(codes, minlength=len(texts)), strict=True))
        usual = {text.casefold(): text for text in sorted(texts, key=lambda text: (counts[text], text))}
        spelt: list[str | None] = [usual[text.casefold()] for text in texts]
        _warn_alike(field, list(usual.values()), problems)
    else:
        spelt = [choose(text, choices) for text in texts]
        unknown = np.array([name is None for name in spelt], bool)[codes] & ~absent
        problems.add_each(
            unknown & ~pd.Series(codes).duplicated().to_numpy(),
            cells.rows,
            field.heading,
            lambda p: f"there is no {field.column.name} {shown(cells[p])}. {suggest(cells[p], choices)}",
        )
    return pd.Series(spelt, dtype=object).infer_objects().array.take(np.where(absent, -1, codes), allow_fill=True)


def _warn_alike(field: Field, names: list[str], problems: Problems) -> None:
    """With no choices to settle it, `Tronio` beside `Tronío` is left as two names. Serial numbers are not compared."""
    first: dict[str, str] = {}
    for name in names if field.column.kind == "name" and len(names) <= 1_000 else ():
        if (other := first.setdefault(loose(name), name)) != name and not re.fullmatch(MISSING, name, re.IGNORECASE):
            problems.warn(f"{shown(other)} and {shown(name)} are read as different names.", None, field.heading)
            return


def _all_numbers(column: numbers.Numbers, missing: np.ndarray, problems: Problems) -> bool:
    marks = problems.source.decimal or ".,"
    return any((np.isfinite(column.read(mark)) | missing).all() for mark in marks)


def _decimal_mark(
    field: Field, column: numbers.Numbers, table_mark: str | None, point_is_decimal: bool, problems: Problems
) -> str:
    """What the user said; or else what the column's own numbers show; or else what the table's other numbers show."""
    if problems.source.decimal:
        return problems.source.decimal
    if own := column.marks():
        return max(own, key=own.__getitem__)
    if table_mark:
        return table_mark
    ambiguous = column.ambiguous()
    if point_is_decimal and ambiguous.any():
        ambiguous &= column.cells.match(".*,.*")
    if ambiguous.any():
        first = int(ambiguous.argmax())
        problems.add(
            f"{shown(column.cells[first])} is {column.point[first]:g} with a decimal point and "
            f"{column.comma[first]:g} with a decimal comma, and no other number settles which is meant. "
            f'For the point, give {option("decimal", ".")}; for the comma, ",".',
            column.cells.rows[first],
            field.heading,
        )
        # Go on with the reading that is whole, so that no second problem is made up.
        return "." if "," in column.cells[first] else ","
    return "."


def _amounts(field: Field, column: numbers.Numbers, mark: str, absent: np.ndarray, problems: Problems) -> np.ndarray:
    cells, values = column.cells, column.read(mark)

    def report(wrong: np.ndarray, why: str) -> None:
        problems.add_each(wrong, cells.rows, field.heading, lambda p: f"{shown(cells[p])} {why}")

    unread = np.isnan(values) & ~absent
    other_way = np.isfinite(column.point) | np.isfinite(column.comma)
    whose = "the decimal setting asks for" if problems.source.decimal else "the column's other numbers have"
    report(unread & other_way, f"is not a number with a decimal {_MARK_NAMES[mark]}, which {whose}.")
    report(unread & ~other_way, "is not a number. Give the number alone, with any unit in the header.")
    if field.column.sign == "positive":
        report(values <= 0, "must be above 0." + " Leave the cell empty for no value." * _may_be_empty(field))
    elif field.column.sign == "non_negative" or field.column.kind == "count":
        report(values < 0, "cannot be negative." + " Leave the cell empty for no value." * _may_be_empty(field))
    if field.column.kind == "count":
        report(values % 1 > 0, "is not a whole number.")
    report(np.abs(values) > 1e100, "is too large to be real.")
    return np.clip(values, -1e100, 1e100)


def _may_be_empty(field: Field) -> bool:
    return bool(field.column.may_be_missing or field.is_one_of_many)


def _convert(field: Field, cells: SheetCells, values: np.ndarray, power: int, problems: Problems) -> np.ndarray:
    if field.column.kind != "number":
        return numbers.scale(values, power)
    # Excel shows 0.2 as 20%, so a header's (%) does not prove that the numbers under it are percentages.
    signed = cells.match_words(".*%")
    bare = np.isfinite(values) & ~signed
    if power and bare.any() and 0 < values[bare].max() <= 1:
        problems.add(
            "the header says %, but no value is above 1. Give fractions, and take the % out of the header.",
            cells.rows[bare.argmax()],
            field.heading,
        )
    return np.where(signed, numbers.scale(values, -2), numbers.scale(values, power))
