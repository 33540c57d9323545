"""Whether a fishery's settings agree with each other. Problems start with their key."""

from collections.abc import Iterator

import numpy as np

from mse.errors import warn
from mse.scenario.binning import bins_by_source
from mse.scenario.sizes import size_problems
from mse.scenario.structure import ground_problems, ogive_problems, structure_problems
from mse.scenario.units import unit_problems
from operating_models.fishery import Fishery
from operating_models.population.dynamics import CATCH, MATURITY, SPAWNING
from operating_models.specification.growth import LengthWeight
from operating_models.specification.sexes import with_keys
from operating_models.specification.sources import DataSource
from operating_models.specification.stock import AtDepletion, Stock
from operating_models.support.quantities import Schedule, by_year, central


def fishery_problems(fishery: Fishery) -> list[str]:
    sections = fishery.uncertain_parts | {"compositions": fishery.compositions, "experiments": fishery.experiments}
    problems = [*unit_problems(sections, fishery), *size_problems(fishery), *_fleets(fishery), *_sources(fishery)]
    if stock := fishery.stock:
        structure = list(structure_problems(fishery, stock))
        problems += structure or [*ogive_problems(fishery, stock), *_stock(fishery, stock)]
        problems = problems or [*_biology(fishery), *_bins(fishery, stock)]
        problems = problems or list(ground_problems(fishery))
    return problems


def simulation_problems(fishery: Fishery, sources: frozenset[str] = frozenset()) -> Iterator[str]:
    """What else it takes to fish it in the future, and to simulate these sources."""
    if not fishery.fishing.shares.any():
        yield f"fleets: give each fleet its share of future limits: {', '.join(fishery.fleets)}."
    for name, index in fishery.indices.items() if "indices" in sources else ():
        if name not in fishery.records.indices and (index.q is None or index.sigma is None):
            yield f"indices.{name}: it has no values in a table, so it needs q and sigma to be simulated."
        elif (
            index.sigma is None and not (real := fishery.records.indices[name]).se.any() and (real.values > 0).sum() < 3
        ):
            yield f"indices.{name}.sigma: under three values cannot show its error, so it needs this to be simulated."
    for name, source in fishery.compositions.items() if "compositions" in sources else ():
        if name not in fishery.records.compositions and source.sample_size is None:
            yield f"compositions.{name}.sample_size: it has no values in a table, so it needs this to be simulated."
    if "tags" in sources and fishery.tagging and fishery.tagging.per_tonne is None:
        if fishery.records.tags:
            warn("tagging.per_tonne is not set, so no tags are released in the projection.")
        else:
            yield "tagging.per_tonne: there is no table of releases, so it needs this to be simulated."


def _fleets(fishery: Fishery) -> Iterator[str]:
    for name, fleet in fishery.fleets.items():
        if (largest := by_year(fleet.future_iuu, fishery.timeline.years).max()) > 3:
            warn(f"fleets.{name}.future_iuu is {largest:g} times the catch. It is a ratio: 5% is 0.05.")
    shares = {name: fleet.share for name, fleet in fishery.fleets.items() if fleet.share is not None}
    if shares and abs(sum(shares.values()) - 1) > 2e-3:
        listed = ", ".join(f"{name} {share:g}" for name, share in shares.items())
        yield f"fleets: each fleet's share must add up to 1, but they add to {sum(shares.values()):g} ({listed})."


def _sources(fishery: Fishery) -> Iterator[str]:
    stock, several = fishery.stock, len(fishery.fleets) > 1
    whales = any(fleet.depredation != 0 for fleet in fishery.fleets.values())
    for name, index in fishery.indices.items():
        if index.fleet and index.fleet not in fishery.fleets:
            yield f"indices.{name}.fleet: the catch table has no fleet '{index.fleet}'."
        if several and (stock or whales) and not (index.fleet or index.selectivity or index.age is not None):
            yield f"indices.{name}.fleet: say which fleet it follows: {', '.join(fishery.fleets)}."
        if stock and index.age is not None and not stock.ages[0] <= index.age < stock.ages[1]:
            yield f"indices.{name}.age: it must be from {stock.ages[0]} to {stock.ages[1] - 1}, below the plus group."
        if name in fishery.records.indices and index.q is not None and not isinstance(index.q, Schedule):
            warn(f"indices.{name}.q is not used, because the index's values in the table set it.")
    for name, source in fishery.compositions.items():
        if several and not (source.fleet or source.index or source.selectivity):
            yield f"compositions.{name}.fleet: say which fleet is sampled: {', '.join(fishery.fleets)}."
        if source.index and fishery.indices[source.index].selectivity is None:
            yield f"compositions.{name}.index: '{source.index}' is not a survey with its own selectivity."
    if several and fishery.experiments and not fishery.experiments.fleet:
        yield f"experiments.fleet: say which fleet fishes them: {', '.join(fishery.fleets)}."
    if fishery.experiments and fishery.experiments.patch_area > fishery.experiments.fished_area:
        yield "experiments.patch_area: a patch cannot be larger than the fished area."
    if (tagging := fishery.tagging) and tagging.classes != "length" and tagging.growth_retardation:
        warn("tagging.growth_retardation is not used, because tags are not by length.")
    if tagging and tagging.classes == "total" and tagging.bins:
        warn("tagging.bins is not used, because tags are counted in total.")
    in_length = [f"compositions.{name}" for name, source in fishery.compositions.items() if source.type == "length"]
    for key in in_length + (["tagging"] if tagging and tagging.classes == "length" else []):
        if not (stock and stock.growth and all(central(stock.growth_of(sex).cv) > 0 for sex in stock.sex_shares)):
            yield f"{key}: lengths need stock.growth with its cv, the spread of length at age."
    sources: dict[str, DataSource | None] = {f"indices.{name}": index for name, index in fishery.indices.items()}
    sources |= {f"compositions.{name}": source for name, source in fishery.compositions.items()}
    for key, each in (sources | {"tagging": tagging, "experiments": fishery.experiments}).items():
        if each and each.from_year is not None and each.from_year < fishery.timeline.first_year:
            yield f"{key}.from_year: it is before the stock's first year, {fishery.timeline.first_year}."


def _bins(fishery: Fishery, stock: Stock) -> Iterator[str]:
    """Bins in another unit than the fish put them all in one."""
    for key, (kind, edges) in bins_by_source(fishery).items():
        span = f"{key}.bins: they run from {edges[0]:g} to {edges[-1]:g}"
        if kind == "age" and edges[1] > stock.ages[1]:
            yield f"{span}, past the plus group of {stock.ages[1]}. These bins are in years."
        elif kind == "length" and stock.growth:
            linf = stock.greatest_length(fishery.timeline.years)
            # A survey of young fish may stop far short of linf, so that tells only of a linf that is itself unlikely.
            if edges[1] > 1.2 * linf or edges[-1] < linf / (3 if linf > 500 else 20):
                yield f"{span}, but stock.growth.linf is {linf:g}. Both are in cm."


def _stock(fishery: Fishery, stock: Stock) -> Iterator[str]:
    first, last = fishery.timeline.first_year, fishery.timeline.first_projection_year - 1
    # SSB in the year after the last catch is known only if it is measured before that year's fishing.
    latest = last + (not fishery.calendar.follows_fishing(fishery.calendar.spawning))
    if isinstance(stock.ssb0, AtDepletion) and not fishery.timeline.first_catch_year <= stock.ssb0.year <= latest:
        yield (
            f"stock.ssb0.year: {stock.ssb0.year} is outside the catch history, "
            f"{fishery.timeline.first_catch_year} to {last}."
        )
    if (years := stock.recruitment.resample) and not first <= years[0] <= years[1] <= last:
        yield f"stock.recruitment.resample: give a first and a last year within the history, {first} to {last}."
    if years and stock.recruitment.autocorrelation:
        warn("stock.recruitment.autocorrelation applies only to the past, because future strengths are resampled.")
    for year in fishery.implementation.no_agreement_years:
        if year <= last:
            yield f"implementation.no_agreement_years: {year} is before the projection, which starts in {last + 1}."


def _biology(fishery: Fishery) -> Iterator[str]:
    with np.errstate(all="ignore"):
        population = fishery.biology.population
    mature = population.weight[population.epoch, SPAWNING] * population.curves[population.row[:, MATURITY]]
    if not np.isfinite(population.weight).all() or not mature.sum(axis=1).min() > 0:
        yield "stock.weight: the mature fish have no finite, positive weight. Check weight, growth and maturity."
    else:
        yield from _fish_sizes(fishery)


def _fish_sizes(fishery: Fishery) -> Iterator[str]:
    """The scale of a fish's weight cancels out of every biomass, until tags count fish against tonnes."""
    stock, now = fishery.age_structured, fishery.timeline.years[:1]
    heaviest = 1000 * fishery.biology.population.weight[0, CATCH].max()
    is_absurd, doubts = not 0.0005 <= heaviest <= 2000, []
    linf = stock.greatest_length(now) if stock.growth else 100.0
    for key, weight in with_keys("stock.weight", stock.weight).items():
        if isinstance(weight, LengthWeight):
            at_a_metre = by_year(weight.a, now)[0] * 100 ** by_year(weight.b, now)[0]
            if not 1 <= at_a_metre <= 50:
                doubts.append(
                    f"{key}: a fish of {at_a_metre:,.4g} kg at one metre is unlikely. Its a is for kg and cm."
                )
                is_absurd |= not 0.1 <= at_a_metre <= 500 and 5 <= linf <= 500
        elif not 0.005 <= max(weight) <= 1000:
            doubts.append(f"{key}: the heaviest fish weighs {max(weight):,.4g} kg. Weights are in kg.")
    if not 5 <= linf <= 500:
        doubts.append(f"stock.growth.linf: {linf:g} cm is unlikely. Lengths are in cm.")
    if is_absurd and fishery.tagging:
        yield from doubts
    else:
        for doubt in doubts:
            warn(doubt)
