"""Whether a fishery's sexes, areas, time steps and curves fit together. Problems start with their key."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.errors import suggest, warn
from operating_models.fishery import Fishery
from operating_models.population.calendar import Calendar
from operating_models.population.dynamics import TINY
from operating_models.population.gears import Fitted, Gear, GearTables, Piece
from operating_models.population.tables import unfished_numbers
from operating_models.specification.curves import SCALE, curves_of
from operating_models.specification.sexes import with_keys
from operating_models.specification.stock import Stock
from operating_models.support.quantities import Schedule


def _ogives(fishery: Fishery, stock: Stock) -> dict[str, Any]:
    """By key. A fleet's is None if it is missing."""
    others: dict[str, Any] = {f"indices.{name}": index for name, index in fishery.indices.items()}
    others |= {f"compositions.{name}": source for name, source in fishery.compositions.items()}
    others |= {f"tagging.{key}": getattr(fishery.tagging, key) for key in ("released", "scanned") if fishery.tagging}
    return (
        {"stock.maturity": stock.maturity}
        | {f"fleets.{name}.selectivity": fleet.selectivity for name, fleet in fishery.fleets.items()}
        | {f"{key}.selectivity": each.selectivity for key, each in others.items() if each.selectivity is not None}
        | {f"areas.{name}.movers": area.movers for name, area in fishery.areas.items() if area.movers is not None}
    )


def structure_problems(fishery: Fishery, stock: Stock) -> Iterator[str]:
    """Those that would keep the rate tables from being made."""
    ages, ogives = stock.age_classes, _ogives(fishery, stock)
    by_sex = ogives | {f"stock.{key}": getattr(stock, key) for key in ("natural_mortality", "weight", "growth")}
    for outer, setting in by_sex.items():
        if isinstance(setting, dict) and not stock.sexes:
            yield f"{outer}: it is given by sex, but the stock has no sexes. Add stock.sexes."
        for key, value in with_keys(outer, setting).items():
            curves = curves_of(value) if outer in ogives and value is not None else []
            starts = [curve.from_year for curve in curves]
            if value is None and outer in ogives:
                yield f"{key}: this is required, and missing."
            elif isinstance(value, tuple) and not curves and len(value) != len(ages):
                yield f"{key}: ages {ages[0]} to {ages[-1]} need {len(ages)} values, not {len(value)}."
            elif any(later is None or later <= (earlier or 0) for earlier, later in itertools.pairwise(starts)):
                yield f"{key}: each curve after the first needs a from_year, later than the one before."
            elif stock.growth is None and any(curve.by == "length" for curve in curves):
                yield f"{key}: a curve by length needs stock.growth."
            elif starts and (starts[0] or 0) > fishery.timeline.first_catch_year:
                warn(f"{key}: the first curve also holds before its from_year, {starts[0]}.")
    sources: dict[str, Any] = {f"compositions.{name}": source for name, source in fishery.compositions.items()}
    for key, source in (sources | {"tagging": fishery.tagging}).items():
        if source and source.by_sex and not stock.sexes:
            yield f"{key}.by_sex: data by sex need stock.sexes, at the top level."
    yield from _steps(fishery, stock)
    yield from _areas(fishery)


def _steps(fishery: Fishery, stock: Stock) -> Iterator[str]:
    calendar = Calendar(stock)
    moments = {"stock.spawning": stock.spawning}
    moments |= {f"indices.{name}.when": index.when for name, index in fishery.indices.items()}
    moments |= {f"compositions.{name}.when": source.when for name, source in fishery.compositions.items()}
    if fishery.tagging:
        moments |= {f"tagging.{key}.when": getattr(fishery.tagging, key).when for key in ("released", "scanned")}
    names = [step.name for step in calendar.steps]
    if unknown := {key: when.step for key, when in moments.items() if when and when.step not in names}:
        yield from (f"{key}.step: there is no step '{name}'. {suggest(name, names)}" for key, name in unknown.items())
    elif calendar.recruit_lag < 0:
        yield "stock.steps: in this order, fish would recruit before they were spawned. Raise the age at recruitment."
    elif calendar.recruit_lag == 0 and stock.steps and calendar.spawning > (calendar.recruitment.step, 0.0):
        yield "stock.steps: recruits come from the same year's spawning, so that must come before they arrive."


def _areas(fishery: Fishery) -> Iterator[str]:
    shares = {name: area.recruits for name, area in fishery.areas.items()}
    if shares and abs(sum(shares.values()) - 1) > 2e-3:
        listed = ", ".join(f"{name} {share:g}" for name, share in shares.items())
        yield f"areas: the shares of recruits must add up to 1, but they add to {sum(shares.values()):g} ({listed})."
    for name, fleet in fishery.fleets.items():
        if isinstance(fleet.depredation, Schedule) and {str(year) for year in fleet.depredation.years} <= set(shares):
            yield f"fleets.{name}.depredation: its areas are read as years. Give the areas names with a letter in them."
    for name, area in fishery.areas.items():
        if name in area.moves_to:
            yield f"areas.{name}.moves_to: it names the area itself. The fish that do not move stay."
        if area.movers is not None and not area.moves_to:
            warn(f"areas.{name}.movers is not used, because the area has no moves_to.")


def ogive_problems(fishery: Fishery, stock: Stock) -> Iterator[str]:
    tables, ages = GearTables(Calendar(stock), fishery.timeline.years, Fitted()), stock.age_classes
    calendar = tables.calendar
    spawns_late = calendar.follows_fishing(calendar.spawning)
    for key, ogive in _ogives(fishery, stock).items():
        step = calendar.spawning.step if key == "stock.maturity" else calendar.catch.step
        _, rows = tables.rows(Gear(key, ogive, step))
        # A list of zeros is the way to leave out one sex.
        pieces = [
            piece
            for row in rows
            for piece in row
            if piece.block or piece.at_age.any() or not any(p.at_age.any() for p in row)
        ]
        if key.startswith("areas"):  # A list may hold few movers, or none. A curve must reach its own scale.
            pieces = [piece for piece in pieces if piece.block]
        if faint := [piece for piece in pieces if _peak(piece) < _least_peak(key, piece, stock, fishery)]:
            advice = "Its greatest value is usually 1."
            if block := faint[0].block:
                advice = (
                    "Lengths are in cm."
                    if block.curve.by == "length"
                    else 'Curves are of age, not length, unless by = "length".'
                )
            yield (
                f"{key}: it is at most {_peak(faint[0]):.2g} at ages {ages[0]} to {ages[-1]}, so it takes in next to "
                f"no fish. {advice}"
            )
        elif (
            ages[0] == calendar.recruit_lag == 0
            and not key.startswith("areas")
            and (key == "stock.maturity" or spawns_late)
            and max(p.at_age[0] for p in pieces) > 0.05
        ):
            yield f"{key}: fish of age 0 are only just spawned, so this must be near 0 for them. Or recruit at age 1."


def _peak(piece: Piece) -> float:
    return piece.at_age.max() / (piece.block.values[piece.year, SCALE] if piece.block else 1.0)


def _least_peak(key: str, piece: Piece, stock: Stock, fishery: Fishery) -> float:
    """How high an ogive must rise to be what was meant."""
    if not piece.block or piece.block.curve.type == "double_exponential":  # type: ignore[attr-defined]
        return 0.01 if key.startswith(("stock", "fleets")) else 1e-6  # A survey's q makes up for its scale.
    # A wide curve in another unit still has a tail among the fish, so where its middle lies tells more than its height.
    greatest = stock.greatest_length(fishery.timeline.years) if piece.grid else stock.ages[1]
    return 0.9 if piece.block.values[piece.year, 0] > 1.5 * greatest else 0.1


def ground_problems(fishery: Fishery) -> Iterator[str]:
    """Whether the areas keep their fish, and the fleets have some to take."""
    if not fishery.areas:
        return
    population, years = fishery.biology.population, fishery.timeline.years
    if (problem := fishery.leaving_problem()) is not None:
        yield problem
        return
    is_stocked = unfished_numbers(population) > TINY
    for destination in population.routes[population.moving.any(axis=(0, 2)), 1]:
        is_stocked[destination * population.ages :][: population.ages] = True
    has_fish = population.curves[:, is_stocked].max(axis=1)[population.row] > 0
    expected, history = fishery.fishing.expected, fishery.timeline.history
    has_catch = np.concatenate(
        [fishery.records.landed + fishery.past_iuu, (expected.landed_per_limit + expected.iuu_tonnes)[history:]]
    )
    for number, name in enumerate(fishery.fleets):
        if len(empty := years[(has_catch[:, number] > 0) & ~has_fish[:, number]]):
            yield f"fleets.{name}.areas: it has catch to take in {empty[0]}, but no fish where it fishes then."
    for name, view in fishery.views.indices.items():
        real = fishery.records.indices.get(name)
        if not has_fish[:, view.gear].any():
            yield f"indices.{name}: there are never any fish in the areas that it covers."
        elif real and len(empty := years[:history][(real.values > 0) & ~has_fish[:history, view.gear]]):
            yield f"indices.{name}: it has a value in {empty[0]}, but no fish in the areas that it covers then."
