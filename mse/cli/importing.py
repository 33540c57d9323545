"""The command `mse import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.output import Json, print_json


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


def import_casal2(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The file that Casal2 is run on.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the scenario to this folder.")],
    log: Annotated[Path | None, _file("What Casal2 printed: its estimates, and results to compare with.")] = None,
    parameters: Annotated[Path | None, _file("Values in a file of Casal2's -i or -o, or mpd.out.")] = None,
    samples: Annotated[Path | None, _file("MCMC draws, for the operating models to start from.")] = None,
    objectives: Annotated[Path | None, _file("That chain's objectives file, which marks its burn-in.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier import in that folder.")] = False,
    as_json: Json = False,
) -> None:
    """Turn a Casal2 assessment into a scenario, and compare the two."""
    import mse
    from mse.casal2.imported import verdict
    from mse.casal2.writing import PROOF
    from mse.cli.options import announce_compiling

    announce_compiling()
    result = mse.import_casal2(
        config, out, log=log, parameters=parameters, samples=samples, objectives=objectives, overwrite=overwrite
    )
    if as_json:
        ours = {name: getattr(result, name) for name in ("values_from", "objective", "likelihood", "draws")}
        casal2 = {"ssb": result.ssb["casal2"].dropna().to_dict(), "terms": result.terms["casal2"].dropna().to_dict()}
        words = {"differences": result.differences, "notes": result.notes}
        print_json({"folder": str(out), **ours, "ssb": result.ssb["ours"].to_dict(), "casal2": casal2, **words})
        return
    print(f"Values are from {result.values_from}.")
    if result.draws:
        print(f"The operating models start from {result.draws:,} of Casal2's MCMC draws.")
    years = sorted({*result.ssb.index[:: max(len(result.ssb) // 5, 1)], result.ssb.index[-1]})
    for title, table, digits in (("SSB (t)", result.ssb.loc[years], 1), ("Objective", result.terms, 3)):
        table = table.assign(difference=table["ours"] - table["casal2"]).dropna(axis=1, how="all")
        print(f"\n{table.rename_axis(columns=title).to_string(float_format=f'{{:z,.{digits}f}}'.format, na_rep='-')}")
    print(f"\n{verdict(result)}\nWrote the scenario to {out}. {out / PROOF} has every year, and what is approximated.")
