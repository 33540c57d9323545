"""Tables with a column for each class of age or length, for each sex, or for each class of each sex."""

import re

import numpy as np
import pandas as pd

from mse.tables import class_labels, numbers, renaming
from mse.tables.dates import FIRST_YEAR
from mse.tables.grid import Grid
from mse.tables.headings import Field
from mse.tables.layout import UNNAMED_CLASS, Column, Layout, end_of
from mse.tables.problems import Problems, listed, shown
from mse.tables.vocabulary import NUMERIC, POWERS, key, sex_named

_LIKE_A_CLASS = re.compile(r"(?i)|#.*|.*(\d|\+|plus|minus|older|younger).*")


def match_classes(headings: list[str], claimed: dict[str, list[Field]], layout: Layout) -> list[Field]:
    """A field for each class, or none if the table is long. `claimed` has the columns that have the layout's names."""
    values = next(column for column in layout.columns if column.name == layout.by_class)
    own = [field for field in claimed[values.name] if key(field.heading) not in ("n", "number", "numbers", "count")]
    may_have_sexes = "sex" in claimed and not claimed["sex"]
    if may_have_sexes and not claimed[values.name] and (sexes := _match_sexes(headings, values)):
        return sexes
    if own or any(claimed[column.name] for column in layout.columns if column.classes):
        return []
    found = {position: read for position, text in enumerate(headings) if (read := class_labels.heading(text))}
    found = {position: read for position, read in found.items() if may_have_sexes or not read.sex}
    if len(found) < 2 or class_labels.spans([read.label for read in found.values()])[0].min() >= FIRST_YEAR:
        return []
    return [Field(position, headings[position], values, label=read) for position, read in found.items()]


def _match_sexes(headings: list[str], values: Column) -> list[Field]:
    """A column of both sexes together is their total, and is left out."""
    fields = [Field(position, text, values, series=sex_named(text)) for position, text in enumerate(headings)]
    fields = [field for field in fields if field.series not in (None, "both")]
    return fields if {"female", "male"} <= {field.series for field in fields} else []


def refuse_strays(fields: list[Field], headings: list[str], row: int, body: Grid, problems: Problems) -> None:
    """Numbers among the classes, or beside them under a heading like a class's, would be fish left out."""
    places = [field.position for field in fields if field.label]
    named = {field.position for field in fields} | {
        position for name, _ in problems.source.where for position in renaming.positions(name, headings)
    }
    for position in sorted(set(range(max(min(places) - 1, 0), min(max(places) + 2, len(headings)))) - named):
        heading = headings[position]
        suspect = min(places) < position < max(places) or _LIKE_A_CLASS.fullmatch(heading)
        if suspect and body.columns[position].match(NUMERIC).any():
            problems.add(
                f"column {position + 1}, {shown(heading)}, stands with the classes but is not one. "
                "Head it as in 5, 15+ or 30-39, or remove it.",
                row,
            )


def lengthen(read: dict[Field, pd.Series], row: int, layout: Layout, problems: Problems) -> pd.DataFrame:
    """One row for each cell. An empty cell is no fish, and an empty row no record. `row` is the header's."""
    shared = pd.DataFrame({field.column.name: cells for field, cells in read.items() if not field.is_one_of_many})
    fields = [field for field in read if field.is_one_of_many]
    for name in (name for name in layout.amounts if name in shared and shared[name].any()):
        problems.add(f"'{name}' has no class. Give a row for each class, or add these fish to their classes.", row)

    kind, classes = _classes(fields, row, layout, problems) if fields[0].label else ("sex", {})
    sexes = [field.label.sex if field.label else field.series for field in fields]
    if any(sexes):
        classes["sex"] = np.array(sexes, dtype=object)
    repeats = pd.DataFrame(classes).drop(columns=end_of(kind), errors="ignore").duplicated(keep=False)
    if alike := [field.heading for field, is_repeat in zip(fields, repeats, strict=True) if is_repeat]:
        problems.add(f"columns {listed(alike)} repeat a class. Keep one column for each.", row)
    if any(sexes) and not all(sexes):
        problems.add(f"{shown(fields[sexes.index(None)].heading)} names no sex, though other classes do.", row)

    counts = np.column_stack([read[field] for field in fields])
    sampled = ~np.isnan(counts).all(axis=1)
    frame = shared.iloc[np.repeat(np.flatnonzero(sampled), len(fields))]
    frame = frame.assign(**{name: np.tile(part, sampled.sum()) for name, part in classes.items()})
    frame = frame.assign(**{str(layout.by_class): counts[sampled].ravel()})
    names = [c.name for c in layout.columns if c.kind == "name" and c.name in frame and not c.may_be_missing]
    if names and frame[names[0]].nunique() > 1:  # Each may have its own classes, and leave the others' empty.
        frame = frame[frame.groupby([*names, kind])[layout.by_class].transform("count").to_numpy() > 0]
    return frame.fillna({layout.by_class: 0.0})


def _classes(fields: list[Field], row: int, layout: Layout, problems: Problems) -> tuple[str, dict[str, np.ndarray]]:
    """What the classes are of, and the columns that say where each field's starts and ends."""
    labels = [field.label for field in fields if field.label]
    allowed = [column.name for column in layout.columns if column.classes]
    kinds, units = {label.kind for label in labels if label.kind}, {label.unit for label in labels if label.unit}
    if len(kinds) > 1 or len(units) > 1 or not kinds <= set(allowed):
        problems.add(f"the columns of classes must all be of {' or all of '.join(allowed)}, in one unit.", row)
    kind = kinds.pop() if kinds else allowed[0] if len(allowed) == 1 else UNNAMED_CLASS
    power = POWERS["length"].get(units.pop(), 0) if units else 0
    starts, ends = (numbers.scale(part, power) for part in class_labels.spans([label.label for label in labels]))
    return kind, {kind: starts} | ({} if np.isnan(ends).all() else {end_of(kind): ends})
