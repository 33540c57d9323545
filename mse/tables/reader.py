"""From a file or a DataFrame to a checked table."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.tables import class_columns, filtering, repeats, rows, units, wide
from mse.tables.delimited import from_text
from mse.tables.filtering import Condition
from mse.tables.grid import Grid, from_frame
from mse.tables.header import Header, locate
from mse.tables.headings import Field
from mse.tables.layout import UNNAMED_CLASS, Layout, Source, Table
from mse.tables.problems import Problems, listed, option
from mse.tables.text import check_code_page, decode, is_garbled, read_bytes
from mse.tables.values import read_fields
from mse.tables.workbook import from_workbook, is_workbook

MAX_FILE_MB = 120


def read_table(source: Source, layout: Layout, *, warn_unused: bool = True) -> Table:
    """Read a CSV, TSV or Excel file. Raises one InputError for all of its problems."""
    source = replace(source, path=Path(source.path))
    layout = replace(layout, renamed=source.columns)
    for name, value, allowed in (("decimal", source.decimal, ".,"), ("date_order", source.date_order, ("dmy", "mdy"))):
        if value not in (None, *allowed):
            raise InputError(f"{source.path}: {name} is {value!r}, but must be one of {listed(allowed)}.")
    data = read_bytes(source.path, MAX_FILE_MB)
    if is_workbook(data):
        grid, problems = from_workbook(data, source, layout)
        return _read(grid, layout, problems, warn_unused)
    if source.sheet is not None:
        raise InputError(
            f"{source.path}: this is a text file, so it has no sheet '{source.sheet}'. Leave the sheet out."
        )
    text, assumed = decode(data, source.path, source.encoding)
    del data
    try:
        table = _read(from_text(text, source, layout), layout, Problems(source), warn_unused)
    except InputError as error:
        if assumed and not str(error).replace(str(source.path), "").isascii():
            hint = f"the file is not UTF-8. If its letters are wrong above, give {option('encoding', 'cp1251')}."
            raise InputError(*error.problems, f"{source.path}: {hint}") from None
        raise
    if assumed:
        _check_assumed_letters(table, layout)
    return table


def read_frame(frame: pd.DataFrame, layout: Layout, name: str | Source = "table", *, warn_unused: bool = True) -> Table:
    """Check a DataFrame as if it were a file called `name`. Its rows count from 1, whatever its index."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: a pandas DataFrame is needed, not {type(frame).__name__}.")
    source = name if isinstance(name, Source) else Source(Path(name))
    layout = replace(layout, renamed=source.columns)
    return _read(from_frame(frame, source), layout, Problems(source), warn_unused)


def _read(grid: Grid, layout: Layout, problems: Problems, warn_unused: bool) -> Table:
    header, fields = locate(grid, layout, problems)
    conditions = filtering.conditions(header.headings, header.row, fields, problems)
    fields = [field for field in fields if not filtering.only_filters(field, conditions)]
    body = rows.data_rows(header, fields, conditions, layout, problems)
    units.check_undeclared(fields, header, body, problems)
    read = read_fields(fields, header, body, problems)
    shared = {field.column.name: values for field, values in read.items() if not field.is_one_of_many}
    frame, is_wide = pd.DataFrame(shared, index=body.rows), wide.is_wide(fields)
    if not problems.source.sum:
        repeats.refuse(frame, layout, problems, is_wide=is_wide)
    problems.raise_any()  # A cell that could not be read would pass for an empty one.
    if not is_wide:
        frame = rows.drop_unlabelled_total(frame, layout, problems)
    elif layout.by_class:
        frame = class_columns.lengthen(read, header.row, layout, problems)
    else:
        frame = wide.lengthen(read, layout, problems)
    key = [name for name in (*layout.key, UNNAMED_CLASS) if name in frame and layout.key]
    if problems.source.sum:
        frame = repeats.add_up(frame, key, layout, problems)
    # In a wide table an unused column may be a fleet that the scenario lacks, so it is never passed over in silence.
    if warn_unused or is_wide:
        _warn_unused(header, body, fields, conditions, layout, problems)
    problems.finish()
    names = [column.name for column in layout.columns if column.name in frame]
    frame = frame[names + [name for name in frame if name not in names]]
    if key:
        frame = frame.sort_values(key, kind="stable")
    declared = {name: {field.unit for field in read if field.column.name == name} for name in names}
    agreed = {name: unit for name, found in declared.items() if len(found) == 1 for unit in found if unit}
    return Table(problems.source, frame, agreed)


def _warn_unused(
    header: Header, body: Grid, fields: list[Field], conditions: list[Condition], layout: Layout, problems: Problems
) -> None:
    used = {field.position for field in fields} | {condition.position for condition in conditions}
    unused = [
        heading or f"column {position + 1}, which has no name"
        for position, heading in enumerate(header.headings)
        if position not in used and (heading or body.columns[position].filled().any())
    ]
    if unused:
        known = [column.name for column in layout.columns]
        if layout.wide and wide.is_wide(fields) and (choices := wide.parts(layout)[0].choices):
            known = [field.column.name for field in fields if not field.series] + list(choices)
        problems.warn(f"not used: {listed(unused)}. The {layout.what} table's columns are {', '.join(known)}.")


def _check_assumed_letters(table: Table, layout: Layout) -> None:
    """The code page matters only for names, and a name that matches one of its choices has settled it."""
    for column in layout.columns:
        if column.kind in ("name", "any") and column.choices is None and column.name in table.frame:
            names = table.frame[column.name].dropna().drop_duplicates()
            if accented := [(row, name) for row, name in names.items() if not str(name).isascii()]:
                row, name = max(accented, key=lambda item: is_garbled(item[1]))
                check_code_page(table.at(row, column.name), name)
