"""What each of a run's cases rests on, and what may be reused when some of that has changed."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.evaluation.provenance import NUMERICAL, code_digest, other_software, versions
from mse.scenario.components import conditioning_estimator
from mse.scenario.scenario import Case, Contents
from mse.scenario.schema import Procedure
from mse.scenario.values import fishery_settings, settings_of
from mse.storage.run_folder import FIX, RunFolder
from mse.storage.run_json import Fingerprints, Kind, Run

_TABLE_BITS = 34  # Ten digits. A spreadsheet or pandas may change the sixteenth when it saves a table again.


def fingerprints(contents: Contents, kind: Kind) -> Fingerprints:
    """For everything in the scenario, whether or not it is run."""
    base_case = contents.base_case

    def of_case(case: Case, estimator: Any) -> str:
        settings = fishery_settings(case.fishery)
        settings.get("stock", {}).get("recruitment", {}).pop("strengths", None)  # The name of a table's file.
        tables = [case.fishery.timeline, case.fishery.records]
        return _fingerprint(settings, _values_of(tables), settings_of(estimator))

    def of_procedure(procedure: Procedure) -> str:
        estimator = base_case.estimators.get(procedure.estimator or "")
        return _fingerprint(
            settings_of(dataclasses.replace(procedure, title="", description="")), settings_of(estimator)
        )

    procedures = {name: of_procedure(procedure) for name, procedure in contents.procedures.items()}
    estimators = {
        name: _fingerprint(
            settings_of(estimator), [(p, procedures[p]) for p in procedures if contents.procedures[p].estimator == name]
        )
        for name, estimator in base_case.estimators.items()
    }
    return Fingerprints(
        code=code_digest(),
        libraries=_fingerprint(*(versions()[name] for name in NUMERICAL)),
        top=of_case(base_case, None),
        operating_models={
            name: of_case(case, case.estimators.get(conditioning_estimator(case.fishery)))
            for name, case in contents.operating_models.items()
        },
        tested=procedures if kind == "run" else estimators,
    )


def _values_of(part: Any) -> Any:
    """Tables count by the values that were read, not by their files."""
    if dataclasses.is_dataclass(part):
        return [_values_of(getattr(part, field.name)) for field in dataclasses.fields(part)]
    if isinstance(part, Mapping):
        return [(str(name), _values_of(part[name])) for name in sorted(part)]
    if isinstance(part, list | tuple):
        return [_values_of(each) for each in part]
    if isinstance(part, np.ndarray | float):
        fractions, exponents = np.frexp(np.asarray(part, float))
        rounded = np.ldexp(np.round(np.ldexp(fractions, _TABLE_BITS)), exponents - _TABLE_BITS) + 0.0
        return np.shape(part), hashlib.sha256(np.where(np.isnan(rounded), np.nan, rounded).tobytes()).hexdigest()
    return part


def _fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]


def check_can_go_on(folder: RunFolder, stored: Run, run: Run) -> None:
    """Refuse a change that would leave nothing to reuse, or that would drop replicates."""
    if stored.kind != run.kind:
        raise InputError(f"{folder.path}: it holds the results of `mse {stored.kind}`. {FIX}")
    changed = other_software(stored.fingerprints.code, stored.versions, "then", "now")
    if stored.fingerprints.code == run.fingerprints.code and stored.years == run.years:  # Or it says nothing new.
        changed += ["the top level or its tables"] if stored.fingerprints.top != run.fingerprints.top else []
    for words, then, now in (("the seed", stored.seed, run.seed), ("simulation.years", stored.years, run.years)):
        changed += [f"{words} ({then} then, {now} now)"] if then != now else []
    if changed:
        raise InputError(f"{folder.path}: it holds a run with other inputs. What differs: {'; '.join(changed)}. {FIX}")
    if (there := folder.last_replicate(stored)) > run.replicates:
        raise InputError(
            f"{folder.path}: it holds {there:,} replicates, more than the {run.replicates:,} asked for. {FIX}"
        )


def edits_in_words(stored: Run, run: Run, to_do: Mapping[tuple[str, str], object]) -> Iterator[str]:
    """What becomes of each operating model, and procedure or estimator, that was edited or removed."""
    aside = "set aside, and used again if the edit is undone."
    then, now = stored.fingerprints, run.fingerprints
    for side, (what, entries, before, after) in enumerate(
        [
            ("operating model", stored.operating_models, then.operating_models, now.operating_models),
            (run.tested_are, stored.tested, then.tested, now.tested),
        ]
    ):
        for name in (entry.name for entry in entries if before.get(entry.name) != after.get(entry.name)):
            if name not in after:
                yield f"the {what} '{name}' is no longer in the scenario. Its results are {aside}"
            elif any(names[side] == name for names in to_do):
                yield f"the {what} '{name}' has changed, so its cases are run again. Its earlier results are {aside}"
            else:
                yield f"the {what} '{name}' has changed back, so the results that were set aside are used again."
