"""Keys: the probability that a fish of each sex and age, once selected, is recorded in each bin of age or length."""

from dataclasses import dataclass

import numpy as np

from operating_models.population.gears import Piece, runs
from operating_models.population.lengths import FAR, LengthGrid, Lengths
from operating_models.population.tables import Biology
from operating_models.specification.curves import curve_at
from operating_models.support.compiled import Floats, Integers

UNTAGGED, TAGGED = 0, 1  # Tagging's two keys for each gear, since tagged fish may grow more slowly.
LANDED = -1  # In place of a gear: the fish that all the fleets land.


@dataclass(frozen=True)
class Classes:
    """How a source records its fish."""

    kind: str  # "total", "age" or "length"
    edges: Floats  # (bin), lower edges
    minus_group: bool = True
    upper_edge: float | None = None

    @property
    def bounds(self) -> Floats:
        """(bin + 1). An age read is rounded to the nearest year."""
        bounds = np.r_[-FAR if self.minus_group else self.edges[0], self.edges[1:], self.upper_edge or FAR]
        return bounds - 0.5 * (self.kind == "age")

    @property
    def are_open(self) -> bool:
        return self.minus_group and self.upper_edge is None

    def bin_of(self, values: Floats) -> Integers:
        """−1 for a value that is left out."""
        bins = np.searchsorted(self.bounds, values, side="right") - 1
        return np.where(bins < len(self.edges), bins, -1)


@dataclass(frozen=True)
class LengthPiece:
    """What one sex's part of one row of a length key is made from."""

    row: int
    piece: Piece
    lengths: Lengths
    grid: LengthGrid


@dataclass(frozen=True)
class Key:
    classes: Classes
    probabilities: Floats  # (row, sex, bin, age)
    row: Integers  # (year)
    pieces: tuple[LengthPiece, ...] = ()

    def by_cell(self, areas: int, by_sex: bool) -> Floats:
        """(row, cell, class). By sex, the classes are the females' bins and then the males'."""
        table = self.probabilities.transpose(0, 1, 3, 2)
        if by_sex:
            table = table[:, :, :, None] * np.eye(2)[:, None, :, None]
        return np.ascontiguousarray(
            np.tile(table.reshape(len(table), table.shape[1] * table.shape[2], -1), (1, areas, 1))
        )


def age_key(biology: Biology, gear: int, classes: Classes, cv: float = 0.0, misread: Floats | None = None) -> Key:
    """Ages are read with a normal error of this `cv`, or by `misread` (true age, age read from 0)."""
    calendar = biology.gear_tables.calendar
    age_class = calendar.age_class(biology.gears[gear].step)
    if misread is None:
        ages = calendar.stock.age_classes[age_class].astype(np.float64)
        table = Lengths(ages, np.full(len(ages), cv)).between(classes.bounds).T
    else:
        in_bin = classes.bin_of(np.arange(misread.shape[1] + 0.0)) == np.arange(len(classes.edges))[:, None]
        table = in_bin @ misread[age_class].T
    rows = np.zeros(len(biology.population.epoch), dtype=np.int64)
    return Key(classes, np.tile(table, (1, len(biology.cells.sexes), 1, 1)), rows)


def length_key(biology: Biology, gear: int, classes: Classes, years_lost: float = 0.0) -> Key:
    """Normal length at age (A1.29), of fish that have lost some growth, weighted by any curve that acts on length."""
    tables, curve_row, step = biology.gear_tables, biology.population.row[:, gear], biology.gears[gear].step
    by_length = np.array([any(piece.acts_on_length for piece in pieces) for pieces in biology.pieces])
    row, first_years = runs(tables.growth_by_year, np.where(by_length[curve_row], curve_row, -1))
    probabilities = np.zeros((len(first_years), len(tables.sexes), len(classes.edges), biology.cells.ages))
    made_from = []
    for number, year in enumerate(first_years.tolist()):
        for piece in biology.pieces[curve_row[year]]:
            lengths = tables.lengths(tables.sexes[piece.sex], year, step, years_lost)
            block = piece.block if piece.acts_on_length else None
            grid = lengths.grid(block and block.curve, block.values[year, 0] if block else 0.0, classes.bounds)
            selected = grid.spread * (curve_at(block.curve.kind, block.values[year], grid.points) if block else 1.0)
            in_bin = classes.bin_of(grid.points) == np.arange(len(classes.edges))[:, None]
            probabilities[number, piece.sex] = in_bin @ selected.T / np.maximum(selected.sum(axis=1), 1e-300)
            made_from.append(LengthPiece(number, piece, lengths, grid))
    return Key(classes, probabilities, row, tuple(made_from))
