"""A grid's tables, against figures worked out by hand, and its report."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.performance.summary import summarise
from mse.reports.findings import Findings
from mse.reports.grid import grid_results
from mse.storage.stored_run import StoredRun
from tests.mse.performance.folders import write_given

# The weights of a are 3 and 1, and those of b are equal. `bold` breaks the stock at a2.
CATCH = {
    "steady": {"a1b1": 1000, "a1b2": 1200, "a2b1": 1400, "a2b2": 1600},
    "bold": {"a1b1": 2000, "a1b2": 1000, "a2b1": 2000, "a2b2": 1000},
}


@pytest.fixture
def tables(tmp_path):
    paths = {
        (cell, name): {"catch": np.full((2, 2), catch), "depletion": 0.1 if name == "bold" and "a2" in cell else 0.6}
        for name, by_cell in CATCH.items()
        for cell, catch in by_cell.items()
    }
    models = [
        {"name": cell, "weight": 3 / 8 if "a1" in cell else 1 / 8, "levels": {"a": cell[:2], "b": cell[2:]}}
        for cell in CATCH["bold"]
    ]
    grid = {"a": [{"name": "a1", "weight": 3}, {"name": "a2"}], "b": [{"name": "b1"}, {"name": "b2"}]}
    return summarise(StoredRun(write_given(tmp_path, paths, operating_models=models, grid=grid))).grid


def test_a_level_pools_its_cells_by_weight(tables):
    levels = tables["levels"].set_index(["metric", "procedure", "level"])["value"].sort_index()
    assert levels["mean_catch", "steady"].to_dict() == pytest.approx({"a1": 1100, "a2": 1500, "b1": 1100, "b2": 1300})
    assert levels["risk_20", "bold"].to_dict() == pytest.approx({"a1": 0, "a2": 1, "b1": 0.25, "b2": 0.25})


def test_each_axis_has_its_share_of_the_variance(tables):
    shares = tables["axes"].set_index(["metric", "procedure", "axis"])["share_explained"].sort_index()
    # Variances of 400² × 3/16 and 200² / 4.
    assert shares["mean_catch", "steady"].tolist() == pytest.approx([0.75, 0.25])
    assert shares["mean_catch", "bold"].tolist() == pytest.approx([0, 1])
    assert shares["risk_20", "steady"].isna().all()


def test_the_value_of_perfect_information(tables):
    found = tables["information"].set_index(["metric", "axis"]).sort_index()
    catch, safe = found.loc["mean_catch"], found.loc["mean_catch_meeting_objectives"]
    assert (catch.loc["", "best_procedure"], safe.loc["", "best_procedure"]) == ("bold", "steady")
    assert catch["value_if_known"].to_dict() == pytest.approx({"": 1650, "a": 1500, "b": 1650})
    assert safe["gain"].to_dict() == pytest.approx({"": 375, "a": 300, "b": 200})


def test_a_large_grid_is_reported_by_level_and_an_edited_level_redoes_only_its_cells(scenario, tmp_path):
    def run(overrun):
        grid = {
            "slight": {f"h{h}": {"stock": {"recruitment": {"steepness": h / 100}}} for h in (74, 75, 76)},
            "overrun": {"none": {}, "some": {"implementation": {"catch_ratio": overrun}}},
        }
        less = {"rule": {"type": "constant_catch", "catch": 500}}
        return mse.run(scenario(grid=grid, procedures={"less": less}), tmp_path / "run", workers=1, report=False).folder

    run(1.5)
    with pytest.warns(mse.InputWarning, match="overrun=some' has changed") as edits:
        folder = run(2.0)
    assert len(edits) == 3
    levels = pd.read_csv(folder / "levels.csv").query("metric == 'mean_catch' and procedure == 'less'")
    assert levels["value"].tolist() == pytest.approx([750, 750, 750, 500, 1000])
    found = Findings(StoredRun(folder))
    assert len(found.shown) == 3 and found.shown[0] == "slight=h74+overrun=some"
    assert [row[0] for row in grid_results(found)[2].rows] == ["overrun", "slight"]
