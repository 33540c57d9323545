"""The one axis of the state: area, then sex, then age."""

from dataclasses import dataclass

import numpy as np

from operating_models.support.compiled import Floats


@dataclass(frozen=True)
class Cells:
    """A stock without areas, or without sexes, has one with no name."""

    areas: tuple[str, ...]
    sexes: tuple[str, ...]
    ages: int

    def __len__(self) -> int:
        return len(self.areas) * len(self.sexes) * self.ages

    def split(self, by_cell: np.ndarray) -> np.ndarray:
        """(..., cell) as (..., area, sex, age)."""
        return by_cell.reshape(*by_cell.shape[:-1], len(self.areas), len(self.sexes), self.ages)

    def in_every_area(self, by_sex: Floats) -> Floats:
        """(..., sex, age) as (..., cell)."""
        return np.tile(by_sex.reshape(*by_sex.shape[:-2], -1), len(self.areas))

    def by_area(self, by_cell: Floats) -> Floats:
        """(..., cell) summed to (..., area)."""
        return self.split(by_cell).sum(axis=(-2, -1))
