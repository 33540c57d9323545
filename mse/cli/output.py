"""Printing for the commands: results on standard output, everything else on standard error."""

import json
import math
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def print_table(frame: "pd.DataFrame", *, index: bool = False) -> None:
    print(frame.to_string(index=index, float_format=number, na_rep="-"))


def number(value: float) -> str:
    from mse.performance.display import NO_VALUE, figures

    return figures(value).replace(NO_VALUE, "-")


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for what has no value."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
