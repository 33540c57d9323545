"""From a file or a DataFrame to a checked table."""

from pathlib import Path

import pandas as pd

from mse.errors import InputError, warn
from mse.tables.layout import Layout, Source, Table


def read_text(path: Path) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error}).") from None


def read_table(source: Source, layout: Layout, *, warn_unused: bool = True) -> Table:
    try:
        frame = pd.read_csv(source.path, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{source.path}: cannot be read ({error}).") from None
    return _check(source, frame.set_axis(frame.index + 2), layout, warn_unused)


def read_frame(frame: pd.DataFrame, layout: Layout, name: str = "table", *, warn_unused: bool = True) -> Table:
    return _check(Source(Path(name)), frame.set_axis(range(1, len(frame) + 1)), layout, warn_unused)


def _check(source: Source, frame: pd.DataFrame, layout: Layout, warn_unused: bool) -> Table:
    columns = {}
    for column in layout.columns:
        if column.name not in frame:
            if column.required:
                raise InputError(f"{source.path}: there is no column '{column.name}'.")
            continue
        cells = frame[column.name]
        if cells.isna().any() and not column.may_be_missing:
            raise InputError(f"{source.path}: column '{column.name}' has an empty cell.")
        if column.kind == "date":
            cells = pd.to_datetime(cells)
        elif column.kind != "any":
            cells = cells.astype({"year": "int64", "name": "str"}.get(column.kind, "float64"))
        columns[column.name] = cells
    if warn_unused and (unused := [name for name in frame if name not in columns]):
        warn(f"{source.path}: not used: {', '.join(unused)}.")
    result = pd.DataFrame(columns)
    if key := [name for name in layout.key if name in result]:
        if result.duplicated(key).any():
            raise InputError(f"{source.path}: two rows have the same {' and '.join(key)}.")
        result = result.sort_values(key)
    return Table(source, result)
