"""`advise`: a procedure's limit for the coming year, from the real tables, by the loop's own code."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from threadpoolctl import threadpool_limits

from harvest_rules.knowledge import Estimate, Situation
from mse.assessment.analysis import ENDS
from mse.errors import InputWarning, RunError, listing, warn
from mse.estimators.estimator import QUANTITIES
from mse.estimators.perfect import Perfect
from mse.evaluation import exceptional, preparation
from mse.evaluation.advice import Advice
from mse.evaluation.advice_steps import steps_in_words, write_paper
from mse.evaluation.loop import Manager
from mse.evaluation.real_sources import RealSource, as_observed, real_source
from mse.scenario.components import named_sources
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.plugins import PluginEstimator, PluginRule
from mse.scenario.records import MAX_TONNES
from mse.scenario.scenario import Contents
from mse.scenario.validation import checked
from mse.storage.outputs import Outputs
from operating_models.observations import Observations
from operating_models.support.settings import NonNegative
from operating_models.support.streams import Streams

Tonnes = Annotated[NonNegative, Field(le=MAX_TONNES)]
NEVER_SIMULATED = "Advice never rests on simulated data."


def advise(
    scenario: ScenarioLike,
    procedure: str,
    *,
    last_limit: float | None = None,
    against: str | Path | None = None,
    out: str | Path | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> Advice:
    """The limit that `procedure` sets for the year after the last catch, from the scenario's real tables.

    last_limit: the limit in force, in tonnes; by default the procedure's `initial_limit`, or else the last catch.
    against: the folder of the run that tested it. Observations since then are checked for exceptional circumstances.
    out: a folder for a short paper.
    """
    contents = contents_of(scenario)
    chosen = contents.choose("procedure", contents.procedures, [procedure])[procedure]
    manager, seed = preparation.manager_of(contents, chosen), contents.replicates_and_seed(None, seed)[1]
    given = None if last_limit is None else float(checked(Tonnes, last_limit, "last limit"))
    if out:
        Outputs(Path(out), "advice", contents.input_files).check_folder(overwrite)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        evaluation = exceptional.open_evaluation(Path(against), contents, procedure) if against else None
        advice = _decide(contents, procedure, manager, given, seed)
        if evaluation:
            compared = exceptional.compare(evaluation, contents.base_case.assumptions)
            advice = replace(
                advice,
                exceptional=bool(compared["flagged"].any()),
                false_flag_probability=exceptional.false_flag_probability(len(compared)),
                observations=compared,
            )
            _warn_if_not_due(advice.year, evaluation.stored.run.first_year, chosen.interval)
    cautions = dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, InputWarning))
    for each in (each for each in caught if not issubclass(each.category, InputWarning)):
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    for caution in cautions:
        warn(caution)
    advice = replace(advice, warnings=tuple(cautions))
    advice = replace(advice, steps=steps_in_words(advice, manager, last_limit_was_given=given is not None))
    if out:
        write_paper(Path(out), contents, advice, evaluation, seed)
    return advice


def _decide(contents: Contents, name: str, manager: Manager, last_limit: float | None, seed: int) -> Advice:
    procedure, assessor, fishery = manager.procedure, manager.assessor, manager.assumptions
    estimator, timeline, key = assessor.estimator if assessor else None, fishery.timeline, f"procedures.{name}"
    if isinstance(estimator, Perfect):
        contents.refuse([f"{key}.estimator: '{procedure.estimator}' reads a simulated stock. {NEVER_SIMULATED}"])
    if "catch" in manager.sources and not timeline.history:
        contents.refuse([f"data.catch: the procedure reads the catch, and there is no table. {NEVER_SIMULATED}"])
    sources = [
        real_source(fishery, each, procedure.lag) for each in named_sources([procedure.rule, estimator], fishery)
    ]
    missing = [source for source in sources if source.is_missing]
    # A plug-in does not say what it reads, so only its failure shows that it needed what is missing.
    built_in = [part for part in (procedure.rule, estimator) if not isinstance(part, PluginRule | PluginEstimator)]
    needed = named_sources(built_in, fishery)
    contents.refuse(f"{source.lack}. {NEVER_SIMULATED}" for source in missing if source.key in needed)

    observations = as_observed(fishery, manager.sources, procedure.lag, {source.key for source in missing})
    last, streams = manager.initial_limit if last_limit is None else last_limit, Streams(seed, 1)
    limits = np.zeros(timeline.history)  # No limit is allotted beyond the catch table.
    try:
        with threadpool_limits(1):
            estimate = assessor.fit(observations, None, streams) if assessor else None
            situation = Situation(
                timeline.first_projection_year, last, observations, estimate, manager.plan, limits, streams
            )
            advice, reason = manager.advise(situation)
            readings = {} if math.isnan(advice) else procedure.rule.readings(situation)
    except Exception as error:
        failure = f"the procedure '{name}' failed with {type(error).__name__}: {error}"
        contents.refuse(f"{source.lack}. Without it, {failure}. {NEVER_SIMULATED}" for source in missing)
        raise RunError(failure) from error
    lacking = [source for source in sources if source.is_missing or source.is_behind]
    if math.isnan(advice):
        # In the loop the last limit stands, but only a gap that the scenario allows for was tested.
        unforeseen = [source for source in lacking if source.is_missing or not source.may_be_missed]
        contents.refuse(f"{source.lack}, so there is no advice: {reason}." for source in unforeseen)
        warn(f"there is no advice, so the last limit stands: {reason}.")
    for source in lacking:
        warn(f"{source.lack}{', so the plug-in went without' if source.is_missing else ''}.")
    for caution in _cautions(contents, estimate):
        warn(f"{caution}.")
    return Advice(
        procedure=name,
        year=situation.year,
        data_year=situation.year - procedure.lag,
        last_limit=last,
        advice=advice,
        catch_limit=manager.limit_after(advice, last),
        reason=reason if math.isnan(advice) else "",
        data=_data_table(sources, observations, timeline.first_catch_year),
        estimates=_estimates(estimate),
        readings={label: float(value) for label, value in readings.items()},
    )


def _cautions(contents: Contents, estimate: Estimate | None) -> Iterator[str]:
    model = estimate.model if estimate else None
    yield from (f"in the fit, {words}" for words in getattr(getattr(model, "fit", model), "warnings", ()))
    paths = dict.fromkeys(table.source.path for table in contents.tables.values())
    labelled = [p.name for p in paths if "simulated" in p.name.lower() or (p.parent / "SIMULATED.txt").exists()]
    if labelled:
        yield f"the scenario has tables that are labelled as simulated, so this is an exercise: {listing(labelled, 4)}"


def _warn_if_not_due(year: int, first_year: int, interval: int) -> None:
    if late := (year - first_year) % interval:
        warn(f"as tested, the procedure sets a limit in {year - late} and {year - late + interval}, and not in {year}.")


def _data_table(sources: list[RealSource], observations: Observations, first_catch_year: int) -> pd.DataFrame:
    years = {"catch": observations.years[observations.years >= first_catch_year]} if observations.catch else {}
    years |= {source.key: source.years for source in sources}
    rows = [(key, len(each), each[0], each[-1]) for key, each in years.items() if len(each)]
    return pd.DataFrame(rows, columns=["source", "years", "first_year", "last_year"])


def _estimates(estimate: Estimate | None) -> pd.DataFrame:
    rows = {
        name: (value, *estimate.intervals.get(name, (math.nan, math.nan)))
        for name in QUANTITIES
        if estimate and estimate.converged and not math.isnan(value := getattr(estimate, name))
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=ENDS)
