"""Public names stay, and what a release stored still opens."""

import dataclasses
import inspect
import json
import shutil
import typing
from pathlib import Path

import pandas as pd
import pytest
import typer

import mse
from mse.cli import app
from mse.performance.statistics import METRICS
from mse.scenario.reference import markdown
from operating_models import observations

HERE = Path(__file__).parent
STORED = HERE / "format_1"


def attributes(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in dict.fromkeys([*fields, *vars(kind)]) if not name.startswith("_")]


def python_names():
    for name in mse.__all__:
        thing = getattr(mse, name)
        yield f"mse.{name}"
        if inspect.isclass(thing):
            yield from (
                f"mse.{name}.{part}" for part in attributes(thing) if part not in ("model", "without_data_from")
            )
            continue
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            yield f"mse.{name}({parameter.name}{'=' if parameter.kind == parameter.KEYWORD_ONLY else f' at {place}'})"
        if dataclasses.is_dataclass(result := typing.get_type_hints(thing)["return"]):
            yield from (f"mse.{name}().{part}" for part in attributes(result))
    for kind in (
        observations.CatchSeries,
        observations.IndexSeries,
        observations.CompositionSeries,
        observations.TagSeries,
    ):
        yield from (f"mse.Observations: {kind.__name__}.{part}" for part in attributes(kind) if part != "until")


def command_names():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"mse {name}"
        yield from (f"mse {name} {flag}" for option in command.params for flag in option.opts if flag.startswith("--"))


def scenario_keys():
    for line in markdown().splitlines():
        if line.startswith("## "):
            section = line[3:].replace("`", "")
        elif line.startswith("| `"):
            yield f"scenario: {section}: {line.split('`')[1]}"


def column_names(folder):
    scenario = mse.load_scenario(STORED / "scenario", overrides={"simulation": {"replicates": 2}})
    for function in (mse.run, mse.simtest):
        for path in function(scenario, folder / function.__name__, workers=1, report=False).folder.iterdir():
            if read := {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(path.suffix):
                yield from (f"{path.name}: {column}" for column in read(path))
    yield from (f"metric: {name}" for name in METRICS)


def public_names(folder):
    return sorted({*python_names(), *command_names(), *scenario_keys(), *column_names(folder)})


def test_no_public_name_is_lost_and_none_is_added_unawares(tmp_path):
    recorded, now = (
        set((HERE / "public_names.txt").read_text(encoding="utf-8").splitlines()),
        set(public_names(tmp_path)),
    )
    assert sorted(recorded - now) == [], "These are promised for good."
    assert sorted(now - recorded) == [], "Add these to public_names.txt, if they are names to keep."


def test_a_format_1_scenario_opens_whole():
    scenario = mse.load_scenario(STORED / "scenario")
    assert (scenario.operating_models, scenario.procedures) == (("base", "iuu"), ("cpue", "ccamlr"))
    history = mse.describe(scenario).history
    assert history.loc[2015, "depletion"] == pytest.approx(0.7)
    assert history.loc[2011, "removals"] == pytest.approx(2500 * 1.025)
    assert len(mse.replay(scenario, "ccamlr", operating_model="iuu").trajectories) == 4


@pytest.mark.parametrize(("kind", "summary"), [("run", "summary.csv"), ("simtest", "robustness.csv")])
def test_a_format_1_run_folder_opens_whole(tmp_path, kind, summary):
    folder = Path(shutil.copytree(STORED / kind, tmp_path / kind))
    assert json.loads((folder / "run.json").read_text(encoding="utf-8"))["format"] == 1
    stored = pd.read_csv(folder / summary)
    (folder / summary).unlink()
    assert "stored in format 1" in mse.report(folder).read_text(encoding="utf-8")
    keys = list(stored)[:3]
    rebuilt = mse.Results(folder).summary.set_index(keys).loc[pd.MultiIndex.from_frame(stored[keys])].reset_index()
    pd.testing.assert_frame_equal(rebuilt[list(stored)], stored, check_dtype=False)
    assert len(mse.Results(folder).assessments) == {"run": 12, "simtest": 36}[kind]
