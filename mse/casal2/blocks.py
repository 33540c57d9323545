"""The blocks of a configuration, their values, and the refusal of what is wrong with them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, NoReturn

from mse.casal2.text import Line
from mse.errors import InputError, suggest

MAX_VALUES = 10_000  # On one line, once ranges and repeats are written out.
LARGEST = 1e30
MOST_PROBLEMS = 100
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_RANGE = re.compile(r"(-?\d+):(-?\d+)", re.ASCII)
_REPEAT = re.compile(r"(.*[^.=*])\*(\d+)", re.ASCII)
_FLAGS = {"t": True, "true": True, "f": False, "false": False}


class Refusal(Exception):
    """Ends the reading of one part of a model. It has no message if its cause has been reported already."""


def number_of(word: str) -> float:
    if len(word) > 400 or not _NUMBER.fullmatch(word) or abs(float(word)) > LARGEST:
        raise ValueError(f"'{word[:40]}' is not a number" + ", or is too large" * any(map(str.isdigit, word[-1:])))
    return float(word)


def written_out(words: Sequence[str], commas: bool = True) -> list[str]:
    """With `a:b` and `x*n` in full. Commas part values too, unless they belong to a shorthand for categories."""
    values: list[str] = []
    for word in (part for each in words for part in (each.split(",") if commas else [each]) if part):
        if span := _RANGE.fullmatch(word):
            first, last = int(span[1][:12]), int(span[2][:12])
            count, step = abs(last - first) + 1, 1 if last >= first else -1
            more: Iterator[str] = map(str, range(first, last + step, step))
        else:
            repeat = _REPEAT.fullmatch(word)
            count, value = (int(repeat[2][:12]), repeat[1]) if repeat else (1, word)
            more = (each for each in [value] for _ in range(count))
        if len(values) + count > MAX_VALUES:
            raise ValueError(f"'{word[:40]}' makes more than {MAX_VALUES:,} values, which is the limit")
        values.extend(more)
    return values


class Entry(NamedTuple):
    """A key's values, or a row of a table."""

    line: Line
    words: list[str]


@dataclass(eq=False)
class Block:
    """`@command label`. Keys are in lower case, and under their present names. A table's key is `table NAME`."""

    command: str
    label: str
    line: Line
    entries: dict[str, Entry] = field(default_factory=dict)
    tables: dict[str, list[Entry]] = field(default_factory=dict)
    is_refused: bool = False

    def __str__(self) -> str:
        return f"@{self.command} {self.label}".strip()[:100]

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    @property
    def type(self) -> str:
        return "".join(self.entries["type"].words).lower() if "type" in self else ""

    def problem(self, message: str, at: str | Entry = "") -> str:
        entry = self.entries.get(at) if isinstance(at, str) else at
        return f"{entry.line if entry else self.line}, {self}: {message}"

    def refuse(self, message: str, at: str | Entry = "") -> NoReturn:
        raise Refusal(self.problem(message, at))

    @contextmanager
    def reading(self, at: str | Entry) -> Iterator[None]:
        """Refuses a ValueError, as a fault of this key or row."""
        try:
            yield
        except ValueError as error:
            self.refuse(f"{f'{at}: ' if isinstance(at, str) else ''}{error}.", at)

    def words(self, key: str, commas: bool = True) -> list[str]:
        if key not in self or not self.entries[key].words:
            self.refuse(f"it needs a value for '{key}'.", key)
        with self.reading(key):
            return written_out(self.entries[key].words, commas) or self.refuse(f"'{key}' has no values.", key)

    def word(self, key: str, default: str | None = None) -> str:
        words = [default] if key not in self and default is not None else self.words(key)
        if len(words) != 1:
            self.refuse(f"'{key}' takes one value, not {len(words)}.", key)
        return words[0]

    def choice(self, key: str, supported: Sequence[str]) -> str:
        """The first of `supported` is the default."""
        if (word := self.word(key, supported[0]).lower()) not in supported:
            self.refuse(f"{key} '{word[:40]}' is not supported, only {', '.join(supported)}.", key)
        return word

    def flag(self, key: str, default: bool) -> bool:
        if (word := self.word(key, str(default)).lower()) not in _FLAGS:
            self.refuse(f"'{key}' is true or false, not '{word[:40]}'.", key)
        return _FLAGS[word]

    def numbers(self, key: str, count: int | None = None, default: float | None = None) -> list[float]:
        """With a `count`, one value serves for all."""
        with self.reading(key):
            values = [default] if key not in self and default is not None else list(map(number_of, self.words(key)))
        if count is not None and len(values) not in (1, count):
            self.refuse(f"'{key}' has {len(values)} values, and needs {count}{' or 1' * (count != 1)}.", key)
        return values * count if count is not None and len(values) == 1 else values

    def number(self, key: str, default: float | None = None) -> float:
        return self.numbers(key, 1, default)[0]

    def shares(self, key: str, count: int = 1, default: float | None = None) -> list[float]:
        if not all(0 <= value <= 1 for value in self.numbers(key, count, default)):
            self.refuse(f"'{key}' must be from 0 to 1.", key)
        return self.numbers(key, count, default)

    def integers(self, key: str) -> list[int]:
        if any(value % 1 for value in self.numbers(key)):
            self.refuse(f"'{key}' takes whole numbers.", key)
        return [int(value) for value in self.numbers(key)]

    def integer(self, key: str, default: int | None = None) -> int:
        if (value := self.number(key, default)) % 1:
            self.refuse(f"'{key}' takes a whole number.", key)
        return int(value)

    def table(self, name: str) -> list[Entry]:
        if not self.tables.get(name):
            self.refuse(f"it needs a 'table {name}', with rows.", f"table {name}")
        return self.tables[name]

    def row(self, row: Entry) -> list[float]:
        with self.reading(row):
            values = [number_of(word) for word in written_out(row.words)]
        if not values or min(values) < 0:
            self.refuse("a row needs values, and none can be negative.", row)
        return values

    def by_year(self, name: str, years: Sequence[int], widths: Sequence[int]) -> dict[int, list[float]]:
        """A table with a row for each of `years`: the year, and then as many values as one of `widths`."""
        rows, found = self.table(name), {}
        for row in rows[rows[0].words[0].lower() == "year" :]:
            year, *values = self.row(row)
            if year not in years or year in found:
                self.refuse(f"{year:g} is {'given twice' if year in found else 'not among its years'}.", row)
            if len(values) not in widths:
                self.refuse(f"this row has {len(values)} values after its year, and needs {widths[0]}.", row)
            found[int(year)] = values
        if missing := [year for year in years if year not in found]:
            self.refuse(f"'table {name}' has no row for {missing[0]}.", f"table {name}")
        return dict(sorted(found.items()))


@dataclass
class Configuration:
    """Its blocks, and what reading them has found: `problems` refuse the model, and `notes` say where ours differs."""

    files: list[Path]
    blocks: list[Block] = field(default_factory=list)
    labelled: dict[tuple[str, str], Block] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: dict[str, bool] = field(default_factory=dict)  # Each with whether it is worth a warning too.

    def every(self, command: str) -> list[Block]:
        return [block for block in self.blocks if block.command == command]

    def only(self, command: str) -> Block:
        if not (found := self.every(command)):
            raise Refusal(f"{self.files[0]}: it has no @{command}. Give the file that Casal2 is run on.")
        if len(found) > 1:
            found[1].refuse(f"there is one already, at {found[0].line}.")
        return found[0]

    def find(self, command: str, label: str, user: Block, at: str | Entry) -> Block:
        if (block := self.labelled.get((command, label))) is None:
            known = [name for kind, name in self.labelled if kind == command]
            user.refuse(f"there is no @{command} '{label[:60]}'. {suggest(label[:60], known[:200])}".strip(), at)
        if block.is_refused:
            raise Refusal
        return block

    def note(self, message: str, warns: bool = False) -> None:
        self.notes[message] = warns

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Reading goes on after a refusal, so that all are reported at once."""
        try:
            yield
        except Refusal as refusal:
            self.problems += refusal.args

    def refuse_if_wrong(self) -> None:
        if problems := list(dict.fromkeys(self.problems)):
            more = [f"... and {len(problems) - MOST_PROBLEMS} more."] * (len(problems) > MOST_PROBLEMS)
            raise InputError(*problems[:MOST_PROBLEMS], *more)
