"""From a scenario's sections and tables to a `Fishery`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mse.errors import InputError, warn
from mse.scenario import records, sex_columns, tag_records
from mse.scenario.binning import Binning
from mse.scenario.schema import Data, FisherySections
from mse.scenario.table_files import TableFiles, layout
from mse.scenario.unknown_names import table
from mse.scenario.validation import validate
from mse.tables import Table
from operating_models.fishery import Fishery, Records
from operating_models.observations import CompositionSeries, TagSeries
from operating_models.population.keys import Classes
from operating_models.specification.fleets import Fleet
from operating_models.specification.sources import Bins, Index, TagClasses, Tagging
from operating_models.support.files import TableName
from operating_models.support.settings import MAX_YEARS
from operating_models.support.timeline import Timeline

_NAMED_BY = {"catch": "fleets", "indices": "indices", "compositions": "compositions", "tag_releases": "fleets"}


class SettingError(InputError):
    """Problems that start with a key, and still need the file's name before them."""


def read_tables(document: dict[str, Any], files: TableFiles, problems: list[str]) -> dict[str, Table]:
    """Every table that the document names. This needs only names from it, so other mistakes do not get in its way."""
    named = {f"data.{kind}": name for kind, name in table(document.get("data")).items() if hasattr(Data, kind)}
    named["stock.recruitment.strengths"] = table(table(document.get("stock")).get("recruitment")).get("strengths")
    named["stock.ssb0.draws"] = table(table(document.get("stock")).get("ssb0")).get("draws")
    for name, source in table(document.get("compositions")).items():
        named[f"compositions.{name}.ageing_error"] = table(source).get("ageing_error")
    tables = {}
    for key, name in named.items():
        kind = key.rpartition(".")[2]
        if (file := validate(TableName, name, key, [])) is not None:
            try:
                names = list(table(document.get(_NAMED_BY.get(kind, ""))))
                tables[key if kind == "ageing_error" else kind] = files.read(key, file, layout(kind, names))
            except InputError as error:
                problems += error.problems
    for kind in [kind for kind, read in tables.items() if read.frame.empty and kind != "tag_recaptures"]:
        path = tables.pop(kind).source.path
        if kind == "draws" or kind.endswith("ageing_error"):
            problems.append(f"{path}: it has no rows.")
        elif kind == "catch":
            problems.append(f"{path}: it has no rows. Fill it in; or for a stock never fished, leave data.catch out.")
        else:
            warn(f"{path}: it has no rows, so it is not used.")
    return tables


def timeline_of(sections: FisherySections, catch: Table | None, years: int) -> Timeline:
    first_year = sections.stock.first_year if sections.stock else None
    if catch is None:
        if first_year is None:
            raise SettingError("data.catch: give a catch table, or for a stock never fished, stock.first_year.")
        return Timeline(first_year, first_year, 0, years)
    first, last = records.catch_years(catch)
    if first_year is not None and first_year > first:
        raise SettingError(f"stock.first_year: the stock is unfished in {first_year}, but the catch starts in {first}.")
    first_year = first if first_year is None else first_year
    if last - first_year >= MAX_YEARS:
        raise SettingError(f"stock.first_year: a history from {first_year} to {last} is longer than {MAX_YEARS} years.")
    return Timeline(first_year, first, last - first_year + 1, years)


def build_fishery(
    sections: FisherySections, tables: dict[str, Table], years: int, base_case: Fishery | None = None
) -> Fishery:
    """An operating model passes the top level's fishery as `top`, since it shares its years and its bins."""
    catch, stock, shared = tables.get("catch"), sections.stock, base_case.timeline if base_case else None
    timeline = timeline_of(sections, catch, years)
    if shared and (
        timeline.first_year < shared.first_year or timeline.first_projection_year != shared.first_projection_year
    ):
        raise SettingError(
            f"data.catch: it must end in {shared.first_projection_year - 1}, as the top level's does, and start no "
            f"earlier than {shared.first_year}, which stock.first_year at the top level can move."
        )
    timeline = shared or timeline
    fleets = sections.fleets
    if not fleets and stock:
        raise SettingError("fleets: a stock needs at least one [fleets.NAME], with its selectivity.")
    if not fleets:
        assert catch is not None
        fleets = {name: Fleet() for name in sorted(set(records.names_in(catch, "fleet", [], "fleet")))}
    landed, iuu = records.catch_arrays(catch, list(fleets), timeline)

    problems: list[str] = []

    def attempt(kind: str, read: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return read() if kind in tables else otherwise
        except InputError as error:
            problems.extend(error.problems)
            return otherwise

    needs = [key for key in ("compositions", "tagging", "experiments", "areas") if getattr(sections, key)]
    if not stock and needs:
        raise SettingError(f"{needs[0]}: this needs a [stock] section.")
    sources, tagging = dict(sections.compositions), sections.tagging
    if base_case:
        for name, theirs in base_case.compositions.items():
            sources[name] = replace(sources[name], bins=theirs.bins, by_sex=theirs.by_sex)
        if base_case.tagging:
            tagging = replace(
                tagging or Tagging(),
                by=base_case.tagging.classes,
                bins=base_case.tagging.bins,
                by_sex=bool(base_case.tagging.by_sex),
            )
    tagging, tag_tables = _tagging(tagging, tables)
    if not stock and tagging and tagging.classes != "total":
        raise SettingError(f"data.tag_releases: tags by {tagging.classes} need a [stock] section.")

    def binning(key: str, kind: TagClasses, bins: Bins | None) -> Binning:
        assert stock is not None
        return Binning(key, kind, bins, stock, timeline, is_fixed=base_case is not None)

    by_sex = partial(sex_columns.is_by_sex, has_sexes=bool(stock and stock.sexes))

    def read_compositions() -> dict[str, CompositionSeries]:
        series = {}
        for name, rows in records.composition_tables(tables["compositions"], sources, timeline).items():
            source = sources[name]
            binned = binning(f"compositions.{name}", source.type, source.bins).suited_to([(rows, "value")])
            source = replace(source, bins=binned.bins, by_sex=by_sex(f"compositions.{name}", source.by_sex, [rows]))
            classes, sources[name] = Classes(source.type, binned.edges, source.minus_group, source.upper_edge), source
            series[name] = records.composition_series(rows, source, classes, timeline)
            if source.by_sex:
                sex_columns.warn_of_sex_ratios(rows)
        return series

    def read_tags() -> tuple[Tagging, TagSeries]:
        assert tagging is not None
        placed = tag_records.placed(tag_tables, tagging.classes, timeline)
        bins, edges = tagging.bins, np.zeros(1)
        if tagging.classes != "total":
            fish = [(table, tag_records.FISH[kind]) for kind, table in placed.items()]
            binned = binning("tagging", tagging.classes, bins).suited_to(fish)
            bins, edges = binned.bins, binned.edges
        settled = replace(tagging, bins=bins, by_sex=by_sex("tagging", tagging.by_sex, list(placed.values())))
        classes = Classes(tagging.classes, edges, tagging.minus_group, tagging.upper_edge)
        return settled, tag_records.tag_series(placed, settled, classes, list(fleets), landed.sum(axis=1), timeline)

    indices = attempt("indices", lambda: records.index_series(tables["indices"], list(sections.indices), timeline), {})
    compositions = attempt("compositions", read_compositions, {})
    tagging, tags = attempt("tag_releases", read_tags, (tagging, None))
    draws = attempt("draws", lambda: records.parameter_draws(tables["draws"]), {})
    ageing_errors = {}
    for name, source in sources.items():
        if stock and (key := f"compositions.{name}.ageing_error") in tables:
            ageing_errors[name] = attempt(key, partial(records.ageing_matrix, tables[key], stock.age_classes), None)
        if source.by_sex is None:
            sources[name] = replace(source, by_sex=bool(stock and stock.sexes))
    if problems:
        raise InputError(*problems)
    strengths = (
        dict(tables["strengths"].frame[["year", "strength"]].itertuples(index=False)) if "strengths" in tables else {}
    )
    if strengths and (usual := np.median(list(strengths.values()))) > 10:
        raise InputError(
            f"{tables['strengths'].source.at(None, 'strength')}: the median is {usual:,g}. A strength multiplies mean "
            "recruitment, so an average year has 1: it is not a percentage or a number of fish."
        )
    if early := [year for year in strengths if year < timeline.first_year]:
        warn(
            f"{tables['strengths'].source.path}: the years up to {max(early)} are before the stock's first, and "
            "not used."
        )
    return Fishery(
        timeline,
        Records(landed, iuu, strengths, indices, compositions, tags, ageing_errors, draws),
        stock,
        fleets,
        sections.indices or {name: Index() for name in indices},
        sources,
        tagging,
        sections.experiments,
        sections.implementation,
        sections.areas,
    )


def _tagging(tagging: Tagging | None, tables: dict[str, Table]) -> tuple[Tagging | None, dict[str, Table]]:
    given = {kind: read for kind, read in tables.items() if kind.startswith("tag_")}
    if all(read.frame.empty for read in given.values()):
        return tagging, {}
    if "tag_releases" not in given or "tag_recaptures" not in given:
        raise SettingError("data: tag_releases and tag_recaptures are needed together.")
    tagging = tagging or Tagging()
    by = tag_records.counted_by(given, tagging.by)
    if by == "length" and "tag_scanned" not in given:
        raise SettingError('data.tag_scanned: tags by length need the fish scanned. Or set tagging.by = "total".')
    if by != "length" and "tag_scanned" in given:
        del given["tag_scanned"]
        warn("data.tag_scanned: nothing uses this table, since tags are not by length.")
    return replace(tagging, by=by), given
