"""Equilibria under constant exploitation rates, and maximum sustainable yield."""

import math
from dataclasses import dataclass

import numpy as np

from operating_models.population.dynamics import R0, SSB0, TINY, Population, capped, to_midseason
from operating_models.support.compiled import Floats, kernel, subroutine


@dataclass(frozen=True)
class Equilibrium:
    rate: float  # Removals over exploitable biomass, the fleets' being weighted by their shares of the limit.
    removals: float  # Tonnes a year.
    ssb: float
    exploitable: float


def maximum_yield(
    population: Population, unfished: Floats, year: int, shares: Floats, removals_per_limit: Floats
) -> Equilibrium:
    """The equilibrium with the greatest removals, at the biology and selectivity of `year`.

    The fleets have `shares` (fleet) of the limit, and their removals are in proportion to `removals_per_limit`.
    """
    fishing = np.flatnonzero(shares)
    selectivity = population.selectivity[population.curve[year, fishing]]
    removal_shares = removals_per_limit[fishing] if removals_per_limit.any() else shares[fishing]
    low, high = 0.0, 1.5 / max(selectivity.max(axis=1).min(), 1e-12)
    results, work = np.empty((33, 2 + len(fishing))), np.empty(len(fishing))
    # Zooming in on a grid finds the highest peak, where a curve with a plateau would mislead a local search.
    for _ in range(6):
        efforts = np.linspace(low, high, len(results))
        equilibria(population, unfished, year, selectivity, removal_shares, efforts, work, results)
        best = int(results[:, 0].argmax())
        low, high = efforts[max(best - 1, 0)], efforts[min(best + 1, len(efforts) - 1)]
    removals, ssb = results[best, :2].tolist()
    exploitable = float(results[best, 2:] @ shares[fishing])
    return Equilibrium(removals / exploitable if exploitable else 0.0, removals, ssb, exploitable)


@kernel
def equilibria(
    population: Population, unfished: Floats, year: int, selectivity: Floats, removal_shares: Floats,
    efforts: Floats, rates: Floats, results: Floats,
) -> None:  # fmt: skip
    """Fill `results` (effort, 2 + fleet) with removals, SSB and each fleet's exploitable biomass.

    An effort is the sum of the fleets' exploitation rates. A fleet removes its rate × its exploitable biomass, so
    the rates that give the `removal_shares` are in proportion to share ÷ biomass, and are found by iteration.
    """
    steepness, fleets = population.steepness[year], len(rates)
    for place in range(len(efforts)):
        result = results[place]
        for fleet in range(fleets):
            rates[fleet] = efforts[place] / fleets
        for _ in range(500):
            _per_recruit(population, year, selectivity, rates, result)
            total = change = 0.0
            for fleet in range(fleets):
                total += removal_shares[fleet] / max(result[2 + fleet], TINY)
            for fleet in range(fleets):
                step = efforts[place] * removal_shares[fleet] / max(result[2 + fleet], TINY) / total - rates[fleet]
                rates[fleet] += 0.7 * step  # Damped, since two fleets can each undo the other's step.
                change += abs(step)
            if change <= 1e-10 * efforts[place]:
                break
        # Beverton–Holt, solved for the recruitment that replaces itself.
        replacement = max(result[1] * unfished[R0] / unfished[SSB0], 1e-300)
        recruits = unfished[R0] * max(4 * steepness - (1 - steepness) / replacement, 0.0) / (5 * steepness - 1)
        for quantity in range(len(result)):
            result[quantity] *= recruits


@subroutine
def _per_recruit(population: Population, year: int, selectivity: Floats, rates: Floats, result: Floats) -> None:
    mortality, ages = population.natural_mortality[year], selectivity.shape[1]
    survival, alive = math.exp(-mortality), math.exp(-mortality * to_midseason(population))
    late, number = population.spawning * math.exp(-mortality * population.during), 1.0
    for quantity in range(len(result)):
        result[quantity] = 0.0
    for age in range(ages):
        asked = 0.0
        for fleet in range(len(rates)):
            asked += rates[fleet] * selectivity[fleet, age]
        taken = capped(asked)
        if age == ages - 1:
            number /= 1 - survival * (1 - taken)
        biomass = number * population.weight[year, age]
        result[0] += biomass * alive * taken
        result[1] += biomass * population.maturity[year, age] * (1 - population.spawning + late * (1 - taken))
        for fleet in range(len(rates)):
            result[2 + fleet] += biomass * alive * selectivity[fleet, age]
        number *= survival * (1 - taken)
    result[1] *= math.exp(-mortality * population.before)
