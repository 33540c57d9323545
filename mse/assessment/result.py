"""What `assess` returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from mse.assessment.analysis import FITTED
from mse.errors import InputError
from mse.reports.notebook import Displayed, Images, Parts

if TYPE_CHECKING:
    import arviz


@dataclass(frozen=True)
class Assessment(Displayed):
    """A fit that did not converge has no estimates: they are NaN, and `reason` says why."""

    estimator: str
    converged: bool
    reason: str
    warnings: tuple[str, ...]
    estimates: pd.DataFrame  # By name: value, and the lower and upper ends of its 95% interval.
    years: pd.DataFrame = field(default_factory=pd.DataFrame)  # To the year after the last catch.
    fleets: pd.DataFrame = field(default_factory=pd.DataFrame)
    likelihood: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    max_r_hat: float = math.nan
    min_ess: float = math.nan
    divergences: float = math.nan
    sampling_cpu_seconds: float = math.nan

    @property
    def fitted(self) -> pd.DataFrame:
        """Each value fitted: `source, kind, year, bin, observed, expected, residual`, the last in standard errors.

        It has no rows if the fit did not converge, or if the estimator has no likelihood.
        """
        return self._source.fitted() if self._source and self.converged else pd.DataFrame(columns=FITTED)

    def to_arviz(self) -> "arviz.InferenceData":
        """The MCMC draws after warm-up, by chain; those of chains that did not converge too, to help to find why."""
        import arviz

        if not (self._source and self._source.fit.posterior):
            why = self.reason or 'it was not fitted with method = "mcmc"'
            raise InputError(f"The estimator '{self.estimator}' has no MCMC draws: {why}.")
        return arviz.from_dict(posterior=self._source.chain_draws())

    def _parts(self) -> Parts:
        warnings = [f"Warning: {caution}." for caution in self.warnings]
        if not self.converged:
            return [f"'{self.estimator}' did not converge, so there is no estimate.", *warnings]
        lead = f"Estimates by '{self.estimator}', with 95% intervals. Mass is in tonnes."
        return [lead, *warnings, self.estimates[~self.estimates.index.str.match(r"recruitment_\d")], self.sensitivities]

    def _images(self) -> Images:
        from mse.assessment.figures import images
        from mse.reports.assessment_figures import intervals

        if self._source:
            return images(self._source)
        return {"estimates": lambda: intervals(self.estimates)} if self.converged else {}
