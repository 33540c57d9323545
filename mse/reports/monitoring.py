"""The figure of real observations against those that an evaluation simulated."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mse.reports import style


@style.plot
def against_simulated(observations: pd.DataFrame) -> Figure:
    sources = observations.groupby(["source", "quantity"], sort=False)
    columns = 2 if len(sources) in (1, 2, 4) else 3
    rows = math.ceil(len(sources) / columns)
    figure = style.new_figure(min(2.1 * rows, 8.5))
    for position, ((source, quantity), found) in enumerate(sources, 1):
        panel, years = figure.add_subplot(rows, columns, position), found["year"]
        panel.bar(years, found["upper"] - found["lower"], 0.7, found["lower"], color=style.colour(0), alpha=0.25)
        panel.hlines(found["median"], years - 0.35, years + 0.35, color=style.colour(0), linewidth=1)
        usual, flagged = found[~found["flagged"]], found[found["flagged"]]
        panel.plot(usual["year"], usual["observed"], "o", color=style.INK, markersize=3.5)
        panel.plot(flagged["year"], flagged["observed"], "X", color=style.colour(1), markersize=6)
        panel.set_title(style.wrap(source, 84 // columns - 2))
        panel.set(ylabel=quantity.capitalize(), xlim=(observations["year"].min() - 1, observations["year"].max() + 1))
        panel.use_sticky_edges = False
        panel.margins(y=0.08)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        panel.grid(axis="y")
    return figure
