"""No command loses a file of the user's."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.scenario.table_files import layout
from mse.storage.outputs import LIST, Outputs
from mse.storage.spreadsheets import as_text, plain
from mse.tables import Source, read_table
from tests.mse.hauls.logbooks import BUNDLED

RELEASED = Path(__file__).parents[2] / "format_1"
pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")


def texts(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def opened(monkeypatch):
    """Files of the names put in it can be read, but not replaced, renamed or removed: as Windows has an open file."""
    names = set()

    def guarded(call):
        def instead(*paths, **options):
            if names & {Path(path).name for path in paths}:
                raise PermissionError(13, "The file is being used by another process")
            return call(*paths, **options)

        return instead

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return names


def test_only_what_is_as_we_wrote_it_is_removed_or_replaced(tmp_path):
    outputs = Outputs(tmp_path, "part")
    outputs.write(dict.fromkeys(["same.txt", "edited.txt", "old.txt", "old_edited.txt", "link.txt"], b"first"))
    for name in ("edited.txt", "edited.kept.txt", "old_edited.txt", "theirs.txt", "sub"):
        (tmp_path / name).write_bytes(name.encode())
    (tmp_path / "link.txt").unlink()
    (tmp_path / "link.txt").symlink_to("edited.kept.txt")
    new = dict.fromkeys(["same.txt", "edited.txt", "theirs.txt", "link.txt", "sub/new.txt"], b"second")
    with pytest.warns(mse.InputWarning, match="kept under new names: .*edited.kept-2.txt"):
        outputs.write(new)
    assert texts(tmp_path) == new | {
        "edited.kept.txt": b"edited.kept.txt",
        "link.kept.txt": b"edited.kept.txt",
        "edited.kept-2.txt": b"edited.txt",
        "old_edited.kept.txt": b"old_edited.txt",
        "theirs.kept.txt": b"theirs.txt",
        "sub.kept": b"sub",
    }


def test_with_a_damaged_list_nothing_counts_as_ours(tmp_path):
    Outputs(tmp_path, "part").write({"a.txt": b"first"})
    (tmp_path / LIST).write_bytes(b"")
    Outputs(tmp_path, "part").write({"a.txt": b"second"})
    assert texts(tmp_path) == {"a.txt": b"second", "a.kept.txt": b"first"}


def test_a_result_that_has_become_an_input_stays(tmp_path):
    Outputs(tmp_path, "part").write({"a.csv": b"first"})
    outputs = Outputs(tmp_path, "part", inputs=[tmp_path / ".." / tmp_path.name / "a.csv"])
    with pytest.raises(mse.InputError, match="never overwritten"):
        outputs.write({"b.csv": b"second", "a.csv": b"second"})
    outputs.write({})
    assert texts(tmp_path) == {"a.csv": b"first"}


def test_going_on_keeps_edited_and_open_files_and_leaves_no_stale_result(run, opened):
    folder = run(report=True, procedures=["fixed"]).folder
    edited = ["report.html", "objectives.csv", "figures/figure-01-ssb-edited.png", "tables/table-01-mine.csv"]
    for name in edited:
        (folder / name).write_bytes(name.encode())
    opened |= {"report.docx", "summary.csv"}
    with pytest.warns(mse.InputWarning) as caught:
        grown = run(replicates=5, procedures=["slope"])
    for words in ("report.kept.html", "report.docx is out of date", "The new one is summary.new.csv"):
        assert any(words in str(warning.message) for warning in caught)
    assert set(grown.summary["procedure"]) == {"fixed", "slope"}

    opened.clear()
    run(replicates=5, seed=2, overwrite=True)
    fresh = texts(run("fresh", replicates=5, seed=2).folder)
    kept = ["report.kept.html", "objectives.kept.csv", *edited[2:]]
    assert texts(folder) == fresh | {name: content.encode() for name, content in zip(kept, edited, strict=True)}


@pytest.mark.parametrize("record", [None, {"format": 1, "name": "another program's"}, "not JSON"])
def test_a_folder_of_other_files_is_never_used(run, tmp_path, record):
    files = {"summary.csv": b"mine"} | ({"run.json": json.dumps(record).encode()} if record else {})
    (tmp_path / "run").mkdir()
    for name, content in files.items():
        (tmp_path / "run" / name).write_bytes(content)
    with pytest.raises(mse.InputError, match="other files"):
        run(overwrite=True)
    assert {path.name: path.read_bytes() for path in (tmp_path / "run").iterdir()} == files


@pytest.mark.parametrize("kind", ["run", "simtest"])
def test_a_released_folder_is_overwritten_with_nothing_lost(run, tmp_path, kind):
    folder = Path(shutil.copytree(RELEASED / kind, tmp_path / "run"))
    (folder / "figures").mkdir()
    for time, name in enumerate(
        ["figures/figure-09-old.png", "report.html", "report.docx", "figures/figure-01-me.png"]
    ):
        (folder / name).write_bytes(name.encode())
        os.utime(folder / name, (time, time))
    for table in folder.glob("*.parquet"):
        (table / "desktop.ini").touch()
    before = texts(folder)
    assert len(mse.Results(folder).assessments)
    with pytest.raises(mse.InputError, match="--overwrite"):
        run()
    assert texts(folder) == before

    results = run(overwrite=True)
    after, fresh = texts(folder), texts(run("fresh").folder)
    assert set(before.values()) <= set(after.values())
    assert {name: content for name, content in after.items() if ".kept" not in name and "desktop" not in name} == (
        fresh | {"figures/figure-01-me.png": b"figures/figure-01-me.png"}
    )
    assert set(results.trajectories["procedure"]) == {"fixed", "slope"}


def test_export_never_replaces_an_input_and_keeps_another_scenarios_table(scenario_file, command, tmp_path):
    scenario_file()
    before = texts(tmp_path)
    status, _, errors = command("export", tmp_path, "--out", tmp_path, "--overwrite")
    assert (status, "catch.csv would be replaced" in errors, texts(tmp_path)) == (2, True, before)

    other = mse.init("south-georgia", tmp_path / "other")
    real = (other / "catch.csv").read_bytes()
    status, _, errors = command("export", tmp_path, "--out", other, "--overwrite")
    assert (status, "catch.kept.csv" in errors, (other / "catch.kept.csv").read_bytes()) == (0, True, real)
    assert command("export", tmp_path, "--out", other, "--overwrite", "--replicate", 2)[0] == 0
    assert [name for name in texts(other) if ".kept" in name] == ["catch.kept.csv"]


def test_the_haul_commands_keep_an_edited_result(command, tmp_path):
    words = ["standardise", BUNDLED / "simulated_hauls.csv", "--out", tmp_path, "--overwrite"]
    assert command(*words, "--whales", "whales")[0] == 0
    for name in ("depredation.toml", "cpue.png"):
        (tmp_path / name).write_bytes(b"mine")
    assert command(*words)[0] == 0
    found = texts(tmp_path)
    assert {name for name in found if found[name] == b"mine"} == {"depredation.kept.toml", "cpue.kept.png"}
    assert "depredation.csv" not in found


def test_names_that_look_like_formulas_stay_text_and_come_back_plain(scenario, tmp_path):
    names = ["=1+1", "+10", "-20%", "@risk", "'=quoted"]
    loaded = scenario(
        procedures={name: {"rule": {"type": "constant_catch", "catch": 100}} for name in names},
        operating_models={"-base": {}},
        objectives={"+safe": {"metric": "risk_20", "at_most": 0.1}},
    )
    results = mse.run(loaded, tmp_path / "run", procedures=names, report=False)
    assert list(results.summary["procedure"].unique()) == names
    assert set(results.summary["operating_model"]) == {"-base"}
    for path in results.folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str).filter(["operating_model", "procedure", "versus", "objective"])
        assert not [cell for cell in table.to_numpy().ravel() if cell[0] in "=+-@"]
    assert [plain(as_text(name)) for name in ("'a", "''-a", " =a")] == ["'a", "''-a", " =a"]


def test_exported_names_stay_text_and_are_read_again(scenario_file, command, tmp_path):
    fleets = {"=line": {"selectivity": {"type": "knife_edge", "age": 7}}}
    assert command("export", scenario_file(fleets=fleets), "--out", tmp_path / "out")[0] == 0
    assert set(pd.read_csv(tmp_path / "out/catch.csv")["fleet"]) == {"'=line"}
    again = mse.describe(scenario_file(fleets=fleets, data={"catch": "out/catch.csv"}))
    assert again.history.loc[2002, "catch"] == pytest.approx(1500)
    assert set(read_table(Source(tmp_path / "out/catch.csv"), layout("catch")).frame["fleet"]) == {"=line"}
