"""Which gear each fleet and source of data selects fish with, and at which moment."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from operating_models.population.calendar import Calendar, Moment
from operating_models.population.dynamics import NUMBERS
from operating_models.population.gears import Gear
from operating_models.population.tables import View
from operating_models.specification.areas import Intensities
from operating_models.specification.fleets import Fleet
from operating_models.specification.sources import Composition, Index, Tagging, TagSample
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import by_year


def intensities(given: Intensities | None, areas: Iterable[str], years: Integers, scaled: bool = True) -> Floats:
    """(year, area). If `scaled`, each year's greatest is 1."""
    table = np.column_stack([by_year(1.0 if given is None else given.get(area, 0.0), years) for area in areas])
    return table / np.maximum(table.max(axis=1, keepdims=True), 1e-300) if scaled else table


class Views:
    """Lists each gear and each moment once, however many sources share it."""

    def __init__(self, calendar: Calendar, years: Integers, areas: list[str], fleets: Mapping[str, Fleet]) -> None:
        self.calendar, self.years, self.areas, self.fleets = calendar, years, areas, list(fleets)
        self.moments = [calendar.catch, calendar.spawning, calendar.year_end]
        # Fish that this year's spawning makes cannot be caught before it.
        self._skips_recruits = calendar.recruit_lag == 0 and calendar.follows_fishing(calendar.spawning)
        self._gears = [self._gear(f"fleets.{name}", fleet.selectivity, fleet.areas) for name, fleet in fleets.items()]
        self.removing, self.whole = list(range(len(fleets))), list(range(len(fleets)))
        for number, fleet in enumerate(fleets.values()):
            gear = self._gears[number]
            if fleet.areas is not None:
                self.whole[number] = self._added(replace(gear, by_area=None))
            if isinstance(fleet.depredation, dict):
                with_whales = 1 + intensities(fleet.depredation, areas, years, scaled=False)
                by_area = with_whales * intensities(fleet.areas, areas, years)
                self.removing[number] = self._added(replace(gear, by_area=by_area))
        self._at_step: dict[tuple, int] = {
            (gear.key, self.frame(gear.step)): number for number, gear in enumerate(self._gears[: len(fleets)])
        }
        self.indices: dict[str, View] = {}
        self.compositions: dict[str, View] = {}
        # For tags, None is the landed catch of all the fleets.
        self.released: View | None = None
        self.scanned: View | None = None
        self.released_by_fleet: list[View] = []
        self.release_moment = self.scan_moment = 0

    @property
    def every_gear(self) -> list[Gear]:
        stock = self.calendar.stock
        # Fish cannot be their own parents.
        skips_recruits = self.calendar.recruit_lag == 0
        maturity = Gear("stock.maturity", stock.maturity, self.calendar.spawning.step, None, stock.spawning_sexes)
        return [*self._gears, replace(maturity, skips_recruits=skips_recruits)]

    @property
    def tag_gears(self) -> list[int]:
        views = [*self.released_by_fleet, self.released, self.scanned]
        return list(dict.fromkeys([*range(len(self.fleets)), *(view.gear for view in views if view)]))

    def frame(self, step: int) -> tuple:
        """All that a gear's table depends on, of its step."""
        calendar = self.calendar
        return calendar.has_aged(step), calendar.steps[step].age_offset, step < calendar.recruitment.step

    def add_sources(
        self, indices: Mapping[str, Index], compositions: Mapping[str, Composition], tagging: Tagging | None
    ) -> None:
        for name, index in indices.items():
            view = self._view(self._gear_of(f"indices.{name}", index), self._moment_of(index))
            in_numbers = index.units == "numbers" or index.age is not None
            self.indices[name] = view._replace(weighed=NUMBERS) if in_numbers else view
        for name, source in compositions.items():
            key = f"indices.{source.index}" if source.index else f"compositions.{name}"
            sampled = indices[source.index] if source.index else source
            moment = self._moment_of(source if source.when else sampled)
            self.compositions[name] = self._view(self._gear_of(key, sampled), moment)
        if tagging:
            at_release, at_scan = (self._moment_of(sample) for sample in (tagging.released, tagging.scanned))
            self.release_moment, self.scan_moment = self._moment(at_release), self._moment(at_scan)
            self.released_by_fleet = [self._view(gear, at_release) for gear in self._gears[: len(self.fleets)]]
            if tagging.released.fleet or tagging.released.selectivity is not None:
                self.released = self._view(self._gear_of("tagging.released", tagging.released), at_release)
            if tagging.scanned.fleet or tagging.scanned.selectivity is not None:
                self.scanned = self._view(self._gear_of("tagging.scanned", tagging.scanned), at_scan)

    def _moment_of(self, source: Index | Composition | TagSample) -> Moment:
        of_one_age = isinstance(source, Index) and source.age is not None
        return self.calendar.recruitment if of_one_age and not source.when else self.calendar.moment(source.when)

    def _gear_of(self, key: str, source: Index | Composition | TagSample) -> Gear:
        areas = source.areas if isinstance(source, Index) else None
        if isinstance(source, Index) and source.age is not None:
            one_age = tuple((self.calendar.stock.age_classes == source.age).astype(float))
            return replace(self._gear(key, one_age, areas), skips_recruits=False)
        if source.selectivity is not None:
            return self._gear(key, source.selectivity, areas)
        return self._gears[self.fleets.index(source.fleet) if source.fleet else 0]

    def _gear(self, key: str, selectivity: object, areas: Intensities | None) -> Gear:
        # A fleet's rate makes up for the scale of its intensities, but a survey counts just what it covers.
        by_area = None if areas is None else intensities(areas, self.areas, self.years, key.startswith("fleets"))
        return Gear(key, selectivity, self.calendar.catch.step, by_area, skips_recruits=self._skips_recruits)

    def _view(self, gear: Gear, moment: Moment) -> View:
        if (key := (gear.key, self.frame(moment.step))) not in self._at_step:
            self._at_step[key] = self._added(replace(gear, step=moment.step))
        return View(self._at_step[key], self._moment(moment), self._moment(moment))

    def _added(self, gear: Gear) -> int:
        self._gears.append(gear)
        return len(self._gears) - 1

    def _moment(self, moment: Moment) -> int:
        if moment not in self.moments:
            self.moments.append(moment)
        return self.moments.index(moment)
