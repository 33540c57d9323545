"""A fit's quantities in words, with their units."""

import re

from mse.assessment.age_analysis import AgeAnalysis
from mse.assessment.analysis import Analysis
from mse.estimators.aspm.parameters import blocks_of

_WHOLE_NAMES = {
    "ssb0": "Unfished spawning biomass, SSB0 (t)",
    "r0": "Unfished recruitment, R0 (fish)",
    "ssb": "Spawning biomass, SSB (t)",
    "recruit_scale": "Recruits per unit of their index (fish)",
    "ccamlr_yield": "CCAMLR precautionary yield (t a year)",
    "k": "Carrying capacity, K (t)",
    "r": "Intrinsic rate of increase, r (per year)",
    "initial_depletion": "Status at the start, B/K",
    "process_sigma": "Process error (SD of log biomass)",
    "msy": "Maximum sustainable yield, MSY (t a year)",
    "bmsy": "Biomass at MSY, BMSY (t)",
    "fmsy": "Exploitation rate at MSY, FMSY (per year)",
    "biomass": "Exploitable biomass (t)",
    "biomass_over_msy": "Biomass over that at MSY, B/BMSY",
    "rate_over_msy": "Exploitation rate over that at MSY, F/FMSY",
}
_PATTERNS = {
    r"natural_mortality": r"Natural mortality, M (per year)",
    r"(female|male)_natural_mortality": r"Natural mortality of \1s (per year)",
    r"natural_mortality_(\d+)": r"Natural mortality in \1 (per year)",
    r"length_cv": r"Spread of length at age (CV)",
    r"(female|male)_length_cv": r"Spread of \1 length at age (CV)",
    r"unreported_catch_(\d+)": r"Unreported catch in \1 (t)",
    r"recruitment_(\d+)": r"Strength of recruitment in \1",
    r"q_(.+)": r"Catchability of '\1'",
    r"(?:process_error|extra_sigma)_(.+)": r"Added error of '\1' (SD of logs)",
    r"sigma_(.+)": r"Observation error of '\1' (SD of logs)",
    r"francis_(.+)": r"Francis multiplier of the sample sizes of '\1'",
}
_CURVES = {
    "a50": "{x} at 50% ({unit}s)",
    "delta": "width of the rise ({unit}s)",
    "ato95": "from 50% to 95% ({unit}s)",
    "decline": "decline (per {unit})",
    "peak": "{x} at the peak ({unit}s)",
    "left": "width below the peak ({unit}s)",
    "right": "width above the peak ({unit}s)",
    "plateau": "width of the plateau ({unit}s)",
    "x0": "{x} at the turn ({unit}s)",
    "y0": "height at the turn",
    "y1": "height at the lower {x}",
    "y2": "height at the upper {x}",
    "scale": "height",
}


def label(analysis: Analysis, name: str) -> str:
    has_ages = isinstance(analysis, AgeAnalysis)
    if name == "depletion":
        return f"Stock status, {'SSB/SSB0' if has_ages else 'B/K'}"
    if name in _WHOLE_NAMES:
        return _WHOLE_NAMES[name]
    start, _, kind = name.rpartition("_")
    for block in blocks_of(analysis.assumptions).values() if has_ages and kind in _CURVES else ():
        if block.name == start:
            x, unit = ("length", "cm") if block.curve.by == "length" else ("age", "year")
            which = start.replace("_", " ")
            curve = which.capitalize() if block.owner.endswith("maturity") else f"Selectivity of {which}"
            return f"{curve}: {_CURVES[kind].format(x=x, unit=unit).replace('cms', 'cm')}"
    found = (match.expand(words) for pattern, words in _PATTERNS.items() if (match := re.fullmatch(pattern, name)))
    return next(found, name)
