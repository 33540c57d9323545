"""Writing the results of `deplete` and `standardise` to a folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.reports.notebook import Displayed
from mse.storage.outputs import Outputs
from mse.storage.spreadsheets import to_csv

if TYPE_CHECKING:
    from mse.hauls.depletion import Depletion
    from mse.hauls.standardisation import Standardisation

# Every file that each command may write. They share no name, so both can use one folder.
DEPLETION = ("series.csv", "points.csv", "slopes.csv", "depletion_left_out.csv", "regressions.png")
STANDARDISATION = (
    *("indices.csv", "years.csv", "effects.csv", "residuals.csv", "cpue_left_out.csv"),
    *("depredation.csv", "depredation.toml", "cpue.png", "effects.png", "residuals.png"),
)
_COMMANDS = {DEPLETION: "deplete", STANDARDISATION: "standardise"}


def check_folder(folder: Path | None, names: tuple[str, ...], overwrite: bool, source: Path) -> None:
    """Refuse, before any work is done, a folder where writing would lose something."""
    if folder:
        Outputs(folder, _COMMANDS[names], [source]).check(names, overwrite)


def write_depletion(result: "Depletion", folder: Path) -> None:
    tables = {"series": result.series, "points": result.points, "slopes": result.slopes}
    _write(folder, DEPLETION, tables | {"depletion_left_out": result.left_out}, _pictures(result))


def write_standardisation(result: "Standardisation", folder: Path) -> None:
    tables = {"indices": result.indices, "years": result.years, "effects": result.effects}
    tables |= {"residuals": result.residuals, "cpue_left_out": result.left_out}
    others = _pictures(result)
    if result.whale_corrected:
        tables["depredation"] = result.depredation
        others["depredation.toml"] = scenario_keys(result).encode()
    _write(folder, STANDARDISATION, tables, others)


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


def _pictures(result: Displayed) -> dict[str, bytes]:
    return {f"{name}.png": image().picture.png for name, image in result._images().items()}


def _write(folder: Path, names: tuple[str, ...], tables: dict[str, pd.DataFrame], others: dict[str, bytes]) -> None:
    """An earlier model's depredation is not left beside this one's index."""
    files = {f"{name}.csv": to_csv(table, may_be_numbers=["level"]) for name, table in tables.items()}
    Outputs(folder, _COMMANDS[names]).write(files | others, unlisted=names)
