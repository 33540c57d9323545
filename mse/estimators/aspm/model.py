"""From parameters to rate tables and a stock's history, and back.

`values` holds the parameters on their natural scale, and after them the constants that a builder may need in place
of one. A slot is an index into it. The first is SSB0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.estimators.aspm.curves import CurveWork, Entries, build_curves, build_curves_reverse
from mse.estimators.aspm.work_space import Form, Sizes
from operating_models.population.dynamics import (
    R0,
    SSB0,
    Population,
    Trajectory,
    new_trajectory,
    numbers_in,
    run_years,
    start,
    survive,
)
from operating_models.population.projection import Starts
from operating_models.population.reverse import Derivatives, start_reverse
from operating_models.population.tables import Hazards
from operating_models.specification.curves import CURVE_PARAMETERS
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, kernel, subroutine
from operating_models.support.lanes import across, fill, is_lanes, several


@bundle
class Builders(NamedTuple):
    unit: Floats  # (parameter): 0 where it is searched for as its logarithm
    strength: Integers  # (year), slots
    standardised: np.ndarray  # (year): whether the strength is divided by the mean of those that are
    share_in_mean: float  # 1 over the number of those, or 0.
    unreported: Integers  # (year), slots
    unreported_fleet: int
    mortality: Integers  # (epoch, sex), slots; with no epochs if M is known
    hazards: Hazards  # For an M of 1 in those slots.
    curves: Entries


@bundle
class Model(NamedTuple):
    population: Population  # Over the whole timeline, with its own copy of what is estimated.
    trajectory: Trajectory  # At least a year more than the data, for the status that follows the last catch.
    builders: Builders
    mortality: Integers | None  # Those slots of the builders; None in lanes if M is known, where survival is plain.
    values: Floats
    known_removals: Floats  # (year), of the fleet that takes any unreported catch
    work: CurveWork


class Blank(NamedTuple):
    """The arrays of a model, in floats or in lanes."""

    survival: Floats
    curves: Floats
    trajectory: Trajectory
    values: Floats
    work: CurveWork

    @classmethod
    def new(cls, form: Form, sizes: Sizes, dtype: Any, forgets: bool = False) -> "Blank":
        shapes = [form.survival, form.curves, (sizes.values,), *[(CURVE_PARAMETERS,)] * 2, *[(sizes.points,)] * 5]
        survival, curves, values, *work = several(shapes, dtype)
        trajectory = new_trajectory(sizes.years + 1, form.curves[1], form.fleets, dtype, forgets)
        return cls(survival, curves, trajectory, values, CurveWork(*work))

    def filled(
        self, population: Population, builders: Builders, values: Floats, removals: Floats, tag_deaths: Floats
    ) -> Model:
        """`removals` and `tag_deaths` are (year, fleet)."""
        fill(self.survival, population.survival[: len(self.survival)])
        fill(self.curves, population.curves)
        fill(self.values, values)
        fill(self.trajectory.removals, removals)
        fill(self.trajectory.tag_deaths, tag_deaths)
        survival = self.survival if len(builders.mortality) else population.survival
        return Model(
            population=population._replace(survival=survival, curves=self.curves),
            trajectory=self.trajectory,
            builders=builders,
            mortality=None if is_lanes(self.values.dtype) and not len(builders.mortality) else builders.mortality,
            values=self.values,
            known_removals=removals[:, builders.unreported_fleet].copy(),
            work=self.work,
        )


@subroutine
def set_values(x: Floats, unit: Floats, values: Floats) -> None:
    for slot in range(len(unit)):
        values[slot] = x[slot] * unit[slot] if unit[slot] > 0 else math.exp(x[slot])


@subroutine
def set_values_reverse(unit: Floats, values: Floats, d_values: Floats, gradient: Floats) -> None:
    for slot in range(len(unit)):
        gradient[slot] += d_values[slot] * (unit[slot] if unit[slot] > 0 else values[slot])


@subroutine
def standard(values: Floats, builders: Builders) -> float:
    """The mean of the strengths that are standardised, or 1."""
    total = 0.0 if builders.share_in_mean else 1.0
    for year in range(len(builders.strength)):
        if builders.standardised[year]:
            total += values[builders.strength[year]] * builders.share_in_mean
    return total


@subroutine
def standard_reverse(builders: Builders, d_mean: float, d_values: Floats) -> None:
    for year in range(len(builders.strength)):
        if builders.standardised[year]:
            d_values[builders.strength[year]] += d_mean * builders.share_in_mean


@subroutine
def build_strengths(values: Floats, builders: Builders, mean: float, strengths: Floats) -> None:
    for year in range(len(builders.strength)):
        strength = values[builders.strength[year]]
        strengths[year] = strength / mean if builders.standardised[year] else strength


@subroutine
def build_strengths_reverse(
    values: Floats, builders: Builders, mean: float, d_strengths: Floats, d_values: Floats
) -> float:
    """Returns the derivative by `mean`."""
    d_mean = 0.0
    for year in range(len(builders.strength)):
        slot, d_strength = builders.strength[year], d_strengths[year]
        if builders.standardised[year]:
            d_strength /= mean
            d_mean -= d_strength * values[slot] / mean
        d_values[slot] += d_strength
    return d_mean


@subroutine
def build_survival(values: Floats, slots: Integers | None, hazards: Hazards, ages: int, survival: Floats) -> None:
    """Σ share × exp(−hazard × M) over each moment's terms."""
    if slots is None:
        return
    for epoch in range(len(slots)):
        for term in range(len(hazards.share)):
            moment, part = hazards.target[term, 0], hazards.target[term, 1]
            adds = term > 0 and hazards.target[term - 1, 0] == moment and hazards.target[term - 1, 1] == part
            for cell in range(survival.shape[3]):
                alive = hazards.share[term] * math.exp(
                    -hazards.hazard[epoch, term, cell] * values[slots[epoch, cell // ages]]
                )
                survival[epoch, moment, part, cell] = alive + survival[epoch, moment, part, cell] if adds else alive


@subroutine
def build_survival_reverse(
    values: Floats, slots: Integers | None, hazards: Hazards, ages: int, d_survival: Floats, d_values: Floats
) -> None:
    if slots is None:
        return
    for epoch in range(len(slots)):
        for term in range(len(hazards.share)):
            d_term = d_survival[epoch, hazards.target[term, 0], hazards.target[term, 1]]
            for cell in range(len(d_term)):
                slot, hazard = slots[epoch, cell // ages], hazards.hazard[epoch, term, cell]
                d_values[slot] -= d_term[cell] * hazard * hazards.share[term] * math.exp(-hazard * values[slot])


@subroutine
def run(model: Model, first: int, end: int) -> None:
    """Build the tables from the values, and run the years with the strengths that the trajectory has.

    If the `first` year is a later one, the tables and the years before it are kept as they were.
    """
    population, trajectory, builders, values = model.population, model.trajectory, model.builders, model.values
    if first:
        numbers, last = trajectory.numbers, first - 1
        survive(population, last, numbers[last], trajectory.exploitation[last], numbers[first])
    else:
        build_survival(values, model.mortality, builders.hazards, population.ages, population.survival)
        build_curves(values, builders.curves, model.work, population.curves)
        for year in range(len(model.known_removals)):
            unreported = values[builders.unreported[year]]
            trajectory.removals[year, builders.unreported_fleet] = model.known_removals[year] + unreported
        start(population, trajectory, values[0])
    run_years(population, trajectory, first, end)


@subroutine
def tables_reverse(model: Model, d: Derivatives, d_values: Floats) -> None:
    """Of all that `run` does before the first year."""
    population, trajectory, builders, values = model.population, model.trajectory, model.builders, model.values
    d_values[0] += start_reverse(population, trajectory, d)
    for year in range(len(model.known_removals)):
        d_values[builders.unreported[year]] += d.removals[year, builders.unreported_fleet]
    build_curves_reverse(values, builders.curves, model.work, d.curves, d_values)
    build_survival_reverse(values, model.mortality, builders.hazards, population.ages, d.survival, d_values)


@bundle
class Histories(NamedTuple):
    """What a projection needs of each batch of draws, and which of the tables it wants."""

    starts: Starts
    unseen: Integers  # The years whose strengths are drawn afresh. They come first among those of `starts`.
    first_epoch: int
    rows: Integers
    survival: Floats  # (batch, epoch, 3, 2, cell); with no batches if M is known
    curves: Floats  # (batch, row, cell); with none if they are known


@kernel
def run_draws(draws: Floats, x: Floats, model: Model, histories: Histories) -> None:
    """`draws` is (draw, parameter), and `x` (parameter) is work space in lanes."""
    population, trajectory, starts = model.population, model.trajectory, histories.starts
    years, cells, lag = len(model.builders.strength), population.curves.shape[1], population.recruit_lag
    for batch in range(len(starts.numbers)):
        for parameter in range(len(x)):
            x[parameter] = across(draws, batch, parameter)
        set_values(x, model.builders.unit, model.values)
        build_strengths(model.values, model.builders, standard(model.values, model.builders), trajectory.strengths)
        for number in range(len(histories.unseen)):
            trajectory.strengths[histories.unseen[number]] = across(starts.strengths, batch, number)
        run(model, 0, years)
        starts.unfished[batch, SSB0] = trajectory.unfished[SSB0]
        starts.unfished[batch, R0] = trajectory.unfished[R0]
        for year in range(years - lag, years):
            starts.past_ssb[batch, year - years + lag] = (
                trajectory.ssb[year] if year >= 0 else trajectory.unfished[SSB0]
            )
        for cell in range(cells):
            starts.numbers[batch, cell] = numbers_in(trajectory, years)[cell]
        for row in range(len(histories.rows) if len(histories.curves) else 0):
            for cell in range(cells):
                histories.curves[batch, row, cell] = population.curves[histories.rows[row], cell]
        for epoch in range(histories.survival.shape[1] if len(histories.survival) else 0):
            for moment in range(3):
                for part in range(2):
                    for cell in range(cells):
                        survival = population.survival[histories.first_epoch + epoch, moment, part, cell]
                        histories.survival[batch, epoch, moment, part, cell] = survival
