"""Values in the wrong unit, and values that would exhaust memory, are refused by name."""

import math
import re

import pytest

import mse
from mse.scenario.merging import merge
from operating_models.population.dynamics import FISHED, YEAR_END
from tests.fishery import AGES, CPUE

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
BASE = {
    "indices": CPUE | {"survey": {"q": 1.0, "sigma": 0.2, "selectivity": [1.0] * 25}},
    "compositions": AGES | {"lengths": {"type": "length", "sample_size": 100}},
    "tagging": {"per_tonne": 1.0},
    "estimators": {"aspm": {"type": "aspm", "estimate": ["ssb0", "selectivity"]}},
    "procedures": {
        "ramp": {"estimator": "aspm", "rule": {"type": "ramp", "lower": 0.2, "upper": 0.5, "fmsy_fraction": 1.0}},
        "index": {"rule": {"type": "index_target", "index": "cpue", "target": 1.0, "reference_years": [2005, 2010]}},
    },
    "objectives": {"safe": {"metric": "risk_20", "at_most": 0.1}},
}
EXPERIMENTS = {"series": 1000, "lines": 200, "patch_area": 1.0, "fished_area": 100.0, "catchability": 0.1}


def logistic(a50, delta, **more):
    return {"type": "logistic", "a50": a50, "delta": delta, **more}


def changed(key, value, base=BASE):
    for part in reversed(key.split(".")):
        value = {part: value}
    return merge(base, value)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("stock.natural_mortality", {"1": 0.4, "6": 0.13}, "calendar years, and 1 cannot be one"),
        ("stock.recruitment.mean", {"2015": 1.0, "216": 0.7}, "216 cannot be one"),
        ("estimators.aspm.weights.cpue", {"1": 0.0, "5": 1.0}, "calendar years"),
        ("operating_models.m.fleets.longline.depredation", {"1": 0.0, "8": 0.2}, "years from the start"),
        ("sensitivities.s.stock.growth.k", {"98": 0.06, "10": 0.07}, "calendar years"),
        ("indices.cpue.missing_years", [2005, 6], "6 is not a year of this fishery"),
        ("fleets.longline.selectivity", [logistic(7, 1), logistic(5, 1, from_year=10)], "10 is not a year"),
        ("fleets.longline.selectivity", logistic(70, 5), "Curves are of age, not length"),
        ("stock.maturity", logistic(45, 15), "Curves are of age, not length"),
        ("indices.survey.selectivity", {"type": "double_normal", "peak": 50, "left": 25, "right": 30}, "not length"),
        ("fleets.longline.selectivity", [0.005] * 25, "next to no fish"),
        ("estimators.aspm.priors.a50", {"type": "normal", "mean": 70, "sd": 5}, "not length"),
        ("fleets.longline.depredation", 5, "5% is 0.05"),
        ("fleets.longline.future_iuu", 500, "use future_iuu_tonnes"),
        ("fleets.longline.past_iuu_multiplier", {"type": "uniform", "min": 100, "max": 200}, "120% is 1.2"),
        ("implementation.catch_ratio", 110, "120% is 1.2"),
        ("implementation.sigma", 5, "20% is 0.2"),
        ("stock.recruitment.mean", {"2015": 100, "2016": 70}, "120% is 1.2"),
        ("stock.ssb0", {"type": "lognormal", "median": 6e4, "log_sd": 20}, "20% is 0.2"),
        ("stock.growth.k", 6.7, "rate per year"),
        ("estimators.aspm.process_error.cpue", 20, "20% is 0.2"),
        ("procedures.ramp.max_change", 15, "5% is 0.05"),
        ("procedures.ramp.min_change", 5, "5% is 0.05"),
        ("procedures.ramp.rule.upper", 50, "50% is 0.5"),
        ("procedures.ramp.rule.fmsy_fraction", 75, "120% is 1.2"),
        ("procedures.index.rule.target", 120, "120% is 1.2"),
        ("objectives.safe.at_most", 10, "10% is 0.1"),
        ("compositions.lengths.bins", [300, 400, 500], "Both are in cm"),
        ("compositions.ages.bins", [30, 40, 50], "These bins are in years"),
        ("stock.weight", {"a": 2.54e-8, "b": 2.8}, "Its a is for kg and cm"),
        ("stock.weight", [500.0 * age for age in range(1, 26)], "Weights are in kg"),
        ("stock.growth.linf", 1520, "Lengths are in cm"),
        ("tagging.per_tonne", 1e20, "at most 1,000,000"),
        ("stock.ssb0", 1e308, "the most is 1e+12"),
        ("stock.natural_mortality", 1e-300, "too small"),
    ],
)
def test_the_key_is_named(scenario, key, value, words):
    with pytest.raises(mse.InputError, match=f"{re.escape(key)}.*{re.escape(words)}"):
        scenario(**changed(key, value))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("fleets.longline.depredation", {"0": 0.0, "2005": 0.0, "2010": 0.1, "9999": 0.1}),
        ("fleets.longline.depredation", {"1950": 0.0, "2100": 0.1}),
        ("fleets.longline.future_iuu", 8),
        ("indices.cpue.to_year", 9999),
        ("indices.survey.selectivity", [0.001] * 25),
        ("stock.maturity", logistic(26, 3)),
        ("estimators.aspm.priors.a50", {"type": "uniform", "min": 1, "max": 100}),
        ("procedures.ramp.max_rise", 1e9),
    ],
)
def test_what_is_only_unusual_is_accepted(scenario, key, value):
    assert scenario(**changed(key, value)).procedures == ("fixed", "ramp", "index")


def test_without_tags_the_unit_of_weight_changes_no_biomass_so_is_only_doubted(scenario):
    with pytest.warns(mse.InputWarning, match="Its a is for kg"):
        in_tonnes = mse.describe(scenario(stock={"weight": {"a": 2.54e-8}})).history["ssb"]
    assert in_tonnes.tolist() == pytest.approx(mse.describe(scenario()).history["ssb"].tolist())


def test_a_stock_whose_years_count_from_one_can_have_schedules(scenario_file):
    stock = {"first_year": 1, "natural_mortality": {"1": 0.13, "5": 0.2}}
    loaded = mse.load_scenario(scenario_file(data=None), overrides={"stock": stock})
    population = loaded._contents.base_case.fishery.biology.population
    assert population.survival[population.epoch[2], YEAR_END, FISHED] == pytest.approx(math.exp(-0.165))


def test_a_schedule_that_misses_the_fishery_is_announced(scenario):
    with pytest.warns(mse.InputWarning, match="outside 2001 to 2023, so it is 1 throughout"):
        scenario(stock={"recruitment": {"mean": {"2051": 1.0, "2052": 0.7}}})


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"experiments": EXPERIMENTS}, "experiments: years × series × lines is 103,000,000"),
        ({"tagging": {"by": "length", "bins": list(range(30, 180))}}, "tagging: years × years × bins is 39,783,750"),
    ],
)
def test_settings_that_together_would_exhaust_memory_are_refused(scenario, sections, words):
    with pytest.raises(mse.InputError, match=words):
        scenario(simulation={"years": 500}, **sections)


@pytest.mark.parametrize(
    ("column", "errors", "words"),
    [("cv", [15, 20, 15], "15% as 0.15"), ("cv", [0.2, 0.2, 15], "row 4"), ("se", [2, 3, 2], "index's own units")],
)
def test_an_indexs_errors_in_another_unit_are_refused(scenario, column, errors, words):
    table = {"year": [2001, 2002, 2003], "value": [10, 9, 8], column: errors}
    with pytest.raises(mse.InputError, match=words):
        scenario({"cpue": table}, data={"indices": "cpue.csv"})


def test_strengths_in_numbers_of_fish_are_refused(scenario):
    with pytest.raises(mse.InputError, match=r"column 'strength'.*an average year has 1"):
        scenario({"ycs": {"year": [2001], "strength": [9e5]}}, stock={"recruitment": {"strengths": "ycs.csv"}})
