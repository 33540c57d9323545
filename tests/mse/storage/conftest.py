import pytest

import mse
from mse.evaluation import work
from mse.scenario.merging import merge
from tests.fishery import CPUE

TWO = {"indices": CPUE, "procedures": {"slope": {"rule": {"type": "index_slope", "index": "cpue"}}}}


@pytest.fixture
def run(scenario, tmp_path):
    """Runs the test fishery's two procedures."""

    def go(name="run", tables=None, changes=None, **options):
        loaded = scenario(tables, **merge(TWO, changes or {}))
        return mse.run(loaded, tmp_path / name, **({"report": False, "workers": 1} | options))

    return go


@pytest.fixture
def simulated(monkeypatch):
    """Gives the operating model, procedure and replicates of each block simulated since it was last called."""
    blocks, block = [], work.ProcedureWork.block
    monkeypatch.setattr(
        work.ProcedureWork, "block", lambda self, rows: blocks.append((*self.names, rows)) or block(self, rows)
    )
    return lambda: sorted([blocks.pop() for _ in list(blocks)], key=str)
