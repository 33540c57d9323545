"""Reading settings with pydantic, and its errors in a user's words."""

import dataclasses
import functools
import re
from collections.abc import Iterator, Sequence
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from mse.errors import InputError, suggest
from mse.scenario.overrides import plain
from operating_models.support.settings import bare, pick

_TAG = re.compile(r"<\d+>")
_WORDS = {
    "missing": "this is required, and missing.",
    "float_type": "must be a number, not {input!r}.",
    "int_type": "must be a whole number, not {input!r}.",
    "bool_type": "must be true or false, not {input!r}.",
    "string_type": "must be text in quotes, not {input!r}.",
    "finite_number": "must be a finite number, not {input!r}.",
    "dataclass_type": "must be a table of settings, not {input!r}.",
    "dict_type": "must be a table, not {input!r}.",
    "tuple_type": "must be a list in square brackets, not {input!r}.",
    "greater_than": "must be above {gt:,g}, not {input!r}.",
    "greater_than_equal": "must be at least {ge:,g}, not {input!r}.",
    "less_than": "must be below {lt:,g}, not {input!r}.",
    "less_than_equal": "must be at most {le:,.15g}, not {input!r}.",
    "string_pattern_mismatch": "the keys of a schedule are years, as in {{ 1999 = 0.0, 2002 = 0.1 }}.",
}


@functools.cache
def _adapter(kind: Any) -> TypeAdapter:
    return TypeAdapter(kind)


def validate(kind: Any, value: Any, key: str, problems: list[str]) -> Any:
    """`value` as a `kind`; or None, with each mistake added to `problems` as "key: what is wrong"."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as error:
        by_key: dict[str, str] = {}
        for mistake in error.errors():
            by_key.setdefault(_key(key, mistake["loc"], value), _words(kind, value, mistake))
        problems += [f"{where}: {words}" if where else words for where, words in by_key.items()]
        return None


def checked(kind: Any, value: Any, name: str) -> Any:
    """An argument of a command or function, held to the same range as the scenario's key."""
    problems: list[str] = []
    result = validate(kind, plain(value), name, problems)
    if problems:
        raise InputError(*problems)
    return result


def _key(key: str, location: Sequence[str | int], value: Any) -> str:
    for part in location:
        if isinstance(part, int):
            key, value = (
                f"{key}[{part + 1}]",
                value[part] if isinstance(value, list | tuple) and part < len(value) else None,
            )
        elif isinstance(value, dict) and not _TAG.fullmatch(part) and part != "[key]":
            key, value = f"{key}.{part}" if key else part, value.get(part)
    return key


def _words(kind: Any, value: Any, mistake: Any) -> str:
    context = mistake.get("ctx", {})
    if mistake["type"] == "unexpected_keyword_argument":
        *path, name = mistake["loc"]
        return f"unknown key. {suggest(str(name), _keys_at(kind, value, path))}"
    if mistake["type"] == "value_error":
        return str(context["error"])
    if mistake["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'|(\d+)", context["expected"])
        return f"cannot be {mistake['input']!r}. {suggest(str(mistake['input']), [a or b for a, b in choices])}"
    if mistake["type"] in _WORDS:
        return _WORDS[mistake["type"]].format(input=mistake["input"], **context)
    return f"{mistake['msg'].replace('Tuple', 'The list').replace(' after validation', '')}."


def members(kind: Any) -> Iterator[Any]:
    """The types that an annotation allows, without their constraints."""
    if get_origin(kind) in (Annotated, Union, UnionType):
        for part in get_args(kind)[: 1 if get_origin(kind) is Annotated else None]:
            yield from members(part)
    elif kind is not type(None):
        yield kind


def _keys_at(kind: Any, value: Any, path: Sequence[str | int]) -> list[str]:
    """The keys that the table at `path` may have."""
    options = tuple(members(kind))
    kind = bare(options[0] if len(options) == 1 else pick(options, value))
    path = [part for part in path if not _TAG.fullmatch(str(part))]
    fields = {field.name: field.type for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    if not path:
        return list(fields)
    inner = fields[str(path[0])] if fields else get_args(kind)[1 if get_origin(kind) is dict else 0]
    return _keys_at(inner, value[path[0]], path[1:])
