"""Building the report of a run or a simulation test from its folder alone."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from mse.errors import InputError, suggest
from mse.performance.robustness import assess_robustness
from mse.reports.appendix import run_appendix
from mse.reports.comparison import comparison
from mse.reports.data_worth import data_worth
from mse.reports.document import Block, Document, Figure, Paragraph, ReportTable, flatten
from mse.reports.findings import Findings
from mse.reports.grid import grid_results
from mse.reports.notebook import Images, Parts, as_part
from mse.reports.opening import opening
from mse.reports.projections import futures, model_section
from mse.reports.publish import report_files
from mse.reports.rule_shapes import rule_shapes
from mse.reports.simtest import simtest_blocks
from mse.storage import derived
from mse.storage.run_folder import locked
from mse.storage.stored_run import StoredRun, read_run

CHAPTERS = (comparison, data_worth, rule_shapes, grid_results, futures)


def report(folder: str | Path) -> Path:
    """Rebuild the summaries and the report from a run folder alone. Returns the path of report.html."""
    read_run(Path(folder))  # A folder that is refused gets no lock file.
    with locked(Path(folder)):
        return build_report(Path(folder))


def build_report(folder: Path, alone: bool = False) -> Path:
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
    return derived.write_report(folder, report_files(Document(run.title, subtitle, blocks), alone))


def report_in_brief(folder: Path) -> Parts:
    """The report's answer, and its first table."""
    run = read_run(folder)
    is_test = run.kind == "simtest"
    blocks = simtest_blocks(run, assess_robustness(folder)) if is_test else opening(Findings(StoredRun(folder)))
    answer = next(block for block in blocks if isinstance(block, Paragraph))
    tables = [block for block in blocks if isinstance(block, ReportTable)][:1]
    return [run.title, as_part(answer), *(part for table in tables for part in (table.caption, as_part(table)))]


def report_images(folder: Path, operating_model: str | None) -> Images:
    """The report's figures by name, with those of one operating model: by default, the first that is judged."""
    run = read_run(folder)
    if run.kind == "simtest":
        if operating_model:
            raise InputError("A simulation test's figures have every operating model. Leave operating_model out.")
        return _images(simtest_blocks(run, assess_robustness(folder)))
    models = {model.name: model for model in run.operating_models}
    if operating_model and operating_model not in models:
        raise InputError(f"{folder}: it has no operating model '{operating_model}'. {suggest(operating_model, models)}")
    if not run.procedures:
        return {}
    found = Findings(StoredRun(folder))
    model = operating_model or next(iter(found.weights))
    own = _images(model_section(found, models[model]), suffix=f" {model}")
    if operating_model:
        return own
    return _images([block for part in (opening, *CHAPTERS) if part is not futures for block in part(found)]) | own


def _images(blocks: Sequence[Block], suffix: str = "") -> Images:
    figures = (block for block in flatten(blocks) if isinstance(block, Figure))
    return {each.name.removesuffix(suffix): partial(getattr, each, "image") for each in figures}
