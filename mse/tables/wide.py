"""Tables with a column for each fleet or index."""

import difflib
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.tables.grid import Grid, SheetCells
from mse.tables.headings import Field, declared_unit, match, readings
from mse.tables.layout import Column, Layout
from mse.tables.problems import Problems, listed, listed_rows, shown
from mse.tables.vocabulary import ATTACHED, MISSING, NOT_A_SERIES, NUMERIC, choose, key, known_unit, synonyms, words

_PUNCTUATION = " _.,:-()[]"


def parts(layout: Layout) -> tuple[Column, Column]:
    """The column of names, and the column of values."""
    assert layout.wide
    by_name = {column.name: column for column in layout.columns}
    return by_name[layout.wide[0]], by_name[layout.wide[1]]


def is_wide(fields: list[Field]) -> bool:
    return any(field.is_one_of_many for field in fields)


def _splits(name: str, layout: Layout) -> list[tuple[str, Column]]:
    """The ways to read `name` as a series and what is given for it: `trawl_se`, `IUU trawl`, or just `trawl`."""
    values = parts(layout)[1]
    roles = [column for column in layout.columns if column.name in ATTACHED] + [values]
    found = []
    for gap in re.finditer(r"[\s_.,:()\[\]-]+", name[:200]):
        left, right = name[: gap.start()], name[gap.end() :]
        for rest, word in ((left, right), (right, left)):
            for role in roles:
                if key(word) in (key(role.name), *synonyms(role, layout)) and rest.strip(_PUNCTUATION):
                    found.append((rest.strip(_PUNCTUATION), role))
    return [(name, values), *sorted(found, key=lambda split: roles.index(split[1]))]


def resolve(heading: str, layout: Layout) -> Field | None:
    """The field of a heading that names one of the choices. Its position is left for the caller."""
    choices = parts(layout)[0].choices or ()
    for name, unit in readings(heading) if choices else ():
        for rest, role in _splits(name, layout):
            if series := choose(rest, choices):
                return Field(0, heading, role, unit or declared_unit(heading), series)
    return None


def could_be_series(heading: str, cells: SheetCells, layout: Layout) -> bool:
    """Whether a column holds numbers, under a heading that does not say that they are something else."""
    own = (parts(layout)[1].name, *synonyms(parts(layout)[1], layout))
    rest = " ".join(word for word in words(readings(heading)[-1][0]) if word not in own)
    if NOT_A_SERIES.search(rest) or any(match(heading, c, layout) for c in layout.columns if c.kind == "year"):
        return False
    numeric = cells.match(NUMERIC).sum()
    return bool(numeric and 2 * numeric >= (~cells.match(MISSING)).sum())


def match_series(
    free: dict[int, str], plain: dict[str, list[Field]], row: int, body: Grid, layout: Layout, problems: Problems
) -> list[Field]:
    """The fields of a wide table, or none if it is not wide.

    `free` has the headings that could be series, by position, and `plain` those that have a layout column's name.
    """
    names, values = parts(layout)
    numeric = {p: text for p, text in free.items() if could_be_series(text, body.columns[p], layout)}
    if names.choices is not None:
        fields = [replace(field, position=p) for p, text in free.items() if (field := resolve(text, layout))]
    else:
        fields = [] if plain[values.name] else _guess(numeric, row, layout, problems)
    series = [field for field in fields if field.column == values]
    if not series:
        for field in fields:
            problems.add(f"there is no column {shown(field.series or '')} for this to go with.", row, field.heading)
        return []
    spare = {p: text for p, text in free.items() if p not in {field.position for field in fields}}
    fields += _attach(spare, series, row, layout, problems)
    for (name, role), count in Counter((field.series, field.column) for field in fields).items():
        alike = listed(field.heading for field in fields if (field.series, field.column) == (name, role))
        if count > 1:
            problems.add(f"columns {alike} are each the {role.name} of '{name}'. Keep one.", row)
        if name not in {field.series for field in series}:
            problems.add(f"column {alike} has no column '{name}' to go with.", row)
    absent = [choice for choice in names.choices or () if choice not in {field.series for field in series}]
    strays = {p: text for p, text in numeric.items() if p not in {field.position for field in fields}}
    for position, heading in strays.items():
        unnamed = position in {field.position for field in plain[values.name]}
        if meant := absent if unnamed else [choice for choice in absent if _is_misspelling(heading, choice)]:
            problems.add(f"this is no {names.name}'s name. If it is {listed(meant)}, rename it.", row, heading)
    return fields


def _is_misspelling(heading: str, name: str) -> bool:
    # CPUE3 is not a misspelling of CPUE4.
    texts = [key(text) for text, _ in readings(heading) if re.findall(r"\d+", text) == re.findall(r"\d+", name)]
    return bool(difflib.get_close_matches(key(name), texts, cutoff=0.75))


def _guess(numeric: dict[int, str], row: int, layout: Layout, problems: Problems) -> list[Field]:
    """With no choices to go by, every column of numbers is a series, and the user is told so."""
    names, values = parts(layout)
    attached = [column for column in layout.columns if column.name in ATTACHED]
    fields = []
    for position, heading in numeric.items():
        if any(match(heading, column, layout) for column in attached):
            continue
        if _is_misspelling(heading, values.name) and not re.search(r"\d", heading) and values.name not in key(heading):
            return []
        name, unit = next(
            ((name, unit) for name, unit in readings(heading) if unit and _is_unit(unit, values)), (heading, None)
        )
        series, role = next((split for split in _splits(name, layout) if split[1] in attached), (name, values))
        fields.append(Field(position, heading, role, unit, series or heading))
    found = tuple(field.series for field in fields if field.series and field.column == values)
    if found:
        problems.warn(
            f"there is no column '{values.name}', so each of {listed(found)} is read as one {names.name}.", row
        )
    return [replace(field, series=choose(field.series or "", found) or field.series) for field in fields]


def _is_unit(text: str, values: Column) -> bool:
    """Brackets may also hold part of a name, as in `CPUE (early)`."""
    return values.kind == "mass" or "/" in text or known_unit(text) is not None


def _attach(spare: dict[int, str], series: list[Field], row: int, layout: Layout, problems: Problems) -> list[Field]:
    """A bare `se` or `iuu` belongs to the only series, or to the one on its left if every series has one."""
    fields = []
    for column in (column for column in layout.columns if column.name in ATTACHED):
        bare = [Field(p, text, column, hit[1]) for p, text in spare.items() if (hit := match(text, column, layout))]
        edges = [field.position for field in series] + [max(spare, default=0) + 1]
        in_turn = all(left < field.position < right for field, left, right in zip(bare, edges, edges[1:], strict=False))
        if len(bare) == len(series) and (len(series) == 1 or in_turn):
            fields += [replace(field, series=owner.series) for field, owner in zip(bare, series, strict=True)]
        elif bare:
            owner, example = parts(layout)[0].name, f"{series[0].series} {column.name}"
            problems.add(f"which {owner} is this for? Name it like {shown(example)}.", row, bare[0].heading)
    return fields


def lengthen(read: dict[Field, pd.Series], layout: Layout, problems: Problems) -> pd.DataFrame:
    """One row for each cell of values. An empty cell is no record, as a row that a long table leaves out."""
    names, values = parts(layout)
    shared = {field.column.name: cells for field, cells in read.items() if not field.series}
    attached = dict.fromkeys(field.column for field in read if field.series and field.column != values)
    frames = []
    for field in (field for field in read if field.column == values):
        own = {other.column: other for other in read if other.series == field.series}
        frame = pd.DataFrame({**shared, names.name: field.series, values.name: read[field]})
        kept, rows = frame[values.name].notna().to_numpy(), frame.index.to_numpy()
        for column in attached:
            frame[column.name] = read[own[column]] if column in own else 0.0 if column.kind == "mass" else np.nan
            given = frame[column.name].to_numpy()
            if column.kind == "mass":
                message = f"there is no value, though there is one for {column.name}. Write 0 if there was none."
                problems.add_each(~kept & (given > 0), rows, field.heading, message)
            if not column.may_be_missing:
                problems.add_each(kept & np.isnan(given), rows, field.heading, f"its {column.name} is missing.")
        frames.append(frame[kept])
    if values.kind == "mass":
        _check_blanks(
            {field.heading: cells for field, cells in read.items() if field.column == values}, shared, problems
        )
    return pd.concat(frames)


def _check_blanks(catches: dict[str, pd.Series], shared: dict[str, pd.Series], problems: Problems) -> None:
    """A blank before a fleet starts or after it stops is usual. Elsewhere it may be a catch that nobody knows."""
    given = pd.DataFrame(catches).notna().loc[pd.DataFrame(shared).sort_values(list(shared)).index]
    rows, empty = given.index.to_numpy(), ~given.any(axis=1).to_numpy()
    problems.add_each(
        empty, rows, None, "there is no value in any column. Write 0 if there was none, or delete the row."
    )
    for heading, has in given.items():
        if (between := (~has & has.cummax() & has[::-1].cummax()[::-1]).to_numpy()).any():
            problems.warn(f"no value in {listed_rows(rows[between])}, which is read as none taken.", None, str(heading))
