"""Reading Casal2's input: any text gives a model or a refusal."""

import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.casal2.blocks import written_out
from mse.casal2.categories import Categories
from mse.casal2.model import Model, Outputs
from mse.casal2.outputs import Log, read_parameters
from mse.casal2.syntax import read_configuration, words_of
from mse.casal2.writing import scenario_files
from mse.errors import InputError
from tests.mse.casal2.invented import Invented

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=50)
INVENTED = Invented()
TEXT = "".join(INVENTED.files[f"{name}.csl2"] for name in ("population", "estimation", "observations"))


def parsed(content, read=read_configuration):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "config.csl2").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path)


def plainly(configuration):
    return [
        (
            block.command,
            block.label,
            {key: entry.words for key, entry in block.entries.items()},
            {name: [row.words for row in rows] for name, rows in block.tables.items()},
        )
        for block in configuration.blocks
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1999 2001 : 2003", "1999 2001 2002 2003"),
        ("-10 * 3 1.2e-008", "-10 -10 -10 1.2e-008"),
        ("One*2 Two *2 3:2", "One One Two Two 3 2"),
        ("M.2001 + F.2001 a +b", "M.2001+F.2001 a+b"),
        ("sex=male+ sex=female+", "sex=male+ sex=female+"),
        ("AreaA format=M.* 1 * One", "AreaA format=M.* 1 * One"),
        ("* +", "*+"),
    ],
)
def test_ranges_repeats_and_spaces(text, values):
    assert written_out(words_of(text)) == values.split()


@pytest.mark.parametrize(
    ("listed", "groups"),
    [
        ("*", "m.no m.1 m.2 f.no f.1 f.2"),
        ("*+", "m.no+m.1+m.2+f.no+f.1+f.2"),
        ("f.no + m.no", "f.no+m.no"),
        ("tag=1:9", "m.1 m.2 f.1 f.2"),
        ("sex=f+ sex=m+", "f.no+f.1+f.2 m.no+m.1+m.2"),
        ("format=f,m.no", "m.no f.no"),
        ("format=*.2+", "m.2+f.2"),
        ("f,m.1", "f.1 m.1"),
        ("f.1,m.2", "f.1 m.2"),
    ],
)
def test_category_shorthands(listed, groups):
    names, user = parsed(f"@categories\nformat sex.tag\nnames m,f.no,1:2\n@process p\ncategories {listed}").blocks
    assert Categories(names).groups(user, "categories") == [group.split("+") for group in groups.split()]


def test_comments_includes_and_a_table_that_is_not_closed(tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts/Keys.csl2").write_bytes(b"C /* caf\xe9 \r\n */ \r\n!include Parts\\more.csl2\r\n")
    (tmp_path / "Parts/more.csl2").write_text("Table Obs\n1 /* 5 */ 2#3\n", encoding="utf-16")
    (tmp_path / "config.csl2").write_text('@Selectivity One\n!include "parts/keys.csl2" # /*\n@model')
    configuration = read_configuration(tmp_path / "config.csl2")
    assert plainly(configuration) == [
        ("selectivity", "One", {"c": [], "table obs": []}, {"obs": [["1", "2"]]}),
        ("model", "", {}, {}),
    ]
    assert str(configuration.blocks[0].tables["obs"][0].line) == f"{tmp_path / 'Parts/more.csl2'}, line 2"


@pytest.mark.parametrize(
    ("text", "message"),
    [("!include 0", "includes loop"), ("!include {next}", "nested more than 20"), (None, "over 1,000 includes")],
)
def test_includes_without_end_are_refused(tmp_path, text, message):
    for number in range(30):
        doubling = "!include {next}\n" * 2 * (number < 15)
        (tmp_path / str(number)).write_text((text or doubling).format(next=number + 1))
    with pytest.raises(InputError, match=message):
        read_configuration(tmp_path / "0")


@pytest.mark.parametrize("word", ["1:99999999999999999999", "1*999999999", "9999999:0"])
def test_absurd_ranges_are_refused(word):
    with pytest.raises(ValueError, match="more than 10,000 values"):
        written_out([word])


@seeded
@given(st.randoms(use_true_random=True), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
def test_layout_and_comments_change_nothing(random, encoding):
    lines = []
    for line in TEXT[:2500].splitlines():
        first, *rest = line.split() or [""]
        first = first.upper() if first.startswith("@") and random.random() < 0.5 else first
        gap = random.choice([" ", "\t", "  \t ", " /* é */ "])
        ending = random.choice(["", " ", "# @model é", " # /*", "\n", " /* !include x\n@model # */"])
        lines.append(random.choice(["", "\t"]) + gap.join([first, *rest]) + ending)
    text = "\n".join(lines).replace("\n", random.choice(["\n", "\r\n", "\r"]))
    assert plainly(parsed(text.encode(encoding))) == plainly(parsed(TEXT[:2500]))


WORDS = [
    *sorted(set(TEXT.split()))[::3],
    "0",
    "-1",
    "1e30",
    "1e-320",
    "nan",
    "1:9999",
    "[type=constant]",
    "/*",
    "+",
    "",
]
edits = st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 9), st.sampled_from(WORDS) | st.text()), max_size=3)


def edited(text, changes):
    lines = [line.split() for line in text.splitlines() if line]
    for line, place, word in changes:
        words = lines[line * 7919 % len(lines)]
        words[place % len(words)] = word
    return "\n".join(map(" ".join, lines)).encode(errors="replace")


@seeded
@given(edits)
def test_any_edit_gives_a_scenario_or_a_refusal_that_says_where(changes):
    try:
        files = parsed(edited(TEXT, changes), lambda path: scenario_files(Model(path, Outputs())))
    except InputError as error:
        assert error.problems and all("config.csl2" in problem or "more." in problem for problem in error.problems)
    else:
        assert b"[estimators.casal2]" in files["scenario.toml"]


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@seeded
@given(edits.map(lambda changes: edited(INVENTED.log, changes)) | st.binary())
def test_any_output_is_read_or_refused(content):
    with suppress(InputError):
        rows = parsed(content, read_parameters)
        assert len(rows.rows[0]) == len(rows.names)
    with suppress(InputError):
        log = parsed(content, Log)
        log.estimates()
        assert all(0 <= year <= 9999 for year in log.derived_quantity("SSB"))
