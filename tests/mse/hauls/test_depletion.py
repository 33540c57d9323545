import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError, InputWarning
from mse.hauls.depletion import deplete
from tests.mse.hauls.logbooks import simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*in no series")
SERIES = pd.DataFrame({"catch": [90.0, 70, 66, 41], "effort": 1.0})


def shared_patch(mortality=0.0, method="leslie"):
    """Two vessels take turns, without error, at 1,000 t on the 180° meridian. A third fishes 6 miles off."""
    stock, rows = 1000.0, []
    for turn in range(12):
        vessel, effort, longitude = ("A", 10, 179.99) if turn % 2 == 0 else ("B", 6, -179.99)
        date = pd.Timestamp("2020-01-01") + pd.Timedelta(hours=12 * turn)
        rows += [(vessel, date, -70, longitude, 0.005 * effort * stock, effort), ("C", date, -70.1, 180, 30, 5)]
        stock *= 1 - 0.005 * effort if method == "leslie" else np.exp(-0.005 * effort)
        stock *= np.exp(-mortality / 365.25 / 2)
    return pd.DataFrame(rows, columns=["vessel", "date", "latitude", "longitude", "catch", "effort"])


@pytest.mark.parametrize("method", ["leslie", "delury"])
@pytest.mark.parametrize("mortality", [0, 20])
def test_overlapping_vessels_count_towards_the_depletion(method, mortality):
    hauls = shared_patch(mortality, method)
    a, b, _ = deplete(hauls, method=method, natural_mortality=mortality).series.itertuples()
    assert (a.n0, a.q, b.q) == pytest.approx((1000, 0.005, 0.005))
    assert b.n0 == pytest.approx(hauls["catch"][2] / 0.03)  # What was left when it arrived.
    assert a.other_catch == pytest.approx(hauls.query("vessel == 'B'")["catch"][:5].sum())


def test_a_line_set_at_the_same_time_counts_as_the_vessels_own_does():
    own = shared_patch().query("vessel == 'A'")
    twins = pd.concat([own, own.assign(vessel="B")])
    for ricker in (False, True):
        alone, together = (deplete(hauls, ricker=ricker).series["n0"][0] for hauls in (own, twins))
        assert together == pytest.approx(2 * alone)


def test_row_order_and_the_case_of_names_change_nothing():
    hauls = shared_patch()
    untidy = hauls.assign(vessel=hauls["vessel"].mask(hauls.index == 4, "a")).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(deplete(untidy).series, deplete(hauls).series)


def test_warns_when_the_order_within_a_day_is_in_doubt():
    hauls = shared_patch().query("vessel == 'C'")
    with pytest.warns(InputWarning, match="not in order of date"):
        deplete(hauls.assign(date=hauls["date"].dt.normalize())[::-1])


@pytest.mark.parametrize(("method", "ricker"), [("leslie", False), ("delury", False), ("delury", True)])
def test_planted_series_are_found_and_lie_within_their_intervals(method, ricker):
    logbook = simulate(3, years=10, visits=30, cv=0.2, whale_loss=0, q=0.008)
    result = deplete(logbook.hauls, method=method, ricker=ricker)
    visits = logbook.hauls["visit"].to_numpy()[result.points["row"] - 1].reshape(300, 10)
    assert (visits == visits[:, :1]).all()
    assert len(result.series) == 300
    truth = logbook.n0[visits[:, 0]].to_numpy()
    assert result.series["n0"].div(truth).median() == pytest.approx(1, abs=0.07)
    assert 0.88 < ((result.series["n0_lower"] < truth) & (truth < result.series["n0_upper"])).mean() < 0.99


def test_slopes_are_counted_against_chance():
    catches = ([9, 7, 5.1, 4], [9, 5, 8, 6], [5, 6, 7, 9])
    own = shared_patch().query("vessel == 'A'")[:4]
    result = deplete(pd.concat(own.assign(vessel=f"V{i}", latitude=i, catch=each) for i, each in enumerate(catches)))
    assert list(result.series["status"]) == ["significant", "not significant", "slope not negative"]
    assert list(result.series["n0"].notna()) == [True, True, False]
    assert list(result.slopes["count"]) == [2, 1]
    assert list(result.slopes["expected"]) == pytest.approx([1.5, 0.15])
    assert list(result.slopes["p_value"]) == pytest.approx([0.5, 1 - 0.95**3])


def test_without_depletion_leslies_slopes_are_negative_more_often_than_not():
    """The figures in the manual."""
    hauls = simulate(5, years=20, visits=100, cv=0.5, whale_loss=0).hauls
    for settings, shares in (({}, [0.59, 0.08]), ({"ricker": True}, [0.5, 0.05]), ({"method": "delury"}, [0.5, 0.05])):
        assert list(deplete(hauls, **settings).slopes["count"] / 2000) == pytest.approx(shares, abs=0.015)


def test_rows_left_out_are_explained_and_a_catch_without_effort_still_counts():
    hauls = shared_patch()
    hauls.loc[4, "effort"] = 0
    hauls.loc[1, "latitude"] = np.nan
    hauls.loc[23, "latitude"] = -60
    with pytest.warns(InputWarning, match="left out 1 of 24 rows"):
        result = deplete(hauls)
    assert list(result.left_out["row"]) == [2, 5, 24]
    for reason, words in zip(result.left_out["reason"], ["'latitude' is", "missing effort", "no series"], strict=True):
        assert words in reason
    assert (result.series["points"][0], result.series["n0"][0]) == (5, pytest.approx(1000))


def test_a_zero_catch_costs_delury_only_that_series():
    hauls = shared_patch()
    hauls.loc[4, "catch"] = 0
    result = deplete(hauls, method="delury")
    assert list(result.series["status"][:2]) == ["no fit: zero catch", "significant"]
    assert result.slopes["series"][0] == 2


def test_kilograms_become_tonnes_and_numbers_stay_numbers():
    kilograms, fish = (deplete(SERIES.rename(columns={"catch": f"Catch ({unit})"})) for unit in ("kg", "number"))
    assert (kilograms.catch_unit, fish.catch_unit) == ("t", "number")
    assert 1000 * kilograms.series["n0"][0] == pytest.approx(fish.series["n0"][0])


def test_marks_an_estimate_below_the_catch():
    assert "n0 below catch" in deplete(SERIES.assign(effort=[1, 1, 30, 40])).series["status"][0]


def test_natural_mortality_is_per_year():
    stock, catch = 1000.0, []
    for _ in range(4):
        catch.append(0.1 * stock)
        stock = stock * np.exp(-0.1) - catch[-1] * np.exp(-0.05)
    result = deplete(SERIES.assign(catch=catch), natural_mortality=0.2, days_per_row=365.25 / 2)
    assert result.series["n0"][0] == pytest.approx(1000)


def test_one_dated_series_is_put_in_order_and_columns_can_be_named():
    dated = SERIES.assign(date=pd.date_range("2020-01-01", periods=4))[::-1].rename(columns={"catch": "fish"})
    assert deplete(dated, catch="fish").series["n0"][0] == pytest.approx(deplete(SERIES).series["n0"][0])


@pytest.mark.parametrize("settings", [{"diameter": 5}, {"days_per_row": 7}])
def test_a_setting_that_does_not_apply_gets_a_warning(settings):
    with pytest.warns(InputWarning, match="not used"):
        deplete(SERIES, **settings)


@pytest.mark.parametrize(
    ("hauls", "settings", "message"),
    [
        (SERIES[:2], {}, "too few points"),
        (SERIES.assign(effort=[1, 0, 1, 1]), {}, "row 2, column 'effort': zero effort"),
        (SERIES.assign(catch=[5, 3, 0, 1]), {"method": "delury"}, "row 3, column 'catch': a zero catch"),
        (SERIES.assign(catch=[5, 3, np.nan, 1]), {}, "catch"),
        (SERIES.assign(vessel=list("AABB")), {}, "no column for date, latitude, longitude"),
        (SERIES, {"natural_mortality": 0.1}, "days-per-row"),
        (SERIES, {"natural_mortality": -1}, "natural_mortality"),
        (SERIES, {"method": "lesley"}, "Did you mean 'leslie'"),
        (SERIES, {"significance": 5}, "significance"),
        (shared_patch(), {"min_lines": 2}, "min_lines"),
        (shared_patch(), {"diameter": np.nan}, "diameter"),
        (shared_patch(), {"min_days": 30}, "too few points for any series"),
        (shared_patch().assign(latitude=-5430), {}, "row 1, column 'latitude'"),
    ],
)
def test_bad_input_names_its_cause(hauls, settings, message):
    with pytest.raises(InputError, match=message):
        deplete(hauls, **settings)
