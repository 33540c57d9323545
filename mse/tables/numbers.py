"""Numbers, with either decimal mark and any thousands separator."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mse.tables.grid import DIGITS, SheetCells

_EXPONENT = r"(?:e[-+]?\d{1,3})?"


@dataclass(frozen=True)
class Numbers:
    """A column read both ways: with a decimal point, and with a decimal comma. NaN is no number, read that way."""

    cells: SheetCells
    point: np.ndarray
    comma: np.ndarray

    def marks(self) -> dict[str, int]:
        """How many cells can be read with only one decimal mark, for each mark that has any."""
        point, comma = np.isfinite(self.point), np.isfinite(self.comma)
        counts = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
        return {mark: count for mark, count in counts.items() if count}

    def ambiguous(self) -> np.ndarray:
        return np.isfinite(self.point) & np.isfinite(self.comma) & (self.point != self.comma)

    def read(self, mark: str) -> np.ndarray:
        return self.point if mark == "." else self.comma


def parse(cells: SheetCells, suffix: str = "") -> Numbers:
    """`suffix` is a character that may follow a number."""
    text = cells.text
    if not cells.only(DIGITS):
        text = pc.utf8_rtrim(text, f"{suffix} ")
        text = pc.replace_substring_regex(pc.replace_substring_regex(text, "^[−–] ?", "-"), r"^\+(\d)", r"\1")
    bare = replace(cells, text=text)
    point = _read(bare, r"\.", ",")
    return Numbers(cells, point, np.where(cells.typed, point, _read(bare, ",", r"\.")))


def _read(cells: SheetCells, mark: str, other: str) -> np.ndarray:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+" for separator in (other, " ", "['’]"))
    valid = cells.match(rf"-?(?:(?:\d+(?:{mark}\d*)?|{mark}\d+){_EXPONENT}|(?:{grouped})(?:{mark}\d*)?)")
    readable = cells.take(valid)
    text = readable.text
    if not readable.only(f"0123456789-{mark[-1]}".encode()):
        for separator in (other[-1], " ", "'", "’"):
            text = pc.replace_substring(text, separator, "")
    values = np.full(len(valid), np.nan)
    values[valid] = (pc.replace_substring(text, ",", ".") if mark == "," else text).cast(pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values + 0.0, np.nan)  # Adding 0 turns -0 into 0.


def scale(values: np.ndarray, power: int) -> np.ndarray:
    """Dividing by 1000 is exact where multiplying by 0.001 is not."""
    return values * 10.0**power if power >= 0 else values / 10.0**-power
