"""Casal2's indices and compositions, as sources of data and their tables."""

import itertools
import math
import statistics
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mse.casal2.annual_cycle import Moment
from mse.casal2.blocks import Block
from mse.casal2.fleets import RECENT_YEARS, Fleet, Fleets
from mse.casal2.parameters import Address
from mse.casal2.partition import plain_name
from mse.casal2.selectivities import Gear, joined

INDICES, RECAPTURES = ("biomass", "abundance"), "tag_recapture_by_length"
DELTA = 1e-11
ENDED_AFTER = 5  # A source with no data in the last so many years is taken to have ended.


@dataclass
class Source:
    """An index or a composition. Its observation's score is our likelihood plus the `constant`."""

    observation: Block
    settings: dict[str, Any]
    rows: list[dict[str, Any]]
    weight: float
    constant: float = 0.0
    gear: Gear | None = None  # That of an index with a selectivity of its own.


@dataclass
class Observations:
    fleets: Fleets
    indices: dict[str, Source] = field(default_factory=dict)
    compositions: dict[str, Source] = field(default_factory=dict)
    ageing_errors: dict[str, pd.DataFrame] = field(default_factory=dict)  # By the name of its file.

    def __post_init__(self) -> None:
        self.selectivities, self.partition = self.fleets.selectivities, self.fleets.partition
        self.configuration, self.parameters = self.partition.configuration, self.partition.parameters
        self._names: set[str] = set()
        self._ageing_files: dict[Block, str] = {}
        blocks = [block for block in self.configuration.every("observation") if block.type != RECAPTURES]
        # Indices come first, so that a survey's composition can take its selectivity.
        for block in sorted(blocks, key=lambda block: block.type not in INDICES):
            with self.configuration.attempt():
                if not block.is_refused:
                    self._add_index(block) if block.type in INDICES else self._add_composition(block)

    def _named(self, label: str, gear: Gear, moment: Moment | None, years: list[int]) -> tuple[str, dict[str, Any]]:
        """A source's name, and the settings that say which fish it sees, and when."""
        when = {"when": moment.when} if moment else {}
        for fleet in self.fleets.with_gear(gear):
            if fleet.catch.keys() >= set(years):
                return plain_name(label, self._names), {"fleet": fleet.name} | when
        name = plain_name(label, self._names | self.fleets.names)
        self._names.add(name)
        self.fleets.names.add(name)
        return name, {"selectivity": self.selectivities.ogive(gear, name)} | when

    def _add_index(self, block: Block) -> None:
        weight, years = weight_of(self.fleets, block, "lognormal"), self.partition.years_of(block)
        gears, moment = self.selectivities.gears(block), self.partition.cycle.moment(block)
        catchability = self.configuration.find("catchability", block.word("catchability"), block, "catchability")
        if "obs" in block and len(gears) == 1:
            pairs = zip(*(block.numbers(key, len(years)) for key in ("obs", "error_value")), strict=True)
            table = dict(zip(years, map(list, pairs), strict=True))
        else:
            table = block.by_year("obs", years, [len(gears) + 1])
        if min(min(row[:-1]) for row in table.values()) <= 0 or self.parameters.number(block, "process_error") < 0:
            block.refuse("its values must be above 0, and its process_error at least 0.", "table obs")
        unit = self.partition.tonnes if block.type == "biomass" else 1.0
        for index, gear in enumerate(gears):
            name, settings = self._named(block.label, gear, moment, years)
            settings |= {"units": "numbers"} if block.type == "abundance" else {}
            rows = [{"year": y, "index": name, "value": row[index] * unit, "cv": row[-1]} for y, row in table.items()]
            self.indices[name] = Source(block, settings | self._future(years), rows, weight)
            self.indices[name].gear = gear if "selectivity" in settings else None
            self.parameters.bind(Address(catchability, "q"), f"q_{name}")
            self.parameters.bind(Address(block, "process_error"), f"process_error_{name}")

    def _future(self, years: list[int]) -> dict[str, int]:
        """It goes on as often as it has lately, or it has ended."""
        years = sorted(years)
        gaps = [later - earlier for earlier, later in itertools.pairwise(years)][-RECENT_YEARS:]
        every = statistics.median_low(gaps or [1])
        if not gaps or years[-1] + max(ENDED_AFTER, every) <= self.fleets.recent_years[-1]:
            return {"to_year": years[-1]}
        return {"every": every, "from_year": years[-1]} if every > 1 else {}

    def _add_composition(self, block: Block) -> None:
        weight, years = weight_of(self.fleets, block, "multinomial"), self.partition.years_of(block)
        fleet = self._removed_by(block) if "removals" in block.type else None
        gears = self._removed_gears(block, fleet) if fleet else self.selectivities.gears(block)
        of_group = [[s for s, each in zip(self.partition.untagged, gear, strict=True) if each] for gear in gears]
        if len(gears) > 1 and sorted(of_group) != [["female"], ["male"]]:
            block.refuse("its categories must be pooled, or be one group for each sex.", "categories")
        sexes = [group[0] for group in of_group] if len(gears) > 1 else [None]
        kind, gear = "age" if block.type.endswith("age") else "length", joined(gears)
        classes = self._ages(block) if kind == "age" else self._lengths(block)
        samples = self._samples(block, years, len(sexes) * len(classes["bins"]))
        moment = None if fleet else self.partition.cycle.moment(block)
        surveys = [name for name, index in self.indices.items() if moment and index.gear == gear]
        if fleet and gear == fleet.gear:
            name, seen = plain_name(block.label, self._names), dict[str, Any](fleet=fleet.name)
        elif moment and surveys:
            name, seen = plain_name(block.label, self._names), {"index": surveys[0], "when": moment.when}
        else:
            name, seen = self._named(block.label, gear, moment, years)
        source = self.compositions[name] = Source(block, {"type": kind} | seen | classes, [], weight)
        sizes = []
        for year, (size, observed) in samples.items():
            source.constant += weight * (sum(math.lgamma(size * each + 1) for each in observed) - math.lgamma(size + 1))
            # Our proportions are made to add up to 1, so the sample size takes up what Casal2's lack.
            sizes.append(size * sum(observed))
            source.rows += [
                {"year": year, "composition": name, "sex": sex, kind: edge, "value": value, "sample_size": sizes[-1]}
                for (sex, edge), value in zip(itertools.product(sexes, classes["bins"]), observed, strict=True)
            ]
        source.settings |= {"by_sex": len(gears) > 1} if len(self.partition.untagged) > 1 else {}
        source.settings["sample_size"] = max(round(statistics.mean(sizes[-RECENT_YEARS:])), 1)
        source.settings |= self._future(years)

    def _removed_by(self, block: Block) -> Fleet:
        label, process = block.word("method_of_removal"), self.fleets.process
        if (
            self.configuration.find("process", block.word("mortality_process"), block, "mortality_process")
            is not process
        ):
            block.refuse(f"its removals must be those of {process}.", "mortality_process")
        if (fleet := self.fleets.by_label.get(label)) is None:
            block.refuse(f"there is no method '{label[:60]}' in {process}.", "method_of_removal")
        if self.partition.cycle.step_of(block) is not self.fleets.part.step:
            block.refuse(f"the fishing is in the time step {self.fleets.part.step.label}.", "time_step")
        if idle := [year for year in block.integers("years") if year not in fleet.catch]:
            block.refuse(f"'{label}' has no catch in {idle[0]}, so there are no removals to sample.", "years")
        return fleet

    def _removed_gears(self, block: Block, fleet: Fleet) -> list[Gear]:
        of_sex = dict(zip(self.partition.untagged, fleet.gear, strict=True))
        fished = {name: each for name, sex in self.partition.sex_of.items() if (each := of_sex[sex])}
        return [
            self.selectivities.gear({name: fished[name] for name in group if name in fished}, block, "categories")
            for group in self.partition.categories.groups(block, "categories")
        ]

    def _samples(self, block: Block, years: list[int], width: int) -> dict[int, tuple[float, list[float]]]:
        """By year, the sample size after any process error, and the proportions."""
        observed, errors = block.by_year("obs", years, [width]), block.by_year("error_values", years, [1, width])
        process_errors = dict(zip(years, block.numbers("process_errors", len(years), 0.0), strict=True))
        samples = {}
        for year, row in observed.items():
            size, error = errors[year][0], process_errors[year]
            if len(set(errors[year])) > 1 or size <= 0 or error < 0:
                block.refuse(f"{year} needs one sample size, above 0, for all its classes.", "table error_values")
            if not sum(row):
                block.refuse(f"the proportions of {year} are all 0.", "table obs")
            total = sum(row) if block.flag("sum_to_one", False) else 1.0
            samples[year] = 1 / (1 / size + 1 / error) if error else size, [each / total for each in row]
        return samples

    def _lengths(self, block: Block) -> dict[str, Any]:
        edges, end = self.partition.length_bins(block)
        return {"bins": edges, "minus_group": False} | ({"upper_edge": end} if end else {})

    def _ages(self, block: Block) -> dict[str, Any]:
        """Ageing error is open at the ends of the model's ages, so a bin there holds all that is beyond it."""
        ages, first, last = self.partition.ages, block.integer("min_age"), block.integer("max_age")
        if not ages[0] <= first < last <= ages[-1]:
            block.refuse(f"min_age and max_age must rise, within the model's ages, {ages[0]} to {ages[-1]}.", "max_age")
        settings: dict[str, Any] = {"bins": list(range(first, last + 1))}
        settings |= {"minus_group": False} if first > ages[0] else {}
        settings |= {"upper_edge": last + 1} if last < ages[-1] and not block.flag("plus_group", True) else {}
        label = block.word("ageing_error", "none")
        if label.lower() == "none" and ("ageing_error", label) not in self.configuration.labelled:
            return settings
        error = self.configuration.find("ageing_error", label, block, "ageing_error")
        if error.type == "normal":
            if error.number("k", 0.0) > ages[0]:
                error.refuse("young ages that are read without error are not supported.", "k")
            settings["ageing_cv"] = self.parameters.number(error, "cv")
        elif error.type == "data":
            settings["ageing_error"] = self._ageing_file(error)
        return settings

    def _ageing_file(self, error: Block) -> str:
        ages = self.partition.ages
        if error not in self._ageing_files:
            matrix = [error.row(row) for row in error.table("data")]
            if {len(matrix), *map(len, matrix)} != {len(ages)}:
                error.refuse(f"its table needs {len(ages)} rows of {len(ages)} values.", "table data")
            name = self._ageing_files[error] = f"ageing_error_{len(self._ageing_files) + 1}.csv"
            cells = zip(itertools.product(ages, ages), itertools.chain(*matrix), strict=True)
            self.ageing_errors[name] = pd.DataFrame(
                [(*pair, value) for pair, value in cells], columns=["true_age", "age", "value"]
            )
        return self._ageing_files[error]


def weight_of(fleets: Fleets, block: Block, likelihood: str) -> float:
    """What multiplies an observation's score. Its likelihood must be of this type."""
    label = block.word("likelihood")
    named = fleets.partition.configuration.labelled.get(("likelihood", label))
    if (named.type if named else label.lower()) != likelihood:
        block.refuse(
            f"its likelihood is '{label[:60]}', and only {likelihood} is supported for its type.", "likelihood"
        )
    if block.number("error_value_multiplier", 1.0) != 1:
        block.refuse("this is not supported. Multiply the error values themselves.", "error_value_multiplier")
    if (weight := block.number("likelihood_multiplier", 1.0)) < 0:
        block.refuse("it cannot be negative.", "likelihood_multiplier")
    block.shares("delta", 1, DELTA)
    return weight
