"""The report of a simulation test: which wrong assumption hurts which estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.errors import listing
from mse.performance.display import show, show_with_error
from mse.performance.estimation import QUANTITIES, STATISTICS
from mse.performance.robustness import Robustness
from mse.reports import appendix, style
from mse.reports.document import (
    Block,
    Bullets,
    Cell,
    Figure,
    Heading,
    Paragraph,
    ReportTable,
    Strong,
    Switch,
    Text,
    Tone,
    split,
)
from mse.reports.wording import count, quoted, titles, upper_first, verb
from mse.storage.run_json import Run

MATERIAL = 0.1
"""The size of error, or the failure rate, from which the report speaks up."""
MOST_NAMED = 4

_LEADING = ("ssb0", "depletion", "biomass", "catch_limit")


def simtest_blocks(run: Run, robustness: Robustness) -> list[Block]:
    errors, names = robustness.errors, titles(run.operating_models)
    errors = errors.assign(
        title=errors["operating_model"].map(names), called=errors["operating_model"].map(quoted(run.operating_models))
    )
    # A shift hurts if it is beyond Monte Carlo error, and leaves a material error that is larger than before.
    size, before = errors["median_relative_error"].abs(), (errors["median_relative_error"] - errors["shift"]).abs()
    real = (errors["shift_lower"] > 0) | (errors["shift_upper"] < 0)
    errors = errors.assign(hurt=real & (size >= MATERIAL) & (size > before))
    sections: dict[str, Sequence[Block]] = {
        names[model.name]: [
            Heading(f"Operating model {called}", 2),
            Paragraph(model.description),
            *_details(errors[errors["operating_model"] == model.name], model.name, called),
        ]
        for model, called in zip(run.operating_models, quoted(run.operating_models).values(), strict=True)
    }
    return [
        *_opening(run, errors),
        Heading("Estimator by estimator", new_page=True),
        *(block for at, e in enumerate(run.estimators) for block in _estimator(errors, e.name, style.colour(at))),
        Heading("Results by operating model"),
        Switch("Operating model", sections),
        *_appendix(run, robustness.reasons),
    ]


def _first(run: Run) -> str:
    """What the operating model is called that the others are set against."""
    return next(iter(quoted(run.operating_models).values()))


def _words(quantity: str) -> str:
    kind, _, procedure = quantity.partition(":")
    if kind == "catch_limit":
        return f"catch limit under {procedure}" if procedure else "catch limit"
    return QUANTITIES.get(quantity, quantity)


def _signed(error: float) -> str:
    return show(error, "fraction", decimals=0, signed=True)


def _answer(run: Run, errors: pd.DataFrame) -> Text:
    first, departures = _first(run), len(run.operating_models) - 1
    hurt = errors[errors["hurt"]]
    lead, rest = "No wrong assumption tested is shown to bias an estimator.", ""
    if not departures:
        lead = f"Only {first} was run, so no wrong assumption was set against it."
    elif len(hurt):
        worst = hurt.loc[hurt["median_relative_error"].abs().idxmax()]
        models, error = hurt["operating_model"].unique(), worst["median_relative_error"]
        lead = (
            f"{len(models)} of the {count(departures, 'departure')} from {first} {verb(models, 'hurts', 'hurt')} at "
            "least one estimator."
        )
        rest = (
            f" The worst is {worst['called']}, where {worst['estimator']} puts the "
            f"{_words(worst['quantity'])} {show(abs(error), 'fraction', decimals=0)} "
            f"too {'high' if error > 0 else 'low'}."
        )
    own = errors[(errors["called"] == first) & (errors["median_relative_error"].abs() >= MATERIAL)]
    if biased := list(own["estimator"].unique()):
        rest += f" In {first} itself, there are errors of {MATERIAL:.0%} or more from {listing(biased, MOST_NAMED)}."
    if failing := list(errors[errors["failure_rate"] >= MATERIAL]["estimator"].unique()):
        rest += f" In some cases {MATERIAL:.0%} or more of the fits of {listing(failing, MOST_NAMED)} fail."
    return [Strong(lead), rest]


def _opening(run: Run, errors: pd.DataFrame) -> list[Block]:
    first = _first(run)
    tested = (
        "An estimator is a method of stock assessment. An operating model is one account of how the stock and the "
        f"fishery might really work. This test fitted {count(len(run.estimators), 'estimator')} to "
        f"{count(run.replicates, 'simulated history', 'simulated histories')} from "
        f"{'each of ' * (len(run.operating_models) > 1)}{count(len(run.operating_models), 'operating model')}, and "
        "compared the answers with the simulated truth. There is no feedback: the answers do not change the catch. "
        "An error of +20% means an estimate a fifth too high, and errors are medians over the histories."
    )
    if len(run.operating_models) > 1:
        tested += (
            f" An operating model hurts an estimator if it leaves an error of {MATERIAL:.0%} or more that is larger "
            f"than in {first}, by a shift beyond Monte Carlo error."
        )
    return [
        Heading("Summary"),
        Paragraph(_answer(run, errors), "finding"),
        Heading("What was tested", 2),
        Paragraph(tested),
        Heading("What hurts which estimator", 2),
        Bullets([_verdict(rows, str(name), first) for name, rows in errors.groupby("estimator", sort=False)]),
        *_scorecards(errors),
    ]


def _verdict(rows: pd.DataFrame, estimator: str, first: str) -> Text:
    own = rows[(rows["called"] == first) & rows["median_relative_error"].notna()]
    text = f": in {first}, no error could be measured."
    if len(own):
        largest = own.loc[own["median_relative_error"].abs().idxmax()]
        error = _signed(largest["median_relative_error"])
        text = f": in {first}, its largest median error is {error}, in the {_words(largest['quantity'])}."
        if own["coverage"].notna().any():
            shares = (show(share, "chance", decimals=0) for share in (own["coverage"].min(), own["coverage"].max()))
            text += f" There its 95% intervals hold the truth {' to '.join(dict.fromkeys(shares))} of the time."
    hurt = rows[rows["hurt"]].sort_values("median_relative_error", key=abs, ascending=False, kind="stable")
    if len(hurt):
        worst = hurt.drop_duplicates("operating_model").itertuples()
        causes = (f"{r.called} ({_words(r.quantity)} {_signed(r.median_relative_error)})" for r in worst)
        text += f" It is hurt by {listing(causes, MOST_NAMED)}."
    elif rows["operating_model"].nunique() > 1:
        text += " No other operating model is shown to hurt it."
    failing = rows.loc[rows["failure_rate"].idxmax()]
    if failing["failed"]:
        text += f" Up to {show(failing['failure_rate'], 'chance')} of its fits fail (in {failing['called']})."
    return [Strong(estimator), text]


def _scorecards(errors: pd.DataFrame) -> list[ReportTable]:
    found = errors.set_index(["title", "estimator", "quantity"])["median_relative_error"].to_dict()
    estimators = errors["estimator"].unique()

    def cell(model: str, estimator: str) -> Cell:
        values = [found.get((model, estimator, q), np.nan) for q in ("biomass", "depletion", "catch_limit")]
        tone: Tone | None = "poor" if any(value <= -MATERIAL for value in values) else None
        return Cell(" / ".join(map(_signed, values)), "bad" if any(value >= MATERIAL for value in values) else tone)

    caption = (
        "Median error in exploitable biomass / stock status / the catch limit that would follow. Dark shade: one is "
        f"{MATERIAL:.0%} or more too high, a risk to the stock. Light shade: one is that much too low, a cost in catch."
    )
    return [
        ReportTable(
            "scorecard",
            caption,
            ["Operating model", *estimators[part]],
            [[model, *(cell(model, name) for name in estimators[part])] for model in errors["title"].unique()],
            align="center",
        )
        for part in split(len(estimators), 4)
    ]


def _estimator(errors: pd.DataFrame, name: str, colour: str) -> list[Block]:
    caption = (
        f"Errors of {name} in each operating model. The dot is the median error, with a bar of two Monte Carlo "
        f"standard errors each way. The grey band is within {MATERIAL:.0%} of the truth. Scales differ between panels."
    )
    return [Heading(name, 2), Figure(f"errors {name}", caption, _errors(errors[errors["estimator"] == name], colour))]


@style.plot
def _errors(rows: pd.DataFrame, colour: str) -> Drawing:
    given = list(rows["quantity"].unique())
    quantities = sorted(given, key=lambda quantity: quantity not in _LEADING)[:4]
    quantities.sort(key=given.index)
    models = list(rows["title"].unique())
    figure = style.new_figure(1.05 + 0.26 * len(models))
    axes = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
    for panel, quantity in zip(axes, quantities, strict=True):
        part = rows[rows["quantity"] == quantity]
        places = [models.index(model) for model in part["title"]]
        reach = 2 * np.nan_to_num(part["median_relative_error_se"])
        panel.axvspan(-MATERIAL, MATERIAL, color="#EEF1F4", zorder=0)
        panel.axvline(0, color=style.GREY, linewidth=0.6)
        panel.errorbar(part["median_relative_error"], places, xerr=reach, fmt="o", color=colour, markersize=4)
        panel.set_title(style.wrap(upper_first(_words(quantity)), 20, lines=3), size=8)
        panel.margins(x=0.1)
        panel.xaxis.set_major_locator(MaxNLocator(max(3, 14 // len(quantities)), steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(PercentFormatter(1, 0))
        panel.grid(axis="y")
    axes[0].set_yticks(range(len(models)), [style.wrap(model, 32) for model in models])
    axes[0].set_ylim(len(models) - 0.5, -0.5)
    figure.supxlabel("Median error, relative to the truth", size=8)
    return figure


def _details(errors: pd.DataFrame, model: str, called: str) -> list[Block]:
    def cells(row: Any) -> list[str | Cell]:
        bias, *rest = (show_with_error(getattr(row, s), getattr(row, f"{s}_se"), "fraction") for s in STATISTICS)
        tone: Tone | None = "poor" if row.hurt else None
        return [row.estimator, upper_first(_words(row.quantity)), Cell(bias + "\u00a0*" * row.hurt, tone), *rest]

    caption = f"Errors in {called}. A figure after ± is the Monte Carlo standard error."
    caption += " * Hurt by this operating model." * bool(errors["hurt"].any())
    header = ["Estimator", "Quantity", "Median error", "RMSE", "95% interval holds the truth", "Failed"]
    blocks: list[Block] = [ReportTable(f"errors {model}", caption, header, list(map(cells, errors.itertuples())), 2)]
    for row in errors[errors["zero_truth"] > 0].itertuples():
        note = (
            f"For {row.estimator}, the true {_words(row.quantity)} was 0 in {count(row.zero_truth, 'replicate')}, "
            f"which the median error and RMSE leave out. The estimate was above 0 in {row.zero_truth_missed:,} of them."
        )
        blocks.append(Paragraph(note, "note"))
    return blocks


def _appendix(run: Run, reasons: pd.DataFrame) -> list[Block]:
    rules: list[Text] = [[Strong(e.name), f": {e.catch_limit_rule}"] for e in run.estimators if e.catch_limit_rule]
    limits: list[Block] = [Paragraph("The catch limits come from these rules."), Bullets(rules)]
    caption = "Why fits failed or gave no catch limit, over all operating models."
    definitions: list[Text] = [
        [Strong("Error"), ": the estimate over the truth, less 1. Like is compared with like: a production model's "
         "biomass and status are of exploitable biomass, and are set against the true exploitable biomass."],
        [Strong("RMSE"), ": the root of the mean squared error. It takes in both bias and scatter."],
        [Strong("Interval holds the truth"), ": the share of 95% intervals that do, which should be near 95%."],
        [Strong("Failed"), ": the share of fits that did not converge or gave no value. The other statistics come from "
         "the rest, and so flatter an estimator that often fails."],
        [Strong("Catch limit"), ": the limit that follows from the estimate, against that from the same rule with "
         "perfect knowledge."],
    ]  # fmt: skip
    return [
        Heading("Appendix", new_page=True),
        *appendix.operating_models(run),
        *appendix.described("Estimator", run.estimators),
        *(limits if rules else []),
        *appendix.sources(run),
        Heading("Failed fits", 2),
        appendix.reasons_table(reasons, "estimator", caption, "fits.parquet") if len(reasons) else Paragraph("None."),
        Heading("The statistics", 2),
        Bullets(definitions),
        *appendix.repeating(run),
    ]
