"""The arguments that several commands share, and opening the scenario that they name."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.output import note

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a folder that holds scenario.toml, or a bundled name.")
]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE", help="A Python file of your own rules or estimators.")
]
Procedure = Annotated[str, typer.Option(metavar="NAME", help="The procedure.")]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's.")]
Replicate = Annotated[int, typer.Option(metavar="N", help="The replicate, counting from 1.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes; by default one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")]
OperatingModel = Annotated[
    str | None, typer.Option("--operating-model", metavar="NAME", help="Use this operating model.")
]
OperatingModels = Annotated[
    list[str] | None, typer.Option("--operating-model", metavar="NAME", help="Only this one. Repeat for more.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that the folder holds.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]


def open_scenario(source: str, plugins: list[Path] | None) -> Any:
    import mse

    announce_compiling()
    return mse.load_scenario(source, plugins=plugins or ())


def announce_compiling() -> None:
    from numba.core import event

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                note("Compiling the numerical kernels. This happens once, and takes a minute or so.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())
