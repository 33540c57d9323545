"""The units of a table's columns, and signs that a column's unit was given somewhere other than its header."""

import re

from mse.tables.grid import Grid
from mse.tables.header import Header
from mse.tables.headings import Field, declared_unit
from mse.tables.problems import Problems, shown
from mse.tables.vocabulary import POWERS, key, known_unit

_ASSUMED = {"mass": "t", "length": "cm"}
_OTHER_UNITS = {
    "mass": re.compile(
        r"(?i)(?<![^\W_])(kgs?|kilo(gram(me)?)?s?|kt|lbs?|pounds|(?<!\d)(1,?)?000s? ?(t|mt|tonnes|tons)"
        r"|thousands? (of )?(t|tonnes|tons))\b(?! ?/| per )"
    ),
    "length": re.compile(r"(?i)(?<![^\W_])(mm|millimet(re|er)s)\b(?![/-])"),
}


def power(field: Field, header: Header, problems: Problems) -> int:
    """The power of ten that brings a column to the unit that its kind is held in."""
    column = field.column
    powers = POWERS.get("age" if column.name == "age" else column.kind)
    if powers is None or field.unit is None:
        return -2 if field.unit == "%" and column.name in ("cv", "se") else 0
    if field.unit not in powers:
        known = " or ".join(f"({unit})" for unit in powers)
        message = f"{shown(field.unit)} is not a unit that '{column.name}' can be in. Give it in {known}."
        problems.add(message, header.row, field.heading)
    return powers.get(field.unit, 0)


def check_undeclared(fields: list[Field], header: Header, body: Grid, problems: Problems) -> None:
    """Tonnes and cm are assumed only if nothing else in the table speaks of another unit."""
    for kind, assumed in _ASSUMED.items():
        bare = [field for field in fields if field.column.kind == kind and field.unit is None]
        if bare and (found := _other_unit(kind, fields, header, body, problems.source.sheet or "")):
            where, unit = found
            heading = bare[0].heading
            problems.add(
                f"no unit is given here, but {where} has {shown(unit)}. "
                f"Put the unit in each header, as in '{heading} ({assumed})' or '{heading} ({unit})'.",
                header.row,
                heading,
            )


def _other_unit(kind: str, fields: list[Field], header: Header, body: Grid, sheet: str) -> tuple[str, str] | None:
    texts = {f"row {row}": ", ".join(cells) for row, cells in header.remarks.items()} | {"the sheet's name": sheet}
    for where, text in texts.items():
        if found := _OTHER_UNITS[kind].search(text):
            return where, found[0]
    for field in fields:
        if field.column.kind == kind and field.unit and POWERS[kind].get(field.unit):
            return f"column {shown(field.heading)}", field.unit
    for heading, cells in zip(header.headings, body.columns, strict=True):
        units: list[str | None] = []
        if key(heading) in ("unit", "units", "catchunit", "catchunits", "measure"):
            units = [known_unit(text) for text in cells.distinct()[0]]
        elif key(heading).startswith("total"):
            units = [declared_unit(heading)]
        for unit in units:
            if unit and (POWERS[kind].get(unit) or (kind == "mass" and unit in ("lb", "g", "number"))):
                return f"column {shown(heading)}", unit
    return None
