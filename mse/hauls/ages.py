"""Catch-scaled proportions at age, from lengths and yearly age–length keys (CCAMLR's Subarea 48.3 annex, 4.3)."""

import numpy as np
import pandas as pd

from mse.errors import InputError, warn
from mse.hauls.records import Data, Sieve, levels, read, require, some
from mse.tables import Column, Table
from mse.tables.classes import class_width
from mse.tables.layout import end_of

_FISH = (
    Column("year", "year"),
    Column("length", "length", sign="positive", classes=True),
    Column("count", "number", required=False, sign="non_negative"),
)
_LENGTHS = (*_FISH, Column("haul", "name"), Column("catch", "number", sign="positive"))
_OTOLITHS = (*_FISH, Column("age", "number", sign="non_negative", classes=True))


def catch_at_age(
    lengths: Data,
    otoliths: Data,
    *,
    ages: tuple[int, int],
    weight: tuple[float, float] | None,
    bin_width: float = 5.0,
    name: str = "catch_at_age",
) -> pd.DataFrame:
    """A `compositions` table of each year's catch in numbers, as proportions at age.

    lengths: a path or a DataFrame of measured fish: year, haul, catch (of the whole haul), length, and optionally
        count. Each haul's fish are raised to its catch.
    otoliths: the same for aged fish: year, length, age, and optionally count. Each year has its own key.
    ages: the youngest age and the plus group. Fish outside them are counted in them.
    weight: (a, b) of weight = a × length^b, if the catch is a weight; None if it is a number of fish.
    bin_width: of the key's length classes, in cm.

    `sample_size` is the smaller of the numbers measured and aged.
    """
    youngest, oldest = ages
    if not 0 <= youngest < oldest or youngest % 1 or oldest % 1:
        raise InputError(f"ages must be the youngest age and the plus group in whole years, such as (3, 35): {ages}.")
    require("bin_width", bin_width, above=0)
    for parameter in weight or ():
        require("weight", parameter, above=0)
    measured, aged = read(lengths, "lengths", _LENGTHS), read(otoliths, "otoliths", _OTOLITHS)
    if weight is None and measured.units.get("catch") in ("t", "kg", "kt", "g", "lb"):
        raise InputError(
            f"{measured.source.path}: the catch is a weight, so weight=(a, b) is needed to count its fish."
        )
    if (fractional := aged.frame["age"] % 1 > 0).any():
        raise InputError(f"{aged.at(fractional.idxmax(), 'age')}: an age must be in whole years.")

    _check_classes(measured, aged, ages, bin_width)

    keys = _binned(aged.frame, bin_width)
    sieve = Sieve(measured)
    sieve.leave_out(~sieve.kept["year"].isin(keys["year"]), "no fish was aged in that year")
    fish = _binned(sieve.kept, bin_width)
    if fish.empty:
        raise InputError(f"{measured.source.path}: no year has both measured and aged fish. Check the years.")
    if unused := sorted(set(keys["year"]) - set(fish["year"])):
        warn(f"{aged.source.path}: the ages of {some(unused)} are not used, as no fish was measured then.")
    fish["raised"] = _raise_to_catch(measured, fish, weight)
    keys["age"] = keys["age"].clip(youngest, oldest).astype("int64")

    classes = np.arange(int(youngest), int(oldest) + 1)
    tables = []
    for year, sample in fish.groupby("year"):
        at_length = sample.groupby("bin")["raised"].sum() / sample["raised"].sum()
        key = keys[keys["year"] == year].groupby(["bin", "age"])["count"].sum().unstack(fill_value=0)
        key = key.reindex(columns=classes, fill_value=0)
        # A length class with no aged fish takes those of the nearest class that has some, or of both if two are.
        distance = np.abs(at_length.index.to_numpy()[:, None] - key.index.to_numpy())
        counts = (distance == distance.min(axis=1, keepdims=True)) @ key.to_numpy()
        if borrowed := at_length[distance.min(axis=1) > 0].sum():
            warn(
                f"{aged.source.path}: in {year}, {100 * borrowed:.2g}% of the catch is in length classes with no aged "
                "fish, and takes the ages of the nearest class. A larger bin_width would lessen that."
            )
        value = at_length.to_numpy() @ (counts / counts.sum(axis=1, keepdims=True))
        size = min(sample["count"].sum(), key.to_numpy().sum())
        tables.append(
            pd.DataFrame({"year": year, "composition": name, "age": classes, "value": value, "sample_size": size})
        )
    return pd.concat(tables, ignore_index=True)


def _check_classes(measured: Table, aged: Table, ages: tuple[int, int], width: float) -> None:
    """Fish recorded in a class that the result divides would all be given to its first part."""
    if end_of("age") in aged.frame:
        wide = np.minimum(aged.frame[end_of("age")], ages[1] + 1) - np.maximum(aged.frame["age"], ages[0]) > 1
        if wide.any():
            raise InputError(
                f"{aged.at(wide.idxmax(), 'age')}: this class has several of the ages from {ages[0]} to {ages[1]}. "
                "Give ages whose ends are the table's minus and plus groups."
            )
    coarse, fine = sorted((measured, aged), key=lambda table: -class_width(table, "length"))
    if (step := class_width(coarse, "length")) > class_width(fine, "length") and round(width / step, 6) % 1:
        raise InputError(
            f"{coarse.source.at()}: lengths are in classes of {step:g} cm, which a bin_width of {width:g} cuts. "
            f"Give a multiple of {step:g}."
        )


def _binned(fish: pd.DataFrame, width: float) -> pd.DataFrame:
    fish = fish.assign(count=fish.get("count", 1.0), bin=np.floor(fish["length"] / width + 1e-9))
    return fish[fish["count"] > 0].copy()


def _raise_to_catch(table: Table, fish: pd.DataFrame, weight: tuple[float, float] | None) -> pd.Series:
    """The fish in the catch that each row stands for, up to a factor that is the same for all."""
    haul = [fish["year"], levels(fish["haul"])]
    if (differs := fish["catch"] != fish["catch"].groupby(haul, observed=True).transform("first")).any():
        row = differs.idxmax()
        raise InputError(
            f"{table.at(row, 'catch')}: haul '{fish['haul'][row]}' has another catch in an earlier row. Repeat the "
            "whole haul's catch in each of its rows, and give each haul of a year its own name."
        )
    sampled = fish["count"] * (weight[0] * fish["length"] ** weight[1] if weight else 1.0)
    return fish["count"] * fish["catch"] / sampled.groupby(haul, observed=True).transform("sum")
