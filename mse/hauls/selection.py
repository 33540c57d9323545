"""Choosing the hauls that a CPUE model can use, and saying why the others cannot be."""

from collections.abc import Sequence

import pandas as pd

from mse.errors import InputError, warn
from mse.hauls.records import Sieve, levels, some
from mse.hauls.terms import Term
from mse.tables import Column, Table

# Memory grows with hauls × levels for a factor, and with the square of the levels for a random effect.
_MOST_LEVELS = {"factor": 500, "random": 2000}
_ABSENT = ("no", "n", "none", "false", "f", "absent", "0")
_PRESENT = ("yes", "y", "true", "t", "present", "1")


def columns(terms: Sequence[Term], catch: str, effort: str) -> list[Column]:
    """What to read. The first term is the year."""
    return [
        Column("year", "year"),
        *(Column(name, "number", may_be_missing=True, sign="non_negative") for name in (catch, effort)),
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
