"""How a scenario names a table. Only the scenario reader opens it."""

from typing import Annotated, Literal

from operating_models.settings import Choice, settings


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


TableName = Annotated[str | TableFile, Choice()]
