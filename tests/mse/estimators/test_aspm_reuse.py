"""What one fit leaves behind does not reach the next."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from mse.estimators.aspm.assembler import Assembler
from mse.estimators.aspm.search import evaluated, gradients
from operating_models.observations import IndexSeries
from tests.mse.estimators.cases import aspm, observed
from tests.mse.estimators.test_aspm_gradients import SEASONS, everything


def spoil(part):
    if isinstance(part, tuple):
        for each in part:
            spoil(each)
    elif isinstance(part, np.ndarray) and part.dtype.kind in "fV":
        part.view(np.float64)[...] = np.nan


def derivatives(assembled):
    x = assembled.parameters.start + 0.01
    return evaluated(assembled, x).gradient, gradients(assembled, x + 0.01 * np.eye(len(x)))[0]


@pytest.mark.parametrize("tags", ["age", "length"])
def test_a_larger_work_space_full_of_junk_gives_the_same_derivatives(scenario, tags):
    loaded = everything(scenario, SEASONS["annex"], 1, tags, estimate=["ssb0", "recruitment", "selectivity"], priors={})
    (assumptions, _, data), settings = observed(loaded), loaded._contents.base_case.estimators["fit"]
    years = len(data.years) - 4
    fewer = replace(data.without_data_from(years), years=data.years[:years], catch=data.catch.until(years))
    expected = derivatives(Assembler(settings, assumptions).assemble(fewer))

    assembler = Assembler(settings, assumptions)
    larger = assembler.assemble(data)
    derivatives(larger)
    in_lanes = larger.in_lanes()
    spoil((larger.problem.work, larger.problem.tag_work, in_lanes.work, in_lanes.tag_work, in_lanes.fits))
    spoil(in_lanes.model.trajectory)
    found = assembler.assemble(fewer)
    assert found.problem.work is larger.problem.work
    assert all(map(np.array_equal, derivatives(found), expected))
    assert all(map(np.array_equal, derivatives(pickle.loads(pickle.dumps(found))), expected))


def test_a_first_fit_is_kept_only_for_the_very_same_data(scenario):
    loaded = scenario(indices={"cpue": {"fleet": "longline", "q": 1e-5, "sigma": 0.05}}, estimators=aspm())
    (assumptions, _, data), settings = observed(loaded), loaded._contents.base_case.estimators["fit"]
    (name, index), fitter = next(iter(data.indices.items())), settings.prepare(assumptions)
    steeper = replace(data, indices={name: IndexSeries(index.values * 0.99 ** np.arange(len(index.values)), index.se)})
    first, again, other = (fitter(each, None, np.random.default_rng(1)) for each in (data, data, steeper))
    assert again is first
    assert first.ssb0 > other.ssb0 == settings.prepare(assumptions)(steeper, None, np.random.default_rng(2)).ssb0
