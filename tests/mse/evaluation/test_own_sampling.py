"""A procedure's own sampling changes the data of the projection, and nothing before it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mse
from mse.reports.data_worth import data_worth
from mse.reports.findings import Findings
from mse.storage.stored_run import StoredRun
from tests.fishery import AGES, CPUE
from tests.harvest_rules.test_ramps import STRUCTURE

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

SOURCES = {"indices": CPUE, "compositions": AGES, "tagging": {"per_tonne": 1.0}}
FIXED = {"rule": {"type": "constant_catch", "catch": 2000}}
OWN = {
    "tagging": {"per_tonne": 2.0, "missing_years": [2018]},
    "indices": {"cpue": {"every": 2, "sigma": 0.0}},
    "compositions": {"ages": {"sample_size": 50, "to_year": 2019}},
}


@pytest.mark.parametrize("truth", [{}, STRUCTURE], ids=["plain", "sexes and areas"])
def test_the_projection_has_its_own_data_and_the_history_and_the_stock_are_the_same(scenario, truth):
    exact = {"cpue": CPUE["cpue"] | {"sigma": 0.0}}
    loaded = scenario(**SOURCES, procedures={"own": FIXED | {"sampling": OWN}}, operating_models={"m": truth})
    usual, own = (mse.pseudo_data(loaded, procedure=name) for name in ("fixed", "own"))
    for kind in ("indices", "compositions", "tag_releases", "tag_recaptures"):
        assert_frame_equal(*(each[kind].query("year <= 2015").reset_index(drop=True) for each in (own, usual)))
    assert_frame_equal(own["truth"], usual["truth"])
    future = {kind: own[kind].query("year > 2015").set_index("year") for kind in own}
    assert future["tag_releases"]["released"].to_dict() == {year: 4000 for year in range(2016, 2024) if year != 2018}
    assert future["compositions"]["sample_size"].to_dict() == dict.fromkeys(range(2016, 2020), 50)
    noiseless = mse.pseudo_data(scenario(indices=exact, operating_models={"m": truth}), procedure="fixed")["indices"]
    assert_allclose(future["indices"]["value"], noiseless.set_index("year")["value"][[2017, 2019, 2021, 2023]])


def test_an_index_whose_error_comes_from_its_table_can_be_made_exact(scenario):
    tables = {"indices": mse.pseudo_data(scenario(indices=CPUE))["indices"]}
    own = FIXED | {"sampling": {"indices": {"cpue": {"sigma": 0.0}}}}
    loaded = scenario(tables, data={"indices": "indices.csv"}, procedures={"own": own})
    values = mse.pseudo_data(loaded, procedure="own")["indices"].query("year > 2015")["value"].to_numpy()
    assert np.ptp(np.log(values / mse.replay(loaded, "own").trajectories["exploitable_biomass"])) < 1e-9


def test_more_tags_kill_more_fish(scenario):
    loaded = scenario(
        tagging={"per_tonne": 5.0, "initial_mortality": 0.5},
        procedures={"own": FIXED | {"sampling": {"tagging": {"per_tonne": {2015: 5.0, 2016: 10.0}}}}},
    )
    scheduled = scenario(tagging={"per_tonne": {2015: 5.0, 2016: 10.0}, "initial_mortality": 0.5})
    own, usual = (mse.replay(loaded, name).trajectories["ssb"] for name in ("own", "fixed"))
    assert_allclose(own, mse.replay(scheduled, "fixed").trajectories["ssb"])
    assert own.iloc[-1] < 0.999 * usual.iloc[-1]


def test_the_report_pairs_procedures_that_differ_only_in_sampling_and_an_edit_is_noticed(scenario, tmp_path):
    def run(sigma):
        usual = {"rule": {"type": "index_slope", "index": "cpue"}}
        better = usual | {"sampling": {"indices": {"cpue": {"sigma": sigma}}}}
        loaded = scenario(indices=CPUE, procedures={"better": better, "usual": usual})
        return Findings(StoredRun(mse.run(loaded, tmp_path / "run", replicates=20, workers=1, report=False).folder))

    assert run(0.2).difference("better", "usual", "catch_variability").difference == 0
    found = run(0.01)
    assert found.difference("better", "usual", "catch_variability").upper < 0
    assert [(row[0].text, row[0].note) for row in data_worth(found)[-1].rows] == [("better", "less usual")]
    assert "own sampling in the projection: the sigma of 'cpue' is 0.01." in found.run.procedures[1].description


@pytest.mark.parametrize(
    ("sampling", "words"),
    [
        ({"indices": {"cpeu": {"every": 2}}}, "sampling.indices.cpeu: the top level has no such source.*'cpue'"),
        ({"tagging": {"per_tonne": 2}}, "sampling.tagging: the top level has no such source"),
        ({"indices": {"cpue": {"q": 1}}}, "sampling.indices.cpue.q: unknown key"),
        ({"indices": {"cpue": {"sigma": 4}}}, "20% is 0.2"),
        ({"indices": {"cpue": {"from_year": 5}}}, "5 is not a year"),
        ({"compositions": {"ages": {"sample_size": 4}}}, "above the overdispersion, 5"),
    ],
)
def test_mistakes_are_refused(scenario, sampling, words):
    ages = {"ages": AGES["ages"] | {"overdispersion": 5}}
    with pytest.raises(mse.InputError, match=words):
        scenario(indices=CPUE, compositions=ages, procedures={"fixed": {"sampling": sampling}})


def test_a_change_that_the_procedure_never_sees_is_warned_of(scenario):
    with pytest.warns(mse.InputWarning, match="sampling.indices.cpue: the procedure does not read"):
        scenario(indices=CPUE, procedures={"fixed": {"sampling": {"indices": {"cpue": {"every": 2}}}}})
