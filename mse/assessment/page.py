"""The page that `mse assess --out` writes."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment import figures
from mse.assessment.age_analysis import AgeAnalysis
from mse.assessment.analysis import Analysis
from mse.assessment.checks import SAME_FIT, Check, checks, retrospective_remark
from mse.assessment.diagnostics import Retrospective, residual_table, retrospective
from mse.assessment.labels import label
from mse.assessment.production_analysis import PROJECTED_YEARS, ProductionAnalysis
from mse.assessment.result import Assessment
from mse.reports import assessment_figures as draw
from mse.reports.assessment_figures import LABELS
from mse.reports.document import Block, Bullets, Cell, Document, Figure, Heading, Paragraph, ReportTable, Row, Strong
from mse.reports.publish import report_files
from mse.scenario.scenario import Contents
from mse.storage import derived
from mse.storage.outputs import Outputs
from mse.storage.spreadsheets import to_csv

Blocks = Iterator[Block]


def write_page(
    out: Path, contents: Contents, result: Assessment, analysis: Analysis, variants: Mapping[str, Analysis],
    overlay: Mapping[str, Analysis],
) -> None:  # fmt: skip
    jitters = analysis.jitters() if isinstance(analysis, AgeAnalysis) else None
    peels = retrospective(analysis) if result.converged else None
    blocks = [*_opening(result, analysis, list(checks(analysis, jitters, peels)), retrospective_remark(peels))]
    blocks += [Heading("The estimates")] if result.converged else []
    blocks.append(Paragraph(contents.base_case.estimators[result.estimator].describe()))
    if result.converged:
        blocks += _results(result, analysis, overlay)
        if isinstance(analysis, ProductionAnalysis):
            blocks += _production(analysis)
    blocks += _fits(analysis)
    if jitters is not None:
        blocks += _optimum(analysis, jitters)
    blocks += _chains(analysis)
    if peels:
        blocks += _retrospective(peels)
    blocks += _sensitivities(contents, result, {"base": analysis, **variants}) if variants else []
    if notes := contents.file.sources:
        rows = [(note.status, note.what, note.source) for note in notes]
        blocks += [
            Heading("Inputs"),
            ReportTable("inputs", "Where the inputs come from.", ("Kind", "Input", "Source"), rows, 3),
        ]
    tables = {"estimates": result.estimates.rename_axis("name"), "years": result.years}
    if variants:
        tables["sensitivities"] = result.sensitivities
    files = {f"{name}.csv": to_csv(table.reset_index()) for name, table in tables.items()}
    subtitle = f"An assessment by the estimator '{result.estimator}'. {contents.file.description}".strip()
    report = report_files(Document(contents.title, subtitle, blocks))
    Outputs(out, "assessment", contents.input_files).write(files, unlisted=["sensitivities.csv"])
    derived.write_report(out, report, contents.input_files)


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    return "–" if not math.isfinite(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _table(name: str, caption: str, frame: pd.DataFrame, *header: str) -> ReportTable:
    return ReportTable(name, caption, header, [[_cell(value) for value in row] for row in frame.itertuples()])


def _figure(analysis: Analysis, name: str, caption: str) -> Figure:
    return Figure(name, caption, figures.images(analysis)[name]())


def _opening(result: Assessment, analysis: Analysis, made: list[Check], remark: str) -> Blocks:
    yield Heading("The result")
    if result.converged:
        last, of = result.years.iloc[-1], "SSB0" if isinstance(analysis, AgeAnalysis) else "K"
        status = f"{last.depletion:.0%} of {of} (95% interval {last.depletion_lower:.0%} to {last.depletion_upper:.0%})"
        failed, total = sum(check.passed is False for check in made), sum(check.passed is not None for check in made)
        verdict = (
            f"The fit fails {failed} of its {total} diagnostics."
            if failed
            else f"The fit passes all {total} diagnostics."
        )
        yield Paragraph(
            [Strong(verdict), f" It puts the stock in {result.years.index[-1]} at {status}.{remark}"], "finding"
        )
    else:
        yield Paragraph(f"The fit did not converge, so there is no estimate: {result.reason}.", "finding")
        yield Paragraph("What follows shows where the search ended, only to help to find the cause.")
    marks = {False: Cell("✗ Failed", "bad"), True: Cell("✓ Passed", "good"), None: Cell("Too few data")}
    rows: list[Row] = [
        (check.name, check.standard, check.found, mark)
        for passed, mark in marks.items()
        for check in made
        if check.passed is passed
    ]
    caption = (
        "The diagnostics, with failures first. The standards are rules of thumb; that for Mohn's rho is from "
        "Hurtado-Ferro et al. (2015), for long-lived species. "
        "Judge the fits to compositions and tags from their figures."
    )
    yield ReportTable("diagnostics", caption, ("Diagnostic", "Standard", "Found", "Verdict"), rows, 2)
    yield from _warnings(result, of_sensitivities=False)


def _warnings(result: Assessment, *, of_sensitivities: bool) -> Blocks:
    cautions = result.warnings[not result.converged :]
    if shown := [words for words in cautions if words.startswith("in the sensitivity") == of_sensitivities]:
        yield Bullets([f"Warning: {words}." for words in shown])


def _results(result: Assessment, analysis: Analysis, overlay: Mapping[str, Analysis]) -> Blocks:
    how = (
        "Posterior medians and 95% intervals"
        if analysis.fit.posterior
        else "The mode, with 95% intervals from the Hessian"
    )
    shown = result.estimates[~result.estimates.index.str.match(r"recruitment_\d")]
    caption = f"{how}. Status is in {result.years.index[-2]}, the last catch year."
    yield _table("estimates", caption, shown.rename(partial(label, analysis)), "Quantity", "Estimate", "Lower", "Upper")
    caption = "The stock through time, with 95% intervals. The last year repeats the catch before it."
    yield _figure(analysis, "history", caption)
    if len(result.fleets):
        caption = "MSY, as total removals, with each fleet fishing alone."
        yield _table(
            "msy", caption, result.fleets, "Fleet", "MSY (t)", "SSB at MSY (t)", "SSB/SSB0 at MSY", "Rate at MSY"
        )
    for name, other in overlay.items():
        if other.fit.reason:
            yield Paragraph(f"'{name}' did not converge, so it is not overlaid: {other.fit.reason}.", "note")
            continue
        both = {result.estimator: analysis, name: other}
        panels = {
            LABELS[q]: {key: draw.band(each.by_year, q) for key, each in both.items()} for q in ("biomass", "depletion")
        }
        caption = (
            "The two estimators. Depletion is SSB/SSB0 for an age-structured model, and B/K for a production model."
        )
        yield Figure("overlay", caption, draw.series(panels))


def _production(analysis: ProductionAnalysis) -> Blocks:
    draws, priors = analysis.fit.reported(analysis.draws()), analysis.prior_draws()
    yield Heading("Status and production")
    last = analysis.years[-2]
    yield _figure(
        analysis, "kobe", f"The Kobe plot: the stock's path, draws for {last}, and the chance of each quadrant."
    )
    caption = "Surplus production, and each year's removals. The stock is expected to fall in years above the curve."
    yield _figure(analysis, "phase", caption)
    yield _figure(analysis, "priors", "Priors and posteriors.")
    ratios = {
        name: (draws[name].mean() / prior.mean(), draws[name].var() / prior.var()) for name, prior in priors.items()
    }
    caption = "Posterior over prior. Ratios near 1 mean that the data say little about the parameter."
    yield _table(
        "ratios",
        caption,
        pd.DataFrame(ratios).T.rename(partial(label, analysis)),
        "Parameter",
        "Ratio of means",
        "Ratio of variances",
    )
    yield _figure(analysis, "projections", f"{PROJECTED_YEARS} years of constant total removals, with process error.")


def _fits(analysis: Analysis) -> Blocks:
    yield Heading("Fits to the data", new_page=True)
    if len(indices := analysis.index_fits()):
        caption = (
            "Indices, corrected for the depredation believed: values with 95% intervals, the fit, and log residuals."
        )
        yield Figure("indices", caption, draw.index_fits(indices))
        caption = "Log residuals of the indices. A p-value under 0.05 means too few runs of one sign to be chance."
        yield _table("residuals", caption, residual_table(indices), "Index", "Values", "RMSE", "Runs test, p")
    if not isinstance(analysis, AgeAnalysis):
        return
    if len(compositions := analysis.composition_fits()):
        for name, fits in compositions.groupby("source", sort=False):
            caption = (
                f"'{name}': all years together, the mean by year, and residuals (blue above the fit, orange below)."
            )
            yield Figure(f"composition {name}", caption, draw.composition_fit(fits))
    if len(tags := analysis.tag_fits()):
        caption = "Tags recaptured after their year of release (points), the fit, and residuals in standard errors."
        yield Figure("tags", caption, draw.tag_fit(tags))
    where = "where the search ended" if analysis.fit.reason else "at the mode"
    caption = f"The negative log-likelihood {where}, by part and without constants."
    yield _table(
        "likelihood", caption, analysis.likelihood().round(2).map("{:,.2f}".format).to_frame(), "Part", "Value"
    )


def _optimum(analysis: Analysis, jitters: pd.DataFrame) -> Blocks:
    yield Heading("Is it the best fit?")
    caption = (
        "The likelihood profile on SSB0, each part above its own minimum. The data allow (95%) any SSB0 at which the "
        "total is under the dotted line."
    )
    yield _figure(analysis, "profile", caption)
    same, better = int((jitters["excess"].abs() < SAME_FIT).sum()), int((jitters["excess"] <= -SAME_FIT).sum())
    advice = " Raise the estimator's `starts`, and do not rely on this fit." if better else ""
    yield Paragraph(
        f"Of {len(jitters)} searches from scattered starts, {same} ended at this fit and {better} at a better "
        f"one.{advice}"
    )
    ends = jitters.groupby(jitters["excess"].round(2) + 0.0).agg(
        searches=("start", "size"), ssb0=("ssb0", "median"), settled=("settled", "all")
    )
    header = ("Worse than this fit by", "Searches", "SSB0 (t)", "A minimum, with SSB0 inside its bounds")
    yield _table("starts", "Where the searches ended, in units of log-likelihood.", ends, *header)


def _chains(analysis: Analysis) -> Blocks:
    fit = analysis.fit
    if not (fit.posterior and fit.chains):
        return
    draws = figures.traced(analysis)
    yield Heading("The chains")
    yield _figure(analysis, "traces", f"Each chain's draws after warm-up; {fit.posterior.divergences} diverged.")
    table = pd.DataFrame(
        {"r_hat": {n: f"{fit.chains.r_hat[n]:.3f}" for n in draws}, "ess": {n: fit.chains.ess[n] for n in draws}}
    )
    yield _table(
        "chains",
        "R-hat, and the bulk effective sample size.",
        table.rename(partial(label, analysis)),
        "Quantity",
        "R-hat",
        "Effective draws",
    )


def _retrospective(found: Retrospective) -> Blocks:
    yield Heading("Retrospectives")
    if found.paths:
        caption = (
            "Modes refitted to the data up to each year, with all the catches. Mohn's rho is the mean relative "
            "difference of each refit's last year from the full fit: above 0, later data have lowered the estimates."
        )
        yield Figure("retrospective", caption, figures.peels(found))
    if found.failures:
        yield Bullets(
            [f"The fit to data up to {year} failed, and is not counted: {why}." for year, why in found.failures.items()]
        )
    if found.hindcast:
        caption = (
            "Hindcast error (MASE) of those refits one year ahead. Under 1, the model beats repeating the last value. "
            "An index with under three values in the years left out has none."
        )
        yield _table("hindcast", caption, pd.Series(found.hindcast).to_frame(), "Index", "MASE")


def _sensitivities(contents: Contents, result: Assessment, analyses: Mapping[str, Analysis]) -> Blocks:
    def interval(value: float, lower: float, upper: float) -> Cell:
        return Cell(_cell(value), note=f"{_cell(lower)}\u00a0to\u00a0{_cell(upper)}")

    rows: list[Row] = []
    for name, converged, *values, reason in result.sensitivities.itertuples():
        words = contents.sensitivities[name].variant.description if name in contents.sensitivities else ""
        numbers = (interval(*values[:3]), interval(*values[3:])) if converged else ("–", "–")
        rows.append((name, words if converged else f"{words} Not converged: {reason}.".strip(), *numbers))
    size = analyses["base"].size
    header = (
        "Case",
        "What differs",
        "SSB0 (t)" if size == "ssb" else "K (t)",
        f"Depletion in {result.years.index[-1]}",
    )
    yield Heading("Sensitivities")
    yield ReportTable("sensitivities", "Each sensitivity, with 95% intervals.", header, rows, 2)
    yield from _warnings(result, of_sensitivities=True)
    if fitted := {name: each.by_year for name, each in analyses.items() if not each.fit.reason}:
        panels = {LABELS[q]: {name: years[[q]] for name, years in fitted.items()} for q in (size, "depletion")}
        yield Figure("sensitivity paths", "The sensitivities through time.", draw.series(panels))
