"""Each reverse step, and each likelihood, against central differences of its own forward step, run uncompiled."""

import numpy as np
import pytest

from mse.estimators.aspm import likelihoods
from operating_models.population import dynamics, reverse
from operating_models.population.dynamics import CATCH, MATURITY, SPAWNING, new_trajectory
from operating_models.population.lengths import normal_classes
from operating_models.specification import curves
from tests.mse.estimators.cases import differences
from tests.operating_models.test_dynamics import invented, population_of

YEAR, TABLES = 2, ("survival", "curves")
OF_ONE_YEAR = ("exploitable", "numbers", "exploitation", "uncapped")


def two_groups():
    """Two groups of three ages, part-way through a history."""
    population = population_of(invented(1, ages=6, years=4))._replace(ages=3, recruit_shares=np.array([0.6, 0.4]))
    trajectory = new_trajectory(4, 6, 2)
    trajectory.strengths[:], trajectory.removals[:], trajectory.tag_deaths[:] = [1.2, 0.7, 1.5, 1], 40, 30
    trajectory.removals[YEAR] = 900
    dynamics.run_from_unfished(population, trajectory, 1000, 4)
    assert trajectory.exploitation[YEAR].min() < dynamics.CAP < trajectory.exploitation[YEAR].max()
    return population, trajectory


def fish(population, trajectory):
    dynamics.find_exploitable(population, trajectory, YEAR)
    dynamics.fish(population, trajectory, YEAR)


def rows(arrays):
    return arrays.numbers[YEAR], arrays.exploitation[YEAR]


# Each step, its reverse, and the parts of a trajectory that it fills.
STEPS = {
    "recruit": (
        lambda p, t: dynamics.recruit(p, t, YEAR),
        lambda p, t, d: reverse.recruit_reverse(p, t, d, YEAR),
        {"numbers": (YEAR, slice(None, None, 3))},
    ),
    "fish": (
        fish,
        lambda p, t, d: reverse.fish_reverse(p, t, d, YEAR),
        dict.fromkeys(("exploitable", "uncapped", "exploitation"), YEAR),
    ),
    "spawn": (
        lambda p, t: dynamics.spawn(p, t, YEAR),
        lambda p, t, d: reverse.biomass_reverse(p, t, d, YEAR, MATURITY, SPAWNING, SPAWNING, d.ssb[YEAR]),
        {"ssb": YEAR},
    ),
    "survive": (
        lambda p, t: dynamics.survive(p, YEAR, *rows(t), t.numbers[YEAR + 1]),
        lambda p, t, d: reverse.survivors_reverse(p, t, d, YEAR),
        {"numbers": YEAR + 1},
    ),
    "start": (
        lambda p, t: dynamics.start(p, t, 1000.0),
        reverse.start_reverse,
        {"numbers": 0, "unfished": slice(None), "exploitation": (0, slice(0))},
    ),
}


@pytest.mark.parametrize("step", STEPS)
def test_a_reverse_step_gives_the_derivatives_by_all_that_its_step_reads(step):
    (forward, backward, outputs), (population, trajectory) = STEPS[step], two_groups()
    random = np.random.default_rng(2)
    arrays = {name: getattr(population if name in TABLES else trajectory, name) for name in reverse.Derivatives._fields}
    weights = {name: np.zeros(array.shape) for name, array in arrays.items()}
    for name, where in outputs.items():
        weights[name][where] = random.normal(size=np.shape(arrays[name][where])) / (np.abs(arrays[name][where]) + 1)
    directions = {
        name: array * random.normal(size=array.shape) * (weights[name] == 0) for name, array in arrays.items()
    }
    directions["survival"][:, CATCH, 1] = 0

    def value(size):
        moved = {name: array + size * directions[name] for name, array in arrays.items()}
        tables = population._replace(**{name: moved.pop(name) for name in TABLES})
        forward(tables, history := trajectory._replace(**moved, rate=trajectory.rate.copy()))
        return sum((weights[name] * getattr(history, name)).sum() for name in outputs)

    expected = differences(lambda size: value(size[0]), np.zeros(1))[0]
    forward(population, trajectory)
    # Those by cell are held for one year, which for `survive` passes from the next to this.
    year = 0 if step == "start" else YEAR
    d = {name: array[year + (step == "survive")] if name in OF_ONE_YEAR else array for name, array in weights.items()}
    d = reverse.Derivatives(**{name: array.copy() for name, array in d.items()})
    backward(population, trajectory, d)
    directions |= {name: directions[name][year] for name in OF_ONE_YEAR}
    assert abs(expected) > 1e-3
    assert sum((getattr(d, name) * direction).sum() for name, direction in directions.items()) == pytest.approx(
        expected, rel=1e-6
    )


OBSERVED, EXPECTED = np.array([0.0, 0.2, 0.5, 0.3]), np.array([0.004, 0.006, 0.6, 0.39])


@pytest.mark.parametrize(
    "likelihood",
    [
        lambda e, d: likelihoods.lognormal(OBSERVED, e, np.full(4, 0.1), np.arange(4.0), True, d),
        lambda e, d: likelihoods.multinomial(OBSERVED, e, 50.0, 0.0, True, d),
        lambda e, d: likelihoods.multinomial(OBSERVED, e, 50.0, 0.01, True, d),
        lambda e, d: likelihoods.lognormal_proportions(OBSERVED, e, np.array([0, 1, 1, 1]), 2.0, 0.3, d)[0],
        lambda e, d: likelihoods.poisson(10 * OBSERVED, e, 0.5, True, d),
        lambda e, d: likelihoods.binomial(10 * OBSERVED, np.full(4, 9.0), e, 0.5, 0.01, True, d),
    ],
)
def test_a_likelihood_gives_its_derivatives(likelihood):
    likelihood(EXPECTED, found := np.zeros(4))
    assert found == pytest.approx(differences(lambda e: likelihood(e, np.zeros(4)), EXPECTED, 1e-8), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("x", [3.0, 8.0, 14.0])
@pytest.mark.parametrize(
    ("kind", "parameters", "estimable"),
    [
        (curves.LOGISTIC, [7, 1.5, 0.1, 9, 0, 0, 0.8], 3),
        (curves.LOGISTIC_TO_95, [7, 4, 0.1, 9, 0, 0, 0.8], 3),
        (curves.DOUBLE_NORMAL, [7, 2, 6, 2, 0, 0, 1.2], 4),
        (curves.DOUBLE_EXPONENTIAL, [7, 0.9, 0.1, 0.4, 1, 20, 1.2], 4),
    ],
)
def test_a_curve_gives_its_slopes(kind, parameters, estimable, x):
    curves.evaluate_curve(kind, parameters := np.array(parameters, float), x, found := np.zeros(7))
    expected = differences(lambda p: np.log(curves.evaluate_curve(kind, p, x, np.zeros(7))), parameters)
    slots = [*range(estimable), curves.SCALE]
    assert found[slots] == pytest.approx(expected[slots], abs=1e-6)


@pytest.mark.parametrize("as_casal", [False, True])
def test_length_classes_give_their_slopes(as_casal):
    def shares(log_sd, slopes):
        normal_classes(
            np.array([-1e9, 40, 55, 60, 1e9]), 52.0, np.exp(log_sd[0]), as_casal, found := np.zeros(4), slopes
        )
        return found

    shares([2.0], slopes := np.zeros(4))
    assert slopes == pytest.approx(differences(lambda x: shares(x, np.zeros(4)), np.array([2.0]))[0], abs=1e-7)
