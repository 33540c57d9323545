"""Building the report of a run or a simulation test from its folder alone."""

from pathlib import Path

from mse.performance.robustness import assess_robustness
from mse.reports.appendix import run_appendix
from mse.reports.comparison import comparison
from mse.reports.data_worth import data_worth
from mse.reports.document import Document
from mse.reports.findings import Findings
from mse.reports.grid import grid_results
from mse.reports.opening import opening
from mse.reports.projections import futures
from mse.reports.publish import report_files
from mse.reports.rule_shapes import rule_shapes
from mse.reports.simtest import simtest_blocks
from mse.storage import derived
from mse.storage.stored_run import StoredRun, read_run

CHAPTERS = (comparison, data_worth, rule_shapes, grid_results, futures)


def build_report(folder: Path) -> Path:
    """Write the CSV summaries, report.html, report.docx, figures/ and tables/ afresh, and return the page's path."""
    run = read_run(folder)
    if run.kind == "simtest":
        kind = "A simulation test of stock assessments"
        robustness = assess_robustness(folder)
        derived.write_summaries(folder, robustness.files())
        blocks = simtest_blocks(run, robustness)
    else:
        kind = "A management strategy evaluation"
        found = Findings(StoredRun(folder))
        derived.write_summaries(folder, found.tables.files())
        results = [block for part in CHAPTERS if run.procedures for block in part(found)]
        blocks = [*opening(found), *results, *run_appendix(found)]
    subtitle = f"{kind}; all results are simulated. {run.description}".strip()
    return derived.write_report(folder, report_files(Document(run.title, subtitle, blocks)))
