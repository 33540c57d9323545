import pytest

from mse.errors import InputError, InputWarning
from mse.tables import Source, grid, read_table, read_text
from tests.mse.tables.layouts import CATCH, FLEETS, LOGBOOK, catch, records

CLEAN = "year,fleet,catch\n2019,longline,1250.5\n2019,pot,30\n2020,longline,980\n"
EXPECTED = [(2019, "longline", 1250.5), (2019, "pot", 30), (2020, "longline", 980)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert records(read(CLEAN.replace("\n", line_end).encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n") + ",,,,\n",
        CLEAN.replace(",", ",,"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Catch, by year, by fleet, South Georgia\n\n" + CLEAN.replace(",", ";"),
        "Season,2019/20\nFleet,all\n# Exported 2021-01-05\n" + CLEAN,
        CLEAN.replace("2019,pot", "\n  \nyear,fleet,catch\n2019,pot"),
        '"Catch (t)","GEAR"," Season "\n980,LongLine,2019/20\n30, Pot ,2018/2019\n"1,250.5",longline,2018-19',
        "Año;Flota;Captura (kg)\n2019;longline;1.250.500,0\n2019;pot;30.000\n2020;longline;980.000",
        CLEAN.replace("catch\n", "catch\n,,t\n"),
    ],
)
def test_untidy_files_give_the_clean_result(read, text):
    assert records(read(text, FLEETS)) == EXPECTED


def test_rows_keep_their_numbers_in_the_file(read):
    table = read("Title\n\nyear,catch\n2020,1\n\n2019,2\n")
    assert table.frame.index.tolist() == [6, 4]
    assert table.at(6, "catch").endswith("data.csv, row 6, column 'catch'")


@pytest.mark.parametrize("rows", ["", "2020,pot,5\n"])
def test_types_do_not_depend_on_having_rows(read, rows):
    frame = read("year,fleet,catch\n" + rows).frame
    assert len(frame) == bool(rows)
    assert (frame["year"].dtype, frame["catch"].dtype, frame["fleet"].dtype.kind) == ("int64", "float64", "O")


def test_a_long_file_with_a_late_extra_column(read):
    text = "catch,effort\n" + "".join(f"{n},1\n" for n in range(4500)) + "7,1,\n"
    assert read(text, LOGBOOK).frame["catch"].tolist() == [*range(4500), 7]


def test_a_code_page_is_settled_by_the_scenarios_names(read):
    text = "Año,fleet,catch\n2020,Palangre pélagique,5\n"
    assert records(read(text.encode("cp1252"), catch(("palangre pélagique",)))) == [(2020, "palangre pélagique", 5)]


def test_an_assumed_code_page_is_announced(read):
    table = read("vessel,catch,effort\nTronío,1,2\n".encode("cp1252"), LOGBOOK, warns='encoding = "cp1252"')
    assert records(table) == [(1, 2, "Tronío")]


def test_another_script_needs_its_code_page(read, refusal):
    data = "year,fleet,catch\n2020,Янтарь,5\n".encode("cp1251")
    assert "row 2, column 'fleet'" in refusal(data)
    assert "--encoding" in refusal(data)
    assert "--encoding" in refusal(data, catch(("Янтарь",)))
    assert records(read(data, encoding="cp1251")) == [(2020, "Янтарь", 5)]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("", {}, "it is empty"),
        ("a b\n1 2\n", {}, "no header was found"),
        (bytes(range(32)) * 20, {}, "not a text file"),
        (CLEAN, {"encoding": "klingon"}, "no encoding 'klingon'"),
        (CLEAN.encode("utf-16"), {"encoding": "cp1252"}, "marked as utf-16"),
        (b"year,catch\n\xe9,1", {"encoding": "utf-8"}, "line 2: this is not utf-8"),
        (CLEAN, {"sheet": "Catch"}, "has no sheet 'Catch'"),
        (CLEAN, {"decimal": ";"}, "decimal is ';'"),
        ("year,catch\n2019,980\n2020,1,234\n", {}, "row 3: there are 3 cells, but the header has 2"),
        ("year,catch,notes\n2019,980,\n2020,1,234,\n", {}, "row 3: there are 4 cells"),
        ("year,catch,\n2019,1,980,\n2020,1,234,\n", {}, "row 2: there are 4 cells"),
        ('year,catch,notes\n2018,1,"\n2019,2,\n2020,3,"\n', {}, "row 2: a quotation mark"),
        ("2018,5\nyear,catch\n2019,980\n", {}, "row 1: this looks like data"),
        ("year,catch" + "," * 2000, {}, "1,000 columns"),
    ],
)
def test_refusals(refusal, content, options, expected):
    assert expected in refusal(content, **options)


def test_a_note_of_two_lines_is_one_cell(read):
    table = read('year,catch,notes\n2019,1,"Revised,\nsee the annex, page 4"\n2020,2,\n', warns="not used: 'notes'")
    assert records(table) == [(2019, 1), (2020, 2)]


def test_too_many_rows(refusal):
    assert "2,000,000 rows" in refusal("year,catch" + "\n" * (grid.MAX_ROWS + 1))


def test_files_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(11_000_000)
    with pytest.raises(InputError, match="11 MB, and the limit is 10 MB"):
        read_text(tmp_path / "huge.toml")
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="a folder"):
        read_table(Source(tmp_path), CATCH)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("error")
def test_scenario_text(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes("# Brandão\r\na = 1\rb = 2\n".encode(encoding))
    assert read_text(tmp_path / "s.toml") == "# Brandão\na = 1\nb = 2\n"


def test_scenario_text_warns_when_the_code_page_matters(tmp_path):
    (tmp_path / "s.toml").write_bytes('\ntitle = "Brandão"\n'.encode("cp1252"))
    with pytest.warns(InputWarning, match="line 2"):
        assert "Brandão" in read_text(tmp_path / "s.toml")
