"""From the text of a CSV or TSV file to a grid."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa

from mse.errors import InputError
from mse.tables.grid import Grid, as_array, check_size, text_cells, tidy
from mse.tables.header import MAX_TITLE_ROWS, likeness
from mse.tables.layout import Layout, Source

_SEPARATORS = ",;\t|"
# Rows are packed into arrays a block at a time: Python's strings would take ten times the memory.
_BLOCK = 500
_OPEN_QUOTE = 'a quotation mark (") opens here and swallows the rows below. Remove it, or close it.'


def from_text(text: str, source: Source, layout: Layout) -> Grid:
    check_size(source, text.count("\n"), 1)
    separator = max(_SEPARATORS, key=lambda candidate: _best_header(text, candidate, layout))
    records = _records(text, separator, source)
    blocks: list[list[pa.Array]] = []
    widths: list[int] = []
    width = 0
    while block := list(islice(records, _BLOCK)):
        widths += map(len, block)
        width = max(width, *widths[-len(block) :])
        check_size(source, len(widths), width)
        blocks.append([as_array(column) for column in zip_longest(*block, fillvalue="")])
    rows = np.arange(1, len(widths) + 1)
    columns = []
    for position in range(width):
        parts = [
            arrays[position] if position < len(arrays) else pa.repeat("", min(_BLOCK, len(rows) - index * _BLOCK))
            for index, arrays in enumerate(blocks)
        ]
        columns.append(text_cells(pa.concat_arrays(parts), rows))
        for arrays in blocks:  # Let go of each column's blocks, or the table would be held twice.
            if position < len(arrays):
                arrays[position] = None
    return Grid(columns, rows, separator, np.array(widths, int), point_is_decimal=separator == ",")


def _best_header(text: str, separator: str, layout: Layout) -> tuple[int, ...]:
    """How like a header the best of the first rows is, when they are split at `separator`."""
    lines = (line[0][:20_000] for line in islice(re.finditer(r"[^\n]+", text[:1_000_000]), MAX_TITLE_ROWS))
    # Line by line, and without regard to quotes, so that a stray one cannot hide the header.
    rows = ([tidy(cell).strip('"') for cell in line.split(separator)] for line in lines if separator in line)
    return max((likeness(row, layout) for row in rows), default=())


def _records(text: str, separator: str, source: Source) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), encoding="utf-8")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    row = line = 0
    try:
        for row, record in enumerate(reader, 1):
            if reader.line_num > line + 1 and _swallows_rows(record, separator):
                raise InputError(f"{source.at(row)}: {_OPEN_QUOTE}")
            line = reader.line_num
            yield record or [""]
    except csv.Error:
        raise InputError(f"{source.at(row + 1)}: a cell is far too long, or {_OPEN_QUOTE}") from None


def _swallows_rows(record: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like rows of data, as between two ditto marks."""
    for cell in record:
        for line in cell.split("\n")[1:]:
            parts = line.split(separator)
            if len(parts) >= max(2, len(record) - 1) and any(re.fullmatch(r"-?\d[\d.,/]*", p.strip()) for p in parts):
                return True
    return False
