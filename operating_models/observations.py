"""What is observed of a fishery, whether real or simulated. Every array starts in the stock's first year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from operating_models.support.compiled import Floats, Integers

TagClasses = Literal["total", "age", "length"]
SOURCES = frozenset({"catch", "indices", "compositions", "tags", "experiments"})


@dataclass(frozen=True, slots=True)
class CatchSeries:
    """Tonnes, (year, fleet), as assessors believe them."""

    landed: Floats
    iuu: Floats
    depredation: Floats

    @property
    def removals(self) -> Floats:
        return self.landed + self.iuu + self.depredation

    def until(self, end: int) -> "CatchSeries":
        return CatchSeries(self.landed[:end], self.iuu[:end], self.depredation[:end])


@dataclass(frozen=True, slots=True)
class IndexSeries:
    """An index and the SD of its logarithm, (year), NaN where there is none. It ends at its own last data year."""

    values: Floats
    se: Floats


@dataclass(frozen=True, slots=True)
class CompositionSeries:
    proportions: Floats  # (year, bin)
    sample_size: Floats  # (year), 0 where there is no sample


@dataclass(frozen=True, slots=True)
class TagSeries:
    """Numbers of fish. The classes are ages, length bins, or one for all."""

    released: Floats  # (year, class)
    recaptured: Floats  # (release year, year, class)
    scanned: Floats  # (year, class), for tags by length
    observed: np.ndarray  # (year): whether that year's recaptures are known

    def until(self, end: int) -> "TagSeries":
        return TagSeries(self.released[:end], self.recaptured[:end, :end], self.scanned[:end], self.observed[:end])


@dataclass(frozen=True, slots=True)
class Observations:
    """All that a procedure may see, up to its data year. Indices are corrected for the depredation believed."""

    years: Integers
    catch: CatchSeries | None = None
    indices: Mapping[str, IndexSeries] = field(default_factory=dict)
    compositions: Mapping[str, CompositionSeries] = field(default_factory=dict)
    tags: TagSeries | None = None
    experiments: Floats | None = None  # (year, series, line): tonnes on each line, NaN in a year with none

    def without_data_from(self, end: int) -> "Observations":
        """A retrospective peel: the catches stay, and all else is blanked from place `end` on."""
        return replace(
            self,
            indices={name: IndexSeries(index.values[:end], index.se[:end]) for name, index in self.indices.items()},
            compositions={
                name: CompositionSeries(sample.proportions[:end], sample.sample_size[:end])
                for name, sample in self.compositions.items()
            },
            tags=self.tags.until(end) if self.tags else None,
        )
