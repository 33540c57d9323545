"""Time steps in any order, held to a version that runs them one by one."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from tests.operating_models.plain import PAST_CATCH
from tests.operating_models.plain_structure import AGES, Structured, length, logistic, tonnes
from tests.operating_models.replicates import observed

pytestmark = pytest.mark.filterwarnings("ignore:.*no estimator or rule uses")
SHARES, OFFSETS = (0.1, 0.2, 0.3, 0.4), (0.0, 0.3, 0.5, 0.7)
MORTALITY = np.r_[0.5, 0.3, 0.2, np.linspace(0.12, 0.16, 22)]
YOUNG = {"type": "logistic", "a50": 3.0, "delta": 1.5}


@pytest.mark.parametrize("order", ["".join(order) for order in itertools.permutations("RFSA")])
def test_recruitment_fishing_spawning_and_ageing_in_any_order(scenario, order):
    events = {"R": "recruitment", "F": "fishing", "A": "ageing"}
    steps = [
        {"name": event, "mortality": share, "age_offset": offset} | ({events[event]: True} if event in events else {})
        for event, share, offset in zip(order, SHARES, OFFSETS, strict=True)
    ]
    # Casal2's offset from spawning to recruitment, for recruits of age 1; the plain version cannot take 0.
    lag = 2 if order.replace("F", "") == "RAS" else 1
    recruitment = {"lag": 1} if order.replace("F", "") == "SAR" else {}
    loaded = scenario(
        stock={
            "steps": steps,
            "spawning": {"step": "S", "through": 0.4},
            "natural_mortality": MORTALITY.tolist(),
            "recruitment": recruitment,
        },
        fleets={"longline": {"selectivity": YOUNG}},
        indices={
            step: {"selectivity": YOUNG, "q": 1.0, "sigma": 0.0, "when": {"step": step, "through": 0.7}}
            for step in order
        },
        compositions={step: {"type": "age", "index": step, "sample_size": 10**11} for step in order},
    )
    ((replicate, seen),) = observed(loaded)
    selectivity = logistic(AGES, 3, 1.5)
    plain = Structured(
        mortality=MORTALITY,
        selectivity=selectivity,
        steps=tuple(zip(SHARES, order, OFFSETS, strict=True)),
        spawning=(order.index("S"), 0.4),
        lag=lag,
    ).project(PAST_CATCH, replicate.trajectory.strengths)
    assert_allclose(replicate.trajectory.ssb[:15], plain.ssb[:, 0], rtol=1e-9)
    for number, step in enumerate(order):
        selected = (0.3 * plain.around[:, number, 0] + 0.7 * plain.around[:, number, 1])[:, 0, 0] * selectivity
        assert_allclose(seen.indices[step].values[:15], selected @ tonnes(length(AGES + OFFSETS[number])), rtol=1e-9)
        assert_allclose(seen.compositions[step].proportions[9], selected[9] / selected[9].sum(), atol=1e-5)


ONE = {"name": "one", "mortality": 1.0, "fishing": True}


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        ({"steps": [ONE]}, "both steps and spawning"),
        ({"steps": [ONE | {"mortality": 0.9}], "spawning": {"step": "one"}}, "add to 0.9"),
        ({"steps": [ONE, ONE | {"name": "two", "mortality": 0.0}], "spawning": {"step": "one"}}, "exactly one"),
        (
            {"steps": [ONE], "spawning": {"step": "on"}},
            "stock.spawning.step: there is no step 'on'. Did you mean 'one'",
        ),
        ({"steps": [ONE], "spawning": {"step": "one"}, "recruitment": {"lag": 0}}, "must come before they arrive"),
    ],
)
def test_refusals(scenario, stock, message):
    with pytest.raises(mse.InputError, match=message):
        scenario(stock=stock)
