"""The tables that a scenario can name, and reading each once."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from mse.errors import InputError, suggest
from mse.scenario.overrides import Frames
from mse.tables import Column, Layout, Source, Table, read_frame, read_table
from operating_models.support.files import TableFile

_YEAR = Column("year", "year")
_SEX = Column("sex", "name", required=False, may_be_missing=True)
_CLASSES = (
    _SEX,
    Column("age", "count", required=False, may_be_missing=True, classes=True),
    Column("length", "length", required=False, may_be_missing=True, sign="non_negative", classes=True),
)


def layout(kind: str, names: Sequence[str] = ()) -> Layout:
    """`names` are the fleets, indices or compositions that the scenario defines; with none, any name will do."""

    def name(column: str) -> Column:
        return Column(column, "name", required=len(names) > 1, choices=tuple(names) or None)

    def optional(column: str, kind: str = "number") -> Column:
        return Column(column, kind, required=False, may_be_missing=True, sign="non_negative")  # type: ignore[arg-type]

    value = Column("value", "number", may_be_missing=True, sign="positive")
    return {
        "catch": Layout(
            "catch",
            (_YEAR, name("fleet"), Column("catch", "mass", sign="non_negative"), optional("iuu", "mass")),
            ("year", "fleet"),
            ("fleet", "catch"),
            amounts=("catch", "iuu"),
        ),
        "indices": Layout(
            "indices",
            (
                _YEAR,
                Column("index", "name", required=False, choices=tuple(names) or None),
                value,
                optional("se"),
                optional("cv"),
            ),
            ("year", "index"),
            ("index", "value"),
            amounts=("value",),
        ),
        "strengths": Layout("strengths", (_YEAR, Column("strength", "number", sign="non_negative")), ("year",)),
        "compositions": Layout(
            "compositions",
            (
                _YEAR,
                name("composition"),
                *_CLASSES,
                Column("value", "number", sign="non_negative"),
                optional("sample_size"),
            ),
            ("year", "composition", "sex", "age", "length"),
            by_class="value",
            amounts=("value",),
        ),
        # Tag tables often have a `fleet` or a `weight` that means something else, so ours go by other names.
        "tag_releases": Layout(
            "tag releases",
            (
                _YEAR,
                Column("released", "number", sign="non_negative"),
                *_CLASSES,
                Column("as_fleet", "name", required=False, may_be_missing=True, choices=tuple(names) or None),
                optional("share_killed"),
            ),
            ("year", "as_fleet", "sex", "age", "length"),
            by_class="released",
            amounts=("released",),
        ),
        "tag_recaptures": Layout(
            "tag recaptures",
            (
                Column("release_year", "year"),
                _YEAR,
                Column("recaptured", "number", sign="non_negative"),
                optional("within_first_year", "count"),
                *_CLASSES,
                optional("likelihood_weight"),
                optional("share_reported"),
            ),
            ("release_year", "year", "sex", "age", "length"),
            by_class="recaptured",
            amounts=("recaptured", "within_first_year"),
        ),
        "tag_scanned": Layout(
            "fish scanned",
            (
                _YEAR,
                _SEX,
                Column("length", "length", sign="non_negative", classes=True),
                Column("scanned", "number", sign="non_negative"),
            ),
            ("year", "sex", "length"),
            by_class="scanned",
            amounts=("scanned",),
        ),
        "ageing_error": Layout(
            "ageing error",
            (
                Column("true_age", "count"),
                Column("age", "count", classes=True),
                Column("value", "number", sign="non_negative"),
            ),
            ("true_age", "age"),
            by_class="value",
        ),
        "draws": Layout(
            "draws",
            (Column("draw", "count"), Column("parameter", "name"), Column("value", "number", sign="non_negative")),
            ("draw", "parameter"),
        ),
    }[kind]


def table_id(name: str | TableFile, expected: Layout) -> str:
    """Tells apart the tables that one scenario reads."""
    file = TableFile(file=name) if isinstance(name, str) else name
    return json.dumps([expected.what, file.file, file.sheet, file.columns, file.where, file.sum], default=str)


class TableFiles:
    """Reads the tables of the scenario at `path`, and keeps them and their checksums."""

    def __init__(self, path: Path, frames: Frames | None = None) -> None:
        self.path, self.frames = path, frames or {}
        self.checksums: dict[str, str] = {}
        self.tables: dict[str, Table] = {}
        self._read: dict[tuple[Source, Layout], Table] = {}

    def read(self, key: str, name: str | TableFile, expected: Layout) -> Table:
        file = TableFile(file=name) if isinstance(name, str) else name
        frame = self.frames.get(file.file)
        path = self.path.parent / file.file.replace("\\", "/") if frame is None else Path(file.file)
        if frame is not None and (file.sheet or file.encoding or file.decimal):
            raise InputError(f"{self.path}: {key}: a DataFrame has no sheet, encoding or decimal. Leave them out.")
        if frame is None and not _is_file(path):
            beside = sorted(p.name for p in self.path.parent.iterdir() if p.is_file() and p != self.path)
            hint = suggest(path.name, beside[:200]) if beside else ""
            raise InputError(
                f"{self.path}: {key}: there is no file {path}. Paths are relative to the scenario. {hint}".strip()
            )
        source = Source(
            path,
            file.sheet,
            file.encoding,
            file.decimal,
            columns=tuple(file.columns.items()),
            where=tuple((name, kept if isinstance(kept, tuple) else (kept,)) for name, kept in file.where.items()),
            sum=file.sum,
            named_in="scenario",
        )
        if (source, expected) not in self._read:
            self._read[source, expected] = (
                read_table(source, expected) if frame is None else read_frame(frame, expected, source)
            )
            content = path.read_bytes() if frame is None else frame.to_csv(lineterminator="\n").encode()
            self.checksums[file.file] = hashlib.sha256(content).hexdigest()
        self.tables[table_id(name, expected)] = self._read[source, expected]
        return self._read[source, expected]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # A name that no file can have.
        return False
