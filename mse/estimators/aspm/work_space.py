"""The arrays that the objective works in. Nothing in them outlasts an evaluation, so fit after fit can share them."""

import operator
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from operating_models.population.reverse import Derivatives
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers
from operating_models.support.lanes import carved

Arrays = TypeVar("Arrays")
UNCHANGED, UNWANTED = 0, 1


class Sizes(NamedTuple):
    """Those that grow with the data. A work space may be larger than a fit needs."""

    years: int
    parameters: int
    values: int
    points: int
    indices: int
    compositions: int
    ways: int
    releases: int
    rows: int
    runs: int


class Form(NamedTuple):
    """The shapes that a work space must have exactly."""

    survival: tuple[int, ...]  # With no epochs if it is not estimated, and likewise for the keys.
    keys: tuple[int, ...]
    curves: tuple[int, ...]
    fleets: int
    sample_classes: int
    tag_classes: int


class Kept(Generic[Arrays]):
    """Arrays that are made anew only when a fit needs larger ones, or others."""

    def __init__(self, make: Callable[[Form, Sizes], Arrays]) -> None:
        self._make, self._sizes = make, Sizes(*[0] * len(Sizes._fields))
        self._form: Form | None = None

    def for_a_fit(self, form: Form, sizes: Sizes) -> Arrays:
        if form != self._form or any(map(operator.gt, sizes, self._sizes)):
            self._form, self._sizes = form, Sizes(*map(max, sizes, self._sizes))
            self._arrays = self._make(form, self._sizes)
        return self._arrays

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of arrays that share their memory would no longer share it."""
        return Kept, (self._make,)


@bundle
class Work(NamedTuple):
    d: Derivatives
    d_values: Floats
    d_keys: Floats
    totals: Floats  # The memory behind those three, to be cleared at once.
    x: Floats  # (parameter)
    shifted: Floats
    d_log_index: Floats  # (index, year)
    fish: Floats  # (cell)
    d_fish: Floats
    proportions: Floats  # (class + 1), of the classes listed
    d_proportions: Floats
    observed: Floats  # Plain, even in lanes.
    listed: Integers
    skipped: Integers  # The first years that are UNCHANGED from the last evaluation, and that are UNWANTED in reverse.


@bundle
class TagWork(NamedTuple):
    joining: (
        Floats  # (year, cell): releases, as the numbers at the year's start that would leave as many; then the pool
    )
    uneven: Floats  # (year, cell): those, before the sexes are tagged alike
    open_to_tagging: Floats  # (release, class)
    at_large: Floats  # (row, cell), at the year's start
    # These are for the year in hand alone.
    d_at_large: Floats  # (run, cell)
    selection: Floats  # (way, cell)
    d_selection: Floats
    d_joining: Floats  # (cell)
    exploitation: Floats
    d_exploitation: Floats
    scannable: Floats  # (class)
    d_scannable: Floats
    tagged_share: Floats
    d_in_class: Floats


def new_work(form: Form, sizes: Sizes, dtype: Any) -> tuple[Work, TagWork]:
    years, cells, classes = sizes.years, (form.curves[1],), (form.tag_classes,)
    by_class = (form.sample_classes + 1,)
    of_history = [form.survival, form.curves, (years,), (years, form.fleets), (2,), (years,), (form.fleets,)]
    totals, (*d, d_values, d_keys) = carved([*of_history, *[cells] * 3, (sizes.values,), form.keys], dtype)
    of_data = [(sizes.parameters,), (sizes.parameters,), (sizes.indices, years), cells, cells, by_class, by_class]
    of_tags: list[tuple[int, ...]] = [
        (years, *cells),
        (years, *cells),
        (sizes.releases, *classes),
        (sizes.rows, *cells),
        (sizes.runs, *cells),
    ]
    of_tags += [(sizes.ways, *cells)] * 2 + [cells] * 3 + [classes] * 4
    plain = np.zeros(by_class), np.zeros(by_class, np.int64), np.zeros(2, np.int64)
    work = Work(Derivatives(*d), d_values, d_keys, totals, *carved(of_data, dtype)[1], *plain)  # type: ignore[call-arg]
    return work, TagWork(*carved(of_tags, dtype)[1])
