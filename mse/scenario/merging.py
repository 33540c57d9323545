"""How an operating model's changes are laid over the top level."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from operating_models.support.settings import SEXES, YEAR_PATTERN

# Their tables have a `type`, but are settings to merge rather than a curve or a distribution.
_TYPED_SECTIONS = ("compositions", "estimators")


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Tables merge key by key. A schedule, distribution, curve, file, list or table by area is replaced whole."""
    merged = dict(base)
    for key, new in changes.items():
        old: Any = base.get(key)
        both_tables = isinstance(old, dict) and isinstance(new, dict)
        merged[key] = merge(old, new, (*path, key)) if both_tables and _merges(old, new, (*path, key)) else new
    return merged


def set_by_both(
    base: Mapping[str, Any], one: Mapping[str, Any], other: Mapping[str, Any], path: tuple[str, ...] = ()
) -> Iterator[str]:
    """The keys at which two sets of changes to `base` meet, because both set it or one replaces it whole."""
    for key in (key for key in one if key in other):
        here, parts = (*path, key), (one[key], other[key])
        old = base[key] if isinstance(base.get(key), dict) else {}
        if (
            all(isinstance(part, dict) for part in parts)
            and _merges(one[key], other[key], here)
            and _merges(other[key], one[key], here)
            and (not old or all(_merges(old, part, here) for part in (*parts, one[key] | other[key])))
        ):
            yield from set_by_both(old, *parts, here)
        else:
            yield ".".join(here)


def _merges(old: Any, new: dict[str, Any], path: tuple[str, ...]) -> bool:
    if path[0] == "grid":  # A level holds changes in the top level's keys.
        return len(path) <= 3 or _merges(old, new, path[3:])
    if len(path) == 1 or (len(path) == 2 and path[0] in (*_TYPED_SECTIONS, "areas", "fleets", "indices", "procedures")):
        return True
    if (len(path) == 3 and path[-1] in ("areas", "moves_to", "depredation")) or is_by_sex(old) != is_by_sex(new):
        return False
    if path[-1] == "rule":
        return "type" not in new
    if path == ("stock", "ssb0") and {"depletion", "year"} <= set(new):
        return False
    if path == ("stock", "ssb0") and ("estimator" in old or "estimator" in new):
        return "estimator" in old and set(new) == {"multiplier"}
    return not (is_whole(old) or is_whole(new))


def is_by_sex(table: dict[str, Any]) -> bool:
    return not set(table).isdisjoint(SEXES)


def is_whole(table: dict[str, Any]) -> bool:
    return "type" in table or "file" in table or any(re.match(YEAR_PATTERN, str(key)) for key in table)
