"""A finished run's folder, as DataFrames."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.errors import InputError
from mse.performance.robustness import read_robustness
from mse.performance.summary import read_summaries
from mse.reports.notebook import Displayed, Images, Parts, chosen
from mse.storage.run_folder import TABLES
from mse.storage.stored_run import read_run, read_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Displayed):
    """The results of `mse.run` or `mse.simtest` in `folder`. Each table is read when it is asked for."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._kind = read_run(self.folder).kind

    def __repr__(self) -> str:
        return f"<Results of mse {self._kind} in {self.folder}>"

    @property
    def summary(self) -> pd.DataFrame:
        """summary.csv, or for a simulation test robustness.csv."""
        return read_summaries(self.folder, "summary")[0] if self._kind == "run" else read_robustness(self.folder)

    @property
    def trajectories(self) -> pd.DataFrame:
        return self._table("trajectories")

    @property
    def history(self) -> pd.DataFrame:
        return self._table("history")

    @property
    def assessments(self) -> pd.DataFrame:
        """Each assessment in the loop, or each fit of a simulation test."""
        return self._table("assessments" if self._kind == "run" else "fits")

    @property
    def areas(self) -> pd.DataFrame:
        """SSB by area, past and future, in the operating models that have areas."""
        if self._kind == "run" and not read_run(self.folder).has_areas:
            raise InputError(f"{self.folder}: none of this run's operating models has areas.")
        return self._table("areas")

    def plot(self, figure: str | None = None, *, operating_model: str | None = None) -> "Figure":
        """One of the report's `figures`; by default the first. Those of one operating model are of the first too."""
        return chosen(self._images(operating_model), figure)

    def _images(self, operating_model: str | None = None) -> Images:
        from mse.reports.build import report_images

        return report_images(self.folder, operating_model)

    def _parts(self) -> Parts:
        from mse.reports.build import report_in_brief

        return [*report_in_brief(self.folder), f"All results are simulated. They are in {self.folder}."]

    def _table(self, name: str) -> pd.DataFrame:
        if name not in TABLES[self._kind]:
            raise InputError(f"{self.folder}: these results of `mse {self._kind}` have no {name}.parquet.")
        return read_whole(self.folder, read_run(self.folder, self._kind), name)
