"""What every part of a Casal2 model rests on: its years, ages, annual cycle, and which categories hold which fish."""

import re

from mse.casal2.annual_cycle import AGEING, MORTALITY, RECRUITMENT, RELEASE, AnnualCycle
from mse.casal2.blocks import Block, Configuration
from mse.casal2.categories import Categories
from mse.casal2.parameters import Parameters
from mse.tables.dates import FIRST_YEAR, LAST_YEAR
from operating_models.specification.sources import MAX_BINS
from operating_models.support.settings import MAX_AGE, MAX_YEARS

TONNES = {"tonnes": 1.0, "kgs": 1e-3, "kilograms": 1e-3, "grams": 1e-6}
_SEXES = dict.fromkeys(("f", "fem", "female", "females"), "female") | dict.fromkeys(("m", "male", "males"), "male")
# Words that a table or the aspm would take for something else.
_RESERVED = ("tags", "indices", "compositions", "maturity", "released", "scanned", "na", "nan", "null", "none", "total")


class Partition:
    """A stock without sexes has one, with no name. A category that nothing fills has no sex, and is passed over."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self.model = configuration, (model := configuration.only("model"))
        self.years = self._span("start_year", "final_year", FIRST_YEAR, LAST_YEAR - MAX_YEARS)
        self.ages = self._span("min_age", "max_age", 0, MAX_AGE)
        self.tonnes = TONNES[model.choice("base_weight_units", list(TONNES))]
        self.categories = Categories(configuration.only("categories"))
        self.parameters = Parameters(configuration, self.categories, self.years)
        self.cycle = AnnualCycle(configuration, model)
        self.untagged = self._recruited()  # By sex.
        self.sex_of = {category: sex for sex, category in self.untagged.items()}
        self.cohort_of: dict[str, int] = {}  # The year of release of each tagged category.
        for process in self.cycle.processes(RELEASE):
            with configuration.attempt():
                self._add_tagged(process)
        with configuration.attempt():
            if not model.flag("age_plus", True):
                model.refuse("a model without a plus group is not supported.", "age_plus")
        for kind in (AGEING, MORTALITY):
            with configuration.attempt():
                self.check_covers(process := self.cycle.only(kind), self.categories.listed(process), "categories")

    def _span(self, first_key: str, last_key: str, least: int, most: int) -> range:
        first, last = self.model.integer(first_key), self.model.integer(last_key)
        if not least <= first < last <= most or last - first >= MAX_YEARS:
            limits = f"from {least} to {most}, and under {MAX_YEARS} apart"
            self.model.refuse(f"{first_key} and {last_key} must rise, and be {limits}.", last_key)
        return range(first, last + 1)

    def _recruited(self) -> dict[str, str]:
        process = self.cycle.only(RECRUITMENT)
        filled = [name for name, share in self.parameters.vector(process, "proportions").items() if share > 0]
        if not 1 <= len(filled) <= 2:
            process.refuse(f"recruits join {len(filled)} categories. One or two sexes are supported.", "proportions")
        if len(filled) == 1:
            return {"": filled[0]}
        sexes = [next((_SEXES[w] for w in re.split("[._]", name.lower()) if w in _SEXES), "") for name in filled]
        if sorted(sexes) != ["female", "male"]:
            sexes = ["male", "female"] if sexes[0] == "male" or sexes[1] == "female" else ["female", "male"]
            self.configuration.note(f"The category {filled[0]} is called {sexes[0]} here, and {filled[1]} {sexes[1]}.")
        return dict(sorted(zip(sexes, filled, strict=True)))

    def _add_tagged(self, process: Block) -> None:
        sources, targets = (self.categories.listed(process, key) for key in ("from", "to"))
        years = self.years_of(process)
        if len(sources) != len(targets) or not set(sources) <= set(self.untagged.values()):
            process.refuse("'from' must list untagged categories, and 'to' a tagged one for each.", "from")
        for source, target in zip(sources, targets, strict=True):
            sex = self.sex_of[source]
            if target in self.untagged.values() or self.sex_of.setdefault(target, sex) != sex:
                process.refuse(f"'{target}' must hold only tagged fish, of one sex.", "to")
            if years != [self.cohort_of.setdefault(target, years[0])]:
                process.refuse(f"'{target}' is filled in several years. Each year's tags need their own.", "to")

    def check_covers(self, block: Block, listed: list[str], key: str) -> None:
        if missing := [name for name in self.sex_of if name not in listed]:
            block.refuse(f"it leaves out '{missing[0]}'. All fish, tagged or not, must be treated alike.", key)

    def years_of(self, block: Block) -> list[int]:
        years = block.integers("years")
        if outside := [year for year in years if year not in self.years]:
            block.refuse(f"{outside[0]} is outside the model's years, {self.years[0]} to {self.years[-1]}.", "years")
        return years

    def length_bins(self, block: Block) -> tuple[list[float], float | None]:
        """A block's lower edges, and where its last bin ends, unless that is open."""
        edges = self.model.numbers("length_bins")
        is_open = self.model.flag("length_plus", True)
        own = block.numbers("length_bins") if "length_bins" in block else edges
        is_closed, end = not block.flag("plus_group", is_open), None if is_open else edges[-1]
        if own != sorted(set(own)) or not set(own) <= set(edges) or not 3 <= len(own) <= MAX_BINS or own[0] < 0:
            where = block if "length_bins" in block else self.model
            where.refuse(f"it needs from 3 to {MAX_BINS} length_bins that rise, and are the model's.", "length_bins")
        return (own[:-1], own[-1]) if is_closed or own[-1] == end else (own, end)


def plain_name(label: str, taken: set[str]) -> str:
    """A label as a name that TOML, the tables and the parameters' names can all hold. It is added to `taken`."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", label[:60])
    name = name if name[:1].isalpha() and name.lower() not in _RESERVED else f"x{name}"
    squashed = [each.lower().replace("_", "") for each in taken]
    found, number = name, 1
    while found.lower().replace("_", "") in squashed:
        number += 1
        found = f"{name}_{number}"
    taken.add(found)
    return found
