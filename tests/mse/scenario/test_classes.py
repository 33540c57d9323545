"""Tables by age and length, long and wide, and the bins that they get."""

import numpy as np
import pandas as pd
import pytest

import mse

pytestmark = [
    pytest.mark.filterwarnings("error::mse.InputWarning"),
    pytest.mark.filterwarnings("ignore:.*no estimator or rule uses"),
]
TAGS = {name: f"{name}.csv" for name in ("tag_releases", "tag_recaptures")}


def long(kind, labels, values=None, years=(2003, 2004)):
    values = values or range(10, 10 + len(labels))
    rows = [(year, label, value) for year in years for label, value in zip(labels, values, strict=True)]
    return pd.DataFrame(rows, columns=["year", kind, "value"])


def wide(labels, values=None):
    values = values or range(10, 10 + len(labels))
    return pd.DataFrame([(year, *values) for year in (2003, 2004)], columns=["year", *labels])


@pytest.fixture
def sampled(scenario):
    def load(table, kind, tables=None, sections=None, **settings):
        keys = {"data": {"compositions": "fish.csv"}, "compositions": {"c": {"type": kind, **settings}}}
        return scenario({"fish": table} | (tables or {}), **keys | (sections or {}))

    return load


def binned(loaded):
    """The lower edges, and the fish of 2003 in each bin."""
    fishery = loaded._contents.base_case.fishery
    series, key = fishery.records.compositions["c"], fishery.composition_keys["c"]
    counts = np.rint(series.proportions[2] * series.sample_size[2])
    return key.classes.edges.tolist(), counts.tolist()


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize(
    ("kind", "labels", "edges"),
    [
        ("age", ["3", "4", "5", "6+"], [3, 4, 5, 6]),
        ("age", ["≤3", "4", "5", ">5"], [3, 4, 5, 6]),
        ("age", ["3-", "4", "5", "6 and over"], [3, 4, 5, 6]),
        ("age", ["1-4", "5-9", "10-14", "15+"], [1, 5, 10, 15]),
        ("length", ["30", "40", "50", "60"], [30, 40, 50, 60]),
        ("length", ["30-39", "40-49", "50-69", "70+"], [30, 40, 50, 70]),
        ("length", ["<40", "40-50", "50-60", ">60"], [30, 40, 50, 60]),
        ("length", ["30–39.9", "40–49.9", "50–59.9", "≥60"], [30, 40, 50, 60]),
        ("length", ["[30,40)", "[40,50)", "[50,60)", "[60,Inf)"], [30, 40, 50, 60]),
        ("length", ["42.5", "47.5", "52.5", "57.5"], [40, 45, 50, 55]),
        ("length", ["20", "22", "24", "26"], [20, 22, 24, 26]),
        ("length", ["30", "50", "60", "70", "100"], [30, 50, 60, 70, 100]),
    ],
)
def test_classes_come_from_the_table(sampled, layout, kind, labels, edges):
    table = long(kind, labels) if layout == "long" else wide(labels)
    assert binned(sampled(table, kind)) == (edges, list(range(10, 10 + len(labels))))


@pytest.mark.parametrize(
    ("kind", "headings", "edges"),
    [
        ("age", ["Age 3", "Age 4", "Age 5+"], [3, 4, 5]),
        ("age", ["a3", "a4", "a5plus"], [3, 4, 5]),
        ("age", ["X3", "X4", "X5."], [3, 4, 5]),
        ("length", ["3.0E+01", "4.0E+01", "50.000"], [30, 40, 50]),
        ("length", ["L30", "L40", "L50"], [30, 40, 50]),
        ("length", ["300 mm", "400 mm", "500 mm"], [30, 40, 50]),
    ],
)
def test_headings_may_say_what_the_classes_are(sampled, kind, headings, edges):
    assert binned(sampled(wide(headings), kind)) == (edges, [10, 11, 12])


def test_classes_may_stand_under_a_spanning_heading(sampled):
    table = pd.DataFrame([["", 300, 400, 500], [2003, 1, "", 3]], columns=["Year", "Length (mm)", "", ""])
    assert binned(sampled(table, "length")) == ([30, 40, 50], [1, 0, 3])


def test_compositions_in_one_wide_table_may_each_have_their_own_classes(sampled):
    rows = [[2003, "c", None, None, 1, 2, 3], [2003, "young", 4, 5, 6, None, None]]
    table = pd.DataFrame(rows, columns=["year", "composition", "36", "38", "40", "50", "60"])
    types = {"c": {"type": "length"}, "young": {"type": "length"}}
    assert binned(sampled(table, "length", sections={"compositions": types})) == ([40, 50, 60], [1, 2, 3])


def test_a_class_with_no_row_has_no_fish(sampled):
    assert binned(sampled(long("length", [30, 40, 60]), "length")) == ([30, 40, 50, 60], [10, 11, 0, 12])


def test_single_fish_go_into_the_default_bins_up_to_any_plus_group(sampled):
    edges, counts = binned(sampled(long("length", [41, 42, 57.5]), "length"))
    assert edges == list(range(30, 181, 5))
    assert counts[:7] == [0, 0, 21, 0, 0, 12, 0]
    assert binned(sampled(long("length", [41, 42, 47, "52+"]), "length")) == ([41, 45, 50, 52], [21, 12, 0, 13])


@pytest.mark.parametrize("labels", [[23, 24, 25, "26+"], ["23+", "24+", "25+", "26+"]])
def test_ages_past_the_stocks_plus_group_join_it(sampled, labels):
    assert binned(sampled(long("age", labels), "age")) == (list(range(1, 26)), [0] * 22 + [10, 11, 25])


def test_years_with_different_plus_groups_share_the_youngest(sampled):
    table = pd.concat([long("age", [3, 4, 5, "6+"], years=[2003]), long("age", [3, 4, "5+"], years=[2004])])
    assert binned(sampled(table, "age")) == ([3, 4, 5], [10, 11, 25])


def test_an_oldest_age_that_is_full_is_a_plus_group_unless_a_zero_follows(sampled):
    with pytest.warns(mse.InputWarning, match="the last age, 7, has 23% of the fish, so it is read as a plus group"):
        assert binned(sampled(long("age", [3, 4, 5, 6, 7]), "age"))[0] == [3, 4, 5, 6, 7]
    assert len(binned(sampled(long("age", [3, 4, 5, 6, 7, 8], [9, 9, 9, 9, 9, 0]), "age"))[0]) == 25


def test_bins_may_join_classes(sampled):
    assert binned(sampled(long("length", [30, 40, 50, "60+"]), "length", bins=[35, 50])) == ([35, 50], [21, 25])


@pytest.mark.parametrize(
    ("table", "kind", "bins", "words"),
    [
        (long("age", [3, 4, "5+"]), "age", [3, 4, 5, 6], r"row 4: compositions.c.bins .* at 6, .* class 5\+"),
        (long("length", [30, 40, 50]), "length", [30, 35, 40], "at 35, which cuts the class from 30 to under 40"),
        (wide(["<40", "40-49", "50+"]), "length", [20, 30, 40], "at 30, which cuts the class from 0 to under 40"),
        (long("age", [3, "4+", 5]), "age", None, "row 3: the age class that starts at 4 overlaps"),
        (wide(["age 3", "age 4"]), "length", None, "'c' is of type 'length', so the table needs a column 'length'"),
        (wide(["3", "#REF!", "5"]), "age", None, "column 3, '#REF!', stands with the classes but is not one"),
        (wide(["3", "4", "older"]), "age", None, "column 4, 'older', stands with the classes"),
        (wide(["3", "4", "4+"]), "age", None, "repeat a class"),
        (long("length", [600, 700, 800]), "length", None, r"lengths run from 600 to 800.*length \(mm\)"),
        (long("length", [0.6, 0.7, 0.8]), "length", None, "lengths run from 0.6 to 0.8"),
        (long("age", [60, 72, 84]), "age", None, "Give ages in years"),
    ],
)
def test_refusals(sampled, table, kind, bins, words):
    with pytest.raises(mse.InputError, match=words):
        sampled(table, kind, **{"bins": bins} if bins else {})


def test_future_samples_are_in_the_tables_classes(sampled):
    simulated = mse.pseudo_data(sampled(long("length", [40, 60, 80, 100]), "length"), procedure="fixed")
    assert simulated["compositions"].query("year == 2020")["length"].tolist() == [40, 60, 80, 100]


def test_an_operating_model_keeps_the_top_levels_bins_and_a_sensitivity_has_its_own(sampled):
    swap, finer = {"data": {"compositions": "other.csv"}}, {"other": long("length", [30, 35, 40, 45, 50])}
    sections = {"operating_models": {"m": swap}, "sensitivities": {"s": swap}}
    contents = sampled(long("length", [30, 40, 50]), "length", finer, sections)._contents
    pooled = contents.operating_models["m"].fishery.records.compositions["c"]
    assert pooled.proportions[2] * 60 == pytest.approx([21, 25, 14])
    assert contents.sensitivities["s"].fishery.compositions["c"].bins == (30, 35, 40, 45, 50)
    with pytest.raises(mse.InputError, match=r"other\.csv, row 3: the top level's compositions\.c\.bins has an edge"):
        sampled(long("length", [30, 40, 50]), "length", {"other": long("length", [20, 40, 60])}, sections)


def test_wide_tags_by_age_share_the_youngest_plus_group(scenario):
    tables = {
        "tag_releases": {"year": [2005], "5": [10], "6": [20], "7+": [30]},
        "tag_recaptures": {"release_year": [2005], "year": [2006], "6": [None], "7": [2], "8+": [3]},
    }
    with pytest.raises(mse.InputError, match=r"ages or lengths\. Say which with tagging\.by"):
        scenario(tables, data=TAGS)
    fishery = scenario(tables, data=TAGS, tagging={"by": "age"})._contents.base_case.fishery
    assert fishery.tagging.bins == (5, 6, 7)
    assert fishery.records.tags.released[4].tolist() == [10, 20, 30]
    assert fishery.records.tags.recaptured[4, 5].tolist() == [0, 0, 5]
    with pytest.raises(mse.InputError, match=r"tagging\.bins has an edge at 8"):
        scenario(tables, data=TAGS, tagging={"by": "age", "bins": [5, 8]})
    total = scenario(tables, data=TAGS, tagging={"by": "total"})._contents.base_case.fishery.records.tags
    assert (total.released.sum(), total.recaptured.sum()) == (60, 5)


def test_tags_by_length_take_their_classes_from_all_three_tables(scenario):
    tables = {
        "tag_releases": {"year": [2005] * 2, "length": [60, 80], "released": [10, 20]},
        "tag_recaptures": {"release_year": [2005], "year": [2006], "length": [90], "recaptured": [2]},
        "tag_scanned": {"year": [2006], "60": [100], "70": [200], "80": [300], "90": [400]},
    }
    fishery = scenario(tables, data=TAGS | {"tag_scanned": "tag_scanned.csv"})._contents.base_case.fishery
    assert fishery.tagging.bins == (60, 70, 80, 90)
    assert fishery.records.tags.released[4].tolist() == [10, 0, 20, 0]
    assert fishery.records.tags.scanned[5].tolist() == [100, 200, 300, 400]


@pytest.mark.parametrize(
    ("kind", "labels"),
    [("age", [3, 4, "5+"]), ("age", ["1-4", "5-9", "10+"]), ("length", ["<40", "40-49", "50-79", "80+"])],
)
def test_exported_compositions_keep_their_classes(sampled, kind, labels):
    loaded = sampled(long(kind, labels), kind)
    assert binned(sampled(mse.pseudo_data(loaded)["compositions"], kind)) == binned(loaded)


def test_exported_tags_keep_their_plus_group(scenario):
    tables = {
        "tag_releases": {"year": [2005], "age 5": [10], "age 6": [20], "age 7+": [30]},
        "tag_recaptures": {"release_year": [2005], "year": [2006], "age": ["7+"], "recaptured": [3]},
    }
    exported = mse.pseudo_data(scenario(tables, data=TAGS, tagging={"per_tonne": 1.0}))
    assert scenario(exported, data=TAGS)._contents.base_case.fishery.tagging.bins == (5, 6, 7)
