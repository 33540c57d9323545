"""Many draws of a stock projected at once, as the CCAMLR rule needs.

The equations are those of `dynamics`. Draws lie in the innermost loop, so that it vectorises, and fish are stored
by cohort, so that ageing moves nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models.population.dynamics import CAP, TINY, Population, beverton_holt, capped, to_midseason
from operating_models.support.compiled import Floats, Integers, kernel, subroutine

LANES = 64
TO_SPAWNING, TO_CATCH, LATE_SPAWNERS, SURVIVAL, STEEPNESS = range(5)


@dataclass(frozen=True)
class Ensemble:
    """Draws of a stock at the start of a year. An epoch is a run of years with the same biology.

    The draw axis of the biology has length 1 where all draws agree.
    """

    population: Population  # For its season and its age at recruitment.
    ssb0: Floats  # (draw)
    numbers: Floats  # (draw, age)
    past_depletion: Floats  # (draw, age at recruitment), the latest last
    recruits: Floats  # (draw, year): R0 × strength
    epoch: Integers  # (year)
    natural_mortality: Floats  # (draw, epoch)
    steepness: Floats  # (draw, epoch)
    weight: Floats  # (draw, epoch, age)
    maturity: Floats  # (draw, epoch, age)
    selectivity: Floats  # (draw, epoch, fleet, age)


def epochs(population: Population, first: int, count: int, *others: Floats) -> tuple[Integers, Integers]:
    """For `count` years from `first`: each year's epoch, and each epoch's first year. `others` can end one too."""
    years = slice(first, first + count)
    curves = population.selectivity[population.curve[years]].reshape(count, -1)
    parts = (population.natural_mortality, population.steepness, population.weight, population.maturity)
    biology = np.column_stack([part[years] for part in (*parts, *others)] + [curves])
    changes = np.append(True, (biology[1:] != biology[:-1]).any(axis=1))
    return np.cumsum(changes) - 1, first + np.flatnonzero(changes)


def biology_at(population: Population, years: Integers, fleets: int) -> dict[str, Floats]:
    """An ensemble's biology, as one draw, for the epochs that start in `years`."""
    shared = ("natural_mortality", "steepness", "weight", "maturity")
    selectivity = population.selectivity[population.curve[years, :fleets]]
    return {name: getattr(population, name)[years][None] for name in shared} | {"selectivity": selectivity[None]}


def past_depletion(depletion: Floats, recruit_age: int) -> Floats:
    """The last `recruit_age` years of `depletion` (..., year), which is 1 before the first year."""
    padded = np.concatenate([np.ones((*depletion.shape[:-1], recruit_age)), depletion], axis=-1)
    return padded[..., padded.shape[-1] - recruit_age :]


class _Lanes(NamedTuple):
    """Each array is (chunk, ..., lane), with one chunk where all draws agree."""

    ssb0: Floats
    numbers: Floats
    recruits: Floats
    rates: Floats  # (chunk, epoch, 5, lane)
    depletion: Floats  # (chunk, age at recruitment + year, lane): the past, then the result
    fixed_removals: Floats
    removals_per_limit: Floats
    # Where all draws agree these have one lane too, which spares the memory traffic.
    mature_weight: Floats
    selected_weight: Floats
    selectivity: Floats
    epoch: Integers
    shares: Floats
    spawning: float
    recruit_age: int


class Projection:
    """An ensemble, ready to be projected under one catch after another with the same draws."""

    def __init__(self, ensemble: Ensemble, fixed_removals: Floats, removals_per_limit: Floats, shares: Floats) -> None:
        """Removals, (draw or 1, year, fleet), are `fixed_removals` + the limit × `removals_per_limit`."""
        population, mortality = ensemble.population, ensemble.natural_mortality
        self.draws, years = ensemble.recruits.shape
        fished = (shares > 0) | (fixed_removals > 0).any(axis=(0, 1))
        selectivity = ensemble.selectivity[:, :, fished]
        rates = np.broadcast_arrays(
            np.exp(-mortality * population.before),
            np.exp(-mortality * to_midseason(population)),
            population.spawning * np.exp(-mortality * population.during),
            np.exp(-mortality),
            ensemble.steepness,
        )
        by_age = (ensemble.weight * ensemble.maturity, ensemble.weight[:, :, None] * selectivity, selectivity)
        depletion = np.column_stack([ensemble.past_depletion, np.zeros((self.draws, years))])
        by_draw = (ensemble.ssb0, ensemble.numbers, ensemble.recruits, np.stack(rates, axis=-1), depletion)
        self._lanes = _Lanes._make(
            [
                *map(_in_lanes, (*by_draw, fixed_removals[:, :, fished], removals_per_limit[:, :, fished])),
                *(_in_lanes(array) if len(array) > 1 else array[..., None].copy() for array in by_age),
                *(ensemble.epoch, shares[fished], population.spawning, population.recruit_age),
            ]
        )
        self._cohorts = _aligned(years + ensemble.numbers.shape[1])
        self._scratch = _aligned(3 + int(fished.sum()))

    def depletion(self, level: float, as_rate: bool = False) -> Floats:
        """SSB/SSB0, (draw, year), under a constant limit in tonnes, or as a rate of the exploitable biomass."""
        return np.hstack(list(self._run(level, as_rate))).T[: self.draws]

    def final_and_lowest(self, level: float, as_rate: bool, first: int) -> tuple[Floats, Floats]:
        """Each draw's SSB/SSB0 in the last year, and its lowest from year `first` on."""
        depletion = self._run(level, as_rate)
        return depletion[:, -1].flatten()[: self.draws], depletion[:, first:].min(axis=1).ravel()[: self.draws]

    def _run(self, level: float, as_rate: bool) -> Floats:
        _project(self._lanes, float(level), as_rate, self._cohorts, self._scratch)
        return self._lanes.depletion[:, self._lanes.recruit_age :]


def _aligned(rows: int) -> Floats:
    """Work space, (row, lane), that starts on a cache line."""
    memory = np.empty(rows * LANES + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: rows * LANES].reshape(rows, LANES)


def _in_lanes(array: Floats) -> Floats:
    """(draw, ...) as (chunk, ..., lane). Spare lanes repeat the last draw."""
    chunks = -(-len(array) // LANES)
    padded = array[np.minimum(np.arange(chunks * LANES), len(array) - 1)]
    return np.ascontiguousarray(np.moveaxis(padded.reshape(chunks, LANES, *array.shape[1:]), 1, -1))


@kernel
def _project(lanes: _Lanes, level: float, as_rate: bool, cohorts: Floats, scratch: Floats) -> None:
    years, ages = len(lanes.epoch), lanes.numbers.shape[1]
    for chunk in range(len(lanes.numbers)):
        for age in range(ages):
            for lane in range(LANES):
                cohorts[years + age, lane] = lanes.numbers[chunk, age, lane]
        for year in range(years):
            numbers = cohorts[years - year : years - year + ages]
            _year(lanes, chunk, year, level, as_rate, numbers, scratch)
            for lane in range(LANES):
                numbers[ages - 2, lane] += numbers[ages - 1, lane]


@subroutine
def _year(lanes: _Lanes, chunk: int, year: int, level: float, as_rate: bool, numbers: Floats, scratch: Floats) -> None:
    epoch, fleets = lanes.epoch[year], len(lanes.shares)
    rates = lanes.rates[chunk % len(lanes.rates), epoch]
    mature_weight = lanes.mature_weight[chunk % len(lanes.mature_weight), epoch]
    selected_weight = lanes.selected_weight[chunk % len(lanes.selected_weight), epoch]
    selectivity = lanes.selectivity[chunk % len(lanes.selectivity), epoch]
    fixed = lanes.fixed_removals[chunk % len(lanes.fixed_removals), year]
    per_limit = lanes.removals_per_limit[chunk % len(lanes.removals_per_limit), year]
    depletion, ssb0 = lanes.depletion[chunk, year + lanes.recruit_age], lanes.ssb0[chunk]
    early, late, limit, rate = scratch[0], scratch[1], scratch[2], scratch[3:]

    for lane in range(LANES):
        numbers[0, lane] = early[lane] = late[lane] = 0.0
    if lanes.recruit_age > 0:
        _recruit(lanes, chunk, year, rates, numbers)
    if lanes.spawning < 1:
        _weigh(numbers, mature_weight, early)
    for lane in range(LANES):
        depletion[lane] = early[lane] * (1 - lanes.spawning) * rates[TO_SPAWNING, lane] / ssb0[lane]
    if lanes.recruit_age == 0 and lanes.spawning == 0:
        _recruit(lanes, chunk, year, rates, numbers)

    for lane in range(LANES):
        limit[lane] = 0.0 if as_rate else level
    for fleet in range(fleets):
        _weigh(numbers, selected_weight[fleet], rate[fleet])
        for lane in range(LANES):
            rate[fleet, lane] *= rates[TO_CATCH, lane]
            if as_rate:
                limit[lane] += level * lanes.shares[fleet] * rate[fleet, lane]
    for fleet in range(fleets):
        for lane in range(LANES):
            removals = fixed[fleet, lane] + limit[lane] * per_limit[fleet, lane]
            rate[fleet, lane] = removals / max(rate[fleet, lane], TINY)
    _fish_and_survive(numbers, selectivity, rate, rates[SURVIVAL], early)

    if lanes.spawning > 0:
        _weigh(numbers, mature_weight, late)
        for lane in range(LANES):
            spawners = late[lane] / rates[SURVIVAL, lane] * rates[LATE_SPAWNERS, lane]
            depletion[lane] += spawners * rates[TO_SPAWNING, lane] / ssb0[lane]
        if lanes.recruit_age == 0:
            _recruit(lanes, chunk, year, rates, numbers)
            for lane in range(LANES):
                numbers[0, lane] *= rates[SURVIVAL, lane]


@subroutine
def _recruit(lanes: _Lanes, chunk: int, year: int, rates: Floats, numbers: Floats) -> None:
    for lane in range(LANES):
        expected = beverton_holt(lanes.depletion[chunk, year, lane], rates[STEEPNESS, lane])
        numbers[0, lane] = lanes.recruits[chunk, year, lane] * expected


@subroutine
def _weigh(numbers: Floats, weight: Floats, biomass: Floats) -> None:
    """Σ N w over ages, four at a time so that the sums stay in registers."""
    for lane in range(LANES):
        biomass[lane] = 0.0
    rest, lanes_differ = len(numbers) % 4, weight.shape[1] > 1
    for age in range(rest):
        for lane in range(LANES):
            biomass[lane] += numbers[age, lane] * weight[age, lane if lanes_differ else 0]
    for age in range(rest, len(numbers), 4):
        n, w = numbers[age : age + 4], weight[age : age + 4]
        if lanes_differ:
            for i in range(LANES):
                biomass[i] += n[0, i] * w[0, i] + n[1, i] * w[1, i] + n[2, i] * w[2, i] + n[3, i] * w[3, i]
        else:
            w0, w1, w2, w3 = w[0, 0], w[1, 0], w[2, 0], w[3, 0]
            for i in range(LANES):
                biomass[i] += n[0, i] * w0 + n[1, i] * w1 + n[2, i] * w2 + n[3, i] * w3


@subroutine
def _fish_and_survive(numbers: Floats, selectivity: Floats, rate: Floats, survival: Floats, left: Floats) -> None:
    fleets, lanes_differ = len(rate), selectivity.shape[2] > 1
    # A lane that may reach the cap is fished alone, so that the main loop needs no exponential.
    for lane in range(LANES):
        total = 0.0
        for fleet in range(fleets):
            total += rate[fleet, lane]
        if total > CAP:
            for age in range(len(numbers)):
                asked = 0.0
                for fleet in range(fleets):
                    asked += rate[fleet, lane] * selectivity[fleet, age, lane if lanes_differ else 0]
                numbers[age, lane] *= 1 - capped(asked) if asked < 5 else 0.0
            for fleet in range(fleets):
                rate[fleet, lane] = 0.0
    for fleet in range(fleets):
        for lane in range(LANES):
            rate[fleet, lane] *= survival[lane]
    for age in range(len(numbers)):
        row, kept = numbers[age], survival
        for fleet in range(1, fleets):
            for lane in range(LANES):
                left[lane] = kept[lane] - rate[fleet, lane] * selectivity[fleet, age, lane if lanes_differ else 0]
            kept = left
        if lanes_differ:
            for lane in range(LANES):
                row[lane] *= kept[lane] - rate[0, lane] * selectivity[0, age, lane]
        else:
            selected = selectivity[0, age, 0]
            for lane in range(LANES):
                row[lane] *= kept[lane] - rate[0, lane] * selected
