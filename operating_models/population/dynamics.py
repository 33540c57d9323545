"""One year of an age-structured stock: recruit, fish, spawn, survive. Each step has its reverse beside it.

A reverse step takes `d_population` and `d`, shaped like the population and the trajectory, which hold an
objective's derivatives by the step's results, and adds those by its inputs. Years and ages count from 0.
A gear is a fleet, or a survey that takes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from operating_models.support.compiled import Floats, Integers, kernel, subroutine

CAP = 0.9
TINY = 1e-30  # Keeps an exhausted stock's exploitation rate finite.
SSB0, R0 = 0, 1
RECRUIT, FISH, SPAWN = range(3)


class Population(NamedTuple):
    natural_mortality: Floats  # (year)
    steepness: Floats  # (year)
    weight: Floats  # (year, age), tonnes a fish
    maturity: Floats  # (year, age)
    selectivity: Floats  # (curve, age)
    curve: Integers  # (year, gear): the row of `selectivity`
    before: float
    during: float
    spawning: float
    recruit_age: int


class Trajectory(NamedTuple):
    # What drives the stock.
    strengths: Floats  # (year), multipliers of recruitment
    removals: Floats  # (year, gear), tonnes asked for
    tag_deaths: Floats  # (year, gear), fish killed by tagging
    # What follows.
    unfished: Floats  # SSB0 and R0
    numbers: Floats  # (year + 1, age), at the start of the year
    ssb: Floats  # (year), tonnes
    exploitable: Floats  # (year, gear), tonnes
    rate: Floats  # (year, gear)
    asked: Floats  # (year, age), the part of the age class asked for
    taken: Floats  # (year, age), that part after the cap
    realised: Floats  # (year, gear), the part of its removals that a gear got


def new_trajectory(years: int, ages: int, gears: int) -> Trajectory:
    """An unfished trajectory at mean recruitment, not yet run."""
    by_gear, by_age, zeros = (years, gears), (years, ages), np.zeros
    return Trajectory(
        np.ones(years), zeros(by_gear), zeros(by_gear), zeros(2), zeros((years + 1, ages)), zeros(years),
        zeros(by_gear), zeros(by_gear), zeros(by_age), zeros(by_age), zeros(by_gear),
    )  # fmt: skip


@subroutine
def beverton_holt(depletion: float, steepness: float) -> float:
    """R/R0 = 4hx / (1 − h + (5h − 1)x). At h = 1 it does not depend on x, even at x = 0."""
    if steepness >= 1:
        return 1.0
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


@subroutine
def capped(asked: float) -> float:
    """U up to 0.9, then 1 − 0.1 exp(−10(U − 0.9))."""
    return asked if asked <= CAP else 1 - (1 - CAP) * math.exp(-10 * (asked - CAP))


@subroutine
def to_midseason(population: Population) -> float:
    """The share of a year's natural mortality that comes before the catch."""
    return population.before + population.during / 2


@subroutine
def start(population: Population, trajectory: Trajectory, ssb0: float) -> None:
    """Unfished equilibrium in the first year."""
    numbers = trajectory.numbers[0]
    mortality = population.natural_mortality[0]
    survival, per_recruit, mature = math.exp(-mortality), 1.0, 0.0
    for age in range(len(numbers)):
        numbers[age] = per_recruit if age < len(numbers) - 1 else per_recruit / (1 - survival)
        mature += numbers[age] * population.weight[0, age] * population.maturity[0, age]
        per_recruit *= survival
    in_season = 1 - population.spawning + population.spawning * math.exp(-mortality * population.during)
    r0 = ssb0 / (mature * math.exp(-mortality * population.before) * in_season)
    for age in range(len(numbers)):
        numbers[age] *= r0
    trajectory.unfished[SSB0], trajectory.unfished[R0] = ssb0, r0


@subroutine
def start_reverse(population: Population, trajectory: Trajectory, d_population: Population, d: Trajectory) -> float:
    """Returns the derivative by ln SSB0."""
    numbers = trajectory.numbers[0]
    mortality = population.natural_mortality[0]
    d_log_r0, d_mortality, mature, mature_slope = d.unfished[R0] * trajectory.unfished[R0], 0.0, 0.0, 0.0
    for age in range(len(numbers)):
        # The first age's row now holds the year's recruits, whose derivative `recruit_reverse` has taken.
        number = numbers[age] if age else trajectory.unfished[R0]
        log_slope = -age - (1 / math.expm1(mortality) if age == len(numbers) - 1 else 0.0)
        d_log_r0 += d.numbers[0, age] * number
        d_mortality += d.numbers[0, age] * number * log_slope
        mature += number * population.weight[0, age] * population.maturity[0, age]
        mature_slope += number * population.weight[0, age] * population.maturity[0, age] * log_slope
    late = population.spawning * math.exp(-mortality * population.during)
    season_slope = -population.before - population.during * late / (1 - population.spawning + late)
    d_population.natural_mortality[0] += d_mortality - d_log_r0 * (mature_slope / mature + season_slope)
    return d_log_r0 + d.unfished[SSB0] * trajectory.unfished[SSB0]


@subroutine
def recruit(population: Population, trajectory: Trajectory, year: int) -> None:
    parents = year - population.recruit_age
    depletion = trajectory.ssb[parents] / trajectory.unfished[SSB0] if parents >= 0 else 1.0
    expected = trajectory.unfished[R0] * beverton_holt(depletion, population.steepness[year])
    trajectory.numbers[year, 0] = expected * trajectory.strengths[year]


@subroutine
def recruit_reverse(population: Population, trajectory: Trajectory, d: Trajectory, year: int) -> None:
    parents, steepness = year - population.recruit_age, population.steepness[year]
    ssb0, r0 = trajectory.unfished[SSB0], trajectory.unfished[R0]
    depletion = trajectory.ssb[parents] / ssb0 if parents >= 0 else 1.0
    d_recruits = d.numbers[year, 0]
    d.numbers[year, 0] = 0.0
    d.strengths[year] += d_recruits * r0 * beverton_holt(depletion, steepness)
    d.unfished[R0] += d_recruits * trajectory.numbers[year, 0] / r0
    if parents >= 0 and steepness < 1:
        slope = 4 * steepness * (1 - steepness) / (1 - steepness + (5 * steepness - 1) * depletion) ** 2
        d_depletion = d_recruits * r0 * trajectory.strengths[year] * slope
        d.ssb[parents] += d_depletion / ssb0
        d.unfished[SSB0] -= d_depletion * depletion / ssb0


@subroutine
def fish(population: Population, trajectory: Trajectory, year: int) -> None:
    """All gears fish the same numbers at once, each at its removals over its exploitable biomass."""
    numbers, weight = trajectory.numbers[year], population.weight[year]
    asked, taken = trajectory.asked[year], trajectory.taken[year]
    alive = math.exp(-population.natural_mortality[year] * to_midseason(population))
    for age in range(len(numbers)):
        asked[age] = 0.0
    total_rate = 0.0
    for gear in range(population.curve.shape[1]):
        selectivity = population.selectivity[population.curve[year, gear]]
        biomass = count = 0.0
        for age in range(len(numbers)):
            count += selectivity[age] * numbers[age]
            biomass += selectivity[age] * numbers[age] * weight[age]
        rate = trajectory.removals[year, gear] / max(alive * biomass, TINY)
        rate += trajectory.tag_deaths[year, gear] / max(alive * count, TINY)
        trajectory.exploitable[year, gear], trajectory.rate[year, gear] = alive * biomass, rate
        trajectory.realised[year, gear] = 1.0
        total_rate += rate
        for age in range(len(numbers)):
            asked[age] += rate * selectivity[age]
    for age in range(len(numbers)):
        taken[age] = asked[age]
    if total_rate <= CAP:
        return
    for age in range(len(numbers)):
        taken[age] = capped(asked[age])
    for gear in range(population.curve.shape[1]):
        selectivity = population.selectivity[population.curve[year, gear]]
        got = 0.0
        for age in range(len(numbers)):
            got += selectivity[age] * numbers[age] * weight[age] * (taken[age] / asked[age] if asked[age] > CAP else 1)
        trajectory.realised[year, gear] = min(alive * got / max(trajectory.exploitable[year, gear], TINY), 1.0)


@subroutine
def fish_reverse(
    population: Population, trajectory: Trajectory, d_population: Population, d: Trajectory, year: int
) -> None:
    numbers, weight, d_numbers, d_asked = (
        trajectory.numbers[year], population.weight[year], d.numbers[year], d.asked[year]
    )  # fmt: skip
    alive = math.exp(-population.natural_mortality[year] * to_midseason(population))
    for age in range(len(numbers)):
        slope = 1.0 if trajectory.asked[year, age] <= CAP else 10 * (1 - trajectory.taken[year, age])
        d_asked[age] += d.taken[year, age] * slope
    for gear in range(population.curve.shape[1]):
        selectivity = population.selectivity[population.curve[year, gear]]
        d_selectivity = d_population.selectivity[population.curve[year, gear]]
        d_rate = count = 0.0
        for age in range(len(numbers)):
            d_rate += d_asked[age] * selectivity[age]
            count += selectivity[age] * numbers[age]
        biomass, count = max(trajectory.exploitable[year, gear], TINY), max(alive * count, TINY)
        d.removals[year, gear] += d_rate / biomass
        d_biomass = d.exploitable[year, gear] - d_rate * trajectory.removals[year, gear] / biomass**2
        d_count = -d_rate * trajectory.tag_deaths[year, gear] / count**2
        rate = trajectory.rate[year, gear]
        for age in range(len(numbers)):
            d_selected = alive * (d_biomass * weight[age] + d_count)
            d_numbers[age] += d_selected * selectivity[age]
            d_selectivity[age] += d_selected * numbers[age] + d_asked[age] * rate
        d_population.natural_mortality[year] -= to_midseason(population) * (d_biomass * biomass + d_count * count)


@subroutine
def spawn(population: Population, trajectory: Trajectory, year: int) -> None:
    """SSB = Σ w × maturity × N exp(−M before) × (1 − spawning + spawning × exp(−M during)(1 − U))."""
    mortality = population.natural_mortality[year]
    numbers, taken = trajectory.numbers[year], trajectory.taken[year]
    weight, maturity = population.weight[year], population.maturity[year]
    early, late = 1 - population.spawning, population.spawning * math.exp(-mortality * population.during)
    ssb = 0.0
    for age in range(len(numbers)):
        left = 1 - taken[age] if late > 0 else 0.0  # Spawning may come before this year's `taken` is known.
        ssb += weight[age] * maturity[age] * numbers[age] * (early + late * left)
    trajectory.ssb[year] = ssb * math.exp(-mortality * population.before)


@subroutine
def spawn_reverse(
    population: Population, trajectory: Trajectory, d_population: Population, d: Trajectory, year: int
) -> None:
    mortality = population.natural_mortality[year]
    numbers, taken, d_numbers, d_taken = (
        trajectory.numbers[year],
        trajectory.taken[year],
        d.numbers[year],
        d.taken[year],
    )
    early, late = 1 - population.spawning, population.spawning * math.exp(-mortality * population.during)
    d_sum, d_late = d.ssb[year] * math.exp(-mortality * population.before), 0.0
    for age in range(len(numbers)):
        d_spawners = d_sum * population.weight[year, age] * population.maturity[year, age]
        d_numbers[age] += d_spawners * (early + late * (1 - taken[age]))
        d_taken[age] -= d_spawners * numbers[age] * late
        d_late += d_spawners * numbers[age] * (1 - taken[age])
    d_population.natural_mortality[year] -= (
        population.before * d.ssb[year] * trajectory.ssb[year] + population.during * late * d_late
    )


@subroutine
def survive(numbers: Floats, taken: Floats, survival: float, next_year: Floats) -> None:
    """N exp(−M)(1 − U), a year older, into the plus group. The first age is left to recruitment."""
    oldest = len(numbers) - 1
    next_year[0] = 0.0
    for age in range(oldest):
        next_year[age + 1] = numbers[age] * survival * (1 - taken[age])
    next_year[oldest] += numbers[oldest] * survival * (1 - taken[oldest])


@subroutine
def survive_reverse(
    numbers: Floats, taken: Floats, survival: float, d_next_year: Floats, d_numbers: Floats, d_taken: Floats
) -> float:
    """Returns the derivative by ln survival."""
    oldest, d_log_survival = len(numbers) - 1, 0.0
    for age in range(oldest + 1):
        d_survivors = d_next_year[min(age + 1, oldest)] * survival
        d_numbers[age] += d_survivors * (1 - taken[age])
        d_taken[age] -= d_survivors * numbers[age]
        d_log_survival += d_survivors * numbers[age] * (1 - taken[age])
    return d_log_survival


@subroutine
def first_step(population: Population) -> int:
    """Recruits come first, unless they are of age 0: then they come straight after the spawning that made them."""
    if population.recruit_age > 0:
        return RECRUIT
    return FISH if population.spawning > 0 else SPAWN


@kernel
def project(population: Population, trajectory: Trajectory, first: int, end: int) -> None:
    """Run the years from `first` up to, but not including, `end`."""
    for year in range(first, end):
        for turn in range(3):
            step = (first_step(population) + turn) % 3
            if step == RECRUIT:
                recruit(population, trajectory, year)
            elif step == FISH:
                fish(population, trajectory, year)
            else:
                spawn(population, trajectory, year)
        survival = math.exp(-population.natural_mortality[year])
        survive(trajectory.numbers[year], trajectory.taken[year], survival, trajectory.numbers[year + 1])


@kernel
def run_from_unfished(population: Population, trajectory: Trajectory, ssb0: float, years: int) -> None:
    start(population, trajectory, ssb0)
    project(population, trajectory, np.int64(0), years)  # type: ignore[arg-type]  # A literal would compile it again.


@subroutine
def project_reverse(
    population: Population, trajectory: Trajectory, d_population: Population, d: Trajectory, end: int
) -> None:
    for year in range(end - 1, -1, -1):
        survival = math.exp(-population.natural_mortality[year])
        d_population.natural_mortality[year] -= survive_reverse(
            trajectory.numbers[year], trajectory.taken[year], survival,
            d.numbers[year + 1], d.numbers[year], d.taken[year],
        )  # fmt: skip
        for turn in range(2, -1, -1):
            step = (first_step(population) + turn) % 3
            if step == RECRUIT:
                recruit_reverse(population, trajectory, d, year)
            elif step == FISH:
                fish_reverse(population, trajectory, d_population, d, year)
            else:
                spawn_reverse(population, trajectory, d_population, d, year)
