"""The strength of each year class: a multiplier of Beverton–Holt recruitment."""

import math

import numpy as np

from operating_models.specification.recruitment import Recruitment
from operating_models.support.compiled import Floats
from operating_models.support.quantities import by_year, central
from operating_models.support.streams import Streams, mean_one
from operating_models.support.timeline import Timeline


class YearClasses:
    """Draws a replicate's strengths over a timeline."""

    def __init__(self, recruitment: Recruitment, timeline: Timeline) -> None:
        self.recruitment, self.timeline = recruitment, timeline
        self.sigma = by_year(recruitment.sigma, timeline.years)
        self.mean = by_year(recruitment.mean, timeline.years)
        self.correlation = central(recruitment.autocorrelation)

    def at_mean(self, known: Floats | None, level: float = 1.0, past_factor: float = 1.0) -> Floats:
        """Strengths without noise. `known` (year) is NaN where a strength is random, or None if all are.

        Those have the mean `level`, which in the past is multiplied by `past_factor`.
        """
        return self._scaled(np.ones(self.timeline.length), known, level, past_factor) * self.mean

    def draw(
        self, known: Floats | None, streams: Streams, attempt: int, level: float = 1.0, past_factor: float = 1.0
    ) -> Floats:
        """Random strengths. Each `attempt` has another past, and the same future."""
        history, future = self.timeline.history, self.timeline.future
        normals = streams.yearly_normals("recruitment", self.timeline, attempt)
        if self.correlation:
            self._autocorrelate(normals, None if known is None else known / level)
        strengths = self._scaled(mean_one(normals, self.sigma), known, level, past_factor)
        if years := self.recruitment.resample:
            pool = strengths[years[0] - self.timeline.first_year : years[1] - self.timeline.first_year + 1]
            picks = (streams.generator("resampling").random(future) * len(pool)).astype(int)
            strengths[history:] = pool[picks]
            strengths = _unless_known(strengths, known)
        if failures := self.recruitment.failures:
            strengths[history:][failures.active(streams.generator("failures"), future)] *= failures.strength
        return strengths * self.mean

    def _scaled(self, noise: Floats, known: Floats | None, level: float, past_factor: float) -> Floats:
        if level != 1 or past_factor != 1:
            noise[: self.timeline.history] *= level * past_factor
            noise[self.timeline.history :] *= level
        return _unless_known(noise, known)

    def _autocorrelate(self, normals: Floats, known: Floats | None) -> None:
        """AR(1), in place, carrying on from each known strength."""
        for year, sigma in enumerate(self.sigma):
            if known is not None and known[year] > 0 and sigma > 0:
                normals[year] = math.log(known[year]) / sigma + sigma / 2
            elif year:
                fresh = math.sqrt(1 - self.correlation**2) * normals[year]
                normals[year] = self.correlation * normals[year - 1] + fresh


def _unless_known(strengths: Floats, known: Floats | None) -> Floats:
    return strengths if known is None else np.where(np.isnan(known), strengths, known)
