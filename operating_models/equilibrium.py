"""Equilibria under a constant exploitation rate, and maximum sustainable yield."""

import math
from dataclasses import dataclass

import numpy as np

from operating_models.compiled import Floats, kernel
from operating_models.dynamics import R0, SSB0, Population, capped, to_midseason


@dataclass(frozen=True)
class Equilibrium:
    rate: float  # Removals over exploitable biomass.
    removals: float  # Tonnes a year.
    ssb: float
    exploitable: float


def maximum_yield(population: Population, unfished: Floats, year: int, selectivity: Floats) -> Equilibrium:
    """The equilibrium with the greatest removals, at the biology of `year` and this selectivity (age)."""
    low, high = 0.0, 1.5 / max(selectivity.max(), 1e-12)
    results = np.empty((33, 3))
    # Zooming in on a grid finds the highest peak, where a curve with a plateau would mislead a local search.
    for _ in range(6):
        rates = np.linspace(low, high, len(results))
        equilibria(population, unfished, year, selectivity, rates, results)
        best = int(results[:, 0].argmax())
        low, high = rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)]
    removals, ssb, exploitable = results[best].tolist()
    return Equilibrium(removals / exploitable if exploitable else 0.0, removals, ssb, exploitable)


def shared_selectivity(population: Population, year: int, shares: Floats) -> Floats:
    """The fleets' selectivity (age) weighted by their shares, whose exploitable biomass is theirs weighted alike."""
    return (shares[:, None] * population.selectivity[population.curve[year, : len(shares)]]).sum(axis=0)


@kernel
def equilibria(
    population: Population, unfished: Floats, year: int, selectivity: Floats, rates: Floats, results: Floats
) -> None:
    """Fill `results` (rate, 3) with removals, SSB and exploitable biomass."""
    mortality, steepness = population.natural_mortality[year], population.steepness[year]
    survival, alive = math.exp(-mortality), math.exp(-mortality * to_midseason(population))
    late = population.spawning * math.exp(-mortality * population.during)
    for place in range(len(rates)):
        number, removals, ssb, exploitable = 1.0, 0.0, 0.0, 0.0
        for age in range(len(selectivity)):
            taken = capped(rates[place] * selectivity[age])
            if age == len(selectivity) - 1:
                number /= 1 - survival * (1 - taken)
            biomass = number * population.weight[year, age]
            removals += biomass * alive * taken
            exploitable += biomass * alive * selectivity[age]
            ssb += biomass * population.maturity[year, age] * (1 - population.spawning + late * (1 - taken))
            number *= survival * (1 - taken)
        ssb *= math.exp(-mortality * population.before)
        # Beverton–Holt, solved for the recruitment that replaces itself.
        replacement = max(ssb * unfished[R0] / unfished[SSB0], 1e-300)
        recruits = unfished[R0] * max(4 * steepness - (1 - steepness) / replacement, 0.0) / (5 * steepness - 1)
        results[place, 0] = removals * recruits
        results[place, 1] = ssb * recruits
        results[place, 2] = exploitable * recruits
