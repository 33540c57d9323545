"""The trend analysis and its two estimators, against CCAMLR's Trend_Analysis script and BERT."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from harvest_rules.area_biomass import ReferenceArea
from harvest_rules.tag_biomass import chapman, tags_available
from harvest_rules.trend_analysis import analyse
from tests.harvest_rules.trend_cases import CASES

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)

SEASONS = range(2021, 2026)
AREA = {"index": "cpue", "reference_biomass": 8000, "reference_cv": 0.01, "reference_cpue": 4.0, "relative_area": 0.5}
# BERT's initial mortality of 0.1 is a rate.
TAGGING = {"per_tonne": 1.0, "initial_mortality": 1 - math.exp(-0.1), "shedding": 0.0084}


def by_season(estimates, width=2):
    return np.array([estimates.get(season, [np.nan] * width) for season in SEASONS], dtype=float)


def analysed(cpue, by_tags, last_limit, **settings):
    by_tags = by_season(by_tags, 3)
    return analyse(by_season(cpue), by_tags[:, :2], np.nan_to_num(by_tags[:, 2]), last_limit, **settings)


@each_case
def test_the_decision(case):
    trend = analysed(case.cpue, case.chapman, case.last_limit)
    assert_allclose([trend.cpue_slope, trend.chapman_slope], case.slopes)
    assert (trend.catch_limit, trend.declining, trend.adequate_recaptures) == (case.limit, *case[5:7])


@each_case
def test_the_command(case, command, tmp_path):
    rows = [(season, *estimate, *case.chapman.get(season, [None] * 3)) for season, estimate in case.cpue.items()]
    columns = ["season", "cpue_biomass", "cpue_sd", "chapman_biomass", "chapman_sd", "recaptures"]
    pd.DataFrame(rows, columns=columns).to_csv(path := tmp_path / "block.csv", index=False)
    status, result, _ = command("trend", path, "--season", 2025, "--last-limit", case.last_limit, "--json")
    assert (status, result["catch_limit"]) == (0, case.limit)


@pytest.mark.parametrize(
    ("recaptures", "limit"), [([9, 9, 2, 2, 9], 156), ([0, 0, 3, 3, 0], 165), ([0, 0, 3, 2, 3], 165)]
)
def test_adequate_recaptures_are_three_in_two_of_the_last_three_seasons(recaptures, limit):
    case = CASES[1]
    by_tags = {season: (*case.chapman[season][:2], count) for season, count in zip(SEASONS, recaptures, strict=True)}
    assert analysed(case.cpue, by_tags, 150).catch_limit == limit


@pytest.mark.parametrize(("first", "slope", "limit"), [(4080, -0.1, 160), (4090, -0.11, 120)])
def test_a_decline_needs_a_slope_below_minus_a_tenth(first, slope, limit):
    cpue = {season: (value, 500) for season, value in zip(SEASONS, [first, 4300, 3700, 4300, 4000], strict=True)}
    by_tags = {season: (value, 500, 5) for season, value in zip(SEASONS, [4030, 4300, 3700, 4300, 4000], strict=True)}
    trend = analysed(cpue, by_tags, 150)
    assert (trend.cpue_slope, trend.chapman_slope, trend.catch_limit) == (slope, -0.04, limit)


def test_no_advice_after_five_unfished_seasons():
    assert math.isnan(analysed({}, {}, 100).catch_limit)


def block(scenario, catch, cpue=None, releases=None, recaptures=None, **others):
    """A scenario with these real tables: {year: tonnes}, {year: (value, se)}, {year: fish}, {(release, year): fish}."""
    years = range(2010, 2026)
    tables = {"catch": {"year": years, "catch": [catch.get(year, 0) for year in years]}}
    if cpue:
        tables["indices"] = pd.DataFrame([(year, *row) for year, row in cpue.items()], columns=["year", "value", "se"])
        others = {"indices": {"cpue": {}}} | others
    if releases:
        tables["tag_releases"] = {"year": list(releases), "released": list(releases.values())}
        rows = [(*pair, count) for pair, count in recaptures.items()]
        tables["tag_recaptures"] = pd.DataFrame(rows, columns=["release_year", "year", "recaptured"])
        others = {"tagging": TAGGING} | others
    return scenario(tables, data={name: f"{name}.csv" for name in tables}, **others)


def with_running_medians(medians):
    """A series, two values longer, whose medians of three are these."""
    levels = {*medians, min(medians) / 2, max(medians) * 2}
    found = list(itertools.product(levels, repeat=2))
    for median in medians:
        found = [(*start, value) for start in found for value in levels if sorted((*start[-2:], value))[1] == median]
    return min(found)


def in_the_loop(scenario, case, lag=1, **settings):
    """The first limit in a block whose data give the case's estimates. Chapman's SD is then the loop's own."""
    years, estimates = [2010, 2011, *case.cpue], case.cpue.values()
    errors = [0.1, 0.1, *(math.sqrt(math.log1p((sd / biomass) ** 2 - 1e-4)) for biomass, sd in estimates)]
    values = with_running_medians([biomass / 1000 for biomass, _ in estimates])
    cpue = dict(zip(years, zip(values, errors, strict=True), strict=True))
    catch, releases, recaptures, cohorts = dict.fromkeys(years, 50), {}, {}, []
    for season, (biomass, _, count) in case.chapman.items():
        releases[season - 1], recaptures[season - 1, season] = 500, count
        cohorts = [left * math.exp(-0.1384) for left in [*cohorts[-2:], 500 * math.exp(-0.1)]]
        catch[season] = biomass * (count + 1) / (sum(cohorts) + 1)
        cohorts[-1] -= count
    catch |= {2020: 50} if releases else {}
    procedure = {"rule": {"type": "trend_analysis"} | AREA | settings, "initial_limit": case.last_limit, "lag": lag}
    loaded = block(scenario, catch, cpue, releases, recaptures, procedures={"trend": procedure})
    return mse.replay(loaded, "trend").trajectories["catch_limit"].tolist()


@each_case
def test_the_rule_in_the_loop(case, scenario):
    if case.name == "weights reverse the sign of the slope":
        # No series has these running medians. With 4,000 t from 2024 one does, and weights still reverse the sign.
        case = case._replace(cpue=case.cpue | {2024: (4000, 100), 2025: (4000, 2000)})
    assert in_the_loop(scenario, case)[0] == case.limit


def test_the_rules_rate_step_and_lag(scenario):
    assert in_the_loop(scenario, CASES[1], rate=0.03)[0] == round(0.03 * 4130)
    assert in_the_loop(scenario, CASES[1], step=0.04)[0] == 156
    assert in_the_loop(scenario, CASES[0], step=0.5)[0] == 75
    assert in_the_loop(scenario, CASES[1], lag=2)[:2] == [0.04 * 3900, 165]


def test_in_the_loop_a_block_long_unfished_keeps_its_limit_and_says_why(scenario):
    procedure = {"rule": {"type": "trend_analysis"} | AREA, "initial_limit": 70}
    loaded = block(scenario, {2010: 50, 2011: 50}, {2010: (3, 0.1), 2011: (4, 0.1)}, procedures={"trend": procedure})
    got = mse.replay(loaded, "trend")
    assert got.trajectories["catch_limit"][0] == 70
    assert "not fished in five seasons" in got.assessments["reason"][0]


THREE_COHORTS = (
    {2021: 900, 2022: 600, 2023: 700, 2024: 650},  # The first has been at liberty too long to count.
    {
        (2021, 2025): 8,
        (2022, 2023): 5,
        (2022, 2024): 3,
        (2022, 2025): 2,
        (2023, 2024): 6,
        (2023, 2025): 3,
        (2024, 2025): 4,
    },
)
TAGGED_CATCH = dict.fromkeys(range(2021, 2026), 150)


@pytest.mark.parametrize(
    ("tags", "available", "recaptured", "biomass"),
    [
        (THREE_COHORTS, 352.025382287414 + 475.012787649339 + 512.126857492342, 9, 20102.4754114364),
        (({2024: 650}, {(2024, 2025): 4}), 512.126857492342, 4, 15393.8057247703),
    ],
)
def test_chapmans_estimate(scenario, tags, available, recaptured, biomass):
    procedure = {"estimator": "tags", "rule": {"type": "exploitation", "rate": 0.04}}
    loaded = block(
        scenario, TAGGED_CATCH, None, *tags, estimators={"tags": {"type": "chapman"}}, procedures={"p": procedure}
    )
    assumptions = loaded._contents.base_case.assumptions
    seen = assumptions.real_observations()
    assert_allclose(tags_available(seen.tags, assumptions, 15, 3), [available, recaptured])
    assert_allclose(chapman(seen, assumptions, 15), [biomass, (recaptured + 2) ** -0.5, recaptured])
    assert mse.replay(loaded, "p").trajectories["catch_limit"][0] == pytest.approx(0.04 * biomass)


def test_only_tags_that_would_be_reported_are_available(scenario):
    tagging = TAGGING | {"reporting_rate": 0.8, "initial_loss": 0.5}
    assumptions = block(scenario, TAGGED_CATCH, None, *THREE_COHORTS, tagging=tagging)._contents.base_case.assumptions
    assert_allclose(
        tags_available(assumptions.real_observations().tags, assumptions, 15, 1), [0.4 * 512.126857492342, 4]
    )


def test_cpue_by_seabed_area(scenario):
    # The medians of BERT's hauls are 117.5 kg/km in the block and 208 in the reference area.
    area = {"index": "cpue", "reference_biomass": 88594, "reference_cv": 0.057, "reference_cpue": 208.0}
    area["relative_area"] = 9000 / 87057.04
    cpue = {2020: (10, 0.3), 2021: (117.5, 0.3), 2023: (300, 0.3), 2024: (500, 0.3), 2025: (60, 0.3)}
    loaded = block(
        scenario, dict.fromkeys([2020, 2021, 2023, 2025], 50), cpue,
        indices={"cpue": {"sigma": 0.4}},
        estimators={"area": {"type": "cpue_by_area"} | area},
        procedures={"p": {"estimator": "area", "rule": {"type": "exploitation", "rate": 0.04}}},
    )  # fmt: skip
    assumptions = loaded._contents.base_case.assumptions
    seen, cv = assumptions.real_observations(), math.sqrt(math.exp(0.25) - 1 + 0.057**2)
    assert_allclose(ReferenceArea(**area).biomass_by_area(seen, assumptions, 15), [5173.89314081187, cv])
    assert np.isnan(ReferenceArea(**area).biomass_by_area(seen, assumptions, 14)).all()
    assert mse.replay(loaded, "p").trajectories["catch_limit"][0] == pytest.approx(0.04 * 5173.89314081187)
