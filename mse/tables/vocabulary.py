"""The words that tables use for columns, units, totals and missing values."""

import re
import unicodedata
from functools import lru_cache

from mse.tables.layout import Column, Layout

MISSING = r"|n/?a|n\.a\.?|#n/a|<na>|nan|nat|null|missing|no data|n/?d|n\.d\.?|s/d|[-–—]+|\.+|\?"
SPREADSHEET_ERROR = r"#(?:div/0|ref|value|num|null|spill|calc|formula not calculated)!|#name\?|##+|err:\d+"
# Loose on purpose: it tells data from headers and notes, and reads nothing.
NUMERIC = r"[-+−–]?[.,]?\d[\d.,' ’/:–-]*(?:[eE][-+]?\d+)?"
_QUALIFIER = r"(?:[^\pL]|catch(?:es)?|landings|general|all|of|for|years?|seasons?|fleets?|t|kg|tonnes)*"
TOTAL = (
    rf"[^\pL]*(?:(?:grand|sub|overall|annual)[ -]?)?(?:totals?|totales|totaux|sum|suma|somme|gesamt|итого){_QUALIFIER}"
)
SUMMARY = rf"{TOTAL}|(?:all|overall|combined|mean|average|median){_QUALIFIER}"

_YEAR = "year, years, yr, season, fishing season, fishing year, ccamlr season, season ccamlr, split year, "
_YEAR += "calendar year, año, anio, année, saison, temporada, jahr"
_RELEASE_YEAR = "release year, year released, year of release, release season, season released, season of release, "
_RELEASE_YEAR += "tag year, tagging year, year tagged, tag season, tagging season"
_RECAPTURED = "recaptured, recaptures, recaps, recoveries, recovered, number recaptured, n recaptured, "
_RECAPTURED += "tags recaptured, fish recaptured, tag recaptures, number of recaptures, n recaptures"
_INDEX = "value, cpue, index value, standardised cpue, standardized cpue, std cpue, cpue index, abundance, "
_INDEX += "abundance index, relative abundance, biomass, estimate, observed, obs"
_SYNONYMS = {
    "year": _YEAR,
    "season": _YEAR,
    "release_year": _RELEASE_YEAR,
    "fleet": "fleets, fleet name, fishery, gear, gear type, métier, flota, flottille",
    "catch": "catches, landings, landed, landed catch, reported, reported catch, legal, legal catch, retained catch, "
    "catch weight, green weight, greenweight, weight, yield, tonnage, captura, capturas, capture, captures",
    "iuu": "iuu catch, catch iuu, estimated iuu, estimated iuu catch, iuu estimate, illegal, illegal catch, "
    "unreported, unreported catch, indnr",
    "index": "index name, series, name, survey, fleet, índice",
    "se": "std error, std err, standard error, log se, se log, log sd, sd log",
    "cv": "coefficient of variation",
    "strength": "strengths, ycs, year class strength, recruitment strength, multiplier, recruitment multiplier",
    "composition": "composition name, series, name, fleet",
    "sex": "sexes, sex code, gender, sexo, sexe",
    "true_age": "actual age, real age",
    "draw": "draws, sample, iteration, iter",
    "parameter": "parameters, parameter name, name, variable",
    "age": "ages, age class, age group, edad",
    "length": "lengths, len, total length, tl, length class, length bin, talla, longueur",
    "sample_size": "effective sample size, n eff, eff n, ess, n samp",
    "released": "releases, tagged, number released, n released, tags released, fish released, number tagged, "
    "fish tagged, tag releases, tags, number, count, n",
    "recaptured": _RECAPTURED + ", number, count, n",
    "recaptures": _RECAPTURED,
    "within_first_year": "within year, within season, same season, first year",
    "scanned": "number scanned, n scanned, fish scanned, examined, number, count, n",
    "cpue_biomass": "cpue, biomass cpue, cpue estimate, cpue est",
    "cpue_sd": "sd cpue, cpue se, cpue biomass sd",
    "chapman_biomass": "chapman, biomass chapman, chapman estimate, chapman est",
    "chapman_sd": "sd chapman, chapman se, chapman biomass sd",
    "effort": "fishing effort, hooks, hooks set, number of hooks, n hooks, hook count, esfuerzo, anzuelos",
    "cpue": "catch rate, catch per unit effort, catch per unit of effort, nominal cpue",
    "vessel": "vessel id, vessel code, vessel name, ship, ship name, boat, buque, barco, navire",
    "date": "set date, date set, start date, set start date, haul date, fishing date, date time, fecha",
    "latitude": "lat, start latitude, start lat, set latitude, latitude set start, latitud",
    "longitude": "lon, long, lng, start longitude, start lon, start long, set longitude, longitude set start, longitud",
}
# (column, another column of the layout): what the first may also be called beside the second.
_BESIDE = {
    ("year", "released"): _RELEASE_YEAR,
    ("year", "release_year"): "recapture year, year recaptured, year of recapture, recapture season, "
    "season recaptured, season of recapture, recovery year, recap year",
    ("year", "strength"): "recruitment year, year of recruitment",
    ("value", "index"): _INDEX,
    ("value", "composition"): "count, counts, number, numbers, proportion, proportions, prop, frequency, freq",
    ("age", "true_age"): "age read, read age, observed age, age observed, estimated age, assigned age",
    ("value", "true_age"): "probability, prob, proportion, prop",
    ("se", "index"): _INDEX.replace(",", " se,") + " se, index se",
    ("cv", "index"): _INDEX.replace(",", " cv,") + " cv, index cv",
    ("catch", "catch"): "tonnes, kg",
}
# The columns of a wide table that belong to one fleet or index.
ATTACHED = ("se", "cv", "iuu")
# Numbers that often stand beside fleets or indices, and are neither.
NOT_A_SERIES = re.compile(
    r"\b(totals?|sum|all|mean|average|effort|hooks|sets|hauls|days|vessels|tac|quota|limit|notes?|comments?|remarks?"
    r"|source|area|subarea|month|depth|id|row|unnamed|discards|depredation|lower|upper|sd|catch|cpue|^x$)\b"
)

# Not 1 and 2, which databases use both ways round, nor H, which is a hembra or a hermaphrodite.
_SEX_SPELLINGS = {
    "female": "f, fem, female, females, hembra, hembras, femelle, femelles, ♀",
    "male": "m, male, males, macho, machos, ♂",
    "both": "b, both, both sexes, all, all sexes, combined, sexes combined, pooled, mixed, total, f+m, m+f, ambos",
    "unknown": "u, unk, unknown, unsexed, not sexed, undetermined, indeterminate, i, indet, indeterminado",
}

_UNIT_SPELLINGS = {
    "t": "t, tonne, tonnes, ton, tons, mt, metric tonnes, metric tons, toneladas",
    "kg": "kg, kgs, kilo, kilos, kilogram, kilograms, kilogrammes",
    "kt": "kt, kilotonnes, 000 t, 000 tonnes, 000s t, 1000 t, 1000 tonnes, 1000 mt, x1000 t, thousand t, "
    "thousand tonnes, thousand tons, thousands of tonnes",
    "lb": "lb, lbs, pounds",
    "g": "g, grams",
    "number": "n, no, nos, num, number, numbers, count, fish, individuals, number of fish, no of fish, tags",
    "cm": "cm, centimetres, centimeters, cm tl, tl cm, tl",
    "mm": "mm, millimetres, millimeters, mm tl, tl mm",
    "m": "m, metres, meters",
    "years": "y, yr, yrs, year, years, yyyy",
    "months": "months",
    "%": "%, percent, per cent, pct",
}
# For each kind of column, the units that it may be in and the power of ten that converts them.
POWERS = {
    "mass": {"t": 0, "kg": -3, "kt": 3},
    "length": {"cm": 0, "mm": -1, "m": 2},
    "count": {"number": 0},
    "age": {"years": 0},
}


def words(text: str) -> list[str]:
    """The words of a header, whatever their case and accents and however they are joined."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    return "".join(words(text)) or text


_UNITS = {key(spelling): unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split(", ")}


def known_unit(text: str) -> str | None:
    return None if "/" in text else _UNITS.get(key(re.sub(r"(?i)^(in|en) |,? green ?weight$", "", text)))


_SEXES = {key(spelling): sex for sex, spellings in _SEX_SPELLINGS.items() for spelling in spellings.split(", ")}


def sex_named(text: str) -> str | None:
    """`female`, `male`, `both` or `unknown`; None for any other text, a doubtful `F?` included."""
    return None if "?" in text else _SEXES.get(key(text))


def synonyms(column: Column, layout: Layout) -> tuple[str, ...]:
    """Keys of the other names that `column` goes by in `layout`, the likeliest first."""
    return _synonyms(column.name, tuple(other.name for other in layout.columns))


@lru_cache(maxsize=256)
def _synonyms(name: str, beside: tuple[str, ...]) -> tuple[str, ...]:
    lists = [_SYNONYMS.get(name), *(_BESIDE.get((name, other)) for other in beside)]
    return tuple(key(synonym) for text in lists if text for synonym in text.split(", "))


def is_numeric(text: str) -> bool:
    return re.fullmatch(NUMERIC, text) is not None


def choose(text: str, choices: tuple[str, ...]) -> str | None:
    """The one choice that `text` spells, ignoring as little as it takes: nothing, case, or punctuation too."""
    for fold in (str, str.casefold, loose):
        if len(alike := [choice for choice in choices if fold(choice) == fold(text)]) == 1:
            return alike[0]
    return None


def loose(name: str) -> str:
    # Area 48.1 is not area 481.
    return key(re.sub(r"(?<=\d)[\W_]+(?=\d)", "point", name))
