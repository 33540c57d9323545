"""The surplus production model, against JABBA's equations written out with scipy.stats."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import mse
from benchmarks import calibration
from mse.estimators.production import density
from mse.estimators.production.fit import ProductionFitter
from tests.fishery import CPUE
from tests.mse.estimators.cases import CATCH, PRIORS, QUICK, YEARS, differences

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
INDICES = pd.DataFrame(
    {
        "year": [*YEARS, 2004, 2009, 2010, 2014],
        "index": ["cpue"] * 15 + ["survey"] * 4,
        "value": [*np.linspace(2, 0.9, 15) * np.resize([1.1, 0.9, 1], 15), 40, 33, 25, 24],
        "se": np.linspace(0.05, 0.2, 19),
    }
)


def production(**settings):
    return {"fit": {"type": "surplus_production", "priors": PRIORS, **settings}}


@pytest.fixture
def real(scenario):
    def load(indices=INDICES, catch=None, others=None, **settings):
        tables = {"indices": indices} | ({"catch": catch} if catch else {})
        return scenario(tables, data={"indices": "indices.csv"}, estimators=production(**settings), **others or {})

    return load


def fitter(loaded):
    assumptions = loaded._contents.base_case.assumptions
    return ProductionFitter(loaded._contents.base_case.estimators["fit"], assumptions), assumptions.real_observations()


def log_posterior(x, m, extra, flat):
    """As a density of the logarithms. Whales take a tenth, and IUU vessels 200 t a year."""
    (k, r, psi, sigma), taus, p = np.exp(x[:4]), np.exp(x[4:6]), np.exp(x[6:])
    total = stats.norm.logpdf(x[:3], np.log([50_000, 0.2, 1]), [0.8, 0.3, 0.1]).sum()
    total += stats.invgamma.logpdf(sigma**2, 4, scale=0.01) + np.log(sigma**2)
    expected = np.maximum(p[:-1] + r / (m - 1) * p[:-1] * (1 - p[:-1] ** (m - 1)) - 1.1 * (CATCH + 200) / k, 0.001)
    total += stats.norm.logpdf(np.log(p), np.log([psi, *expected]), sigma).sum()
    total -= 500 * (np.log([*p / np.clip(p, 0.02, 1.3), max(sigma / 0.2, 1)]) ** 2).sum()
    for tau, (_, rows) in zip(taus, INDICES.groupby("index"), strict=True):
        if extra:
            total += stats.invgamma.logpdf(tau**2, 0.001, scale=0.001) + np.log(tau**2) - 500 * max(np.log(tau), 0) ** 2
        residuals = np.log(rows["value"] / (k * p[rows["year"] - 2001])).to_numpy()
        sd, log_q = np.sqrt(rows["se"].to_numpy() ** 2 + 0.04 + extra * tau**2), np.linspace(-25, 5, 3001)
        logs = stats.norm.logpdf(residuals, log_q[:, None], sd).sum(axis=1) + flat * log_q
        total += logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), log_q))
    return total


@pytest.mark.parametrize(
    ("shape", "m", "extra", "flat"), [("schaefer", 2, True, True), ("fox", 1.001, False, True), (0.6, 0.6, True, False)]
)
def test_the_density_and_its_gradient(real, shape, m, extra, flat):
    loaded = real(
        catch={"year": YEARS, "catch": CATCH, "iuu": 200},
        others={"fleets": {"longline": {"depredation": 0.1}}},
        shape=shape,
        estimate_extra_sigma=extra,
        q_prior="flat" if flat else "flat_in_log",
    )
    model, observations = fitter(loaded)
    problem, gradient = model.problem(observations)[0], np.empty(22)

    def objective(x):
        return density.objective(x, problem, gradient, np.empty(3))

    usual = np.log([45_000, 0.25, 0.9, 0.06, 0.1, 0.2, *np.linspace(1, 0.4, 16)])
    beyond_every_bound = np.log([20_000, 0.1, 1.2, 0.25, 1.2, 0.05, *np.geomspace(1.5, 0.015, 16)])
    assert objective(beyond_every_bound) - objective(usual) == pytest.approx(
        log_posterior(usual, m, extra, flat) - log_posterior(beyond_every_bound, m, extra, flat)
    )
    for x in (usual, beyond_every_bound):
        expected = differences(objective, x)
        objective(x)
        assert gradient == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_the_mode_recovers_a_stock_from_a_precise_index(real):
    catch, biomass = np.r_[np.linspace(1000, 6000, 10), [500] * 5], [40_000.0]
    for tonnes in catch:
        biomass.append(biomass[-1] + 0.3 * biomass[-1] * (1 - biomass[-1] / 40_000) - tonnes)
    loaded = real(
        {"year": YEARS, "value": np.array(biomass[:-1]) / 1e4},
        {"year": YEARS, "catch": catch},
        shape="schaefer",
        fixed_sigma=0.002,
        estimate_extra_sigma=False,
        priors=PRIORS | {"process_variance": {"shape": 4.0, "scale": 1e-6}},
    )
    result = mse.assess(loaded)
    truth = {"k": 40_000, "r": 0.3, "msy": 3000, "bmsy": 20_000, "fmsy": 0.15, "biomass": biomass[-2]}
    truth |= {"biomass_over_msy": biomass[-2] / 20_000, "rate_over_msy": 500 / biomass[-2] / 0.15}
    assert result.estimates["value"][list(truth)].to_dict() == pytest.approx(truth, rel=0.01)
    assert result.years["biomass"].to_dict() == pytest.approx(dict(enumerate(biomass, 2001)), rel=0.01)
    model, observations = fitter(loaded)
    fit, last = model.fit(observations, None), biomass[-1]
    assert fit.expected_biomass(np.zeros((0, 1))) == pytest.approx(last, rel=0.01)
    assert fit.expected_biomass(np.array([[5000.0]])) == pytest.approx(last * (1.3 - last * 0.3 / 4e4) - 5000, rel=0.01)
    assert fit.msy_status(0, np.ones(1)) == pytest.approx((biomass[-2] / 20_000, 0.15), rel=0.01)


def test_the_mode_holds_sigma_at_its_prior_median_and_the_shape_gives_bmsy(real):
    values = mse.assess(real(bmsy_over_k=0.3)).estimates["value"]
    assert values["process_sigma"] ** 2 == pytest.approx(stats.invgamma.median(4, scale=0.01))
    assert values["bmsy"] / values["k"] == pytest.approx(0.3)


def test_k_at_an_end_of_its_prior_is_no_estimate(real):
    result = mse.assess(real(priors=PRIORS | {"k": {"type": "uniform", "min": 200_000, "max": 300_000}}))
    assert (result.converged, result.reason) == (False, "K is at a bound of its prior")


def test_r_at_an_end_of_its_prior_gets_a_warning(real):
    result = mse.assess(real(priors=PRIORS | {"r": {"type": "uniform", "min": 0.6, "max": 0.7}}))
    assert result.warnings == ("at a bound, and treated as known in the intervals: r",)


def test_the_same_seed_gives_the_same_draws(real):
    model, observations = fitter(real(**QUICK))
    first, again, other = (model.fit(observations, np.random.default_rng(seed)).posterior.draws for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_true_values_rank_uniformly_among_the_draws():
    table = calibration.uniformity(calibration.ranks(40, chains=2, draws=150, warmup=150), bins=4)
    assert table["p_value"].min() > 0.005
    assert table["in_central_90"].mean() == pytest.approx(0.9, abs=0.06)


def test_refits_in_the_loop_match_fresh_fits_and_mcmc_is_near_them(scenario):
    def run(interval, **settings):
        rule = {"type": "constant_catch", "catch": 2000}
        procedures = {"fixed": {"estimator": "fit", "rule": rule, "interval": interval}}
        loaded = scenario(indices=CPUE, estimators=production(**settings), procedures=procedures)
        return mse.replay(loaded, "fixed").assessments.set_index("year")

    yearly, rarely, sampled = run(1), run(7), run(7, **QUICK)
    assert yearly["converged"].all() and sampled["converged"].all()
    assert yearly["biomass"][2023] == pytest.approx(rarely["biomass"][2023], rel=1e-3)
    assert sampled["depletion"].to_numpy() == pytest.approx(rarely["depletion"].to_numpy(), rel=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"indices": INDICES.replace({"value": {33: 0}})}, r"indices.csv.*row 18.*value"),
        ({"indices": INDICES.replace({"value": {33: -1}})}, r"indices.csv.*row 18.*value"),
        ({"indices": INDICES.replace({"year": {2015: 2016}})}, "2016 is outside the catch history, 2001 to 2015"),
        (
            {"indices": INDICES.replace({"year": {2001: 1999}}), "others": {"stock": {"first_year": 1990}}},
            "'cpue' starts before the catch history",
        ),
        ({"priors": PRIORS | {"r": {"type": "lognormal", "median": 0.2, "log_sd": 0}}}, r"priors.r.log_sd"),
        ({"priors": PRIORS | {"k": {"type": "uniform", "min": 9, "max": 5}}}, r"priors.k.*must be below max"),
        ({"priors": PRIORS | {"k": {"type": "uniform", "min": -9, "max": -5}}}, r"priors.* k "),
        ({"priors": PRIORS | {"r": {"type": "normal", "mean": -1, "sd": 0.1}}}, "prior of r lies below"),
        ({"priors": PRIORS | {"r": {"type": "normal", "mean": 20, "sd": 0.1}}}, "prior of r lies above"),
        ({"priors": PRIORS | {"r": {"type": "lognormal", "median": 20, "log_sd": 0.1}}}, "prior of r lies above"),
        ({"shape": 2, "bmsy_over_k": 0.4}, "only one of shape and bmsy_over_k"),
    ],
)
def test_bad_input(real, changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess(real(**changes))


def test_a_prior_on_k_in_thousands_of_tonnes_is_not_passed_in_silence(real):
    result = mse.assess(real(priors=PRIORS | {"k": {"type": "lognormal", "median": 50, "log_sd": 0.8}}))
    assert any(words.startswith("k is") and "Check the prior and its units" in words for words in result.warnings)
    bounded = {"k": {"type": "uniform", "min": 40, "max": 60}, "r": {"type": "uniform", "min": 0.1, "max": 0.3}}
    assert "could not have given the catch" in mse.assess(real(priors=bounded, **QUICK)).reason
