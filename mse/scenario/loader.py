"""Reading a scenario file, with all its mistakes listed at once."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mse.errors import InputError, suggest, warn
from mse.scenario import components, units, unknown_names
from mse.scenario.building import SettingError, build_fishery, read_tables
from mse.scenario.bundled import locate
from mse.scenario.checks import fishery_problems
from mse.scenario.grid import EXCLUDE, GridCell, Level, cross
from mse.scenario.merging import merge
from mse.scenario.overrides import overridden
from mse.scenario.plugins import Plugin, collect
from mse.scenario.scenario import Case, Contents, Scenario
from mse.scenario.schema import FORMAT, FisherySections, GridLevel, ScenarioFile, Variant
from mse.scenario.table_files import TableFiles
from mse.scenario.unknown_names import table
from mse.scenario.validation import validate
from mse.tables import Table, read_text

ScenarioLike = Scenario | str | Path
FISHERY_KEYS = [part.name for part in dataclasses.fields(FisherySections)]
VARIANT_KEYS = [part.name for part in dataclasses.fields(Variant)]
LEVEL_KEYS = [part.name for part in dataclasses.fields(GridLevel)]
CHANGEABLE = [*FISHERY_KEYS, "estimators"]
_TOML_HINTS = {
    "“”‘’": "Use straight quotes, not curly ones.",
    "\\": "In a path, write / for \\.",
    "\u00a0": "It has a no-break space, as text from a web page may. Type a plain one.",
}


def load_scenario(
    source: ScenarioLike, *, plugins: Iterable[Plugin] = (), overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read and check a TOML file, a folder that holds scenario.toml, or a bundled name; or change a `Scenario`.

    plugins: your own rules and estimators, as functions or Python files. The scenario names each as a `type`.
    overrides: changes in the scenario's own keys, merged as an operating model's are. A dotted key, such as
        "stock.growth.k", sets that value alone. Numbers and lists may be NumPy's, and a table may be a DataFrame.
    """
    plugins = [plugins] if isinstance(plugins, str | Path) else list(plugins)
    files, functions = tuple(str(plugin) for plugin in plugins if isinstance(plugin, str | Path)), collect(plugins)
    if isinstance(source, Scenario):
        old, frames = source._contents, dict(source._frames)
        name, path, document = old.source, old.path, old.document
        files, functions = tuple(dict.fromkeys((*old.plugin_files, *files))), {**source._functions, **functions}
    else:
        name, path, frames = str(source), locate(source), {}
        document = _parse(path)
    document = overridden(document, {} if overrides is None else overrides, frames)
    contents = read_document(document, functions, TableFiles(path, frames))
    return Scenario(replace(contents, source=name, plugin_files=files), functions, frames)


def read_document(document: dict[str, Any], functions: components.Functions, files: TableFiles) -> Contents:
    return _Reader(files.path, document, functions).read(files)


def contents_of(scenario: ScenarioLike) -> Contents:
    return (scenario if isinstance(scenario, Scenario) else load_scenario(scenario))._contents


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        index = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(index[1]) - 1] if index else text
        hint = "".join(f" {words}" for marks, words in _TOML_HINTS.items() if set(marks) & set(line))
        raise InputError(f"{path}: this is not valid TOML: {error}.{hint}") from None
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{path}: format: it is format {version}, and this version reads up to {FORMAT}. Upgrade toothfish-mse."
        )
    return document


@dataclass
class _Draft:
    """A case whose settings have been read, but not yet checked against each other."""

    key: str
    document: dict[str, Any]
    changes: dict[str, Any]
    variant: Variant
    sections: FisherySections
    estimators: dict[str, Any]
    tables: dict[str, Table]


@dataclass
class _Reader:
    path: Path
    document: dict[str, Any]
    functions: components.Functions
    by_key: list[str] = field(default_factory=list)  # Problems in the scenario file.
    in_tables: list[str] = field(default_factory=list)
    at_top: set[str] = field(default_factory=set)  # So that variants do not repeat the top level's.
    cells: dict[str, GridCell] = field(default_factory=dict)  # By the key of each one's case.

    def read(self, files: TableFiles) -> Contents:
        document = self.document
        file = validate(ScenarioFile, document, "", self.by_key)
        base_case = self._draft("", {}, Variant(), files)
        self.by_key += unknown_names.in_evaluation(document)
        rules = {
            name: components.read_rule(procedure["rule"], f"procedures.{name}.rule", self.functions, self.by_key)
            for name, procedure in table(document.get("procedures")).items()
            if "rule" in table(procedure)
        }
        sensitivities = self._variants("sensitivities", table(document.get("sensitivities")), files)
        named = table(document.get("operating_models")) or ({} if "grid" in document else {"base": {}})
        models = self._grid(named, files) | self._variants("operating_models", named, files)
        self._raise()

        case = self._case(base_case, file, None)
        self._raise()
        procedures = {name: replace(procedure, rule=rules[name]) for name, procedure in file.procedures.items()}
        self.by_key += components.objective_problems(file)
        self.by_key += [f"ccamlr_yield.{problem}" for problem in file.ccamlr_yield.problems(case.fishery)]
        self.by_key += units.evaluation_problems(file, procedures, case.fishery)
        for name, procedure in procedures.items():
            self.by_key += components.procedure_problems(name, procedure, case)
        contents = Contents(
            source=str(self.path),
            path=self.path,
            file=file,
            document=document,
            base_case=case,
            procedures=procedures,
            operating_models={name: self._case(draft, file, case) for name, draft in models.items()},
            sensitivities={name: self._case(draft, file, case) for name, draft in sensitivities.items()},
            checksums=files.checksums,
            plugin_files=(),
            tables=files.tables,
        )
        self._raise()
        components.warn_of_unused(contents)
        return contents

    def _raise(self) -> None:
        if self.by_key or self.in_tables:
            raise InputError(*dict.fromkeys([*(f"{self.path}: {problem}" for problem in self.by_key), *self.in_tables]))

    def _add(self, key: str, problems: Iterable[str]) -> None:
        problems = [problem for problem in problems if not key or problem not in self.at_top]
        self.at_top.update(() if key else problems)
        cell = self.cells.get(key)
        self.by_key += [(cell.source_of(problem) if cell else key) + problem for problem in problems]

    def _variants(self, section: str, written: dict[str, Any], files: TableFiles) -> dict[str, _Draft]:
        drafts, is_model = {}, section == "operating_models"
        for name, keys in written.items():
            key = f"{section}.{name}."
            if name == ("reference_set" if is_model else "base"):
                self.by_key.append(f"{section}.{name}: this name is reserved. Choose another.")
            variant, changes = self._variant(key, table(keys), VARIANT_KEYS if is_model else ["description"])
            drafts[name] = self._draft(key, changes, variant, files)
        return drafts

    def _variant(self, key: str, keys: dict[str, Any], own_keys: list[str]) -> tuple[Variant, dict[str, Any]]:
        """The own keys of an operating model, a level or a sensitivity, and its changes to the top level."""
        known, sensitivities = [*CHANGEABLE, *own_keys], table(self.document.get("sensitivities"))
        self._add(key, (f"{other}: unknown key. {suggest(other, known)}" for other in keys if other not in known))
        own = {name: keys[name] for name in own_keys if name in keys}
        variant = validate(Variant, own, key[:-1], self.by_key) or Variant()
        self._add(key, unknown_names.refers("sensitivity", keys.get("sensitivity"), sensitivities, "sensitivity"))
        inherited = table(sensitivities.get(variant.sensitivity or ""))
        layers = [{part: layer[part] for part in CHANGEABLE if part in layer} for layer in (inherited, keys)]
        changes = merge(layers[0], layers[1])
        if not key.startswith("sensitivities"):
            self._add(key, unknown_names.in_truth(changes))
            variant = replace(variant, description=variant.description or str(inherited.get("description", "")))
        self._add(key, unknown_names.in_changes(changes, self.document))
        return variant, changes

    def _grid(self, named: dict[str, Any], files: TableFiles) -> dict[str, _Draft]:
        """Its cells, as operating models. The `named` ones stand beside them."""
        if not isinstance(written := self.document.get("grid"), dict):
            return {}
        axes: dict[str, list[Level]] = {axis: [] for axis in written if axis != EXCLUDE}
        for axis, levels in axes.items():
            for name, keys in table(written[axis]).items():
                if not isinstance(keys, dict):
                    self.by_key.append(f"grid.{axis}.{name}: a level must be a table of changes, not {keys!r}.")
                variant, changes = self._variant(f"grid.{axis}.{name}.", table(keys), LEVEL_KEYS)
                levels.append(Level(axis, name, variant.weight, variant.description, changes, variant.title))
        drafts = {}
        for cell in cross(axes, written.get(EXCLUDE, []), self.document, self.by_key):
            key, description = f"grid.{cell.name}.", " ".join(filter(None, (each.description for each in cell.levels)))
            self.cells[key] = cell
            drafts[cell.name] = self._draft(
                key, cell.changes, Variant(title=cell.title, description=description, weight=cell.weight), files
            )
        for name, keys in named.items():
            if name in drafts:
                self.by_key.append(f"operating_models.{name}: a cell of the grid has this name. Choose another.")
            elif not {"role", "weight"} & set(table(keys)):
                warn(
                    f'operating_models.{name} weighs as much as the whole grid. Set its weight, or role = "robustness".'
                )
        return drafts

    def _draft(self, key: str, changes: dict[str, Any], variant: Variant, files: TableFiles) -> _Draft:
        document = merge({part: self.document[part] for part in CHANGEABLE if part in self.document}, changes)
        problems = list(unknown_names.in_fishery(document))
        sections = validate(
            FisherySections, {part: document[part] for part in FISHERY_KEYS if part in document}, "", problems
        )
        estimators = {
            name: components.read_estimator(value, f"estimators.{name}", self.functions, problems)
            for name, value in table(document.get("estimators")).items()
        }
        self._add(key, problems)
        return _Draft(
            key, document, changes, variant, sections, estimators, read_tables(document, files, self.in_tables)
        )

    def _case(self, draft: _Draft, file: ScenarioFile, base_case: Case | None) -> Any:
        """None if it has problems."""
        levels = self.cells[draft.key].levels if draft.key in self.cells else ()
        if base_case and not draft.changes:
            return replace(base_case, key=draft.key, variant=draft.variant, levels=levels)
        is_model = draft.key.startswith(("operating_models", "grid"))
        try:
            shared = base_case.fishery if base_case and is_model else None
            fishery = build_fishery(draft.sections, draft.tables, file.simulation.years, shared)
        except SettingError as error:
            return self._add(draft.key, error.problems)
        except InputError as error:
            return self.in_tables.extend(error.problems)
        estimators = draft.estimators
        if is_model:  # Procedures use the top level's estimators, so only the one that conditions it is its own.
            conditioning = components.conditioning_estimator(fishery)
            estimators = {name: estimator for name, estimator in estimators.items() if name == conditioning}
            for name in set(table(draft.changes.get("estimators"))) - {conditioning}:
                warn(f"{draft.key}estimators.{name} is not used, because it does not condition this operating model.")
        case = Case(draft.key, fishery, estimators, draft.variant, draft.changes, draft.document, levels)
        problems = [*fishery_problems(fishery), *units.unit_problems({"estimators": estimators}, fishery)]
        self._add(draft.key, problems or components.estimator_problems(case))
        return case
