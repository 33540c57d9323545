"""What other sampling buys: each procedure that has its own, against the same procedure with the usual."""

from mse.performance.statistics import METRICS
from mse.reports.comparison import difference_cell
from mse.reports.document import Block, Cell, Heading, Paragraph, ReportTable, Row
from mse.reports.findings import Findings


def data_worth(found: Findings) -> list[Block]:
    rows: list[Row] = [
        [
            Cell(found.plain_titles[each.name], swatch=found.colours[each.name], note=f"less {found.called[twin]}"),
            *(difference_cell(found.difference(each.name, twin, m), METRICS[m].unit) for m in found.headline),
        ]
        for each in found.run.procedures
        if (twin := each.same_but_for_sampling) and twin in found.procedures
    ]
    text = (
        "These pairs differ only in the data that are collected, and met the same recruitment. A rule's settings are "
        "not tuned again here, so better data may show as less risk or steadier catches, rather than as more catch."
    )
    caption = (
        f"What each change in sampling buys {found.on_basis}, with 95% Monte Carlo intervals. Differences between "
        "percentages are in percentage points."
    )
    table = ReportTable("data worth", caption, ["Procedure", *(METRICS[m].label for m in found.headline)], rows)
    return [Heading("What the data are worth", 2), Paragraph(text), table] if rows else []
