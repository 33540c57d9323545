"""The figure of catch against status, risk and stability."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from mse.performance.monte_carlo import unseen_chance
from mse.performance.objectives import HEADLINE
from mse.performance.statistics import METRICS
from mse.reports import style
from mse.reports.findings import Findings


@style.plot
def trade_off(found: Findings) -> Figure:
    metrics = [metric for metric in found.headline if metric != "mean_catch"]
    figure = style.new_figure(2.8)
    axes = figure.subplots(1, len(metrics), sharex=True)
    points = [_panel(panel, found, metric) for panel, metric in zip(axes, metrics, strict=True)]
    axes[len(axes) // 2].set_xlabel("Mean catch (t a year)")
    handles = [Line2D([], [], linestyle="", **_marker(found, name)) for name in found.procedures]
    style.numbered_legend(figure, handles, found.titles.values())
    figure.draw_without_rendering()  # Numbers are placed by where the markers fall on the page.
    figure.set_layout_engine("none")
    for panel, places in zip(axes, points, strict=True):
        _number(panel, places)
    return figure


def _marker(found: Findings, name: str) -> dict:
    colour = found.colours[name]
    face = "white" if name in found.dominated else colour
    return {"marker": "o", "markersize": 6, "markeredgewidth": 1.3, "color": colour, "markerfacecolor": face}


def _panel(panel: Axes, found: Findings, metric: str) -> list[tuple[float, float]]:
    places = []
    for name in found.procedures:
        (x, x_se), (y, y_se) = found.estimate(name, "mean_catch"), found.estimate(name, metric)
        below = above = 2 * np.nan_to_num(y_se)
        if METRICS[metric].unit == "chance" and y == 0:
            above = unseen_chance(found.run.replicates)
        panel.errorbar(x, y, [[below], [above]], 2 * np.nan_to_num(x_se), elinewidth=0.8, **_marker(found, name))
        places.append((x, y))
    for objective in found.criteria:
        for bound in (objective.at_least, objective.at_most):
            if bound is not None and objective.metric in (metric, "mean_catch"):
                line = panel.axhline if objective.metric == metric else panel.axvline
                line(bound, color=style.GREY, linestyle="--", linewidth=0.8, zorder=1)
    panel.set_title(f"{METRICS[metric].label}\n({'higher' if HEADLINE[metric] > 0 else 'lower'} is better)", size=8)
    panel.margins(0.14)
    top = max(panel.get_ylim()[1], 0.05)
    panel.set_ylim(-0.09 * top, top)
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    panel.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panel.grid(axis="y")
    return places


def _number(panel: Axes, places: list[tuple[float, float]]) -> None:
    """Put each procedure's number in the nearest free spot by its marker, with a line to it if that is far."""
    centres = panel.transData.transform(places) * 72 / style.DPI
    (left, bottom), (right, top) = panel.bbox.get_points() * 72 / style.DPI
    angles = np.radians([50, 130, -50, -130, 90, -90, 0, 180])
    offsets = np.concatenate([reach * np.column_stack([np.cos(angles), np.sin(angles)]) for reach in (9, 17, 25)])
    taken = centres
    for number, (index, centre) in enumerate(zip(places, centres, strict=True), 1):
        spots = centre + offsets
        inside = (spots > (left + 4, bottom + 4)).all(axis=1) & (spots < (right, top)).all(axis=1)
        room = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1)
        choice = int((np.minimum(room, 8.9) * inside).argmax())
        taken = np.vstack([taken, spots[choice]])
        line = {"arrowstyle": "-", "linewidth": 0.4, "color": style.GREY, "shrinkA": 0, "shrinkB": 3}
        panel.annotate(
            str(number),
            index,
            offsets[choice],
            textcoords="offset points",
            arrowprops=line if choice >= len(angles) else None,
            bbox={"pad": 0, "visible": False},
            ha="center",
            va="center",
            size=7,
        ).set_in_layout(False)
