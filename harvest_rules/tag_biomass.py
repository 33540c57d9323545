"""Chapman's estimate of biomass from tags, as CCAMLR makes it for data-limited blocks."""

import math

import numpy as np

from operating_models.fishery import Fishery
from operating_models.observations import Observations, TagSeries
from operating_models.support.quantities import by_year, central


def tags_available(tags: TagSeries, assumptions: Fishery, year: int, years_at_liberty: int) -> tuple[float, float]:
    """Tags that could be reported in year `year`, and their recaptures in it, pooled over recent cohorts.

    A cohort loses its initial mortality, then each year its recaptures, natural mortality and shedding.
    """
    tagging, years = assumptions.tagging, assumptions.timeline.years
    assert tagging is not None
    mortality = assumptions.mortality_of_catch
    available = recaptured = 0.0
    for cohort in range(max(year - years_at_liberty, 0), year):
        left = tags._live_releases(cohort, central(tagging.initial_mortality)) * (1 - central(tagging.initial_loss))
        tagged = tagging.still_tagged(years[cohort], np.arange(year - cohort + 1.0))
        for earlier, kept in enumerate(tagged[1:] / tagged[:-1], cohort):
            left = max(left - tags.recaptured[cohort, earlier].sum(), 0.0) * math.exp(-mortality[earlier]) * kept
        available += left
        recaptured += tags.recaptured[cohort, year].sum()
    return available * by_year(tagging.reporting_rate, years[year : year + 1])[0], recaptured


def chapman(
    observations: Observations, assumptions: Fishery, year: int, years_at_liberty: int = 3
) -> tuple[float, ...]:
    """Biomass (T + 1) × catch / (R + 1), its CV 1/√(R + 2), and R, in year `year`. NaN without catch or tags."""
    tags, catch = observations.tags, observations.catch
    assert catch is not None
    if tags is None or not 0 <= year < len(tags.observed) or not tags.observed[year]:
        return math.nan, math.nan, 0.0
    available, recaptured = tags_available(tags, assumptions, year, years_at_liberty)
    landed = catch.landed[year].sum()
    if available <= 0 or landed <= 0:
        return math.nan, math.nan, recaptured
    return (available + 1) * landed / (recaptured + 1), 1 / math.sqrt(recaptured + 2), recaptured
