"""A rule as a picture: what it allows, against what it reads."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

CHANGE = "New limit ÷ last limit"
STATUSES = {
    "depletion": "Estimated depletion",
    "dynamic_depletion": "Estimated dynamic depletion",
    "biomass_over_msy": "Estimated B/BMSY",
}

Line = list[tuple[float, float]]


@dataclass(frozen=True)
class Shape:
    """Before any limits on change. Points are joined by straight lines."""

    reads: str  # The x axis, named as in the rule's `readings`.
    gives: str
    lines: Mapping[str, Line]  # By label, which a lone line does not need.


def flat(gives: str, amount: float) -> Shape:
    return Shape(STATUSES["depletion"], gives, {"": [(0.0, amount), (1.0, amount)]})


def traced(function: Callable[[float], float], low: float, high: float, corners: Iterable[float] = ()) -> Line:
    """A function that is straight between its `corners`."""
    return [(x, float(function(x))) for x in sorted({low, high, *(x for x in corners if low < x < high)})]
