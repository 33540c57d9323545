"""A grid's results: the main statistics by level, how much each axis matters, and what knowing it would be worth."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from mse.performance.objectives import HEADLINE, verdict
from mse.performance.statistics import METRICS
from mse.storage.run_json import Run
from mse.storage.stored_run import StoredRun

SAFE_CATCH = "mean_catch_meeting_objectives"
EVERY_AXIS = ""


def grid_tables(results: StoredRun, summary: pd.DataFrame, judged: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By the name of each one's file; none without a grid."""
    run = results.run
    if not (run.cells and run.procedures):
        return {}
    procedures = [procedure.name for procedure in run.procedures]
    metrics = [name for name in HEADLINE if METRICS[name].years_needed <= run.years]
    keys = ["operating_model", "procedure"]
    by_case = summary.set_index(["metric", *keys])["value"].sort_index()
    values = {metric: by_case[metric].unstack()[procedures] for metric in metrics}  # Each is [model, procedure].
    passes = judged.groupby(keys).apply(lambda rows: verdict(rows).passes).unstack()[procedures]
    safe_catch = values["mean_catch"] * passes.loc[values["mean_catch"].index]
    return {
        "levels": pd.DataFrame(
            _by_level(results, metrics), columns=["axis", "level", "procedure", "metric", "value", "se"]
        ),
        "axes": pd.DataFrame(_explained(run, values), columns=["axis", "procedure", "metric", "share_explained"]),
        "information": pd.DataFrame(
            _information(run, {SAFE_CATCH: safe_catch, **values}),
            columns=["axis", "metric", "best_procedure", "value", "value_if_known", "gain"],
        ),
    }


def _by_level(results: StoredRun, metrics: Sequence[str]) -> Iterator[tuple]:
    """The replicates of a level's cells are pooled, as those of the reference set are."""
    run = results.run
    columns = sorted({column for metric in metrics for column in METRICS[metric].columns})
    for procedure in run.procedures:
        outcomes = {}
        for cell in run.cells:
            paths = results.paths(cell.name, procedure.name, columns)
            outcomes[cell.name] = {metric: METRICS[metric].outcomes(paths) for metric in metrics}
        for axis, levels in run.grid.items():
            for level in levels:
                weights = run.weights_at(axis, level.name)
                for metric in metrics if weights else ():
                    pool = [outcomes[cell][metric] for cell in weights]
                    estimate = METRICS[metric].estimate(pool, list(weights.values()), run.replicates)
                    yield axis, level.name, procedure.name, metric, estimate.value, estimate.se


def _means_within(values: np.ndarray, weights: np.ndarray, groups: Sequence[Hashable]) -> np.ndarray:
    """`values` [model, procedure], with each model's replaced by the weighted mean of its group."""
    numbers, _ = pd.factorize(pd.Series(groups))
    membership = (numbers == np.arange(numbers.max() + 1)[:, None]) * weights
    return (membership @ values / membership.sum(axis=1, keepdims=True))[numbers]


def _explained(run: Run, values: dict[str, pd.DataFrame]) -> Iterator[tuple]:
    """The variance between an axis's levels, over that between the cells; NaN if the cells are all alike."""
    cells = [cell for cell in run.cells if cell.weight]
    weights = np.array([cell.weight for cell in cells]) / sum(cell.weight for cell in cells)
    for metric, table in values.items() if cells else ():
        found = table.loc[[cell.name for cell in cells]].to_numpy()
        mean = weights @ found
        total = weights @ (found - mean) ** 2
        total[total <= (1e-9 * mean) ** 2] = np.nan
        for axis in run.grid:
            between = weights @ (_means_within(found, weights, [cell.levels[axis] for cell in cells]) - mean) ** 2
            yield from ((axis, name, metric, share) for name, share in zip(table, between / total, strict=True))


def _information(run: Run, values: dict[str, pd.DataFrame]) -> Iterator[tuple]:
    """The weighted mean of the best result in each model, or at each level of one axis, less the best weighted mean."""
    models = [model for model in run.operating_models if model.name in run.reference_weights]
    weights = np.array(list(run.reference_weights.values()))
    for metric, table in values.items() if models else ():
        sign = HEADLINE.get(metric, 1)
        scores = sign * table.loc[[model.name for model in models]].to_numpy()
        best = int((weights @ scores).argmax())
        for axis in (EVERY_AXIS, *run.grid):
            # To learn an axis's level is also to learn whether the truth is one of the models beside the grid.
            known = _means_within(scores, weights, [model.levels.get(axis, (model.name,)) for model in models])
            value, gain = sign * weights @ scores[:, best], weights @ (known.max(axis=1) - known[:, best])
            yield axis, metric, table.columns[best], value, value + sign * gain, gain
