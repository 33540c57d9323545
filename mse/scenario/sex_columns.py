"""Whether a source's tables record the sexes apart, and whether they can be used so."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.scenario.records import refuse, rows_where, sex_of
from mse.scenario.tag_records import FISH
from mse.tables import Table
from mse.tables.vocabulary import sex_named
from operating_models.support.settings import SEXES


def is_by_sex(key: str, asked: bool | None, tables: Sequence[Table], has_sexes: bool) -> bool:
    """`asked` is the `by_sex` of the source at `key`, and `has_sexes` is of the stock."""
    tables = [table for table in tables if len(table.frame)]
    for table in tables:
        refuse(_counted_twice(table))
    if asked is not None:
        return asked
    sexed = [table for table in tables if set(_sexes(table).dropna()) - {"both", "unknown"}]
    if not sexed or (not has_sexes and all(table.source.sum for table in sexed)):
        return False
    where, add_up = sexed[0].source.at(None, "sex"), f"add the sexes together, set {key}.by_sex = false."
    found = sorted({sex for table in sexed for sex in _sexes(table).dropna()})
    if not has_sexes and len(found) > 1:
        raise InputError(
            f"{where}: these data are by sex, but the stock has no sexes. Give stock.sexes; or to {add_up}"
        )
    if not has_sexes:
        warn(f"{where}: not used, since the stock has no sexes. These fish, all '{found[0]}', stand for all fish.")
        return False
    if len(sexed) < len(tables):
        warn(f"{where}: another table of {key} has no sexes, so they are added together.")
        return False
    for table in sexed:
        try:
            sex_of(table)
        except InputError as error:
            raise InputError(*error.problems, f"{table.source.at(None, 'sex')}: or to {add_up}") from None
    seen = {sex for table in sexed for sex in _sexes(table)[_fish(table) > 0]}
    if missing := [sex for sex in SEXES if seen and sex not in seen]:
        raise InputError(f"{where}: {key} has no {missing[0]}s. If none was caught, set {key}.by_sex = true.")
    return True


def warn_of_sex_ratios(table: Table) -> None:
    """The sexes of a composition are fitted jointly, so their totals count as a sex ratio."""
    totals = table.frame.groupby(["year", _sexes(table).to_numpy()])["value"].sum()
    if len(totals) > 1 and any(np.allclose(totals, whole, rtol=0.02) for whole in (1, 100)):
        warn(
            f"{table.source.at(None, 'sex')}: each sex adds to {totals.mean():.0f} by itself, which is fitted as an "
            "even sex ratio. Give counts, or proportions of both sexes together."
        )
    sexes = _sexes(table).groupby(table.frame["year"].to_numpy()).nunique()
    if len(years := sexes.index[(sexes == 1) & (sexes.max() > 1)]):
        warn(f"{table.source.at(None, 'sex')}: only one sex has rows in {years[0]}, so none of the other was caught.")


def _fish(table: Table) -> pd.Series:
    return next(table.frame[column] for column in ("value", *FISH.values()) if column in table.frame)


def _sexes(table: Table) -> pd.Series:
    """Each row's sex in our words, or else as it is written."""
    written = table.frame.get("sex", pd.Series(index=table.frame.index, dtype=object))
    return written.map(lambda text: sex_named(text) or text, na_action="ignore")


def _counted_twice(table: Table) -> list[str]:
    sexes, frame = _sexes(table), table.frame
    years = pd.MultiIndex.from_frame(frame[frame.columns.intersection(["release_year", "year"])])
    beside_parts = (sexes == "both").to_numpy() & years.isin(years[sexes.isin(SEXES).to_numpy()])
    message = "'{sex}' stands beside rows of one sex in {year}, so its fish may be counted twice. Choose with `where`."
    return list(rows_where(table, beside_parts, "sex", message))
