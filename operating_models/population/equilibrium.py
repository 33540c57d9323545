"""Equilibria under constant exploitation rates, and maximum sustainable yield."""

import math
from dataclasses import dataclass

import numpy as np

from operating_models.population.dynamics import (
    CATCH,
    R0,
    SSB0,
    TINY,
    UNFISHED,
    Population,
    Trajectory,
    biomass,
    exploit,
    new_trajectory,
    settle,
    spawn,
    stock_biomass,
)
from operating_models.population.tables import window
from operating_models.support.compiled import Floats, kernel, subroutine

GRID, SECTIONS = 32, 28
GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Equilibrium:
    rate: float  # Removals over exploitable biomass, the fleets' being weighted by their shares of the limit.
    removals: float  # Tonnes a year.
    ssb: float


def maximum_yield(
    population: Population, unfished: Floats, year: int, shares: Floats, removals_per_limit: Floats
) -> Equilibrium:
    """The equilibrium with the greatest removals, at the biology and selectivity of `year`.

    The fleets have `shares` (fleet) of the limit, and their removals are in proportion to `removals_per_limit`.
    """
    fishing = np.flatnonzero(shares)
    population = window(population, year, year + 1, fishing)
    per_recruit = new_trajectory(1, population.curves.shape[1], len(fishing))
    per_recruit.unfished[:] = unfished
    per_recruit.removals[0] = (removals_per_limit if removals_per_limit.any() else shares)[fishing]
    highest = 1.5 / max(population.curves[population.row[0, : len(fishing)]].max(axis=1).min(), 1e-12)
    removals, ssb, exploitable = _greatest_removals(population, per_recruit, shares[fishing], highest)
    return Equilibrium(removals / exploitable if exploitable else 0.0, removals, ssb)


@kernel
def _greatest_removals(
    population: Population, per_recruit: Trajectory, shares: Floats, highest: float
) -> tuple[float, ...]:
    """A grid of efforts finds the highest peak, where a plateau would mislead, and golden sections close in on it."""
    best, most, low, high = 0.0, 0.0, 0.0, highest
    removals = recruits = 0.0
    for turn in range(GRID + SECTIONS + 1):
        if turn < GRID:
            effort = highest * (turn + 1) / GRID
        else:
            if turn == GRID:
                low, high = max(best - highest / GRID, 0.0), min(best + highest / GRID, highest)
            wider_end = low if best - low > high - best else high
            effort = best + (1 - GOLDEN) * (wider_end - best) if turn < GRID + SECTIONS else best
        removals, recruits = _equilibrium(population, per_recruit, effort)
        worse = effort
        if removals > most:
            worse, best, most = best, effort, removals
        if turn >= GRID:
            low, high = (worse, high) if worse < best else (low, worse)
    return removals, recruits * per_recruit.ssb[0], recruits * stock_biomass(population, per_recruit, 0, shares)


@subroutine
def _equilibrium(population: Population, per_recruit: Trajectory, effort: float) -> tuple[float, float]:
    """Removals and recruits, when the fleets' exploitation rates add up to `effort`.

    A fleet removes its rate × its exploitable biomass. So the rates that keep the fleets to their shares, which are in
    `per_recruit.removals`, are in proportion to share ÷ biomass, and are found by iteration from the last effort's.
    """
    rates, shares, exploitable = per_recruit.rate[0], per_recruit.removals[0], per_recruit.exploitable[0]
    for turn in range(500):
        total = change = 0.0
        for fleet in range(len(rates)):
            total += shares[fleet] / max(exploitable[fleet], TINY)
        for fleet in range(len(rates)):
            step = effort * shares[fleet] / max(exploitable[fleet], TINY) / total - rates[fleet]
            rates[fleet] += step if turn < 5 else step / 2  # Damped, in case two fleets each undo the other's step.
            change += abs(step)
        if turn and change <= 1e-10 * effort:
            break
        exploit(population, per_recruit, 0)
        settle(population, per_recruit.exploitation[0], per_recruit.numbers[0])
        for fleet in range(len(rates)):
            exploitable[fleet] = biomass(population, per_recruit, 0, fleet, CATCH, CATCH)
    spawn(population, per_recruit, 0)
    removals = 0.0
    for cell in range(per_recruit.numbers.shape[1]):
        alive = per_recruit.numbers[0, cell] * population.survival[0, CATCH, UNFISHED, cell]
        removals += alive * per_recruit.exploitation[0, cell] * population.weight[0, CATCH, cell]
    # Beverton–Holt, solved for the recruitment that replaces itself.
    steepness, r0 = population.steepness[0], per_recruit.unfished[R0]
    replacement = max(per_recruit.ssb[0] * r0 / per_recruit.unfished[SSB0], 1e-300)
    recruits = r0 * max(4 * steepness - (1 - steepness) / replacement, 0.0) / (5 * steepness - 1)
    return removals * recruits, recruits
