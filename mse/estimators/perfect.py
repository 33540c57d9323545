"""The one estimator that sees the truth, up to the data year."""

from dataclasses import replace
from typing import Literal

import numpy as np

from harvest_rules.knowledge import Estimate
from mse.estimators.age_stock import AgeStock
from mse.estimators.estimator import QUANTITIES, Estimator, register
from operating_models.fishery import Fishery
from operating_models.population.dynamics import Population
from operating_models.support.settings import settings
from operating_models.world import World, unfished_exploitable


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
    """What an estimator should find, given the first `years` of data."""
    shares, last = belief.fishing.shares, max(years - 1, 0)
    unfished = float((unfished_exploitable(world.population, world.ssb0, last)[: len(shares)] * shares).sum())
    biomass = float((world.trajectory.exploitable[last, : len(shares)] * shares).sum()) if years else unfished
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
    parts: dict = {}
    for name in ("natural_mortality", "steepness", "weight", "maturity"):
        true, believed = getattr(truth, name)[year], getattr(belief, name)
        parts[name] = believed if np.array_equal(true, believed[year]) else np.full(believed.shape, true)
    true_curves = truth.selectivity[truth.curve[year]]
    as_believed = (true_curves == belief.selectivity[belief.curve[year]]).all(axis=1)
    held = len(belief.selectivity) + np.arange(len(true_curves))
    return truth._replace(
        **parts,
        selectivity=np.concatenate([belief.selectivity, true_curves]),
        curve=np.where(as_believed, belief.curve, held),
    )
