"""A block is one Parquet file: some replicates of one case, in one table.

Its name records what it holds, with its checksum, so that it is written and recorded in one step.
"""

import contextlib
import hashlib
import json
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mse.storage.disk import commit, partial_file

_NAME = re.compile(r"(?P<stem>[a-z0-9-]+)-(?P<checksum>[0-9a-f]{12})-(?P<first>\d{7})-(?P<last>\d{7})\.parquet")
_NAME_IN_0_1 = re.compile(r"[a-z0-9-]+-[0-9a-f]{8}-\d{7}-\d{7}\.parquet")  # They had no checksum.
_ROWS_AT_A_TIME = 16_384


@dataclass(frozen=True)
class BlockFile:
    path: Path
    stem: str  # Shared by the blocks of one case.
    replicates: range
    checksum: str

    def is_intact(self) -> bool:
        try:
            return _checksum(self.path, self.stem, self.replicates) == self.checksum
        except FileNotFoundError:
            return False

    def move_to(self, folder: Path) -> "BlockFile":
        if folder != self.path.parent:
            folder.mkdir(parents=True, exist_ok=True)
            self.path.replace(folder / self.path.name)
        return replace(self, path=folder / self.path.name)


def stem_of(names: Sequence[str], inputs: object) -> str:
    """Safe on any file system, and different for other `inputs` and for names that differ only in punctuation."""
    words = re.sub(r"[^a-z0-9]+", "-", "-".join(name[:20] for name in names).lower()).strip("-")
    return f"{words or 'block'}-{hashlib.sha256(json.dumps([names, inputs]).encode()).hexdigest()[:12]}"


def blocks_in(folder: Path) -> list[BlockFile]:
    """Going by their names alone."""
    names = ((path, _NAME.fullmatch(path.name)) for path in sorted(folder.glob("*.parquet")))
    return [
        BlockFile(path, name["stem"], range(int(name["first"]), int(name["last"]) + 1), name["checksum"])
        for path, name in names
        if name and path.is_file()
    ]


def parquet_files(folder: Path) -> list[Path]:
    """All that pandas would take for part of the table. It passes over names that start with `.` or `_`."""
    if folder.is_file():
        return [folder]
    shown = (p for p in sorted(folder.rglob("*")) if not any(part[0] in "._" for part in p.relative_to(folder).parts))
    return [path for path in shown if path.is_file() and (path.suffix == ".parquet" or _starts_as_parquet(path))]


def _starts_as_parquet(path: Path) -> bool:
    with contextlib.suppress(PermissionError), path.open("rb") as file:
        return file.read(4) == b"PAR1"
    return False


def unchecked_blocks(folder: Path) -> list[Path]:
    """Those that release 0.1 wrote."""
    return [path for path in parquet_files(folder) if _NAME_IN_0_1.fullmatch(path.name)]


def write_block(folder: Path, stem: str, replicates: range, parts: Iterable[pa.Table], schema: pa.Schema) -> BlockFile:
    # Looking for repeats among floats would take longer than simulating them.
    repeating = [column.name for column in schema if column.type != "double"]
    options = {"use_dictionary": repeating, "write_statistics": repeating, "write_batch_size": _ROWS_AT_A_TIME}
    # What is missing is NaN, never null, and marking each value as present is a quarter of the work.
    schema = pa.schema(column.with_nullable(False) for column in schema)
    folder.mkdir(exist_ok=True)
    with partial_file(folder / stem) as partial:
        with pq.ParquetWriter(partial, schema, **options) as writer:
            for rows in parts:
                writer.write_table(rows.cast(schema))
        checksum = _checksum(partial, stem, replicates)
        path = folder / f"{stem}-{checksum}-{replicates[0]:07d}-{replicates[-1]:07d}.parquet"
        commit(partial, path)
    return BlockFile(path, stem, replicates, checksum)


def join_blocks(folder: Path, just_checked: Container[BlockFile]) -> None:
    """Make one file of each unbroken series of a case's blocks. The parts go only once the whole is on disk."""
    found = blocks_in(folder)
    for stem in {block.stem for block in found}:
        own = [block for block in found if block.stem == stem]
        series: list[list[BlockFile]] = []
        for block in without_overlap(b for b in own if len(own) > 1 and (b in just_checked or b.is_intact())):
            if not series or series[-1][-1].replicates.stop != block.replicates.start:
                series.append([])
            series[-1].append(block)
        for parts in (parts for parts in series if len(parts) > 1):
            replicates = range(parts[0].replicates.start, parts[-1].replicates.stop)
            write_block(folder, stem, replicates, _rows_of(parts), pq.read_schema(parts[0].path))
            for part in parts:
                part.path.unlink()


def _rows_of(blocks: Sequence[BlockFile]) -> Iterator[pa.Table]:
    """A little at a time, since a case may not fit in memory."""
    waiting: list[pa.RecordBatch] = []
    for block in blocks:
        with pq.ParquetFile(block.path, pre_buffer=False) as source:
            for batch in source.iter_batches(_ROWS_AT_A_TIME, use_threads=False):
                waiting.append(batch)
                if sum(map(len, waiting)) >= _ROWS_AT_A_TIME:
                    yield pa.Table.from_batches(waiting)
                    waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


def without_overlap(blocks: Iterable[BlockFile]) -> list[BlockFile]:
    """Of one case, in order, with the longer preferred: a kill can leave both a joined block and its parts."""
    chosen: list[BlockFile] = []
    for block in sorted(blocks, key=lambda block: (block.replicates.start, -block.replicates.stop)):
        if not chosen or chosen[-1].replicates.stop <= block.replicates.start:
            chosen.append(block)
    return chosen


def gaps(done: Iterable[range], wanted: range) -> list[range]:
    """The parts of `wanted` that are in none of `done`."""
    found, first = [], wanted.start
    for part in sorted(done, key=lambda part: part.start):
        found.append(range(first, min(part.start, wanted.stop)))
        first = max(first, part.stop)
    return [gap for gap in (*found, range(first, wanted.stop)) if gap]


def _checksum(path: Path, stem: str, replicates: range) -> str:
    """Of the name too, so that a renamed copy does not pass for a block."""
    name = f"{stem} {replicates.start} {replicates.stop}".encode()
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(name)).hexdigest()[:12]
