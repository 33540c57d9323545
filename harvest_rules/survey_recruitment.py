"""The mean strength of recent year classes, as a survey of one age shows them."""

import numpy as np

from harvest_rules.knowledge import NoAdvice
from operating_models.fishery import Fishery
from operating_models.support.compiled import Floats
from operating_models.support.quantities import central

RECENT_YEARS = 20


def implied_strengths(name: str, values: Floats, numbers: Floats, strengths: Floats, assumptions: Fishery) -> Floats:
    """By survey year, its year class's strength × the index over its fitted value; NaN in a year with no value.

    `numbers` (year) are those that the stock has of the survey's age. The catchability makes the implied strengths
    average the stock's own over all the survey's years. That of a lognormal fit would raise them by exp(σ²/2).
    """
    index, years = assumptions.indices[name], len(values)
    assert index.age is not None
    strength = np.r_[np.ones(index.age - assumptions.age_structured.ages[0]), strengths][:years]
    abundance = (values / assumptions.index_designs[name].trend[:years]) ** (1 / central(index.abundance_power))
    implied = strength * abundance / np.maximum(numbers[:years], 1e-100)
    seen = ~np.isnan(values)
    return implied * strength[seen].sum() / max(implied[seen].sum(), 1e-100)


def recent_mean(name: str, implied: Floats, years: int) -> float:
    if np.isnan(recent := implied[-years:]).all():
        raise NoAdvice(f"'{name}' has no value in the last {years} data years")
    return float(np.nanmean(recent))
