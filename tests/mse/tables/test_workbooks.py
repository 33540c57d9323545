import io
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from tests.mse.tables.layouts import FLEETS, LOGBOOK, records

CATCHES = [["Year", "Catch"], [2019, 1.234], [2020, 980]]
EXPECTED = [(2019, 1.234), (2020, 980)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def test_an_untidy_sheet(read):
    rows = [
        [],
        [None, "Toothfish catches"],
        [None, "Season", "Gear", None, "Catch (kg)"],
        [None, "2018/19", "Longline ", None, 1250500],
        [None, None, "POT", None, "30,000.0"],
        [],
        [None, 2020, "longline", None, 980000],
        [None, "Total", None, None, "=SUM(E4:E7)"],
    ]
    book = workbook(Notes=[["Compiled from logbooks"]], Data=rows, Empty=[])
    book["Data"].merge_cells("B4:B5")
    table = read(book, FLEETS, warns="sheet 'Data': skipped the totals in row 8")
    assert records(table) == [(2019, "longline", 1250.5), (2019, "pot", 30), (2020, "longline", 980)]
    assert table.frame.index.tolist() == [4, 5, 7]
    assert table.source.sheet == "Data"


@pytest.mark.parametrize("decimal", [None, ","])
def test_stored_numbers_are_never_ambiguous(read, decimal):
    assert records(read(workbook(a=CATCHES), decimal=decimal)) == EXPECTED


def test_stored_numbers_do_not_settle_text(refusal):
    assert "--decimal" in refusal(workbook(a=[*CATCHES, [2021, 0.5], [2022, "1,234"]]))


def test_choosing_a_sheet(read, refusal):
    book = workbook(Old=[["year", "catch"], [2019, 1]], Revised=CATCHES)
    assert all(part in refusal(book) for part in ("more than one sheet", "'Old', 'Revised'", "--sheet"))
    assert "Did you mean 'Revised'?" in refusal(book, sheet="revisd")
    assert records(read(book, sheet="revised")) == EXPECTED
    book["Old"].sheet_state = "hidden"
    book.active = 1
    assert records(read(book)) == EXPECTED


def test_the_sheet_chosen_among_tables_is_announced(read, refusal):
    tags = [["year", "released"], [2019, 5]]
    assert records(read(workbook(Tags=tags, Catch=CATCHES), FLEETS, warns="not 'Tags'")) == EXPECTED
    assert "no sheet has the columns" in refusal(workbook(a=tags, b=tags), FLEETS)


def test_dates_and_numbered_names(read):
    rows = [["catch", "effort", "vessel", "date"], [1, 2, 7, date(2019, 5, 3)], [1, 2, "7", datetime(2019, 5, 14, 6)]]
    expected = [(1, 2, "7", pd.Timestamp(2019, 5, 3)), (1, 2, "7", pd.Timestamp(2019, 5, 14, 6))]
    assert records(read(workbook(a=rows), LOGBOOK)) == expected


def test_dates_that_excel_half_converted(refusal):
    rows = [["catch", "effort", "date"], [1, 2, date(2019, 3, 5)], [1, 2, "14/05/2019"]]
    assert "swapped" in refusal(workbook(a=rows), LOGBOOK)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([date(2011, 12, 1), 1, 1], "is a date, not a year"),
        ([2020, 1, date(2020, 5, 1)], "'2020-05-01' is not a number"),
        ([2020, 1, True], "'True' is not a number"),
        ([2020, 1, "#REF!"], "row 2, column 'pot': the spreadsheet left '#REF!'"),
        ([2020, 1, "=1+1"], "NOT CALCULATED"),
    ],
)
def test_cells_of_the_wrong_type(refusal, row, expected):
    assert expected in refusal(workbook(a=[["year", "longline", "pot"], row]), FLEETS)


def test_a_merged_amount_is_not_counted_twice(refusal):
    book = workbook(a=CATCHES)
    book["a"].merge_cells("B2:B3")
    assert "row 3, column 'Catch': a value is needed" in refusal(book)


def test_a_far_off_cell_is_refused_unless_it_is_only_formatted(read, refusal):
    book = workbook(a=CATCHES)
    book["a"]["XFD90000"].number_format = "0.0"
    assert records(read(book)) == EXPECTED
    book["a"]["XFD90000"] = 1
    assert "4 rows by 16,384 columns" in refusal(book)


def test_a_stray_cell_at_the_foot_of_a_sheet_does_not_make_it_large(read, refusal):
    book = workbook(a=[[], [None, "year", "catch"], [None, 2019, 5], [], [None, 2020, 6]])
    book["a"]["ALL1048576"] = "stray"  # As a thousand million cells, it would not fit in memory.
    table = read(book, warns="skipped the notes in row 1048576")
    assert (records(table), table.frame.index.tolist()) == ([(2019, 5), (2020, 6)], [3, 5])
    book["a"]["C5"] = "#REF!"
    assert "row 5, column 'catch': the spreadsheet left '#REF!'" in refusal(book)


def test_nor_does_one_in_an_ods_file(read):
    def row(*texts, skipped=1):
        cells = (f'<table:table-cell office:value-type="string"><text:p>{t}</text:p></table:table-cell>' for t in texts)
        return f'<table:table-cell table:number-columns-repeated="{skipped}"/>{"".join(cells)}</table:table-row>'

    rows = [f">{row('year', 'catch')}", f' table:number-rows-repeated="2">{row()}', f">{row(2019, 5)}"]
    rows += [f' table:number-rows-repeated="1048571">{row()}', f">{row('stray', skipped=999)}"]
    sheet = "".join(f"<table:table-row{rest}" for rest in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<office:spreadsheet><table:table table:name="a">{sheet}</table:table>')
    table = read(file.getvalue(), warns="skipped the notes in row 1048576")
    assert (records(table), table.frame.index.tolist()) == ([(2019, 5)], [4])


@pytest.mark.parametrize("data", [b"PK\x03\x04 cut short", b"\xd0\xcf\x11\xe0" + bytes(600)])
def test_a_damaged_workbook(refusal, data):
    assert "cannot be opened as a workbook" in refusal(data)
