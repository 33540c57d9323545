"""Which parameters an `aspm` has, and which of them it estimates."""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace

import numpy as np

from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.fitting.parameters import Parameter
from operating_models.fishery import Fishery
from operating_models.population.dynamics import MATURITY
from operating_models.population.gears import Block
from operating_models.specification.curves import Logistic
from operating_models.support.quantities import Lognormal, central

STRENGTH_BOUNDS = (0.001, 20.0)  # The annex's, as are the widths'.
# In years. For a curve by length, the widths are in twentieths of the greatest length.
WIDTHS = {"delta": (0.02, 20.0), "ato95": (0.05, 60.0), "left": (0.05, 50.0), "right": (0.05, 500.0)}
HEIGHTS = dict.fromkeys(("scale", "y0", "y1", "y2"), (0.001, 20.0))
NEVER_ESTIMATED = ("age", "decline_from", "x1", "x2")


@dataclass(frozen=True)
class Candidate:
    """A parameter that could be estimated. If it is not, it keeps its `start`."""

    kind: str
    parameter: Parameter
    by_default: bool  # Whether the settings ask for it without naming it or its kind.

    @property
    def name(self) -> str:
        return self.parameter.name


def blocks_of(assumptions: Fishery, gear: int | None = None) -> dict[str, Block]:
    """The curves of one gear, or of all, by key."""
    biology = assumptions.biology
    pieces = [p for row in biology.pieces for p in row] if gear is None else [p for _, p in biology.pieces_of(gear)]
    blocks = {piece.block.key: piece.block for piece in pieces if piece.block}
    owners = [gear.key for gear in biology.gears]
    return dict(sorted(blocks.items(), key=lambda item: (owners.index(item[1].owner), item[1].sex)))


def with_compositions(aspm: AspmSettings, assumptions: Fishery) -> dict[str, Block]:
    """The selectivity curves of the gears whose compositions are fitted."""
    gears = [assumptions.views.compositions[name].gear for name in aspm.composition_names(assumptions)]
    return {key: block for gear in gears for key, block in blocks_of(assumptions, gear).items()}


def by_sex(name: str, setting: object, sexes: tuple[str, ...]) -> list[str]:
    """The name of each sex's parameter, which they share unless the setting is by sex."""
    return [f"{sex}_{name}" if isinstance(setting, dict) else name for sex in sexes]


def candidates(
    aspm: AspmSettings, assumptions: Fishery, years: int, sampled: Set[str], catch: float
) -> list[Candidate]:
    """For a fit to `years` of data that have `sampled` these curves, and whose largest `catch` sets the bounds.

    SSB0 comes first, and the year classes last.
    """
    listed = [
        Candidate("ssb0", Parameter("ssb0", 30 * catch, 0.05 * catch, 1e4 * catch), True),
        *_biology(assumptions),
        *_curves(aspm, assumptions, sampled),
        *_indices(aspm, assumptions),
        *_by_year(aspm, assumptions, years, catch),
    ]

    def constrained(each: Candidate) -> Candidate:
        bounds = aspm.bounds.get(each.name, aspm.bounds.get(each.kind))
        prior = aspm.priors.get(each.name, aspm.priors.get(each.kind))
        if not is_estimated(aspm, each):
            return each
        return replace(each, parameter=each.parameter.constrained(bounds, prior, aspm.prior_scale == "natural"))

    return [constrained(each) for each in {each.name: each for each in listed}.values()]


def is_estimated(aspm: AspmSettings, candidate: Candidate) -> bool:
    # `recruitment` means the year classes that the other settings pick out, not all of them.
    named = {candidate.name, candidate.kind} - {"recruitment"}
    wanted = candidate.by_default or not named.isdisjoint(aspm.estimate or ())
    return wanted and candidate.name not in aspm.fixed and candidate.name not in aspm.same


def _biology(assumptions: Fishery) -> Iterator[Candidate]:
    stock, sexes, first_year = (
        assumptions.age_structured,
        assumptions.biology.cells.sexes,
        assumptions.timeline.years[:1],
    )
    for sex, name in zip(sexes, by_sex("natural_mortality", stock.natural_mortality, sexes), strict=True):
        yield Candidate("natural_mortality", Parameter(name, stock.mortality(sex, first_year)[0, -1], 0.01, 1.5), False)
    for sex, name in zip(sexes, by_sex("length_cv", stock.growth, sexes), strict=True) if stock.growth else ():
        yield Candidate("length_cv", Parameter(name, central(stock.growth_of(sex).cv), 0.01, 0.5), False)


def _curves(aspm: AspmSettings, assumptions: Fishery, sampled: Set[str]) -> Iterator[Candidate]:
    stock, estimated = assumptions.age_structured, aspm.estimated(assumptions)
    blocks, maturity = blocks_of(assumptions), blocks_of(assumptions, MATURITY)
    for key, block in blocks.items():
        curve = block.curve
        is_asked = "maturity" in estimated if key in maturity else "selectivity" in estimated and key in sampled
        if key in maturity and stock.spawning_sexes and block.sex and block.sex not in stock.spawning_sexes:
            is_asked = False
        by_length = curve.by == "length"
        greatest = stock.greatest_length(assumptions.timeline.years) if by_length else float(stock.ages[1])
        year = greatest / 20 if by_length else 1.0
        for kind, slot in curve.parameters.items():
            if kind in NEVER_ESTIMATED or (
                kind == "decline" and isinstance(curve, Logistic) and curve.decline_from is None
            ):
                continue
            name, start = f"{block.name}_{kind}", block.values[0, slot]
            if kind in ("decline", "plateau"):
                unit, upper = (0.1 / year, 2.0) if kind == "decline" else (year, greatest)
                parameter = Parameter(name, start, 0.0, upper, unit=unit)
            elif kind in WIDTHS:
                parameter = Parameter(name, start, WIDTHS[kind][0] * year, WIDTHS[kind][1] * year)
            else:
                parameter = Parameter(name, start, *HEIGHTS.get(kind, (0.1, greatest * (1.5 if by_length else 1))))
            is_free = _scale_is_free(aspm, block, blocks) if kind == "scale" else getattr(curve, kind) is not None
            yield Candidate(kind, parameter, is_asked and is_free)


def _scale_is_free(aspm: AspmSettings, block: Block, blocks: dict[str, Block]) -> bool:
    """A catch shows one sex's scale only against the other's: that with none, or with 1, or else the females."""
    if block.curve.scale is None:
        return False
    if any(name in table for table in (aspm.priors, aspm.bounds) for name in (f"{block.name}_scale", "scale")):
        return True
    others = [b.curve.scale for b in blocks.values() if b.owner == block.owner and b.sex != block.sex]
    if not block.sex or not others or None in others:
        return bool(block.sex)
    return (block.sex == "male") if (block.curve.scale == 1) == (1 in others) else 1 in others


def _indices(aspm: AspmSettings, assumptions: Fishery) -> Iterator[Candidate]:
    """Without bounds or a prior, q takes its best value in closed form, and is no parameter."""
    for name in aspm.index_names(assumptions):
        q = f"q_{name}"
        is_constrained = any(key in table for table in (aspm.priors, aspm.bounds) for key in (q, "q"))
        prior, bounds = aspm.priors.get(q, aspm.priors.get("q")), aspm.bounds.get(q, aspm.bounds.get("q"))
        start = prior.quantile(0.5) if prior else math.sqrt(bounds[0] * bounds[1]) if bounds else 1.0
        yield Candidate("q", Parameter(q, start, 1e-15, 1e15), is_constrained or q in aspm.same.values())
        is_found = aspm.index_likelihood == "mean" and aspm.finds_variance(name, assumptions)
        yield Candidate("process_error", Parameter(f"process_error_{name}", 0.2, 0.001, 3.0), is_found)


def _by_year(aspm: AspmSettings, assumptions: Fishery, years: int, catch: float) -> Iterator[Candidate]:
    calendar, stock = assumptions.timeline.years[:years], assumptions.age_structured
    mortality = stock.mortality(assumptions.biology.cells.sexes[0], calendar)[:, -1]
    for year, usual in zip(calendar.tolist(), mortality, strict=True):
        if year in aspm.separate_mortality_years:
            yield Candidate("separate_mortality", Parameter(f"natural_mortality_{year}", usual, 0.01, 3.0), True)
        if year in aspm.unreported_catch_years:
            yield Candidate(
                "unreported_catch", Parameter(f"unreported_catch_{year}", 0.0, 0.0, 20 * catch, unit=catch), True
            )
    is_seen = (np.arange(years) < years - aspm.recent_years) & (calendar >= (aspm.first_recruitment_year or 0))
    is_seen &= "recruitment" in aspm.estimated(assumptions)
    for year, sigma, seen in zip(calendar.tolist(), assumptions.year_classes.sigma, is_seen, strict=False):
        # A strength of exp(ε − σ²/2) with the penalty ε²/2σ² (A1.36).
        prior = Lognormal(median=math.exp(-(sigma**2) / 2), log_sd=sigma)
        parameter = Parameter(f"recruitment_{year}", 1.0, *STRENGTH_BOUNDS, prior)
        yield Candidate("recruitment", parameter, seen and (sigma > 0 or "recruitment" in aspm.priors))
