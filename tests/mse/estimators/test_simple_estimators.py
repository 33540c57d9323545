"""`leslie`, `chapman`, `cpue_by_area` and `perfect`, against worked examples."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from tests.mse.estimators.cases import STEADY, estimate, observed, plain_history

EXPERIMENTS = {"series": 4, "lines": 4, "patch_area": 100, "fished_area": 5000, "catchability": 0.1}
# Two exact declines from 100 t and 400 t, a rise, and a weak decline: 11 − 0.0606 x, or so, gives 182 t.
SERIES = [[10, 9, 8.1, 7.29], [1, 2, 3, 4], [80, 64, 51.2, 40.96], [10, 12, 8, 10]]


def leslie(scenario, series, **settings):
    loaded = scenario(experiments=EXPERIMENTS, estimators={"fit": {"type": "leslie", **settings}})
    return estimate(loaded, replace(observed(loaded)[2], experiments=np.tile(np.array(series, float), (15, 1, 1))))


def test_leslie_raises_the_usable_series_to_the_fished_area(scenario):
    slope, intercept = np.polyfit([0, 10, 22, 30], SERIES[3], 1)
    weak = -intercept / slope
    assert leslie(scenario, SERIES).biomass == pytest.approx(250 * 50)
    assert leslie(scenario, SERIES, keep="negative").biomass == pytest.approx(np.median([100, 400, weak]) * 50)
    assert leslie(scenario, SERIES, keep="negative", average="mean").biomass == pytest.approx((500 + weak) / 3 * 50)


def test_a_season_with_no_usable_series_is_a_failed_assessment(scenario):
    result = leslie(scenario, [SERIES[1], SERIES[3]] * 2)
    assert (result.converged, result.reason) == (False, "no series had a significant slope")


def test_leslie_finds_the_true_biomass_from_exact_experiments_with_whales(scenario):
    loaded = scenario(
        experiments=EXPERIMENTS, fleets={"longline": {"depredation": 0.2}}, estimators={"fit": {"type": "leslie"}}
    )
    assert estimate(loaded).biomass == pytest.approx(observed(loaded)[1].trajectory.exploitable[14, 0])


def test_chapman(scenario):
    releases = {"year": [2009, 2012, 2013], "released": [900, 1000, 500]}
    recaptures = {
        "release_year": [2009, 2012, 2012, 2013],
        "year": [2014, 2013, 2014, 2014],
        "recaptured": [5, 40, 30, 17],
    }
    loaded = scenario(
        {"releases": releases, "recaptures": recaptures},
        data={"tag_releases": "releases.csv", "tag_recaptures": "recaptures.csv"},
        tagging={"initial_mortality": 0.1, "shedding": 0.02},
        estimators={"fit": {"type": "chapman"}},
    )
    survival = np.exp(-0.15)
    biomass = ((900 * survival - 40) * survival + 450 * survival + 1) * 3000 / 48
    factor = np.exp(1.96 * np.log(1 + 1 / 49) ** 0.5)
    assert mse.assess(loaded).estimates.loc["biomass"].tolist() == pytest.approx(
        [biomass, biomass / factor, biomass * factor], rel=1e-4
    )


def test_cpue_by_area(scenario):
    reference = {"reference_biomass": 40_000, "reference_cv": 0.2, "reference_cpue": 2.0, "relative_area": 0.5}
    loaded = scenario(
        {"indices": {"year": [2010, 2012, 2014, 2015], "index": "cpue", "value": [9.0, 1.5, 0.7, 3.0]}},
        data={"indices": "indices.csv"},
        estimators={"fit": {"type": "cpue_by_area", "index": "cpue", **reference}},
    )
    assert mse.assess(loaded).estimates["value"]["biomass"] == pytest.approx(40_000 * 0.5 * 1.5 / 2)


def test_perfect_gives_the_truth_of_the_data_year(scenario):
    procedure = {"estimator": "truth", "rule": {"type": "exploitation", "rate": 0.05}, "lag": 3}
    loaded = scenario(
        estimators={"truth": {"type": "perfect"}},
        procedures={"rate": procedure},
        operating_models={"smaller": {"stock": STEADY | {"ssb0": 50_000}}},
    )
    replayed, history = (
        mse.replay(loaded, "rate"),
        plain_history(50_000, np.r_[500, 1500, 2500, [3000] * 13], killed=[0] * 16),
    )
    first = replayed.assessments.iloc[0]
    assert first[["ssb0", "ssb", "biomass"]].tolist() == pytest.approx([50_000, history.ssb[12], history.biomass[12]])
    assert replayed.trajectories["catch_limit"][0] == pytest.approx(0.05 * history.biomass[15])
    with pytest.raises(mse.InputError, match="only on a simulated stock"):
        mse.assess(loaded)
