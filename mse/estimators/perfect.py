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
from operating_models.support.settings import settings
from operating_models.world import World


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


def true_values(world: World, belief: Fishery, years: int, depletion_is_of_ssb: bool = True) -> Estimate:
    """What an estimator should find of the whole stock, given the first `years` of data."""
    shares, last = belief.fishing.shares, max(years - 1, 0)
    unfished = float(shares @ [world.unfished(View(gear, CATCH, CATCH), last) for gear in world.population.whole])
    biomass = float(world.exploitable(last, last + 1)[0] @ shares) if years else unfished
    ssb = float(world.trajectory.ssb[last]) if years else world.ssb0
    depletion = ssb / world.ssb0 if depletion_is_of_ssb else biomass / unfished
    return Estimate(biomass=biomass, unfished_biomass=unfished, ssb=ssb, ssb0=world.ssb0, depletion=depletion)


def perfect_estimate(world: World, belief: Fishery, years: int) -> Estimate:
    last, year_classes = max(years - 1, 0), world.fishery.year_classes
    model = AgeStock(
        _continued(world.population, belief.biology.population, last), world.trajectory, years, belief.fishing.shares,
        world.mean_strength * year_classes.mean[last], year_classes.sigma[last], year_classes.correlation,
    )  # fmt: skip
    return replace(true_values(world, belief, years), model=model)


def _continued(truth: Population, belief: Population, year: int) -> Population:
    """The future biology to assume: each part as believed if that is true in `year`, or else held as it truly is."""
    now, repeats = truth.epoch[year], truth.curves.shape[1] // belief.curves.shape[1]

    def like_truth(table: np.ndarray) -> np.ndarray:
        """A stock that is believed to have fewer groups is believed to be alike in all of them."""
        return (
            np.tile(table, repeats)
            if truth.ages == belief.ages
            else np.full((*table.shape[:-1], truth.curves.shape[1]), np.nan)
        )

    def continued(true: np.ndarray, believed: np.ndarray) -> np.ndarray:
        is_right = np.array_equal(true, believed[belief.epoch[year]])
        return np.ascontiguousarray(believed) if is_right else np.repeat(true[None], len(believed), axis=0)

    fleets, weights = len(truth.removing), [0, 1, 2, -1]
    true_gears, believed_gears = [*range(fleets), *truth.whole, MATURITY], [*range(fleets), *range(fleets), MATURITY]
    true_curves, believed_curves = truth.curves[truth.row[year, true_gears]], like_truth(belief.curves)
    believed_row = belief.row[:, believed_gears]
    is_right = (true_curves == believed_curves[believed_row[year]]).all(axis=1)
    return truth._replace(
        epoch=belief.epoch,
        survival=continued(truth.survival[now, :3], like_truth(belief.survival[:, :3])),
        weight=continued(truth.weight[now, weights], like_truth(belief.weight[:, weights])),
        steepness=continued(truth.steepness[now], belief.steepness),
        moving=np.repeat(truth.moving[now][None], len(belief.steepness), axis=0),
        curves=np.concatenate([believed_curves, true_curves]),
        row=np.ascontiguousarray(np.where(is_right, believed_row, len(believed_curves) + np.arange(len(true_gears)))),
        removing=np.arange(fleets),  # A rule adds the depredation that it believes.
        whole=fleets + np.arange(fleets),
    )
