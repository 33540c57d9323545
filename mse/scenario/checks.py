"""Whether a fishery's settings agree with each other. Problems start with their key."""

import itertools
from collections.abc import Iterator

import numpy as np

from mse.errors import warn
from mse.scenario.binning import bins_by_source
from mse.scenario.sizes import size_problems
from mse.scenario.units import unit_problems
from operating_models.fishery import Fishery
from operating_models.specification.curves import Ogive, curves_of, tabulate
from operating_models.specification.sources import Source
from operating_models.specification.stock import AtDepletion, LengthWeight, Stock
from operating_models.support.compiled import Integers
from operating_models.support.quantities import Schedule, by_year, central


def fishery_problems(fishery: Fishery) -> list[str]:
    sections = fishery.uncertain_parts | {"compositions": fishery.compositions, "experiments": fishery.experiments}
    problems = [*unit_problems(sections, fishery), *size_problems(fishery), *_fleets(fishery), *_sources(fishery)]
    if stock := fishery.stock:
        problems += [*_ogives(fishery, stock), *_stock(fishery, stock)]
        problems = problems or [*_biology(fishery), *_bins(fishery, stock)]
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
        if several and not (source.fleet or source.index):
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
        if not (stock and stock.growth and central(stock.growth.cv) > 0):
            yield f"{key}: lengths need stock.growth with its cv, the spread of length at age."
    sources: dict[str, Source | None] = {f"indices.{name}": index for name, index in fishery.indices.items()}
    sources |= {f"compositions.{name}": source for name, source in fishery.compositions.items()}
    for key, each in (sources | {"tagging": tagging, "experiments": fishery.experiments}).items():
        if each and each.from_year is not None and each.from_year < fishery.timeline.first_year:
            yield f"{key}.from_year: it is before the stock's first year, {fishery.timeline.first_year}."


def _ogives(fishery: Fishery, stock: Stock) -> Iterator[str]:
    ogives: dict[str, Ogive | None] = {"stock.maturity": stock.maturity}
    ogives |= {f"fleets.{name}.selectivity": fleet.selectivity for name, fleet in fishery.fleets.items()}
    ogives |= {
        f"indices.{n}.selectivity": i.selectivity for n, i in fishery.indices.items() if i.selectivity is not None
    }
    ages, years = stock.age_classes, fishery.timeline.years
    count = len(ages)
    if isinstance(stock.weight, tuple) and len(stock.weight) != count:
        yield f"stock.weight: ages {ages[0]} to {ages[-1]} need {count} values, not {len(stock.weight)}."
    for key, ogive in ogives.items():
        starts = [curve.from_year for curve in curves_of(ogive or ())]
        if ogive is None:
            yield f"{key}: this is required, and missing."
        elif not starts and isinstance(ogive, tuple) and len(ogive) != count:
            yield f"{key}: ages {ages[0]} to {ages[-1]} need {count} values, not {len(ogive)}."
        elif any(later is None or later <= (earlier or 0) for earlier, later in itertools.pairwise(starts)):
            yield f"{key}: each curve after the first needs a from_year, later than the one before."
        elif (peak := (table := tabulate(ogive, ages, years)[0]).max(axis=1).min()) < _least_peak(
            key, ogive, stock, years
        ):
            yield (
                f"{key}: it is at most {peak:.2g} at ages {ages[0]} to {ages[-1]}, so it takes in next to no fish. "
                + ("Curves are of age, not length." if starts else "Its greatest value is usually 1.")
            )
        elif ages[0] == 0 and table[:, 0].max() > 0.05 and (key == "stock.maturity" or stock.season.spawning > 0):
            yield f"{key}: fish of age 0 are only just spawned, so this must be near 0 for them. Or recruit at age 1."
        elif starts and (starts[0] or 0) > fishery.timeline.first_catch_year:
            warn(f"{key}: the first curve also holds before its from_year, {starts[0]}.")


def _least_peak(key: str, ogive: Ogive, stock: Stock, years: Integers) -> float:
    """How high an ogive must rise to be what was meant."""
    if not (curves := curves_of(ogive)):
        return 1e-6 if key.startswith("indices") else 0.01  # A survey's q makes up for the scale of its list.
    # A wide curve in cm still has a tail among the ages, so where its middle lies tells more than its height.
    middle = max(curve.values(years)[:, 0].max() for curve in curves)
    return 0.9 if middle > 1.5 * stock.ages[1] else 0.1


def _bins(fishery: Fishery, stock: Stock) -> Iterator[str]:
    """Bins in another unit than the fish put them all in one."""
    for key, (kind, edges) in bins_by_source(fishery).items():
        span = f"{key}.bins: they run from {edges[0]:g} to {edges[-1]:g}"
        if kind == "age" and edges[1] > stock.ages[1]:
            yield f"{span}, past the plus group of {stock.ages[1]}. These bins are in years."
        elif kind == "length" and stock.growth:
            linf = by_year(stock.growth.linf, fishery.timeline.years).max()
            # A survey of young fish may stop far short of linf, so that tells only of a linf that is itself unlikely.
            if edges[1] > 1.2 * linf or edges[-1] < linf / (3 if linf > 500 else 20):
                yield f"{span}, but stock.growth.linf is {linf:g}. Both are in cm."


def _stock(fishery: Fishery, stock: Stock) -> Iterator[str]:
    first, last = fishery.timeline.first_year, fishery.timeline.first_projection_year - 1
    # SSB in the year after the last catch is known only if it is measured before that year's fishing.
    latest = last + (stock.season.spawning == 0)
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
    if not np.isfinite(population.weight).all() or not (population.weight * population.maturity).sum(axis=1).min() > 0:
        yield "stock.weight: the mature fish have no finite, positive weight. Check weight, growth and maturity."
    else:
        yield from _fish_sizes(fishery)


def _fish_sizes(fishery: Fishery) -> Iterator[str]:
    """The scale of a fish's weight cancels out of every biomass, until tags count fish against tonnes."""
    stock, now = fishery.age_structured, fishery.timeline.years[:1]
    heaviest = 1000 * fishery.biology.population.weight[0].max()
    is_absurd = not 0.0005 <= heaviest <= 2000
    doubts = []
    if isinstance(stock.weight, LengthWeight):
        at_a_metre = by_year(stock.weight.a, now)[0] * 100 ** by_year(stock.weight.b, now)[0]
        if not 1 <= at_a_metre <= 50:
            doubts.append(
                f"stock.weight: a fish of {at_a_metre:,.4g} kg at one metre is unlikely. Its a is for kg and cm."
            )
            is_absurd |= not 0.1 <= at_a_metre <= 500 and 5 <= _linf(stock, now) <= 500
    elif not 0.005 <= heaviest <= 1000:
        doubts.append(f"stock.weight: the heaviest fish weighs {heaviest:,.4g} kg. Weights are in kg.")
    if stock.growth and not 5 <= _linf(stock, now) <= 500:
        doubts.append(f"stock.growth.linf: {_linf(stock, now):g} cm is unlikely. Lengths are in cm.")
    if is_absurd and fishery.tagging:
        yield from doubts
    else:
        for doubt in doubts:
            warn(doubt)


def _linf(stock: Stock, now: Integers) -> float:
    assert stock.growth is not None
    return by_year(stock.growth.linf, now)[0]
