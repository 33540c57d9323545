"""Options that settle what a table's file leaves ambiguous, for every command that reads one directly."""

from typing import Annotated, Literal

import typer

Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1252.")
]
Decimal = Annotated[Literal[".", ","] | None, typer.Option("--decimal", help="The decimal mark.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, typer.Option("--date-order", help="Whether 01/02/2024 has its day or month first.")
]
