"""Each likelihood against scipy.stats on a plain model of the stock, at sizes away from the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from mse.estimators.aspm import francis
from mse.estimators.aspm.composition_data import pooled_ends
from mse.estimators.aspm.search import evaluate
from operating_models.observations import IndexSeries
from tests.fishery import AGES as AGE_SAMPLES
from tests.fishery import CPUE
from tests.mse.estimators.cases import (
    AGES,
    CATCH,
    LENGTHS,
    STEADY,
    YEARS,
    aspm,
    assembled,
    length_at,
    observed,
    older,
    plain_history,
)

SIZES = (45_000, 60_000, 140_000)
SEASON = {"before": 0.4, "during": 0.3, "spawning": 0.5}
LENGTH_EDGES = np.arange(50, 131, 10)


def agrees(model, log_likelihood, rel=1e-5):
    """The two differ only by a constant."""
    ours = np.array([evaluate(model, np.log([size])) for size in SIZES])
    theirs = -np.array([log_likelihood(size) for size in SIZES])
    assert np.ptp(theirs) > 0.05
    assert ours[1:] - ours[0] == pytest.approx(theirs[1:] - theirs[0], rel=rel, abs=1e-6)


def key(inner_edges, means, cv):
    """(bin, age), with open ends."""
    return np.diff(stats.norm.cdf(np.r_[-np.inf, inner_edges, np.inf][:, None], means, cv * means), axis=0)


SE = np.linspace(0.05, 0.3, 15)
HEAVIER = np.interp(YEARS, [2004, 2005, 2012], [0, 1, 5])


@pytest.mark.parametrize(
    ("sigma", "se", "settings", "known_variance", "estimated", "weight"),
    [
        (None, 0 * SE, {}, 0 * SE, True, 1),
        (0.2, SE, {}, SE**2 + 0.04, False, 1),
        (None, SE, {}, SE**2, True, 1),
        (None, SE, {"process_error": {"cpue": 0.3}}, np.log(1 + np.expm1(SE**2) + 0.09), False, 1),
        (0.05, SE, {"process_error": {"cpue": "estimate"}}, SE**2 + 0.0025, True, 1),
        (None, 0 * SE, {"weights": {"cpue": {2004: 0.0, 2005: 1.0, 2012: 5.0}}}, 0 * SE, True, HEAVIER),
        (0.2, SE, {"separate_q_years": {"cpue": [2003]}}, SE**2 + 0.04, False, YEARS != 2003),
    ],
)
def test_index(scenario, sigma, se, settings, known_variance, estimated, weight):
    values = plain_history(60_000).biomass * 1e-5 * np.exp(0.3 * np.random.default_rng(1).normal(size=15))
    loaded = scenario(
        {"indices": {"year": YEARS, "index": "cpue", "value": values, "se": se}},
        data={"indices": "indices.csv"},
        stock=STEADY | {"season": SEASON},
        fleets={"longline": {"depredation": {2001: 0.0, 2015: 0.28}}},
        indices={"cpue": {} if sigma is None else {"sigma": sigma}},
        estimators=aspm(**settings),
    )
    whales = np.linspace(1, 1.28, 15)

    def log_likelihood(ssb0):
        residuals = np.log(values * whales / plain_history(ssb0, CATCH * whales, SEASON.values()).biomass)

        def cost(free):
            sd = np.sqrt(known_variance + estimated * np.exp(free[1]))
            return -(weight * stats.norm.logpdf(residuals, free[0], sd)).sum()

        return -optimize.minimize(cost, [residuals.mean(), -2], method="Nelder-Mead", tol=1e-10).fun

    agrees(assembled(loaded), log_likelihood)


def test_closed_form_q_and_sigma_are_the_mean_and_sd_of_the_log_residuals(scenario):
    loaded = scenario(stock=STEADY, indices=CPUE, estimators=aspm(process_error={"cpue": "estimate"}))
    values = plain_history(60_000).biomass * 3e-5 * np.exp(np.resize([0.5, -0.5, 0], 15))
    model = assembled(loaded, replace(observed(loaded)[2], indices={"cpue": IndexSeries(values, np.zeros(15))}))
    evaluate(model, np.log([60_000]))
    assert np.exp(model.problem.fits.indices.log_q) == pytest.approx([3e-5])
    assert model.problem.fits.indices.extra_variance == pytest.approx([0.25 * 2 / 3 - 0.2**2])


def proportions(ssb0, classes):
    selected = plain_history(ssb0).selected
    return selected @ classes.T / selected.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("source", "settings", "classes", "weight"),
    [
        (AGE_SAMPLES["ages"], {}, np.eye(25), 1),
        (AGE_SAMPLES["ages"] | {"ageing_cv": 0.1}, {}, key(AGES[1:] - 0.5, AGES, 0.1), 1),
        (AGE_SAMPLES["ages"] | {"overdispersion": 4}, {"weights": {"sample": 0.5}}, np.eye(25), 0.125),
        (LENGTHS["lengths"], {"length_likelihood": "multinomial"}, key(LENGTH_EDGES, length_at(AGES), 0.1), 1),
    ],
)
def test_multinomial(scenario, source, settings, classes, weight):
    loaded = scenario(stock=STEADY, compositions={"sample": source}, estimators=aspm(**settings))
    size = source["sample_size"]
    counts = np.rint(observed(loaded)[2].compositions["sample"].proportions * size)
    agrees(
        assembled(loaded),
        lambda ssb0: weight * stats.multinomial.logpmf(counts, size, proportions(ssb0, classes)).sum(),
    )


def test_brandaos_lengths(scenario):
    bins = [50, 65, 75, 85, 95, 105]
    source = {"type": "length", "sample_size": 2000, "bins": bins}
    loaded = scenario(stock=STEADY, compositions={"lengths": source}, estimators=aspm())
    seen = observed(loaded)[2].compositions["lengths"].proportions
    assert seen.min() > 0.02

    def log_likelihood(ssb0):
        expected = proportions(ssb0, key(bins[1:], length_at(AGES), 0.1))
        sigma = np.sqrt(np.mean(expected * np.log(seen / expected) ** 2))
        return stats.norm.logpdf(np.log(seen), np.log(expected), sigma / np.sqrt(expected)).sum()

    agrees(assembled(loaded), log_likelihood)


def test_empty_bins_and_thin_tails_are_pooled():
    observed = np.array([0, 0.01, 0.04, 0.5, 0, 0.3, 0.14, 0.01, 0])
    closes = [0, 0, 1, 1, 0, 1, 0, 0, 1]
    assert pooled_ends(observed[None, None]).tolist() == [closes]
    assert pooled_ends(np.array([[observed / 10, observed * 0.9]])).tolist() == [closes * 2]
    assert pooled_ends(np.array([[observed, observed * 0]])).tolist() == [[*closes[:-1], *[0] * 9, 1]]


def test_francis_multiplier(scenario):
    loaded = scenario(stock=STEADY, compositions=AGE_SAMPLES, estimators=aspm())
    seen, model = observed(loaded)[2].compositions["ages"].proportions, assembled(loaded)
    evaluate(model, np.log([50_000]))
    ages = [stats.rv_discrete(values=(AGES, row)) for row in proportions(50_000, np.eye(25))]
    residuals = [(row @ AGES - age.mean()) / (age.std() / 200**0.5) for row, age in zip(seen, ages, strict=True)]
    assert francis.multipliers(model) == {"ages": pytest.approx(1 / np.var(residuals, ddof=1))}


LOSSES = {"initial_mortality": 0.1, "initial_loss": 0.2, "shedding": 0.05, "reporting_rate": 0.8, "overdispersion": 2}
BY_LENGTH = {"by": "length", "bins": LENGTHS["lengths"]["bins"]}


def tags_landed(ssb0, tags, tagging, untagged, tagged):
    """Tags reported (release year, year, class), and all fish landed (year, class). A third of removals is IUU."""
    get, midseason = tagging.get, 0.55
    killed = tags.released.sum(axis=1) * get("initial_mortality", 0)
    history, loss = plain_history(ssb0, 1.5 * CATCH, SEASON.values(), killed), 0.13 + get("shedding", 0)
    landed_rate = (CATCH / history.biomass)[:, None] * history.selectivity
    landed = history.selected * (CATCH / history.biomass)[:, None]
    reported, mixing = np.zeros(tags.recaptured.shape), [*get("mixing", []), *[1] * 15]
    for first in range(15):
        ages = untagged * landed[first]
        fish = tags.released[first] @ (ages / ages.sum(axis=1, keepdims=True))
        fish *= (1 - get("initial_mortality", 0)) * (1 - get("initial_loss", 0))
        fish = older(fish * np.exp(-loss * (1 - midseason)) * (1 - history.taken[first]))
        for year, mixed in zip(range(first + 1, 15), mixing, strict=False):
            caught = fish * np.exp(-loss * midseason) * mixed * landed_rate[year]
            reported[first, year] = tagged @ caught * get("reporting_rate", 1)
            fish = older(fish * np.exp(-loss) * (1 - mixed * history.taken[year]))
    return reported, landed @ untagged.T


@pytest.mark.parametrize(
    ("tagging", "settings"),
    [
        ({}, {}),
        (LOSSES, {"tags_by_release": True}),
        ({"mixing": [0.5, 1.5]}, {}),
        ({"by": "age"}, {"weights": {"tags": {2004: 0.0, 2005: 1.0, 2012: 5.0}}}),
        (LOSSES | {"by": "age"}, {"years_at_liberty": 3}),
        (BY_LENGTH, {}),
        (BY_LENGTH | LOSSES | {"growth_retardation": 0.75, "mixing": [0.5]}, {"years_at_liberty": 4}),
    ],
)
def test_tags(scenario, tagging, settings):
    loaded = scenario(
        {"catch": {"year": YEARS, "catch": CATCH, "iuu": CATCH / 2}},
        stock=STEADY | {"season": SEASON, "ssb0": 80_000},
        tagging={"per_tonne": 1.0} | tagging,
        estimators=aspm(**settings),
    )
    tags, by = observed(loaded)[2].tags, tagging.get("by")
    keys = [np.eye(25) if by else np.ones((1, 25))] * 2
    if by == "length":
        keys = [key(LENGTH_EDGES, length_at(AGES - lost), 0.1) for lost in (0, tagging.get("growth_retardation", 0))]
    liberty = (YEARS - YEARS[:, None])[:, :, None]
    fitted = (liberty > 0) & (liberty <= settings.get("years_at_liberty", 15))
    weight = (HEAVIER[:, None] if "weights" in settings else 1) / tagging.get("overdispersion", 1)

    def log_likelihood(ssb0):
        expected, landed = tags_landed(ssb0, tags, tagging, *keys)
        expected, counts = expected * fitted, tags.recaptured * fitted
        if not {"tags_by_release", "years_at_liberty", "mixing"} & {*tagging, *settings}:
            expected, counts = expected.sum(axis=0), counts.sum(axis=0)
        if by == "length":
            return (weight * stats.binom.logpmf(counts, tags.scanned, expected / landed)).sum()
        return (weight * stats.poisson.logpmf(counts, expected)).sum()

    agrees(assembled(loaded), log_likelihood)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"type": "lognormal", "median": 5e4, "log_sd": 0.3}, lambda b: stats.norm.logpdf(np.log(b / 5e4), 0, 0.3)),
        ({"type": "normal", "mean": 5e4, "sd": 2e4}, stats.norm(5e4, 2e4).logpdf),
    ],
)
def test_prior(scenario, prior, density):
    model = assembled(
        scenario(stock=STEADY, indices=CPUE, estimators=aspm(priors={"ssb0": prior}, weights={"cpue": 1e-12}))
    )
    agrees(model, density)


def test_recruitment_penalty_is_that_of_a_strength_with_a_mean_of_one(scenario):
    model = assembled(scenario(indices=CPUE, estimators=aspm(weights={"cpue": 1e-12})))
    errors = np.linspace(-0.6, 0.9, 8)
    assert list(model.parameters.index) == ["ssb0", *(f"recruitment_{year}" for year in range(2001, 2009))]
    assert evaluate(model, np.r_[12, errors - 0.125]) == pytest.approx((errors**2).sum() / 0.5)
    assert model.problem.model.trajectory.strengths[:15] == pytest.approx([*np.exp(errors - 0.125), *[1] * 7])
