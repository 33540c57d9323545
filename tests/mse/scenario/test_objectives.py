import pandas as pd
import pytest

import mse


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ({"metric": "risk_20", "at_most": 10}, "at_most: 'risk_20' is a fraction, so 10% is 0.1"),
        ({"metric": "median_final_depletion", "at_least": 50}, "50% is 0.5"),
        ({"metric": "median_final_depletion", "at_least": 0.5, "tolerance": 2}, "tolerance: .* 2% is 0.02"),
    ],
)
def test_an_objective_in_percent_is_refused(scenario, objective, words):
    with pytest.raises(mse.InputError, match=words):
        scenario(objectives={"o": objective})


def test_a_tolerance_reaches_the_results(scenario, tmp_path):
    loaded = scenario(objectives={"o": {"metric": "mean_catch", "at_least": 2030, "tolerance": 50}})
    folder = mse.run(loaded, tmp_path / "run", workers=1, report=False).folder
    judged = pd.read_csv(folder / "objectives.csv").iloc[0]
    assert list(judged[["value", "met", "on_target"]]) == [pytest.approx(2000), False, True]
