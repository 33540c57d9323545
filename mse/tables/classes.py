"""The classes of age or length in which a table's fish were recorded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.tables.layout import Table, end_of

# A class with more than this share of the fish is no thin tail, so fish would be expected just beyond it too.
FULL = 0.02
# Fewer distinct values than these could fall into a pattern by chance.
_TO_SHOW_STEPS = {"age": 4, "length": 3}
_TO_SHOW_STEPS_ALONE = 10
_TO_SHOW_ENDS = 5
_HAIR = 1e-6


@dataclass(frozen=True)
class Class:
    """From `start` to just under `end`. The length of a single fish has no width."""

    start: float
    end: float
    fish: float
    share: float
    where: str
    is_written: bool  # As a group or a range. Otherwise its width is inferred from the other classes.

    @property
    def is_wide(self) -> bool:
        return self.end - self.start > 1 + _HAIR

    def cut_by(self, edges: np.ndarray) -> np.ndarray:
        return (edges > self.start + _HAIR) & (edges < self.end - _HAIR) & self.is_wide

    def __str__(self) -> str:
        return f"{self.start:g}+" if self.end == math.inf else f"from {self.start:g} to under {self.end:g}"


def classes_in(tables: Sequence[tuple[Table, str]], kind: str, edges: np.ndarray | None = None) -> list[list[Class]]:
    """The classes of each table, in order, given its column of numbers of fish. `edges` are the user's bins, if any.

    Tables that have too few rows to show their own steps are taken to share them.
    """
    shared = _step(np.concatenate([_levels(table, kind) for table, _ in tables]), kind)
    return [_classes(table, kind, fish, shared, edges) for table, fish in tables]


def class_width(table: Table, kind: str) -> float:
    """The width of a table's regular classes, if it has enough to show it; otherwise 0."""
    levels = _levels(table, kind)
    return _step(levels, kind) if len(levels) >= _TO_SHOW_STEPS_ALONE else 0.0


def cuts(classes: list[Class], edges: np.ndarray) -> Iterator[tuple[Class, float]]:
    """Each class with fish that one of these lower edges cuts, and that edge. The first bin is open, so cuts none."""
    for each in classes:
        # Nothing shows how wide the last class is, unless it is written.
        if each.fish > 0 and (each.is_written or each is not classes[-1]) and (cut := each.cut_by(edges[1:])).any():
            yield each, float(edges[1:][cut][0])


def piles_up(classes: list[Class]) -> bool:
    """Whether the last class looks like a plus group that is not written as one."""
    if len(classes) < _TO_SHOW_ENDS or classes[-1].is_written:
        return False
    are_counts = all(each.fish % 1 == 0 for each in classes)
    return classes[-1].share > FULL and not (are_counts and classes[-1].fish < _TO_SHOW_ENDS)


def _levels(table: Table, kind: str) -> np.ndarray:
    """The lower edges, without the 0 that stands for a minus group's."""
    frame = table.frame
    is_minus = (frame[kind] == 0) & frame.get(end_of(kind), frame[kind] * np.nan).notna()
    return np.unique(frame.loc[~is_minus, kind])


def _step(levels: np.ndarray, kind: str) -> float:
    """The greatest step of which all differences are multiples; 0 if that is 1 or less."""
    hundredths = np.unique(np.rint(np.minimum(levels, 1e6) * 100).astype(np.int64))
    step = np.gcd.reduce(np.diff(hundredths)) / 100 if len(hundredths) >= _TO_SHOW_STEPS[kind] else 0.0
    return float(step) if step > 1 else 0.0


def _classes(table: Table, kind: str, fish: str, shared_step: float, edges: np.ndarray | None) -> list[Class]:
    frame, levels = table.frame, _levels(table, kind)
    samples = [name for name in ("release_year", "year") if name in frame]
    rows = pd.DataFrame(
        {
            "sample": frame.groupby(samples).ngroup(),
            "start": frame[kind],
            "end": frame.get(end_of(kind), np.nan),
            "fish": frame[fish],
        }
    ).reset_index(names="row")
    _refuse_overlaps(table, kind, rows)
    distinct = rows.groupby(["start", "end"], dropna=False).agg(fish=("fish", "sum"), row=("row", "min")).reset_index()
    # A table that lists every class in every sample leaves none out, so a class reaches to the next.
    is_complete = (
        len(distinct) >= _TO_SHOW_ENDS
        and (rows.groupby("sample")["start"].nunique() == len(distinct)).all()
        and (rows["sample"].max() > 0 or (rows["fish"] == 0).any())
    )
    step = _step(levels, kind) if is_complete or len(levels) >= _TO_SHOW_STEPS_ALONE else shared_step
    bare = distinct.loc[distinct["end"].isna(), "start"].to_numpy()
    shift = step / 2 if kind == "length" and step and len(bare) and _are_midpoints(table, bare, step, edges) else 0.0
    total, following = max(distinct["fish"].sum(), 1e-300), distinct["start"].shift(-1)
    classes = []
    for (start, end, count, row), next_start in zip(distinct.itertuples(index=False), following, strict=True):
        found = Class(start, end, count, count / total, table.at(row), is_written=not math.isnan(end))
        if not found.is_written:
            width = step or float(kind == "age")
            if is_complete and found.share > FULL and next_start - start > max(width, 1) and not shift:
                width = next_start - start
            found = replace(found, start=start - shift, end=start - shift + width)
        classes.append(found)
    return classes


def _refuse_overlaps(table: Table, kind: str, rows: pd.DataFrame) -> None:
    rows = rows.sort_values(["sample", "start"], kind="stable")
    following = rows.groupby("sample")["start"].shift(-1)
    if (overlaps := (rows["end"] > following + _HAIR) & (following > rows["start"])).any():
        first = overlaps.idxmax()
        raise InputError(
            f"{table.at(rows['row'][first])}: the {kind} class that starts at {rows['start'][first]:g} overlaps the "
            f"one that starts at {following[first]:g}, in the same year. Give each fish one class."
        )


def _are_midpoints(table: Table, levels: np.ndarray, step: float, edges: np.ndarray | None) -> bool:
    """32.5, 37.5, ... are the middles of classes. 35, 45, ... are so only if the user's bins say so."""
    offset = round(levels[0] * 100) % round(step * 100) / 100
    if not offset or (edges is not None and np.isin(levels, edges).all()):
        return False
    if offset == step / 2 and (offset % 1 > 0 or (edges is not None and np.isin(levels - offset, edges).any())):
        return True
    if edges is None:
        warn(
            f"{table.source.at()}: lengths such as {levels[0]:g} are read as the lower edges of {step:g} cm classes. "
            "If they are the middles, give the lower edges, or ranges such as 30-39."
        )
    return False
