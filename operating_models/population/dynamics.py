"""The population's year, written once: recruit, fish, spawn, survive.

The state is numbers N by cell, a cell being an age of a group, and a group a sex in an area. The steps read rate
tables, and know nothing of how those were made. They run on floats, for one history, or on lanes, for eight at once.
Years count from 0. Equation numbers are those of Brandão and Butterworth (2018).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, hot_subroutine, kernel, subroutine
from operating_models.support.lanes import larger, several, where
from operating_models.support.lowering import independent

CAP = 0.9
TINY = 1e-30  # Keeps an exhausted stock's exploitation rate finite.
SSB0, R0 = 0, 1
CATCH, SPAWNING, YEAR_END = range(3)  # The moments of every year. Those of the data follow them.
UNFISHED, FISHED = 0, 1
MATURITY = -1  # The last gear.
NUMBERS = -1  # The last row of the weights, which is all ones.


@bundle
class Population(NamedTuple):
    """Rate tables. An epoch is a run of years with the same biology, and a gear is anything that selects fish."""

    epoch: Integers  # (year)
    # (epoch, moment, 2, cell): the share alive at a moment is UNFISHED + FISHED × (1 − the exploitation rate).
    survival: Floats
    weight: Floats  # (epoch, moment + 1, cell), tonnes a fish
    steepness: Floats  # (epoch)
    moving: Floats  # (epoch, route, age): the share of survivors that takes each route
    curves: Floats  # (row, cell)
    row: Integers  # (year, gear): its curve. The fleets come first
    removing: Integers  # (fleet): the gear of its removals, which is its own unless depredation differs by area
    whole: Integers  # (fleet): the gear that has its curve in every area alike
    follows_fishing: Integers  # (moment): whether it has a FISHED part
    routes: Integers  # (route, 2): from one group to another
    recruit_shares: Floats  # (group)
    ages: int
    recruit_lag: int  # Years from spawning to recruitment.


@bundle
class Trajectory(NamedTuple):
    # What drives the stock.
    strengths: Floats  # (year), multipliers of recruitment
    removals: Floats  # (year, fleet), tonnes sought
    tag_deaths: Floats  # (year, fleet), fish killed by tagging
    # What follows.
    is_capped: np.ndarray  # (year): whether the cap on exploitation binds
    unfished: Floats  # SSB0 and R0
    per_recruit: Floats  # (cell), unfished
    numbers: Floats  # (year + 1, cell), at the start of the year, with the year's recruits
    ssb: Floats  # (year), tonnes
    exploitable: Floats  # (year, fleet), tonnes
    rate: Floats  # (year, fleet)
    exploitation: Floats  # (year, cell), under the cap
    uncapped: Floats  # (year, cell), the exploitation rate before the cap, only in the years when it binds
    realised: Floats  # (year, fleet), the share of its removals that a fleet got


def new_trajectory(years: int, cells: int, fleets: int, dtype: Any = float, forgets: bool = False) -> Trajectory:
    """An unfished trajectory at mean recruitment, not yet run.

    One that `forgets` holds what is by cell only for the year in hand, so that it stays in the processor's cache.
    """
    by_fleet, by_cell = (years, fleets), (1 if forgets else years, cells)
    shapes = [(years,), by_fleet, (2,), (cells,), (2 if forgets else years + 1, cells), (years,), by_fleet, by_fleet]
    shapes += [by_cell, by_cell, by_fleet]
    strengths, removals, *following = several(shapes, dtype)
    trajectory = Trajectory(strengths, removals, np.zeros(by_fleet), np.zeros(years, bool), *following)
    strengths.view(np.float64).fill(1.0)
    return trajectory


def before_the_cap(trajectory: Trajectory) -> Floats:
    """The exploitation rate that the removals ask for, (year, cell)."""
    return np.where(trajectory.is_capped[:, None], trajectory.uncapped, trajectory.exploitation)


@kernel
def project(population: Population, trajectory: Trajectory, first: int, end: int, ssb0: float) -> None:
    """As `run_years`, from Python. An `ssb0` above 0 first puts the stock at unfished equilibrium."""
    if ssb0 > 0:
        start(population, trajectory, ssb0)
    run_years(population, trajectory, first, end)


def run_from_unfished(population: Population, trajectory: Trajectory, ssb0: float, years: int) -> None:
    project(population, trajectory, 0, years, float(ssb0))


@subroutine
def run_years(population: Population, trajectory: Trajectory, first: int, end: int) -> None:
    """Run the years from `first` up to, but not including, `end`."""
    for year in range(first, end):
        until_fishing(population, trajectory, year)
        from_fishing(population, trajectory, year)


@subroutine
def until_fishing(population: Population, trajectory: Trajectory, year: int) -> None:
    """Recruits come first, unless this year's own spawning makes them: then they come straight after it."""
    if not population.follows_fishing[SPAWNING] and population.recruit_lag == 0:
        spawn(population, trajectory, year)
    if not population.follows_fishing[SPAWNING] or population.recruit_lag > 0:
        recruit(population, trajectory, year)
    find_exploitable(population, trajectory, year)


@subroutine
def from_fishing(population: Population, trajectory: Trajectory, year: int) -> None:
    fish(population, trajectory, year)
    if population.follows_fishing[SPAWNING] or population.recruit_lag > 0:
        spawn(population, trajectory, year)
    if population.follows_fishing[SPAWNING] and population.recruit_lag == 0:
        recruit(population, trajectory, year)
    exploitation, _ = exploitation_in(trajectory, year)
    survive(population, year, numbers_in(trajectory, year), exploitation, numbers_in(trajectory, year + 1))


@subroutine
def row_of(population: Population, year: int, gear: int) -> int:
    return population.row[year, -1] if gear == MATURITY else population.row[year, gear]


@subroutine
def weight_of(population: Population, year: int, weighed: int) -> Floats:
    weights = population.weight[population.epoch[year]]
    return weights[-1] if weighed == NUMBERS else weights[weighed]


@subroutine
def numbers_in(trajectory: Trajectory, year: int) -> Floats:
    """(cell). A trajectory that forgets uses its two rows in turn."""
    return trajectory.numbers[year if len(trajectory.numbers) > 2 else year & 1]


@subroutine
def exploitation_in(trajectory: Trajectory, year: int) -> tuple[Floats, Floats]:
    """Under the cap, and before it."""
    row = min(year, len(trajectory.exploitation) - 1)
    return trajectory.exploitation[row], trajectory.uncapped[row]


@subroutine
def share_alive(survival: Floats, exploitation: Floats, cell: int) -> float:
    """Of the fish at the start of the year, at the moment whose table is `survival` (2, cell)."""
    return survival[UNFISHED, cell] + survival[FISHED, cell] * (1 - exploitation[cell])


@hot_subroutine
def biomass(population: Population, trajectory: Trajectory, year: int, gear: int, moment: int, weighed: int) -> float:
    """B = Σ w s N × the share alive at `moment` (A1.23). The weights are those of the moment `weighed`, or NUMBERS."""
    numbers, (exploitation, _) = numbers_in(trajectory, year), exploitation_in(trajectory, year)
    survival, weight = population.survival[population.epoch[year], moment], weight_of(population, year, weighed)
    curve, total = population.curves[row_of(population, year, gear)], 0.0
    if population.follows_fishing[moment]:
        for cell in range(len(numbers)):
            total += weight[cell] * curve[cell] * share_alive(survival, exploitation, cell) * numbers[cell]
    else:
        for cell in range(len(numbers)):
            total += weight[cell] * survival[UNFISHED, cell] * curve[cell] * numbers[cell]
    return total


@hot_subroutine
def find_exploitable(population: Population, trajectory: Trajectory, year: int) -> None:
    """Each fleet's `biomass` at the catch. Two fleets at a time take hardly longer than one."""
    epoch, numbers, rows = population.epoch[year], numbers_in(trajectory, year), population.row[year]
    weight, alive = population.weight[epoch, CATCH], population.survival[epoch, CATCH, UNFISHED]
    for fleet in range(0, trajectory.rate.shape[1], 2):
        other, total, others = min(fleet + 1, trajectory.rate.shape[1] - 1), 0.0, 0.0
        curve, other_curve = population.curves[rows[fleet]], population.curves[rows[other]]
        for cell in range(len(numbers)):
            tonnes = weight[cell] * alive[cell] * numbers[cell]
            total += tonnes * curve[cell]
            if other > fleet:
                others += tonnes * other_curve[cell]
        trajectory.exploitable[year, other] = others
        trajectory.exploitable[year, fleet] = total


def biomass_by_year(
    population: Population, trajectory: Trajectory, view: tuple[int, int, int], first: int, end: int
) -> Floats:
    """`biomass` from year `first` to before `end`, for a gear, a moment and its weights."""
    values = np.empty(max(end - first, 0))
    _fill_biomass(population, trajectory, *view, first, values)
    return values


@kernel
def _fill_biomass(
    population: Population, trajectory: Trajectory, gear: int, moment: int, weighed: int, first: int, values: Floats
) -> None:
    for ahead in range(len(values)):
        values[ahead] = biomass(population, trajectory, first + ahead, gear, moment, weighed)


@hot_subroutine
def stock_biomass(population: Population, trajectory: Trajectory, year: int, shares: Floats) -> float:
    """The whole stock's exploitable biomass, wherever the fleets fish, with the fleets weighted by `shares`."""
    total = 0.0
    for fleet in range(len(shares)):
        total += shares[fleet] * biomass(population, trajectory, year, population.whole[fleet], CATCH, CATCH)
    return total


@subroutine
def beverton_holt(ssb: float, ssb0: float, steepness: float) -> float:
    """R/R0 = 4h SSB / ((1 − h) SSB0 + (5h − 1) SSB) (A1.15). At h = 1 it does not depend on SSB, even at 0."""
    return where(steepness >= 1, 1.0, 4 * steepness * ssb / ((1 - steepness) * ssb0 + (5 * steepness - 1) * ssb))


@hot_subroutine
def recruit(population: Population, trajectory: Trajectory, year: int) -> None:
    """R = R0 × Beverton–Holt × the year's strength (A1.35), shared among the groups. Earlier years had SSB0."""
    parents, ssb0 = year - population.recruit_lag, trajectory.unfished[SSB0]
    ssb, steepness = trajectory.ssb[parents] if parents >= 0 else ssb0, population.steepness[population.epoch[year]]
    expected = trajectory.unfished[R0] * beverton_holt(ssb, ssb0, steepness)
    for group in range(len(population.recruit_shares)):
        share = population.recruit_shares[group]
        numbers_in(trajectory, year)[group * population.ages] = expected * trajectory.strengths[year] * share


@subroutine
def spawn(population: Population, trajectory: Trajectory, year: int) -> None:
    """SSB = Σ w × maturity × N × the share alive at spawning (A1.14)."""
    trajectory.ssb[year] = biomass(population, trajectory, year, MATURITY, SPAWNING, SPAWNING)


@hot_subroutine
def fish(population: Population, trajectory: Trajectory, year: int) -> None:
    """All fleets fish the same numbers at once, each at the rate of its removals over its exploitable biomass (A1.9).

    Fish killed by tagging add their number over the exploitable number.
    """
    for fleet in range(trajectory.rate.shape[1]):
        rate = trajectory.removals[year, fleet] / max(trajectory.exploitable[year, fleet], TINY)
        if trajectory.tag_deaths[year, fleet] > 0:
            count = biomass(population, trajectory, year, fleet, CATCH, NUMBERS)
            rate += trajectory.tag_deaths[year, fleet] / max(count, TINY)
        trajectory.rate[year, fleet] = rate
        trajectory.realised[year, fleet] = where(trajectory.exploitable[year, fleet] > 0, 1.0, 0.0)
    exploit(population, trajectory, year)
    if trajectory.is_capped[year]:
        _fall_short(population, trajectory, year)


@hot_subroutine
def exploit(population: Population, trajectory: Trajectory, year: int) -> None:
    """U = Σ rate × s over the fleets (A1.5), and above 0.9, 1 − 0.1 exp(−10(U − 0.9)) (A1.12)."""
    (exploitation, uncapped), fleets, highest = exploitation_in(trajectory, year), trajectory.rate.shape[1], 0.0
    for cell in range(0 if fleets else len(exploitation)):
        exploitation[cell] = 0.0
    rates, rows, gears, adds = trajectory.rate[year], population.row[year], population.removing, False
    for fleet in range((fleets - 1) // 2 * 2, -1, -2):  # Two at a time, from those whose curves were read last.
        other = min(fleet + 1, fleets - 1)
        if (fleet or adds) and not rates[fleet] + rates[other] > 0:  # Idle fleets, unless none has written U.
            continue
        rate, curve = rates[fleet], population.curves[rows[gears[fleet]]]
        other_rate, other_curve = rates[other], population.curves[rows[gears[other]]]
        for cell in independent(len(exploitation)):
            theirs = rate * curve[cell] + other_rate * other_curve[cell] if other > fleet else rate * curve[cell]
            exploitation[cell] = theirs + exploitation[cell] if adds else theirs
            highest = larger(highest, exploitation[cell])
        adds = True
    trajectory.is_capped[year] = bool(highest > CAP)
    for cell in range(len(exploitation) if highest > CAP else 0):
        uncapped[cell] = exploitation[cell]
        if uncapped[cell] > CAP:
            capped = 1 - (1 - CAP) * math.exp(-10 * (uncapped[cell] - CAP))
            exploitation[cell] = where(uncapped[cell] > CAP, capped, uncapped[cell])


@subroutine
def _fall_short(population: Population, trajectory: Trajectory, year: int) -> None:
    """The share of its removals that each fleet gets under the cap (A1.11)."""
    epoch, numbers = population.epoch[year], numbers_in(trajectory, year)
    weight, alive = population.weight[epoch, CATCH], population.survival[epoch, CATCH, UNFISHED]
    exploitation, uncapped = exploitation_in(trajectory, year)
    for fleet in range(trajectory.rate.shape[1]):
        curve, got, sought = population.curves[population.row[year, fleet]], 0.0, 0.0
        for cell in range(len(curve)):
            selected = curve[cell] * weight[cell] * alive[cell] * numbers[cell]
            got += selected * where(uncapped[cell] > CAP, exploitation[cell] / uncapped[cell], 1.0)
            sought += selected
        trajectory.realised[year, fleet] = got / max(sought, TINY)


@hot_subroutine
def survive(population: Population, year: int, numbers: Floats, exploitation: Floats, next_year: Floats) -> None:
    """N exp(−M)(1 − U) moves, and then is a year older (A1.2), gathering in the plus group (A1.3).

    Each array is (cell). The first age is left to recruitment.
    """
    epoch, ages = population.epoch[year], population.ages
    survival = population.survival[epoch, YEAR_END, FISHED]
    for cell in independent(len(numbers) - 1):
        next_year[cell + 1] = numbers[cell] * survival[cell] * (1 - exploitation[cell])
    for group in range(len(population.recruit_shares)):
        oldest = (group + 1) * ages - 1
        next_year[oldest] += numbers[oldest] * survival[oldest] * (1 - exploitation[oldest])
        next_year[group * ages] = 0.0
    for route in range(len(population.routes)):
        origin, destination = population.routes[route, 0] * ages, population.routes[route, 1] * ages
        for age in range(ages):
            cell, older = origin + age, min(age + 1, ages - 1)
            moved = numbers[cell] * survival[cell] * (1 - exploitation[cell]) * population.moving[epoch, route, age]
            next_year[origin + older] -= moved
            next_year[destination + older] += moved


@subroutine
def start(population: Population, trajectory: Trajectory, ssb0: float) -> None:
    """Unfished equilibrium in the first year: R0 = SSB0 ÷ SSB per recruit (A1.21), and N = R0 × N per recruit."""
    numbers, per_recruit = trajectory.numbers[0], trajectory.per_recruit
    for cell in range(len(numbers)):
        trajectory.exploitation[0, cell] = 0.0
    settle(population, trajectory.exploitation[0], numbers)
    r0 = ssb0 / biomass(population, trajectory, 0, MATURITY, SPAWNING, SPAWNING)
    for cell in range(len(numbers)):
        per_recruit[cell] = numbers[cell]
        numbers[cell] *= r0
    trajectory.unfished[SSB0] = ssb0
    trajectory.unfished[R0] = r0


@subroutine
def settle(population: Population, exploitation: Floats, numbers: Floats) -> None:
    """Numbers per recruit (cell) that `survive` leaves unchanged, under the first year's tables (A1.22)."""
    epoch, ages, routes = population.epoch[0], population.ages, population.routes
    survival, moving = population.survival[epoch, YEAR_END, FISHED], population.moving[epoch]
    groups = len(population.recruit_shares)
    for group in range(groups):
        numbers[group * ages] = population.recruit_shares[group]
    for age in range(ages - 1):
        for cell in range(age, len(numbers), ages):
            numbers[cell + 1] = numbers[cell] * survival[cell] * (1 - exploitation[cell])
        for route in range(len(routes)):
            cell = routes[route, 0] * ages + age
            moved = numbers[cell] * survival[cell] * (1 - exploitation[cell]) * moving[route, age]
            numbers[cell + 1] -= moved
            numbers[routes[route, 1] * ages + age + 1] += moved
    # A plus group is what enters it over 1 − the share that stays. Those that feed each other take several rounds.
    for _ in range(10_000 if len(routes) else 1):
        change = 0.0
        for group in range(groups):
            oldest = (group + 1) * ages - 1
            entering, staying, arriving = 1.0, 1.0, 0.0
            for route in range(len(routes)):
                if routes[route, 0] == group:
                    entering -= moving[route, ages - 2]
                    staying -= moving[route, ages - 1]
                for age in range(ages - 2, ages if routes[route, 1] == group else 0):
                    cell = routes[route, 0] * ages + age
                    arriving += numbers[cell] * survival[cell] * (1 - exploitation[cell]) * moving[route, age]
            entering *= numbers[oldest - 1] * survival[oldest - 1] * (1 - exploitation[oldest - 1])
            settled = (entering + arriving) / (1 - staying * survival[oldest] * (1 - exploitation[oldest]))
            change += abs(settled - numbers[oldest])
            numbers[oldest] = settled
        if not change > 1e-15:
            break
