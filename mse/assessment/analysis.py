"""What is read off a fit to real data, whichever the model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from mse.estimators.estimator import NORMAL_95
from mse.estimators.fitting.fit import Fit
from operating_models.fishery import Fishery
from operating_models.support.compiled import Floats, Integers
from operating_models.support.streams import Streams

AFit = TypeVar("AFit", bound=Fit)
Quantities = dict[str, Floats]
ENDS = ("value", "lower", "upper")
FITTED = ["source", "kind", "year", "bin", "observed", "expected", "residual"]


@dataclass(frozen=True)
class Analysis(Generic[AFit]):
    """Quantities are functions of the parameter vector. Series run to the year after the last catch."""

    size: ClassVar[str]  # The series that retrospectives and overlays compare, beside depletion.
    fit: AFit
    assumptions: Fishery
    seed: int

    @property
    def years(self) -> Integers:
        raise NotImplementedError

    def scalars(self, x: Floats) -> Quantities:
        raise NotImplementedError

    def series(self, x: Floats) -> Quantities:
        raise NotImplementedError

    def index_fits(self) -> pd.DataFrame:
        """`source, year, observed, expected, sd`, for every year; `observed` is NaN where nothing was fitted."""
        raise NotImplementedError

    def other_fits(self) -> list[pd.DataFrame]:
        """Those to data besides the indices, in columns of `fitted`."""
        return []

    def fitted(self) -> pd.DataFrame:
        """Every value fitted. An index's residual is of its logarithm, and all are in standard errors."""
        indices = self.index_fits().dropna(subset="observed")
        residual = np.log((indices["observed"] / indices["expected"]).astype(float)) / indices["sd"]
        parts = [part for part in (indices.assign(kind="index", residual=residual), *self.other_fits()) if len(part)]
        return (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(columns=FITTED)

    def chain_draws(self) -> Quantities:
        """By name, (chain, draw), on the natural scale. Only for a fit by MCMC."""
        raise NotImplementedError

    def peeled(self, years: int) -> Self:
        """The mode of the same model without the last so many years of data. The catches stay."""
        raise NotImplementedError

    def generator(self, purpose: str) -> np.random.Generator:
        return Streams(self.seed, 0).generator(purpose)

    @cached_property
    def last_data_index(self) -> int:
        """The index, on the timeline, of the last year with any data besides the catch."""
        records = self.assumptions.records
        seen = [index.values > 0 for index in records.indices.values()]
        seen += [sample.sample_size > 0 for sample in records.compositions.values()]
        return int(np.flatnonzero(np.any([*seen, *([records.tags.observed] if records.tags else [])], axis=0))[-1])

    @cached_property
    def estimates(self) -> pd.DataFrame:
        rows = {name: values[:, 0] for name, values in self._intervals(self.scalars).items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=ENDS)

    @cached_property
    def by_year(self) -> pd.DataFrame:
        columns = {
            f"{name}{suffix}": values[index]
            for name, values in self._intervals(self.series).items()
            for index, suffix in enumerate(("", "_lower", "_upper"))
        }
        return pd.DataFrame(columns, index=pd.Index(self.years, name="year"))

    def _intervals(self, function: Callable[[Floats], Quantities]) -> Quantities:
        """Each quantity as (value and the ends of its 95% interval, element); NaN if the fit did not converge."""
        fit, x = self.fit, self.fit.optimum.x
        sizes = {name: np.size(values) for name, values in function(x).items()}

        def flat(point: Floats) -> Floats:
            return np.concatenate([np.ravel(values) for values in function(point).values()])

        if fit.reason:
            table = np.full((3, sum(sizes.values())), np.nan)
        elif fit.posterior:
            table = np.quantile([flat(draw) for draw in fit.posterior.flat], [0.5, 0.025, 0.975], axis=0)
        else:
            # The delta method, on the log scale, so that no interval goes below 0.
            value, steps = flat(x), 1e-5 * np.eye(len(x))
            errors = fit.optimum.covariance.standard_errors(
                np.array([flat(x + step) - flat(x - step) for step in steps]) / 2e-5
            )
            factor = np.exp(np.minimum(NORMAL_95 * errors / np.where(value > 0, value, np.inf), 700))
            table = np.array([value, value / factor, value * factor])
        return dict(zip(sizes, np.split(table, np.cumsum(list(sizes.values()))[:-1], axis=1), strict=True))
