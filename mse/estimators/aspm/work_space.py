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
DERIVED = ("ssb0", "ssb", "depletion", "biomass", "unfished_biomass")


class Sizes(NamedTuple):
    """Those that grow with the data. A work space may be larger than a fit needs."""

    years: int
    parameters: int
    values: int
    points: int
    indices: int
    compositions: int
    landed_ways: int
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
    x: Floats  # (parameter + 1)
    shifted: Floats
    gradient: Floats
    derived: Floats
    d_log_index: Floats  # (index, year)
    fish: Floats  # (cell)
    d_fish: Floats
    proportions: Floats  # (class + 1), of the classes listed
    d_proportions: Floats
    skipped: Integers  # The first years that are UNCHANGED from the last evaluation, and that are UNWANTED in reverse.


@bundle
class TagWork(NamedTuple):
    joining: Floats  # (year, cell): releases, as numbers at the year's start that would leave as many; then the pool
    uneven: Floats  # (year, cell): those, before the sexes are tagged alike
    open_to_tagging: Floats  # (release, class listed)
    share: Floats  # (release, way, cell): of the fish that a way finds, the share tagged
    at_large: Floats  # (row, cell), at the year's start
    # These are for the year in hand alone.
    d_at_large: Floats  # (run, cell)
    selection: Floats  # (way, cell), for the ways of the fish landed
    d_selection: Floats
    d_joining: Floats  # (cell)
    exploitation: Floats
    d_exploitation: Floats
    scannable: Floats  # (class)
    d_scannable: Floats
    tagged_share: Floats
    d_in_class: Floats


def new_work(form: Form, sizes: Sizes, dtype: Any) -> tuple[Work, TagWork]:
    years, cells, classes, listed = sizes.years, form.curves[1], form.tag_classes, form.sample_classes + 1
    totals, d = _named(
        dtype,
        survival=form.survival,
        curves=form.curves,
        removals=(years, form.fleets),
        unfished=(2,),
        exploitable=(form.fleets,),
        values=(sizes.values,),
        keys=form.keys,
        **dict.fromkeys(("strengths", "ssb"), (years,)),
        **dict.fromkeys(("numbers", "exploitation", "uncapped"), (cells,)),
    )
    _, of_data = _named(
        dtype,
        d_log_index=(sizes.indices, years),
        derived=(len(DERIVED),),
        **dict.fromkeys(("x", "shifted", "gradient"), (sizes.parameters + 1,)),
        **dict.fromkeys(("fish", "d_fish"), (cells,)),
        **dict.fromkeys(("proportions", "d_proportions"), (listed,)),
    )
    _, of_tags = _named(
        dtype,
        open_to_tagging=(sizes.releases, classes),
        share=(sizes.releases, max(sizes.landed_ways, 1), cells),
        at_large=(sizes.rows, cells),
        d_at_large=(sizes.runs, cells),
        **dict.fromkeys(("joining", "uneven"), (years, cells)),
        **dict.fromkeys(("selection", "d_selection"), (sizes.landed_ways, cells)),
        **dict.fromkeys(("d_joining", "exploitation", "d_exploitation"), (cells,)),
        **dict.fromkeys(("scannable", "d_scannable", "tagged_share", "d_in_class"), (classes,)),
    )
    work = Work(
        d_values=d.pop("values"),
        d_keys=d.pop("keys"),
        d=Derivatives(**d),
        totals=totals,
        skipped=np.zeros(2, np.int64),
        **of_data,
    )
    return work, TagWork(**of_tags)


def _named(dtype: Any, **shapes: tuple[int, ...]) -> tuple[Floats, dict[str, Floats]]:
    whole, arrays = carved(list(shapes.values()), dtype)
    return whole, dict(zip(shapes, arrays, strict=True))
