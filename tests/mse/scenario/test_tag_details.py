"""The columns that say more of a release or a recapture."""

import pandas as pd
import pytest

import mse
from mse.estimators.aspm.search import evaluated
from tests.mse.estimators.cases import aspm, assembled

RELEASES = {"year": [2005, 2006], "released": [900, 1100]}
RECAPTURES = {"release_year": [2005, 2005, 2006], "year": [2006, 2008, 2008], "recaptured": [30, 21, 44]}
SETTINGS = {
    "stock": {"recruitment": {"sigma": 0.0}},
    "data": {"tag_releases": "releases.csv", "tag_recaptures": "recaptures.csv"},
    "tagging": {"per_tonne": 1.0},
    "estimators": {"aspm": {"type": "aspm"}},
}
pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")


def exported(scenario, releases, recaptures):
    tables = mse.pseudo_data(scenario({"releases": releases, "recaptures": recaptures}, **SETTINGS))
    return tables["tag_releases"], tables["tag_recaptures"]


def test_columns_that_the_first_release_passed_over_still_are(scenario):
    releases = RELEASES | {"fleet": "FV Petrel", "mortality": 0.4}
    recaptures = RECAPTURES | {"weight": [210.0, 180.0, 395.5], "reporting_rate": 0.5}
    with pytest.warns(mse.InputWarning, match="not used: 'weight'.*'reporting_rate'"):
        found = exported(scenario, releases, recaptures)
    for table, plain in zip(found, exported(scenario, RELEASES, RECAPTURES), strict=True):
        pd.testing.assert_frame_equal(table, plain)


def test_details_are_read_and_exported(scenario):
    releases = RELEASES | {"as_fleet": "longline", "share_killed": [0.4, 0.1]}
    recaptures = RECAPTURES | {"likelihood_weight": [0.5, 1.0, 2.0], "share_reported": [0.5, 0.9, 0.8]}
    found = exported(scenario, releases, recaptures)
    assert [table.to_dict("list") for table in found] == [
        pd.DataFrame(given).to_dict("list") for given in (releases, recaptures)
    ]


def test_a_release_of_no_fish_changes_no_fit(scenario):
    releases = RELEASES | {"share_killed": [0.4, 0.1]}
    with_none = {"year": [2005, 2006, 2007], "released": [900, 1100, 0], "share_killed": [0.4, 0.1, 0.3]}
    models = [
        assembled(scenario({"releases": each, "recaptures": RECAPTURES}, **SETTINGS | {"estimators": aspm()}))
        for each in (releases, with_none)
    ]
    assert [model.data.tags.released.counts.tolist() for model in models] == [[1, 1], [1, 1, 0]]
    plain, found = (evaluated(model, model.parameters.start).gradient for model in models)
    assert found == pytest.approx(plain)
