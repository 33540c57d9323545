"""The scenario's JSON Schema and its reference page, both made from the settings' own classes."""

import ast
import dataclasses
import functools
import inspect
import itertools
import json
import operator
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema

from harvest_rules.rule import RULES
from mse.estimators.estimator import ESTIMATORS
from mse.scenario.loader import CHANGEABLE
from mse.scenario.schema import GridLevel, Procedure, ScenarioFile, Variant
from mse.scenario.validation import members
from operating_models.specification.curves import Curve
from operating_models.support.files import TableFile
from operating_models.support.quantities import Distribution, Schedule, Within
from operating_models.support.settings import Choice, type_name

_BOUNDS = {"gt": "above", "ge": "from", "lt": "below", "le": "to"}


@functools.cache
def descriptions(cls: type) -> dict[str, str]:
    """The string under each field, in the class or its bases."""
    found = {}
    for base in reversed([base for base in cls.__mro__ if dataclasses.is_dataclass(base)]):
        body = ast.parse(inspect.getsource(base)).body[0].body  # type: ignore[attr-defined]
        for field, after in itertools.pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[ast.unparse(field.target)] = " ".join(ast.literal_eval(after.value).split())
    return found


def _summary(cls: type) -> str:
    written = vars(cls).get("__doc__") or ""
    return "" if written.startswith(f"{cls.__name__}(") else " ".join(written.split())


class _Generator(GenerateJsonSchema):
    ignored_warning_kinds = {"skipped-choice", "skipped-discriminator", "non-serializable-default"}  # noqa: RUF012

    def dataclass_schema(self, schema: Any) -> dict[str, Any]:
        result = super().dataclass_schema(schema)
        for name, part in result["properties"].items():
            part.pop("title", None)
            if part.get("default", 0) is None or isinstance(part.get("default"), dict):
                del part["default"]
            if name in descriptions(schema["cls"]):
                part["description"] = descriptions(schema["cls"])[name]
        if type_name(schema["cls"]):
            result["required"] = ["type", *result.get("required", [])]
        return result

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])  # TOML has no null.

    def dict_schema(self, schema: Any) -> dict[str, Any]:
        result = super().dict_schema(schema)
        return result | ({"additionalProperties": False} if "patternProperties" in result else {})


def json_schema() -> dict[str, Any]:
    def any_of(kinds: Any) -> Any:
        return Annotated[functools.reduce(operator.or_, kinds), Choice()]

    parts = {
        "file": ScenarioFile,
        "rule": any_of(RULES.values()),
        "estimator": any_of(ESTIMATORS.values()),
        "variant": Variant,
        "level": GridLevel,
    }
    inputs = [(key, "validation", TypeAdapter(kind)) for key, kind in parts.items()]
    found, shared = TypeAdapter.json_schemas(inputs, schema_generator=_Generator)  # type: ignore[arg-type]
    definitions = shared["$defs"]
    schema = definitions.pop("ScenarioFile")

    def or_plugin(key: str, built_in: Any) -> dict[str, Any]:
        plugin = {"type": "object", "required": ["type"], "properties": {"type": {"not": {"enum": list(built_in)}}}}
        return {"anyOf": [*found[key, "validation"]["anyOf"], plugin]}

    definitions["Procedure"]["properties"]["rule"] |= or_plugin("rule", RULES)
    schema["properties"]["estimators"]["additionalProperties"] = or_plugin("estimator", ESTIMATORS)
    # A change need not be whole, so only its sections are checked here.
    for name in ("Variant", "GridLevel"):
        definitions[name]["properties"] |= {section: {"type": "object"} for section in CHANGEABLE}
    schema["properties"]["grid"] |= {
        "properties": {"exclude": {"type": "array", "items": {"type": "object"}}},
        "additionalProperties": {"type": "object", "additionalProperties": found["level", "validation"]},
    }
    for section in ("operating_models", "sensitivities"):
        schema["properties"][section]["additionalProperties"] = found["variant", "validation"]
    heading = {"$schema": _Generator.schema_dialect, "title": "A toothfish-mse scenario"}
    return schema | heading | {"$defs": definitions}


def markdown() -> str:
    lines = [
        "# Scenario reference", "",
        "Every key, generated from the code by `make docs`. [Scenarios](scenarios.md) explains how they fit together.",
        "A *quantity* is a number, a schedule or a distribution.",
    ]  # fmt: skip
    pending: dict[type, str] = {ScenarioFile: ""}
    for cls, key in _grown(pending):
        lines += _section(cls, f"`{key}`" if key else "The top level", key, pending)
    lines += _section(Variant, "`operating_models.NAME`", "", {})
    lines += _section(GridLevel, "`grid.AXIS.LEVEL`", "", {})
    for group, kinds in (("Rule", RULES.values()), ("Estimator", ESTIMATORS.values())):
        for kind in kinds:
            inner: dict[type, str] = {}
            lines += _section(kind, f"{group} `{kind.type}`", str(kind.type), inner)
            for cls, key in _grown(inner):
                lines += _section(cls, f"`{key}`", key, inner)
    for group, base in (("Curve", Curve), ("Distribution", Distribution)):
        for kind_of in base.__subclasses__():
            lines += _section(kind_of, f"{group} `{type_name(kind_of)}`", "", {})
    return "\n".join(lines) + "\n"


def _grown(pending: dict[type, str]) -> Iterator[tuple[type, str]]:
    """Its items, with those that are added on the way."""
    for index in itertools.count():
        if index == len(pending):
            return
        yield list(pending.items())[index]


def _section(cls: Any, title: str, key: str, pending: dict[type, str]) -> list[str]:
    lines = ["", f"## {title}", "", *([_summary(cls), ""] if _summary(cls) else [])]
    rows = []
    for field in dataclasses.fields(cls):
        if field.name != "type" or not type_name(cls):
            kind = _kind(field.type, f"{key}.{field.name}".lstrip("."), pending)
            words = descriptions(cls).get(field.name, "Below.")
            rows.append(
                f"| `{field.name}` | {'table' if cls is Procedure and field.name == 'rule' else kind} | "
                f"{_default(field)} | {words} |"
            )
    return [*lines, "| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows]


def _default(field: dataclasses.Field) -> str:
    if field.default is dataclasses.MISSING:
        return "required" if field.default_factory is dataclasses.MISSING else ""
    if type_name(type(field.default)):
        parts = (f"{name} {value:g}" for name, value in vars(field.default).items() if isinstance(value, float))
        return f"{field.default.type}: {', '.join(parts)}"
    return (
        ""
        if field.default in (None, (), "") or dataclasses.is_dataclass(field.default)
        else f"`{json.dumps(field.default)}`"
    )


def _kind(annotation: Any, key: str, pending: dict[type, str]) -> str:
    """What a key's value may be, in words. The tables that it may be are added to `pending`."""
    words = []
    for kind in members(annotation):
        origin, inner = get_origin(kind), get_args(kind)
        if origin is Literal:
            words += [f"`{json.dumps(value)}`" for value in inner]
        elif origin is dict:
            each = "table" if get_origin(inner[1]) is dict else _kind(inner[1], f"{key}.NAME", pending)
            words.append(f"by name: {each}" if inner[0] is str else "by sex")
        elif origin is tuple:
            words.append(f"{'list' if inner[-1] is ... else 'pair'} ({_kind(inner[0], key, pending)})")
        elif kind is Schedule or (inspect.isclass(kind) and issubclass(kind, Curve | Distribution)):
            words.append("schedule" if kind is Schedule else "curve" if issubclass(kind, Curve) else "distribution")
        elif dataclasses.is_dataclass(kind) and isinstance(kind, type):
            pending.setdefault(kind, "data.catch" if kind is TableFile else key)
            words.append("table" if pending[kind] == key else f"table, as `{pending[kind]}`")
        else:
            words.append({float: "number", int: "whole number", bool: "true or false", str: "text"}.get(kind, "table"))
    text = " or ".join(dict.fromkeys(words)).replace("number or schedule or distribution", "quantity")
    return ", ".join([text, *(words for words in _range(annotation) if not text.endswith(words))])


def _range(annotation: Any) -> list[str]:
    if get_origin(annotation) is not Annotated:
        options = [part for part in get_args(annotation) if part is not type(None)]
        return _range(options[0]) if type(None) in get_args(annotation) and len(options) == 1 else []
    notes = get_args(annotation)[1:]
    limits = [limit for note in notes if isinstance(note, FieldInfo) for limit in note.metadata]
    bounds = {name: getattr(limit, name) for limit in limits for name in _BOUNDS if hasattr(limit, name)}
    if "gt" in bounds:
        bounds.pop("ge", None)
    numeric = " ".join(f"{words} {bounds[name]:,.15g}" for name, words in _BOUNDS.items() if name in bounds)
    return [str(note) for note in notes if isinstance(note, Within)] + (
        [numeric] if numeric and bounds.get("le") != 9999 else []
    )
