"""Biomass from CPUE by seabed area, as CCAMLR estimates it for data-limited blocks."""

import math
from collections.abc import Iterator

import numpy as np

from harvest_rules.rule import index_problems
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.settings import Positive, settings


@settings
class ReferenceArea:
    index: str
    """The block's CPUE index."""
    reference_biomass: Positive
    """The reference area's exploitable biomass, in tonnes."""
    reference_cv: Positive
    """The CV of that biomass."""
    reference_cpue: Positive
    """The reference area's CPUE, in the index's units."""
    relative_area: Positive
    """The block's fishable seabed area over the reference area's."""

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        return index_problems(self.index, assumptions)

    def biomass_by_area(self, observations: Observations, assumptions: Fishery, year: int) -> tuple[float, float]:
        """Biomass and its CV from the median CPUE of three fished seasons up to year `year`; NaN if unfished."""
        assert observations.catch is not None
        series = observations.indices[self.index]
        values = series.values[: max(year + 1, 0)]
        fished = np.flatnonzero((values > 0) & (observations.catch.landed[: len(values)].sum(axis=1) > 0))[-3:]
        if not len(fished) or fished[-1] != year:
            return math.nan, math.nan
        sigma = assumptions.index_designs[self.index].sigma
        index_cv_squared = math.expm1((0.0 if sigma is None else sigma[year] ** 2) + series.se[year] ** 2)
        biomass = self.reference_biomass * self.relative_area * float(np.median(values[fished])) / self.reference_cpue
        return biomass, math.sqrt(index_cv_squared + self.reference_cv**2)
