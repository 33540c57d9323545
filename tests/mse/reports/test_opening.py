"""The opening page says what the results say."""

import numpy as np

from mse.performance.folder import Results
from mse.reports.comparison import comparison
from mse.reports.document import Bullets, Paragraph, Table, parts
from mse.reports.findings import Findings
from mse.reports.opening import opening
from tests.mse.performance.folders import write_given

SPREAD = np.linspace(-1, 1, 101)[:, None].repeat(2, axis=1)


def findings(folder, cases, roles=None, **record):
    """`cases[operating model, procedure]` is a median status and a catch."""
    paths = {key: {"depletion": status + 0.05 * SPREAD, "catch": catch} for key, (status, catch) in cases.items()}
    return Findings(Results(write_given(folder, paths, roles, **record)))


def words(blocks):
    texts = [block.text for block in blocks if isinstance(block, Paragraph)]
    texts += [item for block in blocks if isinstance(block, Bullets) for item in block.items]
    lines = ("".join(getattr(part, "text", str(part)) for part in parts(text)) for text in texts)
    return " ".join(" ".join(lines).split())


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

    tables = {block.name: block.cells() for block in comparison(found) if isinstance(block, Table)}
    assert [[cell.text for cell in row] for row in tables["scorecard"][1:]] == [["base", *"✓✓✗"], ["iuu", *"✓✗✗"]]
    assert [row[3].text.split()[0] for row in tables["differences"][1:]] == ["−500", "+500"]


def test_a_narrow_pass_and_a_narrow_miss_are_called_so(tmp_path):
    text = words(opening(findings(tmp_path / "a", {("m", "p"): (0.502, 1000)})))
    assert "meets them only within Monte Carlo error" in text
    text = words(opening(findings(tmp_path / "b", {("m", "p"): (0.498, 1000)})))
    assert "No procedure tested meets the objectives in operating model m. For p, the miss is within Monte" in text


def test_a_narrow_winner_is_shown_with_the_best_clear_pass(tmp_path):
    text = words(opening(findings(tmp_path, {("m", "a"): (0.502, 1000), ("m", "b"): (0.6, 900)})))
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
