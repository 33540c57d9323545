"""Decides which of a file's columns is which of the layout's."""

import difflib
import re

from mse.tables import class_columns, wide
from mse.tables.grid import Grid, SheetCells
from mse.tables.headings import Field, match, readings
from mse.tables.layout import Column, Layout, Source
from mse.tables.problems import Problems, how_to_name, listed, shown
from mse.tables.vocabulary import ATTACHED, MISSING, NUMERIC, POWERS, choose, key


def match_columns(headings: list[str], row: int, body: Grid, layout: Layout, problems: Problems) -> list[Field]:
    """`row` is the number of the header's row, for messages."""
    candidates = _candidates(headings, layout)
    fields: list[Field] = []
    renamed = dict(layout.renamed)
    if layout.by_class and (fields := class_columns.match_classes(headings, candidates, layout)):
        del candidates[layout.by_class]
    if layout.wide:
        if layout.wide[0] not in renamed:
            _demote_values(candidates, body, layout)
        if not candidates[layout.wide[0]] and layout.wide[1] not in renamed:
            shared = [name for name in candidates if name not in (*layout.wide, *ATTACHED)]
            taken = {field.position for name in shared for field in candidates[name][:1]}
            free = {position: text for position, text in enumerate(headings) if text and position not in taken}
            if fields := wide.match_series(free, candidates, row, body, layout, problems):
                candidates = {name: candidates[name] for name in shared}
    for name, rivals in candidates.items():
        # A vessel's name and its code are equally good labels.
        if len(rivals) > 1 and (rivals[0].column.kind != "name" or name in layout.key):
            problems.add(
                f"columns {listed(field.heading for field in rivals)} could each be '{name}'. "
                f"Call the right one '{name}', and rename or delete the rest."
                + how_to_name(problems.source, name, rivals[0].heading),
                row,
            )
        fields += rivals[:1]
    if any(field.label for field in fields):
        class_columns.refuse_strays(fields, headings, row, body, problems)
    for column in layout.columns:
        found = {field.column.name for field in fields}
        in_headings = (
            any(field.label for field in fields)
            if column.classes
            else wide.is_wide(fields) and column.name in (layout.wide or ())
        )
        if column.required and column.name not in found and not in_headings:
            spare = {p: text for p, text in enumerate(headings) if text and p not in {f.position for f in fields}}
            if total := _lone_total(column, spare, found, body, layout):
                fields.append(total)
            else:
                problems.add(_lacks(column, list(spare.values()), headings, layout, problems.source), row)
                problems.lacking.add(column.name)
    return fields


def _candidates(headings: list[str], layout: Layout) -> dict[str, list[Field]]:
    """For each of the layout's columns, the file's columns that have an equal claim to be it."""
    claims: dict[str, list[tuple[tuple[int, int], Field]]] = {column.name: [] for column in layout.columns}
    for position, heading in enumerate(headings):
        found = [(*hit, column) for column in layout.columns if heading and (hit := match(heading, column, layout))]
        if found:
            rank, unit, column = min(found, key=lambda hit: hit[0])
            claims[column.name].append((rank, Field(position, heading, column, unit)))
    return {name: _strongest(ranked) for name, ranked in claims.items()}


def _strongest(claims: list[tuple[tuple[int, int], Field]]) -> list[Field]:
    """A unit that fits beats one that does not, the column's own name beats a synonym, and its exact name beats all."""

    def weakness(rank: tuple[int, int], field: Field) -> tuple[bool, int, bool]:
        powers = POWERS.get(field.column.kind)
        return (bool(powers and field.unit and field.unit not in powers), rank[0], rank != (0, 0) and rank != (0, 1))

    best = min((weakness(*claim) for claim in claims), default=None)
    return [field for rank, field in sorted(claims, key=lambda claim: claim[0]) if weakness(rank, field) == best]


def _demote_values(candidates: dict[str, list[Field]], body: Grid, layout: Layout) -> None:
    """A column called `Index` or `Survey` may hold an index's values, and not the names of indices."""
    names, values = wide.parts(layout)
    has_values = bool(candidates[values.name])
    for field in list(candidates[names.name]):
        exact = key(field.heading) == key(names.name)
        if not _holds_names(body.columns[field.position], names, exact and has_values):
            candidates[names.name].remove(field)
            if key(readings(field.heading)[-1][0]) == "index" and "value" not in _keys(candidates[values.name]):
                candidates[values.name].append(Field(field.position, field.heading, values, field.unit))


def _keys(fields: list[Field]) -> list[str]:
    return [key(field.heading) for field in fields]


def _holds_names(cells: SheetCells, column: Column, expected: bool) -> bool:
    cells = cells.take(~cells.match(MISSING))
    if not len(cells.rows):
        return expected
    if cells.match(NUMERIC).mean() < 0.5:
        return True
    texts = cells.distinct()[0]
    if column.choices and all(choose(text, column.choices) for text in texts):
        return True
    # Fleets are often numbered.
    return expected and (all(re.fullmatch(r"\d{1,2}", text) for text in texts) or len(texts) <= len(cells.rows) / 2)


def _lone_total(column: Column, spare: dict[int, str], found: set[str], body: Grid, layout: Layout) -> Field | None:
    """`Total catch` is the catch where there is nothing else that it could be the total of."""
    if column.kind not in ("mass", "number") or "iuu" in found:
        return None
    totals = [
        Field(position, heading, column, unit)
        for position, heading in spare.items()
        for name, unit in readings(heading)
        if key(name) in (f"total{key(column.name)}", f"{key(column.name)}total")
        or (layout.wide and key(name) == "total")
    ]
    parts = layout.wide and any(wide.could_be_series(text, body.columns[p], layout) for p, text in spare.items())
    return totals[0] if len(totals) == 1 and not parts else None


def _lacks(column: Column, spare: list[str], headings: list[str], layout: Layout, source: Source) -> str:
    message = f"the {layout.what} table needs a column '{column.name}'"
    if layout.wide and column.name == layout.wide[1] and (choices := wide.parts(layout)[0].choices):
        message += f", or one for each {layout.wide[0]} ({listed(choices)})"
    if column.name == layout.by_class:
        message += ", or one for each class"
    message += f". The header has {listed(heading for heading in headings if heading)}."
    by_key = {key(name): heading for heading in spare for name, _ in readings(heading)}
    if close := difflib.get_close_matches(key(column.name), by_key, n=1):
        message += f" If {shown(by_key[close[0]])} is meant, rename it."
    return message + how_to_name(source, column.name, *(by_key[name] for name in close))
