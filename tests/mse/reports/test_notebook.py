"""Results in a notebook, in an editor and in R."""

import ast
import dataclasses
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.reports import style
from mse.reports.document import Document, Figure
from mse.reports.publish import report_files
from tests.mse.estimators.cases import PRIORS, QUICK, STEADY, YEARS, aspm, plain_history
from tests.mse.performance import folders
from tests.pages import blocks


def lines(figure, panel=0):
    return [line.get_ydata() for line in figure.axes[panel].lines]


def test_results_plot_the_reports_figures(tmp_path):
    results = mse.Results(folders.write_toy_run(tmp_path, title="<i>"))
    assert {"trade-offs", "status", "catch", "kobe"} <= set(results.figures)
    rows = results.trajectories.query("operating_model == 'poor' and procedure == 'steady'")
    median = rows.groupby("year")["depletion"].median()
    figure = results.plot("status", operating_model="poor")
    assert any(len(line) == 21 and np.allclose(line[1:], median) for line in lines(figure))
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    assert "the objectives" in results._repr_html_() and "<i>" not in results._repr_html_()
    with pytest.raises(mse.InputError, match="'trade-offs'"):
        results.plot("tradeoff")
    with pytest.raises(mse.InputError, match="no operating model 'pore'"):
        results.plot(operating_model="pore")


def test_a_simulation_test_has_a_figure_for_each_estimator(tmp_path):
    results = mse.Results(folders.write_toy_simtest(tmp_path))
    assert results.figures == ("errors aspm", "errors production")
    assert "hidden_iuu" in results._repr_html_()


@pytest.fixture
def noisy(scenario):
    values = plain_history(60_000).biomass * np.exp(0.1 * np.random.default_rng(1).normal(size=len(YEARS)))
    loaded = scenario(
        {"indices": {"year": YEARS, "index": "cpue", "value": values}},
        data={"indices": "indices.csv"},
        stock=STEADY,
        indices={"cpue": {"sigma": 0.1}},
        estimators=aspm(starts=2) | {"production": {"type": "surplus_production", "priors": PRIORS, **QUICK}},
    )
    return loaded, values


def test_an_assessment_gives_its_fitted_values(noisy):
    loaded, values = noisy
    result = mse.assess(loaded, "fit")
    fitted = pickle.loads(pickle.dumps(result)).fitted
    assert (fitted["year"].tolist(), fitted["observed"].tolist()) == (list(YEARS), pytest.approx(values))
    logs = np.log(values / fitted["expected"])
    assert logs.mean() == pytest.approx(0, abs=1e-9)  # The catchability is their geometric mean.
    assert fitted["residual"].tolist() == pytest.approx((logs / 0.1).tolist())
    assert lines(result.plot())[0] == pytest.approx(result.years["ssb"].to_numpy())
    assert "ssb0" in result._repr_html_() and "_source" not in dataclasses.asdict(result)
    with pytest.raises(mse.InputError, match="no MCMC draws"):
        result.to_arviz()


def test_the_draws_are_in_arvizs_form(noisy):
    result = mse.assess(mse.load_scenario(noisy[0], overrides={"estimators.production.method": "mcmc"}), "production")
    draws = result.to_arviz().posterior["k"]
    assert draws.dims == ("chain", "draw")
    assert float(draws.median()) == pytest.approx(result.estimates.loc["k", "value"])


def test_the_other_results_show_and_plot_their_values(scenario):
    loaded = scenario()
    described, replayed = mse.describe(loaded), mse.replay(loaded, "fixed")
    assert lines(described.plot())[0] == pytest.approx(described.history["ssb"].to_numpy())
    assert lines(replayed.plot(), 1)[0] == pytest.approx([2000] * 8)
    limit = mse.precautionary_yield(loaded, replicates=20)
    assert min(bar.get_width() for bar in limit.plot().axes[0].patches) == limit.catch_limit
    tuned = mse.tune(loaded, "fixed", "catch", metric="mean_catch", target=1500, workers=1)
    assert tuned.plot().axes[0].collections[1].get_offsets()[0, 1] == pytest.approx(1500)
    trend = mse.trend(pd.DataFrame({"season": [2024, 2025], "cpue_biomass": [90, 99], "cpue_sd": 5}), 2025, 4)
    assert list(lines(trend.plot())[0][-2:]) == [90, 99]
    advice = mse.advise(loaded, "fixed", last_limit=2500)
    assert [bar.get_width() for bar in advice.plot().axes[0].patches] == [2500, 2000, 2000]
    shown = [each._repr_html_() for each in (described, replayed, limit, tuned, trend, advice)]
    for text, words in zip(shown, ["60,000 t", "2,000", "Escapement", "1,500", trend.decision, "2,500"], strict=True):
        assert words in text


def test_tuning_bounds_a_risk_never_seen_and_prints_no_exponent(scenario_file, command):
    words = ("tune", scenario_file(simulation={"years": 30, "replicates": 4}), "--procedure", "fixed", "--workers", 1)
    _, printed, progress = command(*words, "--setting", "catch", "--upper", 50_000)
    assert "<0.0001" in printed and "e-" not in printed + progress
    _, printed, _ = command(*words, "--setting", "catch", "--metric", "risk_20", "--target", 0, "--upper", 500)
    assert "risk_20 <0.49" in printed and "± 0)" not in printed  # Wilson's bound is 1.96² / (4 + 1.96²).


def test_missing_characters_give_one_warning():
    @style.plot
    def titled():
        return style.panels(["\U00013000\U00013001"], "x", "y")[0]

    with pytest.warns(Warning) as caught:
        report_files(Document("", "", [Figure(name, "", titled()) for name in "ab"]))
    assert ["\U00013000 and \U00013001" in str(warning.message) for warning in caught] == [True]


def test_type_checkers_are_told_of_every_public_name():
    stub = ast.parse(Path(mse.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    told = {each.asname: node.module for node in stub.body if isinstance(node, ast.ImportFrom) for each in node.names}
    assert told == {name: getattr(mse, name).__module__ for name in mse.__all__}


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize(("position", "folder"), [(0, "from-r"), (1, "from-reticulate")])
def test_the_r_lines(tmp_path, position, folder):
    if position and subprocess.run(["Rscript", "-e", "library(reticulate)"], capture_output=True).returncode:
        pytest.skip("R's reticulate is not installed")
    (tmp_path / "lines.R").write_text(blocks("python.md", "r")[position], encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = os.environ | {"PATH": path, "RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "lines.R"], cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    results = mse.Results(tmp_path / folder)
    catch = results.summary.query("metric == 'mean_catch'")["value"].item()
    status = results.trajectories.groupby("year")["depletion"].median().iloc[-1]
    printed = float(done.stdout.split()[-1 if position else -2])
    assert printed == pytest.approx(status if position else catch, rel=1e-5)
