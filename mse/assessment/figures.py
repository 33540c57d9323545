"""The figures of a fit by name, for its page and for `Assessment.plot`."""

from functools import partial

import pandas as pd

from mse.assessment.age_analysis import AgeAnalysis
from mse.assessment.analysis import Analysis, Quantities
from mse.assessment.diagnostics import Retrospective, retrospective
from mse.assessment.labels import label
from mse.assessment.production_analysis import ProductionAnalysis
from mse.errors import InputError
from mse.reports import assessment_figures as draw
from mse.reports.document import Image
from mse.reports.notebook import Images

MOST_TRACES = 12
_TRACED_IN_PRODUCTION = ("k", "r", "initial_depletion", "process_sigma", "msy", "depletion")


def images(analysis: Analysis) -> Images:
    """A fit that did not converge has only those that may show why."""
    found: Images = {}
    if converged := not analysis.fit.reason:
        found["history"] = lambda: draw.columns(analysis.by_year)
    if converged and isinstance(analysis, ProductionAnalysis):
        drawers = {"kobe": _kobe, "phase": _phase, "priors": _priors, "projections": _projections}
        found |= {name: partial(drawer, analysis) for name, drawer in drawers.items()}
    if len(indices := analysis.index_fits()):
        found["indices"] = partial(draw.index_fits, indices)
    if isinstance(analysis, AgeAnalysis):
        compositions = analysis.composition_fits()
        for name, fits in compositions.groupby("source", sort=False) if len(compositions) else ():
            found[f"composition {name}"] = partial(draw.composition_fit, fits)
        if len(tags := analysis.tag_fits()):
            found["tags"] = partial(draw.tag_fit, tags)
        found["profile"] = lambda: draw.profile(analysis.profile())
    if analysis.fit.posterior:
        found["traces"] = lambda: draw.traces(
            {label(analysis, name): chains for name, chains in list(traced(analysis).items())[:MOST_TRACES]}
        )
    if converged:
        found["retrospective"] = lambda: peels(retrospective(analysis))
    return found


def traced(analysis: Analysis) -> Quantities:
    draws = analysis.chain_draws()
    if isinstance(analysis, ProductionAnalysis):
        return {name: draws[name] for name in _TRACED_IN_PRODUCTION}
    return {name: values for name, values in draws.items() if not name.startswith("recruitment_")}


def peels(found: Retrospective) -> Image:
    if not found.paths:
        raise InputError(f"There is no retrospective, because the mode failed: {next(iter(found.failures.values()))}.")
    panels = {
        f"{draw.LABELS[name]}: Mohn's rho {'–' if pd.isna(rho) else f'{rho:.2f}'}": {
            str(year): path[[name]] for year, path in found.paths.items()
        }
        for name, rho in found.rho.items()
    }
    return draw.series(panels)


def _kobe(analysis: ProductionAnalysis) -> Image:
    draws, ratios = analysis.fit.reported(analysis.draws()), ["biomass_over_msy", "rate_over_msy"]
    return draw.kobe(analysis.by_year.iloc[:-1][ratios], *(draws[name] for name in ratios))


def _phase(analysis: ProductionAnalysis) -> Image:
    years = analysis.by_year.iloc[:-1][["biomass"]].assign(removals=analysis.fit.problem.removals)
    return draw.phase(analysis.production_curve(), years)


def _priors(analysis: ProductionAnalysis) -> Image:
    draws = analysis.fit.reported(analysis.draws())
    return draw.densities(
        {label(analysis, name): (prior, draws[name]) for name, prior in analysis.prior_draws().items()}
    )


def _projections(analysis: ProductionAnalysis) -> Image:
    paths = {f"{tonnes:,.0f} t": rows.set_index("year") for tonnes, rows in analysis.projections().groupby("removals")}
    titles = {"Median B/K": "depletion", "Chance that B is above BMSY": "above_msy"}
    return draw.series(
        {title: {name: rows[[column]] for name, rows in paths.items()} for title, column in titles.items()}
    )
