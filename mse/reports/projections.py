"""The part of a run's report that belongs to one operating model at a time."""

from collections.abc import Sequence

import numpy as np

from mse.reports import projection_figures as figures
from mse.reports.areas import status_by_area
from mse.reports.comparison import objectives_tables, statistics_tables
from mse.reports.document import Block, Figure, Heading, Paragraph, Switch
from mse.reports.findings import Findings
from mse.reports.projection_figures import REMOVALS, Fan, Fits, Future, Past
from mse.reports.wording import count, percent
from mse.storage.run_json import ModelEntry

MOST_POINTS = 1000


def futures(found: Findings) -> list[Block]:
    entries = {model.name: model for model in found.run.operating_models}
    sections: dict[str, Sequence[Block]] = {
        found.model_titles[name]: model_section(found, entries[name]) for name in found.shown
    }
    return [Heading("Results by operating model", new_page=True), Switch("Operating model", sections)]


def model_section(found: Findings, model: ModelEntry) -> list[Block]:
    name, where = model.name, f"in {found.model_called[model.name]}"
    weight = found.run.reference_weights.get(name)
    role = f"In the reference set, with a weight of {percent(weight)}." if weight else "A robustness case."
    role += f" {found.examples[name]}, by final status." if name in found.examples else ""
    past = _past(found, name)
    ahead = [_future(found, name, procedure) for procedure in found.procedures]
    singles = count(min(found.run.replicates, figures.SINGLE_FUTURES), "single future")
    fan = (
        f"The thick line is the median, the bands hold 50% and 90% of the futures, and the thin lines are {singles}, "
        "the same in each panel." + (" The history is in grey." if past else "")
    )
    blocks: list[Block] = [
        Heading(f"Operating model {found.model_called[name]}", 2, new_page=name != found.shown[0]),
        Paragraph(f"{model.description} {role}".strip()),
    ]
    if name != found.basis:
        blocks += objectives_tables(found, name, f"objectives {name}", where)
    blocks += [
        Figure(
            f"status {name}",
            f"Spawning biomass {where}, with lines at 50% and 20% of its unfished level. {fan}",
            figures.fans(ahead, past, "depletion"),
        ),
        Figure(f"catch {name}", f"Legal landed catch {where}. {fan}", figures.fans(ahead, past, "catch")),
        Figure(f"removals {name}", f"Mean removals by source {where}.", figures.removals(ahead, past)),
    ]
    if any(np.isfinite(future.kobe_track).all(axis=1).any() for future in ahead):
        caption = (
            f"Kobe plot {where}: the stock and the exploitation rate against the levels that give the maximum "
            "sustainable yield (MSY). The lower right is safe on both counts, and the upper left on neither. The line "
            f"is the median path, from the hollow marker to the solid one. Dots are the last year of up to "
            f"{figures.KOBE_POINTS} futures; those beyond the axes are drawn at the edge."
        )
        blocks.append(Figure(f"kobe {name}", caption, figures.kobe(ahead)))
    blocks += [*status_by_area(found, model), *_estimation(found, name)]
    return [*blocks, *statistics_tables(found, name, f"statistics {name}", where)]


def _past(found: Findings, model: str) -> Past | None:
    history = found.history(model, "depletion", *REMOVALS)
    return _course(history.years, history.paths) if history.years else None


def _course(years: range, paths: dict[str, np.ndarray]) -> Past:
    fans = {column: Fan.of(paths[column]) for column in ("depletion", "catch")}
    return Past(np.array(years), fans, np.array([paths[column].mean(axis=0) for column in REMOVALS]))


def _future(found: Findings, model: str, procedure: str) -> Future:
    paths = found.results.paths(model, procedure, ["depletion", "ssb_over_msy", "rate_over_msy", *REMOVALS])
    kobe = paths["ssb_over_msy"], paths["rate_over_msy"]
    return Future(
        **vars(_course(found.results.years, paths)),
        title=found.titles[procedure],
        colour=found.colours[procedure],
        kobe_track=np.column_stack([np.median(ratio, axis=0) for ratio in kobe]),
        kobe_final=np.column_stack([ratio[: figures.KOBE_POINTS, -1] for ratio in kobe]),
    )


def _estimation(found: Findings, model: str) -> list[Block]:
    table = found.tables.estimation_errors
    assessed = []
    for procedure, errors in table[table["operating_model"] == model].groupby("procedure", sort=False):
        fits = found.results.assessments.read((model, procedure), ["converged", "true_depletion", "depletion"])
        pairs = fits[fits.pop("converged")].dropna().to_numpy()
        sample = np.random.default_rng(0).permutation(len(pairs))[:MOST_POINTS]
        assessed.append(Fits(found.titles[procedure], found.colours[procedure], pairs[sample], errors))
    blocks: list[Block] = []
    if with_status := [fits for fits in assessed if len(fits.status)]:
        caption = (
            f"Estimated against true stock status in {found.model_called[model]}. "
            "Each dot is one assessment that converged (at most "
            f"{MOST_POINTS:,} are drawn). Above the line, managers believe the stock to be healthier than it is. An "
            "estimator of exploitable biomass is compared with the true exploitable biomass."
        )
        blocks.append(Figure(f"estimated status {model}", caption, figures.estimated_against_true(with_status)))
    if assessed:
        caption = (
            f"Median error of the assessments through time in {found.model_called[model]}, relative to the truth. "
            "Above 0 is an "
            "overestimate. The file estimation_errors.csv adds RMSE, interval coverage and failure rates."
        )
        blocks.append(Figure(f"assessment errors {model}", caption, figures.errors_through_time(assessed)))
    return blocks
