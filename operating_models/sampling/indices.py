"""CPUE, surveys and recruit indices."""

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import IndexSeries
from operating_models.replicate import Replicate
from operating_models.support.compiled import Floats
from operating_models.support.quantities import by_year
from operating_models.support.streams import autocorrelate


class IndexSampler:
    """q × abundance × lognormal error with a median of 1, lowered by true depredation and raised by the believed."""

    def __init__(self, replicate: Replicate, assumptions: Fishery, name: str, afresh: bool = False) -> None:
        fishery, timeline = replicate.fishery, replicate.fishery.timeline
        years = timeline.length
        index, design, real = fishery.indices[name], fishery.index_designs[name], fishery.records.indices.get(name)
        self.lag, self.power = index.lag, design.power
        self.replicate, self.view = replicate, fishery.views.indices[name]
        depredation = replicate.pressure.depredation
        as_expected = depredation is fishery.fishing.expected.depredation
        per_q = design.per_q if as_expected else design.trend / fishery.whale_factor(name, depredation)
        if self.power != 1 or fishery.areas:
            # CPUE follows the density where its fleet fishes, and a survey counts what it covers.
            coverage = np.ones(years) if index.is_survey else fishery.coverage[:, fishery.fleet_of(index)]
            if self.power != 1:  # A hyperstable index equals a proportional one at the unfished abundance.
                per_q = per_q * (replicate.unfished(self.view, 0) / coverage[0]) ** (1 - self.power)
            if fishery.areas:
                per_q = per_q / np.where(coverage > 1e-200, coverage, np.nan) ** self.power

        self.se = np.zeros(years)
        q, sigma = (design.q, design.sigma) if real is None else self._calibrate(real, per_q, design.sigma)
        assert q is not None and sigma is not None, "The scenario reader checks for both."
        own = fishery.sampling.index(name)
        if own.sigma is not None and design.sigma is None:
            sigma = np.where(
                timeline.years < timeline.first_projection_year,
                sigma,
                np.hypot(self.se, by_year(own.sigma, timeline.years)),
            )
        normals = replicate.streams.generator(f"index/{name}").standard_normal(years)
        correction = assumptions.index_designs[name].whale_factor[:years]
        self.factor = np.exp(sigma * autocorrelate(normals, index.autocorrelation)) * per_q * correction
        planned = design.planned
        if index.missing_probability or own.missing_probability:
            planned = np.where(own.years(index, timeline, replicate.streams, f"index/{name}"), 1.0, np.nan)
        if real is not None:
            planned = np.concatenate([np.sign(real.values), planned[timeline.history :]])
        self.factor *= q * planned
        self.real = np.zeros(0) if real is None or afresh else real.values * correction[: timeline.history]

    def until(self, end: int) -> IndexSeries:
        values = self.factor[:end] * self.replicate.abundance(self.view, 0, end) ** self.power
        values[: len(self.real)] = self.real[:end]
        return IndexSeries(values, self.se[:end])

    def _calibrate(self, real: IndexSeries, per_q: Floats, sigma: Floats | None) -> tuple[float, Floats]:
        """q and the error's SD (year), from the real values' residuals about this replicate's past."""
        seen = np.flatnonzero(~np.isnan(real.values))
        abundance = self.replicate.abundance(self.view, 0, len(real.values))
        residuals = np.log(real.values[seen] / (per_q[seen] * abundance[seen] ** self.power))
        se_squared = np.mean(real.se[seen] ** 2)
        self.se[:] = np.sqrt(se_squared)
        self.se[: len(real.se)] = real.se
        extra = max(residuals.var() - se_squared, 0.0) if sigma is None else sigma**2
        return float(np.exp(residuals.mean())), np.sqrt(self.se**2 + extra)
