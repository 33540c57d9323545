import csv
import re
import shutil

import docx
import numpy as np
import pandas as pd
import pytest
from lxml import html

from mse.errors import InputError
from mse.reports.build import build_report, report_images
from mse.storage import derived
from tests.mse.performance import folders

AWKWARD = ("=SUM(A1)", "_<script>x</script> $\\oops_$ & \x07")
FAILURE = {"procedure": "mine", "operating_model": "m", "replicate": 2, "year": 2024, "message": "division by zero"}


def text_of(page):
    return " ".join(html.fromstring(page.read_bytes()).find("body/main").text_content().split())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    folders.write_toy_run(folder, ("base", "../@odd"), AWKWARD, title="<i>Title</i>", failures=[FAILURE])
    derived.write_report(folder, {"figures/figure-99-old.png": b""})
    (folder / "figures" / "mine.png").touch()
    build_report(folder)
    return folder


def test_page_word_and_files_hold_the_same_numbered_figures_and_tables(report):
    page = html.fromstring((report / "report.html").read_bytes())
    word = docx.Document(report / "report.docx")
    captions = [paragraph.text for paragraph in word.paragraphs if paragraph.style.name == "Caption"]
    assert captions == [caption.text_content() for caption in page.xpath("//caption | //figcaption")]
    # The first page's, that across models, the trade-offs, the rules, and six figures for each operating model.
    assert [c.split(".")[0] for c in captions if c.startswith("Figure")] == [f"Figure {n}" for n in range(1, 17)]
    assert len(word.inline_shapes) == len(page.xpath("//img")) == len(list(report.glob("figures/figure-*"))) == 16
    assert len(word.tables) == len(page.xpath("//table")) == len(list(report.glob("tables/*.csv")))
    assert round(word.sections[0].page_height.mm) == 297
    assert "SEQ Table" in word.element.xml


def test_a_figure_on_reused_panels_is_the_one_drawn_afresh(report):
    afresh = report_images(report, "../@odd")
    assert len(afresh) == 6
    for name, image in afresh.items():
        (path,) = report.glob(f"figures/figure-??-{name.replace(' ', '-')}-odd.png")
        assert path.read_bytes() == image().picture.png, name


def test_the_panels_scale_holds_the_highest_catch_of_any_procedure(tmp_path):
    catches = {"a": 1000.0, "b": 3000.0}
    folders.write_given(tmp_path, {("m", name): {"catch": np.full((3, 4), catch)} for name, catch in catches.items()})
    images = report_images(tmp_path, "m")
    for name, highest in (("catch", 3000), ("removals", 3100)):  # The toy's whales take 100 t.
        for panel in images[name]().figure().axes:
            assert panel.get_ylim()[0] == 0 and highest <= panel.get_ylim()[1] < 1.1 * highest


def test_files_of_an_earlier_report_go_and_the_users_stay(report):
    assert not (report / "figures" / "figure-99-old.png").exists()
    assert (report / "figures" / "mine.png").exists()


def test_the_page_needs_no_other_file(report):
    page = html.fromstring((report / "report.html").read_bytes())
    assert {link[:5] if link[0] != "#" else "#" for _, _, link, _ in page.iterlinks()} == {"data:", "#"}
    assert {link[1:] for link in page.xpath("//a/@href")} <= set(page.xpath("//@id"))


def test_users_text_stays_text(report):
    shown = AWKWARD[1].replace("\x07", "\ufffd")
    page = html.fromstring((report / "report.html").read_bytes())
    assert page.findtext(".//h1") == "<i>Title</i>"
    assert len(page.xpath("//script")) == 1
    assert shown in page.xpath("//td")[6].text_content()
    assert shown in docx.Document(report / "report.docx").tables[0].cell(2, 0).text
    tables = (csv.reader(path.read_text(encoding="utf-8-sig").splitlines()) for path in report.glob("tables/*"))
    cells = [cell for rows in tables for row in rows for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert [cell for cell in cells if cell.startswith("'+")]


def test_failures_and_redraws_are_reported(report):
    fits = pd.read_parquet(report / "assessments.parquet")
    text = text_of(report / "report.html")
    assert f"{(~fits['converged']).sum()} of {len(fits)} simulated stock assessments failed" in text
    for expected in ("the gradient did not vanish", "mine stopped with an error", "division by zero", "20 in ../@odd"):
        assert expected in text


def test_everything_is_rebuilt_from_the_results_alone(report, tmp_path):
    shutil.copy(report / "run.json", tmp_path)
    for table in report.glob("*.parquet"):
        shutil.copytree(table, tmp_path / table.name)
    build_report(tmp_path)
    for path in [report / "report.html", *report.rglob("*.csv"), *report.glob("figures/figure-*")]:
        assert (tmp_path / path.relative_to(report)).read_bytes() == path.read_bytes()
    assert (tmp_path / "report.docx").exists()


@pytest.mark.filterwarnings("error")
def test_one_replicate_of_one_year_with_no_history_and_no_msy(tmp_path):
    paths = {"catch": np.zeros((1, 1)), "ssb_over_msy": np.nan, "catch_rate": np.nan}
    text = text_of(build_report(folders.write_given(tmp_path, {("m", "a"): paths, ("m", "b"): paths})))
    assert "2 procedures for 1 year (2021) in 1 operating model, with 1 simulated future" in text
    assert not re.search(r"\bnan\b|Kobe plot", text)


def test_a_run_whose_only_procedure_failed(tmp_path):
    folders.write_given(tmp_path, {("m", "mine"): {"catch": np.ones((2, 2))}}, procedures=[], failures=[FAILURE])
    text = text_of(build_report(tmp_path))
    assert "No procedure finished" in text
    assert "division by zero" in text


def test_a_newer_format_is_refused_before_anything_is_written(tmp_path):
    folders.write_record(tmp_path, format=2)
    with pytest.raises(InputError, match="format 2"):
        build_report(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


def test_a_simulation_test_names_what_hurts_which_estimator(tmp_path):
    text = text_of(build_report(folders.write_toy_simtest(tmp_path)))
    assert re.search(r"The worst is hidden_iuu, where aspm puts the .* 1\d% too high", text)
    assert re.search(r"production: in base, [^:]* No other operating model is shown to hurt it", text)
    assert "the gradient did not vanish" in text
    assert (tmp_path / "robustness.csv").exists()


def test_a_simulation_test_does_not_pass_over_fits_that_all_fail(tmp_path):
    failed = folders.fit_rows("b", "e", "depletion", [np.nan] * 3, converged=False)
    fits = pd.concat([folders.fit_rows("a", "e", "depletion", [99, 100, 101]), failed])
    assert "Up to 100.0% of its fits fail (in b)" in text_of(build_report(folders.write_simtest(tmp_path, fits)))
