"""Closes the gaps between a sheet's rows before calamine sees it, since it lays out every cell up to the farthest."""

import io
import re
import zipfile
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_CELL = re.compile(rb'<(?:\w+:)?c(?: [^<>]*?)?? r="([A-Z]+)(\d+)"[^<>]*(?<!/)>\s*<(?:\w+:)?[fvi]')
_VALUE = re.compile(rb"<(?:\w+:)?(?:f|v|is)\b")
_ROW = re.compile(rb"<(?:\w+:)?row\b[^<>]*?(?:/>|>.*?</(?:\w+:)?row>)", re.DOTALL)
_REFERENCE = re.compile(rb'(<(?:\w+:)?(?:c|row)\b[^<>]*? r="[A-Z]*)\d+')
_ODS_PART = re.compile(rb"<table:table[ >]|<table:table-row\b([^<>]*?)(?:/>|>(.*?)</table:table-row>)", re.DOTALL)
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b([^<>]*)>")
_ODS_REPEATS = re.compile(rb' table:number-(?:rows|columns)-repeated="(\d{1,9})"')


class Extent(NamedTuple):
    rows: np.ndarray  # The numbers that a user sees beside the rows that are kept.
    columns: int


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**index for index, letter in enumerate(reversed(letters)))


def xlsx_extent(xml: bytes) -> Extent:
    """Of the cells that hold something."""
    rows, letters = set(), set()
    for cell in _CELL.finditer(xml):
        letters.add(cell[1])
        rows.add(cell[2])
    return Extent(np.array(sorted(map(int, rows)), np.int64), max(map(column_number, letters), default=0))


def close_xlsx(xml: bytes, rows: np.ndarray) -> bytes:
    """The sheet with only these rows, numbered from 1."""
    places = {int(row): index for index, row in enumerate(rows, 1)}

    def renumber(row: re.Match[bytes]) -> bytes:
        if cell := _CELL.search(row[0]):
            return _REFERENCE.sub(rb"\g<1>%d" % places[int(cell[2])], row[0])
        if _VALUE.search(row[0]):
            raise ValueError("some of its cells have no address")
        return b""

    return _ROW.sub(renumber, xml)


def close_ods(xml: bytes) -> tuple[bytes, list[Extent]]:
    """The content without its empty rows, and the extent of each of its sheets."""
    runs: list[list[tuple[int, int, int]]] = []  # For each sheet: the first row, the rows and the columns of each run.
    passed = 0

    def keep_filled(part: re.Match[bytes]) -> bytes:
        nonlocal passed
        if part[1] is None:
            runs.append([])
            passed = 0
            return part[0]
        first, passed = passed + 1, passed + _repeats(part[1])
        reached = width = 0
        for cell in _ODS_CELL.findall(part[2] or b""):
            reached += _repeats(cell)
            width = reached if b"value" in cell or not cell.endswith(b"/") else width
        if width:
            runs[-1].append((first, min(passed + 1 - first, 2**21), width))
        return part[0] if width else b""

    closed = _ODS_PART.sub(keep_filled, xml)
    return closed, [
        Extent(
            np.concatenate([np.zeros(0, np.int64), *(first + np.arange(count) for first, count, _ in sheet)]),
            max((width for _, _, width in sheet), default=0),
        )
        for sheet in runs
    ]


def _repeats(attributes: bytes) -> int:
    return int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1


def with_parts(archive: zipfile.ZipFile, parts: Mapping[str, bytes]) -> io.BytesIO:
    """A copy of a workbook's archive, with these parts replaced."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as written:
        for name in archive.namelist():
            written.writestr(name, parts[name] if name in parts else archive.read(name))
    copy.seek(0)
    return copy
