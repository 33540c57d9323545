"""Many draws of a stock projected through the year of `dynamics`, eight at a time, as the CCAMLR rule needs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from operating_models.population.dynamics import (
    R0,
    SSB0,
    Population,
    Trajectory,
    from_fishing,
    new_trajectory,
    numbers_in,
    stock_biomass,
    until_fishing,
)
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, kernel, subroutine
from operating_models.support.lanes import LANES, WIDTH, across, lane, packed, zeros


@bundle
class Tables(NamedTuple):
    """The rate tables that differ between draws, in lanes, each with an axis of batches first."""

    survival: Floats | None = None
    curves: Floats | None = None
    weight: Floats | None = None
    steepness: Floats | None = None
    moving: Floats | None = None

    @classmethod
    def of_draws(cls, populations: Sequence[Population]) -> "Tables":
        return cls(*(packed(np.stack([getattr(each, name) for each in populations])) for name in cls._fields))


@bundle
class Starts(NamedTuple):
    """Draws of a stock at the start of a year, in lanes."""

    unfished: Floats  # (batch, 2)
    numbers: Floats  # (batch, cell)
    past_ssb: Floats  # (batch, recruit lag), the latest last
    strengths: Floats  # (draw, year), in plain floats. The last are of the years to come.


@dataclass(frozen=True)
class Ensemble:
    population: Population  # From `recruit_lag` years before the first projected, with just the fleets that fish.
    fleets: np.ndarray  # Which those are.
    tables: Tables
    starts: Starts


def past_ssb(trajectory: Trajectory, year: int, recruit_lag: int) -> Floats:
    """That of the `recruit_lag` years before `year`, which is SSB0 before the first."""
    return np.concatenate([np.full(recruit_lag, trajectory.unfished[SSB0]), trajectory.ssb[:year]])[year:]


@bundle
class _Plan(NamedTuple):
    removals: Floats  # (draw or 1, 2 × year × fleet): those that are fixed, and then those for each tonne of the limit
    in_lanes: Floats  # Work space for one batch's.
    shares: Floats  # (fleet)


@functools.lru_cache(maxsize=8)
def _work_space(
    lag: int, cells: int, years: int, fleets: int, *drawn: tuple[str, tuple[int, ...]]
) -> tuple[Trajectory, Floats, dict[str, Any], Tables]:
    """For one batch: its trajectory, its removals, and the tables of these names and shapes, as they are and flat.

    Projections can share it, since nothing in it outlasts a call of the kernel, which holds Python's lock.
    """
    trajectory = new_trajectory(lag + years, cells, fleets, LANES, forgets=True)
    tables = {name: zeros(shape) for name, shape in drawn}
    return trajectory, zeros((2 * years * fleets,)), tables, Tables(**{name: tables[name].ravel() for name in tables})


class Projection:
    """An ensemble, ready to be projected under one catch after another with the same draws."""

    def __init__(self, ensemble: Ensemble, fixed_removals: Floats, removals_per_limit: Floats, shares: Floats) -> None:
        """Removals, (draw or 1, year, fleet), are `fixed_removals` + the limit × `removals_per_limit`."""
        fleets, starts, (rows, self._years, _) = ensemble.fleets, ensemble.starts, fixed_removals.shape
        self._draws, sizes = len(starts.strengths), (starts.past_ssb.shape[1], starts.numbers.shape[1])
        drawn = {name: table for name, table in ensemble.tables._asdict().items() if table is not None}
        shapes = [(name, table.shape[1:]) for name, table in drawn.items()]
        trajectory, in_lanes, tables, flat = _work_space(*sizes, self._years, len(fleets), *shapes)
        by_batch = Tables(**{name: table.reshape(len(table), table[0].size) for name, table in drawn.items()})
        removals = np.concatenate([fixed_removals, removals_per_limit], axis=1).take(fleets, 2).reshape(rows, -1)
        population, plan = ensemble.population._replace(**tables), _Plan(removals, in_lanes, shares[fleets])
        self._arrays = population, flat, by_batch, starts, plan, trajectory

    def depletion(self, level: float, as_rate: bool = False) -> Floats:
        """SSB/SSB0, (draw, year), under a constant limit in tonnes, or as a rate of the exploitable biomass."""
        by_year = np.empty((self._draws, self._years))
        _project(*self._arrays, float(level), bool(as_rate), 0, np.empty((2, self._draws)), by_year)
        return by_year

    def final_and_lowest(self, level: float, as_rate: bool, first: int) -> Floats:
        """Each draw's SSB/SSB0 in the last year, and its lowest from year `first` on, (2, draw)."""
        found = np.empty((2, self._draws))
        _project(*self._arrays, float(level), bool(as_rate), int(first), found, found[:0])
        return found


@kernel
def _project(
    population: Population,
    tables: Tables,
    drawn: Tables,
    starts: Starts,
    plan: _Plan,
    trajectory: Trajectory,
    level: float,
    as_rate: bool,
    tested_from: int,
    found: Floats,
    by_year: Floats,
) -> None:
    """`tables` are those of `population`, flat, and `drawn` has each batch's. `by_year` may have no draws."""
    first, years, fleets = population.recruit_lag, len(trajectory.ssb) - population.recruit_lag, len(plan.shares)
    fixed, per_limit = plan.in_lanes[: years * fleets], plan.in_lanes[years * fleets :]
    for batch in range(len(starts.numbers)):
        _copy(drawn.survival, batch, tables.survival)
        _copy(drawn.curves, batch, tables.curves)
        _copy(drawn.weight, batch, tables.weight)
        _copy(drawn.steepness, batch, tables.steepness)
        _copy(drawn.moving, batch, tables.moving)
        for each in range(len(plan.in_lanes) if batch == 0 or len(plan.removals) > 1 else 0):
            plan.in_lanes[each] = across(plan.removals, batch, each)
        trajectory.unfished[SSB0] = ssb0 = starts.unfished[batch, SSB0]
        trajectory.unfished[R0] = starts.unfished[batch, R0]
        for year in range(first):
            trajectory.ssb[year] = starts.past_ssb[batch, year]
        for cell in range(starts.numbers.shape[1]):
            numbers_in(trajectory, first)[cell] = starts.numbers[batch, cell]
        ssb = lowest = math.inf
        for ahead in range(years):
            year = first + ahead
            trajectory.strengths[year] = across(starts.strengths, batch, starts.strengths.shape[1] - years + ahead)
            until_fishing(population, trajectory, year)
            limit = level * stock_biomass(population, trajectory, year, plan.shares) if as_rate else level
            for fleet in range(fleets):
                each = ahead * fleets + fleet
                trajectory.removals[year, fleet] = fixed[each] + limit * per_limit[each]
            from_fishing(population, trajectory, year)
            ssb = trajectory.ssb[year]
            lowest = min(lowest, ssb) if ahead > tested_from else ssb
        for draw in range(batch * WIDTH, min((batch + 1) * WIDTH, found.shape[1])):
            found[0, draw], found[1, draw] = lane(ssb / ssb0, draw % WIDTH), lane(lowest / ssb0, draw % WIDTH)
            for ahead in range(years if len(by_year) else 0):
                by_year[draw, ahead] = lane(trajectory.ssb[first + ahead] / ssb0, draw % WIDTH)


@subroutine
def _copy(by_batch: Floats | None, batch: int, table: Any) -> None:
    if by_batch is not None:
        for each in range(len(table)):
            table[each] = by_batch[batch, each]
