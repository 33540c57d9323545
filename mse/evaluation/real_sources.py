"""The real tables as a procedure would be given them in the loop, and what they lack."""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import IndexSeries, Observations, TagSeries
from operating_models.sampling.observer import data_end
from operating_models.specification.sources import DataSource
from operating_models.support.compiled import Integers

TABLES = {"indices": "data.indices", "compositions": "data.compositions", "tagging": "data.tag_recaptures"}


@dataclass(frozen=True)
class RealSource:
    """One source, up to the last year that the procedure may read of it."""

    key: str  # Such as "indices.cpue".
    years: Integers  # With real values.
    planned: Integers  # In which the scenario says that it is collected.
    may_be_missed: bool

    @property
    def is_missing(self) -> bool:
        return len(self.planned) > 0 and not len(self.years)

    @property
    def is_behind(self) -> bool:
        return len(self.planned) > 0 and len(self.years) > 0 and self.years[-1] < self.planned[-1]

    @property
    def lack(self) -> str:
        """In words, if it `is_missing` or `is_behind`."""
        if self.is_behind:
            return f"{self.key}: its real data end in {self.years[-1]}, and the procedure reads to {self.planned[-1]}"
        table = TABLES.get(self.key.partition(".")[0])
        where = f"it has no real data in {table}" if table else "no table holds real data of this kind"
        return f"{self.key}: the procedure reads it up to {self.planned[-1]}, and {where}"


def real_source(fishery: Fishery, key: str, lag: int) -> RealSource:
    kind, _, name = key.partition(".")
    records, timeline = fishery.records, fishery.timeline
    source: DataSource = getattr(fishery, kind)[name] if name else getattr(fishery, kind)
    seen = np.zeros(timeline.history, dtype=bool)
    if kind == "indices" and name in records.indices:
        seen = ~np.isnan(records.indices[name].values)
    elif kind == "compositions" and name in records.compositions:
        seen = records.compositions[name].sample_size > 0
    elif kind == "tagging" and records.tags:
        seen = records.tags.observed & (records.tags.released.sum(axis=1).cumsum() > 0)
    end = data_end(timeline.history, lag, source.lag)
    years = timeline.years[:end]
    return RealSource(key, years[seen[:end]], years[source.planned(timeline)[:end]], source.missing_probability > 0)


def as_observed(fishery: Fishery, sources: frozenset[str], lag: int, lacking: set[str]) -> Observations:
    """Cut off as an `Observer` would. A source that has not begun is empty, and one that is `lacking` is absent."""
    real, history = fishery.real_observations(), fishery.timeline.history
    assert real.catch is not None
    indices, compositions, tags = {}, {}, None
    for name, index in fishery.indices.items() if "indices" in sources else ():
        series, end = real.indices.get(name), data_end(history, lag, index.lag)
        if series:
            indices[name] = IndexSeries(series.values[:end], series.se[:end])
        elif f"indices.{name}" not in lacking:
            indices[name] = IndexSeries(np.full(end, np.nan), np.zeros(end))
    for name, sample in real.compositions.items() if "compositions" in sources else ():
        compositions[name] = sample.until(data_end(history, lag, fishery.compositions[name].lag))
    if fishery.tagging and "tags" in sources and "tagging" not in lacking:
        tags = (real.tags or _no_tags(fishery)).until(data_end(history, lag, fishery.tagging.lag))
    end = data_end(history, lag, 1)
    catch = real.catch.until(end) if "catch" in sources else None
    return replace(real, years=real.years[:end], catch=catch, indices=indices, compositions=compositions, tags=tags)


def _no_tags(fishery: Fishery) -> TagSeries:
    assert fishery.tagging is not None
    years, by_sex = fishery.timeline.history, bool(fishery.tagging.by_sex)
    classes = (len(fishery.classes_of(fishery.tagging).edges) if fishery.stock else 1) * (1 + by_sex)
    none = np.zeros((years, classes))
    series = TagSeries(none, np.zeros((years, years, classes)), none, np.ones(years, dtype=bool))
    return series._with_sexes_added() if by_sex else series
