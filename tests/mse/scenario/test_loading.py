import copy
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mse
from mse.scenario.merging import merge
from tests.fishery import AGES, CPUE, SCENARIO, toml

LOGISTIC = {"type": "logistic", "a50": 7.0, "delta": 1.0}
PRODUCTION = {
    "type": "surplus_production",
    "priors": {name: {"type": "lognormal", "median": m, "log_sd": 0.5} for name, m in (("k", 8e4), ("r", 0.1))},
}


def problems(load, **overrides):
    with pytest.raises(mse.InputError) as error:
        load(**overrides)
    return error.value.problems


def test_all_mistakes_are_listed_at_once_with_the_file_the_key_and_a_fix(scenario):
    found = problems(
        scenario,
        stock={"natural_mortalty": 0.1, "recruitment": {"steepness": 1.5}, "maturity": {"type": "logistc"}},
        indices={"cpue": {"fleet": "longlin"}},
        data={"indices": "cpue.csv"},
        estimators={"aspm": {"type": "aspm", "estimate": ["ssb0", "recruitmnt"]}},
        procedures={"p": {"estimator": "apsm", "rule": {"type": "exploitation", "rat": 0.1}}},
        operating_models={"odd": {"fleets": {"longline": {"depredation": -1}}}},
    )
    expected = [
        "stock.natural_mortalty: unknown key. Did you mean 'natural_mortality'?",
        "stock.recruitment.steepness: must be above 0.2 and at most 1, not 1.5.",
        "stock.maturity: there is no type 'logistc' here. Did you mean 'logistic'?",
        "indices.cpue.fleet: there is no fleet 'longlin'. Did you mean 'longline'?",
        "data.indices: there is no file",
        "estimators.aspm.estimate[2]: cannot be 'recruitmnt'. Did you mean 'recruitment'?",
        "procedures.p.estimator: there is no estimator 'apsm'. Did you mean 'aspm'?",
        "procedures.p.rule.rat: unknown key. Did you mean 'rate'?",
        "procedures.p.rule.rate: this is required",
        "operating_models.odd.fleets.longline.depredation: must be at least 0",
    ]
    assert [sum(words in problem for problem in found) for words in expected] == [1] * len(expected)
    assert len(found) == len(expected)
    assert all("scenario.toml: " in problem for problem in found)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"format": 2}, "format"),
        ({"simulation": {"replicates": 10**7}}, "simulation.replicates: must be at most 1,000,000"),
        ({"simulation": {"years": True}}, "simulation.years: must be a whole number"),
        ({"stock": {"ages": [1, 5000]}}, "stock.ages[2]: must be at most 200"),
        ({"stock": {"natural_mortality": "0.13"}}, "must be a number, or a schedule, or a table with a type"),
        ({"stock": {"natural_mortality": float("nan")}}, "must be a finite number"),
        ({"stock": {"natural_mortality": {"2001": 0.1, "later": 0.2}}}, "the keys of a schedule are years"),
        ({"stock": {"natural_mortality": {"type": "uniform", "min": 0.2, "max": 0.1}}}, "min (0.2) must be below max"),
        ({"stock": {"natural_mortality": {"type": "uniform", "min": -0.1, "max": 0.3}}}, "must be above 0"),
        ({"stock": {"maturity": [0, 1]}}, "stock.maturity: ages 1 to 25 need 25 values, not 2"),
        ({"stock": {"first_year": 2005}}, "the catch starts in 2001"),
        ({"stock": {"ssb0": {"depletion": 0.5, "year": 2030}}}, "2030 is outside the catch history"),
        ({"stock": {"ssb0": {"depletion": 0.5, "yaer": 2010}}}, "stock.ssb0.yaer: unknown key. Did you mean 'year'?"),
        ({"fleets": {"longline": {"selectivity": LOGISTIC | {"a50": 90}}}}, "Curves are of age, not length"),
        ({"fleets": {"longline": {"selectivity": [LOGISTIC, LOGISTIC]}}}, "needs a from_year"),
        (
            {"fleets": {"longline": {"selectivity": [LOGISTIC | {"a5": 1}]}}},
            "selectivity[1].a5: unknown key. Did you mean 'a50'?",
        ),
        ({"fleets": {"longline": {"share": 0.5}}}, "must add up to 1"),
        ({"operating_models": {"a": {"fleets": {"lonline": {}}}}}, "no top-level fleet 'lonline'. Did you mean"),
        ({"operating_models": {"a": {"stock": {"ages": [1, 30]}}}}, "must agree on this"),
        ({"operating_models": {"a": {"simulation": {"seed": 2}}}}, "operating_models.a.simulation: unknown key"),
        ({"objectives": {"o": {"metric": "mean_cach", "at_least": 1}}}, "Did you mean 'mean_catch'?"),
        ({"objectives": {"o": {"metric": "mean_catch_long", "at_least": 1}}}, "needs simulation.years of at least"),
        (
            {"procedures": {"p": {"rule": {"type": "exploitation", "rate": 0.1}}}},
            "p.estimator: the rule 'exploitation' needs one",
        ),
        ({"procedures": {"p": {"rule": {"type": "index_slope", "index": "cpue"}}}}, "there is no index 'cpue'"),
        (
            {
                "indices": CPUE,
                "estimators": {"e": PRODUCTION},
                "procedures": {"p": {"estimator": "e", "rule": {"type": "ccamlr"}}},
            },
            "needs an age-structured stock, which the estimator 'e' cannot give",
        ),
    ],
)
def test_a_mistake_is_named(scenario, overrides, words):
    assert any(words in problem for problem in problems(scenario, **overrides))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"stock": {"weight": {"a": 2.17e-5, "b": 3.34}}}, "103.9 kg at one metre"),
        ({"stock": {"weight": {"a": 6.76e-9, "b": 3.085}}}, "at one metre"),
        ({"fleets": {"longline": {"future_iuu": 5}}}, "5% is 0.05"),
        ({"compositions": AGES}, "no estimator or rule uses the compositions"),
    ],
)
def test_a_likely_mistake_gets_a_warning(scenario, overrides, words):
    with pytest.warns(mse.InputWarning, match=words):
        scenario(**overrides)


@pytest.mark.filterwarnings("error::mse.InputWarning")
@pytest.mark.parametrize("name", ["south-georgia", "prince-edward", "falklands", "leslie-depletion"])
def test_bundled_scenarios_are_clean_and_say_what_is_simulated(name):
    assert "simulated" in {note.status for note in mse.load_scenario(name)._contents.file.sources}


def test_tables_merge_but_curves_schedules_and_lists_are_replaced():
    base = {
        "stock": {"m": {"2000": 1, "2010": 2}, "growth": {"k": 1, "t0": 2}, "ssb0": {"depletion": 0.5, "year": 2000}},
        "fleets": {"a": {"selectivity": {"type": "logistic", "decline": 1}, "list": [1, 2]}},
        "compositions": {"c": {"type": "age", "sample_size": 1}},
    }
    changes = {
        "stock": {"m": {"2005": 3}, "growth": {"k": 5}, "ssb0": {"estimator": "e"}},
        "fleets": {"a": {"selectivity": {"type": "logistic"}, "list": [3]}},
        "compositions": {"c": {"sample_size": 2}},
    }
    assert merge(base, changes) == {
        "stock": {"m": {"2005": 3}, "growth": {"k": 5, "t0": 2}, "ssb0": {"estimator": "e"}},
        "fleets": {"a": {"selectivity": {"type": "logistic"}, "list": [3]}},
        "compositions": {"c": {"type": "age", "sample_size": 2}},
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_by_windows_editors_open(scenario_file, encoding):
    path = scenario_file()
    text = path.read_text(encoding="utf-8").replace("An invented stock", "Brandão's stock")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.InputWarning)
        assert mse.load_scenario(path).title == "Brandão's stock"


@pytest.mark.parametrize(
    ("line", "hint"),
    [("title = “x”", "straight quotes"), ('x = "C:\\data"', "write / for"), ("x =\u00a01", "no-break space")],
)
def test_toml_mistakes_get_the_line_and_a_hint(tmp_path, line, hint):
    (tmp_path / "s.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(mse.InputError, match=f"line 2.*{hint}"):
        mse.load_scenario(tmp_path / "s.toml")


def test_a_newer_format_asks_for_an_upgrade(scenario_file):
    with pytest.raises(mse.InputError, match="Upgrade"):
        mse.load_scenario(scenario_file(format=2, new_section={}))


FULL = SCENARIO | {
    "indices": CPUE,
    "compositions": AGES,
    "tagging": {"per_tonne": 1.0},
    "implementation": {"sigma": 0.1},
    "estimators": {"aspm": {"type": "aspm", "bounds": {"ssb0": [1e4, 1e6]}}, "production": PRODUCTION},
    "operating_models": {"other": {"stock": {"natural_mortality": {"2001": 0.1}}, "weight": 2}},
    "sensitivities": {"s": {"tagging": {"reporting_rate": 0.5}}},
    "objectives": {"o": {"metric": "risk_20", "at_most": 0.1}},
}
VALUES = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(-2, 3000),
        st.floats(),
        st.sampled_from([0, 1, 0.5, 1e-300, "", "x", "catch.csv", "logistic", "aspm"]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "2001", "min", "file", "estimator", "a"]), inner, max_size=3)
    ),
    max_leaves=4,
)


def places(node, path=()):
    for key, value in node.items():
        yield (*path, key)
        yield from places(value, (*path, key)) if isinstance(value, dict) else ()


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@settings(max_examples=400, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(places(FULL))), st.none() | VALUES)
def test_any_value_anywhere_gives_a_result_or_a_clear_error(scenario_file, index, value):
    document = node = copy.deepcopy(FULL)
    for key in index[:-1]:
        node = node[key]
    node.pop(index[-1]) if value is None else node.update({index[-1]: value})
    path = scenario_file()
    path.write_text(toml(document), encoding="utf-8")
    try:
        assert (mse.describe(path).history["removals"] >= 0).all()
    except mse.InputError as error:
        assert all(str(path.parent) in problem for problem in error.problems)


@settings(max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.binary(max_size=60))
def test_any_bytes_give_a_clear_error(tmp_path, content):
    (tmp_path / "odd.toml").write_bytes(content)
    with warnings.catch_warnings(), pytest.raises(mse.InputError, match=r"odd\.toml"):
        warnings.simplefilter("ignore", mse.InputWarning)
        mse.load_scenario(tmp_path / "odd.toml")
