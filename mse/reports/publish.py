"""A document as files: the page, the Word file, and each figure and table by itself."""

import re

from mse.reports.document import Cell, Document, Figure, printable
from mse.reports.docx_file import render_word
from mse.reports.html import render_html
from mse.storage.derived import PAGE
from mse.storage.spreadsheets import printed_to_csv


def report_files(document: Document) -> dict[str, bytes]:
    files = {}
    for block, label in document.labels().items():
        kind, number = label.lower().split()
        stem = "-".join([kind, number.zfill(2), *re.findall("[a-z0-9]+", block.name.lower())])[:80]
        if isinstance(block, Figure):
            files[f"figures/{stem}.png"] = block.image.png
        else:
            files[f"tables/{stem}.csv"] = printed_to_csv(map(_printed, row) for row in block.cells())
    return files | {PAGE: render_html(document), "report.docx": render_word(document)}


def _printed(cell: Cell) -> str:
    return printable("; ".join(filter(None, (cell.text, cell.note)))).replace("\u00a0", " ")
