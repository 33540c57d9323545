"""Which parameters an `aspm` estimates, and where each goes in the model."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse.estimators.fitting.parameters import Parameter, Parameters
from operating_models.fishery import Fishery
from operating_models.population.biology import Block
from operating_models.specification.curves import CURVE_PARAMETERS, Logistic
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import Lognormal

if TYPE_CHECKING:
    from mse.estimators.aspm.settings import Aspm

NOT_ESTIMATED = -1
STRENGTH_BOUNDS = (0.001, 20.0)  # The annex's, as are the widths'.
CURVE_BOUNDS = {"delta": (0.02, 20.0), "left": (0.05, 50.0), "right": (0.05, 500.0)}


class Places(NamedTuple):
    """Places in the parameter vector, whose first is ln SSB0."""

    strength: Integers  # (year)
    mortality: Integers  # (year of the whole timeline)
    unreported: Integers  # (year)
    curve: Integers  # (block, 3)
    length_cv: int
    standardise: bool
    unreported_gear: int
    unit: Floats  # (parameter): 0 where it is a logarithm
    curve_code: Integers  # (block)
    curve_row: Integers  # (block)
    curve_values: Floats  # (block, 4)


def estimable_blocks(aspm: "Aspm", belief: Fishery) -> list[Block]:
    """The selectivity curves of the gears whose compositions are fitted."""
    gears = {belief.gear_of(belief.compositions[name]) for name in aspm.composition_names(belief)}
    return [block for block in belief.biology.blocks if block.gear in gears]


def curve_names(block: Block, belief: Fishery) -> dict[str, str]:
    """Each estimated parameter of a curve, and its full name."""
    several = sum(other.gear == block.gear for other in belief.biology.blocks) > 1
    year = f"_{block.curve.from_year}" if several and block.curve.from_year else ""
    flat = isinstance(block.curve, Logistic) and block.curve.decline_from is None
    return {
        kind: f"{belief.biology.gears[block.gear]}{year}_{kind}" for kind in block.curve.parameters[: 2 if flat else 3]
    }


def list_parameters(
    aspm: "Aspm", belief: Fishery, years: int, blocks: Sequence[Block], largest_catch: float
) -> list[tuple[str, Parameter]]:
    """Each parameter with its kind, for a fit to `years` of data. The year classes come last."""
    estimated, biology, calendar = aspm.estimated(belief), belief.biology, belief.timeline.years[:years].tolist()
    mortality, oldest = biology.population.natural_mortality, belief.age_structured.ages[1]
    listed = [("ssb0", Parameter("ssb0", 30 * largest_catch, 0.05 * largest_catch, 1e4 * largest_catch))]
    if "natural_mortality" in estimated:
        listed.append(("natural_mortality", Parameter("natural_mortality", mortality[0], 0.01, 1.5)))
    if "length_cv" in estimated:
        listed.append(("length_cv", Parameter("length_cv", biology.length_cv, 0.01, 0.5)))
    for block in blocks:
        values = block.curve.values(belief.timeline.years)[0]
        for value, (kind, name) in zip(values, curve_names(block, belief).items(), strict=False):
            ends = (0.0, 2.0) if kind == "decline" else CURVE_BOUNDS.get(kind, (0.1, float(oldest)))
            listed.append((kind, Parameter(name, value, *ends, unit=0.1 if kind == "decline" else None)))
    for place, year in enumerate(calendar):
        if year in aspm.separate_mortality_years:
            listed.append(("separate_mortality", Parameter(f"natural_mortality_{year}", mortality[place], 0.01, 3.0)))
        if year in aspm.unreported_catch_years:
            parameter = Parameter(f"unreported_catch_{year}", 0.0, 0.0, 20 * largest_catch, unit=largest_catch)
            listed.append(("unreported_catch", parameter))
    for place, year in enumerate(calendar[: max(years - aspm.recent_years, 0)] if "recruitment" in estimated else []):
        sigma = belief.year_classes.sigma[place]
        if year >= (aspm.first_recruitment_year or 0) and (sigma > 0 or "recruitment" in aspm.priors):
            # A strength of exp(ε − σ²/2) with the penalty ε²/2σ².
            prior = Lognormal(median=math.exp(-(sigma**2) / 2), log_sd=sigma)
            listed.append(("recruitment", Parameter(f"recruitment_{year}", 1.0, *STRENGTH_BOUNDS, prior)))

    def constrained(kind: str, parameter: Parameter) -> Parameter:
        bounds, prior = aspm.bounds.get(parameter.name, aspm.bounds.get(kind)), aspm.priors.get(parameter.name)
        return parameter.constrained(bounds, prior or aspm.priors.get(kind))

    return [(kind, constrained(kind, parameter)) for kind, parameter in listed]


def lay_out(
    aspm: "Aspm", belief: Fishery, years: int, blocks: Sequence[Block], largest_catch: float
) -> tuple[Parameters, Places]:
    parameters = Parameters([parameter for _, parameter in list_parameters(aspm, belief, years, blocks, largest_catch)])
    calendar = belief.timeline.years.tolist()

    def by_year(prefix: str, count: int, otherwise: int = NOT_ESTIMATED) -> Integers:
        return np.array([parameters.place.get(f"{prefix}_{year}", otherwise) for year in calendar[:count]], np.int64)

    curve, values = np.full((len(blocks), 3), NOT_ESTIMATED, np.int64), np.zeros((len(blocks), CURVE_PARAMETERS))
    for row, block in enumerate(blocks):
        places = [parameters.place[name] for name in curve_names(block, belief).values()]
        curve[row, : len(places)], values[row] = places, block.curve.values(belief.timeline.years)[0]
    return parameters, Places(
        strength=by_year("recruitment", years),
        mortality=by_year("natural_mortality", len(calendar), parameters.place.get("natural_mortality", NOT_ESTIMATED)),
        unreported=by_year("unreported_catch", years),
        curve=curve,
        length_cv=parameters.place.get("length_cv", NOT_ESTIMATED),
        standardise=aspm.standardise_strengths,
        unreported_gear=list(belief.fleets).index(aspm.unreported_catch_fleet) if aspm.unreported_catch_fleet else 0,
        unit=parameters.unit,
        curve_code=np.array([block.curve.code for block in blocks], np.int64),
        curve_row=np.array([block.row for block in blocks], np.int64),
        curve_values=values,
    )
