"""The procedures side by side: the scorecard, trade-offs, paired differences and tables of statistics."""

from collections.abc import Mapping

import numpy as np

from mse.errors import listing
from mse.performance.display import NO_VALUE, show
from mse.performance.monte_carlo import Difference
from mse.performance.objectives import Verdict, verdict
from mse.performance.statistics import METRICS, TERMS, WHOLE_PROJECTION, Unit
from mse.performance.summary import measured
from mse.reports.by_row import BARS, by_row
from mse.reports.document import Block, Cell, Figure, Heading, Paragraph, Ref, ReportTable, Row, Text, split
from mse.reports.findings import MARKS, RISK, STATUS, Findings
from mse.reports.trade_off import trade_off
from mse.reports.wording import count, percent, requirement, upper_first
from mse.storage.run_json import REFERENCE_SET

MOST_COLUMNS = 6
ERRORS = "After ± is the Monte Carlo standard error, and after < the 95% upper bound of a chance never seen."
KEY = "✓ met; ≈ on target; ✗ missed; a mark in brackets is within Monte Carlo error."


def comparison(found: Findings) -> list[Block]:
    blocks: list[Block] = [
        Heading("Comparing the procedures", new_page=True),
        *_across_models(found),
        *_scorecard(found),
    ]
    if len(found.procedures) > 1:
        blocks += [*_trade_off(found), *_differences(found)]
    return [*blocks, *_terms(found)]


def headline_table(found: Findings) -> ReportTable:
    rows: list[Row] = []
    for name in found.procedures:
        outcome = found.verdict(name)
        statistics = (found.text_with_error(name, metric) for metric in found.headline)
        rows.append(
            [found.label(name), *statistics, Cell(upper_first(outcome.value).replace(" ", "\u00a0"), MARKS[outcome][1])]
        )
    header = ["Procedure", *(METRICS[metric].label for metric in found.headline), "Objectives"]
    caption = f"The main results {found.on_basis}. Status is the median of the futures. {ERRORS}"
    return ReportTable("main results", caption, header, rows)


def objectives_tables(found: Findings, model: str, name: str, where: str) -> list[ReportTable]:
    """Each objective's statistic and verdict, for each procedure."""
    criteria = found.criteria

    def cell(procedure: str, position: int) -> Cell:
        mark, tone = MARKS[verdict(found.judged[model, procedure][[position]])]
        text = found.text_with_error(procedure, criteria[position].metric, model)
        return Cell(f"{text} {mark}" if tone else text, tone)

    return [
        ReportTable(
            f"{name} {part[0]}" if part[0] else name,
            f"Each objective {where}. {KEY} {ERRORS}",
            ["Procedure", *(Cell(criteria[at].name, note=requirement(criteria[at])) for at in part)],
            [[found.label(procedure), *(cell(procedure, at) for at in part)] for procedure in found.procedures],
        )
        for part in split(len(criteria), 4)
    ]


def statistics_tables(found: Findings, model: str, name: str, where: str) -> list[ReportTable]:
    metrics = measured(found.run, WHOLE_PROJECTION)
    return _by_procedure(
        found,
        name,
        f"Statistics for the whole projection {where}. Tonnes are yearly. {ERRORS}",
        {metric.label: metric.name for metric in metrics},
        model,
    )


def _by_procedure(
    found: Findings, name: str, caption: str, metrics: Mapping[str | Cell, str], model: str
) -> list[ReportTable]:
    """Statistics by procedure, in as many tables as it takes to fit the page."""
    tables = []
    parts = split(len(found.procedures), MOST_COLUMNS)
    for part in parts:
        names = [found.procedures[at] for at in part]
        which = f" Procedures {part[0] + 1} to {part[-1] + 1}." if len(parts) > 1 else ""
        rows: list[Row] = [
            [label, *(found.text_with_error(p, metric, model) for p in names)] for label, metric in metrics.items()
        ]
        tables.append(ReportTable(name, caption + which, ["Statistic", *map(found.column_label, names)], rows))
    return tables


def _scorecard(found: Findings) -> list[Block]:
    weights = found.run.reference_weights
    roles = {name: f"Reference, weight {percent(weights[name])}" for name in found.shown if name in weights}
    roles |= {model: "Robustness" for model in found.shown if model not in weights} | found.examples
    labels = {
        model: Cell(
            found.model_titles[model].replace("+", " + ") if model in found.examples else found.model_titles[model],
            note=role,
        )
        for model, role in roles.items()
    }
    if found.basis == REFERENCE_SET:
        labels = {REFERENCE_SET: Cell("Reference set as a whole"), **labels}

    def cell(procedure: str, model: str) -> Cell:
        mark, tone = MARKS[found.verdict(procedure, model)]
        status, risk = (
            show(found.value(procedure, metric, model), "fraction", decimals=0) for metric in (STATUS, RISK)
        )
        if (chance := found.value(procedure, RISK, model)) < 0.01 or 0.99 < chance < 1:
            risk = found.text(procedure, RISK, model)
        return Cell(mark, tone, note=f"{found.text(procedure, 'mean_catch', model)}\n{status}\u00a0|\u00a0{risk}")

    caption = (
        f"Whether each procedure meets all the objectives in each operating model. {KEY} Below the mark are the mean "
        "catch, then the final stock status | the chance of falling under 20%."
    )
    if found.examples:
        caption += " Three cells stand for the grid, which has its own chapter."
    blocks: list[Block] = [
        Heading("Scorecard", 2),
        *(
            ReportTable(
                f"scorecard {part[0]}" if part[0] else "scorecard",
                caption,
                ["Operating model", *(found.column_label(found.procedures[at]) for at in part)],
                [[label, *(cell(found.procedures[at], model) for at in part)] for model, label in labels.items()],
                align="center",
            )
            for part in split(len(found.procedures), MOST_COLUMNS)
        ),
        *objectives_tables(found, found.basis, "objectives", found.on_basis),
    ]
    if any(found.verdict(name, model) is Verdict.UNKNOWN for name in found.procedures for model in found.models):
        note = "marks an objective whose statistic has no value, as when the projection ends before its term begins."
        blocks.append(Paragraph(f"{NO_VALUE} {note}", "note"))
    return blocks


def _across_models(found: Findings) -> list[Block]:
    judged = found.weights if found.run.reference_weights else {}
    models = sorted(found.shown, key=lambda model: model not in judged)
    if len(models) < 2:
        return []
    rows = [("reference" if model in judged else "robustness", found.model_titles[model]) for model in models]
    caption = "The procedures in each operating model."
    if len({group for group, _ in rows}) > 1:
        caption += " Those above the line are the reference set, and those below it are robustness cases."
    image = by_row(found, rows, lambda name, metric: np.array([found.estimate(name, metric, m) for m in models]))
    return [Heading("Across the operating models", 2), Figure("across operating models", f"{caption} {BARS}", image)]


def _trade_off(found: Findings) -> list[Block]:
    beaten = listing(f"{found.called[loser]} (by {found.called[winner]})" for loser, winner in found.dominated.items())
    text = (
        "A procedure is dominated if another is at least as good on catch, final status, risk and stability, and "
        "better on one of them. "
    )
    if any(objective.tolerance and objective.metric in found.headline for objective in found.criteria):
        text += "Values that are on the same target count as equal. "
    text += f"Going by the estimates, however close, these are dominated: {beaten}." if beaten else "Here, none is."
    caption = (
        f"Mean catch against status, risk and stability {found.on_basis}. Hollow markers are dominated procedures. "
        "Bars reach two Monte Carlo standard errors each way, or the upper bound of a risk never seen. Dashed lines "
        "are objectives."
    )
    return [Heading("Trade-offs", 2), Paragraph(text), Figure("trade-offs", caption, trade_off(found))]


def _differences(found: Findings) -> list[Block]:
    versus = (found.passing or found.procedures)[0]
    why = "which has the most catch of those that meet the objectives" if found.passing else "the first procedure"
    rows: list[Row] = [
        [
            found.label(name),
            *(difference_cell(found.difference(name, versus, m), METRICS[m].unit) for m in found.headline),
        ]
        for name in found.procedures
        if name != versus
    ]
    text: Text = [
        "Every procedure met the same simulated futures, so two can be compared future by future. ",
        Ref("differences"),
        f" sets each against {found.called[versus]}, {why}. "
        f"Where {count(found.run.replicates, 'future')} cannot tell two apart, it "
        "gives roughly how many it would take. The file differences.csv has every pair.",
    ]
    caption = (
        f"Each procedure less {found.called[versus]} {found.on_basis}, with 95% Monte Carlo intervals. "
        "Differences between "
        "percentages are in percentage points."
    )
    header = ["Procedure", *(METRICS[metric].label for metric in found.headline)]
    return [Heading("Are the differences real?", 2), Paragraph(text), ReportTable("differences", caption, header, rows)]


def difference_cell(gap: Difference, unit: Unit) -> Cell:
    if gap.difference == 0:
        return Cell("none seen")
    value, lower, upper = (show(x, unit, signed=True).removesuffix("%") for x in (gap.difference, gap.lower, gap.upper))
    notes = [f"{lower.removesuffix('t').strip()} to {upper}"] if lower != upper else []
    if gap.replicates_needed > 0:
        needed = "over 1,000,000" if gap.replicates_needed > 1e6 else f"{gap.replicates_needed:,.0f}"
        notes.append(f"too close; needs {needed}")
    return Cell(value, note="\n".join(notes))


def _terms(found: Findings) -> list[Block]:
    terms = [term for term in TERMS if term.start < found.run.years]
    if len(terms) < 2:
        return []
    spans = {term: found.results.years[term.start : term.stop] for term in terms}
    metrics: dict[str | Cell, str] = {
        Cell(METRICS[metric].label, note=f"{years[0]} to {years[-1]}"): metric + term.suffix
        for metric in found.headline
        for term, years in spans.items()
    }
    caption = f"The main statistics by term {found.on_basis}. Final status is that in the term's last year. {ERRORS}"
    title = upper_first(listing(term.label.split()[0] for term in terms)) + " term"
    return [Heading(title, 2), *_by_procedure(found, "terms", caption, metrics, found.basis)]
