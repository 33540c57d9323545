"""How an operating model's changes are laid over the top level."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from operating_models.settings import YEAR_PATTERN

# Their tables have a `type`, but are settings to merge rather than a curve or a distribution.
_TYPED_SECTIONS = ("compositions", "estimators")


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Tables merge key by key. A schedule, distribution, curve, file or list is replaced whole."""
    merged = dict(base)
    for key, new in changes.items():
        old: Any = base.get(key)
        both_tables = isinstance(old, dict) and isinstance(new, dict)
        merged[key] = merge(old, new, (*path, key)) if both_tables and _merges(old, new, (*path, key)) else new
    return merged


def _merges(old: Any, new: dict[str, Any], path: tuple[str, ...]) -> bool:
    if len(path) == 1 or (len(path) == 2 and path[0] in (*_TYPED_SECTIONS, "fleets", "indices", "procedures")):
        return True
    if path[-1] == "rule":
        return "type" not in new
    if path == ("stock", "ssb0") and ("estimator" in old or "estimator" in new):
        return False
    return not (_is_whole(old) or _is_whole(new))


def _is_whole(table: dict[str, Any]) -> bool:
    return "type" in table or "file" in table or any(re.match(YEAR_PATTERN, str(key)) for key in table)


def in_words(changes: Mapping[str, Any], path: str = "") -> Iterator[str]:
    """Each change, such as "fleets longline depredation is 0.5"."""
    for key, value in changes.items():
        name = f"{path} {key}".strip()
        if isinstance(value, dict) and not _is_whole(value):
            yield from in_words(value, name)
        else:
            yield f"{name.replace('_', ' ').replace('iuu', 'IUU').replace('ssb0', 'SSB0')} is {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]" if len(value) <= 6 else f"a list of {len(value)} values"
    if not isinstance(value, dict):
        return (
            str(value).lower() if isinstance(value, bool) else f"{value:,g}" if isinstance(value, float) else str(value)
        )
    if "type" in value or "file" in value:
        rest = ", ".join(f"{key} {_value(item)}" for key, item in value.items() if key != "type")
        return f"{str(value.get('type', 'a table')).replace('_', ' ')} ({rest})"
    return ", then ".join(f"{_value(item)} in {year}" for year, item in value.items())
