"""One cell of a header: the name that it gives, and the unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from mse.tables.class_labels import ClassHeading
from mse.tables.layout import Column, Layout
from mse.tables.vocabulary import key, known_unit, synonyms

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD_BREAK = re.compile(r"[\s_.,/-]+|(?<=[a-z])(?=[A-Z])|(?=%)")


@dataclass(frozen=True)
class Field:
    """A column of the file, and what it holds. In a wide table it has a `series` (fleet or index) or a class."""

    position: int
    heading: str
    column: Column
    unit: str | None = None
    series: str | None = None
    label: ClassHeading | None = None

    @property
    def is_one_of_many(self) -> bool:
        return bool(self.series or self.label)


@lru_cache(maxsize=4096)
def readings(heading: str) -> tuple[tuple[str, str | None], ...]:
    """The ways to split a heading into a name and a unit, starting with the whole of it as the name."""
    found: list[tuple[str, str | None]] = [(heading, None)]
    if len(heading) > 200:
        return tuple(found)
    for bracket in reversed(list(_BRACKETS.finditer(heading))):
        name = f"{heading[: bracket.start()].strip()} {heading[bracket.end() :].strip()}".strip()
        found.append((name, known_unit(bracket[1]) or bracket[1].strip() or None))
    for gap in _WORD_BREAK.finditer(heading):
        rest = heading[gap.end() :].replace("_", " ")
        if gap.start() and not _BRACKETS.search(rest) and (unit := known_unit(rest)):
            found.append((heading[: gap.start()], unit))
    return tuple(found)


def match(heading: str, column: Column, layout: Layout) -> tuple[tuple[int, int], str | None] | None:
    """If `heading` can mean `column`: how well, the least being the best, and its unit."""
    others = synonyms(column, layout)
    for position, (name, unit) in enumerate(readings(heading)):
        if key(name) == key(column.name):
            return (0, (heading != column.name) + (position > 0)), unit or declared_unit(heading)
        if key(name) in others:
            return (1, others.index(key(name))), unit or declared_unit(heading)
    return None


def declared_unit(heading: str) -> str | None:
    """A unit of mass anywhere in a heading that was matched whole, such as `Tonnes` or a fleet called `trawl_kg`."""
    units = [known_unit(heading), *(unit for _, unit in readings(heading))]
    return next((unit for unit in units if unit in ("t", "kg", "kt", "lb")), None)
