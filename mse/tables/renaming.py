"""The user's `columns`: which of a file's headings goes by which of our names."""

from dataclasses import replace

from mse.tables.headings import Field, declared_unit, readings
from mse.tables.layout import Layout
from mse.tables.problems import Problems, listed, shown
from mse.tables.vocabulary import POWERS, choose, key, known_unit, words


def positions(heading: str, headings: list[str]) -> list[int]:
    """Where `heading` is, ignoring as little as it takes: nothing, case, punctuation, or the unit too."""
    if chosen := choose(heading, tuple(dict.fromkeys(filter(None, headings)))):
        return [position for position, text in enumerate(headings) if text == chosen]
    return [
        position
        for position, text in enumerate(headings)
        if text and any(key(name) == key(heading) for name, _ in readings(text))
    ]


def not_one_column(setting: str, heading: str, headings: list[str]) -> str:
    count = "more than one" if positions(heading, headings) else "no"
    return f"{setting}: there is {count} column {shown(heading)}. The header has {listed(filter(None, headings), 30)}."


def in_our_names(headings: list[str], layout: Layout) -> list[str]:
    """The header with our names put in. A column that had one of those names loses it."""
    if not layout.renamed:
        return headings
    ours = {position: name for name, heading in layout.renamed for position in positions(heading, headings)}
    taken = {key(name) for name, _ in layout.renamed}
    return [
        ours.get(position) or ("" if any(key(name) in taken for name, _ in readings(heading)) else heading)
        for position, heading in enumerate(headings)
    ]


def check(headings: list[str], row: int, layout: Layout, problems: Problems) -> None:
    named: dict[int, str] = {}
    for name, heading in layout.renamed:
        if dict(layout.renamed)[name] != heading:
            problems.add(f"columns: '{name}' is given two headings.", row)
        elif len(found := positions(heading, headings)) != 1:
            problems.add(not_one_column(f"columns.{name}", heading, headings), row)
        elif (other := named.setdefault(found[0], name)) != name:
            problems.add(f"columns: {shown(heading)} cannot be both '{other}' and '{name}'.", row)


def as_written(field: Field, headings: list[str], row: int, problems: Problems) -> Field:
    """A field that was matched by our name, with the file's own heading and the unit that is in it."""
    heading = headings[field.position]
    if heading == field.heading:
        return field
    units = [unit for _, unit in readings(heading) if unit] + [declared_unit(heading)]
    units += [unit for word in words(heading) if (unit := known_unit(word)) in ("kg", "kt", "lb", "mm", "%")]
    unit = next((unit for unit in units if unit and known_unit(unit)), None)
    if field.column.kind in ("mass", "length") and unit is None and units[0]:
        assumed = next(iter(POWERS[field.column.kind]))
        problems.warn(f"{shown(units[0])} is not a known unit, so this is read in {assumed}.", row, heading)
    return replace(field, heading=heading, unit=unit)
