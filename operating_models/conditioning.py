"""Conditioning: from an operating model to a replicate whose past agrees with the catch history."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from operating_models.fishery import Fishery
from operating_models.population.dynamics import SSB0, Trajectory, new_trajectory, run_from_unfished
from operating_models.population.fishing import Catches, Pressure
from operating_models.population.gears import Fitted
from operating_models.replicate import Replicate
from operating_models.specification.stock import AtDepletion, FromFit
from operating_models.support.compiled import Floats
from operating_models.support.quantities import central, drawn
from operating_models.support.streams import Streams

MAX_SHORTFALL = 0.1
MAX_DRAWS = 1000
MAX_FACTOR = 100.0  # Past year classes are scaled by at most this, up or down.
_NO_LIMITS = np.zeros(0)
_copy = np.ndarray.copy


class UnsupportedHistory(ValueError):
    """The stock cannot have given the catch history. The message says why."""


@dataclass(frozen=True)
class FittedStart:
    """What a fit to real data says of a replicate's past."""

    ssb0: float
    values: Fitted | None  # None if it estimates nothing that the rate tables hold.
    has_stock_recruit_curve: bool
    strengths: Floats  # (year), NaN where the fit does not say
    mean_strength: float
    unreported: Floats  # (historical year, fleet), tonnes
    seen: np.ndarray  # (historical year): whether the data gave the strength


# Given no generator, it returns the best estimate rather than a draw.
FittedStarts = Callable[[Fishery, np.random.Generator | None], FittedStart]


@dataclass(frozen=True)
class OperatingModel:
    fishery: Fishery
    fitted: FittedStarts | None = None

    @cached_property
    def has_distributions(self) -> bool:
        parts = self.fishery.uncertain_parts
        return drawn(parts, lambda key: 0.5) is not parts

    def at_mean(self) -> Replicate:
        """The replicate at mean recruitment and the median of each distribution."""
        fishery = self.fishery
        fit = self.fitted(fishery, None) if self.fitted else None
        start = _Start(fishery, fit)
        strengths = partial(fishery.year_classes.at_mean, start.known_strengths, start.mean_strength)
        fishing = fishery.fishing.expected, fishery.fishing.always_agreed
        return _run_history(start.replicate(fishing, Streams(0, 0), 0), fit, strengths)

    def replicate(self, streams: Streams) -> Replicate:
        """One random replicate. A draw that cannot support the catch history is replaced by the replicate's next."""
        for attempt in range(MAX_DRAWS):
            fishery = self._drawn(streams, attempt)
            try:
                if self.has_distributions and fishery.areas and (problem := fishery.leaving_problem()):
                    raise UnsupportedHistory(problem)
                fit = self.fitted(fishery, streams.generator(f"fit/{attempt}")) if self.fitted else None
                start = _Start(fishery, fit) if fit or self.has_distributions else self._shared_start
                known, level = start.known_strengths, start.mean_strength
                strengths = partial(fishery.year_classes.draw, known, streams, attempt, level)
                replicate = start.replicate(fishery.draw_fishing(streams, attempt), streams, attempt)
                return _run_history(replicate, fit, strengths)
            except UnsupportedHistory as error:
                reason = error
        raise UnsupportedHistory(f"none of {MAX_DRAWS} draws for replicate {streams.replicate} will do: {reason}")

    @cached_property
    def _shared_start(self) -> "_Start":
        return _Start(self.fishery, None)

    def seen_year_classes(self) -> np.ndarray:
        """Which historical strengths say something of recruitment: those fitted, or else all."""
        return self.fitted(self.fishery, None).seen if self.fitted else np.ones(self.fishery.timeline.history, bool)

    def _drawn(self, streams: Streams, attempt: int) -> Fishery:
        if not self.has_distributions:
            return self.fishery
        parts = drawn(self.fishery.uncertain_parts, lambda key: streams.generator(f"{key}/{attempt}").random())
        return replace(self.fishery, **parts)


def _known_strengths(fishery: Fishery, fit: FittedStart | None) -> Floats | None:
    """(year), NaN where the strength is random; or None if all are."""
    if fit is None:
        return fishery.known_strengths if fishery.records.strengths else None
    # The fit's year classes are what happened, whatever the scenario says of the mean.
    fitted = fit.strengths / np.maximum(fishery.year_classes.mean, 1e-100)
    return np.where(np.isnan(fitted), fishery.known_strengths, fitted)


class _Start:
    """A fishery before its first year: the recorded catches, and the unfished stock unless its size is solved for."""

    def __init__(self, fishery: Fishery, fit: FittedStart | None) -> None:
        self.known_strengths = _known_strengths(fishery, fit)
        if fit and fit.values:
            fishery = fishery.with_fitted(fit.values)
        if fit and not fit.has_stock_recruit_curve:
            stock = fishery.age_structured
            fishery = replace(fishery, stock=replace(stock, recruitment=replace(stock.recruitment, steepness=1.0)))
        self.fishery, self.mean_strength = fishery, fit.mean_strength if fit else 1.0
        history, years, fleets = fishery.timeline.history, fishery.timeline.length, len(fishery.fleets)
        self.catches = Catches(*np.zeros((3, years, fleets)))
        self.catches.landed[:history], self.catches.iuu[:history] = fishery.records.landed, fishery.past_iuu
        self.trajectory = new_trajectory(years, len(fishery.biology.cells), fleets)
        if (ssb0 := _given_size(fishery, fit)) is not None:
            run_from_unfished(fishery.biology.population, self.trajectory, ssb0, 0)

    def replicate(self, fishing: tuple[Pressure, np.ndarray], streams: Streams, redraws: int) -> Replicate:
        """With arrays of its own, and its history still to run."""
        trajectory, catches = Trajectory(*map(_copy, self.trajectory)), Catches(*map(_copy, self.catches))
        return Replicate(self.fishery, trajectory, *fishing, catches, streams, redraws, self.mean_strength)


def _given_size(fishery: Fishery, fit: FittedStart | None) -> float | None:
    """SSB0, or None if it follows from a depletion."""
    ssb0 = fishery.age_structured.ssb0
    if fit:
        return fit.ssb0 * (central(ssb0.multiplier) if isinstance(ssb0, FromFit) else 1.0)
    assert ssb0 is not None and not isinstance(ssb0, FromFit), "The scenario reader checks for a usable ssb0."
    return None if isinstance(ssb0, AtDepletion) else central(ssb0)


def _run_history(replicate: Replicate, fit: FittedStart | None, strengths: Callable[[float], Floats]) -> Replicate:
    """`strengths` gives every year's, from the factor on the random ones of the past."""
    fishery, trajectory, catches = replicate.fishery, replicate.trajectory, replicate.catches
    history, status = fishery.timeline.history, fishery.age_structured.ssb0
    trajectory.strengths[:] = strengths(1.0)
    if fit:
        # What a fit finds unreported is all the further removals, with any depredation on them.
        unreported = fit.unreported / (1 + replicate.pressure.depredation[:history])
        catches.iuu[:history] += unreported
    elif isinstance(status, AtDepletion):
        ssb0, factor = _size_at(status, replicate, strengths)
        if factor != 1:
            trajectory.strengths[:] = strengths(factor)
            replicate = replace(replicate, strength_factor=factor)
        run_from_unfished(replicate.population, trajectory, ssb0, 0)

    replicate.fish(_NO_LIMITS, 0, history)
    realised = trajectory.realised[:history]
    falls_short = history and realised.item(realised.argmin()) < 1  # Several times as quick as `min`.
    if falls_short and (short := shortfall_shares(trajectory, history)).max() > MAX_SHORTFALL:
        year = int((short > MAX_SHORTFALL).argmax())
        raise UnsupportedHistory(
            f"a stock of SSB0 {trajectory.unfished[SSB0]:,.0f} t falls {short[year]:.0%} short of the "
            f"{trajectory.removals[year].sum():,.0f} t removed in {fishery.timeline.years[year]}."
        )
    if fit and fit.unreported.any():
        on_unreported = (fit.unreported - unreported) * realised
        catches.iuu[:history] += on_unreported
        catches.depredation[:history] -= on_unreported
    return replicate


def shortfall_shares(trajectory: Trajectory, years: int) -> Floats:
    """The share of each year's removals that the stock could not give."""
    removals = trajectory.removals[:years]
    return (removals * (1 - trajectory.realised[:years])).sum(axis=1) / np.maximum(removals.sum(axis=1), 1e-100)


def _size_at(status: AtDepletion, replicate: Replicate, strengths: Callable[[float], Floats]) -> tuple[float, float]:
    """SSB0, and the factor on the past year classes."""
    fishery, trajectory, pressure = replicate.fishery, replicate.trajectory, replicate.pressure
    history = fishery.timeline.history
    year, target = status.year - fishery.timeline.first_year, central(status.depletion)
    trajectory.removals[:history] = (fishery.records.landed + fishery.past_iuu) * (1 + pressure.depredation[:history])
    trajectory.tag_deaths[:history] = fishery.records.landed * pressure.tag_deaths_per_tonne[:history]

    def excess(ssb0: float) -> float:
        run_from_unfished(replicate.population, trajectory, ssb0, year + 1)
        return trajectory.ssb[year] / ssb0 - target

    def solve(function: Callable[[float], float], low: float, high: float, what: str) -> float:
        if (above := function(high)) <= 0 or (above := function(low)) >= 0:
            raise UnsupportedHistory(
                f"no {what} gives a depletion of {target:.3g} in {status.year}; the nearest is {above + target:.3g}."
            )
        return math.exp(_rising_root(lambda log: function(math.exp(log)), math.log(low), math.log(high)))

    if status.tonnes is None:
        catch = max(trajectory.removals[: year + 1].sum(), 1e-9)
        return solve(excess, catch / 1e4, catch * 1e4, "SSB0"), 1.0
    ssb0, given = central(status.tonnes), strengths(0.0)
    random = strengths(1.0) - given

    def excess_at(factor: float) -> float:
        trajectory.strengths[:] = given + factor * random
        return excess(ssb0)

    return ssb0, solve(
        excess_at, 1 / MAX_FACTOR, MAX_FACTOR, f"level of past year classes, with an SSB0 of {ssb0:,.0f} t,"
    )


def _rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """By Ridders' method. Importing SciPy's solvers would take a tenth of the time of `mse describe`."""
    below, above = function(low), function(high)
    while True:
        middle = (low + high) / 2
        at_middle = function(middle)
        guess = middle - (middle - low) * at_middle / math.sqrt(at_middle**2 - below * above)
        for point, value in ((middle, at_middle), (guess, function(guess))):
            if abs(value) < 1e-12 or high - low < 1e-12:
                return point
            if low < point < high:
                low, below, high, above = (point, value, high, above) if value < 0 else (low, below, point, value)
