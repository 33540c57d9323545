"""Writing TOML with comments."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

WIDTH = 120


def comment(text: str, indent: str = "") -> str:
    plain = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.fill(plain, WIDTH, initial_indent="# ", subsequent_indent=f"# {indent}", break_on_hyphens=False)


def section(name: str, settings: Mapping[str, Any], about: str = "", remarks: Mapping[str, str] | None = None) -> str:
    """`remarks` go above their keys. A key with dots is a path."""
    lines = [*([comment(about)] if about else []), *([f"[{name}]"] if name else [])]
    for key, value in settings.items():
        lines += [comment(remarks[key])] if remarks and key in remarks else []
        lines += _assignment(key, value)
    return "\n".join(lines)


def _assignment(key: str, value: Any) -> list[str]:
    line = f"{key} = {_value(value)}"
    if len(line) > WIDTH and isinstance(value, dict) and "type" not in value and not next(iter(value)).isdigit():
        return [each for inner, part in value.items() for each in _assignment(f"{key}.{inner}", part)]
    if len(line) <= WIDTH or not isinstance(value, list):
        return [line]
    rows = [""]
    for item in map(_value, value):
        if rows[-1] and (item.startswith("{") or len(rows[-1]) + len(item) + 4 > WIDTH):
            rows.append("")
        rows[-1] += f" {item},"
    return [f"{key} = [", *(f" {row}" for row in rows), "]"]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str):
        return json.dumps(re.sub("[\x7f\ud800-\udfff]", "?", value), ensure_ascii=False)
    return str(value).lower()
