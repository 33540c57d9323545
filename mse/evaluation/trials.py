"""Trying a procedure's settings on common replicates, and keeping what has been tried."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from mse.errors import InputError, RunError
from mse.evaluation import preparation
from mse.evaluation.fingerprints import fingerprints
from mse.evaluation.parallel import Runner
from mse.evaluation.result_tables import statistic_paths
from mse.evaluation.tunable import with_values
from mse.evaluation.work import Tables, Work
from mse.performance.display import show_plainly
from mse.performance.statistics import METRICS
from mse.scenario.scenario import Contents
from mse.storage.outputs import Outputs
from mse.storage.run_folder import FIX
from mse.storage.run_json import REFERENCE_SET
from operating_models.conditioning import OperatingModel

JOURNAL = "trials.json"


class Trial(BaseModel):
    values: dict[str, float]
    fresh: bool  # Whether it met the replicates that confirm a result, not those of the search.
    statistics: dict[str, dict[str, tuple[float, float]]]  # The value and its error, by operating model and metric.
    missed_advice: int

    def of(self, metric: str, model: str = REFERENCE_SET) -> tuple[float, float]:
        return self.statistics[model][metric]

    @property
    def in_words(self) -> str:
        return ", ".join(f"{setting} = {value:.5g}" for setting, value in self.values.items())


@dataclass
class Trials:
    """With a folder `out`, each trial is written there as it ends, and is never run again."""

    contents: Contents
    procedure: str
    weights: Mapping[str, float]  # By operating model.
    metrics: Sequence[str]
    replicates: int
    seed: int
    runner: Runner
    out: Path | None
    searched: list[Trial] = field(default_factory=list)  # In the order tried, each once.
    _known: list[Trial] = field(default_factory=list)

    @cached_property
    def _models(self) -> dict[str, OperatingModel]:
        sources = preparation.manager_of(self.contents, self.contents.procedures[self.procedure]).sources
        return preparation.operating_models(self.contents, self.weights, sources, self.seed)

    @cached_property
    def _inputs(self) -> dict[str, Any]:
        """All that a trial's results rest on, by the words for it."""
        prints = fingerprints(self.contents, "run")
        return {
            "the software": [prints.code, prints.libraries],
            "the top level or its tables": prints.top,
            "the operating models": {name: [prints.operating_models[name], w] for name, w in self.weights.items()},
            "the procedure": prints.tested[self.procedure],
            "the statistics": sorted(self.metrics),
            "the replicates": self.replicates,
            "the seed": self.seed,
        }

    def resume(self) -> None:
        assert self.out is not None
        if not (path := self.out / JOURNAL).is_file():
            return
        try:
            journal = json.loads(path.read_bytes())
            differs = [words for words, now in self._inputs.items() if journal["inputs"][words] != now]
            self._known = [Trial.model_validate(trial) for trial in journal["trials"]]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}: it is damaged. {FIX}") from None
        if differs:
            raise InputError(
                f"{self.out}: it holds trials with other inputs. What differs: {'; '.join(differs)}. {FIX}"
            )
        self._say(f"Reusing {len(self._known)} trials from {self.out}.")

    def run(self, values: dict[str, float], *, fresh: bool = False) -> Trial:
        trial = next((each for each in self._known if (each.values, each.fresh) == (values, fresh)), None)
        if trial is None:
            trial = self._simulate(values, fresh)
            self._known.append(trial)
            if self.out:
                journal = {"inputs": self._inputs, "trials": [each.model_dump() for each in self._known]}
                Outputs(self.out, "trials", self.contents.input_files).write({JOURNAL: json.dumps(journal).encode()})
        if not any(each is trial for each in self.searched):
            self.searched += [] if fresh else [trial]
            found = ", ".join(f"{metric} {self.show(metric, trial.of(metric)[0])}" for metric in self.metrics)
            self._say(f"{'Fresh replicates' if fresh else f'Trial {len(self.searched)}'}: {trial.in_words}: {found}")
        return trial

    def show(self, metric: str, value: float, se: float | None = None) -> str:
        return show_plainly(value, METRICS[metric].unit, self.replicates, se)

    def _say(self, words: str) -> None:
        if self.runner.progress:
            print(words, file=sys.stderr, flush=True)

    def _simulate(self, values: dict[str, float], fresh: bool) -> Trial:
        manager = preparation.manager_of(self.contents, with_values(self.contents.procedures[self.procedure], values))
        first = self.replicates * fresh + 1
        metrics = [METRICS[name] for name in self.metrics]
        columns = {column for metric in metrics for column in metric.columns}
        blocks: dict[str, dict[int, dict[str, Any]]] = {name: {} for name in self.weights}
        missed = []

        def keep(work: Work, replicates: range, tables: Tables) -> None:
            paths = statistic_paths(tables, len(replicates), columns)
            blocks[work.names[0]][replicates.start] = {metric.name: metric.outcomes(paths) for metric in metrics}
            missed.append(int(np.isnan(tables["assessments"]["advice"].to_numpy()).sum()))

        works = preparation.procedure_work(self._models, {self.procedure: manager}, self.seed)
        wanted = [(work, [range(first, first + self.replicates)]) for work in works]
        for (model, name), failure in self.runner.run(wanted, keep).items():
            raise RunError(f"the procedure '{name}' failed in operating model '{model}', with {values}, {failure}")

        def outcomes(model: str, metric: str) -> np.ndarray | None:
            parts = [blocks[model][start][metric] for start in sorted(blocks[model])]
            return None if any(part is None for part in parts) else np.concatenate(parts)

        statistics: dict[str, dict[str, tuple[float, float]]] = {}
        for name, weights in ({REFERENCE_SET: self.weights} | {model: {model: 1.0} for model in self.weights}).items():
            for metric in metrics:
                pool = [outcomes(model, metric.name) for model in weights]
                estimate = metric.estimate(pool, list(weights.values()), self.replicates)
                statistics.setdefault(name, {})[metric.name] = estimate.value, estimate.se
        return Trial(values=values, fresh=fresh, statistics=statistics, missed_advice=sum(missed))
