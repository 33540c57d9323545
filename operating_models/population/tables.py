"""From a stock's settings to the rate tables that the year reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from operating_models.population.calendar import Calendar, Moment
from operating_models.population.cells import Cells
from operating_models.population.dynamics import MATURITY, Population, Trajectory, new_trajectory, run_from_unfished
from operating_models.population.gears import Fitted, Gear, GearTables, Piece, runs
from operating_models.specification.areas import Area
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import by_year, is_scheduled


class View(NamedTuple):
    """How a source of data sees the stock, in the indices that `dynamics.biomass` takes."""

    gear: int
    moment: int
    weighed: int


@bundle
class Hazards(NamedTuple):
    """Survival is a sum of terms, each `share` × exp(−`hazard`), and the hazards are in proportion to M."""

    target: Integers  # (term, 2): the moment, and UNFISHED or FISHED
    share: Floats  # (term)
    hazard: Floats  # (epoch, term, cell)


@dataclass(frozen=True)
class Biology:
    """The tables, and what they were made from."""

    population: Population
    cells: Cells
    gear_tables: GearTables
    gears: Sequence[Gear]
    moments: Sequence[Moment]
    pieces: Sequence[Sequence[Piece]]  # By row of the curves, and then by sex.
    hazards: Hazards

    def pieces_of(self, gear: int) -> list[tuple[int, Piece]]:
        """Each with its row."""
        return [(row, piece) for row in np.unique(self.population.row[:, gear]).tolist() for piece in self.pieces[row]]

    def with_curves(self, fitted: Fitted) -> "Biology":
        """As if built with a fit's values, where those are all of curves. It is several times as quick."""
        tables, curves = replace(self.gear_tables, fitted=fitted), self.population.curves.copy()
        pieces = [list(by_sex) for by_sex in self.pieces]
        for number, gear in enumerate(self.gears):
            for row, piece in self.pieces_of(number):
                if piece.block and piece.block.key in fitted.curves:
                    block = replace(piece.block, values=np.tile(fitted.curves[piece.block.key], (len(tables.years), 1)))
                    pieces[row][piece.sex] = tables.piece(gear, piece.sex, piece.year, block)
                    curves[row] = _by_cell(gear, pieces[row], self.cells)
        return replace(self, population=self.population._replace(curves=curves), gear_tables=tables, pieces=pieces)


def build_biology(
    tables: GearTables,
    areas: Mapping[str, Area],
    gears: Sequence[Gear],
    moments: Sequence[Moment],
    removing: list[int],
    whole: list[int],
) -> Biology:
    """`gears` start with the fleets and end with maturity. `moments` start with CATCH, SPAWNING and YEAR_END."""
    calendar, years, stock = tables.calendar, tables.years, tables.calendar.stock
    cells = Cells(tuple(areas) or ("",), tables.sexes, calendar.ages)
    mortality = np.stack([stock.mortality(sex, years) for sex in cells.sexes], axis=1)
    if tables.fitted.mortality is not None:
        mortality = mortality * tables.fitted.mortality[: len(years), :, None]
    steepness = by_year(stock.recruitment.steepness, years)
    routes, moving = _movement(tables, areas, cells)
    changing = [mortality, steepness, moving, tables.growth_by_year]
    changing += [years == year for year in tables.fitted.years_apart]
    changing += [stock.weight_at_age(sex, years) for sex in cells.sexes if is_scheduled(stock.weight)]
    epoch, first_years = runs(*changing)

    hazards = _hazards(calendar, cells, moments, mortality[first_years])
    survival = np.zeros((len(first_years), len(moments), 2, len(cells)))
    for term, (moment, part) in enumerate(hazards.target.tolist()):
        survival[:, moment, part] += hazards.share[term] * np.exp(-hazards.hazard[:, term])
    row, pieces, curves = _curves(tables, gears, cells)
    area_shares = np.array([area.recruits for area in areas.values()] or [1.0])
    population = Population(
        epoch=epoch,
        survival=survival,
        weight=_weights(calendar, cells, moments, years[first_years]),
        steepness=steepness[first_years],
        moving=moving[first_years],
        curves=curves,
        row=row,
        removing=np.array(removing, dtype=np.int64),
        whole=np.array(whole, dtype=np.int64),
        follows_fishing=np.array([calendar.follows_fishing(moment) for moment in moments], dtype=np.int64),
        routes=routes,
        recruit_shares=np.outer(area_shares / area_shares.sum(), list(stock.sex_shares.values())).ravel(),
        ages=cells.ages,
        recruit_lag=calendar.recruit_lag,
    )
    return Biology(population, cells, tables, gears, moments, pieces, hazards)


def _hazards(calendar: Calendar, cells: Cells, moments: Sequence[Moment], mortality: Floats) -> Hazards:
    """`mortality` is (epoch, sex, age)."""
    terms = [(number, term) for number, moment in enumerate(moments) for term in calendar.terms(moment)]
    by_step = cells.in_every_area(calendar.by_step(mortality))
    return Hazards(
        target=np.array([(moment, term.part) for moment, term in terms], dtype=np.int64),
        share=np.array([term.weight for _, term in terms]),
        hazard=np.ascontiguousarray(np.einsum("ts,sec->etc", [term.exposure for _, term in terms], by_step)),
    )


def _weights(calendar: Calendar, cells: Cells, moments: Sequence[Moment], years: Integers) -> Floats:
    offsets = {calendar.steps[moment.step].age_offset for moment in moments}
    by_offset = {
        offset: np.stack([calendar.stock.weight_at_age(sex, years, offset) for sex in cells.sexes], axis=1)
        for offset in offsets
    }
    weight = np.ones((len(years), len(moments) + 1, len(cells)))
    for number, (step, _) in enumerate(moments):
        weight[:, number] = cells.in_every_area(
            by_offset[calendar.steps[step].age_offset][..., calendar.age_class(step)]
        )
    return weight


def _curves(tables: GearTables, gears: Sequence[Gear], cells: Cells) -> tuple[Integers, list[list[Piece]], Floats]:
    row = np.empty((len(tables.years), len(gears)), dtype=np.int64)
    pieces: list[list[Piece]] = []
    curves = []
    for number, gear in enumerate(gears):
        own_row, own_pieces = tables.rows(gear)
        row[:, number] = len(pieces) + own_row
        pieces += own_pieces
        curves += [_by_cell(gear, by_sex, cells) for by_sex in own_pieces]
    return row, pieces, np.array(curves)


def _by_cell(gear: Gear, by_sex: Sequence[Piece], cells: Cells) -> Floats:
    by_area = np.ones(len(cells.areas)) if gear.by_area is None else gear.by_area[by_sex[0].year]
    return np.outer(by_area, [piece.at_age for piece in by_sex]).ravel()


def _movement(tables: GearTables, areas: Mapping[str, Area], cells: Cells) -> tuple[Integers, Floats]:
    """The routes between groups (route, 2), and the share that takes each, (year, route, age)."""
    sexes, routes, shares = len(cells.sexes), [], []
    for origin, (name, area) in enumerate(areas.items()):
        movers = np.ones((len(tables.years), sexes, cells.ages))
        if area.movers is not None:
            row, pieces = tables.rows(Gear(f"areas.{name}", area.movers, tables.calendar.year_end.step))
            movers = np.array([[piece.at_age for piece in by_sex] for by_sex in pieces])[row]
        for destination, share in area.moves_to.items():
            routes += [(origin * sexes + sex, cells.areas.index(destination) * sexes + sex) for sex in range(sexes)]
            shares.append(by_year(share, tables.years)[:, None, None] * movers)
    moving = np.concatenate(shares, axis=1) if shares else np.zeros((len(tables.years), 0, cells.ages))
    return np.array(routes, dtype=np.int64).reshape(-1, 2), moving


def unfished_numbers(population: Population) -> Floats:
    """At equilibrium with an SSB0 of one tonne, (cell)."""
    return unfished(population).numbers[0]


def unfished(population: Population, ssb0: float = 1.0) -> Trajectory:
    """One year at unfished equilibrium."""
    trajectory = new_trajectory(1, population.curves.shape[1], len(population.removing))
    run_from_unfished(population, trajectory, ssb0, 0)
    return trajectory


def rows_in_window(population: Population, first: int, end: int, fleets: Integers) -> tuple[Integers, Integers]:
    """The epoch of each of these years, and the rows of these `fleets`, of their other gears, and of maturity.

    Years before the first repeat it.
    """
    years = np.maximum(np.arange(first, end), 0)
    gears = np.concatenate([fleets, population.removing[fleets], population.whole[fleets], [MATURITY]])
    return population.epoch[years], population.row[years][:, gears]


def window(population: Population, first: int, end: int, fleets: Integers) -> Population:
    """The tables that the year needs from `first` to before `end`, if only these `fleets` fish."""
    epoch, row = rows_in_window(population, first, end, fleets)
    epochs, rows = slice(epoch[0], epoch[-1] + 1), np.unique(row)
    return population._replace(
        epoch=epoch - epoch[0],
        survival=np.ascontiguousarray(population.survival[epochs, :3]),
        weight=np.ascontiguousarray(population.weight[epochs][:, [0, 1, 2, -1]]),
        steepness=population.steepness[epochs],
        moving=population.moving[epochs],
        curves=population.curves[rows],
        row=np.ascontiguousarray(np.searchsorted(rows, row)),
        removing=np.arange(len(fleets), 2 * len(fleets)),
        whole=np.arange(2 * len(fleets), 3 * len(fleets)),
    )
