"""The steps of `dynamics` in reverse, for an estimator's gradient. They stop at the rate tables.

Each takes `d`, an objective's derivatives by the step's results, and adds those by its inputs. Estimators have one
area, so nothing here moves. Years are taken from the last to the first. Each begins with `survivors_reverse`, and ends
with `until_survivors_reverse`. The derivatives of that year's data are added in between.
"""

from typing import NamedTuple

from operating_models.population.dynamics import (
    CAP,
    CATCH,
    FISHED,
    MATURITY,
    NUMBERS,
    R0,
    SPAWNING,
    SSB0,
    TINY,
    UNFISHED,
    YEAR_END,
    Population,
    Trajectory,
    beverton_holt,
    biomass,
    row_of,
    share_alive,
    weight_of,
)
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, subroutine
from operating_models.support.lanes import where
from operating_models.support.lowering import independent


@bundle
class Derivatives(NamedTuple):
    """Each is shaped like the table, or the part of a trajectory, that has its name."""

    survival: Floats  # With no epochs if it is not estimated.
    curves: Floats
    strengths: Floats
    removals: Floats
    unfished: Floats
    ssb: Floats
    # These are for the year in hand alone.
    exploitable: Floats
    numbers: Floats
    exploitation: Floats
    uncapped: Floats


class Selection(NamedTuple):
    """Fish, and a curve that selects them, with the derivatives by both. Each is (cell)."""

    numbers: Floats
    curve: Floats
    d_numbers: Floats
    d_curve: Floats


@subroutine
def clear(values: Floats) -> None:
    for each in range(len(values)):
        values[each] = 0.0


@subroutine
def survivors_reverse(population: Population, trajectory: Trajectory, d: Derivatives, year: int) -> None:
    """`d` passes from the next year to this."""
    numbers, exploitation = trajectory.numbers[year], trajectory.exploitation[year]
    survive_reverse(population, year, numbers, exploitation, d, d.numbers, d.exploitation, False)
    clear(d.exploitable)
    if trajectory.is_capped[year]:
        clear(d.uncapped)


@subroutine
def until_survivors_reverse(population: Population, trajectory: Trajectory, d: Derivatives, year: int) -> None:
    late = population.follows_fishing[SPAWNING]
    if late and population.recruit_lag == 0:
        recruit_reverse(population, trajectory, d, year)
    if late or population.recruit_lag > 0:
        biomass_reverse(population, trajectory, d, year, MATURITY, SPAWNING, SPAWNING, d.ssb[year])
    fish_reverse(population, trajectory, d, year)
    if not late or population.recruit_lag > 0:
        recruit_reverse(population, trajectory, d, year)
    if not late and population.recruit_lag == 0:
        biomass_reverse(population, trajectory, d, year, MATURITY, SPAWNING, SPAWNING, d.ssb[year])


@subroutine
def by_gear(population: Population, trajectory: Trajectory, d: Derivatives, year: int, gear: int) -> Selection:
    row = row_of(population, year, gear)
    return Selection(trajectory.numbers[year], population.curves[row], d.numbers, d.curves[row])


@subroutine
def select_reverse(
    population: Population,
    exploitation: Floats,
    d: Derivatives,
    year: int,
    moment: int,
    selection: Selection,
    d_selected: Floats,
    scale: float,
) -> None:
    """Of N s × the share alive at `moment`, whose derivatives (cell) are `scale` × `d_selected`."""
    epoch, (numbers, curve, d_numbers, d_curve) = population.epoch[year], selection
    survival = population.survival[epoch, moment]
    if population.follows_fishing[moment]:
        for cell in independent(len(numbers)):
            fish, selects, d_fish = numbers[cell], curve[cell], scale * d_selected[cell]
            d_product = d_fish * share_alive(survival, exploitation, cell)
            d.exploitation[cell] -= d_fish * survival[FISHED, cell] * fish * selects
            d_numbers[cell] += d_product * selects
            d_curve[cell] += d_product * fish
    else:
        for cell in independent(len(numbers)):
            d_product = d_selected[cell] * survival[UNFISHED, cell] * scale
            d_numbers[cell] += d_product * curve[cell]
            d_curve[cell] += d_product * numbers[cell]
    for cell in independent(len(numbers) if len(d.survival) else 0):
        d_alive = scale * d_selected[cell] * numbers[cell] * curve[cell]
        d.survival[epoch, moment, UNFISHED, cell] += d_alive
        d.survival[epoch, moment, FISHED, cell] += d_alive * (1 - exploitation[cell])


@subroutine
def biomass_reverse(
    population: Population,
    trajectory: Trajectory,
    d: Derivatives,
    year: int,
    gear: int,
    moment: int,
    weighed: int,
    d_biomass: float,
) -> None:
    selection, weight = by_gear(population, trajectory, d, year, gear), weight_of(population, year, weighed)
    select_reverse(population, trajectory.exploitation[year], d, year, moment, selection, weight, d_biomass)


@subroutine
def recruit_reverse(population: Population, trajectory: Trajectory, d: Derivatives, year: int) -> None:
    parents, steepness = year - population.recruit_lag, population.steepness[population.epoch[year]]
    ssb0, r0 = trajectory.unfished[SSB0], trajectory.unfished[R0]
    depletion = trajectory.ssb[parents] / ssb0 if parents >= 0 else 1.0
    expected, d_recruits = beverton_holt(depletion, 1.0, steepness), 0.0
    for group in range(len(population.recruit_shares)):
        d_recruits += d.numbers[group * population.ages] * population.recruit_shares[group]
        d.numbers[group * population.ages] = 0.0
    d.strengths[year] += d_recruits * r0 * expected
    d.unfished[R0] += d_recruits * trajectory.strengths[year] * expected
    if parents >= 0 and steepness < 1:
        below = 1 - steepness + (5 * steepness - 1) * depletion
        d_depletion = d_recruits * r0 * trajectory.strengths[year] * 4 * steepness * (1 - steepness) / (below * below)
        d.ssb[parents] += d_depletion / ssb0
        d.unfished[SSB0] -= d_depletion * depletion / ssb0


@subroutine
def fish_reverse(population: Population, trajectory: Trajectory, d: Derivatives, year: int) -> None:
    """Of `fish`, and of the exploitable biomass that it starts from."""
    exploitation = trajectory.exploitation[year]
    d_uncapped = d.uncapped if trajectory.is_capped[year] else d.exploitation
    for cell in independent(len(exploitation) if trajectory.is_capped[year] else 0):
        d_uncapped[cell] += d.exploitation[cell] * where(exploitation[cell] > CAP, 10 * (1 - exploitation[cell]), 1.0)
    for fleet in range(trajectory.rate.shape[1]):
        curve, d_curve = population.curves[population.row[year, fleet]], d.curves[population.row[year, fleet]]
        rate, d_rate = trajectory.rate[year, fleet], 0.0
        for cell in independent(len(curve)):
            d_rate += d_uncapped[cell] * curve[cell]
            d_curve[cell] += d_uncapped[cell] * rate
        exploitable = max(trajectory.exploitable[year, fleet], TINY)
        d.removals[year, fleet] += d_rate / exploitable
        d_exploitable = d.exploitable[fleet] - d_rate * trajectory.removals[year, fleet] / exploitable / exploitable
        if abs(d_exploitable) > 0:
            biomass_reverse(population, trajectory, d, year, fleet, CATCH, CATCH, d_exploitable)
        if trajectory.tag_deaths[year, fleet] > 0:
            count = max(biomass(population, trajectory, year, fleet, CATCH, NUMBERS), TINY)
            d_count = -d_rate * trajectory.tag_deaths[year, fleet] / count / count
            biomass_reverse(population, trajectory, d, year, fleet, CATCH, NUMBERS, d_count)


@subroutine
def survive_reverse(
    population: Population,
    year: int,
    numbers: Floats,
    exploitation: Floats,
    d: Derivatives,
    d_numbers: Floats,
    d_exploitation: Floats,
    adds: bool,
) -> None:
    """`d_numbers` passes from the next year's numbers to these. Unless it `adds`, `d_exploitation` is written over."""
    epoch, last = population.epoch[year], len(numbers) - 1
    survival = population.survival[epoch, YEAR_END, FISHED]
    # A plus group stays where it is. This lets it be read, like any other age, from the cell after.
    for oldest in range(population.ages - 1, last, population.ages):
        d_numbers[oldest + 1] = d_numbers[oldest]
    for cell in range(len(numbers) if len(d.survival) else 0):
        d_survivors = d_numbers[min(cell + 1, last)]
        d.survival[epoch, YEAR_END, FISHED, cell] += d_survivors * numbers[cell] * (1 - exploitation[cell])
    for cell in range(last):
        d_unfished = d_numbers[cell + 1] * survival[cell]
        d_exploitation[cell] = (d_exploitation[cell] if adds else 0.0) - d_unfished * numbers[cell]
        d_numbers[cell] = d_unfished * (1 - exploitation[cell])
    d_unfished = d_numbers[last] * survival[last]
    d_exploitation[last] = (d_exploitation[last] if adds else 0.0) - d_unfished * numbers[last]
    d_numbers[last] = d_unfished * (1 - exploitation[last])


@subroutine
def start_reverse(population: Population, trajectory: Trajectory, d: Derivatives) -> float:
    """Returns the derivative by SSB0. `d.numbers`, of the first year, becomes that by the numbers per recruit."""
    epoch, ages, per_recruit, d_per_recruit = population.epoch[0], population.ages, trajectory.per_recruit, d.numbers
    ssb0, r0, d_r0 = trajectory.unfished[SSB0], trajectory.unfished[R0], d.unfished[R0]
    for cell in range(len(per_recruit)):
        d_r0 += d_per_recruit[cell] * per_recruit[cell]
        d_per_recruit[cell] *= r0
    d_ssb_per_recruit, maturity = -d_r0 * r0 * r0 / ssb0, row_of(population, 0, MATURITY)
    for cell in range(len(per_recruit)):
        d_spawners = d_ssb_per_recruit * population.weight[epoch, SPAWNING, cell]
        alive = (
            population.survival[epoch, SPAWNING, UNFISHED, cell] + population.survival[epoch, SPAWNING, FISHED, cell]
        )
        d_per_recruit[cell] += d_spawners * alive * population.curves[maturity, cell]
        d.curves[maturity, cell] += d_spawners * alive * per_recruit[cell]
        for part in range(2 if len(d.survival) else 0):
            d.survival[epoch, SPAWNING, part, cell] += (
                d_spawners * population.curves[maturity, cell] * per_recruit[cell]
            )
    survival = population.survival[epoch, YEAR_END, FISHED]
    for oldest in range(ages - 1, len(per_recruit) if len(d.survival) else 0, ages):
        d_survivors = d_per_recruit[oldest] / (1 - survival[oldest])
        d.survival[epoch, YEAR_END, FISHED, oldest] += d_survivors * per_recruit[oldest]
        for cell in range(oldest - 1, oldest - ages, -1):
            d.survival[epoch, YEAR_END, FISHED, cell] += d_survivors * per_recruit[cell]
            d_survivors = d_survivors * survival[cell] + d_per_recruit[cell]
    return d.unfished[SSB0] + d_r0 * r0 / ssb0
