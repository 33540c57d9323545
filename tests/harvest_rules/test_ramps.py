"""Ramps through points, on either biomass and either depletion; the rule of two signals; and the rules' shapes."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.reports.findings import Findings
from mse.reports.rule_shapes import rule_shapes
from mse.storage.stored_run import StoredRun
from tests.fishery import AGES, CPUE
from tests.operating_models.plain import PAST_CATCH, small_stock
from tests.operating_models.replicates import STEADY, replicates_of

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

TODAY = small_stock().project(np.ones(16), np.r_[PAST_CATCH, 0][:, None])
SSB, BIOMASS = TODAY.ssb[14], TODAY.exploitable[15, 0]
STATUS = SSB / 60000
STATUS_ITSELF = {"type": "ramp", "status": "dynamic_depletion", "lower": 0, "upper": 1, "catch": 1}
STRUCTURE = {
    "stock": {"sexes": {"female": 0.5, "male": 0.5}, "natural_mortality": {"female": 0.12, "male": 0.16}},
    "areas": {"shelf": {"recruits": 1.0, "moves_to": {"slope": 0.1}}, "slope": {"recruits": 0.0}},
    "fleets": {"longline": {"areas": {"shelf": 0.3, "slope": 1.0}}},
}


@pytest.fixture
def with_rule(scenario):
    def load(rule, estimator=None, **sections):
        estimators = {"e": estimator or {"type": "perfect"}}
        return scenario(estimators=estimators, procedures={"p": {"estimator": "e", "rule": rule}}, **sections)

    return load


def first_limit(loaded, procedure="p"):
    return mse.replay(loaded, procedure).trajectories["catch_limit"][0]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"points": [[0.1, 0], [STATUS - 0.1, 0.02], [STATUS + 0.3, 0.06], [2, 0.1]]}, 0.03 * BIOMASS),
        ({"points": [[0.9, 0.01], [1, 0.06]]}, 0.01 * BIOMASS),
        ({"points": [[0.1, 0.08], [0.2, 0.05]], "biomass": "ssb"}, 0.05 * SSB),
        ({"lower": 0, "upper": 1, "rate": 0.1, "biomass": "ssb"}, 0.1 * STATUS * SSB),
        ({"type": "exploitation", "rate": 0.04, "biomass": "ssb"}, 0.04 * SSB),
    ],
)
def test_points_are_joined_by_lines_and_flat_beyond_the_ends(with_rule, rule, expected):
    assert first_limit(with_rule({"type": "ramp"} | rule, stock=STEADY)) == pytest.approx(expected)


def test_dynamic_depletion_is_against_the_same_year_classes_never_fished(with_rule):
    loaded = with_rule(STATUS_ITSELF, stock={"natural_mortality": {2005: 0.1, 2010: 0.2}})
    stock = small_stock(mortality=np.interp(np.arange(2001, 2401), [2005, 2010], [0.1, 0.2]))
    strengths = replicates_of(loaded, 1)[0].trajectory.strengths[:15]
    fished, unfished = (stock.project(strengths, share * PAST_CATCH[:, None]).ssb[-1] for share in (1, 0))
    assert first_limit(loaded) == pytest.approx(fished / unfished)
    assert fished / unfished > 1.2 * fished / 60000


def test_dynamic_depletion_is_the_whole_stocks_where_the_truth_has_sexes_and_areas(with_rule):
    paths = mse.replay(with_rule(STATUS_ITSELF, operating_models={"m": STRUCTURE}), "p").trajectories
    assert_allclose(paths["catch_limit"][1:], (paths["ssb"] / paths["unfished_ssb"])[:-1])


def test_a_fit_to_good_data_finds_the_dynamic_depletion(with_rule):
    data = {
        "simulation": {"years": 1},
        "indices": {"cpue": CPUE["cpue"] | {"sigma": 0.01}},
        "compositions": {"ages": AGES["ages"] | {"sample_size": 50_000}},
    }
    fitted, true = (
        first_limit(with_rule(STATUS_ITSELF, e, **data)) for e in ({"type": "aspm", "recent_years": 1}, None)
    )
    assert fitted == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize(
    "ramp", [{"lower": STATUS - 0.1, "upper": STATUS + 0.3}, {"points": [[STATUS - 0.1, 0], [STATUS + 0.3, 0.04]]}]
)
def test_the_ccamlr_rate_can_be_the_top(with_rule, ramp):
    criteria, sections = {"draws": 8, "escapement_level": 0.6}, {"stock": STEADY, "simulation": {"years": 1}}
    full = first_limit(with_rule({"type": "ccamlr_rate"} | criteria, **sections))
    assert first_limit(with_rule({"type": "ramp", "ccamlr_rate": criteria} | ramp, **sections)) == pytest.approx(
        full / 4
    )


SIGNALS = {
    "index": {"rule": {"type": "index_target", "index": "cpue", "target": 1.4, "gain": 0.7, "years": 2}},
    "tags": {"rule": {"type": "tag_rate", "target": 0.05, "gain": 0.3, "years": 2}},
    "both": {
        "rule": {"type": "index_and_tags", "index": "cpue", "years": 2}
        | {"index_target": 1.4, "index_gain": 0.7, "tag_target": 0.05, "tag_gain": 0.3}
    },
}


def test_the_two_signals_multiply(scenario):
    loaded = scenario(indices=CPUE, tagging={"per_tonne": 1.0}, procedures=SIGNALS)
    index, tags, both = (first_limit(loaded, name) / 3000 for name in SIGNALS)
    assert both == pytest.approx(index * tags) and min(abs(index - 1), abs(tags - 1)) > 0.01


def test_without_one_of_the_two_signals_the_last_limit_stands(scenario):
    loaded = scenario(indices=CPUE, tagging={"per_tonne": 1.0, "from_year": 2020}, procedures=SIGNALS)
    replayed = mse.replay(loaded, "both")
    assert replayed.trajectories["catch_limit"][0] == 3000 and "no tags" in replayed.assessments["reason"][0]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"points": [[0.2, 0], [0.5, 0.04]], "rate": 0.04, "lower": 0.1}, "leave out lower and rate"),
        ({"points": [[0.5, 0], [0.5, 0.04]]}, "above the one before"),
        ({"points": [[20, 0], [50, 0.04]]}, r"points\[2\]\[1\]: 50 is too large.*50% is 0.5"),
        ({"points": [[0.2, 0], [0.5, 4]]}, r"points\[2\]\[2\]: must be at most 1"),
        ({"points": [[0.2, 0]]}, "every rate here is 0"),
        ({"rate": 0.04}, "give lower and upper, or points"),
        ({"lower": 0.2, "upper": 0.5, "catch": 100, "biomass": "ssb"}, "catch is not a share of SSB"),
        ({"lower": 0.2, "upper": 0.5, "ccamlr_rate": {"drwas": 5}}, "Did you mean 'draws'"),
        ({"lower": 0.2, "upper": 0.5, "rate": 0.1, "biomass": "ssb"}, "needs SSB, which"),
        (STATUS_ITSELF, "needs an age-structured stock"),
        (SIGNALS["both"]["rule"], "this needs tags"),
        (SIGNALS["both"]["rule"] | {"index_target": 120, "reference_years": [2003, 2006]}, "120% is 1.2"),
    ],
)
def test_mistakes_are_refused(with_rule, rule, words):
    priors = {name: {"type": "lognormal", "median": median, "log_sd": 1} for name, median in (("k", 1e5), ("r", 0.1))}
    production = {"type": "surplus_production", "priors": priors}
    with pytest.raises(mse.InputError, match=words):
        with_rule({"type": "ramp"} | rule, production, indices=CPUE)


def test_a_run_records_each_rules_shape_and_its_report_draws_them(scenario, tmp_path):
    ramp = {"type": "ramp", "points": [[0.2, 0], [0.4, 0.03], [0.6, 0.04]]}
    loaded = scenario(
        indices=CPUE,
        simulation={"years": 2, "replicates": 2},
        estimators={"e": {"type": "perfect"}},
        procedures={
            "ramp": {"estimator": "e", "rule": ramp},
            "steep": {"rule": {"type": "index_target", "index": "cpue", "target": 1, "gain": 2}},
            "ccamlr": {"estimator": "e", "rule": {"type": "ccamlr", "draws": 8}},
        },
    )
    folder = mse.run(loaded, tmp_path / "run", workers=1, report=False).folder
    shapes = {each["name"]: each["shape"] for each in json.loads((folder / "run.json").read_bytes())["procedures"]}
    assert_allclose(shapes["ramp"]["lines"][""], [[0, 0], *ramp["points"], [1, 0.04]])
    assert_allclose(shapes["steep"]["lines"][""], [[0, 0], [0.5, 0], [2, 3]])
    _heading, figure = rule_shapes(Findings(StoredRun(folder)))
    assert shapes["ccamlr"] is None and "simulated decisions" in figure.caption
