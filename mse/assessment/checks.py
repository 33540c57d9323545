"""The diagnostics of a fit, each held to a stated standard."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from mse.assessment.analysis import Analysis
from mse.assessment.diagnostics import Retrospective, residual_table
from mse.estimators.fitting.chains import WARNING_ESS, WARNING_R_HAT

RHO_RANGE = (-0.15, 0.20)  # For long-lived species: Hurtado-Ferro et al. (2015).
SAME_FIT = 0.01  # In units of log-likelihood.
SIZES = {"ssb": "spawning biomass", "biomass": "exploitable biomass", "depletion": "stock status"}


@dataclass(frozen=True)
class Check:
    name: str
    found: str
    standard: str
    passed: bool | None  # None if it could not be made.


def _measured(name: str, value: float, form: str, standard: str, passed: bool) -> Check:
    is_made = math.isfinite(value)
    return Check(name, format(value, form) if is_made else "no value", standard, bool(passed) if is_made else None)


def checks(analysis: Analysis, jitters: pd.DataFrame | None, peels: Retrospective | None) -> Iterator[Check]:
    fit = analysis.fit
    yield Check("Convergence", "no" if fit.reason else "yes", "The fit converges", not fit.reason)
    if fit.chains and fit.posterior:
        r_hat, ess, diverged = max(fit.chains.r_hat.values()), min(fit.chains.ess.values()), fit.posterior.divergences
        yield _measured(
            "Agreement of the chains (R-hat)", r_hat, ".3f", f"At most {WARNING_R_HAT}", r_hat <= WARNING_R_HAT
        )
        yield _measured("Effective draws", ess, ",.0f", f"At least {WARNING_ESS} of each quantity", ess >= WARNING_ESS)
        yield _measured("Divergent draws", diverged, ",", "None", not diverged)
    if jitters is not None:
        better = int((jitters["excess"] <= -SAME_FIT).sum())
        yield Check(
            "Searches from scattered starts", f"{better} of {len(jitters)}", "None finds a better fit", not better
        )
    if fit.reason or peels is None:
        return
    if not fit.posterior:
        is_held = any(words.startswith("at a bound") for words in fit.warnings)
        yield Check("Parameters at a bound", "some" if is_held else "none", "None", not is_held)
    for name, p in residual_table(analysis.index_fits())["runs_p"].items():
        yield _measured(f"Runs test of the residuals of '{name}'", p, ".3f", "p of at least 0.05", p >= 0.05)
    yield from _retrospective(peels)


def _retrospective(peels: Retrospective) -> Iterator[Check]:
    low, high = RHO_RANGE
    if peels.failures:
        tried = len({*peels.failures, *peels.paths})
        yield Check("Refits to fewer years", f"{len(peels.failures)} of {tried} failed", "All converge", False)
    for name, rho in peels.rho.items():
        yield _measured(
            f"Mohn's rho of {SIZES[name]}", rho, "z.2f", f"From {low:.2f} to {high:.2f}", low <= rho <= high
        )
    for name, error in peels.hindcast.items():
        yield _measured(f"Hindcast error of '{name}' (MASE)", error, ".2f", "Under 1", error < 1)


def retrospective_remark(peels: Retrospective | None) -> str:
    """What a Mohn's rho out of its range means for the estimate; empty if there is none."""
    for name, rho in peels.rho.items() if peels else ():
        if rho < RHO_RANGE[0] or rho > RHO_RANGE[1]:
            side, off = ("above", "high") if rho > 0 else ("below", "low")
            return (
                f" Mohn's rho is {rho:.2f}: "
                f"refits with fewer years of data put the {SIZES[name]} {abs(rho):.0%} {side} "
                f"what this fit finds for the same year, on average. So the latest estimate may be too {off} as well."
            )
    return ""
