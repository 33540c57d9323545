"""Casal2's parameters: their addresses, their values, their transformations, and our names for them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mse.casal2.blocks import LARGEST, Block, Configuration, Refusal, written_out
from mse.casal2.categories import Categories
from mse.casal2.outputs import Log, Rows, numbers_on
from mse.casal2.text import Line

_ADDRESS = re.compile(r"(\w+)\[([^\[\]]+)\]\.(\w+)(?:[{(]([^{}()]+)[})])?")
_DEFAULTS = {"alpha": 1.0, "steepness": 1.0, "process_error": 0.0, "cv_first": 0.0, "recruitment_multipliers": 1.0}
TRANSFORMED = {
    "log": ("log_parameter",),
    "inverse": ("inverse_parameter",),
    "log_sum": ("log_total_parameter", "total_proportion_parameter"),
    "average_difference": ("average_parameter", "difference_parameter"),
    "simplex": ("simplex",),
}


class Address(NamedTuple):
    """One number: `process[Recruitment].b0`, or an element such as `process[Mortality].m{male}`."""

    block: Block
    key: str
    element: str = ""

    def __str__(self) -> str:
        return f"{self.block.command}[{self.block.label}].{self.key}" + f"{{{self.element}}}" * bool(self.element)


class Name(NamedTuple):
    """One of our parameters, which is `factor` times Casal2's."""

    name: str
    factor: float = 1.0


@dataclass(frozen=True)
class Transformation:
    block: Block
    targets: list[Address]

    @property
    def addresses(self) -> list[Address]:
        """The transformed parameters. A simplex has one fewer than it restores, but its priors may be on them all."""
        if self.block.type == "simplex":
            return [Address(self.block, "simplex", str(index + 1)) for index in range(len(self.targets))]
        return [Address(self.block, key) for key in TRANSFORMED[self.block.type]]

    @property
    def total(self) -> float:
        """Of a simplex's values."""
        return 1.0 if self.block.flag("sum_to_one", True) else len(self.targets)

    def forward(self, values: Sequence[float]) -> list[float]:
        match self.block.type:
            case "log":
                return [math.log(values[0])]
            case "inverse":
                return [1 / values[0]]
            case "log_sum":
                return [math.log(sum(values)), values[0] / sum(values)]
            case "average_difference":
                return [sum(values) / 2, values[0] - values[1]]
        after = [len(values) - 1 - index for index in range(len(values) - 1)]
        return [math.log(value / sum(values[-left:]) * left) for value, left in zip(values, after, strict=False)] + [0]

    def restore(self, transformed: Sequence[float]) -> list[float]:
        first, second = transformed[0], transformed[-1]
        match self.block.type:
            case "log":
                return [math.exp(first)]
            case "inverse":
                return [1 / first]
            case "log_sum":
                return [math.exp(first) * second, math.exp(first) * (1 - second)]
            case "average_difference":
                return [first + second / 2, first - second / 2]
        left, values = self.total, []
        for index, value in enumerate(transformed[:-1], 1):
            values.append(left / (1 + (len(transformed) - index) * math.exp(-value)))
            left -= values[-1]
        return [*values, left]


class Parameters:
    """A value is the configuration's, until a file gives another."""

    def __init__(self, configuration: Configuration, categories: Categories, years: range) -> None:
        self.configuration, self.categories, self.years = configuration, categories, years
        self.values: dict[Address, float] = {}
        self.given: set[Address] = set()  # Those whose values come from a file.
        self.names: dict[Address, list[Name]] = {}
        self.same: dict[Address, list[Address]] = {}
        self.estimates: dict[Block, list[Address]] = {}
        self.transformations: dict[Block, Transformation] = {}
        self._read: set[Address] = set()
        self._written: dict[tuple[Block, str], dict[str, float]] = {}
        for block in configuration.every("parameter_transformation"):
            with configuration.attempt():
                self._add_transformation(block)
        for block in configuration.every("estimate"):
            with configuration.attempt():
                self._add_estimate(block)

    def _add_transformation(self, block: Block) -> None:
        if block.is_refused:
            return
        block.is_refused = True  # Until it is whole, so that nothing can refer to it, itself included.
        targets = self.listed(block, "parameters")
        needed = max(len(targets), 2) if block.type == "simplex" else len(TRANSFORMED[block.type])
        if len(targets) != needed or any(target.block.command == block.command for target in targets):
            block.refuse(f"a {block.type} transformation takes {needed} of the model's own parameters.", "parameters")
        self.transformations[block], block.is_refused = Transformation(block, targets), False
        if block.type == "simplex":
            self.values |= self.restored({Address(block, "simplex", str(len(targets))): 0.0})

    def _add_estimate(self, block: Block) -> None:
        addresses = self.listed(block, "parameter")
        same = self.listed(block, "same") if "same" in block else []
        if len(addresses) > 1 and same and len(same) != len(addresses):
            block.refuse(f"it estimates {len(addresses)} values, but 'same' has {len(same)}.", "same")
        self.estimates[block] = addresses
        for index, address in enumerate(addresses):
            if address in self.same:
                block.refuse(f"{address} is estimated twice.", "parameter")
            self.same[address] = same if len(addresses) == 1 else same[index : index + 1]

    def listed(self, block: Block, key: str) -> list[Address]:
        return [each for word in block.words(key, commas=False) for each in self.addresses(word, block, key)]

    def addresses(self, text: str, user: Block, at: str = "") -> list[Address]:
        if not (found := _ADDRESS.fullmatch(text)):
            user.refuse(f"'{text[:80]}' is not a parameter, such as process[Recruitment].b0.", at)
        block, key = self.configuration.find(found[1].lower(), found[2], user, at), found[3].lower()
        elements = self.elements(block, key)
        with user.reading(at):
            wanted = written_out([found[4]]) if found[4] else elements
        if not wanted or not set(wanted) <= set(elements):
            has = f"its elements are {elements[0]} to {elements[-1]}" if elements[0] else "it has no elements"
            user.refuse(f"'{text[:80]}' is out of range: {has}.", at)
        return [Address(block, key, element) for element in wanted]

    def elements(self, block: Block, key: str) -> list[str]:
        """What indexes a vector; one empty name for a number."""
        if key == "recruitment_multipliers":
            return list(map(str, self.years))
        if key == "ycs_values":
            return list(map(str, block.integers("ycs_years")))
        if key in ("m", "proportions", "tag_loss_rate"):
            return self.categories.listed(block)
        if key == "simplex" and block in self.transformations:
            return [address.element for address in self.transformations[block].addresses]
        return [str(index + 1) for index in range(len(block.words(key)))] if key == "v" else [""]

    def value(self, address: Address) -> float:
        block, key, element = address
        self._read.add(address)
        if address in self.values:
            return self.values[address]
        if (block, key) not in self._written:
            elements = self.elements(block, key)
            numbers = block.numbers(key, len(elements), _DEFAULTS.get(key))
            self._written[block, key] = dict(zip(elements, numbers, strict=True))
        return self._written[block, key][element]

    def number(self, block: Block, key: str) -> float:
        return self.value(Address(block, key))

    def vector(self, block: Block, key: str) -> dict[str, float]:
        return {element: self.value(Address(block, key, element)) for element in self.elements(block, key)}

    def bind(self, address: Address, name: str, factor: float = 1.0) -> None:
        if Name(name, factor) not in self.names.setdefault(address, []):
            self.names[address].append(Name(name, factor))

    def may_vary(self, address: Address) -> bool:
        """Whether an @estimate or a transformation names it."""
        lists = [*self.same.values(), *(each.targets for each in self.transformations.values())]
        return address in self.same or any(address in listed for listed in lists)

    def restored(self, given: Mapping[Address, float]) -> dict[Address, float]:
        """`given`, with the values that follow from it through `same` and the transformations."""
        values = dict(given)
        for address, value in given.items():
            values |= dict.fromkeys(self.same.get(address, ()), value)
        for block, each in self.transformations.items():
            if any(address in values for address in each.addresses):
                try:
                    transformed = [values.get(address) for address in each.addresses]
                    if None in transformed:
                        before = each.forward([self.value(target) for target in each.targets])
                        transformed = [
                            old if new is None else new for old, new in zip(before, transformed, strict=True)
                        ]
                    found = each.restore([value or 0.0 for value in transformed])
                except (ArithmeticError, ValueError):
                    found = [math.inf]
                if not all(abs(value) < LARGEST for value in found):
                    block.refuse("its parameters have values that it cannot transform.")
                values |= zip(each.targets, found, strict=True)
        return values

    def named_on(self, line: Line, names: Sequence[str]) -> list[list[Address]]:
        """The addresses that a line of Casal2's output names."""
        user = Block("estimate", "values", line)
        try:
            return [self.addresses(name, user) for name in names]
        except Refusal as refusal:
            raise Refusal(*(f"{each} Is this file of the same model?" for each in refusal.args)) from None

    def sets_in(self, rows: Rows) -> list[dict[Address, float]]:
        columns = self.named_on(rows.header, rows.names)
        return [
            self.restored({address: value for named, value in zip(columns, row, strict=True) for address in named})
            for row in rows.rows
        ]

    def take(self, values: Mapping[Address, float]) -> None:
        self.values |= values
        self.given |= values.keys()

    def unread(self) -> list[Address]:
        """Those that a file gives, but whose value the model takes from the configuration alone."""
        unread = (each for each in self.given - self._read if each.block.command != "parameter_transformation")
        return sorted((each for each in unread if each.block.type != "nuisance"), key=str)

    def take_restored(self, log: Log) -> None:
        """The log's restored values have more digits than those worked out from its transformed ones."""
        for report in reversed(log.of_type("parameter_transformations", "parameter_transformation")):
            if (names := report.get("parameters")) and (line := report.get("parameter_values")):
                targets = [address for named in self.named_on(names, names.text.split()) for address in named]
                if len(values := numbers_on(line)) == len(targets):
                    self.take(dict(zip(targets, values, strict=True)))
