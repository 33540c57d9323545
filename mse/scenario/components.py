"""Estimators and rules: reading each by its `type`, and checking that they fit together."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from harvest_rules.rule import RULES, Rule
from mse.errors import suggest, warn
from mse.estimators.aspm.estimator import Aspm
from mse.estimators.data_limited import Chapman, CpueByArea
from mse.estimators.estimator import ESTIMATORS, Estimator
from mse.estimators.fitting.sampler import Sampled
from mse.estimators.production.estimator import SurplusProduction
from mse.performance.statistics import METRICS
from mse.scenario.plugins import PluginEstimator, PluginRule, option_problems
from mse.scenario.scenario import Case, Contents
from mse.scenario.schema import Procedure, ScenarioFile
from mse.scenario.validation import validate
from operating_models.fishery import Fishery
from operating_models.specification.sampling import OwnComposition, OwnTagging, OwnYears
from operating_models.specification.sources import DataSource
from operating_models.specification.stock import FromFit

Functions = Mapping[str, Callable[..., Any]]
_NEEDS = {
    "biomass": "exploitable biomass",
    "ssb": "SSB",
    "depletion": "depletion",
    "msy": "MSY reference points",
    "age_structure": "an age-structured stock",
    "year_classes": "past year classes",
}
_GREATEST_BOUND = {"chance": 1, "fraction": 5}  # An objective's bound above this was meant as a percentage.


def read_rule(value: Any, key: str, functions: Functions, problems: list[str]) -> Rule:
    return _read(value, key, RULES, functions, lambda name, options: PluginRule(functions[name], options), problems)


def read_estimator(value: Any, key: str, functions: Functions, problems: list[str]) -> Estimator:
    def plugin(name: str, options: dict[str, Any]) -> Estimator:
        return PluginEstimator(type=name, function=functions[name], options=options)

    estimator = _read(value, key, ESTIMATORS, functions, plugin, problems)
    if isinstance(estimator, Sampled) and estimator.method == "mode":
        for name in sorted({"chains", "draws", "warmup", "target_acceptance"} & set(value)):
            warn(f'{key}.{name} is not used, because the method is not "mcmc".')
    return estimator


def _read(
    value: Any,
    key: str,
    built_in: Mapping[str, Any],
    functions: Functions,
    plugin: Callable[..., Any],
    problems: list[str],
) -> Any:
    name = value.get("type") if isinstance(value, dict) else None
    if not isinstance(name, str):
        problems.append(f"{key}: it must be a table with a type: {', '.join([*built_in, *functions])}.")
    elif name in built_in:
        return validate(built_in[name], value, key, problems)
    elif name in functions:
        options = {option: setting for option, setting in value.items() if option != "type"}
        problems += option_problems(functions[name], options, key)
        return plugin(name, options)
    else:
        problems.append(
            f"{key}.type: there is no type '{name}'. {suggest(name, [*built_in, *functions])} Your own needs "
            "--plugin FILE."
        )
    return None


def estimator_problems(case: Case) -> Iterator[str]:
    assumptions = case.assumptions
    for name, estimator in case.estimators.items():
        yield from (f"estimators.{name}.{problem}" for problem in estimator.problems(assumptions))
    if (name := conditioning_estimator(case.fishery)) and not isinstance(case.estimators[name], Aspm):
        yield f"stock.ssb0.estimator: only an aspm can condition an age-structured stock, and '{name}' is not one."


def conditioning_estimator(fishery: Fishery) -> str:
    """Its name; empty if SSB0 does not come from a fit."""
    return fishery.stock.ssb0.estimator if fishery.stock and isinstance(fishery.stock.ssb0, FromFit) else ""


def procedure_problems(name: str, procedure: Procedure, base_case: Case) -> Iterator[str]:
    rule, key = procedure.rule, f"procedures.{name}"
    yield from (f"{key}.rule.{problem}" for problem in rule.problems(base_case.assumptions))
    if procedure.estimator is None:
        if rule.needs:
            yield f"{key}.estimator: the rule '{rule.type}' needs one. {suggest('', base_case.estimators)}"
    elif lacking := sorted(rule.needs - base_case.estimators[procedure.estimator].gives):
        what = " and ".join(_NEEDS[need] for need in lacking)
        yield f"{key}: the rule '{rule.type}' needs {what}, which the estimator '{procedure.estimator}' cannot give."
    elif not rule.uses_estimate:
        warn(f"{key}.estimator: the rule '{rule.type}' uses no estimate, so the fits are only recorded.")
    yield from _sampling_problems(f"{key}.sampling", procedure, base_case)
    if caution := _endless_closure(procedure, base_case):
        warn(f"{key}: {caution}")


def _sampling_problems(key: str, procedure: Procedure, base_case: Case) -> Iterator[str]:
    if not (sampling := procedure.sampling):
        return
    fishery, estimator = base_case.assumptions, base_case.estimators.get(procedure.estimator or "")
    read = named_sources([procedure.rule, estimator], fishery)
    changed: dict[str, tuple[OwnYears, DataSource | None]] = {}
    if sampling.tagging != OwnTagging():
        changed["tagging"] = sampling.tagging, fishery.tagging
    for kind in ("indices", "compositions"):
        for name, own in getattr(sampling, kind).items():
            changed[f"{kind}.{name}"] = own, getattr(fishery, kind).get(name)
    future = slice(fishery.timeline.history, base_case.fishery.timeline.length)
    for name, (own, source) in changed.items():
        if source is None:
            kind, _, own_name = name.partition(".")
            hint = suggest(own_name, getattr(fishery, kind)) if own_name else ""
            yield f"{key}.{name}: the top level has no such source to change. {hint}".strip()
        elif isinstance(own, OwnComposition) and 1 < (spread := getattr(source, "overdispersion", 1)) >= (
            own.sample_size or math.inf
        ):
            yield f"{key}.{name}.sample_size: it must be above the overdispersion, {spread:g}, or be 0."
        elif name not in read:
            warn(f"{key}.{name}: the procedure does not read this source, so it learns nothing from the change.")
        elif not any(each.years(source, fishery.timeline, None)[future].any() for each in (own, OwnYears())):
            warn(f"{key}.{name}: no year of the projection is sampled, with or without it. Set from_year or to_year.")


def named_sources(parts: Iterable[Rule | Estimator | None], assumptions: Fishery) -> list[str]:
    """The sources that a rule and its estimator read, by their keys, such as `indices.cpue` and `tagging`."""
    found = []
    for part in (part for part in parts if part is not None):
        kinds = part.reads if isinstance(part, Rule) else part.reads(assumptions)
        indices, compositions = list(assumptions.indices), list(assumptions.compositions)
        if isinstance(part, Aspm):
            indices = [*part.index_names(assumptions), *filter(None, [part.recruit_index])]
            compositions = part.composition_names(assumptions)
        elif isinstance(part, SurplusProduction):
            indices = list(part.index_names(assumptions))
        elif own := getattr(part, "index", None):
            indices = [own]
        by_kind = {
            "indices": [f"indices.{name}" for name in indices],
            "compositions": [f"compositions.{name}" for name in compositions],
            "tags": ["tagging"] if assumptions.tagging else [],
            "experiments": ["experiments"] if assumptions.experiments else [],
        }
        found += [key for kind, keys in by_kind.items() if kind in kinds for key in keys]
    return list(dict.fromkeys(found))


def _endless_closure(procedure: Procedure, base_case: Case) -> str:
    """Why the procedure may never leave a limit of 0, and the remedy; empty if it can."""
    rule = procedure.rule
    unaided = not (procedure.floor or procedure.reopening_limit)
    if initial_limit(procedure, base_case.fishery) > 0:
        if rule.scales_to_zero and unaided and procedure.reopening_limit is None and procedure.bounds.cut >= 1:
            return (
                f"the rule '{rule.type}' multiplies the last limit, and with these settings can cut it to 0, where it "
                "would stay whatever the initial_limit. Set reopening_limit, floor or max_cut."
            )
        return ""

    estimator = base_case.estimators.get(procedure.estimator or "")
    needs_catch = rule.needs_catch or (rule.uses_estimate and isinstance(estimator, Chapman | CpueByArea))
    if unaided and rule.scales_last_limit:
        why = f"the rule '{rule.type}' works from the last limit, so it stays at 0"
    elif unaided and procedure.reopening_limit == 0:
        why = "so is the reopening_limit, so it stays at 0"
    elif unaided and isinstance(rule, PluginRule):
        why = f"it stays at 0 if the plug-in '{rule.function.__name__}' multiplies the last limit"
    elif needs_catch and not base_case.fishery.records.landed[-procedure.lag :].any():
        why = "its advice needs data from a catch, so without one it stays at 0"
    else:
        return ""
    start = "is 0 at the start" if procedure.initial_limit == 0 else "is 0 at the start, as the last catch was,"
    return f"the limit {start} and {why}. Set initial_limit above 0."


def objective_problems(file: ScenarioFile) -> Iterator[str]:
    for name, objective in file.objectives.items():
        metric = METRICS[objective.metric]
        if (needed := metric.years_needed) > file.simulation.years:
            yield f"objectives.{name}.metric: '{objective.metric}' needs simulation.years of at least {needed}."
        if metric.unit in _GREATEST_BOUND:
            in_percent = [
                key for key in ("at_least", "at_most") if (getattr(objective, key) or 0) > _GREATEST_BOUND[metric.unit]
            ]
            if objective.tolerance >= 1:
                in_percent.append("tolerance")
            for key in in_percent:
                value = getattr(objective, key)
                yield f"objectives.{name}.{key}: '{objective.metric}' is a fraction, so {value:g}% is {value / 100:g}."


def initial_limit(procedure: Procedure, fishery: Fishery) -> float:
    return float(fishery.records.landed[-1:].sum()) if procedure.initial_limit is None else procedure.initial_limit


def warn_of_unused(contents: Contents) -> None:
    fishery, assumptions = contents.base_case.fishery, contents.base_case.assumptions
    estimators = [
        e for case in (contents.base_case, *contents.sensitivities.values()) for e in case.estimators.values()
    ]
    rules = [procedure.rule for procedure in contents.procedures.values()]
    read = {source for estimator in estimators for source in estimator.reads(assumptions)}.union(
        *(rule.reads for rule in rules), ["indices"] if contents.file.ccamlr_yield.index else []
    )
    sections = {
        "indices": fishery.indices,
        "compositions": fishery.compositions,
        "tags": fishery.tagging,
        "experiments": fishery.experiments,
    }
    for source, section in sections.items():
        if section and source not in read:
            warn(f"{contents.path}: no estimator or rule uses the {source}.")
