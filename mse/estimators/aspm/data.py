"""One fit's data, and the problem that they pose."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.estimators.aspm.classes import Keys
from mse.estimators.aspm.layout import ParameterLayout
from mse.estimators.aspm.model import Blank, Model
from mse.estimators.aspm.predictions import predict_all_proportions
from mse.estimators.aspm.problem import CompositionData, FitData, Fits, IndexData, Problem, new_fits
from mse.estimators.aspm.tag_data import TagDesign
from mse.estimators.aspm.work_space import Form, Kept, Sizes, TagWork, Work, new_work
from mse.estimators.fitting.parameters import Parameters
from operating_models.population.dynamics import Population
from operating_models.population.tables import rows_in_window, window
from operating_models.support.compiled import Floats, Integers
from operating_models.support.lanes import LANES


def _in_lanes(form: Form, sizes: Sizes) -> tuple[Blank, Fits, tuple[Work, TagWork]]:
    return Blank.new(form, sizes, LANES), new_fits(form, sizes, 1, LANES), new_work(form, sizes, LANES)


class Shared:
    """What one estimator's fits have in common, or use in turn."""

    def __init__(self, population: Population, keys: Keys) -> None:
        self.population, self.keys = population, keys  # As assumed.
        self.work, self.in_lanes = Kept(partial(new_work, dtype=float)), Kept(_in_lanes)
        self.for_draws = Kept(partial(Blank.new, dtype=LANES, forgets=True))
        self._windows: dict[tuple, tuple[Population, int, Integers]] = {}

    def window(self, first: int, end: int, fleets: Integers) -> tuple[Population, int, Integers]:
        """Of the population, with its first epoch and its rows of the curves."""
        if (key := (first, end, fleets.tobytes())) not in self._windows:
            epochs, rows = rows_in_window(self.population, first, end, fleets)
            self._windows[key] = window(self.population, first, end, fleets), int(epochs[0]), np.unique(rows)
        return self._windows[key]


@dataclass(frozen=True)
class Design:
    """All that follows from which data there are, whatever their values."""

    layout: ParameterLayout
    index_names: list[str]
    indices: IndexData
    composition_names: list[str]
    compositions: CompositionData
    tags: TagDesign

    @cached_property
    def sizes(self) -> Sizes:
        layout, tags = self.layout, self.tags.data
        return Sizes(
            years=len(layout.calendar),
            parameters=len(layout.parameters.all),
            values=len(layout.values),
            points=layout.points,
            indices=len(self.index_names),
            compositions=len(self.composition_names),
            landed_ways=tags.landed_ways,
            releases=len(tags.releases),
            rows=len(tags.rows),
            runs=len(tags.first_row) - 1,
        )


@dataclass(frozen=True)
class Assembled:
    design: Design
    shared: Shared
    data: FitData
    values: Floats
    removals: Floats  # (year, fleet)
    tag_deaths: Floats
    mean_strength: float  # 1, or the mean of a recruit index over its first value.
    indexed_years: np.ndarray  # (year): whether a recruit index gives the strength

    @property
    def layout(self) -> ParameterLayout:
        return self.design.layout

    @property
    def parameters(self) -> Parameters:
        return self.design.layout.parameters

    @property
    def index_names(self) -> list[str]:
        return self.design.index_names

    @property
    def composition_names(self) -> list[str]:
        return self.design.composition_names

    @property
    def years(self) -> int:
        return len(self.removals)

    @cached_property
    def _shapes(self) -> tuple[Form, Sizes]:
        layout, population, keys = self.layout, self.shared.population, self.shared.keys.probabilities
        form = Form(
            survival=(len(layout.builders.mortality), *population.survival.shape[1:]),
            keys=(len(keys) * bool(len(layout.key_entries.rows)), *keys.shape[1:]),
            curves=population.curves.shape,
            fleets=self.removals.shape[1],
            sample_classes=self.data.compositions.observed.shape[1],
            tag_classes=self.data.tags.scanned.shape[1],
        )
        return form, self.design.sizes

    def _model(self, blank: Blank) -> Model:
        return blank.filled(self.shared.population, self.layout.builders, self.values, self.removals, self.tag_deaths)

    @cached_property
    def problem(self) -> Problem:
        """Its history and what it expects are its own. Only the work space is shared with other fits."""
        (form, sizes), data, keys = self._shapes, self.data, self.shared.keys
        fits = new_fits(form, sizes, sizes.rows, float)
        fits.x[0] = np.nan
        if form.keys[0]:
            keys = keys._replace(probabilities=keys.probabilities.copy())
        model, work = self._model(Blank.new(form, sizes, float)), self.shared.work.for_a_fit(form, sizes)
        return Problem(model, data, keys, self.layout.key_entries, True, fits, *work)

    def apart(self) -> "Assembled":
        """The same, with work space of its own."""
        return replace(self, shared=Shared(self.shared.population, self.shared.keys))

    def proportions(self) -> Floats:
        """Those expected of every sample, (sample, class), as last evaluated."""
        samples, classes = self.data.compositions.observed.shape
        predict_all_proportions(self.problem, expected := np.zeros((samples, classes + 1)))
        return expected[:, :classes]

    def in_lanes(self, scored: bool = False) -> Problem:
        """For eight gradients at once. It holds good only until the next call, by any fit."""
        blank, fits, work = self.shared.in_lanes.for_a_fit(*self._shapes)
        return Problem(self._model(blank), self.data, self.shared.keys, None, scored, fits, *work)

    def model_for_draws(self) -> Model:
        """Likewise, for eight histories."""
        return self._model(self.shared.for_draws.for_a_fit(*self._shapes))

    def __getstate__(self) -> dict[str, Any]:
        """The problem's arrays share memory, which a copy's would not."""
        return {name: value for name, value in vars(self).items() if name != "problem"}

    def scale_samples(self, scales: Mapping[str, float]) -> None:
        """Multiply these compositions' sample sizes, as they first were."""
        compositions = self.data.compositions
        for name, source in zip(self.composition_names, compositions.sources, strict=True):
            here = slice(source["first"], source["end"])
            compositions.samples["weight"][here] = self.design.compositions.samples["weight"][here] * scales.get(
                name, 1.0
            )
