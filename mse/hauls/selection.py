"""Choosing the hauls that a CPUE model can use, and saying why the others cannot be."""

from collections.abc import Sequence

import pandas as pd

from mse.errors import InputError, warn
from mse.hauls.records import Data, Sieve, in_tonnes, levels, read, some
from mse.hauls.terms import Term
from mse.tables import Column, Table
from mse.tables.problems import MissingColumns
from mse.tables.vocabulary import key

# Memory grows with hauls × levels for a factor, and with the square of the levels for a random effect.
_MOST_LEVELS = {"factor": 500, "random": 2000}
_ONE_HAUL = "effort of one haul"
_ABSENT = ("no", "n", "none", "false", "f", "absent", "0")
_PRESENT = ("yes", "y", "true", "t", "present", "1")


def read_hauls(hauls: Data, terms: Sequence[Term], catch: str, effort: str, cpue: str | None) -> tuple[Table, str, str]:
    """The table, and its columns of catch and effort. A ready-made catch rate is the catch of one unit of effort."""
    if cpue is not None:
        if (catch, effort) != ("catch", "effort"):
            raise InputError("Give either cpue, or catch and effort, not both.")
        return _read_rates(hauls, terms, cpue)
    try:
        return in_tonnes(read(hauls, "hauls", _columns(terms, catch, effort)), catch), catch, effort
    except MissingColumns as error:
        if "effort" not in error.names:
            raise
        # A column given as the catch is a rate only if its name says so.
        rate = catch if "cpue" in key(catch) or "rate" in key(catch) else "cpue"
        try:
            found = _read_rates(hauls, terms, rate)
        except MissingColumns as other:
            hint = "For a ready-made catch rate, name its column with --cpue, or cpue= in Python."
            raise (InputError(*error.problems, hint) if rate in other.names else other) from None
        if rate != catch and catch not in error.names:
            warn(f"{found[0].source.at()}: there is no effort, so its ready-made catch rate is used, not '{catch}'.")
        return found


def _read_rates(hauls: Data, terms: Sequence[Term], cpue: str) -> tuple[Table, str, str]:
    table = read(hauls, "hauls", _columns(terms, cpue))
    return Table(table.source, table.frame.assign(**{_ONE_HAUL: 1.0})), cpue, _ONE_HAUL


def _columns(terms: Sequence[Term], *amounts: str) -> list[Column]:
    """What to read. The first term is the year."""
    return [
        Column("year", "year"),
        *(Column(name, "number", may_be_missing=True, sign="non_negative") for name in amounts),
        *(Column(term.column, "number" if term.continuous else "any", may_be_missing=True) for term in terms[1:]),
    ]


def select(sieve: Sieve, terms: Sequence[Term], catch: str, effort: str, *, keep_zeros: bool) -> pd.DataFrame:
    """The usable hauls, with each term that is not continuous as categories."""
    table, where = sieve.table, sieve.table.source.path
    sieve.kept = sieve.kept.assign(
        **{
            term.column: _presence(table, term.column) if term.kind == "whales" else levels(table.frame[term.column])
            for term in terms
            if not term.continuous
        }
    )
    sieve.leave_out_missing([catch, effort, *(term.column for term in terms)])
    sieve.leave_out(sieve.kept[effort] == 0, "zero effort gives no catch rate")
    if sieve.kept.empty:
        raise InputError(f"{where}: too few points. No row has a catch, a positive effort and a value for every term.")
    if barren := _barren(sieve.kept, "year", catch):
        raise InputError(
            f"{where}: no positive catch in {some(barren)}, so the index has no logarithm there. Check those rows, "
            "or remove them to leave the year out of the index."
        )

    grouping = [term for term in terms if term.kind in _MOST_LEVELS]
    if keep_zeros:
        for term in grouping:
            if barren := _barren(sieve.kept, term.column, catch):
                reason = f"'{term.column}' is {some(barren)}, with no positive catch to estimate its effect from"
                sieve.leave_out(sieve.kept[term.column].isin(barren), reason)
    else:
        sieve.leave_out(sieve.kept[catch] == 0, "zero catch, which only the delta-lognormal model can use")

    hauls = sieve.kept.assign(**{t.column: sieve.kept[t.column].cat.remove_unused_categories() for t in grouping})
    if lost := sorted(set(sieve.kept["year"].cat.categories) - set(hauls["year"].cat.categories)):
        warn(f"{where}: the index has no value for {some(lost)}, where every row was left out.")
    for term in grouping:
        if (count := hauls[term.column].nunique()) > _MOST_LEVELS[term.kind]:
            raise InputError(
                f"{where}: '{term.column}' has {count:,} levels, and a {term.kind} term may have "
                f"{_MOST_LEVELS[term.kind]:,}. Group them, or use --smooth if it is a measurement."
            )
    return hauls


def _barren(hauls: pd.DataFrame, column: str, catch: str) -> list[str]:
    largest = hauls.groupby(column, observed=True)[catch].max()
    return list(largest.index[largest == 0])


def _presence(table: Table, column: str) -> pd.Series:
    """Yes or no, or a count of whales, as the categories absent and present."""
    cells = table.frame[column].dropna()
    meanings = {}
    for cell in cells.unique():
        word = str(cell).strip().casefold()
        count = float(word in _PRESENT) if word in _ABSENT + _PRESENT else pd.to_numeric(word, errors="coerce")
        if not count >= 0:
            raise InputError(
                f"{table.at((cells == cell).idxmax(), column)}: '{cell}' does not say whether whales were present. "
                "Use yes or no, or the number of whales; leave it empty if nobody looked."
            )
        meanings[cell] = "present" if count else "absent"
    return table.frame[column].map(meanings).astype(pd.CategoricalDtype(["absent", "present"]))
