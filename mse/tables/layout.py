"""What a command expects of a table, and what the reader hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

Wanted = str | float | bool
# The column of classes, when a table has a column for each and does not say whether they are ages or lengths.
UNNAMED_CLASS = "class"


def end_of(classes: str) -> str:
    """The column that holds where each class ends, if any is written as a group or a range."""
    return f"{classes}_end"


@dataclass(frozen=True)
class Source:
    """Where a table is, and the answers to what the file leaves ambiguous."""

    path: Path
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: tuple[tuple[str, str], ...] = ()  # (our name, the file's heading)
    where: tuple[tuple[str, tuple[Wanted, ...]], ...] = ()  # (heading, the values to keep)
    sum: bool = False
    # Where the user could give those three, so that a refusal can say how.
    named_in: Literal["scenario", "command"] | None = None

    def at(self, row: int | None = None, column: str | None = None) -> str:
        """The start of a message about the table, a row or a cell."""
        sheet = f", sheet '{self.sheet}'" if self.sheet else ""
        return f"{self.path}{sheet}" + (f", row {row}" if row else "") + (f", column '{column}'" if column else "")


@dataclass(frozen=True)
class Column:
    """`year` is read as int64, `name` as text, `date` as datetime64 and the rest as float64.

    `mass` is in tonnes, `length` is in cm and a `count` is whole.
    `any` is a number if every cell is one, and otherwise text.
    """

    name: str
    kind: Literal["year", "number", "count", "mass", "length", "name", "date", "any"]
    required: bool = True
    may_be_missing: bool = False
    sign: Literal["any", "non_negative", "positive"] = "any"
    # A `name` must be one of these, in any case, and comes back spelt as it is here.
    choices: tuple[str, ...] | None = None
    # Whether a cell may be a class such as 15+ or 30-39. It is read as its start, and its end goes in `end_of(name)`.
    classes: bool = False


@dataclass(frozen=True)
class Layout:
    what: str
    columns: tuple[Column, ...]
    # No two rows may agree in all of these that the file has. Rows are sorted by them; with none, order is kept.
    key: tuple[str, ...] = ()
    # (name column, value column): the file may instead have a column of values for each name.
    wide: tuple[str, str] | None = None
    # A value column of which the file may instead have one for each class.
    by_class: str | None = None
    # The columns that `Source.sum` adds up.
    amounts: tuple[str, ...] = ()
    # `Source.columns`, which the reader puts here so that the header can be found by them.
    renamed: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Table:
    """`frame` has the layout's columns that the file has.

    Its index is the row number that a user sees in the file, so it repeats if the file is wide.
    """

    source: Source
    frame: pd.DataFrame
    # The unit that each header declared, if any: "t", "kg", "number", or as it was written. Only `mass` and
    # `length` columns, and a `cv` or `se` in %, have been converted from it.
    units: Mapping[str, str] = field(default_factory=dict)

    def at(self, row: int, column: str | None = None) -> str:
        """The start of a message about a row or a cell."""
        return self.source.at(row, column)
