"""The commands that work out a stock as it is: describe, yield, assess, advise and trend."""

import dataclasses
import textwrap
from pathlib import Path
from typing import Annotated

import typer

import mse
from mse.cli import options, table_options
from mse.cli.output import Json, note, number, print_json, print_table


def describe(
    scenario: options.ScenarioName,
    operating_model: options.OperatingModel = None,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Check a scenario, and show its history and MSY."""
    loaded = options.open_scenario(scenario, plugin)
    result = mse.describe(loaded, operating_model)
    names = {kind: getattr(loaded, kind) for kind in ("operating_models", "estimators", "procedures")}
    if json:
        history = {"ssb": {}, "shortfall": {}} | result.history.to_dict()
        print_json(
            {
                "title": loaded.title,
                "ssb0": result.ssb0,
                "r0": result.r0,
                "strength_factor": result.strength_factor,
                **history,
                "fleets": result.fleets.to_dict("index"),
                "areas": {name: {"ssb": ssb} for name, ssb in result.areas.to_dict().items()},
                **names,
            }
        )
        return
    print(loaded.title)
    for kind, listed in names.items():
        print(f"{kind.replace('_', ' ').capitalize()}: {', '.join(listed) or 'none'}")
    if len(result.history):
        print(f"\n{result._source}, in tonnes:")
        print_table(result.history.reset_index())
    if len(result.areas):
        print("\nSSB by area, in tonnes:")
        print_table(result.areas.reset_index())
    if len(result.fleets.columns):
        print(f"\nSSB0 is {number(result.ssb0)} t, and R0 {number(result.r0)} fish. Each fleet fishing alone:")
        print_table(result.fleets.reset_index())


def precautionary_yield(
    scenario: options.ScenarioName,
    estimator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from this aspm's fit to the data.")
    ] = None,
    operating_model: options.OperatingModel = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Find the CCAMLR precautionary catch limit."""
    result = mse.precautionary_yield(
        options.open_scenario(scenario, plugin), estimator=estimator, operating_model=operating_model,
        replicates=replicates, seed=seed,
    )  # fmt: skip
    if json:
        return print_json(dataclasses.asdict(result))
    print(f"Catch limit: {number(result.catch_limit)} t, the smaller of")
    print(f"  the escapement catch, {number(result.escapement_catch)} t (± {number(result.escapement_catch_se)}), and")
    print(f"  the depletion catch, {number(result.depletion_catch)} t (± {number(result.depletion_catch_se)}).")
    print(
        f"± is the Monte Carlo error of {result.draws:,} draws; {result.redraws:,} more could not support the "
        "catch history."
    )
    print(result._source)


def assess(
    scenario: options.ScenarioName,
    estimator: Annotated[str | None, typer.Option(metavar="NAME", help="The estimator, if there are several.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables, and a page of diagnostics.")
    ] = None,
    sensitivities: Annotated[
        bool, typer.Option("--sensitivities", help="Also fit each sensitivity; --out does too.")
    ] = False,
    compare: Annotated[str | None, typer.Option(metavar="NAME", help="Overlay this estimator on the page.")] = None,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Fit an estimator to the real data."""
    result = mse.assess(
        options.open_scenario(scenario, plugin), estimator, out=out, sensitivities=sensitivities, compare=compare,
        seed=seed, overwrite=overwrite,
    )  # fmt: skip
    for caution in result.warnings:
        note(f"warning: {caution}")
    if json:
        tables = {
            "estimates": result.estimates.to_dict("index"), "depletion": {}, **result.years.to_dict(),
            "fleets": result.fleets.to_dict("index"), "likelihood": result.likelihood.to_dict(),
            "sensitivities": result.sensitivities.to_dict("index"),
        }  # fmt: skip
        names = [field.name for field in dataclasses.fields(result)]
        plain = {name: getattr(result, name) for name in names if name not in (*tables, "years")}
        return print_json(plain | tables)
    if result.converged:
        print(f"'{result.estimator}' converged. Estimates, with 95% intervals; status is in the last catch year:")
        print_table(result.estimates[~result.estimates.index.str.match(r"recruitment_\d")], index=True)
    else:
        print(f"'{result.estimator}' did not converge, so there is no estimate: {result.reason}.")
    if "ccamlr_yield" in result.estimates.index:
        from mse.assessment.yields import YIELD_DRAWS

        print(
            f"\nccamlr_yield is from {YIELD_DRAWS:,} draws of this fit. `mse yield` starts from the scenario's own "
            f"stock, so it differs unless given --estimator {result.estimator} --replicates {YIELD_DRAWS}."
        )
    if result.min_ess > 0:
        print(f"\nR-hat is at most {result.max_r_hat:.3f}, with at least {result.min_ess:,.0f} effective draws.")
    captions = ("Each fleet fishing alone:", "Sensitivities, with depletion in the year after the last catch:")
    for caption, table in zip(captions, (result.fleets, result.sensitivities), strict=True):
        if len(table):
            print(f"\n{caption}")
            print_table(table.reset_index())
    if out:
        print(f"\nReport: {(out / 'report.html').resolve()}")


def advise(
    scenario: options.ScenarioName,
    procedure: options.Procedure,
    last_limit: Annotated[
        float | None, typer.Option(metavar="T", help="The limit in force; by default initial_limit, or the last catch.")
    ] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Check the data since this run for exceptional circumstances.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a short paper, in HTML and Word.")] = None,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    json: Json = False,
) -> None:
    """Apply a procedure to the real data, for next year's limit."""
    from mse.evaluation.advice_steps import CHECK, DATA, ESTIMATE, RULE

    loaded = options.open_scenario(scenario, plugin)
    result = mse.advise(
        loaded, procedure, last_limit=last_limit, against=against, out=out, seed=seed, overwrite=overwrite
    )
    if json:
        records = {name: getattr(result, name).to_dict("records") for name in ("data", "observations")}
        return print_json(vars(result) | records | {"estimates": result.estimates.to_dict("index")})
    tables = {DATA: result.data, ESTIMATE: result.estimates.reset_index(names=""), CHECK: result.observations}
    for position, (step, words) in enumerate(result.steps.items(), 1):
        print(textwrap.fill(f"{position}. {step}. {words}", 110, subsequent_indent="   "))
        if len(tables.get(step, ())):
            print_table(tables[step])
        for label, value in result.readings.items() if step == RULE else ():
            print(f"   {label}: {number(value)}")
        print()
    print(f"Catch limit for {result.year}: {number(result.catch_limit)} t")
    if out:
        print(f"\nPaper: {(out / 'report.html').resolve()}")


def trend(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of each season's biomass estimates.")],
    season: Annotated[int, typer.Option(metavar="YEAR", help="The last season of data.")],
    last_limit: Annotated[float, typer.Option(metavar="T", help="The limit in force, in tonnes.")],
    sheet: table_options.Sheet = None,
    encoding: table_options.Encoding = None,
    decimal: table_options.Decimal = None,
    json: Json = False,
) -> None:
    """Apply CCAMLR's trend analysis to a block."""
    from mse.tables import Source

    result = mse.trend(Source(file, sheet, encoding, decimal), season, last_limit)
    if json:
        return print_json(dataclasses.asdict(result))
    limit = f"Catch limit: {result.catch_limit:,.0f} t" if result.catch_limit >= 0 else "No advice"
    print(f"{limit} ({result.decision}).")
    print(f"Standardised slopes: CPUE {number(result.cpue_slope)}, Chapman {number(result.chapman_slope)}.")
