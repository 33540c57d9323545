"""The search for the settings that give the most of one statistic, while every objective is met."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError
from mse.evaluation.trials import Trial
from mse.evaluation.tunable import Span
from mse.storage.run_json import ObjectiveEntry

PRECISION = 0.002  # Relative, on a setting at the edge of what the objectives allow.
NEAR = 0.02  # Of a setting's range.
_ROUNDING = 1e-12  # A value that is on a bound meets it, however the weights were rounded.

Point = tuple[float, ...]  # How far along its range each setting is, from 0 to 1.


@dataclass(frozen=True)
class Goal:
    metric: str
    objectives: Sequence[ObjectiveEntry]
    models: Sequence[str]  # The objectives must hold in each; the reference set stands as one.

    def margin_in(self, model: str, objective: ObjectiveEntry, trial: Trial) -> float:
        """The distance inside the nearer bound, relative to that bound: negative for a miss, and −1 for no value."""
        value = trial.of(objective.metric, model)[0]
        bounds = ((1, objective.at_least), (-1, objective.at_most))
        margin = min(side * (value - bound) / (abs(bound) or 1) for side, bound in bounds if bound is not None)
        return -1.0 if math.isnan(value) else margin + _ROUNDING

    def worst_model(self, objective: ObjectiveEntry, trial: Trial) -> str:
        return min(self.models, key=lambda model: self.margin_in(model, objective, trial))

    def margins(self, trial: Trial | None) -> list[float]:
        """By objective. None stands for values that the rule cannot have together."""
        return [
            self.margin_in(self.worst_model(each, trial), each, trial) if trial else -1.0 for each in self.objectives
        ]

    def missed(self, trial: Trial) -> list[str]:
        return [each.name for each, margin in zip(self.objectives, self.margins(trial), strict=True) if margin < 0]

    def merit(self, trial: Trial | None) -> tuple[float, float]:
        """Trials are ranked first by how little they miss the objectives, and then by the statistic."""
        if trial is None or math.isnan(value := trial.of(self.metric)[0]):
            return -math.inf, -math.inf
        return sum(min(margin, 0.0) for margin in self.margins(trial)), value


class _Spent(Exception):
    """The search has had all its trials."""


@dataclass
class Search:
    """A scan, then COBYLA if there are several settings, and then each setting in turn to the edge of what is met."""

    goal: Goal
    spans: Sequence[Span]
    attempt: Callable[[dict[str, float]], Trial | None]
    most_trials: int
    tried: dict[Point, Trial | None] = field(default_factory=dict)
    cut_short: bool = False

    @property
    def _best(self) -> Point:
        return max(self.tried, key=lambda point: self.goal.merit(self.tried[point]))

    def run(self) -> Trial:
        """The best trial that meets the objectives, or else the one that comes nearest."""
        try:
            for point in self._scan():
                self._try(point)
            if len(self.spans) > 1:
                self._climb()
            for axis in range(len(self.spans)):
                self._refine(axis)
        except _Spent:
            self.cut_short = True
        best = self.tried[self._best]
        if best is None or self.goal.merit(best)[0] == -math.inf:
            raise InputError(
                f"No values tried make a valid rule with a value of '{self.goal.metric}'. Change the range."
            )
        return best

    def binding(self) -> list[str]:
        """The objectives that the nearest trial with more of the statistic misses; or that the best one does."""
        point, goal = self._best, self.goal
        best = self.tried[point]
        assert best is not None
        better = [
            (np.abs(np.subtract(other, point)).max(), trial)
            for other, trial in self.tried.items()
            if trial and goal.merit(trial)[1] > goal.merit(best)[1]
        ]
        distance, nearest = min(better, key=lambda pair: pair[0], default=(math.inf, best))
        return goal.missed(best) or (goal.missed(nearest) if distance <= 1.01 * NEAR or self.cut_short else [])

    def _try(self, shares: Sequence[float]) -> Trial | None:
        point = tuple(np.clip(shares, 0, 1).tolist())
        if point not in self.tried:
            if len({id(trial) for trial in self.tried.values() if trial}) >= self.most_trials:
                raise _Spent
            values = {span.setting: span.value_at(share) for span, share in zip(self.spans, point, strict=True)}
            self.tried[point] = self.attempt(values)
        return self.tried[point]

    def _scan(self) -> list[Point]:
        from scipy.stats import qmc

        if (count := len(self.spans)) == 1:
            return [(share,) for share in (0.5, 0.0, 1.0, 0.25, 0.75)]
        spread = qmc.Sobol(count, scramble=False).random_base2(math.ceil(math.log2(8 * count)))
        return [*map(tuple, spread.tolist()), (1.0,) * count]

    def _scale(self) -> float:
        return abs(np.nan_to_num(self.goal.merit(self.tried[self._best])[1], neginf=1.0)) or 1.0

    def _climb(self) -> None:
        from scipy.optimize import minimize

        scale, count = self._scale(), len(self.spans)
        minimize(
            lambda point: -np.nan_to_num(self.goal.merit(self._try(point))[1], neginf=0.0) / scale,
            self._best,
            method="COBYLA",
            bounds=[(0, 1)] * count,
            constraints={"type": "ineq", "fun": lambda point: self.goal.margins(self._try(point))},
            tol=NEAR / 4,
            options={"rhobeg": 0.15, "maxiter": 20 * count},
        )

    def _refine(self, axis: int) -> None:
        """Along one setting, with the others as at the best so far."""
        from scipy.optimize import brentq, minimize_scalar

        through, span, goal, scale = self._best, self.spans[axis], self.goal, self._scale()
        tolerance = min(PRECISION / (math.log(span.upper / span.lower) if span.lower > 0 else 4), NEAR / 2)

        def at(share: float) -> Trial | None:
            return self._try((*through[:axis], share, *through[axis + 1 :]))

        def margin(share: float) -> float:
            return min(goal.margins(at(share)))

        def loss(share: float) -> float:
            miss, value = goal.merit(at(share))
            return -value / scale if miss == 0 else 1e3 - max(miss, -1e3)

        def neighbours() -> tuple[float, float]:
            others = (*through[:axis], *through[axis + 1 :])
            line = [point[axis] for point in self.tried if (*point[:axis], *point[axis + 1 :]) == others]
            best = self._best[axis]
            return max((x for x in line if x < best), default=0.0), min((x for x in line if x > best), default=1.0)

        def look_either_side() -> None:
            best = self._best[axis]
            for neighbour in neighbours():
                if abs(neighbour - best) > NEAR:
                    at(best + math.copysign(NEAR, neighbour - best))

        def go_to_edges() -> None:
            best = self._best[axis]
            for neighbour in neighbours() if margin(best) >= 0 else ():
                if margin(neighbour) < 0 and abs(neighbour - best) > tolerance:
                    with contextlib.suppress(RuntimeError):  # A probability moves in steps, and may not let it settle.
                        brentq(margin, best, neighbour, xtol=tolerance, maxiter=30)

        if len(self.spans) > 1:
            look_either_side()
        go_to_edges()
        look_either_side()
        is_met = margin(self._best[axis]) >= 0
        if not (is_met and self.binding()) and (0 < self._best[axis] < 1 or not is_met):
            minimize_scalar(loss, bounds=neighbours(), method="bounded", options={"xatol": NEAR / 4})
            go_to_edges()
