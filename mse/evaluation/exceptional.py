"""Exceptional circumstances: the real observations since an evaluation, beside those that it simulated."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError, InputWarning, listing, suggest, warn
from mse.evaluation import preparation
from mse.evaluation.fingerprints import fingerprints
from mse.scenario.checks import simulation_problems
from mse.scenario.scenario import Contents
from mse.scenario.snapshot import restore
from mse.storage.run_folder import INPUTS
from mse.storage.run_json import damaged
from mse.storage.stored_run import StoredRun
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.sampling.observer import Observer
from operating_models.support.compiled import Floats
from operating_models.support.streams import Streams

TAIL = 0.025
MOST_REPLICATES = 1000
ENOUGH_REPLICATES = 100
COLUMNS = ["source", "quantity", "year", "observed", "lower", "median", "upper", "share_below", "flagged"]
_KINDS = {"indices": "indices", "compositions": "compositions", "tagging": "tags"}


@dataclass(frozen=True)
class Evaluation:
    """A stored run, followed under one procedure."""

    stored: StoredRun
    contents: Contents  # Its scenario, as it then was.
    procedure: str

    @property
    def replicates(self) -> int:
        return min(self.stored.run.replicates, MOST_REPLICATES)


def open_evaluation(folder: Path, now: Contents, procedure: str) -> Evaluation:
    stored, path = StoredRun(folder), folder / INPUTS
    run, tested = stored.run, [entry.name for entry in stored.run.procedures]
    if procedure not in tested:
        raise InputError(f"{folder}: this run did not test the procedure '{procedure}'. {suggest(procedure, tested)}")
    if not run.reference_weights:
        raise InputError(f"{folder}: this run has only robustness cases, and the comparison is with a reference set.")
    if (last := now.base_case.fishery.timeline.first_projection_year - 1) < run.first_year - 1:
        raise InputError(f"{folder}: its history ends in {run.first_year - 1}, after this scenario's, in {last}.")
    if not path.is_file():
        raise InputError(
            f"{folder}: it has no {INPUTS}, from which its observations are simulated. Release 0.1.0 wrote none. With "
            f"the scenario as it then was, repeat the run in a new folder: {run.command}"
        )
    try:
        then = restore(path.read_bytes(), path)
        as_begun = replace(now.procedures[procedure], initial_limit=then.procedures[procedure].initial_limit)
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(path, f"it cannot be read ({error})") from error
    if fingerprints(replace(now, procedures={procedure: as_begun}), "run").tested != {
        procedure: run.fingerprints.tested[procedure]
    }:
        warn(f"{folder}: the procedure '{procedure}', or its estimator, has changed since this run tested it.")
    return Evaluation(stored, then, procedure)


def compare(evaluation: Evaluation, now: Fishery) -> pd.DataFrame:
    """A row of `COLUMNS` for each real observation since the run's history ended."""
    run, then = evaluation.stored.run, evaluation.contents.base_case.assumptions
    if (end := now.timeline.first_projection_year) > run.first_year + run.years:
        warn(f"the run ends in {run.first_year + run.years - 1}, so later observations are not compared with it.")
    years = np.arange(then.timeline.first_year, min(end, run.first_year + run.years))
    is_new = years >= run.first_year
    real = {
        key: pd.Series(values, now.timeline.years[: len(values)]).reindex(years).to_numpy()
        for key, values in _monitored(now.real_observations(), now, then)
    }
    real = {key: values for key, values in real.items() if not np.isnan(values[is_new]).all()}
    if not real:
        warn(f"there are no real observations from {run.first_year} on, so nothing is compared with the run.")
        return pd.DataFrame(columns=COLUMNS)
    if evaluation.replicates < ENOUGH_REPLICATES:
        warn(f"{evaluation.replicates} replicates cannot show the central 95% well, so expect more false flags.")
    simulated, weights = _simulate(evaluation, {_KINDS[key.partition(".")[0]] for key in real}, now, len(years))
    rows, unmatched = [], []
    for key, observed in real.items():
        paths = np.array([replicate.get(key, np.full(len(years), np.nan)) for replicate in simulated])
        if key.startswith("indices."):
            paths = _on_the_real_scale(key, paths, observed, ~is_new)
        for at in np.flatnonzero(is_new & ~np.isnan(observed)):
            if np.isnan(paths[:, at]).all():
                unmatched.append(f"{key} in {years[at]}")
            else:
                rows.append([key, _quantity(key, now), years[at], *_placed(observed[at], paths[:, at], weights)])
    if unmatched:
        warn(f"the run has nothing like these real observations, so they are not compared: {listing(unmatched, 8)}.")
    return pd.DataFrame(rows, columns=COLUMNS)


def false_flag_probability(observations: int) -> float:
    """Of at least one flag among so many independent observations, when nothing is wrong."""
    return 1 - (1 - 2 * TAIL) ** observations


def _placed(observed: float, simulated: Floats, weights: Floats) -> tuple[float, float, float, float, float, bool]:
    """The observation, the lower end, median and upper end of those simulated, the share below it, and its flag."""
    sampled = ~np.isnan(simulated)
    simulated, weights = simulated[sampled], weights[sampled] / weights[sampled].sum()

    def quantile(values: Floats, probability: float) -> float:
        return float(np.quantile(values, probability - 1e-12, weights=weights, method="inverted_cdf"))

    lower, upper = quantile(simulated, TAIL), -quantile(-simulated, TAIL)
    # Rounding in a table does not take an observation outside a range that has no width.
    flagged = not (lower <= observed <= upper or math.isclose(observed, np.clip(observed, lower, upper), rel_tol=1e-6))
    share_below = weights[simulated < observed].sum() + weights[simulated == observed].sum() / 2
    return observed, lower, quantile(simulated, 0.5), upper, float(share_below), flagged


def _quantity(key: str, fishery: Fishery) -> str:
    kind, _, name = key.partition(".")
    if kind == "compositions":
        return f"mean {fishery.compositions[name].type}"
    return "index" if kind == "indices" else "recaptures"


def _monitored(observations: Observations, fishery: Fishery, other: Fishery) -> Iterator[tuple[str, Floats]]:
    """By source, one number a year, or NaN. They are to be compared with those of the `other` fishery."""
    for name, series in observations.indices.items():
        yield f"indices.{name}", series.values / fishery.index_designs[name].whale_factor[: len(series.values)]
    for name, sample in observations.compositions.items():
        middles = _middles(fishery, name)
        if name in other.compositions:
            if other.compositions[name].type != fishery.compositions[name].type:
                continue
            middles = np.clip(middles, *_middles(other, name)[[0, -1]])  # The end classes are open.
        yield f"compositions.{name}", np.where(sample.sample_size > 0, sample.proportions @ middles, np.nan)
    if tags := observations.tags:
        by_cohort = tags.recaptured.sum(axis=2)
        has_tags = np.r_[0, tags.released.sum(axis=1).cumsum()[:-1]] > 0
        yield "tagging", np.where(tags.observed & has_tags, np.triu(by_cohort, 1).sum(axis=0), np.nan)


def _middles(fishery: Fishery, name: str) -> Floats:
    """Of a composition's classes. The last is taken to be as wide as the one before."""
    source = fishery.compositions[name]
    edges = fishery.classes_of(source).edges
    widths = np.diff(edges, append=2 * edges[-1] - edges[-2])
    return edges + (widths - (source.type == "age")) / 2


def _on_the_real_scale(key: str, simulated: Floats, real: Floats, is_history: np.ndarray) -> Floats:
    """Each replicate's index is scaled to the real one's level in the history: a new standardisation may move that."""
    ratios = pd.DataFrame(np.log(real[is_history] / simulated[:, is_history]))
    factors = np.exp(ratios.mean(axis=1).fillna(0).to_numpy())
    if factors.min() > 1.01 or factors.max() < 0.99:
        warn(
            f"{key}: its history is {np.median(factors):.3g} times the run's, so the simulated values are scaled to "
            "it. Check any target or catchability that is in its units."
        )
    return simulated * factors[:, None]


def _simulate(
    evaluation: Evaluation, sources: set[str], now: Fishery, end: int
) -> tuple[list[Mapping[str, Floats]], Floats]:
    """What is monitored in each replicate of the reference set under its stored limits, and each one's weight."""
    contents, stored, weights = evaluation.contents, evaluation.stored, evaluation.stored.run.reference_weights
    manager = preparation.manager_of(contents, contents.procedures[evaluation.procedure])
    fisheries, history = (
        [contents.operating_models[name].fishery for name in weights],
        manager.assumptions.timeline.history,
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # The run gave them.
        able = frozenset(s for s in sources if not any(list(simulation_problems(f, frozenset({s}))) for f in fisheries))
        models = preparation.operating_models(contents, weights, able, stored.run.seed)
    simulated: list[Mapping[str, Floats]] = []
    for name, model in models.items():
        paths, model = stored.paths(name, evaluation.procedure, ["catch_limit", "ssb"]), manager.sampled(model)
        for row in range(evaluation.replicates):
            replicate = manager.under_its_limits(model.replicate(Streams(stored.run.seed, row + 1)))
            replicate.fish(np.r_[np.zeros(history), paths["catch_limit"][row]], history, end)
            if not np.allclose(replicate.trajectory.ssb[history:end], paths["ssb"][row, : end - history], rtol=1e-3):
                raise InputError(
                    f"{stored.folder}: replicate {row + 1} of '{name}' does not come out as it did in this run, so its "
                    f"observations cannot be simulated. Repeat the run with this version: {stored.run.command}"
                )
            observations = Observer(replicate, manager.assumptions, able).observe_all(end)
            simulated.append(dict(_monitored(observations, manager.assumptions, now)))
    return simulated, np.repeat([weights[name] for name in models], evaluation.replicates)
