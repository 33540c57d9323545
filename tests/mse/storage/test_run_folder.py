"""What a run folder keeps, adds and refuses."""

import contextlib
import errno
import hashlib
import json
import os
import shlex
import shutil

import pandas as pd
import pytest

import mse
from mse.evaluation import provenance, tasks, work
from mse.storage import blocks
from tests.fishery import CPUE

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
MODELS = {"operating_models": {"base": {}, "poor": {"stock": {"ssb0": 5e4}}}}
ALL = range(1, 5)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def assert_same_results(first, second):
    for table in ("trajectories", "history", "assessments"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), check_exact=True)
        whole = pd.read_parquet(first.folder / f"{table}.parquet")
        pd.testing.assert_frame_equal(whole, getattr(second, table), check_exact=True)
    for name in ("summary.csv", "run.json"):
        assert (first.folder / name).read_bytes() == (second.folder / name).read_bytes()


def test_more_replicates_and_another_procedure_reuse_what_is_there(run, simulated):
    run(procedures=["slope"], replicates=3)
    simulated()
    grown = run(procedures=["fixed"], replicates=5)
    assert simulated() == [("base", "fixed", range(1, 6)), ("base", "slope", range(4, 6))]
    assert_same_results(grown, run("fresh", replicates=5))


def test_new_words_and_objectives_need_no_simulation(run, simulated):
    run()
    simulated()
    results = run(changes={"title": "Renamed", "objectives": {"o": {"metric": "mean_catch", "at_least": 1}}})
    assert simulated() == []
    assert pd.read_csv(results.folder / "objectives.csv")["objective"].unique().tolist() == ["o"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": 2}, "the seed"),
        ({"replicates": 2}, "holds 4 replicates"),
        ({"changes": {"simulation": {"years": 9}}}, "simulation.years"),
        ({"changes": {"stock": {"natural_mortality": 0.14}}}, "the top level"),
        ({"tables": {"catch": {"year": range(2001, 2016), "catch": 100}}}, "its tables"),
    ],
)
def test_a_change_to_everything_is_refused_and_nothing_is_touched_unless_asked(run, options, words):
    folder = run().folder
    before = contents(folder)
    with pytest.raises(mse.InputError, match=words):
        run(**options)
    assert contents(folder) == before
    assert_same_results(run(**options, overwrite=True), run("fresh", **options))


def test_other_code_and_other_libraries_are_refused_by_name(run, monkeypatch):
    run()
    monkeypatch.setitem(provenance.versions(), "scipy", "9.9")
    with pytest.raises(mse.InputError, match=r"differs: the library scipy \(1\S+ then, 9.9 now\)\. "):
        run()
    monkeypatch.setattr(provenance, "code_digest", lambda: "another")
    with pytest.raises(mse.InputError, match="the code of toothfish-mse"):
        run()


@pytest.mark.parametrize(
    ("edit", "words", "again"),
    [
        (
            MODELS | {"procedures": {"fixed": {"rule": {"catch": 1}}}},
            "the procedure 'fixed' has changed, so its cases are run again",
            [("base", "fixed", ALL), ("poor", "fixed", ALL)],
        ),
        (
            {"operating_models": {"base": {}, "poor": {"stock": {"ssb0": 7e4}}}},
            "the operating model 'poor' has changed, so",
            [("poor", "fixed", ALL), ("poor", "slope", ALL)],
        ),
        ({}, "the operating model 'poor' is no longer in the scenario", []),
    ],
)
def test_an_edit_costs_only_its_own_cases_and_undoing_it_costs_nothing(run, simulated, edit, words, again):
    first, edited = run("first", changes=MODELS), run("edited", changes=edit)
    run(changes=MODELS)
    simulated()
    with pytest.warns(mse.InputWarning, match=words):
        assert_same_results(run(changes=edit), edited)
    assert simulated() == again
    assert_same_results(run(changes=MODELS), first)
    assert simulated() == []


def test_a_removed_procedure_comes_back_and_catches_up(run, scenario, simulated, tmp_path):
    run()
    with pytest.warns(mse.InputWarning, match="the procedure 'slope' is no longer"):
        mse.run(scenario(indices=CPUE), tmp_path / "run", replicates=6, report=False)
    assert set(pd.read_parquet(tmp_path / "run/trajectories.parquet")["procedure"]) == {"fixed"}
    simulated()
    back = run(replicates=6)
    assert simulated() == [("base", "slope", range(5, 7))]
    assert_same_results(back, run("fresh", replicates=6))


def test_a_table_saved_again_changes_nothing(run, simulated, tmp_path):
    catch = pd.DataFrame({"year": range(2001, 2016), "catch": [1000 + year / 7 for year in range(15)]})
    run(tables={"catch": catch})
    simulated()
    saved = catch[["catch", "year"]][::-1].to_csv(index=False, sep=";", float_format="%.15g", lineterminator="\r\n")
    (tmp_path / "saved.csv").write_text(saved, encoding="utf-8-sig", newline="")
    run(changes={"data": {"catch": "saved.csv"}})
    assert simulated() == []


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(b""), flip_a_bit, os.unlink])
@pytest.mark.parametrize("table", ["history", "assessments", "trajectories"])
def test_a_bad_or_missing_block_is_noticed_and_done_again(run, simulated, table, damage):
    results = run()
    damage(min((results.folder / f"{table}.parquet").iterdir()))
    with pytest.raises(mse.InputError, match=r"replicates 1 to 4 of base.* are damaged or missing.* --out "):
        getattr(results, table)
    simulated()
    mended = run()
    assert simulated() == [("base", "fixed", ALL)]
    assert_same_results(mended, run("fresh"))


def test_what_is_not_ours_is_no_part_of_the_results(run, simulated):
    results = run()
    before, table = results.trajectories, results.folder / "trajectories.parquet"
    block = min(table.iterdir())
    shutil.copy(block, block.with_stem(f"{block.stem} (conflicted copy)"))
    shutil.copy(block, block.with_suffix(".bak"))
    for folder in (table, results.folder):
        (folder / "desktop.ini").write_text("[.ShellClassInfo]", encoding="utf-8")
    pd.testing.assert_frame_equal(results.trajectories, before)
    simulated()
    with pytest.warns(mse.InputWarning, match="conflicted copy"):
        run()
    assert simulated() == []
    (table / "desktop.ini").unlink()
    pd.testing.assert_frame_equal(pd.read_parquet(table), before)
    assert len(list(results.folder.rglob("*conflicted*"))) == 1


def test_a_lost_record_does_not_lose_the_run(run, simulated):
    (run().folder / "run.json").write_bytes(b"")
    with pytest.raises(mse.InputError, match="damaged or missing, and its results are of another run"):
        run(seed=2)
    simulated()
    mended = run()
    assert simulated() == []
    assert_same_results(mended, run("fresh"))


def test_a_finished_run_has_one_file_for_each_case_however_it_was_run(run, monkeypatch):
    monkeypatch.setattr(tasks, "LARGEST_BLOCK", 1)
    monkeypatch.setattr(blocks, "_ROWS_AT_A_TIME", 20)
    run(replicates=3)
    pieces = run(replicates=7)
    assert sorted(len(list(table.iterdir())) for table in pieces.folder.glob("*.parquet")) == [1, 2, 2]
    monkeypatch.undo()
    assert_same_results(pieces, run("fresh", replicates=7))


@pytest.mark.parametrize("call", ["fsync", "unlink"])
def test_a_full_disk_or_a_kill_at_any_step_loses_nothing(run, monkeypatch, tmp_path, call):
    """The run adds replicates to one procedure, and replaces the other's."""
    edit = {"replicates": 3, "changes": {"procedures": {"fixed": {"rule": {"catch": 1}}}}}
    start, fresh, usual = run("start", replicates=2).folder, run("fresh", **edit), getattr(os, call)
    steps = []

    def until_full(target):
        # Flushing a folder may fail without harm, and a half-written file is the failure's own litter.
        if not (os.path.isdir(target) or str(target).endswith(".partial")):  # noqa: PTH112
            steps.append(target)
            if len(steps) == fatal:
                raise OSError(errno.ENOSPC, "No space left on device")
        usual(target)

    for fatal in range(1, 100):
        shutil.copytree(start, tmp_path / str(fatal))
        steps.clear()
        with monkeypatch.context() as patch, contextlib.suppress(OSError):
            patch.setattr(os, call, until_full)
            run(str(fatal), **edit)
            break
        (tmp_path / str(fatal) / "history.parquet/.block.1.partial").touch()
        assert_same_results(run(str(fatal), **edit), fresh)
    assert fatal > 10
    assert [*tmp_path.rglob("*.partial"), *tmp_path.rglob("*.kept*")] == []


def test_a_block_is_on_disk_before_it_has_its_name(run, monkeypatch):
    flushed, unflushed, fsync, replace = set(), [], os.fsync, os.replace

    def rename(old, new):
        unflushed.extend([] if old.stat().st_ino in flushed else [new])
        flushed.discard(old.stat().st_ino)
        replace(old, new)

    monkeypatch.setattr(os, "fsync", lambda file: flushed.add(os.fstat(file).st_ino) or fsync(file))
    monkeypatch.setattr(os, "replace", rename)
    assert len(run().trajectories)
    assert unflushed == []


@pytest.mark.parametrize("overwrite", [(), ("--overwrite",)])
def test_an_interrupted_run_goes_on_by_the_suggested_command_or_its_own(
    scenario_file, command, simulated, monkeypatch, tmp_path, overwrite
):
    words, block = ["run", scenario_file(), "--out", tmp_path / "my run", *overwrite], work.ProcedureWork.block

    def until_interrupted(self, replicates):
        if replicates.start > 2:
            raise KeyboardInterrupt
        return block(self, replicates)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "LARGEST_BLOCK", 2)
        patch.setattr(work.ProcedureWork, "block", until_interrupted)
        assert command(*words)[0] == 1
    suggested = shlex.split(command("report", tmp_path / "my run")[2].partition("stopped: mse ")[2])
    simulated()
    assert command(*(words if overwrite else suggested), "--no-report")[0] == 0
    assert simulated() == [("base", "fixed", range(3, 5))]


def test_the_record_has_the_versions_the_resolved_scenario_and_the_checksums(run, tmp_path):
    stored = json.loads((run(seed=7).folder / "run.json").read_text(encoding="utf-8"))
    assert (stored["format"], stored["seed"], stored["scenario"]["simulation"]["seed"]) == (1, 7, 7)
    assert stored["versions"]["pandas"] == pd.__version__
    assert stored["scenario"]["procedures"]["slope"]["rule"] == {
        "index": "cpue",
        "gain": 1.0,
        "type": "index_slope",
        "years": 5,
    }
    assert stored["checksums"] == {"catch.csv": hashlib.sha256((tmp_path / "catch.csv").read_bytes()).hexdigest()}


def test_any_names_are_kept_apart(scenario, tmp_path):
    names = ["a/b", "a_b", "A_B", "..", "=1+1", "NA", "南"]
    procedures = {
        name: {"rule": {"type": "constant_catch", "catch": 100.0 * index}} for index, name in enumerate(names)
    }
    results = mse.run(scenario(procedures=procedures), tmp_path / "run", procedures=names, report=False)
    catch = results.summary.query("metric == 'mean_catch'").set_index("procedure")["value"]
    assert catch.to_dict() == {name: 100.0 * index for index, name in enumerate(names)}
