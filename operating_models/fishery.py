"""A fishery as one operating model has it, or as assessors believe it to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from operating_models.observations import (
    CatchSeries,
    CompositionSeries,
    IndexSeries,
    Observations,
    TagClasses,
    TagSeries,
)
from operating_models.population.biology import Biology, build_biology
from operating_models.population.keys import Key, age_key, length_key
from operating_models.specification.fleets import Fishing, Fleet, Implementation, Pressure, by_fleet, lay_out
from operating_models.specification.recruitment import YearClasses
from operating_models.specification.sources import Bins, Composition, Experiments, Index, Tagging, bin_edges
from operating_models.specification.stock import Stock
from operating_models.support.compiled import Floats
from operating_models.support.quantities import by_year, central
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


@dataclass(frozen=True)
class IndexDesign:
    """An index's settings over the timeline."""

    gear: int
    trend: Floats  # Catchability, relative to the first year's.
    whale_factor: Floats  # At the expected depredation.
    q: float | None
    sigma: Floats | None
    planned: Floats  # 1, or NaN in a year with no value.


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

    @property
    def age_structured(self) -> Stock:
        assert self.stock is not None, "The scenario reader checks for a stock wherever one is needed."
        return self.stock

    @property
    def uncertain_parts(self) -> dict[str, Any]:
        """The settings that may hold distributions."""
        names = ("stock", "fleets", "indices", "tagging", "implementation")
        return {name: getattr(self, name) for name in names}

    def as_believed(self) -> "Fishery":
        """This fishery without what assessors are never told: SSB0, and what recruitment was or will be."""
        stock = self.stock
        if stock:
            recruitment = replace(stock.recruitment, strengths=None, mean=1.0, failures=None, resample=None)
            stock = replace(stock, ssb0=None, recruitment=recruitment)
        return replace(self, stock=stock, records=replace(self.records, strengths={}))

    def with_future(self, years: int) -> "Fishery":
        return replace(self, timeline=self.timeline.with_future(years))

    @cached_property
    def biology(self) -> Biology:
        gears: list[tuple[str, Fleet | Index]] = [*self.fleets.items(), *self.indices.items()]
        selectivities = [(name, gear.selectivity) for name, gear in gears if gear.selectivity is not None]
        return build_biology(self.age_structured, selectivities, self.timeline.years)

    @cached_property
    def fishing(self) -> Fishing:
        deaths = self.tags_per_tonne * (central(self.tagging.initial_mortality) if self.tagging else 0.0)
        return lay_out(self.fleets, self.implementation, self.timeline, deaths)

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
        rate = np.zeros(self.timeline.length)
        if self.tagging and self.tagging.per_tonne is not None:
            rate = by_year(self.tagging.per_tonne, self.timeline.years) * self.tagging.planned(self.timeline)
        if self.records.tags:
            landed = self.records.landed.sum(axis=1)
            rate[: len(landed)] = self.records.tags.released.sum(axis=1) / np.where(landed > 0, landed, np.inf)
        return rate

    def tagging_years(self, streams: Streams) -> np.ndarray:
        """Whether one replicate releases its `tags_per_tonne`, (year). Real releases never go missing."""
        assert self.tagging is not None
        releases = self.tagging.sampled(self.timeline, streams, "tags")
        if self.records.tags:
            releases[: self.timeline.history] = True
        return releases

    def draw_fishing(self, streams: Streams, attempt: int) -> tuple[Pressure, np.ndarray]:
        """As `Fishing.draw`, with no fish killed by tagging in a year whose releases go missing."""
        pressure, agreed = self.fishing.draw(streams, attempt)
        if self.tagging and self.tagging.missing_probability:
            deaths = pressure.tag_deaths_per_tonne * self.tagging_years(streams)[:, None]
            pressure = pressure._replace(tag_deaths_per_tonne=deaths)
        return pressure, agreed

    @cached_property
    def index_designs(self) -> dict[str, IndexDesign]:
        years, depredation = self.timeline.years, self.fishing.expected.depredation
        return {
            name: IndexDesign(
                gear=self.gear_of(index),
                trend=index.trend(self.timeline),
                whale_factor=self.whale_factor(name, depredation),
                q=None if index.q is None else float(by_year(index.q, years)[0]),
                sigma=None if index.sigma is None else by_year(index.sigma, years),
                planned=np.where(index.planned(self.timeline), 1.0, np.nan),
            )
            for name, index in self.indices.items()
        }

    def gear_of(self, source: Index | Composition | Experiments) -> int:
        """The place, among the fleets and then the surveys, of the gear that a source samples with."""
        surveys = [index for index in self.indices.values() if index.selectivity is not None]
        sampled = self.indices[source.index] if isinstance(source, Composition) and source.index else source
        for place, survey in enumerate(surveys):
            if survey is sampled:
                return len(self.fleets) + place
        return list(self.fleets).index(sampled.fleet) if sampled.fleet else 0

    def whale_factor(self, name: str, depredation: Floats) -> Floats:
        """1 + the depredation, (year), that lowers an index, given the fleets' (year, fleet)."""
        index = self.indices[name]
        return 1 + depredation[:, self.gear_of(index)] if index.meets_whales else np.ones(len(depredation))

    def composition_key(self, name: str) -> Key:
        source = self.compositions[name]
        return self._key(source.type, source.bins, source.ageing_cv)

    def tag_keys(self) -> tuple[Key, Key]:
        """The keys of untagged and of tagged fish."""
        assert self.tagging is not None
        kind, bins = self.tagging.classes, self.tagging.bins
        return self._key(kind, bins), self._key(kind, bins, retardation=self.tagging.growth_retardation)

    def _key(self, kind: TagClasses, bins: Bins | None, ageing_cv: float = 0.0, retardation: float = 0.0) -> Key:
        stock = self.age_structured
        edges = bin_edges(kind, bins, stock.age_classes)
        if kind != "length":
            return age_key(edges, stock.age_classes, ageing_cv, self.timeline.length)
        assert stock.growth is not None
        lengths = stock.growth.length(stock.age_classes, self.timeline.years, retardation)
        return length_key(edges, lengths, central(stock.growth.cv))

    def real_observations(self) -> Observations:
        """The user's tables, as an estimator with these beliefs sees them."""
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
