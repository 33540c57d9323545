"""Casal2's tag releases, tag loss and recaptures, as `[tagging]` and its three tables."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from mse.casal2.annual_cycle import MORTALITY, RELEASE, TAG_LOSS
from mse.casal2.blocks import Block, Refusal
from mse.casal2.fleets import RECENT_YEARS, Fleets
from mse.casal2.observations import DELTA, RECAPTURES, weight_of
from mse.casal2.parameters import Address
from mse.casal2.selectivities import Gear
from operating_models.support.compiled import Floats


@dataclass(frozen=True)
class Release:
    process: Block
    year: int
    gear: Gear
    mortality: float
    fish: list[float]  # By the process's own bins.
    tags_sexes_alike: bool


@dataclass
class Recaptures:
    """Of one year's releases, in one later year."""

    observation: Block
    cohort: int
    year: int
    recaptured: Floats
    scanned: Floats
    detection: float
    weight: float

    @property
    def constant(self) -> float:
        """What Casal2's binomial has, and ours leaves out."""
        tagged, untagged = self.recaptured, np.maximum(self.scanned - self.recaptured, 0)
        return self.weight * float((gammaln(tagged + 1) + gammaln(untagged + 1) - gammaln(self.scanned + 1)).sum())


@dataclass(frozen=True)
class Loss:
    process: Block
    rate: float  # Before the steps' shares.

    @property
    def is_double(self) -> bool:
        return self.process.choice("tag_loss_type", ("single", "double")) == "double"


class Tags:
    def __init__(self, fleets: Fleets) -> None:
        self.fleets, self.selectivities, self.partition = fleets, fleets.selectivities, fleets.partition
        self.configuration, self.cycle = self.partition.configuration, self.partition.cycle
        self.releases: list[Release] = []
        self.recaptures: dict[tuple[int, int], Recaptures] = {}
        self.losses: dict[str, Loss] = {}  # By category.
        self.observations = [block for block in self.configuration.every("observation") if block.type == RECAPTURES]
        readers = {RELEASE: self._add_release, TAG_LOSS: self._add_loss, RECAPTURES: self._add_recaptures}
        problems = len(self.configuration.problems)
        for block in (*self.cycle.processes(RELEASE), *self.cycle.processes(TAG_LOSS), *self.observations):
            with self.configuration.attempt():
                readers[block.type](block)
        if len(self.configuration.problems) > problems:
            raise Refusal

    def _add_release(self, process: Block) -> None:
        years, bins = self.partition.years_of(process)[:1], self.partition.length_bins(process)[0]
        if "numbers" in process.tables:
            fish = process.by_year("numbers", years, [len(bins)])[years[0]]
        else:
            fish = [process.number("n") * each for each in process.by_year("proportions", years, [len(bins)])[years[0]]]
        mortality = process.shares("initial_mortality", 1, 0.0)[0]
        if (key := "initial_mortality_selectivity") in process:
            mortality *= self.selectivities.level(
                [self.selectivities.named(process.word(key), process, key)], process, key
            )
        if min(fish) < 0 or not 0 <= mortality <= 0.99:
            process.refuse("n cannot be negative, nor initial_mortality above 0.99.")
        first = self.cycle.processes(RELEASE)[0]
        if self.cycle.moment_of_release(process) != self.cycle.moment_of_release(first):
            process.refuse(f"all tags must be released at one point of the year, but {first} comes at another.")
        gear = self.selectivities.pooled(process, "from")
        is_casal = process.choice("compatibility_option", ("casal2", "casal")) == "casal"
        if sum(fish):
            self.releases.append(
                Release(process, years[0], gear, mortality, fish, is_casal and sum(map(bool, gear)) > 1)
            )

    def _add_loss(self, process: Block) -> None:
        groups = self.partition.categories.groups(process, "categories")
        paired = self.selectivities.paired(groups, process.words("selectivities"), process, "selectivities")
        for name, selectivity in (pair for group in paired for pair in group.items()):
            rate = self.partition.parameters.value(Address(process, "tag_loss_rate", name))
            rate *= self.selectivities.level([selectivity], process, "selectivities")
            if name in self.partition.untagged.values() or name in self.losses or rate < 0:
                process.refuse(
                    f"'{name}' must be tagged, and lose tags by one process, at a rate from 0.", "categories"
                )
            self.losses[name] = Loss(process, rate)

    def _add_recaptures(self, block: Block) -> None:
        weight, years = weight_of(self.fleets, block, "binomial"), self.partition.years_of(block)
        cohort, first = self._cohort(block), self.observations[0]
        if len(gears := self.selectivities.gears(block)) > 1:
            block.refuse("its categories must be pooled with +. Recaptures by sex are not supported.", "categories")
        if gears != self.selectivities.gears(block, "tagged_categories", "tagged_selectivities"):
            block.refuse("its tagged categories must be pooled, and selected as the others are.", "tagged_categories")
        for what, alike in self._design(block).items():
            if alike != self._design(first)[what]:
                block.refuse(f"all recaptures must have the same {what}, but {first} has others.")
        width = len(self.partition.length_bins(block)[0])
        recaptured, scanned = (block.by_year(name, years, [width]) for name in ("recaptured", "scanned"))
        dispersions, overlaps = (block.numbers(key, len(years), 1.0) for key in ("dispersion", "overlap_scalar"))
        if min(*dispersions, *overlaps) < 1e-6:
            block.refuse("dispersion and overlap_scalar must be above 0.", "dispersion")
        for year, dispersion, overlap in zip(years, dispersions, overlaps, strict=True):
            if year <= cohort or (cohort, year) in self.recaptures:
                problem = "are given twice" if year > cohort else "cannot be fitted until the year after their release"
                block.refuse(f"the recaptures in {year} of the tags of {cohort} {problem}.", "years")
            found, checked = np.array(recaptured[year]), np.array(scanned[year])
            if (found > checked)[checked > 0].any():
                block.refuse(f"in {year}, more fish of some length are recaptured than scanned.", "table recaptured")
            if found[checked == 0].any():
                self.configuration.note("Recaptures in bins with no fish scanned are left out, as Casal2 leaves them.")
            detection = block.shares("detection")[0] / overlap
            self.recaptures[cohort, year] = Recaptures(
                block, cohort, year, found * (checked > 0), checked, detection, weight / dispersion
            )

    def _design(self, block: Block) -> dict[str, Any]:
        return {
            "selectivities": self.selectivities.pooled(block),
            "time step and proportion": self.cycle.moment(block),
            "length bins": self.partition.length_bins(block),
            "delta": block.number("delta", DELTA),
        }

    def _cohort(self, block: Block) -> int:
        cohort_of, listed = self.partition.cohort_of, self.partition.categories.listed(block, "tagged_categories")
        filled = {name for name in listed if name in self.partition.sex_of}
        cohort = max((cohort_of.get(name, 0) for name in filled), default=0)
        is_released = any(release.year == cohort for release in self.releases)
        if not is_released or filled != {name for name, year in cohort_of.items() if year == cohort}:
            block.refuse("its tagged categories must be all those of one year's releases.", "tagged_categories")
        return cohort

    def settings_and_tables(self, retardation: float) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        edges, end = self._bins()
        releases, first = self._release_table(edges), self.observations[0]
        self._share_scanned()
        latest = self.recaptures[max(self.recaptures)]
        overdispersion = max(1 / latest.weight, 1.0) if latest.weight else 1.0
        recent = releases[releases["year"].isin(self.fleets.recent_years)]
        last = releases[releases["year"].isin(sorted(set(releases["year"]))[-RECENT_YEARS:])]
        landed = self._landed(set(recent["year"]))
        settings = {
            "by": "length",
            "bins": edges,
            "minus_group": False,
            **({"upper_edge": end} if end else {}),
            "released": self._released() | {"when": self.cycle.moment_of_release(self.releases[0].process).when},
            "scanned": self._seen_by(self.selectivities.pooled(first), "scanned")
            | {"when": self.cycle.moment(first).when},
            "deaths_leave_stock": False,
            "growth_retardation": retardation,
            **self._shedding(),
            "overdispersion": overdispersion,
            "reporting_rate": min(latest.detection, 1.0),
            "initial_mortality": round(float(np.average(last["share_killed"], weights=last["released"])), 4),
            "per_tonne": float(f"{recent['released'].sum() / landed:.3g}") if landed else 0.0,
        }
        self.configuration.note(
            "Tagged fish are followed beside the stock, not in it. In Casal2 they are a part of it that weighs a "
            "little less, vanishes with its tags, and is left out of an observation that does not list it. So the "
            "two differ by about the share of the stock that is tagged. The u_max of releases is not applied."
        )
        tables = {"tag_releases": releases, **self._recapture_tables(edges, overdispersion)}
        return settings, tables

    def _landed(self, years: set[int]) -> float:
        return sum(fleet.catch.get(year, 0.0) for fleet in self.fleets.all for year in years)

    def _seen_by(self, gear: Gear, owner: str) -> dict[str, Any]:
        fleets = self.fleets.with_gear(gear)
        return {"fleet": fleets[0].name} if fleets else {"selectivity": self.selectivities.ogive(gear, owner)}

    def _released(self) -> dict[str, Any]:
        """With several gears, the table names a fleet for each release, and future ones follow the catch."""
        gears = {release.gear for release in self.releases}
        return self._seen_by(gears.pop(), "released") if len(gears) == 1 else {}

    def _bins(self) -> tuple[list[float], float | None]:
        """Those of the recaptures, and any of the releases' that lie beyond them."""
        edges, end = self.partition.length_bins(self.observations[0])
        bounds = [*edges, end or math.inf]
        for release in self.releases:
            own, own_end = self.partition.length_bins(release.process)
            bounds += [edge for edge in (*own, own_end or math.inf) if not edges[0] <= edge <= (end or math.inf)]
        *edges, last = sorted(set(bounds))
        return edges, last if last < math.inf else None

    def _release_table(self, edges: list[float]) -> pd.DataFrame:
        rows, is_by_fleet = [], len({release.gear for release in self.releases}) > 1
        for release in self.releases:
            own, end = self.partition.length_bins(release.process)
            fleet = self.fleets.lender(release.gear).name if is_by_fleet else ""
            for low, high, fish in zip(own, [*own[1:], end or math.inf], release.fish, strict=True):
                if fish and any(low < edge < high for edge in edges):
                    release.process.refuse("its length bins cannot be wider than the recaptures'.", "length_bins")
                if fish and low not in edges:
                    self.configuration.note(
                        "Tags are released in finer bins of length than they are recaptured in. Here they are pooled "
                        "into the wider bins, which blurs their ages.",
                        warns=True,
                    )
                length = edges[bisect.bisect_right(edges, low) - 1]
                rows.append((release.year, fleet, length, fish, fish * release.mortality))
        table = pd.DataFrame(rows, columns=["year", "as_fleet", "length", "released", "killed"])
        table = table[table["released"] > 0].groupby(["year", "as_fleet", "length"], as_index=False).sum()
        table["share_killed"] = (table.pop("killed") / table["released"]).round(10)
        return table if is_by_fleet else table.drop(columns="as_fleet")

    def _loss_of(self, cohort: int) -> Loss | None:
        losses = {self.losses.get(name) for name, year in self.partition.cohort_of.items() if year == cohort}
        kinds = {
            loss and (loss.rate, loss.is_double, loss.process.integer("year"), *self.cycle.shares(loss.process).items())
            for loss in losses
        }
        if len(kinds) > 1:
            next(filter(None, losses)).process.refuse(f"all the tags of {cohort} must be lost alike.", "categories")
        return losses.pop()

    def _yearly(self, loss: Loss | None) -> float:
        return loss.rate * sum(self.cycle.shares(loss.process).values()) if loss else 0.0

    def _shedding(self) -> dict[str, Any]:
        losses = {cohort: self._loss_of(cohort) for cohort in sorted({release.year for release in self.releases})}
        rates = {str(cohort): self._yearly(loss) for cohort, loss in losses.items()}
        kinds = {loss.is_double: loss for loss in losses.values() if loss and loss.rate}
        if len(kinds) > 1:
            kinds[True].process.refuse("single and double tag loss cannot be mixed.", "tag_loss_type")
        settings: dict[str, Any] = {"shedding": rates if len(set(rates.values())) > 1 else max(rates.values())}
        if True in kinds:
            self.configuration.note(
                "Double tags are lost continuously from their release. Casal2 steps that loss by whole years from the "
                "`year` of its tag_loss.",
                warns=True,
            )
        return settings | ({"double_tagged": True} if True in kinds else {})

    def _timing_of_loss(self, each: Recaptures) -> float:
        """The tags that Casal2 has left at the scanning, over ours, which are lost in step with natural mortality."""
        loss, cycle = self._loss_of(each.cohort), self.cycle
        if loss is None or loss.is_double:
            return 1.0
        release, scan = cycle.moment_of_release(self.releases[0].process), cycle.moment(each.observation)
        own, usual, start = (
            cycle.shares(loss.process),
            cycle.shares(cycle.only(MORTALITY)),
            loss.process.integer("year"),
        )
        exposed = sum(own.values()) * max(each.year - max(start, each.cohort), 0)
        exposed += cycle.passed(scan, own) * (each.year >= start) - cycle.passed(release, own) * (each.cohort >= start)
        at_large = each.year - each.cohort + cycle.passed(scan, usual) - cycle.passed(release, usual)
        ratio = math.exp(min(self._yearly(loss) * at_large - loss.rate * exposed, 10))
        if abs(ratio - 1) > 1e-6:
            self.configuration.note(
                "Tags are lost here in step with natural mortality. The recaptures' share_reported is Casal2's "
                "detection times a factor that makes up for the different timing of its tag_loss."
            )
        return ratio

    def _share_scanned(self) -> None:
        """We have one sample of scanned fish a year: the largest. A smaller one finds that much fewer tags."""
        for each in self.recaptures.values():
            alike = [other.scanned for other in self.recaptures.values() if other.year == each.year]
            largest = np.max(alike, axis=0)
            if not np.allclose(each.scanned, largest, rtol=1e-4):
                self.configuration.note(
                    "The fish scanned in a year differ between years of release. The most at each length is used, "
                    "and a smaller total lowers the recaptures' share_reported.",
                    warns=True,
                )
                each.detection *= each.scanned.sum() / largest.sum()
            each.scanned = largest

    def tags_sexes_alike(self) -> bool:
        if odd := [each for each in self.releases if each.tags_sexes_alike != self.releases[0].tags_sexes_alike]:
            first = self.releases[0].process
            odd[0].process.refuse(
                f"either all releases tag both sexes by compatibility_option casal, or none. See {first}."
            )
        return self.releases[0].tags_sexes_alike

    @property
    def years_at_liberty(self) -> int:
        return max(year - cohort for cohort, year in self.recaptures)

    def _recapture_tables(self, edges: list[float], overdispersion: float) -> dict[str, pd.DataFrame]:
        own, rows = self.partition.length_bins(self.observations[0])[0], []
        scanned: dict[tuple[int, float], float] = {}
        last = max(year for _, year in self.recaptures)
        for cohort in sorted({release.year for release in self.releases}):
            for year in range(cohort + 1, min(cohort + self.years_at_liberty, last) + 1):
                if each := self.recaptures.get((cohort, year)):
                    shared = each.weight * overdispersion, each.detection * self._timing_of_loss(each)
                    rows += [(cohort, year, *cell, *shared) for cell in zip(own, each.recaptured, strict=True)]
                    scanned |= {(year, length): fish for length, fish in zip(own, each.scanned, strict=True)}
                else:
                    rows.append((cohort, year, edges[0], 0.0, 0.0, math.nan))
        columns = ["release_year", "year", "length", "recaptured", "likelihood_weight", "share_reported"]
        return {
            "tag_recaptures": pd.DataFrame(rows, columns=columns),
            "tag_scanned": pd.DataFrame(
                [(*key, fish) for key, fish in sorted(scanned.items())], columns=["year", "length", "scanned"]
            ),
        }
