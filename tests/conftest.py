import copy
import json

import pandas as pd
import pytest

import mse
from tests.fishery import SCENARIO, toml


@pytest.fixture
def scenario_file(tmp_path):
    """Writes the small test fishery, with top-level sections replaced and tables added, and returns its path."""

    def write(tables=None, **sections):
        document = {key: value for key, value in (copy.deepcopy(SCENARIO) | sections).items() if value is not None}
        catch = pd.DataFrame({"year": range(2001, 2016), "catch": [500, 1500, 2500] + [3000] * 12})
        for name, table in ({"catch": catch} | (tables or {})).items():
            pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / "scenario.toml").write_text(toml(document), encoding="utf-8")
        return tmp_path / "scenario.toml"

    return write


@pytest.fixture
def scenario(scenario_file):
    """Loads that fishery, with changes merged in as an operating model's are."""

    def load(tables=None, plugins=(), **overrides):
        return mse.load_scenario(scenario_file(tables), plugins=plugins, overrides=overrides)

    return load


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `mse` in this process, and returns its exit status, its output (parsed, with --json) and its errors."""
    from mse.cli import main

    def run(*words):
        monkeypatch.setattr("sys.argv", ["mse", *map(str, words)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if "--json" in words and out else out, err

    return run
