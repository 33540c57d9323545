"""Time and peak memory of `mse deplete` and `mse standardise` on simulated logbooks: python -m benchmarks.hauls

Each figure is for the whole command in a new process: starting, reading the CSV, and writing the tables and plots.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.mse.hauls.logbooks import simulate

SIZES = (20_000, 200_000)
YEARS, VESSELS, LINES = 25, 40, 10
TERMS = "--factor month --smooth depth --whales whales"
COMMANDS = {
    "deplete, Leslie": "deplete",
    "deplete, DeLury": "deplete --method delury",
    "standardise, lognormal": f"standardise {TERMS} --factor vessel",
    "standardise, delta-lognormal": f"standardise --model delta-lognormal {TERMS} --factor vessel",
    "standardise, gamma": f"standardise --model gamma {TERMS} --factor vessel",
    "standardise, gamma, random": "standardise --model gamma --smooth depth --whales whales "
    "--random vessel --random month",
}


def measure(words: list[str]) -> tuple[float, float]:
    """Seconds, and the largest resident memory in MB, sampled every 5 ms."""
    with tempfile.TemporaryFile() as errors:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-m", "mse", *words], stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        if process.returncode:
            errors.seek(0)
            raise SystemExit(errors.read().decode("utf-8", "replace"))
        return time.perf_counter() - start, peak / 1e6


def main() -> None:
    print(f"{YEARS} years, {VESSELS} vessels, {LINES} lines a series")
    print(f"{'':30}" + "".join(f"{f'{size:,} hauls':>20}" for size in SIZES) + f"{'time ratio':>12}")
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{size}.csv") for size in SIZES]
        for size, file in zip(SIZES, files, strict=True):
            logbook = simulate(0, years=YEARS, vessels=VESSELS, visits=size // (YEARS * LINES), zeros=True, q=0.003)
            logbook.hauls.to_csv(file, index=False, encoding="utf-8")
        for name, command in COMMANDS.items():
            results = [measure([*command.split(), str(file), "--out", scratch, "--overwrite"]) for file in files]
            cells = "".join(f"{seconds:9.1f} s {memory:5.0f} MB" for seconds, memory in results)
            print(f"{name:30}{cells}{results[1][0] / results[0][0]:12.1f}", flush=True)


if __name__ == "__main__":
    main()
