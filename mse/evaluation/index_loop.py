"""The loop of `Manager.manage`, compiled whole for index rules, where Python would take most of the time."""

import math

import numpy as np

from harvest_rules.index_rules import Signal, index_advice
from harvest_rules.limits import Bounds, base_limit, constrain
from mse.scenario.schema import Procedure
from operating_models.fishery import Fishery
from operating_models.population.dynamics import Population, Trajectory
from operating_models.sampling.indices import IndexSampler
from operating_models.specification.fleets import Catches, Pressure, take_limits
from operating_models.support.compiled import Floats, kernel
from operating_models.world import World


def follow_index(world: World, belief: Fishery, procedure: Procedure, limit: float, limits: Floats, end: int) -> bool:
    """Fish up to place `end`, filling `limits`. False if the rule once gave no advice, which the full loop records."""
    timeline, sampler = world.fishery.timeline, IndexSampler(world, belief, procedure.rule.index)
    values = np.concatenate([sampler.real, sampler.factor[len(sampler.real) :]])
    return _follow(
        world.population, world.trajectory, world.pressure, world.catches, world.agreed, limits, limit,
        values, len(sampler.real), sampler.abundance, sampler.power, procedure.rule.signal(timeline.first_year),
        procedure.bounds, timeline.history, end, procedure.interval, max(procedure.lag, sampler.lag),
    )  # fmt: skip


@kernel
def _follow(
    population: Population, trajectory: Trajectory, pressure: Pressure, catches: Catches, agreed: np.ndarray,
    limits: Floats, limit: float, values: Floats, observed: int, abundance: Floats, power: float, signal: Signal,
    bounds: Bounds, history: int, end: int, interval: int, lag: int,
) -> bool:  # fmt: skip
    """From place `observed` on, `values` is the index per unit of abundance until its year is observed."""
    for first in range(history, end, interval):
        known, stop = max(first + 1 - lag, 0), min(first + interval, end)
        while observed < known:
            values[observed] *= abundance[observed] ** power
            observed += 1
        advice = index_advice(values[:known], base_limit(limit, bounds), signal)
        if math.isnan(advice):
            return False
        proposed = constrain(advice, limit, bounds)
        for year in range(first, stop):
            limits[year] = limit = proposed if agreed[year] else limit
        take_limits(population, trajectory, pressure, catches, limits, first, stop)
    return True
