"""A document as files: the page, the Word file, and each figure and table by itself."""

import re

from mse.errors import listing, warn
from mse.reports.document import Cell, Document, Figure
from mse.reports.docx_file import render_word
from mse.reports.drawing import draw_figures
from mse.reports.html import render_html
from mse.storage.derived import PAGE
from mse.storage.spreadsheets import printed_to_csv


def report_files(document: Document, alone: bool = False) -> dict[str, bytes]:
    """`alone` forbids a second process."""
    files, missing = {}, set[str]()
    draw_figures(document, alone)
    for block, label in document.labels().items():
        kind, number = label.lower().split()
        stem = "-".join([kind, number.zfill(2), *re.findall("[a-z0-9]+", block.name.lower())])[:80]
        if isinstance(block, Figure):
            files[f"figures/{stem}.png"] = block.image.picture.png
            missing |= block.image.picture.missing
        else:
            files[f"tables/{stem}.csv"] = printed_to_csv(map(Cell.printed, row) for row in block.cells())
    if missing:
        warn(
            f"no installed font has {listing(sorted(missing), 8)}, so the figures show a box for each. The text and "
            "the tables are whole. Install a font that has them, such as Noto Sans CJK, or use other names."
        )
    return files | {PAGE: render_html(document), "report.docx": render_word(document)}
