"""CCAMLR's trend analysis, on a table of a block's estimates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harvest_rules.trend_analysis import SEASONS, Trend, analyse
from mse.errors import InputError, warn
from mse.reports.notebook import Displayed, Images, Parts
from mse.scenario.records import refuse, rows_where
from mse.scenario.validation import checked
from mse.tables import Column, Layout, Source, read_frame, read_table
from operating_models.support.settings import NonNegative, Year

_KINDS = ("cpue", "chapman")
LAYOUT = Layout(
    "trend analysis",
    (
        Column("season", "year"),
        *(
            Column(f"{kind}_{part}", "mass", required=kind == "cpue", may_be_missing=True, sign="non_negative")
            for kind in _KINDS
            for part in ("biomass", "sd")
        ),
        Column("recaptures", "count", required=False, may_be_missing=True),
    ),
    key=("season",),
)


@dataclass(frozen=True)
class TrendAdvice(Trend, Displayed):
    def _parts(self) -> Parts:
        limit = f"The catch limit is {self.catch_limit:,.0f} t" if self.catch_limit >= 0 else "There is no advice"
        return [f"{limit} ({self.decision}).", *([] if self._source is None else [self._source])]

    def _images(self) -> Images:
        from mse.reports.assessment_figures import seasons

        return {} if self._source is None else {"biomass": lambda: seasons(self._source, self._parts()[0])}


def trend(data: str | Path | pd.DataFrame | Source, season: int, last_limit: float) -> TrendAdvice:
    """The limit that follows the five seasons up to `season`. A season with no estimates was not fished."""
    season, last_limit = checked(Year, season, "season"), checked(NonNegative, last_limit, "last limit")
    if isinstance(data, pd.DataFrame):
        table = read_frame(data, LAYOUT)
    else:
        table = read_table(data if isinstance(data, Source) else Source(Path(data)), LAYOUT)
    if "chapman_biomass" in table.frame and "recaptures" not in table.frame:
        raise InputError(f"{table.source.path}: Chapman's estimates need a column 'recaptures'.")
    frame = table.frame.reindex(columns=[column.name for column in LAYOUT.columns])
    for kind in _KINDS:
        lacks_sd = frame[f"{kind}_biomass"].notna() & ~(frame[f"{kind}_sd"] > 0)
        refuse(
            rows_where(
                table, lacks_sd, f"{kind}_sd", "an estimate needs a standard deviation above 0, which weights it."
            )
        )
    uncounted = frame["chapman_biomass"].notna() & frame["recaptures"].isna()
    refuse(rows_where(table, uncounted, "recaptures", "a Chapman estimate needs its number of recaptures."))
    if (frame["season"] > season).any():
        warn(f"{table.source.path}: the seasons after {season} are not used.")
    recent = frame.set_index("season").reindex(range(season - SEASONS + 1, season + 1))
    cpue, by_tags = (recent[[f"{kind}_biomass", f"{kind}_sd"]].to_numpy(float) for kind in _KINDS)
    found = analyse(cpue, by_tags, np.nan_to_num(recent["recaptures"].to_numpy(float)), last_limit)
    return TrendAdvice(**vars(found))._drawn_from(recent)
