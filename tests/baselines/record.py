"""Simulated numbers that a change must not move unawares. `python -m tests.baselines.record` stores them afresh."""

import warnings
from pathlib import Path

import pandas as pd

import mse

HERE = Path(__file__).parent
BENCHMARKS = HERE.parent.parent / "benchmarks"
SHORT = {"simulation": {"years": 6}}
# Chains amplify the last bit of a number, so the mode conditions this one.
BY_MODE = {"stock": {"ssb0": {"estimator": "aspm"}}}
SCENARIOS = {
    "south-georgia": ("south-georgia", {}, ["base", "uncertain_biology"]),
    "prince-edward": ("prince-edward", BY_MODE, ["base"]),
    "falklands": ("falklands", {}, None),
    "leslie-depletion": ("leslie-depletion", {}, None),
    "workloads": (BENCHMARKS / "workloads", {}, None),
    "annex": (BENCHMARKS / "annex", {}, None),
}
FITS = {"prince-edward": ["aspm"], "falklands": None}
COLUMNS = ["ssb", "recruits", "catch_limit", "depredation", "ssb_over_msy", "rate_over_msy", "catch_rate"]


def numbers(name):
    """The first and last projected year of two replicates of each case, and the estimates of each fit."""
    source, overrides, models = SCENARIOS[name]
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.InputWarning)
        scenario = mse.load_scenario(source, overrides=SHORT | overrides)
        for model in models or scenario.operating_models[:3]:
            for procedure in scenario.procedures:
                for replicate in (1, 2):
                    years = mse.replay(scenario, procedure, replicate, operating_model=model).trajectories
                    for (year, column), value in years.set_index("year")[COLUMNS].iloc[[0, -1]].stack().items():
                        found[f"{model}/{procedure}/{replicate}/{year}/{column}"] = value
        for estimator in (FITS[name] or scenario.estimators) if name in FITS else ():
            for (parameter, end), value in mse.assess(scenario, estimator).estimates.stack().dropna().items():
                found[f"fit/{estimator}/{parameter}/{end}"] = value
    return pd.Series(found, name="value").rename_axis("quantity")


if __name__ == "__main__":
    for name in SCENARIOS:
        numbers(name).to_csv(HERE / f"{name}.csv", float_format="%.8g", lineterminator="\n")
