"""The analytic gradient against central differences, with every kind of data and parameter at once."""

import numpy as np
import pytest

from mse.estimators.aspm.objective import DERIVED, SHORTFALL, objective
from mse.estimators.aspm.result import evaluate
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
    x[0], gradient = np.log(ssb0), np.empty(len(x))
    objective(x, model.problem, gradient, np.empty(len(DERIVED)))
    assert (gradient != 0).all()
    assert gradient == pytest.approx(differences(lambda x: evaluate(model, x), x), rel=2e-5, abs=2e-4)


@pytest.mark.parametrize("tags", TAGS)
@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize("season", SEASONS)
def test_gradient_below_and_beyond_the_cap(scenario, season, first_age, tags):
    model = assembled(everything(scenario, SEASONS[season], first_age, tags, standardise_strengths=tags == "age"))
    check(model, 70_000)
    assert model.problem.parts[SHORTFALL] == 0
    for ssb0 in np.geomspace(30_000, 10_000, 60):
        evaluate(model, np.r_[np.log(ssb0), model.parameters.start[1:]])
        if model.problem.model.trajectory.asked.max() > 1.1:
            break
    check(model, ssb0 * 0.95)
    assert model.problem.parts[SHORTFALL] > 0


def test_gradient_with_a_recruit_index_and_multinomial_lengths(scenario):
    settings = {"recruit_index": "young", "length_likelihood": "multinomial", "tags_by_release": True}
    estimate = ["ssb0", "selectivity", "length_cv", "natural_mortality"]
    check(assembled(everything(scenario, SEASONS["annex"], 3, "length", estimate=estimate, **settings)), 70_000)
