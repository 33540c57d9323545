import json
import sys
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

from mse.cli import main
from tests.mse.hauls.logbooks import BUNDLED, simulate

LOGBOOK = BUNDLED / "simulated_hauls.csv"


@pytest.fixture
def mse(monkeypatch, capsys, tmp_path):
    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["mse", *map(str, words)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else printed.out

    monkeypatch.chdir(tmp_path)
    return run


def test_the_bundled_logbook_gives_its_series(mse):
    document = json.loads(mse("deplete", LOGBOOK, "--json"))
    assert [series["points"] for series in document["series"]] == [10] * 120
    assert all((series["n0"] is None) == (series["slope"] >= 0) for series in document["series"])
    assert document["slopes"]["significant"]["expected"] == 6
    assert document["catch_unit"] == "t"
    assert "Slopes of 120 series" in mse("deplete", LOGBOOK)


@pytest.mark.parametrize("model", ["--factor vessel", "--model delta-lognormal", "--model gamma --random vessel"])
def test_the_bundled_logbook_gives_its_truth(mse, model):
    words = ["standardise", LOGBOOK, "--smooth", "depth:3", "--whales", "whales", *model.split()]
    document = json.loads(mse(*words, "--json"))
    truth = pd.read_csv(BUNDLED / "simulated_truth.csv", dtype={"year": str}, index_col="year")
    index = pd.DataFrame(document["index"]).T
    error = np.log(index["value"] / truth["abundance"])
    assert ((error - error.mean()).abs() < 3 * index["se"]).all()
    assert document["depredation"] == pytest.approx(truth["depredation"].to_dict(), rel=0.15)
    assert "whale-corrected" in mse(*words)


def test_files_are_written_only_when_asked_and_replaced_only_when_asked(mse, tmp_path):
    words = ["standardise", LOGBOOK, "--name", 'long "line"']
    document = json.loads(mse(*words, "--whales", "whales", "--json"))
    assert not list(tmp_path.iterdir())

    mse(*words, "--whales", "whales", "--out", "out")
    keys = tomllib.loads((tmp_path / "out/depredation.toml").read_text(encoding="utf-8"))
    assert keys["fleets"]["longline"]["depredation"] == pytest.approx(document["depredation"], abs=1e-4)
    assert keys["indices"]['long "line"']["whale_corrected"] is True
    assert pd.read_csv("out/indices.csv")["se"][0] == pytest.approx(document["index"]["2010"]["se"])

    assert "--overwrite" in mse(*words, "--out", "out", status=2)
    assert "would be replaced" in mse("standardise", "out/years.csv", "--out", "out", "--overwrite", status=2)
    assert "needs a folder" in mse(*words, "--out", "out/years.csv", status=2)
    mse(*words, "--out", "out", "--overwrite")
    assert not list(tmp_path.glob("out/depredation*"))


def test_users_text_stays_text_in_tables_and_plots(mse, tmp_path):
    hauls = simulate(0, years=2, vessels=2, visits=2).hauls
    hauls["vessel"] = hauls["vessel"].map({"Vessel 01": "=1+1", "Vessel 02": r"$\no_such{$"})
    hauls.assign(**{r"$\x_$": -(hauls.index % 2)}).to_csv("hauls.csv", index=False)
    mse("deplete", "hauls.csv", "--out", "out")
    mse("standardise", "hauls.csv", "--factor", "vessel", "--factor", r"$\x_$", "--name", r"$\y_$", "--out", "out")
    assert set(pd.read_csv("out/series.csv")["vessel"]) == {"'=1+1", r"$\no_such{$"}
    assert {"'=1+1", "-1"} < set(pd.read_csv("out/effects.csv")["level"])
    assert {path.stem for path in tmp_path.glob("out/*.png")} == {"regressions", "cpue", "effects", "residuals"}


@pytest.mark.parametrize(
    ("heading", "words"),
    [("CPUE (kg/hook)", []), ("kg_per_hook", ["--cpue", "kg_per_hook"]), ("cpue", ["--catch", "cpue"])],
)
def test_a_ready_made_catch_rate_is_standardised(mse, tmp_path, heading, words):
    # Every haul is a factor of 2 from its year's geometric mean, so the index is those means times one factor.
    pd.DataFrame({"year": [2001, 2001, 2002, 2002], heading: [1, 4, 3, 12]}).to_csv(tmp_path / "h.csv", index=False)
    index = json.loads(mse("standardise", "h.csv", *words, "--json"))["index"]
    assert [index[year]["nominal"] for year in index] == [2.5, 7.5]
    assert [index[year]["value"] for year in index] == pytest.approx(np.array([2, 6]) * np.exp(np.log(2) ** 2))


def test_a_catch_with_no_effort_is_not_taken_for_a_rate(mse, tmp_path):
    (tmp_path / "h.csv").write_text("year,catch\n2001,1\n2001,2\n2002,3\n2002,4", encoding="utf-8")
    refusal = mse("standardise", "h.csv", status=2)
    assert all(words in refusal for words in ("needs a column 'effort'", '--column "effort=', "--cpue"))


def test_a_logbook_may_have_its_own_columns_and_other_rows(mse, tmp_path):
    rows = ["S,fish,cpue", "2001,TOP,1", "2001,TOA,4", "2001,GRV,99", "2002,TOP,3", "2002,TOP,12"]
    (tmp_path / "h.csv").write_text("\n".join(rows), encoding="utf-8")
    words = ["--column", "year=S", "--where", "fish=TOP", "--where", "fish=TOA", "--json"]
    assert [year["nominal"] for year in json.loads(mse("standardise", "h.csv", *words))["index"].values()] == [2.5, 7.5]
