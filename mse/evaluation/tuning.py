"""`tune`: solving one setting for a target, or finding the best values of several under the objectives."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError, listing, suggest
from mse.evaluation.maximising import Goal, Search
from mse.evaluation.parallel import Runner
from mse.evaluation.run_description import objective_entries
from mse.evaluation.trials import Trial, Trials
from mse.evaluation.tunable import Span, span_of, with_values
from mse.performance.objectives import CCAMLR_CRITERIA, HEADLINE
from mse.performance.statistics import METRICS
from mse.reports.notebook import Displayed, Images, Parts
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.overrides import plain
from mse.scenario.scenario import Contents
from mse.scenario.validation import checked
from mse.storage import derived
from mse.storage.outputs import Outputs
from mse.storage.run_folder import locked
from mse.storage.run_json import REFERENCE_SET, ObjectiveEntry
from mse.storage.spreadsheets import to_csv
from operating_models.support.settings import Count, Number

SCAN = 5  # Values tried between the ends, when those lie on the same side of the target.
TRIALS_A_SETTING = 50

Ends = float | Sequence[float] | None


@dataclass(frozen=True)
class Tuning(Displayed):
    """`values` are the settings found, and `achieved` is their statistic on the search's replicates.

    If they are not `reached`, they are the nearest tried. `setting` and `value` are those of the first setting.
    """

    setting: str
    value: float
    reached: bool
    achieved: float
    achieved_se: float
    confirmed: float  # The statistic on fresh replicates; NaN if it was not reached.
    confirmed_se: float
    message: str
    trials: pd.DataFrame
    values: dict[str, float] = field(default_factory=dict)
    binding: tuple[str, ...] = ()  # The objectives that limit a maximum, or that the nearest values miss.
    objectives: pd.DataFrame = field(default_factory=pd.DataFrame)  # At a maximum, on both sets of replicates.

    def _parts(self) -> Parts:
        return [*(self._source.tables if self._source else [self.trials]), self.message]

    def _images(self) -> Images:
        from mse.reports.tuning import catch_against_risk

        shown = self._source
        return {"catch against risk": lambda: catch_against_risk(shown.tried, shown.objectives)} if shown else {}


@dataclass(frozen=True)
class _Shown:
    tables: list[pd.DataFrame]  # As text.
    tried: pd.DataFrame
    objectives: Sequence[ObjectiveEntry]


def tune(
    scenario: ScenarioLike,
    procedure: str,
    setting: str | Sequence[str],
    *,
    metric: str | None = None,
    target: float | None = None,
    maximise: str | None = None,
    worst_model: bool = False,
    max_trials: int | None = None,
    lower: Ends = None,
    upper: Ends = None,
    operating_models: Iterable[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Tuning:
    """Find the value of `setting` at which `metric` is `target`: by default, a median final depletion of 0.5.

    Or `maximise` a statistic over one or several settings, with all the scenario's objectives met over the reference
    set, or with `worst_model` in each of its models.

    Every value tried meets the same replicates, and as many fresh ones then confirm it. The search is from a fifth to
    five times the scenario's value, unless `lower` and `upper` say otherwise. In `out` it keeps each trial, so that the
    same call goes on after an interruption, and writes a page.
    """
    contents = contents_of(scenario)
    settings = [setting] if isinstance(setting, str) else list(setting)
    if maximise and (metric is not None or target is not None):
        raise InputError("Give either maximise, or a metric and its target. Bounds on a maximum go in [objectives].")
    if not maximise and (len(settings) > 1 or worst_model or max_trials is not None):
        raise InputError("Several settings, worst_model and max_trials are for maximise. A target solves one setting.")
    metric = _usable(contents, "maximise" if maximise else "metric", maximise or metric or "median_final_depletion")
    target = checked(Number, 0.5 if target is None else target, "target")
    most = checked(Count, TRIALS_A_SETTING * len(settings) if max_trials is None else max_trials, "max_trials")
    spans = _spans(contents, procedure, settings, lower, upper)
    objectives = (objective_entries(contents) or CCAMLR_CRITERIA) if maximise else ()
    replicates, seed = contents.replicates_and_seed(replicates, seed)
    trials = Trials(
        contents=contents,
        procedure=procedure,
        weights=_weights(contents, operating_models),
        metrics=list(dict.fromkeys([metric, *(each.metric for each in objectives), "mean_catch", "risk_20"])),
        replicates=replicates,
        seed=seed,
        runner=Runner(workers, progress=progress, keep_bar=False),
        out=Path(out) if out else None,
    )
    goal = Goal(metric, objectives, list(trials.weights) if worst_model else [REFERENCE_SET])
    with _holding(trials, overwrite):
        result = _maximise(trials, goal, spans, most) if maximise else _solve(trials, spans[0], metric, target)
        if missed := trials.run(result.values).missed_advice:
            result = replace(
                result, message=f"{result.message} The last limit stood {missed:,} times for lack of advice."
            )
        if out:
            _write(trials, goal, result)
    return result._drawn_from(_Shown(_as_text(trials, goal, result), _tried(trials, goal, result), objectives))


def _usable(contents: Contents, key: str, metric: str) -> str:
    if metric not in METRICS:
        raise InputError(f"{key}: there is no statistic '{metric}'. {suggest(metric, METRICS)}")
    if contents.base_case.fishery.timeline.future < METRICS[metric].years_needed:
        raise InputError(f"{key}: '{metric}' needs simulation.years of at least {METRICS[metric].years_needed}.")
    if key == "maximise" and (metric.startswith("risk_") or HEADLINE.get(metric, 1) < 0):
        raise InputError(f"maximise: less of '{metric}' is better. Bound it in [objectives], and maximise mean_catch.")
    return metric


def _spans(contents: Contents, procedure: str, settings: list[str], lower: Ends, upper: Ends) -> list[Span]:
    chosen = contents.choose("procedure", contents.procedures, [procedure])[procedure]
    if not settings or len(set(settings)) < len(settings):
        raise InputError("setting: name at least one, and each only once.")

    def each(ends: Ends, key: str) -> list:
        ends = plain(ends)
        listed = [None] * len(settings) if ends is None else list(ends) if isinstance(ends, list | tuple) else [ends]
        if len(listed) != len(settings):
            raise InputError(f"{key}: give one for each setting, in their order ({', '.join(settings)}), or none.")
        return listed

    ranges = zip(settings, each(lower, "lower"), each(upper, "upper"), strict=True)
    return [span_of(chosen, *ends, alone=len(settings) == 1) for ends in ranges]


def _weights(contents: Contents, names: Iterable[str] | None) -> dict[str, float]:
    models = contents.operating_models
    reference = [name for name, case in models.items() if case.variant.role == "reference" and case.variant.weight]
    cases = contents.choose("operating model", models, names or reference)
    return {name: case.variant.weight or 1.0 for name, case in cases.items()}


@contextlib.contextmanager
def _holding(trials: Trials, overwrite: bool) -> Iterator[None]:
    if trials.out is None:
        yield
        return
    Outputs(trials.out, "trials").check_folder(overwrite=True)  # Trials that are there are reused.
    trials.out.mkdir(parents=True, exist_ok=True)
    with locked(trials.out):
        if not overwrite:
            trials.resume()
        # Until this search ends, an earlier one's page must not pass for its result.
        for part in ("tuning", "report"):
            Outputs(trials.out, part, trials.contents.input_files).write({})
        yield


def _result(trials: Trials, best: Trial, fresh: Trial | None, metric: str) -> Tuning:
    """Only values that were reached are tried on `fresh` replicates. The caller finishes the message."""
    achieved, achieved_se = best.of(metric)
    confirmed, confirmed_se = fresh.of(metric) if fresh else (math.nan, math.nan)
    setting, value = next(iter(best.values.items()))
    message = (
        f"{best.in_words} gives {metric} {trials.show(metric, achieved, achieved_se)}, and "
        f"{trials.show(metric, confirmed, confirmed_se)} on fresh replicates."
    )
    return Tuning(
        setting=setting,
        value=value,
        reached=fresh is not None,
        achieved=achieved,
        achieved_se=achieved_se,
        confirmed=confirmed,
        confirmed_se=confirmed_se,
        message=message,
        trials=pd.DataFrame(),
        values=dict(best.values),
    )


def _solve(trials: Trials, span: Span, metric: str, target: float) -> Tuning:
    from scipy.optimize import brentq

    setting, lower, upper = span.setting, span.lower, span.upper

    def miss(value: float) -> float:
        if math.isnan(found := trials.run({setting: value}).of(metric)[0]):
            raise InputError(
                f"'{metric}' has no value when {setting} is {value:g}. Narrow the search with lower and upper."
            )
        return found - target

    tried = [lower, upper] if miss(lower) * miss(upper) <= 0 else np.linspace(lower, upper, SCAN + 2).tolist()
    bracket = next(((a, b) for a, b in itertools.pairwise(tried) if miss(a) * miss(b) <= 0), None)
    if bracket:
        brentq(miss, *bracket, xtol=2e-4 * (upper - lower), rtol=1e-3)
    rows = sorted((trial.values[setting], *trial.of(metric)) for trial in trials.searched)
    table = pd.DataFrame(rows, columns=["value", "achieved", "se"])
    best = min(trials.searched, key=lambda trial: abs(trial.of(metric)[0] - target))
    (achieved, se), least, most = best.of(metric), table["achieved"].min(), table["achieved"].max()
    # A statistic that jumps, as a probability does, can pass the target without meeting it.
    reached = bool(bracket) and bool(abs(achieved - target) <= max(np.nan_to_num(se), 0.005 * (most - least)))
    result = _result(trials, best, trials.run(best.values, fresh=True) if reached else None, metric)
    if reached:
        differs = abs(result.confirmed - achieved) > max(2 * math.hypot(result.confirmed_se, se), 1e-9 * abs(achieved))
        message = result.message + " These differ by more than chance would suggest, so use more replicates." * differs
    else:
        reach = " to ".join(trials.show(metric, end) for end in (least, most))
        how = "jumps past it" if bracket else f"runs only from {reach}"
        message = (
            f"The target of {target:g} is out of reach: with {setting} from {lower:.5g} to {upper:.5g}, {metric} "
            f"{how}. The nearest is {trials.show(metric, achieved)}, at {result.value:.5g}."
        )
    return replace(result, message=message, trials=table)


def _maximise(trials: Trials, goal: Goal, spans: list[Span], most: int) -> Tuning:
    def attempt(values: dict[str, float]) -> Trial | None:
        try:
            with_values(trials.contents.procedures[trials.procedure], values)
        except InputError:
            return None
        return trials.run(values)

    search = Search(goal, spans, attempt, most)
    best, binding = search.run(), search.binding()
    fresh = None if goal.missed(best) else trials.run(best.values, fresh=True)
    result = _result(trials, best, fresh, goal.metric)
    if fresh:
        words = [result.message, _what_limits(best, binding, spans), _on_fresh_replicates(goal, fresh)]
    else:
        ranges = listing(f"{span.setting} from {span.lower:.5g} to {span.upper:.5g}" for span in spans)
        words = [
            f"None of the values tried is feasible, with {ranges}.",
            f"The nearest, {best.in_words}, misses {listing(binding)}.",
        ]
    if search.cut_short:
        words.append(f"The search was stopped at {most} trials, so better values may exist.")
    rows = [
        trial.values
        | {metric: trial.of(metric)[0] for metric in trials.metrics}
        | {"feasible": not goal.missed(trial), "missed": ", ".join(goal.missed(trial))}
        for trial in trials.searched
    ]
    return replace(
        result,
        message=" ".join(words),
        trials=pd.DataFrame(rows).sort_values(list(best.values), ignore_index=True),
        binding=tuple(binding),
        objectives=pd.DataFrame(_judged(goal, best, fresh)),
    )


def _what_limits(best: Trial, binding: list[str], spans: list[Span]) -> str:
    at_end = [span.setting for span in spans if best.values[span.setting] in (span.value_at(0), span.value_at(1))]
    binds = f"It is limited by {listing(binding)}." if binding else "No objective limits it."
    return binds + f" The range searched ends there for {listing(at_end)}, so a wider one may do better." * bool(at_end)


def _on_fresh_replicates(goal: Goal, fresh: Trial) -> str:
    if not (missed := [each for each in goal.objectives if each.name in goal.missed(fresh)]):
        return "The fresh replicates meet every objective too."

    def is_clear(objective: ObjectiveEntry) -> bool:
        value, se = fresh.of(objective.metric, goal.worst_model(objective, fresh))
        gap = min(abs(value - bound) for bound in (objective.at_least, objective.at_most) if bound is not None)
        return not gap <= 2 * math.sqrt(2) * se  # The search's replicates have as much error as the fresh ones.

    if clear := [objective.name for objective in missed if is_clear(objective)]:
        return f"The fresh replicates miss {listing(clear)} by more than Monte Carlo error, so use more replicates."
    names = listing(objective.name for objective in missed)
    return f"The fresh replicates miss {names}, within Monte Carlo error, as half of all results on a bound will."


def _judged(goal: Goal, best: Trial, fresh: Trial | None) -> Iterator[dict]:
    for objective in goal.objectives:
        model = goal.worst_model(objective, best)
        value, se = best.of(objective.metric, model)
        again = fresh.of(objective.metric, goal.worst_model(objective, fresh)) if fresh else (math.nan, math.nan)
        yield {
            "objective": objective.name,
            "metric": objective.metric,
            "at_least": math.nan if objective.at_least is None else objective.at_least,
            "at_most": math.nan if objective.at_most is None else objective.at_most,
            "operating_model": model,
            "value": value,
            "se": se,
            "met": objective.name not in goal.missed(best),
            "confirmed": again[0],
            "confirmed_se": again[1],
            "confirmed_met": fresh is not None and objective.name not in goal.missed(fresh),
        }


def _as_text(trials: Trials, goal: Goal, result: Tuning) -> list[pd.DataFrame]:
    table = result.trials
    if not goal.objectives:
        found = [trials.show(goal.metric, row.achieved, row.se) for row in table.itertuples()]
        return [pd.DataFrame({result.setting: table["value"], goal.metric: found})]
    judged = result.objectives[["objective", "at_least", "at_most", "operating_model"]].assign(
        value=[trials.show(row.metric, row.value, row.se) for row in result.objectives.itertuples()],
        confirmed=[trials.show(row.metric, row.confirmed, row.confirmed_se) for row in result.objectives.itertuples()],
    )
    return [table.assign(**{name: table[name].map(partial(trials.show, name)) for name in trials.metrics}), judged]


def _tried(trials: Trials, goal: Goal, result: Tuning) -> pd.DataFrame:
    return pd.DataFrame(
        {metric: trial.of(metric)[0] for metric in trials.metrics}
        | {
            each.metric: trial.of(each.metric, goal.worst_model(each, trial))[0]
            for each in goal.objectives
            if each.metric != "mean_catch"
        }
        | {"feasible": not goal.missed(trial), "chosen": trial.values == result.values}
        for trial in trials.searched
    )


def _write(trials: Trials, goal: Goal, result: Tuning) -> None:
    from mse.reports.publish import report_files
    from mse.reports.tuning import tuning_page

    assert trials.out is not None
    contents, objectives = trials.contents, goal.objectives
    tables = {"trials": result.trials} | ({"objectives": result.objectives} if objectives else {})
    Outputs(trials.out, "tuning", contents.input_files).write({f"{n}.csv": to_csv(t) for n, t in tables.items()})
    where = "over" if REFERENCE_SET in goal.models else "in each of"
    models = f"{where} {len(trials.weights)} operating models" if len(trials.weights) > 1 else "in one operating model"
    about = (
        f"Tuning the procedure '{trials.procedure}' {models}, on {trials.replicates:,} replicates with seed "
        f"{trials.seed}. All results are simulated."
    )
    settings = pd.DataFrame(trial.values for trial in trials.searched)
    page = tuning_page(
        contents.title,
        about,
        message=result.message,
        settings=settings,
        tried=_tried(trials, goal, result),
        objectives=objectives,
        judged=result.objectives,
        replicates=trials.replicates,
    )
    derived.write_report(trials.out, report_files(page), contents.input_files)
