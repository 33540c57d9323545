"""Areas, held to the plain version, and to what must follow from them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models.sampling.tagged_fish import move_and_age
from operating_models.sampling.tags import TagSampler
from operating_models.support.compiled import kernel
from operating_models.support.dice import Dice
from tests.fishery import CPUE
from tests.operating_models.plain import PAST_CATCH
from tests.operating_models.plain_structure import AGES, Structured, logistic
from tests.operating_models.replicates import STEADY, observed, replicates_of

pytestmark = pytest.mark.filterwarnings("ignore:.*no estimator or rule uses")
SEXES = {"sexes": {"female": 0.5, "male": 0.5}}
MOVERS = {"female": {"type": "logistic", "a50": 6.0, "delta": 1.0}, "male": {"type": "knife_edge", "age": 9}}
AREAS = {
    "shelf": {"recruits": 0.8, "moves_to": {"slope": 0.3, "deep": {2005: 0.0, 2015: 0.2}}, "movers": MOVERS},
    "slope": {"recruits": 0.2, "moves_to": {"shelf": 0.02, "deep": 0.05}},
    "deep": {"recruits": 0.0, "moves_to": {"slope": 0.1}},
}
GROUNDS = {"shelf": {2004: 2.0, 2012: 0.0}, "slope": 1.0, "deep": 0.3}
ISOLATED = {"fished": {"recruits": 0.7}, "refuge": {"recruits": 0.3}}


def plain_stock(**changes):
    def moving(year):
        shares = np.array([[0, 0.3, np.interp(year, [4, 14], [0, 0.2])], [0.02, 0, 0.05], [0, 0.1, 0]])
        by_age = np.ones((3, 1, 2, 25))
        by_age[0, 0] = logistic(AGES, 6, 1), AGES >= 9
        return shares[:, :, None, None] * by_age

    return Structured(
        recruit_shares=np.outer([0.8, 0.2, 0], [0.5, 0.5]),
        moving=moving,
        intensity=lambda year: np.array([np.interp(year, [3, 11], [2, 0]), 1, 0.3]),
        **changes,
    )


def test_ssb_depredation_cpue_and_surveys_follow_the_plain_version(scenario):
    survey = {"selectivity": {"type": "logistic", "a50": 7.0, "delta": 0.8}, "areas": {"shelf": 0.5, "deep": 0.25}}
    loaded = scenario(
        stock=STEADY | SEXES,
        areas=AREAS,
        fleets={"longline": {"areas": GROUNDS, "depredation": {"shelf": 0.3, "deep": 0.1}}},
        indices={
            "cpue": {"q": 1.0, "sigma": 0.0, "whale_corrected": True},
            "survey": survey | {"q": 1.0, "sigma": 0.0},
        },
    )
    stock, described, ((_, seen),) = plain_stock(whales=np.array([0.3, 0, 0.1])), mse.describe(loaded), observed(loaded)
    plain = stock.project(PAST_CATCH)
    assert_allclose(described.areas[["shelf", "slope", "deep"]], plain.ssb, rtol=1e-9)
    assert_allclose(described.history["depredation"], plain.lost, rtol=1e-9)
    intensity, size = (
        np.array([stock.intensity(year) for year in range(15)]),
        plain.unfished_biomass / plain.unfished_biomass.sum(),
    )
    assert_allclose(
        seen.indices["cpue"].values[:15], (intensity * plain.biomass).sum(axis=1) / (intensity @ size), rtol=1e-9
    )
    assert_allclose(seen.indices["survey"].values[:15], plain.biomass @ [0.5, 0, 0.25], rtol=1e-9)


PERFECT = {"estimator": "truth", "interval": 4}


@pytest.mark.parametrize(
    "procedure",
    [
        {"rule": {"type": "index_slope", "index": "cpue"}},
        PERFECT | {"rule": {"type": "ccamlr", "draws": 20}},
        PERFECT | {"rule": {"type": "ccamlr_rate", "draws": 20}},
        PERFECT | {"rule": {"type": "fmsy_fraction", "fraction": 0.8}},
    ],
)
def test_even_fishing_gives_the_totals_of_one_area(scenario, procedure):
    common = {
        "stock": SEXES,
        "indices": CPUE,
        "estimators": {"truth": {"type": "perfect"}},
        "procedures": {"rule": procedure},
    }
    spatial = {"areas": AREAS, "fleets": {"longline": {"areas": dict.fromkeys(AREAS, 0.4)}}}
    one, three = (
        mse.replay(scenario(**common, operating_models={"base": truth}), "rule").trajectories for truth in ({}, spatial)
    )
    pd.testing.assert_frame_equal(one, three, rtol=5e-4)


def test_fishing_at_fmsy_on_uneven_grounds_settles_at_msy(scenario):
    loaded = scenario(
        simulation={"years": 250},
        stock=STEADY | SEXES,
        areas=AREAS,
        fleets={"longline": {"areas": GROUNDS}},
        estimators={"truth": {"type": "perfect"}},
        procedures={"rule": {"estimator": "truth", "rule": {"type": "fmsy_fraction", "fraction": 1.0}}},
    )
    last = mse.replay(loaded, "rule").trajectories.iloc[-1]
    assert [last["ssb_over_msy"], last["rate_over_msy"]] == pytest.approx([1, 1], rel=1e-3)
    with np.errstate(all="ignore"):
        lasts = [
            (plain_stock().project([*PAST_CATCH, *[last["catch"] * share] * 500]).ssb > 0).all()
            for share in (0.99, 1.02)
        ]
    assert lasts == [True, False]


def test_fish_and_tags_are_conserved_in_moving(scenario):
    (replicate,) = replicates_of(scenario(stock=SEXES, areas=AREAS, tagging={"per_tonne": 1.0}), 1)
    numbers = replicate.trajectory.numbers[12:14].reshape(2, 3, 2, 25)
    survivors = numbers[0] * np.exp(-0.13) * (1 - replicate.trajectory.exploitation[12].reshape(3, 2, 25))
    assert_allclose(numbers[1].sum(axis=0)[:, 1:-1], survivors.sum(axis=0)[:, :-2])
    assert not np.allclose(numbers[1, :, :, 1:-1], survivors[:, :, :-2])

    tagged = TagSampler(replicate).fish
    tagged.at_large[3].reshape(3, 2, 25)[[0, 1], [0, 1], [9, 24]] = 10**7
    kernel(move_and_age)(replicate.population, tagged, 14, Dice(np.array(replicate.streams.words("test"), np.uint64)))
    after = tagged.at_large[3].reshape(3, 2, 25)
    assert after.sum() == tagged.at_large.sum() == 2 * 10**7
    leaving = logistic(10, 6, 1) * np.array([0.3, 0.2])
    assert_allclose(
        [after[:, 0, 10], after[:, 1, 24]],
        np.array([[1 - leaving.sum(), *leaving], [0.02, 0.93, 0.05]]) * 1e7,
        rtol=0.01,
    )


def test_with_an_unfished_isolated_30_percent_a_fit_to_tags_is_30_percent_low(scenario, tmp_path):
    loaded = scenario(
        stock={"recruitment": {"sigma": 0.0, "steepness": 1.0}, "ssb0": 90_000},
        tagging={"per_tonne": 20.0},
        estimators={"fit": {"type": "aspm"}},
        operating_models={
            "even": {"areas": ISOLATED},
            "refuge": {"areas": ISOLATED, "fleets": {"longline": {"areas": {"fished": 1}}}},
        },
    )
    summary = mse.simtest(loaded, tmp_path / "out", replicates=5, workers=1, report=False).summary
    errors = summary.query("quantity == 'ssb0'").set_index("operating_model")["median_relative_error"]
    assert errors.to_dict() == pytest.approx({"even": 0.0, "refuge": -0.3}, abs=0.005)


@pytest.mark.filterwarnings("ignore:.*aspm_mcmc is not used")
def test_an_operating_model_adds_areas_and_unseen_fish_to_a_fit():
    spatial = {
        "areas": ISOLATED,
        "fleets": {name: {"areas": {"fished": 1}} for name in ("longline", "pot", "trotline")},
    }
    loaded = mse.load_scenario(
        "prince-edward",
        overrides={
            "stock": {"ssb0": {"estimator": "aspm"}},
            "operating_models": {"refuge": spatial | {"stock": {"ssb0": {"multiplier": 1 / 0.7}}}},
        },
    )
    with pytest.warns(mse.InputWarning):
        fitted, refuge = mse.describe(loaded, "base"), mse.describe(loaded, "refuge")
    assert refuge.ssb0 == pytest.approx(fitted.ssb0 / 0.7)
    # Until recruits from the refuge's spawners are caught, the fished area is the fitted stock.
    assert_allclose(refuge.areas.loc[:1999, "fished"], fitted.history.loc[:1999, "ssb"], rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"areas": ISOLATED | {"refuge": {"recruits": 0.4}}},
            "areas: the shares of recruits must add up to 1, but they add to 1.1",
        ),
        (
            {"areas": AREAS | {"deep": {"recruits": 0, "moves_to": {"slope": 0.6, "shelf": {2001: 0, 2020: 0.5}}}}},
            "areas.deep.moves_to: 110% of some of its fish would leave in 2020",
        ),
        (
            {"areas": ISOLATED | {"refuge": {"recruits": 0.3, "moves_to": {"fishd": 0.1}}}},
            "moves_to: there is no area 'fishd'",
        ),
        ({"areas": ISOLATED | {"refuge": {"recruits": 0.3, "moves_to": {"refuge": 0.1}}}}, "names the area itself"),
        ({"fleets": {"longline": {"areas": {"shelf": 1}}}}, "fleets.longline.areas: there is no area 'shelf'"),
        (
            {"areas": ISOLATED, "fleets": {"longline": {"depredation": {"deep": 0.1}}}},
            "depredation: there is no area 'deep'",
        ),
        (
            {"areas": ISOLATED, "fleets": {"longline": {"areas": {"fished": {2016: 1, 2018: 0}}}}},
            "fleets.longline.areas: it has catch to take in 2018, but no fish",
        ),
        (
            {"areas": ISOLATED | {"empty": {"recruits": 0}}, "fleets": {"longline": {"areas": {"empty": 1}}}},
            "catch to take in 2001, but no fish",
        ),
        (
            {"areas": ISOLATED, "indices": {"cpue": CPUE["cpue"] | {"areas": {"fished": 1}}}},
            "CPUE follows its fleet's areas",
        ),
    ],
)
def test_refusals(scenario, changes, message):
    with pytest.raises(mse.InputError, match=message):
        scenario(**changes, stock=SEXES)


def test_a_depletion_experiment_finds_the_density_of_its_grounds(scenario):
    design = {"series": 2, "lines": 3, "patch_area": 10.0, "fished_area": 1e4, "catchability": 0.1}
    confined = {"areas": ISOLATED, "fleets": {"longline": {"areas": {"fished": 1.0}}}}
    first_years = [observed(scenario(experiments=design, **each))[0][1].experiments[0] for each in ({}, confined)]
    assert_allclose(*first_years)
