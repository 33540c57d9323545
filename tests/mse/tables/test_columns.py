import pytest

from mse.tables import Column, Layout, Source, read_table
from tests.mse.tables.layouts import CATCH, FLEETS, INDICES, LOGBOOK, RECAPTURES, RELEASES, YEAR, indices, records


@pytest.mark.parametrize(
    ("heading", "tonnes"),
    [
        ("CATCH", 2500),
        ("Catch (t)", 2500),
        ("Landings [MT]", 2500),
        ("Total catch (tonnes)", 2500),
        ("Total", 2500),
        ("Catch (kg)", 2.5),
        ("catch_kg", 2.5),
        ("CatchKg", 2.5),
        ("Catch in kg", 2.5),
        ("Catch, kg", 2.5),
        ("catch/kg", 2.5),
        ("kg", 2.5),
        ("Green weight (Kg.)", 2.5),
        ("Catch\n,kg", 2.5),
        ("Catch ('000 t)", 2_500_000),
        ("catch_1000_t", 2_500_000),
    ],
)
def test_mass_is_in_tonnes(read, heading, tonnes):
    heading = heading if "\n" in heading else f'"{heading}"'
    assert records(read(f"year,{heading}\n2020,2500\n", FLEETS)) == [(2020, tonnes)]


@pytest.mark.parametrize(("heading", "cell"), [("Length", "85"), ("TL (mm)", "850"), ("length_m", "0.85")])
def test_length_is_in_cm(read, heading, cell):
    assert records(read(f"Release year,Tagged,{heading}\n2020,4,{cell}\n", RELEASES)) == [(2020, 4, 85)]


def test_a_number_keeps_its_unit_and_reports_it(read):
    table = read("Catch (Kilos),Effort (1000 hooks)\n2500,8\n", LOGBOOK)
    assert records(table) == [(2500, 8)]
    assert table.units == {"catch": "kg", "effort": "1000 hooks"}
    assert read("catch_n,effort\n1,2\n", LOGBOOK).units == {"catch": "number"}


@pytest.mark.parametrize(
    ("text", "layout", "expected"),
    [
        ("year,Catch (bushels)\n2020,1", CATCH, "'bushels' is not a unit"),
        ("year,catch_lbs\n2020,1", CATCH, "'lb' is not a unit"),
        ("year,Catch (numbers)\n2020,1", CATCH, "'number' is not a unit"),
        ("year,catch (kg/hook)\n2020,1", CATCH, "'kg/hook' is not a unit"),
        ("year,released (thousands)\n2020,1", RELEASES, "'thousands' is not a unit"),
        ("year,released,age (months)\n2020,1,5", RELEASES, "'months' is not a unit"),
        ("Catches in kg\nyear,catch\n2020,1", CATCH, "row 1 has 'kg'"),
        ("year,catch\n2020,1\nNote: weights are in kilograms", CATCH, "row 3 has 'kilograms'"),
        ("year,catch,unit\n2020,1,kg", CATCH, "column 'unit' has 'kg'"),
        ("year,catch (kg),iuu\n2020,1,1", CATCH, "column 'iuu': no unit is given"),
        ("year,longline,pot,Total (kg)\n2020,1,1,2", FLEETS, "column 'Total (kg)' has 'kg'"),
        ("year,landings,yield\n2020,1,2", CATCH, "'landings', 'yield' could each be 'catch'"),
        ("year,catch,catch\n2020,1,2", CATCH, "could each be 'catch'"),
        ("year,fleet,cacth\n2020,pot,1", CATCH, "If 'cacth' is meant"),
        ("year,cacth\n2020,1", CATCH, "If 'cacth' is meant"),
        ("year,iuu,total catch\n2020,1,5", FLEETS, "needs a column 'catch'"),
        ("year,index,value,CV (%)\n2020,a,1,0.2", INDICES, "no value is above 1"),
    ],
)
def test_doubtful_headers_are_refused(refusal, text, layout, expected):
    assert expected in refusal(text, layout)


def test_exact_names_win(read):
    table = read("Season,Year,landings,Catch\n2019/20,2019,1,2\n", warns="not used: 'Season', 'landings'")
    assert records(table) == [(2019, 2)]
    assert records(read("year,Catch (n),Catch (kg)\n2020,9,500\n", warns="'Catch (n)'")) == [(2020, 0.5)]


def test_synonyms_belong_to_the_layout(read):
    text = "Year released,Recapture season,Recaptures,Same season\n2005,2006/07,3,0\n"
    assert records(read(text, RECAPTURES)) == [(2005, 2007, 3, 0)]
    layout = Layout("logbook", (YEAR, Column("season", "any"), Column("Depth (m)", "number")))
    assert records(read("season,year,depth_m\nwinter,2020,900\n", layout)) == [(2020, "winter", 900)]


@pytest.mark.parametrize("names", [None, ("longline",)])
@pytest.mark.parametrize("header", ["Year,Index,SE", "Year,CPUE (kg/hook),CPUE se", "year,value,se"])
def test_a_lone_index(read, header, names):
    table = read(f"{header}\n2019,1.5,0.2\n2020,2,0.3\n", indices(names))
    assert list(table.frame) == ["year", "value", "se"]
    assert records(table) == [(2019, 1.5, 0.2), (2020, 2, 0.3)]


def test_numbered_fleets_and_indices_are_names(read):
    assert records(read("year,fleet,catch\n2020,1,5\n2020,2,6\n")) == [(2020, "1", 5), (2020, "2", 6)]
    assert records(read("year,index,cpue\n2020,1,5\n", INDICES)) == [(2020, "1", 5)]


def test_an_empty_optional_column_is_absent(read):
    assert list(read("year,catch,iuu\n2020,5,\n").frame) == ["year", "catch"]


@pytest.mark.filterwarnings("error")
def test_the_warning_of_unused_columns_can_be_turned_off(tmp_path):
    (tmp_path / "a.csv").write_text("catch,effort,bait\n1,2,squid\n", encoding="utf-8")
    assert records(read_table(Source(tmp_path / "a.csv"), LOGBOOK, warn_unused=False)) == [(1, 2)]
