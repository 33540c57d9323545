"""The figure of a report's first page: what each procedure gives, and what it risks when things go wrong."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.performance.statistics import METRICS
from mse.reports import style
from mse.reports.by_row import draw_bounds
from mse.reports.document import Figure
from mse.reports.findings import MARKS, RISK, STATUS, Findings


def at_a_glance(found: Findings) -> Figure:
    caption = f"Bars and large dots are the results {found.on_basis}."
    if len(found.models) > 1:
        caption += " Each small tick is one operating model, and the cross is the worst."
    caption += " Dashed lines are objectives, and the mark after a name says whether it meets them all."
    return Figure("at a glance", caption, _draw(found))


@style.plot
def _draw(found: Findings) -> Drawing:
    names = found.by_catch
    labels = [f"{style.numbered(found.titles[name], 34)}  {MARKS[found.verdict(name)][0]}" for name in names]
    lines = max(label.count("\n") for label in labels)
    figure = style.new_figure(min(0.6 + (0.19 + 0.09 * lines) * len(names), 6))
    catch, status, risk = figure.subplots(1, 3, sharey=True, width_ratios=[1, 1.25, 1.25])
    colours = [found.colours[name] for name in names]
    bars = catch.barh(range(len(names)), [found.value(name, "mean_catch") for name in names], 0.6, color=colours)
    catch.bar_label(bars, [found.text(name, "mean_catch") for name in names], padding=2, size=7)
    catch.set(xticks=[], xlim=(0, 1.5 * max(bars.datavalues) or 1), ylim=(len(names) - 0.5, -0.5))
    catch.spines["bottom"].set_visible(False)
    catch.set_yticks(range(len(names)), labels, size=7.5)
    catch.set_title("Mean catch a year", size=8)
    draw_bounds(catch, found, "mean_catch")
    _spread(status, found, STATUS, np.argmin)
    _spread(risk, found, RISK, np.argmax)
    return figure


def _spread(panel: Axes, found: Findings, metric: str, worst: Callable[[np.ndarray], np.intp]) -> None:
    for row, name in enumerate(found.by_catch):
        colour, values = found.colours[name], np.array([found.value(name, metric, model) for model in found.models])
        if len(values) > 1:
            panel.hlines(row, values.min(), values.max(), color=colour, linewidth=0.8)
            panel.plot(values, np.full(len(values), row), "|", color=colour, markersize=4, markeredgewidth=0.6)
            panel.plot(values[worst(values)], row, "X", color=style.INK, markersize=6, markeredgewidth=0, zorder=3)
        panel.plot(found.value(name, metric), row, "o", color=colour, markersize=6.5, markeredgecolor="white")
    draw_bounds(panel, found, metric)
    right = max(panel.get_xlim()[1], 0.25)
    panel.set_xlim(-0.04 * right, right)
    panel.set_title(METRICS[metric].label, size=8)
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter(PercentFormatter(1, 0))
    panel.tick_params(left=False)
    panel.grid(axis="x")
