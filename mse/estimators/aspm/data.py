"""From observations and assumptions to the arrays that the objective reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.estimators.aspm.classes import Keys, stack_keys
from mse.estimators.aspm.layout import ParameterLayout
from mse.estimators.aspm.model import Model, new_model
from mse.estimators.aspm.objective import FitData, Problem, new_problem
from mse.estimators.aspm.predictions import COMPOSITION, INDEX, SAMPLE, CompositionData, IndexData
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.aspm.tag_data import TagAssembler
from mse.estimators.fitting.fit import NoData
from mse.estimators.fitting.indices import SMALLEST_SD, index_arrays
from mse.estimators.fitting.parameters import Parameters
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.population.dynamics import Population
from operating_models.population.gears import Fitted
from operating_models.support.compiled import Floats
from operating_models.support.lanes import LANES
from operating_models.support.quantities import by_year, central

SMALLEST_TAIL = 0.02  # As the minus and plus groups of Brandão and Butterworth (2018).


@dataclass(frozen=True)
class Assembled:
    """One fit's data, and the problem that they pose."""

    layout: ParameterLayout
    population: Population  # As assumed.
    values: Floats
    removals: Floats  # (year, fleet)
    tag_deaths: Floats
    data: FitData
    keys: Keys
    index_names: list[str]
    composition_names: list[str]
    sample_weights: Floats  # (sample), before any Francis weighting
    mean_strength: float  # 1, or the mean of a recruit index over its first value.
    indexed_years: np.ndarray  # (year): whether a recruit index gives the strength

    @property
    def parameters(self) -> Parameters:
        return self.layout.parameters

    @property
    def years(self) -> int:
        return len(self.removals)

    def new_model(self, dtype: Any = float) -> Model:
        layout = self.layout
        return new_model(
            self.population, layout.builders, self.values, self.removals, self.tag_deaths, layout.points, dtype
        )

    @cached_property
    def problem(self) -> Problem:
        return new_problem(self.new_model(), self.data, self.keys, self.layout.key_entries)

    @cached_property
    def model_in_lanes(self) -> Model:
        return self.new_model(LANES)

    @cached_property
    def in_lanes(self) -> Problem:
        return new_problem(self.model_in_lanes, self.data, self.keys, self.layout.key_entries)

    def scale_samples(self, scales: Mapping[str, float]) -> None:
        """Multiply these compositions' sample sizes, as they first were."""
        compositions = self.data.compositions
        for name, source in zip(self.composition_names, compositions.sources, strict=True):
            here = slice(source["first"], source["end"])
            compositions.samples["weight"][here] = self.sample_weights[here] * scales.get(name, 1.0)


class Assembler:
    """It works out once whatever does not depend on the observations."""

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
        # Bounds scale with the historical catch where there is one, so that they stay put through a projection.
        self.largest_catch = float((assumptions.records.landed + assumptions.past_iuu).sum(axis=1).max(initial=0))

    def assemble(self, observations: Observations) -> Assembled:
        assert observations.catch is not None
        years, removals, assumptions = len(observations.years), observations.catch.removals, self.assumptions
        if not removals.any():
            raise NoData("there has been no catch, so nothing sets the size of the stock")
        composition_names, compositions = self._compositions(observations)
        catch = self.largest_catch or 10.0 ** round(np.log10(removals.sum(axis=1).max()))
        shape = (years, self._sampled(compositions), catch)
        if shape not in self.layouts:
            self.layouts[shape] = ParameterLayout(self.aspm, assumptions, self.keys_with_rows, *shape)
        layout = self.layouts[shape]
        index_names, indices = self._indices(observations, layout)
        tags = self.tags.assemble(observations, self.tag_keys)
        if not (index_names or composition_names or len(tags.rows)):
            raise NoData("there are no data to fit")
        population, values = assumptions.biology.population, layout.values.copy()
        mean_strength, indexed = 1.0, np.zeros(years, dtype=bool)
        if self.aspm.recruit_index:
            population = population._replace(steepness=np.ones_like(population.steepness))
            values[layout.builders.strength], mean_strength = self._indexed_strengths(observations, indexed)
        shares = assumptions.fishing.shares
        penalties = layout.penalties._replace(priors=layout.penalties.priors.copy())
        return Assembled(
            layout=layout,
            population=population,
            values=values,
            removals=removals,
            tag_deaths=self.tags.deaths(observations),
            data=FitData(
                indices,
                compositions,
                tags,
                penalties,
                shares if shares.any() else np.full(len(shares), 1 / len(shares)),
            ),
            keys=self.keys,
            index_names=index_names,
            composition_names=composition_names,
            sample_weights=compositions.samples["weight"].copy(),
            mean_strength=mean_strength,
            indexed_years=indexed,
        )

    def _sampled(self, compositions: CompositionData) -> frozenset[str]:
        """The curves that were in force in some year with a sample."""
        biology, sources = self.assumptions.biology, compositions.sources
        gears = np.repeat(sources["gear"], sources["end"] - sources["first"])
        rows = set(biology.population.row[compositions.samples["year"], gears].tolist())
        return frozenset(piece.block.key for row in rows for piece in biology.pieces[row] if piece.block)

    def _indexed_strengths(self, observations: Observations, indexed: np.ndarray) -> tuple[Floats, float]:
        """Payne's formulation 2. The index's first value is the unfished recruitment, and a gap takes its mean."""
        name = str(self.aspm.recruit_index)
        index = observations.indices[name].values if name in observations.indices else np.zeros(0)
        if not len(seen := np.flatnonzero(index > 0)):
            raise NoData(f"the recruit index '{name}' has no values")
        strengths, relative, indexed[seen] = np.ones(len(indexed)), index[seen] / index[seen[0]], True
        strengths[seen[0] :], strengths[seen] = relative.mean(), relative
        return strengths, float(relative.mean())

    def _indices(self, observations: Observations, layout: ParameterLayout) -> tuple[list[str], IndexData]:
        assumptions, aspm, years = self.assumptions, self.aspm, len(observations.years)
        names = [name for name in aspm.index_names(assumptions) if name in observations.indices]
        log_value, variance, weight = index_arrays(observations, assumptions, names)
        sources = np.zeros(len(names), INDEX)
        for number, name in enumerate(names):
            sigma, process = assumptions.index_designs[name].sigma, aspm.process_error.get(name, 0.0)
            if sigma is not None:
                variance[number] += sigma[:years] ** 2
            q, process_slot = (layout.slot.get(f"{kind}_{name}", -1) for kind in ("q", "process_error"))
            if process and process != "estimate" and process_slot < 0:
                variance[number] = np.log(np.exp(variance[number]) + process**2)
            if name in self.weights:
                weight[number] *= self.weights[name][:years]
            if name in aspm.separate_q_years:  # A year with its own q is fitted exactly, and says nothing of the stock.
                weight[number, np.isin(observations.years, aspm.separate_q_years[name])] = 0.0
            finds_variance = process_slot < 0 and aspm.finds_variance(name, assumptions)
            power, is_of_mean = central(assumptions.indices[name].abundance_power), aspm.index_likelihood == "mean"
            sources[number] = *assumptions.views.indices[name], power, q, process_slot, finds_variance, is_of_mean
        # One value only sets q, unless something else is known of that.
        used = np.flatnonzero((weight > 0).sum(axis=1) > (sources["q"] < 0))
        data = IndexData(sources[used], log_value[used], np.maximum(variance[used], SMALLEST_SD**2), weight[used])
        return [names[number] for number in used], data

    def _compositions(self, observations: Observations) -> tuple[list[str], CompositionData]:
        assumptions, aspm, found = self.assumptions, self.aspm, {}
        for name in self.composition_keys:
            if series := observations.compositions.get(name):
                weight = (series.sample_size > 0) * (
                    self.weights[name][: len(series.sample_size)] if name in self.weights else 1.0
                )
                if len(years := np.flatnonzero(weight)):
                    by_class = series.proportions if series.by_sex is None else series.by_sex
                    found[name] = years, weight[years], series.sample_size[years], by_class[years]
        count = sum(len(years) for years, *_ in found.values())
        width = max((observed[0].size for *_, observed in found.values()), default=1)
        data = CompositionData(np.zeros(len(found), COMPOSITION), np.zeros(count, SAMPLE), *np.zeros((2, count, width)))
        first = 0
        for number, (name, (years, weight, size, observed)) in enumerate(found.items()):
            here, classes, view = (
                slice(first, first + len(years)),
                observed[0].size,
                assumptions.views.compositions[name],
            )
            is_lognormal, delta = aspm.is_lognormal(name, assumptions), aspm.delta.get(name, 0.0)
            data.sources[number] = first, here.stop, view.gear, view.moment, classes, is_lognormal, delta
            data.observed[here, :classes] = observed.reshape(len(years), classes)
            if is_lognormal:
                data.closes[here, :classes] = pooled_ends(observed.reshape(len(years), -1, observed.shape[-1]))
            else:
                size = size / assumptions.compositions[name].overdispersion
                weight = weight * (
                    1 / (1 / size + 1 / error) if isinstance(error := aspm.process_error.get(name), float) else size
                )
            samples = data.samples[here]
            samples["year"], samples["key"], samples["weight"] = years, self.composition_keys[name][years], weight
            first = here.stop
        return list(found), data


def pooled_ends(observed: Floats) -> np.ndarray:
    """A logarithm cannot take an empty bin: pool each with the next, and each sex's tails until they hold 2% of it.

    From proportions (sample, sex, bin), whether each class (sample, sex × bin) is the last of those pooled with it.
    """
    of_sex = observed.sum(axis=2, keepdims=True)
    below = np.cumsum(observed, axis=2) / np.maximum(of_sex, 1e-300)
    closes = (observed > 0) & (below >= SMALLEST_TAIL) & (below <= 1 - SMALLEST_TAIL)
    closes[:, :, -1] = (of_sex > 0).all(axis=1)
    closes = closes.reshape(len(observed), -1)
    closes[:, -1] = True
    return closes
