"""The loop of `Manager.manage`, compiled whole for index rules, where Python would take most of the time."""

import math

import numpy as np

from harvest_rules.index_rules import Signal, index_advice
from harvest_rules.limits import Bounds, base_limit, constrain
from mse.scenario.schema import Procedure
from operating_models.fishery import Fishery
from operating_models.population.dynamics import Population, Trajectory, biomass
from operating_models.population.fishing import Catches, Pressure, take_limits
from operating_models.replicate import Replicate
from operating_models.sampling.indices import IndexSampler
from operating_models.support.compiled import Floats, kernel


class IndexLoop:
    def __init__(self, procedure: Procedure, assumptions: Fishery, initial_limit: float) -> None:
        self.assumptions, self.index, self.lag = assumptions, procedure.rule.index, procedure.lag
        signal = procedure.rule.signal(assumptions.timeline.first_year)
        self.rule = signal, procedure.bounds, procedure.interval, initial_limit

    def follow(self, replicate: Replicate, limits: Floats, first: int, end: int) -> bool:
        """Fish up to year `end`, filling `limits`. False if the rule once gave no advice: the full loop records why."""
        sampler = IndexSampler(replicate, self.assumptions, self.index)
        if observed := len(sampler.real):
            sampler.factor[:observed] = sampler.real
        index = sampler.factor, observed, *sampler.view, sampler.power, max(self.lag, sampler.lag)
        return _follow(
            replicate.population, replicate.trajectory, replicate.pressure, replicate.catches, replicate.agreed,
            index, self.rule, limits, first, end,
        )  # fmt: skip


@kernel
def _follow(
    population: Population,
    trajectory: Trajectory,
    pressure: Pressure,
    catches: Catches,
    agreed: np.ndarray,
    index: tuple[Floats, int, int, int, int, float, int],
    rule: tuple[Signal, Bounds, int, float],
    limits: Floats,
    history: int,
    end: int,
) -> bool:
    # From year `observed` on, the `values` are per unit of abundance until their year is observed.
    values, observed, gear, moment, weighed, power, lag = index
    signal, bounds, interval, limit = rule
    for first in range(history, end, interval):
        known, stop = max(first + 1 - lag, 0), min(first + interval, end)
        while observed < known:
            values[observed] *= biomass(population, trajectory, observed, gear, moment, weighed) ** power
            observed += 1
        advice = index_advice(values[:known], base_limit(limit, bounds), signal)
        if math.isnan(advice):
            return False
        proposed = constrain(advice, limit, bounds)
        for year in range(first, stop):
            limits[year] = limit = proposed if agreed[year] else limit
        take_limits(population, trajectory, pressure, catches, limits, first, stop)
    return True
