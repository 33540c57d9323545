"""Years, split seasons and dates."""

import re
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pyarrow.compute as pc

from mse.tables.grid import SheetCells
from mse.tables.problems import Problems, option, shown
from mse.tables.vocabulary import key

FIRST_YEAR, LAST_YEAR = 1800, 2999
_MONTH_NAMES = (
    "january enero janvier, february febrero fevrier, march marzo mars, april abril avril, may mayo mai, "
    "june junio juin, july julio juillet, august agosto aout, september septiembre septembre, "
    "october octubre octobre, november noviembre novembre, december diciembre decembre"
)
_TIME = r"(?i)[ T]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?$"
_FILLER = re.compile(r"(?i)(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_PARTS = re.compile(r"[0-9]+|[^\W\d_]+|[^-/., ]")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?", re.ASCII)
_EXCEL_EPOCH = date(1899, 12, 30)


def year(text: str) -> float:
    """The year, or the later year of a split season. NaN if it is neither."""
    value = np.nan
    if season := re.fullmatch(r"(\d{4}) ?[-/–—_\\] ?(\d\d|\d{4})", text, re.ASCII):
        if str(int(season[1]) + 1).endswith(season[2]):
            value = int(season[1]) + 1
    elif re.fullmatch(r"[12][,. ']?\d{3}([.,]0*)?", text, re.ASCII):
        value = int(re.sub(r"\D", "", text)[:4])
    elif re.fullmatch(r"[12]\.\d+[eE]\+?0*3", text, re.ASCII) and float(text).is_integer():
        value = float(text)
    return value if FIRST_YEAR <= value <= LAST_YEAR else np.nan


def why_not_year(text: str) -> str:
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return f"{shown(text)} is a date, not a year. Excel makes dates of seasons such as 2011/12: type 2012 instead."
    return f"{shown(text)} is not a year from {FIRST_YEAR} to {LAST_YEAR}. Write it like 2020, or 2019/20 for a season."


def read_dates(cells: SheetCells, missing: np.ndarray, heading: str, problems: Problems) -> np.ndarray:
    """Dates and times as they are written: a time zone is not applied."""
    days = replace(cells, text=pc.replace_substring_regex(cells.text, _TIME, ""))
    texts, codes = days.distinct()
    readings = {
        order: np.array([_day(text, order) for text in texts], "datetime64[s]")[codes] for order in ("dmy", "mdy")
    }
    values = readings[problems.source.date_order or _order(cells, readings, heading, problems)] + _times(cells)
    either = ~np.isnat(readings["dmy"]) | ~np.isnat(readings["mdy"])

    def why(position: int) -> str:
        if either[position] and np.isnat(readings["dmy"][position]) != np.isnat(readings["mdy"][position]):
            return f"{shown(cells[position])} has its day and month in the other order. Write it like 2020-01-31."
        return f"{shown(cells[position])} is not a date. Write it like 2020-01-31."

    problems.add_each(np.isnat(values) & ~missing, cells.rows, heading, why)
    _check_swapped(cells, values, np.isnat(readings["dmy"]) != np.isnat(readings["mdy"]), heading, problems)
    return values.astype("datetime64[us]")


def _order(cells: SheetCells, readings: dict[str, np.ndarray], heading: str, problems: Problems) -> str:
    day_first, month_first = ~np.isnat(readings["dmy"]), ~np.isnat(readings["mdy"])
    differ = day_first & month_first & (readings["dmy"] != readings["mdy"])
    if (day_first == month_first).all() and differ.any():
        first = int(differ.argmax())
        problems.add(
            f"{shown(cells[first])} could have the day or the month first, and no other date settles it. "
            f'For the day first, give {option("date_order", "dmy")}; for the month first, "mdy".',
            cells.rows[first],
            heading,
        )
    return "dmy" if day_first.sum() >= month_first.sum() else "mdy"


def _check_swapped(
    cells: SheetCells, values: np.ndarray, one_way: np.ndarray, heading: str, problems: Problems
) -> None:
    """Given dates in the order it does not expect, Excel swaps the day and month where it can and leaves the rest."""
    stored = values[cells.typed & ~np.isnat(values)]
    days = (stored.astype("datetime64[D]") - stored.astype("datetime64[M]")).astype(int) + 1
    written = ~cells.typed & ~np.isnat(values)
    if len(stored) and written.any() and one_way[written].all() and days.max() <= 12:
        first = int(written.argmax())
        problems.add(
            f"{shown(cells[first])} is text, while the dates up to the 12th of a month are stored as dates. "
            "Excel has probably swapped their days and months. Check them, and store all of them as dates.",
            cells.rows[first],
            heading,
        )


def _day(text: str, order: str) -> date | None:
    if _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(int(text[:5]))
    compact = len(text) == 8 and text.isdigit()
    parts = [text[:4], text[4:6], text[6:]] if compact else _PARTS.findall(_FILLER.sub(" ", text))
    if len(parts) != 3 or len(text) > 40:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        years, month, day = parts
    elif not parts[0].isdigit() or (order == "mdy" and parts[1].isdigit()):
        month, day, years = parts
    else:
        day, month, years = parts
    try:
        full = int(years) + (0 if len(years) != 2 else 2000 if int(years) < 60 else 1900)
        return date(full, _month(month), int(day)) if FIRST_YEAR <= full <= LAST_YEAR else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=256)
def _month(text: str) -> int:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES.split(", "), 1)
        if len(text) >= 3 and any(name.startswith(key(text)) for name in names.split())
    ]
    return months[0] if len(months) == 1 else int(text)


def _times(cells: SheetCells) -> np.ndarray:
    """The time since midnight, from a clock time or from the fraction of a spreadsheet's serial number."""
    pattern = rf"(?P<time>{_TIME.removeprefix('(?i)')}|^\d{{5}}[.,]\d+$|$)"
    texts, codes = replace(cells, text=pc.extract_regex(cells.text, f"(?i){pattern}").field("time")).distinct()
    return np.array([_seconds(text) for text in texts], "timedelta64[s]")[codes]


def _seconds(text: str) -> int | None:
    clock = re.match(r"(?i)[ T](\d+):(\d+)(?::(\d+)[.,\d]*)? ?(?:([ap])m)?", text)
    if not clock:
        return round(float(f"0.{text[6:]}") * 86_400)
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4] and hour <= 12:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if seconds <= 86_400 and minute < 60 and second <= 60 else None
