"""A scenario's tables as arrays over its years."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.tables import Table
from mse.tables.layout import UNNAMED_CLASS, end_of
from mse.tables.problems import how_to_name
from mse.tables.vocabulary import NUMERIC, sex_named
from operating_models.observations import CompositionSeries, IndexSeries
from operating_models.population.keys import Classes
from operating_models.specification.sources import MAX_FISH, Composition
from operating_models.support.compiled import Floats, Integers
from operating_models.support.settings import MAX_AGE
from operating_models.support.timeline import Timeline

MOST_ROWS_LISTED = 10
MAX_TONNES = 1e12


def refuse(problems: Iterable[str]) -> None:
    if found := list(dict.fromkeys(problems)):
        more = [f"... and {len(found) - MOST_ROWS_LISTED} more rows."] if len(found) > MOST_ROWS_LISTED else []
        raise InputError(*found[:MOST_ROWS_LISTED], *more)


def rows_where(table: Table, wrong: pd.Series | np.ndarray, column: str, message: str) -> Iterator[str]:
    """A message for each wrong row, in which `{name}` stands for that row's cell."""
    if not wrong.any():
        return
    rows = table.frame[np.asarray(wrong)]
    for row, cells in zip(rows.index, rows.to_dict("records"), strict=True):
        yield f"{table.at(row, column)}: {message.format(**cells)}"


def outside_history(table: Table, timeline: Timeline, column: str = "year") -> Iterator[str]:
    first, last = timeline.first_year, timeline.first_projection_year - 1
    span = f"the catch history, {first} to {last}" if timeline.history else "the catch history, which is empty"
    message = f"{{{column}}} is outside {span}. Extend the catch table, with 0 where there was none."
    return rows_where(table, ~table.frame[column].between(first, last), column, message)


def catch_years(table: Table) -> tuple[int, int]:
    years = table.frame["year"]
    jumps = Table(table.source, table.frame.assign(before=years.shift(fill_value=years.iloc[0])))
    gaps = years.diff() > 1
    if not table.source.sum:
        message = "the catch jumps from {before} to {year}. Give every year, with a catch of 0 where there was none."
        refuse(rows_where(jumps, gaps, "year", message))
    elif gaps.any() and "fleet" in table.frame:  # A lone fleet's gaps are announced with its catch.
        absent = ", ".join(map(str, np.setdiff1d(np.arange(years.min(), years.max()), years)))
        warn(f"{table.source.path}: there are no rows to add up for {absent}, so the catch then is taken as 0.")
    return int(years.min()), int(years.max())


def catch_arrays(table: Table | None, fleets: list[str], timeline: Timeline) -> tuple[Floats, Floats]:
    """Landed and IUU tonnes, (year, fleet)."""
    landed, iuu = np.zeros((2, timeline.history, len(fleets)))
    if table is None:
        return landed, iuu
    frame = table.frame
    for column in frame.columns.intersection(["catch", "iuu"]):
        refuse(rows_where(table, frame[column] > MAX_TONNES, column, f"this is over the limit of {MAX_TONNES:g} t."))
    year = frame["year"].to_numpy() - timeline.first_year
    fleet = frame["fleet"].map(fleets.index).to_numpy(dtype=int) if "fleet" in frame else np.zeros(len(frame), int)
    landed[year, fleet] = frame["catch"]
    if "iuu" in frame:
        iuu[year, fleet] = frame["iuu"].fillna(0.0)
        if len(blank := frame.index[frame["iuu"].isna()]):
            warn(
                f"{table.at(blank[0], 'iuu')}: this and {len(blank) - 1} other cells have no value, and are taken as 0."
            )
    for index, name in enumerate(fleets):
        fished = year[fleet == index]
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
            + how_to_name(table.source, column)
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
    series = {}
    for name, rows in frame.assign(log_sd=se).groupby(names_in(table, "index", defined, "index"), sort=True):
        blank = rows["log_sd"].isna()
        if blank.any() and not blank.all():
            raise InputError(
                f"{table.at(blank.idxmax(), 'se')}: other values of '{name}' have an se, so this one needs one."
            )
        _refuse_percentages(Table(table.source, rows), str(name))
        values, errors = np.full(timeline.history, np.nan), np.zeros(timeline.history)
        years = rows["year"].to_numpy() - timeline.first_year
        values[years], errors[years] = rows["value"], rows["log_sd"].fillna(0.0)
        series[str(name)] = IndexSeries(values, errors)
    return series


def _refuse_percentages(table: Table, name: str) -> None:
    """One very uncertain year can happen. A whole index of them is in the wrong unit."""
    fixes = {
        "cv": "A cv is a fraction: write 15% as 0.15, or head the column 'cv (%)'.",
        "se": "An se is the SD of the logarithm, such as 0.2. Divide one in the index's own units by the value.",
    }
    for column, usual in (("cv", 2.5), ("se", 1.5)):
        errors = table.frame.get(column, pd.Series()).dropna()
        if len(errors) and (errors.max() > 5 or errors.median() > usual):
            where = table.at(errors.idxmax(), column)
            raise InputError(
                f"{where}: the {column} of '{name}' cannot be as large as {errors.max():g}. {fixes[column]}"
            )


def bin_of(values: pd.Series, edges: Floats) -> Integers:
    """The end bins are open."""
    return np.maximum(np.searchsorted(edges, values.to_numpy() + 1e-9, side="right") - 1, 0)


def with_classes(table: Table, kind: str) -> Table:
    """Call the classes of a table with a column for each by what the scenario says that they are."""
    names = {UNNAMED_CLASS: kind, end_of(UNNAMED_CLASS): end_of(kind)}
    return Table(table.source, table.frame.rename(columns=names))


def composition_tables(table: Table, compositions: dict[str, Composition], timeline: Timeline) -> dict[str, Table]:
    """The rows of each composition that has any."""
    if not compositions:
        raise InputError(
            f"{table.source.path}: the scenario has no [compositions.NAME] to say what these samples are of."
        )
    refuse(outside_history(table, timeline))
    parts = {}
    for name, rows in table.frame.groupby(names_in(table, "composition", list(compositions), ""), sort=False):
        kind = compositions[str(name)].type
        part = parts[str(name)] = with_classes(Table(table.source, rows), kind)
        if kind not in part.frame:
            raise InputError(
                f"{table.source.at()}: '{name}' is of type '{kind}', so the table needs a column '{kind}', or one for "
                f"each {kind}.{how_to_name(table.source, kind)}"
            )
        message = f"this composition is of type '{kind}', so each row needs one."
        refuse(rows_where(part, part.frame[kind].isna(), kind, message))
    return parts


def sex_of(table: Table) -> Integers | None:
    """0 for each row of females and 1 for males; None if no row has a sex."""
    written = table.frame.get("sex", pd.Series(dtype=str))
    if written.isna().all():
        return None
    sex = written.map(sex_named, na_action="ignore").map({"female": 0, "male": 1})
    refuse(rows_where(table, written.isna(), "sex", "other rows have a sex, so this one needs one."))
    unread = sex.isna() & ~written.duplicated()
    message = "'{sex}' is a code, and codes for the sexes differ between databases. Write F or M."
    refuse(rows_where(table, unread & written.str.fullmatch(NUMERIC), "sex", message))
    message = "'{sex}' is neither female nor male. Write F or M, or leave such fish out with `where`."
    refuse(rows_where(table, unread, "sex", message))
    return sex.to_numpy(np.int64)


def class_of(table: Table, classes: Classes, fish: str, by_sex: bool) -> Integers:
    """Each row's bin; by sex, the males' come after the females'."""
    bins = np.zeros(len(table.frame), np.int64)
    if classes.kind != "total":
        values = table.frame[classes.kind]
        outside = (values < (-np.inf if classes.minus_group else classes.edges[0])) | (
            values >= (classes.upper_edge or np.inf)
        )
        message = "these fish are outside the bins, whose ends are closed by minus_group or upper_edge."
        refuse(rows_where(table, outside & (table.frame[fish] > 0), classes.kind, message))
        bins = bin_of(values, classes.edges)
    sex = sex_of(table) if by_sex else 0
    if sex is None and len(table.frame):
        raise InputError(f"{table.source.at()}: these fish are recorded by sex, so the table needs a column 'sex'.")
    return bins if sex is None else bins + sex * len(classes.edges)


def ageing_matrix(table: Table, ages: Integers) -> Floats:
    """(true age, age read from 0)."""
    frame = (table := with_classes(table, "age")).frame
    refuse(rows_where(table, frame["age"] > MAX_AGE, "age", "an age of {age:g} is too old."))
    if missing := sorted(set(ages.tolist()) - set(frame["true_age"])):
        raise InputError(f"{table.source.at()}: it has no row for a true_age of {missing[0]}, which the stock has.")
    frame = frame[frame["true_age"].isin(ages)]
    matrix = np.zeros((len(ages), int(frame["age"].max()) + 1))
    matrix[frame["true_age"].to_numpy(int) - ages[0], frame["age"].to_numpy(int)] = frame["value"]
    if len(wrong := np.flatnonzero(np.abs(matrix.sum(axis=1) - 1) > 0.02)):
        raise InputError(
            f"{table.source.at()}: the probabilities for a true_age of {ages[wrong[0]]} add to "
            f"{matrix[wrong[0]].sum():.3g}, not 1."
        )
    return matrix


def parameter_draws(table: Table) -> dict[str, Floats]:
    wide = table.frame.pivot(index="draw", columns="parameter", values="value")
    if wide.isna().any(axis=None):
        draw, name = wide.isna().stack().idxmax()
        raise InputError(f"{table.source.at()}: draw {draw:g} has no value of '{name}', which others have.")
    return {str(name): values.to_numpy() for name, values in wide.items()}


def composition_series(table: Table, settings: Composition, classes: Classes, timeline: Timeline) -> CompositionSeries:
    rows, by_sex = table.frame, bool(settings.by_sex)
    years = rows["year"].to_numpy() - timeline.first_year
    counts = np.zeros((timeline.history, (1 + by_sex) * len(classes.edges)))
    np.add.at(counts, (years, class_of(table, classes, "value", by_sex)), rows["value"].to_numpy())
    totals = counts.sum(axis=1)
    sizes = _sample_sizes(table, settings, years, totals)
    refuse(
        rows_where(
            table, sizes[years] > MAX_FISH, "value", f"the sample of {{year}} has over {MAX_FISH:,} fish, the limit."
        )
    )
    proportions = (counts / np.maximum(totals, 1e-300)[:, None]).reshape(timeline.history, 1 + by_sex, -1)
    return CompositionSeries(proportions.sum(axis=1), sizes * (totals > 0), proportions if by_sex else None)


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
        if given.isna().all() and (totals > 0).sum() > 2 and (np.abs(totals[totals > 0] - 100) <= 3).all():
            warn(f"{table.source.at()}: each year adds to about 100. If these are percentages, give a sample_size.")
    return sizes
