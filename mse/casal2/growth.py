"""Casal2's lengths and weights at age."""

from typing import Any

from mse.casal2.blocks import Block
from mse.casal2.parameters import Address
from mse.casal2.partition import TONNES, Partition

SMALLEST_CV = 1e-6  # Stands for Casal2's 0, which our keys of length cannot take.
_KEYS = {"von_bertalanffy": ("linf", "k", "t0"), "schnute": ("y1", "y2", "tau1", "tau2", "a", "b")}
_AGES = ("t0", "tau1", "tau2")  # A tagged fish that loses growth has these later.


class Growth:
    """Tagged fish must grow as others of their sex do, but may all be some way behind."""

    def __init__(self, partition: Partition) -> None:
        self.partition, self.configuration, self.parameters = partition, partition.configuration, partition.parameters
        names, block = partition.categories.names, partition.categories.block
        if len(labels := block.words("age_lengths")) not in (1, len(names)):
            block.refuse(f"it has {len(labels)} age_lengths for {len(names)} categories.", "age_lengths")
        labelled = dict(zip(names, labels * len(names), strict=False))
        self.blocks = {
            name: self.configuration.find("age_length", labelled[name], block, "age_lengths")
            for name in partition.sex_of
        }
        self.of_sex = {sex: self.blocks[name] for sex, name in partition.untagged.items()}
        self.offsets = self._offsets()
        self.retardation = self._retardation()

    def _offsets(self) -> dict[Block, float]:
        """By time step."""
        steps = self.partition.cycle.steps
        offsets = {block: block.shares("time_step_proportions", len(steps), 0.0) for block in self.blocks.values()}
        first = next(iter(offsets.values()))
        if odd := [block for block, each in offsets.items() if each != first]:
            odd[0].refuse("all growth curves must have the same time_step_proportions.", "time_step_proportions")
        return dict(zip(steps, first, strict=True))

    def _retardation(self) -> float:
        delays = set()
        pairs = {self.blocks[name]: self.of_sex[self.partition.sex_of[name]] for name in self.partition.cohort_of}
        for tagged, untagged in pairs.items():
            own, usual = (self._curve(block) | {"weight": self._weight(block)} for block in (tagged, untagged))
            if tagged.type == untagged.type:
                delays |= {round(own.pop(key) - usual.pop(key), 6) for key in _AGES if key in own}
            if own != usual or len(delays) > 1 or min(delays) < 0:
                tagged.refuse(
                    f"tagged fish must grow as in {untagged}, except for a later t0, which is as much later for all."
                )
        return max(delays, default=0.0)

    def _curve(self, block: Block) -> dict[str, Any]:
        curve: dict[str, Any] = {"type": "schnute"} if block.type == "schnute" else {}
        curve |= {key: self.parameters.number(block, key) for key in _KEYS[block.type]}
        curve["cv"] = self.parameters.number(block, "cv_first")
        if "cv_last" in block and (last := self.parameters.number(block, "cv_last")) != curve["cv"]:
            curve |= {"oldest_cv": last, "cv_by": "length" if block.flag("by_length", True) else "age"}
        if block.choice("compatibility_option", ("casal2", "casal")) == "casal":
            curve["normal"] = "casal"
        return curve

    def _weight(self, growth: Block) -> dict[str, Any]:
        block = self.configuration.find("length_weight", growth.word("length_weight"), growth, "length_weight")
        kilograms = 1000 * TONNES[block.choice("units", list(TONNES))]
        a, b = (self.parameters.number(block, key) for key in "ab")
        return {"a": a * kilograms, "b": b, "cv_correction": True}

    def settings(self, uses_lengths: bool) -> dict[str, Any]:
        """The stock's `growth` and `weight`."""
        curves = {sex: self._curve(block) for sex, block in self.of_sex.items()}
        weights = {sex: self._weight(block) for sex, block in self.of_sex.items()}
        for curve in curves.values() if uses_lengths else ():
            curve["cv"] = curve["cv"] or SMALLEST_CV
        is_shared = len(set(self.of_sex.values())) == 1
        for name, block in self.blocks.items():
            sex = self.partition.sex_of[name]
            block.choice("distribution", ("normal",) if uses_lengths else ("normal", "lognormal"))
            for key in ("cv_first", "cv_last") if uses_lengths and "oldest_cv" not in curves[sex] else ():
                if key == "cv_first" or key in block:
                    self.parameters.bind(Address(block, key), "length_cv" if is_shared else f"{sex}_length_cv")
            if self.parameters.may_vary(Address(block, "cv_first")):
                self.configuration.note(
                    "Where a fit changes the CV of length at age, mean weights keep the imported CV. In Casal2 they "
                    "follow it slightly."
                )
        if is_shared:
            return {"growth": next(iter(curves.values())), "weight": next(iter(weights.values()))}
        return {"growth": curves, "weight": weights}
