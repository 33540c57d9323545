"""Status by area in one operating model, beside what its assessments think of the whole stock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import PercentFormatter

from mse.performance.display import show
from mse.performance.statistics import LIMIT, TARGET, area_status
from mse.reports import style
from mse.reports.comparison import MOST_COLUMNS
from mse.reports.document import Block, Figure, ReportTable, Row, split
from mse.reports.findings import Findings
from mse.reports.projection_figures import year_axis
from mse.storage.run_json import ModelEntry

LEGEND_WIDTH, LONGEST_NAME = 105, 18  # In letters.


@dataclass(frozen=True)
class Medians:
    """Over the replicates of one procedure."""

    title: str
    years: range
    by_area: np.ndarray  # [year, area]
    whole: np.ndarray  # [year]
    estimated: pd.Series  # By the last year of an assessment's data.
    shares: np.ndarray  # Of SSB0, [area]


def status_by_area(found: Findings, model: ModelEntry) -> list[Block]:
    if not model.areas:
        return []
    medians = [_medians(found, model.name, procedure) for procedure in found.procedures]
    caption = (
        f"Median status by area in {found.model_called[model.name]}, each area against its own unfished SSB, "
        "with lines at 50% and 20%. "
        "The projection starts at the upright line."
    )
    if any(len(each.estimated) for each in medians):
        caption += (
            " Circles are the median estimate of the assessments that converged, in the last year of their data. An "
            "estimator of exploitable biomass gives the status of that."
        )
    figure = Figure(f"status by area {model.name}", caption, _draw(medians, model.areas, found.run.first_year))
    return [figure, *_tables(found, model, medians)]


def _medians(found: Findings, model: str, procedure: str) -> Medians:
    areas = found.results.by_area(model, procedure)
    assert areas is not None
    fits = found.results.assessments.read((model, procedure), ["data_year", "depletion"]).dropna()
    ssb0 = areas.ssb0.sum(axis=-1)
    return Medians(
        title=found.titles[procedure],
        years=areas.years,
        by_area=np.median(area_status(areas.ssb, areas.ssb0), axis=0),
        whole=np.median(areas.ssb.sum(axis=-1) / ssb0, axis=0),
        estimated=fits.groupby("data_year")["depletion"].median(),
        shares=np.median(areas.ssb0[:, 0] / ssb0[:, :1], axis=0),
    )


def _tables(found: Findings, model: ModelEntry, medians: Sequence[Medians]) -> list[ReportTable]:
    caption = (
        f"Median final status by area in {found.model_called[model.name]}. "
        "An area with no spawners when unfished has none."
    )
    tables = []
    for part in split(len(medians), MOST_COLUMNS - 1):
        finals = np.column_stack([medians[0].shares, *(medians[at].by_area[-1] for at in part)])
        whole = [1.0, *(medians[at].whole[-1] for at in part)]
        rows: list[Row] = [
            [name, *(show(value, "fraction") for value in values)]
            for name, values in zip([*model.areas, "Whole stock"], [*finals, whole], strict=True)
        ]
        header: Row = ["Area", "Share of SSB0", *(found.column_label(found.procedures[at]) for at in part)]
        tables.append(ReportTable(f"areas {model.name}", caption, header, rows))
    return tables


@style.plot
def _draw(medians: Sequence[Medians], areas: Sequence[str], first_year: int) -> Drawing:
    names = [style.wrap(area, LONGEST_NAME, lines=1) for area in areas]
    columns = LEGEND_WIDTH // (6 + max(map(len, [*names, "Whole stock"])))
    legend_rows = (len(areas) + 1) // columns + 1
    figure, axes = style.panels([each.title for each in medians], "Year", "SSB/SSB0", legend=legend_rows)
    drawn = {}
    for panel, each in zip(axes, medians, strict=True):
        panel.axhline(TARGET, color=style.GREY, linewidth=0.6, linestyle="--")
        panel.axhline(LIMIT, color=style.GREY, linewidth=0.8, linestyle=":")
        panel.axvline(first_year - 0.5, color=style.GREY, linewidth=0.5)
        for number, (name, status) in enumerate(zip(names, each.by_area.T, strict=True)):
            (drawn[number],) = panel.plot(each.years, status, color=style.colour(number), linewidth=1, label=name)
        (drawn[len(areas)],) = panel.plot(each.years, each.whole, color=style.INK, linewidth=1.6, label="Whole stock")
        if len(each.estimated):
            (drawn[len(areas) + 1],) = panel.plot(
                each.estimated,
                "o",
                color=style.INK,
                label="Assessed",
                markersize=3,
                markerfacecolor="white",
                markeredgewidth=0.7,
            )
    axes[0].set_ylim(0, max(style.fit_scales(axes)[1], 1))
    year_axis(axes[0], medians[0].years[0], medians[0].years[-1])
    axes[0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    lines = list(drawn.values())
    labels = [str(line.get_label()) for line in lines]
    figure.legend(lines, labels, loc="upper center", ncols=columns, borderaxespad=0.1, columnspacing=1.4)
    return figure
