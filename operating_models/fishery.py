"""A fishery as one operating model has it, or as assessors believe it to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from operating_models.observations import CatchSeries, CompositionSeries, IndexSeries, Observations, TagSeries
from operating_models.population.calendar import Calendar
from operating_models.population.dynamics import CATCH, UNFISHED, YEAR_END
from operating_models.population.fishing import Fishing, Pressure, by_fleet, lay_out
from operating_models.population.gears import Fitted, GearTables
from operating_models.population.keys import Classes, Key, age_key, length_key
from operating_models.population.tables import Biology, build_biology, unfished_numbers
from operating_models.population.views import Views, intensities
from operating_models.population.year_classes import YearClasses
from operating_models.specification.areas import Area
from operating_models.specification.fleets import Fleet, Implementation
from operating_models.specification.sampling import Sampling, in_projection
from operating_models.specification.sources import Composition, Experiments, Index, Tagging, bin_edges
from operating_models.specification.stock import Stock
from operating_models.support.compiled import Floats
from operating_models.support.quantities import Schedule, by_year, central
from operating_models.support.streams import Streams
from operating_models.support.timeline import Timeline


@dataclass(frozen=True)
class Records:
    """The user's tables, as arrays over the historical years."""

    landed: Floats  # (year, fleet)
    iuu: Floats  # (year, fleet)
    strengths: Mapping[int, float] = field(default_factory=dict)  # By calendar year.
    indices: Mapping[str, IndexSeries] = field(default_factory=dict)  # Not corrected for whales.
    compositions: Mapping[str, CompositionSeries] = field(default_factory=dict)
    tags: TagSeries | None = None
    ageing_errors: Mapping[str, Floats] = field(default_factory=dict)  # By composition: (true age, age read from 0).
    draws: Mapping[str, Floats] = field(default_factory=dict)  # By parameter, of a fit made elsewhere.


@dataclass(frozen=True)
class IndexDesign:
    """An index's settings over the timeline."""

    trend: Floats  # Catchability, relative to the first year's.
    whale_factor: Floats  # At the expected depredation.
    q: float | None
    sigma: Floats | None
    planned: Floats  # 1, or NaN in a year with no value.
    power: float

    @cached_property
    def per_q(self) -> Floats:
        """The index for each unit of abundance and of q, at the expected depredation."""
        return self.trend / self.whale_factor


@dataclass(frozen=True)
class Fishery:
    """Where a setting is still a distribution, the arrays here use its median."""

    timeline: Timeline
    records: Records
    stock: Stock | None
    fleets: dict[str, Fleet]
    indices: dict[str, Index]
    compositions: dict[str, Composition]
    tagging: Tagging | None
    experiments: Experiments | None
    implementation: Implementation
    areas: dict[str, Area] = field(default_factory=dict)
    fitted: Fitted = field(default_factory=Fitted)
    sampling: Sampling = field(default_factory=Sampling)  # That of the procedure being followed.

    @property
    def age_structured(self) -> Stock:
        assert self.stock is not None, "The scenario reader checks for a stock wherever one is needed."
        return self.stock

    @property
    def uncertain_parts(self) -> dict[str, Any]:
        """The settings that may hold distributions."""
        names = ("stock", "fleets", "indices", "tagging", "implementation", "areas")
        return {name: getattr(self, name) for name in names}

    def as_assumed(self) -> "Fishery":
        """This fishery without what assessors are never told: SSB0, what recruitment was or will be, and areas."""
        stock = self.stock
        if stock:
            recruitment = replace(stock.recruitment, strengths=None, mean=1.0, failures=None, resample=None)
            stock = replace(stock, ssb0=None, recruitment=recruitment)
        return replace(self._in_one_area(), stock=stock, records=replace(self.records, strengths={}, draws={}))

    def _in_one_area(self) -> "Fishery":
        if not self.areas:
            return self
        fleets = {name: replace(fleet, areas=None) for name, fleet in self.fleets.items()}
        for (name, fleet), mean in zip(fleets.items(), self.local_depredation.T, strict=True):
            if isinstance(fleet.depredation, dict):
                fleets[name] = replace(fleet, depredation=Schedule(tuple(self.timeline.years.tolist()), tuple(mean)))
        indices = {name: replace(index, areas=None) for name, index in self.indices.items()}
        return replace(self, areas={}, fleets=fleets, indices=indices)

    def with_sampling(self, sampling: Sampling | None) -> "Fishery":
        return replace(self, sampling=sampling) if sampling else self

    def with_fitted(self, fitted: Fitted) -> "Fishery":
        """Every replicate has its own, so the tables that the fit leaves alone are built only once."""
        fishery = replace(self, fitted=fitted)
        if not self.fitted.curves and self.fitted.is_of_curves and fitted.is_of_curves:
            vars(fishery).update(calendar=self.calendar, views=self.views, biology=self.biology.with_curves(fitted))
        return fishery

    def with_future(self, years: int) -> "Fishery":
        return replace(self, timeline=self.timeline.with_future(years))

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.age_structured)

    @cached_property
    def views(self) -> Views:
        views = Views(self.calendar, self.timeline.years, list(self.areas), self.fleets)
        views.add_sources(self.indices, self.compositions, self.tagging)
        return views

    @cached_property
    def biology(self) -> Biology:
        views, tables = self.views, GearTables(self.calendar, self.timeline.years, self.fitted)
        return build_biology(tables, self.areas, views.every_gear, views.moments, views.removing, views.whole)

    @cached_property
    def fishing(self) -> Fishing:
        return lay_out(self.fleets, self.implementation, self.timeline, self.tags_per_tonne * self.tag_deaths)

    @cached_property
    def _area_sizes(self) -> Floats:
        """Each area's share of the unfished biomass under each fleet's curve alone, (year, fleet, area)."""
        biology, population = self.biology, self.biology.population
        biomass = unfished_numbers(population) * population.survival[0, CATCH, UNFISHED] * population.weight[0, CATCH]
        by_row = biology.cells.by_area(population.curves * biomass)
        return (by_row / np.maximum(by_row.sum(axis=1, keepdims=True), 1e-300))[population.row[:, population.whole]]

    @cached_property
    def _fished_sizes(self) -> Floats:
        grounds = [intensities(fleet.areas, self.areas, self.timeline.years) for fleet in self.fleets.values()]
        return self._area_sizes * np.stack(grounds, axis=1)

    @cached_property
    def coverage(self) -> Floats:
        """Σ intensity × size, (year, fleet). A fleet's exploitable biomass over this is the density where it fishes."""
        if not self.areas:
            return np.ones((self.timeline.length, len(self.fleets)))
        return np.maximum(self._fished_sizes.sum(axis=2), 1e-300)

    @cached_property
    def local_depredation(self) -> Floats:
        """Depredation that differs by area, as its mean where each fleet fishes an unfished stock, (year, fleet)."""
        means = np.zeros((self.timeline.length, len(self.fleets)))
        for number, fleet in enumerate(self.fleets.values()):
            if isinstance(fleet.depredation, dict):
                by_area = np.column_stack(
                    [by_year(fleet.depredation.get(a, 0.0), self.timeline.years) for a in self.areas]
                )
                means[:, number] = (self._fished_sizes[:, number] * by_area).sum(axis=1) / self.coverage[:, number]
        return means

    @cached_property
    def mortality_of_catch(self) -> Floats:
        """Natural mortality (year) among the fish that the fleets select from an unfished stock."""
        population = self.biology.population
        selected = population.curves[population.row[:, population.whole]].sum(axis=1) * unfished_numbers(population)
        hazards = self.biology.hazards
        mortality = hazards.hazard[population.epoch, list(hazards.target[:, 0]).index(YEAR_END)]
        return (selected * mortality).sum(axis=1) / selected.sum(axis=1)

    @cached_property
    def year_classes(self) -> YearClasses:
        return YearClasses(self.age_structured.recruitment, self.timeline)

    @cached_property
    def known_strengths(self) -> Floats:
        """(year), NaN where the strength is random."""
        return np.array([self.records.strengths.get(year, np.nan) for year in self.timeline.years.tolist()])

    @cached_property
    def past_iuu(self) -> Floats:
        return self.records.iuu * by_fleet(self.fleets, "past_iuu_multiplier", self.timeline)[: self.timeline.history]

    @cached_property
    def tags_per_tonne(self) -> Floats:
        """Releases for each tonne landed, (year)."""
        rate, timeline, own = np.zeros(self.timeline.length), self.timeline, self.sampling.tagging
        if self.tagging:
            rate = in_projection(timeline, by_year(self.tagging.per_tonne or 0.0, timeline.years), own.per_tonne)
            rate = rate * own.years(self.tagging, timeline, None)
        if self.records.tags:
            landed = self.records.landed.sum(axis=1)
            rate[: len(landed)] = self.records.tags.released.sum(axis=1) / np.where(landed > 0, landed, np.inf)
        return rate

    @cached_property
    def tag_deaths(self) -> Floats:
        """The share of each year's tagged fish that tagging takes from the stock."""
        if not (self.tagging and self.tagging.deaths_leave_stock):
            return np.zeros(self.timeline.length)
        usual, tags = central(self.tagging.initial_mortality), self.records.tags
        deaths = np.full(self.timeline.length, usual)
        for year in np.flatnonzero(tags.released.any(axis=1)).tolist() if tags and tags._details else ():
            assert tags is not None
            deaths[year] = 1 - tags._live_releases(year, usual) / tags.released[year].sum()
        return deaths

    def tags_kept(self, moment: int) -> Floats:
        """(release year, year): the share of tagged fish not lost by shedding, from the year's start to `moment`.

        In the year of release it is from the release to the year's end.
        """
        return self._tags_kept[moment]

    @cached_property
    def _tags_kept(self) -> Floats:
        assert self.tagging is not None
        years, elapsed = self.timeline.years, [self.calendar.elapsed(moment) for moment in self.views.moments]
        at_large = np.maximum(years[:, None] - years - elapsed[self.views.release_moment], 0)  # (year, release year)
        at_start = self.tagging.still_tagged(years, at_large)
        kept = np.array([(self.tagging.still_tagged(years, at_large + share) / at_start).T for share in elapsed])
        first_year = self.tagging.still_tagged(years, np.array(1 - elapsed[self.views.release_moment]))
        kept[:, np.arange(len(years)), np.arange(len(years))] = first_year
        return kept

    def tagging_years(self, streams: Streams) -> np.ndarray:
        """Whether one replicate releases its `tags_per_tonne`, (year). Real releases never go missing."""
        assert self.tagging is not None
        releases = self.sampling.tagging.years(self.tagging, self.timeline, streams, "tags")
        if self.records.tags:
            releases[: self.timeline.history] = True
        return releases

    def draw_fishing(self, streams: Streams, attempt: int) -> tuple[Pressure, np.ndarray]:
        """As `Fishing.draw`, with no fish killed by tagging in a year whose releases go missing."""
        pressure, agreed = self.fishing.draw(streams, attempt)
        if self.tagging and (self.tagging.missing_probability or self.sampling.tagging.missing_probability):
            deaths = pressure.tag_deaths_per_tonne * self.tagging_years(streams)[:, None]
            pressure = pressure._replace(tag_deaths_per_tonne=deaths)
        return pressure, agreed

    @cached_property
    def index_designs(self) -> dict[str, IndexDesign]:
        years, depredation = self.timeline.years, self.fishing.expected.depredation
        return {
            name: IndexDesign(
                trend=index.trend(self.timeline),
                whale_factor=self.whale_factor(name, depredation),
                q=None if index.q is None else float(by_year(index.q, years)[0]),
                sigma=None
                if index.sigma is None
                else in_projection(self.timeline, by_year(index.sigma, years), self.sampling.index(name).sigma),
                planned=np.where(self.sampling.index(name).years(index, self.timeline, None), 1.0, np.nan),
                power=central(index.abundance_power),
            )
            for name, index in self.indices.items()
        }

    def leaving_problem(self) -> str | None:
        """If more than all of some area's fish would leave it, where and when."""
        population, sexes = self.biology.population, len(self.biology.cells.sexes)
        for origin in np.unique(population.routes[:, 0]).tolist():
            leaving = population.moving[:, population.routes[:, 0] == origin].sum(axis=1).max(axis=1)[population.epoch]
            if leaving.max() > 1 + 1e-9:
                return (
                    f"areas.{list(self.areas)[origin // sexes]}.moves_to: {leaving.max():.0%} of some of its fish "
                    f"would leave in {self.timeline.years[leaving.argmax()]}, which is more than all of them."
                )
        return None

    def fleet_of(self, source: Index | Composition | Experiments) -> int:
        """The fleet that a source samples, unless it is a survey."""
        return list(self.fleets).index(source.fleet) if source.fleet else 0

    def whale_factor(self, name: str, depredation: Floats) -> Floats:
        """1 + the depredation, (year), that lowers an index, given the fleets' (year, fleet) that is not by area."""
        index = self.indices[name]
        if not index.meets_whales:
            return np.ones(len(depredation))
        return 1 + (depredation + self.local_depredation[: len(depredation)])[:, self.fleet_of(index)]

    def classes_of(self, source: Composition | Tagging) -> Classes:
        kind = source.type if isinstance(source, Composition) else source.classes
        edges = bin_edges(kind, source.bins, self.age_structured.age_classes)
        return Classes(kind, edges, source.minus_group, source.upper_edge)

    @cached_property
    def composition_keys(self) -> dict[str, Key]:
        keys = {}
        for name, source in self.compositions.items():
            gear, classes = self.views.compositions[name].gear, self.classes_of(source)
            if source.type == "length":
                keys[name] = length_key(self.biology, gear, classes)
            else:
                keys[name] = age_key(
                    self.biology, gear, classes, source.ageing_cv, self.records.ageing_errors.get(name)
                )
        return keys

    @cached_property
    def tag_keys(self) -> dict[int, tuple[Key, Key]]:
        """By each gear that tags are released from or found by, the keys of untagged and of tagged fish.

        Gears whose keys are bound to be the same share them.
        """
        assert self.tagging is not None
        biology, classes, keys = self.biology, self.classes_of(self.tagging), {}
        made: dict[tuple, Any] = {}
        for gear in self.views.tag_gears:
            is_own = classes.kind == "length" and any(piece.acts_on_length for _, piece in biology.pieces_of(gear))
            kind = (gear if is_own else None, self.views.frame(biology.gears[gear].step))
            if kind not in made and classes.kind == "length":
                made[kind] = tuple(
                    length_key(biology, gear, classes, lost) for lost in (0, self.tagging.growth_retardation)
                )
            elif kind not in made:
                made[kind] = (age_key(biology, gear, classes),) * 2
            keys[gear] = made[kind]
        return keys

    def real_observations(self) -> Observations:
        """The user's tables, as an estimator with these assumptions sees them."""
        records, depredation = self.records, self.fishing.expected.depredation[: self.timeline.history]
        return Observations(
            years=self.timeline.years[: self.timeline.history],
            catch=CatchSeries(records.landed, self.past_iuu, (records.landed + self.past_iuu) * depredation),
            indices={
                name: IndexSeries(series.values * self.whale_factor(name, depredation), series.se)
                for name, series in records.indices.items()
            },
            compositions=records.compositions,
            tags=records.tags,
        )
