"""A Casal2 model as the files of a scenario."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mse.casal2.fleets import RECENT_YEARS
from mse.casal2.model import Model
from mse.casal2.observations import ENDED_AFTER, Source
from mse.casal2.toml_text import comment, section
from mse.scenario.bundled import FILE
from mse.storage.spreadsheets import to_csv

ESTIMATOR = "casal2"
PROOF = "proof.html"
_TABLE_REMARKS = {
    "priors": "Each prior's min and max are Casal2's bounds. That of `recruitment` also serves new year classes.",
    "bounds": "",
    "fixed": "Held at these values.",
    "same": "Each of these takes the value of another.",
    "process_error": "A CV that is added to each index's own.",
    "delta": "Casal2's δ, which keeps expected proportions away from 0.",
    "weights": "Casal2's likelihood_multiplier.",
}
_PROVENANCE = """[[sources]]
status = "assumed"
what = "The procedures, the robustness cases, the spread of future year classes, and how the data go on"
source = "Chosen by `mse import`"
"""


def scenario_files(model: Model) -> dict[str, bytes]:
    tables = _tables(model)
    sections = [
        *_opening(model),
        section("data", {name: f"{name}.csv" for name in tables}),
        *_stock(model),
        *_fleets(model),
        *_sources(model),
        *_estimator(model),
        *_procedures(model),
        *_operating_models(model),
        _PROVENANCE,
    ]
    files = {f"{name}.csv": table for name, table in tables.items()} | model.observations.ageing_errors
    files["strengths.csv"] = pd.DataFrame(model.stock.strengths.items(), columns=["year", "strength"])
    if len(model.draws):
        draws = model.draws.assign(draw=range(1, len(model.draws) + 1)).melt("draw", var_name="parameter")
        files["draws.csv"] = draws.sort_values("draw", kind="stable")
    text = "\n\n".join(sections)
    return {FILE: text.encode("utf-8")} | {name: to_csv(_rounded(table)) for name, table in files.items()}


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Without the noise of arithmetic in the last digits."""
    floats = table.select_dtypes(float)
    rounded = table.assign(**{name: floats[name].map(lambda value: float(f"{value:.10g}")) for name in floats})
    whole = [name for name in ("age", "length") if name in floats and not (floats[name].dropna() % 1).any()]
    return rounded.astype(dict.fromkeys(whole, "Int64"))


def _tables(model: Model) -> dict[str, pd.DataFrame]:
    tables = {"catch": model.fleets.table()}
    if indices := model.observations.indices.values():
        tables["indices"] = pd.DataFrame([row for source in indices for row in source.rows])
    if compositions := model.observations.compositions.values():
        columns = ["year", "composition", "sex", "age", "length", "value", "sample_size"]
        rows = [row for source in compositions for row in source.rows]
        tables["compositions"] = pd.DataFrame(rows, columns=columns).dropna(axis=1, how="all")
    return tables | model.tables


def _opening(model: Model) -> Iterator[str]:
    name = model.configuration.files[0].name
    lines = [
        comment(f"Imported from the Casal2 model {name}, with values from {model.values_from}."),
        comment(f"{PROOF} sets this model beside Casal2's, as it was imported. Edit these files as any scenario's."),
        "#",
        comment("Where this model is not exactly Casal2's:"),
        *(comment(f"- {note}", "  ") for note in model.configuration.notes),
    ]
    yield "\n".join(lines)
    description = (
        f"The Casal2 assessment in {name} is both the operating model and the estimator that is refitted in the "
        "loop. The procedures and the robustness cases are examples to start from."
    )
    folder = model.configuration.files[0].resolve().parent.name
    yield section("", {"format": 1, "title": f"The Casal2 assessment of {folder}", "description": description})
    yield section("simulation", {"replicates": 100, "years": 35, "seed": 1})


def _stock(model: Model) -> Iterator[str]:
    stock, partition = model.stock, model.partition
    settings = {"ages": [partition.ages[0], partition.ages[-1]], "first_year": partition.years[0], "ssb0": stock.ssb0}
    remarks = {
        "ssb0": "Casal2's B0, for `mse describe`. The operating models below start from draws instead.",
        "growth": "Lengths are Casal2's own, and are called cm.",
        "steps": "Casal2's time steps. One is split where its order is not ageing, recruitment, mortality.",
    }
    yield section("stock", settings | model.stock_settings, remarks=remarks)
    sigma, why = model.estimator.sigma()
    yield section(
        "stock.recruitment",
        {"steepness": stock.steepness, "lag": stock.lag, "strengths": "strengths.csv", "sigma": sigma},
        remarks={"lag": "Casal2's ssb_offset.", "sigma": f"The spread of future year classes. {why}"},
    )


def _fleets(model: Model) -> Iterator[str]:
    recent, years = model.fleets.recent_catch(), model.fleets.recent_years
    yield comment(f"Each fleet's share of future limits is its share of the catch from {years[0]} to {years[-1]}.")
    for fleet in model.fleets.all:
        share = round(recent[fleet.name] / sum(recent.values()), 5)
        about = "" if fleet.step else "It has no catch, and only lends its selectivity to tag releases."
        yield section(f"fleets.{fleet.name}", {"selectivity": model.selectivity[fleet.name], "share": share}, about)


def _sources(model: Model) -> Iterator[str]:
    def about(source: Source) -> str:
        folded = " Its sample sizes include its process_errors." * ("process_errors" in source.observation)
        return f"{source.observation}, of type {source.observation.type}.{folded}"

    yield comment(
        f"In the loop each source goes on as often as it has lately (`every`), with the mean `sample_size` of its last "
        f"{RECENT_YEARS} years. One with a single year of data, or none in the last {ENDED_AFTER} years of catch, has "
        "ended: remove its `to_year` to go on with it."
    )
    for kind in ("indices", "compositions"):
        for name, source in getattr(model.observations, kind).items():
            yield section(f"{kind}.{name}", source.settings, about(source))
    if model.tagging:
        remarks = {
            "shedding": "By year of release. The last rate serves new tags.",
            "overdispersion": "The next four are for new tags and years, as in the last ones. The tables have the "
            "past's: a recapture's likelihood_weight is this overdispersion over Casal2's dispersion.",
        }
        yield section("tagging", model.tagging, remarks=remarks)


def _estimator(model: Model) -> Iterator[str]:
    remarks = {"recent_years": "In the loop, each year class joins the fit once it is this many years from the last."}
    about = 'The same assessment as Casal2\'s. Add method = "mcmc" to sample its posterior.'
    yield section(f"estimators.{ESTIMATOR}", model.estimator.settings, about, remarks)
    for key, table in model.estimator.tables.items():
        if table:
            yield section(f"estimators.{ESTIMATOR}.{key}", table, _TABLE_REMARKS[key])


def _procedures(model: Model) -> Iterator[str]:
    catch = float(f"{sum(model.fleets.recent_catch().values()):.3g}")
    yield section(
        "procedures.constant_catch",
        {"rule": {"type": "constant_catch", "catch": catch}},
        "Procedures to start from. This one keeps the recent mean catch.",
    )
    assessed = {"estimator": ESTIMATOR, "interval": 2}
    yield section("procedures.ccamlr", assessed | {"rule": {"type": "ccamlr"}})
    yield section(
        "procedures.ramp",
        assessed | {"rule": {"type": "ramp", "fmsy_fraction": 0.5, "lower": 0.2, "upper": 0.5}},
        "Its settings are assumed. `mse tune` can find those that meet the objectives.",
    )


def _operating_models(model: Model) -> Iterator[str]:
    has_draws = len(model.draws) > 0
    start = {"stock.ssb0": {"estimator": ESTIMATOR} | ({"draws": "draws.csv"} if has_draws else {})}
    origin = (
        f"one of Casal2's {len(model.draws):,} MCMC draws" if has_draws else "a draw from our fit of the assessment"
    )
    yield section("operating_models.base", {"description": f"Each replicate starts from {origin}."} | start)
    yield comment("Robustness cases to start from. Their sizes are assumed.")
    for name, (description, changes) in _robustness_cases(model).items():
        yield section(f"operating_models.{name}", {"role": "robustness", "description": description} | start | changes)


def _robustness_cases(model: Model) -> dict[str, tuple[str, dict[str, Any]]]:
    """Each one's description and changes."""
    last, recent = model.partition.years[-1], model.fleets.recent_catch()
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "low_recruitment": (
            "Recruitment falls by 30%, for good.",
            {"stock.recruitment.mean": {str(last): 1.0, str(last + 1): 0.7}},
        ),
        "runs_of_recruitment": ("Good and poor year classes come in runs.", {"stock.recruitment.autocorrelation": 0.5}),
        "unseen_catch": (
            "A further 20% is caught, and never reported.",
            {f"fleets.{name}.future_iuu": 0.2 for name, catch in recent.items() if catch},
        ),
    }
    if model.tagging:
        rate = model.tagging["reporting_rate"]
        cases["tags_unreported"] = (
            "From now on, a further one recaptured tag in ten is not reported.",
            {"tagging.reporting_rate": {str(last): rate, str(last + 1): round(0.9 * rate, 4)}},
        )
    return cases
