"""The fleets of Casal2's instantaneous mortality: their gears, their time step, and their catches."""

from dataclasses import dataclass, field

import pandas as pd

from mse.casal2.annual_cycle import MORTALITY, Part
from mse.casal2.blocks import Block, Entry, number_of, written_out
from mse.casal2.partition import plain_name
from mse.casal2.selectivities import Gear, Selectivities

RECENT_YEARS = 3  # The future goes on as the mean of so many.
_COLUMNS = ("method", "category", "selectivity", "u_max", "time_step")


@dataclass
class Fleet:
    name: str
    gear: Gear
    u_max: float = 1.0
    step: Block | None = None
    catch: dict[int, float] = field(default_factory=dict)  # Tonnes, in the years that have any.


class Fleets:
    def __init__(self, selectivities: Selectivities) -> None:
        self.selectivities, self.partition = selectivities, selectivities.partition
        self.process = self.partition.cycle.only(MORTALITY)
        self.names: set[str] = set()  # Of all that has a selectivity of its own, since its parameters take that name.
        if not self.process.flag("biomass", True):
            self.process.refuse("catches in numbers are not supported.", "biomass")
        self.by_label = {label: self._fleet(label, rows) for label, rows in self._methods().items()}
        self.all = list(self.by_label.values())
        self._read_catches()
        self.part = self._fishing_part()

    def _methods(self) -> dict[str, list[tuple[Entry, dict[str, str]]]]:
        header, *rows = self.process.table("method")
        columns = [word.lower() for word in header.words]
        if set(columns) - {"penalty"} != set(_COLUMNS) or not rows:
            self.process.refuse(f"'table method' needs rows, under {' '.join(_COLUMNS)} penalty and no more.", header)
        methods: dict[str, list[tuple[Entry, dict[str, str]]]] = {}
        for row in rows:
            if len(row.words) != len(columns):
                self.process.refuse(f"this row has {len(row.words)} values, for {len(columns)} columns.", row)
            cells = dict(zip(columns, row.words, strict=True))
            methods.setdefault(cells["method"], []).append((row, cells))
        return methods

    def _fleet(self, label: str, rows: list[tuple[Entry, dict[str, str]]]) -> Fleet:
        process, partition, steps, caps = self.process, self.partition, set(), set()
        by_category: dict[str, Block] = {}
        for row, cells in rows:
            with process.reading(row):
                caps.add(number_of(cells["u_max"]))
                labels = written_out([cells["selectivity"]])
            groups = partition.categories.groups_in([cells["category"]], process, row)
            for group in self.selectivities.paired(groups, labels, process, row):
                if twice := group.keys() & by_category.keys():
                    process.refuse(f"'{label}' takes '{min(twice)}' twice.", row)
                by_category |= group
            steps.add(partition.configuration.find("time_step", cells["time_step"], process, row))
        if len(steps) > 1:
            process.refuse(f"'{label}' fishes in more than one time step, which is not supported.", row)
        gear = self.selectivities.gear(by_category, process, row)
        unfished = [sex for sex, block in zip(partition.untagged, gear, strict=True) if block is None]
        if missing := [n for n, sex in partition.sex_of.items() if n not in by_category and sex not in unfished]:
            process.refuse(f"'{label}' leaves out '{missing[0]}'. Tagged fish must be caught as others are.", row)
        return Fleet(plain_name(label, self.names), gear, min(caps), steps.pop())

    def _read_catches(self) -> None:
        process, years, seen = self.process, self.partition.years, set()
        header, *rows = process.table("catches")
        labels = ["year" if word.lower() == "year" else word for word in header.words]
        if len(set(labels)) < len(labels) or set(labels) - set(self.by_label) != {"year"}:
            process.refuse(f"'table catches' has the columns year and {', '.join(self.by_label)}, once each.", header)
        for row in rows:
            if len(values := process.row(row)) != len(labels):
                process.refuse(f"this row has {len(values)} values, for {len(labels)} columns.", row)
            catches = dict(zip(labels, values, strict=True))
            if (year := catches.pop("year")) in seen or year % 1:
                process.refuse(f"{year:g} is given twice, or is no year.", row)
            seen.add(year)
            if year in years:
                for label in filter(catches.get, catches):
                    self.by_label[label].catch[int(year)] = catches[label] * self.partition.tonnes
            elif any(catches.values()):
                self.partition.configuration.note(
                    f"Catches outside the model's years, {years[0]} to {years[-1]}, are left out.", warns=True
                )

    def _fishing_part(self) -> Part:
        steps = list(dict.fromkeys(fleet.step for fleet in self.all if fleet.step and fleet.catch))
        if len(steps) != 1:
            found = f"in the time steps {', '.join(step.label for step in steps)}" if steps else "never"
            self.process.refuse(f"there must be fishing in one time step, but it is {found}.", "table method")
        parts = [part for part in self.partition.cycle.holding(self.process) if part.step is steps[0]]
        if len(parts) != 1:
            steps[0].refuse(f"its fishing needs {self.process} once among its processes.", "processes")
        return parts[0]

    def with_gear(self, gear: Gear) -> list[Fleet]:
        return sorted((fleet for fleet in self.all if fleet.gear == gear), key=lambda fleet: -len(fleet.catch))

    def lender(self, gear: Gear) -> Fleet:
        """A fleet with this gear. If there is none, one is added that has no catch."""
        if not self.with_gear(gear):
            self.all.append(Fleet(plain_name(f"tagging_{next(filter(None, gear)).label}", self.names), gear))
        return self.with_gear(gear)[0]

    def table(self) -> pd.DataFrame:
        rows = [(year, fleet.name, fleet.catch.get(year, 0.0)) for year in self.partition.years for fleet in self.all]
        return pd.DataFrame(rows, columns=["year", "fleet", "catch"])

    @property
    def recent_years(self) -> list[int]:
        return sorted({year for fleet in self.all for year in fleet.catch})[-RECENT_YEARS:]

    def recent_catch(self) -> dict[str, float]:
        """Each fleet's mean."""
        years = self.recent_years
        return {fleet.name: sum(fleet.catch.get(year, 0.0) for year in years) / len(years) for fleet in self.all}
