"""The bins of compositions and tags: the table's own classes, unless the scenario sets others."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.scenario.records import refuse
from mse.scenario.schema import FisherySections
from mse.tables import Table
from mse.tables.classes import FULL, Class, classes_in, cuts, piles_up
from operating_models.fishery import Fishery
from operating_models.specification.sources import LENGTH_BINS, MAX_BINS, Bins, TagClasses, bin_edges
from operating_models.specification.stock import Stock
from operating_models.support.compiled import Floats
from operating_models.support.settings import MAX_AGE
from operating_models.support.timeline import Timeline


def bins_by_source(fishery: Fishery) -> dict[str, tuple[TagClasses, Floats]]:
    """What each source records of a fish, and its lower edges, by the source's key."""
    sources: dict[str, tuple[TagClasses, Bins | None]] = {
        f"compositions.{name}": (source.type, source.bins) for name, source in fishery.compositions.items()
    }
    if fishery.tagging:
        sources["tagging"] = (fishery.tagging.classes, fishery.tagging.bins)
    ages = fishery.age_structured.age_classes
    return {key: (kind, bin_edges(kind, bins, ages)) for key, (kind, bins) in sources.items()}


def with_class_labels(
    tables: dict[str, pd.DataFrame], fishery: Fishery, written: FisherySections
) -> dict[str, pd.DataFrame]:
    """Pseudo-data in which bins that came from a table are written so that they would come from these again."""
    tables = dict(tables)

    def relabel(name: str, kind: str, bins: Bins | None, composition: str | None = None) -> None:
        if not isinstance(bins, tuple) or name not in tables or (kind == "length" and np.ptp(np.diff(bins)) < 1e-6):
            return
        labels = {a: f"{a:g}" if b - a == 1 else f"[{a:g},{b:g})" for a, b in itertools.pairwise(bins)}
        frame, labels[bins[-1]] = tables[name], f"{bins[-1]:g}+"
        own = frame["composition"] == composition if composition else frame[kind].notna()
        tables[name] = frame.assign(**{kind: np.where(own, frame[kind].map(labels), frame[kind])})

    for name, source in fishery.compositions.items():
        if written.compositions[name].bins is None:
            relabel("compositions", source.type, source.bins, name)
    if fishery.tagging and not (written.tagging and written.tagging.bins):
        for name in ("tag_releases", "tag_recaptures", "tag_scanned"):
            relabel(name, fishery.tagging.classes, fishery.tagging.bins)
    return tables


@dataclass(frozen=True)
class Binning:
    """How one source's fish are to be binned."""

    key: str  # Such as "compositions.ages".
    kind: TagClasses
    bins: Bins | None
    stock: Stock
    timeline: Timeline
    # An operating model has the top level's bins, even where those are the default ones.
    is_fixed: bool

    @property
    def edges(self) -> Floats:
        return bin_edges(self.kind, self.bins, self.stock.age_classes)

    def suited_to(self, tables: Sequence[tuple[Table, str]]) -> "Binning":
        """With bins that cut none of these tables' classes. Each table comes with its column of numbers of fish."""
        tables = [(table, fish) for table, fish in tables if len(table.frame)]
        is_set = self.bins is not None or self.is_fixed
        by_table = classes_in(tables, self.kind, self.edges if is_set else None)
        largest = max(by_table, key=lambda classes: sum(each.fish for each in classes))
        for (table, _), classes in zip(tables, by_table, strict=True):
            self._refuse_other_units(table, classes)
        # The last of a table's own classes of length is open in any case.
        if (self.kind == "age" or is_set) and piles_up(largest) and (last := largest[-1]).end <= self.edges[-1]:
            reading = "but the bins go on above it" if is_set else "so it is read as a plus group"
            warn(
                f"{last.where}: the last {self.kind}, {last.start:g}, has {last.share:.0%} of the fish, {reading}. "
                f"If it is a plus group, write {last.start:g}+. If not, add the next {self.kind}, with 0."
            )
            if not is_set:
                largest[-1] = replace(last, end=math.inf, is_written=True)
        if not is_set:
            return replace(self, bins=self._from_classes(by_table, largest))
        for classes in by_table:
            self._refuse_cuts(classes)
        return self

    def _refuse_other_units(self, table: Table, classes: list[Class]) -> None:
        def share(low: float, high: float = math.inf) -> float:
            return sum(each.share for each in classes if low <= each.start < high)

        where, plus_group = table.source.at(None, self.kind), self.stock.ages[1]
        if self.kind == "age" and (share(MAX_AGE + 1) > 0 or share(plus_group + 1) > 0.9):
            raise InputError(
                f"{where}: ages run from {classes[0].start:g} to {classes[-1].start:g}, but the stock's plus group is "
                f"{plus_group}. Give ages in years, not months, lengths or years of birth."
            )
        if self.kind == "length" and self.stock.growth:
            linf = self.stock.greatest_length(self.timeline.years)
            if share(1.5 * linf) > 0.5 or (share(0) > 0 and classes[-1].start < linf / 20):
                raise InputError(
                    f"{where}: lengths run from {classes[0].start:g} to {classes[-1].start:g}, but stock.growth.linf "
                    f"is {linf:g}. Both are in cm. For a table in mm, head the column 'length (mm)', or each class's "
                    "as in '300 mm'."
                )

    def _refuse_cuts(self, classes: list[Class]) -> None:
        whose = "the top level's " * self.is_fixed
        fix = "Give edges that the table's classes have" + (
            ", at the top level." if self.is_fixed else ", or leave bins out to use those classes."
        )
        refuse(
            f"{each.where}: {whose}{self.key}.bins has an edge at {edge:g}, which cuts the class {each}. {fix}"
            for each, edge in list(cuts(classes, self.edges))[:1]
        )

    def _from_classes(self, by_table: list[list[Class]], largest: list[Class]) -> tuple[float, ...] | None:
        """None where the default bins say just the same of the fish."""
        classes, default = [each for part in by_table for each in part], self.edges
        closed = [each for each in classes if each.is_wide and each.end < math.inf]
        if not any(each.cut_by(default[1:]).any() for each in classes) and self._are_default(closed, largest):
            return None
        first, last = min(each.start for each in classes), max(each.start for each in classes)
        wide = [each for each in classes if each.is_wide]
        edges = [first, *(edge for each in wide for edge in (each.start, each.end))]
        if len(wide) < len(classes):
            edges += list(default)
        if stepped := [each for each in closed if not each.is_written]:  # Classes without fish may have no row.
            edges += list(np.arange(stepped[0].start, last, min(each.end - each.start for each in stepped)))
        found = np.unique(np.round(edges, 6))
        found = found[(found >= first - 1e-6) & (found <= last + 1e-6)]
        found = found[~np.logical_or.reduce([each.cut_by(found) for each in wide])]
        if self.kind == "age":
            youngest, plus_group = self.stock.ages
            found = found[(found <= plus_group) & (np.append(found[1:], math.inf) > youngest)]
        if not 2 <= len(found) <= MAX_BINS:
            raise InputError(
                f"{classes[0].where}: the classes of {self.key} give {len(found)} bins that suit all of its rows, and "
                f"from 2 to {MAX_BINS} are needed. Record every year in the same classes."
            )
        if len(found) > 2:  # The first bin is open, so its edge only labels it, and gives its fish's mean size.
            found[0] = max(found[0], 2 * found[1] - found[2]) if first == 0 else found[0]
        return tuple(map(float, found))

    def _are_default(self, closed: list[Class], largest: list[Class]) -> bool:
        if self.kind == "age" or not closed:
            return True
        ends = ((largest[0], LENGTH_BINS.first), (largest[-1], LENGTH_BINS.last))
        return all(each.end - each.start == LENGTH_BINS.width and each.start in self.edges for each in closed) and all(
            each.start == edge or each.share < FULL / 2 for each, edge in ends
        )
