"""Sexes in tables, as users write them."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.reports.assessment_figures import yearly_means

pytestmark = pytest.mark.filterwarnings("ignore:.*no estimator or rule uses")
SEXES = {"sexes": {"female": 0.5, "male": 0.5}}
FISH = [[0.1, 0.2], [0.3, 0.4]]


@pytest.fixture
def read(scenario, tmp_path):
    def records(text, stock=SEXES, names=("ages",), **settings):
        (tmp_path / "ages.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        sources = {name: {"type": "age", "bins": [8, 9], "sample_size": 50} | settings for name in names}
        loaded = scenario(stock=stock, data={"compositions": "ages.csv"}, compositions=sources)
        return loaded._contents.base_case.fishery.records.compositions

    return records


def long(female, male, heading="sex"):
    return f"year,{heading},age,value|2010,{female},8,1|2010,{female},9+,2|2010,{male},8,3|2010,{male},9+,4"


@pytest.mark.parametrize(
    "text",
    [
        long("F", "m"),
        long("Females", "MALES", "Gender"),
        long("hembra", "Macho", "Sexo"),
        long("femelle", "mâle", "sex_code"),
        long("♀", "♂"),
        long("F", "M") + "|2010,Total,8,4|2010,Total,9+,6",
        "year,sex,8,9+|2010,M,3,4|2010,F,1,2",
        "year,age,Male,Female,Total|2010,8,3,1,4|2010,9+,4,2,6",
        "year,f8,f9+,m8,m9+|2010,1,2,3,4",
        "year,male age 8,female age 8,male age 9+,female age 9+|2010,3,1,4,2",
        "year,Females,,Males,|,8,9+,8,9+|2010,1,2,3,4",
    ],
)
@pytest.mark.filterwarnings("ignore:.*(skipped the totals|not used. 'Total')")
def test_every_form_gives_the_same_fish(read, text):
    assert_allclose(read(text)["ages"].by_sex[9], FISH)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long(2, 1), "'1' is a code, and codes for the sexes differ"),
        (long("H", "M"), "'H' is neither female nor male"),
        (long("F?", "M"), r"'F\?' is neither"),
        (long("F", "M") + "|2011,U,8,5", "set compositions.ages.by_sex = false"),
        (long("F", "M") + "|2010,both,8,4", "'both' stands beside rows of one sex in 2010"),
        ("year,sex,8,9+|2010,F,1,2", "has no males"),
        ("year,age,F,M|2010,8,,3|2010,9+,,4", "has no females"),
        ("year,sex,8,9+|2010,F,1,2|2010,M,3,4|2011,,5,5", "row 4, column 'sex': other rows have a sex"),
        ("year,f8,f9+,8,9+|2010,1,2,3,4", "'8' names no sex"),
        ("year,age,F,M,U|2010,8,1,3,7|2010,9+,2,4,0", "'unknown' is neither"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(mse.InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", [long(1, 2), long("F", "U"), "year,age,F,M,U|2010,8,1,1,2|2010,9+,2,4,0"])
def test_sexes_that_are_added_together_need_not_be_known(read, text):
    assert_allclose(read(text, stock={}, by_sex=False)["ages"].proportions[9], [0.4, 0.6])


@pytest.mark.parametrize("unsexed", ["", "combined", "U"])
def test_one_composition_may_be_by_sex_and_another_not(read, unsexed):
    found = read(f"year,composition,sex,8,9+|2010,a,F,1,2|2010,a,M,3,4|2010,b,{unsexed},1,3", names="ab")
    assert_allclose(found["a"].by_sex[9], FISH)
    assert_allclose(found["b"].proportions[9], [0.25, 0.75])
    assert found["b"].by_sex is None


@pytest.mark.parametrize("sex", ["both", "F", "0"])
@pytest.mark.filterwarnings("ignore:.*not used, since the stock has no sexes")
def test_a_sex_that_tells_no_rows_apart_needs_no_stock_with_sexes(read, sex):
    found = read(f"year,sex,age,value|2010,{sex},8,1|2010,{sex},9+,3", stock={})
    assert_allclose(found["ages"].proportions[9], [0.25, 0.75])


def test_a_sex_ratio_that_may_not_be_meant_gets_a_warning(read):
    with pytest.warns(mse.InputWarning, match="each sex adds to 1 by itself"):
        read("year,sex,8,9+|2010,F,0.25,0.75|2010,M,0.6,0.4")
    with pytest.warns(mse.InputWarning, match="only one sex has rows in 2011"):
        read("year,sex,8,9+|2010,F,1,2|2010,M,3,4|2011,F,5,6")


def test_tags_with_a_column_for_each_sex(scenario):
    texts = {
        "releases": "year,female,male|2005,400,600",
        "recaptures": "release year,year,sex,n|2005,2007,M,9|2005,2007,F,5",
    }
    tables = {name: pd.read_csv(io.StringIO(text.replace("|", "\n"))) for name, text in texts.items()}
    files = {f"tag_{name}": f"{name}.csv" for name in texts}
    loaded = scenario(tables, stock=SEXES, data=files, tagging={"per_tonne": 1.0})
    tags = loaded._contents.base_case.fishery.records.tags.by_sex
    assert_array_equal([tags.released[4], tags.recaptured[4, 6]], [[400, 600], [5, 9]])


def test_the_mean_age_drawn_for_one_sex_is_of_that_sex():
    fits = pd.DataFrame({"year": 2010, "bin": [8, 12], "observed": [0.1, 0.3], "expected": [0.25, 0.25]})
    assert_allclose(yearly_means(fits), [[11, 10]])
