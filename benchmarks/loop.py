"""The speed and memory of the loop, and of starting up: python -m benchmarks.loop

A cost per replicate is the difference between two whole commands, of few and of many replicates, so it includes
writing and summarising the results, and leaves out starting up. Each figure is the median of three tries.
"""

import json
import os
import platform
import shutil
import statistics
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import mse
from benchmarks.cases import HERE, WORKLOADS, YEARS, Workload
from harvest_rules.precautionary import Criteria
from mse.estimators.perfect import perfect_estimate
from mse.evaluation.provenance import versions
from operating_models.conditioning import OperatingModel
from operating_models.population.projection import Projection


def command(*words, **environment):
    """Wall seconds, CPU seconds of the main process, its peak memory in MB, and what it printed."""
    with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
        began, peak, cpu = time.perf_counter(), 0, 0.0
        process = psutil.Popen(
            [sys.executable, "-m", "mse", *map(str, words)], stdout=printed, stderr=errors, env=os.environ | environment
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.01)
        wall = time.perf_counter() - began
        printed.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(errors.read().decode(errors="replace"))
        return {"wall": wall, "cpu": cpu, "memory": peak / 1e6, "printed": printed.read()}


def typical(measure):
    return statistics.median(measure() for _ in range(3))


def show(name, figure):
    print(f"{name:58}{figure}", flush=True)


def projection_seconds():
    """One of 512 projections of South Georgia: 35 years of 50 ages."""
    base_case = mse.load_scenario("south-georgia")._contents.base_case
    model = perfect_estimate(
        OperatingModel(base_case.fishery).at_mean(), base_case.assumptions, base_case.fishery.timeline.history
    ).model
    generator = np.random.default_rng(1)
    ensemble = model.ensemble(512, YEARS, np.arange(1), generator, Criteria().recruiter(generator, 1.0, 0.7, 0.0))
    projection = Projection(ensemble, np.zeros((1, YEARS, 1)), np.ones((1, YEARS, 1)), np.ones(1))
    return statistics.median(timeit.repeat(lambda: projection.final_and_lowest(2500.0, False, 0), number=100)) / 51200


def main():
    cpu = Path("/proc/cpuinfo")
    names = [line for line in cpu.read_text().splitlines() if line.startswith("model name")] if cpu.exists() else []
    print(
        names[0].partition(": ")[2] if names else platform.processor(),
        f"{os.cpu_count()} cores",
        platform.system(),
        sep=", ",
    )
    print(", ".join(f"{name} {version}" for name, version in versions().items()), "\n")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")

        def run(name, replicates, workers=1, **environment):
            workload = WORKLOADS[name] if name else Workload(HERE / "workloads", "", 1, 1)
            scenario, procedure, model = workload.scenario, workload.procedure, workload.operating_model
            chosen = ["--procedure", procedure] * bool(procedure) + ["--operating-model", model] * bool(model)
            options = ["--replicates", replicates, "--workers", workers, "--out", out, "--no-report"]
            shutil.rmtree(out, ignore_errors=True)
            return command("run", scenario, *chosen, *options, **environment)

        run(None, 1)
        cold = run(None, 1, MSE_CACHE_DIR=str(Path(scratch, "cache")))["wall"] - run(None, 1)["wall"]
        show("First compilation, for all four procedures", f"{cold:.0f} s")
        show("mse --help", f"{typical(lambda: command('--help')['wall']):.2f} s")
        show("mse describe south-georgia", f"{typical(lambda: command('describe', 'south-georgia')['wall']):.2f} s")
        show("One CCAMLR projection", f"{projection_seconds() * 1e6:.2f} µs")

        for name, (_, _, few, many, *_) in WORKLOADS.items():
            seconds = typical(lambda p=name, a=few, b=many: (-run(p, a)["cpu"] + run(p, b)["cpu"]) / (b - a))
            fits = pd.read_parquet(out / "assessments.parquet")["converged"]
            converged = f", {fits.sum():,} of {len(fits):,} fits converged" if len(fits) else ""
            show(f"{name}: CPU time a replicate and year", f"{seconds / YEARS * 1e3:.3g} ms{converged}")

        small, large = run("index", 10_000), run("index", 100_000)
        show("index: peak memory at 10,000 replicates", f"{small['memory']:.0f} MB")
        show("index: time for 100,000 replicates over that for 10,000", f"{large['wall'] / small['wall']:.1f}")
        one, two = (run("aspm", 220, workers)["wall"] - run("aspm", 20, workers)["wall"] for workers in (1, 2))
        show("aspm: speed of two workers over one", f"{one / two:.2f}")

    show(
        "mse assess prince-edward --estimator aspm",
        f"{typical(lambda: command('assess', 'prince-edward', '--estimator', 'aspm')['wall']):.1f} s",
    )
    sample("prince-edward", "aspm_mcmc")
    for scenario in sys.argv[1:]:
        sample(scenario, "production")


def sample(scenario, estimator):
    """Further scenarios with an MCMC estimator called `production` may be named on the command line."""
    tries = [command("assess", scenario, "--estimator", estimator, "--json", "--seed", seed) for seed in (1, 1, 2, 3)][
        1:
    ]
    fits = pd.DataFrame([json.loads(each["printed"]) | {"wall": each["wall"]} for each in tries])
    rate = (fits["min_ess"] / fits["sampling_cpu_seconds"]).median()
    figure = f"{fits['wall'].median():.0f} s, R-hat {fits['max_r_hat'].max():.3f}, ESS {fits['min_ess'].min():,.0f}"
    show(f"MCMC: {Path(scenario).name}, {estimator}", f"{figure}, {rate:.0f} a CPU second")


if __name__ == "__main__":
    main()
