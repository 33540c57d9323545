"""`run` and `simtest`: fill a run folder, going on from whatever it already holds."""

import sys
from collections.abc import Collection, Iterable
from pathlib import Path

from mse.errors import RunError, warn
from mse.evaluation import preparation
from mse.evaluation.fingerprints import check_can_go_on, edits_in_words
from mse.evaluation.loop import ProcedureFailure
from mse.evaluation.parallel import Runner
from mse.evaluation.results import Results
from mse.evaluation.run_description import describe_run
from mse.evaluation.work import Work
from mse.performance.robustness import write_robustness
from mse.performance.summary import write_summary
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.plugins import PluginEstimator, PluginRule
from mse.scenario.scenario import Contents
from mse.scenario.snapshot import snapshot
from mse.storage.run_folder import Names, RunFolder
from mse.storage.run_json import FailureEntry, Kind, Run

ROUNDS = 3  # Of simulating what is missing. One is enough, unless files go while the run lasts.


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    procedures: Iterable[str] | None = None,
    operating_models: Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Test each procedure in each operating model, and write the results in `out`, by default runs/NAME.

    What `out` already holds of the same inputs is reused. If a plug-in fails, the other procedures are finished and
    written, and then `RunError` is raised.
    """
    contents = contents_of(scenario)
    tested = contents.choose("procedure", contents.procedures, procedures)
    asked = _asked(contents, "run", operating_models, tested, replicates, seed)
    folder = Path(out or Path("runs") / contents.name)
    return _fill(folder, contents, asked, Runner(workers, scheduler, progress), report, overwrite)


def simtest(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    estimators: Iterable[str] | None = None,
    operating_models: Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Fit each estimator once a replicate to each operating model's past. `out` is runs/NAME-simtest by default."""
    contents = contents_of(scenario)
    tested = contents.choose("estimator", contents.base_case.estimators, estimators)
    asked = _asked(contents, "simtest", operating_models, tested, replicates, seed)
    folder = Path(out or Path("runs") / f"{contents.name}-simtest")
    return _fill(folder, contents, asked, Runner(workers, scheduler, progress), report, overwrite)


def _asked(
    contents: Contents,
    kind: Kind,
    models: Iterable[str] | None,
    tested: Collection[str],
    replicates: int | None,
    seed: int | None,
) -> Run:
    replicates, seed = contents.replicates_and_seed(replicates, seed)
    models = contents.choose("operating model", contents.operating_models, models)
    return describe_run(contents, kind, models=models, tested=tested, replicates=replicates, seed=seed)


def _fill(path: Path, contents: Contents, run: Run, runner: Runner, with_report: bool, overwrite: bool) -> Results:
    works, folder = _prepare(contents, run), RunFolder(path, contents.input_files)
    with folder.held(overwrite) as stored:
        if overwrite:
            # The command that began an unfinished run may have had --overwrite too, and must not undo its own work.
            folder.clear(spare=run if stored and not stored.complete and not _has_plugins(contents) else None)
        elif stored:
            check_can_go_on(folder, stored, run)
            run = _with_stored_cases(contents, run, stored)
            if len(run.operating_models) * len(run.tested) > len(works):
                works = _prepare(contents, run)
        else:
            folder.check_can_recover(run)
        folder.begin(run, stored)
        folder.keep_inputs(snapshot(contents))
        to_do = folder.missing()
        for words in edits_in_words(stored, run, to_do) if stored and not overwrite else ():
            warn(f"{path}: {words}")
        total = len(works) * run.replicates
        if runner.progress and (done := total - sum(len(gap) for gaps in to_do.values() for gap in gaps)):
            print(f"Reusing {done:,} of {total:,} simulations from {path}.", file=sys.stderr)

        run = run.finished(_simulate(folder, works, runner))
        folder.finish(run)
        if run.complete:
            _summarise(path, run.kind, with_report, alone=runner.workers == 1)
    if run.failures:
        messages = [
            f"the {run.tested_are} '{each.procedure}' failed in operating model '{each.operating_model}', "
            f"replicate {each.replicate}, year {each.year}: {each.message}"
            for each in run.failures
        ]
        rest = f"The other results are in {path}." if run.complete else "There are no other results."
        raise RunError("\n".join([*messages, rest]))
    return Results(path)


def _prepare(contents: Contents, run: Run) -> dict[Names, Work]:
    prepare = preparation.evaluation_work if run.kind == "run" else preparation.simtest_work
    models, tested = [model.name for model in run.operating_models], [entry.name for entry in run.tested]
    return {work.names: work for work in prepare(contents, models, tested, run.seed)}


def _with_stored_cases(contents: Contents, run: Run, stored: Run) -> Run:
    """A folder ends with all that it has been given, and that the scenario still has."""
    return describe_run(
        contents,
        run.kind,
        models={model.name for model in (*run.operating_models, *stored.operating_models)},
        tested={entry.name for entry in (*run.tested, *stored.tested)},
        replicates=run.replicates,
        seed=run.seed,
    )


def _has_plugins(contents: Contents) -> bool:
    """They may rest on files that no fingerprint follows."""
    parts = [*contents.base_case.estimators.values(), *(procedure.rule for procedure in contents.procedures.values())]
    return any(isinstance(part, PluginRule | PluginEstimator) for part in parts)


def _simulate(folder: RunFolder, works: dict[Names, Work], runner: Runner) -> list[FailureEntry]:
    """Fill the folder's gaps, and return the first failure of each procedure that had any."""
    failures: dict[Names, ProcedureFailure] = {}
    rounds = 0
    while to_do := folder.missing(given_up={name for _, name in failures}):
        if (rounds := rounds + 1) > ROUNDS + len(failures):
            raise RunError(f"{folder.path}: blocks keep being lost after they are written. Check the disk.")
        wanted = [(works[names], gaps) for names, gaps in to_do.items()]
        failures |= runner.run(wanted, lambda work, replicates, tables: folder.write(work.names, replicates, tables))
        folder.arrange()
    first: dict[str, FailureEntry] = {}
    for (model, name), failure in sorted(failures.items(), key=lambda item: item[1].replicate):
        entry = FailureEntry(
            procedure=name,
            operating_model=model,
            replicate=failure.replicate,
            year=failure.year,
            message=failure.message,
        )
        first.setdefault(name, entry)
    return list(first.values())


def _summarise(folder: Path, kind: Kind, with_report: bool, alone: bool) -> None:
    if with_report:
        from mse.reports.build import build_report

        build_report(folder, alone)
    else:
        (write_summary if kind == "run" else write_robustness)(folder)
