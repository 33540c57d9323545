"""The loop of `Manager.manage`, compiled whole for index rules, where Python would take most of the time."""

import math
from typing import NamedTuple

import numpy as np

from harvest_rules.index_rules import Signal, index_advice
from harvest_rules.limits import Bounds, base_limit, constrain
from mse.scenario.schema import Procedure
from operating_models.fishery import Fishery
from operating_models.population.dynamics import Population, Trajectory, biomass
from operating_models.population.fishing import Catches, Pressure, take_limits
from operating_models.population.tables import View
from operating_models.replicate import Replicate
from operating_models.sampling.indices import IndexSampler
from operating_models.support.compiled import Floats, kernel


def follow_index(
    replicate: Replicate, assumptions: Fishery, procedure: Procedure, limit: float, limits: Floats, end: int
) -> bool:
    """Fish up to year `end`, filling `limits`. False if the rule once gave no advice, which the full loop records."""
    timeline, sampler = replicate.fishery.timeline, IndexSampler(replicate, assumptions, procedure.rule.index)
    values = np.concatenate([sampler.real, sampler.factor[len(sampler.real) :]])
    index = _Index(values, len(sampler.real), sampler.view, sampler.power, max(procedure.lag, sampler.lag))
    rule = _Rule(procedure.rule.signal(timeline.first_year), procedure.bounds, procedure.interval, limit)
    stock = (replicate.population, replicate.trajectory, replicate.pressure, replicate.catches)
    return _follow(*stock, replicate.agreed, index, rule, limits, timeline.history, end)


class _Index(NamedTuple):
    values: Floats  # From year `observed` on, per unit of abundance until its year is observed.
    observed: int
    sees: View
    power: float
    lag: int


class _Rule(NamedTuple):
    signal: Signal
    bounds: Bounds
    interval: int
    initial_limit: float


@kernel
def _follow(
    population: Population,
    trajectory: Trajectory,
    pressure: Pressure,
    catches: Catches,
    agreed: np.ndarray,
    index: _Index,
    rule: _Rule,
    limits: Floats,
    history: int,
    end: int,
) -> bool:
    limit, observed, (gear, moment, weighed) = rule.initial_limit, index.observed, index.sees
    for first in range(history, end, rule.interval):
        known, stop = max(first + 1 - index.lag, 0), min(first + rule.interval, end)
        while observed < known:
            index.values[observed] *= biomass(population, trajectory, observed, gear, moment, weighed) ** index.power
            observed += 1
        advice = index_advice(index.values[:known], base_limit(limit, rule.bounds), rule.signal)
        if math.isnan(advice):
            return False
        proposed = constrain(advice, limit, rule.bounds)
        for year in range(first, stop):
            limits[year] = limit = proposed if agreed[year] else limit
        take_limits(population, trajectory, pressure, catches, limits, first, stop)
    return True
