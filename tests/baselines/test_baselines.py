import pandas as pd
import pytest

from tests.baselines.record import HERE, SCENARIOS, numbers


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_stored_numbers_stand(name):
    """A search stops within 0.001 standard errors of its mode, and one for a limit within 0.01%."""
    stored = pd.read_csv(HERE / f"{name}.csv", index_col="quantity")["value"].to_dict()
    assert numbers(name).to_dict() == pytest.approx(stored, rel=1e-3, abs=1e-9)
