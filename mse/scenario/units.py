"""Settings that can only be in the wrong unit: percentages for fractions, ages for years, lengths for ages."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.errors import warn
from mse.performance.statistics import METRICS
from mse.scenario.records import MAX_TONNES
from mse.scenario.schema import ScenarioFile
from mse.tables.dates import FIRST_YEAR, LAST_YEAR
from operating_models.fishery import Fishery
from operating_models.support.quantities import Distribution, Lognormal, Schedule, by_year
from operating_models.support.timeline import Timeline


class Ceiling(NamedTuple):
    """No fishery has a value above `most` for a key that ends in `keys`, a regular expression."""

    keys: str
    most: float
    unit: str
    # From here on a value is a way to say that there is no bound.
    unbounded: float = math.inf


_RATIO = "It is a ratio: 5% is 0.05."
_MULTIPLIER = "It is a multiplier: 120% is 1.2."
_SPREAD = "It is a CV, or the SD of a logarithm: 20% is 0.2."
_RATE = "It is a rate per year: 13% is about 0.13."
CEILINGS = (
    Ceiling(r"fleets\..+\.depredation(\..+)?", 3, _RATIO),
    Ceiling(r"fleets\..+\.future_iuu", 20, f"{_RATIO} For tonnes, use future_iuu_tonnes."),
    Ceiling(r"fleets\..+\.past_iuu_multiplier|tagging\.mixing\[\d+\]", 20, _MULTIPLIER),
    Ceiling(r"implementation\.(catch|no_agreement)_ratio", 10, _MULTIPLIER),
    Ceiling(r"rule\.(fmsy_)?fraction", 5, _MULTIPLIER),
    Ceiling(r"stock\.recruitment\.mean", 10, _MULTIPLIER),
    Ceiling(r"(\w+_)?sigma|reference_cv|(priors|bounds)\.length_cv", 3, _SPREAD),
    Ceiling(r"tagging\.shedding|decline|(priors|bounds)\.natural_mortality", 3, _RATE),
    Ceiling(r"growth\.k|priors\.r", 5, _RATE),
    Ceiling(r"tagging\.growth_retardation", 5, "It is in years, not months or days."),
    Ceiling(r"rule\.(lower|upper|points\[\d+\]\[1\])|priors\.initial_depletion", 5, "It is a ratio: 50% is 0.5."),
    Ceiling(r"max_change|max_rise", 3, _RATIO, unbounded=100),
    Ceiling(r"min_change", 0.99, _RATIO),
    Ceiling(r"stock\.ssb0", MAX_TONNES, "It is in tonnes."),
    Ceiling(r"indices\..+\.q|rule\.(\w+_)?gain", 1e100, "More would overflow."),
)
# These are divided by, so cannot be next to 0.
_DIVISORS = re.compile(r"stock\.natural_mortality|.*\.rule\.(\w+_)?target")
_LEAST_DIVISOR = 1e-100
_YEARS = re.compile(r".*\.(from_year|to_year|missing_years\[\d+\])")
_PRIOR_AGES = re.compile(r".*\.(priors|bounds)\.(.+_)?(a50|peak)")


def unit_problems(settings: Mapping[str, Any], fishery: Fishery) -> Iterator[str]:
    """`settings` holds sections of the scenario, by key."""
    for key, value in _leaves(settings, ""):
        if isinstance(value, Schedule):
            yield from _schedule(key, value, fishery.timeline)
        elif _YEARS.fullmatch(key) and 0 < value < min(FIRST_YEAR, fishery.timeline.first_year):
            yield f"{key}: {value} is not a year of this fishery. Write calendar years in full, such as 2020."
        size, for_either_sex = _size(key, value), re.sub(r"\.(fe)?male\b|(?<=\.)(fe)?male_", "", key)
        for ceiling in CEILINGS:
            if re.fullmatch(rf"(.*\.)?({ceiling.keys})", for_either_sex) and ceiling.most < size < ceiling.unbounded:
                yield f"{key}: {size:g} is too large to be meant; the most is {ceiling.most:g}. {ceiling.unit}"
        if _DIVISORS.fullmatch(key) and size < _LEAST_DIVISOR:
            yield f"{key}: {size:g} is too small; the least is {_LEAST_DIVISOR:g}."
        if ".process_error." in key and key.partition(".process_error.")[2] in fishery.indices and size > 3:
            yield f"{key}: {size:g} is too large to be meant; the most is 3. {_SPREAD}"
        if _PRIOR_AGES.fullmatch(key) and fishery.stock and size > fishery.stock.ages[1] and not _by_length(fishery):
            yield f"{key}: it is all above the plus group, {fishery.stock.ages[1]}. Curves are of age, not length."
        if isinstance(value, Lognormal) and value.log_sd > 3 and ".priors." not in key:
            yield f"{key}.log_sd: {value.log_sd:g} is too large to be meant; the most is 3. {_SPREAD}"


def _by_length(fishery: Fishery) -> bool:
    return any(piece.grid for row in fishery.biology.pieces for piece in row)


def evaluation_problems(file: ScenarioFile, procedures: Mapping[str, Any], fishery: Fishery) -> Iterator[str]:
    yield from unit_problems({"procedures": procedures}, fishery)
    for name, procedure in procedures.items():
        key = "index_target" if hasattr(procedure.rule, "index_target") else "target"
        if getattr(procedure.rule, "reference_years", None) and getattr(procedure.rule, key) > 20:
            yield f"procedures.{name}.rule.{key}: with reference_years, it multiplies their mean. 120% is 1.2."
    for name, objective in file.objectives.items():
        most = {"chance": 1, "fraction": 3}.get(METRICS[objective.metric].unit, math.inf)
        for key in ("at_least", "at_most"):
            if (bound := getattr(objective, key) or 0) > most:
                yield f"objectives.{name}.{key}: '{objective.metric}' is a fraction, so {bound:g}% is {bound / 100:g}."


def _leaves(node: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Every number, schedule and distribution among the settings, with its key. A plug-in's own are not judged."""
    parts: dict[str, Any] = {}
    if isinstance(node, int | float | Schedule | Distribution):
        yield key, node
    elif isinstance(node, tuple) and ".bounds." in key:
        yield key, node[0]
    elif isinstance(node, tuple):
        parts = {f"{key}[{index}]": part for index, part in enumerate(node, 1)}
    elif isinstance(node, Mapping):
        parts = {f"{key}.{name}".lstrip("."): part for name, part in node.items()}
    elif dataclasses.is_dataclass(node) and not hasattr(node, "options") and not hasattr(node, "file"):
        parts = {f"{key}.{field.name}": getattr(node, field.name) for field in dataclasses.fields(node)}
    for name, part in parts.items():
        yield from _leaves(part, name)


def _size(key: str, value: Any) -> float:
    if isinstance(value, Distribution):
        # A prior may be vague on purpose, so only its low end tells its unit.
        return value.quantile(0.01 if ".priors." in key else 0.5)
    return max(value.values) if isinstance(value, Schedule) else value


def _schedule(key: str, schedule: Schedule, timeline: Timeline) -> Iterator[str]:
    if len(set(schedule.values)) == 1:
        return
    years, span = timeline.years, f"{timeline.years[0]} to {timeline.years[-1]}"
    dated = {
        year: value
        for year, value in zip(schedule.years, schedule.values, strict=True)
        if min(FIRST_YEAR, years[0] - 1) <= year <= max(LAST_YEAR, years[-1])
    }
    # A year such as 0 or 9999 is harmless where it only repeats the value at an end.
    if not dated or not np.allclose(
        by_year(schedule, years), np.interp(years, list(dated), list(dated.values())), atol=0
    ):
        odd = next(year for year in schedule.years if year not in dated)
        yield (
            f"{key}: the keys of a schedule are calendar years, and {odd} cannot be one in a fishery of {span}. "
            "It cannot give values by age, or by years from the start."
            + " For M by age, give a list with a value for each age."
            * ("natural_mortality" in key)
        )
    elif schedule.years[-1] <= years[0] or schedule.years[0] > years[-1]:
        warn(f"{key}: the schedule's years are outside {span}, so it is {by_year(schedule, years)[0]:g} throughout.")
