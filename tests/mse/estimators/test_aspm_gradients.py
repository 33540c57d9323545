"""The analytic gradient against central differences, with every kind of data and parameter at once."""

import numpy as np
import pytest

from mse.estimators.aspm.objective import gradients_in_lanes
from mse.estimators.aspm.problem import SHORTFALL
from mse.estimators.aspm.search import evaluate, evaluated, gradients, nudged_gradients
from mse.estimators.fitting.optimiser import NUDGE
from operating_models.population.dynamics import before_the_cap
from tests.mse.estimators.cases import BINS, CATCH, LENGTHS, YEARS, aspm, assembled, differences

SEASONS = {"pulse": (0, 0, 0), "annex": (0.42, 0.33, 0.5), "continuous": (0, 1, 0), "spawning_last": (0.2, 0.5, 1)}
LOGISTIC = {"type": "logistic", "a50": 7.0, "delta": 0.8}
LOSSES = {"per_tonne": 1.0, "initial_mortality": 0.1, "shedding": 0.05, "reporting_rate": 0.9, "overdispersion": 1.5}
TAGS = {
    "total": LOSSES,
    "age": LOSSES | {"by": "age", "mixing": [1.6, 0.7]},
    "length": LOSSES | {"by": "length", "bins": BINS, "growth_retardation": 0.5},
}


def everything(scenario, season, first_age, tags, **settings):
    catch = {"year": [*YEARS, *YEARS], "fleet": ["longline"] * 15 + ["pot"] * 15, "catch": [*CATCH * 0.7, *CATCH * 0.2]}
    blocks = [LOGISTIC, LOGISTIC | {"from_year": 2008, "a50": 6.0, "decline": 0.05, "decline_from": 9}]
    return scenario(
        {"catch": catch | {"iuu": 100}},
        stock={"ages": [first_age, 20], "season": dict(zip(("before", "during", "spawning"), season, strict=True))},
        fleets={
            "longline": {"selectivity": blocks, "depredation": 0.1, "share": 0.5},
            "pot": {"selectivity": {"type": "double_normal", "peak": 9.3, "left": 3, "right": 8}, "share": 0.5},
        },
        indices={
            "cpue": {"fleet": "longline", "q": 1e-5, "sigma": 0.2, "abundance_power": 0.7},
            "survey": {"selectivity": LOGISTIC | {"a50": 3.0}, "q": 1.0, "sigma": {2001: 0.1, 2015: 0.3}},
            "young": {"age": first_age, "q": 1.0, "sigma": 0.3},
        },
        compositions={
            "ages": {"type": "age", "fleet": "pot", "sample_size": 100, "ageing_cv": 0.1},
            "survey_ages": {"type": "age", "index": "survey", "sample_size": 50},
            "lengths": LENGTHS["lengths"] | {"fleet": "longline"},
        },
        tagging=TAGS[tags],
        estimators=aspm(
            **{
                "estimate": ["ssb0", "recruitment", "selectivity", "length_cv", "natural_mortality"],
                "recent_years": 2,
                "process_error": {"survey": "estimate"},
                "unreported_catch_years": [2005],
                "unreported_catch_fleet": "pot",
                "separate_mortality_years": [2007],
                "priors": {
                    "natural_mortality": {"type": "normal", "mean": 0.15, "sd": 0.03},
                    "unreported_catch": {"type": "normal", "mean": 500, "sd": 900},
                },
            }
            | settings
        ),
    )


def check(model, ssb0):
    x = model.parameters.start + 0.05 * np.random.default_rng(1).random(len(model.parameters.start))
    x[0] = np.log(ssb0)
    gradient = evaluated(model, x).gradient
    assert (gradient != 0).all()
    assert gradient == pytest.approx(differences(lambda x: evaluate(model, x), x), rel=2e-5, abs=2e-4)
    if not len(model.layout.key_entries.rows):
        # Lanes on both sides of the cap, and more points than one batch holds.
        points = x + np.linspace(-0.1, 0.3, 11)[:, None]
        in_lanes, one_by_one = gradients(model, points), [evaluated(model, point) for point in points]
        assert in_lanes[0] == pytest.approx(np.array([each.gradient for each in one_by_one]), rel=1e-7, abs=1e-6)
        assert in_lanes[1] == pytest.approx(np.array([each.derived for each in one_by_one]), rel=1e-9)
        # For a Hessian, each year class is run only from its own year, and gives the derivatives by the later ones.
        points = x + 0.1 * np.eye(len(x))
        if model.layout.builders.share_in_mean:  # That is with the mean of the standardised strengths held.
            points = np.column_stack([points, np.full(len(x), model.layout.log_mean_strength(x, model.values)[0])])
        shortened, whole = gradients(model, points, model.layout.acts_from), gradients(model, points)
        upper = [np.triu(found[:, : len(x)]) for found, _ in (shortened, whole)]
        assert upper[0] == pytest.approx(upper[1], rel=1e-10, abs=1e-10)
        assert shortened[1] == pytest.approx(whole[1], rel=1e-12)
        # The chain rule puts back what goes through that mean.
        shortened, whole = nudged_gradients(model, x), gradients(model, x + NUDGE * np.eye(len(x)))
        hessians = [np.triu(found - gradient) / NUDGE for found, _ in (shortened, whole)]
        scale = np.sqrt(np.outer(*[np.abs(hessians[1].diagonal()) + 1] * 2))
        assert hessians[0] / scale == pytest.approx(hessians[1] / scale, abs=1e-4)
        assert (shortened[1] - whole[1]) / NUDGE == pytest.approx(0, abs=1e-6)
        assert len({kinds[:2] for kinds in gradients_in_lanes.signatures}) == 1, "It is slow to compile twice."
        evaluate(model, x)


@pytest.mark.parametrize("tags", TAGS)
@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize("season", SEASONS)
def test_gradient_below_and_beyond_the_cap(scenario, season, first_age, tags):
    model = assembled(everything(scenario, SEASONS[season], first_age, tags, standardise_strengths=tags == "age"))
    check(model, 70_000)
    assert model.problem.fits.parts[SHORTFALL] == 0
    for ssb0 in np.geomspace(30_000, 10_000, 60):
        evaluate(model, np.r_[np.log(ssb0), model.parameters.start[1:]])
        if before_the_cap(model.problem.model.trajectory).max() > 1.1:
            break
    check(model, ssb0 * 0.95)
    assert model.problem.fits.parts[SHORTFALL] > 0


def test_gradient_with_a_recruit_index_and_multinomial_lengths(scenario):
    settings = {"recruit_index": "young", "length_likelihood": "multinomial", "tags_by_release": True}
    estimate = ["ssb0", "selectivity", "length_cv", "natural_mortality"]
    check(assembled(everything(scenario, SEASONS["annex"], 3, "length", estimate=estimate, **settings)), 70_000)


def test_gradient_with_an_early_year_class_tied_to_a_late_one(scenario):
    settings = {"estimate": ["ssb0", "recruitment", "selectivity"], "priors": {}, "standardise_strengths": True}
    same = {"recruitment_2002": "recruitment_2012"}
    check(assembled(everything(scenario, SEASONS["pulse"], 1, "total", same=same, **settings)), 70_000)


SEXES = {
    "sexes": {"female": 0.55, "male": 0.45},
    "natural_mortality": {"female": [0.3, 0.2] + [0.13] * 18, "male": 0.16},
    "growth": {
        "female": {"linf": 160.0, "k": 0.065, "t0": -1.5, "cv": 0.1, "oldest_cv": 0.07},
        "male": {
            "type": "schnute",
            "y1": 22,
            "y2": 105,
            "tau1": 1,
            "tau2": 20,
            "a": 0.1,
            "b": 1.3,
            "cv": 0.12,
            "normal": "casal",
        },
    },
    "maturity": {
        "female": {"type": "logistic", "by": "length", "a50": 85.0, "ato95": 20.0},
        "male": {"type": "logistic", "a50": 9.0, "ato95": 4.0},
    },
}
STEPS = [
    {"name": "a", "mortality": 0.3, "age_offset": 0.2},
    {"name": "b", "mortality": 0.4, "fishing": True, "age_offset": 0.5},
    {"name": "c", "mortality": 0.3, "ageing": True, "recruitment": True},
]
BY_LENGTH = {"type": "double_normal", "by": "length", "peak": 70.0, "left": 12.0, "right": 50.0, "plateau": 5.0}
PRIOR = {"type": "lognormal", "median": 0.8, "log_sd": 0.6}


def with_sexes(scenario, stock, tagging, lengths, **settings):
    catch = {"year": [*YEARS, *YEARS], "fleet": ["longline"] * 15 + ["pot"] * 15, "catch": [*CATCH * 0.7, *CATCH * 0.2]}
    exponential = {"type": "double_exponential", "x0": 7.3, "y0": 0.9, "y1": 0.05, "y2": 0.3, "x1": 1, "x2": 20}
    when = {"step": "c", "through": 0.3} if "steps" in stock else {"step": "during", "through": 0.6}
    return scenario(
        {"catch": catch},
        stock={"ages": [1, 20]} | SEXES | stock,
        fleets={
            "longline": {"selectivity": {"female": LOGISTIC, "male": LOGISTIC | {"scale": 0.7}}, "share": 0.5},
            "pot": {"selectivity": BY_LENGTH, "share": 0.5},
        },
        indices={
            "cpue": {"fleet": "pot", "q": 1e-5, "sigma": 0.2, "when": when},
            "survey": {"selectivity": exponential, "q": 0.8, "sigma": 0.2, "units": "numbers", "when": when},
        },
        compositions={
            "ages": {"type": "age", "fleet": "longline", "sample_size": 100, "ageing_cv": 0.1},
            "cut": {
                "type": "age",
                "index": "survey",
                "sample_size": 50,
                "bins": [3, 4, 6, 9],
                "minus_group": False,
                "upper_edge": 14,
            },
            "pots": {"fleet": "pot", "by_sex": False, "type": "age", "sample_size": 80} | lengths,
        },
        tagging=LOSSES | tagging,
        estimators=aspm(
            **{
                "estimate": ["ssb0", "recruitment", "selectivity", "maturity", "natural_mortality"],
                "recent_years": 2,
                "priors": {
                    "q_survey": PRIOR,
                    "maturity_male_a50": {"type": "beta", "mean": 9, "sd": 1, "min": 5, "max": 15},
                },
            }
            | settings
        ),
    )


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize("ssb0", [70_000, 19_000])
def test_gradient_with_sexes_and_curves_by_length(scenario, ssb0):
    stock = {"spawning_sexes": ["female", "male"], "season": {"before": 0.4, "during": 0.3, "spawning": 0.5}}
    check(model := assembled(with_sexes(scenario, stock, {"by": "age", "by_sex": True}, {})), ssb0)
    assert (model.problem.fits.parts[SHORTFALL] > 0) == (ssb0 < 70_000)
    assert {"longline_male_scale", "maturity_female_ato95", "female_natural_mortality"} < set(model.parameters.index)


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize("likelihood", ["lognormal", "multinomial"])
def test_gradient_through_keys_that_a_curve_and_the_spread_of_lengths_both_change(scenario, likelihood):
    estimate = ["ssb0", "selectivity", "maturity", "length_cv"]
    lengths = LENGTHS["lengths"] | {"by_sex": True}
    loaded = with_sexes(scenario, {}, TAGS["length"], lengths, estimate=estimate, length_likelihood=likelihood)
    check(assembled(loaded), 70_000)


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize("strength_priors", ["raw", "standardised"])
def test_gradient_with_time_steps_and_casal2s_likelihoods_and_priors(scenario, strength_priors):
    stock = {"steps": STEPS, "spawning": {"step": "c", "through": 0.5}}
    tagging = {
        "by": "length",
        "bins": BINS,
        "minus_group": False,
        "upper_edge": 140,
        "double_tagged": True,
        "released": {"fleet": "longline", "when": {"step": "b", "through": 1.0}},
        "scanned": {"selectivity": LOGISTIC, "when": {"step": "b", "through": 0.5}},
    }
    settings = {
        "estimate": ["ssb0", "recruitment", "longline_female_a50", "process_error_cpue", "natural_mortality"],
        "same": {"longline_male_a50": "longline_female_a50", "scanned_a50": "longline_female_a50"},
        "fixed": {"recruitment_2004": 1.4, "q_survey": 0.8},
        "priors": {"recruitment": PRIOR},
        "prior_scale": "natural",
        "index_likelihood": "mean",
        "delta": {"ages": 0.01, "tags": 0.001},
        "standardise_years": [2003, 2011],
        "strength_priors": strength_priors,
        "tags_sexes_alike": strength_priors == "raw",
        "strength_average": {"multiplier": 10},
        "strength_smoothing": {"multiplier": 5, "order": 2, "years": [2001, 2008]},
    }
    check(model := assembled(with_sexes(scenario, stock, tagging, {}, **settings)), 70_000)
    assert model.layout.acts_from[-1] == 12  # So the shortened runs were tried.
