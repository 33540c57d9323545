import pytest

from tests.mse.tables.layouts import FLEETS, LOGBOOK, catch, records


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Total 2019-2020", "Sum", "Mean", "All years"])
def test_a_totals_row_is_skipped(read, label):
    table = read(f"year,catch\n2019,1\n2020,2\n{label},3\n", warns="skipped the totals in row 4")
    assert records(table) == [(2019, 1), (2020, 2)]


@pytest.mark.parametrize("row", ["2020,Total,3", "2020 Total,,3", ",All fleets,3"])
def test_a_subtotal_is_skipped(read, row):
    table = read(f"year,fleet,catch\n2020,a,1\n2020,b,2\n{row}\n2021,a,4", warns="totals in row 4")
    assert records(table) == [(2020, "a", 1), (2020, "b", 2), (2021, "a", 4)]


def test_a_total_that_is_all_that_is_known_is_not_dropped(read, refusal):
    text = "year,fleet,catch\n2019,Total,9\n2020,pot,2\n"
    assert "row 2, column 'fleet': there is no fleet 'Total'" in refusal(text, FLEETS)
    assert records(read(text, catch(("total", "pot")))) == [(2019, "total", 9), (2020, "pot", 2)]
    assert len(read("year,catch,basis\n2019,9,total\n2020,2,part\n", warns="not used").frame) == 2


@pytest.mark.parametrize("last", ["Total,60,6", ",60,6"])
def test_totals_in_a_table_with_no_years(read, last):
    table = read(f"set,catch,effort\na,30,2\nb,20,2\nc,10,2\n{last}", LOGBOOK, warns="totals")
    assert records(table) == [(30, 2), (20, 2), (10, 2)]


def test_words_that_only_start_like_a_total(read):
    table = read("vessel,catch,effort,notes\nSumatra,0,2,total loss of gear\nB,1,2,", LOGBOOK, warns="not used")
    assert len(table.frame) == 2


def test_a_total_with_no_label_is_refused(refusal):
    assert "row 4, column 'year': a value is needed" in refusal("year,catch\n2019,1\n2020,2\n,3\n")


def test_notes_are_skipped(read):
    text = "year,catch\n2019,1\n# checked to here\n2020,2\n\nSource: CCAMLR, 2021\nThe last year is provisional\n"
    assert records(read(text, warns="skipped the notes in rows 3, 6, 7")) == [(2019, 1), (2020, 2)]


@pytest.mark.parametrize("rows", ["Pot fishery\n2020,2", "2020", "2020 closed", ",2", "later,2"])
def test_broken_rows_are_not_notes(refusal, rows):
    assert "row 3" in refusal(f"year,catch\n2019,1\n{rows}\n")


def test_duplicate_years(refusal):
    message = refusal("year,flete,catch\n2019/20,a,1\n2020,b,2\n")
    assert "row 3: row 2 also has year 2020" in message
    assert "by a column 'fleet'" in message
