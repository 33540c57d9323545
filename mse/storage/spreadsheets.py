"""The one writer of CSV files. Text that a spreadsheet would run as a formula gets an apostrophe, and stays text."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

# Text that starts with apostrophes before such a sign gets one more, so that taking one off always gives it back.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NAMES = ("operating_model", "procedure", "versus", "estimator", "objective")


def as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def plain(cell: Any) -> Any:
    """The text that `as_text` was given."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def to_csv(frame: pd.DataFrame, *, may_be_numbers: Iterable[str] = ()) -> bytes:
    """In the text columns that `may_be_numbers`, such as a factor's levels, -1 is left as a number."""

    def unless_number(cell: Any) -> Any:
        return cell if isinstance(cell, str) and _NUMBER.fullmatch(cell) else as_text(cell)

    safe = frame.copy(deep=False)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        cells = frame[column]
        if cells.dtype != "str" or any(map(_FORMULA.match, cells.dropna().unique())):
            safe[column] = cells.map(unless_number if column in may_be_numbers else as_text)
    # Python prints the same digits as NumPy, in a third of the time.
    safe = safe.astype(dict.fromkeys(frame.select_dtypes("float64"), object))
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n").encode("utf-8")


def printed_to_csv(rows: Iterable[Iterable[str]]) -> bytes:
    """A table as it is printed, for opening in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8.


def from_csv(content: bytes) -> pd.DataFrame:
    """One of a run's summaries, with its names as they were given. A name such as "NA" or "007" stays text."""
    frame = pd.read_csv(io.BytesIO(content), dtype=dict.fromkeys(_NAMES, str), keep_default_na=False, na_values=[""])
    return frame.assign(**{column: frame[column].map(plain) for column in _NAMES if column in frame})
