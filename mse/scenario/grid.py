"""`[grid]`: axes of uncertainty, crossed into a weighted set of operating models."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from mse.errors import listing, suggest
from mse.scenario.merging import merge, set_by_both

EXCLUDE = "exclude"
MAX_CELLS = 2000


@dataclass(frozen=True)
class Level:
    axis: str
    name: str
    weight: float
    description: str
    changes: dict[str, Any]
    title: str = ""

    @property
    def key(self) -> str:
        return f"grid.{self.axis}.{self.name}"


Axes = Mapping[str, list[Level]]


@dataclass(frozen=True)
class GridCell:
    """One level of each axis."""

    levels: tuple[Level, ...]
    weight: float  # The cells' weights add up to 1.

    @property
    def name(self) -> str:
        return "+".join(f"{level.axis}={level.name}" for level in self.levels)

    @property
    def title(self) -> str:
        """Empty unless a level has one."""
        titles = (level.title or f"{level.axis}={level.name}" for level in self.levels)
        return ", ".join(titles) if any(level.title for level in self.levels) else ""

    @property
    def changes(self) -> dict[str, Any]:
        return reduce(merge, (level.changes for level in self.levels), {})

    def source_of(self, problem: str) -> str:
        """The key of the level that set what `problem` is about, so that it is told once; or else the cell's."""
        path = re.split(r"[.\[]", problem.partition(":")[0])
        depths = [_depth(level.changes, path) for level in self.levels]
        if max(depths) >= min(len(path), 2) and depths.count(max(depths)) == 1:
            return f"{self.levels[depths.index(max(depths))].key}."
        return f"grid.{self.name}."


def _depth(changes: Any, path: list[str]) -> int:
    """How far along `path` the changes go."""
    return 1 + _depth(changes[path[0]], path[1:]) if path and isinstance(changes, dict) and path[0] in changes else 0


def cross(axes: Axes, exclude: Any, top: Mapping[str, Any], problems: list[str]) -> list[GridCell]:
    """Every combination of levels that is not excluded. A cell's weight is the normalised product of its levels'."""
    found = [*_axis_problems(axes, top), *_exclusion_problems(axes, exclude)]
    if found or not axes:
        problems += found or ["grid: it has no axes. Add a section [grid.AXIS.LEVEL] for each level."]
        return []
    every = list(itertools.product(*axes.values()))
    kept = [levels for levels in every if not any(_matches(levels, pattern) for pattern in exclude)]
    weights = [math.prod(level.weight for level in levels) for levels in kept]
    if not 0 < (total := sum(weights)) < math.inf:
        problems.append("grid: its cells have no usable weight." if kept else f"grid.{EXCLUDE}: it leaves no cell.")
        return []
    return [GridCell(levels, weight / total) for levels, weight in zip(kept, weights, strict=True)]


def _listed(names: Any) -> list[Any]:
    return names if isinstance(names, list) else [names]


def _matches(levels: tuple[Level, ...], pattern: Mapping[str, Any]) -> bool:
    return all(level.name in _listed(pattern[level.axis]) for level in levels if level.axis in pattern)


def _axis_problems(axes: Axes, top: Mapping[str, Any]) -> Iterator[str]:
    for axis, levels in axes.items():
        if not levels:
            yield f"grid.{axis}: it has no levels. Add a section [grid.{axis}.LEVEL] for each."
        for key in (level.key for level in levels if set("+=") & set(axis + level.name)):
            yield f"{key}: + and = join the names of a cell's levels, so cannot be in one."
    if (cells := math.prod(map(len, axes.values()))) > MAX_CELLS:
        yield f"grid: its axes cross into {cells:,} cells, and the most is {MAX_CELLS:,}. Use distributions for some."
        return
    for one, other in itertools.combinations(axes, 2):
        pairs = itertools.product(axes[one], axes[other])
        keys = dict.fromkeys(key for a, b in pairs for key in set_by_both(top, a.changes, b.changes))
        if keys:
            yield f"grid.{other}: it sets {listing(keys, 4)}, as grid.{one} does. Two axes may not set the same key."


def _exclusion_problems(axes: Axes, exclude: Any) -> Iterator[str]:
    if not isinstance(exclude, list) or not all(isinstance(pattern, dict) and pattern for pattern in exclude):
        yield f'grid.{EXCLUDE}: it must be a list of the cells to leave out, as in [{{ AXIS = "LEVEL" }}].'
        return
    for number, pattern in enumerate(exclude, 1):
        key = f"grid.{EXCLUDE}[{number}]"
        for axis, names in pattern.items():
            if axis not in axes:
                yield f"{key}: there is no axis '{axis}'. {suggest(axis, axes)}"
                continue
            known = [level.name for level in axes[axis]]
            for name in (name for name in _listed(names) or [""] if name not in known):
                hint = suggest(name, known) if isinstance(name, str) else "Write its name in quotes."
                yield f"{key}.{axis}: there is no level {name!r}. {hint}"
