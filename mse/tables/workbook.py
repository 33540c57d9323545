"""From a workbook's sheets to grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from mse.errors import InputError, suggest
from mse.tables.grid import MAX_CELLS, Grid, check_size, object_cells, tidy
from mse.tables.header import MAX_TITLE_ROWS, is_recognised, locate
from mse.tables.layout import Layout, Source
from mse.tables.problems import Problems, listed, option, shown

MAX_UNPACKED_MB = 1_000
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
        self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        source = replace(self.source, sheet=name)
        with _refusing_damage(source):
            xml = self._xml(name)
            check_size(source, *_extent(xml))
            sheet = self._book.get_sheet_by_name(name)
            if sheet.end:
                check_size(source, sheet.end[0] + 1, sheet.end[1] + 1)
            values: list = sheet.to_python(skip_empty_area=False, nrows=most_rows) if sheet.end else []
            for row, column, text in _valueless(xml):
                if 0 < row <= len(values) and column <= len(values[row - 1]):
                    values[row - 1][column - 1] = text
            merged = tuple((first[1], first[0] + 1, last[0] + 1) for first, last in sheet.merged_cell_ranges or ())
        rows = np.arange(1, len(values) + 1)
        return Grid([object_cells(column, rows) for column in zip(*values, strict=True)], rows, merged=merged)

    def _xml(self, name: str) -> bytes:
        """The sheet as an .xlsx file stores it; nothing for the other formats."""
        if not self._archive or "xl/workbook.xml" not in self._archive.namelist():
            return b""
        sheets = ElementTree.fromstring(self._archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        attributes = next((sheet.attrib for sheet in sheets if sheet.get("name") == name), {})
        ids = [value for key, value in attributes.items() if key.endswith("}id")]
        for link in ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels")):
            part = "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
            if link.get("Id") in ids and part in self._archive.namelist():
                return self._archive.read(part)
        return b""


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _extent(xml: bytes) -> tuple[int, int]:
    """Rows and columns in use, if they may be too many: calamine would abort the process on running out of memory."""
    declared = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:5_000])
    if declared and _column_number(declared[1]) * int(declared[2]) <= MAX_CELLS:
        return 0, 0
    rows, letters = 0, set()
    for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^<>]*(?<!/)><[fvi]', xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    return rows, max(map(_column_number, letters), default=0)


def _valueless(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Row, column and text of errors and of formulas with no stored result, which calamine passes off as empty."""
    if b't="e"' in xml:
        for letters, row, text in _ERROR.findall(xml):
            yield int(row), _column_number(letters), text.decode()
    if re.search(rb"<f[ >]", xml):
        for letters, row in _NOT_CALCULATED.findall(xml):
            yield int(row), _column_number(letters), "#FORMULA NOT CALCULATED!"
