import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from threadpoolctl import threadpool_limits

from mse.errors import InputError, InputWarning
from mse.hauls.standardisation import standardise
from tests.mse.hauls.logbooks import simulate

HAULS = simulate(0, years=4, visits=15, lines=4).hauls
PATCHY = simulate(0, years=4, visits=30, lines=4, zeros=True).hauls
FULL = {"polynomials": "depth", "whales": "whales"}
MODELS = {
    "lognormal": ({}, {"factors": "vessel", **FULL}),
    "smooth": ({}, {"factors": "vessel", "smooths": "depth", "whales": "whales"}),
    "delta": ({"zeros": True}, {"model": "delta-lognormal", "factors": "vessel", **FULL}),
    "gamma": ({"noise": "gamma"}, {"model": "gamma", "factors": "vessel", **FULL}),
    "mixed": ({"noise": "gamma", "vessels": 10}, {"model": "gamma", "random": "vessel", **FULL}),
}


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """On matrices this small, threads only wait for each other."""
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize(("world", "settings"), MODELS.values(), ids=MODELS)
def test_planted_years_and_depredation_lie_within_honest_intervals(world, settings):
    errors, covered, nominal = [], [], []
    for seed in range(16):
        logbook = simulate(seed, lines=5, **world)
        result, truth = standardise(logbook.hauls, **settings), logbook.truth.reset_index()
        errors.append(np.log(result.indices["value"] / truth["index"]) / result.indices["se"])
        covered.append(truth["depredation"].between(result.depredation["lower"], result.depredation["upper"]).mean())
        nominal.append(result.years["nominal"] / truth["index"])
    assert abs(np.mean(errors)) < 0.25
    assert np.std(errors) == pytest.approx(1, abs=0.18)
    assert np.std(errors, axis=0)[0] == pytest.approx(1, abs=0.45)  # The first year is like any other.
    assert np.mean(covered) > 0.85
    first, *_, last = np.mean(nominal, axis=0)
    assert last / first > 1.25  # The move to deeper water hides the decline from the nominal CPUE.


def test_with_years_alone_each_has_the_error_of_its_own_mean():
    logs = np.log(HAULS["catch"] / HAULS["effort"]).groupby(HAULS["year"])
    indices = standardise(HAULS, name="longline").indices
    assert list(indices) == ["year", "index", "value", "se"]
    assert list(indices["year"]) == [2010, 2011, 2012, 2013]
    assert set(indices["index"]) == {"longline"}
    assert list(indices["value"]) == pytest.approx(list(np.exp(logs.mean() + logs.var().mean() / 2)))
    assert list(indices["se"]) == pytest.approx([np.sqrt(logs.var().mean() / 60)] * 4)


def test_the_delta_model_is_the_product_of_two_separate_fits():
    hauls = PATCHY.assign(rate=PATCHY["catch"] / PATCHY["effort"], caught=1 * (PATCHY["catch"] > 0))
    hauls["km"] = hauls["depth"] / 1000
    terms = "C(year) + vessel + km + I(km**2) + whales"
    size = smf.ols(f"np.log(rate) ~ {terms}", hauls.query("caught == 1")).fit()
    probability = smf.logit(f"caught ~ {terms}", hauls).fit(disp=False)
    hauls["inside"] = hauls["km"].clip(*hauls.query("caught == 1")["km"].agg(["min", "max"]))

    def predict(**changes):
        changed = hauls.assign(**changes)
        return probability.predict(changed) * np.exp(size.predict(changed.assign(km=hauls["inside"])) + size.scale / 2)

    result = standardise(PATCHY, model="delta-lognormal", factors="vessel", **FULL)
    index = [predict(year=year, whales="no").mean() for year in range(2010, 2014)]
    spared, landed = (
        (predict(**each) * hauls["effort"]).groupby(hauls["year"]).sum() for each in ({"whales": "no"}, {})
    )
    assert list(result.indices["value"]) == pytest.approx(index, rel=1e-3)
    assert list(result.depredation["depredation"]) == pytest.approx(list(spared / landed - 1), rel=1e-3)


def test_a_year_in_which_every_haul_caught_fish_has_a_chance_of_one():
    hauls = PATCHY.query("year != 2010 or catch > 0")
    with pytest.warns(InputWarning, match="zero catch"):
        positive = standardise(hauls).indices
    delta = standardise(hauls, model="delta-lognormal").indices
    caught = (hauls["catch"] > 0).groupby(hauls["year"])
    share, count = caught.mean().to_numpy(), caught.size().to_numpy()
    assert list(delta["value"]) == pytest.approx(list(positive["value"] * share), rel=3e-3)  # The prior costs 0.2%.
    assert list(delta["se"] ** 2) == pytest.approx(list(positive["se"] ** 2 + (1 - share) / (count * share)), rel=3e-2)


@pytest.mark.filterwarnings("error")
def test_a_depth_that_parts_the_empty_hauls_from_the_rest_still_gives_an_index():
    hauls = HAULS.assign(catch=HAULS["catch"].mask(HAULS["depth"] < 800, 0))
    delta = standardise(hauls, model="delta-lognormal", polynomials="depth").indices
    assert delta["se"].between(0.01, 1).all()


@pytest.mark.parametrize("settings", [{}, {"model": "gamma"}, {"model": "gamma", "random": "vessel"}])
def test_hauls_without_noise_give_the_truth(settings):
    logbook = simulate(0, cv=1e-4, vessel_sd=0)
    result = standardise(logbook.hauls, **settings, **FULL)
    assert list(result.indices["value"]) == pytest.approx(list(logbook.truth["index"]), rel=1e-3)
    assert list(result.depredation["depredation"]) == pytest.approx(list(logbook.truth["depredation"]), rel=1e-3)
    effects = dict(list(result.effects.groupby("term")))
    assert list(effects["whales"]["value"]) == pytest.approx([1, 0.7], rel=1e-3)
    shape = np.log(effects["depth"]["value"]) + ((effects["depth"]["level"].astype(float) - 1600) / 900) ** 2
    assert np.ptp(shape) < 1e-3


@pytest.mark.parametrize("model", ["lognormal", "gamma"])
def test_residuals_are_normal_only_under_the_right_model(model):
    for noise in ("lognormal", "gamma"):
        hauls = simulate(1, noise=noise, cv=0.7, lines=20).hauls
        residuals = standardise(hauls, model=model, factors="vessel", **FULL).residuals["residual"]
        assert (stats.kstest(residuals, "norm").pvalue > 0.01) == (noise == model)


def test_two_kinds_of_whale_and_any_spelling_of_presence():
    present = HAULS["whales"] == "yes"
    orcas = HAULS.index % 5 == 0
    results = [
        standardise(HAULS.assign(whales=spelt, orcas=orcas, catch=HAULS["catch"] * loss), whales=["whales", "orcas"])
        for spelt, loss in [(present, 1), (present * (1 + HAULS.index % 7), 1), (present, np.where(orcas, 0.5, 1))]
    ]
    pd.testing.assert_frame_equal(results[0].depredation, results[1].depredation)
    pd.testing.assert_series_equal(results[0].indices["value"], results[2].indices["value"])
    assert (results[2].depredation["depredation"] > results[0].depredation["depredation"] + 0.05).all()


def test_a_column_name_is_never_code():
    name = "np.log(1/0) + C(x)"
    renamed = standardise(HAULS.rename(columns={"depth": name}), polynomials={name: 3})
    pd.testing.assert_frame_equal(renamed.indices, standardise(HAULS, polynomials={"depth": 3}).indices)


def test_rows_left_out_are_counted_and_explained():
    hauls = HAULS.astype({"depth": float})
    hauls.loc[[0, 1], "effort"] = 0
    hauls.loc[5, "depth"] = np.nan
    hauls.loc[9, "catch"] = 0
    with pytest.warns(InputWarning) as caught:
        result = standardise(hauls, smooths="depth")
    assert "left out 2 of 240 rows: zero effort gives no catch rate (rows 1, 2)" in str(caught[1].message)
    assert list(result.left_out["row"]) == [1, 2, 6, 10]
    assert result.years["hauls"].sum() == 236
    pd.testing.assert_frame_equal(result.indices, standardise(hauls.drop([0, 1, 5, 9]), smooths="depth").indices)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("hauls", "settings", "message"),
    [
        (HAULS.assign(whales=HAULS["whales"].mask(HAULS["year"] == 2010)), FULL, "no value for 2010"),
        (HAULS.assign(whales=HAULS["whales"] == "no"), FULL, "depredation is negative"),
        (
            HAULS.assign(catch=HAULS["catch"].mask(HAULS["vessel"] == "Vessel 02", 0)),
            {"model": "delta-lognormal", "factors": "vessel"},
            "'vessel' is Vessel 02, with no positive catch",
        ),
        (
            HAULS.assign(vessel=HAULS["vessel"] + (HAULS["year"] > 2011).astype(str)),
            {"model": "gamma", "random": "vessel"},
            "2 groups that share no 'vessel'",
        ),
    ],
)
def test_doubtful_input_gets_a_warning(hauls, settings, message):
    with pytest.warns(InputWarning, match=message):
        standardise(hauls, **settings)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("hauls", "settings", "message"),
    [
        (HAULS.assign(catch=HAULS["catch"].mask(HAULS["year"] == 2012, 0)), {}, "no positive catch in 2012"),
        (HAULS.assign(effort=0), {}, "positive effort"),
        (HAULS[::60], {}, "too few points"),
        (HAULS.assign(gear=HAULS["year"] > 2011), {"factors": ["vessel", "gear"]}, "'gear' is confounded with 'year':"),
        (
            HAULS.assign(flag=HAULS["vessel"] == "Vessel 01"),
            {"factors": ["vessel", "flag"]},
            "'flag' is confounded with 'vessel':",
        ),
        (HAULS.assign(m=HAULS["depth"] * 1.8), {"polynomials": ["depth", "m"]}, "'m' is confounded with 'depth':"),
        (HAULS.assign(boat=HAULS["year"] // 2), {"model": "gamma", "random": "boat"}, "'boat' is confounded with"),
        (HAULS.assign(whales="no"), FULL, "'whales' is the same in every haul"),
        (HAULS.assign(whales="perhaps"), FULL, "row 1, column 'whales': 'perhaps'"),
        (HAULS.assign(whales=-1), FULL, "row 1, column 'whales'"),
        (HAULS.assign(depth=HAULS.index % 3), {"smooths": "depth"}, "3 different values"),
        (simulate(0).hauls, {"factors": "latitude"}, "levels, and a factor term may have 500"),
        (HAULS, {"smooths": {"depth": 0}}, "size of 0"),
        (HAULS, {"factors": "depth", "smooths": "depth"}, "'depth' is named twice"),
        (HAULS, {"factors": "skipper"}, "skipper"),
        (HAULS, {"random": "vessel"}, "need the gamma model"),
        (HAULS, {"model": "gama"}, "Did you mean 'gamma'"),
    ],
)
def test_bad_input_names_its_cause(hauls, settings, message):
    with pytest.raises(InputError, match=message):
        standardise(hauls, **settings)
