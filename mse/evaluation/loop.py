"""The closed loop: observe, estimate, apply the rule, fish."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from harvest_rules.index_rules import IndexRule
from harvest_rules.knowledge import Estimate, NoAdvice, Plan, Situation
from harvest_rules.limits import base_limit, constrain
from mse.estimators.estimator import Estimator, Fitter
from mse.estimators.perfect import Perfect, perfect_estimate, true_values
from mse.evaluation.index_loop import follow_index
from mse.scenario.components import initial_limit
from mse.scenario.schema import Procedure
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.sampling.observer import Observer
from operating_models.support.compiled import Floats
from operating_models.world import World


class ProcedureFailure(Exception):
    """A rule or an estimator raised, or gave a limit that is no limit. Its cause is the original error."""

    def __init__(self, replicate: int, year: int, message: str) -> None:
        super().__init__(replicate, year, message)
        self.replicate, self.year, self.message = replicate, year, message

    def __str__(self) -> str:
        return f"replicate {self.replicate}, year {self.year}: {self.message}"


class Decision(NamedTuple):
    year: int
    data_year: int
    estimate: Estimate | None
    truth: Estimate | None
    advice: float  # Before the limits on change; NaN if the last limit stood.
    reason: str


@dataclass(frozen=True)
class Assessor:
    """An estimator, ready to be used on one world after another."""

    estimator: Estimator
    belief: Fishery

    @cached_property
    def _fitter(self) -> Fitter:
        return self.estimator.prepare(self.belief)

    def estimate(self, world: World, observations: Observations, previous: Estimate | None) -> Estimate:
        years = len(observations.years)
        if isinstance(self.estimator, Perfect):
            return perfect_estimate(world, self.belief, years)
        return self._fitter(observations, previous, world.streams.generator(f"estimator/{years}"))

    def truth(self, world: World, observations: Observations) -> Estimate:
        return true_values(world, self.belief, len(observations.years), self.estimator.depletion_is_of_ssb)


@dataclass(frozen=True)
class Manager:
    """A procedure, and what its managers believe."""

    procedure: Procedure
    assessor: Assessor | None
    belief: Fishery
    sources: frozenset[str]

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.belief, self.procedure.limit_basis == "gross")

    @cached_property
    def initial_limit(self) -> float:
        return initial_limit(self.procedure, self.belief)

    def advise(self, situation: Situation) -> tuple[float, str]:
        """The rule's limit; or NaN, and why there is none."""
        estimate, rule = situation.estimate, self.procedure.rule
        if estimate and not estimate.converged and rule.uses_estimate:
            return math.nan, estimate.reason
        try:
            advice = rule(replace(situation, last_limit=base_limit(situation.last_limit, self.procedure.bounds)))
        except NoAdvice as no_advice:
            return math.nan, str(no_advice) or "the rule gave no advice"
        if isinstance(advice, bool) or not isinstance(advice, Real) or not 0 <= float(advice) < math.inf:
            raise ValueError(f"the rule returned {advice!r}, which is not a limit of 0 t or more")
        return float(advice), estimate.reason if estimate else ""

    def manage(self, world: World, years: int | None = None) -> tuple[Floats, list[Decision]]:
        """Fish `world` through its projection, or the first `years` of it. Returns the limits (year) and decisions."""
        procedure, assessor, timeline, plan = self.procedure, self.assessor, world.fishery.timeline, self.plan
        if plan.gross:
            landed = world.pressure.landed_per_limit * plan.landed_per_limit[: timeline.length]
            world = replace(world, pressure=world.pressure._replace(landed_per_limit=landed))
        end = timeline.history + min(years or timeline.future, timeline.future)
        limits, streams, interval, lag = np.zeros(timeline.length), world.streams, procedure.interval, procedure.lag
        by_index_alone = isinstance(procedure.rule, IndexRule) and not assessor
        if by_index_alone and follow_index(world, self.belief, procedure, self.initial_limit, limits, end):
            return limits, []
        observer, decisions, estimate, limit = Observer(world, self.belief, self.sources), [], None, self.initial_limit
        for first in range(timeline.history, end, interval):
            year, observations = timeline.first_year + first, observer.observe(first, lag)
            try:
                if assessor:
                    estimate = assessor.estimate(world, observations, estimate)
                advice, reason = self.advise(Situation(year, limit, observations, estimate, plan, limits, streams))
            except Exception as error:
                raise ProcedureFailure(streams.replicate, year, f"{type(error).__name__}: {error}") from error
            if assessor or reason:
                truth = assessor.truth(world, observations) if assessor else None
                decisions.append(
                    Decision(year, year - lag, estimate and replace(estimate, model=None), truth, advice, reason)
                )
            proposed = limit if math.isnan(advice) else constrain(advice, limit, procedure.bounds)
            stop = min(first + interval, end)
            for place in range(first, stop):
                limits[place] = limit = proposed if world.agreed[place] else limit
            world.fish(limits, first, stop)
        return limits, decisions
