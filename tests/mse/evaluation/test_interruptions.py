"""Real processes, really killed."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import mse

PLUGIN = """
import os, pathlib, time

def slow(situation, generator):
    time.sleep(0.01)
    return 1000 + 1000 * generator.random()
"""
OPTIONS = ("--replicates", "60", "--procedure", "slow", "--no-report")


@pytest.fixture
def job(scenario_file, tmp_path):
    """Starts a run of about five seconds."""
    (tmp_path / "plugin.py").write_text(PLUGIN, encoding="utf-8")
    path, started = scenario_file(procedures={"slow": {"rule": {"type": "slow"}}}), []

    def start(*options):
        words = ["run", path, "--plugin", tmp_path / "plugin.py", "--out", tmp_path / "run", *OPTIONS, *options]
        started.append(
            psutil.Popen(
                [sys.executable, "-m", "mse", *map(str, words)],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def blocks(tmp_path):
    return list((tmp_path / "run" / "trajectories.parquet").glob("[!.]*"))


def assert_as_if_unbroken(tmp_path):
    def slow(situation, generator):
        return 1000 + 1000 * generator.random()

    unbroken = mse.run(
        mse.load_scenario(tmp_path, plugins=[slow]), tmp_path / "unbroken", replicates=60, workers=1, report=False
    )
    for table in ("trajectories", "history", "summary"):
        pd.testing.assert_frame_equal(
            getattr(mse.Results(tmp_path / "run"), table), getattr(unbroken, table), check_exact=True
        )


def finish(process):
    errors = process.communicate(timeout=180)[1]
    return process.returncode, errors


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "how", ["kill", pytest.param("interrupt", marks=pytest.mark.skipif(sys.platform == "win32", reason="No SIGINT"))]
)
def test_the_same_command_goes_on_after(job, tmp_path, how):
    process = job("--workers", "2")
    wait_until(lambda: blocks(tmp_path))
    workers = process.children(recursive=True)
    process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
    status, errors = finish(process)
    assert status != 0
    assert how == "kill" or (status == 1 and "the same command goes on" in errors and "Traceback" not in errors)
    wait_until(lambda: all(map(has_ended, workers)))
    kept = pd.read_parquet(tmp_path / "run" / "trajectories.parquet")
    assert not json.loads((tmp_path / "run" / "run.json").read_text(encoding="utf-8"))["complete"]

    status, errors = finish(job("--workers", "2"))
    assert (status, f"Reusing {len(kept) // 8} of 60" in errors, len(blocks(tmp_path))) == (0, True, 1)
    assert_as_if_unbroken(tmp_path)


def test_a_second_run_is_refused_and_a_dead_worker_is_replaced(job, tmp_path, command):
    process = job("--workers", "2")
    wait_until(lambda: blocks(tmp_path))
    process.suspend()
    status, _, errors = command(
        "run", tmp_path, "--plugin", tmp_path / "plugin.py", "--out", tmp_path / "run", "--overwrite"
    )
    assert (status, "another run is writing here" in errors) == (2, True)
    next(child for child in process.children() if "popen_loky" in " ".join(child.cmdline())).kill()
    process.resume()
    status, errors = finish(process)
    assert (status, "A worker died" in errors) == (0, True)
    assert_as_if_unbroken(tmp_path)


def test_a_worker_ends_with_the_run_though_its_parent_id_does_not_change():
    """As on Windows. Here the worker's own parent is this process, which lives on."""
    run = psutil.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    script = f"from mse.processes import work_for; work_for({run.pid}); print(); input()"
    with run, psutil.Popen([sys.executable, "-uc", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        with pytest.raises(psutil.TimeoutExpired):
            worker.wait(0.6)
        run.kill()
        assert worker.wait(60) == 1


def test_mcmc_needs_no_home_that_can_be_written(tmp_path):
    (tmp_path / "home").touch()  # A file in a folder's place stops even an administrator.
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": "", "MSE_CACHE_DIR": str(tmp_path / "kernels")}
    script = "import mse.estimators.production.fit, nutpie"
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
