"""The CCAMLR rule: the greatest constant catch, or constant rate, that meets both criteria."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from harvest_rules.harvest_rates import EXPECTED
from harvest_rules.knowledge import AgeStructuredModel, NoAdvice, Situation, allotted, assumptions_of, planned
from harvest_rules.precautionary import MOST_NUMBERS, Criteria, LimitSearch
from harvest_rules.rule import Rule, register
from operating_models.fishery import Fishery
from operating_models.population.projection import Projection
from operating_models.support.settings import Count, settings


@settings
class Projecting(Criteria, Rule):
    draws: Annotated[Count, Field(le=100_000)] = 500
    """Projections of the estimated stock. Every level tried meets the same draws."""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"age_structure"} | ({"year_classes"} if self.uses_past else set()))

    @property
    def reads(self) -> frozenset[str]:
        return frozenset({"indices"} if self.index else ())

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        yield from super().problems(assumptions)
        # Each draw has its own year classes, numbers at age, and perhaps survival and selectivity.
        years, cells = assumptions.timeline.history + 35, len(assumptions.biology.cells) if assumptions.stock else 0
        each = 6 * years + 4 * self.horizon + cells * (len(assumptions.fleets) + 8)
        if self.draws * each > MOST_NUMBERS:
            yield f"draws: {self.draws:,} of this stock would need over 1 GB. Use at most {MOST_NUMBERS // each:,}."

    def readings(self, situation: Situation) -> dict[str, float]:
        return {"Mean strength of future year classes": self._mean_strength(situation)} if self.index else {}

    def _mean_strength(self, situation: Situation) -> float:
        assert situation.estimate is not None
        model: AgeStructuredModel = situation.estimate.model
        if self.index is None:
            return model.mean_strength
        values = situation.observations.indices[self.index].values
        return self.survey_mean(values, model.abundance(self.index), model.strengths, assumptions_of(situation))

    def greatest(self, situation: Situation, guess: float, as_rate: bool) -> float:
        assert situation.estimate is not None
        model: AgeStructuredModel = situation.estimate.model
        before, (fixed, per_limit) = allotted(situation), planned(situation, self.horizon)
        generator = situation.generator()
        recruiter = self.recruiter(generator, self._mean_strength(situation), model.sigma, model.autocorrelation)
        fixed, per_limit = np.concatenate([before, fixed]), np.concatenate([0 * before, per_limit])
        shares = assumptions_of(situation).fishing.shares
        ensemble = model.ensemble(
            self.draws, len(fixed), (shares + fixed.sum(axis=0)).nonzero()[0], generator, recruiter
        )
        projection = Projection(ensemble, fixed[None], per_limit[None], shares)
        level = LimitSearch(self, projection, len(before), as_rate).greatest(guess)
        if math.isinf(level):
            raise NoAdvice("no catch, however large, fails the criteria")
        return level


@register
@settings
class Ccamlr(Projecting):
    """The greatest constant catch that meets CCAMLR's two criteria; 0 where even no catch fails."""

    type: Literal["ccamlr"] = "ccamlr"

    def describe(self) -> str:
        return f"The CCAMLR rule: the greatest constant catch that {self.describe_criteria()}."

    def __call__(self, situation: Situation) -> float:
        assert situation.estimate is not None
        last, ssb0 = situation.last_limit, situation.estimate.ssb0
        return self.greatest(situation, last if last > 1e-6 * ssb0 else 0.02 * ssb0, as_rate=False)


@register
@settings
class CcamlrRate(Projecting):
    """The greatest constant exploitation rate that meets those criteria, applied as in `exploitation`."""

    type: Literal["ccamlr_rate"] = "ccamlr_rate"

    def describe(self) -> str:
        return f"The limit follows the greatest constant exploitation rate that {self.describe_criteria()}."

    def readings(self, situation: Situation) -> dict[str, float]:
        return super().readings(situation) | {EXPECTED: situation.expected_biomass(), "Rate": self._rate(situation)}

    def _rate(self, situation: Situation) -> float:
        return self.greatest(situation, 0.04, as_rate=True)

    def __call__(self, situation: Situation) -> float:
        return self._rate(situation) * situation.expected_biomass()
