"""Results and diagnostics of an age-structured fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mse.assessment.analysis import Analysis, Quantities
from mse.assessment.description import msy_by_fleet
from mse.estimators.aspm.fit import AspmFitter
from mse.estimators.aspm.problem import FIRST_INDEX, PRIORS, SHORTFALL, STRENGTH_PENALTIES, TAGS
from mse.estimators.aspm.result import AspmFit
from mse.estimators.aspm.search import evaluate, mpd_from, scattered_starts
from mse.estimators.estimator import NORMAL_95
from mse.estimators.fitting.optimiser import CONVERGED, best_of
from mse.estimators.fitting.parameters import prior_penalty
from operating_models.population.dynamics import R0, TINY, biomass_by_year
from operating_models.support.compiled import Floats, Integers
from operating_models.support.settings import SEXES

PROFILE_POINTS, JITTERS = 12, 20


@dataclass(frozen=True)
class AgeAnalysis(Analysis[AspmFit]):
    size = "ssb"

    @property
    def years(self) -> Integers:
        return self.assumptions.timeline.years[: self.fit.years + 1]

    def scalars(self, x: Floats) -> Quantities:
        fit, assembled = self.fit, self.fit.assembled
        trajectory, last = fit.model_at(x).trajectory, fit.years - 1
        values = dict(zip(fit.parameters.index, fit.parameters.natural(x), strict=True))
        # As standardised, if they are.
        for index in np.flatnonzero(assembled.layout.year_classes).tolist():
            values[f"recruitment_{self.years[index]}"] = trajectory.strengths[index]
        first = {"ssb0": values["ssb0"], "r0": trajectory.unfished[R0], "ssb": trajectory.ssb[last]}
        first["depletion"] = trajectory.ssb[last] / values["ssb0"]
        if name := fit.settings.recruit_index:
            first["recruit_scale"] = (
                trajectory.unfished[R0] / self.assumptions.records.indices[name].values[assembled.indexed_years][0]
            )
        for index, name in enumerate(assembled.index_names):
            first[f"q_{name}"] = np.exp(assembled.problem.fits.indices.log_q[index])
            for year in fit.settings.separate_q_years.get(name, ()):
                at = year - self.years[0]
                if self.assumptions.records.indices[name].values[at] > 0:
                    first[f"q_{name}_{year}"] = (
                        np.exp(assembled.data.indices.log_value[index, at]) / self._abundance(index)[at]
                    )
        return first | values

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """At a mode, a parameter that can be 0 has a symmetric interval, and one held at a bound has none."""
        table, fit = super().estimates, self.fit
        if not (fit.reason or fit.posterior):
            errors = fit.optimum.covariance.standard_errors(np.eye(len(fit.x)))
            for parameter, x, error in zip(fit.parameters.all, fit.x, errors, strict=True):
                if not error:
                    table.loc[parameter.name, ["lower", "upper"]] = np.nan
                elif parameter.unit:
                    ends = (x + np.array([-NORMAL_95, NORMAL_95]) * error) * parameter.unit
                    table.loc[parameter.name, ["lower", "upper"]] = np.clip(ends, parameter.lower, parameter.upper)
        return table

    def series(self, x: Floats) -> Quantities:
        model = self.fit.model_at(x)
        trajectory = model.trajectory
        return {
            "ssb": trajectory.ssb,
            "depletion": trajectory.ssb / np.exp(x[0]),
            "recruits": trajectory.numbers[:-1, :: model.population.ages].sum(axis=1),
            "biomass": trajectory.exploitable @ self.fit.assembled.data.shares,
            "exploitation_rate": (
                trajectory.removals * trajectory.realised / np.maximum(trajectory.exploitable, TINY)
            ).sum(axis=1),
        }

    def spreads(self) -> dict[str, float]:
        """The standard deviations found in closed form, which have no interval."""
        assembled, problem = self.fit.assembled, self.fit.assembled.problem
        evaluate(assembled, self.fit.x)
        names = [*assembled.index_names, *assembled.composition_names]
        variances = np.r_[problem.fits.indices.extra_variance, problem.fits.variance]
        are_found = np.r_[
            assembled.data.indices.sources["finds_variance"], assembled.data.compositions.sources["is_lognormal"]
        ]
        spreads = {f"sigma_{names[each]}": float(np.sqrt(variances[each])) for each in np.flatnonzero(are_found)}
        return spreads | {f"francis_{name}": scale for name, scale in self.fit.sample_scales.items()}

    def fleets(self) -> pd.DataFrame:
        model = self.fit.model_at(self.fit.x)
        return msy_by_fleet(
            self.assumptions, model.population, model.trajectory.unfished, self.fit.assembled.mean_strength
        )

    def likelihood(self, x: Floats | None = None) -> pd.Series:
        """Each part of the negative log-likelihood, without its constants; at the mode by default."""
        assembled, x = self.fit.assembled, self.fit.optimum.x if x is None else x
        total, parts = evaluate(assembled, x), assembled.problem.fits.parts
        priors = assembled.data.penalties.priors
        others = np.ones(len(x), dtype=bool)
        others[assembled.layout.strength_parameters] = False
        on_others = prior_penalty(x[others], priors[others], np.zeros(others.sum()))
        named = dict(zip([*assembled.index_names, *assembled.composition_names], parts[FIRST_INDEX:], strict=True))
        named |= {"tags": parts[TAGS]} if len(assembled.data.tags.rows) else {}
        recruitment = parts[PRIORS] - on_others + parts[STRENGTH_PENALTIES]
        return pd.Series(
            named | {"recruitment": recruitment, "priors": on_others, "shortfall": parts[SHORTFALL], "total": total}
        )

    def _abundance(self, index: int) -> Floats:
        """To its power, as last evaluated."""
        assembled, model = self.fit.assembled, self.fit.assembled.problem.model
        view = self.assumptions.views.indices[assembled.index_names[index]]
        abundance = biomass_by_year(model.population, model.trajectory, view, 0, self.fit.years)
        return abundance ** assembled.data.indices.sources["power"][index]

    def index_fits(self) -> pd.DataFrame:
        assembled, frames = self.fit.assembled, []
        evaluate(assembled, self.fit.x)
        data, fits = assembled.data.indices, assembled.problem.fits.indices
        for index, name in enumerate(assembled.index_names):
            is_fitted = data.weight[index] > 0
            variance = np.where(
                is_fitted, fits.variance[index], data.known_variance[index] + fits.extra_variance[index]
            )
            columns = {
                "observed": np.where(is_fitted, np.exp(data.log_value[index]), np.nan),
                "expected": np.exp(fits.log_q[index]) * self._abundance(index),
                "sd": np.sqrt(variance),
            }
            frames.append(pd.DataFrame({"source": name, "year": self.years[:-1], **columns}))
        return pd.concat(frames) if frames else pd.DataFrame(columns=["source", "year", "observed", "expected", "sd"])

    def composition_fits(self) -> pd.DataFrame:
        """`source, kind, year, bin, observed, expected, residual`: proportions, and the residual in standard errors."""
        assembled, frames = self.fit.assembled, []
        evaluate(assembled, self.fit.x)
        data, fits, proportions = assembled.data.compositions, assembled.problem.fits, assembled.proportions()
        for name, source, variance in zip(assembled.composition_names, data.sources, fits.variance, strict=True):
            rows, classes = slice(source["first"], source["end"]), self.assumptions.composition_keys[name].classes
            samples, bins = data.samples[rows], len(classes.edges)
            size = np.full(len(samples), 1 / variance) if source["is_lognormal"] else samples["weight"]
            for first, sex in zip(range(0, source["classes"], bins), SEXES, strict=False):
                observed, expected = (
                    data.observed[rows, first : first + bins],
                    proportions[rows, first : first + bins],
                )
                columns = {
                    "source": f"{name} ({sex})" if source["classes"] > bins else name,
                    "kind": classes.kind,
                    "year": np.repeat(self.years[samples["year"]], bins),
                    "bin": np.tile(classes.edges, len(samples)),
                    "observed": observed.ravel(),
                    "expected": expected.ravel(),
                    "residual": (
                        (observed - expected) / np.sqrt(expected * (1 - expected) / size[:, None] + TINY)
                    ).ravel(),
                }
                frames.append(pd.DataFrame(columns))
        return pd.concat(frames) if frames else pd.DataFrame()

    def tag_fits(self) -> pd.DataFrame:
        """`year, observed, expected, residual`: the recaptures that were fitted, and Pearson's residual."""
        data, fits = self.fit.assembled.data.tags, self.fit.assembled.problem.fits
        evaluate(self.fit.assembled, self.fit.x)
        if not (fitted := data.rows["weight"] > 0).any():
            return pd.DataFrame()
        year = data.rows["year"]
        expected = fits.recaptures * data.scanned[year] if data.is_binomial else fits.recaptures
        columns = {"year": self.years[year], "observed": data.recaptured.sum(axis=1), "expected": expected.sum(axis=1)}
        totals = pd.DataFrame(columns)[fitted].groupby("year", as_index=False).sum()
        return totals.assign(residual=(totals["observed"] - totals["expected"]) / np.sqrt(totals["expected"] + 1e-9))

    def other_fits(self) -> list[pd.DataFrame]:
        return [self.composition_fits(), self.tag_fits().assign(source="tags", kind="recaptures")]

    def chain_draws(self) -> Quantities:
        assert self.fit.posterior
        natural = self.fit.parameters.natural(self.fit.posterior.draws)
        draws = {name: natural[..., index] for name, index in self.fit.parameters.index.items()}
        return draws | {"depletion": np.exp(self.fit.posterior.derived[..., 2])}

    def profile(self) -> pd.DataFrame:
        """Each part of the likelihood, by SSB0, with the other parameters refitted."""
        fit, ssb0 = self.fit, self.fit.parameters.all[0]
        if fit.reason:  # There is no optimum to be near, so show the whole range in which the catch can be taken.
            smallest = scattered_starts(fit.assembled, self.generator("profile"), 3)[-1][0]
            centre, ways = fit.parameters.start, [np.linspace(smallest, np.log(ssb0.upper), 5 * PROFILE_POINTS)]
        else:
            centre, error = fit.optimum.x, fit.optimum.covariance.standard_errors(np.eye(len(fit.optimum.x))[:, :1])[0]
            ways = [centre[0] + side * np.linspace(0, min(4 * error, 2.0), PROFILE_POINTS) for side in (-1, 1)]
        rows = {}
        for way in ways:
            x = centre
            for value in np.clip(np.exp(way), ssb0.lower, ssb0.upper):
                x = best_of([mpd_from(fit.assembled, start, held={0: np.log(value)}) for start in (x, centre)]).x
                rows[value] = self.likelihood(x)
        return pd.DataFrame.from_dict(rows, orient="index").sort_index()

    def jitters(self) -> pd.DataFrame:
        """Searches from scattered starts: where each began and ended, and how far above the best fit."""
        assembled, rows = self.fit.assembled, []
        for start in scattered_starts(assembled, self.generator("jitter"), JITTERS + 1)[1:]:
            mode = mpd_from(assembled, start)
            settled = mode.status == CONVERGED and mode.search.free[0] > 0
            rows.append((np.exp(start[0]), np.exp(mode.x[0]), mode.value - self.fit.optimum.value, settled))
        return pd.DataFrame(rows, columns=["start", "ssb0", "excess", "settled"])

    def peeled(self, years: int) -> Self:
        settings = replace(self.fit.settings, method="mode", recent_years=self.fit.settings.recent_years + years)
        observations = self.assumptions.real_observations().without_data_from(self.last_data_index + 1 - years)
        return replace(
            self,
            fit=AspmFitter(settings, self.assumptions).fit(
                observations, self.generator("peel"), starts=settings.starts
            ),
        )
