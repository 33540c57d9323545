"""Reading haul records, and keeping account of the rows that an analysis leaves out."""

import math
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.tables import Column, Layout, Source, Table, read_frame, read_table
from mse.tables.vocabulary import POWERS

Data: TypeAlias = str | PathLike[str] | Source | pd.DataFrame

_LISTED = 5


def read(data: Data, what: str, columns: Iterable[Column], *, warn_unused: bool = False) -> Table:
    """Logbooks have many columns that any one analysis does not need, so by default those get no warning."""
    layout = Layout(what, tuple(columns))
    folded = [column.name.strip().casefold() for column in layout.columns]
    for column, name in zip(layout.columns, folded, strict=True):
        if folded.count(name) > 1:
            raise InputError(f"The column '{column.name}' is named twice. Give each column one part in the model.")
    if isinstance(data, pd.DataFrame):
        return read_frame(data, layout, what, warn_unused=warn_unused)
    return read_table(data if isinstance(data, Source) else Source(Path(data)), layout, warn_unused=warn_unused)


def in_tonnes(table: Table, catch: str) -> Table:
    """Convert a catch whose header declares a metric weight. Any other keeps its unit, as it may count fish."""
    power = POWERS["mass"].get(table.units.get(catch, ""))
    if power is None:
        return table
    frame = table.frame.assign(**{catch: table.frame[catch] * 10.0**power})
    return replace(table, frame=frame, units={**table.units, catch: "t"})


def require(name: str, value: float, *, at_least: float = -math.inf, above: float = -math.inf) -> None:
    """Check a numeric setting."""
    if not (math.isfinite(value) and value >= at_least and value > above):
        bound = f"above {above:g}" if above > at_least else f"{at_least:g} or more"
        raise InputError(f"The setting {name} must be a number, {bound}, not {value:g}.")


def some(items: Iterable[object]) -> str:
    """The first few of `items`, for a message."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + more


def levels(values: pd.Series) -> pd.Series:
    """`values` as categories. Names that differ only in case or spacing are one, spelt as they most often are."""
    if pd.api.types.is_numeric_dtype(values):
        return values.astype("category").cat.rename_categories(lambda value: f"{value:.15g}")
    spelling: dict[str, str] = {}
    merged = {
        name: spelling.setdefault(" ".join(str(name).casefold().split()), str(name).strip())
        for name in values.value_counts().index
    }
    return values.map(merged).astype("category")


class Sieve:
    """The rows of a table that are still in use. Each row left out has one reason, the first that applied."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.kept = table.frame
        self._reasons: dict[int, str] = {}

    def leave_out(self, which: pd.Series, reason: str) -> None:
        """`which` is True for the rows of `kept` that go."""
        rows = self.kept.index[which]
        if rows.size:
            self.kept = self.kept[~which]
            self._reasons.update(dict.fromkeys(rows, reason))
            warn(
                f"{self.table.source.path}: left out {rows.size:,} of {len(self.table.frame):,} rows: {reason} "
                f"(row{'s' * (rows.size > 1)} {some(rows)})."
            )

    def leave_out_missing(self, columns: Iterable[str]) -> None:
        for column in columns:
            self.leave_out(self.kept[column].isna(), f"'{column}' is missing")

    def left_out(self) -> pd.DataFrame:
        rows = np.fromiter(self._reasons, dtype=np.int64)
        return pd.DataFrame({"row": rows, "reason": list(self._reasons.values())}).sort_values("row", ignore_index=True)
