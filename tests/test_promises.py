"""Public names stay, and what a release stored still opens."""

import dataclasses
import inspect
import json
import re
import shutil
import typing
from pathlib import Path

import pandas as pd
import pytest
import typer

import mse
from mse.cli import app
from mse.performance.statistics import METRICS
from mse.scenario.reference import json_schema, markdown
from operating_models import observations
from tests.fishery import AGES, CPUE
from tests.operating_models.replicates import observed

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
        for index, parameter in enumerate(inspect.signature(thing).parameters.values()):
            yield f"mse.{name}({parameter.name}{'=' if parameter.kind == parameter.KEYWORD_ONLY else f' at {index}'})"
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


def schema_keys():
    """The reference's headings can move, so a key is also recorded by its whole path."""
    schema = json_schema()

    def below(node, path, within):
        if name := node.get("$ref", "").rpartition("/")[2]:
            node, within = ({} if name in within else schema["$defs"][name]), {*within, name}
        kind = node.get("properties", {}).get("type", {}).get("const")
        if kind and not path.endswith(("rule", "estimators.NAME")):  # A curve or a distribution, which many keys take.
            path = ""
        for key, part in node.get("properties", {}).items():
            yield (here := f"{path}{f'({kind})' if kind else ''}.{key}".lstrip("."))
            yield from below(part, here, within)
        for part in (*node.get("anyOf", ()), node.get("items")):
            yield from below(part, path, within) if isinstance(part, dict) else ()
        if isinstance(part := node.get("additionalProperties"), dict):
            yield from below(part, f"{path}.NAME", within)

    return (f"key: {path}" for path in below(schema, "", set()))


def json_keys(document, path=""):
    for key, value in document.items() if isinstance(document, dict) else enumerate(document[:1]):
        here = f"{path}.{re.sub(r'^[0-9]+$|(?<=_)[0-9]{4}$', 'N', str(key))}".lstrip(".")
        yield here
        yield from json_keys(value, here) if isinstance(value, dict | list) else ()


def output_names(folder, command):
    """The JSON that each command prints, and the columns of the tables that it writes."""
    hauls = Path(mse.init("logbook", folder / "logbook")) / "simulated_hauls.csv"
    scenario, few = STORED / "scenario", ("--replicates", 2, "--workers", 1, "--no-report")
    commands = {
        "describe": ["describe", scenario],
        "yield": ["yield", scenario, "--replicates", 20],
        "run": ["run", scenario, *few, "--out"],
        "simtest": ["simtest", scenario, *few, "--out"],
        "assess aspm": ["assess", "prince-edward", "--estimator", "aspm", "--out"],
        "assess production": ["assess", "falklands", "--estimator", "production"],
        "deplete": ["deplete", hauls, "--out"],
        "standardise": ["standardise", hauls, "--out"],
    }
    for name, words in commands.items():
        out = folder / name.replace(" ", "-")
        status, printed, errors = command(*words, *([out] if words[-1] == "--out" else []), "--json")
        assert status == 0, errors
        yield from (f"json of {name}: {key}" for key in json_keys(printed))
        for path in out.glob("*.csv") if name not in ("run", "simtest") else ():
            yield from (f"{name} writes {path.name}: {column}" for column in pd.read_csv(path))


def observation_shapes(scenario):
    """Sexes and areas add fields, never axes."""
    loaded = scenario(
        stock={"sexes": {"female": 0.5, "male": 0.5}},
        areas={"near": {"recruits": 0.5}, "far": {"recruits": 0.5}},
        indices=CPUE,
        compositions=AGES,
        tagging={"per_tonne": 1.0, "by": "length"},
        experiments={"series": 4, "lines": 6, "patch_area": 10.0, "fished_area": 1e4, "catchability": 0.1},
    )
    ((_, seen),) = observed(loaded)
    axes = {23: "year", 1: "fleet", 25: "age", 31: "length", 2: "sex", 4: "series", 6: "line"}
    parts = {"": seen, "catch.": seen.catch, "tags.": seen.tags, "indices.NAME.": seen.indices["cpue"]}
    for prefix, part in (parts | {"compositions.NAME.": seen.compositions["ages"]}).items():
        for name in attributes(type(part)):
            if shape := getattr(getattr(part, name), "shape", None):
                yield f"shape of Observations.{prefix}{name}: {', '.join(axes[size] for size in shape)}"


def public_names(folder, command, scenario):
    names = {*python_names(), *command_names(), *scenario_keys(), *schema_keys(), *column_names(folder)}
    return sorted({*names, *output_names(folder / "outputs", command), *observation_shapes(scenario)})


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
def test_no_public_name_is_lost_and_none_is_added_unawares(tmp_path, command, scenario):
    recorded = set((HERE / "public_names.txt").read_text(encoding="utf-8").splitlines())
    now = set(public_names(tmp_path, command, scenario))
    (tmp_path / "public_names.txt").write_text("\n".join(sorted(recorded | now)) + "\n", encoding="utf-8")
    assert sorted(recorded - now) == [], "These are promised for good."
    assert sorted(now - recorded) == [], f"If these are names to keep, copy in {tmp_path / 'public_names.txt'}."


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
