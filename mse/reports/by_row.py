"""The main statistics of every procedure, in a row for each operating model or each level of a grid."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from mse.performance.statistics import METRICS
from mse.reports import style
from mse.reports.findings import Findings

BARS = "Bars reach two Monte Carlo standard errors each way, and dashed lines are objectives."
_MARKERS = "osD^v<>"


def draw_bounds(panel: Axes, found: Findings, metric: str) -> None:
    for objective in (objective for objective in found.criteria if objective.metric == metric):
        for bound in (bound for bound in (objective.at_least, objective.at_most) if bound is not None):
            panel.axvline(bound, color=style.GREY, linestyle="--", linewidth=0.8, zorder=1)


@style.plot
def by_row(found: Findings, rows: Sequence[tuple[str, str]], estimates: Callable[[str, str], np.ndarray]) -> Figure:
    """`rows` are each a group and a label. `estimates(procedure, metric)` is [row, value and standard error]."""
    procedures, groups = found.procedures, list(dict.fromkeys(group for group, _ in rows))
    places = np.arange(len(rows)) + 0.5 * np.array([groups.index(group) for group, _ in rows])
    offsets = (np.arange(len(procedures)) - (len(procedures) - 1) / 2) * 0.6 / len(procedures)
    row_height = min(0.2 + 0.035 * len(procedures), 6.5 / max(len(rows), 1))
    figure = style.new_figure(0.8 + row_height * len(rows))
    panels = figure.subplots(1, len(found.headline), sharey=True)
    marks: list[dict] = [
        {"color": found.colours[name], "marker": _MARKERS[number % len(_MARKERS)], "markersize": 3, "linestyle": ""}
        for number, name in enumerate(procedures)
    ]
    for panel, metric in zip(panels, found.headline, strict=True):
        for name, offset, mark in zip(procedures, offsets, marks, strict=True):
            values, errors = estimates(name, metric).T
            reach = 2 * np.nan_to_num(errors)
            panel.hlines(
                places + offset, np.fmax(values - reach, 0), values + reach, color=mark["color"], linewidth=0.7
            )
            panel.plot(values, places + offset, **mark)
        draw_bounds(panel, found, metric)
        for gap in np.flatnonzero(np.diff(places) > 1):
            panel.axhline(places[gap] + 0.75, color=style.INK, linewidth=0.7)
        for place in places[::2]:
            panel.axhspan(place - 0.5, place + 0.5, color="#F3F5F7", linewidth=0, zorder=0)
        in_tonnes = METRICS[metric].unit == "tonnes"
        panel.set_title(style.wrap(METRICS[metric].label + " (t)" * in_tonnes, 18), size=8)
        panel.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}") if in_tonnes else PercentFormatter(1))
        panel.tick_params(left=False)
        panel.grid(axis="x")
    panels[0].set_yticks(places, [style.wrap(label, 26) for _, label in rows])
    panels[0].set_ylim(places[-1] + 0.5, -0.5)
    style.numbered_legend(figure, [Line2D([], [], **mark) for mark in marks], found.titles.values())
    return figure
