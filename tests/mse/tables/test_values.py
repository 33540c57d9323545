import pandas as pd
import pytest

from mse.errors import InputError
from tests.mse.tables.layouts import CATCH, FLEETS, INDICES, LOGBOOK, RELEASES, records


def catches(cells, separator=";"):
    return f"year{separator}catch\n" + "".join(f'{2000 + n}{separator}"{cell}"\n' for n, cell in enumerate(cells))


def dated(*cells):
    return "catch;effort;date\n" + "".join(f"1;1;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "12.5"], [1234, 12.5]),
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1.234", "12,5"], [1234, 12.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1234.567"], [1.234, 1234.567]),
        (["1 234,5", "1\u00a0000", "1\u202f000"], [1234.5, 1000, 1000]),
        (["1'234.5", "+3", ".5", "1.5E+3", "１２"], [1234.5, 3, 0.5, 1500, 12]),
    ],
)
def test_numbers(read, cells, expected):
    assert read(catches(cells)).frame["catch"].tolist() == expected


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")])
def test_a_number_that_nothing_settles(read, refusal, cell, separator):
    text = catches(["980", cell], separator)
    assert all(part in refusal(text) for part in ("row 3, column 'catch'", 'decimal = "."', "--decimal"))
    assert read(text, decimal=cell[1]).frame["catch"].tolist() == [980, 1.234]
    assert read(text, decimal=",."[cell[1] == ","]).frame["catch"].tolist() == [980, 1234]


def test_a_point_is_decimal_between_commas(read):
    assert records(read("year,catch\n2020,1.234")) == [(2020, 1.234)]


def test_another_amount_settles_the_mark_but_an_area_code_does_not(read, refusal):
    assert records(read("year;catch;iuu\n2020;1,234;0,5")) == [(2020, 1.234, 0.5)]
    assert "--decimal" in refusal("catch;effort;area\n1,234;5;48.3", LOGBOOK)


@pytest.mark.parametrize(
    "cell", ["about 5", "5 t", "1,23,4", "inf", "1e999", "(5)", "<1", "1_000", "10³", "5%", "12 34"]
)
def test_what_is_not_a_number(refusal, cell):
    assert f"row 2, column 'catch': '{cell}' is not a number" in refusal(catches([cell]))


def test_mixed_decimal_marks(refusal):
    assert "row 4, column 'catch': '3,5' is not a number with a decimal point" in refusal(
        catches(["1.5", "2.5", "3,5"])
    )


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "#N/A", "NaN", "-", "—", ".", "null"])
def test_missing_values(read, refusal, cell):
    assert records(read(f"year,value\n2019,1\n2020,{cell}", INDICES)) == [(2019, 1), (2020, None)]
    assert "row 2, column 'catch': a value is needed" in refusal(catches([cell]))


def test_percentages_plus_groups_and_minus_signs(read):
    assert records(read("year,value,CV (%)\n2019,1,20\n2020,1,5%", INDICES)) == [(2019, 1, 0.2), (2020, 1, 0.05)]
    assert records(read("year,released,age\n2020,3,35+", RELEASES)) == [(2020, 3, 35, float("inf"))]
    assert records(read("catch,effort,lat\n1,2,−53.5", LOGBOOK)) == [(1, 2, -53.5)]


@pytest.mark.parametrize(
    ("cell", "year"),
    [("2019/20", 2020), ("1999/00", 2000), ("2019/2020", 2020), ("2011–12", 2012), ("2020.0", 2020), ("2,020", 2020)],
)
def test_years(read, cell, year):
    assert records(read(f"year;catch\n{cell};1")) == [(year, 1)]


@pytest.mark.parametrize("cell", ["2019/21", "1990-1995", "98", "19/20", "2019.5", "20200", "2020*"])
def test_what_is_not_a_year(refusal, cell):
    assert f"row 2, column 'year': '{cell}' is not a year" in refusal(f"year;catch\n{cell};1")


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-01-31", "2024/1/31", "20240131", "31/01/2024", "1/31/2024", "31.01.24", "31 Jan 2024", "31-JAN-24"],
        *["January 31st, 2024", "31 de enero de 2024", "Wed 31 Jan 2024", "45322"],
    ],
)
def test_dates(read, cell):
    assert read(dated(cell), LOGBOOK).frame["date"].tolist() == [pd.Timestamp(2024, 1, 31)]


@pytest.mark.parametrize("cell", ["2024-01-31T18:00:00Z", "31/1/2024 18:00", "1/31/2024 6:00:00 PM", "45322.75"])
def test_times(read, cell):
    assert read(dated(cell), LOGBOOK).frame["date"].tolist() == [pd.Timestamp(2024, 1, 31, 18)]


def test_day_against_month(read, refusal):
    def first(*cells, **options):
        return read(dated(*cells), LOGBOOK, **options).frame["date"].iloc[0]

    assert first("03/05/2019", "14/05/2019") == first("03/05/2019", date_order="dmy") == pd.Timestamp(2019, 5, 3)
    assert first("03/05/2019", "03/14/2019") == first("03/05/2019", date_order="mdy") == pd.Timestamp(2019, 3, 5)
    assert all(part in refusal(dated("03/05/2019"), LOGBOOK) for part in ("row 2", "date_order", "--date-order"))
    assert "other order" in refusal(dated("14/05/2019", "05/14/2019"), LOGBOOK)


@pytest.mark.parametrize("cell", ["2023-02-29", "2019", "7", "May 2019", "2019-05-03 25:00", "soon"])
def test_what_is_not_a_date(refusal, cell):
    assert f"'{cell}' is not a date" in refusal(dated(cell), LOGBOOK)


def test_names_in_any_case_are_one(read):
    table = read("vessel,catch,effort\nTRONÍO,1,1\nTroni\u0301o,1,1\nTronío ,1,1\nNA,1,1", LOGBOOK)
    assert [row[2] for row in records(table)] == ["Tronío", "Tronío", "Tronío", None]


def test_names_that_are_nearly_the_same_are_announced(read):
    table = read("vessel,catch,effort\nTronio,1,1\nTronío.,1,1", LOGBOOK, warns="are read as different names")
    assert [row[2] for row in records(table)] == ["Tronio", "Tronío."]


def test_an_ambiguous_count_is_one_problem(refusal):
    assert "whole" not in refusal("year;released\n2020;1.200", RELEASES)


def test_a_column_of_any_kind(read):
    for cells, expected in [(("48.3", "", "88"), [48.3, None, 88]), (("48.3", "", "58.4.1"), ["48.3", None, "58.4.1"])]:
        table = read("catch,effort,area\n" + "".join(f"1,1,{cell}\n" for cell in cells), LOGBOOK)
        assert [row[2] for row in records(table)] == expected


def test_counts_are_whole(refusal):
    assert "'2.5' is not a whole number" in refusal("year,released\n2020,2.5", RELEASES)


def test_all_problems_come_at_once(read):
    with pytest.raises(InputError) as caught:
        read("year,fleet,catch\n2018,longlin,5\n2019,pot,-1\n2019,POT,x\nsoon,pot,3\n", FLEETS)
    expected = [
        "not a year",
        "Did you mean 'longline'?",
        "not a number",
        "negative",
        "row 3 also has year 2019 and fleet pot",
    ]
    assert len(caught.value.problems) == len(expected)
    assert all(part in problem for part, problem in zip(expected, caught.value.problems, strict=True))


def test_problems_of_one_kind_are_counted(refusal):
    message = refusal(catches(["x"] * 100), CATCH)
    assert message.count("is not a number") == 5
    assert "rows 7, 8, 9, 10, 11 and 90 more" in message
