"""Numbers that may instead be a schedule over years, or a distribution drawn once a replicate."""

import dataclasses
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from operating_models.support.compiled import Floats, Integers
from operating_models.support.settings import YEAR_PATTERN, Choice, Number, Positive, settings

Tree = TypeVar("Tree")


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Linear between its years and flat beyond them."""

    form: ClassVar[str] = "a schedule"
    years: tuple[int, ...]
    values: tuple[float, ...]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        def read(table: dict[str, float]) -> Schedule:
            years = sorted(table, key=int)
            return cls(tuple(map(int, years)), tuple(table[year] for year in years))

        keys = core_schema.str_schema(pattern=YEAR_PATTERN, coerce_numbers_to_str=True)
        table = core_schema.dict_schema(keys, handler.generate_schema(Number), min_length=1)
        return core_schema.no_info_after_validator_function(read, table)


class Distribution:
    min: float | None
    max: float | None

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g}).")

    def quantile(self, probability: float) -> float:
        raise NotImplementedError


@settings
class Uniform(Distribution):
    """Every value between the ends is as likely."""

    type: Literal["uniform"] = "uniform"
    min: Number
    """The lowest value."""
    max: Number
    """The highest value."""

    def quantile(self, probability: float) -> float:
        return self.min + probability * (self.max - self.min)


@settings
class LogUniform(Distribution):
    """Uniform in the logarithm."""

    type: Literal["log_uniform"] = "log_uniform"
    min: Positive
    """The lowest value."""
    max: Positive
    """The highest value."""

    def quantile(self, probability: float) -> float:
        return self.min * (self.max / self.min) ** probability


@settings
class Normal(Distribution):
    """Truncated at `min` and `max`, and to the values that the key allows."""

    type: Literal["normal"] = "normal"
    mean: Number
    """The mean before truncation."""
    sd: Positive
    """The standard deviation before truncation."""
    min: Number | None = None
    """The lowest value."""
    max: Number | None = None
    """The highest value."""

    def quantile(self, probability: float) -> float:
        return _truncated(NormalDist(self.mean, self.sd), self.min, self.max, probability)


@settings
class Lognormal(Distribution):
    """Truncated at `min` and `max`, and to the values that the key allows."""

    type: Literal["lognormal"] = "lognormal"
    median: Positive
    """The median before truncation."""
    log_sd: Positive
    """The standard deviation of the logarithm."""
    min: Positive | None = None
    """The lowest value."""
    max: Positive | None = None
    """The highest value."""

    def quantile(self, probability: float) -> float:
        low, high = (math.log(end) if end else None for end in (self.min, self.max))
        return math.exp(_truncated(NormalDist(math.log(self.median), self.log_sd), low, high, probability))


@settings
class Beta(Distribution):
    """Between two ends, as in Casal2."""

    type: Literal["beta"] = "beta"
    mean: Number
    """The mean."""
    sd: Positive
    """The standard deviation."""
    min: Number
    """The lowest value."""
    max: Number
    """The highest value."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(self.shapes) <= 0:
            raise ValueError("the mean must be between min and max, and sd² below (mean − min)(max − mean).")

    @property
    def shapes(self) -> tuple[float, float]:
        size = (self.mean - self.min) * (self.max - self.mean) / self.sd**2 - 1
        way = (self.mean - self.min) / (self.max - self.min)
        return size * way, size * (1 - way)

    def quantile(self, probability: float) -> float:
        from scipy.special import betaincinv

        return self.min + (self.max - self.min) * float(betaincinv(*self.shapes, probability))


def _truncated(normal: NormalDist, low: float | None, high: float | None, probability: float) -> float:
    below = 0.0 if low is None else normal.cdf(low)
    above = 1.0 if high is None else normal.cdf(high)
    if above - below < 1e-9:
        raise ValueError("this distribution has no mass between its min and max.")
    return normal.inv_cdf(min(max(below + probability * (above - below), 1e-16), 1 - 1e-16))


AnyDistribution = Uniform | LogUniform | Normal | Lognormal | Beta


@dataclasses.dataclass(frozen=True)
class Within:
    """The range of a quantity, whichever way it is written."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self.check, handler(source))

    def __str__(self) -> str:
        low = f"above {self.low:g}" if self.open_low else f"at least {self.low:g}"
        return low + (f" and at most {self.high:,.15g}" if self.high < math.inf else "")

    def check(self, quantity: Any) -> Any:
        if isinstance(quantity, Distribution):
            values = [end for end in (quantity.min, quantity.max) if end is not None] + [quantity.quantile(0.5)]
        elif isinstance(quantity, Schedule | tuple):
            values = list(quantity.values if isinstance(quantity, Schedule) else quantity)
        else:
            values = [quantity] if isinstance(quantity, float) else []
        for value in values:
            if not self.low <= value <= self.high or (self.open_low and value == self.low):
                raise ValueError(f"must be {self}, not {value:g}.")
        if isinstance(quantity, Normal | Lognormal):
            low = self.low if self.low > (0 if isinstance(quantity, Lognormal) else -math.inf) else None
            high = self.high if self.high < math.inf else None
            return dataclasses.replace(
                quantity,
                min=low if quantity.min is None else quantity.min,
                max=high if quantity.max is None else quantity.max,
            )
        return quantity


Drawn = Annotated[Number | AnyDistribution, Choice()]
Scheduled = Annotated[Number | Schedule, Choice()]
Quantity = Annotated[Number | Schedule | AnyDistribution, Choice()]
PositiveQuantity = Annotated[Quantity, Within(0, open_low=True)]
NonNegativeQuantity = Annotated[Quantity, Within(0)]
FractionQuantity = Annotated[Quantity, Within(0, 1)]
Spread = Annotated[Quantity, Within(0, 5)]


def central(quantity: float | Distribution) -> float:
    """The number itself, or the median of a distribution that has not been drawn."""
    return quantity.quantile(0.5) if isinstance(quantity, Distribution) else quantity


def by_year(quantity: float | Schedule | Distribution, years: Integers) -> Floats:
    if isinstance(quantity, Schedule):
        return np.interp(years, quantity.years, quantity.values)
    return np.full(len(years), central(quantity), dtype=np.float64)


def drawn(tree: Tree, probability: Callable[[str], float], path: str = "") -> Tree:
    """`tree` with each distribution replaced by its quantile at `probability(key)`; `tree` itself if it has none."""
    node: Any = tree
    if isinstance(node, Distribution):
        node = node.quantile(probability(path))
        return node
    if isinstance(node, dict):
        parts = node
    elif isinstance(node, tuple):
        parts = dict(enumerate(node))
    elif hasattr(node, "__pydantic_config__"):
        parts = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
    else:
        return tree
    new = {key: drawn(part, probability, f"{path}.{key}") for key, part in parts.items()}
    if all(new[key] is part for key, part in parts.items()):
        return tree
    if isinstance(node, dict | tuple):
        node = new if isinstance(node, dict) else tuple(new.values())
        return node
    return dataclasses.replace(node, **new)


def is_scheduled(tree: Any) -> bool:
    """Whether any of these settings changes with the year."""
    if isinstance(tree, dict | tuple | list):
        return any(map(is_scheduled, tree.values() if isinstance(tree, dict) else tree))
    return isinstance(tree, Schedule) or (hasattr(tree, "__pydantic_config__") and is_scheduled(vars(tree)))
