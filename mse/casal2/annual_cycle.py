"""Casal2's time steps as ours, in each of which ageing comes first, then recruitment, and then mortality."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mse.casal2.blocks import Block, Configuration, Refusal

MAX_STEPS = 24
AGEING, RECRUITMENT, MORTALITY = "ageing", "recruitment_beverton_holt", "mortality_instantaneous"
RELEASE, TAG_LOSS = "tag_by_length", "tag_loss"
_ORDER = {AGEING: 0, RECRUITMENT: 1, RELEASE: 2, MORTALITY: 3, TAG_LOSS: 3}


@dataclass(eq=False)
class Part:
    """One of our steps: a Casal2 time step, or as much of one as is in our order."""

    step: Block
    name: str
    processes: list[Block] = field(default_factory=list)

    def has(self, *types: str) -> bool:
        return any(process.type in types for process in self.processes)

    def takes(self, process: Block) -> bool:
        """Releases can come before the mortality or after it, but nothing else can follow those after it."""
        if process.type == RELEASE:
            return True
        if self.has(MORTALITY, TAG_LOSS) and self.processes[-1].type == RELEASE:
            return False
        is_again = process.type == MORTALITY and self.has(MORTALITY)
        return not is_again and all(_ORDER[earlier.type] <= _ORDER[process.type] for earlier in self.processes)


class Moment(NamedTuple):
    part: Part
    through: float

    @property
    def when(self) -> dict[str, Any]:
        return {"step": self.part.name, "through": self.through}


class AnnualCycle:
    def __init__(self, configuration: Configuration, model: Block) -> None:
        self.configuration, self.model = configuration, model
        self.steps = [configuration.find("time_step", name, model, "time_steps") for name in model.words("time_steps")]
        if len(set(self.steps)) < len(self.steps) or len(self.steps) > MAX_STEPS:
            model.refuse(f"each time step can come once, and there can be at most {MAX_STEPS}.", "time_steps")
        self.parts: list[Part] = []
        for step in self.steps:
            self._split(step)

    def _split(self, step: Block) -> None:
        self._begin(step)
        for label in step.words("processes") if "processes" in step else ():
            with self.configuration.attempt():
                process = self.configuration.find("process", label, step, "processes")
                if process.type in _ORDER:
                    if not self.parts[-1].takes(process):
                        self._begin(step)
                    self.parts[-1].processes.append(process)

    def _begin(self, step: Block) -> None:
        name = step.label
        while any(part.name == name for part in self.parts):
            name += "_continued"
        self.parts.append(Part(step, name))
        if len(self.parts) > MAX_STEPS:
            step.refuse(f"with its processes in this order, the year needs over {MAX_STEPS} steps.", "processes")

    def processes(self, kind: str) -> list[Block]:
        return list(dict.fromkeys(process for part in self.parts for process in part.processes if process.type == kind))

    def holding(self, process: Block) -> list[Part]:
        return [part for part in self.parts for each in part.processes if each is process]

    def only(self, kind: str) -> Block:
        if not (found := self.processes(kind)):
            if any(block.is_refused for block in self.configuration.every("process")):
                raise Refusal
            self.model.refuse(f"no time step has a process of type {kind}.", "time_steps")
        if len(found) > 1:
            found[1].refuse(f"only one stock, with one process of type {kind}, is supported. {found[0]} is another.")
        if kind != MORTALITY and len(self.holding(found[0])) > 1:
            found[0].refuse("it comes more than once a year, which is not supported.")
        return found[0]

    def index_of(self, kind: str) -> int:
        return self.parts.index(self.holding(self.only(kind))[0])

    def shares(self, process: Block) -> dict[Part, float]:
        """Its `time_step_proportions`, which list only the steps that hold it."""
        parts = self.holding(process)
        return dict(zip(parts, process.shares("time_step_proportions", len(parts), 1 / len(parts)), strict=True))

    def step_of(self, block: Block) -> Block:
        step = self.configuration.find("time_step", block.word("time_step"), block, "time_step")
        return step if step in self.steps else block.refuse("its time step is not one of the model's.", "time_step")

    def moment(self, block: Block) -> Moment:
        """When an observation or a derived quantity is taken: in its step's mortality, or else at the step's end."""
        step = self.step_of(block)
        parts = [part for part in self.parts if part.step is step]
        if len(blocks := [part for part in parts if part.has(MORTALITY, TAG_LOSS)]) > 1:
            step.refuse("its mortality processes, tag_loss among them, must come together.", "processes")
        return Moment(blocks[0], block.shares("time_step_proportion", 1, 0.5)[0]) if blocks else Moment(parts[-1], 1.0)

    def moment_of_release(self, process: Block) -> Moment:
        if len(parts := self.holding(process)) > 1:
            process.refuse("it comes more than once a year, which is not supported.")
        before = parts[0].processes[: parts[0].processes.index(process)]
        return Moment(parts[0], float(any(each.type in (MORTALITY, TAG_LOSS) for each in before)))

    def passed(self, moment: Moment, shares: dict[Part, float]) -> float:
        """The sum of `shares` up to this moment."""
        earlier = self.parts[: self.parts.index(moment.part)]
        return sum(shares.get(part, 0.0) for part in earlier) + moment.through * shares.get(moment.part, 0.0)

    def usual_offset(self, age: int, spawning: Moment) -> int:
        """Years from spawning to recruitment, where `ssb_offset` is not given."""
        recruits, ages, spawns = self.index_of(RECRUITMENT), self.index_of(AGEING), self.parts.index(spawning.part)
        return age + (recruits < ages <= spawns) - (spawns < ages <= recruits)
