"""Settings as plain values, with their defaults filled in."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from mse.scenario import plugins
from mse.scenario.overrides import Keys, dotted_key
from operating_models.fishery import Fishery


def settings_of(value: Any) -> Any:
    """Settings with their defaults filled in, in JSON's types. A plug-in's function stands as its digest."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        if hasattr(value, "form"):  # A schedule.
            return dict(zip(map(str, value.years), value.values, strict=True))  # type: ignore[attr-defined]
        pairs = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: settings_of(part) for name, part in pairs if part is not None}
    if isinstance(value, Mapping):
        return {name: settings_of(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [settings_of(part) for part in value]
    return plugins.digest(value) if callable(value) else value


def fishery_settings(fishery: Fishery) -> dict[str, Any]:
    parts = ("stock", "fleets", "indices", "compositions", "tagging", "experiments", "implementation", "areas")
    return {name: settings_of(part) for name in parts if (part := getattr(fishery, name))}


def by_dotted_key(table: Mapping[str, Any], path: Keys = ()) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from by_dotted_key(value, (*path, str(key)))
        elif value != "":
            yield dotted_key((*path, str(key))), value
