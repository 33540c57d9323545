"""Francis's method TA1.8 for weighting compositions."""

from collections.abc import Iterator

import numpy as np

from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.settings import AspmSettings
from operating_models.fishery import Fishery
from operating_models.support.compiled import Floats

FEWEST_YEARS, ENOUGH_YEARS = 3, 5


def mean_residuals(observed: Floats, expected: Floats, sample_size: Floats, values: Floats) -> Floats:
    """Each year's residual of mean age or length, over its standard error. Proportions are (year, bin)."""
    mean = (expected * values).sum(axis=1)
    variance = (expected * values**2).sum(axis=1) - mean**2
    return ((observed * values).sum(axis=1) - mean) / np.sqrt(variance / sample_size)


def multipliers(assembled: Assembled) -> dict[str, float]:
    """For each multinomial source of three years or more, 1 / the variance of those residuals, as last evaluated."""
    data, assumptions, found = assembled.data.compositions, assembled.layout.assumptions, {}
    proportions = assembled.proportions()
    for name, source in zip(assembled.composition_names, data.sources, strict=True):
        if not source["is_lognormal"] and source["end"] - source["first"] >= FEWEST_YEARS:
            here = slice(source["first"], source["end"]), slice(source["classes"])
            values = np.resize(
                assumptions.composition_keys[name].classes.edges, source["classes"]
            )  # For each sex, if by sex.
            expected = proportions[here]
            residuals = mean_residuals(data.observed[here], expected, data.samples["weight"][here[0]], values)
            found[name] = 1 / max(float(residuals.var(ddof=1)), 1e-6)
    return found


def cautions(assembled: Assembled) -> Iterator[str]:
    for name, source in zip(assembled.composition_names, assembled.data.compositions.sources, strict=True):
        yield from _cautions(name, source["end"] - source["first"], source["is_lognormal"])


def cautions_in_loop(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    """Those of the first assessment, which has the fewest years."""
    for name in aspm.composition_names(assumptions) if aspm.francis_weighting else ():
        source, real = assumptions.compositions[name], assumptions.records.compositions.get(name)
        sampled = real.sample_size > 0 if real else source.planned(assumptions.timeline)[: assumptions.timeline.history]
        lognormal = aspm.is_lognormal(name, assumptions)
        yield from (f"in the first assessment, {words}" for words in _cautions(name, sampled.sum(), lognormal))


def _cautions(name: str, years: int, lognormal: bool) -> Iterator[str]:
    if lognormal:
        yield f"Francis weighting skips '{name}', whose lognormal likelihood has no sample size"
    elif years < FEWEST_YEARS:
        yield f"Francis weighting skips '{name}': it needs {FEWEST_YEARS} years of samples, and there are {years}"
    elif years < ENOUGH_YEARS:
        yield f"the Francis weight of '{name}' rests on only {years} years of samples, so it is poorly known"
