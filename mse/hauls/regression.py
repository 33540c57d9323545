"""Leslie's and DeLury's regressions for one depletion series (Parkes et al. 1996, equations 1 to 5).

Leslie:  catch / effort     = q N0 − q × cumulative catch
DeLury:  ln(catch / effort) = ln(q N0) − q × cumulative effort
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtr, stdtrit

Method = Literal["leslie", "delury"]

FEWEST_POINTS = 3  # Two fix a line, and leave nothing to estimate its error from.
_ROUNDING = 1e-12  # A relative change in the catch rate smaller than this is arithmetic, not depletion.
_CIRCLE = np.exp(2j * np.pi * np.arange(2048) / 2048)


@dataclass(frozen=True)
class DepletionFit:
    """One regression of `y` on `x`, both (points,).

    `n0` is the abundance at the start, in the catch's unit, and `q` is per unit of effort. They and `n0_se` are NaN
    unless the slope is negative. `p_value` is one-tailed, against a slope of zero or more. If `x` does not vary
    (nothing was caught before the last point) there is no slope, and that and `p_value` are NaN too.
    """

    method: Method
    x: np.ndarray
    y: np.ndarray
    intercept: float = math.nan
    slope: float = math.nan
    slope_se: float = math.nan
    residual_sd: float = math.nan
    p_value: float = math.nan
    q: float = math.nan
    n0: float = math.nan
    n0_se: float = math.nan

    def q_interval(self) -> tuple[float, float]:
        """The 95% interval of q, cut off at zero."""
        if math.isnan(self.q):
            return math.nan, math.nan
        reach = self._t() * self.slope_se
        return max(self.q - reach, 0.0), self.q + reach

    def n0_interval(self) -> tuple[float, float]:
        """The 95% interval of N0: its range over the lines that a t test would not reject.

        For Leslie this is Fieller's interval. N0 is a ratio, so n0 ± t × n0_se would be far too short above.
        There is no upper limit (infinity) when the interval of q reaches zero.
        """
        if math.isnan(self.n0):
            return math.nan, math.nan
        # The line's height at the mean of x is independent of its slope, so those lines lie on an upright ellipse.
        t = self._t()
        height = self.y.mean() + t * self.residual_sd / math.sqrt(self.x.size) * _CIRCLE.real
        q = self.q + t * self.slope_se * _CIRCLE.imag
        falling = q > 0
        with np.errstate(over="ignore"):
            n0 = _abundance(self.method, height[falling] + q[falling] * self.x.mean(), q[falling])
        return max(float(n0.min()), 0.0), float(n0.max()) if falling.all() else math.inf

    def _t(self) -> float:
        return float(stdtrit(self.x.size - 2, 0.975))


def fit_depletion(
    catch: np.ndarray,
    effort: np.ndarray,
    *,
    method: Method = "leslie",
    ricker: bool = False,
    others: np.ndarray | float = 0.0,
    mortality_before: np.ndarray | float = 0.0,
    mortality_during: float = 0.0,
) -> DepletionFit:
    """Fit one series. Arrays are (points,), in order of time; effort is positive, and for DeLury so is catch.

    ricker: count half of each point's own catch (or effort) as already taken.
    others: cumulative catch (Leslie) or effort (DeLury) of other vessels by each point. Each of their catches is
        multiplied by exp(M × the time from the start of the series until it was taken).
    mortality_before: M × the time from the start of the series to the start of each point's period.
    mortality_during: M × the length of a period, whose catch is taken half-way through.

    Equation 1, N(t+1) = N(t) exp(−M) − C(t) exp(−M/2), is still a straight line once catches and catch rates are
    raised by the mortality since the start.
    """
    catch, effort = np.asarray(catch, dtype=float), np.asarray(effort, dtype=float)
    if catch.size < FEWEST_POINTS:
        raise ValueError(f"A depletion regression needs {FEWEST_POINTS} points or more, not {catch.size}.")
    if not (effort > 0).all() or (method == "delury" and not (catch > 0).all()):
        raise ValueError("Every effort must be positive, and for DeLury's method every catch.")

    own_share = 0.5 if ricker else 0.0
    rate = catch / effort * np.exp(mortality_before + own_share * mortality_during)
    if method == "leslie":
        taken, y = catch * np.exp(mortality_before + mortality_during / 2), rate
    else:
        taken, y = effort, np.log(rate)
    return _regress(method, np.cumsum(taken) - (1 - own_share) * taken + others, y)


def _regress(method: Method, x: np.ndarray, y: np.ndarray) -> DepletionFit:
    points = x.size
    dx, dy = x - x.mean(), y - y.mean()
    spread = float(dx @ dx)
    if spread == 0:
        return DepletionFit(method, x, y)
    if np.abs(dy).max() <= _ROUNDING * (y.mean() if method == "leslie" else 1.0):
        return DepletionFit(method, x, y, float(y.mean()), slope=0.0, slope_se=0.0, residual_sd=0.0, p_value=0.5)

    slope = float(dx @ dy) / spread
    if abs(slope) * math.sqrt(spread) <= _ROUNDING * math.sqrt(dy @ dy):
        slope = 0.0
    intercept = float(y.mean() - slope * x.mean())
    residual_sd = math.sqrt(float(np.sum((dy - slope * dx) ** 2)) / (points - 2))
    slope_se = residual_sd / math.sqrt(spread)
    p_value = float(stdtr(points - 2, slope / slope_se)) if slope_se else float(slope > 0)
    if slope >= 0:
        return DepletionFit(method, x, y, intercept, slope, slope_se, residual_sd, p_value)

    q = -slope
    n0 = float(_abundance(method, np.array(intercept), np.array(q)))
    # The delta method, from N0's derivatives by the line's height at the mean of x and by q.
    by_height, by_q = (1 / q, (x.mean() - n0) / q) if method == "leslie" else (n0, n0 * (x.mean() - 1 / q))
    n0_se = math.hypot(by_height * residual_sd / math.sqrt(points), by_q * slope_se)
    return DepletionFit(method, x, y, intercept, slope, slope_se, residual_sd, p_value, q, n0, n0_se)


def _abundance(method: Method, intercept: np.ndarray, q: np.ndarray) -> np.ndarray:
    return (intercept if method == "leslie" else np.exp(intercept)) / q
