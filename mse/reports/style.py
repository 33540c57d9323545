"""The look that all figures share."""

import contextlib
import functools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ParamSpec

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from mse.reports.canvas import Canvas, Lettering
from mse.reports.document import Image, Picture, printable
from mse.reports.png import to_png, with_palette

WIDTH = 6.7
"""Inches between the margins of an A4 page."""
DPI = 200
INK = "#1F2933"
GREY = "#6B7580"

# Okabe and Ito's colours, then Paul Tol's. No twelve are distinct to everyone, so a name or number goes with each.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99", "#663333", "#AA4499"),
)

# DejaVu comes with Matplotlib. The others, where installed, supply Chinese, Japanese and Korean.
_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK SC", "Microsoft YaHei", "Malgun Gothic"),
    *("Arial Unicode MS", "Droid Sans Fallback"),
)
_SETTINGS: dict[str, Any] = {
    "text.parse_math": False,  # A `$` in a name is a dollar sign.
    "figure.dpi": DPI,
    "font.size": 8,
    "text.color": INK,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": "#E4E7EB",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("labelsize", 7), ("color", GREY))},
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("labelcolor", INK), ("major.size", 2.5))},
}

Arguments = ParamSpec("Arguments")


@dataclass
class _Reused:
    panels: dict[tuple, tuple[Figure, list[Axes]]] = field(default_factory=dict)
    lettering: Lettering = field(default_factory=Lettering)


_reused: ContextVar[_Reused] = ContextVar("reused")


@functools.cache
def _house_settings() -> dict[str, Any]:
    installed = set(fontManager.get_font_names())
    return _SETTINGS | {"font.family": [font for font in _FONTS if font in installed]}


@contextlib.contextmanager
def _house_style() -> Iterator[set[str]]:
    """Gathers the characters that no font has, of which Matplotlib would warn at every use."""
    missing: set[str] = set()
    # Setting the style takes a while, and `reusing_panels` has done so.
    style = contextlib.nullcontext() if _reused.get(None) else matplotlib.style.context(["default", _house_settings()])
    with style, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph ")
        yield missing
    for warning in caught:
        if code := re.match(r"Glyph (\d+)", str(warning.message)):
            missing.add(chr(int(code[1])))
        elif not str(warning.message).startswith("Matplotlib currently does not support"):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


class HouseFigure(Figure):
    """It keeps the house style wherever it is drawn, and a notebook shows it with or without pyplot."""

    missing: frozenset[str] = frozenset()
    backdrop: Sequence[Artist] = ()  # Of `panels`: what stays the same for as long as their x axis does.

    def draw(self, renderer: RendererBase) -> None:
        with _house_style() as missing:
            super().draw(renderer)
        self.missing |= missing

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = _render(self)
        return picture.png, {"width": round(110 * picture.width)}


def plot(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Image]:
    """Make a function that builds a `HouseFigure` put that off until it is wanted, and then use the house style."""

    @functools.wraps(draw)
    def deferred(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Image:
        def figure() -> Figure:
            with _house_style():
                return draw(*args, **kwargs)

        return Image(figure, _render)

    return deferred


def _render(figure: Figure) -> Picture:
    assert isinstance(figure, HouseFigure)
    if not isinstance(canvas := figure.canvas, Canvas):
        canvas = Canvas(figure, _reused.get(_Reused()).lettering)
    with _house_style() as missing:
        if _reused.get(None) and figure.backdrop:
            axis = figure.axes[0].xaxis
            ticks = axis.get_majorticklocs().tolist()
            labels = axis.get_major_formatter().format_ticks(ticks)
            canvas.draw_over(figure.backdrop, shows=(figure.axes[0].get_xlim(), ticks, labels))
        else:
            canvas.draw()
    compressor = ThreadPoolExecutor(1)  # It works while the next figure is drawn, and then ends.
    png = compressor.submit(to_png, with_palette(np.asarray(canvas.buffer_rgba())), DPI)
    compressor.shutdown(wait=False)
    return Picture(png, figure.get_figwidth(), figure.missing | missing)


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def new_figure(height: float) -> Figure:
    """A figure as wide as the page and `height` inches high, which arranges its own axes."""
    return HouseFigure(figsize=(WIDTH, height), layout="constrained")


def wrap(name: str, width: int, lines: int = 2) -> str:
    """`name` on a few lines of `width` characters, broken after a space, `_` or `-`, and cut short if need be."""
    name = " ".join(printable(name).split())
    pieces = re.findall(rf".{{1,{width}}}$|.{{1,{width}}}(?<=[ _-])|.{{{width}}}", name)
    if len(pieces) > lines:  # The end of a name is often what tells it from the next.
        pieces = [*pieces[: lines - 1], "…" + name[1 - width :]]
    return "\n".join(piece.strip() for piece in pieces)


def numbered(title: str, width: int) -> str:
    """A title that starts with its number, which stays however long the rest is."""
    number, _, words = title.partition(" ")
    return f"{number} {wrap(words, width - len(number) - 1)}"


def numbered_legend(figure: Figure, handles: Sequence[Artist], titles: Iterable[str]) -> None:
    """Under a `new_figure`, which grows to make room for it."""
    labels = [numbered(title, 34) for title in titles]
    lines = math.ceil(len(labels) / 3) * (1 + 0.7 * any("\n" in label for label in labels))
    figure.set_figheight(figure.get_figheight() + 0.17 * lines)
    figure.legend(handles, labels, loc="outside lower center", ncols=3, handletextpad=0.2, columnspacing=1)


@contextlib.contextmanager
def reusing_panels() -> Iterator[None]:
    """For figures that are each rendered before the next is begun. Their axes and text are most of their cost."""
    with _house_style():
        token = _reused.set(_Reused())
        try:
            yield
        finally:
            _reused.reset(token)


def panels(titles: Sequence[str], x_label: str, y_label: str, *, legend: int = 0) -> tuple[Figure, list[Axes]]:
    """A grid of titled panels on common scales, with room above for a `legend` of so many rows."""
    used, key = _reused.get(_Reused()).panels, (*titles, x_label, y_label, legend)
    if key not in used:
        used[key] = _new_panels(titles, x_label, y_label, legend)
    figure, axes = used[key]
    figure.legends.clear()
    for panel in axes:
        for artist in (*panel.lines, *panel.collections):
            artist.remove()
        panel.relim()
    return figure, axes


def _new_panels(titles: Sequence[str], x_label: str, y_label: str, legend: int) -> tuple[Figure, list[Axes]]:
    """A long report has hundreds, so the margins are fixed, only the outer ones have ticks, and the scales wait for
    `fit_scales`."""
    count = len(titles)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = math.ceil(count / columns)
    wrapped = [wrap(title, 84 // columns - 1) for title in titles]
    title_room = 0.3 + 0.14 * max(title.count("\n") for title in wrapped)
    panel_height = 2.0 if rows == 1 else 1.3 if rows == 2 else 0.85
    left, right, bottom, top, gap = 0.72, 0.12, 0.45, title_room - 0.08 + 0.25 * legend, 0.2
    height = top + rows * panel_height + (rows - 1) * (title_room + 0.05) + bottom
    figure = HouseFigure(figsize=(WIDTH, height))
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / WIDTH,
        right=1 - right / WIDTH,
        bottom=bottom / height,
        top=1 - top / height,
        wspace=gap * columns / (WIDTH - left - right - gap * (columns - 1)),
        hspace=(title_room + 0.05) / panel_height,
    )
    axes: list[Axes] = []
    headings = []
    for position, title in enumerate(wrapped):
        first = axes[0] if axes else None
        panel = figure.add_subplot(grid[divmod(position, columns)], sharex=first, sharey=first)
        headings.append(panel.set_title(title, y=1.0))
        panel.set_autoscale_on(False)
        panel.patch.set_visible(False)  # White on white.
        for axis, is_outer in ((panel.xaxis, position + columns >= count), (panel.yaxis, position % columns == 0)):
            axis.set_visible(is_outer)
            axis.set_label_coords(0, 0)  # It has no label, so there is no need to find a place for one.
        axes.append(panel)
    axes[0].xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes[0].yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    figure.supxlabel(x_label, x=(left + WIDTH - right) / 2 / WIDTH, y=0.04 / height, size=8)
    figure.supylabel(y_label, x=0.03 / WIDTH, y=(bottom + height - top) / 2 / height, size=8)
    figure.backdrop = [figure.patch, *figure.texts, *headings, *(panel.xaxis for panel in axes[-columns:])]
    return figure, axes


def fit_scales(axes: Sequence[Axes]) -> tuple[float, float]:
    """Scale `panels` to all that has been drawn in them, and return the ends of the y axis."""
    axes[0].autoscale()
    ends = axes[0].get_ylim()  # Matplotlib scales only when it is asked for them.
    axes[0].set_autoscale_on(False)
    return ends


def y_grid(axes: Sequence[Axes]) -> None:
    """Grid lines in `panels`, once their scale is set."""
    lines = [[(0, y), (1, y)] for y in axes[0].get_yticks()]
    look = {"color": _SETTINGS["grid.color"], "linewidth": _SETTINGS["grid.linewidth"], "zorder": 0.5}
    for panel in axes:
        panel.add_collection(LineCollection(lines, transform=panel.get_yaxis_transform(), **look), autolim=False)
