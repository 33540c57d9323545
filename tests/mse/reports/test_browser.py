"""The page in headless Chromium."""

import json
import os
import re
import shutil
import subprocess

import pytest
from lxml import html

from mse.reports.build import build_report
from tests.mse.performance.folders import write_toy_run

# Added to a copy of the page: it works the switch as a reader would, and leaves what it saw in the title.
PROBE = b"""<script>
const errors = [];
addEventListener("error", event => errors.push(event.message));
addEventListener("load", () => {
  const choice = document.querySelector("select");
  const headings = [...document.querySelectorAll(".switch h3")];
  const visible = () => headings.filter(h => h.checkVisibility()).map(h => h.innerText);
  const seen = [visible()];
  for (const index of [1, 0]) {
    choice.selectedIndex = index;
    choice.dispatchEvent(new Event("change"));
    seen.push(visible());
  }
  document.title = JSON.stringify({
    seen,
    errors,
    switchShows: choice.checkVisibility(),
    brokenImages: [...document.images].filter(image => !image.naturalWidth).length,
    overflows: document.documentElement.scrollWidth > innerWidth,
  });
});
</script>"""


@pytest.fixture(scope="module")
def browse(tmp_path_factory):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH.")
    command = [browser, "--headless", "--disable-background-networking", "--window-size=1000,800"]
    command.append(f"--user-data-dir={tmp_path_factory.mktemp('profile')}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium does not start as root otherwise.
    return lambda page, option: (
        subprocess.run([*command, option, page.as_uri()], capture_output=True, check=True, timeout=120).stdout
    )


@pytest.fixture(scope="module")
def page(browse, tmp_path_factory):
    return build_report(write_toy_run(tmp_path_factory.mktemp("run"), procedures=["steady"]))


def test_the_switch_shows_one_operating_model_at_a_time(browse, page):
    probed = page.with_name("probed.html")
    probed.write_bytes(page.read_bytes().replace(b"</head>", PROBE + b"</head>"))
    assert json.loads(html.fromstring(browse(probed, "--dump-dom")).findtext("head/title")) == {
        "seen": [["Operating model base"], ["Operating model poor"], ["Operating model base"]],
        "errors": [],
        "switchShows": True,
        "brokenImages": 0,
        "overflows": False,
    }


def test_it_prints_on_a4_with_every_operating_model(browse, page):
    printed = page.with_name("report.pdf")
    browse(page, f"--print-to-pdf={printed}")
    content = printed.read_bytes()
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", content)
    assert {(round(float(width)), round(float(height))) for width, height in sizes} == {(595, 842)}
    figures = {path.read_bytes() for path in page.parent.glob("figures/*.png")}
    assert len(re.findall(rb"/Subtype /Image", content)) >= len(figures) > 4  # One model has four.
