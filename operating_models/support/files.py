"""How a scenario names a table. Only the scenario reader opens it."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from operating_models.support.settings import Choice, Flag, Number, settings

_Cell = str | Flag | Number


def _check_wanted(value: Any) -> Any:
    """One message, where pydantic would give one for each form."""
    cells = value if isinstance(value, list | tuple) else [value]
    if not cells or not all(isinstance(cell, str | int | float) and cell == cell for cell in cells):
        raise ValueError("must be text, a number, or a list of them.")
    return value


@settings
class TableFile:
    """A table's file, with the answers to what the file leaves ambiguous."""

    file: str
    """The path, relative to the scenario."""
    sheet: str | None = None
    """The sheet of a workbook."""
    encoding: str | None = None
    """The code page of a text file, such as `cp1252`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    columns: dict[str, str] = field(default_factory=dict)
    """Our name for a column, to the file's: `{ year = "season" }`. It wins over a column that has our name."""
    where: dict[str, Annotated[_Cell | tuple[_Cell, ...], BeforeValidator(_check_wanted)]] = field(default_factory=dict)
    """Keeps the rows with this value, or one of this list, in each column named."""
    sum: Flag = False
    """Adds up the rows that share a year, fleet and class. Without it they are refused."""


TableName = Annotated[str | TableFile, Choice()]
