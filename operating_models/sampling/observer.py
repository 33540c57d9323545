"""The one way from a replicate to a procedure."""

from collections.abc import Callable, Set

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import CatchSeries, Observations
from operating_models.replicate import Replicate
from operating_models.sampling.compositions import CompositionSampler
from operating_models.sampling.experiments import ExperimentSampler
from operating_models.sampling.indices import IndexSampler
from operating_models.sampling.tags import TagSampler


def data_end(advice_year: int, lag: int, own_lag: int) -> int:
    """How many years of a source are known when the limit for year `advice_year` is set."""
    return max(advice_year + 1 - max(lag, own_lag), 0)


class Observer:
    """Samples only the `sources` that will be read, and no further than the data year.

    Real data are the history, unless it is sampled `afresh`: then they give only its design.
    """

    def __init__(self, replicate: Replicate, assumptions: Fishery, sources: Set[str], afresh: bool = False) -> None:
        fishery = replicate.fishery
        self.replicate, self.assumptions, self.reads_catch = replicate, assumptions, "catch" in sources
        self.years = fishery.timeline.years
        self.indices = {
            name: IndexSampler(replicate, assumptions, name, afresh) for name in fishery.indices if "indices" in sources
        }
        self.compositions = {
            name: CompositionSampler(replicate, name, afresh)
            for name in fishery.compositions
            if "compositions" in sources
        }
        self.tags = TagSampler(replicate, afresh) if fishery.tagging and "tags" in sources else None
        self.experiments = ExperimentSampler(replicate) if fishery.experiments and "experiments" in sources else None

    def observe(self, advice_year: int, lag: int) -> Observations:
        """What is known when the limit for year `advice_year` is set from data `lag` years earlier."""

        return self._until(lambda own_lag: data_end(advice_year, lag, own_lag))

    def observe_all(self, end: int) -> Observations:
        """All that is sampled before year `end`, however late it becomes known."""
        return self._until(lambda own_lag: end)

    def _until(self, end: Callable[[int], int]) -> Observations:
        """`end` gives a source's, from its own lag."""
        tags, experiments, years = self.tags, self.experiments, end(1)
        return Observations(
            self.years[:years],
            self._catch(years) if self.reads_catch else None,
            {name: sampler.until(end(sampler.lag)) for name, sampler in self.indices.items()},
            {name: sampler.until(end(sampler.lag)) for name, sampler in self.compositions.items()},
            tags.until(end(tags.lag)) if tags else None,
            experiments.until(end(experiments.lag)) if experiments else None,
        )

    def _catch(self, end: int) -> CatchSeries:
        """The top level's catch table, then the true landings and the share of IUU catch that becomes known."""
        assumptions, catches = self.assumptions, self.replicate.catches
        future = slice(assumptions.timeline.history, end)
        known = catches.iuu[future] * self.replicate.fishery.fishing.iuu_known[future]
        landed = np.concatenate([assumptions.records.landed[:end], catches.landed[future]])
        iuu = np.concatenate([assumptions.past_iuu[:end], known])
        return CatchSeries(landed, iuu, (landed + iuu) * assumptions.fishing.expected.depredation[:end])
