"""run.json: what was run, in words for the report and as fingerprints for going on later."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mse.errors import InputError
from mse.evaluation.provenance import code_digest, fingerprint, versions
from mse.evaluation.run_folder import FIX, RunFolder
from mse.performance.folder import FORMAT
from mse.scenario import plugins
from mse.scenario.components import conditioning_estimator
from mse.scenario.scenario import Case, Contents
from mse.scenario.schema import Procedure
from mse.scenario.words import in_words

_COMMON = {
    "code": "the code or its numerical libraries",
    "seed": "the seed",
    "years": "simulation.years",
    "top": "the top level or its tables",
}


def settings_of(value: Any) -> Any:
    """Settings with their defaults filled in, in JSON's types. A plug-in's function stands as its digest."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        if hasattr(value, "form"):  # A schedule.
            return dict(zip(map(str, value.years), value.values, strict=True))  # type: ignore[attr-defined]
        pairs = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: settings_of(part) for name, part in pairs if part is not None}
    if isinstance(value, Mapping):
        return {name: settings_of(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [settings_of(part) for part in value]
    return plugins.digest(value) if callable(value) else value


def _fishery(case: Case) -> dict[str, Any]:
    parts = ("stock", "fleets", "indices", "compositions", "tagging", "experiments", "implementation")
    return {name: settings_of(part) for name in parts if (part := getattr(case.fishery, name))}


def fingerprints(contents: Contents, seed: int, kind: str) -> dict[str, Any]:
    """For everything in the scenario, whether or not it is run."""
    top = contents.top

    def of_case(case: Case, estimators: Any) -> str:
        return fingerprint(
            _fishery(case), sorted(case.checksums.items()), case.document.get("data"), settings_of(estimators)
        )

    def of_procedure(procedure: Procedure) -> str:
        estimator = top.estimators.get(procedure.estimator or "")
        return fingerprint(settings_of(dataclasses.replace(procedure, description="")), settings_of(estimator))

    procedures = {name: of_procedure(procedure) for name, procedure in contents.procedures.items()}
    estimators = {
        name: fingerprint(
            settings_of(estimator), [(p, procedures[p]) for p in procedures if contents.procedures[p].estimator == name]
        )
        for name, estimator in top.estimators.items()
    }
    return {
        "code": code_digest(), "seed": seed, "years": top.fishery.timeline.future, "top": of_case(top, None),
        "operating_models": {
            name: of_case(case, case.estimators.get(conditioning_estimator(case.fishery)))
            for name, case in contents.operating_models.items()
        },
        "tested": procedures if kind == "run" else estimators,
    }  # fmt: skip


def check_can_go_on(folder: RunFolder, stored: dict[str, Any], kind: str, now: dict[str, Any], replicates: int) -> None:
    """Refuse to mix results of different inputs or code."""
    if stored["kind"] != kind:
        raise InputError(f"{folder.path}: it holds the results of `mse {stored['kind']}`. {FIX}")
    then, failed = stored["fingerprints"], {failure["procedure"] for failure in stored["failures"]}
    changed = [words for key, words in _COMMON.items() if then[key] != now[key]]
    for key, what in (
        ("operating_models", "operating model"),
        ("tested", "procedure" if kind == "run" else "estimator"),
    ):
        changed += [
            f"the {what} '{name}'"
            for name, digest in then[key].items()
            if now[key].get(name) != digest and not (key == "tested" and name in failed)
        ]
    if changed:
        raise InputError(f"{folder.path}: it holds a run with other inputs. What differs: {'; '.join(changed)}. {FIX}")
    if (there := folder.last_replicate()) > replicates:
        raise InputError(f"{folder.path}: it holds {there:,} replicates, more than the {replicates:,} asked for. {FIX}")


def new_record(contents: Contents, kind: str, replicates: int, prints: dict[str, Any]) -> dict[str, Any]:
    """`prints` has the fingerprints of just the operating models, and procedures or estimators, that are run."""
    file, timeline, top = contents.file, contents.top.fishery.timeline, contents.top
    models = {name: contents.operating_models[name] for name in prints["operating_models"]}
    procedures = {name: contents.procedures[name] for name in prints["tested"]} if kind == "run" else {}
    estimators = [
        name
        for name in top.estimators
        if name in ([p.estimator for p in procedures.values()] if kind == "run" else prints["tested"])
    ]
    words = ["mse", kind, contents.source, "--replicates", str(replicates), "--seed", str(prints["seed"])]
    for flag, chosen, defined in (
        ("--operating-model", models, contents.operating_models),
        (
            "--procedure" if kind == "run" else "--estimator",
            prints["tested"],
            contents.procedures if kind == "run" else top.estimators,
        ),
        ("--plugin", contents.plugin_files, ()),
    ):
        words += [word for name in chosen for word in (flag, name)] if len(chosen) != len(defined) else []
    resolved = {
        **contents.document, **_fishery(top),
        "simulation": {"replicates": replicates, "years": timeline.future, "seed": prints["seed"]},
        "estimators": settings_of(top.estimators), "procedures": settings_of(contents.procedures),
    }  # fmt: skip
    return {
        "format": FORMAT,
        "kind": kind,
        "complete": False,
        "title": contents.title,
        "description": file.description,
        "seed": prints["seed"],
        "replicates": replicates,
        "first_year": timeline.first_projection_year,
        "years": timeline.future,
        "command": " ".join(f'"{word}"' if " " in word else word for word in words),
        "versions": versions(),
        "checksums": dict(contents.checksums),
        "sources": settings_of(file.sources),
        "operating_models": [
            {
                "name": name,
                "description": _model_in_words(case),
                "role": case.variant.role,
                "weight": case.variant.weight,
            }
            for name, case in models.items()
        ],
        "procedures": [
            {"name": name, "description": _procedure_in_words(procedure), "estimator": procedure.estimator}
            for name, procedure in procedures.items()
        ],
        "estimators": [{"name": name, "description": top.estimators[name].describe()} for name in estimators],
        "objectives": [{"name": name, **dataclasses.asdict(objective)} for name, objective in file.objectives.items()],
        "failures": [],
        "fingerprints": prints,
        "scenario": resolved,
    }


def _model_in_words(case: Case) -> str:
    changes = "; ".join(in_words(case.changes))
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
    return " ".join(
        filter(None, [procedure.description, procedure.rule.describe(), timing, procedure.describe_limits(), gross])
    )
