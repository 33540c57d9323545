"""The commands for haul records: `mse deplete` and `mse standardise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mse.cli.output import Json, note, number, print_json, print_table
from mse.cli.table_options import Columns, DateOrder, Decimal, Encoding, Sheet, Where, own_columns
from mse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

File = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or Excel table.", show_default=False)]
Catch = Annotated[str, typer.Option(metavar="COLUMN", help="The column of catch, in weight or numbers.")]
Effort = Annotated[str, typer.Option(metavar="COLUMN", help="The column of effort.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and plots to this folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")]


def _columns(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"{help} May be repeated.")


def deplete(
    file: File,
    method: Annotated[Literal["leslie", "delury"], typer.Option(help="The regression.")] = "leslie",
    ricker: Annotated[bool, typer.Option("--ricker", help="Count half of each point's own catch or effort.")] = False,
    natural_mortality: Annotated[float, typer.Option(help="Natural mortality, per year.")] = 0.0,
    days_per_row: Annotated[float | None, typer.Option(help="For natural mortality in a table with no dates.")] = None,
    diameter: Annotated[float, typer.Option(help="Of the circle that holds a series, in nautical miles.")] = 10.0,
    min_lines: Annotated[int, typer.Option(help="The fewest lines in a series.")] = 3,
    min_days: Annotated[int, typer.Option(help="The fewest calendar days that a series spans.")] = 3,
    max_gap: Annotated[float, typer.Option(help="More days than this between lines end a series.")] = 3.0,
    significance: Annotated[float, typer.Option(help="The level of the one-tailed test of the slope.")] = 0.05,
    catch: Catch = "catch",
    effort: Effort = "effort",
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    column: Columns = None,
    where: Where = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Estimate local abundance from falling catch rates.

    A table of catch and effort is one series. A logbook that also has vessel, date, latitude and longitude is
    searched for series.
    """
    from mse.hauls import depletion, files
    from mse.tables.layout import Source

    files.check_folder(out, files.DEPLETION, overwrite, file)
    result = depletion.deplete(
        Source(file, sheet, encoding, decimal, date_order, **own_columns(column, where)),
        method=method,
        ricker=ricker,
        natural_mortality=natural_mortality,
        days_per_row=days_per_row,
        diameter=diameter,
        min_lines=min_lines,
        min_days=min_days,
        max_gap=max_gap,
        significance=significance,
        catch=catch,
        effort=effort,
    )
    if out:
        files.write_depletion(result, out)
        note(f"Wrote the tables and plots to {out}")
    if as_json:
        print_json(
            {
                "method": result.method,
                "catch_unit": result.catch_unit,
                "series": result.series.to_dict("records"),
                "slopes": result.slopes.set_index("slope").to_dict("index"),
                "left_out": _left_out(result.left_out),
            }
        )
        return
    shown = ["series", "vessel", "start", "points", "n0", "n0_se", "n0_lower", "n0_upper", "q", "p_value", "status"]
    print(f"Initial abundance n0 ({result.catch_unit or 'in the unit of the catch'}), with its 95% interval")
    print_table(result.series.filter(shown))
    if len(result.series) > 1:
        print(f"\nSlopes of {result.slopes['series'].iloc[0]:,} series, against chance")
        print_table(result.slopes.drop(columns="series"))
        if method == "leslie" and not ricker:
            print("With catch on both axes, Leslie's slopes lean negative even without depletion. Compare --ricker.")


def standardise(
    file: File,
    model: Annotated[
        Literal["lognormal", "delta-lognormal", "gamma"], typer.Option(help="The distribution of the catch rate.")
    ] = "lognormal",
    factor: Annotated[list[str] | None, _columns("A term with an effect for each level.")] = None,
    polynomial: Annotated[list[str] | None, _columns("A quadratic term; COLUMN:3 for a cubic.")] = None,
    smooth: Annotated[list[str] | None, _columns("A spline with 4 degrees of freedom; COLUMN:6 for 6.")] = None,
    random: Annotated[list[str] | None, _columns("A random effect, in the gamma model.")] = None,
    whales: Annotated[list[str] | None, _columns("Whale presence, to estimate depredation.")] = None,
    name: Annotated[str, typer.Option(help="The index's name in the indices table.")] = "cpue",
    catch: Catch = "catch",
    effort: Effort = "effort",
    cpue: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A ready-made catch rate, in place of catch and effort.")
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    column: Columns = None,
    where: Where = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Make a yearly CPUE index from hauls.

    The table has year, catch and effort (or cpue), and the columns that the terms name.
    """
    from mse.hauls import files, standardisation
    from mse.hauls.terms import DEFAULT_DEGREE, DEFAULT_FREEDOM
    from mse.tables.layout import Source

    files.check_folder(out, files.STANDARDISATION, overwrite, file)
    result = standardisation.standardise(
        Source(file, sheet, encoding, decimal, date_order, **own_columns(column, where)),
        model=model,
        factors=factor or (),
        polynomials=_sized(polynomial, DEFAULT_DEGREE),
        smooths=_sized(smooth, DEFAULT_FREEDOM),
        random=random or (),
        whales=whales or (),
        name=name,
        cpue=cpue,
        catch=catch,
        effort=effort,
    )
    if out:
        files.write_standardisation(result, out)
        note(f"Wrote the tables and plots to {out}")
    years, depredation = result.years.set_index("year"), result.depredation.set_index("year")
    spread = dict(zip(result.spread["source"], result.spread["sd"], strict=True))
    if as_json:
        print_json(
            {
                "model": result.model,
                "catch_unit": result.catch_unit,
                "whale_corrected": result.whale_corrected,
                "index": years.to_dict("index"),
                "depredation": depredation["depredation"].to_dict(),
                "depredation_interval": depredation[["lower", "upper"]].to_dict("index"),
                "spread": spread,
                "left_out": _left_out(result.left_out),
            }
        )
        return
    print(f"Standardised CPUE ({result.catch_unit or 'catch'} per unit of effort), {model}; se is of the logarithm")
    print_table(result.years)
    print("\nSpread: " + ", ".join(f"{source} {number(sd)}" for source, sd in spread.items()))
    if result.whale_corrected:
        print("\nDepredation, as a ratio to the catch. The index is whale-corrected.")
        print_table(result.depredation)


def _sized(terms: list[str] | None, default: int) -> dict[str, int]:
    """Read each COLUMN or COLUMN:SIZE."""
    sizes: dict[str, int] = {}
    for term in terms or ():
        column, _, size = term.rpartition(":")
        if not (column and size.isdecimal()):
            column, size = term, str(default)
        if column in sizes:
            raise InputError(f"The column '{column}' is named twice. Give each column one part in the model.")
        sizes[column] = int(size)
    return sizes


def _left_out(rows: "pd.DataFrame") -> dict[str, int]:
    return {str(reason): int(count) for reason, count in rows["reason"].value_counts(sort=False).items()}
