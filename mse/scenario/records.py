"""A scenario's tables as arrays over its years."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.tables import Table
from operating_models.compiled import Floats, Integers
from operating_models.observations import CompositionSeries, IndexSeries
from operating_models.sources import Composition
from operating_models.timeline import Timeline

MOST_ROWS_LISTED = 10


def refuse(problems: Iterable[str]) -> None:
    if found := list(problems):
        more = [f"... and {len(found) - MOST_ROWS_LISTED} more rows."] if len(found) > MOST_ROWS_LISTED else []
        raise InputError(*found[:MOST_ROWS_LISTED], *more)


def rows_where(table: Table, wrong: pd.Series | np.ndarray, column: str, message: str) -> Iterator[str]:
    """A message for each wrong row, in which `{name}` stands for that row's cell."""
    for row, cells in table.frame[np.asarray(wrong)].to_dict("index").items():
        yield f"{table.at(row, column)}: {message.format(**cells)}"


def outside_history(table: Table, timeline: Timeline, column: str = "year") -> Iterator[str]:
    first, last = timeline.first_year, timeline.first_projection_year - 1
    span = f"the catch history, {first} to {last}" if timeline.history else "the catch history, which is empty"
    message = f"{{{column}}} is outside {span}. Extend the catch table, with 0 where there was none."
    return rows_where(table, ~table.frame[column].between(first, last), column, message)


def catch_years(table: Table) -> tuple[int, int]:
    years = table.frame["year"]
    gaps = years.diff() > 1
    refuse(
        f"{table.at(row, 'year')}: the catch jumps from {int(years[row] - step)} to {years[row]}. Give every year, "
        "with a catch of 0 where there was none."
        for row, step in years.diff()[gaps].items()
    )
    return int(years.min()), int(years.max())


def catch_arrays(table: Table | None, fleets: list[str], timeline: Timeline) -> tuple[Floats, Floats]:
    """Landed and IUU tonnes, (year, fleet)."""
    landed, iuu = np.zeros((2, timeline.history, len(fleets)))
    if table is None:
        return landed, iuu
    frame = table.frame
    year = frame["year"].to_numpy() - timeline.first_year
    fleet = frame["fleet"].map(fleets.index).to_numpy(dtype=int) if "fleet" in frame else np.zeros(len(frame), int)
    landed[year, fleet] = frame["catch"]
    if "iuu" in frame:
        iuu[year, fleet] = frame["iuu"].fillna(0.0)
        if len(blank := frame.index[frame["iuu"].isna()]):
            warn(
                f"{table.at(blank[0], 'iuu')}: this and {len(blank) - 1} other cells have no value, and are taken as 0."
            )
    for place, name in enumerate(fleets):
        fished = year[fleet == place]
        if len(fished) and len(gaps := np.setdiff1d(np.arange(fished.min(), fished.max()), fished)):
            years = ", ".join(map(str, timeline.years[gaps]))
            warn(f"{table.source.path}: '{name}' has no row for {years}, so its catch then is taken as 0.")
    return landed, iuu


def names_in(table: Table, column: str, defined: list[str], otherwise: str) -> pd.Series:
    """Each row's name, which a table with one series need not give."""
    if column in table.frame:
        return table.frame[column]
    if len(defined) > 1:
        raise InputError(
            f"{table.source.path}: add a column '{column}' to say which of {', '.join(defined)} each row is."
        )
    return pd.Series(defined[0] if defined else otherwise, index=table.frame.index)


def index_series(table: Table, defined: list[str], timeline: Timeline) -> dict[str, IndexSeries]:
    table = Table(table.source, table.frame[table.frame["value"].notna()])
    frame = table.frame
    refuse(outside_history(table, timeline))
    se = frame.get("se", pd.Series(np.nan, index=frame.index))
    if "cv" in frame:
        refuse(rows_where(table, se.notna() & frame["cv"].notna(), "cv", "give either se or cv, not both."))
        se = se.fillna(np.sqrt(np.log1p(frame["cv"] ** 2)))
    refuse(
        rows_where(
            table,
            se > 5,
            "se" if "se" in frame else "cv",
            "this is the SD of the logarithm, such as 0.2, so it cannot be that large.",
        )
    )
    series = {}
    for name, rows in frame.groupby(names_in(table, "index", defined, "index"), sort=True):
        blank = se[rows.index].isna()
        if blank.any() and not blank.all():
            raise InputError(
                f"{table.at(blank.idxmax(), 'se')}: other values of '{name}' have an se, so this one needs one."
            )
        values, errors = np.full(timeline.history, np.nan), np.zeros(timeline.history)
        years = rows["year"].to_numpy() - timeline.first_year
        values[years], errors[years] = rows["value"], se[rows.index].fillna(0.0)
        series[str(name)] = IndexSeries(values, errors)
    return series


def bin_of(values: pd.Series, edges: Floats) -> Integers:
    """The end bins are open."""
    return np.maximum(np.searchsorted(edges, values.to_numpy() + 1e-9, side="right") - 1, 0)


def composition_series(
    table: Table, compositions: dict[str, Composition], edges: dict[str, Floats], timeline: Timeline
) -> dict[str, CompositionSeries]:
    if not compositions:
        raise InputError(
            f"{table.source.path}: the scenario has no [compositions.NAME] to say what these samples are of."
        )
    refuse(outside_history(table, timeline))
    series = {}
    for name, rows in table.frame.groupby(names_in(table, "composition", list(compositions), ""), sort=False):
        part, settings = Table(table.source, rows), compositions[str(name)]
        classes = rows.get(settings.type, pd.Series(np.nan, index=rows.index))
        refuse(
            rows_where(
                part,
                classes.isna(),
                settings.type,
                f"this composition is of type '{settings.type}', so each row needs one.",
            )
        )
        years = rows["year"].to_numpy() - timeline.first_year
        counts = np.zeros((timeline.history, len(edges[str(name)])))
        np.add.at(counts, (years, bin_of(classes, edges[str(name)])), rows["value"].to_numpy())
        _warn_of_empty_bins(part, str(name), classes, edges[str(name)])
        totals = counts.sum(axis=1)
        sizes = _sample_sizes(part, settings, years, totals)
        series[str(name)] = CompositionSeries(counts / np.maximum(totals, 1e-300)[:, None], sizes * (totals > 0))
    return series


def _warn_of_empty_bins(table: Table, name: str, classes: pd.Series, edges: Floats) -> None:
    """Data in classes that the bins cut across would be fitted as if they had gaps or teeth."""
    levels = np.unique(classes)
    step = np.diff(levels).min(initial=np.inf)
    inner = edges[1:][(edges[1:] > levels[0]) & (edges[1:] < levels[-1])]
    offsets = (inner - levels[0]) / step
    if step > 1 and (np.abs(offsets - np.rint(offsets)) > 1e-6).any():
        warn(
            f"{table.source.path}: '{name}' is recorded in steps of {step:g}, which its bins cut across. "
            f"Set compositions.{name}.bins to match."
        )


def _sample_sizes(table: Table, settings: Composition, years: Integers, totals: Floats) -> Floats:
    frame = table.frame
    sizes = np.full(len(totals), float(settings.sample_size)) if settings.sample_size else totals.copy()
    given = frame.get("sample_size", pd.Series(np.nan, index=frame.index)).groupby(frame["year"]).transform("first")
    if "sample_size" in frame:
        differs = frame["sample_size"].notna() & (frame["sample_size"] != given)
        refuse(
            rows_where(
                table, differs, "sample_size", "a sample has one size, and this differs from the rest of {year}."
            )
        )
        sizes[years[given.notna()]] = given.dropna()
    if not settings.sample_size:
        fractional = given.isna() & (frame["value"] % 1 != 0)
        first = fractional & ~frame["year"].where(fractional).duplicated()
        refuse(rows_where(table, first, "value", "the values of {year} are not counts, so give a sample_size."))
    return sizes
