"""Tags: recaptures are Poisson by age or in total (Brandão), or binomial in the fish scanned by length (Casal2).

Releases are spread over ages as the landed catch of their class. Tagged fish then die like others, and are reported
only from the landed catch. Release years that are pooled into a group are followed together.
"""

import math
from typing import NamedTuple

from mse.estimators.aspm.classes import SMALLEST, Keys, classify, classify_reverse
from operating_models.population.dynamics import TINY, Population, Trajectory, survive, survive_reverse, to_midseason
from operating_models.support.compiled import Floats, Integers, subroutine

# Rows of the work space by year and age. The derivative by each is the row after it.
SHARE, LANDED, RELEASED, AT_LARGE, POOL, TAKEN, CAUGHT = range(0, 14, 2)
# Rows of the work space by year and class.
IN_CLASS, D_IN_CLASS, PER_LANDED, SCRATCH = range(4)


class TagData(NamedTuple):
    groups: Integers  # (group, 3): the first and last release year, and the last year of recaptures
    released: Floats  # (year, class)
    recaptured: Floats  # (group, year, class)
    scanned: Floats  # (year, class)
    weight: Floats  # (year), over the dispersion; 0 where unobserved
    reporting: Floats  # (year)
    mixing: Floats  # (years since the group's first release)
    landed: Floats  # (year, fleet), tonnes
    key: Integers  # (2, year): of untagged and of tagged fish
    retention: float
    shedding: float
    binomial: bool
    # Results and work space.
    expected: Floats  # (group, year, class)
    by_age: Floats  # (14, year + 1, age)
    by_class: Floats  # (4, year, class)


@subroutine
def tag_likelihood(
    data: TagData, keys: Keys, population: Population, trajectory: Trajectory, d_population: Population, d: Trajectory
) -> tuple[float, float]:
    """Returns the negative log-likelihood and its derivative by ln cv."""
    value = d_log_cv = 0.0
    if len(data.groups) == 0:
        return value, d_log_cv
    for year in range(data.groups[0, 0], len(data.weight)):
        _release(data, keys, population, trajectory, year)
    for group in range(len(data.groups)):
        first, end = data.groups[group, 0], data.groups[group, 2] + 1
        for age in range(data.by_age.shape[2]):
            data.by_age[AT_LARGE, first, age] = data.by_age[AT_LARGE + 1, end, age] = 0.0
        for year in range(first, end):
            _follow(data, group, population, trajectory, year)
        for year in range(end - 1, first - 1, -1):
            part, d_part = _recapture(data, group, keys, population, d_population, year)
            value, d_log_cv = value + part, d_log_cv + d_part
            _follow_reverse(data, group, population, d_population, d, year)
    for year in range(data.groups[0, 0], len(data.weight)):
        d_log_cv += _release_reverse(data, keys, population, trajectory, d_population, d, year)
    return value, d_log_cv


@subroutine
def _release(data: TagData, keys: Keys, population: Population, trajectory: Trajectory, year: int) -> None:
    """The landed share of the fish taken, the landed numbers (before natural mortality), and the releases, by age."""
    work, key = data.by_age, data.key[0, year]
    share, landed, released = work[SHARE, year], work[LANDED, year], work[RELEASED, year]
    for age in range(len(share)):
        share[age] = work[SHARE + 1, year, age] = work[RELEASED + 1, year, age] = 0.0
    for fleet in range(data.landed.shape[1]):
        rate = data.landed[year, fleet] / max(trajectory.exploitable[year, fleet], TINY)
        selectivity = population.selectivity[population.curve[year, fleet]]
        for age in range(len(share)):
            share[age] += rate * selectivity[age]
    for age in range(len(share)):
        share[age] /= trajectory.asked[year, age] + TINY
        landed[age] = trajectory.numbers[year, age] * trajectory.taken[year, age] * share[age] + TINY
    classify(keys, key, landed, data.by_class[IN_CLASS, year])
    for place in range(keys.bins[key]):
        data.by_class[PER_LANDED, year, place] = data.released[year, place] / data.by_class[IN_CLASS, year, place]
        data.by_class[D_IN_CLASS, year, place] = 0.0
    classify_reverse(keys, key, landed, data.by_class[PER_LANDED, year], released)  # The key, transposed.
    for age in range(len(share)):
        released[age] *= landed[age]


@subroutine
def _release_reverse(
    data: TagData, keys: Keys, population: Population, trajectory: Trajectory, d_population: Population, d: Trajectory,
    year: int,
) -> float:  # fmt: skip
    work, key, classes = data.by_age, data.key[0, year], data.by_class
    share, landed, d_share, d_landed = (
        work[SHARE, year],
        work[LANDED, year],
        work[SHARE + 1, year],
        work[LANDED + 1, year],
    )
    d_released, weighted = work[RELEASED + 1, year], work[POOL + 1, year]
    for age in range(len(share)):
        weighted[age] = d_released[age] * landed[age]
    d_log_cv = classify_reverse(keys, key, weighted, classes[PER_LANDED, year], d_landed)
    classify(keys, key, weighted, classes[SCRATCH, year])
    for place in range(keys.bins[key]):
        through_ratio = classes[SCRATCH, year, place] * classes[PER_LANDED, year, place]
        classes[D_IN_CLASS, year, place] -= through_ratio / classes[IN_CLASS, year, place]
    d_log_cv += classify_reverse(keys, key, landed, classes[D_IN_CLASS, year], weighted)
    for age in range(len(share)):
        d_number = d_landed[age] * d_released[age] + weighted[age]
        d.numbers[year, age] += d_number * trajectory.taken[year, age] * share[age]
        d.taken[year, age] += d_number * trajectory.numbers[year, age] * share[age]
        d_share[age] += d_number * trajectory.numbers[year, age] * trajectory.taken[year, age]
    for age in range(len(share)):
        d_share[age] /= trajectory.asked[year, age] + TINY
        d.asked[year, age] -= d_share[age] * share[age]
    for fleet in range(data.landed.shape[1]):
        biomass, curve, d_rate = max(trajectory.exploitable[year, fleet], TINY), population.curve[year, fleet], 0.0
        rate = data.landed[year, fleet] / biomass
        for age in range(len(share)):
            d_rate += d_share[age] * population.selectivity[curve, age]
            d_population.selectivity[curve, age] += d_share[age] * rate
        d.exploitable[year, fleet] -= d_rate * rate / biomass
    return d_log_cv


@subroutine
def _entering(data: TagData, group: int, population: Population, year: int) -> float:
    """A fish released in mid-season, as the number at the start of the year that would leave one by then."""
    loss = population.natural_mortality[year] + data.shedding
    return data.retention * math.exp(loss * to_midseason(population)) if year <= data.groups[group, 1] else 0.0


@subroutine
def _follow(data: TagData, group: int, population: Population, trajectory: Trajectory, year: int) -> None:
    work, entering = data.by_age, _entering(data, group, population, year)
    pool, taken, mixing = work[POOL, year], work[TAKEN, year], data.mixing[year - data.groups[group, 0]]
    for age in range(len(pool)):
        taken[age] = min(mixing * trajectory.taken[year, age], 1.0)
        pool[age] = work[AT_LARGE, year, age] + entering * work[RELEASED, year, age]
    survive(pool, taken, math.exp(-population.natural_mortality[year] - data.shedding), work[AT_LARGE, year + 1])


@subroutine
def _follow_reverse(
    data: TagData, group: int, population: Population, d_population: Population, d: Trajectory, year: int
) -> None:
    work, entering = data.by_age, _entering(data, group, population, year)
    taken, d_pool, d_taken = work[TAKEN, year], work[POOL + 1, year], work[TAKEN + 1, year]
    for age in range(len(taken)):
        d_pool[age] = 0.0
    survival = math.exp(-population.natural_mortality[year] - data.shedding)
    d_mortality = -survive_reverse(work[POOL, year], taken, survival, work[AT_LARGE + 1, year + 1], d_pool, d_taken)
    mixing, d_log_entering = data.mixing[year - data.groups[group, 0]], 0.0
    for age in range(len(taken)):
        work[AT_LARGE + 1, year, age] += d_pool[age]
        work[RELEASED + 1, year, age] += d_pool[age] * entering
        d_log_entering += d_pool[age] * entering * work[RELEASED, year, age]
        d.taken[year, age] += d_taken[age] * mixing if taken[age] < 1 else 0.0
    d_population.natural_mortality[year] += d_mortality + d_log_entering * to_midseason(population)


@subroutine
def _recapture(
    data: TagData, group: int, keys: Keys, population: Population, d_population: Population, year: int
) -> tuple[float, float]:
    """One year's recaptures of one group, forward and reverse. It starts the derivatives by AT_LARGE and TAKEN."""
    work, key, midseason = data.by_age, data.key[1, year], to_midseason(population)
    at_large, taken, share = work[AT_LARGE, year], work[TAKEN, year], work[SHARE, year]
    caught, d_caught = work[CAUGHT, year], work[CAUGHT + 1, year]
    expected, d_expected = data.expected[group, year], data.by_class[SCRATCH, year]
    # A binomial's chance is tagged over all fish landed, in which natural mortality cancels.
    mortality = 0.0 if data.binomial else population.natural_mortality[year]
    seen = data.reporting[year] * math.exp(-(mortality + data.shedding) * midseason)
    for age in range(len(caught)):
        caught[age] = seen * at_large[age] * taken[age] * share[age]
    classify(keys, key, caught, expected)
    weight, value = data.weight[year] if year > data.groups[group, 0] else 0.0, 0.0
    for place in range(keys.bins[key]):
        recaptured = data.recaptured[group, year, place]
        if data.binomial:
            scanned, landed = data.scanned[year, place], data.by_class[IN_CLASS, year, place]
            ratio = expected[place] / landed
            chance = min(ratio + SMALLEST, 1 - 1e-9)
            value -= weight * (recaptured * math.log(chance) + (scanned - recaptured) * math.log1p(-chance))
            d_ratio = (
                weight * ((scanned - recaptured) / (1 - chance) - recaptured / chance) if ratio < 1 - 1e-9 else 0.0
            )
            expected[place], d_expected[place] = scanned * chance, d_ratio / landed
            data.by_class[D_IN_CLASS, year, place] -= d_ratio * ratio / landed
        else:
            value += weight * expected[place]
            if recaptured > 0:
                value -= weight * recaptured * math.log(expected[place] + SMALLEST)
            d_expected[place] = weight * (1 - recaptured / (expected[place] + SMALLEST))
    d_log_cv, d_log_seen = classify_reverse(keys, key, caught, d_expected, d_caught), 0.0
    for age in range(len(caught)):
        work[AT_LARGE + 1, year, age] = d_caught[age] * seen * taken[age] * share[age]
        work[TAKEN + 1, year, age] = d_caught[age] * seen * at_large[age] * share[age]
    for age in range(len(caught)):
        work[SHARE + 1, year, age] += d_caught[age] * seen * at_large[age] * taken[age]
        d_log_seen += d_caught[age] * caught[age]
    if not data.binomial:
        d_population.natural_mortality[year] -= d_log_seen * midseason
    return value, d_log_cv
