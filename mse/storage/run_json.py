"""run.json, for its writer and its readers: what was run, in words for the report and as fingerprints for going on."""

import json
import math
import os
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mse.errors import InputError

FILE = "run.json"
FORMAT = 1
REFERENCE_SET = "reference_set"
"""Stands in the operating_model column for the weighted reference set."""
FEW_CELLS = 4

Kind = Literal["run", "simtest"]
Weights = dict[str, float]
"""Operating models by name, with weights that add up to 1."""


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True)


class NamedEntry(_Entry):
    name: str
    title: str = ""
    description: str = ""


class ModelEntry(NamedEntry):
    role: Literal["reference", "robustness"] = "reference"
    weight: float = Field(default=1.0, ge=0)
    areas: list[str] = []
    levels: dict[str, str] = {}  # By axis, for a cell of the grid.


class LevelEntry(NamedEntry):
    weight: float = Field(default=1.0, ge=0)


class ShapeEntry(_Entry):
    """What a rule `gives` against what it `reads`."""

    reads: str
    gives: str
    lines: dict[str, list[tuple[float, float]]]


class ProcedureEntry(NamedEntry):
    estimator: str | None = None
    shape: ShapeEntry | None = None
    same_but_for_sampling: str | None = None  # The procedure with which it shows what its data are worth.


class EstimatorEntry(NamedEntry):
    catch_limit_rule: str | None = None


class ObjectiveEntry(_Entry):
    name: str
    metric: str
    at_least: float | None = None
    at_most: float | None = None
    tolerance: float = Field(default=0.0, ge=0)


class SourceEntry(_Entry):
    status: str
    what: str
    source: str | None = None


class FailureEntry(_Entry):
    procedure: str  # Or estimator.
    operating_model: str
    replicate: int
    year: int
    message: str


class Fingerprints(_Entry):
    """Each changes whenever the results that rest on it would."""

    code: str = ""
    libraries: str = ""
    top: str = ""
    operating_models: dict[str, str] = {}
    tested: dict[str, str] = {}  # The procedures, or a simulation test's estimators.


class Run(_Entry):
    format: int = FORMAT
    kind: Kind
    complete: bool
    title: str
    description: str = ""
    seed: int
    replicates: int = Field(ge=1)
    first_year: int
    years: int
    command: str  # Without --out, since a folder may be moved.
    versions: dict[str, str] = {}
    checksums: dict[str, str] = {}
    sources: list[SourceEntry] = []
    operating_models: list[ModelEntry] = Field(min_length=1)
    grid: dict[str, list[LevelEntry]] = {}  # By axis.
    procedures: list[ProcedureEntry] = []
    estimators: list[EstimatorEntry] = []
    objectives: list[ObjectiveEntry] = []
    failures: list[FailureEntry] = []
    fingerprints: Fingerprints = Fingerprints()
    blocks: dict[str, list[str]] | None = None  # By table, how its files' names start. Release 0.1 did not say.
    scenario: dict[str, Any] = {}

    @property
    def tested(self) -> Sequence[NamedEntry]:
        return self.procedures if self.kind == "run" else self.estimators

    @property
    def tested_are(self) -> str:
        return "procedure" if self.kind == "run" else "estimator"

    @property
    def reference_weights(self) -> Weights:
        weights = {m.name: m.weight for m in self.operating_models if m.role == "reference" and m.weight > 0}
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}

    @property
    def cells(self) -> list[ModelEntry]:
        return [model for model in self.operating_models if model.levels]

    @property
    def unlisted(self) -> set[str]:
        """The cells of the grid, if they are too many to show one by one."""
        return {cell.name for cell in self.cells} if len(self.cells) > FEW_CELLS else set()

    def weights_at(self, axis: str, level: str) -> Weights:
        """The cells that have this level, weighted by their other levels."""
        known = {(other, each.name): each.weight for other, levels in self.grid.items() for each in levels}
        weights = {
            cell.name: math.prod(known[pair] for pair in cell.levels.items() if pair[0] != axis)
            for cell in self.cells
            if cell.levels[axis] == level
        }
        total = sum(weights.values())
        return {name: weight / total for name, weight in weights.items() if weight}

    @property
    def has_areas(self) -> bool:
        return any(model.areas for model in self.operating_models)

    def command_in(self, folder: Path) -> str:
        return f"{self.command} {command_line(['--out', str(folder)])}"

    def finished(self, failures: list[FailureEntry]) -> "Run":
        """A procedure that failed anywhere is left out whole, so that no replicate is dropped unseen."""
        tested = [entry for entry in self.tested if entry.name not in {failure.procedure for failure in failures}]
        return self.model_copy(update={f"{self.tested_are}s": tested, "failures": failures, "complete": bool(tested)})

    def to_json(self) -> bytes:
        return json.dumps(self.model_dump(), indent=2, ensure_ascii=False, default=str).encode()


class NewerFormat(InputError):
    pass


def command_line(words: Iterable[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def load_run(folder: Path) -> Run:
    """Finished or not."""
    path = folder / FILE
    if not path.is_file():
        raise InputError(f"{folder}: there is no run.json here. Give the folder that `mse run` or `mse simtest` wrote.")
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, OSError) as error:
        raise damaged(path, f"it cannot be read ({error})") from error
    version = record.get("format") if isinstance(record, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise NewerFormat(
            f"{path}: the results are in format {version}, and this version of toothfish-mse reads up to format "
            f"{FORMAT}. Upgrade toothfish-mse."
        )
    if version != FORMAT:
        raise damaged(path, f"'format' should be {FORMAT}")
    try:
        return Run.model_validate(record)
    except ValidationError as error:
        problems = (f"'{'.'.join(map(str, problem['loc']))}': {problem['msg']}" for problem in error.errors())
        raise damaged(path, "; ".join(problems)) from error


def damaged(path: Path, problem: str) -> InputError:
    return InputError(f"{path}: {problem}. The results are damaged: restore them from a copy, or repeat the run.")
