"""Filling a run's folder: finished blocks are written as they come, and later runs go on from them."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from mse.errors import InputError, RunError, warn
from mse.storage import blocks, derived, disk
from mse.storage.blocks import BlockFile
from mse.storage.outputs import Outputs
from mse.storage.run_json import FILE, NewerFormat, Run, load_run

ASIDE = "set-aside"
FIX = "Choose another --out, or replace it with --overwrite."
INPUTS = "inputs.json"  # The scenario and its tables, as they were read.
HISTORY = "history"  # The one table that an operating model's cases share.
AREAS = "areas"  # Only operating models with areas have it.
TABLES = {"run": (HISTORY, "assessments", "trajectories", AREAS), "simtest": ("fits",)}
_EVERY_TABLE = [table for tables in TABLES.values() for table in tables]

Names = tuple[str, str]
"""A case: the operating model, and the procedure or estimator."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lock")  # The system releases it however the process ends.
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is writing here. Wait for it, or choose another --out.") from None
    try:
        yield
    finally:
        lock.release()


class RunFolder:
    """Within `held`: `begin` a run, `write` whatever is `missing`, and `finish`."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self.path, self._inputs = path, list(inputs)
        self._record = Outputs(path, "record", self._inputs)
        self._done: dict[tuple[str, str], list[range]] = defaultdict(list)  # By table and stem.
        self._stems: dict[Names, dict[str, str]] = {}  # By case and table.
        self._checked: set[BlockFile] = set()  # Those that `arrange` last found sound.
        self._run: Run

    @contextlib.contextmanager
    def held(self, overwrite: bool) -> Iterator[Run | None]:
        """Hold the folder, and give the record of the run that is in it, if there is one that can be read."""
        disk.check_is_no_file(self.path)
        ours = self._stored(overwrite) or self._record.listed or self._has_blocks()
        if not ours and disk.has_files(self.path):
            raise InputError(f"{self.path}: this folder has other files in it. Choose a new or empty --out.")
        self.path.mkdir(parents=True, exist_ok=True)
        with locked(self.path):
            for folder in (self.path, *self._table_folders()):
                disk.remove_partial_files(folder)
            yield self._stored(overwrite)

    def check_can_recover(self, run: Run) -> None:
        """With no record to go by, blocks' names still show whether they were made from the same inputs."""
        stems = {stem for by_table in _stems_of(run).values() for stem in by_table.values()}
        if self._has_blocks():
            if not any(block.stem in stems for block in self._current_blocks()):
                raise InputError(
                    f"{self.path}: its {FILE} is damaged or missing, and its results are of another run. {FIX}"
                )
            warn(f"{self.path}: its {FILE} is damaged or missing, and is written again. The results are reused.")

    def last_replicate(self, run: Run) -> int:
        stems = {stem for listed in (run.blocks or {}).values() for stem in listed}
        return max((block.replicates[-1] for block in self._current_blocks() if block.stem in stems), default=0)

    def clear(self, spare: Run | None) -> None:
        """Remove every block that is as we wrote it, but for those that the run to `spare` would only make again."""
        self._remove_derived()
        stems = {stem for by_table in _stems_of(spare).values() for stem in by_table.values()} if spare else set()
        for folder in self._table_folders():
            for block in blocks.blocks_in(folder):
                if block.stem not in stems and block.is_intact():
                    block.path.unlink()

    def begin(self, run: Run, stored: Run | None) -> None:
        self._take(run)
        if stored is None or stored.finished(stored.failures).to_json() != self._run.finished([]).to_json():
            self._remove_derived()
            self._write_record()
        self.arrange()
        if self.missing():
            self._write_record()

    def keep_inputs(self, content: bytes) -> None:
        Outputs(self.path, "inputs", self._inputs).write({INPUTS: content})

    def missing(self, given_up: Iterable[str] = ()) -> dict[Names, list[range]]:
        """The replicates still to do. Any case gives its operating model's history, so a quick one is asked."""
        wanted = range(1, self._run.replicates + 1)
        slow = {entry.name for entry in self._run.procedures if entry.estimator}
        cases = [names for names in self._stems if names[1] not in given_up]
        lacking = {
            names: {table: blocks.gaps(self._done[table, stem], wanted) for table, stem in self._stems[names].items()}
            for names in cases
        }
        to_do = {names: [gap for t in lacking[names] if t != HISTORY for gap in lacking[names][t]] for names in cases}
        for names in sorted(cases, key=lambda names: names[1] in slow):
            coming = [gap for other in cases if other[0] == names[0] for gap in to_do[other]]
            to_do[names] += [part for gap in lacking[names].get(HISTORY, ()) for part in blocks.gaps(coming, gap)]
        # The gaps between the gaps: the same replicates, in order and once each.
        return {names: blocks.gaps(blocks.gaps(gaps, wanted), wanted) for names, gaps in to_do.items() if gaps}

    def write(self, names: Names, replicates: range, tables: Mapping[str, pa.Table]) -> None:
        """Each table takes only the replicates that it lacks."""
        for table, stem in self._stems[names].items():
            for gap in blocks.gaps(self._done[table, stem], replicates):
                rows = tables[table]
                if gap != replicates:
                    rows = rows.filter((pc.field("replicate") >= gap.start) & (pc.field("replicate") < gap.stop))
                blocks.write_block(self._folder(table), stem, gap, [rows], rows.schema)
                self._done[table, stem].append(gap)

    def finish(self, run: Run) -> None:
        self._take(run)
        if run.failures:
            self._remove_derived()
            self.arrange()
        for folder in self._table_folders():
            blocks.join_blocks(folder, self._checked)
        for folder in (*self._table_folders(), self.path / ASIDE):
            with contextlib.suppress(OSError):
                folder.rmdir()  # If it is empty.
        self._write_record()

    def arrange(self) -> None:
        """Leave in each table's folder only this run's sound blocks, each replicate once, wherever they were."""
        self._done.clear()
        self._checked.clear()
        others = []
        for table in _EVERY_TABLE:
            here, aside = self._folder(table), self.path / ASIDE / table
            stems = (self._run.blocks or {}).get(table, ())
            sound = [block for block in blocks.blocks_in(here) if block.is_intact()]
            for path in sorted(set(blocks.parquet_files(here)) - {block.path for block in sound}):
                aside.mkdir(parents=True, exist_ok=True)
                others.append(path.rename(disk.free_name(aside / path.name, "kept")))
            by_stem: dict[str, list[BlockFile]] = defaultdict(list)
            for block in (*sound, *(b for b in blocks.blocks_in(aside) if b.stem in stems and b.is_intact())):
                by_stem[block.stem].append(block)
            for stem, own in by_stem.items():
                fitting = (block for block in own if stem in stems and block.replicates[-1] <= self._run.replicates)
                chosen = blocks.without_overlap(fitting)
                self._done[table, stem] = [block.replicates for block in chosen]
                for block in own:
                    if block in chosen:
                        self._checked.add(block.move_to(here))
                    elif blocks.gaps(self._done[table, stem], block.replicates):
                        block.move_to(aside)
                    else:
                        block.path.unlink()
        if others:
            more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
            warn(
                f"{self.path}: files that are damaged, changed or not known to be this run's are taken out of its "
                f"tables, and kept: {others[0].relative_to(self.path)}{more}."
            )

    def _take(self, run: Run) -> None:
        self._stems = _stems_of(run)
        listed = {
            table: sorted({stems[table] for stems in self._stems.values() if table in stems})
            for table in TABLES[run.kind]
        }
        self._run = run.model_copy(update={"blocks": listed})

    def _stored(self, overwrite: bool) -> Run | None:
        try:
            return load_run(self.path)
        except InputError as error:
            if isinstance(error, NewerFormat) and not overwrite:
                raise
            return None

    def _write_record(self) -> None:
        if self._record.write({FILE: self._run.to_json()})[FILE].name != FILE:
            raise RunError(f"{self.path / FILE} cannot be replaced. Close it, and run the same command.")

    def _remove_derived(self) -> None:
        """Before anything else changes, so that they are never left beside other results."""
        derived.write_summaries(self.path, {}, self._inputs)
        derived.write_report(self.path, {}, self._inputs)

    def _folder(self, table: str) -> Path:
        return self.path / f"{table}.parquet"

    def _table_folders(self) -> list[Path]:
        return [folder for table in _EVERY_TABLE for folder in (self._folder(table), self.path / ASIDE / table)]

    def _current_blocks(self) -> list[BlockFile]:
        return [block for table in _EVERY_TABLE for block in blocks.blocks_in(self._folder(table))]

    def _has_blocks(self) -> bool:
        return bool(self._current_blocks()) or any(blocks.unchecked_blocks(self._folder(t)) for t in _EVERY_TABLE)


def _stems_of(run: Run) -> dict[Names, dict[str, str]]:
    """A stem stands for all that a block rests on. So an edit changes it, and undoing the edit changes it back."""
    prints, stems = run.fingerprints, {}
    for model in run.operating_models:
        replicate = [
            prints.code,
            prints.libraries,
            prints.top,
            run.seed,
            run.years,
            prints.operating_models[model.name],
        ]
        for tested in run.tested:
            case = blocks.stem_of([model.name, tested.name], [replicate, prints.tested[tested.name]])
            stems[model.name, tested.name] = {
                table: blocks.stem_of([model.name], replicate) if table == HISTORY else case
                for table in TABLES[run.kind]
                if table != AREAS or model.areas
            }
    return stems
