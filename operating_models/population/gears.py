"""Gears: a fleet, a survey, maturity, or anything else that selects fish, as rows of a table by cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from operating_models.population.calendar import Calendar
from operating_models.population.lengths import LengthGrid, Lengths
from operating_models.specification.curves import Curve, curve_at, curves_of
from operating_models.specification.sexes import of_sex
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import central, is_scheduled


@dataclass(frozen=True)
class Fitted:
    """The values that a fit puts in place of a scenario's."""

    curves: Mapping[str, Floats] = field(default_factory=dict)  # The parameters of each, by `Block.key`.
    mortality: Floats | None = None  # (year, sex), multipliers
    length_cv: Mapping[str, float] = field(default_factory=dict)  # By sex.
    years_apart: tuple[int, ...] = ()  # Each gets rate tables of its own, so that its M can be estimated.

    @property
    def is_of_curves(self) -> bool:
        return self.mortality is None and not self.length_cv and not self.years_apart


@dataclass(frozen=True)
class Gear:
    key: str  # Of its selectivity in the scenario, such as "fleets.longline".
    selectivity: Any  # An ogive, or one by sex.
    step: int
    by_area: Floats | None = None  # (year, area), multipliers
    sexes: tuple[str, ...] | None = None  # The only ones that it selects.
    skips_recruits: bool = False  # For fish that this same year's spawning has yet to make.


@dataclass(frozen=True)
class Block:
    """One curve of a gear."""

    key: str  # Such as "fleets.longline.female.1".
    owner: str  # The gear's key.
    sex: str  # Empty if it serves both.
    name: str  # How its parameters' names start, such as "longline_female_1998".
    curve: Curve
    values: Floats  # (year, 7)


@dataclass(frozen=True)
class Piece:
    """A gear's selectivity for one sex, over a run of years."""

    sex: int
    year: int  # The first of them.
    block: Block | None  # None for a list by age.
    selects: Floats  # (age): 0 where the gear cannot select a fish, whatever its curve
    grid: LengthGrid | None  # For a curve by length.
    at_age: Floats

    @property
    def acts_on_length(self) -> bool:
        """Whether it changes the lengths of the fish of one age."""
        return self.grid is not None and self.grid.edges is not None


def runs(*by_year: np.ndarray) -> tuple[Integers, Integers]:
    """For each year, the run of years it is in, through which all of these stay the same; and each run's first year."""
    changes = np.zeros(len(by_year[0]), dtype=bool)
    changes[:1] = True
    for values in by_year:
        changes[1:] |= (values[1:] != values[:-1]).reshape(len(values) - 1, values[0].size).any(axis=1)
    return np.cumsum(changes) - 1, np.flatnonzero(changes)


@dataclass(frozen=True)
class GearTables:
    """Works out gears for one stock."""

    calendar: Calendar
    years: Integers
    fitted: Fitted

    @cached_property
    def sexes(self) -> tuple[str, ...]:
        return tuple(self.calendar.stock.sex_shares)

    @cached_property
    def growth_by_year(self) -> Floats:
        """Something by year that changes whenever growth does."""
        stock = self.calendar.stock
        if not is_scheduled(stock.growth):
            return np.zeros(len(self.years))
        return np.hstack([stock.lengths(sex, self.years)[0] for sex in self.sexes])

    def lengths(self, sex: str, year: int, step: int, years_lost: float = 0.0) -> Lengths:
        stock, ages = self.calendar.stock, self.calendar.age_class(step)
        growth = stock.growth_of(sex)
        mean, cv = stock.lengths(sex, self.years[year : year + 1], self.calendar.steps[step].age_offset - years_lost)
        factor = self.fitted.length_cv[sex] / central(growth.cv) if sex in self.fitted.length_cv else 1.0
        return Lengths(mean[0, ages], factor * cv[0, ages], growth.normal == "casal")

    def rows(self, gear: Gear) -> tuple[Integers, list[list[Piece]]]:
        """Each year's row of the gear, and the pieces of each row, by sex."""
        blocks = [self._blocks(gear, sex) for sex in self.sexes]
        every = [block for of_one_sex, _ in blocks for block in of_one_sex]
        changing: list[np.ndarray] = [in_force for _, in_force in blocks]
        changing += [
            np.array([b.values for b in each])[in_force, np.arange(len(in_force))] for each, in_force in blocks if each
        ]
        changing += [self.growth_by_year] if any(block.curve.by == "length" for block in every) else []
        changing += [] if gear.by_area is None else [gear.by_area]
        row, first_years = runs(*changing)
        return row, [
            [
                self.piece(gear, sex, year, each[in_force[year]] if each else None)
                for sex, (each, in_force) in enumerate(blocks)
            ]
            for year in first_years.tolist()
        ]

    def _blocks(self, gear: Gear, sex: str) -> tuple[list[Block], Integers]:
        """The gear's curves for this sex, and which is in force each year."""
        curves, own = curves_of(of_sex(gear.selectivity, sex)), [sex] if isinstance(gear.selectivity, dict) else []
        blocks = []
        for number, curve in enumerate(curves):
            key = ".".join([gear.key, *own, str(number)])
            since = [str(curve.from_year)] if len(curves) > 1 and curve.from_year else []
            values = curve.values(self.years)
            values[:] = self.fitted.curves.get(key, values)
            blocks.append(
                Block(key, gear.key, "".join(own), "_".join([gear.key.partition(".")[2], *own, *since]), curve, values)
            )
        return blocks, np.searchsorted([curve.from_year or 0 for curve in curves[1:]], self.years, side="right")

    def piece(self, gear: Gear, sex: int, year: int, block: Block | None) -> Piece:
        calendar, name, grid = self.calendar, self.sexes[sex], None
        selects = calendar.present(gear.step) * (gear.sexes is None or name in gear.sexes)
        selects[0] *= not gear.skips_recruits
        ages = calendar.age_class(gear.step)
        if block is None:
            at_age = np.array(of_sex(gear.selectivity, name))[ages]
        elif block.curve.by == "age":
            at_age = curve_at(block.curve.kind, block.values[year], calendar.stock.age_classes[ages].astype(np.float64))
        else:
            grid = self.lengths(name, year, gear.step).grid(block.curve, block.values[year, 0])
            at_age = grid.spread @ curve_at(block.curve.kind, block.values[year], grid.points)
        return Piece(sex, year, block, selects, grid, at_age * selects)
