"""The population's year in slow, plain NumPy, sharing no code with the product. Weights are in tonnes."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np


@dataclass
class PlainStock:
    """`mortality` is (years,), `weight` and `maturity` (years, ages), `selectivity` (years, fleets, ages)."""

    mortality: np.ndarray
    weight: np.ndarray
    maturity: np.ndarray
    selectivity: np.ndarray
    steepness: float
    ssb0: float
    first_age: int = 1
    season: tuple = (0.0, 0.0, 0.0)  # before, during, spawning

    def spawners(self, year, numbers, taken):
        before, during, spawning = self.season
        m = self.mortality[year]
        alive = np.exp(-m * before) * (1 - spawning + spawning * np.exp(-m * during) * (1 - taken))
        return np.sum(self.weight[year] * self.maturity[year] * numbers * alive)

    def unfished(self):
        m = self.mortality[0]
        per_recruit = np.exp(-m * np.arange(self.weight.shape[1]))
        per_recruit[-1] /= 1 - np.exp(-m)
        return per_recruit * self.ssb0 / self.spawners(0, per_recruit, 0.0)

    def recruits(self, ssb):
        x, h = ssb / self.ssb0, self.steepness
        return 0.0 if x == 0 else self.unfished()[0] * 4 * h * x / (1 - h + (5 * h - 1) * x)

    def fish(self, year, numbers, removals, rates=None):
        """Steps 2 to 4, for tonnes asked of each fleet, or for each fleet's rate."""
        before, during, _ = self.season
        weight, selectivity = self.weight[year], self.selectivity[year]
        mid_season = numbers * np.exp(-self.mortality[year] * (before + during / 2))
        exploitable = selectivity @ (weight * mid_season)
        if rates is None:
            rates = removals / np.maximum(exploitable, 1e-100)
        asked = rates @ selectivity
        taken = np.where(asked > 0.9, 1 - 0.1 * np.exp(-10 * (np.maximum(asked, 0.9) - 0.9)), asked)
        achieved = np.divide(taken, asked, out=np.ones_like(asked), where=asked > 0)
        caught = rates[:, None] * selectivity * achieved * mid_season
        return SimpleNamespace(
            numbers=numbers,
            exploitable=exploitable,
            taken=taken,
            caught=caught,
            removed=caught @ weight,
            ssb=self.spawners(year, numbers, taken),
        )

    def project(self, strengths, removals=None, rates=None):
        """From unfished equilibrium, with `removals` or `rates` of shape (years, fleets). Results are by year."""
        numbers, years = self.unfished(), []
        for year, strength in enumerate(strengths):
            asked = (removals[year], None) if rates is None else (None, rates[year])
            if self.first_age == 0:  # this year's own spawners, to which its recruits add nothing
                numbers[0] = 0.0
                parents = self.fish(year, numbers, *asked).ssb
            else:
                parents = years[year - self.first_age].ssb if year >= self.first_age else self.ssb0
            numbers[0] = strength * self.recruits(parents)
            years.append(self.fish(year, numbers, *asked))
            survivors = numbers * np.exp(-self.mortality[year]) * (1 - years[-1].taken)
            numbers = np.r_[0.0, survivors[:-1]]
            numbers[-1] += survivors[-1]
        return SimpleNamespace(**{name: np.array([vars(year)[name] for year in years]) for name in vars(years[0])})


AGES = np.arange(1, 26)
LENGTH = 152.0 * (1 - np.exp(-0.067 * (AGES + 1.49)))
WEIGHT = 2.54e-5 * LENGTH**2.8 / 1000
PAST_CATCH = np.array([500.0, 1500, 2500] + [3000] * 12)


def logistic(a50, delta):
    return 1 / (1 + np.exp(-(AGES - a50) / delta))


def small_stock(selectivities=((7.0, 0.8),), mortality=0.13, years=400, **changes):
    """The stock of `tests.fishery`, with a fleet for each (a50, delta)."""
    curves = np.array([logistic(*curve) for curve in selectivities])
    by_year = (np.broadcast_to(part, (years, *part.shape)) for part in (WEIGHT, logistic(12.0, 1.5), curves))
    return PlainStock(np.broadcast_to(mortality, years), *by_year, **({"steepness": 0.75, "ssb0": 60000.0} | changes))
