"""The commands that help to write a scenario: init and schema."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.output import Json, print_json


def init(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A bundled scenario; `blank` to start afresh.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to copy it; by default ./NAME.")] = None,
    json: Json = False,
) -> None:
    """List the bundled scenarios, or copy one to edit."""
    from mse.scenario import bundled

    if name:
        target = bundled.init(name, folder)
        print_json({"folder": str(target)}) if json else print(f"Copied '{name}' to {target}.")
    elif json:
        print_json({"scenarios": bundled.titles()})
    else:
        for each, title in bundled.titles().items():
            print(f"{each:<16}{title}")


def schema() -> None:
    """Print the scenario's JSON Schema, for editors."""
    from mse.scenario.reference import json_schema

    print_json(json_schema())
