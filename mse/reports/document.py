"""A document as plain data, written once and then rendered as a web page and as a Word file.

All strings are text, never markup, so users' names need no escaping here.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing


@dataclass(frozen=True)
class Strong:
    text: str


@dataclass(frozen=True)
class Ref:
    """Stands for the label, such as "Table 3", of the figure or table that has this name."""

    name: str


Text = str | Sequence[str | Strong | Ref]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: Literal["body", "finding", "note", "code"] = "body"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Text]


@dataclass(frozen=True)
class Picture:
    compressed: Future[bytes]
    width: float  # In inches.
    missing: frozenset[str]  # The characters that no font had.

    @property
    def png(self) -> bytes:
        return self.compressed.result()

    def __getstate__(self) -> dict[str, Any]:
        """A future cannot be sent to another process."""
        return vars(self) | {"compressed": self.png}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, compressed=Future())
        self.compressed.set_result(state["compressed"])


@dataclass(eq=False)
class Image:
    """A figure that is drawn only when it is wanted; see `style.plot`."""

    figure: Callable[[], "Drawing"]
    render: Callable[["Drawing"], Picture]

    @cached_property
    def picture(self) -> Picture:
        return self.render(self.figure())


@dataclass(frozen=True, eq=False)
class Figure:
    """`name` is what a `Ref` calls it, and goes into its file's name."""

    name: str
    caption: str
    image: Image


Tone = Literal["good", "fair", "poor", "bad"]

# Blue against orange, which colour-blind readers can tell apart. A cell's text says the same as its shade.
SHADES: dict[Tone, str] = {"good": "#BFDCF0", "fair": "#E6F1F9", "poor": "#FDF0DF", "bad": "#F6C9A0"}


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone | None = None
    swatch: str | None = None
    """A colour, as #RRGGBB, shown as a square before the text."""
    note: str = ""
    """Fainter text on a line below."""

    def printed(self) -> str:
        return printable("; ".join(filter(None, (self.text, self.note)))).replace("\u00a0", " ")


Row = Sequence[str | Cell]


@dataclass(frozen=True, eq=False)
class ReportTable:
    """The first `text_columns` columns are set to the left, and the others as `align` says."""

    name: str
    caption: str
    header: Row
    rows: Sequence[Row]
    text_columns: int = 1
    align: Literal["right", "center"] = "right"

    def cells(self) -> list[list[Cell]]:
        """Every row, the header first."""
        return [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in (self.header, *self.rows)]


@dataclass(frozen=True)
class Switch:
    """Sections of which the screen shows the one that the reader chooses. Print and Word show them all."""

    label: str
    sections: dict[str, Sequence["Block"]]


Block = Heading | Paragraph | Bullets | Figure | ReportTable | Switch


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]

    def labels(self) -> dict[Figure | ReportTable, str]:
        """Figures and tables in order, each with its label, such as "Figure 2"."""
        blocks = list(flatten(self.blocks))
        return {
            block: f"{word} {number}"
            for kind, word in ((Figure, "Figure"), (ReportTable, "Table"))
            for number, block in enumerate(
                (b for b in blocks if isinstance(b, Figure | ReportTable) and type(b) is kind), 1
            )
        }


def flatten(blocks: Sequence[Block]) -> Iterator[Block]:
    """The blocks in reading order, with every section of a switch."""
    for block in blocks:
        if isinstance(block, Switch):
            for section in block.sections.values():
                yield from flatten(section)
        else:
            yield block


def split(total: int, most: int) -> list[range]:
    """`range(total)` in even parts of at most `most`, for a table with more columns than fit a page."""
    size = math.ceil(total / math.ceil(total / most))
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def parts(text: Text) -> Sequence[str | Strong | Ref]:
    return [text] if isinstance(text, str) else text


def printable(text: str) -> str:
    """`text` with a replacement mark for each character that XML, and so Word, cannot hold."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
