"""Replicates as the rows of the result tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from harvest_rules.knowledge import Estimate
from mse.estimators.estimator import QUANTITIES
from mse.evaluation.loop import Decision
from mse.performance.statistics import LOWEST_AREA, area_status, lowest_area_status
from operating_models.fishery import Fishery
from operating_models.population.dynamics import MATURITY, TINY, new_trajectory
from operating_models.population.equilibrium import maximum_yield
from operating_models.population.gears import runs
from operating_models.population.tables import unfished
from operating_models.replicate import Replicate
from operating_models.support.compiled import Floats, Integers

_NO_INTERVAL = (np.nan, np.nan)
ASSESSMENTS = pa.schema(
    [
        *((name, pa.string()) for name in ("operating_model", "procedure")),
        *((name, pa.int64()) for name in ("replicate", "year", "data_year")),
        ("estimator", pa.string()),
        ("converged", pa.bool_()),
        ("reason", pa.string()),
        ("advice", pa.float64()),
        *(
            (form.format(name), pa.float64())
            for name in QUANTITIES
            for form in ("{}", "{}_lower", "{}_upper", "true_{}")
        ),
    ]
)


class Paths:
    """Some years of a block of replicates. Each replicate is copied in, and columns are worked out for all at once."""

    def __init__(self, replicates: int, years: slice, fleets: int) -> None:
        self.years, self.fleets, shape = years, fleets, (replicates, years.stop - years.start)
        self.ssb, self.recruits = np.empty((2, *shape))
        self.catches = np.empty((3, *shape, fleets))
        self.ssb0, self.strength_factor = np.empty((2, replicates, 1))

    def add(self, row: int, replicate: Replicate) -> None:
        years = self.years
        self.ssb0[row] = replicate.ssb0
        self.ssb[row] = replicate.trajectory.ssb[years]
        self.recruits[row] = replicate.recruits(years)
        self.strength_factor[row] = replicate.strength_factor
        for kind, tonnes in enumerate(replicate.catches):
            self.catches[kind, row] = tonnes[years]

    def columns(self) -> dict[str, np.ndarray]:
        """Each (replicate, year)."""
        landed, iuu, depredation = self.catches.sum(axis=-1)
        return {
            "ssb": self.ssb, "depletion": self.ssb / self.ssb0, "recruits": self.recruits,
            "catch": landed, "iuu": iuu, "depredation": depredation,
            "strength_factor": np.broadcast_to(self.strength_factor, self.ssb.shape),
        }  # fmt: skip


class Projections(Paths):
    def __init__(self, replicates: int, fishery: Fishery) -> None:
        years, shares = slice(fishery.timeline.history, fishery.timeline.length), fishery.fishing.shares
        super().__init__(replicates, years, len(shares))
        self.shares = shares
        self._spare = new_trajectory(years.stop, len(fishery.biology.cells), len(shares))
        self.limits, self.unfished = np.empty((2, *self.ssb.shape))
        self.sought, self.realised, self.exploitable = np.empty((3, *self.catches.shape[1:]))
        # These start a year early, for the catch rate against today's.
        self.from_today = np.maximum(np.arange(years.start - 1, years.stop), 0)
        self.catch_rates = np.empty((replicates, len(self.from_today), len(shares)))
        self.agreed, self.at_msy = np.empty(self.ssb.shape, dtype=bool), np.empty((2, *self.ssb.shape))
        self._last: Replicate | None = None

    def add_projection(self, row: int, replicate: Replicate, limits: Floats) -> None:
        self.add(row, replicate)
        years, trajectory, fishery = self.years, replicate.trajectory, replicate.fishery
        self.limits[row] = limits[years]
        self.agreed[row] = replicate.agreed[years]
        self.unfished[row] = replicate.never_fished(self._spare)[years]
        self.sought[row], self.realised[row] = trajectory.removals[years], trajectory.realised[years]
        self.exploitable[row] = replicate.exploitable(years.start, years.stop)
        whales, density = replicate.pressure.depredation, trajectory.exploitable
        if fishery.areas:
            whales, density = whales + fishery.local_depredation, density / fishery.coverage
        self.catch_rates[row] = (density / (1 + whales)).take(self.from_today, axis=0)
        last, self._last = self._last, replicate
        same = last and last.population is replicate.population and last.fishery is replicate.fishery
        self.at_msy[:, row] = self.at_msy[:, row - 1] if same else self._reference_points(replicate)

    def _reference_points(self, replicate: Replicate) -> Floats:
        """SSB/SSB0 and the exploitation rate at MSY, (2, year), each with that year's biology and selectivity."""
        # A stock of one tonne, so that the result does not depend on which replicate came first.
        population, unit = replicate.population, unfished(replicate.population).unfished
        strength = replicate.mean_strength * replicate.fishery.year_classes.mean
        per_limit = replicate.fishery.fishing.expected.removals_per_limit
        removal_shares = per_limit / np.maximum(per_limit.sum(axis=1, keepdims=True), TINY)
        fleets = population.row[:, [*range(self.fleets), *population.removing, MATURITY]]
        epoch, first_years = runs(*(part[self.years] for part in (population.epoch, fleets, strength, removal_shares)))
        points = [
            maximum_yield(population, unit * [1.0, strength[year]], year, self.shares, per_limit[year])
            for year in (self.years.start + first_years).tolist()
        ]
        return np.maximum([[best.ssb for best in points], [best.rate for best in points]], TINY)[:, epoch]

    def columns(self) -> dict[str, np.ndarray]:
        columns = super().columns()
        del columns["strength_factor"]
        biomass = (self.exploitable * self.shares).sum(axis=-1)
        rate = (columns["catch"] + columns["iuu"] + columns["depredation"]) / np.maximum(biomass, TINY)
        catch_rate = (self.catch_rates * self.shares).sum(axis=-1)
        stock = {name: columns.pop(name) for name in ("ssb", "depletion", "recruits")}
        return stock | {"catch_limit": self.limits} | columns | {
            "shortfall": (self.sought * (1 - self.realised)).sum(axis=-1),
            "exploitable_biomass": biomass,
            "exploitation_rate": rate,
            "unfished_ssb": self.unfished,
            "ssb_over_msy": stock["depletion"] / self.at_msy[0],
            "rate_over_msy": rate / self.at_msy[1],
            "catch_rate": catch_rate[:, 1:] / np.maximum(catch_rate[:, :1], TINY),
            "agreed": self.agreed,
        }  # fmt: skip


class Areas:
    """SSB by area in a block of replicates, over the first `years` of the timeline."""

    def __init__(self, replicates: int, fishery: Fishery, years: int) -> None:
        self.names, self.years = list(fishery.areas), fishery.timeline.years[:years]
        self.ssb, self.ssb0 = np.empty((2, replicates, years, len(self.names)))

    def add(self, row: int, replicate: Replicate) -> None:
        if self.names:
            self.ssb[row] = replicate.ssb_by_area(slice(len(self.years)))
            self.ssb0[row] = replicate.ssb0_by_area()

    def table(self, names: Mapping[str, str], replicates: range) -> pa.Table:
        """It has no rows if the stock has no areas."""
        area = pa.array(self.names, pa.string()).take(np.indices(self.ssb.shape)[-1].ravel())
        columns = {"ssb": self.ssb, "ssb0": self.ssb0, "depletion": area_status(self.ssb, self.ssb0)}
        table = yearly_table(names, replicates, np.repeat(self.years, len(self.names)), columns)
        return table.add_column(len(names) + 2, "area", area)


def statistic_paths(tables: Mapping[str, pa.Table], replicates: int, columns: Iterable[str]) -> dict[str, np.ndarray]:
    """What statistics read, as arrays (replicate, year), from the tables of one block."""

    def path(column: str) -> np.ndarray:
        return tables["trajectories"][column].to_numpy().reshape(replicates, -1)

    def lowest_area() -> np.ndarray:
        areas, whole = tables["areas"], path("depletion")
        if not len(areas):
            return whole
        shape = (replicates, -1, len(areas["area"].unique()))
        ssb, ssb0 = (areas[column].to_numpy().reshape(shape) for column in ("ssb", "ssb0"))
        return lowest_area_status(ssb, ssb0)[:, -whole.shape[1] :]

    return {column: lowest_area() if column == LOWEST_AREA else path(column) for column in columns}


def yearly_table(
    names: Mapping[str, str], replicates: range, years: Integers, columns: Mapping[str, np.ndarray]
) -> pa.Table:
    return pa.table(
        {key: pa.repeat(pa.scalar(name, pa.string()), len(replicates) * len(years)) for key, name in names.items()}
        | {"replicate": np.repeat(np.array(replicates, np.int64), len(years)), "year": np.tile(years, len(replicates))}
        | {name: values.ravel() for name, values in columns.items()}
    )


def compared(estimate: Estimate | None, truth: Estimate | None, quantity: str) -> tuple[float, ...]:
    """The estimate, the ends of its interval, and the truth."""
    if estimate is None or truth is None:
        return (np.nan,) * 4
    if not estimate.converged:
        return np.nan, np.nan, np.nan, getattr(truth, quantity)
    return getattr(estimate, quantity), *estimate.intervals.get(quantity, _NO_INTERVAL), getattr(truth, quantity)


def assessment_rows(names: Sequence[str], replicate: int, decisions: Iterable[Decision]) -> list[tuple[Any, ...]]:
    """`names` are the operating model's, the procedure's and the estimator's."""
    return [
        (
            *names[:2], replicate, year, data_year, names[2], estimate.converged if estimate else True, reason, advice,
            *(value for quantity in QUANTITIES for value in compared(estimate, truth, quantity)),
        )
        for year, data_year, estimate, truth, advice, reason in decisions
    ]  # fmt: skip


def table_of(rows: Sequence[tuple[Any, ...]], schema: pa.Schema) -> pa.Table:
    return pa.table(list(map(list, zip(*rows, strict=True))), schema=schema) if rows else schema.empty_table()
