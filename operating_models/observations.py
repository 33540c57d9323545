"""What is observed of a fishery, whether real or simulated. Every array starts in the stock's first year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from operating_models.support.compiled import Floats, Integers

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
    by_sex: Floats | None = None  # (year, sex, bin), females first: the same proportions, if sex is recorded

    def until(self, end: int) -> "CompositionSeries":
        by_sex = None if self.by_sex is None else self.by_sex[:end]
        return CompositionSeries(self.proportions[:end], self.sample_size[:end], by_sex)


@dataclass(frozen=True, slots=True)
class Release:
    """Fish tagged in one year, for which a table names the fleet or gives the mortality."""

    year: int
    fleet: int | None
    mortality: float | None
    fish: Floats  # (class), or by sex (sex × class)


@dataclass(frozen=True, slots=True)
class TagDetails:
    """What the tables say of the historical tags, beyond their numbers."""

    releases: tuple[Release, ...]  # All of them; or none, if the table has neither fleets nor mortality.
    weight: Floats  # (release year, year), of the recaptures' likelihood
    reporting: Floats  # (release year, year), NaN where the scenario's rate holds


@dataclass(frozen=True, slots=True)
class TagSeries:
    """Numbers of fish. The classes are ages, length bins, or one for all."""

    released: Floats  # (year, class)
    recaptured: Floats  # (release year, year, class)
    scanned: Floats  # (year, class), for tags by length
    observed: np.ndarray  # (year): whether that year's recaptures are known
    by_sex: "TagSeries | None" = None  # If sex is recorded: with the females' classes, and then the males'.
    _details: TagDetails | None = None

    def until(self, end: int) -> "TagSeries":
        by_year = self.released[:end], self.recaptured[:end, :end], self.scanned[:end], self.observed[:end]
        return TagSeries(*by_year, self.by_sex and self.by_sex.until(end), self._details)

    def _live_releases(self, year: int, usual_mortality: float) -> float:
        """The fish released in `year` that tagging did not kill."""
        own = [r for r in (self._details.releases if self._details else ()) if r.year == year]
        extra = sum(r.fish.sum() * (r.mortality - usual_mortality) for r in own if r.mortality is not None)
        return self.released[year].sum() * (1 - usual_mortality) - extra

    def _with_sexes_added(self) -> "TagSeries":
        """Of a series whose classes are those of the females and then those of the males."""
        released, recaptured, scanned = (
            sum(np.split(fish, 2, axis=-1)) for fish in (self.released, self.recaptured, self.scanned)
        )
        return TagSeries(released, recaptured, scanned, self.observed, self, self._details)  # type: ignore[arg-type]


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
        """A retrospective peel: the catches stay, and all else is blanked from year `end` on."""
        return replace(
            self,
            indices={name: IndexSeries(index.values[:end], index.se[:end]) for name, index in self.indices.items()},
            compositions={name: sample.until(end) for name, sample in self.compositions.items()},
            tags=self.tags.until(end) if self.tags else None,
        )
