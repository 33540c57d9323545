"""The loop's speed as a ratio to that of an earlier commit: python -m benchmarks.against [COMMIT]

Timings on a shared machine drift, so the two take turns, and each figure is the median over the turns. A cost is the
difference in CPU time between runs of few and of many replicates on one worker.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.cases import WORKLOADS, YEARS

ROOT, FIRST_RELEASE, TURNS = Path(__file__).parent.parent, "a357d59", 5
# It is run by both versions, so it keeps to the public API.
TIMER = """
import sys, tempfile, time, mse
for line in sys.stdin:
    scenario, procedure, replicates = line.strip().rsplit("|", 2)
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        mse.run(scenario, out, procedures=[procedure], replicates=int(replicates), workers=1, report=False)
        print(time.process_time() - began, flush=True)
"""


class Version:
    def __init__(self, source, cache):
        environment = os.environ | {"PYTHONPATH": str(source), "MSE_CACHE_DIR": str(cache)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([sys.executable, "-c", TIMER], cwd=source, env=environment, **pipes)

    def seconds(self, workload, replicates):
        print(workload.scenario, workload.procedure, replicates, sep="|", file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())

    def milliseconds_a_year(self, workload):
        few, many = workload.few, workload.few + (workload.many - workload.few) // 3
        return (self.seconds(workload, many) - self.seconds(workload, few)) / (many - few) / YEARS * 1e3


def unpacked(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main(commit=FIRST_RELEASE):
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpacked(commit, Path(scratch, "then"))
        versions = Version(earlier, Path(scratch, "old")), Version(ROOT, Path(scratch, "new"))
        shared = {name: workload for name, workload in WORKLOADS.items() if not workload.operating_model}
        print(f"{'':20}{commit:>12}{'now':>12}{'speed':>8}")
        then, now = (sum(version.seconds(workload, 1) for workload in shared.values()) for version in versions)
        print(f"{'first compilation':20}{then:10.0f} s{now:10.0f} s{then / now:8.2f}", flush=True)
        for name, workload in shared.items():
            turns = [[version.milliseconds_a_year(workload) for version in versions] for _ in range(TURNS)]
            then, now = map(statistics.median, zip(*turns, strict=True))
            ratio = statistics.median(before / after for before, after in turns)
            print(f"{name:20}{then:9.3g} ms{now:9.3g} ms{ratio:8.2f}", flush=True)
        for version in versions:
            version.process.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])
