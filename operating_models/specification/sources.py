"""The settings of each source of data."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from operating_models.observations import TagClasses
from operating_models.specification.curves import Ogive
from operating_models.support.compiled import Floats, Integers
from operating_models.support.quantities import (
    Drawn,
    FractionQuantity,
    PositiveQuantity,
    Quantity,
    Schedule,
    Spread,
    Within,
    by_year,
    central,
)
from operating_models.support.settings import (
    Age,
    Choice,
    Correlation,
    Count,
    Dispersion,
    Flag,
    Fraction,
    NonNegative,
    Positive,
    Probability,
    Year,
    Years,
    settings,
)
from operating_models.support.streams import Streams
from operating_models.support.timeline import Timeline

MAX_BINS = 500
MAX_FISH = 10**12


@settings
class Source:
    from_year: Year | None = None
    """The first year simulated; by default the first catch year."""
    to_year: Year | None = None
    """The last year simulated."""
    every: Years = 1
    """Simulated every so many years."""
    missing_years: tuple[Year, ...] = ()
    """Years that are not simulated."""
    missing_probability: Fraction = 0.0
    """The chance that a year is not simulated."""
    lag: Years = 1
    """The limit for year y uses this source through y − lag, or the procedure's data year if that is earlier."""

    def __post_init__(self) -> None:
        if self.from_year and self.to_year and self.to_year < self.from_year:
            raise ValueError("to_year is before from_year.")

    def planned(self, timeline: Timeline) -> np.ndarray:
        """Whether each year is meant to be sampled."""
        years, first = timeline.years, self.from_year or timeline.first_catch_year
        planned = (years >= first) & (years <= (self.to_year or 9999)) & ((years - first) % self.every == 0)
        return planned & ~np.isin(years, self.missing_years) if self.missing_years else planned

    def sampled(self, timeline: Timeline, streams: Streams, purpose: str) -> np.ndarray:
        """Whether each year is sampled in one replicate."""
        if not self.missing_probability:
            return self.planned(timeline)
        present = streams.generator(f"{purpose}/missing").random(timeline.length) >= self.missing_probability
        return self.planned(timeline) & present


@settings
class Index(Source):
    """A fleet's CPUE, a survey with its own `selectivity`, or a recruit index of one `age`."""

    fleet: str | None = None
    """The fleet whose exploitable biomass it follows; a lone fleet by default."""
    selectivity: Ogive | None = None
    """A survey's own selectivity."""
    age: Age | None = None
    """For a recruit index: it follows the numbers of this age at the start of the year."""
    q: PositiveQuantity | None = None
    """Catchability. Values in the table set its level; a schedule still gives its changes."""
    sigma: Spread | None = None
    """The SD of its log error, beyond the table's `se`. Without it, values in the table set it."""
    autocorrelation: Correlation = 0.0
    """Between one year's log error and the next."""
    abundance_power: Annotated[Drawn, Within(0, 3, open_low=True)] = 1.0
    """The index follows abundance to this power. Below 1 it is hyperstable."""
    creep: Annotated[Drawn, Within(-0.5, 0.5)] = 0.0
    """The yearly rise in catchability, from `from_year`: 0.02 is 2% a year."""
    whale_corrected: Flag = False
    """True if depredation does not lower it. Surveys and recruit indices always are."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(target is not None for target in (self.fleet, self.selectivity, self.age)) > 1:
            raise ValueError("give only one of fleet, selectivity and age.")

    @property
    def meets_whales(self) -> bool:
        return not self.whale_corrected and self.selectivity is None and self.age is None

    def trend(self, timeline: Timeline) -> Floats:
        """Catchability (year), relative to the first year's."""
        years = timeline.years
        creep = (1 + central(self.creep)) ** np.maximum(years - (self.from_year or timeline.first_catch_year), 0)
        schedule = by_year(self.q, years) if isinstance(self.q, Schedule) else np.ones(1)
        return creep * schedule / schedule[0]


@settings
class EvenBins:
    first: NonNegative
    """The lower edge of the first bin."""
    last: Positive
    """The lower edge of the last bin."""
    width: Positive
    """The width of a bin."""

    def __post_init__(self) -> None:
        if not 1 <= (self.last - self.first) / self.width < MAX_BINS:
            raise ValueError(f"first, last and width must give from 2 to {MAX_BINS} bins.")


Bins = Annotated[Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=MAX_BINS)] | EvenBins, Choice()]
LENGTH_BINS = EvenBins(first=30.0, last=180.0, width=5.0)


def lower_edges(bins: Bins) -> Floats:
    """The first bin also holds all that is below it, and the last all that is above."""
    if isinstance(bins, EvenBins):
        return bins.first + bins.width * np.arange((bins.last - bins.first) / bins.width + 1e-9, dtype=np.float64)
    return np.array(bins, dtype=np.float64)


def bin_edges(kind: TagClasses, bins: Bins | None, ages: Integers) -> Floats:
    """The lower edges of the classes in which ages or lengths are recorded."""
    if kind == "total":
        return np.zeros(1)
    return lower_edges(bins or LENGTH_BINS) if bins or kind == "length" else ages.astype(np.float64)


def _check_bins(bins: Bins | None) -> None:
    if bins is not None and (np.diff(lower_edges(bins)) <= 0).any():
        raise ValueError("bins are lower edges, and must rise.")


@settings
class Composition(Source):
    """Proportions by number in a fleet's catch, or in a survey's."""

    type: Literal["age", "length"]
    """What is recorded of each fish."""
    fleet: str | None = None
    """The fleet sampled; a lone fleet by default. A year in which it lands nothing has no sample."""
    index: str | None = None
    """Instead, the survey sampled."""
    sample_size: Annotated[Count, Field(le=MAX_FISH)] | None = None
    """Fish a year. For real data, the table's `sample_size` comes first, and the sum of its counts last."""
    bins: Bins | None = None
    """Lower edges in years or cm; the end bins are open. By default the table's, each age, or 5 cm from 30 to 180."""
    ageing_cv: Fraction = 0.0
    """Ageing error: normal about the true age, with this CV."""
    overdispersion: Dispersion = 1.0
    """The variance of a proportion over a multinomial's."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bins(self.bins)
        if self.fleet and self.index:
            raise ValueError("give only one of fleet and index.")
        if self.ageing_cv and self.type == "length":
            raise ValueError("ageing_cv is for ages; the spread of lengths is stock.growth.cv.")
        if self.sample_size and self.overdispersion > 1 and self.overdispersion >= self.sample_size:
            raise ValueError("overdispersion must be below sample_size.")


@settings
class Tagging(Source):
    """Releases are spread over ages as the year's landed catch. A year that is not simulated has no releases."""

    per_tonne: Annotated[Quantity, Within(0, 10_000)] | None = None
    """Fish released for each tonne landed."""
    reporting_rate: FractionQuantity = 1.0
    """The share of tags in the landed catch that are detected and reported."""
    initial_mortality: Annotated[Drawn, Within(0, 0.99)] = 0.0
    """The share of fish killed by tagging. They leave the stock."""
    initial_loss: Annotated[Drawn, Within(0, 0.99)] = 0.0
    """The share of tags lost at once from fish that live."""
    shedding: Annotated[Drawn, Within(0, 5)] = 0.0
    """The rate of tag loss, per year."""
    overdispersion: Dispersion = 1.0
    """The variance of recaptures over a Poisson's. It divides their log-likelihood."""
    mixing: tuple[NonNegative, ...] = ()
    """How much likelier a tagged fish is to be caught in its first, second, ... year after the year of release."""
    by: TagClasses | None = None
    """Whether fish are counted in `total`, by `age` or by `length`. By default as in the tables, or in total."""
    bins: Bins | None = None
    """Lower edges in years or cm. By default the tables', each age, or 5 cm from 30 to 180."""
    growth_retardation: NonNegative = 0.0
    """Years of growth that a tagged fish loses, for tags by length."""
    fit_within_first_year: Flag = True
    """Whether the table's `within_first_year` counts as recaptured, in years after the year of release."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bins(self.bins)

    @property
    def classes(self) -> TagClasses:
        return self.by or "total"

    @property
    def initial_retention(self) -> float:
        return (1 - central(self.initial_mortality)) * (1 - central(self.initial_loss))

    def mixing_by_liberty(self, years: int) -> Floats:
        """The multiplier of the chance of capture, by years since release."""
        return np.concatenate([[1.0], self.mixing, np.ones(years)])[: years + 1]


@settings
class Experiments(Source):
    """Local depletion experiments: lines of equal effort, set in turn on a patch. They add nothing to the catch."""

    fleet: str | None = None
    """The fleet that fishes them; a lone fleet by default."""
    series: Annotated[Count, Field(le=1000)]
    """Experiments a year."""
    lines: Annotated[Count, Field(ge=3, le=200)]
    """Lines in each."""
    patch_area: Positive
    """The area that an experiment depletes, km²."""
    fished_area: Positive
    """The area over which the exploitable biomass is spread, km²."""
    catchability: Probability
    """The mean share of a patch's fish that one line hooks."""
    catchability_sigma: NonNegative = 0.0
    """Lognormal variation in that share between patches."""
    density_sigma: NonNegative = 0.0
    """Lognormal variation in density between patches."""
    sigma: NonNegative = 0.0
    """Lognormal variation in that share between lines."""
    immigration: Fraction = 0.0
    """The share of a patch's losses so far that is made up between two lines."""
    whale_lines: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of lines on which the fleet's depredation falls."""
