"""Options that settle what a table's file leaves ambiguous, for every command that reads one directly."""

import re
from typing import Annotated, Any, Literal

import typer

from mse.errors import InputError

Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1252.")
]
Decimal = Annotated[Literal[".", ","] | None, typer.Option("--decimal", help="The decimal mark.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, typer.Option("--date-order", help="Whether 01/02/2024 has its day or month first.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="The file's heading for a column. May be repeated."),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="HEADING=VALUE", help="Keep only the rows with this value. May be repeated."),
]


def own_columns(columns: list[str] | None, where: list[str] | None) -> dict[str, Any]:
    """Those two options, as arguments of `Source`. Values for one heading are alternatives."""
    wanted: dict[str, tuple[str | float, ...]] = {}
    for heading, value in _pairs("--where", where):
        wanted[heading] = (*wanted.get(heading, ()), float(value) if re.fullmatch(r"-?\d+(\.\d+)?", value) else value)
    return {"columns": tuple(_pairs("--column", columns)), "where": tuple(wanted.items()), "named_in": "command"}


def _pairs(option: str, texts: list[str] | None) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{option} takes two names joined by =, not '{text}'.")
    return [(left.strip(), right.strip()) for left, _, right in (text.partition("=") for text in texts or ())]
