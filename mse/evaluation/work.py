"""Work that is done a block of replicates at a time, on any worker. Replicates count from 1."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from harvest_rules.knowledge import Situation
from mse.estimators.perfect import perfect_estimate
from mse.evaluation import recording
from mse.evaluation.loop import Assessor, Manager, ProcedureFailure
from operating_models.conditioning import OperatingModel
from operating_models.sampling.observer import Observer
from operating_models.support.streams import Streams

Tables = dict[str, pa.Table]
PILOT_DECISIONS = 2


class Work(Protocol):
    @property
    def names(self) -> tuple[str, str]:
        """The operating model, and the procedure or estimator."""

    def block(self, replicates: range) -> Tables: ...

    def pilot(self) -> float:
        """Do a small part of one replicate, which compiles what it needs, and return what share that was."""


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
        past = recording.Paths(len(replicates), slice(0, fishery.timeline.history), len(fishery.fleets))
        futures, redraws, rows = recording.Futures(len(replicates), fishery), [], []
        for row, replicate in enumerate(replicates):
            world = self.model.replicate(Streams(self.seed, replicate))
            limits, decisions = self.manager.manage(world)
            past.add(row, world)
            futures.add_future(row, world, limits)
            redraws.append(world.redraws)
            rows += recording.assessment_rows(names, replicate, decisions)
        years, model = fishery.timeline.years, {"operating_model": self.model_name}
        history = past.columns() | {"redraws": np.repeat(np.array(redraws, np.int64), fishery.timeline.history)}
        return {
            "history": recording.yearly_table(model, replicates, years[past.years], history),
            "assessments": recording.table_of(rows, recording.ASSESSMENTS),
            "trajectories": recording.yearly_table(
                model | {"procedure": self.procedure_name}, replicates, years[futures.years], futures.columns()
            ),
        }

    def pilot(self) -> float:
        years = PILOT_DECISIONS * self.manager.procedure.interval
        world = self.model.replicate(Streams(self.seed, 1))
        limits, _ = self.manager.manage(world, years)
        recording.Futures(1, self.model.fishery).add_future(0, world, limits)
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
        return {"fits": recording.table_of([row for replicate in replicates for row in self._rows(replicate)], FITS)}

    def pilot(self) -> float:
        self._rows(1)
        return 1.0

    def _rows(self, replicate: int) -> list[tuple]:
        world, belief = self.model.replicate(Streams(self.seed, replicate)), self.assessor.belief
        history, year = belief.timeline.history, belief.timeline.first_projection_year
        observations = Observer(world, belief, self.sources, afresh=True).observe(history, 1)
        try:
            estimate, truth = (
                self.assessor.estimate(world, observations, None),
                self.assessor.truth(world, observations),
            )
            results = {
                quantity: (*recording.compared(estimate, truth, quantity), estimate.reason)
                for quantity in self.assessor.estimator.quantities
            }
            perfect = perfect_estimate(world, belief, history)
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
                            world.streams,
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
