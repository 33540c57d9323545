"""A document as a Word file on A4, with Word's own headings, captions, cross-references and tables."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from html import escape
from itertools import pairwise
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

from mse.reports.document import (
    SHADES,
    Bullets,
    Cell,
    Document,
    Figure,
    Heading,
    Paragraph,
    Ref,
    ReportTable,
    Strong,
    Text,
    flatten,
    parts,
    printable,
)
from mse.reports.style import wrap

TEXT_WIDTH_MM = 170
LETTER_MM, MARGINS_MM = 1.5, 2.4
BOLD_LETTER_MM = 1.8  # Enough for the wider font that stands in where there is no Arial.
NAVY, INK, GREY = "14395B", "1F2933", "55606B"
_BREAKS = {"\t": "<w:tab/>", "\n": "<w:br/>", "\r": "<w:br/>"}

# Size in points, colour, bold, and points of space before and after.
STYLES = {
    "Normal": (9.5, INK, False, 0, 5),
    "Title": (18, NAVY, True, 0, 3),
    "Subtitle": (9.5, GREY, False, 0, 4),
    "Heading 1": (13, NAVY, True, 10, 5),
    "Heading 2": (10.5, NAVY, True, 8, 2),
    "Heading 3": (9.5, NAVY, True, 8, 2),
    "Caption": (8.5, INK, False, 6, 4),
    "List Bullet": (9.5, INK, False, 0, 4),
    "Finding": (9.5, INK, False, 2, 6),
    "Note": (8.5, GREY, False, 0, 5),
    "Code": (8.5, INK, False, 0, 5),
    "Table Left": (8, INK, False, 1.5, 1.5),
    "Table Right": (8, INK, False, 1.5, 1.5),
    "Table Center": (8, INK, False, 1.5, 1.5),
    "Table End": (3, INK, False, 0, 2),
}


def render_word(document: Document) -> bytes:
    writer = _Writer(document)
    content = io.BytesIO()
    writer.file.save(content)
    return content.getvalue()


class _Writer:
    def __init__(self, document: Document) -> None:
        self.file: Any = _blank(printable(document.title))
        self.style_ids = {name: self.file.styles[name].style_id for name in STYLES}
        self.labels = document.labels()
        self.references = {block.name: label for block, label in self.labels.items()}
        self.rows: list[tuple[Any, str]] = []
        self.paragraph("Title", document.title)
        self.paragraph("Subtitle", document.subtitle)
        for block, following in pairwise([*flatten(document.blocks), None]):
            match block:
                case Heading(text, level, new_page):
                    self.paragraph(f"Heading {level}", text).paragraph_format.page_break_before = new_page
                case Paragraph(text, style):
                    paragraph = self.paragraph("Normal" if style == "body" else style.capitalize(), text)
                    paragraph.paragraph_format.keep_with_next = isinstance(following, Figure | ReportTable)
                case Bullets(items):
                    for item in items:
                        self.paragraph("List Bullet", item)
                case Figure():
                    self.figure(block)
                case ReportTable():
                    self.table(block)
        for table, rows in self.rows:  # Last, since python-docx searches the whole document for each picture.
            table.extend(parse_xml(f"<w:tbl {nsdecls('w')}>{rows}</w:tbl>"))

    def paragraph(self, style: str, text: Text = ()) -> Any:
        paragraph = self.file.add_paragraph()
        paragraph._p.style = self.style_ids[style]  # By its id: python-docx searches every style for a name.
        for part in parts(text):
            if isinstance(part, Ref):
                label = self.references[part.name]
                _field(paragraph, f"REF {_bookmark(label)} \\h \\* CHARFORMAT", label)
            elif isinstance(part, Strong):
                paragraph.add_run(printable(part.text)).bold = True
            else:
                paragraph.add_run(printable(part))
        return paragraph

    def caption(self, block: Figure | ReportTable) -> Any:
        label = self.labels[block]
        kind, number = label.split()
        identifier = str(list(self.labels).index(block))
        paragraph = self.paragraph("Caption")
        _add(paragraph._p, "bookmarkStart", id=identifier, name=_bookmark(label))
        paragraph.add_run(f"{kind} ")
        _field(paragraph, f"SEQ {kind} \\* ARABIC", number)
        _add(paragraph._p, "bookmarkEnd", id=identifier)
        paragraph.add_run(". ")
        for run in paragraph.runs:
            run.bold = True
        paragraph.add_run(printable(block.caption))
        paragraph.paragraph_format.keep_together = True
        return paragraph

    def figure(self, figure: Figure) -> None:
        paragraph = self.paragraph("Normal")
        paragraph.paragraph_format.keep_with_next = True
        paragraph.paragraph_format.space_after = 0
        width = min(Inches(figure.image.picture.width), Mm(TEXT_WIDTH_MM))
        picture = paragraph.add_run().add_picture(io.BytesIO(figure.image.picture.png), width=width)
        picture._inline.docPr.set("descr", printable(figure.caption))
        picture._inline.attrib.update({f"dist{side}": "0" for side in "TBLR"})  # LibreOffice would indent it.
        self.caption(figure)

    def table(self, table: ReportTable) -> None:
        self.caption(table).paragraph_format.keep_with_next = True
        rows = table.cells()
        grid = self.file.add_table(0, len(table.header), style="Results")
        grid.autofit = False
        widths = _column_widths(rows, table.text_columns)
        rows[0] = [replace(cell, note=_broken(cell.note, width)) for cell, width in zip(rows[0], widths, strict=True)]
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = Mm(width)
        aligns = ["Left"] * table.text_columns + [table.align.capitalize()] * len(widths)
        columns = [(Mm(w).twips, self.style_ids[f"Table {align}"]) for w, align in zip(widths, aligns, strict=False)]
        # A short table stays on one page, and a long one keeps its header with its first row.
        lines = (
            _row(cells, columns, header=number == 0, keep=number == 0 or number + 1 < len(rows) <= 16)
            for number, cells in enumerate(rows)
        )
        self.rows.append((grid._tbl, "".join(lines)))
        self.paragraph("Table End")


def _row(cells: Sequence[Cell], columns: Sequence[tuple[int, str]], *, header: bool, keep: bool) -> str:
    """As XML, since python-docx takes a millisecond for each cell. Each column has a width and a style."""
    xml = f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * header}</w:trPr>"
    for cell, (twips, style_id) in zip(cells, columns, strict=True):
        xml += f'<w:tc><w:tcPr><w:tcW w:type="dxa" w:w="{twips}"/>'
        if shade := "#EEF1F4" if header else cell.tone and SHADES[cell.tone]:
            xml += f'<w:shd w:val="clear" w:fill="{shade[1:]}"/>'
        xml += '<w:vAlign w:val="bottom"/>' * header
        xml += f'</w:tcPr><w:p><w:pPr><w:pStyle w:val="{style_id}"/>{"<w:keepNext/>" * keep}</w:pPr>'
        if cell.swatch:
            xml += _run("■\u00a0", f'<w:color w:val="{cell.swatch[1:]}"/>')
        xml += _run(cell.text, "<w:b/>" * header)
        if cell.note:
            xml += _run(f"\n{cell.note}", f'<w:color w:val="{GREY}"/>')
        xml += "</w:p></w:tc>"
    return xml + "</w:tr>"


def _run(text: str, look: str) -> str:
    pieces = filter(None, re.split(r"([\t\n\r])", escape(printable(text))))
    content = "".join(_BREAKS.get(piece) or f'<w:t xml:space="preserve">{piece}</w:t>' for piece in pieces)
    return f"<w:r>{look and f'<w:rPr>{look}</w:rPr>'}{content}</w:r>"


def _broken(text: str, width: float) -> str:
    """Word would break a long name at any letter, so break it after a `_` to fit `width` millimetres."""
    room = max(round((width - MARGINS_MM) / LETTER_MM), 4)
    return " ".join(wrap(word, room, lines=len(word)) for word in text.split())


def _column_widths(rows: list[list[Cell]], text_columns: int) -> list[float]:
    """Millimetres: enough for each column's longest word, and what is left to the columns with most to say."""

    def needed(cells: Sequence[Cell], breaks: str, longest: int, letter: float = LETTER_MM) -> float:
        pieces = ((piece, cell) for cell in cells for piece in re.split(breaks, f"{cell.text}\n{cell.note}"))
        letters = max((min(len(piece), longest) + 2 * bool(cell.swatch) for piece, cell in pieces), default=0)
        return MARGINS_MM + letter * letters

    least, most = [], []
    for position, (header, *body) in enumerate(zip(*rows, strict=True)):
        heading = needed([replace(header, note="")], "[ _\n]", 12, BOLD_LETTER_MM)
        words = max(heading, needed([header], "[ _\n]", 12) + 1, needed(body, "[ \n]", 26))
        least.append(max(words, needed(body, "\n", 20)) if position < text_columns else words)
        most.append(max(least[-1], needed(body, "\n", 90), needed([header], "\n", 20)))
    spare, wanted = TEXT_WIDTH_MM - sum(least), sum(most) - sum(least)
    if 0 < spare < wanted:
        return [low + (high - low) * spare / wanted for low, high in zip(least, most, strict=True)]
    widths = most if spare > 0 else least
    return [width * TEXT_WIDTH_MM / sum(widths) for width in widths]


def _blank(title: str) -> Any:
    file: Any = docx.Document()
    properties = file.core_properties
    properties.title, properties.author, properties.comments = title[:255], "", ""
    properties.created = properties.modified = datetime.now(UTC)
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm((210 - TEXT_WIDTH_MM) / 2)
    page.top_margin = page.bottom_margin = Mm(18)
    page.footer_distance = Mm(9)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", "1")

    styles = file.styles
    for name, (size, colour, bold, before, after) in STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        style.element._remove_rPr()  # The template's theme fonts would win over ours.
        style.font.name = "Courier New" if name == "Code" else "Arial"
        style.font.size, style.font.bold, style.font.color.rgb = Pt(size), bold, RGBColor.from_string(colour)
        if name == "Finding":
            _add(style.element.get_or_add_pPr(), "shd", val="clear", fill="EEF4F9")
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
    styles["Table Right"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles["Table Center"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER

    table = _add(styles.add_style("Results", WD_STYLE_TYPE.TABLE).element, "tblPr")
    borders, margins = _add(table, "tblBorders"), _add(table, "tblCellMar")
    for edge, colour in (("top", NAVY), ("bottom", NAVY), ("insideH", "D9DEE3")):
        _add(borders, edge, val="single", sz="4", color=colour)
    for edge in ("left", "right"):
        _add(margins, edge, w="60", type="dxa")
    return file


def _add(parent: Any, tag: str, **attributes: str) -> Any:
    element = OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})
    parent.append(element)
    return element


def _field(paragraph: Any, instruction: str, shown: str) -> None:
    """A field that Word can update, showing `shown` until it does."""
    _add(paragraph.add_run()._r, "fldChar", fldCharType="begin")
    _add(paragraph.add_run()._r, "instrText").text = instruction
    _add(paragraph.add_run()._r, "fldChar", fldCharType="separate")
    paragraph.add_run(shown)
    _add(paragraph.add_run()._r, "fldChar", fldCharType="end")


def _bookmark(label: str) -> str:
    return "_Ref_" + label.replace(" ", "_")
