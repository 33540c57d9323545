"""`mse advise` on a replicate's exported data, taken as real, and against the run that simulated others like it."""

import math

import docx
import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.exceptional import _placed
from tests.fishery import AGES, CPUE
from tests.harvest_rules.test_ramps import SIGNALS, STRUCTURE

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

AREA = {"index": "cpue", "reference_biomass": 5e4, "reference_cv": 0.1, "reference_cpue": 1.0, "relative_area": 1.0}
PRIORS = {name: {"type": "lognormal", "median": median, "log_sd": 0.5} for name, median in (("k", 1e5), ("r", 0.1))}
RAMP = {"type": "ramp", "points": [[0.2, 0], [0.9, 0.06]]}
PROCEDURES = SIGNALS | {
    "fixed": {"rule": {"type": "constant_catch", "catch": 2000}, "max_cut": 0.1},
    "slope": {"rule": {"type": "index_slope", "index": "cpue"}, "lag": 2},
    "trend": {"rule": {"type": "trend_analysis", **AREA}},
    "chapman": {"estimator": "chapman", "rule": {"type": "exploitation", "rate": 0.04}},
    "plugin": {"rule": {"type": "own_rule"}},
    "fmsy": {"estimator": "production", "rule": {"type": "fmsy_fraction", "fraction": 0.5}},
    "ramp": {"estimator": "aspm", "rule": RAMP, "lag": 2, "limit_basis": "gross"},
    "dynamic": {"estimator": "aspm", "rule": RAMP | {"status": "dynamic_depletion", "biomass": "ssb"}},
    "ccamlr": {"estimator": "aspm", "rule": {"type": "ccamlr", "draws": 64}},
    "ccamlr_rate": {"estimator": "aspm", "rule": {"type": "ccamlr_rate", "draws": 64}},
}
SOURCES = {
    "fleets": {"longline": {"depredation": 0.1}},
    "indices": CPUE,
    "compositions": {"ages": AGES["ages"] | {"lag": 2}},
    "tagging": {"per_tonne": 1.0},
}
FISHERY = SOURCES | {
    "estimators": {
        "aspm": {"type": "aspm"},
        "chapman": {"type": "chapman"},
        "production": {"type": "surplus_production", "priors": PRIORS},
    },
    "procedures": PROCEDURES,
    "simulation": {"years": 3},
}
KINDS = ("catch", "indices", "compositions", "tag_releases", "tag_recaptures")


def own_rule(situation):
    seen = situation.observations
    return (
        1000 * seen.indices["cpue"].values[-1] + seen.tags.recaptured.sum() + len(seen.compositions["ages"].sample_size)
    )


@pytest.fixture
def as_real(scenario):
    """The fishery with these exported tables, up to a year, as its real ones."""

    def load(tables, last_year, kinds=KINDS, **sections):
        cut = {kind: tables[kind].query(f"year <= {last_year}") for kind in kinds}
        return scenario(cut, [own_rule], **(sections or FISHERY), data={kind: f"{kind}.csv" for kind in kinds})

    return load


@pytest.mark.parametrize(("name", "truth"), [*((name, {}) for name in PROCEDURES), ("dynamic", STRUCTURE)])
def test_on_exported_data_it_gives_the_replicates_limit(scenario, as_real, name, truth):
    simulated = scenario(None, [own_rule], **FISHERY, operating_models={"m": truth})
    limits = mse.replay(simulated, name).trajectories.set_index("year")["catch_limit"]
    advice = mse.advise(as_real(mse.pseudo_data(simulated, procedure=name), 2017), name, last_limit=limits[2017])
    is_fitted = PROCEDURES[name].get("estimator") in ("aspm", "production")
    assert (advice.year, advice.reason) == (2018, "")
    assert advice.catch_limit == pytest.approx(limits[2018], rel=0.01 if is_fitted else 1e-9)


@pytest.fixture
def exported(scenario):
    return mse.pseudo_data(scenario(**SOURCES))


@pytest.mark.parametrize(
    ("name", "kinds", "words"),
    [
        ("index", ["catch"], "indices.cpue: the procedure reads it up to 2015, and it has no real data in data.ind"),
        ("both", ["catch", "indices"], "tagging: .* no real data in data.tag_recaptures"),
        ("ccamlr", [kind for kind in KINDS if kind != "compositions"], "compositions.ages: .* up to 2014"),
        ("plugin", ["catch"], "indices.cpue: .* Without it, the procedure 'plugin' failed with KeyError"),
    ],
)
def test_missing_data_are_refused_by_name(as_real, exported, name, kinds, words):
    with pytest.raises(mse.InputError, match=words):
        mse.advise(as_real(exported, 2015, kinds), name)


def test_the_true_stock_is_not_data(scenario):
    loaded = scenario(estimators={"e": {"type": "perfect"}}, procedures={"p": {"estimator": "e", "rule": RAMP}})
    with pytest.raises(mse.InputError, match="'e' reads a simulated stock"):
        mse.advise(loaded, "p")


def test_stale_data_are_refused_but_in_a_gap_that_was_planned_the_last_limit_stands(as_real, exported):
    tables = exported | {"indices": exported["indices"].query("year <= 2012")}
    with pytest.raises(mse.InputError, match=r"indices\.cpue: its real data end in 2012, and the procedure reads to"):
        mse.advise(as_real(tables, 2015), "index")
    planned = FISHERY | {"indices": {"cpue": CPUE["cpue"] | {"missing_years": [2013, 2014, 2015]}}}
    advice = mse.advise(as_real(tables, 2015, **planned), "index", last_limit=1234)
    assert math.isnan(advice.advice) and advice.catch_limit == 1234 and "too few values" in advice.reason


def test_the_command_prints_each_step(scenario_file, command):
    rule = {"type": "index_target", "index": "cpue", "target": 2.0, "years": 2}
    path = scenario_file(
        {"indices": {"year": [2014, 2015], "index": "cpue", "value": [1.0, 1.4]}},
        data={"catch": "catch.csv", "indices": "indices.csv"},
        procedures={"p": {"rule": rule, "max_cut": 0.25}},
    )
    _, found, _ = command("advise", path, "--procedure", "p", "--last-limit", 1000, "--json")
    assert [found[key] for key in ("year", "advice", "catch_limit")] == pytest.approx([2016, 600, 750])
    _, printed, _ = command("advise", path, "--procedure", "p")
    for words in (
        "1. Data",
        "2. Estimate",
        "Recent index ÷ target: 0.6",
        "1,800 t",
        "last landed catch",
        "2016: 2,250",
    ):
        assert words in " ".join(printed.split())
    assert command("advise", path, "--procedure", "p", "--last-limit", -1)[0] == 2


def test_the_central_95_percent_is_weighted_and_a_tie_is_inside_it():
    values = np.arange(1.0, 201)
    assert _placed(5, values, np.ones(200)) == pytest.approx((5, 5, 100, 196, 4.5 / 200, False))
    assert _placed(4.9, values, np.ones(200))[-1] and _placed(196.1, values, np.ones(200))[-1]
    assert _placed(190, values, np.where(values > 100, 0.01, 1))[-1]
    assert not _placed(0, np.r_[np.zeros(50), np.nan, values], np.ones(251))[-1]


MONITORED = SOURCES | {
    "simulation": {"years": 3, "replicates": 40},
    "procedures": {"p": {"rule": {"type": "index_slope", "index": "cpue"}, "limit_basis": "gross"}},
    "operating_models": {
        "usual": {"weight": 3},
        "steep": {"indices": {"cpue": {"abundance_power": 1.5}}},
        "collapse": {"role": "robustness", "stock": {"natural_mortality": {2015: 0.13, 2016: 0.8}}},
    },
}


def test_a_collapse_is_soon_flagged_by_a_run_that_has_only_its_folder(scenario, as_real, tmp_path):
    simulated = scenario(**MONITORED)
    run = mse.run(simulated, tmp_path / "run", operating_models=["usual", "steep"], workers=1, report=False).folder
    tables = mse.pseudo_data(simulated, 500, operating_model="collapse", procedure="p")
    now = SOURCES | {"procedures": MONITORED["procedures"]}
    advice = mse.advise(as_real(tables, 2018, **now), "p", against=run, out=tmp_path / "paper")
    assert advice.exceptional and advice.catch_limit == mse.advise(as_real(tables, 2018, **now), "p").catch_limit
    assert len(advice.observations) == 8 and advice.false_flag_probability == pytest.approx(1 - 0.95**8)
    text = " ".join(paragraph.text for paragraph in docx.Document(tmp_path / "paper/report.docx").paragraphs)
    assert f"limit for 2019 is {advice.catch_limit:,.0f} t" in text and "indices.cpue in 2018 (low)" in text
    with pytest.raises(mse.InputError, match="already holds advice"):
        mse.advise(as_real(tables, 2018, **now), "p", out=tmp_path / "paper")

    tables["indices"]["value"] *= 1000
    rescaled = mse.advise(as_real(tables, 2018, **now), "p", against=run)
    pd.testing.assert_series_equal(rescaled.observations["share_below"], advice.observations["share_below"])
    assert any("times the run's" in caution for caution in rescaled.warnings)
    with pytest.raises(mse.InputError, match="did not test the procedure 'other'"):
        mse.advise(scenario(procedures={"other": PROCEDURES["fixed"]}), "other", against=run)
    (run / "inputs.json").write_text((run / "inputs.json").read_text().replace("60000", "61000"))
    with pytest.raises(mse.InputError, match="does not come out as it did"):
        mse.advise(as_real(tables, 2018, **now), "p", against=run)


def test_data_from_the_reference_set_are_flagged_about_one_time_in_twenty(scenario, as_real, tmp_path):
    """Twenty indices with independent errors stand for twenty futures, since the stock itself has no noise."""
    sections = {
        "stock": {"recruitment": {"sigma": 0.0}},
        "indices": {f"i{number}": CPUE["cpue"] for number in range(20)},
        "simulation": {"years": 30, "replicates": 200},
    }
    simulated = scenario(**sections)
    run = mse.run(simulated, tmp_path / "run", workers=1, report=False).folder
    real = as_real(mse.pseudo_data(simulated, 500, procedure="fixed"), 2045, KINDS[:2], **sections)
    flagged = mse.advise(real, "fixed", against=run).observations["flagged"]
    assert len(flagged) == 600 and 0.025 < flagged.mean() < 0.075
