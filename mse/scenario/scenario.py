"""A scenario that has been read and checked."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from harvest_rules.precautionary import MAX_HORIZON
from mse.errors import InputError, listing, suggest
from mse.estimators.estimator import Estimator
from mse.reports.notebook import as_html
from mse.scenario.grid import Level
from mse.scenario.overrides import Frames
from mse.scenario.schema import Procedure, Replicates, ScenarioFile, Variant
from mse.scenario.validation import checked
from mse.scenario.values import by_dotted_key, fishery_settings, settings_of
from mse.tables import Table
from operating_models.fishery import Fishery
from operating_models.support.settings import Whole

Named = TypeVar("Named")


@dataclass(frozen=True)
class Case:
    """The top level, or an operating model or a sensitivity laid over it."""

    key: str  # Such as "operating_models.base."; empty for the top level.
    fishery: Fishery
    estimators: Mapping[str, Estimator]
    variant: Variant
    changes: Mapping[str, Any]
    document: Mapping[str, Any]  # The sections that it may change, as resolved.
    levels: tuple[Level, ...] = ()  # Of a cell of the grid.

    @cached_property
    def assumptions(self) -> Fishery:
        return assumptions_of(self.fishery)


def assumptions_of(fishery: Fishery) -> Fishery:
    """What assessors take it to be, far enough ahead for a projection from the last year."""
    return fishery.as_assumed().with_future(fishery.timeline.future + MAX_HORIZON + 1)


@dataclass(frozen=True)
class Contents:
    source: str  # As the user named it.
    path: Path
    file: ScenarioFile
    document: Mapping[str, Any]
    base_case: Case
    procedures: Mapping[str, Procedure]
    operating_models: Mapping[str, Case]
    sensitivities: Mapping[str, Case]
    checksums: Mapping[str, str]
    plugin_files: tuple[str, ...]
    tables: Mapping[str, Table]  # As they were read.

    @property
    def title(self) -> str:
        return self.file.title or self.name

    @property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.name == "scenario.toml" else self.path.stem

    @property
    def input_files(self) -> list[Path]:
        tables = (self.path.parent / name.replace("\\", "/") for name in self.checksums)
        return [self.path, *tables, *map(Path, self.plugin_files)]

    def refuse(self, problems: Iterable[str]) -> None:
        """Raise these, if there are any, each after the file's name."""
        if found := list(dict.fromkeys(problems)):
            raise InputError(*(f"{self.path}: {problem}" for problem in found))

    def choose(self, what: str, defined: Mapping[str, Named], names: Iterable[str] | None) -> dict[str, Named]:
        """Those named, in the scenario's order; all of them if none is."""
        names = [names] if isinstance(names, str) else list(names or defined)
        self.refuse(f"there is no {what} '{name}'. {suggest(name, defined)}" for name in names if name not in defined)
        if not names:
            self.refuse([f"it has no {what}. Add a section [{what.replace(' ', '_')}s.NAME]."])
        return {name: value for name, value in defined.items() if name in names}

    def replicates_and_seed(self, replicates: int | None, seed: int | None) -> tuple[int, int]:
        """Those given, checked; or else the scenario's."""
        return (
            self.file.simulation.replicates if replicates is None else checked(Replicates, replicates, "replicates"),
            self.file.simulation.seed if seed is None else checked(Whole, seed, "seed"),
        )

    def case(self, operating_model: str | None) -> Case:
        return (
            self.choose("operating model", self.operating_models, [operating_model])[operating_model]
            if operating_model
            else self.base_case
        )

    def reads(self, procedure: Procedure, assumptions: Fishery) -> frozenset[str]:
        """The sources of data that a procedure's rule and estimator read."""
        estimator = self.base_case.estimators.get(procedure.estimator or "")
        return procedure.rule.reads | (estimator.reads(assumptions) if estimator else frozenset())


class Scenario:
    """A scenario that has been read and checked, from `mse.load_scenario`."""

    def __init__(
        self, contents: Contents, functions: Mapping[str, Callable] | None = None, frames: Frames | None = None
    ) -> None:
        self._contents, self._functions, self._frames = contents, functions or {}, frames or {}
        self.title = contents.title
        self.operating_models = tuple(contents.operating_models)
        self.procedures = tuple(contents.procedures)
        self.estimators = tuple(contents.base_case.estimators)

    @property
    def values(self) -> dict[str, Any]:
        """Each setting by its dotted key, with the defaults filled in. Operating models have only their changes."""
        contents = self._contents
        whole = {
            **{key: part for key, part in contents.document.items() if key != "sources"},
            **fishery_settings(contents.base_case.fishery),
            "simulation": settings_of(contents.file.simulation),
            "ccamlr_yield": settings_of(contents.file.ccamlr_yield),
            "estimators": settings_of(contents.base_case.estimators),
            "procedures": settings_of(contents.procedures),
        }
        return dict(by_dotted_key(whole))

    def __repr__(self) -> str:
        names = f"<Scenario {self.title!r}: operating models {self.operating_models}, procedures {self.procedures}>"
        return "\n".join([names, *(f"{key} = {value!r}" for key, value in self.values.items())])

    def _repr_html_(self) -> str:
        sections: dict[str, dict[str, str]] = {}
        for key, value in self.values.items():
            if "." in key:
                sections.setdefault(key.partition(".")[0], {})[key] = str(value)
        names = f"Operating models: {listing(self.operating_models)}. Procedures: {listing(self.procedures) or 'none'}."
        return as_html([self.title, names]) + "".join(
            f"<details{' open' * (name == 'stock')}><summary>{name}</summary>"
            f"{as_html([pd.Series(values).to_frame('Value')])}</details>"
            for name, values in sections.items()
        )
