"""The one estimator that sees the truth, up to the data year."""

from dataclasses import replace
from typing import Literal

import numpy as np

from harvest_rules.knowledge import Estimate
from mse.estimators.age_stock import AgeStock
from mse.estimators.estimator import QUANTITIES, Estimator, register
from operating_models.fishery import Fishery
from operating_models.population.dynamics import CATCH, MATURITY, Population
from operating_models.population.tables import View
from operating_models.replicate import Replicate
from operating_models.support.settings import settings


@register
@settings
class Perfect(Estimator):
    """The true stock in the data year, without error. It knows nothing of what comes after."""

    quantities = QUANTITIES
    type: Literal["perfect"] = "perfect"

    @property
    def gives(self) -> frozenset[str]:
        return frozenset({*QUANTITIES, "msy", "age_structure", "year_classes"})

    def describe(self) -> str:
        return "Perfect knowledge of the stock in the data year."


def true_values(replicate: Replicate, assumptions: Fishery, years: int, depletion_is_of_ssb: bool = True) -> Estimate:
    """What an estimator should find of the whole stock, given the first `years` of data."""
    shares, last = assumptions.fishing.shares, max(years - 1, 0)
    unfished = float(
        shares @ [replicate.unfished(View(gear, CATCH, CATCH), last) for gear in replicate.population.whole.tolist()]
    )
    biomass = float(replicate.exploitable(last, last + 1)[0] @ shares) if years else unfished
    ssb = float(replicate.trajectory.ssb[last]) if years else replicate.ssb0
    depletion = ssb / replicate.ssb0 if depletion_is_of_ssb else biomass / unfished
    return Estimate(biomass=biomass, unfished_biomass=unfished, ssb=ssb, ssb0=replicate.ssb0, depletion=depletion)


def perfect_estimate(replicate: Replicate, assumptions: Fishery, years: int) -> Estimate:
    last, year_classes = max(years - 1, 0), replicate.fishery.year_classes
    model = AgeStock(
        population=_continued(replicate.population, assumptions.biology.population, last),
        past=replicate.population,
        indices=replicate.fishery.views.indices,
        trajectory=replicate.trajectory,
        years=years,
        shares=assumptions.fishing.shares,
        mean_strength=replicate.mean_strength * year_classes.mean[last],
        sigma=year_classes.sigma[last],
        autocorrelation=year_classes.correlation,
    )
    return replace(true_values(replicate, assumptions, years), model=model)


def _continued(truth: Population, assumptions: Population, year: int) -> Population:
    """The future biology to assume: each part as assumed if that is true in `year`, or else held as it truly is."""
    now, repeats = truth.epoch[year], truth.curves.shape[1] // assumptions.curves.shape[1]

    def like_truth(table: np.ndarray) -> np.ndarray:
        """A stock that is assumed to have fewer groups is assumed to be alike in all of them."""
        return (
            np.tile(table, repeats)
            if truth.ages == assumptions.ages
            else np.full((*table.shape[:-1], truth.curves.shape[1]), np.nan)
        )

    def continued(true: np.ndarray, assumed: np.ndarray) -> np.ndarray:
        is_right = np.array_equal(true, assumed[assumptions.epoch[year]])
        return np.ascontiguousarray(assumed) if is_right else np.repeat(true[None], len(assumed), axis=0)

    fleets, weights = len(truth.removing), [0, 1, 2, -1]
    true_gears, assumed_gears = [*range(fleets), *truth.whole, MATURITY], [*range(fleets), *range(fleets), MATURITY]
    true_curves, assumed_curves = truth.curves[truth.row[year, true_gears]], like_truth(assumptions.curves)
    assumed_row = assumptions.row[:, assumed_gears]
    is_right = (true_curves == assumed_curves[assumed_row[year]]).all(axis=1)
    return truth._replace(
        epoch=assumptions.epoch,
        survival=continued(truth.survival[now, :3], like_truth(assumptions.survival[:, :3])),
        weight=continued(truth.weight[now, weights], like_truth(assumptions.weight[:, weights])),
        steepness=continued(truth.steepness[now], assumptions.steepness),
        moving=np.repeat(truth.moving[now][None], len(assumptions.steepness), axis=0),
        curves=np.concatenate([assumed_curves, true_curves]),
        row=np.ascontiguousarray(np.where(is_right, assumed_row, len(assumed_curves) + np.arange(len(true_gears)))),
        removing=np.arange(fleets),  # A rule adds the depredation that it believes.
        whole=fleets + np.arange(fleets),
    )
