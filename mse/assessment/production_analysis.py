"""Results and diagnostics of a surplus production fit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from mse.assessment.analysis import Analysis, Quantities
from mse.estimators.production import density
from mse.estimators.production.estimator import SurplusProduction
from mse.estimators.production.fit import ProductionFit, ProductionFitter
from operating_models.support.compiled import Floats, Integers

DRAWS, PROJECTED_YEARS = 4000, 20


@dataclass(frozen=True)
class ProductionAnalysis(Analysis[ProductionFit]):
    size = "biomass"
    settings: SurplusProduction

    @property
    def years(self) -> Integers:
        return self.assumptions.timeline.first_catch_year + np.arange(len(self.fit.problem.removals) + 1)

    def scalars(self, x: Floats) -> Quantities:
        self._evaluate(x)
        return self.fit.reported(x) | {
            f"q_{name}": q for name, q in zip(self.fit.index_names, np.exp(self.fit.problem.log_q), strict=True)
        }

    def series(self, x: Floats) -> Quantities:
        problem, depletion = self.fit.problem, np.exp(x[self.fit.first_state :])
        biomass = depletion * np.exp(x[density.K])
        rate = np.append(problem.removals, problem.removals[-1]) / biomass
        return {
            "depletion": depletion,
            "biomass": biomass,
            "exploitation_rate": rate,
            "biomass_over_msy": depletion / self.fit.bmsy_over_k,
            "rate_over_msy": rate * problem.shape / np.exp(x[density.R]),
        }

    def _evaluate(self, x: Floats) -> None:
        density.objective(np.ascontiguousarray(x), self.fit.problem, np.empty(len(x)), np.empty(len(density.DERIVED)))

    def index_fits(self) -> pd.DataFrame:
        problem, x = self.fit.problem, self.fit.x
        self._evaluate(x)
        biomass = self.series(x)["biomass"][:-1]
        extra = np.exp(2 * x[density.FIRST_TAU : self.fit.first_state]) * problem.extra_sigma
        return pd.concat(
            pd.DataFrame({
                "source": name, "year": self.years[:-1],
                "observed": np.where(problem.present[index] > 0, np.exp(problem.log_index[index]), np.nan),
                "expected": np.exp(problem.log_q[index]) * biomass ** problem.power[index],
                "sd": np.sqrt(problem.variance[index] + extra[index]),
            })
            for index, name in enumerate(self.fit.index_names)
        )  # fmt: skip

    def peeled(self, years: int) -> Self:
        observations = self.assumptions.real_observations().without_data_from(self.last_data_index + 1 - years)
        fitter = ProductionFitter(replace(self.settings, method="mode"), self.assumptions)
        return replace(self, fit=fitter.fit(observations, self.generator("peel")))

    def chain_draws(self) -> Quantities:
        assert self.fit.posterior
        return self.fit.reported(self.fit.posterior.draws)

    def draws(self) -> Floats:
        return self.fit.posterior.flat if self.fit.posterior else self.fit.draws(self.generator("draws"), DRAWS)

    def prior_draws(self) -> Quantities:
        """Evenly spaced quantiles of each prior."""
        priors, levels = self.settings.priors, (np.arange(DRAWS) + 0.5) / DRAWS
        draws = {
            name: np.array([getattr(priors, name).quantile(p) for p in levels])
            for name in ("k", "r", "initial_depletion")
        }
        sigma = np.sqrt(priors.process_variance.scale / gammaincinv(priors.process_variance.shape, levels))
        return draws | ({"process_sigma": sigma} if self.fit.posterior else {})

    def production_curve(self) -> pd.DataFrame:
        """Surplus production by biomass, at the estimates of K and r."""
        (k, r), shape = self.estimates.loc[["k", "r"], "value"], self.fit.problem.shape
        depletion = np.linspace(1e-6, 1, 100)
        return pd.DataFrame(
            {"biomass": k * depletion, "production": k * r / (shape - 1) * depletion * (1 - depletion ** (shape - 1))}
        )

    def projections(self) -> pd.DataFrame:
        """`removals, year, depletion, above_msy`: the median B/K and P(B > BMSY), under constant removals."""
        draws, shape, rows = self.draws(), self.fit.problem.shape, []
        k, r, sigma = np.exp(draws[:, [density.K, density.R, density.SIGMA]]).T
        errors = np.exp(sigma * self.generator("projection").standard_normal((PROJECTED_YEARS, len(draws))))
        for removals in [
            float(f"{share * self.estimates.loc['msy', 'value']:.3g}") for share in (0, 0.5, 0.75, 1, 1.25)
        ]:
            depletion = np.exp(draws[:, -1])
            for year, error in enumerate([*errors, 1.0], self.years[-1]):
                rows.append((removals, year, np.median(depletion), np.mean(depletion > self.fit.bmsy_over_k)))
                depletion = density.next_depletion(depletion, r, shape, removals / k) * error
        return pd.DataFrame(rows, columns=["removals", "year", "depletion", "above_msy"])
