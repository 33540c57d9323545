"""Results and diagnostics of an age-structured fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mse.assessment.analysis import Analysis, Quantities
from mse.assessment.description import msy_by_fleet
from mse.estimators.aspm.fit import AspmFitter, mode_from, scattered_starts
from mse.estimators.aspm.objective import FIRST_INDEX, PRIORS, SHORTFALL, TAGS
from mse.estimators.aspm.result import AspmFit, evaluate
from mse.estimators.fitting.optimiser import CONVERGED, best_of
from mse.estimators.fitting.parameters import prior_penalty
from mse.performance.monte_carlo import NORMAL_95
from operating_models.population.dynamics import R0, TINY
from operating_models.support.compiled import Floats, Integers

PROFILE_POINTS, JITTERS = 12, 20


@dataclass(frozen=True)
class AgeAnalysis(Analysis[AspmFit]):
    size = "ssb"

    @property
    def years(self) -> Integers:
        return self.belief.timeline.years[: self.fit.years + 1]

    def scalars(self, x: Floats) -> Quantities:
        fit, assembled = self.fit, self.fit.assembled
        trajectory, data, last = fit.model_at(x).trajectory, assembled.problem.indices, fit.years - 1
        values = dict(zip(fit.parameters.place, fit.parameters.natural(x), strict=True))
        # As standardised, if they are.
        for place in np.flatnonzero(assembled.problem.model.places.strength >= 0).tolist():
            values[f"recruitment_{self.years[place]}"] = trajectory.strengths[place]
        first = {"ssb0": values["ssb0"], "r0": trajectory.unfished[R0], "ssb": trajectory.ssb[last]}
        first["depletion"] = trajectory.ssb[last] / values["ssb0"]
        if name := fit.settings.recruit_index:
            first["recruit_scale"] = (
                trajectory.unfished[R0] / self.belief.records.indices[name].values[assembled.indexed_years][0]
            )
        evaluate(assembled, x)
        for place, name in enumerate(assembled.index_names):
            first[f"q_{name}"] = np.exp(data.log_q[place])
            for year in fit.settings.separate_q_years.get(name, ()):
                at = year - self.years[0]
                if self.belief.records.indices[name].values[at] > 0:
                    first[f"q_{name}_{year}"] = np.exp(data.log_value[place, at]) / self._abundance(place)[at]
        return first | values

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """At a mode, a parameter that can be 0 has a symmetric interval, and one held at a bound has none."""
        table, fit = super().estimates, self.fit
        if not (fit.reason or fit.posterior):
            errors = fit.optimum.standard_errors(np.eye(len(fit.x)))
            for parameter, x, error in zip(fit.parameters.all, fit.x, errors, strict=True):
                if not error:
                    table.loc[parameter.name, ["lower", "upper"]] = np.nan
                elif parameter.unit:
                    ends = (x + np.array([-NORMAL_95, NORMAL_95]) * error) * parameter.unit
                    table.loc[parameter.name, ["lower", "upper"]] = np.clip(ends, parameter.lower, parameter.upper)
        return table

    def series(self, x: Floats) -> Quantities:
        trajectory, fleets = self.fit.model_at(x).trajectory, len(self.belief.fleets)
        biomass = (trajectory.exploitable[:, :fleets] * self.fit.assembled.problem.shares).sum(axis=1)
        removed = trajectory.removals * trajectory.realised
        return {
            "ssb": trajectory.ssb, "depletion": trajectory.ssb / np.exp(x[0]), "recruits": trajectory.numbers[:-1, 0],
            "biomass": biomass,
            "exploitation_rate": (removed / np.maximum(trajectory.exploitable, TINY)).sum(axis=1),
        }  # fmt: skip

    def spreads(self) -> dict[str, float]:
        """The standard deviations found in closed form, which have no interval."""
        assembled, problem = self.fit.assembled, self.fit.assembled.problem
        evaluate(assembled, self.fit.x)
        indices = zip(
            assembled.index_names,
            np.sqrt(problem.indices.extra_variance),
            problem.indices.estimates_variance,
            strict=True,
        )
        lengths = zip(
            assembled.composition_names, problem.compositions.sigma, problem.compositions.lognormal, strict=True
        )
        spreads = {f"sigma_{name}": float(sigma) for name, sigma, estimated in (*indices, *lengths) if estimated}
        return spreads | {f"francis_{name}": scale for name, scale in self.fit.sample_scales.items()}

    def fleets(self) -> pd.DataFrame:
        model = self.fit.model_at(self.fit.x)
        return msy_by_fleet(self.belief, model.population, model.trajectory.unfished, self.fit.assembled.mean_strength)

    def likelihood(self, x: Floats | None = None) -> pd.Series:
        """Each part of the negative log-likelihood, without its constants; at the mode by default."""
        assembled, x = self.fit.assembled, self.fit.optimum.x if x is None else x
        total, parts = evaluate(assembled, x), assembled.problem.parts
        strengths = assembled.problem.model.places.strength
        classes = strengths[strengths >= 0]
        recruitment = prior_penalty(x[classes], assembled.problem.priors[classes], np.zeros(len(classes)))
        named = dict(zip([*assembled.index_names, *assembled.composition_names], parts[FIRST_INDEX:], strict=True))
        named |= {"tags": parts[TAGS]} if len(assembled.problem.tags.groups) else {}
        return pd.Series(
            named
            | {
                "recruitment": recruitment,
                "priors": parts[PRIORS] - recruitment,
                "shortfall": parts[SHORTFALL],
                "total": total,
            }
        )

    def _abundance(self, index: int) -> Floats:
        data, trajectory = self.fit.assembled.problem.indices, self.fit.assembled.problem.model.trajectory
        abundance = (
            trajectory.exploitable[:, data.gear[index]]
            if data.age[index] < 0
            else trajectory.numbers[:, data.age[index]]
        )
        return abundance[: self.fit.years] ** data.power[index]

    def index_fits(self) -> pd.DataFrame:
        assembled, data = self.fit.assembled, self.fit.assembled.problem.indices
        evaluate(assembled, self.fit.x)
        frames = [
            pd.DataFrame({
                "source": name, "year": self.years[:-1],
                "observed": np.where(data.weight[place] > 0, np.exp(data.log_value[place]), np.nan),
                "expected": np.exp(data.log_q[place]) * self._abundance(place),
                "sd": np.sqrt(data.variance[place] + data.extra_variance[place]),
            })
            for place, name in enumerate(assembled.index_names)
        ]  # fmt: skip
        return pd.concat(frames) if frames else pd.DataFrame(columns=["source", "year", "observed", "expected", "sd"])

    def composition_fits(self) -> pd.DataFrame:
        """`source, kind, year, bin, observed, expected, residual`: proportions, and the residual in standard errors."""
        assembled, data, frames = self.fit.assembled, self.fit.assembled.problem.compositions, []
        evaluate(assembled, self.fit.x)
        for source, name in enumerate(assembled.composition_names):
            rows, key = slice(*data.first_row[source : source + 2]), self.belief.composition_key(name)
            observed, expected = data.observed[rows, : len(key.edges)], data.expected[rows, : len(key.edges)]
            size = np.full(len(observed), data.sigma[source] ** -2) if data.lognormal[source] else data.weight[rows]
            frames.append(pd.DataFrame({
                "source": name, "kind": self.belief.compositions[name].type,
                "year": np.repeat(self.years[data.year[rows]], len(key.edges)),
                "bin": np.tile(key.edges + (0 if key.is_length else 0.5), len(observed)),
                "observed": observed.ravel(), "expected": expected.ravel(),
                "residual": ((observed - expected) / np.sqrt(expected * (1 - expected) / size[:, None] + TINY)).ravel(),
            }))  # fmt: skip
        return pd.concat(frames) if frames else pd.DataFrame()

    def tag_fits(self) -> pd.DataFrame:
        """`year, observed, expected`: the recaptures that were fitted."""
        data = self.fit.assembled.problem.tags
        evaluate(self.fit.assembled, self.fit.x)
        places = np.arange(len(data.weight))
        fitted = (places > data.groups[:, :1]) & (places <= data.groups[:, 2:]) & (data.weight > 0)
        if not fitted.any():
            return pd.DataFrame()
        totals = {
            name: (counts.sum(axis=2) * fitted).sum(axis=0)
            for name, counts in (("observed", data.recaptured), ("expected", data.expected))
        }
        return pd.DataFrame({"year": self.years[places], **totals})[fitted.any(axis=0)]

    def profile(self) -> pd.DataFrame:
        """Each part of the likelihood, by SSB0, with the other parameters refitted."""
        fit, ssb0 = self.fit, self.fit.parameters.all[0]
        if fit.reason:  # There is no optimum to be near, so show the whole range in which the catch can be taken.
            smallest = scattered_starts(fit.assembled, self.generator("profile"), 3)[-1][0]
            centre, ways = fit.parameters.start, [np.linspace(smallest, np.log(ssb0.upper), 5 * PROFILE_POINTS)]
        else:
            centre, error = fit.optimum.x, fit.optimum.standard_errors(np.eye(len(fit.optimum.x))[:, :1])[0]
            ways = [centre[0] + side * np.linspace(0, min(4 * error, 2.0), PROFILE_POINTS) for side in (-1, 1)]
        rows = {}
        for way in ways:
            x = centre
            for value in np.clip(np.exp(way), ssb0.lower, ssb0.upper):
                x = best_of([mode_from(fit.assembled, start, ssb0=value) for start in (x, centre)]).x
                rows[value] = self.likelihood(x)
        return pd.DataFrame.from_dict(rows, orient="index").sort_index()

    def jitters(self) -> pd.DataFrame:
        """Searches from scattered starts: where each began and ended, and how far above the best fit."""
        assembled, rows = self.fit.assembled, []
        for start in scattered_starts(assembled, self.generator("jitter"), JITTERS + 1)[1:]:
            mode = mode_from(assembled, start)
            settled = mode.status == CONVERGED and mode.search.free[0] > 0
            rows.append((np.exp(start[0]), np.exp(mode.x[0]), mode.value - self.fit.optimum.value, settled))
        return pd.DataFrame(rows, columns=["start", "ssb0", "excess", "settled"])

    def peeled(self, years: int) -> Self:
        settings = replace(self.fit.settings, method="mode", recent_years=self.fit.settings.recent_years + years)
        observations = self.belief.real_observations().without_data_from(self.last_data_place + 1 - years)
        return replace(
            self,
            fit=AspmFitter(settings, self.belief).fit(observations, self.generator("peel"), starts=settings.starts),
        )
