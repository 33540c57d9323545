"""Reading a finished run: its record, and its tables one operating model and procedure at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mse.errors import InputError
from mse.storage import blocks
from mse.storage.run_json import Kind, Run, damaged, load_run


def read_run(folder: Path, kind: Kind | None = None) -> Run:
    """The record of a finished run, which must be of this `kind` if one is given."""
    run = load_run(folder)
    if not run.complete:
        raise InputError(
            f"{folder}: the run is not finished. The same command goes on from where it stopped: "
            f"{run.command_in(folder)}"
        )
    if kind not in (None, run.kind):
        raise InputError(f"{folder}: these are the results of `mse {run.kind}`. Give a folder that `mse {kind}` wrote.")
    return run


def files_of(folder: Path, run: Run, table: str) -> list[Path]:
    """The files that make up a table, and no others. Each is checked, if its release recorded a checksum."""
    path = folder / f"{table}.parquet"
    if run.blocks is None:
        if not path.exists():
            raise damaged(path, "it is missing")
        return blocks.unchecked_blocks(path) or blocks.parquet_files(path)
    found, files = blocks.blocks_in(path), []
    for stem in sorted(run.blocks.get(table, ())):
        own = [block for block in found if block.stem == stem and block.replicates[-1] <= run.replicates]
        sound = blocks.without_overlap(block for block in own if block.is_intact())
        if lost := blocks.gaps((block.replicates for block in sound), range(1, run.replicates + 1)):
            raise InputError(
                f"{path}: replicates {lost[0][0]} to {lost[0][-1]} of {stem} are damaged or missing. This command "
                f"does only those again: {run.command_in(folder)}"
            )
        files += [block.path for block in sound]
    return files


def read_whole(folder: Path, run: Run, table: str) -> pd.DataFrame:
    files = files_of(folder, run, table)
    with _reading(folder / f"{table}.parquet"):
        return pd.read_parquet(list(map(str, files)), partitioning=None) if files else pd.DataFrame()


@dataclass(frozen=True)
class _File:
    path: Path
    mixed: bool


class StoredTable:
    """A folder of Parquet files, indexed by the values of its `keys`, so that reading one part opens only its files."""

    def __init__(self, folder: Path, run: Run, table: str, *keys: str) -> None:
        self.path, self._keys = folder / f"{table}.parquet", keys
        self.columns: set[str] = set()
        self._index: dict[tuple[str, ...], list[_File]] = defaultdict(list)
        for file in files_of(folder, run, table):
            with _reading(file):
                found = self._keys_in(file)
            for key in found:
                self._index[key].append(_File(file, mixed=len(found) > 1))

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
            with _reading(block.path), pq.ParquetFile(block.path, pre_buffer=False) as source:
                wanted = [*columns, *self._keys] if block.mixed else columns
                for batch in source.iter_batches(columns=wanted, use_threads=False):
                    for name, value in zip(self._keys, key, strict=True) if block.mixed else ():
                        batch = batch.filter(pc.field(name) == value)
                    yield batch.select(columns)

    def read(self, key: tuple[str, ...], columns: Sequence[str]) -> pd.DataFrame:
        """The rows that have this value of the keys."""
        tables = [pa.Table.from_batches([batch]) for batch in self._batches(key, columns)]
        if not tables:
            return pd.DataFrame(np.empty((0, len(columns)), object), columns=list(columns))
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
            raise damaged(
                self.path,
                f"{' with '.join(map(repr, key))} should have one row for each of {replicates} replicates and "
                f"{len(years)} years, and its {rows} rows do not match",
            )
        return {name: values.reshape(len(years), replicates).T for name, values in flat.items()}


@dataclass(frozen=True)
class ByArea:
    """Arrays [replicate, year, area], over the history and the projection."""

    years: range
    ssb: np.ndarray
    ssb0: np.ndarray


class StoredRun:
    """The tables of a finished `mse run`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run = read_run(folder, "run")
        self.years = range(self.run.first_year, self.run.first_year + self.run.years)
        self._trajectories = StoredTable(folder, self.run, "trajectories", "operating_model", "procedure")
        self.assessments = StoredTable(folder, self.run, "assessments", "operating_model", "procedure")

    def paths(self, model: str, procedure: str, columns: Sequence[str]) -> dict[str, np.ndarray]:
        return self._trajectories.paths((model, procedure), columns, self.run.replicates, self.years)

    @cached_property
    def _areas(self) -> StoredTable:
        return StoredTable(self.folder, self.run, "areas", "operating_model", "procedure", "area")

    def by_area(self, model: str, procedure: str) -> ByArea | None:
        """None if the operating model has no areas."""
        areas = next(entry.areas for entry in self.run.operating_models if entry.name == model)
        if not areas:
            return None
        found = self._areas.read((model, procedure, areas[0]), ["year"])["year"]
        years, replicates = range(found.min(), self.years.stop), self.run.replicates
        paths = [self._areas.paths((model, procedure, a), ["ssb", "ssb0"], replicates, years) for a in areas]
        return ByArea(years, *(np.stack([path[column] for path in paths], axis=-1) for column in ("ssb", "ssb0")))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, OSError) as error:
        raise damaged(path, f"it cannot be read ({error})") from error
