"""The experiments of docs/validation.md that no single command repeats: python -m benchmarks.experiments NAME"""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import mse
from tests.fishery import CPUE, SCENARIO, toml

Rows = dict[str, dict[str, float]]


def bias() -> Rows:
    """The `aspm`'s errors in SSB0, by the data that it has besides CPUE."""

    def lengths(sample_size: int) -> dict[str, Any]:
        return {"compositions": {"lengths": {"type": "length", "sample_size": sample_size}}}

    def tags(by: str) -> dict[str, Any]:
        return {"tagging": {"per_tonne": 1.0, "by": by}}

    multinomial = {"length_likelihood": "multinomial"}
    steady = {"stock": {"recruitment": {"sigma": 0.0}}}
    with_selectivity = {"estimate": ["ssb0", "recruitment", "selectivity", "length_cv"]}
    cases = {
        "tags by length": (tags("length"), {}),
        "tags by age": (tags("age"), {}),
        "tags and 300 lengths": (tags("total") | lengths(300), with_selectivity),
        "300 lengths, Brandão's": (lengths(300), {}),
        "300 lengths, multinomial": (lengths(300), multinomial),
        "300 lengths, Brandão's, steady": (lengths(300) | steady, {}),
        "300 lengths, multinomial, steady": (lengths(300) | steady, multinomial),
        "3,000 lengths, multinomial": (lengths(3000), multinomial),
        "3,000 lengths, recent_years = 2": (lengths(3000), multinomial | {"recent_years": 2}),
    }
    rows = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        catch = pd.DataFrame({"year": range(2001, 2016), "catch": [500, 1500, 2500] + [3000] * 12})
        catch.to_csv(folder / "catch.csv", index=False)
        (folder / "scenario.toml").write_text(toml(SCENARIO | {"indices": CPUE}), encoding="utf-8")
        for case, (changes, settings) in cases.items():
            estimators = {"estimators": {"fit": {"type": "aspm", **settings}}}
            scenario = mse.load_scenario(folder, overrides=changes | estimators)
            results = mse.simtest(scenario, folder / "out", replicates=200, workers=1, report=False, overwrite=True)
            errors = results.summary.set_index("quantity").loc["ssb0"]
            rows[case] = errors[["failure_rate", "median_relative_error", "rmse", "coverage"]].to_dict()
    return rows


def posterior() -> Rows:
    """Prince Edward by its MPD, with and without the bias ramp, and by MCMC."""
    fits = {"MPD, ramp": {}, "MCMC": {"method": "mcmc"}, "MPD, full": {"bias_adjustment": "full"}}
    rows = {}
    for within_a_year in (True, False):
        for name, settings in fits.items():
            overrides = {"estimators": {"aspm": settings}, "tagging": {"fit_within_first_year": within_a_year}}
            fit = mse.assess(mse.load_scenario("prince-edward", overrides=overrides), "aspm")
            row = fit.estimates["value"][["ssb0", "ssb", "depletion", "ccamlr_yield"]].to_dict()
            row["depletion_2019"] = fit.years.loc[2019, "depletion"]
            rows[f"{name}; recaptures within a year {'fitted' if within_a_year else 'left out'}"] = row
    return rows


def leslie() -> Rows:
    """The shares of simulated depletion series whose slope is negative, and significantly so."""
    scenario, rows = mse.load_scenario("leslie-depletion"), {}
    for model in scenario.operating_models:
        pasts = [mse.pseudo_data(scenario, replicate, operating_model=model) for replicate in range(1, 11)]
        series = [lines for past in pasts for _, lines in past["experiments"].groupby(["year", "series"])]
        fits = pd.concat(mse.deplete(lines[["catch", "effort"]]).series for lines in series)
        rows[model] = {
            "series": len(fits),
            "negative": (fits["slope"] < 0).mean(),
            "significant": fits["significant"].mean(),
        }
    return rows


if __name__ == "__main__":
    experiments = {experiment.__name__: experiment for experiment in (bias, posterior, leslie)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=experiments)
    warnings.simplefilter("ignore", mse.InputWarning)
    table = pd.DataFrame.from_dict(experiments[parser.parse_args().name](), orient="index")
    print(table.round(3).to_string())
