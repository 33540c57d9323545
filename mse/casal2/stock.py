"""The `[stock]` of a Casal2 model: its start, recruitment, natural mortality, spawning and time steps."""

import math
from functools import cached_property
from typing import Any

from mse.casal2.annual_cycle import AGEING, MORTALITY, RECRUITMENT, RELEASE, TAG_LOSS, Moment, Part
from mse.casal2.blocks import Block
from mse.casal2.growth import Growth
from mse.casal2.parameters import Address
from mse.casal2.selectivities import Selectivities

UNSETTLED = 1e-3  # The most of its first recruits that an iterative start may leave alive.


class Stock:
    """`ssb_per_recruit`, in tonnes, is needed only by a model that gives R0 in place of B0."""

    def __init__(self, selectivities: Selectivities, ssb_per_recruit: float) -> None:
        self.selectivities, self.partition = selectivities, (partition := selectivities.partition)
        self.configuration, self.parameters, self.cycle = partition.configuration, partition.parameters, partition.cycle
        self.recruitment = process = self.cycle.only(RECRUITMENT)
        if ("b0" in process) == ("r0" in process):
            process.refuse("it needs either b0 or r0.")
        self.size = Address(process, "b0" if "b0" in process else "r0")
        factor = partition.tonnes if "b0" in process else ssb_per_recruit
        self.parameters.bind(self.size, "ssb0", factor)
        self.ssb0 = factor * self.parameters.value(self.size)
        if self.ssb0 <= 0:
            process.refuse(f"'{self.size.key}' must be above 0.", self.size.key)
        if process.integer("age", partition.ages[0]) != partition.ages[0]:
            process.refuse("recruits must join at the model's min_age.", "age")
        self.steepness = self.parameters.number(process, "steepness")
        if not 0.2 < self.steepness <= 1:
            process.refuse("steepness must be above 0.2, and at most 1.", "steepness")
        self.ssb = self.configuration.find("derived_quantity", process.word("ssb"), process, "ssb")
        self.spawning: Moment = self.cycle.moment(self.ssb)
        self.lag = process.integer("ssb_offset", self.cycle.usual_offset(partition.ages[0], self.spawning))
        self.multipliers = self._multipliers()
        self.standardised = self._standardised()

    def _multipliers(self) -> dict[int, Address]:
        """By year of recruitment. The older ycs_values are by year of spawning."""
        process, years = self.recruitment, self.partition.years
        if "ycs_values" not in process:
            found = {year: Address(process, "recruitment_multipliers", str(year)) for year in years}
        elif "recruitment_multipliers" in process:
            process.refuse("give either recruitment_multipliers or the older ycs_values.", "ycs_values")
        else:
            spawned = process.integers("ycs_years")
            found = {year + self.lag: Address(process, "ycs_values", str(year)) for year in spawned}
            if sorted(found) != list(years):
                needed = f"{years[0] - self.lag}:{years[-1] - self.lag}"
                process.refuse(f"with an ssb_offset of {self.lag}, ycs_years must be {needed}.", "ycs_years")
        for year, address in found.items():
            self.parameters.bind(address, f"recruitment_{year}")
            if self.parameters.value(address) < 0:
                process.refuse(f"the multiplier of {address.element} is negative.", address.key)
        return found

    def _standardised(self) -> list[int]:
        process = self.recruitment
        key, shift = (
            ("standardise_ycs_years", self.lag) if "standardise_ycs_years" in process else ("standardise_years", 0)
        )
        if key not in process or not process.entries[key].words:
            return []
        years = sorted(year + shift for year in process.integers(key))
        if not set(years) <= set(self.partition.years) or years != list(range(years[0], years[-1] + 1)):
            process.refuse("these must be years of the model, in one unbroken run.", key)
        if not any(self.parameters.value(self.multipliers[year]) for year in years):
            process.refuse("the multipliers of these years are all 0.", key)
        return years

    @cached_property
    def strengths(self) -> dict[int, float]:
        raw = {year: self.parameters.value(address) for year, address in sorted(self.multipliers.items())}
        mean = sum(raw[year] for year in self.standardised) / max(len(self.standardised), 1)
        return {year: value / mean if year in self.standardised else value for year, value in raw.items()}

    def sexes(self) -> dict[str, Any]:
        shares = self.parameters.vector(self.recruitment, "proportions")
        if abs(sum(shares.values()) - 1) > 1e-3 or min(shares.values()) < 0:
            self.recruitment.refuse("the proportions must be shares that add up to 1.", "proportions")
        untagged = self.partition.untagged
        return {"sexes": {sex: shares[name] for sex, name in untagged.items()}} if len(untagged) > 1 else {}

    def maturity(self) -> dict[str, Any]:
        gear = self.selectivities.pooled(self.ssb)
        if self.ssb.choice("time_step_proportion_method", ("weighted_sum", "weighted_product")) != "weighted_sum" and (
            0 < self.spawning.through < 1
        ):
            self.configuration.note(
                f"{self.ssb} is a weighted product of the biomass before and after its step's mortality, and ours is "
                "a weighted sum, which is slightly more.",
                warns=True,
            )
        settings: dict[str, Any] = {"spawning": self.spawning.when}
        if None in gear:
            settings["spawning_sexes"] = [
                sex for sex, block in zip(self.partition.untagged, gear, strict=True) if block
            ]
            gear = (next(filter(None, gear)),)
        return settings | {"maturity": self.selectivities.ogive(gear, "maturity")}

    def natural_mortality(self) -> dict[str, Any]:
        process, key, partition = self.cycle.only(MORTALITY), "relative_m_by_age", self.partition
        rates = self.parameters.vector(process, "m")
        gear = self.selectivities.pooled(process, key=key) if key in process else [None] * len(partition.untagged)
        by_sex: dict[str, Any] = {}
        is_shared = not any(self.parameters.may_vary(Address(process, "m", name)) for name in partition.sex_of)
        for sex, block in zip(partition.untagged, gear, strict=True):
            names = [name for name in rates if partition.sex_of.get(name) == sex]
            if len({rates[name] for name in names}) != 1:
                process.refuse("tagged and untagged fish of one sex must have the same m.", "m")
            relative = self.selectivities.at_age(block) if block else [1.0]
            by_age = [rates[names[0]] * each for each in relative]
            if not 0 < min(by_age) <= max(by_age) <= 3:
                process.refuse("natural mortality must be above 0 and at most 3, at every age.", "m")
            by_sex[sex] = by_age[0] if len(set(by_age)) == 1 else by_age
            for name in names:  # Our parameter is the M of the plus group.
                self.parameters.bind(Address(process, "m", name), f"{sex}_natural_mortality".lstrip("_"), relative[-1])
        first, *others = by_sex.values()
        self._check_start(min(each[-1] if isinstance(each, list) else each for each in by_sex.values()))
        return {"natural_mortality": first if not others or (is_shared and others == [first]) else by_sex}

    def _check_start(self, mortality: float) -> None:
        model, key = self.partition.model, "initialisation_phases"
        phases = [self.configuration.find("initialisation_phase", label, model, key) for label in model.words(key)]
        for phase in phases:
            labels = phase.words("exclude_processes") if "exclude_processes" in phase else []
            excluded = [self.configuration.find("process", label, phase, "exclude_processes") for label in labels]
            if any(process.type not in (RELEASE, TAG_LOSS, "null_process") for process in excluded):
                phase.refuse("only tagging can be left out of the start.", "exclude_processes")
        if all(phase.type == "iterative" for phase in phases):
            cycles = max(sum(phase.integer("years") for phase in phases), 0)
            if (left := math.exp(-mortality * cycles)) > UNSETTLED or cycles < len(self.partition.ages):
                phases[-1].refuse(f"{cycles} years are too few to reach the equilibrium that we start from.", "years")
            self.configuration.note(
                f"The stock starts at equilibrium. Casal2's {cycles} iterations leave out about {left:.0e} of its fish."
            )

    def steps(self, growth: Growth, fishing: Part) -> dict[str, Any]:
        process: Block = self.cycle.only(MORTALITY)
        shares = self.cycle.shares(process)
        if abs(sum(shares.values()) - 1) > 1e-3:
            process.refuse("its time_step_proportions must add up to 1.", "time_step_proportions")
        steps = [
            {
                "name": part.name,
                "ageing": part.has(AGEING),
                "recruitment": part.has(RECRUITMENT),
                "mortality": shares.get(part, 0.0),
                "fishing": part is fishing,
                "age_offset": growth.offsets[part.step],
            }
            for part in self.cycle.parts
        ]
        return {"steps": [{key: value for key, value in step.items() if value or key == "name"} for step in steps]}
