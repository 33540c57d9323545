"""Writing the results of `deplete` and `standardise` to a folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.errors import InputError
from mse.hauls.records import some

if TYPE_CHECKING:
    from mse.hauls.depletion import Depletion
    from mse.hauls.standardisation import Standardisation

# Every file that each command may write. They share no name, so both can use one folder.
DEPLETION = ("series.csv", "points.csv", "slopes.csv", "depletion_left_out.csv", "regressions.png")
STANDARDISATION = (
    *("indices.csv", "years.csv", "effects.csv", "residuals.csv", "cpue_left_out.csv"),
    *("depredation.csv", "depredation.toml", "cpue.png", "effects.png", "residuals.png"),
)


def check_folder(folder: Path | None, names: tuple[str, ...], overwrite: bool, source: Path) -> None:
    """Refuse, before any work is done, a folder where writing would lose something."""
    if folder is None:
        return
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out needs a folder.")
    present = [name for name in names if (folder / name).exists()]
    if source.exists() and any(source.samefile(folder / name) for name in present):
        raise InputError(f"{source} has the name of one of the results, and would be replaced. Choose another --out.")
    if present and not overwrite:
        raise InputError(f"{folder} already has {some(present)}. Choose another folder, or add --overwrite.")


def write_depletion(result: "Depletion", folder: Path) -> None:
    tables = {"series": result.series, "points": result.points, "slopes": result.slopes}
    _write_tables(folder, DEPLETION, tables | {"depletion_left_out": result.left_out})


def write_standardisation(result: "Standardisation", folder: Path) -> None:
    tables = {"indices": result.indices, "years": result.years, "effects": result.effects}
    tables |= {"residuals": result.residuals, "cpue_left_out": result.left_out}
    if result.whale_corrected:
        tables["depredation"] = result.depredation
    _write_tables(folder, STANDARDISATION, tables)
    if result.whale_corrected:
        (folder / "depredation.toml").write_text(scenario_keys(result), encoding="utf-8")


def scenario_keys(result: "Standardisation") -> str:
    """The depredation schedule and the index's flag, as TOML to merge into a scenario."""
    losses = result.depredation.set_index("year")["depredation"].clip(lower=0)
    schedule = ", ".join(f"{year} = {value:.4f}" for year, value in losses.items())
    name = json.dumps(result.indices["index"].iloc[0], ensure_ascii=False)  # JSON's quoting is TOML's too.
    return (
        "# Use your own fleet's name. The schedule is flat before its first year and after its last.\n"
        f"[fleets.longline]\ndepredation = {{ {schedule} }}\n\n"
        f'[indices.{name}]\nfleet = "longline"\nwhale_corrected = true\n'
    )


def _write_tables(folder: Path, names: tuple[str, ...], tables: dict[str, pd.DataFrame]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:  # An earlier model's depredation must not be left beside this one's index.
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        texts = {column: table[column].map(_inert) for column in table.select_dtypes(exclude=["number", "bool"])}
        table.assign(**texts).to_csv(folder / f"{name}.csv", index=False, encoding="utf-8", lineterminator="\n")


def _inert(cell: object) -> object:
    """Keep a spreadsheet from taking a user's text for a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky and pd.isna(pd.to_numeric(cell, errors="coerce")) else cell
