"""Casal2's selectivities as our curves, and which of them each sex meets."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mse.casal2.blocks import Block, Entry
from mse.casal2.parameters import Address
from mse.casal2.partition import Partition
from mse.errors import InputError
from mse.scenario.validation import checked
from operating_models.specification.curves import OneCurve, curve_at

# A selectivity for each sex, or None for a sex that is left out.
Gear = tuple[Block | None, ...]
# By Casal2's type: ours, and our key for each of its keys.
_CURVES = {
    "knife_edge": ("knife_edge", {"e": "age"}),
    "logistic": ("logistic", {"a50": "a50", "ato95": "ato95"}),
    "double_normal": ("double_normal", {"mu": "peak", "sigma_l": "left", "sigma_r": "right"}),
    "double_normal_plateau": ("double_normal", {"a1": "peak", "sigma_l": "left", "sigma_r": "right", "a2": "plateau"}),
    "double_exponential": ("double_exponential", {key: key for key in ("x0", "y0", "y1", "y2", "x1", "x2")}),
}
_POSITIVE = ("ato95", "sigma_l", "sigma_r", "y0", "y1", "y2", "alpha")


class Selectivities:
    def __init__(self, partition: Partition) -> None:
        self.partition, self.configuration, self.parameters = partition, partition.configuration, partition.parameters
        self.schedules: dict[Address, dict[str, float]] = {}
        self.uses_lengths = False
        self._first_alike: dict[Block, Block] = {}
        self._fixed: dict[str, Block] = {}
        for block in self.configuration.every("time_varying"):
            with self.configuration.attempt():
                self._add_schedule(block)

    def _add_schedule(self, block: Block) -> None:
        if block.is_refused:
            return
        address, *others = self.parameters.listed(block, "parameter")
        keys = _CURVES[address.block.type][1] if address.block.type in _CURVES else {}
        if others or address.block.command != "selectivity" or not keys or address.key not in (*keys, "alpha"):
            block.refuse("only a parameter of a selectivity curve can vary by year.", "parameter")
        if self._may_vary(address.block) or address in self.schedules:
            block.refuse(f"{address.block} cannot both vary by year and be estimated, or vary twice.", "parameter")
        years, base = block.integers("years"), self.parameters.value(address)
        if block.type == "constant":
            values = np.array(block.numbers("values", len(years)))
        else:
            variable = np.array(block.numbers("exogenous_variable", len(years)))
            values = base + self.parameters.number(block, "a") * (variable - variable.mean())
        given = dict(zip(years, values.tolist(), strict=True))
        self.schedules[address] = {str(year): given.get(year, base) for year in self.partition.years}

    def _may_vary(self, block: Block) -> bool:
        return any(self.parameters.may_vary(Address(block, key)) for key in (*block.entries, "alpha"))

    def named(self, label: str, user: Block, at: str | Entry) -> Block:
        """Of selectivities that are the same and fixed, always the first."""
        block = self.configuration.find("selectivity", label, user, at)
        if block not in self._first_alike:
            is_own = self._may_vary(block)
            self._first_alike[block] = block if is_own else self._fixed.setdefault(repr(self._curve(block)), block)
        return self._first_alike[block]

    def paired(
        self, groups: list[list[str]], labels: list[str], user: Block, at: str | Entry
    ) -> list[dict[str, Block]]:
        """Each group's selectivities by category. They pair with the categories, or else with the groups."""
        count = sum(map(len, groups))
        if len(labels) not in (1, count, len(groups)):
            user.refuse(f"it has {len(labels)} selectivities for {count} categories.", at)
        blocks = [self.named(label, user, at) for label in labels]
        if len(labels) != count:
            blocks = [blocks[index % len(blocks)] for index, group in enumerate(groups) for _ in group]
        each = iter(blocks)
        return [{name: next(each) for name in group} for group in groups]

    def gear(self, by_category: dict[str, Block], user: Block, at: str | Entry, tagged_only: bool = False) -> Gear:
        gear, sex_of = [], self.partition.sex_of
        for sex, untagged in self.partition.untagged.items():
            met = {block for name, block in by_category.items() if sex_of.get(name) == sex}
            if len(met) > 1:
                user.refuse("tagged and untagged fish of one sex must have the same selectivity.", at)
            if met and not tagged_only and untagged not in by_category:
                user.refuse(f"it takes tagged fish without '{untagged}', which is not supported.", at)
            gear.append(met.pop() if met else None)
        return tuple(gear) if any(gear) else user.refuse("none of its categories ever holds fish.", at)

    def gears(self, block: Block, categories: str = "categories", key: str = "selectivities") -> list[Gear]:
        """One for each group of the block's categories."""
        groups = self.paired(self.partition.categories.groups(block, categories), block.words(key), block, key)
        return [self.gear(group, block, categories, categories == "tagged_categories") for group in groups]

    def pooled(self, block: Block, categories: str = "categories", key: str = "selectivities") -> Gear:
        groups = self.paired(self.partition.categories.groups(block, categories), block.words(key), block, key)
        return self.gear({name: each for group in groups for name, each in group.items()}, block, categories)

    def ogive(self, gear: Gear, owner: str) -> Any:
        """The gear as a scenario has it. Its parameters' names start with `owner`."""
        if len(set(gear)) == 1:
            return self._bound(gear[0], owner)
        sexes = zip(self.partition.untagged, gear, strict=True)
        return {sex: self._bound(block, f"{owner}_{sex}") for sex, block in sexes}

    def _bound(self, block: Block | None, name: str) -> Any:
        if block is None:
            return [0.0] * len(self.partition.ages)
        curve = self._curve(block)
        if isinstance(curve, list) and not 0 <= min(curve) <= max(curve) <= 1:
            block.refuse("its values must be from 0 to 1.", "v" if "v" in block else "c")
        if block.type in _CURVES and block.type != "knife_edge":
            for key, ours in (_CURVES[block.type][1] | {"alpha": "scale"}).items():
                if key not in ("x1", "x2"):
                    self.parameters.bind(Address(block, key), f"{name}_{ours}")
        self.uses_lengths |= "by" in curve
        return curve

    def _curve(self, block: Block) -> list[float] | dict[str, Any]:
        if block.type not in _CURVES:
            return self._by_age(block)
        kind, keys = _CURVES[block.type]
        curve: dict[str, Any] = {"type": kind}
        for key, ours in (keys | {"alpha": "scale"}).items():
            address = Address(block, key)
            value = self.schedules.get(address) or self.parameters.value(address)
            if key in _POSITIVE and min(value.values() if isinstance(value, dict) else [value]) <= 0:
                block.refuse(f"'{key}' must be above 0.", key)
            if key != "alpha" or value != 1 or self.parameters.may_vary(address):
                curve[ours] = value
        if block.flag("length_based", False):
            curve |= {"by": "length", "intervals": block.integer("intervals", 5)}
        return curve

    def _by_age(self, block: Block) -> list[float]:
        ages = self.partition.ages
        if block.type == "constant":
            return [self.parameters.number(block, "c")] * len(ages)
        values = list(self.parameters.vector(block, "v").values())
        low, high = (block.integer("l"), block.integer("h")) if "bounded" in block.type else (ages[0], ages[-1])
        if len(values) != high - low + 1:
            block.refuse(f"'v' has {len(values)} values, and needs one for each age from {low} to {high}.", "v")
        return [0.0 if age < low else values[min(age, high) - low] for age in ages]

    def at_age(self, block: Block) -> list[float]:
        """The values of a selectivity that multiplies a rate."""
        if isinstance(curve := self._curve(block), list):
            return curve
        if "by" in curve or any(address.block is block for address in self.schedules):
            block.refuse("as it multiplies a rate of mortality, it cannot be by length or vary by year.")
        try:
            parsed = checked(OneCurve, curve, "as a curve")
        except InputError as error:
            block.refuse(" ".join(error.problems))
        return curve_at(parsed.kind, parsed.values(np.zeros(1, np.int64))[0], np.array(self.partition.ages)).tolist()

    def level(self, blocks: Iterable[Block], user: Block, key: str) -> float:
        """The value of selectivities that must be the same at all ages."""
        values = {value for block in blocks for value in self.at_age(block)}
        return values.pop() if len(values) == 1 else user.refuse(f"'{key}' must be one constant.", key)


def joined(gears: Sequence[Gear]) -> Gear:
    """Gears of different sexes, as one."""
    return tuple(next(filter(None, of_sex), None) for of_sex in zip(*gears, strict=True))
