"""`run` and `simtest`: fill a run folder, going on from whatever it already holds."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from mse.errors import RunError
from mse.evaluation import preparation
from mse.evaluation.parallel import Runner
from mse.evaluation.record import check_can_go_on, fingerprints, new_record
from mse.evaluation.results import Results
from mse.evaluation.run_folder import RunFolder
from mse.evaluation.work import Work
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.scenario import Contents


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
    chosen = contents.choose("procedure", contents.procedures, procedures)
    folder = RunFolder(Path(out or Path("runs") / contents.name))
    runner = Runner(workers, scheduler, progress)
    return _fill(contents, "run", folder, runner, replicates, seed, operating_models, chosen, report, overwrite)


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
    chosen = contents.choose("estimator", contents.top.estimators, estimators)
    folder = RunFolder(Path(out or Path("runs") / f"{contents.name}-simtest"))
    runner = Runner(workers, scheduler, progress)
    return _fill(contents, "simtest", folder, runner, replicates, seed, operating_models, chosen, report, overwrite)


def report(folder: str | Path) -> Path:
    """Rebuild the summaries and the report from a run folder alone. Returns the path of report.html."""
    from mse.reports.build import build_report

    return build_report(Path(folder))


def _fill(
    contents: Contents, kind: Literal["run", "simtest"], folder: RunFolder, runner: Runner, replicates: int | None,
    seed: int | None, model_names: Iterable[str] | None, tested: Iterable[str], with_report: bool, overwrite: bool,
) -> Results:  # fmt: skip
    replicates, seed = contents.replicates_and_seed(replicates, seed)
    prepare = preparation.evaluation_work if kind == "run" else preparation.simtest_work
    asked = {
        "operating_models": list(contents.choose("operating model", contents.operating_models, model_names)),
        "tested": list(tested),
    }
    works = prepare(contents, asked["operating_models"], asked["tested"], seed)
    prints = fingerprints(contents, seed, kind)

    with folder.locked(overwrite) as stored:
        before = stored["fingerprints"] if stored else {key: {} for key in asked}
        failed_before = {failure["procedure"] for failure in stored["failures"]} if stored else set()
        if stored:
            check_can_go_on(folder, stored, kind, prints, replicates)
        for key, names in asked.items():
            kept = set(before[key]) - (failed_before if key == "tested" else set())
            prints[key] = {name: digest for name, digest in prints[key].items() if name in names or name in kept}
        if any(len(prints[key]) > len(names) for key, names in asked.items()):
            works = prepare(contents, prints["operating_models"], prints["tested"], seed)
        for work in works:
            folder.restore(work, before["tested"].get(work.names[1]) == prints["tested"].get(work.names[1]))

        record = new_record(contents, kind, replicates, prints)
        wanted = [(work, folder.missing(work, replicates)) for work in works]
        if record | {"complete": True} != stored or any(gaps for _, gaps in wanted):
            folder.write_record(record)
            folder.remove_derived()
        if runner.progress and (done := len(works) * replicates - sum(len(gap) for _, gaps in wanted for gap in gaps)):
            print(f"Reusing {done:,} of {len(works) * replicates:,} simulations from {folder.path}.", file=sys.stderr)
        failures = runner.run(wanted, folder.write_block)
        messages = _finish(contents, folder, record, works, failures)
        if record["complete"]:
            _summarise(folder.path, kind, with_report)
    if messages:
        rest = f"The other results are in {folder.path}." if record["complete"] else "There are no other results."
        raise RunError("\n".join([*messages, rest]))
    return Results(folder.path)


def _finish(
    contents: Contents, folder: RunFolder, record: dict[str, Any], works: list[Work], failures: dict
) -> list[str]:
    """Close the record. A procedure that failed anywhere is left out whole, so that no replicate is dropped unseen."""
    first: dict[str, dict[str, Any]] = {}
    for (model, name), failure in sorted(failures.items(), key=lambda item: item[1].replicate):
        where = {"operating_model": model, "replicate": failure.replicate, "year": failure.year}
        first.setdefault(name, {"procedure": name, **where, "message": failure.message})
    listed, what = ("procedures", "procedure") if record["kind"] == "run" else ("estimators", "estimator")
    record[listed] = [entry for entry in record[listed] if entry["name"] not in first]
    record["failures"], record["complete"] = list(first.values()), bool(record[listed])
    for entry in record["estimators"] if record["kind"] == "simtest" else ():
        entry["catch_limit_rule"] = preparation.limit_rules(contents, entry["name"])["catch_limit"].rule.describe()
    for work in works:
        if work.names[1] in first:
            folder.set_aside(work)
    folder.write_record(record)
    return [
        f"the {what} '{name}' failed in operating model '{model}', {failures[model, name]}"
        for name, model in ((name, entry["operating_model"]) for name, entry in first.items())
    ]


def _summarise(folder: Path, kind: str, with_report: bool) -> None:
    from mse.performance.robustness import write_robustness
    from mse.performance.summary import write_summary

    (report if with_report else write_summary if kind == "run" else write_robustness)(folder)
