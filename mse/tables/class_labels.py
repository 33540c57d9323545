"""How classes of age and length are written, in cells and as headings: `15+`, `<30`, `30-39`, `age 5`."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.tables.vocabulary import known_unit, sex_named, words

_N = r"\d+(?:[.,]\d{1,2})?"
_FORMS = {
    "plain": rf"({_N})",
    "plus": rf"({_N})[ _]?(?:\+|plus|p|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥|\+) ?({_N})",
    "over": rf"(?:>|over) ?({_N})",
    "under": rf"(?:<|under) ?({_N})",
    "up_to": rf"(?:<=|≤|up to) ?({_N})|({_N})[ _]?(?:minus|(?:and|or|&) (?:under|younger|below|less))",
    "dash": rf"({_N}) ?[-–−]",
    "range": rf"({_N}) ?(?:[-–—−_]|to) ?({_N})",
    "interval": r"[\[(](\d+(?:\.\d+)?)[,;] ?(\d+(?:\.\d+)?|inf)[\])]|" + rf"({_N}) ?(?:[-–]|to) ?< ?({_N})",
}
_KINDS = {
    "age": ("a", "age", "ages", "edad", "years"),
    "length": ("l", "len", "length", "lengths", "tl", "talla", "longueur", "cm", "mm"),
}
_NEUTRAL = ("x", "n", "p", "class", "bin", "group", "at", "number", "numbers", "proportion", "prop", "count", "total")


class Label(NamedTuple):
    form: str
    numbers: tuple[float, ...]


class ClassHeading(NamedTuple):
    """The heading of one class's column. `kind` is `age`, `length`, or None if it does not say."""

    label: str
    kind: str | None
    unit: str | None
    sex: str | None = None


def _parse(text: str) -> Label | None:
    for form, pattern in _FORMS.items():
        if found := re.fullmatch(pattern, text, re.IGNORECASE):
            numbers = tuple(float(number.replace(",", ".")) for number in found.groups() if number)
            return Label(form, numbers) if numbers[0] <= numbers[-1] else None
    return None


def heading(text: str) -> ClassHeading | None:
    if len(text) > 60:
        return None
    if mangled := re.fullmatch(r"(X|\D+?)(\d+)\.", text):  # R writes 15+ as X15.
        text = f"{mangled[1]}{mangled[2]}+"
    if re.fullmatch(r"\d+\.\d*0{2}|\d(\.\d+)?[eE]\+?\d\d?", text):  # As a format for numbers leaves it.
        text = f"{float(text):g}"
    for start in (index for index in range(len(text)) if not re.search(r"[\d<>≤≥]", text[:index])):
        for end in range(len(text), start, -1):
            before, label, after = words(text[:start]), text[start:end], text[end:].strip(" _()[]")
            unit = known_unit(after) if after else next((word for word in before if word in ("cm", "mm")), None)
            if not _parse(label) or (after and unit not in ("cm", "mm", "years")):
                continue
            kinds = [kind for kind, names in _KINDS.items() if {*before, unit} & set(names)]
            sexes = {word: sex for word in before if (sex := sex_named(word)) not in (None, "both")}
            if len(kinds) == 1 or (not kinds and set(before) <= {*_NEUTRAL, *sexes}):
                sex = "both" if len(sexes) > 1 else next(iter(sexes.values()), None)
                return ClassHeading(label, kinds[0] if kinds else None, unit, sex)
    return None


def spans(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Where each class starts, and where the next would. The end is NaN for a bare number, and both for other text.

    The labels are read together: 30-40 ends at 40 beside 40-50, and at 41 beside 41-50.
    """
    labels = [_parse(text) for text in texts]
    read = [label for label in labels if label]
    starts = {label.numbers[0] for label in read if label.form not in ("under", "up_to", "over")}
    upper_ends = {label.numbers[-1] for label in read if label.form in ("range", "up_to")}
    touching = any(
        label.form == "range" and label.numbers[0] < label.numbers[1] and label.numbers[0] in upper_ends
        for label in read
    )
    # 1+, 2+, 3+ is a way to write single ages, and 30-, 40-, 50- a way to write lower edges.
    all_plus = len(starts) > 2 and all(label.form == "plus" for label in read)
    lone_dash = {label.numbers[0] for label in read if label.form == "dash"} == {min(starts, default=0)}

    def after(number: float) -> float:
        return number if touching else round(number + (1 if number % 1 == 0 else 10 ** -_decimals(number)), 6)

    def span(label: Label | None) -> tuple[float, float]:
        if label is None:
            return math.nan, math.nan
        first, last = label.numbers[0], label.numbers[-1]
        match label.form:
            case "plus" if first > 0 and not all_plus:
                return first, math.inf
            case "over":
                return after(first) if first in starts | upper_ends else first, math.inf
            case "under":
                return 0.0, first
            case "up_to":
                return 0.0, after(first)
            case "dash" if lone_dash and len(starts) > 1:
                return 0.0, sorted(starts)[1]
            case "range":
                return first, after(last)
            case "interval":
                return first, last
        return first, math.nan

    found = np.array([span(label) for label in labels], float).reshape(-1, 2)
    return found[:, 0], found[:, 1]


def _decimals(number: float) -> int:
    return len(f"{number:g}".partition(".")[2])
