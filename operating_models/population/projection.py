"""Many draws of a stock projected through the year of `dynamics`, eight at a time, as the CCAMLR rule needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
from operating_models.support.lanes import LANES, across, carved, is_lanes, packed, unpacked, zeros


@bundle
class Tables(NamedTuple):
    """The rate tables that can differ between draws, each with an axis of batches first: of one, and of plain
    floats, if they do not."""

    survival: Floats
    curves: Floats
    weight: Floats
    steepness: Floats
    moving: Floats

    @classmethod
    def shared(cls, population: Population) -> "Tables":
        return cls(*(getattr(population, name)[None] for name in cls._fields))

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
    fixed_removals: Floats  # (batch or 1, year, fleet)
    removals_per_limit: Floats
    shares: Floats  # (fleet)


@bundle
class _Depletion(NamedTuple):
    """SSB/SSB0."""

    final: Floats  # (batch)
    lowest: Floats
    by_year: Floats  # (batch, year), or with no batches if it is not wanted


class Projection:
    """An ensemble, ready to be projected under one catch after another with the same draws."""

    def __init__(self, ensemble: Ensemble, fixed_removals: Floats, removals_per_limit: Floats, shares: Floats) -> None:
        """Removals, (draw or 1, year, fleet), are `fixed_removals` + the limit × `removals_per_limit`."""
        fleets, starts = ensemble.fleets, ensemble.starts
        self._draws, years, (batches, cells) = len(starts.strengths), fixed_removals.shape[1], starts.numbers.shape
        plan = _Plan(packed(fixed_removals.take(fleets, 2)), packed(removals_per_limit.take(fleets, 2)), shares[fleets])
        trajectory = new_trajectory(starts.past_ssb.shape[1] + years, cells, len(fleets), LANES, forgets=True)
        tables = Tables(*[zeros(t.shape[1:]) if is_lanes(t.dtype) else t[0] for t in ensemble.tables])
        drawn = Tables(*[t.reshape(len(t), t.size // len(t))[: len(t) * is_lanes(t.dtype)] for t in ensemble.tables])
        self._depletion = _Depletion(*carved([(batches,), (batches,), (0, years)], LANES)[1])
        population, flat = ensemble.population._replace(**tables._asdict()), Tables(*[t.ravel() for t in tables])
        self._arrays = population, flat, drawn, starts, plan, trajectory

    def depletion(self, level: float, as_rate: bool = False) -> Floats:
        """SSB/SSB0, (draw, year), under a constant limit in tonnes, or as a rate of the exploitable biomass."""
        by_year = zeros((len(self._depletion.final), self._depletion.by_year.shape[1]))
        _project(*self._arrays, self._depletion._replace(by_year=by_year), float(level), as_rate, 0)
        return unpacked(by_year, self._draws)

    def final_and_lowest(self, level: float, as_rate: bool, first: int) -> tuple[Floats, Floats]:
        """Each draw's SSB/SSB0 in the last year, and its lowest from year `first` on. The next call overwrites them."""
        _project(*self._arrays, self._depletion, float(level), bool(as_rate), int(first))
        final, lowest, _ = self._depletion
        return final.view(np.float64)[: self._draws], lowest.view(np.float64)[: self._draws]


@kernel
def _project(
    population: Population,
    tables: Tables,
    drawn: Tables,
    starts: Starts,
    plan: _Plan,
    trajectory: Trajectory,
    depletion: _Depletion,
    level: float,
    as_rate: bool,
    tested_from: int,
) -> None:
    """`tables` are those of `population`, flat, and `drawn` has each batch's."""
    first, years = population.recruit_lag, plan.fixed_removals.shape[1]
    for batch in range(len(starts.numbers)):
        _copy(drawn.survival, batch, tables.survival)
        _copy(drawn.curves, batch, tables.curves)
        _copy(drawn.weight, batch, tables.weight)
        _copy(drawn.steepness, batch, tables.steepness)
        _copy(drawn.moving, batch, tables.moving)
        fixed = plan.fixed_removals[batch % len(plan.fixed_removals)]
        per_limit = plan.removals_per_limit[batch % len(plan.removals_per_limit)]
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
            for fleet in range(len(plan.shares)):
                trajectory.removals[year, fleet] = fixed[ahead, fleet] + limit * per_limit[ahead, fleet]
            from_fishing(population, trajectory, year)
            ssb = trajectory.ssb[year]
            lowest = min(lowest, ssb) if ahead > tested_from else ssb
            if len(depletion.by_year):
                depletion.by_year[batch, ahead] = ssb / ssb0
        depletion.final[batch], depletion.lowest[batch] = ssb / ssb0, lowest / ssb0


@subroutine
def _copy(by_batch: Floats, batch: int, table: Floats) -> None:
    """A table that all the batches share has no batches here, and is already there."""
    for each in range(len(table) if len(by_batch) else 0):
        table[each] = by_batch[batch, each]
