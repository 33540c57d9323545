import numpy as np
import pytest

import mse
from tests.fishery import AGES, CPUE

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
RELEASES = {"year": [2005, 2006], "released": [10, 20]}
TAG_FILES = {"tag_releases": "tag_releases.csv", "tag_recaptures": "tag_recaptures.csv"}


def records(loaded):
    return loaded._contents.base_case.fishery.records


def recaptures(*rows):
    return dict(zip(("release_year", "year", "recaptured", "within_first_year"), zip(*rows, strict=True), strict=False))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(2005, 2006, 6), (2005, 2007, 5)], "row 3, column 'recaptured': with this row, more fish of 2005"),
        ([(2005, 2006, 6, 5)], "row 2, column 'recaptured': with this row, more fish of 2005"),
        (
            [(2005, 2006, 1), (2006, 2005, 1)],
            "row 3, column 'year': a recapture in 2005 comes before its release in 2006",
        ),
        ([(2004, 2006, 1)], "more fish of 2004 have been recaptured than were released"),
        ([(2005, 2016, 1)], "row 2, column 'year': 2016 is outside the catch history"),
    ],
)
def test_contradictory_tags_are_refused_by_row(scenario, rows, words):
    with pytest.raises(mse.InputError, match=words):
        scenario({"tag_releases": RELEASES, "tag_recaptures": recaptures(*rows)}, data=TAG_FILES)


@pytest.mark.parametrize(("tagging", "fitted"), [({}, 5), ({"fit_within_first_year": False}, 2)])
def test_fish_at_large_for_under_a_year_count_from_the_year_after_release(scenario, tagging, fitted):
    tables = {"tag_releases": RELEASES, "tag_recaptures": recaptures((2005, 2005, 0, 1), (2005, 2006, 2, 3))}
    tags = records(scenario(tables, data=TAG_FILES, tagging=tagging)).tags
    assert tags.recaptured.sum() == tags.recaptured[4, 5, 0] == fitted


def test_fish_at_large_for_under_a_year_are_checked_like_other_recaptures(scenario):
    tables = {"tag_releases": RELEASES, "tag_recaptures": recaptures((2005, 2005, 0, 1), (2006, 2007, 0, 2))}
    with pytest.warns(mse.InputWarning, match="row 2: recaptures in the year of release are not fitted"):
        scenario(tables | {"tag_recaptures": recaptures((2005, 2005, 0, 1))}, data=TAG_FILES)
    closed = {"year": [2005, 2006, 2007], "catch": [100, 100, 0]}
    with pytest.raises(mse.InputError, match="recaptured in 2007, but nothing was landed"):
        scenario(tables | {"catch": closed}, data=TAG_FILES)
    by_length = {name: table | {"length": [80, 80]} for name, table in tables.items()}
    by_length["tag_scanned"] = {"year": [2007], "length": [80], "scanned": [1]}
    with pytest.raises(mse.InputError, match="recaptured in 2007 than were scanned"):
        scenario(by_length, data=TAG_FILES | {"tag_scanned": "tag_scanned.csv"})


def test_absent_recaptures_are_zero_up_to_the_tables_last_year(scenario):
    tags = records(
        scenario({"tag_releases": RELEASES, "tag_recaptures": recaptures((2005, 2008, 3))}, data=TAG_FILES)
    ).tags
    assert tags.recaptured.sum() == tags.recaptured[4, 7, 0] == 3
    assert tags.observed.tolist() == [True] * 8 + [False] * 7


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"year": [2005, 2006], "index": ["cpue", "trawl"], "value": [1, 1]}, "row 3.*trawl"),
        ({"year": [2005, 2006], "value": [1, 0]}, "row 3, column 'value'"),
        (
            {"year": [2005, 2030], "value": [1, 1]},
            "row 3, column 'year': 2030 is outside the catch history, 2001 to 2015",
        ),
        ({"year": [2005, 2006], "value": [1, 1], "se": [0.1, None]}, "row 3, column 'se'"),
        ({"year": [2005], "value": [500], "se": [40]}, "SD of the logarithm"),
    ],
)
def test_bad_index_values_are_refused_by_row(scenario, table, words):
    with pytest.raises(mse.InputError, match=words):
        scenario({"indices": table}, data={"indices": "indices.csv"}, indices=CPUE)


def test_one_index_value_cannot_set_the_future_error(scenario):
    loaded = scenario(
        {"indices": {"year": [2010], "value": [3.0]}}, data={"indices": "indices.csv"}, indices={"cpue": {}}
    )
    with pytest.raises(mse.InputError, match=r"indices\.cpue\.sigma: under three values"):
        mse.pseudo_data(loaded)


def test_a_cv_becomes_the_sd_of_the_logarithm(scenario):
    loaded = scenario(
        {"indices": {"year": [2002], "value": [3.0], "cv": [1.0]}}, data={"indices": "indices.csv"}, indices=CPUE
    )
    assert records(loaded).indices["cpue"].se[1] == pytest.approx(0.83255461)


def test_a_gap_in_the_catch_is_refused_by_row(scenario):
    with pytest.raises(mse.InputError, match=r"catch\.csv, row 4, column 'year': the catch jumps from 2002 to 2005"):
        scenario({"catch": {"year": [2001, 2002, 2005], "catch": [1, 2, 3]}})


def test_a_catch_for_an_unknown_fleet_is_refused_by_row(scenario):
    with pytest.raises(mse.InputError, match=r"row 3.*pot"):
        scenario({"catch": {"year": [2001, 2002], "fleet": ["longline", "pot"], "catch": [1, 2]}})


def test_ages_are_pooled_into_the_end_bins_and_counts_give_the_sample_size(scenario):
    table = {"year": [2003] * 4, "age": [0, 1, 10, 40], "value": [1, 1, 6, 2]}
    loaded = scenario({"ages": table}, data={"compositions": "ages.csv"}, compositions={"ages": {"type": "age"}})
    sample = records(loaded).compositions["ages"]
    assert sample.proportions[2, [0, 9, 24]].tolist() == [0.2, 0.6, 0.2]
    assert sample.sample_size.tolist() == [0, 0, 10] + [0] * 12


def test_proportions_need_a_sample_size(scenario):
    tables, data = {"ages": {"year": [2003] * 2, "age": [5, 6], "value": [0.4, 0.6]}}, {"compositions": "ages.csv"}
    with pytest.raises(mse.InputError, match="not counts, so give a sample_size"):
        scenario(tables, data=data, compositions={"ages": {"type": "age"}})
    assert records(scenario(tables, data=data, compositions=AGES)).compositions["ages"].sample_size[2] == 200


def test_a_history_that_the_stock_cannot_support_stops_before_anything_is_written(scenario, tmp_path):
    with pytest.raises(
        mse.InputError, match=r"operating_models\.small\.stock\.ssb0: .*cannot support .* short of the 3,000 t"
    ):
        mse.run(scenario(operating_models={"base": {}, "small": {"stock": {"ssb0": 8000}}}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("by", ["total", "age", "length"])
def test_exported_pseudo_data_read_back_as_what_the_procedure_saw(scenario, by):
    from operating_models.conditioning import OperatingModel
    from operating_models.observations import SOURCES
    from operating_models.sampling.observer import Observer
    from operating_models.support.streams import Streams

    sections = {
        "indices": CPUE,
        "fleets": {"longline": {"depredation": 0.1}},
        "tagging": {"per_tonne": 1.0, "by": by},
        "compositions": AGES | {"lengths": {"type": "length", "sample_size": 300, "from_year": 2010}},
    }
    base_case = scenario(**sections)._contents.base_case
    seen = Observer(OperatingModel(base_case.fishery).replicate(Streams(1, 2)), base_case.assumptions, SOURCES).observe(
        15, 1
    )
    tables = mse.pseudo_data(scenario(**sections), 2)
    data = {name: f"{name}.csv" for name in tables if name != "truth"}
    read = scenario(tables, data=data, **sections)._contents.base_case.assumptions.real_observations()
    np.testing.assert_allclose(read.catch.removals, seen.catch.removals)
    np.testing.assert_allclose(read.indices["cpue"].values, seen.indices["cpue"].values)
    for name in ("ages", "lengths"):
        np.testing.assert_allclose(read.compositions[name].proportions, seen.compositions[name].proportions)
        np.testing.assert_array_equal(read.compositions[name].sample_size, seen.compositions[name].sample_size)
    for part in ("released", "recaptured", "observed", *(["scanned"] if by == "length" else [])):
        np.testing.assert_array_equal(getattr(read.tags, part), getattr(seen.tags, part))
    assert seen.tags.recaptured.sum() > 100
