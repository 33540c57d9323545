"""The manual's examples are run as they are written, and its generated pages are up to date."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pandas as pd
import pytest

import mse
from harvest_rules.rule import RULES
from mse.scenario.reference import json_schema, markdown
from tests.fishery import CPUE, SCENARIO
from tests.pages import ROOT, blocks, follow_page


@pytest.fixture
def follow(tmp_path, monkeypatch, command):
    """Does what a page says, in an empty folder, and returns what each command printed."""
    monkeypatch.chdir(tmp_path)
    return lambda page: follow_page(page, command)


def test_the_tutorial_takes_an_untidy_workbook_to_a_report(follow):
    follow("tutorial.md")
    ssb0 = pd.read_csv("my-assessment/estimates.csv", index_col="name").loc["ssb0"]
    assert ssb0["lower"] < 40_000 < ssb0["upper"] < 50_000
    assert mse.describe("my-fishery").history.loc[2025, "catch"] == pytest.approx(1500)
    assert set(mse.Results("my-run").summary["procedure"]) == {"as_now", "follow_cpue", "ccamlr"}
    assert "My fishery" in Path("my-run/report.html").read_text(encoding="utf-8")


def test_the_casal2_tutorial_finds_the_invented_stock(follow):
    printed = follow("casal2-tutorial.md")
    assert re.search(r"2001 +30,000.0\n(?s:.*)2024 +18,2\d\d", printed["import"])  # 18,258 t in casal2/plain.py.
    lower, upper = (
        int(end.replace(",", "")) for end in re.search(r"ssb0 +\S+ +(\S+) +(\S+)", printed["assess"]).groups()
    )
    assert 24_000 < lower < 30_000 < upper < 38_000
    assert mse.Results("my-run").assessments["converged"].all()


def test_the_commands_page(follow):
    printed = follow("commands.md")
    assert "156 t" in printed["trend"]  # 4% of 3,900 t.
    assert "on fresh replicates" in printed["tune"]


def test_the_hauls_page(follow):
    follow("hauls.md")
    example = tomllib.loads(blocks("hauls.md", "toml")[0])
    written = tomllib.loads(Path("results/depredation.toml").read_text(encoding="utf-8"))
    assert written["indices"] == example["indices"]
    assert example["fleets"]["longline"]["depredation"].items() <= written["fleets"]["longline"]["depredation"].items()


def test_the_page_on_adopting_a_rule(follow):
    printed = follow("adopting.md")
    assert "limited by Escapement" in printed["tune"]
    assert "Catch limit for 2019: 517.5 t" in printed["advise"]  # A cut of 10%, from 575 t.


def test_the_python_page(follow):
    follow("python.md")
    assert len(mse.Results("my-plugin").trajectories) == 4 * 35


def test_the_contributors_rule_can_be_used(follow, scenario):
    try:
        exec(blocks("contributing.md", "python")[0], {"__name__": __name__})
        loaded = scenario(procedures={"less": {"rule": {"type": "wind_down"}}})
    finally:
        RULES.pop("wind_down")
    assert mse.replay(loaded, "less").trajectories["catch_limit"][:2].tolist() == pytest.approx([2700, 2430])


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize("text", [*blocks("scenarios.md", "toml"), *blocks("adopting.md", "toml")])
def test_each_scenario_example_runs(text, scenario):
    example = tomllib.loads(text)
    example["indices"] = CPUE | example.get("indices", {})
    jsonschema.validate(SCENARIO | example, json_schema())
    loaded = scenario(**example)
    for model in loaded.operating_models:
        assert len(mse.pseudo_data(loaded, operating_model=model, procedure=loaded.procedures[-1])["truth"]) == 23


def test_the_generated_pages_are_current():
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == markdown(), "Run make docs."
    assert json.loads((ROOT / "docs/scenario.schema.json").read_text(encoding="utf-8")) == json.loads(
        json.dumps(json_schema())
    )


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*/scenario.toml")), ids=lambda path: path.parent.name)
def test_the_schema_accepts_the_bundled_scenarios(path):
    jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), json_schema())


@pytest.mark.parametrize(
    "change",
    [
        {"titel": "x"},
        {"simulation": {"years": 0}},
        {"procedures": {"p": {"rule": {"type": "constant_catch"}}}},
        {"fleets": {"f": {"future_iuu": {"later": 0.1}}}},
    ],
)
def test_the_schema_refuses_mistakes(change):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(SCENARIO | change, json_schema())


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
