"""Local depletion from a table: one series, or all those in a logbook (Parkes et al. 1996)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from mse.errors import InputError, suggest, warn
from mse.hauls.records import Data, Sieve, in_tonnes, levels, read, require, some
from mse.hauls.regression import FEWEST_POINTS, DepletionFit, Method, fit_depletion
from mse.hauls.series import SeriesCriteria, find_series, to_degrees, to_points, within
from mse.reports.notebook import Displayed, Images, Parts
from mse.tables import Column, Table

_DAYS_IN_YEAR = 365.25
_LOGBOOK = (
    Column("vessel", "name", required=False, may_be_missing=True),
    Column("date", "date", required=False, may_be_missing=True),
    Column("latitude", "number", required=False, may_be_missing=True),
    Column("longitude", "number", required=False, may_be_missing=True),
)


@dataclass(frozen=True, eq=False)
class Depletion(Displayed):
    """What `deplete` found. The columns of each table are in docs/hauls.md."""

    series: pd.DataFrame  # a row for each series: its estimates and status
    points: pd.DataFrame  # a row for each point of each regression
    slopes: pd.DataFrame  # the counts of negative and significant slopes, against chance
    left_out: pd.DataFrame  # row, reason
    method: str
    catch_unit: str | None  # if the catch's header declared one

    def _parts(self) -> Parts:
        return [
            f"Local depletion: {len(self.series):,} series, by the method '{self.method}'.",
            self.slopes,
            self.series,
        ]

    def _images(self) -> Images:
        from mse.hauls import figures

        return {"regressions": lambda: figures.regressions(self.series, self.points, self.method, self.catch_unit)}


@dataclass(frozen=True)
class _Experiment:
    """One series, ready to fit. Arrays are (points,), and the last three fields are those of `fit_depletion`."""

    about: dict[str, Any]
    rows: np.ndarray
    catch: np.ndarray
    effort: np.ndarray
    others: np.ndarray | float = 0.0
    mortality_before: np.ndarray | float = 0.0
    mortality_during: float = 0.0


def deplete(
    hauls: Data,
    *,
    method: Method = "leslie",
    ricker: bool = False,
    natural_mortality: float = 0.0,
    days_per_row: float | None = None,
    diameter: float = SeriesCriteria.diameter,
    min_lines: int = SeriesCriteria.min_lines,
    min_days: int = SeriesCriteria.min_days,
    max_gap: float = SeriesCriteria.max_gap,
    significance: float = 0.05,
    catch: str = "catch",
    effort: str = "effort",
) -> Depletion:
    """Estimate local abundance, in the unit of the catch, from catch rates that fall as fish are removed.

    hauls: a path or a DataFrame. With only catch and effort it is one series, in order. With vessel, date, latitude
        and longitude as well, it is searched for series: `min_lines` or more consecutive lines of one vessel, over
        `min_days` or more, in a circle of `diameter` nautical miles, with no more than `max_gap` days between lines.
    ricker: count half of each point's own catch (Leslie) or effort (DeLury) as already taken.
    natural_mortality: per year. A table with no dates then needs `days_per_row`.
    significance: the level of the one-tailed test of each slope.
    catch, effort: the names of those columns.
    """
    if method not in get_args(Method):
        raise InputError(f"There is no depletion method '{method}'. {suggest(method, get_args(Method))}")
    require("natural_mortality", natural_mortality, at_least=0)
    require("diameter", diameter, above=0)
    require("min_lines", min_lines, at_least=FEWEST_POINTS)
    require("min_days", min_days, at_least=1)
    require("max_gap", max_gap, above=0)
    if not 0 < significance <= 0.5:
        raise InputError(f"The setting significance must be above 0 and at most 0.5, not {significance:g}. Try 0.05.")
    criteria = SeriesCriteria(diameter, min_lines, min_days, max_gap)
    daily_mortality = natural_mortality / _DAYS_IN_YEAR

    amounts = [Column(name, "number", may_be_missing=True, sign="non_negative") for name in (catch, effort)]
    table = in_tonnes(read(hauls, "hauls", [*amounts, *_LOGBOOK]), catch)
    if days_per_row is not None:
        require("days_per_row", days_per_row, above=0)
        if "date" in table.frame or not natural_mortality:
            warn("days_per_row is not used: it is only for natural mortality in a table with no dates.")
    sieve = Sieve(table)
    if _is_logbook(table):
        experiments = list(_search(sieve, catch, effort, criteria, method, ricker, daily_mortality))
        _check_found(sieve, experiments, criteria)
    else:
        if criteria != SeriesCriteria():
            warn(f"{table.source.path} has no positions, so it is one series: the settings for a search are not used.")
        # Read again, strictly: one series can spare no row, and an unused column may be a misnamed position.
        strict = [replace(column, may_be_missing=False) for column in (*amounts, *_LOGBOOK[:2])]
        table = in_tonnes(read(hauls, "hauls", strict, warn_unused=True), catch)
        experiments = [_whole_table(table, catch, effort, method, daily_mortality, days_per_row)]

    fits = [_fit(experiment, method, ricker) for experiment in experiments]
    series = pd.DataFrame([_describe(*pair, significance) for pair in zip(experiments, fits, strict=True)])
    series.insert(0, "series", series.index + 1)
    points = _points(experiments, fits)
    return Depletion(series, points, _slopes(series, significance), sieve.left_out(), method, table.units.get(catch))


def _is_logbook(table: Table) -> bool:
    frame = table.frame
    absent = [column.name for column in _LOGBOOK if column.name not in frame]
    several_vessels = "vessel" in frame and levels(frame["vessel"]).nunique() > 1
    if absent and (several_vessels or "latitude" in frame or "longitude" in frame):
        raise InputError(
            f"{table.source.path}: a search for series needs vessel, date, latitude and longitude, but there is no "
            f"column for {some(absent)}. Add what is missing, or keep only catch and effort to fit one series."
        )
    return not absent


def _days(dates: pd.Series) -> np.ndarray:
    return ((dates - dates.min().normalize()) / pd.Timedelta(days=1)).to_numpy()


def _whole_table(
    table: Table, catch: str, effort: str, method: Method, daily_mortality: float, days_per_row: float | None
) -> _Experiment:
    frame = table.frame
    if len(frame) < FEWEST_POINTS:
        raise InputError(
            f"{table.source.path}: too few points. A regression needs {FEWEST_POINTS} rows of catch and effort or "
            f"more, and there are {len(frame)}."
        )
    if (idle := frame.index[frame[effort] == 0]).size:
        raise InputError(
            f"{table.at(idle[0], effort)}: zero effort gives no catch rate. Correct it, or remove the row if nothing "
            "was fished."
        )
    if method == "delury" and (empty := frame.index[frame[catch] == 0]).size:
        raise InputError(
            f"{table.at(empty[0], catch)}: a zero catch has no logarithm, which DeLury's method needs. Use Leslie's."
        )

    period = 0.0
    if "date" in frame:
        frame = frame.sort_values("date", kind="stable")
        day = _days(frame["date"])
    elif daily_mortality and days_per_row is None:
        raise InputError(
            f"{table.source.path}: natural mortality is per year, and the table has no dates. Add a date column, or "
            "give the days that each row covers (--days-per-row)."
        )
    else:
        period = days_per_row or 0.0
        day = period * np.arange(len(frame))
    return _Experiment(
        {},
        frame.index.to_numpy(),
        frame[catch].to_numpy(),
        frame[effort].to_numpy(),
        mortality_before=daily_mortality * (day - day[0]),
        mortality_during=daily_mortality * period,
    )


def _usable_hauls(sieve: Sieve, catch: str, effort: str) -> pd.DataFrame:
    """The hauls that removed a known catch at a known place, in order of time. `sieve` keeps those with effort."""
    for column, least, most in (("latitude", -90, 90), ("longitude", -180, 360)):
        degrees = sieve.kept[column].dropna()
        if (wrong := degrees[~degrees.between(least, most)]).size:
            raise InputError(
                f"{sieve.table.at(wrong.index[0], column)}: {wrong.iloc[0]:g} is not between {least} and {most}. "
                "Give positions in decimal degrees, with south and west negative."
            )
    sieve.leave_out_missing([catch, *(column.name for column in _LOGBOOK)])
    hauls = sieve.kept.assign(vessel=levels(sieve.kept["vessel"]))
    sieve.leave_out(~(hauls[effort] > 0), "zero or missing effort gives no catch rate, but the catch still counts")

    backwards = hauls.groupby("vessel", observed=True)["date"].diff() < pd.Timedelta(0)
    if backwards.any() and hauls.duplicated(["vessel", "date"]).any():
        warn(
            f"{sieve.table.at(backwards.idxmax())}: this vessel's rows are not in order of date, and lines that share "
            "a date are taken in the order of the file. Check that order, or add the time of day to the dates."
        )
    return hauls.sort_values("date", kind="stable")


def _search(
    sieve: Sieve,
    catch: str,
    effort: str,
    criteria: SeriesCriteria,
    method: Method,
    ricker: bool,
    daily_mortality: float,
) -> Iterator[_Experiment]:
    hauls = _usable_hauls(sieve, catch, effort)
    if hauls.empty:
        return
    rows, dates, day = hauls.index.to_numpy(), hauls["date"].array, _days(hauls["date"])
    catches, efforts = hauls[catch].to_numpy(), hauls[effort].fillna(0).to_numpy()
    points = to_points(hauls["latitude"].to_numpy(), hauls["longitude"].to_numpy())

    for vessel, fished in hauls.groupby("vessel", observed=True).indices.items():
        lines = fished[efforts[fished] > 0]
        for series in find_series(day[lines], points[lines], criteria):
            own = lines[series.lines]
            times = day[own]
            first, last = np.searchsorted(day, times[0]), np.searchsorted(day, times[-1], side="right")
            overlaps = within(points[first:last], series.centre, criteria.diameter / 2)
            overlaps[own - first] = False
            other = first + np.flatnonzero(overlaps)

            raised = catches[other] * np.exp(daily_mortality * (day[other] - times[0]))
            taken = np.append(0.0, np.cumsum(raised if method == "leslie" else efforts[other]))
            before, including = (taken[np.searchsorted(day[other], times, side=side)] for side in ("left", "right"))
            latitude, longitude = to_degrees(series.centre)
            about = {
                "vessel": vessel,
                "start": dates[own[0]].date().isoformat(),
                "end": dates[own[-1]].date().isoformat(),
                "latitude": latitude,
                "longitude": longitude,
                "other_catch": catches[other].sum(),
            }
            # A line fished at the same time as one of the series' own counts as that line itself does.
            others = (before + including) / 2 if ricker else before
            yield _Experiment(
                about, rows[own], catches[own], efforts[own], others, daily_mortality * (times - times[0])
            )


def _check_found(sieve: Sieve, experiments: list[_Experiment], criteria: SeriesCriteria) -> None:
    if not experiments:
        raise InputError(
            f"{sieve.table.source.path}: too few points for any series among {len(sieve.kept):,} usable hauls. No "
            f"vessel set {criteria.min_lines} consecutive lines over {criteria.min_days} days inside a circle of "
            f"{criteria.diameter:g} nautical miles, at most {criteria.max_gap:g} days apart. Check the dates and "
            "positions, or loosen --min-lines, --min-days, --diameter or --max-gap."
        )
    used = np.concatenate([experiment.rows for experiment in experiments])
    sieve.leave_out(~sieve.kept.index.to_series().isin(used), "in no series, but overlapping catch still counts")


def _fit(experiment: _Experiment, method: Method, ricker: bool) -> DepletionFit:
    if method == "delury" and not experiment.catch.all():
        nothing = np.full(experiment.catch.size, np.nan)
        return DepletionFit(method, nothing, nothing)
    return fit_depletion(
        experiment.catch,
        experiment.effort,
        method=method,
        ricker=ricker,
        others=experiment.others,
        mortality_before=experiment.mortality_before,
        mortality_during=experiment.mortality_during,
    )


def _describe(experiment: _Experiment, fit: DepletionFit, significance: float) -> dict[str, Any]:
    significant = fit.slope < 0 and fit.p_value < significance
    if np.isnan(fit.slope):
        status = "no fit: zero catch"
    elif fit.slope >= 0:
        status = "slope not negative"
    else:
        status = "significant" if significant else "not significant"
    if fit.n0 < experiment.catch.sum():
        status += "; n0 below catch"
    return {
        **experiment.about,
        "points": experiment.catch.size,
        "catch": experiment.catch.sum(),
        "effort": experiment.effort.sum(),
        "n0": fit.n0,
        "n0_se": fit.n0_se,
        **dict(zip(("n0_lower", "n0_upper"), fit.n0_interval(), strict=True)),
        "q": fit.q,
        "q_se": fit.slope_se if fit.slope < 0 else np.nan,
        **dict(zip(("q_lower", "q_upper"), fit.q_interval(), strict=True)),
        "intercept": fit.intercept,
        "slope": fit.slope,
        "p_value": fit.p_value,
        "significant": significant,
        "status": status,
    }


def _points(experiments: list[_Experiment], fits: list[DepletionFit]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "series": np.repeat(np.arange(len(fits)) + 1, [fit.x.size for fit in fits]),
            "row": np.concatenate([experiment.rows for experiment in experiments]),
            "x": np.concatenate([fit.x for fit in fits]),
            "y": np.concatenate([fit.y for fit in fits]),
        }
    )


def _slopes(series: pd.DataFrame, significance: float) -> pd.DataFrame:
    """Without depletion half of the slopes would be negative, and a share `significance` of them significant."""
    fitted = int(series["slope"].notna().sum())
    count = np.array([(series["slope"] < 0).sum(), series["significant"].sum()])
    probability = np.array([0.5, significance])
    return pd.DataFrame(
        {
            "slope": ["negative", "significant"],
            "series": fitted,
            "count": count,
            "expected": fitted * probability,
            "p_value": bdtrc(count - 1, fitted, probability),
        }
    )
