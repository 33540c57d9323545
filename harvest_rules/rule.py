"""What every rule is, and the register of them."""

from collections.abc import Iterator
from typing import ClassVar, TypeVar

from harvest_rules.knowledge import Situation
from harvest_rules.shape import Shape
from operating_models.fishery import Fishery
from operating_models.support.spelling import suggest

Registered = TypeVar("Registered", bound="type[Rule]")

RULES: dict[str, type["Rule"]] = {}


class Rule:
    """Its settings are its fields, and calling it gives the catch limit in tonnes."""

    type: str
    estimator_is_optional: ClassVar[bool] = False
    scales_last_limit: ClassVar[bool] = False  # So that it cannot leave a limit of 0 unaided.
    needs_catch: ClassVar[bool] = False  # Its data dry up when nothing is caught.

    @property
    def reads(self) -> frozenset[str]:
        """The sources of data that it reads itself."""
        return frozenset()

    @property
    def needs(self) -> frozenset[str]:
        """What it needs of an estimator: `biomass`, `ssb`, `depletion`, `msy`, `age_structure` or `year_classes`."""
        return frozenset()

    @property
    def uses_estimate(self) -> bool:
        return bool(self.needs) or self.estimator_is_optional

    @property
    def scales_to_zero(self) -> bool:
        """Whether plausible data can make it multiply the last limit by 0."""
        return False

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        """What is wrong with its settings in this fishery, each starting with the key."""
        yield from ()

    def describe(self) -> str:
        """The rule in words, for the report."""
        raise NotImplementedError

    def shape(self) -> Shape | None:
        """For the report to draw; None if it has no fixed one."""
        return None

    def readings(self, situation: Situation) -> dict[str, float]:
        """The figures from which its limit follows, by name, for a reader to check it by."""
        return {}

    def __call__(self, situation: Situation) -> float:
        raise NotImplementedError


def register(rule: Registered) -> Registered:
    RULES[rule.type] = rule
    return rule


def index_problems(name: str, assumptions: Fishery) -> Iterator[str]:
    if name not in assumptions.indices:
        yield f"index: there is no index '{name}'. {suggest(name, assumptions.indices)}"


def tag_problems(assumptions: Fishery) -> Iterator[str]:
    if assumptions.tagging is None:
        yield "type: this needs tags. Add a [tagging] section."
