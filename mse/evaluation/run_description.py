"""A run's record, in the words that its report uses."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from mse.evaluation import preparation
from mse.evaluation.fingerprints import fingerprints
from mse.evaluation.provenance import versions
from mse.scenario.changes import in_words
from mse.scenario.scenario import Case, Contents
from mse.scenario.schema import Procedure
from mse.scenario.values import fishery_settings, settings_of
from mse.storage.run_json import (
    EstimatorEntry,
    Kind,
    LevelEntry,
    ModelEntry,
    ObjectiveEntry,
    ProcedureEntry,
    Run,
    ShapeEntry,
    SourceEntry,
    command_line,
)


def describe_run(
    contents: Contents, kind: Kind, *, models: Collection[str], tested: Collection[str], replicates: int, seed: int
) -> Run:
    """Of those `models`, and procedures or estimators `tested`, that the scenario has; in its order."""
    file, timeline, base_case = contents.file, contents.base_case.fishery.timeline, contents.base_case
    every = fingerprints(contents, kind)
    models = [name for name in every.operating_models if name in models]
    tested = [name for name in every.tested if name in tested]
    cases = {name: contents.operating_models[name] for name in models}
    procedures = {name: contents.procedures[name] for name in tested} if kind == "run" else {}
    estimators = [procedure.estimator for procedure in procedures.values()] if kind == "run" else tested

    words = ["mse", kind, contents.source, "--replicates", str(replicates), "--seed", str(seed)]
    for flag, chosen, defined in (
        ("--operating-model", models, every.operating_models),
        ("--procedure" if kind == "run" else "--estimator", tested, every.tested),
        ("--plugin", contents.plugin_files, ()),
    ):
        words += [word for name in chosen for word in (flag, name)] if len(chosen) != len(defined) else []
    return Run(
        kind=kind,
        complete=False,
        title=contents.title,
        description=file.description,
        seed=seed,
        replicates=replicates,
        first_year=timeline.first_projection_year,
        years=timeline.future,
        command=command_line(words),
        versions=versions(),
        checksums=dict(contents.checksums),
        sources=[SourceEntry(**dataclasses.asdict(note)) for note in file.sources],
        operating_models=[
            ModelEntry(
                name=name,
                title=case.variant.title,
                description=_model_in_words(case),
                role=case.variant.role,
                weight=case.variant.weight,
                areas=list(case.fishery.areas),
                levels={level.axis: level.name for level in case.levels},
            )
            for name, case in cases.items()
        ],
        grid=_grid_entries(file.grid, cases.values()),
        procedures=[procedure_entry(name, procedures) for name in procedures],
        estimators=[_estimator_entry(contents, name, kind) for name in base_case.estimators if name in estimators],
        objectives=objective_entries(contents),
        fingerprints=every.model_copy(
            update={
                "operating_models": {name: every.operating_models[name] for name in models},
                "tested": {name: every.tested[name] for name in tested},
            }
        ),
        scenario={
            **contents.document,
            **fishery_settings(base_case.fishery),
            "simulation": {"replicates": replicates, "years": timeline.future, "seed": seed},
            "estimators": settings_of(base_case.estimators),
            "procedures": settings_of(contents.procedures),
        },
    )


def objective_entries(contents: Contents) -> list[ObjectiveEntry]:
    return [ObjectiveEntry(name=name, **dataclasses.asdict(each)) for name, each in contents.file.objectives.items()]


def _grid_entries(written: dict[str, Any], cases: Iterable[Case]) -> dict[str, list[LevelEntry]]:
    """The levels that the cases have, in the order in which they are `written`."""
    grid: dict[str, list[LevelEntry]] = {}
    levels = {(level.axis, level.name): level for case in cases for level in case.levels}
    axes = dict.fromkeys(axis for axis, _ in levels)
    for level in (levels[axis, name] for axis in axes for name in written[axis] if (axis, name) in levels):
        changes = "; ".join(in_words(level.changes)) or "nothing differs from what assessors believe"
        words = f"{level.description} {changes[0].upper()}{changes[1:]}.".strip()
        grid.setdefault(level.axis, []).append(
            LevelEntry(name=level.name, title=level.title, description=words, weight=level.weight)
        )
    return grid


def procedure_entry(name: str, procedures: Mapping[str, Procedure]) -> ProcedureEntry:
    def but_for_sampling(key: str) -> Any:
        return settings_of(dataclasses.replace(procedures[key], sampling=None, title="", description=""))

    procedure, shape = procedures[name], procedures[name].rule.shape()
    alike = [other for other in procedures if procedure.sampling and but_for_sampling(other) == but_for_sampling(name)]
    twin = min(alike, key=lambda other: procedures[other].sampling is not None, default=name)
    return ProcedureEntry(
        name=name,
        title=procedure.title,
        description=_procedure_in_words(procedure),
        estimator=procedure.estimator,
        shape=shape and ShapeEntry(**vars(shape)),
        same_but_for_sampling=None if twin == name else twin,
    )


def _estimator_entry(contents: Contents, name: str, kind: Kind) -> EstimatorEntry:
    rule = preparation.limit_rules(contents, name)["catch_limit"].rule.describe() if kind == "simtest" else None
    return EstimatorEntry(name=name, description=contents.base_case.estimators[name].describe(), catch_limit_rule=rule)


def _model_in_words(case: Case) -> str:
    changes = "; ".join(in_words(case.changes))
    if len(case.fishery.areas) > 1:
        changes = "; ".join(filter(None, [f"it has {len(case.fishery.areas)} areas, which they take for one", changes]))
    differs = (
        f"It differs from what assessors believe: {changes}."
        if changes
        else "The stock and fishery are as assessors believe."
    )
    return f"{case.variant.description} {differs}".strip()


def _procedure_in_words(procedure: Procedure) -> str:
    every = "every year" if procedure.interval == 1 else f"every {procedure.interval} years"
    lag = "the year before" if procedure.lag == 1 else f"{procedure.lag} years before"
    timing = f"It is set {every}, from data up to {lag}." if procedure.rule.reads or procedure.estimator else ""
    gross = "Depredation is counted against the limit." if procedure.limit_basis == "gross" else ""
    sampling = "; ".join(in_words(settings_of(procedure.sampling) or {}))
    sampling = f"It has its own sampling in the projection: {sampling}." if sampling else ""
    parts = [procedure.description, procedure.rule.describe(), timing, procedure.describe_limits(), gross, sampling]
    return " ".join(filter(None, parts))
