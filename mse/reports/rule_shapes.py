"""The figure of each rule's shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mse.reports import style
from mse.reports.document import Block, Figure, Heading, Paragraph
from mse.reports.findings import Findings
from mse.storage.run_json import ShapeEntry

MOST_POINTS = 600
MOST_MODELS = 10
_DASHES = ("-", "--", ":")
_ESTIMATES = {"depletion": "Estimated depletion", "biomass": "Estimated biomass (t)"}


@dataclass(frozen=True)
class Panel:
    title: str
    colour: str
    shape: ShapeEntry
    is_scatter: bool = False
    mark: float | None = None  # Where the fishery is, on the x axis.


def rule_shapes(found: Findings) -> list[Block]:
    panels, without = [], []
    for procedure in found.run.procedures:
        name = procedure.name
        if shape := procedure.shape or _as_simulated(found, name):
            panels.append(Panel(found.titles[name], found.colours[name], shape, is_scatter=not procedure.shape))
        else:
            without.append(name)
    if not panels:
        return []
    caption = "What each rule allows, against what it reads, before any limits on change."
    if any(panel.is_scatter for panel in panels):
        caption += f" A rule with no fixed shape is shown by up to {MOST_POINTS} of its simulated decisions."
    blocks: list[Block] = [Heading("The rules", 2), Figure("rule shapes", caption, shapes(panels))]
    if without:
        blocks.append(
            Paragraph(f"There is neither a shape nor an estimate to draw for {found.listing(without)}.", "note")
        )
    return blocks


def _as_simulated(found: Findings, procedure: str) -> ShapeEntry | None:
    models = list(found.weights)
    spread = models[:: math.ceil(len(models) / MOST_MODELS)]
    decisions = [found.results.assessments.read((model, procedure), ["advice", *_ESTIMATES]) for model in spread]
    for column, label in _ESTIMATES.items():
        points = np.concatenate([each[[column, "advice"]].dropna().to_numpy(float) for each in decisions])
        if len(points):
            some = np.random.default_rng(0).permutation(points)[:MOST_POINTS]
            return ShapeEntry(reads=label, gives="Advice (t)", lines={"": some.tolist()})
    return None


@style.plot
def shapes(panels: Sequence[Panel]) -> Drawing:
    columns = 2 if len(panels) in (1, 2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    figure = style.new_figure(min(2.0 * rows, 8.5))
    for position, panel in enumerate(panels, 1):
        _draw(figure.add_subplot(rows, columns, position), panel, 84 // columns - 2)
    return figure


def _draw(axes: Axes, panel: Panel, width: int) -> None:
    shape = panel.shape
    for number, (label, points) in enumerate(shape.lines.items()):
        x, y = np.transpose(points)
        if panel.is_scatter:
            axes.scatter(x, y, s=6, color=panel.colour, alpha=0.4, linewidths=0)
        else:
            axes.plot(x, y, _DASHES[number % len(_DASHES)], color=panel.colour, label=label, clip_on=False)
    if panel.mark is not None:
        axes.axvline(panel.mark, color=style.INK, linewidth=0.8)
    if len(shape.lines) > 1:
        axes.legend(fontsize=6, handlelength=1.8, labelspacing=0.2, borderpad=0)
    axes.set_title(style.wrap(panel.title, width))
    axes.set_xlabel(style.wrap(shape.reads, width + 6), size=7)
    axes.set_ylabel(shape.gives, size=7)
    axes.set_ylim(0, 1.15 * max(y for points in shape.lines.values() for _, y in points) or 1)
    axes.margins(x=0.03 * panel.is_scatter)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.grid()
