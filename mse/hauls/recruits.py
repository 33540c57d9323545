"""An index of recruitment from the CPUE of young fish (Payne et al. 2005, equation 4)."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.hauls.records import Data, read, require, some
from mse.tables import Column

ByYear: TypeAlias = float | Mapping[int, float] | pd.Series

_CPUE = (
    Column("year", "year"),
    Column("index", "name", required=False),
    Column("value", "number", sign="positive"),
    Column("se", "number", required=False, may_be_missing=True, sign="non_negative"),
)


def recruit_index(
    cpue: Data,
    *,
    share: ByYear,
    weight: ByYear,
    natural_mortality: float,
    age: int = 3,
    recruit_age: int = 0,
    effort: ByYear = 1.0,
    name: str = "recruits",
) -> pd.DataFrame:
    """An `indices` table of each year class's relative abundance at `recruit_age`, in the year that it had that age.

        recruits = CPUE × share / weight × effort × exp(M (age − recruit_age))

    cpue: a path or a DataFrame with year, value and optionally se, such as the `indices` of `standardise`.
    share: the part of the catch, by weight, that is fish of `age`.
    weight: of one such fish, in kg.
    natural_mortality: M, per year.
    effort: the year's total. Payne multiplies by it, so that the index follows effort as well as abundance.

    `share`, `weight` and `effort` are each a number, or a mapping from the CPUE's years. They are taken as exact,
    so the standard error of the logarithm is the CPUE's.
    """
    require("natural_mortality", natural_mortality, at_least=0)
    require("recruit_age", recruit_age, at_least=0)
    require("age", age, at_least=recruit_age)
    if age % 1 or recruit_age % 1:
        raise InputError(f"age and recruit_age must be whole years, not {age} and {recruit_age}.")
    table = read(cpue, "cpue", _CPUE)
    frame = table.frame.sort_values("year", kind="stable")
    if "index" in frame and frame["index"].nunique() > 1:
        raise InputError(f"{table.source.path}: there are several indices ({some(frame['index'].unique())}). Keep one.")
    if (repeated := frame["year"].duplicated()).any():
        raise InputError(f"{table.at(repeated.idxmax(), 'year')}: this year already has a value. Keep one.")

    years, lag = frame["year"].to_numpy(), int(age - recruit_age)
    fish = frame["value"] * _by_year("share", share, years, most=1) / _by_year("weight", weight, years)
    value = fish * _by_year("effort", effort, years) * math.exp(natural_mortality * lag)
    result = frame.assign(year=years - lag, index=name, value=value)
    return result.filter([column.name for column in _CPUE]).reset_index(drop=True)


def _by_year(name: str, given: ByYear, years: np.ndarray, most: float = math.inf) -> np.ndarray:
    if isinstance(given, Mapping | pd.Series):
        if absent := [year for year in years if year not in given]:
            raise InputError(f"{name} has no value for {some(absent)}. Give one for each year of the CPUE.")
        values = np.array([given[year] for year in years], dtype=float)
    else:
        values = np.full(years.size, float(given))
    for year, value in zip(years, values, strict=True):
        require(f"{name} (in {year})", value, above=0)
        if value > most:
            raise InputError(f"{name} is {value:g} in {year}, and can be at most {most:g}. Is it a percentage?")
    return values
