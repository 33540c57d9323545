"""What the page of an assessment and the terminal say of a fit."""

from dataclasses import replace

import pandas as pd
import pytest

import mse
from mse.assessment.checks import retrospective_remark
from mse.assessment.diagnostics import Retrospective
from tests.mse.estimators.cases import YEARS, aspm, plain_history


def test_prince_edwards_page_opens_with_its_retrospective_failure_and_names_its_quantities(tmp_path):
    contents = replace(mse.load_scenario("prince-edward")._contents, sensitivities={})  # For speed.
    mse.assess(mse.Scenario(contents), "aspm", out=tmp_path)
    first = pd.read_csv(tmp_path / "tables/table-01-diagnostics.csv", index_col="Diagnostic")
    rho = first.loc["Mohn's rho of spawning biomass"]
    assert float(rho["Found"]) > 0.2 and "Failed" in rho["Verdict"] and "Passed" in first.loc["Convergence", "Verdict"]
    opening = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<table>")[0]
    assert f"fails {first['Verdict'].str.contains('Failed').sum()} of its" in opening and "too high" in opening
    quantities = pd.read_csv(tmp_path / "tables/table-02-estimates.csv")["Quantity"]
    assert "Observation error of 'trotline' (SD of logs)" in set(quantities)
    assert not quantities.str.contains("_").any()


@pytest.mark.parametrize(("rho", "words"), [(0.21, "too high"), (-0.16, "too low"), (0.19, ""), (float("nan"), "")])
def test_mohns_rho_is_remarked_on_only_outside_its_range(rho, words):
    remark = retrospective_remark(Retrospective({}, {}, {"ssb": rho}, {}))
    assert words in remark and bool(remark) == bool(words)


def test_describe_says_whose_year_classes_it_shows(command):
    assert "with the year classes given" in command("describe", "falklands", "--operating-model", "formulation_2")[1]


def test_the_options_that_assess_gives_for_yield_repeat_its_figure(scenario_file, command):
    path = scenario_file(
        {"indices": {"year": YEARS, "index": "cpue", "value": plain_history(90_000).biomass}},
        data={"catch": "catch.csv", "indices": "indices.csv"},
        indices={"cpue": {"sigma": 0.1}},
        estimators=aspm(starts=1, estimate=["ssb0"]),
    )
    assert "at mean recruitment" in command("describe", path)[1]
    assert "not from a fit" in command("yield", path)[1]
    fitted = mse.load_scenario(path, overrides={"stock.ssb0": {"estimator": "fit"}})
    assert "with the year classes of the fit of &#x27;fit&#x27;" in mse.describe(fitted)._repr_html_()
    printed = command("assess", path)[1]
    options = printed.partition("unless given ")[2].partition(".\n")[0].split()
    limit = command("yield", path, *options, "--json")[1]["catch_limit"]
    assert printed.partition("ccamlr_yield")[2].split()[0] == f"{limit:,.0f}"
