"""The order of the year: how old the fish of each cell are in each step, and how many live to each moment."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from operating_models.population.dynamics import FISHED, UNFISHED
from operating_models.specification.steps import Step, When
from operating_models.specification.stock import Stock
from operating_models.support.compiled import Floats, Integers


class Moment(NamedTuple):
    step: int
    through: float | None  # The weight of the numbers after the step. None is the catch, half-way through it.


class SurvivalTerm(NamedTuple):
    """A part of the share alive at a moment: `weight` × exp(−the mortality so far), UNFISHED or FISHED."""

    part: int
    weight: float
    exposure: Floats  # (step): how much of each step's mortality has passed


@dataclass(frozen=True)
class Calendar:
    """Cells keep the age that they have at the year's start. Fish that age within the year just look a year older.

    If recruits arrive after that, they wait from the year's start in an extra first age, untouched and unseen.
    """

    stock: Stock

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return self.stock.steps or self.stock.season.as_steps()

    def _step_of(self, event: str) -> int:
        return next((number for number, step in enumerate(self.steps) if getattr(step, event)), 0)

    def has_aged(self, step: int) -> bool:
        """Ageing in the first step is the same as ageing between years."""
        return 0 < self._step_of("ageing") <= step

    @cached_property
    def recruitment(self) -> Moment:
        return Moment(self._step_of("recruitment"), 0.0)

    @cached_property
    def catch(self) -> Moment:
        return Moment(self._step_of("fishing"), None)

    @cached_property
    def spawning(self) -> Moment:
        return self.moment(self.stock.spawning or When(step="during", through=self.stock.season.spawning))

    @cached_property
    def year_end(self) -> Moment:
        return Moment(len(self.steps) - 1, 1.0)

    def moment(self, when: When | None) -> Moment:
        return Moment([step.name for step in self.steps].index(when.step), when.through) if when else self.catch

    @cached_property
    def ages(self) -> int:
        return len(self.stock.age_classes) + self.has_aged(self.recruitment.step)

    @cached_property
    def recruit_lag(self) -> int:
        """Years from spawning to recruitment, in which fish must pass as many birthdays as their age at recruitment."""
        if self.stock.recruitment.lag is not None:
            return self.stock.recruitment.lag
        return self.stock.ages[0] - self.has_aged(self.recruitment.step) + self.has_aged(self.spawning.step)

    def age_class(self, step: int) -> Integers:
        """Which of the stock's ages each age of a group is, in this step."""
        older = self.has_aged(step) - self.has_aged(self.recruitment.step)
        return np.clip(np.arange(self.ages) + older, 0, len(self.stock.age_classes) - 1)

    def present(self, step: int) -> Floats:
        """1 at each age of a group, but 0 for recruits that have not yet arrived."""
        return np.where((np.arange(self.ages) == 0) & (step < self.recruitment.step), 0.0, 1.0)

    def follows_fishing(self, moment: Moment) -> bool:
        return any(term.part == FISHED for term in self.terms(moment))

    def terms(self, moment: Moment) -> list[SurvivalTerm]:
        steps, fishing = np.arange(len(self.steps)), self.catch.step
        if moment.through is None:
            return [SurvivalTerm(UNFISHED, 1.0, (steps < moment.step) + 0.5 * (steps == moment.step))]
        before = SurvivalTerm(
            FISHED if moment.step > fishing else UNFISHED, 1 - moment.through, np.where(steps < moment.step, 1.0, 0.0)
        )
        after = SurvivalTerm(
            FISHED if moment.step >= fishing else UNFISHED, moment.through, np.where(steps <= moment.step, 1.0, 0.0)
        )
        return [term for term in (before, after) if term.weight > 0]

    def elapsed(self, moment: Moment) -> float:
        """The share of the year that has passed, going by its natural mortality."""
        shares = [step.mortality for step in self.steps]
        return sum(term.weight * float(term.exposure @ shares) for term in self.terms(moment))

    def by_step(self, mortality: Floats) -> Floats:
        """M (..., the stock's age) as that of each step, (step, ..., age of a group)."""
        return np.array(
            [
                step.mortality * mortality[..., self.age_class(number)] * self.present(number)
                for number, step in enumerate(self.steps)
            ]
        )
