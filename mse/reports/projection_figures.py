"""The figures of one operating model, with a panel for each procedure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from mse.performance.statistics import LIMIT, TARGET
from mse.reports import style

SINGLE_FUTURES = 3
KOBE_POINTS = 200
REMOVALS = ("catch", "depredation", "iuu")

_ERROR_LINES: dict[str, tuple[str, Any]] = {
    "depletion": ("Stock status", "-"),
    "ssb0": ("SSB0", "--"),
    "biomass": ("Exploitable biomass", ":"),
    "ssb": ("SSB", "-."),
    "unfished_biomass": ("Unfished exploitable biomass", (0, (6, 1, 1, 1, 1, 1))),
}


@dataclass(frozen=True)
class Fan:
    quantiles: np.ndarray
    """[5%, 25%, 50%, 75%, 95%; year]"""
    singles: np.ndarray
    """[replicate, year]"""

    @classmethod
    def of(cls, values: np.ndarray) -> "Fan":
        ranked = np.sort(values, axis=0)  # NumPy finds quantiles faster in what is sorted.
        return cls(np.quantile(ranked, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0), values[:SINGLE_FUTURES].copy())


@dataclass(frozen=True)
class Past:
    years: np.ndarray
    fans: dict[str, Fan]
    removals: np.ndarray
    """Mean tonnes [source, year], in the order of `REMOVALS`."""


@dataclass(frozen=True)
class Future(Past):
    title: str
    colour: str
    kobe_track: np.ndarray
    """Median SSB and exploitation rate over their MSY levels, [year, 2]."""
    kobe_final: np.ndarray
    """The same in the last year, [replicate, 2]."""


@dataclass(frozen=True)
class Fits:
    title: str
    colour: str
    status: np.ndarray
    """True and estimated, [fit, 2]."""
    errors: pd.DataFrame
    """Its rows of estimation_errors.csv."""


@style.plot
def fans(futures: Sequence[Future], past: Past | None, column: str) -> Figure:
    is_status = column == "depletion"
    figure, axes = style.panels([f.title for f in futures], "Year", "SSB/SSB0" if is_status else "Catch (t)")
    for panel, future in zip(axes, futures, strict=True):
        years, fan = future.years, future.fans[column]
        parts = [(years, fan, future.colour)]
        if past:
            before = past.fans[column]
            years = np.append(past.years[-1], years)
            joined = zip((before.quantiles, before.singles), (fan.quantiles, fan.singles), strict=True)
            fan = Fan(*(np.hstack([old[:, -1:], new]) for old, new in joined))
            parts = [(past.years, before, style.GREY), (years, fan, future.colour)]
        _fans(panel, parts)
        # One broken line costs a third of three whole ones.
        singles = np.column_stack([fan.singles, np.full(len(fan.singles), np.nan)])
        x = np.tile(np.append(years, np.nan), len(singles))
        _line(panel, x, singles.ravel(), color=style.INK, linewidth=0.35, alpha=0.7, zorder=1.5)
        panel.update_datalim([(years[0], fan.singles.min()), (years[-1], fan.singles.max())])
        if is_status:
            across = {"color": style.INK, "transform": panel.get_yaxis_transform()}
            _line(panel, [0, 1], [TARGET] * 2, linewidth=0.6, linestyle="--", **across)
            _line(panel, [0, 1], [LIMIT] * 2, linewidth=0.8, linestyle=":", **across)
    axes[0].set_ylim(0, max(style.fit_scales(axes)[1], 1))
    year_axis(axes[0], (past or futures[0]).years[0], futures[0].years[-1])
    if not is_status:
        style.y_grid(axes)
    axes[0].yaxis.set_major_formatter(PercentFormatter(1, 0) if is_status else StrMethodFormatter("{x:,g}"))
    return figure


def _line(panel: Axes, x: ArrayLike, y: ArrayLike, **look: Any) -> None:
    """As `plot` in half its time, but with no say in the scales."""
    panel.add_artist(Line2D(x, y, **look))


def _bands(panel: Axes, edges: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], colours: list) -> None:
    """As `fill_between` for each x, lower edge and upper edge, in a fraction of its time."""
    outlines = [np.column_stack([np.append(x, x[::-1]), np.append(lower, upper[::-1])]) for x, lower, upper in edges]
    panel.add_collection(PolyCollection(outlines, facecolors=colours, linewidths=0), autolim=False)
    panel.update_datalim(np.vstack(outlines))


def _fans(panel: Axes, parts: Sequence[tuple[np.ndarray, Fan, str]]) -> None:
    """Each part has its years and colour."""
    edges, shades = [], []
    for years, fan, colour in parts:
        lowest, low, middle, high, highest = fan.quantiles
        edges += [(years, lowest, highest), (years, low, high)]
        shades += [to_rgba(colour, 0.2), to_rgba(colour, 0.3)]
        _line(panel, years, middle, color=colour, linewidth=1.5, marker="o" if len(years) == 1 else "")
    _bands(panel, edges, shades)


def year_axis(panel: Axes, first: float, last: float) -> None:
    panel.set_xlim(first - (first == last), last + (first == last))
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


@style.plot
def removals(futures: Sequence[Future], past: Past | None) -> Figure:
    figure, axes = style.panels([f.title for f in futures], "Year", "Removals (t)", legend=True)
    landed, whales, iuu = "#9AA3AD", "#EEDD88", style.INK
    for panel, future in zip(axes, futures, strict=True):
        edges, colours = [], []
        for course, colour in ((past, landed), (future, future.colour)):
            if course:
                x = np.repeat(course.years, 2) + np.tile([-0.5, 0.5], len(course.years))
                tops = np.repeat(course.removals, 2, axis=1).cumsum(axis=0)
                edges += [(x, lower, upper) for lower, upper in pairwise([0 * x, *tops])]
                colours += [colour, whales, iuu]
        _bands(panel, edges, colours)
    axes[0].set_ylim(0, max(style.fit_scales(axes)[1], 1))
    year_axis(axes[0], (past or futures[0]).years[0] - 0.5, futures[0].years[-1] + 0.5)
    style.y_grid(axes)
    axes[0].yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    labels = ["Landed (in future, the procedure's colour)", "Taken by whales", "IUU catch"]
    _legend(figure, [Patch(color=colour) for colour in (landed, whales, iuu)], labels)
    return figure


@style.plot
def kobe(futures: Sequence[Future]) -> Figure:
    figure, axes = style.panels([f.title for f in futures], "SSB / SSB at MSY", "Exploitation rate / rate at MSY")
    points = np.nan_to_num(np.vstack([points for f in futures for points in (f.kobe_track, f.kobe_final)]), posinf=0)
    # A collapsing stock is fished at many times the MSY rate, which would squeeze every other panel flat.
    corner = np.clip(1.05 * points.max(axis=0), 2, (8, 4))
    zones = {(0, 0): "#FBF3D0", (1, 0): "#DDEFE0", (0, 1): "#F6D9D5", (1, 1): "#FBE6CC"}
    squares = [[(1, 1), (1, 10 * y), (10 * x, 10 * y), (10 * x, 1)] for x, y in zones]
    for panel, future in zip(axes, futures, strict=True):
        shaded = PolyCollection(squares, facecolors=list(zones.values()), edgecolors=style.GREY, linewidths=0.4)
        panel.add_collection(shaded, autolim=False)
        final, track = np.minimum(future.kobe_final, corner), np.minimum(future.kobe_track, corner)
        dots: dict[str, Any] = {"marker": "o", "linestyle": "", "clip_on": False}
        _line(panel, *final.T, color=future.colour, markersize=2.6, markeredgewidth=0, alpha=0.75, **dots)
        _line(panel, *track.T, color=style.INK, linewidth=0.9, clip_on=False)
        for end, face in ((track[:1], "white"), (track[-1:], style.INK)):
            _line(panel, *end.T, color=style.INK, markerfacecolor=face, markersize=3.8, **dots)
    axes[0].set(xlim=(0, corner[0]), ylim=(0, corner[1]))
    return figure


@style.plot
def estimated_against_true(assessed: Sequence[Fits]) -> Figure:
    figure, axes = style.panels([fits.title for fits in assessed], "True status", "Estimated status")
    for panel, fits in zip(axes, assessed, strict=True):
        panel.plot(*fits.status.T, "o", color=fits.colour, markersize=2.2, markeredgewidth=0, alpha=0.45)
        panel.axline((0, 0), slope=1, color=style.INK, linewidth=0.6)
    top = 1.05 * max(0.5, *(fits.status.max() for fits in assessed))
    axes[0].set(xlim=(0, top), ylim=(0, top))
    axes[0].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
    for axis in (axes[0].xaxis, axes[0].yaxis):
        axis.set_major_formatter(PercentFormatter(1, 0))
    return figure


@style.plot
def errors_through_time(assessed: Sequence[Fits]) -> Figure:
    figure, axes = style.panels([fits.title for fits in assessed], "Year of advice", "Median error", legend=True)
    drawn = {}
    for panel, fits in zip(axes, assessed, strict=True):
        panel.axhline(0, color=style.GREY, linewidth=0.6)
        given = dict(iter(fits.errors.groupby("quantity")))
        for quantity in [quantity for quantity in _ERROR_LINES if quantity in given][:3]:
            label, line = _ERROR_LINES[quantity]
            rows = given[quantity]
            marker = "o" if len(rows) == 1 else ""
            panel.plot(rows["year"], rows["median_relative_error"], color=fits.colour, linestyle=line, marker=marker)
            drawn[label] = Line2D([], [], color=style.INK, linestyle=line)
    years = np.concatenate([fits.errors["year"] for fits in assessed])
    low, high = style.fit_scales(axes)
    axes[0].set_ylim(min(low, -0.1), max(high, 0.1))
    year_axis(axes[0], years.min(), years.max())
    style.y_grid(axes)
    axes[0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    _legend(figure, list(drawn.values()), list(drawn))
    return figure


def _legend(figure: Figure, handles: list, labels: list[str]) -> None:
    figure.legend(handles, labels, loc="upper center", ncols=len(labels), borderaxespad=0.1, columnspacing=1.4)
