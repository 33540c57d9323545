"""From a parameter vector to a stock's history, and back."""

import math
from typing import NamedTuple

from mse.estimators.aspm.layout import Places
from operating_models.population.dynamics import (
    R0,
    SSB0,
    Population,
    Trajectory,
    project_reverse,
    run_from_unfished,
    start_reverse,
)
from operating_models.specification.curves import evaluate_curve
from operating_models.support.compiled import Floats, Integers, kernel, subroutine


class Model(NamedTuple):
    population: Population  # Over the whole timeline, with its own copy of what is estimated.
    trajectory: Trajectory
    places: Places
    known_removals: Floats  # (year), of the gear that takes any unreported catch
    curve_values: Floats  # (block, 4), work space
    curve_slopes: Floats  # (block, 4, age), work space


@kernel
def set_strengths(x: Floats, places: Places, strengths: Floats) -> None:
    total = count = 0.0
    for year in range(len(places.strength)):
        if places.strength[year] >= 0:
            strengths[year] = math.exp(x[places.strength[year]])
            total, count = total + strengths[year], count + 1
    for year in range(len(places.strength) if places.standardise else 0):
        if places.strength[year] >= 0:
            strengths[year] *= count / total


@subroutine
def set_strengths_reverse(places: Places, strengths: Floats, d_strengths: Floats, gradient: Floats) -> None:
    through_mean = count = 0.0
    for year in range(len(places.strength) if places.standardise else 0):
        if places.strength[year] >= 0:
            through_mean, count = through_mean + d_strengths[year] * strengths[year], count + 1
    for year in range(len(places.strength)):
        if places.strength[year] >= 0:
            gradient[places.strength[year]] += strengths[year] * (d_strengths[year] - through_mean / max(count, 1.0))


@kernel
def run(x: Floats, model: Model, years: int) -> None:
    """Put every parameter but the strengths into the model, and run its first `years`."""
    population, places = model.population, model.places
    for year in range(len(places.mortality)):
        if places.mortality[year] >= 0:
            population.natural_mortality[year] = math.exp(x[places.mortality[year]])
    for year in range(len(places.unreported)):
        place = places.unreported[year]
        if place >= 0:
            unreported = x[place] * places.unit[place]
            model.trajectory.removals[year, places.unreported_gear] = model.known_removals[year] + unreported
    for block in range(len(places.curve)):
        values, slopes = model.curve_values[block], model.curve_slopes[block]
        for slot in range(3):
            place = places.curve[block, slot]
            if place >= 0:
                values[slot] = x[place] * places.unit[place] if places.unit[place] > 0 else math.exp(x[place])
        curve = population.selectivity[places.curve_row[block]]
        evaluate_curve(places.curve_code[block], values, population.recruit_age, curve, slopes)
        if population.recruit_age == 0 and population.spawning > 0:  # Not yet spawned, so not fished.
            curve[0] = slopes[0, 0] = slopes[1, 0] = slopes[2, 0] = 0.0
    run_from_unfished(population, model.trajectory, math.exp(x[0]), years)


@subroutine
def run_reverse(model: Model, d_population: Population, d: Trajectory, years: int, gradient: Floats) -> None:
    population, places = model.population, model.places
    project_reverse(population, model.trajectory, d_population, d, years)
    gradient[0] += start_reverse(population, model.trajectory, d_population, d)
    for year in range(years):
        place = places.mortality[year]
        if place >= 0:
            gradient[place] += d_population.natural_mortality[year] * population.natural_mortality[year]
        place = places.unreported[year]
        if place >= 0:
            gradient[place] += d.removals[year, places.unreported_gear] * places.unit[place]
    for block in range(len(places.curve)):
        d_curve = d_population.selectivity[places.curve_row[block]]
        for slot in range(3):
            place = places.curve[block, slot]
            if place >= 0:
                total = 0.0
                for age in range(len(d_curve)):
                    total += d_curve[age] * model.curve_slopes[block, slot, age]
                gradient[place] += total * (
                    places.unit[place] if places.unit[place] > 0 else model.curve_values[block, slot]
                )


class Histories(NamedTuple):
    """What a projection needs of each draw, and which years' biology it wants."""

    epoch_years: Integers
    unfished: Floats  # (draw, 2)
    numbers: Floats  # (draw, age)
    depletion: Floats  # (draw, year)
    mortality: Floats  # (draw, epoch)
    selectivity: Floats  # (draw, epoch, fleet, age)


@kernel
def draw_strengths(draws: Floats, places: Places, strengths: Floats) -> None:
    for draw in range(len(draws)):
        set_strengths(draws[draw], places, strengths[draw])


@kernel
def run_draws(draws: Floats, strengths: Floats, model: Model, histories: Histories) -> None:
    population, trajectory, years = model.population, model.trajectory, strengths.shape[1]
    for draw in range(len(draws)):
        for year in range(years):
            trajectory.strengths[year] = strengths[draw, year]
        run(draws[draw], model, years)
        histories.unfished[draw, SSB0], histories.unfished[draw, R0] = (
            trajectory.unfished[SSB0],
            trajectory.unfished[R0],
        )
        for year in range(years):
            histories.depletion[draw, year] = trajectory.ssb[year] / trajectory.unfished[SSB0]
        for age in range(histories.numbers.shape[1]):
            histories.numbers[draw, age] = trajectory.numbers[years, age]
        for epoch in range(len(histories.epoch_years)):
            year = histories.epoch_years[epoch]
            histories.mortality[draw, epoch] = population.natural_mortality[year]
            for fleet in range(histories.selectivity.shape[2]):
                for age in range(histories.numbers.shape[1]):
                    histories.selectivity[draw, epoch, fleet, age] = population.selectivity[
                        population.curve[year, fleet], age
                    ]
