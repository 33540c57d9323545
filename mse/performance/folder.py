"""Reading a run folder: what run.json says, and its tables one operating model and procedure at a time."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mse.errors import InputError, suggest
from mse.performance.statistics import LIMIT, METRICS, TARGET

FORMAT = 1
REFERENCE_SET = "reference_set"
"""Stands in the operating_model column for the weighted reference set."""

Weights = dict[str, float]
"""Operating models by name, with weights that add up to 1."""


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True)


class Named(_Entry):
    name: str
    description: str = ""


class OperatingModel(Named):
    role: Literal["reference", "robustness"] = "reference"
    weight: float = Field(1.0, ge=0)


class Procedure(Named):
    estimator: str | None = None


class Estimator(Named):
    catch_limit_rule: str | None = None


class Objective(_Entry):
    name: str
    metric: str
    at_least: float | None = None
    at_most: float | None = None
    tolerance: float = Field(default=0.0, ge=0)


class Source(_Entry):
    status: str
    what: str
    source: str | None = None


class Failure(_Entry):
    procedure: str
    operating_model: str
    replicate: int
    year: int
    message: str


CCAMLR_CRITERIA = (
    # The CCAMLR rule aims at this very bound, so the side on which it ends is a matter of chance.
    Objective(name="Escapement", metric="median_final_depletion", at_least=TARGET, tolerance=0.02),
    Objective(name="Depletion", metric=f"risk_{LIMIT * 100:.0f}", at_most=0.1),
)


class Run(_Entry):
    """The part of run.json that the statistics and reports use."""

    kind: Literal["run", "simtest"]
    complete: bool
    title: str
    description: str = ""
    seed: int
    replicates: int = Field(ge=1)
    first_year: int
    years: int
    command: str
    versions: dict[str, str] = {}
    checksums: dict[str, str] = {}
    sources: list[Source] = []
    operating_models: list[OperatingModel] = Field(min_length=1)
    procedures: list[Procedure] = []
    estimators: list[Estimator] = []
    objectives: list[Objective] = []
    failures: list[Failure] = []

    @property
    def criteria(self) -> Sequence[Objective]:
        return self.objectives or CCAMLR_CRITERIA

    @property
    def reference_weights(self) -> Weights:
        weights = {m.name: m.weight for m in self.operating_models if m.role == "reference" and m.weight > 0}
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def read_run(folder: Path, kind: str | None = None) -> Run:
    """The record of a finished run, which must be of this `kind` if one is given."""
    path = folder / "run.json"
    if not path.is_file():
        raise InputError(f"{folder}: there is no run.json here. Give the folder that `mse run` or `mse simtest` wrote.")
    with _reading(path):
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    version = record.get("format") if isinstance(record, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: the results are in format {version}, and this version of toothfish-mse reads up to format "
            f"{FORMAT}. Upgrade toothfish-mse."
        )
    if version != FORMAT:
        raise _damaged(path, f"'format' should be {FORMAT}")
    if record.get("complete") is False:
        raise InputError(
            f"{folder}: the run is not finished. The same command goes on from where it stopped: "
            f"{record.get('command')}"
        )
    try:
        run = Run.model_validate(record)
    except ValidationError as error:
        problems = (f"'{'.'.join(map(str, problem['loc']))}': {problem['msg']}" for problem in error.errors())
        raise _damaged(path, "; ".join(problems)) from error
    if kind not in (None, run.kind):
        raise InputError(f"{folder}: these are the results of `mse {run.kind}`. Give a folder that `mse {kind}` wrote.")
    for objective in run.objectives:
        if objective.metric not in METRICS:
            raise InputError(
                f"{path}: objective '{objective.name}' names no known statistic. {suggest(objective.metric, METRICS)}"
            )
    return run


@dataclass(frozen=True)
class _Block:
    path: Path
    mixed: bool


class Blocks:
    """A folder of Parquet files, indexed by the values of its `keys`, so that reading one part opens only its files."""

    def __init__(self, path: Path, *keys: str) -> None:
        if not path.exists():
            raise _damaged(path, "it is missing")
        self.path, self._keys = path, keys
        self.columns: set[str] = set()
        self._index: dict[tuple[str, ...], list[_Block]] = defaultdict(list)
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and not any(part.startswith((".", "_")) for part in file.relative_to(path).parts):
                with _reading(file):
                    found = self._keys_in(file)
                for key in found:
                    self._index[key].append(_Block(file, mixed=len(found) > 1))

    def _keys_in(self, file: Path) -> set[tuple[str, ...]]:
        with pq.ParquetFile(file) as source:
            metadata = source.metadata
            self.columns.update(source.schema.names)
            positions = [source.schema.names.index(key) for key in self._keys]
            groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
            ranges = [[group.column(at).statistics for at in positions] for group in groups if group.num_rows]
            if all(span is not None and span.has_min_max and span.min == span.max for row in ranges for span in row):
                return {tuple(span.min for span in row) for row in ranges}
            return set(source.read(self._keys).to_pandas().drop_duplicates().itertuples(index=False, name=None))

    def _batches(self, key: tuple[str, ...], columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for block in self._index.get(key, []):
            with _reading(block.path), pq.ParquetFile(block.path) as source:
                wanted = [*columns, *self._keys] if block.mixed else columns
                for batch in source.iter_batches(columns=wanted, use_threads=False):
                    for name, value in zip(self._keys, key, strict=True) if block.mixed else ():
                        batch = batch.filter(pc.field(name) == value)
                    yield batch.select(columns)

    def read(self, key: tuple[str, ...], columns: Sequence[str]) -> pd.DataFrame:
        """The rows that have this value of the keys."""
        tables = [pa.Table.from_batches([batch]) for batch in self._batches(key, columns)]
        if not tables:
            return pd.DataFrame(columns=list(columns))
        table = pa.concat_tables(tables, promote_options="permissive")
        del tables
        return table.to_pandas(use_threads=False, split_blocks=True, self_destruct=True)

    def paths(
        self, key: tuple[str, ...], columns: Sequence[str], replicates: int, years: range
    ) -> dict[str, np.ndarray]:
        """The columns as arrays [replicate, year]."""
        size = replicates * len(years)
        flat = {name: np.empty(size) for name in columns}
        filled, rows = np.zeros(size, dtype=bool), 0
        for batch in self._batches(key, ["replicate", "year", *columns]):
            rows += batch.num_rows
            replicate = batch["replicate"].to_numpy().astype(int) - 1
            year = batch["year"].to_numpy().astype(int) - years.start
            if ((replicate >= 0) & (replicate < replicates) & (year >= 0) & (year < len(years))).all():
                # With replicates innermost, a sum or a minimum over years runs along whole columns.
                places = year * replicates + replicate
                filled[places] = True
                for name in columns:
                    flat[name][places] = batch[name].to_numpy(zero_copy_only=False)
        if rows != size or not filled.all():
            raise _damaged(
                self.path,
                f"{' with '.join(map(repr, key))} should have one row for each of {replicates} replicates and "
                f"{len(years)} years, and its {rows} rows do not match",
            )
        return {name: values.reshape(len(years), replicates).T for name, values in flat.items()}


class Results:
    """The tables of a finished `mse run`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run = read_run(folder, "run")
        self.years = range(self.run.first_year, self.run.first_year + self.run.years)
        self._trajectories = Blocks(folder / "trajectories.parquet", "operating_model", "procedure")
        self.assessments = Blocks(folder / "assessments.parquet", "operating_model", "procedure")

    def paths(self, model: str, procedure: str, columns: Sequence[str]) -> dict[str, np.ndarray]:
        return self._trajectories.paths((model, procedure), columns, self.run.replicates, self.years)


def _damaged(path: Path, problem: Any) -> InputError:
    return InputError(f"{path}: {problem}. The results are damaged: restore them from a copy, or repeat the run.")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, OSError) as error:
        raise _damaged(path, f"it cannot be read ({error})") from error
