"""Dask clusters that shrink, grow and die. Each is started here, on loopback, with no dashboard."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import LocalCluster

import mse
from mse.evaluation import cluster, tasks

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def in_this_process(workers):
    """Its workers are threads, which start at once."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler or a worker as a process of its own, in a folder that has none of the run's files."""
    (tmp_path / "elsewhere").mkdir()
    started = []

    def program(name, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{name}", *LOOPBACK, *map(str, words)]
        started.append(subprocess.Popen(command, cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL))
        return started[-1]

    yield program
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def run(scenario, tmp_path):
    def go(rule, name="run", **options):
        loaded = scenario(plugins=[rule], procedures={"mine": {"rule": {"type": rule.__name__}}})
        return mse.run(loaded, tmp_path / name, procedures=["mine"], report=False, **options)

    return go


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def steady(situation, generator):
    return 1000 + 1000 * generator.random()


def test_a_cluster_is_waited_for_and_filled_as_it_grows_and_the_client_simulates_nothing(run, tmp_path, recwarn):
    log = tmp_path / "threads"
    log.mkdir()

    def gathering(situation, generator):
        """Cannot finish until a second worker has been given a block."""
        (log / str(threading.get_ident())).touch()
        wait_until(lambda: len(list(log.iterdir())) > 1)
        return 1000 + 1000 * generator.random()

    with in_this_process(0) as dask, ThreadPoolExecutor(1) as client:
        running = client.submit(run, gathering, scheduler=dask.scheduler_address)
        wait_until(lambda: running.done() or any("has no workers yet" in str(each.message) for each in recwarn))
        dask.scale(1)
        wait_until(lambda: running.done() or any(log.iterdir()))
        dask.scale(2)
        results = running.result(120)
        assert not (log / str(client.submit(threading.get_ident).result())).exists()
    pd.testing.assert_frame_equal(results.trajectories, run(steady, "alone", workers=1).trajectories, check_exact=True)


@pytest.mark.filterwarnings("ignore:The cluster")
def test_a_block_that_kills_workers_stops_the_run_which_goes_on_once_the_fault_has_passed(
    run, start, tmp_path, monkeypatch
):
    def deadly(situation, generator):
        with contextlib.suppress(FileNotFoundError):
            if situation._streams.replicate == 3:
                next((tmp_path / "lives").iterdir(), tmp_path / "none").unlink()
                os._exit(1)
        return 1000 + 1000 * generator.random()

    def kill(workers):
        for number in range(workers):
            (tmp_path / "lives" / str(number)).touch()

    (tmp_path / "lives").mkdir()
    with in_this_process(0) as dask:
        address = dask.scheduler_address
        for _ in range(2):
            start("worker", address, "--nthreads", 1, "--no-nanny")
        wait_until(lambda: len(dask.scheduler.workers) == 2)
        kill(1)
        with monkeypatch.context() as patch, pytest.raises(mse.RunError, match=r"keep dying.*'mine'.*replicates"):
            patch.setattr(dask.scheduler, "allowed_failures", 0)
            patch.setattr(cluster, "RESTARTS", 0)
            run(deadly, scheduler=address)
        kill(1)
        with monkeypatch.context() as patch, pytest.raises(mse.RunError, match=r"Every worker has died.*'mine'"):
            patch.setattr(cluster, "RETURN_SECONDS", 0.5)
            with pytest.warns(mse.InputWarning, match="no workers left"):
                run(deadly, scheduler=address)

        kill(1)
        start("worker", address, "--nthreads", 1, "--no-nanny")
        with ThreadPoolExecutor(1) as client:
            running = client.submit(run, deadly, scheduler=address)
            wait_until(lambda: running.done() or not any((tmp_path / "lives").iterdir()))
            dask.scale(1)
            results = running.result(120)
    pd.testing.assert_frame_equal(results.trajectories, run(steady, "alone", workers=1).trajectories, check_exact=True)


def test_a_lost_scheduler_is_put_in_words(start, scenario_file, tmp_path):
    file = tmp_path / "scheduler.json"
    scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
    wait_until(lambda: file.exists() and file.read_text(encoding="utf-8").strip().endswith("}"))
    address = json.loads(file.read_text(encoding="utf-8"))["address"]
    words = ["run", scenario_file(), "--out", tmp_path / "run", "--scheduler", address]
    with subprocess.Popen([sys.executable, "-m", "mse", *words], stderr=subprocess.PIPE, text=True) as client:
        assert any("has no workers yet" in line for line in client.stderr)
        scheduler.kill()
        errors = client.stderr.read()
    assert (client.returncode, f"{address} was lost" in errors, "Traceback" in errors) == (1, True, False), errors


def test_a_worker_with_another_library_is_refused_by_name(run, monkeypatch):
    here = tasks.versions() | {"scipy": "0.1"}
    monkeypatch.setattr(tasks, "versions", lambda: here)
    with in_this_process(1) as dask, pytest.raises(mse.RunError, match=r"the library scipy \(0.1 here, "):
        run(steady, scheduler=dask.scheduler_address)


def test_a_bad_address_stops_the_run_before_it_replaces_another(run, tmp_path):
    before = run(steady).trajectories
    with pytest.raises(mse.RunError, match="No Dask scheduler answers"):
        run(steady, scheduler="nonsense://127.0.0.1:0", overwrite=True)
    pd.testing.assert_frame_equal(mse.Results(tmp_path / "run").trajectories, before)
