import pytest

from tests.mse.tables.layouts import CATCH, FLEETS, INDICES, catch, indices, records

BOTH = [(2019, "longline", 100), (2020, "longline", 200), (2020, "pot", 30)]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Longline,POT\n2020,200,30\n2019,100,NA",
        "year,longline (kg),pot_kg\n2019,100000,\n2020,200000,30000",
        "year,Longline catch (t),catch_pot\n2019,100,-\n2020,200,30",
        "year,Catch (longline),Catch (pot)\n2019,100,\n2020,200,30",
        "Season,Catch (kg),\n,Longline,Pot\n2018/19,100000,\n2019/20,200000,30000",
    ],
)
def test_a_column_for_each_fleet(read, text):
    assert records(read(text, FLEETS)) == BOTH


@pytest.mark.parametrize("extra", ["Total", "Effort", "TAC", "Notes"])
def test_other_columns_are_never_fleets(read, extra):
    text = f"year,longline,pot,{extra}\n2019,100,,100\n2020,200,30,230"
    assert records(read(text, FLEETS, warns=f"not used: '{extra}'")) == BOTH
    assert records(read(text, CATCH, warns="each of 'longline', 'pot' is read as one fleet")) == BOTH


def test_a_long_table_with_an_extra_column_stays_long(read):
    assert records(read("year,catch,quota\n2020,5,9", warns="not used: 'quota'")) == [(2020, 5)]


@pytest.mark.parametrize(
    "heading", ["longline iuu", "Longline_IUU", "IUU longline", "longline (IUU)", "IUU catch longline"]
)
def test_iuu_attaches_to_its_fleet(read, heading):
    table = read(f"year,longline,pot,{heading}\n2020,200,30,7", FLEETS)
    assert records(table) == [(2020, "longline", 200, 7), (2020, "pot", 30, 0)]


@pytest.mark.parametrize("names", [None, ("CPUE1", "CPUE2")])
@pytest.mark.parametrize("header", ["Yr,CPUE1,CPUE1_se,CPUE2,cpue2 SE", "Yr,CPUE1,se,CPUE2,se"])
def test_indices_with_errors_and_gaps(read, header, names):
    text = f"{header}\n2018,NA,0.2,NA,0.2\n2019,1.5,0.1,NA,0.2\n2020,1.25,,40,0.3"
    table = read(text, indices(names), warns=None if names else "is read as one index")
    assert records(table) == [(2019, "CPUE1", 1.5, 0.1), (2020, "CPUE1", 1.25, None), (2020, "CPUE2", 40, 0.3)]
    assert table.frame.index.tolist() == [3, 4, 4]


def test_indices_named_like_columns(read):
    table = read("Year,CPUE,Survey\n2020,1.5,4200", indices(("cpue", "survey")))
    assert records(table) == [(2020, "cpue", 1.5), (2020, "survey", 4200)]


def test_a_header_of_two_rows(read):
    table = read("Year,trawl,,pot,\n,value,cv,value,cv\n2020,1.5,0.1,4,0.2", indices(("trawl", "pot")))
    assert records(table) == [(2020, "pot", 4, 0.2), (2020, "trawl", 1.5, 0.1)]


def test_a_fleet_may_be_called_iuu(read):
    table = read("year,longline,IUU\n2020,5,6", catch(("longline", "iuu")))
    assert records(table) == [(2020, "iuu", 6), (2020, "longline", 5)]


def test_an_index_that_the_scenario_leaves_out(read):
    text = "year,CPUE1,CPUE3,CPUE3 se\n2020,1,2,0.1"
    assert records(read(text, indices(("CPUE1", "CPUE2")), warns="not used: 'CPUE3'")) == [(2020, "CPUE1", 1)]


def test_a_misspelt_attachment_is_announced(read):
    table = read("year,longline,pot,longline_iu\n2020,1,2,3", FLEETS, warns="not used: 'longline_iu'")
    assert records(table) == [(2020, "longline", 1), (2020, "pot", 2)]


def test_a_blank_amid_a_fleets_catches_is_announced(read):
    table = read("year,longline,pot\n2018,1,1\n2019,1,\n2020,1,1", FLEETS, warns="column 'pot': no value in row 3")
    assert len(table.frame) == 5


@pytest.mark.parametrize(
    ("text", "layout", "expected"),
    [
        ("year,longlin,pot\n2020,1,2", FLEETS, "If it is 'longline', rename it"),
        ("year,catch,pot\n2020,1,2", FLEETS, "If it is 'longline', rename it"),
        ("year,trawl\n2020,1", FLEETS, "or one for each fleet ('longline', 'pot')"),
        ("year,longline,pot,iuu\n2020,1,2,3", FLEETS, "which fleet is this for?"),
        ("year,pot,Pot\n2020,1,2", FLEETS, "are each the catch of 'pot'"),
        ("year,pot,longline iuu\n2020,1,2", FLEETS, "no column 'longline' to go with"),
        ("year,pot,longline,pot iuu\n2020,,2,3", FLEETS, "row 2, column 'pot': there is no value"),
        ("year,pot,longline\n2019,1,2\n2020,,", FLEETS, "row 3: there is no value in any column"),
        ("year,pot,longline\n2020,#REF!,2", FLEETS, "row 2, column 'pot': the spreadsheet left '#REF!'"),
        ("year,a,b\n2020,1,\n2020,,2", INDICES, "row 3: row 2 also has year 2020"),
        ("year,a,b\n2020,1,-999", INDICES, "must be above 0. Leave the cell empty"),
    ],
)
def test_refusals(refusal, text, layout, expected):
    assert expected in refusal(text, layout)
