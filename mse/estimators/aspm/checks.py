"""Whether an `aspm`'s settings make sense in a fishery."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from mse.errors import suggest, warn
from mse.estimators.aspm.layout import estimable_blocks, list_parameters
from operating_models.fishery import Fishery
from operating_models.specification.curves import KnifeEdge
from operating_models.support.quantities import Schedule

if TYPE_CHECKING:
    from mse.estimators.aspm.settings import Aspm


def problems(aspm: "Aspm", belief: Fishery) -> Iterator[str]:
    if belief.stock is None:
        yield "type: an aspm needs the biology in a [stock] section."
        return
    found = [*_names(aspm, belief), *_years(aspm, belief)]
    found = found or [*_estimable(aspm, belief), *_unused(aspm, belief)]
    yield from found or _parameters(aspm, belief)


def _unknown(key: str, names: Iterable[str | None], known: Iterable[str], what: str) -> Iterator[str]:
    known = list(known)
    for name in names:
        if name is not None and name not in known:
            yield f"{key}: there is no {what} '{name}'. {suggest(name, known)}"


def _names(aspm: "Aspm", belief: Fishery) -> Iterator[str]:
    sources = [*belief.indices, *belief.compositions, *(["tags"] if belief.tagging else [])]
    kinds = [kind for kind, any_ in (("indices", belief.indices), ("compositions", belief.compositions)) if any_]
    yield from _unknown("data", aspm.data or (), kinds + sources, "source of data")
    indices = aspm.index_names(belief)
    fitted = [*indices, *aspm.composition_names(belief), *(["tags"] if aspm.fits_tags(belief) else [])]
    if not fitted and aspm.data is None:
        yield "data: there is nothing to fit. Add [indices.NAME], [compositions.NAME] or [tagging]."
    yield from _unknown("weights", aspm.weights, fitted, "fitted source")
    yield from _unknown("process_error", aspm.process_error, indices, "fitted index")
    yield from _unknown("separate_q_years", aspm.separate_q_years, indices, "fitted index")
    yield from _unknown("unreported_catch_fleet", [aspm.unreported_catch_fleet], belief.fleets, "fleet")
    if aspm.unreported_catch_years and not aspm.unreported_catch_fleet and len(belief.fleets) > 1:
        yield f"unreported_catch_fleet: say which fleet's selectivity that catch has: {', '.join(belief.fleets)}."
    first_age = belief.age_structured.ages[0]
    of_recruits = [name for name, index in belief.indices.items() if index.age == first_age]
    yield from _unknown("recruit_index", [aspm.recruit_index], of_recruits, f"index with age = {first_age} called")


def _years(aspm: "Aspm", belief: Fishery) -> Iterator[str]:
    first, last = belief.timeline.first_year, belief.timeline.first_projection_year - 1
    named = {
        "unreported_catch_years": aspm.unreported_catch_years,
        "separate_mortality_years": aspm.separate_mortality_years,
        "first_recruitment_year": [aspm.first_recruitment_year] if aspm.first_recruitment_year else [],
        **{f"separate_q_years.{name}": years for name, years in aspm.separate_q_years.items()},
    }
    for key, years in named.items():
        if len(set(years)) < len(years):
            yield f"{key}: a year is named twice."
        yield from (
            f"{key}: {year} is outside the history, {first} to {last}." for year in years if not first <= year <= last
        )


def _estimable(aspm: "Aspm", belief: Fishery) -> Iterator[str]:
    estimated, stock = aspm.estimated(belief), belief.age_structured
    if "recruitment" in estimated and not belief.year_classes.sigma.any() and "recruitment" not in aspm.priors:
        warn("An aspm is to estimate recruitment, but stock.recruitment.sigma is 0, so every strength stays at 1.")
    if "natural_mortality" in estimated and isinstance(stock.natural_mortality, Schedule):
        yield "estimate: natural_mortality is a schedule, so cannot be estimated. See separate_mortality_years."
    by_length = aspm.fits_tags(belief) and belief.tagging is not None and belief.tagging.by == "length"
    lengths = any(belief.compositions[name].type == "length" for name in aspm.composition_names(belief))
    if "length_cv" in estimated and not (lengths or by_length):
        yield "estimate: length_cv needs length compositions, or tags by length, among the data."
    if "selectivity" in estimated:
        blocks = estimable_blocks(aspm, belief)
        if not blocks:
            yield "estimate: selectivity needs compositions of a gear with a logistic or double_normal curve."
        for block in blocks:
            if isinstance(block.curve, KnifeEdge) or len(block.curve.values(belief.timeline.years)) > 1:
                yield (
                    f"estimate: the selectivity of '{belief.biology.gears[block.gear]}' cannot be estimated. "
                    "Use logistic or double_normal curves without schedules, one for each block of years."
                )


def _unused(aspm: "Aspm", belief: Fishery) -> Iterator[str]:
    kinds = {belief.compositions[name].type for name in aspm.composition_names(belief)}
    multinomial = "age" in kinds or ("length" in kinds and aspm.length_likelihood == "multinomial")
    recruitment = "recruitment" in aspm.estimated(belief)
    needs = {
        "francis_weighting": (multinomial, "multinomial compositions among the data"),
        "max_francis_multiplier": (aspm.francis_weighting or aspm.max_francis_multiplier == 1, "francis_weighting"),
        "tags_by_release": (aspm.fits_tags(belief), "tags among the data"),
        "years_at_liberty": (aspm.fits_tags(belief), "tags among the data"),
        "standardise_strengths": (recruitment, "recruitment to be estimated"),
        "first_recruitment_year": (recruitment, "recruitment to be estimated"),
        "unreported_catch_fleet": (bool(aspm.unreported_catch_years), "unreported_catch_years"),
    }
    yield from (f"{key}: it needs {what}." for key, (met, what) in needs.items() if getattr(aspm, key) and not met)


def _parameters(aspm: "Aspm", belief: Fishery) -> Iterator[str]:
    blocks = estimable_blocks(aspm, belief) if "selectivity" in aspm.estimated(belief) else []
    try:
        listed = list_parameters(
            aspm, belief, belief.timeline.length, blocks, float(np.max(belief.records.landed, initial=1))
        )
    except ValueError as error:
        yield f"priors or bounds: {error}"
        return
    known = dict.fromkeys([kind for kind, _ in listed] + [p.name for kind, p in listed if kind != "recruitment"])
    every = {*known, *(parameter.name for _, parameter in listed)}
    for key in ("priors", "bounds"):
        yield from _unknown(
            key, (name for name in getattr(aspm, key) if name not in every), known, "estimated parameter"
        )
