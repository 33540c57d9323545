"""The results of a simulation test: each estimator's errors in each operating model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.performance import estimation
from mse.performance.monte_carlo import MonteCarloValue, compare
from mse.storage import derived
from mse.storage.spreadsheets import from_csv, to_csv
from mse.storage.stored_run import StoredTable, read_run

FILE = "robustness.csv"
_MEASURED = ["estimate", "lower", "upper", "truth", "converged"]
_SHIFT = ["shift", "shift_se", "shift_lower", "shift_upper"]


@dataclass(frozen=True)
class Robustness:
    errors: pd.DataFrame
    """What robustness.csv holds."""
    reasons: pd.DataFrame
    """operating_model, estimator, reason, count: the replicates in which a fit or a quantity failed."""

    def files(self) -> dict[str, bytes]:
        return {FILE: to_csv(self.errors)}


def write_robustness(folder: Path) -> pd.DataFrame:
    """Write robustness.csv in the folder of a simulation test, and return it."""
    found = assess_robustness(folder)
    derived.write_summaries(folder, found.files())
    return found.errors


def read_robustness(folder: Path) -> pd.DataFrame:
    """From its file; or if that is missing, changed or out of date, from the fits."""
    return from_csv(derived.read_summary(folder, FILE) or assess_robustness(folder).files()[FILE])


def assess_robustness(folder: Path) -> Robustness:
    run = read_run(folder, "simtest")
    blocks = StoredTable(folder, run, "fits", "operating_model", "estimator")
    rows, reasons = [], []
    first: dict[tuple[str, str], MonteCarloValue] = {}
    for position, model in enumerate(run.operating_models):
        for estimator in run.estimators:
            key = model.name, estimator.name
            fits = blocks.read(key, ["replicate", "quantity", "reason", *_MEASURED])
            for quantity, part in _by_quantity(fits, run.replicates, f"{blocks.path}: '{key[0]}' with '{key[1]}'"):
                errors = estimation.measure(*(part[column].to_numpy() for column in _MEASURED))
                row = {"operating_model": key[0], "estimator": key[1], "quantity": quantity, **errors.row()}
                if position == 0:
                    first[estimator.name, quantity] = errors.median_over_all_fits()
                elif (estimator.name, quantity) in first:
                    shift = compare(errors.median_over_all_fits(), first[estimator.name, quantity])
                    row |= dict(zip(_SHIFT, (shift.difference, shift.se, shift.lower, shift.upper), strict=True))
                rows.append(row)
            failed = fits[~fits["converged"] | ~np.isfinite(fits["estimate"])].drop_duplicates(["replicate", "reason"])
            reasons += [(*key, reason, count) for reason, count in failed["reason"].value_counts().items() if count]
    table = pd.DataFrame(rows, columns=["operating_model", "estimator", "quantity", *estimation.COLUMNS, *_SHIFT])
    return Robustness(table, pd.DataFrame(reasons, columns=["operating_model", "estimator", "reason", "count"]))


def _by_quantity(fits: pd.DataFrame, replicates: int, where: str) -> list[tuple[str, pd.DataFrame]]:
    parts = [(str(name), part.sort_values("replicate")) for name, part in fits.groupby("quantity", sort=False)]
    if not parts or any(not np.array_equal(part["replicate"], range(1, replicates + 1)) for _, part in parts):
        raise InputError(
            f"{where} should have one row for each quantity in each of {replicates} replicates, and does not. "
            "Restore the results from a copy, or repeat the test."
        )
    return parts
