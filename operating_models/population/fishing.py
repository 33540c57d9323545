"""The three removals that follow from a limit: landed catch, IUU catch and depredation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models.population.dynamics import CATCH, TINY, Population, Trajectory, biomass, run_years
from operating_models.specification.fleets import Fleet, Implementation
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, kernel, subroutine
from operating_models.support.quantities import by_year
from operating_models.support.streams import Streams, mean_one
from operating_models.support.timeline import Timeline


@bundle
class Pressure(NamedTuple):
    """What follows from a limit. Each is (year, fleet)."""

    landed_per_limit: Floats
    iuu_ratio: Floats
    iuu_tonnes: Floats
    depredation: Floats
    tag_deaths_per_tonne: Floats

    @property
    def removals_per_limit(self) -> Floats:
        return self.landed_per_limit * (1 + self.iuu_ratio) * (1 + self.depredation)

    @property
    def fixed_removals(self) -> Floats:
        return self.iuu_tonnes * (1 + self.depredation)


@bundle
class Catches(NamedTuple):
    """Tonnes actually removed. Each is (year, fleet)."""

    landed: Floats
    iuu: Floats
    depredation: Floats


@dataclass(frozen=True)
class Fishing:
    """The fleets' settings laid out over a timeline."""

    fleets: dict[str, Fleet]
    implementation: Implementation
    timeline: Timeline
    shares: Floats  # (fleet)
    iuu_known: Floats  # (year, fleet)
    expected: Pressure
    always_agreed: np.ndarray  # (year)

    def draw(self, streams: Streams, attempt: int) -> tuple[Pressure, np.ndarray]:
        """One replicate's pressure, and whether each year has an agreed limit."""
        pressure, years, history = self.expected, self.timeline.years, self.timeline.history
        for index, (name, fleet) in enumerate(self.fleets.items()):
            if fleet.depredation_sigma:
                normals = streams.yearly_normals(f"depredation/{name}", self.timeline, attempt)
                pressure = pressure._replace(depredation=pressure.depredation.copy())
                pressure.depredation[:, index] *= mean_one(normals, by_year(fleet.depredation_sigma, years))
            if episodes := fleet.iuu_episodes:
                active = episodes.active(streams.generator(f"iuu/{name}"), self.timeline.future)
                pressure = pressure._replace(iuu_tonnes=pressure.iuu_tonnes.copy())
                pressure.iuu_tonnes[history:, index] += active * by_year(episodes.tonnes, years[history:])
        errors = self.implementation
        agreed = self.always_agreed
        if errors.sigma or errors.no_agreement_probability or errors.no_agreement_years:
            agreed = streams.generator("agreement").random(len(years)) >= errors.no_agreement_probability
            agreed &= ~np.isin(years, errors.no_agreement_years)
            normals = streams.generator("implementation").standard_normal(len(years))
            ratio = mean_one(normals, by_year(errors.sigma, years)) * np.where(agreed, 1, errors.no_agreement_ratio)
            pressure = pressure._replace(landed_per_limit=pressure.landed_per_limit * ratio[:, None])
        return pressure, agreed


def by_fleet(fleets: dict[str, Fleet], setting: str, timeline: Timeline) -> Floats:
    """One setting of every fleet, (year, fleet)."""
    return np.column_stack([by_year(getattr(fleet, setting), timeline.years) for fleet in fleets.values()])


def lay_out(
    fleets: dict[str, Fleet], implementation: Implementation, timeline: Timeline, tag_deaths_per_tonne: Floats
) -> Fishing:
    shares = np.array([float(len(fleets) == 1) if fleet.share is None else fleet.share for fleet in fleets.values()])
    if shares.any():
        shares /= shares.sum()  # The reader allows them to be rounded.
    expected = Pressure(
        landed_per_limit=np.outer(by_year(implementation.catch_ratio, timeline.years), shares),
        iuu_ratio=by_fleet(fleets, "future_iuu", timeline),
        iuu_tonnes=by_fleet(fleets, "future_iuu_tonnes", timeline),
        depredation=by_fleet(fleets, "even_depredation", timeline),
        tag_deaths_per_tonne=np.outer(tag_deaths_per_tonne, np.ones(len(fleets))),
    )
    iuu_known, always_agreed = by_fleet(fleets, "iuu_known", timeline), np.ones(timeline.length, dtype=bool)
    return Fishing(fleets, implementation, timeline, shares, iuu_known, expected, always_agreed)


@kernel
def take_limits(
    population: Population,
    trajectory: Trajectory,
    pressure: Pressure,
    catches: Catches,
    limits: Floats,
    first: int,
    end: int,
) -> None:
    """Fish the years from `first` to before `end` under `limits` (year); with none, for the tonnes in `catches`."""
    for year in range(first, end if len(limits) else 0):
        for fleet in range(catches.landed.shape[1]):
            landed = limits[year] * pressure.landed_per_limit[year, fleet]
            catches.landed[year, fleet] = landed
            catches.iuu[year, fleet] = landed * pressure.iuu_ratio[year, fleet] + pressure.iuu_tonnes[year, fleet]
    _take_catches(population, trajectory, pressure, catches, first, end)


@subroutine
def _take_catches(
    population: Population, trajectory: Trajectory, pressure: Pressure, catches: Catches, first: int, end: int
) -> None:
    """Seek the landed and IUU tonnes in `catches`, and leave there what was got. All fall short in proportion."""
    for year in range(first, end):
        for fleet in range(catches.landed.shape[1]):
            caught = catches.landed[year, fleet] + catches.iuu[year, fleet]
            trajectory.removals[year, fleet] = caught * (1 + pressure.depredation[year, fleet])
            trajectory.tag_deaths[year, fleet] = (
                catches.landed[year, fleet] * pressure.tag_deaths_per_tonne[year, fleet]
            )
    run_years(population, trajectory, first, end)
    for year in range(first, end):
        for fleet in range(catches.landed.shape[1]):
            ratio = pressure.depredation[year, fleet]
            if population.removing[fleet] != fleet:
                with_whales = biomass(population, trajectory, year, population.removing[fleet], CATCH, CATCH)
                ratio = max(with_whales / max(trajectory.exploitable[year, fleet], TINY) - 1, 0.0)
            catches.landed[year, fleet] *= trajectory.realised[year, fleet]
            catches.iuu[year, fleet] *= trajectory.realised[year, fleet]
            catches.depredation[year, fleet] = (catches.landed[year, fleet] + catches.iuu[year, fleet]) * ratio
