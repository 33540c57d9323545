"""The settings of a procedure that can be tuned: their names, their ranges, and the procedure with other values."""

import contextlib
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from harvest_rules.limits import Limits
from mse.errors import InputError, suggest
from mse.scenario.plugins import PluginRule
from mse.scenario.schema import Procedure
from mse.scenario.validation import checked, members
from operating_models.support.settings import Number

_OF_A_POINT = ("status", "rate")


@dataclass(frozen=True)
class Span:
    """Where a setting is searched. It runs in ratios, unless it reaches down to 0."""

    setting: str
    lower: float
    upper: float

    def value_at(self, share: float) -> float:
        """To five figures, so that what is printed is what was tried."""
        lower, upper = self.lower, self.upper
        value = lower * (upper / lower) ** share if lower > 0 else lower + share * (upper - lower)
        return min(max(float(f"{value:.5g}"), lower), upper)


def _numbers(settings: Any) -> dict[str, float | None]:
    fields = dataclasses.fields(settings)
    return {field.name: getattr(settings, field.name) for field in fields if float in members(field.type)}


def _of_rule(rule: Any) -> dict[str, float | None]:
    if isinstance(rule, PluginRule):
        return {name: value for name, value in rule.options.items() if type(value) in (int, float)}
    found = _numbers(rule)
    for number, point in enumerate(getattr(rule, "points", None) or (), 1):
        found |= {f"points.{number}.{part}": value for part, value in zip(_OF_A_POINT, point, strict=True)}
    if criteria := getattr(rule, "ccamlr_rate", None):
        found |= {f"ccamlr_rate.{name}": value for name, value in _numbers(criteria).items()}
    return found


def _limits(procedure: Procedure) -> dict[str, float | None]:
    return {field.name: getattr(procedure, field.name) for field in dataclasses.fields(Limits)}


def with_values(procedure: Procedure, values: Mapping[str, float]) -> Procedure:
    """It raises `InputError` if the rule cannot have them."""
    rule = procedure.rule
    own = {name: value for name, value in values.items() if name in _of_rule(rule)}
    limits = checked(Limits, _limits(procedure) | {name: values[name] for name in values if name not in own}, "")
    if isinstance(rule, PluginRule):
        rule = replace(rule, options={**rule.options, **own})
    else:
        written = dataclasses.asdict(rule)
        for name, value in own.items():
            match name.split("."):
                case ["points", number, part]:
                    written["points"] = [list(point) for point in written["points"]]
                    written["points"][int(number) - 1][_OF_A_POINT.index(part)] = value
                case [table, key]:
                    written[table][key] = value
                case _:
                    written[name] = value
        rule = checked(type(rule), written, "rule")
    return replace(procedure, rule=rule, **dataclasses.asdict(limits))


def span_of(procedure: Procedure, setting: str, lower: float | None, upper: float | None, *, alone: bool) -> Span:
    """By default, from a fifth to five times the scenario's value."""
    tunable = _limits(procedure) | _of_rule(procedure.rule)
    if setting not in tunable:
        raise InputError(f"setting: this rule has no continuous setting '{setting}'. {suggest(setting, tunable)}")
    now = tunable[setting] or 0.0

    def furthest(factor: float) -> float:
        """As far from the scenario's value as the setting's own range allows."""
        for power in (1.0, 0.75, 0.5, 0.4, 0.3, 0.2, 0.1):
            with contextlib.suppress(InputError):
                with_values(procedure, {setting: now * factor**power})
                return now * factor**power
        return now

    lower = furthest(0.2) if lower is None else checked(Number, lower, "lower")
    upper = furthest(5.0) if upper is None else checked(Number, upper, "upper")
    if not lower < upper:
        raise InputError(
            f"Give a lower and an upper value of '{setting}' to search between, not {lower:g} and {upper:g}."
        )
    for end in (lower, upper):
        try:
            with_values(procedure, {setting: end})
        except InputError as error:
            # An end that only disagrees with another setting may do once that one has moved too.
            if alone or not str(error).startswith("rule: "):
                raise
    return Span(setting, lower, upper)
