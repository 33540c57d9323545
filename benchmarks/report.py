"""The time of a large report, beside that of an earlier commit: python -m benchmarks.report [COMMIT]

Each version runs 12 procedures, three with an estimator, in 12 operating models. Then the two take turns at
`mse report` on a fresh copy of their run. Each figure is the median wall time of the whole command.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.against import FIRST_RELEASE, ROOT, unpacked
from benchmarks.cases import HERE

REPLICATES, TURNS = 500, 3
MODEL = """
[operating_models.model_{number}]
role = "{role}"
stock.recruitment.steepness = {steepness}
fleets.longline.depredation = 0.05
fleets.longline.future_iuu = {iuu}
"""
BY_INDEX = """
[procedures.index_{number}]
rule = {{ type = "index_target", index = "cpue", target = {target} }}
max_change = 0.15
"""
BY_ESTIMATE = """
[procedures.rate_{number}]
estimator = "production"
rule = {{ type = "exploitation", rate = {rate} }}
interval = 7
"""


def write_scenario(folder):
    """The stock and the estimators are those of the workloads."""
    path = shutil.copytree(HERE / "workloads", folder) / "scenario.toml"
    parts = [path.read_text(encoding="utf-8").partition("[procedures.")[0]]
    for number in range(12):
        role = "reference" if number < 4 else "robustness"
        parts.append(MODEL.format(number=number, role=role, steepness=0.9 - 0.03 * number, iuu=0.02 * number))
    parts += [BY_INDEX.format(number=number, target=0.5 + 0.1 * number) for number in range(9)]
    parts += [BY_ESTIMATE.format(number=number, rate=0.02 + 0.01 * number) for number in range(3)]
    path.write_text("".join(parts), encoding="utf-8")
    return folder


def seconds(source, scratch, *words):
    environment = os.environ | {"PYTHONPATH": str(source), "MSE_CACHE_DIR": str(scratch / "cache")}
    command, began = [sys.executable, "-m", "mse", *map(str, words)], time.perf_counter()
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - began


def report_seconds(source, scratch):
    with tempfile.TemporaryDirectory() as copy:
        return seconds(source, scratch, "report", shutil.copytree(scratch / "run", Path(copy, "run")))


def main(commit=FIRST_RELEASE):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scenario = write_scenario(scratch / "scenario")
        versions = (unpacked(commit, scratch / "then"), scratch / "old"), (ROOT, scratch / "new")
        for source, own in versions:
            seconds(source, own, "run", scenario, "--out", own / "run", "--replicates", REPLICATES, "--no-report")
        turns = [[report_seconds(*version) for version in versions] for _ in range(TURNS)]
    then, now = map(statistics.median, zip(*turns, strict=True))
    ratio = statistics.median(before / after for before, after in turns)
    print(f"{'':20}{commit:>12}{'now':>12}{'speed':>8}")
    print(f"{'a report, 12 by 12':20}{then:10.1f} s{now:10.1f} s{ratio:8.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
