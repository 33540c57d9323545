"""Cells as tidy text: the form that text files, workbooks and DataFrames are all brought to."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mse.errors import InputError
from mse.tables.layout import Source

MAX_ROWS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
DIGITS = b"0123456789.,-"
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff\ud800-\udfff]")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


@dataclass(frozen=True)
class SheetCells:
    """One column. `typed` marks the cells that were stored as numbers or dates, whose spelling is therefore ours."""

    text: pa.Array
    typed: np.ndarray
    rows: np.ndarray

    def __getitem__(self, position: int) -> str:
        return self.text[position].as_py()

    def match(self, pattern: str) -> np.ndarray:
        """Which cells are wholly `pattern`, in any case."""
        return pc.match_substring_regex(self.text, f"(?i)^(?:{pattern})$").to_numpy(zero_copy_only=False)

    def match_words(self, pattern: str) -> np.ndarray:
        """`match` for a pattern that no number fits, which need not be tried on a column of numbers."""
        return np.zeros(len(self.rows), bool) if self.only(DIGITS) else self.match(pattern)

    def only(self, characters: bytes) -> bool:
        """A quick proof, from the bytes under the array, that no other character is in the column."""
        data = self.text.buffers()[2]
        if data is None or not len(self.text):
            return True
        offsets = np.frombuffer(self.text.buffers()[1], np.int32)[self.text.offset :]
        return not data[offsets[0] : offsets[len(self.text)]].to_pybytes().translate(None, characters)

    def equal(self, text: str) -> np.ndarray:
        return pc.equal(self.text, text).to_numpy(zero_copy_only=False)

    def filled(self) -> np.ndarray:
        return pc.binary_length(self.text).to_numpy() > 0

    def take(self, which: np.ndarray) -> "SheetCells":
        """The cells at some positions, or where a mask is true."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return SheetCells(self.text.take(positions), self.typed[positions], self.rows[positions])

    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The different texts, and which of them each cell holds. Slow work is then done once for each."""
        encoded = self.text.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


@dataclass(frozen=True)
class Grid:
    columns: list[SheetCells]
    rows: np.ndarray
    # Text files only: what separates cells, and how many each row has.
    separator: str | None = None
    widths: np.ndarray | None = None
    # Workbooks only: (column position, first row, last row) of cells merged down a column.
    merged: tuple[tuple[int, int, int], ...] = ()
    # Whether 1.234 can only be a little over one. Where commas may be decimal marks, it could be 1234.
    point_is_decimal: bool = False

    def row(self, position: int) -> list[str]:
        return [cells[position] for cells in self.columns]

    def filled(self) -> np.ndarray:
        """How many cells of each row hold something."""
        return sum((cells.filled() for cells in self.columns), np.zeros(len(self.rows), int))

    def take(self, keep: np.ndarray) -> "Grid":
        if keep.all():
            return self
        widths = None if self.widths is None else self.widths[keep]
        kept = np.flatnonzero(keep)
        rows = self.rows[kept]
        # A run of rows, as below a header, needs no copy of the text.
        is_run = len(kept) > 0 and kept[-1] - kept[0] + 1 == len(kept)
        columns = [
            SheetCells(
                cells.text.slice(kept[0], len(kept)) if is_run else cells.text.take(kept), cells.typed[kept], rows
            )
            for cells in self.columns
        ]
        return replace(self, columns=columns, rows=rows, widths=widths)


def check_size(source: Source, rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > most_cells:
        raise InputError(
            f"{source.at()}: the table reaches {rows:,} rows by {columns:,} columns. The limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {most_cells:,} cells. Delete what is not needed, and any stray far-off cell."
            + " A CSV file may have more."
            * (most_cells < MAX_CELLS)
        )


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).translate(_FULL_WIDTH).split())


def as_array(texts: Sequence[str]) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:
        return pa.array([tidy(text) for text in texts], pa.string())


def text_cells(text: pa.Array, rows: np.ndarray, typed: np.ndarray | None = None) -> SheetCells:
    text = pc.ascii_trim_whitespace(text)
    cells = SheetCells(text, np.zeros(len(rows), bool) if typed is None else typed, rows)
    if not cells.only(DIGITS) and pc.any(pc.match_substring_regex(text, "[^ -~]|  ")).as_py():
        texts, codes = cells.distinct()
        return replace(cells, text=as_array([tidy(text) for text in texts]).take(codes))
    return cells


def object_cells(values: Iterable[object], rows: np.ndarray) -> SheetCells:
    values = list(values)
    typed = np.array([not isinstance(value, str) for value in values], bool)
    return text_cells(as_array([_spelt(value) for value in values]), rows, typed)


def _spelt(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool)):
        return str(value).removesuffix(".0") if value == value else ""
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def from_frame(frame: pd.DataFrame, source: Source) -> Grid:
    """The header is row 0, so that rows of data count from 1. A named index, such as the year, is a column."""
    check_size(source, *frame.shape)
    named = [(name, frame.index.get_level_values(level)) for level, name in enumerate(frame.index.names) if name]
    named = [(name, values) for name, values in named if name not in list(frame.columns)]
    rows = np.arange(len(frame) + 1)
    columns = []
    for name, values in [*named, *frame.items()]:
        header = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        if isinstance(values.dtype, np.dtype) and (values.dtype.kind in "iu" or values.dtype in ("f4", "f8")):
            text = pa.array(values.to_numpy(), from_pandas=True).cast(pa.string()).fill_null("")
            columns.append(text_cells(pa.concat_arrays([as_array([header]), text]), rows, rows > 0))
        else:
            columns.append(object_cells([header, *values.tolist()], rows))
    return Grid(columns, rows, point_is_decimal=True)
