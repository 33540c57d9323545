"""`columns`, `where` and `sum`, and wide tables as a scenario reads them."""

import numpy as np
import pytest

import mse
from mse.scenario.changes import in_words

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
# Invented, in the layout of CCAMLR's Statistical Bulletin.
BULLETIN = """gear,asd_code,season_ccamlr,year,taxon_code,greenweight_caught_kg
LLS,881,2001,2000,TOA,1000
LLS,881,2001,2001,TOA,2000
LLS,881,2001,2001,TOP,40
LLS,483,NULL,1970,TOP,80
LLS,882,2002,2002,TOA,4000
OTB,881,2002,2002,toa,16000
LLS,881,2004,2004,TOA,8000
"""
COLUMNS = {"year": "season_ccamlr", "catch": "greenweight_caught_kg"}


@pytest.fixture
def catch(scenario, tmp_path):
    def read(text=BULLETIN, **keys):
        (tmp_path / "own.csv").write_text(text, encoding="utf-8")
        loaded = scenario(data={"catch": {"file": "own.csv", **keys}})
        return mse.describe(loaded).history["catch"].to_dict()

    return read


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"asd_code": 881, "gear": "LLS"}, {2001: 3, 2002: 0, 2003: 0, 2004: 8}),
        ({"asd_code": ["881", 882.0], "gear": "lls"}, {2001: 3, 2002: 4, 2003: 0, 2004: 8}),
        ({"Season CCAMLR": [2001, "2001/02"], "gear": ["LLS", "OTB"]}, {2001: 3, 2002: 20}),
    ],
)
def test_rows_are_chosen_and_added_up_by_the_columns_named(catch, where, expected):
    assert catch(columns=COLUMNS, where=where | {"taxon_code": "TOA"}, sum=True) == expected


def test_a_year_with_nothing_to_add_up_is_announced(catch):
    with pytest.warns(mse.InputWarning, match="no row for 2002, 2003"):
        catch(columns=COLUMNS, where={"asd_code": 881, "gear": "LLS"}, sum=True)


def test_a_header_with_none_of_our_names_is_found_below_a_title(catch):
    assert catch("Our landings\nwhen,much\n2001,5", columns={"year": "when", "catch": "much"}) == {2001: 5}


def test_a_fleets_column_in_a_wide_table_can_be_named(catch):
    assert catch("year,LL (kg),other\n2001,5000,9\n2001,1000,9", columns={"longline": "LL"}, sum=True) == {2001: 6}


def test_rows_labelled_as_totals_can_be_the_ones_wanted(catch):
    assert catch("year,fleet,catch\n2001,a,1\n2001,b,2\n2001,Total,3", where={"fleet": "Total"}) == {2001: 3}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, r"needs a column 'catch'.*columns = \{ catch = "),
        ({"columns": COLUMNS, "where": {"gear": "LLS", "asd_code": 881}}, "also has year 2001.*where = .*sum = true"),
        ({"columns": {"year": "season", "catch": "x"}}, "columns.year: there is no column 'season'"),
        ({"columns": COLUMNS | {"iu": "asd_code"}}, "columns.iu: .* Did you mean 'iuu'"),
        ({"columns": COLUMNS | {"iuu": "season_ccamlr"}}, "cannot be both 'year' and 'iuu'"),
        ({"columns": COLUMNS, "where": {"species": "TOA"}}, "where: there is no column 'species'"),
        ({"columns": COLUMNS, "where": {"taxon_code": "TOPP"}}, "no row has 'TOPP'. Did you mean 'TOP'"),
        ({"columns": COLUMNS, "where": {"taxon_code": "TOA", "asd_code": 483}}, "no row meets the conditions"),
        ({"columns": COLUMNS, "where": {"asd_code": 483, "gear": "LLS"}}, "row 5, column 'season_ccamlr': a value"),
        ({"where": {"asd_code": []}}, "data.catch.where.asd_code: must be .* or a list"),
    ],
)
def test_refusals(catch, keys, words):
    with pytest.raises(mse.InputError, match=words):
        catch(**keys)


def test_a_row_whose_cells_have_slipped_is_not_lost_to_where(catch):
    with pytest.raises(mse.InputError, match="row 3: there are 4 cells"):
        catch("year,catch,area\n2001,5,A\n2002,1,200,A", where={"area": "A"})


def test_sum_adds_fish_but_not_sample_sizes(scenario):
    table = {"year": [2003] * 3, "sex": list("FMM"), "age": [5, 5, 6], "value": [1, 2, 1], "sample_size": [40] * 3}
    keys = {"data": {"compositions": {"file": "ages.csv", "sum": True}}, "compositions": {"ages": {"type": "age"}}}
    sample = scenario({"ages": table}, **keys)._contents.base_case.fishery.records.compositions["ages"]
    assert (sample.proportions[2, 4], sample.sample_size[2]) == (0.75, 40)
    with pytest.raises(mse.InputError, match="'sample_size' cannot be added up"):
        scenario({"ages": table | {"sex": "M", "sample_size": [40, 60, 60]}}, **keys)


def test_indices_side_by_side_may_share_years(scenario):
    table = {"year": [2001, 2002], "a": [1.5, 1.3], "a se": [0.1, 0.2], "b": [None, 9], "b cv": [None, 1.0]}
    keys = {"data": {"indices": "wide.csv"}, "indices": {"a": {}, "b": {}}}
    indices = scenario({"wide": table}, **keys)._contents.base_case.fishery.records.indices
    np.testing.assert_allclose([indices["a"].values[:2], indices["b"].values[:2]], [[1.5, 1.3], [np.nan, 9]])
    np.testing.assert_allclose([indices["a"].se[:2], indices["b"].se[:2]], [[0.1, 0.2], [0, np.log(2) ** 0.5]])
    with pytest.raises(mse.InputError, match="row 3, column 'year': 2030 is outside"):
        scenario({"wide": table | {"year": [2001, 2030]}}, **keys)


def test_a_gap_in_a_wide_catch_table_is_refused(scenario):
    table = {"year": [2001, 2003], "longline": [1, 2], "pot": [3, 4]}
    with pytest.raises(mse.InputError, match="row 3, column 'year': the catch jumps from 2001 to 2003"):
        scenario({"catch": table}, fleets={"pot": {"selectivity": {"type": "knife_edge", "age": 5}}})


def test_the_report_can_describe_a_table_with_conditions():
    changes = {"data": {"catch": {"file": "all.csv", "where": {"area": [881, 882]}}}}
    assert "where area = 881 and 882" in next(in_words(changes))
