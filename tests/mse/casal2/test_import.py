"""The command: where values come from, what is refused, and what is written."""

import re

import pandas as pd
import pytest

import mse
from tests.mse.casal2.invented import spaced

pytestmark = pytest.mark.filterwarnings("error::mse.InputWarning")


def test_the_command_prints_and_writes_the_proof(command, written, invented):
    folder = written()
    words = ("import", folder / "config.csl2", "--log", folder / "estimate.log", "--out", folder / "stock")
    status, printed, _ = command(*words)
    assert status == 0 and "Values are from estimate.log" in printed and "The models agree" in printed
    assert re.search(
        r"Tags2022.*?24\.1.*?24\.181", (folder / "stock/proof.html").read_text(encoding="utf-8"), re.DOTALL
    )
    assert "Add --overwrite".lower() in command(*words)[2].lower()
    (folder / "stock/catch.csv").write_text("mine")
    document = command(*words, "--overwrite", "--json")[1]
    assert document["objective"] == pytest.approx(sum(invented.scores.values()) + invented.priors, abs=0.1)
    assert document["likelihood"].keys() == invented.scores.keys() and document["draws"] == 0
    assert "mine" in [path.read_text() for path in (folder / "stock").glob("catch*")]


def test_the_proof_is_not_copied_from_the_log(imported):
    with pytest.warns(mse.InputWarning) as caught:
        result = imported({"m 0.14": "m 0.2"})
    messages = " ".join(str(each.message) for each in caught)
    assert "Our SSB differs" in messages and "'CatchAges' is" in messages and result.differences


def test_without_values_the_starting_ones_are_used(imported):
    result = imported(log=None)
    assert result.ssb["ours"].iloc[0] == pytest.approx(50_000) and "starting values" in result.values_from
    assert result.ssb["casal2"].isna().all()


def test_an_older_log_and_its_restored_values(imported, invented):
    changes = {
        "*estimate_value[Estimates]": "*Estimates (estimate_value)",
        "observation->CPUE ": "observation->CPUE-2010 -1\nobservation->CPUE-2011 1\nobservation->CPUE-2012 ",
        "*objective_function[": "*Parameter_transformations[__LogB0__]\nparameters: process[Recruitment].b0\n"
        "parameter_values: 30001\n*end\n*objective_function[",
    }
    result = imported(changes)
    assert result.ssb["ours"].iloc[0] == pytest.approx(30_001, rel=1e-7)
    assert result.terms.loc["CPUE", "casal2"] == pytest.approx(invented.scores["CPUE"])


def test_an_mpd_file(imported, invented, tmp_path):
    (tmp_path / "mpd.out").write_text(
        f"* MPD\nestimate_values:\n{invented.files['true_values.txt']}covariance_matrix:\n1 0\n*end"
    )
    assert imported(log=None, parameters="mpd.out").ssb["ours"].iloc[0] == pytest.approx(30_000)


def test_replicates_start_from_the_draws_after_the_burn_in(imported, invented, tmp_path):
    rest = spaced(list(invented.values.values())[1:])
    rows = "".join(f"{log_b0} {rest}\n" for log_b0 in (12, 10.2, 10.4))
    (tmp_path / "samples.1").write_text(f"*mcmc_sample[mcmc]\n{' '.join(invented.values)}\n{rows}")
    (tmp_path / "objectives.1").write_text("samples {dataframe}\nsample state prior\n1 burn_in 0\n2 mcmc 0\n3 mcmc 0\n")
    result = imported(samples="samples.1", objectives="objectives.1")
    draws = pd.read_csv(result.folder / "draws.csv").pivot(index="draw", columns="parameter", values="value")
    assert result.draws == 2 and draws["recruitment_2006"].tolist() == pytest.approx([1.7, 1.7])
    scenario = mse.load_scenario(result.folder)
    first = {
        round(mse.pseudo_data(scenario, operating_model="base", replicate=number)["truth"]["ssb"].iloc[0])
        for number in range(1, 7)
    }
    assert first == {26_903, 32_860}  # exp(10.2) and exp(10.4)


def test_all_that_is_not_supported_is_refused_at_once(imported, tmp_path):
    changes = {
        "processes Ageing": "processes Ageing Move",
        "steepness 0.75": "steepness 0.75\nrecruitment_bias 1",
        "likelihood binomial": "likelihood binomial_approx",
        "min_age 5": "min_age 1",
    }
    more = "@process Move\ntype transition_category\n@process Unused\ntype markovian_movement\n@age_weight w\ntype data"
    with pytest.raises(mse.InputError) as refusal:
        imported(changes, more)
    for file, start, words in [
        ("estimation", "type transition_category", "@process Move: type 'transition_category' is not supported"),
        ("estimation", "@age_weight", "@age_weight w: this command is not supported"),
        ("population", "recruitment_bias", "@process Recruitment: 'recruitment_bias' is not supported"),
        ("observations", "likelihood binomial_", "@observation Tags2016: its likelihood is 'binomial_approx'"),
        ("observations", "max_age", "@observation CatchAges: min_age and max_age must"),
    ]:
        lines = (path := tmp_path / f"{file}.csl2").read_text().splitlines()
        number = next(number for number, line in enumerate(lines, 1) if line.startswith(start))
        assert f"{path}, line {number}, {words}" in str(refusal.value)
    assert "Unused" not in str(refusal.value) and not (tmp_path / "stock").exists()


ESTIMATE = "@estimate\ntype uniform\nlower_bound 0.1\nupper_bound 1\nparameter "


@pytest.mark.parametrize(
    ("changes", "more", "message"),
    [
        ({"Trawl * Trawl 0.9 Winter": "Trawl * Trawl 0.9 Summer"}, "", "fishing in one time step"),
        ({"Trawl * Trawl": "Trawl tag=untagged Trawl"}, "", "Tagged fish must be caught as others are"),
        ({"age_plus true": "age_plus false"}, "", "without a plus group"),
        ({"type derived": "type iterative\nyears 31"}, "", "too few to reach the equilibrium"),
        ({"t0 -0.1": "t0 0.1"}, "", "as much later for all"),
        ({"to male.2017 female.2017": "to male.2016 female.2016"}, "", "filled in several years"),
        ({"male.2021+female.2021": "male.2022+female.2022"}, "", "until the year after their release"),
        ({"b0 50000": "b0 50,000"}, "", "'b0' has 2 values"),
        ({"[Survey].mu catch": "[Other].mu catch"}, "", "same model"),
        (
            {"selectivity[Survey].mu catch": "observation[Tags2016].detection catch"},
            "",
            "not a parameter that can be set",
        ),
        ({}, f"{ESTIMATE}process[Recruitment].steepness", r"steepness cannot be estimated here"),
        ({}, f"{ESTIMATE}process[Mortality].m{{male.untagged}}", r"m\{male.2016\} must be the 'same'"),
        (
            {},
            "@time_varying t\ntype constant\nparameter process[Mortality].m\nyears 2010\nvalues 1",
            "can vary by year",
        ),
    ],
)
def test_what_would_change_the_model_is_refused(imported, changes, more, message):
    with pytest.raises(mse.InputError, match=message):
        imported(changes, more, log=None if "b0 50000" in changes else "estimate.log")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"Longline sex=male LonglineMale 0.9": "Longline sex=male LonglineMale 0.01"},
            "In 20.*2024 the catch .*u_max",
        ),
        ({"tag_loss_type single": "tag_loss_type double"}, "Double tags are lost continuously"),
        ({"Version: v23.07": "Version: v22.09"}, "v22.09 put the tagged fish"),
    ],
)
def test_approximations_are_warned_of(imported, changes, message):
    with pytest.warns(mse.InputWarning) as caught:
        imported(changes)
    assert any(re.search(message, str(each.message)) for each in caught)
