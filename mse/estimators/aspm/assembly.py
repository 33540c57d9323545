"""From observations and beliefs to the arrays that the objective reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.estimators.aspm.classes import stack_keys
from mse.estimators.aspm.composition_likelihood import CompositionData, pool_cells
from mse.estimators.aspm.index_likelihood import IndexData
from mse.estimators.aspm.layout import Places, estimable_blocks, lay_out
from mse.estimators.aspm.model import Model
from mse.estimators.aspm.objective import FIRST_INDEX, Problem
from mse.estimators.aspm.tag_likelihood import TagData
from mse.estimators.fitting.fit import NoData
from mse.estimators.fitting.indices import SMALLEST_SD, index_arrays
from mse.estimators.fitting.parameters import Parameters
from operating_models.fishery import Fishery
from operating_models.observations import Observations, TagSeries
from operating_models.population.dynamics import Population, Trajectory, new_trajectory
from operating_models.specification.sources import Tagging
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import by_year, central

if TYPE_CHECKING:
    from mse.estimators.aspm.settings import Aspm


@dataclass(frozen=True)
class Assembled:
    problem: Problem
    parameters: Parameters
    index_names: list[str]
    composition_names: list[str]
    mean_strength: float  # 1, or the mean of a recruit index over its first value.
    indexed_years: np.ndarray  # (year): whether a recruit index gives the strength


def _integers(values: object) -> Integers:
    return np.array(values, dtype=np.int64)


class Assembler:
    def __init__(self, aspm: "Aspm", belief: Fishery) -> None:
        self.aspm, self.belief, self.calendar = aspm, belief, belief.timeline.years
        names = aspm.composition_names(belief)
        keys = [belief.composition_key(name) for name in names] + list(
            belief.tag_keys() if aspm.fits_tags(belief) else ()
        )
        self.keys, places = stack_keys(keys, len(belief.age_structured.age_classes))
        self.composition_keys, self.tag_keys = dict(zip(names, places, strict=False)), places[len(names) :]
        self.blocks = estimable_blocks(aspm, belief) if "selectivity" in aspm.estimated(belief) else []
        self.layouts: dict[tuple, tuple[Parameters, Places]] = {}
        # Bounds scale with the historical catch where there is one, so that they stay put through a projection.
        self.largest_catch = float((belief.records.landed + belief.past_iuu).sum(axis=1).max(initial=0))

    def assemble(self, observations: Observations, sample_scales: Mapping[str, float]) -> Assembled:
        assert observations.catch is not None
        years, removals = len(observations.years), observations.catch.removals
        if not removals.any():
            raise NoData("there has been no catch, so nothing sets the size of the stock")
        index_names, indices = self._indices(observations)
        composition_names, compositions = self._compositions(observations, sample_scales)
        tags = self._tags(observations)
        if not (index_names or composition_names or len(tags.groups)):
            raise NoData("there are no data to fit")
        curve = self.belief.biology.population.curve
        sampled = set(curve[compositions.year, np.repeat(compositions.gear, np.diff(compositions.first_row))].tolist())
        blocks = tuple(block for block in self.blocks if block.row in sampled)
        shape = (years, blocks, self.largest_catch or 10.0 ** round(np.log10(removals.sum(axis=1).max())))
        if shape not in self.layouts:
            self.layouts[shape] = lay_out(self.aspm, self.belief, *shape)
        parameters, places = self.layouts[shape]
        model = self._model(observations, places)
        model, mean_strength, indexed = self._with_recruit_index(model, observations)
        shares = self.belief.fishing.shares
        keys = self.keys._replace(probabilities=self.keys.probabilities.copy()) if places.length_cv >= 0 else self.keys
        problem = Problem(
            model, *_derivatives(model.population, model.trajectory), keys, indices, compositions, tags,
            parameters.priors.copy(), shares if shares.any() else np.full(len(shares), 1 / len(shares)),
            np.zeros(FIRST_INDEX + len(index_names) + len(composition_names)),
        )  # fmt: skip
        return Assembled(problem, parameters, index_names, composition_names, mean_strength, indexed)

    def _weight(self, name: str, years: int) -> Floats:
        return by_year(self.aspm.weights.get(name, 1.0), self.calendar[:years])

    def _model(self, observations: Observations, places: Places) -> Model:
        assert observations.catch is not None
        believed, landed, tagging = self.belief.biology.population, observations.catch.landed, self.belief.tagging
        years, fleets = landed.shape
        population = believed._replace(
            natural_mortality=believed.natural_mortality.copy(), selectivity=believed.selectivity.copy()
        )
        # One year more, for the status that follows the last catch.
        trajectory = new_trajectory(years + 1, population.weight.shape[1], population.curve.shape[1])
        trajectory.removals[:years, :fleets] = observations.catch.removals
        trajectory.removals[years] = trajectory.removals[years - 1]
        trajectory.tag_deaths[:years, :fleets] = landed * self.belief.fishing.expected.tag_deaths_per_tonne[:years]
        if tagging and observations.tags:
            known = len(observations.tags.released)
            killed = observations.tags.released.sum(axis=1, keepdims=True) * central(tagging.initial_mortality)
            total = np.maximum(landed[:known].sum(axis=1, keepdims=True), 1e-100)
            trajectory.tag_deaths[:known, :fleets] = killed * landed[:known] / total
        slopes = np.zeros((*places.curve_values.shape, population.weight.shape[1]))
        known_removals = trajectory.removals[:years, places.unreported_gear].copy()
        return Model(population, trajectory, places, known_removals, places.curve_values.copy(), slopes)

    def _with_recruit_index(self, model: Model, observations: Observations) -> tuple[Model, float, np.ndarray]:
        """Payne's formulation 2. The index's first value is the unfished recruitment, and a gap takes its mean."""
        name, indexed = self.aspm.recruit_index, np.zeros(len(observations.years), dtype=bool)
        if name is None:
            return model, 1.0, indexed
        values = observations.indices[name].values if name in observations.indices else np.zeros(0)
        if not len(seen := np.flatnonzero(values > 0)):
            raise NoData(f"the recruit index '{name}' has no values")
        strengths, indexed[seen] = values[seen] / values[seen[0]], True
        model.trajectory.strengths[seen[0] :], model.trajectory.strengths[seen] = strengths.mean(), strengths
        population = model.population._replace(steepness=np.ones_like(model.population.steepness))
        return model._replace(population=population), float(strengths.mean()), indexed

    def _indices(self, observations: Observations) -> tuple[list[str], IndexData]:
        belief, aspm, years = self.belief, self.aspm, len(observations.years)
        names = [name for name in aspm.index_names(belief) if name in observations.indices]
        log_value, variance, weight = index_arrays(observations, belief, names)
        estimates = []
        for place, name in enumerate(names):
            sigma, process = belief.indices[name].sigma, aspm.process_error.get(name, 0.0)
            estimates.append(process == "estimate" or (sigma is None and name not in aspm.process_error))
            variance[place] += by_year(sigma or 0.0, observations.years) ** 2
            if process and process != "estimate":
                variance[place] = np.log(np.exp(variance[place]) + process**2)
            weight[place] *= self._weight(name, years)
            # A year with its own q is fitted exactly, so it says nothing of the stock.
            weight[place, np.isin(observations.years, aspm.separate_q_years.get(name, ()))] = 0.0
        # One value only sets q.
        used = np.flatnonzero((weight > 0).sum(axis=1) > 1)
        names = [names[place] for place in used]
        settings, first_age = [belief.indices[name] for name in names], belief.age_structured.ages[0]
        return names, IndexData(
            log_value[used], np.maximum(variance[used], SMALLEST_SD**2), weight[used],
            _integers([belief.gear_of(index) for index in settings]),
            _integers([-1 if index.age is None else index.age - first_age for index in settings]),
            np.array([central(index.abundance_power) for index in settings], dtype=np.float64),
            _integers(estimates)[used], np.zeros(len(used)), np.zeros(len(used)), np.zeros((len(used), years)),
        )  # fmt: skip

    def _compositions(
        self, observations: Observations, scales: Mapping[str, float]
    ) -> tuple[list[str], CompositionData]:
        belief, rows = self.belief, {}
        for name in self.composition_keys:
            if series := observations.compositions.get(name):
                weight = self._weight(name, len(series.sample_size)) * (series.sample_size > 0)
                if weight.any():
                    rows[name] = np.flatnonzero(weight), weight[weight > 0]
        first_row = _integers(np.cumsum([0] + [len(years) for years, _ in rows.values()]))
        count, ages = first_row[-1], self.keys.means.shape[1]
        settings = [belief.compositions[name] for name in rows]
        observed, closes_cell, expected, d_expected = np.zeros((4, count, self.keys.edges.shape[1]))
        data = CompositionData(
            first_row, _integers([belief.gear_of(source) for source in settings]),
            _integers([source.type == "length" and self.aspm.length_likelihood == "lognormal" for source in settings]),
            np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count), observed, closes_cell,
            np.zeros(len(rows)), expected, d_expected, np.zeros((count, ages)), np.zeros(count), np.zeros(ages),
        )  # fmt: skip
        for source, (name, (years, weight)) in enumerate(rows.items()):
            here, series = slice(first_row[source], first_row[source + 1]), observations.compositions[name]
            bins = series.proportions.shape[1]
            data.year[here], data.key[here] = years, self.composition_keys[name][years]
            observed[here, :bins], data.weight[here] = series.proportions[years], weight
            if data.lognormal[source]:
                for row in range(here.start, here.stop):
                    pool_cells(observed[row], bins, closes_cell[row])
            else:
                data.weight[here] *= series.sample_size[years] / settings[source].overdispersion * scales.get(name, 1.0)
        return list(rows), data

    def _tags(self, observations: Observations) -> TagData:
        assert observations.catch is not None
        tags, tagging, keys = observations.tags, self.belief.tagging, self.tag_keys
        if tags is None or tagging is None or not keys:
            tags = TagSeries(np.zeros((0, 1)), np.zeros((0, 0, 1)), np.zeros((0, 1)), np.zeros(0, dtype=bool))
            tagging, keys = Tagging(), [np.zeros(0, np.int64)] * 2
        years, classes = tags.released.shape
        weight = self._weight("tags", years) * tags.observed / tagging.overdispersion
        last = int(np.flatnonzero(weight)[-1]) if weight.any() else -1
        releases = [year for year in np.flatnonzero(tags.released.any(axis=1)).tolist() if year < last]
        after_release = np.triu(np.ones((years, years)), 1)[:, :, None]
        if self.aspm.tags_by_release or self.aspm.years_at_liberty or tagging.mixing:
            groups = [(year, year, min(year + (self.aspm.years_at_liberty or years), last)) for year in releases]
            recaptured = (tags.recaptured * after_release)[releases]
        else:
            groups = [(releases[0], releases[-1], last)] if releases else []
            recaptured = (tags.recaptured * after_release).sum(axis=0, keepdims=True)
        return TagData(
            _integers(groups).reshape(-1, 3),
            tags.released,
            np.ascontiguousarray(recaptured),
            tags.scanned,
            weight,
            by_year(tagging.reporting_rate, self.calendar[:years]),
            tagging.mixing_by_liberty(years),
            np.ascontiguousarray(observations.catch.landed),
            _integers([key[:years] for key in keys]),
            tagging.initial_retention,
            central(tagging.shedding),
            tagging.by == "length",
            np.zeros(recaptured.shape),
            np.zeros((14, years + 1, self.keys.means.shape[1])),
            np.zeros((4, years, classes)),
        )


def _derivatives(population: Population, trajectory: Trajectory) -> tuple[Population, Trajectory, Floats]:
    """Arrays shaped like the estimable parts of the population, and like the trajectory, in one block of memory."""
    arrays = [population.natural_mortality, population.selectivity, *trajectory]
    memory, views, first = np.zeros(sum(array.size for array in arrays)), [], 0
    for array in arrays:
        views.append(memory[first : first + array.size].reshape(array.shape))
        first += array.size
    return population._replace(natural_mortality=views[0], selectivity=views[1]), Trajectory(*views[2:]), memory
