"""A closure can end, and a procedure that cannot end one says so before the run."""

import warnings

import pytest
from numpy.testing import assert_allclose

import mse
from tests.fishery import CPUE
from tests.harvest_rules.test_rules import PERFECT, limits_of
from tests.harvest_rules.test_trend_analysis import AREA
from tests.operating_models.replicates import STEADY

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

TARGET = {"type": "index_target", "index": "cpue", "target": 1.0}
TAG_RATE = {"type": "tag_rate", "target": 0.05}
TREND = {"type": "trend_analysis"} | AREA
RATE = {"type": "exploitation", "rate": 0.04}


@pytest.mark.parametrize("reopening", [{}, {"reopening_limit": 1}])
def test_a_closure_ends_under_a_cap_on_rises(scenario, reopening):
    def limits(**bounds):
        rule = {"type": "ramp", "rate": 0.04, "lower": 0.2, "upper": 0.5}
        stock = STEADY | {"ssb0": {"depletion": 0.15, "year": 2015}}
        procedure = {"estimator": "truth", "rule": rule} | bounds
        return limits_of(scenario(**PERFECT, stock=stock, procedures={"p": procedure}))

    free, capped = limits(), limits(max_rise=0.2, **reopening)
    closed = (free == 0).sum()
    assert 0 < closed < 7
    first = reopening.get("reopening_limit", free[closed])
    assert_allclose(capped[: closed + 2], [0] * closed + [first, 1.2 * first])


@pytest.mark.parametrize("estimator", [{}, {"estimator": "truth"}], ids=["compiled loop", "full loop"])
def test_a_rule_that_multiplies_the_last_limit_reopens_from_the_reopening_limit(scenario, estimator):
    rule = TARGET | {"target": 1.3, "gain": 3, "years": 1}
    procedure = {"rule": rule, "reopening_limit": 500, "max_rise": 0.1} | estimator
    cpue = {"cpue": CPUE["cpue"] | {"sigma": 0.4}}
    loaded = scenario(**PERFECT, simulation={"years": 25}, indices=cpue, procedures={"p": procedure})
    index, expected = mse.pseudo_data(loaded, procedure="p")["indices"].set_index("year")["value"], [3000]
    for year in range(2016, 2041):
        factor = max(1 + 3 * (index[year - 1] / 1.3 - 1), 0)
        expected.append(expected[-1] * min(factor, 1.1) if expected[-1] else 500 * min(factor, 1))
    assert 500 in expected[expected.index(0) :]
    assert_allclose(limits_of(loaded), expected[1:])


def halve(situation):
    return situation.last_limit / 2


@pytest.mark.parametrize(
    ("last_catch", "procedure", "words"),
    [
        (0, {"rule": TARGET}, "works from the last limit"),
        (0, {"rule": {"type": "index_slope", "index": "cpue"}, "max_change": 0.1}, "works from the last limit"),
        (0, {"rule": TAG_RATE}, "works from the last limit"),
        (0, {"rule": TREND}, "works from the last limit"),
        (900, {"rule": TREND, "initial_limit": 0}, "works from the last limit"),
        (0, {"rule": TREND, "floor": 50}, "needs data from a catch"),
        (0, {"rule": RATE, "estimator": "tags", "reopening_limit": 50}, "needs data from a catch"),
        (0, {"rule": RATE, "estimator": "truth", "reopening_limit": 0}, "so is the reopening_limit"),
        (0, {"rule": {"type": "halve"}}, "if the plug-in 'halve' multiplies"),
        (900, {"rule": TARGET | {"gain": 2}}, "can cut it to 0"),
        (900, {"rule": TAG_RATE, "max_rise": 0.1}, "can cut it to 0"),
        (900, {"rule": TAG_RATE, "max_change": 0.1}, None),
        (900, {"rule": TARGET | {"gain": 2}, "reopening_limit": 50}, None),
        (900, {"rule": TARGET}, None),
        (0, {"rule": TARGET, "initial_limit": 50}, None),
        (0, {"rule": TARGET, "floor": 50}, None),
        (0, {"rule": TARGET, "reopening_limit": 50}, None),
        (0, {"rule": RATE, "estimator": "truth", "max_rise": 0.1}, None),
    ],
)
def test_a_procedure_that_cannot_leave_0_says_so(scenario, last_catch, procedure, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario(
            {"catch": {"year": range(2001, 2016), "catch": [900] * 14 + [last_catch]}},
            plugins=[halve],
            indices=CPUE,
            tagging={"per_tonne": 1.0},
            estimators={"truth": {"type": "perfect"}, "tags": {"type": "chapman"}},
            procedures={"p": procedure},
        )
    said = [str(warning.message) for warning in caught if "initial_limit" in str(warning.message)]
    assert [words in message for message in said] == ([True] if words else [])
