"""The `mse` command: a thin layer over the Python API. Heavy libraries are imported inside the commands."""

import functools
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mse import __version__
from mse.cli import advice, evaluation, hauls, importing, starting
from mse.cli.output import note
from mse.errors import InputError, InputWarning, RunError
from mse.processes import collect_seldom

app = typer.Typer(
    help="Management strategy evaluation for toothfish fisheries.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich's help takes longer to import than the whole command may take.
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "init": starting.init,
    "import": importing.import_casal2,
    "describe": advice.describe,
    "run": evaluation.run,
    "simtest": evaluation.simtest,
    "tune": evaluation.tune,
    "report": evaluation.report,
    "replay": evaluation.replay,
    "export": evaluation.export,
    "yield": advice.precautionary_yield,
    "assess": advice.assess,
    "advise": advice.advise,
    "trend": advice.trend,
    "deplete": hauls.deplete,
    "standardise": hauls.standardise,
    "schema": starting.schema,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"toothfish-mse {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Exit status: 0 done, 2 bad input, 1 anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    collect_seldom()
    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = functools.partial(_show_warning, set())
    try:
        app(prog_name="mse")
    except InputError as error:
        for problem in error.problems:
            note(f"error: {problem}")
        sys.exit(2)
    except (RunError, OSError) as error:
        note(f"error: {error}")
        sys.exit(1)


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Once each. Python forgets what it has shown whenever a library changes the filters."""
    if str(message) not in shown:
        shown.add(str(message))
        note(f"warning: {message}")
