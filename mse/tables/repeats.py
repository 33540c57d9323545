"""Rows that share a year, fleet and class: refused, or added up if the user asks."""

import numpy as np
import pandas as pd

from mse.tables.layout import Layout
from mse.tables.problems import Problems, listed


def refuse(frame: pd.DataFrame, layout: Layout, problems: Problems, *, is_wide: bool = False) -> None:
    key = [column for column in layout.columns if column.name in layout.key and column.name in frame]
    if not key:
        return
    # A cell that has been refused is empty by now, and would be reported again as equal to other such cells.
    keys = frame[[column.name for column in key]].dropna(subset=[c.name for c in key if not c.may_be_missing])
    if not (repeated := keys.duplicated().to_numpy()).any():
        return
    groups = keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
    absent = [] if is_wide else [c.name for c in layout.columns if c.name in layout.key and c.name not in frame]
    fix = "Keep one of them, or combine them" + (
        f", or tell them apart by a column {listed(absent)}." if absent else "."
    )
    if problems.source.named_in == "scenario":
        fix += ' Beside file = "...", where = { COLUMN = "VALUE" } keeps only some rows'
        fix += ", and sum = true adds them up." if layout.amounts else "."

    def say(position: int) -> str:
        cells = ((name, keys[name].iloc[position]) for name in keys if pd.notna(keys[name].iloc[position]))
        what = " and ".join(f"{name} {f'{value:g}' if isinstance(value, float) else value}" for name, value in cells)
        return f"row {keys.index[np.argmax(groups == groups[position])]} also has {what}. {fix}"

    problems.add_each(repeated, keys.index.to_numpy(), None, say)


def add_up(frame: pd.DataFrame, key: list[str], layout: Layout, problems: Problems) -> pd.DataFrame:
    """Each sum takes the place of its first row. What is not an amount must be the same in all of its rows."""
    groups, first = frame.groupby(key, dropna=False), ~frame.duplicated(key).to_numpy()
    totals = frame[first].copy()
    for name in (name for name in frame if name not in key):
        if name in layout.amounts:
            totals[name] = groups[name].transform("sum", min_count=1).to_numpy()[first]
        else:
            differs = first & (groups[name].transform("nunique").to_numpy() > 1)
            message = f"sum: this row's '{name}' cannot be added up, and the rows to be added to it have another."
            problems.add_each(differs, frame.index.to_numpy(), None, message)
            totals[name] = groups[name].transform("first").to_numpy()[first]
    if "index" in layout.key and not first.all():
        problems.warn("sum: an index's values were added up. That suits the biomass of strata, but not catch rates.")
    return totals
