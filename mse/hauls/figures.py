"""Plots for `mse deplete` and `mse standardise`."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from mse.reports.style import GREY, PALETTE, HouseFigure, plot, wrap

_BLUE, _ORANGE = PALETTE[:2]
_MOST_PANELS = 30
_MOST_LABELS = 40
_MOST_POINTS = 5000


@plot
def regressions(all_series: pd.DataFrame, all_points: pd.DataFrame, method: str, catch_unit: str | None) -> Figure:
    """A panel for each series. Of many, an even sample: the best alone would flatter the method."""
    total = len(all_series)
    shown = all_series.iloc[np.linspace(0, total - 1, min(total, _MOST_PANELS)).round().astype(int)]
    figure, panels = _panels(len(shown), across=5, size=(2.1, 1.6) if total > 2 else (4.5, 3.0))
    for axes, series in zip(panels, shown.to_dict("records"), strict=True):
        points = all_points[all_points["series"] == series["series"]]
        axes.plot(points["x"], points["y"], "o", color="black", markersize=3)
        if series["slope"] < 0:
            ends = np.array([0, points["x"].max()])
            colour, line = (_BLUE, "-") if series["significant"] else (_ORANGE, "--")
            axes.plot(ends, series["intercept"] + series["slope"] * ends, color=colour, linestyle=line)
        if method == "leslie":
            axes.set_ylim(0, 1.1 * points["y"].max() or 1)
        who = f"Series {series['series']}"
        if "vessel" in series:
            who = f"{series['series']}: {wrap(series['vessel'], 18, lines=1)}, {series['start']}"
        test = "" if math.isnan(series["p_value"]) else f" (p = {series['p_value']:.2g})"
        axes.set_title(f"{who}\n{series['status']}{test}", fontsize=7)
        axes.locator_params(nbins=4)

    leslie, unit = method == "leslie", f" ({catch_unit})" if catch_unit else ""
    sample = f": {len(shown)} of {total:,} series, evenly spaced" if total > len(shown) else ""
    figure.suptitle(f"{'Leslie' if leslie else 'DeLury'} depletion{sample}")
    figure.supxlabel(f"Cumulative catch{unit}" if leslie else "Cumulative effort")
    figure.supylabel(f"{'Catch' if leslie else 'Log of catch'}{unit} per unit of effort")
    return figure


@plot
def cpue(years: pd.DataFrame, depredation: pd.DataFrame | None, title: str, catch_unit: str | None) -> Figure:
    """Nominal against standardised CPUE, and depredation if it was estimated."""
    figure, panels = _panels(1 if depredation is None else 2, across=1, size=(6.0, 2.8))
    axes = panels[0]
    label = "Standardised, without whales" if depredation is not None else "Standardised"
    _intervals(axes, years["year"], years, "value", linestyle="-", label=f"{label} (95% interval)")
    axes.plot(years["year"], years["nominal"], "s--", color=_ORANGE, markersize=4, label="Nominal")
    axes.set_title(title)
    axes.set_ylabel(f"Catch{f' ({catch_unit})' if catch_unit else ''} per unit of effort")
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.legend()
    if depredation is not None:
        _intervals(panels[1], years["year"], depredation, "depredation", linestyle="-")
        panels[1].axhline(0, color=GREY, linewidth=0.8)
        panels[1].set_ylabel("Depredation, as a ratio to the catch")
    for axes in panels:
        _label_years(axes)
    return figure


@plot
def effects(levels: pd.DataFrame) -> Figure:
    terms = levels.groupby("term", sort=False)
    figure, panels = _panels(terms.ngroups, across=3, size=(3.3, 2.4))
    for axes, (term, effect) in zip(panels, terms, strict=True):
        kind = effect["kind"].iloc[0]
        if kind in ("polynomial", "smooth"):
            level = effect["level"].astype(float)
            axes.fill_between(level, effect["lower"], effect["upper"], color=_BLUE, alpha=0.2, linewidth=0)
            axes.plot(level, effect["value"], color=_BLUE)
        else:
            places, every = np.arange(len(effect)), math.ceil(len(effect) / _MOST_LABELS)
            _intervals(axes, places, effect, "value", linestyle="none")
            labels = [wrap(level, 18, lines=1) for level in effect["level"][::every]]
            crowded = len(labels) * max(map(len, labels)) > 45
            axes.set_xticks(places[::every], labels, rotation=90 * crowded)
            axes.set_xlim(-0.5, len(effect) - 0.5)
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.set_ylim(0, 1.05 * min(axes.get_ylim()[1], 3 * effect["value"].max()))
        axes.set_title(term if kind == "whales" else f"{term} ({kind})")
    figure.supylabel("Relative catch rate (95% interval)")
    return figure


@plot
def residuals(hauls: pd.DataFrame, model: str) -> Figure:
    figure, (by_fit, by_year, quantiles) = _panels(3, across=3, size=(3.2, 2.6))
    sample = hauls.sample(min(len(hauls), _MOST_POINTS), random_state=0)
    by_fit.plot(sample["fitted"], sample["residual"], ".", color=_BLUE, alpha=0.3, markersize=3)
    by_fit.set_xlabel("Fitted catch rate" + (f" ({len(sample):,} hauls at random)" if len(sample) < len(hauls) else ""))
    by_fit.locator_params(axis="x", nbins=5)

    spread = hauls.groupby("year")["residual"].quantile(np.array([0.05, 0.25, 0.5, 0.75, 0.95])).unstack()
    by_year.vlines(spread.index, spread[0.05], spread[0.95], color=_BLUE, linewidth=1)
    by_year.vlines(spread.index, spread[0.25], spread[0.75], color=_BLUE, linewidth=4)
    by_year.plot(spread.index, spread[0.5], "o", color="black", markersize=3)
    _label_years(by_year, "Year (median, middle 50% and 90%)")
    for axes in (by_fit, by_year):
        axes.axhline(0, color=GREY, linewidth=0.8)

    expected = ndtri((np.arange(len(hauls)) + 0.5) / len(hauls))
    quantiles.plot(expected, np.sort(hauls["residual"]), ".", color=_BLUE, markersize=3)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    quantiles.set_xlabel("Normal quantile")
    figure.supylabel("Quantile residual")
    figure.suptitle(f"Hauls with a positive catch: {model} model")
    return figure


def _panels(count: int, across: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    columns, rows = min(count, across), math.ceil(count / across)
    figure = HouseFigure(figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _intervals(axes: Axes, x: Any, table: pd.DataFrame, column: str, **style: Any) -> None:
    axes.vlines(x, table["lower"], table["upper"], color=_BLUE, linewidth=1)
    axes.plot(x, table[column], marker="o", color=_BLUE, markersize=4, **style)


def _label_years(axes: Axes, label: str = "Year") -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.set_xlabel(label)
