"""A procedure's own sampling: how much of each source is collected in the projection. The history stays as it was."""

import dataclasses
from dataclasses import field
from typing import Annotated

import numpy as np
from pydantic import Field

from operating_models.specification.sources import MAX_FISH, DataSource
from operating_models.support.compiled import Floats
from operating_models.support.quantities import Scheduled, Within, by_year
from operating_models.support.settings import Fraction, Whole, Year, Years, settings
from operating_models.support.streams import Streams
from operating_models.support.timeline import Timeline


def in_projection(timeline: Timeline, usual: Floats, own: Scheduled | None) -> Floats:
    """`usual` (year) in the history, and then `own` if there is one."""
    if own is None:
        return usual
    return np.where(timeline.years < timeline.first_projection_year, usual, by_year(own, timeline.years))


@settings
class OwnYears:
    """A key that is left out keeps the source's value."""

    from_year: Year | None = None
    """The year from which `every` counts, and before which the projection has no sample."""
    to_year: Year | None = None
    """The last year sampled. One in the history stops the source."""
    every: Years | None = None
    """Sampled every so many years."""
    missing_years: tuple[Year, ...] | None = None
    """Years that are not sampled."""
    missing_probability: Fraction | None = None
    """The probability that a year is not sampled."""

    def __post_init__(self) -> None:
        if self.from_year and self.to_year and self.to_year < self.from_year:
            raise ValueError("to_year is before from_year.")

    def years(self, source: DataSource, timeline: Timeline, streams: Streams | None, purpose: str = "") -> np.ndarray:
        """Whether each year is sampled in one replicate; or with no `streams`, is meant to be."""

        def of(design: DataSource) -> np.ndarray:
            return design.sampled(timeline, streams, purpose) if streams else design.planned(timeline)

        keys = {key.name: getattr(self, key.name) for key in dataclasses.fields(OwnYears)}
        if all(value is None for value in keys.values()):
            return of(source)
        keys = {key: getattr(source, key) if value is None else value for key, value in keys.items()}
        last = keys.pop("to_year") or 9999  # It may be before the source's first year.
        own = of(DataSource(**keys)) & (timeline.years <= last)
        return np.where(timeline.years < timeline.first_projection_year, of(source), own)


@settings
class OwnTagging(OwnYears):
    per_tonne: Annotated[Scheduled, Within(0, 1_000_000)] | None = None
    """Fish released for each tonne landed."""


@settings
class OwnIndex(OwnYears):
    sigma: Annotated[Scheduled, Within(0, 5)] | None = None
    """The SD of its log error, as the index's own `sigma`."""


@settings
class OwnComposition(OwnYears):
    sample_size: Annotated[Whole, Field(le=MAX_FISH)] | None = None
    """Fish a year; 0 for none."""


@settings
class Sampling:
    """Changes to the top level's sources, in the projection alone. They hold in every operating model."""

    tagging: OwnTagging = OwnTagging()
    indices: dict[str, OwnIndex] = field(default_factory=dict)
    compositions: dict[str, OwnComposition] = field(default_factory=dict)

    def index(self, name: str) -> OwnIndex:
        return self.indices.get(name, _USUAL_INDEX)

    def composition(self, name: str) -> OwnComposition:
        return self.compositions.get(name, _USUAL_COMPOSITION)


_USUAL_INDEX, _USUAL_COMPOSITION = OwnIndex(), OwnComposition()
