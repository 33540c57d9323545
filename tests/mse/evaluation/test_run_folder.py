"""What a run folder keeps, adds and refuses."""

import errno
import json

import pandas as pd
import pytest

import mse
from mse.evaluation import record, run_folder, work
from tests.fishery import CPUE

TWO = {"indices": CPUE, "procedures": {"slope": {"rule": {"type": "index_slope", "index": "cpue"}}}}


@pytest.fixture
def run(scenario, tmp_path):
    def go(name="run", tables=None, changes=None, **options):
        loaded = scenario(tables, **mse.scenario.merging.merge(TWO, changes or {}))
        return mse.run(loaded, tmp_path / name, **({"report": False, "workers": 1} | options))

    return go


@pytest.fixture
def simulated(monkeypatch):
    """The procedure and replicates of each block that is simulated."""
    blocks, block = [], work.ProcedureWork.block
    monkeypatch.setattr(
        work.ProcedureWork, "block", lambda self, rows: blocks.append((self.procedure_name, rows)) or block(self, rows)
    )
    return blocks


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def assert_same_results(first, second):
    for table in ("trajectories", "history", "assessments"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), check_exact=True)
    for name in ("summary.csv", "run.json"):
        assert (first.folder / name).read_bytes() == (second.folder / name).read_bytes()


def test_more_replicates_and_another_procedure_reuse_what_is_there(run, simulated):
    run(procedures=["slope"], replicates=3)
    simulated.clear()
    grown = run(procedures=["fixed"], replicates=5)
    assert sorted(simulated, key=str) == [("fixed", range(1, 6)), ("slope", range(4, 6))]
    assert_same_results(grown, run("fresh", replicates=5))


def test_new_words_and_objectives_need_no_simulation(run, simulated):
    run()
    simulated.clear()
    results = run(changes={"title": "Renamed", "objectives": {"o": {"metric": "mean_catch", "at_least": 1}}})
    assert simulated == []
    assert pd.read_csv(results.folder / "objectives.csv")["objective"].unique().tolist() == ["o"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": 2}, "the seed"),
        ({"replicates": 2}, "holds 4 replicates"),
        ({"changes": {"simulation": {"years": 9}}}, "simulation.years"),
        ({"changes": {"stock": {"natural_mortality": 0.14}}}, "the top level"),
        ({"tables": {"catch": {"year": range(2001, 2016), "catch": 100}}}, "its tables"),
        ({"changes": {"procedures": {"fixed": {"rule": {"catch": 1}}}}}, "the procedure 'fixed'"),
        ({"changes": {"operating_models": {"base": {"stock": {"ssb0": 7e4}}}}}, "the operating model 'base'"),
    ],
)
def test_other_inputs_are_refused_and_nothing_is_touched_unless_asked(run, options, words):
    folder = run().folder
    before = contents(folder)
    with pytest.raises(mse.InputError, match=words):
        run(**options)
    assert contents(folder) == before
    assert_same_results(run(**options, overwrite=True), run("fresh", **options))


def test_other_code_is_refused(run, monkeypatch):
    run()
    monkeypatch.setattr(record, "code_digest", lambda: "another")
    with pytest.raises(mse.InputError, match="the code"):
        run(replicates=5)


def test_a_folder_of_other_files_is_never_used(run, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "summary.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(mse.InputError, match="other files"):
        run(overwrite=True)
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["summary.csv"]


def test_overwriting_keeps_the_users_files_and_no_stale_report(run):
    folder = run(report=True).folder
    (folder / "figures" / "mine.png").write_bytes(b"mine")
    run(seed=2, overwrite=True)
    assert [path.name for path in (folder / "figures").iterdir()] == ["mine.png"]
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize("writes", range(1, 8))
def test_a_full_disk_at_any_write_loses_nothing(run, monkeypatch, tmp_path, writes):
    left, write = iter(range(writes)), run_folder.write_atomically

    def until_full(path, content):
        if next(left, None) is None:
            path.with_name(f".{path.name}.1.partial").write_bytes(content[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(run_folder, "write_atomically", until_full)
        try:
            run()
        except OSError:
            with pytest.raises(mse.InputError, match="not finished"):
                mse.report(tmp_path / "run")
        else:
            assert writes == 7  # The record twice, a history, and two tables for each procedure.
    assert_same_results(run(), run("fresh"))
    assert not list(tmp_path.rglob("*.partial"))


def test_the_record_has_the_versions_the_resolved_scenario_and_the_checksums(run, tmp_path):
    import hashlib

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
        name: {"rule": {"type": "constant_catch", "catch": 100.0 * place}} for place, name in enumerate(names)
    }
    results = mse.run(scenario(procedures=procedures), tmp_path / "run", procedures=names, report=False)
    catch = results.summary.query("metric == 'mean_catch'").set_index("procedure")["value"]
    assert catch.to_dict() == {name: 100.0 * place for place, name in enumerate(names)}
