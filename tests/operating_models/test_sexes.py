"""Two sexes, M by age and curves by length, held to the plain version."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import mse
from tests.fishery import CPUE
from tests.operating_models.plain import PAST_CATCH
from tests.operating_models.plain_structure import AGES, Structured, length, logistic, over_lengths, tonnes
from tests.operating_models.replicates import STEADY, observed

pytestmark = pytest.mark.filterwarnings("ignore:.*no estimator or rule uses")
HALVES = {"female": 0.5, "male": 0.5}
FEMALE_M = np.r_[0.3, 0.2, 0.15, [0.12] * 22]
GROWTH = {
    "female": {"linf": 165.0, "k": 0.06, "t0": -1.5, "cv": 0.1},
    "male": {"linf": 130.0, "k": 0.09, "t0": -1.0, "cv": 0.07},
}
STOCK = STEADY | {
    "sexes": {"female": 0.55, "male": 0.45},
    "spawning_sexes": ["female"],
    "natural_mortality": {"female": FEMALE_M.tolist(), "male": 0.17},
    "growth": GROWTH,
    "maturity": {
        "female": {"type": "logistic", "by": "length", "a50": 90.0, "ato95": 20.0},
        "male": {"type": "knife_edge", "age": 8},
    },
    "season": {"before": 0.4, "during": 0.3, "spawning": 0.5},
}
BY_LENGTH = {"type": "logistic", "by": "length", "a50": 65.0, "delta": 4.0}
FLEETS = {"longline": {"selectivity": {"female": BY_LENGTH, "male": BY_LENGTH | {"scale": 0.6}}}}
LENGTHS, CVS = [length(AGES, 165, 0.06, -1.5), length(AGES, 130, 0.09, -1.0)], (0.1, 0.07)


def selected_between(low=-np.inf, high=np.inf):
    by_sex = [over_lengths(lambda x: logistic(x, 65, 4), *sex, low, high) for sex in zip(LENGTHS, CVS, strict=True)]
    return np.array(by_sex) * [[1], [0.6]]


def plain_stock():
    mature = over_lengths(lambda x: logistic(x, 90, 20 / np.log(19)), LENGTHS[0], 0.1)
    return Structured(
        mortality=np.array([FEMALE_M, np.full(25, 0.17)]),
        weight=lambda offset: tonnes(np.array(LENGTHS)),
        maturity=np.array([mature, 0 * mature]),
        selectivity=selected_between(),
        recruit_shares=np.array([[0.55, 0.45]]),
        steps=((0.4, "R", 0.0), (0.3, "F", 0.0), (0.3, "", 0.0), (0.0, "A", 0.0)),
        spawning=(1, 0.5),
    )


def test_the_history_and_msy_follow_the_plain_version(scenario):
    described, plain = mse.describe(scenario(stock=STOCK, fleets=FLEETS)), plain_stock()
    assert_allclose(described.history["ssb"], plain.project(PAST_CATCH).ssb[:, 0], rtol=2e-4)
    msy = described.fleets.loc["longline", "msy"]
    with np.errstate(all="ignore"):
        assert plain.project([0.99 * msy] * 600).ssb[-1, 0] > described.fleets.loc["longline", "ssb_at_msy"]
        assert not (plain.project([1.01 * msy] * 600).ssb > 0).all()


def test_the_ccamlr_yield_leaves_half_the_female_ssb(scenario):
    loaded = scenario(
        stock=STOCK,
        fleets=FLEETS,
        estimators={"truth": {"type": "perfect"}},
        procedures={"rule": {"estimator": "truth", "rule": {"type": "ccamlr", "draws": 9}}},
    )
    plain = plain_stock()
    expected = optimize.brentq(
        lambda catch: plain.project([*PAST_CATCH, *[catch] * 35]).ssb[-1, 0] - 30_000, 500, 4000, rtol=1e-5
    )
    found = [
        mse.precautionary_yield(loaded, replicates=9).catch_limit,
        mse.replay(loaded, "rule").trajectories["catch_limit"][0],
    ]
    assert found == pytest.approx([expected] * 2, rel=1e-3)


def test_huge_samples_show_each_sex_with_the_curve_acting_on_each_length(scenario):
    sources = {
        "ages": {"type": "age", "sample_size": 10**10},
        "lengths": {"type": "length", "sample_size": 10**10, "bins": [40, 60, 75, 90]},
        "unsexed": {"type": "age", "sample_size": 10**10, "by_sex": False},
    }
    indices = {"fish": {"q": 1.0, "sigma": 0.0, "units": "numbers"}}
    ((_, seen),) = observed(scenario(stock=STOCK, fleets=FLEETS, compositions=sources, indices=indices))
    selected = plain_stock().project(PAST_CATCH).selected[10, 0]
    edges = [-np.inf, 60, 75, 90, np.inf]
    by_length = [
        (selected / selected_between() * selected_between(*ends)).sum(axis=1) for ends in itertools.pairwise(edges)
    ]
    assert_allclose(seen.compositions["ages"].by_sex[10], selected / selected.sum(), atol=1e-4)
    assert_allclose(seen.compositions["lengths"].by_sex[10], np.transpose(by_length) / selected.sum(), atol=3e-4)
    for name in ("ages", "unsexed"):
        assert_allclose(seen.compositions[name].proportions[10], selected.sum(axis=0) / selected.sum(), atol=1e-4)
    assert seen.compositions["unsexed"].by_sex is None
    assert seen.indices["fish"].values[10] == pytest.approx(selected.sum(), rel=1e-3)


@pytest.mark.parametrize(
    "procedure",
    [
        {"rule": {"type": "index_slope", "index": "cpue"}},
        {"estimator": "truth", "rule": {"type": "ccamlr", "draws": 20}, "interval": 4},
        {"estimator": "truth", "rule": {"type": "fmsy_fraction", "fraction": 0.8}},
        {"estimator": "fit", "rule": {"type": "ccamlr", "draws": 20}, "interval": 4},
    ],
)
@pytest.mark.parametrize("where", ["in the truth alone", "at the top level"])
def test_two_identical_sexes_give_the_results_of_one(scenario, procedure, where):
    sexes = {"stock": {"sexes": {"female": 0.3, "male": 0.7}}}
    common = {
        "indices": CPUE,
        "compositions": {"ages": {"type": "age", "sample_size": 200, "by_sex": False}},
        "estimators": {
            "truth": {"type": "perfect"},
            "fit": {"type": "aspm", "priors": {"q": {"type": "lognormal", "median": 2e-5, "log_sd": 0.1}}},
        },
        "procedures": {"rule": procedure},
    }
    two = scenario(**common, **(sexes if where == "at the top level" else {"operating_models": {"base": sexes}}))
    one, two = (mse.replay(loaded, "rule").trajectories for loaded in (scenario(**common), two))
    pd.testing.assert_frame_equal(one, two, rtol=1e-3)


def test_a_value_by_sex_and_a_plain_one_replace_each_other(scenario):
    changes = {
        "alike": {"growth": GROWTH["male"]},
        "apart": {"weight": {sex: {"a": 1e-5, "b": 3} for sex in HALVES}},
        "part": {"growth": {"male": {"k": 0.1}}},
    }
    loaded = scenario(stock=STOCK, operating_models={name: {"stock": stock} for name, stock in changes.items()})
    alike, apart, part = (case.fishery.stock for case in loaded._contents.operating_models.values())
    assert (alike.growth.linf, apart.weight["male"].b) == (130, 3)
    assert (part.growth["male"].k, part.growth["male"].linf, part.growth["female"].k) == (0.1, 130, 0.06)


SEXED = {"year": 2010, "sex": ["F", "male"], "age": [8, 9], "value": [5, 7]}


@pytest.mark.parametrize(
    ("changes", "table", "message"),
    [
        (
            {"stock": {"sexes": {"female": 0.5, "male": 0.6}}},
            None,
            "shares in sexes must add up to 1, but they add to 1.1",
        ),
        ({"stock": {"sexes": {"female": 0.5}}}, None, "stock.sexes: 'male' is missing"),
        ({"stock": {"sexes": HALVES, "growth": {"male": GROWTH["male"]}}}, None, "stock.growth: 'female' is missing"),
        ({"stock": {"growth": GROWTH}}, None, "stock.growth: it is given by sex, but the stock has no sexes"),
        ({"fleets": FLEETS}, None, "fleets.longline.selectivity: it is given by sex, but the stock has no sexes"),
        ({"stock": {"spawning_sexes": ["female"]}}, None, "spawning_sexes needs sexes"),
        ({"stock": {"natural_mortality": [0.2, 0.1]}}, None, "natural_mortality: ages 1 to 25 need 25 values, not 2"),
        (
            {"stock": {"sexes": HALVES, "natural_mortality": {"female": 13, "male": 0.1}}},
            None,
            "natural_mortality.female: must be",
        ),
        (
            {"fleets": {"longline": {"selectivity": BY_LENGTH | {"a50": 650.0}}}},
            None,
            "next to no fish. Lengths are in cm",
        ),
        ({"fleets": {"longline": {"selectivity": BY_LENGTH | {"ato95": 9.0}}}}, None, "either delta or ato95"),
        ({}, SEXED, "column 'sex': these data are by sex, but the stock has no sexes"),
        (
            {"stock": {"sexes": HALVES}},
            SEXED | {"sex": ["F", "U"]},
            "row 3, column 'sex': 'U' is neither female nor male",
        ),
        ({"stock": {"sexes": HALVES}}, SEXED | {"sex": ["F", None]}, "other rows have a sex"),
    ],
)
def test_refusals(scenario, changes, table, message):
    data = {"data": {"compositions": "ages.csv"}, "compositions": {"ages": {"type": "age"}}} if table else {}
    with pytest.raises(mse.InputError, match=message):
        scenario({"ages": table} if table else None, **changes, **data)
