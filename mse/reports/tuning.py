"""The page that `mse tune --out` writes."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from mse.performance.display import show_statistic
from mse.performance.statistics import METRICS
from mse.reports import style
from mse.reports.comparison import ERRORS
from mse.reports.document import Block, Cell, Document, Figure, Heading, Paragraph, ReportTable, Row
from mse.reports.wording import requirement
from mse.storage.run_json import REFERENCE_SET, ObjectiveEntry


def tuning_page(
    title: str,
    about: str,
    *,
    message: str,
    settings: pd.DataFrame,
    tried: pd.DataFrame,
    objectives: Sequence[ObjectiveEntry],
    judged: pd.DataFrame,
    replicates: int,
) -> Document:
    """`settings` and `tried` have a row for each trial. The latter has its statistics, `feasible` and `chosen`."""
    metrics = [name for name in tried if name in METRICS]
    caption = "Mean catch against risk, for all the values tried. The ringed point is the one that the text gives."
    if objectives:
        caption += " Hollow points miss an objective, and dashed lines are the bounds."
    if len(judged) and (judged["operating_model"] != REFERENCE_SET).any():
        caption += " An objective's statistic is that of its worst operating model."
    blocks: list[Block] = [Heading("Result"), Paragraph(message, "finding")]
    if objectives:
        blocks.append(_objectives(objectives, judged, replicates))
    rows: list[Row] = [
        [
            *(f"{value:.5g}" for value in settings.loc[at]),
            *(Cell(show_statistic(tried.loc[at, name], 0.0, METRICS[name].unit, replicates)) for name in metrics),
            *([_verdict(tried.loc[at, "feasible"], "")] if objectives else []),
        ]
        for at in settings.sort_values(list(settings)).index
    ]
    header = [*settings, *(METRICS[name].label for name in metrics), *(["Objectives"] if objectives else [])]
    blocks += [
        Heading("What was tried"),
        Figure("catch against risk", caption, catch_against_risk(tried, objectives)),
        ReportTable("trials", "Every trial, on the same replicates.", header, rows, text_columns=len(settings.columns)),
    ]
    return Document(title, about, blocks)


def _verdict(met: bool, text: str) -> Cell:
    return Cell(f"{text} {'✓' if met else '✗'}".strip(), "good" if met else "bad")


def _objectives(objectives: Sequence[ObjectiveEntry], judged: pd.DataFrame, replicates: int) -> ReportTable:
    rows: list[Row] = []
    for objective, row in zip(objectives, judged.itertuples(), strict=True):
        unit, where = METRICS[objective.metric].unit, row.operating_model.replace(REFERENCE_SET, "the reference set")
        searched = _verdict(row.met, show_statistic(row.value, row.se, unit, replicates))
        fresh = _verdict(row.confirmed_met, show_statistic(row.confirmed, row.confirmed_se, unit, replicates))
        label = Cell(objective.name, note=requirement(objective.model_copy(update={"tolerance": 0})))
        rows.append([label, where, searched, "–" if math.isnan(row.confirmed) else fresh])
    caption = f"Each objective, held at its bound with no tolerance. {ERRORS}"
    return ReportTable("objectives", caption, ["Objective", "Judged in", "Search", "Fresh replicates"], rows, 2)


@style.plot
def catch_against_risk(tried: pd.DataFrame, objectives: Sequence[ObjectiveEntry]) -> Drawing:
    metrics = [name for name in tried if name in METRICS and name != "mean_catch"]
    tried = tried.sort_values("chosen")  # So that its near neighbours do not hide it.
    columns = min(len(metrics), 3)
    figure = style.new_figure(2.8 * math.ceil(len(metrics) / columns))
    for position, metric in enumerate(metrics, 1):
        panel = figure.add_subplot(math.ceil(len(metrics) / columns), columns, position)
        faces = [style.colour(0) if feasible else "white" for feasible in tried["feasible"]]
        panel.scatter(tried[metric], tried["mean_catch"], s=16, c=faces, edgecolors=style.colour(0), linewidths=0.8)
        chosen = tried[tried["chosen"]]
        panel.scatter(chosen[metric], chosen["mean_catch"], s=110, c="none", edgecolors=style.colour(1), linewidths=1.3)
        for objective in (objective for objective in objectives if objective.metric in (metric, "mean_catch")):
            line = panel.axvline if objective.metric == metric else panel.axhline
            for bound in (bound for bound in (objective.at_least, objective.at_most) if bound is not None):
                line(bound, color=style.GREY, linestyle="--", linewidth=0.8, zorder=0)
        is_share = METRICS[metric].unit in ("fraction", "chance")
        panel.set(xlabel=style.wrap(METRICS[metric].label, 100 // columns), ylabel="Mean catch (t a year)")
        panel.margins(0.08)
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(PercentFormatter(1) if is_share else StrMethodFormatter("{x:,g}"))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        panel.grid()
    return figure
