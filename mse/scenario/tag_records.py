"""The tag tables as arrays, refused by row where they contradict each other."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.scenario.records import class_of, outside_history, refuse, rows_where, with_classes
from mse.tables import Table
from mse.tables.layout import UNNAMED_CLASS
from mse.tables.problems import how_to_name
from operating_models.observations import Release, TagDetails, TagSeries
from operating_models.population.keys import Classes
from operating_models.specification.sources import MAX_FISH, TagClasses, Tagging, TagSample
from operating_models.support.compiled import Floats, Integers
from operating_models.support.timeline import Timeline

FISH = {"tag_releases": "released", "tag_recaptures": "recaptured", "tag_scanned": "scanned"}


def counted_by(tables: Mapping[str, Table], asked: TagClasses | None) -> TagClasses:
    """How tags are counted: as the scenario asks, or else as the release table has them."""
    releases = tables["tag_releases"]
    kinds: tuple[TagClasses, ...] = ("age", "length")
    present = [kind for kind in kinds if kind in releases.frame and releases.frame[kind].notna().any()]
    if asked is None and len(present) > 1:
        raise InputError(f"{releases.source.path}: it has both ages and lengths. Choose one with tagging.by.")
    if asked is None and UNNAMED_CLASS in releases.frame:
        if "tag_scanned" in tables:
            return "length"
        raise InputError(
            f"{releases.source.path}: its columns could be ages or lengths. Say which with tagging.by, or head them "
            "as in 'age 5'."
        )
    return asked or (present[0] if present else "total")


def placed(tables: Mapping[str, Table], by: TagClasses, timeline: Timeline) -> dict[str, Table]:
    """The tables, once every row is known to have its year and its class."""
    tables = {kind: with_classes(table, by) for kind, table in tables.items()}
    refuse(problem for kind, table in tables.items() for problem in _unplaceable(table, FISH[kind], by, timeline))
    refuse(outside_history(tables["tag_recaptures"], timeline, "release_year"))
    return tables


def tag_series(
    tables: Mapping[str, Table], tagging: Tagging, bins: Classes, fleets: list[str], landed: Floats, timeline: Timeline
) -> TagSeries:
    """`tables` has `tag_releases` and `tag_recaptures`, and for tags by length `tag_scanned`. `landed` is (year)."""
    releases, recaptures, scans = tables["tag_releases"], tables["tag_recaptures"], tables.get("tag_scanned")
    years, by = timeline.history, tagging.classes

    def places(table: Table, column: str = "year") -> Integers:
        return table.frame[column].to_numpy() - timeline.first_year

    def classes(table: Table) -> Integers:
        return class_of(table, bins, next(fish for fish in FISH.values() if fish in table.frame), bool(tagging.by_sex))

    width = len(bins.edges) * (2 if tagging.by_sex else 1)
    series = TagSeries(
        released=np.zeros((years, width)),
        recaptured=np.zeros((years, years, width)),
        scanned=np.zeros((years, width)),
        observed=np.arange(years) <= places(recaptures).max(initial=-1),
        _details=TagDetails(
            releases=tuple(_releases(releases, classes(releases), width, fleets, timeline)),
            weight=_by_cohort_and_year(recaptures, "likelihood_weight", 1.0, timeline),
            reporting=_by_cohort_and_year(recaptures, "share_reported", np.nan, timeline),
        ),
    )
    of_catch = releases.frame.get("as_fleet", pd.Series(np.nan, releases.frame.index)).isna() & (
        tagging.released == TagSample()
    )
    frame, cohort, year = recaptures.frame, places(recaptures, "release_year"), places(recaptures)
    returned = frame["recaptured"] + (frame["within_first_year"].fillna(0) if "within_first_year" in frame else 0)
    counted = returned if tagging.fit_within_first_year else frame["recaptured"]
    np.add.at(series.released, (places(releases), classes(releases)), releases.frame["released"].to_numpy())
    np.add.at(
        series.recaptured, (cohort, year, classes(recaptures)), np.where(year > cohort, counted, frame["recaptured"])
    )
    if scans:
        np.add.at(series.scanned, (places(scans), classes(scans)), scans.frame["scanned"].to_numpy())

    beyond = returned.groupby(frame["release_year"]).cumsum() > series.released.sum(axis=1)[cohort]
    fitted = (counted > 0) & (year > cohort)
    unscanned = series.recaptured.sum(axis=0)[year, classes(recaptures)] > series.scanned[year, classes(recaptures)]
    refuse(
        [
            *rows_where(
                recaptures, year < cohort, "year", "a recapture in {year} comes before its release in {release_year}."
            ),
            *rows_where(
                recaptures,
                beyond & ~frame["release_year"].where(beyond).duplicated(),
                "recaptured",
                "with this row, more fish of {release_year} have been recaptured than were released.",
            ),
            *rows_where(
                recaptures,
                fitted & (landed[year] <= 0),
                "year",
                "tags were recaptured in {year}, but nothing was landed.",
            ),
            *rows_where(
                recaptures,
                fitted & unscanned & (by == "length"),
                "recaptured",
                "more fish of this length were recaptured in {year} than were scanned.",
            ),
            *rows_where(
                releases,
                of_catch & (releases.frame["released"] > 0) & (landed[places(releases)] <= 0),
                "year",
                "releases are spread over ages as the year's catch, but nothing was landed in {year}.",
            ),
        ]
    )
    # `within_first_year` is the right place for same-year fish, so they are worth a word only if it has no others.
    has_later = ((counted > frame["recaptured"]) & (year > cohort)).any()
    if len(same_year := frame.index[((frame["recaptured"] if has_later else counted) > 0) & (year == cohort)]):
        warn(f"{recaptures.at(same_year[0])}: recaptures in the year of release are not fitted, here or in other rows.")
    if not len(frame):
        warn(
            f"{recaptures.source.path}: it has no rows, so recaptures are unobserved. A row with 0 says that none "
            "were seen."
        )
    return series._with_sexes_added() if tagging.by_sex else series


def _releases(table: Table, classes: Integers, width: int, fleets: list[str], timeline: Timeline) -> Iterator[Release]:
    """One for each year, fleet and mortality, if the table gives either of those."""
    frame = table.frame.reindex(columns=["year", "as_fleet", "share_killed", "released"]).assign(fish_class=classes)
    if frame[["as_fleet", "share_killed"]].isna().all(axis=None):
        return
    known = {name.casefold(): number for number, name in enumerate(fleets)}
    unknown = frame["as_fleet"].notna() & ~frame["as_fleet"].astype(str).str.casefold().isin(known)
    message = "there is no fleet '{as_fleet}'. To add up the fleets' releases, take this column out and set sum = true."
    refuse(rows_where(table, unknown, "as_fleet", message))
    refuse(rows_where(table, frame["share_killed"] >= 1, "share_killed", "this is a share below 1: 10% is 0.1."))
    for (year, fleet, mortality), rows in frame.groupby(["year", "as_fleet", "share_killed"], dropna=False):
        yield Release(
            year=int(year) - timeline.first_year,
            fleet=None if pd.isna(fleet) else known[fleet.casefold()],
            mortality=None if pd.isna(mortality) else float(mortality),
            fish=np.bincount(rows["fish_class"], rows["released"], width).astype(np.float64),
        )


def _by_cohort_and_year(table: Table, column: str, otherwise: float, timeline: Timeline) -> Floats:
    """A column of the recaptures that has one value for each release year and year."""
    values, frame = np.full((timeline.history, timeline.history), otherwise), table.frame
    if column in frame:
        first = frame.groupby(["release_year", "year"])[column].transform("first")
        message = "the recaptures of {release_year} in {year} have one value of this, and here it differs."
        refuse(rows_where(table, frame[column].notna() & (frame[column] != first), column, message))
        # It can be over 1 where it also allows for the fishing's overlap with the tags.
        refuse(rows_where(table, (first > 5) & (column == "share_reported"), column, "this is a share: 90% is 0.9."))
        given = frame[first.notna().to_numpy()]
        values[given["release_year"] - timeline.first_year, given["year"] - timeline.first_year] = first.dropna()
    return values


def _unplaceable(table: Table, fish: str, by: TagClasses, timeline: Timeline) -> Iterator[str]:
    yield from rows_where(table, table.frame[fish] > MAX_FISH, fish, f"this is over the limit of {MAX_FISH:,} fish.")
    yield from outside_history(table, timeline)
    if by != "total" and by not in table.frame:
        yield (
            f"{table.source.path}: tags are by {by}, so it needs a column '{by}'. Or set tagging.by = \"total\"."
            + how_to_name(table.source, by)
        )
    elif by != "total":
        yield from rows_where(table, table.frame[by].isna(), by, f"tags are by {by}, so each row needs one.")
