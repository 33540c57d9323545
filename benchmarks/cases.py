"""What the benchmarks run."""

from pathlib import Path
from typing import NamedTuple

HERE, YEARS = Path(__file__).parent, 35


class Workload(NamedTuple):
    scenario: Path
    procedure: str
    few: int  # Replicates.
    many: int
    operating_model: str | None = None
    whole: int = 0  # The replicates of a whole command, if one is to be timed.


WORKLOADS = {
    "index": Workload(HERE / "workloads", "index", 1000, 21000),
    "production": Workload(HERE / "workloads", "production", 20, 520),
    "aspm": Workload(HERE / "workloads", "aspm", 4, 64),
    "ccamlr": Workload(HERE / "workloads", "ccamlr", 4, 40, whole=1000),
    "annex": Workload(HERE / "annex", "ccamlr", 2, 17),
    "two sexes": Workload(HERE / "sexes", "ccamlr", 2, 22, "one_area"),
    "in six areas": Workload(HERE / "sexes", "ccamlr", 2, 17, "six_areas"),
    "in twelve areas": Workload(HERE / "sexes", "ccamlr", 2, 12, "twelve_areas"),
}
