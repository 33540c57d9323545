"""The performance statistics, each defined once: an outcome for every replicate, and how replicates are combined."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from mse.errors import InputError, suggest
from mse.performance.monte_carlo import MonteCarloValue, mean, median, missing, probability, worst_year_probability

LIMIT = 0.2
TARGET = 0.5
LARGE_CUT = 0.2
LOWEST_AREA = "lowest_area_depletion"  # Read like a column of the trajectories, but worked out from the areas.
SMALL_AREA = 0.01  # Of SSB0. The few spawners of a nursery swing with each year class, whatever is caught.

Unit = Literal["fraction", "chance", "tonnes", "years"]


@dataclass(frozen=True)
class Period:
    """Projection years `start` to `stop`, as a slice counts them."""

    suffix: str
    label: str
    start: int
    stop: int | None

    @property
    def span(self) -> str:
        return f"projection years {self.start + 1} " + (f"to {self.stop}" if self.stop else "onwards")


WHOLE = Period("", "whole projection", 0, None)
TERMS = (
    Period("_short", "short term", 0, 5),
    Period("_medium", "medium term", 5, 15),
    Period("_long", "long term", 15, None),
)


@dataclass(frozen=True)
class Metric:
    """`outcome` takes the `columns`, each [replicate, year], and `reducer` combines what it gives over replicates."""

    name: str
    label: str
    definition: str
    unit: Unit
    columns: tuple[str, ...]
    outcome: Callable[..., np.ndarray]
    reducer: Callable[[np.ndarray, np.ndarray], MonteCarloValue]
    of_changes: bool = False
    """Whether it compares each year with the one before, and so looks one year back from the start of a term."""
    term: Period = WHOLE

    @property
    def years_needed(self) -> int:
        """The shortest projection in which it has a value."""
        return max(self.term.start, self.of_changes) + 1

    def outcomes(self, paths: Mapping[str, np.ndarray]) -> np.ndarray | None:
        """Each replicate's outcome, or None where a column has gaps (which a comparison would read as "no")."""
        years = slice(max(self.term.start - self.of_changes, 0), self.term.stop)
        columns = [np.asarray(paths[column], dtype=float)[:, years] for column in self.columns]
        return None if any(np.isnan(column).any() for column in columns) else self.outcome(*columns)

    def estimate(
        self, outcomes: Sequence[np.ndarray | None], weights: Sequence[float], replicates: int
    ) -> MonteCarloValue:
        """The statistic over a weighted set of operating models, from the outcomes of each."""
        known = [outcome for outcome in outcomes if outcome is not None]
        if len(known) < len(outcomes):
            return missing(replicates)
        return self.reducer(np.stack(known), np.divide(weights, sum(weights)))


def area_status(ssb: np.ndarray, ssb0: np.ndarray) -> np.ndarray:
    """Each area's SSB over its own unfished SSB; NaN if it had none."""
    return ssb / np.where(ssb0 > 0, ssb0, np.nan)


def lowest_area_status(ssb: np.ndarray, ssb0: np.ndarray) -> np.ndarray:
    """That of the most depleted area, small ones aside, from arrays [..., area]."""
    least = np.minimum(SMALL_AREA * ssb0.sum(axis=-1, keepdims=True), ssb0.max(axis=-1, keepdims=True))
    return np.where(ssb0 >= least, area_status(ssb, ssb0), np.inf).min(axis=-1)


def _final(values: np.ndarray) -> np.ndarray:
    return values[:, -1].copy()


def _lowest(values: np.ndarray) -> np.ndarray:
    return values.min(axis=1)


def _average(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=1)


def _under(level: float, depletion: np.ndarray) -> np.ndarray:
    return depletion < level


def _ever_under(level: float, depletion: np.ndarray) -> np.ndarray:
    return _lowest(depletion) < level


def _years_to_rebuild(depletion: np.ndarray) -> np.ndarray:
    return np.logical_and.accumulate(depletion < TARGET, axis=1).sum(axis=1)


def _variability(catch: np.ndarray) -> np.ndarray:
    level = _average(catch)
    return _average(np.abs(np.diff(catch, axis=1))) / np.where(level > 0, level, 1.0)


def _large_cut(limit: np.ndarray) -> np.ndarray:
    # The margin keeps a cut that is capped at exactly 20% from counting through rounding.
    return np.max(limit[:, 1:] < (1 - LARGE_CUT - 1e-9) * limit[:, :-1], axis=1)


def _risks(level: float) -> list[Metric]:
    name, under = f"risk_{level * 100:.0f}", f"under {level:.0%}"
    risk = partial(Metric, unit="chance", columns=("depletion",), outcome=partial(_under, level), reducer=probability)
    return [
        risk(
            name,
            f"Chance of falling {under}",
            f"The share of replicates in which SSB is {under} of SSB0 in at least one year.",
            outcome=partial(_ever_under, level),
        ),
        risk(
            f"{name}_average",
            f"Share of years {under}",
            f"The share of all years, over all replicates, in which SSB is {under} of SSB0.",
        ),
        risk(
            f"{name}_worst_year",
            f"Chance of being {under} in the worst year",
            f"The share of replicates with SSB {under} of SSB0, in the year in which that share is highest.",
            reducer=worst_year_probability,
        ),
    ]


def _yearly_tonnes(column: str, label: str, what: str) -> Metric:
    definition = f"{what} in a year, averaged over years and replicates."
    return Metric(f"mean_{column}", label, definition, "tonnes", (column,), _average, mean)


# fmt: off
WHOLE_PROJECTION = (
    Metric("median_final_depletion", "Final stock status",
           "The median over replicates of SSB/SSB0 in the last year.",
           "fraction", ("depletion",), _final, median),
    Metric("median_lowest_depletion", "Lowest stock status",
           "The median over replicates of the lowest SSB/SSB0 of any year.",
           "fraction", ("depletion",), _lowest, median),
    Metric("median_final_ssb_over_unfished", "Final SSB against no fishing",
           "The median over replicates of SSB in the last year, over that of the same replicate never fished.",
           "fraction", ("ssb", "unfished_ssb"), lambda ssb, unfished: _final(ssb) / _final(unfished), median),
    Metric("median_lowest_ssb_over_unfished", "Lowest SSB against no fishing",
           "The median over replicates of the lowest yearly ratio of SSB to that of the same replicate never fished.",
           "fraction", ("ssb", "unfished_ssb"), lambda ssb, unfished: _lowest(ssb / unfished), median),
    *_risks(LIMIT),
    *_risks(TARGET),
    Metric("median_final_lowest_area_depletion", "Final status of the most depleted area",
           "The median over replicates of the lowest of the areas' SSB/SSB0 in the last year, each against its own "
           "SSB0. Areas with under 1% of the stock's SSB0 are left out, and a stock without areas is one area.",
           "fraction", (LOWEST_AREA,), _final, median),
    Metric("risk_20_any_area", "Chance of an area falling under 20%",
           "The share of replicates in which some area's SSB is under 20% of its own SSB0 in at least one year. Areas "
           "with under 1% of the stock's SSB0 are left out, and a stock without areas is one area.",
           "chance", (LOWEST_AREA,), partial(_ever_under, LIMIT), probability),
    Metric("kobe_green", "Share of years in the Kobe green zone",
           "The share of all years, over all replicates, with SSB at or above its MSY level and the exploitation rate "
           "at or below its MSY level.",
           "chance", ("ssb_over_msy", "rate_over_msy"), lambda ssb, rate: (ssb >= 1) & (rate <= 1), probability),
    Metric("years_to_rebuild", "Years to rebuild",
           "The mean over replicates of the years that pass before SSB is first at or above 50% of SSB0. It is 0 for a "
           "replicate that starts there, and every year of the period for one that never gets there.",
           "years", ("depletion",), _years_to_rebuild, mean),
    Metric("chance_rebuilt", "Chance of reaching 50%",
           "The share of replicates in which SSB is at or above 50% of SSB0 in at least one year.",
           "chance", ("depletion",), lambda depletion: depletion.max(axis=1) >= TARGET, probability),
    _yearly_tonnes("catch", "Mean catch", "The legal landed catch"),
    Metric("median_lowest_catch", "Lowest catch",
           "The median over replicates of the lowest legal landed catch of any year.",
           "tonnes", ("catch",), _lowest, median),
    Metric("catch_variability", "Yearly change in catch",
           "The mean size of the change in landed catch from one projection year to the next, over the mean catch of "
           "the years compared (0 with no catch), averaged over replicates. The step into the first projection year "
           "is not counted.",
           "fraction", ("catch",), _variability, mean, of_changes=True),
    Metric("risk_large_cut", "Chance of a large cut",
           "The share of replicates in which the catch limit falls by more than 20% from one projection year to the "
           "next at least once. The step into the first projection year is not counted.",
           "chance", ("catch_limit",), _large_cut, probability, of_changes=True),
    Metric("risk_closure", "Chance of a closure",
           "The share of replicates in which the catch limit is 0 in at least one year.",
           "chance", ("catch_limit",), lambda limit: _lowest(limit) <= 0, probability),
    Metric("mean_catch_rate", "Catch rate against today's",
           "The catch rate over that of the last historical year, averaged over years and replicates.",
           "fraction", ("catch_rate",), _average, mean),
    _yearly_tonnes("iuu", "Lost to IUU fishing", "The illegal, unreported and unregulated catch"),
    _yearly_tonnes("depredation", "Lost to whales", "The fish taken from the lines by whales"),
    _yearly_tonnes("shortfall", "Shortfall", "The removals that were asked for but that the stock could not supply"),
)
# fmt: on


def _over(metric: Metric, term: Period) -> Metric:
    return replace(
        metric,
        name=metric.name + term.suffix,
        label=f"{metric.label}, {term.label}",
        definition=f"{metric.definition} Taken over {term.span}.",
        term=term,
    )


METRICS: Mapping[str, Metric] = {
    metric.name: metric for metric in (*WHOLE_PROJECTION, *(_over(m, term) for term in TERMS for m in WHOLE_PROJECTION))
}


def evaluate(metric: str, paths: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """A statistic and its Monte Carlo standard error, from trajectory columns of shape [replicate, year]."""
    if metric not in METRICS:
        raise InputError(f"There is no statistic called '{metric}'. {suggest(metric, METRICS)}")
    chosen = METRICS[metric]
    replicates, years = np.shape(paths[chosen.columns[0]])
    if years < chosen.years_needed:
        raise InputError(
            f"'{metric}' needs a projection of at least {chosen.years_needed} years, and this one has {years}. "
            "Raise simulation.years, or choose another statistic."
        )
    estimate = chosen.estimate([chosen.outcomes(paths)], [1.0], replicates)
    return estimate.value, estimate.se
