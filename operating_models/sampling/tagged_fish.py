"""The year of the tagged fish, drawn fish by fish: recapture, survive, release, record, move, age.

They die and move like others. IUU vessels and whales remove them but report none.
"""

from typing import NamedTuple

import numpy as np

from operating_models.observations import TagSeries
from operating_models.population.dynamics import (
    CATCH,
    FISHED,
    TINY,
    UNFISHED,
    YEAR_END,
    Population,
    Trajectory,
    share_alive,
)
from operating_models.population.keys import LANDED, TAGGED, UNTAGGED
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, kernel, record_type, subroutine
from operating_models.support.dice import Dice, add_multinomial, binomial, gamma

# `retention` is the share of the fish that lives and keeps its tag.
RELEASE = record_type(year=int, gear=int, retention=float)


@bundle
class Programme(NamedTuple):
    releases: np.ndarray  # (release) of RELEASE, of a gear or of the fish LANDED: one a year, unless a table has more
    fish: Floats  # (release, class), for the first, which are real
    per_tonne: Floats  # (year), for the others
    real_years: int
    is_drawn: np.ndarray  # (year): whether its recaptures are simulated
    release_moment: int
    mixing: Floats  # (year at liberty)
    seen: Floats  # (cohort, year): the share that keeps its tag until the catch, and would be reported
    kept: Floats  # (cohort, year): and that keeps it until the year's end
    overdispersion: float
    keys: Floats  # (key, cell, class)
    key: Integers  # (gear, 2, year), of UNTAGGED and of TAGGED fish
    is_by_length: bool
    classes_are_open: bool


@bundle
class Tagged(NamedTuple):
    at_large: Integers  # (cohort, cell). A cohort is a year of release.
    released: Floats  # (year, class)
    recaptured: Floats  # (cohort, year, class)
    scanned: Floats  # (year, class)
    # Work space.
    found: Integers  # (cohort, cell), recaptured
    moved: Integers
    reported: Floats  # (cohort, cell), the probability of that
    undecided: Floats  # (cell)
    joining: Integers  # (release of a year, cell)
    by_fleet: Floats  # (fleet, cell): the exploitation rate that the landings ask for
    landing: Floats  # (cell): of the fish at the start of the year, the share landed for each unit of exploitation
    landed: Floats  # (cell), fish
    available: Floats
    shares: Floats
    key: Floats  # (cell, class)


def new_tagged(series: TagSeries, cells: int, fleets: int, releases_a_year: int) -> Tagged:
    """With none at large. It fills in the arrays of `series`."""
    years, classes = series.released.shape
    at_large, found, moved = np.zeros((3, years, cells), np.int64)
    undecided, landing, landed, available, shares = np.zeros((5, cells))
    return Tagged(
        at_large=at_large,
        released=series.released,
        recaptured=series.recaptured,
        scanned=series.scanned,
        found=found,
        moved=moved,
        reported=np.zeros((years, cells)),
        undecided=undecided,
        joining=np.zeros((releases_a_year, cells), np.int64),
        by_fleet=np.zeros((fleets, cells)),
        landing=landing,
        landed=landed,
        available=available,
        shares=shares,
        key=np.zeros((cells, classes)),
    )


@kernel
def follow(
    population: Population,
    trajectory: Trajectory,
    tonnes: Floats,
    programme: Programme,
    fish: Tagged,
    first: int,
    words: np.ndarray,
    dice: Dice,
) -> None:
    """From year `first`, with a row of `words` to start each year's dice. `tonnes` (year, fleet) were landed."""
    for year in range(first, first + len(words)):
        if not (programme.per_tonne[year] or year < programme.real_years or _any(fish.at_large)):
            continue
        for word in range(len(dice.words)):
            dice.words[word] = words[year - first, word]
        checked = _land(population, trajectory, tonnes[year], programme, fish, year)
        _recapture(population, trajectory, programme, fish, year, checked, dice)
        earlier = 0
        for release in range(len(programme.releases)):
            if programme.releases[release].year == year:
                _tag(population, trajectory, tonnes[year], programme, fish, release, fish.joining[earlier], dice)
                earlier += 1
        if programme.is_drawn[year]:
            _record(programme, fish, year, checked, dice)
        _join(population, trajectory, programme, fish, year, dice)
        move_and_age(population, fish, year, dice)


@subroutine
def _any(at_large: Integers) -> bool:
    for cohort in range(len(at_large)):
        for cell in range(at_large.shape[1]):
            if at_large[cohort, cell]:
                return True
    return False


@subroutine
def _land(
    population: Population, trajectory: Trajectory, tonnes: Floats, programme: Programme, fish: Tagged, year: int
) -> float:
    """Find the fish landed, and return the share of them that is scanned."""
    alive, exploitation = population.survival[population.epoch[year], CATCH, UNFISHED], trajectory.exploitation[year]
    uncapped, landed, scanned = trajectory.uncapped[year] if trajectory.is_capped[year] else exploitation, 0.0, 0.0
    for cell in range(len(exploitation)):
        asked = 0.0
        for fleet in range(len(tonnes)):
            sought = tonnes[fleet] / max(trajectory.realised[year, fleet], TINY)
            rate = sought / max(trajectory.exploitable[year, fleet], TINY)
            fish.by_fleet[fleet, cell] = rate * population.curves[population.row[year, fleet], cell]
            asked += fish.by_fleet[fleet, cell]
        fish.landing[cell] = alive[cell] * min(asked / max(uncapped[cell], TINY), 1.0)
        fish.landed[cell] = trajectory.numbers[year, cell] * exploitation[cell] * fish.landing[cell]
        landed += fish.landed[cell]
    for each in range(fish.scanned.shape[1]):
        scanned += fish.scanned[year, each]
    return min(scanned / max(landed, TINY), 1.0) if year < programme.real_years and programme.is_by_length else 1.0


@subroutine
def _recapture(
    population: Population,
    trajectory: Trajectory,
    programme: Programme,
    fish: Tagged,
    year: int,
    checked: float,
    dice: Dice,
) -> None:
    """Draw those that are reported, and then those of the rest that last the year with their tag.

    With overdispersion, a gamma multiplier for each cohort multiplies the variance of its recaptures.
    """
    at_large, reported, exploitation = fish.at_large, fish.reported, trajectory.exploitation[year]
    survival, cells = population.survival[population.epoch[year], YEAR_END, FISHED], at_large.shape[1]
    for cohort in range(year):
        seen, mixing, expected, number = programme.seen[cohort, year] * checked, programme.mixing[year - cohort], 0.0, 0
        for cell in range(cells):
            reported[cohort, cell] = seen * min(mixing * exploitation[cell], 1.0) * fish.landing[cell]
            expected += reported[cohort, cell] * at_large[cohort, cell]
            number += at_large[cohort, cell]
        if number and programme.overdispersion > 1:
            shape = max(expected, 1e-12) / (programme.overdispersion - 1)
            multiplier = gamma(dice, shape) / shape
            for cell in range(cells):
                reported[cohort, cell] = min(reported[cohort, cell] * multiplier, 1.0)
    for cohort in range(year):
        for cell in range(cells):
            number = at_large[cohort, cell]
            fish.found[cohort, cell] = binomial(dice, number, reported[cohort, cell]) if number else 0
    for cohort in range(year):
        kept, mixing = programme.kept[cohort, year], programme.mixing[year - cohort]
        for cell in range(cells):
            if at_large[cohort, cell]:
                left = kept * survival[cell] * (1 - min(mixing * exploitation[cell], 1.0))
                unreported = at_large[cohort, cell] - fish.found[cohort, cell]
                at_large[cohort, cell] = binomial(dice, unreported, left / max(1 - reported[cohort, cell], TINY))


@subroutine
def _find_key(programme: Programme, fish: Tagged, year: int, gear: int, which: int) -> None:
    """For the fish that a gear selects; or for those LANDED, the fleets' keys in proportion to their rates."""
    key, fleets = fish.key, len(fish.by_fleet) if gear == LANDED else 1
    for cell in range(len(key)):
        total = 0.0
        for fleet in range(fleets):
            total += fish.by_fleet[fleet, cell] + TINY
        for fleet in range(fleets):
            own = programme.keys[programme.key[fleet if gear == LANDED else gear, which, year], cell]
            share = (fish.by_fleet[fleet, cell] + TINY) / total
            for each in range(len(own)):
                key[cell, each] = share * own[each] + key[cell, each] if fleet else share * own[each]


@subroutine
def _draw_cells(fish: Tagged, number: int, joining: Integers, dice: Dice) -> None:
    """In proportion to `fish.shares`."""
    total = 0.0
    for cell in range(len(joining)):
        total += fish.shares[cell]
    for cell in range(len(joining)):
        fish.shares[cell] /= total
    add_multinomial(dice, number, fish.shares, True, joining)


@subroutine
def _tag(
    population: Population,
    trajectory: Trajectory,
    tonnes: Floats,
    programme: Programme,
    fish: Tagged,
    number: int,
    joining: Integers,
    dice: Dice,
) -> None:
    """Fill `joining` (cell) with the fish of one release. Only fish that a class holds are tagged."""
    release, key, available, landed = programme.releases[number], fish.key, fish.available, 0.0
    year, cells, classes = release.year, len(key), key.shape[1]
    survival = population.survival[population.epoch[year], programme.release_moment]
    _find_key(programme, fish, year, release.gear, UNTAGGED)
    for cell in range(cells):
        joining[cell], available[cell] = 0, fish.landed[cell]
        if release.gear != LANDED:
            selected = trajectory.numbers[year, cell] * population.curves[population.row[year, release.gear], cell]
            available[cell] = selected * share_alive(survival, trajectory.exploitation[year], cell)
    if number < len(programme.fish):
        for each in range(classes):
            for cell in range(cells):
                fish.shares[cell] = (key[cell, each] + TINY**3) * (available[cell] + TINY)
            _draw_cells(fish, round(programme.fish[number, each]), joining, dice)
        return
    for cell in range(cells):
        inside = 0.0
        for each in range(classes):
            inside += key[cell, each]
        inside = 1.0 if programme.classes_are_open else max(inside, TINY)
        fish.shares[cell] = available[cell] * inside + TINY
        for each in range(classes):
            key[cell, each] /= inside
    for fleet in range(len(tonnes)):
        landed += tonnes[fleet]
    _draw_cells(fish, round(programme.per_tonne[year] * landed), joining, dice)
    for cell in range(cells):
        add_multinomial(dice, joining[cell], key[cell], programme.classes_are_open or classes == 1, fish.released[year])


@subroutine
def _record(programme: Programme, fish: Tagged, year: int, checked: float, dice: Dice) -> None:
    """The recaptures by class, and the fish scanned, which are never fewer."""
    key, are_all = fish.key, programme.classes_are_open or fish.key.shape[1] == 1
    _find_key(programme, fish, year, LANDED, TAGGED)
    for cohort in range(year):
        for cell in range(len(key)):
            if fish.found[cohort, cell]:
                add_multinomial(dice, fish.found[cohort, cell], key[cell], are_all, fish.recaptured[cohort, year])
    _find_key(programme, fish, year, LANDED, UNTAGGED)
    for each in range(key.shape[1]):
        landed = recaptured = 0.0
        for cell in range(len(key)):
            landed += fish.landed[cell] * key[cell, each]
        for cohort in range(year):
            recaptured += fish.recaptured[cohort, year, each]
        fish.scanned[year, each] = max(float(round(landed * checked)), recaptured)


@subroutine
def _join(
    population: Population, trajectory: Trajectory, programme: Programme, fish: Tagged, year: int, dice: Dice
) -> None:
    """Those of the year's releases that are still at large, with a tag, at its end."""
    survival, exploitation, earlier = population.survival[population.epoch[year]], trajectory.exploitation[year], 0
    for number in range(len(programme.releases)):
        if programme.releases[number].year == year:
            for cell in range(len(exploitation)):
                at_release = max(share_alive(survival[programme.release_moment], exploitation, cell), TINY)
                left = share_alive(survival[YEAR_END], exploitation, cell) / at_release * programme.kept[year, year]
                lasting = programme.releases[number].retention * left
                fish.at_large[year, cell] += binomial(dice, fish.joining[earlier, cell], lasting)
            earlier += 1


@subroutine
def move_and_age(population: Population, fish: Tagged, year: int, dice: Dice) -> None:
    """Each route takes its share of the fish that no earlier route has taken."""
    at_large, ages, moving = fish.at_large, population.ages, population.moving[population.epoch[year]]
    cells, undecided, moved = at_large.shape[1], fish.undecided, fish.moved
    for cell in range(cells):
        undecided[cell] = 1.0
    for route in range(len(population.routes)):
        origin, destination = population.routes[route, 0] * ages, population.routes[route, 1] * ages
        for cohort in range(year + 1):
            for age in range(ages):
                if at_large[cohort, origin + age]:
                    share = moving[route, age] / max(undecided[origin + age], TINY)
                    leaving = binomial(dice, at_large[cohort, origin + age], share)
                    at_large[cohort, origin + age] -= leaving
                    moved[cohort, destination + age] += leaving
        for age in range(ages):
            undecided[origin + age] -= moving[route, age]
    for cohort in range(year + 1):
        for youngest in range(0, cells, ages):
            younger, oldest = 0, youngest + ages - 1
            for cell in range(youngest, oldest + 1):
                at_large[cohort, cell], younger = younger, at_large[cohort, cell] + moved[cohort, cell]
                moved[cohort, cell] = 0
            at_large[cohort, oldest] += younger
