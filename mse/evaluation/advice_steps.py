"""This year's advice in words: each step, and the short paper."""

from collections.abc import Iterator
from pathlib import Path

from mse.errors import listing
from mse.evaluation.advice import Advice
from mse.evaluation.exceptional import Evaluation
from mse.evaluation.loop import Manager
from mse.evaluation.provenance import versions
from mse.evaluation.run_description import procedure_entry
from mse.performance.display import figures
from mse.reports.document import Block, Bullets, Cell, Document, Figure, Heading, Paragraph, ReportTable, Row, Strong
from mse.reports.wording import count, upper_first, verb
from mse.scenario.scenario import Contents
from mse.storage.outputs import Outputs
from mse.storage.spreadsheets import to_csv

DATA, ESTIMATE, RULE, LIMITS, CHECK = "Data", "Estimate", "Rule", "Limits on change", "Exceptional circumstances"
_QUANTITIES = {
    "ssb0": "SSB0 (t)",
    "ssb": "SSB (t)",
    "depletion": "Depletion",
    "biomass": "Exploitable biomass (t)",
    "unfished_biomass": "Unfished exploitable biomass (t)",
}


def _tonnes(value: float) -> str:
    return f"{figures(value)} t"


def steps_in_words(advice: Advice, manager: Manager, *, last_limit_was_given: bool) -> dict[str, str]:
    procedure, assessor = manager.procedure, manager.assessor
    estimate = "The procedure has no estimator."
    if assessor:
        outcome = f"Its estimates are of {advice.data_year}." if len(advice.estimates) else "It gave no estimate."
        estimate = f"{assessor.estimator.describe()} {outcome}"
    ruling = f"It gives no advice: {advice.reason}." if advice.reason else f"It advises {_tonnes(advice.advice)}."
    origin = "the last landed catch" if procedure.initial_limit is None else "the procedure's initial_limit"
    last = f"The last limit {'was' if last_limit_was_given else f'was not given, and is taken as {origin},'}"
    change = f", a change of {advice.catch_limit / advice.last_limit - 1:+.1%}" if advice.last_limit else ""
    if advice.reason:
        result = "With no advice, it stands."
    elif advice.catch_limit == advice.advice:
        result = f"The advice stands{change}."
    else:
        result = f"So the advice becomes {_tonnes(advice.catch_limit)}{change}."
    gross = " The limit has to cover depredation too." if procedure.limit_basis == "gross" else ""
    bounds = procedure.describe_limits() or "There are none."
    steps = {
        DATA: f"The procedure reads these data, up to {advice.data_year}." if len(advice.data) else "It reads no data.",
        ESTIMATE: estimate,
        RULE: f"{procedure.rule.describe()} {ruling}",
        LIMITS: f"{bounds} {last} {_tonnes(advice.last_limit)}. {result}{gross}",
    }
    return steps if advice.exceptional is None else steps | {CHECK: _check_in_words(advice)}


def _check_in_words(advice: Advice) -> str:
    if not (total := len(advice.observations)):
        return "No real observation could be compared with the run."
    flagged = [
        f"{row.source} in {row.year} ({'low' if row.observed < row.lower else 'high'})"
        for row in advice.observations.query("flagged").itertuples()
    ]
    found = (
        f"Of {count(total, 'real observation')} since the evaluation, {len(flagged) or 'none'} "
        f"{verb(flagged or [None], 'lies', 'lie')} outside the central 95% of those simulated"
    )
    probability = (
        f"With nothing wrong, the probability of at least one flag so far is {advice.false_flag_probability:.0%}, if "
        "they are independent."
    )
    review = " A flag asks for a review, and does not change the limit." if flagged else ""
    return f"{found}{f': {listing(flagged, 8)}' if flagged else ''}. {probability}{review}"


def write_paper(out: Path, contents: Contents, advice: Advice, evaluation: Evaluation | None, seed: int) -> None:
    from mse.reports.publish import report_files

    headline: list[str | Strong] = [Strong(f"The catch limit for {advice.year} is {_tonnes(advice.catch_limit)}.")]
    headline += [" The rule gave no advice, so this is the last limit."] if advice.reason else []
    if len(advice.observations):
        flags = " Exceptional circumstances are flagged, and call for a review."
        headline.append(flags if advice.exceptional else " No exceptional circumstances are flagged.")
    blocks: list[Block] = [Heading("Advice"), Paragraph(headline, "finding")]
    blocks += (
        [Heading("Warnings", 2), Bullets([upper_first(each) for each in advice.warnings])] if advice.warnings else []
    )
    blocks += [*_steps(contents, advice), *(_check(advice, evaluation) if evaluation else ()), *_inputs(contents, seed)]
    subtitle = f"Advice for {advice.year}, by the procedure '{advice.procedure}'. {contents.file.description}".strip()
    files = report_files(Document(contents.title, subtitle, blocks))
    files |= {"observations.csv": to_csv(advice.observations)} if evaluation else {}
    Outputs(out, "advice", contents.input_files).write(files)


def _steps(contents: Contents, advice: Advice) -> Iterator[Block]:
    from mse.reports.rule_shapes import Panel, shapes
    from mse.reports.style import colour

    yield from (Heading("How it was reached"), Heading(f"1. {DATA}", 2), Paragraph(advice.steps[DATA]))
    if len(advice.data):
        rows: list[Row] = [list(map(str, row)) for row in advice.data.to_numpy()]
        yield ReportTable("data", "The data read.", ["Source", "Years with data", "First", "Last"], rows)
    yield from (Heading(f"2. {ESTIMATE}", 2), Paragraph(advice.steps[ESTIMATE]))
    if len(advice.estimates):
        rows = [[_QUANTITIES[name], *map(figures, row)] for name, row in advice.estimates.iterrows()]
        yield ReportTable("estimates", "Estimates, with 95% intervals.", ["Quantity", "Estimate", "From", "To"], rows)
    yield from (Heading(f"3. {RULE}", 2), Paragraph(advice.steps[RULE]))
    if advice.readings:
        rows = [[label, figures(value)] for label, value in advice.readings.items()]
        yield ReportTable("readings", "The figures from which the advice follows.", ["Figure", "Value"], rows)
    if (shape := procedure_entry(advice.procedure, contents.procedures).shape) and shape.reads in advice.readings:
        panel = Panel(advice.procedure, colour(0), shape, mark=advice.readings[shape.reads])
        yield Figure("rule", "The rule, with a vertical line at this year's reading.", shapes([panel]))
    yield from (Heading(f"4. {LIMITS}", 2), Paragraph(advice.steps[LIMITS]))


def _check(advice: Advice, evaluation: Evaluation) -> Iterator[Block]:
    from mse.reports.monitoring import against_simulated

    run = evaluation.stored.run
    yield from (Heading(CHECK), Paragraph(advice.steps[CHECK]))
    if len(advice.observations):
        caption = (
            f"Real observations since {run.first_year}, against the median and the central 95% of those simulated "
            f"under this procedure, with their errors: {count(evaluation.replicates, 'replicate')} in each of "
            f"{count(len(run.reference_weights), 'reference model')} of '{run.title}'. Crosses are flagged."
        )
        yield Figure("observations", caption, against_simulated(advice.observations))
        rows: list[Row] = [
            [
                f"{row.source}, {row.quantity}",
                str(row.year),
                Cell(figures(row.observed), "bad" if row.flagged else None, note="flagged" if row.flagged else ""),
                *map(figures, (row.lower, row.median, row.upper)),
            ]
            for row in advice.observations.itertuples()
        ]
        header = ["Observation", "Year", "Real", "Simulated 2.5%", "Median", "97.5%"]
        yield ReportTable("compared", "Each real observation, and those simulated.", header, rows)


def _inputs(contents: Contents, seed: int) -> Iterator[Block]:
    software = listing(f"{package} {version}" for package, version in versions().items())
    yield from (Heading("Inputs"), Paragraph(f"The seed was {seed}, and the software was {software}."))
    if notes := contents.file.sources:
        rows = [[note.what, upper_first(note.status), note.source] for note in notes]
        yield ReportTable("sources", "Where the scenario's inputs come from.", ["Input", "Status", "Source"], rows, 3)
    if contents.checksums:
        rows = [[file, checksum] for file, checksum in contents.checksums.items()]
        yield ReportTable("checksums", "The input files.", ["File", "SHA-256 checksum"], rows, text_columns=2)
