"""Whether an `aspm`'s settings make sense in a fishery."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from mse.errors import suggest, warn
from mse.estimators.aspm.parameters import Candidate, blocks_of, candidates, is_estimated, with_compositions
from mse.estimators.aspm.settings import GROUPS, AspmSettings
from operating_models.fishery import Fishery
from operating_models.population.dynamics import MATURITY
from operating_models.specification.curves import KnifeEdge
from operating_models.support.quantities import central, is_scheduled


def problems(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    if assumptions.stock is None:
        yield "type: an aspm needs the biology in a [stock] section."
        return
    found = [*_names(aspm, assumptions), *_years(aspm, assumptions)]
    found = found or [*_estimable(aspm, assumptions), *_unused(aspm, assumptions)]
    yield from found or _parameters(aspm, assumptions)


def _unknown(key: str, names: Iterable[str | None], known: Iterable[str], what: str) -> Iterator[str]:
    known = list(known)
    for name in names:
        if name is not None and name not in known:
            yield f"{key}: there is no {what} '{name}'. {suggest(name, known)}"


def _names(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    sources = [*assumptions.indices, *assumptions.compositions, *(["tags"] if assumptions.tagging else [])]
    kinds = [
        kind for kind, any_ in (("indices", assumptions.indices), ("compositions", assumptions.compositions)) if any_
    ]
    yield from _unknown("data", aspm.data or (), kinds + sources, "source of data")
    indices = aspm.index_names(assumptions)
    fitted = [*indices, *aspm.composition_names(assumptions), *(["tags"] if aspm.fits_tags(assumptions) else [])]
    if not fitted and aspm.data is None:
        yield "data: there is nothing to fit. Add [indices.NAME], [compositions.NAME] or [tagging]."
    yield from _unknown("weights", aspm.weights, fitted, "fitted source")
    multinomial = [name for name in aspm.composition_names(assumptions) if not aspm.is_lognormal(name, assumptions)]
    binomial = (
        ["tags"] if assumptions.tagging and assumptions.tagging.by == "length" and aspm.fits_tags(assumptions) else []
    )
    yield from _unknown("process_error", aspm.process_error, indices + multinomial, "fitted index or multinomial")
    for name in multinomial:
        if name not in indices and aspm.process_error.get(name) in ("estimate", 0):
            yield f"process_error.{name}: for a composition, this is a sample size above 0."
    yield from _unknown("delta", aspm.delta, multinomial + binomial, "fitted multinomial, or tags by length, called")
    yield from _unknown("separate_q_years", aspm.separate_q_years, indices, "fitted index")
    yield from _unknown("unreported_catch_fleet", [aspm.unreported_catch_fleet], assumptions.fleets, "fleet")
    if aspm.unreported_catch_years and not aspm.unreported_catch_fleet and len(assumptions.fleets) > 1:
        yield f"unreported_catch_fleet: say which fleet's selectivity that catch has: {', '.join(assumptions.fleets)}."
    first_age = assumptions.age_structured.ages[0]
    of_recruits = [name for name, index in assumptions.indices.items() if index.age == first_age]
    yield from _unknown("recruit_index", [aspm.recruit_index], of_recruits, f"index with age = {first_age} called")


def _years(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    first, last = assumptions.timeline.first_year, assumptions.timeline.first_projection_year - 1
    named: dict[str, Collection[int]] = {
        "unreported_catch_years": aspm.unreported_catch_years,
        "separate_mortality_years": aspm.separate_mortality_years,
        "standardise_years": set(aspm.standardise_years or ()),
        "strength_average.years": set(aspm.strength_average.years or ()) if aspm.strength_average else (),
        "first_recruitment_year": [aspm.first_recruitment_year] if aspm.first_recruitment_year else [],
        **{f"separate_q_years.{name}": years for name, years in aspm.separate_q_years.items()},
    }
    for key, years in named.items():
        if len(set(years)) < len(years):
            yield f"{key}: a year is named twice."
        yield from (
            f"{key}: {year} is outside the history, {first} to {last}." for year in years if not first <= year <= last
        )


def _estimable(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    estimated, stock = aspm.estimated(assumptions), assumptions.age_structured
    if "recruitment" in estimated and not assumptions.year_classes.sigma.any() and "recruitment" not in aspm.priors:
        warn("An aspm is to estimate recruitment, but stock.recruitment.sigma is 0, so every strength stays at 1.")
    if "natural_mortality" in estimated and is_scheduled(stock.natural_mortality):
        yield "estimate: natural_mortality is a schedule, so cannot be estimated. See separate_mortality_years."
    by_length = aspm.fits_tags(assumptions) and assumptions.tagging is not None and assumptions.tagging.by == "length"
    lengths = any(assumptions.compositions[name].type == "length" for name in aspm.composition_names(assumptions))
    if "length_cv" in estimated and any(block.curve.intervals for block in blocks_of(assumptions).values()):
        yield "estimate: length_cv cannot be estimated beside a curve that has intervals."
    if "length_cv" in estimated and not (lengths or by_length):
        yield "estimate: length_cv needs length compositions, or tags by length, among the data."
    groups = {"selectivity": with_compositions(aspm, assumptions), "maturity": blocks_of(assumptions, MATURITY)}
    for group, blocks in groups.items():
        if group in estimated and not blocks:
            needs = "compositions of a gear with " * (group == "selectivity")
            yield f"estimate: {group} needs {needs}a logistic or double_normal curve."
        for block in blocks.values() if group in estimated else ():
            if isinstance(block.curve, KnifeEdge) or is_scheduled(block.curve):
                yield (
                    f"estimate: the {group} of '{block.owner.partition('.')[2]}' cannot be estimated. "
                    "Use logistic or double_normal curves without schedules, one for each block of years."
                )
    if "maturity" in estimated and not any(key in aspm.priors for key in _maturity_keys(assumptions)):
        warn("An aspm is to estimate maturity, which data show only through recruitment. Give it priors.")


def _maturity_keys(assumptions: Fishery) -> Iterator[str]:
    for block in blocks_of(assumptions, MATURITY).values():
        yield from (name for kind in block.curve.parameters for name in (kind, f"{block.name}_{kind}"))


def _unused(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    kinds = {assumptions.compositions[name].type for name in aspm.composition_names(assumptions)}
    multinomial = "age" in kinds or ("length" in kinds and aspm.length_likelihood == "multinomial")
    recruitment = "recruitment" in aspm.estimated(assumptions)
    tagging = assumptions.tagging if aspm.fits_tags(assumptions) else None
    pools_sexes = bool(assumptions.age_structured.sexes and tagging and not tagging.by_sex)
    needs = {
        "francis_weighting": (multinomial, "multinomial compositions among the data"),
        "max_francis_multiplier": (aspm.francis_weighting or aspm.max_francis_multiplier == 1, "francis_weighting"),
        "tags_by_release": (aspm.fits_tags(assumptions), "tags among the data"),
        "tags_sexes_alike": (pools_sexes, "a stock with sexes, and tags that are not by sex among the data"),
        "years_at_liberty": (aspm.fits_tags(assumptions), "tags among the data"),
        "standardise_strengths": (recruitment, "recruitment to be estimated"),
        "standardise_years": (recruitment, "recruitment to be estimated"),
        "strength_average": (recruitment, "recruitment to be estimated"),
        "strength_smoothing": (recruitment, "recruitment to be estimated"),
        "first_recruitment_year": (recruitment, "recruitment to be estimated"),
        "unreported_catch_fleet": (bool(aspm.unreported_catch_years), "unreported_catch_years"),
    }
    yield from (f"{key}: it needs {what}." for key, (met, what) in needs.items() if getattr(aspm, key) and not met)


def _parameters(aspm: AspmSettings, assumptions: Fishery) -> Iterator[str]:
    catch = float(np.max(assumptions.records.landed, initial=1))
    try:
        listed = candidates(
            aspm, assumptions, assumptions.timeline.length, set(with_compositions(aspm, assumptions)), catch
        )
    except ValueError as error:
        yield f"priors or bounds: {error}"
        return

    def unknown(
        key: str, names: Iterable[str], among: list[Candidate], what: str, kinds: Iterable[str] = ()
    ) -> Iterator[str]:
        every = {*kinds, *(each.name for each in among)}
        shown = dict.fromkeys([*kinds, *(each.name for each in among if each.kind != "recruitment")])
        return _unknown(key, (name for name in names if name not in every), shown, what)

    estimated = [each for each in listed if is_estimated(aspm, each)]
    yield from unknown("estimate", aspm.estimate or (), listed, "parameter", [*GROUPS, *(each.kind for each in listed)])
    for key in ("priors", "bounds"):
        yield from unknown(key, getattr(aspm, key), estimated, "estimated parameter", [each.kind for each in estimated])
    yield from unknown("modes_in_logs", aspm.modes_in_logs, estimated, "estimated parameter")
    yield from unknown("fixed", aspm.fixed, listed[1:], "parameter, other than ssb0, called")
    yield from unknown("same", aspm.same, listed[1:], "parameter, other than ssb0, called")
    yield from unknown("same", aspm.same.values(), estimated, "estimated parameter")
    for each in listed:
        if aspm.fixed.get(each.name) == 0 and not each.parameter.unit and each.kind != "process_error":
            yield f"fixed.{each.name}: must be above 0."
    varying = {each.name for each in estimated} | set(aspm.fixed) | set(aspm.same)
    for name in aspm.index_names(assumptions):
        if f"q_{name}" in varying and central(assumptions.indices[name].abundance_power) != 1:
            yield f"q_{name}: a q that is fixed, or has a prior, needs an abundance_power of 1."
    names: dict[str, str] = {}
    for block in blocks_of(assumptions).values():
        if any(f"{block.name}_{kind}" in varying for kind in block.curve.parameters):
            if isinstance(block.curve, KnifeEdge) or is_scheduled(block.curve):
                yield f"estimate: the curve of {block.owner} has a schedule or a knife edge, so it cannot be changed."
            if names.setdefault(block.name, block.owner) != block.owner:
                yield f"estimate: {names[block.name]} and {block.owner} would share parameter names. Rename one."
