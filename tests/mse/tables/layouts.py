"""Layouts like those of the commands, and short ways to state what a table should hold."""

from mse.tables import Column, Layout

YEAR = Column("year", "year")


def catch(fleets=None):
    columns = (
        YEAR,
        Column("fleet", "name", required=False, choices=fleets),
        Column("catch", "mass", sign="non_negative"),
        Column("iuu", "mass", required=False, sign="non_negative"),
    )
    return Layout("catch", columns, ("year", "fleet"), ("fleet", "catch"))


def indices(names=None):
    columns = (
        YEAR,
        Column("index", "name", required=False, choices=names),
        Column("value", "number", may_be_missing=True, sign="positive"),
        Column("se", "number", required=False, may_be_missing=True),
        Column("cv", "number", required=False, may_be_missing=True),
    )
    return Layout("indices", columns, ("year", "index"), ("index", "value"))


CATCH = catch()
FLEETS = catch(("longline", "pot"))
INDICES = indices()
RELEASES = Layout(
    "tag releases",
    (
        YEAR,
        Column("released", "count"),
        Column("age", "number", False, classes=True),
        Column("length", "length", False, classes=True),
    ),
    ("year", "age", "length"),
)
RECAPTURES = Layout(
    "tag recaptures",
    (Column("release_year", "year"), YEAR, Column("recaptured", "count"), Column("within_first_year", "count", False)),
    ("release_year", "year"),
)
LOGBOOK = Layout(
    "logbook",
    (
        Column("year", "year", required=False),
        Column("catch", "number", may_be_missing=True),
        Column("effort", "number"),
        Column("vessel", "name", required=False, may_be_missing=True),
        Column("date", "date", required=False, may_be_missing=True),
        Column("latitude", "number", required=False),
        Column("area", "any", required=False, may_be_missing=True),
    ),
)


def records(table):
    """The rows as tuples, with None for a missing value."""
    frame = table.frame.astype(object)
    return list(frame.where(frame.notna(), None).itertuples(index=False, name=None))
