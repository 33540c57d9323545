"""An imported model, and the page that sets it beside Casal2's own results."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from mse.reports.document import Block, Bullets, Document, Figure, Heading, Paragraph, ReportTable
from mse.reports.html import render_html
from mse.reports.notebook import Displayed, Images, Parts
from mse.reports.style import GREY, PALETTE, new_figure, plot


@dataclass(frozen=True)
class Imported(Displayed):
    """A Casal2 model that has been imported, from `mse.import_casal2`."""

    folder: Path
    """The scenario."""
    values_from: str
    """Where the parameters' values come from."""
    ssb: pd.DataFrame
    """By year, `ours` and `casal2`, which is NaN without a log."""
    terms: pd.DataFrame
    """The same for each part of the objective."""
    objective: float
    """By our model at the imported values, on Casal2's scale."""
    likelihood: dict[str, float]
    """The same for each observation, by Casal2's label."""
    draws: int
    """How many MCMC draws the operating models start from."""
    differences: tuple[str, ...]
    """Where the two models' figures disagree."""
    notes: tuple[str, ...]
    """Where our model only approximates Casal2's."""

    def _parts(self) -> Parts:
        return [verdict(self), *self.differences, self.terms]

    def _images(self) -> Images:
        return {"ssb": lambda: ssb_figure(self.ssb)}


def proof_page(result: Imported, name: str) -> bytes:
    subtitle = f"{name}, with values from {result.values_from}"
    return render_html(Document("Our model beside Casal2's", subtitle, list(_blocks(result))))


def verdict(result: Imported) -> str:
    ssb = (result.ssb["ours"] / result.ssb["casal2"] - 1).abs().max()
    term = (result.terms["ours"] - result.terms["casal2"]).iloc[:-1].abs().max()
    gaps = [f"SSB is within {ssb:.4%} of Casal2's in every year"] * math.isfinite(ssb)
    gaps += [f"each part of the objective is within {term:.3f} of Casal2's"] * math.isfinite(term)
    if not gaps:
        return "Nothing has been compared with Casal2. Give its log, with --log, to check that the model is the same."
    return f"The models {'may differ' if result.differences else 'agree'}: {', and '.join(gaps)}."


def _blocks(result: Imported) -> Iterator[Block]:
    yield Paragraph(verdict(result), "finding")
    if result.differences:
        yield Bullets(result.differences)
    yield Paragraph(
        "Our figures come from running our model on the scenario as it was written, at the imported values and with "
        "no refit. Casal2's come from its log. Edits to the scenario since then are not shown."
    )
    yield Heading("Where our model is not exactly Casal2's")
    yield Bullets(result.notes)
    yield Heading("The objective")
    yield ReportTable(
        "objective",
        "Each observation's negative log-likelihood, and the other terms, with Casal2's constants.",
        ("Term", "Ours", "Casal2", "Difference"),
        [(str(name), *_cells(",.3f", ours, theirs, ours - theirs)) for name, (ours, theirs) in result.terms.iterrows()],
    )
    yield Heading("Spawning biomass")
    yield Figure("ssb", "Spawning biomass by year.", ssb_figure(result.ssb))
    yield ReportTable(
        "ssb by year",
        "Spawning biomass in tonnes.",
        ("Year", "Ours", "Casal2", "Difference"),
        [
            (str(year), *_cells(",.1f", ours, theirs), *_cells(".4%", ours / theirs - 1 if theirs else math.nan))
            for year, (ours, theirs) in result.ssb.iterrows()
        ],
    )


def _cells(form: str, *values: float) -> list[str]:
    return [format(value, f"z{form}") if math.isfinite(value) else "–" for value in values]


@plot
def ssb_figure(ssb: pd.DataFrame) -> Canvas:
    has_log = ssb["casal2"].notna().any()
    figure = new_figure(3.8 if has_log else 2.6)
    panels = figure.subplots(1 + has_log, sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + has_log])[:, 0]
    panels[0].plot(ssb.index, ssb["ours"], color=PALETTE[0], label="Ours")
    panels[0].set(ylabel="SSB (t)", ylim=(0, 1.1 * ssb.max(axis=None)))
    panels[0].yaxis.set_major_formatter("{x:,.0f}")
    if has_log:
        panels[0].plot(ssb.index, ssb["casal2"], "o", color=PALETTE[1], markersize=3, label="Casal2")
        panels[0].legend()
        panels[1].axhline(0, color=GREY, linewidth=0.8)
        panels[1].plot(ssb.index, 100 * (ssb["ours"] / ssb["casal2"] - 1), color=PALETTE[0])
        panels[1].set_ylabel("Difference (%)")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
