"""A stock's settings and its gears' selectivity, laid out as the arrays that the kernels read."""

from dataclasses import dataclass

import numpy as np

from operating_models.population.dynamics import Population
from operating_models.specification.curves import Curve, Ogive, curves_of, tabulate
from operating_models.specification.stock import Stock
from operating_models.support.compiled import Integers
from operating_models.support.quantities import by_year, central


@dataclass(frozen=True)
class Block:
    """One curve of a gear's selectivity, and its row in `Population.selectivity`."""

    gear: int
    curve: Curve
    row: int


@dataclass(frozen=True)
class Biology:
    population: Population
    gears: tuple[str, ...]  # The fleets, then the surveys.
    blocks: tuple[Block, ...]
    length_cv: float


def build_biology(stock: Stock, selectivities: list[tuple[str, Ogive]], years: Integers) -> Biology:
    ages = stock.age_classes
    tables, rows, blocks = [], [], []
    offset = 0
    for gear, (_, ogive) in enumerate(selectivities):
        table, row_of_year, first_rows = tabulate(ogive, ages, years)
        blocks += [Block(gear, curve, offset + row) for curve, row in zip(curves_of(ogive), first_rows, strict=True)]
        tables.append(table)
        rows.append(offset + row_of_year)
        offset += len(table)
    maturity, maturity_row, _ = tabulate(stock.maturity, ages, years)
    population = Population(
        natural_mortality=by_year(stock.natural_mortality, years),
        steepness=by_year(stock.recruitment.steepness, years),
        weight=stock.weight_at_age(years),
        maturity=maturity[maturity_row],
        selectivity=np.concatenate(tables),
        curve=np.column_stack(rows),
        before=stock.season.before,
        during=stock.season.during,
        spawning=stock.season.spawning,
        recruit_age=stock.ages[0],
    )
    # Fish of age 0 cannot be their own parents, nor be caught before they are spawned.
    if stock.ages[0] == 0:
        population.maturity[:, 0] = 0.0
        if stock.season.spawning > 0:
            population.selectivity[:, 0] = 0.0
    gears = tuple(name for name, _ in selectivities)
    return Biology(population, gears, tuple(blocks), central(stock.growth.cv) if stock.growth else 0.0)


def in_years(population: Population, years: Integers) -> Population:
    """The population whose year i is year `years[i]` of this one."""
    by_time = ("natural_mortality", "steepness", "weight", "maturity", "curve")
    return population._replace(**{name: getattr(population, name)[years] for name in by_time})
