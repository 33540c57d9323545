"""Simulation-based calibration of the production model's MCMC: python -m benchmarks.calibration

Each stock is drawn from the priors, and its index simulated and fitted. If the sampler finds the posterior, the rank of
each true value among the draws is uniform. The default priors on q and τ cannot be drawn from, so there is no extra
variance and q is flat in its logarithm. The soft bounds are applied by rejection.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import mse
from mse.estimators.production.fit import ProductionFitter
from operating_models.observations import IndexSeries

STOCKS, KEPT, INDEX_SD = 600, 99, 0.15
CATCH = np.concatenate([np.linspace(200, 2000, 10), np.linspace(1800, 600, 10)])
SCENARIO = f"""
format = 1
data.catch = "catch.csv"
indices.cpue = {{}}

[estimators.production]
type = "surplus_production"
method = "mcmc"
shape = "schaefer"
fixed_sigma = {INDEX_SD}
estimate_extra_sigma = false
q_prior = "flat_in_log"
priors.k = {{ type = "lognormal", median = 20000, log_sd = 0.4 }}
priors.r = {{ type = "lognormal", median = 0.25, log_sd = 0.3 }}
priors.initial_depletion = {{ type = "lognormal", median = 0.9, log_sd = 0.15 }}
"""


def draw_stock(generator: np.random.Generator) -> tuple[dict[str, float], np.ndarray]:
    """The true values, and the biomass at the start of each catch year."""
    while True:
        k, r, psi = generator.lognormal(np.log([20_000, 0.25, 0.9]), [0.4, 0.3, 0.15])
        sigma = np.sqrt(0.01 / generator.gamma(4.0))
        path = [generator.lognormal(np.log(psi), sigma)]
        for catch in CATCH:
            expected = max(path[-1] + r * path[-1] * (1 - path[-1]) - catch / k, 0.001)
            path.append(generator.lognormal(np.log(expected), sigma))
        outside = np.log(np.append(path / np.clip(path, 0.02, 1.3), max(sigma / 0.2, 1)))
        if generator.random() < np.exp(-500 * (outside**2).sum()):
            truth = {"k": k, "r": r, "initial_depletion": psi, "process_sigma": sigma}
            return truth | {"msy": r * k / 4, "depletion": path[-2]}, k * np.array(path[:-1])


def ranks(stocks: int, **sampling: int) -> pd.DataFrame:
    """For each stock, how many of `KEPT` evenly thinned draws lie below each true value, and whether it converged."""
    with tempfile.TemporaryDirectory() as folder:
        catch = pd.DataFrame({"year": 2001 + np.arange(len(CATCH)), "catch": CATCH})
        catch.to_csv(Path(folder, "catch.csv"), index=False)
        Path(folder, "scenario.toml").write_text(SCENARIO, encoding="utf-8")
        case = mse.load_scenario(folder, overrides={"estimators": {"production": sampling}})._contents.base_case
    assumptions, generator, rows = case.assumptions, np.random.default_rng(1), []
    fitter = ProductionFitter(case.estimators["production"], assumptions)
    for _ in range(stocks):
        truth, biomass = draw_stock(generator)
        index = IndexSeries(generator.lognormal(np.log(1e-4 * biomass), INDEX_SD), np.zeros(len(CATCH)))
        fit = fitter.fit(replace(assumptions.real_observations(), indices={"cpue": index}), generator)
        draws = fit.reported(fit.posterior.flat[np.linspace(0, len(fit.posterior.flat) - 1, KEPT).astype(int)])
        rows.append(
            {name: (draws[name] < value).sum() for name, value in truth.items()} | {"converged": not fit.reason}
        )
    return pd.DataFrame(rows)


def uniformity(found: pd.DataFrame, bins: int) -> pd.DataFrame:
    """For each quantity, the χ² test of its ranks in equal bins, and the share of truths in the central 90%."""
    rows = {
        name: {
            "p_value": stats.chisquare(np.bincount(rank * bins // (KEPT + 1), minlength=bins)).pvalue,
            "in_central_90": rank.between(5, 94).mean(),
        }
        for name, rank in found.drop(columns="converged").items()
    }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    found = ranks(STOCKS, chains=2, draws=400, warmup=200)
    print(uniformity(found, 20).round(3))
    print(
        f"{found['converged'].sum()} of {STOCKS} fits converged, and all count. {time.process_time():.0f} CPU seconds."
    )
