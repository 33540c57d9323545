"""From a workbook's sheets to grids."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from mse.errors import InputError, suggest
from mse.tables import gaps
from mse.tables.grid import Grid, SheetCells, check_size, object_cells, tidy
from mse.tables.header import MAX_TITLE_ROWS, is_recognised, locate
from mse.tables.layout import Layout, Source
from mse.tables.problems import Problems, listed, option, shown

MAX_UNPACKED_MB = 300
MAX_WORKBOOK_CELLS = 6_000_000
_MOST_CELLS_IN_GAPS = 100_000
# Rows are packed into arrays a block at a time: Python's objects would take several times the memory.
_BLOCK = 2_000
_Unread = dict[int, dict[int, str]]  # Text by row and column, counted from 0.
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_NOT_CALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^<>]* t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def is_workbook(data: bytes) -> bool:
    """By content, since exports often have the wrong extension."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def from_workbook(data: bytes, source: Source, layout: Layout) -> tuple[Grid, Problems]:
    """The sheet that was asked for or, failing that, the only one that holds such a table."""
    with _refusing_damage(source):
        book = _Book(data, source)
    if source.sheet is None:
        sheet, rivals = _only_sheet(book, layout)
    else:
        sheet, rivals = _named_sheet(book, source.sheet), []
    problems = Problems(replace(source, sheet=sheet))
    if rivals:
        problems.warn(f"this sheet was read, not {listed(rivals)}. To choose, give {option('sheet', sheet)}.")
    if source.encoding:
        problems.warn("a workbook knows its own encoding, so the one that was given is not used.")
    return book.grid(sheet), problems


def _named_sheet(book: "_Book", wanted: str) -> str:
    alike = [name for name in book.names if tidy(name).casefold() == tidy(wanted).casefold()]
    if not alike:
        raise InputError(f"{book.source.path}: there is no sheet {shown(wanted)}. {suggest(wanted, book.names)}")
    return wanted if wanted in alike else alike[0]


def _only_sheet(book: "_Book", layout: Layout) -> tuple[str, list[str]]:
    """The sheet to read, and the others that have some of its columns."""
    if len(book.visible) == 1:
        return book.visible[0], []
    tops = {name: book.grid(name, 2 * MAX_TITLE_ROWS) for name in book.visible}
    tables = [name for name, top in tops.items() if is_recognised(top, layout)]
    fitting = [name for name in tables if len(tables) == 1 or _fits(tops[name], book.source, layout)]
    if len(fitting) == 1:
        return fitting[0], [name for name in tables if name not in fitting]
    names = fitting or book.visible or book.names
    raise InputError(
        f"{book.source.path}: {'more than one' if fitting else 'no'} sheet has the columns of the {layout.what} table. "
        f"Choose among {listed(names)} with {option('sheet', names[0] if names else 'NAME')}."
    )


def _fits(grid: Grid, source: Source, layout: Layout) -> bool:
    try:
        locate(grid, layout, Problems(source))
    except InputError:
        return False
    return True


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an Exception.
        raise InputError(
            f"{source.path}: this cannot be opened as a workbook ({error}). It may be damaged or have a password. "
            "Save it again as .xlsx or CSV, with no password."
        ) from None


class _Book:
    def __init__(self, data: bytes, source: Source) -> None:
        import python_calamine as calamine

        self.source = source
        self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if self._archive and sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_MB * 1e6:
            raise InputError(f"{source.path}: unpacked, the workbook is over {MAX_UNPACKED_MB:,} MB. Save it as CSV.")
        self._open = calamine.CalamineWorkbook.from_filelike
        file = io.BytesIO(data)
        self._extents: list[gaps.Extent] = []
        if self._archive and "content.xml" in self._archive.namelist():  # An .ods file is laid out as it is opened.
            content, self._extents = gaps.close_ods(self._archive.read("content.xml"))
            for extent in self._extents:
                _check_extent(source, extent)
            file = gaps.with_parts(self._archive, {"content.xml": content})
            del content
        self._book = self._open(file)
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        """The rows that hold something."""
        source = replace(self.source, sheet=name)
        with _refusing_damage(source):
            sheet, numbers, unread = self._sheet(name, source)
            width = sheet.end[1] + 1 if sheet.end else 0
            filled = islice(_filled_rows(sheet.iter_rows(), width, unread) if width else (), most_rows)
            blocks: list[list[SheetCells]] = []
            while block := list(islice(filled, _BLOCK)):
                check_size(source, len(blocks) * _BLOCK + len(block), width, MAX_WORKBOOK_CELLS)
                places, values = zip(*block, strict=True)
                rows = np.array(places) + 1 if numbers is None else numbers[np.array(places)]
                blocks.append([object_cells(column, rows) for column in zip(*values, strict=True)])
            merged = tuple((first[1], first[0] + 1, last[0] + 1) for first, last in sheet.merged_cell_ranges or ())
        rows = np.concatenate([np.zeros(0, np.int64), *(block[0].rows for block in blocks)])
        columns = [
            SheetCells(
                pa.concat_arrays([part.text for part in parts]), np.concatenate([part.typed for part in parts]), rows
            )
            for parts in zip(*blocks, strict=True)
        ]
        return Grid(columns, rows, merged=merged)

    def _sheet(self, name: str, source: Source) -> tuple[Any, np.ndarray | None, _Unread]:
        """calamine's sheet, the user's numbers for its rows if they are not its own, and the cells that it hides."""
        if self._extents:
            return self._book.get_sheet_by_name(name), self._extents[self._book.sheet_names.index(name)].rows, {}
        if not (self._archive and (part := self._part(self._archive, name))):
            return self._book.get_sheet_by_name(name), None, {}
        xml, book, numbers = self._archive.read(part), self._book, None
        extent = gaps.xlsx_extent(xml)
        _check_extent(source, extent)  # calamine would abort the process on running out of memory.
        if (extent.rows.max(initial=0) - len(extent.rows)) * extent.columns > _MOST_CELLS_IN_GAPS:
            xml, numbers = gaps.close_xlsx(xml, extent.rows), extent.rows
            book = self._open(gaps.with_parts(self._archive, {part: xml}))
        unread: _Unread = {}
        for row, column, text in _valueless(xml):
            unread.setdefault(row - 1, {})[column - 1] = text
        del xml
        return book.get_sheet_by_name(name), numbers, unread

    @staticmethod
    def _part(archive: zipfile.ZipFile, name: str) -> str | None:
        """Where an .xlsx file stores the sheet."""
        if "xl/workbook.xml" not in archive.namelist():
            return None
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        attributes = next((sheet.attrib for sheet in sheets if sheet.get("name") == name), {})
        ids = [value for key, value in attributes.items() if key.endswith("}id")]
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")):
            part = "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
            if link.get("Id") in ids and part in archive.namelist():
                return part
        return None


def _check_extent(source: Source, extent: gaps.Extent) -> None:
    check_size(source, len(extent.rows), extent.columns, MAX_WORKBOOK_CELLS)


def _filled_rows(rows: Iterable[list], width: int, unread: _Unread) -> Iterator[tuple[int, list]]:
    """calamine gives the rows from the sheet's first, but the columns from the first in use."""
    for index, cells in enumerate(rows):
        if cells.count("") < len(cells) or index in unread:
            cells = [""] * (width - len(cells)) + cells
            for column, text in unread.get(index, {}).items():
                if column < width:
                    cells[column] = text
            yield index, cells


def _valueless(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Row, column and text of errors and of formulas with no stored result, which calamine passes off as empty."""
    if b't="e"' in xml:
        for letters, row, text in _ERROR.findall(xml):
            yield int(row), gaps.column_number(letters), text.decode()
    if re.search(rb"<f[ >]", xml):
        for letters, row in _NOT_CALCULATED.findall(xml):
            yield int(row), gaps.column_number(letters), "#FORMULA NOT CALCULATED!"
