"""A document as files: the page, the Word file, and each figure and table by itself."""

import re

from mse.errors import listing, warn
from mse.reports.document import Cell, Document, Figure
from mse.reports.docx_file import render_word
from mse.reports.html import render_html
from mse.reports.style import reusing_panels
from mse.storage.derived import PAGE
from mse.storage.spreadsheets import printed_to_csv


def report_files(document: Document) -> dict[str, bytes]:
    files, missing = {}, set[str]()
    with reusing_panels():
        pictures = {block: block.image.picture for block in document.labels() if isinstance(block, Figure)}
    for block, label in document.labels().items():
        kind, number = label.lower().split()
        stem = "-".join([kind, number.zfill(2), *re.findall("[a-z0-9]+", block.name.lower())])[:80]
        if isinstance(block, Figure):
            files[f"figures/{stem}.png"] = pictures[block].png
            missing |= pictures[block].missing
        else:
            files[f"tables/{stem}.csv"] = printed_to_csv(map(Cell.printed, row) for row in block.cells())
    if missing:
        warn(
            f"no installed font has {listing(sorted(missing), 8)}, so the figures show a box for each. The text and "
            "the tables are whole. Install a font that has them, such as Noto Sans CJK, or use other names."
        )
    return files | {PAGE: render_html(document), "report.docx": render_word(document)}
