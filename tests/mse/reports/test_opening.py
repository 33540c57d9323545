"""The opening page says what the results say."""

import numpy as np
import pytest

import mse
from mse.reports.appendix import run_appendix
from mse.reports.comparison import comparison
from mse.reports.document import Bullets, Paragraph, ReportTable, parts
from mse.reports.findings import Findings
from mse.reports.opening import opening
from mse.storage.stored_run import StoredRun
from tests.mse.performance.folders import long, write_block, write_given

SPREAD = np.linspace(-1, 1, 101)[:, None].repeat(2, axis=1)
STRICT = [{"name": "status", "metric": "median_final_depletion", "at_least": 0.5}]


def findings(folder, cases, roles=None, **record):
    """`cases[operating model, procedure]` is a median status and a catch."""
    paths = {key: {"depletion": status + 0.05 * SPREAD, "catch": catch} for key, (status, catch) in cases.items()}
    return Findings(StoredRun(write_given(folder, paths, roles, **record)))


def words(blocks):
    texts = [block.text for block in blocks if isinstance(block, Paragraph)]
    texts += [item for block in blocks if isinstance(block, Bullets) for item in block.items]
    lines = ("".join(getattr(part, "text", str(part)) for part in parts(text)) for text in texts)
    return " ".join(" ".join(lines).split())


def tables(blocks):
    found = (block for block in blocks if isinstance(block, ReportTable))
    return {table.name: [[cell.text for cell in row] for row in table.cells()[1:]] for table in found}


def test_who_passes_at_what_cost_and_what_breaks_them(tmp_path):
    cases = {("base", "low"): (0.7, 1000), ("base", "middle"): (0.6, 1500), ("base", "high"): (0.4, 2000)}
    cases |= {("iuu", "low"): (0.6, 1000), ("iuu", "middle"): (0.3, 1500), ("iuu", "high"): (0.1, 2000)}
    found = findings(tmp_path, cases, {"iuu": "robustness"})
    text = words(opening(found))
    assert "2 of the 3 procedures meet the objectives in operating model base." in text
    assert "middle gives the most catch, 1,500 t a year." in text
    assert "met in every operating model by low." in text
    assert "Choosing middle instead gives up 500 t a year (25.0%)." in text
    assert "iuu breaks middle. The final stock status is 30.0%." in text
    assert "Monte Carlo error" not in text

    shown = tables(comparison(found))
    assert shown["scorecard"] == [["base", *"✓✓✗"], ["iuu", *"✓✗✗"]]
    assert [row[3].split()[0] for row in shown["differences"]] == ["−500", "+500"]


@pytest.mark.parametrize(("a", "b"), [(0.485, 0.515), (0.515, 0.485)])
def test_the_side_on_which_a_target_fell_changes_nothing(tmp_path, a, b):
    found = findings(tmp_path, {("m", "a"): (a, 1100), ("m", "b"): (b, 1000), ("m", "c"): (0.6, 900)})
    text = words(opening(found))
    assert "All 3 procedures meet the objectives in operating model m. Of these, a gives the most catch" in text
    assert "This counts a and b, which are on target." in text
    assert "within 2 points of the bound on Escapement is on target" in text
    assert tables(comparison(found))["scorecard"] == [["m", *"≈≈✓"]]
    assert "dominated: b (by a)." in words(comparison(found))


def test_a_risk_never_seen_has_its_upper_bound_in_every_table(tmp_path):
    found = findings(tmp_path, {("m", "p"): (0.6, 1000)})
    # Wilson's bound for none in 101 is 1.96² / (101 + 1.96²).
    assert tables(opening(found))["main results"][0][2] == "<3.7%"
    assert tables(comparison(found))["objectives"][0][2] == "<3.7% ✓"


@pytest.mark.parametrize("factor", [None, 1.0, 1 + 0.2 * SPREAD], ids=["not stored", "unused", "used"])
def test_the_spread_of_ssb0_and_of_the_strength_factor(tmp_path, factor):
    write_given(tmp_path, {(model, "p"): {"depletion": 0.5 + 0 * SPREAD} for model in ("old", "virgin")})
    depletion = np.array([0.9, 0.6]) + 0.1 * SPREAD
    columns = {"ssb": depletion * (90_000 + 10_000 * SPREAD), "depletion": depletion, "redraws": 0}
    columns |= {} if factor is None else {"strength_factor": factor}
    write_block(tmp_path, "history", long({"operating_model": "old"}, [2019, 2020], columns))
    shown = tables(run_appendix(Findings(StoredRun(tmp_path))))
    assert [[cell.split()[0] for cell in row] for row in shown["ssb0"]] == [
        ["old", "80,000", "81,000", "90,000", "99,000", "100,000"],
        ["virgin", *["70,000"] * 5],
    ]
    expected = [["old", "0.80", "0.82", "1.00", "1.18", "1.20"]] if np.ndim(factor) else None
    assert shown.get("strength factor") == expected


def test_a_narrow_pass_and_a_narrow_miss_are_called_so(tmp_path):
    text = words(opening(findings(tmp_path / "a", {("m", "p"): (0.502, 1000)}, objectives=STRICT)))
    assert "meets them only within Monte Carlo error" in text
    text = words(opening(findings(tmp_path / "b", {("m", "p"): (0.498, 1000)}, objectives=STRICT)))
    assert "No procedure tested meets the objectives in operating model m. For p, the miss is within Monte" in text


def test_a_narrow_winner_is_shown_with_the_best_clear_pass(tmp_path):
    text = words(opening(findings(tmp_path, {("m", "a"): (0.502, 1000), ("m", "b"): (0.6, 900)}, objectives=STRICT)))
    assert "Both procedures meet" in text
    assert "The most catch with a clear pass is 900 t, from b." in text


def test_a_case_that_breaks_several_names_the_worst_and_the_best(tmp_path):
    cases = {("base", "a"): (0.6, 1000), ("base", "b"): (0.6, 900), ("iuu", "a"): (0.4, 1000), ("iuu", "b"): (0.1, 900)}
    text = words(opening(findings(tmp_path, cases, {"iuu": "robustness"})))
    assert "worst with b: the final stock status is 10.0% and the chance of falling under 20% is 100.0%." in text
    assert "best with a: the final stock status is 40.0%." in text


def test_catches_too_close_to_call(tmp_path):
    # The difference has mean 5 and variance 0.3434 × 100²: 7.849 × 3434 / 25 = 1078.1.
    found = findings(tmp_path, {("m", "a"): (0.6, 1000), ("m", "b"): (0.6, 1005 + 100 * SPREAD)})
    assert "about 1,079 futures to tell the two apart" in words(opening(found))


def test_a_dominated_procedure_is_named(tmp_path):
    found = findings(tmp_path, {("m", "a"): (0.55, 900), ("m", "b"): (0.6, 1000)})
    assert "dominated: a (by b)." in words(comparison(found))


def test_robustness_cases_alone_are_not_called_a_reference_set(tmp_path):
    found = findings(tmp_path, {(m, "p"): (0.3, 1000) for m in "xy"}, dict.fromkeys("xy", "robustness"))
    assert "no reference set in this run, so the procedures are judged in operating model x" in words(opening(found))


def test_the_headline_says_when_the_most_catch_does_worst(tmp_path):
    cases = {("base", "a"): (0.6, 1000), ("base", "b"): (0.6, 900), ("iuu", "a"): (0.1, 1000), ("iuu", "b"): (0.4, 700)}
    found = findings(tmp_path / "worst", cases, {"iuu": "robustness"})
    assert (
        "a gives the most catch, 1,000 t a year. Yet of the two it does worst when things go wrong. In iuu it leaves "
        "the stock at 10.0% of its unfished level, against 40.0% with b."
    ) in words(opening(found)[:2])
    scorecard = next(block for block in comparison(found) if getattr(block, "name", "") == "scorecard")
    assert [" ".join(cell.note.split()) for cell in scorecard.rows[1][1:]] == [
        "1,000 t 10% | 100%",
        "700 t 40% | <3.7%",
    ]

    text = words(opening(findings(tmp_path / "not", cases | {("iuu", "b"): (0.08, 700)}, {"iuu": "robustness"}))[:2])
    assert "It misses the objectives in 1 of the 2 operating models" in text and "does worst" not in text


def test_the_first_figure_and_that_across_models_show_the_results(tmp_path):
    cases = {("base", "a"): (0.6, 900), ("base", "b"): (0.7, 1000), ("iuu", "a"): (0.3, 800), ("iuu", "b"): (0.4, 700)}
    found = findings(tmp_path, cases, {"iuu": "robustness"})
    catch, status, _ = opening(found)[2].image.figure().axes
    assert [bar.get_width() for bar in catch.patches] == [1000, 900]
    assert [line.get_xdata()[0] for line in status.lines if line.get_marker() == "X"] == pytest.approx([0.4, 0.3])
    across = next(block for block in comparison(found) if getattr(block, "name", "") == "across operating models")
    drawn = [list(line.get_xdata()) for panel in across.image.figure().axes for line in panel.lines]
    assert [900, 800] in drawn and [1000, 700] in drawn


def test_titles_stand_for_names_and_changing_one_reruns_nothing(scenario, tmp_path):
    long_title = "A constant catch that is set once and for all, whatever becomes of the stock"
    rules = {"fixed": 100, "other_rule": 200}
    loaded = scenario(
        simulation={"years": 2},
        procedures={name: {"rule": {"type": "constant_catch", "catch": catch}} for name, catch in rules.items()},
        operating_models={"as_now": {"title": "Base"}, "all_gone": {"role": "robustness", "stock.ssb0": 45_000}},
    )
    mse.run(loaded, tmp_path / "run", workers=1, report=False)
    blocks = {path: path.stat().st_mtime_ns for path in (tmp_path / "run/trajectories.parquet").iterdir()}
    titles = {"procedures.other_rule.title": long_title, "operating_models.all_gone.title": "A smaller stock"}
    results = mse.run(mse.load_scenario(loaded, overrides=titles), tmp_path / "run", workers=1, report=False)
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "run/trajectories.parquet").iterdir()} == blocks
    found = Findings(StoredRun(results.folder))
    text = words([*opening(found), *comparison(found)])
    assert "“A smaller stock”" in text and "“Base”" in text and "_" not in text
    assert [label.get_text()[:5] for label in results.plot("trade-offs").legends[0].texts] == ["1. fi", "2. A "]
