"""What the estimators' tests share: a replicate's data, and the test fishery in plain NumPy."""

from types import SimpleNamespace

import numpy as np

import mse
from mse.assessment.real_data import operating_model
from mse.estimators.aspm.assembler import Assembler
from operating_models.observations import SOURCES
from operating_models.sampling.observer import Observer
from operating_models.support.streams import Streams
from tests.fishery import CPUE

YEARS, AGES = np.arange(2001, 2016), np.arange(1, 26)
CATCH = np.array([500, 1500, 2500] + [3000] * 12, dtype=float)
STEADY = {"recruitment": {"sigma": 0.0}}
EXACT = {"cpue": CPUE["cpue"] | {"sigma": 0.0}}
BINS = {"first": 40, "last": 130, "width": 10}
LENGTHS = {"lengths": {"type": "length", "sample_size": 300, "bins": BINS}}
PRIORS = {
    "k": {"type": "lognormal", "median": 50_000, "log_sd": 0.8},
    "r": {"type": "lognormal", "median": 0.2, "log_sd": 0.3},
}
QUICK = {"method": "mcmc", "chains": 2, "draws": 400, "warmup": 200}
DATA = ("indices", "compositions", "tag_releases", "tag_recaptures", "tag_scanned")


def aspm(**settings):
    return {"fit": {"type": "aspm", **settings}}


def observed(scenario, replicate=1):
    """The assumptions, one replicate, and its past as an estimator sees it."""
    contents = scenario._contents
    assumptions = contents.base_case.assumptions
    truth = operating_model(contents, contents.case(scenario.operating_models[0]), 1).replicate(Streams(1, replicate))
    return assumptions, truth, Observer(truth, assumptions, SOURCES).observe(assumptions.timeline.history, 1)


def assembled(scenario, observations=None):
    assumptions, _, simulated = observed(scenario)
    return Assembler(scenario._contents.base_case.estimators["fit"], assumptions).assemble(observations or simulated)


def estimate(scenario, observations=None):
    assumptions, _, simulated = observed(scenario)
    fitter = scenario._contents.base_case.estimators["fit"].prepare(assumptions)
    return fitter(observations or simulated, None, np.random.default_rng(1))


def as_real(load, truth, **assumptions):
    """The scenario `belief`, whose tables are one replicate's data from `truth`; and that replicate's truth."""
    simulated = mse.pseudo_data(truth)
    tables = {name: simulated[name] for name in DATA if name in simulated}
    return load(tables, data={name: f"{name}.csv" for name in tables}, **assumptions), simulated["truth"].set_index(
        "year"
    )


def differences(function, x, step=1e-6):
    return np.array([(function(x + nudge) - function(x - nudge)) / (2 * step) for nudge in step * np.eye(len(x))])


def length_at(age):
    return 152 * (1 - np.exp(-0.067 * (age + 1.49)))


def plain_history(ssb0, removals=CATCH, season=(0.0, 0.0, 0.0), killed=0.0 * CATCH):
    """The test fishery at mean recruitment, below the cap. `killed` is the fish that tagging kills each year."""
    (before, during, spawning), mortality = season, 0.13
    weight, maturity = 2.54e-8 * length_at(AGES) ** 2.8, 1 / (1 + np.exp(-(AGES - 12) / 1.5))
    selectivity, alive = 1 / (1 + np.exp(-(AGES - 7) / 0.8)), np.exp(-mortality * (before + during / 2))

    def spawners(numbers, taken):
        late = spawning * np.exp(-mortality * during) * (1 - taken)
        return (weight * maturity * numbers * np.exp(-mortality * before) * (1 - spawning + late)).sum()

    numbers = np.exp(-mortality * (AGES - 1.0))
    numbers[-1] /= 1 - np.exp(-mortality)
    r0 = ssb0 / spawners(numbers, 0)
    numbers, rows = r0 * numbers, []
    for tonnes, deaths in zip(removals, killed, strict=True):
        selected = selectivity * numbers * alive
        biomass = selected @ weight
        taken = (tonnes / biomass + deaths / selected.sum()) * selectivity
        rows.append((selected, biomass, taken, spawners(numbers, taken)))
        status = rows[-1][-1] / ssb0
        numbers = older(numbers * np.exp(-mortality) * (1 - taken))
        numbers[0] = r0 * 3 * status / (0.25 + 2.75 * status)
    selected, biomass, taken, ssb = map(np.array, zip(*rows, strict=True))
    return SimpleNamespace(selected=selected, biomass=biomass, taken=taken, ssb=ssb, selectivity=selectivity)


def older(numbers):
    return np.concatenate([[0], numbers[:-2], [numbers[-2:].sum()]])
