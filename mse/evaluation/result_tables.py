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
    """A block of replicates. Each is copied in as it is, and the columns are worked out for all at once."""

    def __init__(self, replicates: int, fishery: Fishery) -> None:
        timeline, self.shares = fishery.timeline, fishery.fishing.shares
        self.past, self.future = slice(0, timeline.history), slice(timeline.history, timeline.length)
        by_year, fleets = (replicates, timeline.length), len(self.shares)
        self.ssb0, self.strength_factor = np.empty((2, replicates))
        self.redraws, self.agreed = np.empty(replicates, np.int64), np.empty(by_year, bool)
        self.ssb, self.unfished, self.limits = np.empty((3, *by_year))
        self.recruits = np.empty((*by_year, len(fishery.biology.population.recruit_shares)))
        self.landed, self.iuu, self.depredation = np.empty((3, *by_year, fleets))
        self.sought, self.realised, self.density, self.whales = np.empty((4, *by_year, fleets))
        self.exploitable = np.empty_like(self.density) if fishery.areas else self.density
        self.at_msy: list[Floats] = []
        self._spare = new_trajectory(timeline.length, len(fishery.biology.cells), fleets)
        self._last: Fishery | None = None

    def add(self, row: int, replicate: Replicate, limits: Floats) -> None:
        trajectory, fishery = replicate.trajectory, replicate.fishery
        self.ssb0[row], self.strength_factor[row] = replicate.ssb0, replicate.strength_factor
        self.redraws[row], self.agreed[row], self.limits[row] = replicate.redraws, replicate.agreed, limits
        self.ssb[row], self.unfished[row] = trajectory.ssb, replicate.never_fished(self._spare)
        self.recruits[row] = replicate.recruits_by_group
        self.landed[row], self.iuu[row], self.depredation[row] = replicate.catches
        self.sought[row], self.realised[row] = trajectory.removals, trajectory.realised
        self.density[row], self.whales[row] = trajectory.exploitable, replicate.pressure.depredation
        if fishery.areas:
            self.exploitable[row, self.future] = replicate.exploitable(self.future.start, self.future.stop)
            self.density[row] /= fishery.coverage
            self.whales[row] += fishery.local_depredation
        self.at_msy.append(self.at_msy[-1] if fishery is self._last else self._reference_points(replicate))
        self._last = fishery

    def _reference_points(self, replicate: Replicate) -> Floats:
        """SSB/SSB0 and the exploitation rate at MSY, (2, year), each with that year's biology and selectivity."""
        # A stock of one tonne, so that the result does not depend on which replicate came first.
        population, unit = replicate.population, unfished(replicate.population).unfished
        strength = replicate.mean_strength * replicate.fishery.year_classes.mean
        per_limit = replicate.fishery.fishing.expected.removals_per_limit
        removal_shares = per_limit / np.maximum(per_limit.sum(axis=1, keepdims=True), TINY)
        fleets = population.row[:, [*range(len(self.shares)), *population.removing, MATURITY]]
        epoch, first_years = runs(*(part[self.future] for part in (population.epoch, fleets, strength, removal_shares)))
        points = [
            maximum_yield(population, unit * [1.0, strength[year]], year, self.shares, per_limit[year])
            for year in (self.future.start + first_years).tolist()
        ]
        return np.maximum([[best.ssb for best in points], [best.rate for best in points]], TINY)[:, epoch]

    def history(self) -> dict[str, np.ndarray]:
        """The columns, each (replicate, year)."""
        constants = {"strength_factor": self.strength_factor, "redraws": self.redraws}
        by_year = {name: np.repeat(values[:, None], self.past.stop, axis=1) for name, values in constants.items()}
        return self._stock(self.past) | self._removals(self.past) | by_year

    def projection(self) -> dict[str, np.ndarray]:
        """The columns, each (replicate, year)."""
        years, today = self.future, max(self.future.start - 1, 0)
        stock, removals, at_msy = self._stock(years), self._removals(years), np.array(self.at_msy)
        biomass = (self.exploitable[:, years] * self.shares).sum(axis=-1)
        rate = (removals["catch"] + removals["iuu"] + removals["depredation"]) / np.maximum(biomass, TINY)
        catch_rate = (self.density / (1 + self.whales) * self.shares).sum(axis=-1)
        return stock | {"catch_limit": self.limits[:, years]} | removals | {
            "shortfall": (self.sought[:, years] * (1 - self.realised[:, years])).sum(axis=-1),
            "exploitable_biomass": biomass,
            "exploitation_rate": rate,
            "unfished_ssb": self.unfished[:, years],
            "ssb_over_msy": stock["depletion"] / at_msy[:, 0],
            "rate_over_msy": rate / at_msy[:, 1],
            "catch_rate": catch_rate[:, years] / np.maximum(catch_rate[:, [today]], TINY),
            "agreed": self.agreed[:, years],
        }  # fmt: skip

    def _stock(self, years: slice) -> dict[str, np.ndarray]:
        ssb = self.ssb[:, years]
        return {"ssb": ssb, "depletion": ssb / self.ssb0[:, None], "recruits": self.recruits[:, years].sum(axis=-1)}

    def _removals(self, years: slice) -> dict[str, np.ndarray]:
        kinds = {"catch": self.landed, "iuu": self.iuu, "depredation": self.depredation}
        return {name: tonnes[:, years].sum(axis=-1) for name, tonnes in kinds.items()}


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
