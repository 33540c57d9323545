"""Statistics as text."""

import math

from mse.performance.monte_carlo import unseen_chance
from mse.performance.statistics import Unit

NO_VALUE = "–"


def show(value: float, unit: Unit, *, decimals: int | None = None, signed: bool = False) -> str:
    """`value` with its unit; fractions and chances as percentages."""
    if not math.isfinite(value):
        return NO_VALUE
    return _digits(value, unit, decimals, signed) + {"tonnes": "\u00a0t", "years": ""}.get(unit, "%")


def figures(value: float) -> str:
    """Four significant figures, and no exponent for large values."""
    if not math.isfinite(value):
        return NO_VALUE
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def show_exactly(value: float, unit: Unit) -> str:
    """A user's own figure, with the decimals that it has."""
    return show(value, unit, decimals=len(f"{value * _scale(unit):.6f}".rstrip("0").partition(".")[2]))


def show_with_error(value: float, se: float, unit: Unit) -> str:
    """Such as "47.1% ± 0.8" or "2,072 t ± 15". The error is in the same unit, and left out if it is 0 or unknown."""
    if not (math.isfinite(value) and se > 1e-9 * max(abs(value), 1)):
        return show(value, unit)
    decimals = _decimals(value, unit)
    error = _digits(max(se, 10.0**-decimals / _scale(unit)), unit, decimals, signed=False)  # Never rounded to 0.
    return f"{show(value, unit)}\u00a0±\u00a0{error}"


def show_statistic(value: float, se: float, unit: Unit, replicates: int) -> str:
    """As `show_with_error`, but a probability that no replicate shows is given by its upper bound, such as "<1.9%"."""
    if unit == "chance" and value == 0:
        return f"<{show(unseen_chance(replicates), unit)}"
    return show_with_error(value, se, unit)


def show_plainly(value: float, unit: Unit, replicates: int, se: float | None = None) -> str:
    """In the scenario's own unit, such as "0.4712 (± 0.008)". A chance never seen is given by its upper bound."""
    if unit == "chance" and value == 0:
        return f"<{unseen_chance(replicates):.2g}"
    if not math.isfinite(value):
        return NO_VALUE
    if 0 < value < 1e-4:  # What is left of a stock that has collapsed.
        return "<0.0001"
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if se is None or not se > 1e-9 * max(abs(value), 1):
        return text
    return f"{text} (± {se:,.0f})" if se >= 10 else f"{text} (± {max(se, 1e-4):.2g})"


def _scale(unit: Unit) -> int:
    return 100 if unit in ("fraction", "chance") else 1


def _decimals(value: float, unit: Unit) -> int:
    if unit == "chance" and 0 < abs(value) < 0.0005:  # A small risk is not rounded to none.
        return min(-math.floor(math.log10(100 * abs(value))), 6)
    return 0 if unit == "tonnes" and not 0 < abs(value) < 10 else 1


def _digits(value: float, unit: Unit, decimals: int | None, signed: bool) -> str:
    places = _decimals(value, unit) if decimals is None else decimals
    rounded = round(value * _scale(unit), places)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{sign}{abs(rounded):,.{places}f}"
