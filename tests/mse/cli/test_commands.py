import subprocess
import sys

import pandas as pd
import pytest

from tests.fishery import CPUE


def test_python_m_works_and_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mse", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "simtest" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "pydantic", "matplotlib"}


def test_describe_prints_one_json_document_and_writes_nothing(scenario_file, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fleets = {"longline": {"selectivity": {"type": "knife_edge", "age": 7}, "depredation": 0.1}}
    status, found, errors = command("describe", scenario_file(fleets=fleets, indices=CPUE), "--json")
    assert (status, found["ssb"]["2001"], found["removals"]["2002"], found["shortfall"]["2002"]) == (
        0,
        pytest.approx(60000),
        1650,
        0,
    )
    assert "warning:" in errors
    assert sorted(path.name for path in tmp_path.iterdir()) == ["catch.csv", "scenario.toml"]


def test_run_writes_under_runs_and_prints_the_summary_and_the_report(scenario_file, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, printed, _ = command("run", scenario_file())
    folder = tmp_path / "runs" / tmp_path.name
    assert (status, "2,000 t" in printed, str(folder / "report.html") in printed) == (0, True, True)
    page = (folder / "report.html").read_bytes()
    for name in ("report.html", "summary.csv", "../../scenario.toml", "../../catch.csv"):
        (folder / name).unlink()
    assert command("report", folder)[0] == 0
    assert (folder / "report.html").read_bytes() == page
    assert list(pd.read_csv(folder / "summary.csv")) == ["operating_model", "procedure", "metric", "value", "se"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "south-gorgia"], "Did you mean 'south-georgia'?"),
        (["run", "south-georgia", "--procedure", "ccamrl"], "Did you mean 'ccamlr'?"),
        (["run", "south-georgia", "--replicates", "0"], "replicates: must be at least 1"),
        (["run", "south-georgia", "--workers", "0"], "workers: must be"),
        (["run", "south-georgia", "--seed", "-1"], "seed: must be at least 0"),
        (["run", "south-georgia", "--plugin", "none.py"], "no such Python file"),
        (["assess", "south-georgia"], "no data to fit"),
        (["assess", "falklands"], "name one with --estimator"),
        (["describe", "blank"], "catch.csv: it has no rows"),
        (["report", "."], "no run.json"),
        (["init", "nowhere"], "no bundled scenario"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    status, printed, errors = command(*words)
    assert (status, printed, message in errors, list(tmp_path.iterdir())) == (2, "", True, [])


def test_init_lists_copies_and_never_overwrites(command, tmp_path):
    assert {"south-georgia", "blank", "logbook"} < set(command("init", "--json")[1]["scenarios"])
    assert command("init", "south-georgia", tmp_path / "mine")[0] == 0
    assert command("describe", tmp_path / "mine", "--json")[1]["depletion"]["2019"] == pytest.approx(0.5)
    (tmp_path / "mine" / "catch.csv").write_text("edited", encoding="utf-8")
    assert command("init", "south-georgia", tmp_path / "mine")[0] == 2
    assert (tmp_path / "mine" / "catch.csv").read_text(encoding="utf-8") == "edited"


def test_the_blank_scenario_works_once_its_tables_are_filled(command, scenario_file, tmp_path):
    source = scenario_file(indices={"cpue": {"q": 1.0, "sigma": 0.02}}, tagging={"per_tonne": 1.0})
    assert command("init", "blank", tmp_path / "mine")[0] == 0
    assert command("export", source, "--out", tmp_path / "mine")[0] == 2
    assert command("export", source, "--out", tmp_path / "mine", "--overwrite")[0] == 0
    path = tmp_path / "mine" / "scenario.toml"
    path.write_text(
        path.read_text(encoding="utf-8").replace("# tag_re", "tag_re").replace("# [tagging]\n# ", "[tagging]\n"),
        encoding="utf-8",
    )
    status, found, _ = command("replay", path, "--procedure", "cpue_slope", "--json")
    assert (status, len(found["trajectories"])) == (0, 35)
    assert "simulated" in (tmp_path / "mine" / "SIMULATED.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "model"), [("prince-edward", "double_iuu"), ("falklands", "formulation_2"), ("leslie-depletion", "whales")]
)
def test_every_procedure_of_a_bundled_scenario_runs(command, tmp_path, name, model):
    status, found, errors = command(
        "run",
        name,
        "--operating-model",
        model,
        "--replicates",
        1,
        "--workers",
        1,
        "--out",
        tmp_path,
        "--no-report",
        "--json",
    )
    assert status == 0, errors
    catches = [row["value"] for row in found["summary"] if row["metric"] == "mean_catch"]
    assert len(catches) >= 3
    assert all(100 < catch < 6000 for catch in catches)
