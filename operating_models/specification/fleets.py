"""Fleets, and the three removals: landed catch, IUU catch and depredation."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from operating_models.population.dynamics import Population, Trajectory, project
from operating_models.specification.curves import Ogive
from operating_models.support.compiled import Floats, kernel
from operating_models.support.quantities import FractionQuantity, NonNegativeQuantity, Quantity, Spread, Within, by_year
from operating_models.support.settings import Fraction, NonNegative, Year, settings
from operating_models.support.streams import Episodes, Streams, mean_one
from operating_models.support.timeline import Timeline


@settings
class IuuEpisodes(Episodes):
    """Random spells of IUU fishing in the projection."""

    tonnes: NonNegativeQuantity
    """The IUU catch in each year of an episode."""


@settings
class Fleet:
    selectivity: Ogive | None = None
    """A list by age, a curve, or a list of curves. It is not rescaled. Needed wherever there is a `stock`."""
    share: Fraction | None = None
    """Its part of future catch limits. A lone fleet takes all; otherwise the shares add to 1."""
    depredation: Annotated[Quantity, Within(0, 10)] = 0.0
    """Lost to whales, as a ratio to landed plus IUU catch. A schedule gives a trend."""
    depredation_sigma: Spread = 0.0
    """Yearly lognormal noise in that ratio, with a mean of 1."""
    past_iuu_multiplier: NonNegativeQuantity = 1.0
    """Multiplies the catch table's `iuu` column."""
    future_iuu: NonNegativeQuantity = 0.0
    """Future IUU catch, as a ratio to its landed catch."""
    future_iuu_tonnes: NonNegativeQuantity = 0.0
    """Future IUU catch in tonnes a year, whatever the limit. The kinds of IUU catch add up."""
    iuu_episodes: IuuEpisodes | None = None
    iuu_known: FractionQuantity = 0.0
    """The share of future IUU catch that assessors learn of."""


@settings
class Implementation:
    """How the landed catch follows from the limit."""

    catch_ratio: NonNegativeQuantity = 1.0
    """The mean of landed catch over the limit."""
    sigma: Spread = 0.0
    """Yearly lognormal noise in that ratio, with a mean of 1."""
    no_agreement_probability: Fraction = 0.0
    """The chance that a year has no agreed limit. New advice then waits, and the last limit stands."""
    no_agreement_years: tuple[Year, ...] = ()
    """Years that are sure to have none."""
    no_agreement_ratio: NonNegative = 1.0
    """Multiplies the catch in such a year: 0 closes the fishery."""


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

    def draw(self, streams: Streams, attempt: int) -> tuple[Pressure, np.ndarray]:
        """One replicate's pressure, and whether each year has an agreed limit."""
        pressure, years, history = self.expected, self.timeline.years, self.timeline.history
        for place, (name, fleet) in enumerate(self.fleets.items()):
            if fleet.depredation_sigma:
                normals = streams.yearly_normals(f"depredation/{name}", self.timeline, attempt)
                pressure = pressure._replace(depredation=pressure.depredation.copy())
                pressure.depredation[:, place] *= mean_one(normals, by_year(fleet.depredation_sigma, years))
            if episodes := fleet.iuu_episodes:
                active = episodes.active(streams.generator(f"iuu/{name}"), self.timeline.future)
                pressure = pressure._replace(iuu_tonnes=pressure.iuu_tonnes.copy())
                pressure.iuu_tonnes[history:, place] += active * by_year(episodes.tonnes, years[history:])
        errors = self.implementation
        agreed = np.ones(len(years), dtype=bool)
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
        depredation=by_fleet(fleets, "depredation", timeline),
        tag_deaths_per_tonne=np.outer(tag_deaths_per_tonne, np.ones(len(fleets))),
    )
    return Fishing(fleets, implementation, timeline, shares, by_fleet(fleets, "iuu_known", timeline), expected)


@kernel
def take_limits(
    population: Population, trajectory: Trajectory, pressure: Pressure, catches: Catches,
    limits: Floats, first: int, end: int,
) -> None:  # fmt: skip
    """Fish the years from `first` to before `end` under `limits` (year). All removals fall short in proportion."""
    fleets = catches.landed.shape[1]
    for year in range(first, end):
        for fleet in range(fleets):
            landed = limits[year] * pressure.landed_per_limit[year, fleet]
            iuu = landed * pressure.iuu_ratio[year, fleet] + pressure.iuu_tonnes[year, fleet]
            depredation = (landed + iuu) * pressure.depredation[year, fleet]
            catches.landed[year, fleet], catches.iuu[year, fleet] = landed, iuu
            catches.depredation[year, fleet] = depredation
            trajectory.removals[year, fleet] = landed + iuu + depredation
            trajectory.tag_deaths[year, fleet] = landed * pressure.tag_deaths_per_tonne[year, fleet]
    project(population, trajectory, first, end)
    for year in range(first, end):
        for fleet in range(fleets):
            catches.landed[year, fleet] *= trajectory.realised[year, fleet]
            catches.iuu[year, fleet] *= trajectory.realised[year, fleet]
            catches.depredation[year, fleet] *= trajectory.realised[year, fleet]
