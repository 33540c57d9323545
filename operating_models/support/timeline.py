"""Calendar years, and their indices in the arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from operating_models.support.compiled import Integers


@dataclass(frozen=True)
class Timeline:
    first_year: int
    first_catch_year: int
    history: int  # The number of years before the projection.
    future: int

    @cached_property
    def length(self) -> int:
        return self.history + self.future

    @property
    def first_projection_year(self) -> int:
        return self.first_year + self.history

    @cached_property
    def years(self) -> Integers:
        return np.arange(self.first_year, self.first_year + self.length)

    def with_future(self, years: int) -> "Timeline":
        return replace(self, future=years)
