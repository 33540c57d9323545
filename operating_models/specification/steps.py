"""The order of a year: a fishing season, or time steps as in Casal2."""

from operating_models.support.settings import Flag, Fraction, settings


@settings
class Step:
    """A part of the year. Any ageing, and then any recruitment, comes at its start."""

    name: str
    """What `when` and `spawning` call it."""
    mortality: Fraction = 0.0
    """Its share of the year's natural mortality."""
    fishing: Flag = False
    """Whether the catch is taken in it, half-way through its mortality. One step has this."""
    ageing: Flag = False
    """Whether fish become a year older in it; by default they do between years."""
    recruitment: Flag = False
    """Whether recruits arrive in it; by default they do in the first step."""
    age_offset: Fraction = 0.0
    """Added to a fish's age for its length in this step."""


@settings
class When:
    """A moment of the year: numbers before a step's mortality and fishing, and after them, in a weighted sum."""

    step: str
    """The name of a step. A `season` has the steps `before`, `during` and `after`."""
    through: Fraction = 0.5
    """The weight of those after."""


@settings
class Season:
    """All 0 is a pulse of fishing at the start of the year."""

    before: Fraction = 0.0
    """The share of natural mortality that falls before the fishing season."""
    during: Fraction = 0.0
    """The share that falls within it."""
    spawning: Fraction = 0.0
    """How far through the fishing season the spawning biomass is measured."""

    def __post_init__(self) -> None:
        if self.before + self.during > 1 + 1e-4:
            raise ValueError("before and during are shares of one year, so they cannot add to more than 1.")

    def as_steps(self) -> tuple[Step, ...]:
        return (
            Step(name="before", mortality=self.before),
            Step(name="during", mortality=self.during, fishing=True),
            Step(name="after", mortality=1 - self.before - self.during),
        )


def check_steps(steps: tuple[Step, ...]) -> None:
    if len({step.name for step in steps}) < len(steps):
        raise ValueError("two steps have the same name.")
    if abs((total := sum(step.mortality for step in steps)) - 1) > 2e-3:
        raise ValueError(f"the steps' shares of mortality must add up to 1, but they add to {total:g}.")
    if sum(step.fishing for step in steps) != 1:
        raise ValueError("exactly one of the steps must have fishing = true.")
    for event in ("ageing", "recruitment"):
        if sum(getattr(step, event) for step in steps) > 1:
            raise ValueError(f"only one of the steps can have {event} = true.")
