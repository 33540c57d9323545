"""The recruit index and catch at age, against examples worked by hand."""

import math

import pandas as pd
import pytest

from mse.errors import InputError, InputWarning
from mse.hauls.ages import catch_at_age
from mse.hauls.recruits import recruit_index

CPUE = pd.DataFrame({"year": [1995, 1994], "index": "trawl", "value": [6.0, 4.0], "se": [0.1, 0.2]})
PAYNE = {"share": 0.5, "weight": 0.4, "natural_mortality": 0.165}
LENGTHS = pd.DataFrame(
    [(2020, "a", 100, 52, 3), (2020, "a", 100, 104, 1), (2020, "b", 300, 104, 2)],
    columns=["year", "haul", "catch", "length", "count"],
)
OTOLITHS = pd.DataFrame({"year": 2020, "length": [50, 54, 100, 101, 102, 103], "age": [4, 6, 6, 7, 8, 30]})
BY_NUMBER = {"ages": (5, 8), "weight": None}


def test_recruits_follow_equation_4():
    table = recruit_index(CPUE, **PAYNE | {"share": {1994: 0.5, 1995: 0.2}}, effort=pd.Series({1994: 100, 1995: 300}))
    assert table.to_dict("list") == {
        "year": [1991, 1992],
        "index": ["recruits"] * 2,
        "value": pytest.approx([500 * math.exp(0.495), 900 * math.exp(0.495)]),
        "se": [0.2, 0.1],
    }


def test_recruits_can_be_dated_at_the_models_youngest_age():
    table = recruit_index(CPUE[["year", "value"]], **PAYNE, recruit_age=3, name="young")
    assert table.to_dict("list") == {"year": [1994, 1995], "index": ["young"] * 2, "value": [5, 7.5]}


@pytest.mark.parametrize(
    ("cpue", "changes", "message"),
    [
        (CPUE, {"share": {1994: 0.5}}, "share has no value for 1995"),
        (CPUE, {"share": 50}, "percentage"),
        (CPUE, {"weight": 0}, "weight"),
        (CPUE, {"recruit_age": 4}, "age must be a number, 4 or more"),
        (CPUE, {"age": 2.5}, "whole years"),
        (CPUE.assign(index=["a", "b"]), {}, "several indices"),
        (CPUE.assign(year=1994), {}, "row 2, column 'year'"),
    ],
)
def test_bad_recruit_input(cpue, changes, message):
    with pytest.raises(InputError, match=message):
        recruit_index(cpue, **PAYNE | changes)


def test_ages_are_scaled_to_a_catch_in_numbers():
    """75 small fish, half aged 5 or less and half 6; 325 large, a quarter aged 6, a quarter 7 and half 8 or more."""
    assert catch_at_age(LENGTHS, OTOLITHS, **BY_NUMBER, name="ages").to_dict("list") == {
        "year": [2020] * 4,
        "composition": ["ages"] * 4,
        "age": [5, 6, 7, 8],
        "value": pytest.approx([37.5 / 400, 118.75 / 400, 81.25 / 400, 162.5 / 400]),
        "sample_size": [6] * 4,
    }


def test_ages_are_scaled_to_a_catch_in_weight():
    """A large fish weighs as much as 8 small ones, so the samples weigh 11 and 16."""
    small, large = 3 * 100 / 11, 100 / 11 + 2 * 300 / 16
    table = catch_at_age(LENGTHS, OTOLITHS, ages=(5, 8), weight=(1e-5, 3))
    assert table["value"][0] == pytest.approx(small / 2 / (small + large))


def test_each_year_has_its_own_key_and_a_year_without_one_is_left_out():
    lengths = pd.concat(LENGTHS.assign(year=year) for year in (2020, 2021, 2022))
    with pytest.warns(InputWarning, match="left out 3 of 9 rows: no fish was aged"):
        table = catch_at_age(lengths, pd.concat([OTOLITHS, OTOLITHS.assign(year=2021, age=7)]), **BY_NUMBER)
    assert list(table["year"].unique()) == [2020, 2021]
    assert list(table["value"][[0, 4, 5, 6, 7]]) == pytest.approx([37.5 / 400, 0, 0, 1, 0])


def test_a_length_with_no_aged_fish_borrows_the_nearest():
    with pytest.warns(InputWarning, match="19% of the catch"):
        table = catch_at_age(LENGTHS.replace({"length": {52: 63}}), OTOLITHS, **BY_NUMBER)
    assert table["value"][0] == pytest.approx(37.5 / 400)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("lengths", "otoliths", "changes", "message"),
    [
        (LENGTHS.assign(haul="a"), OTOLITHS, {}, "row 3, column 'catch'"),
        (LENGTHS, OTOLITHS.assign(year=1999), {}, "no year has both"),
        (LENGTHS, OTOLITHS.assign(age=5.5), {}, "whole"),
        (LENGTHS, OTOLITHS, {"ages": (8, 5)}, "plus group"),
        (LENGTHS, OTOLITHS, {"bin_width": 0}, "bin_width"),
        (LENGTHS.rename(columns={"catch": "catch (kg)"}), OTOLITHS, {}, "the catch is a weight"),
    ],
)
def test_bad_age_input(lengths, otoliths, changes, message):
    with pytest.raises(InputError, match=message):
        catch_at_age(lengths, otoliths, **BY_NUMBER | changes)


def test_a_plus_group_among_the_otoliths_must_be_no_younger_than_the_results():
    grouped = OTOLITHS.assign(age=[4, 6, 6, 7, "8+", "8+"])
    pd.testing.assert_frame_equal(
        catch_at_age(LENGTHS, grouped, **BY_NUMBER), catch_at_age(LENGTHS, OTOLITHS, **BY_NUMBER)
    )
    with pytest.raises(InputError, match="row 5, column 'age': this class has several of the ages from 5 to 12"):
        catch_at_age(LENGTHS, grouped, ages=(5, 12), weight=None)


def test_the_key_may_not_cut_the_classes_in_which_fish_were_measured():
    lengths = pd.DataFrame({"year": 2020, "haul": "a", "catch": 10, "length": range(40, 140, 10)})
    with pytest.raises(InputError, match="classes of 10 cm, which a bin_width of 5 cuts"):
        catch_at_age(lengths, OTOLITHS, **BY_NUMBER)
