"""Many draws of a stock projected through the year of `dynamics`, eight at a time, as the CCAMLR rule needs."""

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
    stock_biomass,
    until_fishing,
)
from operating_models.support.compiled import Floats, kernel, subroutine
from operating_models.support.lanes import LANES, filled, packed, unpacked, zeros


class Tables(NamedTuple):
    """The rate tables that can differ between draws, each with an axis of batches first: of one, if they do not."""

    survival: Floats
    curves: Floats
    weight: Floats
    steepness: Floats
    moving: Floats

    @classmethod
    def shared(cls, population: Population) -> "Tables":
        """Those that a fit can estimate are in lanes, so that one compiled kernel serves every estimator."""
        tables = cls(*(getattr(population, name)[None] for name in cls._fields))
        return tables._replace(survival=filled(tables.survival), curves=filled(tables.curves))

    @classmethod
    def of_draws(cls, populations: Sequence[Population]) -> "Tables":
        return cls(*(packed(np.stack([getattr(each, name) for each in populations])) for name in cls._fields))


class Starts(NamedTuple):
    """Draws of a stock at the start of a year. Each is (batch, ...) of lanes."""

    unfished: Floats  # (batch, 2)
    numbers: Floats  # (batch, cell)
    past_ssb: Floats  # (batch, recruit lag), the latest last
    strengths: Floats  # (batch, year), of the years to come


@dataclass(frozen=True)
class Ensemble:
    population: Population  # From `recruit_lag` years before the first projected, with just the fleets that fish.
    fleets: np.ndarray  # Which those are.
    tables: Tables
    starts: Starts
    draws: int


def past_ssb(trajectory: Trajectory, year: int, recruit_lag: int) -> Floats:
    """That of the `recruit_lag` years before `year`, which is SSB0 before the first."""
    return np.concatenate([np.full(recruit_lag, trajectory.unfished[SSB0]), trajectory.ssb[:year]])[year:]


class _Plan(NamedTuple):
    fixed_removals: Floats  # (batch or 1, year, fleet)
    removals_per_limit: Floats
    shares: Floats  # (fleet)


class Projection:
    """An ensemble, ready to be projected under one catch after another with the same draws."""

    def __init__(self, ensemble: Ensemble, fixed_removals: Floats, removals_per_limit: Floats, shares: Floats) -> None:
        """Removals, (draw or 1, year, fleet), are `fixed_removals` + the limit × `removals_per_limit`."""
        self._ensemble, fleets, starts = ensemble, ensemble.fleets, ensemble.starts
        self._plan = _Plan(packed(fixed_removals[..., fleets]), packed(removals_per_limit[..., fleets]), shares[fleets])
        years = starts.past_ssb.shape[1] + starts.strengths.shape[1]
        self._trajectory = new_trajectory(years, starts.numbers.shape[1], len(fleets), LANES)
        self._depletion = zeros(starts.strengths.shape)

    def depletion(self, level: float, as_rate: bool = False) -> Floats:
        """SSB/SSB0, (draw, year), under a constant limit in tonnes, or as a rate of the exploitable biomass."""
        return unpacked(self._run(level, as_rate), self._ensemble.draws).copy()

    def final_and_lowest(self, level: float, as_rate: bool, first: int) -> tuple[Floats, Floats]:
        """Each draw's SSB/SSB0 in the last year, and its lowest from year `first` on."""
        depletion, draws = self._run(level, as_rate)["lanes"], self._ensemble.draws
        return depletion[:, -1].flatten()[:draws], depletion[:, first:].min(axis=1).ravel()[:draws]

    def _run(self, level: float, as_rate: bool) -> np.ndarray:
        ensemble = self._ensemble
        arrays = (ensemble.population, ensemble.tables, ensemble.starts, self._plan, self._trajectory, self._depletion)
        _project(*arrays, float(level), as_rate)
        return self._depletion


@kernel
def _project(
    shared: Population,
    tables: Tables,
    starts: Starts,
    plan: _Plan,
    trajectory: Trajectory,
    depletion: Floats,
    level: float,
    as_rate: bool,
) -> None:
    first = shared.recruit_lag
    for batch in range(len(starts.numbers)):
        population = _of_batch(shared, tables, batch)
        fixed = plan.fixed_removals[batch % len(plan.fixed_removals)]
        per_limit = plan.removals_per_limit[batch % len(plan.removals_per_limit)]
        trajectory.unfished[SSB0] = starts.unfished[batch, SSB0]
        trajectory.unfished[R0] = starts.unfished[batch, R0]
        for year in range(first):
            trajectory.ssb[year] = starts.past_ssb[batch, year]
        for cell in range(starts.numbers.shape[1]):
            trajectory.numbers[first, cell] = starts.numbers[batch, cell]
        for ahead in range(depletion.shape[1]):
            year = first + ahead
            trajectory.strengths[year] = starts.strengths[batch, ahead]
            until_fishing(population, trajectory, year)
            limit = level * stock_biomass(population, trajectory, year, plan.shares) if as_rate else level
            for fleet in range(len(plan.shares)):
                trajectory.removals[year, fleet] = fixed[ahead, fleet] + limit * per_limit[ahead, fleet]
            from_fishing(population, trajectory, year)
            depletion[batch, ahead] = trajectory.ssb[year] / trajectory.unfished[SSB0]


@subroutine
def _of_batch(shared: Population, tables: Tables, batch: int) -> Population:
    return Population(
        epoch=shared.epoch,
        survival=tables.survival[batch % len(tables.survival)],
        weight=tables.weight[batch % len(tables.weight)],
        steepness=tables.steepness[batch % len(tables.steepness)],
        moving=tables.moving[batch % len(tables.moving)],
        curves=tables.curves[batch % len(tables.curves)],
        row=shared.row,
        removing=shared.removing,
        whole=shared.whole,
        follows_fishing=shared.follows_fishing,
        routes=shared.routes,
        recruit_shares=shared.recruit_shares,
        ages=shared.ages,
        recruit_lag=shared.recruit_lag,
    )
