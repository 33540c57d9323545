"""CASAL's way of sharing a year's tags between the sexes: at each age, the same share of both is tagged."""

from operating_models.population.dynamics import FISHED, TINY, UNFISHED, Population, Trajectory, share_alive
from operating_models.population.reverse import Derivatives
from operating_models.support.compiled import Floats, subroutine


@subroutine
def even_out(
    population: Population, trajectory: Trajectory, year: int, moment: int, joining: Floats, before: Floats
) -> None:
    """`joining` (cell) becomes N × (Σ joining × alive)/(Σ N × alive), summed over the sexes. It is kept in `before`."""
    numbers, ages = trajectory.numbers[year], population.ages
    survival, exploitation = population.survival[population.epoch[year], moment], trajectory.exploitation[year]
    for age in range(ages):
        tagged, present = 0.0, TINY
        for cell in range(age, len(numbers), ages):
            alive = share_alive(survival, exploitation, cell)
            tagged += joining[cell] * alive
            present += numbers[cell] * alive
        for cell in range(age, len(numbers), ages):
            before[cell] = joining[cell]
            joining[cell] = numbers[cell] * tagged / present


@subroutine
def even_out_reverse(
    population: Population,
    trajectory: Trajectory,
    year: int,
    moment: int,
    before: Floats,
    d: Derivatives,
    d_joining: Floats,
) -> None:
    """`d_joining` becomes the derivatives by `before`."""
    numbers, ages, epoch = trajectory.numbers[year], population.ages, population.epoch[year]
    survival, exploitation = population.survival[epoch, moment], trajectory.exploitation[year]
    for age in range(ages):
        tagged, present, d_rate = 0.0, TINY, 0.0
        for cell in range(age, len(numbers), ages):
            alive = share_alive(survival, exploitation, cell)
            tagged += before[cell] * alive
            present += numbers[cell] * alive
            d_rate += d_joining[cell] * numbers[cell]
        rate, d_tagged = tagged / present, d_rate / present
        for cell in range(age, len(numbers), ages):
            alive = share_alive(survival, exploitation, cell)
            d_alive = d_tagged * (before[cell] - rate * numbers[cell])
            d.numbers[cell] += rate * (d_joining[cell] - d_tagged * alive)
            d.exploitation[cell] -= d_alive * survival[FISHED, cell]
            if len(d.survival):
                d.survival[epoch, moment, UNFISHED, cell] += d_alive
                d.survival[epoch, moment, FISHED, cell] += d_alive * (1 - exploitation[cell])
            d_joining[cell] = d_tagged * alive
