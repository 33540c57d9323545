"""A run's folder: finished blocks written as they come, and what may be added to them later."""

import contextlib
import hashlib
import io
import json
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.evaluation.work import Tables, Work
from mse.performance.files import write_atomically
from mse.performance.folder import FORMAT

RECORD, LOCK = "run.json", ".lock"
TABLES = ("trajectories", "assessments", "history", "fits")
DERIVED = (
    "summary.csv", "reference_set.csv", "objectives.csv", "differences.csv", "estimation_errors.csv", "robustness.csv",
    "report.html", "report.docx", "figures/figure-[0-9][0-9]*.png", "tables/table-[0-9][0-9]*.csv",
)  # fmt: skip
FIX = "Choose another --out, or replace it with --overwrite."
_BLOCK = re.compile(r"(?P<stem>.+)-(?P<first>\d{7})-(?P<last>\d{7})\.parquet")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._histories: dict[str, list[range]] = {}

    @contextlib.contextmanager
    def locked(self, overwrite: bool) -> Iterator[dict[str, Any] | None]:
        """Hold the folder, and give the record of the run that is in it, if there is one to go on from."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file. Give a folder as --out.")
        if not (self.path / RECORD).exists() and any(p.name[0] != "." for p in self.path.glob("*")):
            raise InputError(f"{self.path}: this folder has other files in it. Choose a new or empty --out.")
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / LOCK)  # The system releases it however the process ends.
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{self.path}: another run is writing here. Wait for it, or choose another --out."
            ) from None
        try:
            if overwrite:
                self._remove([*DERIVED, *(f"{table}.parquet" for table in TABLES), RECORD])
            self._remove([".*.partial", "*.parquet/.*.partial"])  # What a kill left half written.
            yield self._stored()
        finally:
            lock.release()

    def _stored(self) -> dict[str, Any] | None:
        if not (self.path / RECORD).exists():
            return None
        try:
            record = json.loads((self.path / RECORD).read_text(encoding="utf-8"))
            if record["format"] == FORMAT and isinstance(record["fingerprints"], dict):
                return record
        except (ValueError, LookupError, TypeError):
            pass
        raise InputError(f"{self.path}: its {RECORD} is damaged, or of another format. {FIX}")

    def write_record(self, record: dict[str, Any]) -> None:
        write_atomically(self.path / RECORD, json.dumps(record, indent=2, ensure_ascii=False, default=str).encode())

    def remove_derived(self) -> None:
        """The summaries and the report, which more blocks would put out of date."""
        self._remove(DERIVED)

    def _remove(self, patterns: Iterable[str]) -> None:
        for path in [path for pattern in patterns for path in self.path.glob(pattern)]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def last_replicate(self) -> int:
        return max((block.stop - 1 for table in TABLES for _, block, _ in self._blocks(table)), default=0)

    def missing(self, work: Work, replicates: int) -> list[range]:
        """The replicates still to do. Whatever an interruption left half done is cleared away."""
        stem = _stem(work.names)
        done = [block for name, block, _ in self._blocks(work.tables[-1]) if name == stem]
        for table in work.tables:
            found = {block: path for name, block, path in self._blocks(table) if name == stem}
            done = [block for block in done if block in found]
        for table in work.tables:
            for name, block, path in self._blocks(table):
                if name == stem and block not in done:
                    path.unlink()
        return _gaps(done, range(1, replicates + 1))

    def write_block(self, work: Work, replicates: range, tables: Tables) -> None:
        if "history" in tables:
            self._add_history(_stem((work.names[0], "")), replicates, tables["history"])
        for table in work.tables:
            self._write(table, _stem(work.names), replicates, tables[table])

    def _add_history(self, stem: str, replicates: range, rows: pa.Table) -> None:
        """Every procedure has the same past, so keep only the replicates that no other has brought."""
        if stem not in self._histories:
            self._histories[stem] = [block for name, block, _ in self._blocks("history") if name == stem]
        years = len(rows) // len(replicates)
        for gap in _gaps(self._histories[stem], replicates):
            self._write("history", stem, gap, rows.slice((gap.start - replicates.start) * years, len(gap) * years))
            self._histories[stem].append(gap)

    def _write(self, table: str, stem: str, replicates: range, rows: pa.Table) -> None:
        content = io.BytesIO()
        # Looking for repeats among floats would take longer than simulating them.
        repeating = [column.name for column in rows.schema if column.type != "double"]
        pq.write_table(rows, content, use_dictionary=repeating, write_statistics=repeating)
        self._folder(table).mkdir(exist_ok=True)
        name = f"{stem}-{replicates[0]:07d}-{replicates[-1]:07d}.parquet"
        write_atomically(self._folder(table) / name, content.getvalue())

    def set_aside(self, work: Work) -> None:
        """Hide a failed procedure's blocks from readers, which pass over names that start with `_`."""
        for table in work.tables:
            for path in self._folder(table).glob(f"{_stem(work.names)}-*.parquet"):
                path.replace(path.with_name(f"_{path.name}"))

    def restore(self, work: Work, still_valid: bool) -> None:
        for table in work.tables:
            for path in self._folder(table).glob(f"_{_stem(work.names)}-*.parquet"):
                path.replace(path.with_name(path.name[1:])) if still_valid else path.unlink()

    def _folder(self, table: str) -> Path:
        return self.path / f"{table}.parquet"

    def _blocks(self, table: str) -> list[tuple[str, range, Path]]:
        names = ((_BLOCK.fullmatch(path.name), path) for path in self._folder(table).glob("[!._]*"))
        return [(name["stem"], range(int(name["first"]), int(name["last"]) + 1), path) for name, path in names if name]


def _gaps(done: Iterable[range], wanted: range) -> list[range]:
    """The parts of `wanted` that are in none of `done`, which do not overlap."""
    done = sorted(done, key=lambda block: block.start)
    ends = zip(
        [wanted.start, *(block.stop for block in done)], [*(block.start for block in done), wanted.stop], strict=True
    )
    return [gap for first, stop in ends if (gap := range(max(first, wanted.start), min(stop, wanted.stop)))]


def _stem(names: tuple[str, str]) -> str:
    """Safe on any file system, and different for names that differ only in case or punctuation."""
    words = re.sub(r"[^a-z0-9]+", "-", "-".join(name[:20] for name in names).lower()).strip("-")
    return f"{words or 'block'}-{hashlib.sha256(repr(names).encode()).hexdigest()[:8]}"
