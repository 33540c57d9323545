"""`assess`: one estimator on the real data."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.age_analysis import AgeAnalysis
from mse.assessment.analysis import ENDS, Analysis
from mse.assessment.production_analysis import ProductionAnalysis
from mse.assessment.real_data import NO_TABLES, fit_aspm
from mse.assessment.result import Assessment
from mse.assessment.yields import YIELD_DRAWS, yield_of
from mse.errors import InputError, InputWarning, RunError
from mse.estimators.aspm.estimator import Aspm
from mse.estimators.fitting.fit import NoData
from mse.estimators.leslie import Leslie
from mse.estimators.perfect import Perfect
from mse.estimators.production.estimator import SurplusProduction
from mse.estimators.production.fit import ProductionFitter
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.scenario import Case, Contents
from mse.storage.disk import has_files
from mse.storage.outputs import Outputs
from operating_models.support.streams import Streams


def assess(
    scenario: ScenarioLike,
    estimator: str | None = None,
    *,
    out: str | Path | None = None,
    sensitivities: bool = False,
    compare: str | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> Assessment:
    """Fit an estimator, which need not be named if it is the only one, to the scenario's tables.

    With `out`, also fit the sensitivities and write the tables and a page of diagnostics there, overlaying the
    estimator named by `compare`.
    """
    contents = contents_of(scenario)
    seed, base_case = contents.replicates_and_seed(None, seed)[1], contents.base_case
    name, *others = contents.choose("estimator", base_case.estimators, [estimator] if estimator else None)
    contents.refuse(
        [f"it has several estimators, so name one with --estimator: {', '.join(base_case.estimators)}."]
        if others
        else []
    )
    if compare:
        contents.choose("estimator", base_case.estimators, [compare])
    for each in filter(None, (name, compare)):
        if (out or sensitivities) and not isinstance(base_case.estimators[each], Aspm | SurplusProduction):
            contents.refuse(
                [f"estimators.{each}: only aspm and surplus_production have diagnostics and sensitivities."]
            )
    if compare and not out:
        raise InputError("The overlay of --compare is drawn on the page, so it needs --out.")
    if sensitivities and not contents.sensitivities:
        contents.refuse(["it has no sensitivities. Add a section [sensitivities.NAME]."])
    if out:
        _check_folder(Path(out), contents, overwrite)
    if not isinstance(base_case.estimators[name], Aspm | SurplusProduction):
        return _point_estimate(contents, name, seed)

    analysis = analyse(contents, base_case, name, seed)
    result = _summarise(contents, name, analysis)
    variants, cautions = {}, list(result.warnings)
    for key, case in contents.sensitivities.items() if out or sensitivities else ():
        if (changed := case.changes.get("estimators")) and name not in changed:
            cautions.append(f"the sensitivity '{key}' is left out: it changes '{next(iter(changed))}', not '{name}'")
        else:
            variants[key] = analyse(contents, case, name, seed)
            cautions += [f"in the sensitivity '{key}', {words}" for words in variants[key].fit.warnings]
    result = replace(result, warnings=tuple(cautions))
    if variants:
        result = replace(result, sensitivities=_sensitivity_table({"base": analysis, **variants}))
    if out:
        from mse.assessment.page import write_page

        overlay = {compare: analyse(contents, base_case, compare, seed)} if compare else {}
        write_page(Path(out), contents, result, analysis, variants, overlay)
    return result._drawn_from(analysis)


def analyse(contents: Contents, case: Case, name: str, seed: int) -> Analysis:
    settings, assumptions = case.estimators[name], case.assumptions
    if not isinstance(settings, SurplusProduction):
        return AgeAnalysis(fit_aspm(contents, case, name, seed), assumptions, seed)
    try:
        fit = ProductionFitter(settings, assumptions).fit(
            assumptions.real_observations(), Streams(seed, 0).generator("fit")
        )
    except NoData as error:
        contents.refuse([f"{case.key}estimators.{name}: {error}. {NO_TABLES}"])
    left_out = [
        f"'{index}' has no real values, so this fit is without it"
        for index in settings.index_names(assumptions)
        if index not in fit.index_names
    ]
    return ProductionAnalysis(replace(fit, warnings=(*fit.warnings, *left_out)), assumptions, seed, settings)


def _check_folder(out: Path, contents: Contents, overwrite: bool) -> None:
    outputs = Outputs(out, "assessment", contents.input_files)
    outputs.check(["estimates.csv", "years.csv", "sensitivities.csv"], overwrite=True)
    holds_one = outputs.listed or (out / "estimates.csv").exists()
    if has_files(out) and not (overwrite and holds_one):
        how = ", or replace that assessment with --overwrite" if holds_one else ""
        raise InputError(f"{out}: this folder is not empty. Choose another --out{how}.")


def _summarise(contents: Contents, name: str, analysis: Analysis) -> Assessment:
    fit, estimates = analysis.fit, analysis.estimates.copy()
    cautions = [
        *([f"not converged: {fit.reason}"] if fit.reason else []),
        *(w for w in fit.warnings if w != fit.reason),
        *(() if fit.reason else fit.prior_conflicts()),
    ]
    result = Assessment(name, not fit.reason, fit.reason, (), estimates, analysis.by_year)
    if fit.chains and fit.posterior:
        result = replace(
            result, max_r_hat=max(fit.chains.r_hat.values()), min_ess=min(fit.chains.ess.values()),
            divergences=fit.posterior.divergences, sampling_cpu_seconds=fit.posterior.cpu_seconds,
        )  # fmt: skip
    if isinstance(analysis, AgeAnalysis) and not fit.reason:
        points = analysis.spreads()
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                points["ccamlr_yield"] = yield_of(
                    contents, contents.base_case, analysis.fit, YIELD_DRAWS, analysis.seed
                ).catch_limit
            cautions += [str(warning.message).rstrip(".") for warning in caught]
        except InputError as error:
            cautions.append(f"there is no CCAMLR yield: {error}".rstrip("."))
        for key, value in points.items():
            estimates.loc[key] = value, math.nan, math.nan
        result = replace(result, fleets=analysis.fleets(), likelihood=analysis.likelihood())
    return replace(result, warnings=tuple(cautions))


def _sensitivity_table(analyses: dict[str, Analysis]) -> pd.DataFrame:
    rows = {}
    for name, analysis in analyses.items():
        size = "ssb0" if isinstance(analysis, AgeAnalysis) else "k"
        status = analysis.by_year.iloc[-1][["depletion", "depletion_lower", "depletion_upper"]]
        rows[name] = {
            "converged": not analysis.fit.reason,
            **dict(zip((size, f"{size}_lower", f"{size}_upper"), analysis.estimates.loc[size], strict=True)),
            **status, "reason": analysis.fit.reason,
        }  # fmt: skip
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sensitivity")


def _point_estimate(contents: Contents, name: str, seed: int) -> Assessment:
    """For an estimator that gives only an `Estimate`."""
    settings, assumptions = contents.base_case.estimators[name], contents.base_case.assumptions
    if isinstance(settings, Perfect | Leslie):
        instead = " For real hauls, use `mse deplete`." if isinstance(settings, Leslie) else ""
        contents.refuse([f"estimators.{name}: '{settings.type}' works only on a simulated stock.{instead}"])
    observations, reads = assumptions.real_observations(), settings.reads(assumptions)
    lacking = (
        observations.tags is None
        if settings.type == "chapman"
        else getattr(settings, "index", None) not in (None, *observations.indices)
    )
    contents.refuse(
        [f"estimators.{name}: it has no real {' or '.join(sorted(reads - {'catch'}))} to use. {NO_TABLES}"]
        if lacking
        else []
    )
    if observations.tags and observations.tags.observed.any():
        observations = replace(
            observations, tags=observations.tags.until(np.flatnonzero(observations.tags.observed)[-1] + 1)
        )
    try:
        estimate = settings.prepare(assumptions)(observations, None, Streams(seed, 0).generator("fit"))
    except Exception as error:
        raise RunError(f"the estimator '{name}' failed: {type(error).__name__}: {error}") from error
    rows = {q: (getattr(estimate, q), *estimate.intervals.get(q, (math.nan, math.nan))) for q in settings.quantities}
    cautions = () if estimate.converged else (f"not converged: {estimate.reason}",)
    return Assessment(
        name, estimate.converged, estimate.reason, cautions, pd.DataFrame.from_dict(rows, orient="index", columns=ENDS)
    )
