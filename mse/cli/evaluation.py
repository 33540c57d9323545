"""The commands that simulate: run, simtest, report, tune, replay and export."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mse.cli import options
from mse.cli.output import Json, note, print_json, print_table
from mse.errors import RunError

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder; by default under runs/.")]


def run(
    scenario: options.ScenarioName,
    out: Out = None,
    replicates: options.Replicates = None,
    workers: options.Workers = None,
    seed: options.Seed = None,
    procedure: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this one. Repeat for more.")] = None,
    operating_model: options.OperatingModels = None,
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Test each procedure in each operating model."""
    from mse.performance.summary import headline

    with _resumable(overwrite):
        results = mse.run(
            options.open_scenario(scenario, plugin), out, replicates=replicates, seed=seed, procedures=procedure,
            operating_models=operating_model, workers=workers, scheduler=scheduler, report=not no_report,
            overwrite=overwrite, progress=True,
        )  # fmt: skip
    _show(results, headline(results.folder), no_report, json)


def simtest(
    scenario: options.ScenarioName,
    out: Out = None,
    replicates: options.Replicates = None,
    workers: options.Workers = None,
    seed: options.Seed = None,
    estimator: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this one. Repeat for more.")] = None,
    operating_model: options.OperatingModels = None,
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Fit each estimator to each operating model's past."""
    with _resumable(overwrite):
        results = mse.simtest(
            options.open_scenario(scenario, plugin), out, replicates=replicates, seed=seed, estimators=estimator,
            operating_models=operating_model, workers=workers, scheduler=scheduler, report=not no_report,
            overwrite=overwrite, progress=True,
        )  # fmt: skip
    _show(results, results.summary.iloc[:, :7].round(3), no_report, json)


@contextlib.contextmanager
def _resumable(overwrite: bool, parts: str = "blocks", instead: str = "") -> Iterator[None]:
    kept = f"Finished {parts} are kept, and the same command goes on from there{' without --overwrite' * overwrite}."
    again = instead or kept
    try:
        yield
    except KeyboardInterrupt:
        raise RunError(f"Interrupted. {again}") from None
    except OSError as error:
        raise RunError(f"{error}. {again}") from error


def _show(results: Any, table: Any, no_report: bool, json: bool) -> None:
    page = None if no_report else str((results.folder / "report.html").resolve())
    if json:
        print_json(
            {"folder": str(results.folder.resolve()), "report": page, "summary": results.summary.to_dict("records")}
        )
    else:
        print_table(table)
        print(f"\nReport: {page}" if page else f"\nResults: {results.folder.resolve()}")


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")], json: Json = False) -> None:
    """Rebuild the report from stored results."""
    page = mse.report(folder).resolve()
    print_json({"report": str(page)}) if json else print(f"Report: {page}")


def tune(
    scenario: options.ScenarioName,
    procedure: options.Procedure,
    setting: Annotated[list[str], typer.Option(metavar="KEY", help="The setting. With --maximise, repeat for more.")],
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="A performance statistic; by default median_final_depletion.")
    ] = None,
    target: Annotated[float | None, typer.Option(help="The value that it should have; by default 0.5.")] = None,
    maximise: Annotated[
        str | None, typer.Option(metavar="METRIC", help="Instead, find the most of this that meets the objectives.")
    ] = None,
    worst_model: Annotated[
        bool, typer.Option("--worst-model", help="Meet them in every operating model, not over the weighted set.")
    ] = False,
    max_trials: Annotated[
        int | None, typer.Option(metavar="N", help="The most to try; by default 50 a setting.")
    ] = None,
    lower: Annotated[list[float] | None, typer.Option(help="The lowest value to try, for each setting.")] = None,
    upper: Annotated[list[float] | None, typer.Option(help="The highest value to try, for each setting.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep each trial here, and write a page.")] = None,
    overwrite: options.Overwrite = False,
    operating_model: options.OperatingModels = None,
    replicates: options.Replicates = None,
    workers: options.Workers = None,
    seed: options.Seed = None,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Solve a rule's settings for a target, or for the most that meets the objectives."""
    unkept = "The trials so far are printed above. With --out, they are kept, and the same command goes on from there."
    with _resumable(overwrite, "trials", "" if out else unkept):
        result = mse.tune(
            options.open_scenario(scenario, plugin),
            procedure,
            setting,
            metric=metric,
            target=target,
            maximise=maximise,
            worst_model=worst_model,
            max_trials=max_trials,
            lower=lower or None,
            upper=upper or None,
            operating_models=operating_model,
            replicates=replicates,
            seed=seed,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=True,
        )
    if json:
        tables = {name: getattr(result, name).to_dict("records") for name in ("trials", "objectives")}
        return print_json({field.name: getattr(result, field.name) for field in dataclasses.fields(result)} | tables)
    for part in result._parts():
        if not isinstance(part, str):
            print_table(part)
        print(part if isinstance(part, str) else "")
    if out:
        print(f"\nReport: {(out / 'report.html').resolve()}")


def replay(
    scenario: options.ScenarioName,
    procedure: options.Procedure,
    replicate: options.Replicate = 1,
    operating_model: options.OperatingModel = None,
    seed: options.Seed = None,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Run one replicate in this process, for debugging."""
    result = mse.replay(
        options.open_scenario(scenario, plugin), procedure, replicate, operating_model=operating_model, seed=seed
    )
    if json:
        print_json({name: table.to_dict("records") for name, table in vars(result).items()})
        return
    decisions = result.assessments[["year", "depletion", "advice", "reason"]].rename(columns={"depletion": "estimated"})
    shown = result.trajectories[["year", "ssb", "depletion", "catch_limit", "catch", "iuu", "depredation", "shortfall"]]
    print_table(shown.merge(decisions, how="left", on="year").fillna({"reason": ""}) if len(decisions) else shown)


def export(
    scenario: options.ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables.")],
    replicate: options.Replicate = 1,
    operating_model: options.OperatingModel = None,
    procedure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Go on through the projection under this.")
    ] = None,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Write one replicate's pseudo-data as tables."""
    from mse.scenario.loader import contents_of
    from mse.storage.outputs import Outputs
    from mse.storage.spreadsheets import to_csv

    loaded = options.open_scenario(scenario, plugin)
    tables = mse.pseudo_data(loaded, replicate, operating_model=operating_model, procedure=procedure, seed=seed)
    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    files["SIMULATED.txt"] = (
        f"These tables are simulated: replicate {replicate} of '{loaded.title}'. Where that scenario has real data, "
        "they are the historical years. truth.csv, and any truth_by_area.csv, are what assessors are not told.\n"
    ).encode()
    outputs = Outputs(out, "export", contents_of(loaded).input_files)
    outputs.check(files, overwrite)
    paths = outputs.write(files).values()
    if json:
        print_json({"files": list(map(str, paths))})
    else:
        note(f"Wrote {', '.join(path.name for path in paths)} in {out}.")
