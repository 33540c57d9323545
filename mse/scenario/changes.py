"""An operating model's changes in plain words, for the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from mse.errors import listing
from mse.scenario.merging import is_whole
from operating_models.support.settings import SEXES

# By key, with * for the name of a fleet or a source. Other keys are spelt out as they are.
_PHRASES = {
    "stock.ssb0": "SSB0",
    "stock.ssb0.depletion": "the status to which the stock is scaled",
    "stock.natural_mortality": "natural mortality",
    "stock.recruitment.steepness": "steepness",
    "stock.recruitment.sigma": "the variability of recruitment (σ)",
    "stock.recruitment.mean": "mean recruitment, as a multiple of the usual,",
    "stock.recruitment.autocorrelation": "the correlation of one year class with the next",
    "stock.recruitment.strengths": "the table of past year classes",
    "stock.recruitment.resample": "the span of years from which future year classes are drawn",
    "stock.ssb0.multiplier": "SSB0, as a multiple of the fit's,",
    "stock.sexes": "the share of recruits",
    "stock.spawning_sexes": "the sex whose mature fish make up the SSB",
    "stock.maturity": "maturity",
    "stock.growth": "growth",
    "stock.growth.linf": "the asymptotic length in cm",
    "stock.growth.k": "the growth rate k",
    "stock.growth.t0": "the age at length 0",
    "stock.growth.cv": "the CV of length at age",
    "stock.weight": "weight",
    "areas.*.recruits": "the share of recruits that settles in '*'",
    "areas.*.movers": "the part of the fish in '*' that can move",
    "fleets.*.selectivity": "the selectivity of '*'",
    "fleets.*.depredation": "the loss to whales in '*', as a ratio to its catch,",
    "fleets.*.future_iuu": "future IUU catch in '*', as a ratio to its landings,",
    "fleets.*.future_iuu_tonnes": "future IUU catch in '*', in tonnes a year,",
    "fleets.*.past_iuu_multiplier": "past IUU catch in '*', as a multiple of the estimate,",
    "fleets.*.iuu_known": "the share of IUU catch in '*' that assessors learn of",
    "indices.*.abundance_power": "the power of abundance that '*' follows",
    "indices.*.creep": "the yearly rise in the catchability of '*'",
    "indices.*.q": "the catchability of '*'",
    "indices.*.every": "the number of years between values of '*'",
    "compositions.*.every": "the number of years between samples of '*'",
    "tagging.every": "the number of years between releases of tags",
    "tagging.per_tonne": "the number of fish tagged for each tonne landed",
    "tagging.reporting_rate": "the share of tags reported",
    "tagging.initial_loss": "the share of tags lost at once",
    "tagging.shedding": "the yearly rate of tag loss",
    "implementation.catch_ratio": "the landed catch, as a multiple of the limit,",
    "data.catch": "the table of past catch",
}
# Tables by area, which are replaced whole: what they give, the word before each area, and what holds for the others.
_BY_AREA = {
    "areas.*.moves_to": ("the share of fish that moves from '*' each year", "to", ""),
    "fleets.*.areas": ("the fishing intensity of '*'", "in", ", with none elsewhere"),
    "fleets.*.depredation": (_PHRASES["fleets.*.depredation"], "in", ", with none elsewhere"),
    "indices.*.areas": ("the coverage of '*'", "in", ", with none elsewhere"),
}


def in_words(changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[str]:
    for key, value in changes.items():
        here = (*path, key)
        if isinstance(value, dict) and _is_by_area(here, value):
            yield _by_area(here, value)
        elif isinstance(value, dict) and (len(here) == 1 or not is_whole(value)):
            yield from in_words(value, here)
        else:
            yield f"{_phrase(here)} is {_value(value)}"


def _is_by_area(path: tuple[str, ...], table: dict[str, Any]) -> bool:
    is_listed = len(path) == 3 and f"{path[0]}.*.{path[2]}" in _BY_AREA
    return is_listed and not (path[2] == "depredation" and is_whole(table))


def _by_area(path: tuple[str, ...], table: dict[str, Any]) -> str:
    phrase, word, others = _BY_AREA[f"{path[0]}.*.{path[2]}"]
    parts = [
        f"{word} '{area}' {_value(value)}" if isinstance(value, dict) else f"{_value(value)} {word} '{area}'"
        for area, value in sorted(table.items(), key=lambda item: isinstance(item[1], dict))
    ]
    joined = ", and ".join(parts) if any(isinstance(value, dict) for value in table.values()) else listing(parts)
    return f"{phrase.replace('*', path[1])} is {joined + others if table else 0}"


def _phrase(path: tuple[str, ...]) -> str:
    named = path[0] in ("areas", "fleets", "indices", "compositions", "estimators") and len(path) > 2
    if len(path) > (sex_at := 3 if named else 2) and path[sex_at] in SEXES:
        return f"for {path[sex_at]}s, {_phrase(path[:sex_at] + path[sex_at + 1 :])}"
    key, rest = ".".join((path[0], "*", *path[2:]) if named else path), path[2 if named else 1 :]
    spelt = " ".join(rest).replace("_", " ").replace("iuu", "IUU")
    return _PHRASES.get(key, f"the {spelt} of " + ("'*'" if named else f"the {path[0]}")).replace(
        "*", path[min(1, len(path) - 1)]
    )


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " and ".join(map(_value, value)) if len(value) <= 6 else f"a list of {len(value)} values"
    if not isinstance(value, dict):
        return (
            f"{value:,g}"
            if type(value) in (int, float) and not 1800 < value < 2200
            else str(value).replace("True", "true").replace("False", "false")
        )
    if value.get("type") == "uniform":
        return f"anywhere from {_value(value['min'])} to {_value(value['max'])}"
    if "type" in value or "file" in value:
        rest = ", ".join(f"{key.replace('_', ' ')} {_value(item)}" for key, item in value.items() if key != "type")
        return f"{str(value.get('type', 'a table')).replace('_', ' ')} ({rest})"
    if not is_whole(value):
        return " and ".join(f"{key} = {_value(item)}" for key, item in value.items())
    (first, start), *later = sorted(value.items(), key=lambda item: int(item[0]))
    return ", ".join(
        [f"{_value(start)} until {first}", *(f"moving to {_value(item)} by {year}" for year, item in later)]
    )
