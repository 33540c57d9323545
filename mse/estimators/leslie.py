"""Biomass from the season's local depletion experiments (Parkes et al. 1996)."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from harvest_rules.knowledge import Estimate
from mse.estimators.estimator import Estimator, Fitter, failed, log_interval, register
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.support.settings import Flag, Probability, settings


@register
@settings
class Leslie(Estimator):
    """The densities of the data year's usable series, raised to the fished area."""

    type: Literal["leslie"] = "leslie"
    keep: Literal["significant", "negative"] = "significant"
    """Which series are usable: those with a significant negative slope, as in the paper, or any negative slope."""
    significance: Probability = 0.05
    """The level of the one-tailed test."""
    average: Literal["median", "mean"] = "median"
    """How their densities are combined."""
    ricker: Flag = False
    """Count half of each line's own catch as already taken."""

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        return frozenset({"experiments"})

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        if assumptions.experiments is None:
            yield "type: this needs depletion experiments. Add an [experiments] section."

    def describe(self) -> str:
        return f"Leslie depletion: the {self.average} density of the season's series with a {self.keep} slope."

    def prepare(self, assumptions: Fishery) -> Fitter:
        from mse.hauls.regression import fit_depletion

        design = assumptions.experiments
        assert design is not None
        depredation = assumptions.fishing.expected.depredation[:, assumptions.fleet_of(design)]
        level = self.significance if self.keep == "significant" else 1.0

        def fit(observations: Observations, *_: object) -> Estimate:
            seasons = observations.experiments
            if seasons is None or not len(seasons) or np.isnan(seasons[-1]).any():
                return failed("the data year had no experiments")
            hooked = seasons[-1] * (1 + depredation[len(seasons) - 1])
            fits = [fit_depletion(catch, np.ones(design.lines), ricker=self.ricker) for catch in hooked]
            usable = np.array([fit.n0 for fit in fits if fit.n0 > 0 and fit.p_value < level])
            if not len(usable):
                return failed(f"no series had a {self.keep} slope")
            raised = usable * design.fished_area / design.patch_area
            biomass = float(np.median(raised) if self.average == "median" else raised.mean())
            return Estimate(biomass=biomass, intervals=self._interval(biomass, raised))

        return fit

    def _interval(self, biomass: float, raised: np.ndarray) -> dict[str, tuple[float, float]]:
        """From the spread between series, which takes at least two."""
        if len(raised) < 2:
            return {}
        spread = raised.std(ddof=1) / biomass if self.average == "mean" else 1.2533 * np.log(raised).std(ddof=1)
        return {"biomass": log_interval(biomass, spread / math.sqrt(len(raised)))}
