"""What `advise` returns."""

import math
from dataclasses import dataclass, field

import pandas as pd

from mse.reports.notebook import Displayed, Images, Parts


@dataclass(frozen=True, kw_only=True)
class Advice(Displayed):
    """In tonnes. If the rule gives no `advice`, that is NaN, `reason` says why, and the last limit stands."""

    procedure: str
    year: int
    data_year: int
    last_limit: float
    advice: float  # Before the limits on change.
    catch_limit: float
    reason: str
    data: pd.DataFrame  # The years of each source that were read.
    estimates: pd.DataFrame  # By name: value, and the lower and upper ends of its 95% interval.
    readings: dict[str, float]  # The figures from which the rule's advice follows.
    steps: dict[str, str] = field(default_factory=dict)  # Each in words.
    warnings: tuple[str, ...] = ()
    # Against a run:
    exceptional: bool | None = None
    false_flag_probability: float = math.nan
    observations: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _parts(self) -> Parts:
        steps = (f"{name}: {words}" for name, words in self.steps.items())
        return [*steps, *(f"Warning: {caution}" for caution in self.warnings), self.estimates, self.observations]

    def _images(self) -> Images:
        from mse.reports.assessment_figures import bars, intervals
        from mse.reports.monitoring import against_simulated

        tonnes = {
            "Last limit": self.last_limit,
            "The rule's advice": self.advice,
            f"Limit for {self.year}": self.catch_limit,
        }
        images: Images = {"limit": lambda: bars(pd.Series(tonnes), 2, "Tonnes", "no advice")}
        if len(self.estimates):
            images["estimates"] = lambda: intervals(self.estimates)
        if len(self.observations):
            images["observations"] = lambda: against_simulated(self.observations)
        return images
