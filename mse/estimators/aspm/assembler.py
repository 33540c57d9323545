"""From observations and assumptions to one fit's data."""

from dataclasses import replace

import numpy as np

from mse.estimators.aspm.classes import stack_keys
from mse.estimators.aspm.composition_data import composition_design, sampled_curves, with_proportions
from mse.estimators.aspm.data import Assembled, Design, Shared
from mse.estimators.aspm.index_data import index_design, indexed_strengths, with_index_values
from mse.estimators.aspm.layout import ParameterLayout
from mse.estimators.aspm.penalties import Penalties
from mse.estimators.aspm.problem import FitData
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.aspm.tag_data import TagAssembler, with_tag_numbers
from mse.estimators.fitting.fit import NoData
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.population.gears import Fitted
from operating_models.support.quantities import by_year

MOST_DESIGNS = 100  # Where sampling is left to chance, few come twice.


class Assembler:
    """It works out once whatever does not depend on the observations, or only on which of them there are."""

    def __init__(self, aspm: AspmSettings, assumptions: Fishery) -> None:
        if aspm.separate_mortality_years:
            assumptions = replace(assumptions, fitted=Fitted(years_apart=aspm.separate_mortality_years))
        self.aspm, self.assumptions, cells = aspm, assumptions, assumptions.biology.cells
        self.weights = {name: by_year(weight, assumptions.timeline.years) for name, weight in aspm.weights.items()}
        names = aspm.composition_names(assumptions)
        keys = [(assumptions.composition_keys[name], bool(assumptions.compositions[name].by_sex)) for name in names]
        self.tags = TagAssembler(aspm, assumptions, self.weights.get("tags"))
        self.keys, rows = stack_keys(keys + self.tags.keys, len(cells.sexes), cells.ages)
        self.keys_with_rows = [(key, row) for (key, _), row in zip(keys + self.tags.keys, rows, strict=True)]
        self.composition_keys, self.tag_keys = dict(zip(names, rows, strict=False)), rows[len(names) :]
        self.layouts: dict[tuple, ParameterLayout] = {}
        self.designs: dict[tuple, Design] = {}
        population, shares = assumptions.biology.population, assumptions.fishing.shares
        self.shares = shares if shares.any() else np.full(len(shares), 1 / len(shares))
        if aspm.recruit_index:
            population = population._replace(steepness=np.ones_like(population.steepness))
        self.shared = Shared(population, self.keys)
        # Bounds scale with the historical catch where there is one, so that they stay put through a projection.
        self.largest_catch = float((assumptions.records.landed + assumptions.past_iuu).sum(axis=1).max(initial=0))

    def assemble(self, observations: Observations) -> Assembled:
        assert observations.catch is not None
        years, removals, tags = len(observations.years), observations.catch.removals, self.tags.series(observations)
        if not np.count_nonzero(removals):
            raise NoData("there has been no catch, so nothing sets the size of the stock")
        catch = self.largest_catch or 10.0 ** round(np.log10(removals.sum(axis=1).max()))
        pattern = (
            (years, catch, tags.observed.tobytes(), tags.released.any(axis=1).tobytes()),
            *[(name, (each.values > 0).tobytes(), each.se.tobytes()) for name, each in observations.indices.items()],
            *[(name, each.sample_size.tobytes()) for name, each in observations.compositions.items()],
        )
        design = self.designs.get(pattern)
        if design is None or design.tags.details is not tags._details:
            if len(self.designs) == MOST_DESIGNS:
                self.designs.clear()
            design = self.designs[pattern] = self._design(observations, catch)
        values, mean_strength, indexed = design.layout.values, 1.0, np.zeros(years, dtype=bool)
        if name := self.aspm.recruit_index:
            values = values.copy()
            values[design.layout.builders.strength], mean_strength = indexed_strengths(name, observations, indexed)
        priors, *others = design.layout.penalties
        data = FitData(
            indices=with_index_values(design.indices, design.index_names, observations, self.assumptions),
            compositions=with_proportions(design.compositions, design.composition_names, observations),
            tags=with_tag_numbers(design.tags, tags, observations.catch.landed),
            penalties=Penalties(priors.copy(), *others),
            shares=self.shares,
        )
        return Assembled(
            design, self.shared, data, values, removals, self.tags.deaths(observations), mean_strength, indexed
        )

    def _design(self, observations: Observations, catch: float) -> Design:
        aspm, assumptions = self.aspm, self.assumptions
        composition_names, compositions = composition_design(
            observations, aspm, assumptions, self.weights, self.composition_keys
        )
        shape = (len(observations.years), sampled_curves(compositions, assumptions), catch)
        if shape not in self.layouts:
            self.layouts[shape] = ParameterLayout(aspm, assumptions, self.keys_with_rows, *shape)
        index_names, indices = index_design(observations, self.layouts[shape], self.weights)
        tags = self.tags.design(self.tags.series(observations), self.tag_keys)
        if not (index_names or composition_names or len(tags.data.rows)):
            raise NoData("there are no data to fit")
        return Design(self.layouts[shape], index_names, indices, composition_names, compositions, tags)
