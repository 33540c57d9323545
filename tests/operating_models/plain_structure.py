"""Sexes, areas and time steps in slow, plain NumPy, process by process, sharing no code with the product."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy import integrate, stats

AGES = np.arange(1, 26)


def length(age, linf=152.0, k=0.067, t0=-1.49):
    return linf * (1 - np.exp(-k * (age - t0)))


def tonnes(lengths):
    return 2.54e-8 * lengths**2.8


def logistic(x, a50, delta):
    return 1 / (1 + np.exp(-(x - a50) / delta))


def over_lengths(curve, means, cv, low=-np.inf, high=np.inf):
    """The integral of the curve × the normal density, between two lengths, at each mean."""

    def one(mean):
        lengths = np.linspace(*np.clip([low, high], mean * (1 - 7 * cv), mean * (1 + 7 * cv)), 801)
        return integrate.simpson(curve(lengths) * stats.norm.pdf(lengths, mean, cv * mean), x=lengths)

    return np.array([one(mean) for mean in means])


@dataclass
class Structured:
    """Arrays by age are (sex, age) or (age), and numbers (area, sex, age). There is one fleet.

    A step is (its share of M, its processes, its age offset). `spawning` is a step, and how far through it.
    """

    mortality: np.ndarray = field(default_factory=lambda: np.full(25, 0.13))
    weight: object = lambda offset: tonnes(length(AGES + offset))
    maturity: np.ndarray = field(default_factory=lambda: logistic(AGES, 12, 1.5))
    selectivity: np.ndarray = field(default_factory=lambda: logistic(AGES, 7, 0.8))
    recruit_shares: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))  # (area, sex)
    moving: object = None  # From a year, (from, to, sex, age).
    intensity: object = lambda year: np.ones(1)
    whales: np.ndarray = field(default_factory=lambda: np.zeros(1))  # (area)
    steps: tuple = ((0.0, "RF", 0.0), (1.0, "", 0.0), (0.0, "A", 0.0))
    spawning: tuple = (0, 0.0)
    lag: int = 1
    ssb0: float = 60_000.0

    def year(self, year, numbers, recruits, catch):
        seen = SimpleNamespace(around=[])
        for number, (share, processes, offset) in enumerate(self.steps):
            if "A" in processes:
                if self.moving:
                    moved = self.moving(year) * numbers[:, None]
                    numbers = numbers - moved.sum(axis=1) + moved.sum(axis=0)
                numbers = np.concatenate(
                    [0 * numbers[..., :1], numbers[..., :-2], numbers[..., -2:].sum(-1, keepdims=True)], -1
                )
            if "R" in processes:
                numbers = numbers + recruits * self.recruit_shares[..., None] * (AGES == 1)
            before, numbers = numbers, numbers * np.exp(-self.mortality * share)
            if "F" in processes:
                grounds = (self.intensity(year) / self.intensity(year).max())[:, None, None]
                seen.selected = before * np.exp(-self.mortality * share / 2) * self.selectivity
                seen.biomass = (seen.selected * self.weight(offset)).sum(axis=(1, 2))
                rate = (catch and catch / (seen.biomass * grounds.ravel()).sum()) * grounds
                seen.caught, seen.lost = seen.selected * rate, (seen.biomass * rate.ravel() * self.whales).sum()
                numbers = numbers * (1 - rate * (1 + self.whales[:, None, None]) * self.selectivity)
            seen.around.append((before, numbers))
            if number == self.spawning[0]:
                spawners = (1 - self.spawning[1]) * before + self.spawning[1] * numbers
                seen.ssb = (spawners * self.maturity * self.weight(offset)).sum(axis=(1, 2))
        return numbers, seen

    def project(self, catches, strengths=None):
        """From an equilibrium found by running the first year over and over. Results are by year."""
        numbers = np.zeros((*self.recruit_shares.shape, len(AGES)))
        for _ in range(400):
            numbers, unfished = self.year(0, numbers, 1.0, 0.0)
        r0, years = self.ssb0 / unfished.ssb.sum(), []
        numbers = numbers * r0
        for year, catch in enumerate(catches):
            x = years[year - self.lag].ssb.sum() / self.ssb0 if year >= self.lag else 1.0
            recruits = r0 * 3 * x / (0.25 + 2.75 * x) * (1.0 if strengths is None else strengths[year])
            numbers, seen = self.year(year, numbers, recruits, catch)
            years.append(seen)
        by_year = {name: np.array([vars(seen)[name] for seen in years]) for name in vars(years[0])}
        return SimpleNamespace(**by_year, unfished_biomass=r0 * unfished.biomass)
