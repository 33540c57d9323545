"""The statistics of a whole run, written beside its trajectories."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import pandas as pd

from mse.performance import estimation, in_loop, objectives
from mse.performance.display import show_statistic
from mse.performance.grid import grid_tables
from mse.performance.monte_carlo import Difference, MonteCarloValue, compare_all, missing
from mse.performance.statistics import LOWEST_AREA, METRICS, Metric, lowest_area_status
from mse.storage import derived
from mse.storage.run_json import REFERENCE_SET, Run, Weights
from mse.storage.spreadsheets import from_csv, to_csv
from mse.storage.stored_run import StoredRun, read_run

_KEYS = ("operating_model", "procedure")
_COLUMNS = {
    "summary": (*_KEYS, "metric", "value", "se"),
    "reference_set": (*_KEYS, "metric", "value", "se"),
    "objectives": (*_KEYS, *objectives.COLUMNS),
    "differences": (*_KEYS, "versus", "metric", *Difference._fields),
    "estimation_errors": (*_KEYS, "estimator", "quantity", "year", *estimation.COLUMNS),
    "failed_fits": (*_KEYS, "reason", "count"),
}


@dataclass(frozen=True)
class Summary:
    """Each table is also the CSV file of its name."""

    summary: pd.DataFrame
    reference_set: pd.DataFrame
    objectives: pd.DataFrame
    differences: pd.DataFrame
    estimation_errors: pd.DataFrame
    failed_fits: pd.DataFrame
    grid: dict[str, pd.DataFrame]  # Those that only a grid has.

    def files(self) -> dict[str, bytes]:
        tables = {name: getattr(self, name) for name in _COLUMNS} | self.grid
        return {f"{name}.csv": to_csv(table) for name, table in tables.items()}


def write_summary(folder: Path) -> pd.DataFrame:
    """Write summary.csv and the tables beside it, and return the first."""
    tables = summarise(StoredRun(folder))
    derived.write_summaries(folder, tables.files())
    return tables.summary


def read_summaries(folder: Path, *names: str) -> list[pd.DataFrame]:
    """From their files; or if one is missing, changed or out of date, from the trajectories."""
    contents = [derived.read_summary(folder, f"{name}.csv") for name in names]
    tables = [from_csv(content) for content in contents if content]
    if [tuple(table) for table in tables] == [_COLUMNS[name] for name in names]:  # An earlier release had fewer.
        return tables
    files = summarise(StoredRun(folder)).files()
    return [from_csv(files[f"{name}.csv"]) for name in names]


def summarise(results: StoredRun) -> Summary:
    run = results.run
    rows: dict[str, list] = defaultdict(list)
    reference = run.reference_weights
    for model in run.operating_models:
        estimates = {
            procedure.name: _estimates(results, {model.name: 1.0}, procedure.name) for procedure in run.procedures
        }
        _tabulate(rows, run, model.name, estimates)
        if list(reference) == [model.name]:
            _tabulate(rows, run, REFERENCE_SET, estimates)
        for procedure in run.procedures:
            _tabulate_assessments(rows, results, model.name, procedure.name)
    if len(reference) > 1:
        # Reading these models again costs less than holding every procedure's outcomes in every one of them.
        estimates = {procedure.name: _estimates(results, reference, procedure.name) for procedure in run.procedures}
        _tabulate(rows, run, REFERENCE_SET, estimates)
    tables = {name: pd.DataFrame(rows[name], columns=list(columns)) for name, columns in _COLUMNS.items()}
    return Summary(**tables, grid=grid_tables(results, tables["summary"], tables["objectives"]))


def measured(run: Run, metrics: Iterable[Metric]) -> list[Metric]:
    """Those for which the projection is long enough. Those of areas need a run with areas, or an objective."""
    asked = {objective.metric for objective in run.objectives}
    return [
        metric
        for metric in metrics
        if metric.years_needed <= run.years
        and (run.has_areas or LOWEST_AREA not in metric.columns or metric.name in asked)
    ]


def _estimates(results: StoredRun, weights: Weights, procedure: str) -> dict[str, MonteCarloValue]:
    metrics = measured(results.run, METRICS.values())
    columns = sorted({column for metric in metrics for column in metric.columns} - {LOWEST_AREA})
    outcomes = defaultdict(list)
    for model in weights:
        paths = results.paths(model, procedure, columns)
        paths[LOWEST_AREA] = paths["depletion"]
        if areas := results.by_area(model, procedure):
            paths[LOWEST_AREA] = lowest_area_status(areas.ssb, areas.ssb0)[:, -results.run.years :]
        for metric in metrics:
            outcomes[metric.name].append(metric.outcomes(paths))
        del paths
    return {m.name: m.estimate(outcomes.pop(m.name), list(weights.values()), results.run.replicates) for m in metrics}


def _tabulate(rows: dict[str, list], run: Run, model: str, estimates: dict[str, dict[str, MonteCarloValue]]) -> None:
    table = "reference_set" if model == REFERENCE_SET else "summary"
    for procedure, found in estimates.items():
        rows[table] += [(model, procedure, name, estimate.value, estimate.se) for name, estimate in found.items()]
        for objective in objectives.criteria(run):
            estimate = found.get(objective.metric) or missing(run.replicates)
            rows["objectives"].append((model, procedure, *objectives.judge(objective, estimate)))
    names = next(iter(estimates.values()), {})
    differences = {name: compare_all([found[name] for found in estimates.values()]) for name in names}
    for pair, (versus, procedure) in enumerate(combinations(estimates, 2)):
        rows["differences"] += [(model, procedure, versus, name, *each[pair]) for name, each in differences.items()]


def _tabulate_assessments(rows: dict[str, list], results: StoredRun, model: str, procedure: str) -> None:
    key = model, procedure
    assessments = results.assessments.read(key, in_loop.COLUMNS)
    rows["summary"] += [(*key, *count) for count in in_loop.counts(assessments, results.run.replicates)]
    if assessments.empty:
        return
    rows["failed_fits"] += [(*key, *reason) for reason in in_loop.reasons(assessments)]
    rows["estimation_errors"] += [
        {"operating_model": model, "procedure": procedure, **row} for row in in_loop.errors_through_time(assessments)
    ]


def headline(folder: Path) -> pd.DataFrame:
    """The main statistics as text for a terminal."""
    run = read_run(folder, "run")
    summary, reference_set, judgements = read_summaries(folder, "summary", "reference_set", "objectives")
    values = pd.concat([summary, reference_set])
    found = {(model, procedure, metric): (value, se) for model, procedure, metric, value, se in values.to_numpy()}
    judged = judgements.groupby(list(_KEYS))
    groups = {model.name: [model.name] for model in run.operating_models if model.name not in run.unlisted}
    if len(run.reference_weights) > 1:
        groups = {REFERENCE_SET: list(run.reference_weights), **groups}
    titles = ("final SSB/SSB0", "risk <20%", "mean catch", "catch change")

    rows = []
    for group, models in groups.items():
        for procedure in (procedure.name for procedure in run.procedures):
            estimates = {name: found.get((group, procedure, name), (math.nan, 0.0)) for name in objectives.HEADLINE}
            statistics = (
                show_statistic(value, se, METRICS[name].unit, run.replicates) for name, (value, se) in estimates.items()
            )
            failed, fits = (sum(found[m, procedure, count][0] for m in models) for count in ("failed_fits", "fits"))
            verdict = objectives.verdict(judged.get_group((group, procedure)))
            cells = [cell.replace("\u00a0", " ").replace("–", "-") for cell in statistics]
            names = (re.sub(r"[\x00-\x1f\x7f]", " ", name) for name in (group, procedure))
            rows.append([*names, *cells, f"{failed:,.0f}/{fits:,.0f}" if fits else "-", verdict.value])
    return pd.DataFrame(rows, columns=["operating model", "procedure", *titles, "failed fits", "objectives"])
