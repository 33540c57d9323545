"""An invented toothfish stock, run by Casal2's equations as plainly as they can be written.

As in Casal2, and unlike in the product, tagged fish are categories of the population, and each process runs in turn.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.stats import norm

YEARS, AGES, EDGES = range(2001, 2025), np.arange(2, 31), np.arange(30, 151, 10)
COHORTS, SEXES = range(2016, 2023), ("male", "female")
GROWTH = np.array([[125.0, 0.09, -0.6], [150.0, 0.075, -0.5]])  # linf, k, t0
CV, TAG_DELAY, TAG_DEATHS, TAG_LOSS, DETECTION = 0.1, 0.5, 0.1, 0.03, 0.98
STRENGTHS = dict(
    zip(range(2003, 2017), [0.8, 1.3, 0.6, 1.7, 1.0, 0.5, 0.9, 1.5, 0.7, 1.2, 0.6, 1.4, 0.8, 1.0], strict=True)
)
CATCH = {"Trawl": dict.fromkeys(YEARS[1:8], 500.0), "Longline": {y: min(200.0 * (y - 2004), 1100.0) for y in YEARS[4:]}}
RELEASED = 1500 * np.array([0, 0.01, 0.06, 0.16, 0.26, 0.24, 0.15, 0.08, 0.03, 0.01, 0, 0, 0])


def logistic(x, a50, ato95):
    return 1 / (1 + 19.0 ** ((a50 - x) / ato95))


def double_normal(x, mu, left, right):
    return 2.0 ** -(((x - mu) / np.where(x < mu, left, right)) ** 2)


# Each is (sex, 1, age).
MATURITY = np.array([[logistic(AGES, 9, 3)], [logistic(AGES, 12, 4)]])
SELECTIVITY = {
    "Trawl": np.array([[double_normal(AGES, 6, 2, 4)]] * 2),
    "Longline": np.array([[logistic(AGES, 8, 3)], [1.2 * logistic(AGES, 8.5, 3)]]),
    "Survey": np.array([[double_normal(AGES, 5, 2, 6)]] * 2),
}


@dataclass
class Plain:
    """Numbers are (sex, category, age), where the first category is the untagged."""

    steps: dict = field(
        default_factory=lambda: {
            "Summer": ["Recruitment", "Mortality", "TagLoss"],
            "Winter": ["Mortality", "TagLoss", "Tagging"],
            "Spring": ["Ageing"],
        }
    )
    mortality_shares: tuple = (0.4, 0.6)
    loss_shares: tuple = (0.4, 0.6)
    offsets: tuple = (0.25, 0.75, 0.0)
    fishing: str = "Winter"
    spawning: str = "Winter"
    survey: str = "Summer"
    ssb_offset: int = 2
    one_tagging_rate: bool = False  # For both sexes of an age, as with compatibility_option casal.
    b0: float = 30_000.0
    m: tuple = (0.14, 0.14)
    strengths: dict = field(default_factory=lambda: dict(STRENGTHS))

    def lengths(self, step):
        linf, k, t0 = GROWTH.T[:, :, None, None]
        delay = np.r_[0, [TAG_DELAY] * len(COHORTS)][:, None]
        return linf * (1 - np.exp(-k * (AGES + self.offsets[list(self.steps).index(step)] - t0 - delay)))

    def weights(self, step):
        return 6e-9 * self.lengths(step) ** 3.1 * (1 + CV**2) ** (3.1 * 2.1 / 2)

    def at_length(self, step):
        """(sex, category, age, bin). The last bin is open, and fish below the first are dropped."""
        mean = self.lengths(step)[..., None]
        return np.diff(norm.cdf(np.r_[EDGES, np.inf], mean, CV * mean))

    def _year(self, numbers, recruits, year, record):
        shares = {"Mortality": iter(self.mortality_shares), "TagLoss": iter(self.loss_shares)}
        for step, processes in self.steps.items():
            before = after = None
            for process in processes:
                if process in shares and before is None:
                    before = numbers.copy()
                if process == "Ageing":
                    numbers[..., -2] += numbers[..., -1]
                    numbers[..., 1:] = numbers[..., :-1].copy()
                    numbers[..., 0] = 0
                elif process == "Recruitment":
                    numbers[:, 0, 0] += recruits / 2
                elif process == "TagLoss":
                    numbers[:, 1:] *= np.exp(-TAG_LOSS * next(shares[process]))
                elif process == "Tagging" and year in COHORTS:
                    open_to_tags = (numbers * SELECTIVITY["Longline"])[:, 0, :, None] * self.at_length(step)[:, 0]
                    tagged = (1 - TAG_DEATHS) * (open_to_tags * RELEASED / open_to_tags.sum(axis=(0, 1))).sum(axis=2)
                    if self.one_tagging_rate:
                        tagged = numbers[:, 0] * tagged.sum(axis=0) / numbers[:, 0].sum(axis=0)
                    numbers[:, 0] -= tagged
                    numbers[:, 1 + COHORTS.index(year)] += tagged
                elif process == "Mortality":
                    half = np.exp(-np.array(self.m)[:, None, None] * next(shares[process]) / 2)
                    left = numbers * half
                    for fleet, catch in CATCH.items() if year and step == self.fishing else ():
                        selected = numbers * half * SELECTIVITY[fleet]
                        record[year, fleet] = selected * catch.get(year, 0) / (selected * self.weights(step)).sum()
                        left -= record[year, fleet]
                    numbers[:] = left * half
                if process in shares:
                    after = numbers.copy()
            record[year, step] = (numbers.copy(),) * 2 if before is None else (before, after)

    def _spawners(self, record, year):
        return (sum(record[year, self.spawning]) / 2 * MATURITY * self.weights(self.spawning)).sum()

    @cached_property
    def r0(self):
        return self.b0 / self._spawners(self._unfished[1], None)

    @cached_property
    def _unfished(self):
        numbers, record = np.zeros((2, 1 + len(COHORTS), len(AGES))), {}
        for _ in range(150):
            self._year(numbers, 1.0, None, record)
        return numbers, record

    @cached_property
    def record(self):
        """By year and step, the numbers before and after its mortality; by year and fleet, the removals."""
        numbers, record = self._unfished[0] * self.r0, {}
        for year in YEARS:
            x = self._spawners(record, year - self.ssb_offset) / self.b0 if year - self.ssb_offset in YEARS else 1.0
            recruits = self.r0 * self.strengths.get(year, 1) * x / (1 - (5 * 0.75 - 1) * (1 - x) / (4 * 0.75))
            self._year(numbers, recruits, year, record)
        return record

    @property
    def ssb(self):
        return {year: self._spawners(self.record, year) for year in YEARS}

    def seen(self, year, step, through):
        before, after = self.record[year, step]
        return (1 - through) * before + through * after

    def exploitable(self, year):
        return (self.seen(year, self.fishing, 0.5) * SELECTIVITY["Longline"] * self.weights(self.fishing)).sum()

    def survey_numbers(self, year):
        return (self.seen(year, self.survey, 0.25) * SELECTIVITY["Survey"]).sum()

    def survey_lengths(self, year):
        selected = self.seen(year, self.survey, 0.25) * SELECTIVITY["Survey"]
        found = (selected[..., None] * self.at_length(self.survey)).sum(axis=(0, 1, 2))[:7]
        return found / found.sum()

    def catch_ages(self, year):
        """Ages 5 to 20 and over as they are read, the males and then the females."""
        misread = np.diff(norm.cdf(np.r_[-np.inf, AGES[1:] - 0.5, np.inf], AGES[:, None], 0.1 * AGES[:, None]))
        read = self.record[year, "Longline"].sum(axis=1) @ misread
        found = np.column_stack([read[:, (AGES >= 5) & (AGES < 20)], read[:, AGES >= 20].sum(axis=1)]).ravel()
        return found / found.sum()

    def catch_lengths(self, year):
        return (self.record[year, "Longline"][..., None] * self.at_length(self.fishing)).sum(axis=(0, 1, 2))

    def tagged_share(self, cohort, year):
        selected = self.seen(year, self.fishing, 0.5) * SELECTIVITY["Longline"]
        by_category = (selected[..., None] * self.at_length(self.fishing)).sum(axis=(0, 2))
        return DETECTION * by_category[1 + COHORTS.index(cohort)] / by_category.sum(axis=0)
