import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.tables import read_frame
from tests.mse.tables.layouts import CATCH, FLEETS, LOGBOOK, records


def test_values_come_back_exactly():
    values = np.random.default_rng(1).lognormal(0, 12, 200)
    table = read_frame(pd.DataFrame({"Catch": values, "effort": pd.array(range(200), "Int64")}), LOGBOOK)
    assert table.frame["catch"].tolist() == values.tolist()
    assert table.frame["effort"].tolist() == list(range(200))


def test_a_wide_frame_indexed_by_year():
    frame = pd.DataFrame(
        {"Longline (kg)": [2000, 1000], "pot (t)": [3.0, np.nan]}, pd.Index([2020, 2019], name="Season")
    )
    assert records(read_frame(frame, FLEETS)) == [(2019, "longline", 1), (2020, "longline", 2), (2020, "pot", 3)]


def test_dates_categories_and_missing_values():
    frame = pd.DataFrame(
        {
            "catch": [1.234, None],
            "effort": ["1.234", "2"],
            "vessel": pd.Categorical(["A", None]),
            "date": pd.to_datetime(["2019-05-03 06:30", None]),
        }
    )
    expected = [(1.234, 1.234, "A", pd.Timestamp(2019, 5, 3, 6, 30)), (None, 2, None, None)]
    assert records(read_frame(frame, LOGBOOK)) == expected


def test_problems_name_the_frame_and_count_rows_from_one():
    frame = pd.DataFrame({"year": [2019, 2020], "catch": [1, np.inf]}, index=[70, 80])
    with pytest.raises(InputError, match="landings, row 2, column 'catch': 'inf' is not a number"):
        read_frame(frame, CATCH, "landings")
    with pytest.raises(InputError, match="DataFrame is needed, not dict"):
        read_frame({"year": [2020]}, CATCH)
