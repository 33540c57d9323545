"""CCAMLR's trend analysis for data-limited blocks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from harvest_rules.area_biomass import ReferenceArea
from harvest_rules.knowledge import NoAdvice, Situation, assumptions_of
from harvest_rules.rule import Rule, register
from harvest_rules.shape import CHANGE, Shape, traced
from harvest_rules.tag_biomass import chapman
from operating_models.support.compiled import Floats
from operating_models.support.settings import Fraction, Probability, settings

SEASONS = 5


@dataclass(frozen=True)
class Trend:
    catch_limit: float  # NaN for no advice.
    decision: str
    cpue_slope: float  # Standardised; NaN with under two seasons.
    chapman_slope: float
    declining: bool
    adequate_recaptures: bool


def analyse(
    cpue: Floats, by_tags: Floats, recaptures: Floats, last_limit: float, rate: float = 0.04, step: float = 0.2
) -> Trend:
    """`cpue` and `by_tags` are (5 seasons, biomass and its SD), NaN for none, and `recaptures` (5 seasons)."""
    cpue_slope, chapman_slope = standardised_slope(cpue), standardised_slope(by_tags)
    declining = cpue_slope < 0 and chapman_slope < 0 and min(cpue_slope, chapman_slope) < -0.1
    adequate = int((recaptures[-3:] >= 3).sum()) >= 2 and not np.isnan(by_tags[:, 0]).all()
    fished = ~np.isnan(cpue[:, 0]) | ~np.isnan(by_tags[:, 0])

    def share_of(estimates: Floats) -> float:
        known = estimates[~np.isnan(estimates[:, 0]), 0]
        return rate * round(known[-1]) if len(known) else math.nan

    def within_step(limit: float) -> float:
        return float(np.clip(limit, (1 - step) * last_limit, (1 + step) * last_limit))

    if not fished.any():
        limit, decision = math.nan, "not fished in five seasons"
    elif not fished[-1]:
        limit, decision = last_limit, "not fished last season"
    elif fished.sum() == 1:
        limit, decision = share_of(cpue), "fished only in the last season"
    elif declining:
        limit, decision = (1 - step) * last_limit, "declining"
    elif adequate:
        limit, decision = within_step(share_of(by_tags)), "adequate recaptures"
    elif cpue_slope < 0:
        limit, decision = (1 - step) * last_limit, "CPUE falling"
    else:
        limit, decision = within_step(share_of(cpue)), "CPUE stable or rising"
    return Trend(float(np.rint(limit)), decision, cpue_slope, chapman_slope, declining, adequate)


def standardised_slope(estimates: Floats) -> float:
    """The correlation of biomass with season, weighted by inverse variance and rounded to two places."""
    seasons = np.flatnonzero(~np.isnan(estimates[:, 0]))
    if len(seasons) < 2:
        return math.nan
    biomass, sd = np.rint(estimates[seasons, 0]), estimates[seasons, 1]
    if np.ptp(biomass) == 0:
        return 0.0
    covariance = np.cov(seasons, biomass, aweights=(sd.min() / sd) ** 2, ddof=0)
    return round(float(covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1])), 2)


@register
@settings
class TrendAnalysis(ReferenceArea, Rule):
    """CCAMLR's rule for data-limited blocks, on CPUE by seabed area and, with tagging, Chapman's estimate."""

    reads = frozenset({"catch", "indices", "tags"})
    scales_last_limit = True
    needs_catch = True
    type: Literal["trend_analysis"] = "trend_analysis"
    rate: Probability = 0.04
    """The share of the biomass estimate that is the limit."""
    step: Fraction = 0.2
    """The cut for a decline, and the most that the limit may move."""

    @property
    def scales_to_zero(self) -> bool:
        return self.step == 1

    def describe(self) -> str:
        return (
            f"CCAMLR's trend analysis: {self.rate:.0%} of the biomass from tags or from '{self.index}' by seabed area, "
            f"within {self.step:.0%} of the last limit, and a cut of {self.step:.0%} on a decline."
        )

    def shape(self) -> Shape:
        low, high = 1 - self.step, 1 + self.step
        stable = traced(lambda ratio: min(max(ratio, low), high), 0.0, 2.0, (low, high))
        lines = {"Stable or rising": stable, "Declining": [(0.0, low), (2.0, low)]}
        return Shape("Rate × biomass ÷ last limit", CHANGE, lines)

    def readings(self, situation: Situation) -> dict[str, float]:
        cpue, by_tags = self._estimates(situation)
        return {
            "Biomass from CPUE in the last season (t)": cpue[-1, 0],
            "Biomass from tags in the last season (t)": by_tags[-1, 0],
            "Recaptures in the last season": by_tags[-1, 2],
            "Standardised slope, by CPUE": standardised_slope(cpue),
            "Standardised slope, by tags": standardised_slope(by_tags),
        }

    def _estimates(self, situation: Situation) -> tuple[Floats, Floats]:
        """By CPUE, (season, biomass and its SD), and by tags, with a third column of recaptures."""
        observations, assumptions = situation.observations, assumptions_of(situation)
        # Both estimates have to be of the same seasons, so the later of the two sources waits for the other.
        end = len(observations.indices[self.index].values)
        end = min(end, len(observations.tags.observed)) if observations.tags else end
        seasons = range(end - SEASONS, end)
        cpue = np.array([self.biomass_by_area(observations, assumptions, season) for season in seasons])
        by_tags = np.array([chapman(observations, assumptions, season) for season in seasons])
        for estimates in (cpue, by_tags):
            estimates[:, 1] *= estimates[:, 0]
        return cpue, by_tags

    def __call__(self, situation: Situation) -> float:
        cpue, by_tags = self._estimates(situation)
        trend = analyse(cpue, by_tags[:, :2], by_tags[:, 2], situation.last_limit, self.rate, self.step)
        if math.isnan(trend.catch_limit):
            raise NoAdvice(f"the trend analysis has no estimate to use ({trend.decision})")
        return trend.catch_limit
