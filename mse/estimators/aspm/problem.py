"""All that the objective reads and fills: a model, one fit's data, and what it expects of them."""

from typing import Any, NamedTuple

import numpy as np

from mse.estimators.aspm.classes import NONE_LISTED, Keys, Listed
from mse.estimators.aspm.curves import Entries
from mse.estimators.aspm.model import Model
from mse.estimators.aspm.penalties import Penalties
from mse.estimators.aspm.work_space import Form, Sizes, TagWork, Work
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, record_type
from operating_models.support.lanes import several

TAGS, SHORTFALL, PRIORS, STRENGTH_PENALTIES, FIRST_INDEX = range(5)
# `q` and `process_error` are slots among the values; or −1, for the best q and for no process error.
INDEX = record_type(
    gear=int, moment=int, weighed=int, power=float, q=int, process_error=int, finds_variance=bool, is_of_mean=bool
)
# A sample is one year of one composition.
COMPOSITION = record_type(first=int, end=int, gear=int, moment=int, classes=int, is_lognormal=bool, delta=float)
SAMPLE = record_type(year=int, key=int, weight=float)  # For a multinomial, the weight includes the sample size.
# `retention` is the share of the fish released that live, and still have a tag at the year's end.
RELEASE = record_type(year=int, first_way=int, end_way=int, retention=float)
# `kept` is the share not lost by shedding in a year that takes releases. `seen` is that which keeps its tag from the
# last such year until it is scanned, and is reported.
ROW = record_type(year=int, is_first=bool, takes_releases=bool, kept=float, mixing=float, seen=float, weight=float)


@bundle
class IndexData(NamedTuple):
    sources: np.ndarray  # (index) of INDEX
    known_variance: Floats  # (index, year)
    weight: Floats  # (index, year), 0 where there is no value
    log_value: Floats = np.zeros(0)  # (index, year). A design is without them.


@bundle
class IndexFits(NamedTuple):
    abundance: Floats  # (index, year)
    log_expected: Floats  # (index, year), the median
    variance: Floats  # (index, year)
    log_q: Floats  # (index)
    extra_variance: Floats  # (index)


@bundle
class CompositionData(NamedTuple):
    sources: np.ndarray  # (composition) of COMPOSITION
    samples: np.ndarray  # (sample) of SAMPLE
    sample_in: Integers  # (composition, year), or −1
    observed: Floats  # (sample, class), proportions
    closes: Floats  # (sample, class): 1 at the last of each run of classes that the lognormal pools
    scored: Listed = NONE_LISTED


@bundle
class TagData(NamedTuple):
    """`releases` says what ways, samples, rows and runs are."""

    releases: np.ndarray  # (release) of RELEASE, by year
    first_release: Integers  # (year + 1)
    rows: np.ndarray  # (row) of ROW
    first_row: Integers  # (run + 1)
    gear: Integers  # (way), or LANDED
    landed_ways: int  # Those come first.
    reads_landed: np.ndarray  # (year): whether any of them is used
    way: Integers  # (fleet); empty if no sample is of the landed catch
    key: Integers  # (way, 2, year), of UNTAGGED and of TAGGED fish
    release_moment: int
    scan: tuple[int, int, int]  # The first way, the end of the ways, and the moment.
    is_binomial: bool
    delta: float
    tags_sexes_alike: bool
    # The numbers, which a design is without.
    released: Listed = NONE_LISTED
    recaptured: Floats = np.zeros(0)  # (row, class)
    scanned: Floats = np.zeros(0)  # (year, class)
    landed: Floats = np.zeros(0)  # (year, fleet), tonnes


@bundle
class FitData(NamedTuple):
    indices: IndexData
    compositions: CompositionData
    tags: TagData
    penalties: Penalties
    shares: Floats  # (fleet)


@bundle
class Fits(NamedTuple):
    """What the last evaluation found. In lanes, the tags' rows share one."""

    x: Floats  # (parameter)
    parts: Floats  # TAGS and the others, then each index, then each composition.
    variance: Floats  # (composition), of a lognormal
    recaptures: Floats  # (row, class); for a binomial, the share of the fish scanned that has a tag
    indices: IndexFits


@bundle
class Problem(NamedTuple):
    model: Model
    data: FitData
    keys: Keys
    key_entries: Entries | None  # In lanes no key is estimated.
    scored: bool
    fits: Fits
    work: Work
    tag_work: TagWork


def new_fits(form: Form, sizes: Sizes, rows: int, dtype: Any) -> Fits:
    parts, by_index = FIRST_INDEX + sizes.indices + sizes.compositions, (sizes.indices, sizes.years)
    shapes: list[tuple[int, ...]] = [(sizes.parameters,), (parts,), (sizes.compositions,), (rows, form.tag_classes)]
    x, scores, variance, recaptures, *of_indices = several(shapes + [by_index] * 3 + [by_index[:1]] * 2, dtype)
    return Fits(x, scores, variance, recaptures, IndexFits(*of_indices))
