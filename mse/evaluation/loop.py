"""The closed loop: observe, estimate, apply the rule, fish."""

import math
from collections.abc import Sequence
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
from mse.evaluation.index_loop import IndexLoop
from mse.scenario.components import initial_limit
from mse.scenario.schema import Procedure
from operating_models.conditioning import OperatingModel
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.replicate import Replicate
from operating_models.sampling.observer import Observer
from operating_models.support.compiled import Floats
from operating_models.support.streams import Streams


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
    """An estimator, ready to be used on one replicate after another."""

    estimator: Estimator
    assumptions: Fishery

    @cached_property
    def _fitter(self) -> Fitter:
        return self.estimator.prepare(self.assumptions)

    def estimate(self, replicate: Replicate, observations: Observations, previous: Estimate | None) -> Estimate:
        if isinstance(self.estimator, Perfect):
            return perfect_estimate(replicate, self.assumptions, len(observations.years))
        return self.fit(observations, previous, replicate.streams)

    def fit(self, observations: Observations, previous: Estimate | None, streams: Streams) -> Estimate:
        return self._fitter(observations, previous, streams.generator(f"estimator/{len(observations.years)}"))

    def truth(self, replicate: Replicate, observations: Observations) -> Estimate:
        return true_values(replicate, self.assumptions, len(observations.years), self.estimator.depletion_is_of_ssb)


@dataclass(frozen=True)
class Manager:
    """A procedure, and what its managers believe."""

    procedure: Procedure
    assessor: Assessor | None
    assumptions: Fishery
    sources: frozenset[str]

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.assumptions, self.procedure.limit_basis == "gross")

    @cached_property
    def initial_limit(self) -> float:
        return initial_limit(self.procedure, self.assumptions)

    @cached_property
    def _index_loop(self) -> IndexLoop | None:
        by_index_alone = isinstance(self.procedure.rule, IndexRule) and not self.assessor
        return IndexLoop(self.procedure, self.assumptions, self.initial_limit) if by_index_alone else None

    def sampled(self, model: OperatingModel) -> OperatingModel:
        """The operating model with the procedure's own sampling, whose tagging may kill more fish or fewer."""
        sampling = self.procedure.sampling
        return replace(model, fishery=model.fishery.with_sampling(sampling)) if sampling else model

    def advise(self, situation: Situation) -> tuple[float, str]:
        """The rule's limit; or NaN, and why there is none."""
        estimate, rule = situation.estimate, self.procedure.rule
        if estimate and not estimate.converged and rule.uses_estimate:
            return math.nan, estimate.reason
        if (base := base_limit(situation.last_limit, self.procedure.bounds)) != situation.last_limit:
            situation = replace(situation, last_limit=base)
        try:
            advice = rule(situation)
        except NoAdvice as no_advice:
            return math.nan, str(no_advice) or "the rule gave no advice"
        if isinstance(advice, bool) or not isinstance(advice, Real) or not 0 <= float(advice) < math.inf:
            raise ValueError(f"the rule returned {advice!r}, which is not a limit of 0 t or more")
        return float(advice), estimate.reason if estimate else ""

    def limit_after(self, advice: float, last_limit: float) -> float:
        """The advice within the limits on change. Without any, the last limit stands."""
        return last_limit if math.isnan(advice) else constrain(advice, last_limit, self.procedure.bounds)

    def under_its_limits(self, replicate: Replicate) -> Replicate:
        """The same replicate, in which less than the limit is landed if that has to cover depredation."""
        if not self.plan.gross:
            return replicate
        landed = replicate.pressure.landed_per_limit * self.plan.landed_per_limit[: replicate.fishery.timeline.length]
        return replace(replicate, pressure=replicate.pressure._replace(landed_per_limit=landed))

    def manage(self, replicates: Sequence[Replicate], years: int | None = None) -> list[tuple[Floats, list[Decision]]]:
        """Fish each replicate through its projection, or its first `years`. Returns its limits (year) and decisions.

        Each step is taken for all before the next, which keeps its code in the processor's cache.
        """
        timeline, interval = replicates[0].fishery.timeline, self.procedure.interval
        end = timeline.history + min(years, timeline.future) if years else timeline.length
        results: list[tuple[Floats, list[Decision]]] = [(np.zeros(timeline.length), []) for _ in replicates]
        stocks = [
            _Managed(self, replicate, limits, decisions)
            for replicate, (limits, decisions) in zip(map(self.under_its_limits, replicates), results, strict=True)
            if not (self._index_loop and self._index_loop.follow(replicate, limits, timeline.history, end))
        ]
        for first in range(timeline.history, end, interval) if stocks else ():
            for step in (_Managed.observe, _Managed.assess, _Managed.advise):
                for stock in stocks:
                    step(stock, first)
            for stock in stocks:
                stock.fish(first, min(first + interval, end))
        return results


class _Managed:
    """One replicate under a procedure. Each step is for the limit that starts in year `first` of the timeline."""

    def __init__(self, manager: Manager, replicate: Replicate, limits: Floats, decisions: list[Decision]) -> None:
        self.manager, self.replicate, self.limits, self.decisions = manager, replicate, limits, decisions
        self.observer, self.limit = Observer(replicate, manager.assumptions, manager.sources), manager.initial_limit
        self.first_year = replicate.fishery.timeline.first_year
        self.estimate: Estimate | None = None

    def observe(self, first: int) -> None:
        self.observations = self.observer.observe(first, self.manager.procedure.lag)

    def assess(self, first: int) -> None:
        try:
            if self.manager.assessor:
                self.estimate = self.manager.assessor.estimate(self.replicate, self.observations, self.estimate)
        except Exception as error:
            raise self._failure(first, error) from error

    def advise(self, first: int) -> None:
        manager, year, estimate, streams = self.manager, self.first_year + first, self.estimate, self.replicate.streams
        situation = Situation(year, self.limit, self.observations, estimate, manager.plan, self.limits, streams)
        try:
            self.advice, reason = manager.advise(situation)
        except Exception as error:
            raise self._failure(first, error) from error
        if manager.assessor or reason:
            truth = manager.assessor.truth(self.replicate, self.observations) if manager.assessor else None
            reported = estimate and replace(estimate, model=None)
            self.decisions.append(Decision(year, year - manager.procedure.lag, reported, truth, self.advice, reason))

    def fish(self, first: int, end: int) -> None:
        proposed = self.manager.limit_after(self.advice, self.limit)
        for year in range(first, end):
            self.limits[year] = self.limit = proposed if self.replicate.agreed[year] else self.limit
        self.replicate.fish(self.limits, first, end)

    def _failure(self, first: int, error: Exception) -> ProcedureFailure:
        replicate, year = self.replicate.streams.replicate, self.first_year + first
        return ProcedureFailure(replicate, year, f"{type(error).__name__}: {error}")
