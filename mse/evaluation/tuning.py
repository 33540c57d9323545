"""Solving one setting of a rule for an objective."""

import dataclasses
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.errors import InputError, RunError, suggest
from mse.evaluation import preparation
from mse.evaluation.parallel import Runner
from mse.evaluation.result_tables import statistic_paths
from mse.evaluation.work import ProcedureWork, Tables, Work
from mse.performance.statistics import METRICS
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.plugins import PluginRule
from mse.scenario.schema import Procedure
from mse.scenario.validation import checked, members, validate
from operating_models.conditioning import OperatingModel
from operating_models.support.settings import Number

SCAN = 5  # Values tried between the ends, when those lie on the same side of the target.


@dataclass(frozen=True)
class Tuning:
    """`value` is the setting that comes nearest the target, and `achieved` its statistic on the tuning replicates."""

    setting: str
    value: float
    reached: bool
    achieved: float
    achieved_se: float
    confirmed: float  # The statistic on fresh replicates; NaN if the target was not reached.
    confirmed_se: float
    message: str
    trials: pd.DataFrame


def tune(
    scenario: ScenarioLike,
    procedure: str,
    setting: str,
    *,
    metric: str = "median_final_depletion",
    target: float = 0.5,
    lower: float | None = None,
    upper: float | None = None,
    operating_models: Iterable[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Tuning:
    """Find the value of a rule's `setting` at which `metric` is `target`, over the reference set by default.

    Every value tried meets the same replicates, and as many fresh ones then confirm it. The search is from a fifth to
    five times the scenario's value, unless `lower` and `upper` say otherwise.
    """
    from scipy.optimize import brentq

    contents = contents_of(scenario)
    chosen = contents.choose("procedure", contents.procedures, [procedure])[procedure]
    replicates, seed = contents.replicates_and_seed(replicates, seed)
    if metric not in METRICS:
        raise InputError(f"metric: there is no statistic '{metric}'. {suggest(metric, METRICS)}")
    if contents.base_case.fishery.timeline.future < METRICS[metric].years_needed:
        raise InputError(f"metric: '{metric}' needs simulation.years of at least {METRICS[metric].years_needed}.")
    target = checked(Number, target, "target")
    lower, upper = _range(chosen, setting, lower, upper)
    reference = [
        name
        for name, case in contents.operating_models.items()
        if case.variant.role == "reference" and case.variant.weight
    ]
    cases = contents.choose("operating model", contents.operating_models, operating_models or reference)
    weights = np.array([case.variant.weight or 1.0 for case in cases.values()])
    models = preparation.operating_models(contents, cases, preparation.manager_of(contents, chosen).sources, seed)
    runner, trials = Runner(workers, progress=progress, keep_bar=False), {}

    def measure(value: float, block: range) -> tuple[float, float]:
        manager = preparation.manager_of(contents, _with_setting(chosen, setting, value))
        works: list[Work] = [ProcedureWork(name, model, seed, procedure, manager) for name, model in models.items()]
        return _statistic(runner, works, models, block, metric, weights / weights.sum())

    def miss(value: float) -> float:
        if value not in trials:
            trials[value] = measure(value, range(1, replicates + 1))
        if math.isnan(trials[value][0]):
            raise InputError(
                f"'{metric}' has no value when {setting} is {value:g}. Narrow the search with lower and upper."
            )
        return trials[value][0] - target

    tried = [lower, upper] if miss(lower) * miss(upper) <= 0 else np.linspace(lower, upper, SCAN + 2).tolist()
    bracket = next(((a, b) for a, b in itertools.pairwise(tried) if miss(a) * miss(b) <= 0), None)
    if bracket:
        brentq(miss, *bracket, xtol=2e-4 * (upper - lower), rtol=1e-3)
    value = min(trials, key=lambda value: abs(miss(value)))
    (achieved, se), span = trials[value], [statistic for statistic, _ in trials.values()]
    # A statistic that jumps, as a probability does, can pass the target without meeting it.
    reached = bool(bracket) and abs(miss(value)) <= max(np.nan_to_num(se), 0.005 * np.ptp(span))
    confirmed = measure(value, range(replicates + 1, 2 * replicates + 1)) if reached else (math.nan, math.nan)
    if reached:
        differs = abs(confirmed[0] - achieved) > max(2 * math.hypot(confirmed[1], se), 1e-9 * abs(achieved))
        message = (
            f"{setting} = {value:.5g} gives {metric} {achieved:.4g} (± {se:.2g}), and {confirmed[0]:.4g} "
            f"(± {confirmed[1]:.2g}) on fresh replicates."
        ) + (" These differ by more than chance would suggest, so use more replicates." if differs else "")
    else:
        how = "jumps past it" if bracket else f"runs only from {min(span):.4g} to {max(span):.4g}"
        message = (
            f"The target of {target:g} is out of reach: with {setting} from {lower:.5g} to {upper:.5g}, {metric} "
            f"{how}. "
            f"The nearest is {achieved:.4g}, at {value:.5g}."
        )
    table = pd.DataFrame(
        [(tried, *result) for tried, result in sorted(trials.items())], columns=["value", "achieved", "se"]
    )
    return Tuning(setting, value, reached, achieved, se, *confirmed, message, table)


def _statistic(
    runner: Runner, works: list[Work], models: dict[str, OperatingModel], block: range, metric: str, weights: np.ndarray
) -> tuple[float, float]:
    statistic = METRICS[metric]
    blocks: dict[str, dict[int, dict[str, np.ndarray]]] = {name: {} for name in models}

    def keep(work: Work, replicates: range, tables: Tables) -> None:
        blocks[work.names[0]][replicates.start] = statistic_paths(tables, len(replicates), statistic.columns)

    for (model, name), failure in runner.run([(work, [block]) for work in works], keep).items():
        raise RunError(f"the procedure '{name}' failed in operating model '{model}', {failure}")
    paths = [
        {name: np.concatenate([parts[first][name] for first in sorted(parts)]) for name in statistic.columns}
        for parts in blocks.values()
    ]
    estimate = statistic.estimate([statistic.outcomes(path) for path in paths], weights.tolist(), len(block))
    return estimate.value, estimate.se


def _tunable(procedure: Procedure) -> dict[str, float | None]:
    rule = procedure.rule
    if isinstance(rule, PluginRule):
        return {name: value for name, value in rule.options.items() if type(value) in (int, float)}
    return {field.name: getattr(rule, field.name) for field in dataclasses.fields(rule) if float in members(field.type)}


def _with_setting(procedure: Procedure, setting: str, value: float) -> Procedure:
    rule = procedure.rule
    if isinstance(rule, PluginRule):
        return replace(procedure, rule=replace(rule, options={**rule.options, setting: value}))
    return replace(procedure, rule=checked(type(rule), dataclasses.asdict(rule) | {setting: value}, "rule"))


def _range(procedure: Procedure, setting: str, lower: float | None, upper: float | None) -> tuple[float, float]:
    tunable = _tunable(procedure)
    if setting not in tunable:
        raise InputError(f"setting: this rule has no continuous setting '{setting}'. {suggest(setting, tunable)}")
    now = tunable[setting] or 0.0

    def furthest(factor: float) -> float:
        """As far from the scenario's value as the setting's own range allows."""
        for power in (1.0, 0.75, 0.5, 0.4, 0.3, 0.2, 0.1):
            fields = {} if isinstance(procedure.rule, PluginRule) else dataclasses.asdict(procedure.rule)
            if not fields or validate(type(procedure.rule), fields | {setting: now * factor**power}, "", []):
                return now * factor**power
        return now

    lower = furthest(0.2) if lower is None else checked(Number, lower, "lower")
    upper = furthest(5.0) if upper is None else checked(Number, upper, "upper")
    if not lower < upper:
        raise InputError(
            f"Give a lower and an upper value of '{setting}' to search between, not {lower:g} and {upper:g}."
        )
    for end in (lower, upper):
        _with_setting(procedure, setting, end)
    return lower, upper
