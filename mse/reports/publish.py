"""Writing a document to a folder: the page, the Word file, and each figure and table as a file."""

import csv
import io
import re
from pathlib import Path

from mse.performance.files import write_atomically
from mse.reports.document import Cell, Document, Figure, Table, printable
from mse.reports.html import render_html
from mse.reports.word import render_word


def publish(document: Document, folder: Path) -> Path:
    """Write report.html, report.docx, figures/ and tables/ in `folder`, and return the page's path."""
    figures, tables = {}, {}
    for block, label in document.labels().items():
        kind, number = label.lower().split()
        stem = "-".join([kind, number.zfill(2), *re.findall("[a-z0-9]+", block.name.lower())])[:80]
        if isinstance(block, Figure):
            figures[f"{stem}.png"] = block.image.png
        else:
            tables[f"{stem}.csv"] = _spreadsheet(block)
    _replace_files(folder / "figures", figures, earlier="figure-[0-9][0-9]*.png")
    _replace_files(folder / "tables", tables, earlier="table-[0-9][0-9]*.csv")
    page = folder / "report.html"
    write_atomically(page, render_html(document))
    write_atomically(folder / "report.docx", render_word(document))
    return page


def _replace_files(folder: Path, files: dict[str, bytes], earlier: str) -> None:
    """Write `files`, and remove those of an earlier report, whose numbers would now be wrong."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
    for path in folder.glob(earlier):
        if path.name not in files:
            path.unlink()


def _spreadsheet(table: Table) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_as_text(cell) for cell in row] for row in table.cells())
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8.


def _as_text(cell: Cell) -> str:
    """An apostrophe keeps a spreadsheet from running the cell as a formula."""
    text = printable("; ".join(filter(None, (cell.text, cell.note)))).replace("\u00a0", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
