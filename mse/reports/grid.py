"""The part of a run's report that shows a grid by its axes, however many cells it has."""

import math

import pandas as pd

from mse.performance.display import show
from mse.performance.grid import EVERY_AXIS, SAFE_CATCH
from mse.performance.statistics import METRICS, Unit
from mse.reports.by_row import BARS, by_row
from mse.reports.comparison import MOST_COLUMNS
from mse.reports.document import Block, Cell, Figure, Heading, Image, Paragraph, Ref, ReportTable, Row, Text, Tone
from mse.reports.findings import Findings
from mse.reports.wording import count, titles


def grid_results(found: Findings) -> list[Block]:
    if not found.tables.grid:
        return []
    run, shares = found.run, _shares_explained(found)
    axes = list(shares.index)
    first = f" Of the axes, {axes[0]} matters most." if len(axes) > 1 and shares.notna().any(axis=None) else ""
    opening: Text = [
        f"The grid crosses {count(len(axes), 'axis', 'axes')} of uncertainty, and {len(run.cells):,} of its cells "
        f"{'was' if len(run.cells) == 1 else 'were'} run.{first} ",
        Ref("by level"),
        " shows which way each acts. The files levels.csv, axes.csv and information.csv have the figures, and "
        "summary.csv has every cell.",
    ]
    ranking = (
        "The axes, ranked by how much they matter: the share of the variation between cells that each explains alone, "
        "averaged over the procedures. Axes also act together, so the shares need not add up to 100%."
    )
    if len(run.cells) < math.prod(map(len, run.grid.values())):
        ranking += " With cells left out, an axis also carries some of the effect of the others."
    rows = [[axis, *(show(share, "fraction", decimals=0) for share in row)] for axis, row in shares.iterrows()]
    by_level = f"The main statistics by level, with the cells of each level pooled by weight. {BARS}"
    return [
        Heading("The grid", new_page=True),
        Paragraph(opening),
        ReportTable("axes", ranking, ["Axis", *(METRICS[m].label for m in found.headline), "Mean"], rows),
        Figure("by level", by_level, _by_level(found, axes)),
        _passing(found, axes),
        *_information(found, axes),
    ]


def _shares_explained(found: Findings) -> pd.DataFrame:
    """[axis, statistic], and their mean, by which the axes are in order."""
    shares = found.tables.grid["axes"].groupby(["axis", "metric"])["share_explained"].mean().unstack()
    shares = shares.reindex(index=list(found.run.grid), columns=found.headline).astype(float)
    return shares.assign(mean=shares.mean(axis=1)).sort_values("mean", ascending=False, kind="stable")


def _levels(found: Findings, axes: list[str]) -> list[tuple[str, str]]:
    run = found.run
    return [(axis, level.name) for axis in axes for level in run.grid[axis] if run.weights_at(axis, level.name)]


def _by_level(found: Findings, axes: list[str]) -> Image:
    levels = _levels(found, axes)
    table = found.tables.grid["levels"].set_index(["procedure", "metric", "axis", "level"])[["value", "se"]]
    return by_row(
        found,
        [(axis, f"{axis}: {titles(found.run.grid[axis])[level]}") for axis, level in levels],
        lambda name, metric: table.reindex([(name, metric, *level) for level in levels]).to_numpy(float),
    )


def _passing(found: Findings, axes: list[str]) -> ReportTable:
    def cell(procedure: str, axis: str, level: str) -> Cell:
        weights = found.run.weights_at(axis, level)
        share = sum(weight for model, weight in weights.items() if found.verdict(procedure, model).passes)
        tone: Tone = "good" if share > 0.999 else "fair" if share >= 0.5 else "poor" if share else "bad"
        return Cell(show(share, "fraction", decimals=0), tone)

    rows: list[Row] = [
        [Cell(titles(found.run.grid[axis])[level], note=axis), *(cell(name, axis, level) for name in found.procedures)]
        for axis, level in _levels(found, axes)
    ]
    named = len(found.procedures) <= MOST_COLUMNS
    header: Row = ["Level", *(found.column_label(name, named=named) for name in found.procedures)]
    caption = "The share of each level's cells, by weight, in which a procedure meets all the objectives."
    return ReportTable("cells met", caption, header, rows, align="center")


def _information(found: Findings, axes: list[str]) -> list[Block]:
    table = found.tables.grid["information"].set_index(["axis", "metric"])
    if len(found.procedures) < 2 or len(found.run.reference_weights) < 2:
        return []
    safe = table.loc[EVERY_AXIS, SAFE_CATCH]
    text = (
        "If the true operating model were known, the best procedure for it could be chosen. Count a procedure's catch "
        "only in the models in which it meets the objectives. "
    )
    if safe["value_if_known"]:
        text += (
            f"The best single procedure is then {found.called[safe['best_procedure']]}, "
            f"with {show(safe['value'], 'tonnes')} a year, "
            f"and knowing the true model would add {show(safe['gain'], 'tonnes')}. "
        )
    else:
        text += "Here none meets them in any, so knowing the true model would add nothing to that. "
    text += (
        "This is the value of perfect information among the procedures tested. Monte Carlo noise tends to raise it, "
        "since each model's winner is partly picked by luck."
    )
    units: dict[str, Unit] = {SAFE_CATCH: "tonnes", **{metric: METRICS[metric].unit for metric in found.headline}}

    def row(label: str, axis: str, column: str) -> list[Cell]:
        entries = [(table.loc[axis, metric], unit) for metric, unit in units.items()]
        note = "best_procedure" if column == "value" else ""
        return [
            Cell(label),
            *(
                Cell(show(each[column], unit), note=found.plain_titles.get(each.get(note), ""))
                for each, unit in entries
            ),
        ]

    rows = [
        row("Best single procedure", EVERY_AXIS, "value"),
        row("Gain from knowing the true model", EVERY_AXIS, "gain"),
        *(row(f"Gain from knowing {axis} alone", axis, "gain") for axis in axes),
    ]
    caption = (
        "The value of perfect information, for each statistic on its own. Each is a weighted mean over the reference "
        "set's models. A gain is more catch or status, or less risk or change; in percentages it is in points."
    )
    header = ["", "Catch, where objectives are met", *(METRICS[metric].label for metric in found.headline)]
    return [
        Heading("What knowing would be worth", 2),
        Paragraph(text),
        ReportTable("information", caption, header, rows),
    ]
