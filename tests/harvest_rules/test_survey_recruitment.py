"""The CCAMLR rule with future recruitment from a survey's recent years."""

import numpy as np
import pytest

import mse
from tests.fishery import CPUE
from tests.harvest_rules.test_ramps import STRUCTURE
from tests.operating_models.replicates import STEADY

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

SURVEY = {"recruitment": "survey", "index": "young", "recruitment_years": 5}
YOUNG = {"young": {"age": 3, "q": 1e-4, "sigma": 0.0}}
# The survey's last five years, 2011 to 2015, see at age 3 the fish that were of age 1 in 2009 to 2013.
WEAK = {"strengths": {"year": range(2001, 2016), "strength": [1.0] * 8 + [0.6, 0.8, 0.7, 0.9, 0.5, 1.4, 1.4]}}


def with_history(scenario, future_mean=1.0, **sections):
    recruitment = {"sigma": 0.0, "strengths": "strengths.csv", "mean": {2015: 1.0, 2016: future_mean}}
    stock = sections.pop("stock", {}) | {"recruitment": recruitment}
    return scenario(WEAK, stock=stock, indices=YOUNG, simulation={"replicates": 8, "years": 1}, **sections)


@pytest.mark.parametrize("structure", [{}, STRUCTURE], ids=["plain", "sexes and areas"])
def test_an_exact_survey_gives_the_limit_of_a_stock_whose_future_has_the_recent_mean(scenario, structure):
    expected = mse.precautionary_yield(with_history(scenario, 0.7, **structure)).catch_limit
    loaded = with_history(
        scenario,
        **structure,
        ccamlr_yield=SURVEY,
        estimators={"e": {"type": "perfect"}},
        procedures={"p": {"estimator": "e", "rule": {"type": "ccamlr", "draws": 8} | SURVEY}},
    )
    assert mse.precautionary_yield(loaded).catch_limit == pytest.approx(expected, rel=1e-3)
    assert mse.replay(loaded, "p").trajectories["catch_limit"][0] == pytest.approx(expected, rel=1e-3)
    assert expected < 0.7 * mse.precautionary_yield(with_history(scenario, **structure)).catch_limit


def test_a_survey_shows_what_the_fit_does_not(scenario):
    """The fit has every strength at 1, and the survey's last 5 of 15 values are halved: 0.5 over a mean of 5/6."""
    indices = YOUNG | {"cpue": CPUE["cpue"] | {"sigma": 1e-3}}
    table = mse.pseudo_data(scenario(stock=STEADY, indices=indices))["indices"]
    table["value"] *= np.where((table["index"] == "young") & (table["year"] > 2010), 0.5, 1)
    loaded = scenario(
        {"indices": table},
        stock=STEADY,
        indices=indices,
        data={"indices": "indices.csv"},
        estimators={"e": {"type": "aspm", "data": ["cpue"], "starts": 1}},
        procedures={"p": {"estimator": "e", "rule": {"type": "ccamlr", "draws": 64} | SURVEY}},
        ccamlr_yield=SURVEY,
    )
    advice = mse.advise(loaded, "p")
    assert advice.readings == pytest.approx({"Mean strength of future year classes": 0.6}, rel=0.005)
    from_yield = mse.precautionary_yield(loaded, estimator="e", replicates=64).catch_limit
    assert from_yield == pytest.approx(advice.catch_limit, rel=0.02)


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"recruitment": "survey"}, "go together"),
        ({"index": "young"}, "go together"),
        (SURVEY | {"index": "cpue"}, "ccamlr_yield.index: 'cpue' is not a survey of one age"),
        (SURVEY | {"index": "yuong"}, "Did you mean 'young'"),
    ],
)
def test_mistakes_are_refused(scenario, criteria, words):
    with pytest.raises(mse.InputError, match=words):
        scenario(indices=YOUNG | CPUE, ccamlr_yield=criteria)
