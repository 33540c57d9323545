"""Changes given from Python, turned into what a scenario file could have held."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.scenario.merging import merge

Keys = tuple[str, ...]
Frames = dict[str, pd.DataFrame]

_BY_NAME = ("areas", "fleets", "indices", "compositions", "estimators", "procedures", "objectives")
# How many keys lead from each of these sections to changes in the top level's keys.
_CHANGES_AT = {"operating_models": 2, "sensitivities": 2, "grid": 3}
_PART = r'"[^"]+"|[^."]+'


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any], frames: Frames) -> dict[str, Any]:
    """Tables merge as an operating model's do. A dotted key then sets that one value, and leaves its neighbours.

    Each DataFrame is put in `frames`, under a name that stands in the document as a file's would.
    """
    if not isinstance(overrides, Mapping):
        raise InputError(f"overrides: give a dictionary of the scenario's keys, not {type(overrides).__name__}.")
    dotted: list[tuple[Keys, Any]] = []

    def read(value: Any, path: Keys) -> Any:
        if isinstance(value, pd.DataFrame):
            name = f"DataFrame at {'.'.join(path).removesuffix('.file')}"
            frames[name] = value.copy()
            return name
        if isinstance(value, pd.Series) and _is_keyed(value):
            if not value.index.is_unique:
                raise InputError(f"overrides: {'.'.join(path)}: the index of this Series has repeats.")
            value = value.to_dict()
        elif isinstance(value, pd.Series) and not value.index.is_monotonic_increasing:
            raise InputError(f"overrides: {'.'.join(path)}: this Series is read as a list, so sort its index first.")
        if not isinstance(value, Mapping):
            return plain(value)
        table = {}
        for key, part in ((_key(key), part) for key, part in value.items()):
            if "." in key and _holds_settings(path):
                position, keys = len(dotted), (*path, *_split(key))
                dotted.insert(position, (keys, read(part, keys)))
            else:
                table[key] = read(part, (*path, key))
        return table

    document = merge(document, read(overrides, ()))
    for keys, value in dotted:
        document = _with(document, keys, value)
    return document


def plain(value: Any) -> Any:
    """NumPy's and pandas' numbers and arrays as Python's own, and paths as text."""
    if isinstance(value, np.floating):
        return float(str(value))  # So that a float32 of 0.13 is not 0.12999999523.
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and not value.ndim:
        return plain(value[()])
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return plain(value.to_numpy())
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, Mapping):
        return {_key(key): plain(part) for key, part in value.items()}
    return str(value) if isinstance(value, PurePath) else value


def dotted_key(keys: Keys) -> str:
    return ".".join(f'"{key}"' if "." in key else key for key in keys)


def _key(key: Any) -> str:
    """A year may come as a number of any kind."""
    return str(int(key) if isinstance(key := plain(key), float) and key.is_integer() else key)


def _split(key: str) -> list[str]:
    if not re.fullmatch(rf"({_PART})(\.({_PART}))*", key):
        raise InputError(f"overrides: {key!r} is not a dotted key, such as 'stock.growth.k'.")
    return [part.strip('"') for part in re.findall(_PART, key)]


def _is_keyed(series: pd.Series) -> bool:
    """By year or by name, and so a table. Any other, such as one by age, is a list."""
    return series.index.name == "year" or all(
        isinstance(key, str) or re.fullmatch(r"\d{4}", _key(key)) for key in series.index
    )


def _holds_settings(path: Keys) -> bool:
    """Elsewhere the keys may be the user's own names, in which a dot is only a dot."""
    if path and path[0] in _CHANGES_AT:
        depth = _CHANGES_AT[path[0]]
        return len(path) >= depth and _holds_settings(path[depth:])
    return not path or len(path) == 1 + (path[0] in _BY_NAME)


def _with(table: Mapping[str, Any], keys: Keys, value: Any, path: Keys = ()) -> dict[str, Any]:
    key, *rest = keys
    if not rest:
        return merge(table, {key: value}, path)
    inner = table.get(key)
    if not isinstance(inner, dict):
        inner = {"file": inner} if isinstance(inner, str) else {}  # A table's path, about to be given a setting.
    return {**table, key: _with(inner, tuple(rest), value, (*path, key))}
