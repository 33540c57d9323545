"""Our model of the scenario that was written, at the imported values, beside what Casal2's log says."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.casal2.model import Model
from mse.casal2.outputs import Log
from mse.casal2.writing import ESTIMATOR
from mse.estimators.aspm.assembler import Assembler
from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.problem import FIRST_INDEX, PRIORS, SHORTFALL, STRENGTH_PENALTIES, TAGS
from mse.estimators.aspm.search import evaluate, mpd_from
from mse.estimators.aspm.settings import AspmSettings
from mse.scenario.scenario import Contents
from operating_models.population.dynamics import CAP, R0, before_the_cap
from operating_models.support.compiled import Floats

SSB_TOLERANCE = 0.002
SCORE_TOLERANCE = 0.5
PRIOR_TERMS, PENALTY_TERMS, TOTAL = "priors and Jacobians", "catch and tag penalties", "total"


@dataclass(frozen=True)
class Proof:
    """Each table has the columns `ours` and `casal2`, which is NaN where the log does not say."""

    ssb: pd.DataFrame  # By year, in tonnes.
    likelihoods: pd.DataFrame  # By observation.
    others: pd.DataFrame  # The rest of the objective, and its total.
    ssb_per_recruit: float
    cautions: tuple[str, ...]

    @property
    def terms(self) -> pd.DataFrame:
        return pd.concat([self.likelihoods, self.others])

    @property
    def ssb_difference(self) -> pd.Series:
        return self.ssb["ours"] / self.ssb["casal2"] - 1

    def differences(self) -> Iterator[str]:
        gaps = self.ssb_difference.abs()
        if gaps.max() > SSB_TOLERANCE:
            yield f"Our SSB differs from Casal2's by up to {gaps.max():.2%}, in {gaps.idxmax()}."
        for name, (ours, theirs) in self.terms.iterrows():
            # The total may drift by a little from each of many terms.
            if abs(ours - theirs) > max(SCORE_TOLERANCE, 1e-3 * abs(theirs) * (name == TOTAL)):
                yield f"In the objective, '{name}' is {ours:,.2f} by our model, and {theirs:,.2f} by Casal2."


def prove(model: Model, contents: Contents) -> Proof:
    aspm, assumptions, years = (
        contents.base_case.estimators[ESTIMATOR],
        contents.base_case.assumptions,
        list(model.partition.years),
    )
    assert isinstance(aspm, AspmSettings)
    assembled = Assembler(aspm, assumptions).assemble(assumptions.real_observations())
    x = _imported_point(model, assembled)
    likelihoods = _tag_scores(model, assembled, x)
    evaluate(assembled, x)
    parts, trajectory = assembled.problem.fits.parts, assembled.problem.model.trajectory
    sources = model.observations.indices | model.observations.compositions
    for index, name in enumerate([*assembled.index_names, *assembled.composition_names], FIRST_INDEX):
        label = sources[name].observation.label
        likelihoods[label] = likelihoods.get(label, 0.0) + parts[index] + sources[name].constant
    ours = pd.Series(
        {block.label: likelihoods.get(block.label, 0.0) for block in model.configuration.every("observation")}
    )
    priors = parts[PRIORS] + parts[STRENGTH_PENALTIES] + model.estimator.estimation.constant
    others = pd.Series({PRIOR_TERMS: priors, PENALTY_TERMS: parts[SHORTFALL]})
    others[TOTAL] = ours.sum() + others.sum()
    log = model.outputs.log
    reported_ssb = pd.Series(log.derived_quantity(model.stock.ssb.label) if log else {}, dtype=float)
    reported, reported_others = _reported(log, list(ours.index))
    return Proof(
        ssb=_beside(pd.Series(trajectory.ssb[: len(years)], years), reported_ssb * model.partition.tonnes),
        likelihoods=_beside(ours, reported),
        others=_beside(others, reported_others),
        ssb_per_recruit=math.exp(x[0]) / trajectory.unfished[R0],
        cautions=tuple(_cautions(model, before_the_cap(trajectory)[: len(years)].max(axis=1))),
    )


def _beside(ours: pd.Series, theirs: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"ours": ours, "casal2": theirs.reindex(ours.index)})


def _imported_point(model: Model, assembled: Assembled) -> Floats:
    """With each nuisance q at its best, as Casal2 has it."""
    values, estimated, parameters = model.estimator.values, model.estimator.estimated, assembled.parameters
    x = np.array([each.working(max(values[each.name], 1e-12)) for each in parameters.all])
    free = [parameters.index[name] for name, each in estimated.items() if each.is_nuisance and name in parameters.index]
    if free:
        x[free] = mpd_from(assembled, x, held={index: at for index, at in enumerate(x) if index not in free}).x[free]
    return x


def _tag_scores(model: Model, assembled: Assembled, x: Floats) -> dict[str, float]:
    """Our objective has one term for all tags, so it is evaluated with each observation's rows alone."""
    rows, first_year, scores = assembled.problem.data.tags.rows, model.partition.years[0], {}
    weights, cohorts = rows["weight"].copy(), rows["year"][rows["is_first"]][np.cumsum(rows["is_first"]) - 1]
    pairs = list(zip((cohorts + first_year).tolist(), (rows["year"] + first_year).tolist(), strict=True))
    for block in model.tags.observations:
        own = {pair: each for pair, each in model.tags.recaptures.items() if each.observation is block}
        rows["weight"] = weights * [pair in own for pair in pairs]
        evaluate(assembled, x)
        scores[block.label] = assembled.problem.fits.parts[TAGS] + sum(each.constant for each in own.values())
    rows["weight"] = weights
    return scores


def _reported(log: Log | None, labels: list[str]) -> tuple[pd.Series, pd.Series]:
    """The log's score of each observation, and its other terms."""
    scores: dict[str, float] = {}
    others = dict.fromkeys((PRIOR_TERMS, PENALTY_TERMS), 0.0) if log and log.objective() else {}
    for term, value in log.objective() if log else ():
        kind, _, rest = term.partition("->")
        if kind in ("observation", "obs"):
            label = rest.partition("->")[0]
            label = label if label in labels else label.rpartition("-")[0]  # Older logs have LABEL-YEAR.
            scores[label] = scores.get(label, 0.0) + value
        elif kind == "total_score":
            others[TOTAL] = value
        elif rest:
            others[PENALTY_TERMS if kind == "penalty" else PRIOR_TERMS] += value
    return pd.Series(scores, dtype=float), pd.Series(others, dtype=float)


def _cautions(model: Model, pressure: Floats) -> Iterator[str]:
    """`pressure` is the greatest exploitation rate (year) that the catch asks for."""
    years = [
        str(year)
        for year, rate in zip(model.partition.years, pressure, strict=True)
        if rate > min([CAP, *(fleet.u_max for fleet in model.fleets.all if year in fleet.catch)])
    ]
    if years:
        yield (
            f"In {', '.join(years)} the catch asks for up to {pressure.max():.0%} of an age class. Casal2's u_max or "
            "our own cap then holds it back, and the two models differ."
        )
    log = model.outputs.log
    if log and log.version.startswith("v22.09") and model.tagging and len(model.partition.untagged) > 1:
        yield "Casal2 v22.09 put the tagged fish of both sexes in one category. We keep them apart, as it does now."
    if log and not (log.objective() and log.derived_quantity(model.stock.ssb.label)):
        yield f"{log.path.name} lacks an objective_function report, or the SSB's, so not all could be compared."
