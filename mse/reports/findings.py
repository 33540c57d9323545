"""A run's results, arranged for the questions that its report asks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mse.errors import listing
from mse.performance.display import show_statistic
from mse.performance.monte_carlo import Difference
from mse.performance.objectives import HEADLINE, Verdict, criteria, dominated, verdict
from mse.performance.statistics import METRICS
from mse.performance.summary import summarise
from mse.reports import style
from mse.reports.document import Cell, Tone
from mse.reports.wording import quoted, titles
from mse.storage.run_json import REFERENCE_SET
from mse.storage.stored_run import StoredRun, StoredTable

MARKS: dict[Verdict, tuple[str, Tone | None]] = {
    Verdict.MET: ("✓", "good"),
    Verdict.NARROWLY_MET: ("(✓)", "fair"),
    Verdict.ON_TARGET: ("≈", "good"),
    Verdict.NARROWLY_ON_TARGET: ("(≈)", "fair"),
    Verdict.NARROWLY_MISSED: ("(✗)", "poor"),
    Verdict.MISSED: ("✗", "bad"),
    Verdict.UNKNOWN: ("–", None),
}
STATUS, RISK = "median_final_depletion", "risk_20"
LATER_COLUMNS = ("strength_factor",)  # Of the history; older run folders lack them.


@dataclass(frozen=True)
class History:
    years: range
    paths: dict[str, np.ndarray]
    """Arrays [replicate, year]; with no catch history, there are no years."""


class Findings:
    """Procedures are judged on the `basis`: the reference set, or without one the first operating model."""

    def __init__(self, results: StoredRun) -> None:
        self.results, self.run = results, results.run
        self.tables = summarise(results)
        self.criteria = criteria(self.run)
        self.models = [model.name for model in self.run.operating_models]
        self.procedures = [procedure.name for procedure in self.run.procedures]
        self.weights = self.run.reference_weights or {self.models[0]: 1.0}
        pooled = len(self.weights) > 1
        self.basis = REFERENCE_SET if pooled else next(iter(self.weights))
        # Titles stand in tables and figures, and what a thing is called in sentences.
        self.model_titles, self.model_called = titles(self.run.operating_models), quoted(self.run.operating_models)
        self.plain_titles, self.called = titles(self.run.procedures), quoted(self.run.procedures)
        self.on_basis = "over the reference set" if pooled else f"in operating model {self.model_called[self.basis]}"
        self.colours = {name: style.colour(position) for position, name in enumerate(self.procedures)}
        self.titles = {name: f"{number}. {self.plain_titles[name]}" for number, name in enumerate(self.procedures, 1)}

        rows = (*self.tables.summary.to_numpy(), *self.tables.reference_set.to_numpy())
        self._values = {(model, procedure, metric): (value, se) for model, procedure, metric, value, se in rows}
        judged = self.tables.objectives.to_records(index=False)
        cases = self.tables.objectives.groupby(["operating_model", "procedure"]).indices
        self.judged = {case: judged[rows] for case, rows in cases.items()}
        differences = self.tables.differences
        on_basis = differences[differences["operating_model"] == self.basis].to_numpy()
        self._differences = {tuple(row[1:4]): Difference(*row[4:]) for row in on_basis}
        self._history = StoredTable(results.folder, self.run, "history", "operating_model")

        self.by_catch = sorted(self.procedures, key=lambda name: -self.value(name, "mean_catch"))
        self.passing = [name for name in self.by_catch if self.verdict(name).passes]
        self.headline = [name for name in HEADLINE if METRICS[name].years_needed <= self.run.years]
        values = {metric: [self.value(name, metric) for name in self.procedures] for metric in self.headline}
        self.dominated = dominated(pd.DataFrame(values, index=self.procedures, dtype=float), self.criteria)

    @cached_property
    def examples(self) -> dict[str, str]:
        """The cells that stand for a large grid, each with the reason."""
        cells = [model for model in self.models if model in self.run.unlisted]
        if not cells:
            return {}
        cells.sort(key=lambda cell: sum(self.value(name, "median_final_depletion", cell) for name in self.procedures))
        ranks = {"worst": 0, "middle": len(cells) // 2, "best": -1}
        return {cells[at]: f"The grid's {word} cell for the stock" for word, at in ranks.items()}

    @cached_property
    def shown(self) -> list[str]:
        """The operating models that the report shows one by one."""
        unlisted = self.run.unlisted
        return [*self.examples, *(model for model in self.models if model not in unlisted)]

    def estimate(self, procedure: str, metric: str, model: str | None = None) -> tuple[float, float]:
        """The value and its Monte Carlo error, on the basis unless `model` is given."""
        return self._values.get((self.basis if model is None else model, procedure, metric), (math.nan, math.nan))

    def value(self, procedure: str, metric: str, model: str | None = None) -> float:
        return self.estimate(procedure, metric, model)[0]

    def text(self, procedure: str, metric: str, model: str | None = None) -> str:
        return show_statistic(self.value(procedure, metric, model), 0.0, METRICS[metric].unit, self.run.replicates)

    def text_with_error(self, procedure: str, metric: str, model: str | None = None) -> str:
        return show_statistic(*self.estimate(procedure, metric, model), METRICS[metric].unit, self.run.replicates)

    def verdict(self, procedure: str, model: str | None = None) -> Verdict:
        return verdict(self.judged[self.basis if model is None else model, procedure])

    def hardest(self, procedure: str) -> str:
        """The operating model in which it leaves the stock lowest."""
        return min(self.models, key=lambda model: self.value(procedure, STATUS, model))

    def listing(self, procedures: Iterable[str], most: int = 1000) -> str:
        return listing((self.called[name] for name in procedures), most)

    def total(self, count: str) -> int:
        """One of the counts of fits, over the whole run."""
        return int(sum(self.value(name, count, model) for name in self.procedures for model in self.models))

    def difference(self, procedure: str, versus: str, metric: str) -> Difference:
        """`procedure` less `versus`, on the basis."""
        if (procedure, versus, metric) in self._differences:
            return self._differences[procedure, versus, metric]
        other = self._differences[versus, procedure, metric]
        return Difference(
            -other.difference, other.se, -other.upper, -other.lower, other.distinct, other.replicates_needed
        )

    def label(self, procedure: str) -> Cell:
        return Cell(self.titles[procedure].replace(" ", "\u00a0", 1), swatch=self.colours[procedure])

    def column_label(self, procedure: str, *, named: bool = True) -> Cell:
        number = str(self.procedures.index(procedure) + 1)
        return Cell(number, swatch=self.colours[procedure], note=self.plain_titles[procedure] if named else "")

    def history(self, model: str, *columns: str) -> History:
        """Without those of the `columns` that the run's release did not store."""
        found = self._history.read((model,), ["year"])["year"]
        years = range(found.min(), found.max() + 1) if len(found) else range(0)
        stored = [name for name in columns if name not in LATER_COLUMNS or name in self._history.columns]
        return History(years, self._history.paths((model,), stored, self.run.replicates, years))
