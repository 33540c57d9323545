"""The appendix of a report: what was assumed, what failed, what the statistics mean, and how to repeat the work."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.errors import listing
from mse.performance.display import show
from mse.performance.statistics import TERMS, WHOLE_PROJECTION
from mse.performance.summary import measured
from mse.reports.comparison import statistics_tables
from mse.reports.document import Block, Cell, Heading, Paragraph, ReportTable, Row
from mse.reports.findings import Findings
from mse.reports.wording import count, upper_first
from mse.storage.run_json import REFERENCE_SET, NamedEntry, Run

MOST_REASONS = 20
SPREAD = {"Lowest": 0.0, "5%": 0.05, "Median": 0.5, "95%": 0.95, "Highest": 1.0}


def run_appendix(found: Findings) -> list[Block]:
    run = found.run
    procedures: list[Row] = [
        [replace(found.label(p.name), note=_named(p).note), p.description, p.estimator or "None"]
        for p in run.procedures
    ]
    pooled = found.basis == REFERENCE_SET and run.procedures
    used = {procedure.estimator for procedure in run.procedures}
    return [
        Heading("Appendix", new_page=True),
        *operating_models(run),
        *_stock_sizes(found),
        *_redraws(found),
        Heading("Procedures", 2),
        ReportTable(
            "procedures", "The procedures.", ["Procedure", "Description", "Estimator"], procedures, text_columns=3
        ),
        *described("Estimator", [estimator for estimator in run.estimators if estimator.name in used]),
        *sources(run),
        *_failures(found),
        *_definitions(run),
        *(statistics_tables(found, REFERENCE_SET, "statistics", found.on_basis) if pooled else []),
        *repeating(run),
    ]


def operating_models(run: Run) -> list[Block]:
    """A grid is described by its levels."""
    named = described("Operating model", [model for model in run.operating_models if not model.levels])
    rows: list[Row] = [
        [axis, _named(level), f"{level.weight:g}", level.description]
        for axis, levels in run.grid.items()
        for level in levels
    ]
    caption = "Each cell has one level of each axis, and a weight in proportion to the product of theirs."
    table = ReportTable("levels", caption, ["Axis", "Level", "Weight", "Description"], rows, text_columns=4)
    return [Heading("The grid's levels", 2), table, *named] if rows else named


def _named(entry: NamedEntry) -> Cell:
    """Under a title is the name that the files use."""
    return Cell(entry.title, note=entry.name) if entry.title else Cell(entry.name)


def described(kind: str, entries: Sequence[NamedEntry]) -> list[Block]:
    rows: list[Row] = [[_named(entry), entry.description] for entry in entries]
    table = ReportTable(f"{kind.lower()}s", f"The {kind.lower()}s.", [kind, "Description"], rows, text_columns=2)
    return [Heading(f"{kind}s", 2), table] if rows else []


def sources(run: Run) -> list[Block]:
    heading = Heading("Assumptions and their sources", 2)
    if not run.sources:
        return [heading, Paragraph("The scenario names no sources, so take every input as assumed.")]
    rows = [[source.what, upper_first(source.status), source.source or ""] for source in run.sources]
    caption = "Which inputs are published, which assumed and which simulated."
    return [heading, ReportTable("sources", caption, ["Input", "Status", "Source"], rows, text_columns=3)]


def reasons_table(reasons: pd.DataFrame, by: str, caption: str, file: str) -> ReportTable:
    """The commonest reasons for failure, by procedure or estimator, added up over operating models."""
    totals = reasons.groupby([by, "reason"], sort=False)["count"].sum().sort_values(ascending=False, kind="stable")
    rows = [[name, reason or "No reason given", f"{n:,}"] for (name, reason), n in totals.head(MOST_REASONS).items()]
    if len(totals) > MOST_REASONS:
        rows.append(["Any", f"Other reasons: see {file}", f"{totals.iloc[MOST_REASONS:].sum():,}"])
    return ReportTable("reasons", caption, [upper_first(by), "Reason", "Times"], rows, text_columns=2)


def repeating(run: Run) -> list[Block]:
    versions = listing(f"{package} {version}" for package, version in run.versions.items())
    blocks: list[Block] = [
        Heading("How to repeat this", 2),
        Paragraph(run.command, "code"),
        Paragraph(
            f"The seed was {run.seed}, with {count(run.replicates, 'replicate')}. "
            + (f"The software was {versions}. " if versions else "")
            + "The file run.json holds the whole scenario, and the command mse report rebuilds this report from the "
            "folder of results alone."
        ),
    ]
    if run.checksums:
        rows = [[file, checksum] for file, checksum in run.checksums.items()]
        blocks.append(ReportTable("checksums", "The input files.", ["File", "SHA-256 checksum"], rows, text_columns=2))
    return blocks


def _stock_sizes(found: Findings) -> list[Block]:
    """The spread of SSB0, which can hide a risk to the smaller stocks, and of the factor that conditioning solved."""
    sizes, factors = {}, {}
    for model in found.shown:
        paths = found.history(model, "ssb", "depletion", "strength_factor").paths
        factors[model] = paths.pop("strength_factor", np.ones((1, 1)))[:, :1]
        if not paths["ssb"].size and found.procedures:
            paths = found.results.paths(model, found.procedures[0], ["ssb", "depletion"])
        if paths["ssb"].size:
            sizes[model] = paths["ssb"].max(axis=1) / paths["depletion"].max(axis=1)
    if not sizes:
        return []
    header = ["Operating model", *SPREAD]
    shares = list(SPREAD.values())
    rows = [
        [found.model_titles[model], *(show(x, "tonnes") for x in np.quantile(ssb0, shares))]
        for model, ssb0 in sizes.items()
    ]
    caption = "The spread of SSB0 over replicates. Where it is wide, a fixed catch is riskier in the smaller stocks."
    blocks: list[Block] = [ReportTable("ssb0", caption, header, rows)]
    used = {model: factor for model, factor in factors.items() if (factor != 1).any()}
    if used:
        rows = [
            [found.model_titles[model], *(f"{x:.2f}" for x in np.quantile(factor, shares))]
            for model, factor in used.items()
        ]
        caption = (
            "The spread of the factor that multiplies past year classes, so that both SSB0 and the status are as "
            "given. Far from 1, the two fit the catch history only if past recruitment was unlike the future's."
        )
        blocks.append(ReportTable("strength factor", caption, header, rows))
    return blocks


def _redraws(found: Findings) -> list[Block]:
    totals = {model: found.history(model, "redraws").paths["redraws"][:, :1].sum() for model in found.models}
    in_grid = sum(totals.pop(cell) for cell in found.run.unlisted)
    totals = {f"the grid's {len(found.run.cells)} cells together": in_grid} | totals
    rejected = listing(
        f"{total:,.0f} in {found.model_called.get(model, model)}" for model, total in totals.items() if total
    )
    text = "No draw had to be rejected as unable to support the catch history."
    if rejected:
        text = (
            f"Draws that could not support the catch history were rejected and drawn again: {rejected}, for "
            f"{count(found.run.replicates, 'replicate')} kept in each. Rejection favours the more productive stocks."
        )
    return [Paragraph(text)]


def _failures(found: Findings) -> list[Block]:
    blocks: list[Block] = [Heading("Failed fits and missed advice", 2)]
    rows: list[Row] = []
    for name in found.procedures:
        fits, failed, missed = (
            [found.value(name, what, model) for model in found.models]
            for what in ("fits", "failed_fits", "missed_advice")
        )
        if sum(fits) or sum(missed):
            worst = (
                f"{max(failed):,.0f} in {found.model_called[found.models[failed.index(max(failed))]]}"
                if sum(failed)
                else "–"
            )
            share = f"{sum(failed):,.0f} ({show(sum(failed) / sum(fits), 'chance')})" if sum(fits) else "–"
            rows.append([found.label(name), f"{sum(fits):,.0f}", share, worst, f"{sum(missed):,.0f}"])
    if rows:
        caption = "Assessments over all operating models. Without advice the last limit stands, and the future is kept."
        header = ["Procedure", "Fits", "Failed", "Most failures", "Advice missed"]
        blocks.append(ReportTable("failed fits", caption, header, rows))
    else:
        blocks.append(Paragraph("No assessment was fitted, and no advice was missed."))
    if len(reasons := found.tables.failed_fits):
        blocks.append(
            reasons_table(
                reasons.replace({"procedure": found.plain_titles}),
                "procedure",
                "Why fits failed or advice was missed.",
                "failed_fits.csv",
            )
        )
    if failures := found.run.failures:
        first = {failure.procedure: failure for failure in reversed(failures)}
        errors = [[f.procedure, f.operating_model, str(f.replicate), str(f.year), f.message] for f in first.values()]
        caption = (
            "Procedures that stopped with an error and are left out of every result, with the first error of each."
        )
        header = ["Procedure", "Operating model", "Replicate", "Year", "Error"]
        blocks.append(ReportTable("errors", caption, header, errors[::-1], text_columns=5))
    return blocks


def _definitions(run: Run) -> list[Block]:
    metrics = measured(run, WHOLE_PROJECTION)
    rows: list[Row] = [[Cell(metric.label, note=metric.name), metric.definition] for metric in metrics]
    terms = listing(f"the {term.label} ({term.span}; {term.suffix})" for term in TERMS)
    return [
        Heading("The statistics", 2),
        Paragraph(
            "A replicate is one simulated future. SSB is the spawning biomass, and SSB0 its unfished equilibrium. "
            f"The file summary.csv gives each statistic for the whole projection, and also for {terms}."
        ),
        ReportTable(
            "definitions", "The statistics, with their names in the files.", ["Statistic", "Definition"], rows, 2
        ),
        Paragraph(
            "Over the reference set, the futures of its operating models are pooled by weight, so a median is that of "
            "the pool. Monte Carlo error is the noise from simulating a limited number of futures; it halves with four "
            "times as many, and says nothing of whether the operating models are right. An objective is met or missed "
            "“within error” when the 95% Monte Carlo interval reaches across its threshold, or for a miss, into its "
            "tolerance. A chance of 0% or 100% has no standard error, but still has an interval. The futures needed to "
            "tell two procedures apart give an 80% chance of doing so, if the difference is as estimated. No allowance "
            "is made for the number of comparisons."
        ),
    ]
