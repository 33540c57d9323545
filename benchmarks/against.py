"""The loop's speed as a ratio to that of an earlier commit: python -m benchmarks.against [COMMIT [WORKLOAD ...]]

Timings on a shared machine drift from one second to the next, so the two versions take turns of a tenth of a second,
each stopped while the other runs. A cost is the difference in CPU time between runs of few and of many replicates on
one worker, which each version repeats for as long as the other does.

A workload may also be a folder that `mse import` wrote. The first release cannot run that, so the earlier commit runs
`ccamlr` beside it, as a yardstick. It does likewise beside a whole command on two workers, whose time is on the clock.
"""

import contextlib
import io
import itertools
import os
import select
import signal
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.cases import WORKLOADS, YEARS, Workload

ROOT, FIRST_RELEASE = Path(__file__).parent.parent, "a357d59"
TURN_SECONDS, PAIRS = 0.1, 2
# It is run by both versions, so it keeps to the public API.
TIMER = """
import sys, tempfile, time, mse
for line in sys.stdin:
    scenario, procedure, model, replicates = line.strip().rsplit("|", 3)
    chosen = {"procedures": [procedure], "operating_models": [model] if model else None}
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        mse.run(scenario, out, replicates=int(replicates), workers=1, report=False, **chosen)
        sys.stdout.write(f"{time.process_time() - began}\\n")  # Whole, since it may be stopped at any moment.
        sys.stdout.flush()
"""


class Version:
    def __init__(self, source, cache):
        self.place = {"cwd": source, "env": os.environ | {"PYTHONPATH": str(source), "MSE_CACHE_DIR": str(cache)}}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.process = subprocess.Popen([sys.executable, "-c", TIMER], **self.place, **pipes)

    def begin(self, runs):
        """Each is a workload and a number of replicates."""
        self.runs, self.seconds, self.is_busy = iter(runs), [], False

    def take_a_turn(self, may_start):
        self.process.send_signal(signal.SIGCONT)
        end = time.monotonic() + TURN_SECONDS
        while (left := end - time.monotonic()) > 0:
            if not self.is_busy:
                if not (may_start and (run := next(self.runs, None))):
                    break
                workload, replicates = run
                line = f"{workload.scenario}|{workload.procedure}|{workload.operating_model or ''}|{replicates}\n"
                self.process.stdin.write(line.encode())
                self.is_busy = True
            if select.select([self.process.stdout], [], [], left)[0]:
                self.seconds.append(float(self.process.stdout.readline()))
                self.is_busy = False
        self.process.send_signal(signal.SIGSTOP)


def in_turns(versions, runs, enough):
    """The CPU seconds of each version's `runs`, until both have done `enough`."""
    for version, own in zip(versions, runs, strict=True):
        version.begin(own)
    while (wanted := any(len(each.seconds) < enough for each in versions)) or any(each.is_busy for each in versions):
        for version in versions:
            version.take_a_turn(may_start=wanted)
    return [version.seconds for version in versions]


def few_and_many(workload):
    return itertools.cycle([(workload, workload.few), (workload, workload.many)])


def milliseconds_a_year(workload, seconds):
    return (
        (statistics.mean(seconds[1::2]) - statistics.mean(seconds[::2])) / (workload.many - workload.few) / YEARS * 1e3
    )


def whole_command(then, yardstick, now, workload):
    """The yardstick's milliseconds a year, and the seconds of the command's turns."""
    chosen = ["--procedure", workload.procedure, "--replicates", str(workload.whole), "--workers", "2", "--no-report"]
    chosen += ["--operating-model", workload.operating_model] if workload.operating_model else []
    with tempfile.TemporaryDirectory() as out:
        words, seconds = [sys.executable, "-m", "mse", "run", workload.scenario, "--out", out, *chosen], 0.0
        command = subprocess.Popen(words, stdout=subprocess.DEVNULL, start_new_session=True, **now.place)
        then.begin(few_and_many(yardstick))
        try:
            while command.poll() is None:
                began = time.monotonic()
                os.killpg(command.pid, signal.SIGCONT)
                time.sleep(TURN_SECONDS)
                os.killpg(command.pid, signal.SIGSTOP)
                seconds += time.monotonic() - began
                then.take_a_turn(may_start=True)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)
    while then.is_busy:
        then.take_a_turn(may_start=False)
    if command.returncode:
        raise SystemExit(f"mse run failed on {workload.scenario}.")
    return milliseconds_a_year(yardstick, then.seconds), seconds


def unpacked(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def pair_called(name):
    """The earlier version's workload, and this one's."""
    if name in WORKLOADS:
        return WORKLOADS[name], WORKLOADS[name]
    if not Path(name).is_dir():
        raise SystemExit(f"'{name}' is neither a folder nor one of: {', '.join(WORKLOADS)}.")
    return WORKLOADS["ccamlr"], Workload(Path(name).resolve(), "ccamlr", 2, 18, "base", whole=200)


def compare(versions, names):
    try:
        names = names or [name for name, each in WORKLOADS.items() if not each.operating_model]
        pairs = {name: pair_called(name) for name in names}
        first = [[(each, 1) for each in own] for own in zip(*pairs.values(), strict=True)]
        then, now = map(sum, in_turns(versions, first, len(pairs)))
        print(f"{'first compilation':20}{then:10.0f} s{now:10.0f} s{then / now:8.2f}", flush=True)
        for name, pair in pairs.items():
            then, now = map(milliseconds_a_year, pair, in_turns(versions, map(few_and_many, pair), 2 * PAIRS))
            print(f"{Path(name).name:20}{then:9.3g} ms{now:9.3g} ms{then / now:8.3g}", flush=True)
            if pair[1].whole:
                then, now = whole_command(versions[0], pair[0], versions[1], pair[1])
                print(f"{f'  {pair[1].whole:,} on 2 workers':20}{then:9.3g} ms{now:10.1f} s", flush=True)
    finally:
        for version in versions:
            version.process.kill()


def main(commit=FIRST_RELEASE, *names):
    print(f"{'':20}{commit:>12}{'now':>12}{'speed':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpacked(commit, Path(scratch, "then"))
        compare([Version(earlier, Path(scratch, "old")), Version(ROOT, Path(scratch, "new"))], names)


if __name__ == "__main__":
    main(*sys.argv[1:])
