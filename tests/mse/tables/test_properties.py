"""Any input gives a table that keeps the layout's promises, or an InputError."""

import csv
import io
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.errors import InputError
from mse.tables import Source, read_frame, read_table, read_text
from tests.mse.tables.layouts import CATCH, FLEETS, INDICES, LOGBOOK, RELEASES, records

pytestmark = pytest.mark.filterwarnings("error", "ignore::mse.errors.InputWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)

HEADERS = [
    (CATCH, ["year", "fleet", "catch", "iuu"]),
    (FLEETS, ["Season", "longline", "pot (kg)", "longline iuu"]),
    (INDICES, ["year", "a", "a se", "b"]),
    (INDICES, ["year", "Index", "cv (%)"]),
    (RELEASES, ["year", "released", "age", "length (m)"]),
    (LOGBOOK, ["catch", "effort", "date", "vessel", "area"]),
]
WORDS = ["", "NA", "Total", "pot", "kg", "year", "se", "1,234", "1.5", "-1", "2019/20", "1/2/2020", "#REF!", "# a", '"']
plausible = st.sampled_from(WORDS) | st.integers(2000, 2020)
anything = plausible | st.text(max_size=8) | st.text("0123456789.,-/: e%+", max_size=12) | st.floats() | st.datetimes()


@st.composite
def grids(draw):
    """A layout, and a good table for it in which some cells have been overwritten."""
    layout, header = draw(st.sampled_from(HEADERS))
    good = [[2000 + n, *["2020-01-31" if name == "date" else 7 for name in header[1:]]] for n in range(4)]
    rows = [list(header), *good[: draw(st.integers(0, 4))]]
    for _ in range(draw(st.integers(0, 6))):
        rows[draw(st.integers(0, len(rows) - 1))][draw(st.integers(0, len(header) - 1))] = draw(anything)
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(st.integers(0, len(rows))), draw(st.lists(plausible, max_size=len(header) + 1)))
    return layout, rows


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "data"


def as_text(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def check(read, source, layout):
    try:
        frame = read(source, layout).frame
    except InputError as error:
        assert 0 < len(error.problems) <= 32
        return
    for column in layout.columns:
        if column.name not in frame:
            assert not column.required
            continue
        values = frame[column.name]
        assert column.may_be_missing or values.notna().all()
        assert values.dtype.kind in {"year": "i", "name": "O", "date": "M", "any": "fO"}.get(column.kind, "f")
        assert values.dtype.kind != "f" or not np.isinf(values).any()
        assert column.sign == "any" or not (values < 0).any()
        assert column.choices is None or values.isin(column.choices).all()
    key = [name for name in layout.key if name in frame]
    assert not key or not frame.duplicated(key).any()


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"year,catch\n", b"year;a\n2020;"]), st.binary(max_size=60))
def test_any_bytes(path, start, rest):
    path.write_bytes(start + rest)
    check(read_table, Source(path), CATCH)
    with suppress(InputError):
        assert "\r" not in read_text(path)


@seeded
@given(grids(), st.sampled_from(",;\t"), st.sampled_from(["utf-8", "utf-16", "cp1251"]))
def test_any_text_grid(path, grid, separator, encoding):
    layout, rows = grid
    path.write_bytes(as_text(rows, separator).encode(encoding, "replace"))
    check(read_table, Source(path), layout)


@seeded
@given(grids())
def test_any_frame(grid):
    layout, rows = grid
    frame = pd.DataFrame([[*row, *[None] * 6][: len(rows[0])] for row in rows], dtype=object)
    check(
        read_frame, frame[1:].set_axis(pd.Index(frame.iloc[0].tolist(), dtype=object), axis=1).infer_objects(), layout
    )


@settings(seeded, max_examples=60)
@given(grids(), st.none() | st.integers(0, 4000))
def test_any_workbook(path, grid, damaged):
    layout, rows = grid
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([cell if str(cell).isprintable() else "?" for cell in row])
    book.save(data)
    if damaged is not None:
        data.getbuffer()[damaged] ^= 0xFF
    path.write_bytes(data.getvalue())
    check(read_table, Source(path), layout)


@seeded
@given(
    st.dictionaries(st.integers(1950, 2050), st.integers(0, 10**9), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ","), ("'", ".")]),
    st.integers(0, 4),
)
def test_a_number_is_read_rightly_or_refused_as_ambiguous(path, amounts, separator, marks, places):
    if separator == "," and marks == (".", ","):
        separator = ";"  # Between commas, a lone point is decimal by rule.
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    rows = [(year, f"{amount / 10**places:,.{places}f}".translate(spelling)) for year, amount in amounts.items()]
    path.write_bytes(as_text([("year", "catch"), *rows], separator).encode())
    try:
        table = read_table(Source(path), CATCH)
    except InputError as error:
        assert "--decimal" in str(error)
        table = read_table(Source(path, decimal=marks[1]), CATCH)
    assert records(table) == [(year, amounts[year] / 10**places) for year in sorted(amounts)]
