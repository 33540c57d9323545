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

    def at_mean(self, known: Floats, level: float = 1.0, past_factor: float = 1.0) -> Floats:
        """Strengths without noise. `known` (year) is NaN where a strength is random.

        Those have the mean `level`, which in the past is multiplied by `past_factor`.
        """
        return np.where(np.isnan(known), self._levels(level, past_factor), known) * self.mean

    def draw(
        self, known: Floats, streams: Streams, attempt: int, level: float = 1.0, past_factor: float = 1.0
    ) -> Floats:
        """Random strengths. Each `attempt` has another past, and the same future."""
        history, length = self.timeline.history, self.timeline.length
        normals = streams.yearly_normals("recruitment", self.timeline, attempt)
        if self.correlation:
            self._autocorrelate(normals, known / level)
        random = np.isnan(known)
        strengths = np.where(random, self._levels(level, past_factor) * mean_one(normals, self.sigma), known)
        if years := self.recruitment.resample:
            pool = strengths[years[0] - self.timeline.first_year : years[1] - self.timeline.first_year + 1]
            picks = (streams.generator("resampling").random(length - history) * len(pool)).astype(int)
            strengths[history:] = np.where(random[history:], pool[picks], known[history:])
        if failures := self.recruitment.failures:
            strengths[history:][failures.active(streams.generator("failures"), length - history)] *= failures.strength
        return strengths * self.mean

    def _levels(self, level: float, past_factor: float) -> Floats | float:
        if past_factor == 1:
            return level
        return level * np.where(np.arange(self.timeline.length) < self.timeline.history, past_factor, 1.0)

    def _autocorrelate(self, normals: Floats, known: Floats) -> None:
        """AR(1), in place, carrying on from each known strength."""
        for year, sigma in enumerate(self.sigma):
            if known[year] > 0 and sigma > 0:
                normals[year] = math.log(known[year]) / sigma + sigma / 2
            elif year:
                fresh = math.sqrt(1 - self.correlation**2) * normals[year]
                normals[year] = self.correlation * normals[year - 1] + fresh
