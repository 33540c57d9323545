"""Reference points, held to an equilibrium worked out per recruit with SciPy's solvers."""

import numpy as np
import pytest
from scipy import optimize

import mse
from tests.operating_models.plain import AGES, WEIGHT, logistic
from tests.operating_models.replicates import STEADY, TWO_CATCHES

PERFECT = {"truth": {"type": "perfect"}}
TRAWL = {"type": "double_normal", "peak": 4, "left": 1, "right": 2}


def plain_msy(selectivities, first_share=1.0, mortality=0.13, strength=1.0):
    """Removals, SSB and each fleet's biomass at the best rate of the first fleet, any other keeping to its share."""

    def per_recruit(rates, mortality):
        survival = np.exp(-mortality) * (1 - rates @ selectivities)
        numbers = np.r_[1, np.cumprod(survival[:-1])]
        numbers[-1] /= 1 - survival[-1]
        return numbers @ (WEIGHT * logistic(12.0, 1.5)), selectivities @ (numbers * WEIGHT)

    def settled(rate):
        def off_share(other):
            removals = [rate, other] * per_recruit(np.array([rate, other]), mortality)[1]
            return removals[0] / removals.sum() - first_share

        rates = np.array([rate] if first_share == 1 else [rate, optimize.brentq(off_share, 0, 0.85)])
        ssb, biomass = per_recruit(rates, mortality)
        r0 = strength * 60_000 / per_recruit(0 * rates, 0.13)[0]
        recruits = (3 * r0 * ssb - 0.25 * 60_000) / (2.75 * ssb)
        return recruits * rates @ biomass, recruits * ssb, recruits * biomass

    best = optimize.minimize_scalar(
        lambda rate: -settled(rate)[0], bounds=(0.001, 0.6 * first_share), options={"xatol": 1e-9}
    )
    return settled(best.x)


@pytest.mark.parametrize("depredation", [0.0, 0.5])
def test_unlike_fleets_fished_at_fmsy_settle_at_msy(scenario, depredation):
    loaded = scenario(
        TWO_CATCHES,
        simulation={"years": 300},
        stock=STEADY,
        fleets={"pot": {"selectivity": TRAWL, "share": 0.5}, "longline": {"share": 0.5, "depredation": depredation}},
        estimators=PERFECT,
        procedures={"fmsy": {"estimator": "truth", "rule": {"type": "fmsy_fraction", "fraction": 1.0}}},
    )
    trawl = 2.0 ** -(((AGES - 4) / np.where(AGES < 4, 1, 2)) ** 2)
    msy, ssb, _ = plain_msy(np.array([trawl, logistic(7.0, 0.8)]), 1 / (2 + depredation))
    last = mse.replay(loaded, "fmsy").trajectories.iloc[-1]
    assert [last["catch"] + last["depredation"], last["ssb"]] == pytest.approx([msy, ssb], rel=1e-3)
    assert [last["ssb_over_msy"], last["rate_over_msy"]] == pytest.approx([1, 1], rel=1e-3)


LATER = {"type": "logistic", "a50": 4.0, "delta": 0.8, "from_year": 2020}


@pytest.mark.parametrize(
    ("changes", "a50", "biology"),
    [
        ({"fleets": {"longline": {"selectivity": [LATER | {"a50": 7.0, "from_year": 2001}, LATER]}}}, 4.0, {}),
        ({"stock": {"natural_mortality": {2019: 0.13, 2020: 0.18}}}, 7.0, {"mortality": 0.18}),
        ({"stock": {"recruitment": {"mean": {2019: 1.0, 2020: 0.7}}}}, 7.0, {"strength": 0.7}),
    ],
)
def test_each_year_is_judged_by_its_own_biology_and_selectivity(scenario, changes, a50, biology):
    years = mse.replay(scenario(**changes), "fixed").trajectories.set_index("year")
    points = {2019: plain_msy(logistic(7.0, 0.8)[None]), 2020: plain_msy(logistic(a50, 0.8)[None], **biology)}
    for year, (msy, ssb, (biomass,)) in points.items():
        row = years.loc[year]
        assert row["ssb"] / row["ssb_over_msy"] == pytest.approx(ssb, rel=1e-3)
        assert row["exploitation_rate"] / row["rate_over_msy"] == pytest.approx(msy / biomass, rel=1e-3)


def test_a_limit_at_fmsy_uses_the_selectivity_of_its_own_year(scenario):
    loaded = scenario(
        stock=STEADY,
        fleets={"longline": {"selectivity": [LATER | {"a50": 12.0, "from_year": 2001}, LATER]}},
        estimators=PERFECT,
        procedures={"fmsy": {"estimator": "truth", "rule": {"type": "fmsy_fraction", "fraction": 1.0}, "lag": 3}},
    )
    assert mse.replay(loaded, "fmsy").trajectories["rate_over_msy"].to_numpy() == pytest.approx(1, rel=1e-4)
