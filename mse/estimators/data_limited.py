"""CCAMLR's two estimates of biomass for data-limited blocks, for use with any rule."""

import math
from collections.abc import Iterator
from typing import Literal

from harvest_rules.area_biomass import ReferenceArea
from harvest_rules.knowledge import Estimate
from harvest_rules.rule import tag_problems
from harvest_rules.tag_biomass import chapman
from mse.estimators.estimator import Estimator, Fitter, failed, log_interval, register
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.settings import Years, settings


@register
@settings
class Chapman(Estimator):
    """(T + 1) × catch / (R + 1) in the last year of tag data, with a CV of 1/√(R + 2)."""

    type: Literal["chapman"] = "chapman"
    years_at_liberty: Years = 3
    """Tags count for this many years after the year of release."""

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        return frozenset({"catch", "tags"})

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        return tag_problems(assumptions)

    def describe(self) -> str:
        return f"Chapman's estimate from tags at liberty for 1 to {self.years_at_liberty} years."

    def prepare(self, assumptions: Fishery) -> Fitter:
        def fit(observations: Observations, *_: object) -> Estimate:
            assert observations.tags is not None
            biomass, cv, _recaptures = chapman(
                observations, assumptions, len(observations.tags.observed) - 1, self.years_at_liberty
            )
            return _with_interval(biomass, cv, "the last data year had no catch, or no tags at large")

        return fit


@register
@settings
class CpueByArea(ReferenceArea, Estimator):
    """A reference area's biomass, scaled by CPUE × seabed area. CPUE is the median of the last three fished years."""

    type: Literal["cpue_by_area"] = "cpue_by_area"

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        return frozenset({"catch", "indices"})

    def describe(self) -> str:
        return (
            f"Biomass from '{self.index}' by seabed area, against a reference area of {self.reference_biomass:,.0f} t."
        )

    def prepare(self, assumptions: Fishery) -> Fitter:
        def fit(observations: Observations, *_: object) -> Estimate:
            year = len(observations.indices[self.index].values) - 1
            biomass, cv = self.biomass_by_area(observations, assumptions, year)
            return _with_interval(biomass, cv, "the last data year had no catch, or no CPUE")

        return fit


def _with_interval(biomass: float, cv: float, reason_if_none: str) -> Estimate:
    if math.isnan(biomass):
        return failed(reason_if_none)
    return Estimate(biomass=biomass, intervals={"biomass": log_interval(biomass, math.sqrt(math.log1p(cv**2)))})
