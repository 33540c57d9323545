"""What managers know when they set a limit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.population.projection import Ensemble
from operating_models.support.compiled import Floats, Integers
from operating_models.support.streams import Streams

# The strengths (draw, year) of so many draws and years to come. It may ask for each draw's past ones, (draw, year).
Recruiter = Callable[[int, int, Callable[[], Floats]], Floats]


class NoAdvice(Exception):
    """Raised by a rule whose data do not allow a limit. The last limit stands, and the reason is recorded."""


class StockModel(Protocol):
    """An estimated stock that can be carried on from its data year."""

    def expected_biomass(self, removals: Floats) -> float:
        """Exploitable biomass in the year after these further `removals` (year, fleet), at mean recruitment."""

    def msy_status(self, ahead: int, removals_per_limit: Floats) -> tuple[float, float]:
        """Biomass over that at MSY, and the exploitation rate at MSY, by the biology `ahead` of the data year."""


class AgeStructuredModel(StockModel, Protocol):
    mean_strength: float
    sigma: float
    autocorrelation: float

    @property
    def strengths(self) -> Floats:
        """Of the year classes (year), up to the data year."""

    def abundance(self, index: str) -> Floats:
        """What that index follows (year), up to the data year."""

    def dynamic_depletion(self) -> float:
        """SSB in the data year, over that of the same year classes with no removals."""

    def ensemble(
        self, draws: int, years: int, fleets: Integers, generator: np.random.Generator, recruiter: Recruiter
    ) -> Ensemble:
        """Draws of the stock at the start of the year after the data year, for `fleets` to fish for `years` more."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An assessment's result for its data year. Biomass is in tonnes, and NaN is "not estimated"."""

    biomass: float = math.nan  # Exploitable, fleets weighted by their shares.
    unfished_biomass: float = math.nan
    ssb: float = math.nan
    ssb0: float = math.nan
    depletion: float = math.nan
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # 95%, by the names above.
    converged: bool = True
    reason: str = ""  # Why not.
    model: Any = None  # Internal: a `StockModel`, and whatever the next fit starts from.


@dataclass(frozen=True)
class Plan:
    """The removals that managers expect of a limit."""

    assumptions: Fishery
    gross: bool  # Whether a limit has to cover the depredation on the landed catch.

    @cached_property
    def landed_per_limit(self) -> Floats:
        """The multiplier, (year, fleet), that makes room for depredation in a gross limit."""
        depredation = self.assumptions.fishing.expected.depredation
        return 1 / (1 + depredation) if self.gross else np.ones_like(depredation)

    @cached_property
    def removals(self) -> tuple[Floats, Floats]:
        """Fixed tonnes, and tonnes per tonne of limit, each (year, fleet). In the past they are the catch table's."""
        fishing, history = self.assumptions.fishing, self.assumptions.timeline.history
        known = fishing.expected._replace(
            landed_per_limit=fishing.shares * self.landed_per_limit,
            iuu_ratio=fishing.expected.iuu_ratio * fishing.iuu_known,
            iuu_tonnes=fishing.expected.iuu_tonnes * fishing.iuu_known,
        )
        fixed, per_limit = known.fixed_removals, known.removals_per_limit
        fixed[:history] = (self.assumptions.records.landed + self.assumptions.past_iuu) * (
            1 + known.depredation[:history]
        )
        per_limit[:history] = 0.0
        return fixed, per_limit


@dataclass(frozen=True, slots=True)
class Situation:
    """What a rule is given. `year` is the year that the limit is for, and limits are in tonnes."""

    year: int
    last_limit: float
    observations: Observations
    estimate: Estimate | None
    _plan: Plan
    _limits: Floats
    _streams: Streams

    @property
    def data_year(self) -> int:
        return self._plan.assumptions.timeline.first_year + len(self.observations.years) - 1

    def generator(self) -> np.random.Generator:
        """Random numbers that depend only on the seed, the replicate and the year."""
        return self._streams.generator(f"rule/{self.year}")

    def expected_biomass(self) -> float:
        """The exploitable biomass expected in `year`; from an estimator with no dynamics, the biomass as estimated."""
        assert self.estimate is not None, "This rule needs an estimator."
        model = self.estimate.model
        biomass = self.estimate.biomass if model is None else model.expected_biomass(allotted(self))
        if math.isnan(biomass):
            raise ValueError("the estimator gave no biomass")
        return biomass


def allotted(situation: Situation) -> Floats:
    """The removals, (year, fleet), already allotted between the data year and the advice year."""
    fixed, per_limit = situation._plan.removals
    between = slice(len(situation.observations.years), situation.year - situation._plan.assumptions.timeline.first_year)
    return fixed[between] + per_limit[between] * situation._limits[between, None]


def planned(situation: Situation, years: int) -> tuple[Floats, Floats]:
    """Fixed removals and removals per limit, (year, fleet), for `years` from the advice year."""
    first = situation.year - situation._plan.assumptions.timeline.first_year
    fixed, per_limit = situation._plan.removals
    return fixed[first : first + years], per_limit[first : first + years]


def msy_status(situation: Situation, year: int) -> tuple[float, float]:
    """The data year's biomass over that at MSY, and the rate at MSY, by the biology and selectivity of `year`."""
    assert situation.estimate is not None
    _, per_limit = planned(situation, 1)
    return situation.estimate.model.msy_status(year - situation.data_year, per_limit[0])


def assumptions_of(situation: Situation) -> Fishery:
    return situation._plan.assumptions
