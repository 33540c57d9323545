"""An imported model gives the SSB and the scores of plain.py, which runs Casal2's equations."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from tests.mse.casal2.invented import Invented, lognormal_prior, spaced
from tests.mse.casal2.plain import STRENGTHS

pytestmark = pytest.mark.filterwarnings("error::mse.InputWarning")
TRANSFORMED_B0 = "parameter parameter_transformation[LogB0].log_parameter\ntype uniform\nlower_bound 8\nupper_bound 13"
LOG_B0 = (
    f"@parameter_transformation LogB0\ntype log\nparameters process[Recruitment].b0\n\n@estimate B0\n{TRANSFORMED_B0}"
)


def assert_same(result, model, priors=0.0):
    """Tags are 0.3% of this stock, and ours stand beside it."""
    ssb = pd.Series(model.stock.ssb)
    assert result.ssb["ours"].loc[:2015].to_numpy() == pytest.approx(ssb.loc[:2015].to_numpy(), rel=1e-6)
    assert result.ssb["ours"].to_numpy() == pytest.approx(ssb.to_numpy(), rel=1e-3)
    assert result.likelihood == pytest.approx(model.scores, abs=0.03)
    assert result.terms.loc["priors and Jacobians", "ours"] == pytest.approx(model.priors + priors, abs=1e-5)


def aspm_of(result):
    return tomllib.loads((result.folder / "scenario.toml").read_text(encoding="utf-8"))["estimators"]["casal2"]


ORDERS = {
    "ageing first": {
        "steps": {"A": ["Ageing", "Recruitment", "Tagging", "Mortality", "TagLoss"], "B": ["Mortality", "TagLoss"]},
        "offsets": (0.0, 0.5),
        "fishing": "A",
        "spawning": "B",
        "survey": "B",
    },
    "recruitment, ageing, spawning": {
        "steps": {"A": ["Recruitment", "Mortality"], "B": ["Tagging", "Ageing", "Mortality", "TagLoss"]},
        "offsets": (0.5, 0.0),
        "fishing": "A",
        "spawning": "B",
        "survey": "A",
        "ssb_offset": 3,
        "loss_shares": (1,),
    },
    "spawning, ageing, recruitment": {
        "steps": {"A": ["TagLoss", "Mortality", "Tagging", "Ageing"], "B": ["Mortality", "TagLoss", "Recruitment"]},
        "offsets": (0.5, 0.0),
        "fishing": "B",
        "spawning": "A",
        "survey": "B",
        "ssb_offset": 1,
    },
    "one step": {
        "steps": {"A": ["Recruitment", "Mortality", "TagLoss", "Tagging", "Ageing"]},
        "offsets": (0.5,),
        "fishing": "A",
        "spawning": "A",
        "survey": "A",
        "mortality_shares": (1,),
        "loss_shares": (1,),
    },
    "spawning in a step without mortality": {"spawning": "Spring", "survey": "Spring", "ssb_offset": 3},
}


@pytest.mark.parametrize("order", ORDERS)
def test_any_order_of_the_year(imported, order):
    model = Invented(**ORDERS[order])
    result = imported(model=model)
    assert_same(result, model)
    if order == "spawning, ageing, recruitment":
        assert mse.describe(result.folder).history["ssb"].to_numpy() == pytest.approx(result.ssb["ours"].to_numpy())


SPELLINGS = {
    "old keys": {
        "time_step_proportions 0.4 0.6": "time_step_ratio 0.4 0.6",
        "relative_m_by_age": "selectivities",
        "mortality_process": "mortality_instantaneous_process",
        "table scanned\n": "table scanned\nyear 30 40 50\n",
    },
    "ycs_values": {
        "recruitment_multipliers 1*24": "ycs_values 1*24\nycs_years 1999:2022",
        "recruitment_multipliers{2003:2016}": "ycs_values{2001:2014}",
    },
    "inline blocks": {
        "relative_m_by_age One": "relative_m_by_age [type=constant; c = 1]",
        "processes Ageing": "processes Birthday=[type=ageing; categories=*] [type=null_process]",
        "ageing_error Reading": "ageing_error [type=normal; cv=0.1]",
    },
    "a scale in M": {"m 0.14": "m 0.28", "relative_m_by_age One": "relative_m_by_age [type=constant; c=0.5]"},
    "an iterative start": {"type derived": "type Iterative\nyears 150"},
    "a simplex that sums to one": {
        "sum_to_one false": "sum_to_one true",
        "age 2\n\n@pro": "standardise_years 2003:2016\n@pro",
    },
    "dispersion by year": {"detection 0.98\ndispersion 1.5": "detection 0.49\noverlap_scalar 0.5\ndispersion 1.5"},
    "a plateau of no width": {
        "double_normal\nmu 6\nsigma_l 2\nsigma_r 4": "double_normal_plateau\na1 6\na2 0\nsigma_l 2\nsigma_r 4"
    },
    "process error in samples": {
        **{f"\n{year} 100\n": f"\n{year} 300\n" for year in range(2012, 2025, 3)},
        "plus_group false": "plus_group false\nprocess_errors 150",
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_ways_to_write_the_same_model(imported, invented, spelling):
    result = imported(SPELLINGS[spelling], log=None, parameters="true_values.txt")
    priors = sum(lognormal_prior(x / 14, 1, 0.6) - lognormal_prior(x, 1, 0.6) for x in STRENGTHS.values())
    assert_same(result, invented, priors if "simplex" in spelling else 0.0)


def test_casals_one_tagging_rate_for_both_sexes(imported):
    model = Invented(one_tagging_rate=True)
    assert_same(imported({"n 1500": "n 1500\ncompatibility_option casal"}, model=model), model)


def test_dispersion_by_year_weights_each_years_recaptures(imported):
    head = "male.2022+female.2022\ntagged_selectivities LonglineMale LonglineFemale\ndetection 0.98\ndispersion"
    first, second, both = (
        imported({f"{head} 1.5": f"{head} {values}"}, log=None).likelihood["Tags2022"]
        for values in ("1 1e9", "1e9 1", "2 4")
    )
    assert min(first, second) > 5 and both == pytest.approx(first / 2 + second / 4)


@pytest.mark.parametrize(
    ("prior", "score"),
    [
        ("uniform_log", math.log(0.14)),
        ("lognormal\nmu 0.2\ncv 0.3", lognormal_prior(0.14, 0.2, 0.3)),
        ("normal\nmu 0.2\ncv 0.1", 4.5),
        ("beta\nmu 0.2\nsigma 0.1\na 0\nb 0.5", (1 - 2) * math.log(0.14) + (1 - 3) * math.log(0.36)),
    ],
)
def test_priors_on_a_mortality_that_all_categories_share(imported, invented, prior, score):
    others = "process[Mortality].m{female.untagged} " + " ".join(
        f"process[Mortality].m{{{sex}.{year}}}" for sex in ("male", "female") for year in range(2016, 2023)
    )
    more = f"@estimate\nparameter process[Mortality].m{{male.untagged}}\nsame {others}\ntype {prior}"
    more += "\nlower_bound 0\nupper_bound 1"
    result = imported(more=more, log=None, parameters="true_values.txt")
    assert_same(result, invented, score)
    assert aspm_of(result)["same"]["female_natural_mortality"] == "male_natural_mortality"


def test_standardised_multipliers_with_penalties(imported, invented, tmp_path):
    raw = np.array([1.1 * STRENGTHS.get(year, 1 / 1.1) for year in range(2001, 2025)])
    changes = {
        "recruitment_multipliers 1*24": f"recruitment_multipliers {spaced(raw)}\nstandardise_years 2003:2016",
        "@parameter_transformation YearClasses": "@report unused",
        "parameter_transformation[YearClasses].simplex\n": "process[Recruitment].recruitment_multipliers{2003:2016}\n",
        "lower_bound -10": "lower_bound 0.01",
    }
    vector = "parameter process[Recruitment].recruitment_multipliers"
    more = (
        f"@additional_prior a\ntype vector_average\n{vector}{{2003:2010}}\nk 1\nmultiplier 50\n"
        f"@additional_prior b\ntype vector_smoothing\n{vector}\nr 2\n"
        "lower_bound 2\nupper_bound 9\nlog_scale t\nmultiplier 3"
    )
    values = {name: value for name, value in invented.values.items() if "simplex" not in name}
    (tmp_path / "values").write_text(f"{' '.join(values)}\n{spaced(values.values())}")
    priors = sum(lognormal_prior(x, 1, 0.6) for x in raw[2:16]) + lognormal_prior(0.4, 0.5, 0.5) + 0.25**2 / 2
    priors += 50 * (raw[2:10].mean() - 1) ** 2 + 3 * (np.diff(np.log(raw[1:9]), 2) ** 2).sum()
    assert_same(imported(changes, more, log=None, parameters="values"), invented, priors - invented.priors)


def test_r0_in_place_of_b0_and_held_fixed(imported, invented, tmp_path):
    values = {name: value for name, value in invented.values.items() if "LogB0" not in name}
    (tmp_path / "values").write_text(f"{' '.join(values)}\n{spaced(values.values())}")
    with pytest.warns(mse.InputWarning, match="holds R0 fixed.*will estimate SSB0"):
        result = imported({LOG_B0: "", "b0 50000": f"r0 {invented.stock.r0}"}, log=None, parameters="values")
    assert_same(result, invented)


def test_an_average_and_difference_are_restored(imported, invented):
    pair = "selectivity[LonglineMale].a50 selectivity[LonglineFemale].a50"
    changes = {
        pair: "parameter_transformation[Pair].average_parameter parameter_transformation[Pair].difference_parameter",
        " 8 8.5 ": " 8.25 -0.5 ",
        "selectivity[LonglineMale].a50\n": "parameter_transformation[Pair].average_parameter\n",
        "selectivity[LonglineFemale].a50\ntype uniform\nlower_bound 2\nupper_bound 20": (
            "parameter_transformation[Pair].difference_parameter\ntype uniform\nlower_bound -2\nupper_bound 2"
        ),
    }
    with pytest.warns(mse.InputWarning, match="widest range"):
        result = imported(changes, f"@parameter_transformation Pair\ntype average_difference\nparameters {pair}")
    assert_same(result, invented)
    assert aspm_of(result)["priors"]["Longline_male_a50"] == {"type": "uniform", "min": 1, "max": 21}
