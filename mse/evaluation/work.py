"""Work that is done a block of replicates at a time, on any worker. Replicates count from 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from harvest_rules.knowledge import Situation
from mse.estimators.perfect import perfect_estimate
from mse.evaluation import result_tables
from mse.evaluation.loop import Assessor, Decision, Manager, ProcedureFailure
from operating_models.conditioning import OperatingModel
from operating_models.replicate import Replicate
from operating_models.sampling.observer import Observer
from operating_models.support.compiled import Floats
from operating_models.support.streams import Streams

Tables = dict[str, pa.Table]
PILOT_DECISIONS = 2
AT_A_TIME = 20


class Work(Protocol):
    @property
    def names(self) -> tuple[str, str]:
        """The operating model, and the procedure or estimator."""

    def block(self, replicates: range) -> Tables: ...

    def pilot(self, whole: bool = False) -> float:
        """Do one replicate or a small part of it, which compiles what it needs, and return what share that was."""


@dataclass(frozen=True)
class ModelWork:
    model_name: str
    model: OperatingModel
    seed: int


@dataclass(frozen=True)
class ProcedureWork(ModelWork):
    procedure_name: str
    manager: Manager

    @property
    def names(self) -> tuple[str, str]:
        return self.model_name, self.procedure_name

    def block(self, replicates: range) -> Tables:
        fishery, names = self.model.fishery, (*self.names, self.manager.procedure.estimator or "")
        paths, rows = result_tables.Paths(len(replicates), fishery), []
        areas = result_tables.Areas(len(replicates), fishery, fishery.timeline.length)
        for row, (truth, (limits, decisions)) in enumerate(self._managed(replicates)):
            paths.add(row, truth, limits)
            areas.add(row, truth)
            if decisions:
                rows += result_tables.assessment_rows(names, replicates[row], decisions)
        years, model = fishery.timeline.years, {"operating_model": self.model_name}
        case = model | {"procedure": self.procedure_name}
        return {
            "history": result_tables.yearly_table(model, replicates, years[paths.past], paths.history()),
            "assessments": result_tables.table_of(rows, result_tables.ASSESSMENTS),
            "trajectories": result_tables.yearly_table(case, replicates, years[paths.future], paths.projection()),
            "areas": areas.table(case, replicates),
        }

    def _managed(self, replicates: range) -> Iterator[tuple[Replicate, tuple[Floats, list[Decision]]]]:
        """A few at a time, which is faster than one by one."""
        for first in range(0, len(replicates), AT_A_TIME):
            truths = [self.model.replicate(Streams(self.seed, each)) for each in replicates[first : first + AT_A_TIME]]
            yield from zip(truths, self.manager.manage(truths), strict=True)

    def pilot(self, whole: bool = False) -> float:
        years = self.model.fishery.timeline.future if whole else PILOT_DECISIONS * self.manager.procedure.interval
        replicate = self.model.replicate(Streams(self.seed, 1))
        ((limits, _),) = self.manager.manage([replicate], years)
        result_tables.Paths(1, self.model.fishery).add(0, replicate, limits)
        return min(years / self.model.fishery.timeline.future, 1.0)


FITS = pa.schema(
    [
        ("operating_model", pa.string()),
        ("estimator", pa.string()),
        ("replicate", pa.int64()),
        ("quantity", pa.string()),
        *((name, pa.float64()) for name in ("estimate", "lower", "upper", "truth")),
        ("converged", pa.bool_()),
        ("reason", pa.string()),
    ]
)


@dataclass(frozen=True)
class SimtestWork(ModelWork):
    """One fit a replicate, to the historical years, and the limits that would follow from it."""

    estimator_name: str
    assessor: Assessor
    managers: dict[str, Manager]  # By the name of the quantity.
    sources: frozenset[str]

    @property
    def names(self) -> tuple[str, str]:
        return self.model_name, self.estimator_name

    def block(self, replicates: range) -> Tables:
        return {
            "fits": result_tables.table_of([row for replicate in replicates for row in self._rows(replicate)], FITS)
        }

    def pilot(self, whole: bool = False) -> float:
        self._rows(1)
        return 1.0

    def _rows(self, replicate: int) -> list[tuple]:
        simulated, assumptions = self.model.replicate(Streams(self.seed, replicate)), self.assessor.assumptions
        history, year = assumptions.timeline.history, assumptions.timeline.first_projection_year
        observations = Observer(simulated, assumptions, self.sources, afresh=True).observe(history, 1)
        try:
            estimate, truth = (
                self.assessor.estimate(simulated, observations, None),
                self.assessor.truth(simulated, observations),
            )
            results = {
                quantity: (*result_tables.compared(estimate, truth, quantity), estimate.reason)
                for quantity in self.assessor.estimator.quantities
            }
            perfect = perfect_estimate(simulated, assumptions, history)
            for quantity, manager in self.managers.items():
                (limit, reason), (true_limit, _) = (
                    manager.advise(
                        Situation(
                            year,
                            manager.initial_limit,
                            observations,
                            known,
                            manager.plan,
                            np.zeros(history),
                            simulated.streams,
                        )
                    )
                    for known in (estimate, perfect)
                )
                results[quantity] = limit, math.nan, math.nan, true_limit, reason
        except Exception as error:
            raise ProcedureFailure(replicate, year, f"{type(error).__name__}: {error}") from error
        return [
            (*self.names, replicate, quantity, *values, estimate.converged, reason)
            for quantity, (*values, reason) in results.items()
        ]
