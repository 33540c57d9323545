"""A finished run's folder, as DataFrames."""

from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.performance.folder import read_run


class Results:
    """The results of `mse.run` or `mse.simtest` in `folder`. Each table is read when it is asked for."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._kind = read_run(self.folder).kind

    def __repr__(self) -> str:
        return f"<Results of mse {self._kind} in {self.folder}>"

    @property
    def summary(self) -> pd.DataFrame:
        """summary.csv, or for a simulation test robustness.csv."""
        path = self._file("summary.csv" if self._kind == "run" else "robustness.csv")
        names = dict.fromkeys(("operating_model", "procedure", "estimator"), str)
        return pd.read_csv(path, dtype=names, keep_default_na=False, na_values=[""])

    @property
    def trajectories(self) -> pd.DataFrame:
        return pd.read_parquet(self._file("trajectories.parquet"))

    @property
    def history(self) -> pd.DataFrame:
        return pd.read_parquet(self._file("history.parquet"))

    @property
    def assessments(self) -> pd.DataFrame:
        """Each assessment in the loop, or each fit of a simulation test."""
        return pd.read_parquet(self._file("assessments.parquet" if self._kind == "run" else "fits.parquet"))

    def _file(self, name: str) -> Path:
        if not (self.folder / name).exists():
            raise InputError(f"{self.folder}: these results of `mse {self._kind}` have no {name}.")
        return self.folder / name
