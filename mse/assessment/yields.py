"""The CCAMLR precautionary catch limit of a scenario's stock."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harvest_rules.knowledge import NoAdvice
from harvest_rules.precautionary import DEPLETION, ESCAPEMENT, Criteria, LimitSearch
from mse.assessment.real_data import fit_aspm
from mse.assessment.real_data import operating_model as conditioned
from mse.errors import warn
from mse.estimators.aspm.estimator import Aspm
from mse.estimators.aspm.result import AspmFit
from mse.reports.notebook import Displayed, Images, Parts
from mse.scenario.checks import simulation_problems
from mse.scenario.components import conditioning_estimator
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.scenario import Case, Contents
from operating_models.conditioning import OperatingModel, UnsupportedHistory
from operating_models.fishery import Fishery
from operating_models.population.dynamics import SSB0, run_from_unfished
from operating_models.population.projection import Ensemble, Projection, Starts, Tables, past_ssb
from operating_models.population.tables import window
from operating_models.replicate import Replicate
from operating_models.sampling.indices import IndexSampler
from operating_models.support.lanes import packed
from operating_models.support.streams import Streams

YIELD_DRAWS = 1000  # In `assess`.


@dataclass(frozen=True)
class Yield(Displayed):
    """Landed tonnes a year, with Monte Carlo errors. A criterion that no catch can fail gives infinity."""

    catch_limit: float
    escapement_catch: float
    escapement_catch_se: float
    depletion_catch: float
    depletion_catch_se: float
    draws: int
    redraws: int  # Draws replaced because they could not support the catch history.

    def _criteria(self) -> pd.DataFrame:
        rows = {
            "Escapement": (self.escapement_catch, self.escapement_catch_se),
            "Depletion": (self.depletion_catch, self.depletion_catch_se),
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["Greatest catch (t)", "Monte Carlo error (t)"])

    def _parts(self) -> Parts:
        limit = f"The catch limit is {self.catch_limit:,.0f} t, the smaller of these, from {self.draws:,} draws."
        return [limit, self._criteria(), self._source or ""]

    def _images(self) -> Images:
        from mse.reports.assessment_figures import bars

        catches, errors = (column for _, column in self._criteria().items())
        label = "Greatest catch that meets it (t a year), ± two Monte Carlo standard errors"
        return {"criteria": lambda: bars(catches, int(catches.argmin()), label, "no catch fails it", errors)}


def precautionary_yield(
    scenario: ScenarioLike,
    *,
    estimator: str | None = None,
    operating_model: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
) -> Yield:
    """The greatest constant catch that meets CCAMLR's criteria: for the top level, or an `aspm` fit to its data."""
    contents = contents_of(scenario)
    case, (replicates, seed) = contents.case(operating_model), contents.replicates_and_seed(replicates, seed)
    fit = None
    if estimator:
        if not isinstance(contents.choose("estimator", case.estimators, [estimator])[estimator], Aspm):
            contents.refuse(
                [f"estimators.{estimator}: the yield needs an age-structured fit, and this is not an aspm."]
            )
        fit = fit_aspm(contents, case, estimator, seed)
        contents.refuse([f"estimators.{estimator}: the fit did not converge: {fit.reason}."] if fit.reason else [])
        for caution in fit.warnings:
            warn(f"estimators.{estimator}: {caution}.")
    return yield_of(contents, case, fit, replicates, seed)._drawn_from(_origin(case, estimator, replicates))


def _origin(case: Case, estimator: str | None, draws: int) -> str:
    """What the yield starts from, and so why that of `assess` may differ."""
    fitted = estimator or conditioning_estimator(case.fishery)
    source = f"the fit of '{fitted}'" if fitted else "the stock as the scenario gives it, not from a fit"
    has_tables = case.fishery.records.indices or case.fishery.records.compositions or case.fishery.records.tags
    if not (fitted or has_tables) or (estimator and draws == YIELD_DRAWS):
        return f"It starts from {source}."
    return (
        f"It starts from {source}. `mse assess` takes {YIELD_DRAWS:,} draws of its own estimator's fit, so its yield "
        f"differs: for that one, give --estimator NAME --replicates {YIELD_DRAWS}."
    )


def yield_of(contents: Contents, case: Case, fit: AspmFit | None, draws: int, seed: int) -> Yield:
    criteria = contents.file.ccamlr_yield
    case = replace(case, fishery=case.fishery.with_future(criteria.horizon))
    model = conditioned(contents, case, seed, fit)
    contents.refuse(case.key + problem for problem in simulation_problems(case.fishery))
    if criteria.index and criteria.index not in case.fishery.records.indices:
        problems = simulation_problems(case.fishery, frozenset({"indices"}))
        contents.refuse(case.key + problem for problem in problems if problem.startswith(f"indices.{criteria.index}:"))
        warn(f"ccamlr_yield.index: '{criteria.index}' has no real values, so it is simulated in each draw's history.")
    try:
        projection, ssb0, redraws = _project(model, case.assumptions, criteria, draws, seed)
    except (UnsupportedHistory, NoAdvice) as error:
        contents.refuse([f"{case.key}stock: {error}"])
    results = []
    for criterion, key in ((ESCAPEMENT, "escapement_probability"), (DEPLETION, "depletion_probability")):
        probability, catches = getattr(criteria, key), [0.03 * ssb0]
        # The catches one binomial standard error of the probability either side give the Monte Carlo error.
        for shift in math.sqrt(probability * (1 - probability) / draws) * np.array([0, -1, 1]):
            shifted = replace(criteria, **{key: min(max(probability + shift, 0.0), 1.0)})
            guess = catches[-1] if 0 < catches[-1] < math.inf else catches[0]
            catches.append(LimitSearch(shifted, projection).greatest(guess, criterion))
        results += [catches[1], (catches[3] - catches[2]) / 2]
    escapement, escapement_se, depletion, depletion_se = results
    return Yield(min(escapement, depletion), escapement, escapement_se, depletion, depletion_se, draws, redraws)


def _project(
    model: OperatingModel, assumptions: Fishery, criteria: Criteria, draws: int, seed: int
) -> tuple[Projection, float, int]:
    """Each draw is a replicate of the operating model, with its own history. Also the median SSB0, and the redraws."""
    fishery, typical = model.fishery, model.at_mean()
    history, shares = fishery.timeline.history, fishery.fishing.shares
    lag, years = typical.population.recruit_lag, criteria.horizon
    landed_per_limit = np.tile(shares, (fishery.timeline.length, 1))
    every_fleet, populations = np.arange(len(shares)), []
    parts: dict[str, list] = defaultdict(list)
    too_recent = np.isnan(model.fitted(fishery, None).strengths[:history]) if model.fitted else np.zeros(history, bool)
    for replicate in range(1, draws + 1):
        truth = model.replicate(Streams(seed, replicate))
        if criteria.index:
            parts["mean"].append([_follow_survey(truth, assumptions, criteria, too_recent)])
        trajectory, pressure = truth.trajectory, truth.pressure._replace(landed_per_limit=landed_per_limit)
        parts["unfished"].append(trajectory.unfished)
        parts["numbers"].append(trajectory.numbers[history].copy())
        parts["past_ssb"].append(past_ssb(trajectory, history, lag))
        parts["strengths"].append(trajectory.strengths)
        parts["redraws"].append(truth.redraws)
        parts["fixed"].append(pressure.fixed_removals[history:])
        parts["per_limit"].append(pressure.removals_per_limit[history:])
        if truth.population is not typical.population:
            populations.append(window(truth.population, history - lag, history + years, every_fleet))
    drawn = {name: np.array(values) for name, values in parts.items()}
    future = drawn["strengths"][:, history:]
    if criteria.recruitment != "assumed":
        generator, correlation = Streams(seed, 0).generator("yield"), fishery.year_classes.correlation
        mean = drawn.get("mean", typical.mean_strength)
        past = drawn["strengths"][:, :history][:, model.seen_year_classes()]
        future = criteria.recruiter(generator, mean, fishery.year_classes.sigma[history], correlation)(
            len(past), years, lambda: past
        )
    population = (
        populations[0] if populations else window(typical.population, history - lag, history + years, every_fleet)
    )
    unfished, numbers, recent_ssb = (packed(drawn[name]) for name in ("unfished", "numbers", "past_ssb"))
    ensemble = Ensemble(
        population=population,
        fleets=every_fleet,
        tables=Tables.of_draws(populations) if populations else Tables(),
        starts=Starts(unfished, numbers, recent_ssb, np.ascontiguousarray(future)),
    )
    projection = Projection(ensemble, drawn["fixed"], drawn["per_limit"], shares)
    return projection, float(np.median(drawn["unfished"][:, SSB0])), int(drawn["redraws"].sum())


def _follow_survey(draw: Replicate, assumptions: Fishery, criteria: Criteria, too_recent: np.ndarray) -> float:
    """The mean strength that the survey implies. As in the rule, year classes `too_recent` to fit are given it too."""
    history, strengths = len(too_recent), draw.trajectory.strengths
    survey = IndexSampler(draw, assumptions, str(criteria.index))
    values, numbers = survey.until(history).values, draw.abundance(survey.view, 0, history)
    mean = criteria.survey_mean(values, numbers, strengths, assumptions)
    strengths[:history][too_recent] *= mean / draw.mean_strength
    run_from_unfished(draw.population, draw.trajectory, draw.ssb0, history)
    return mean
