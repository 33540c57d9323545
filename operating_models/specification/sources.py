"""The settings of each source of data."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from operating_models.specification.areas import Intensities
from operating_models.specification.curves import OgiveBySex
from operating_models.specification.steps import When
from operating_models.support.compiled import Floats, Integers
from operating_models.support.files import TableName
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

TagClasses = Literal["total", "age", "length"]
MAX_BINS = 500
MAX_FISH = 10**12


@settings
class DataSource:
    from_year: Year | None = None
    """The first year simulated; by default the first catch year."""
    to_year: Year | None = None
    """The last year simulated."""
    every: Years = 1
    """Simulated every so many years."""
    missing_years: tuple[Year, ...] = ()
    """Years that are not simulated."""
    missing_probability: Fraction = 0.0
    """The probability that a year is not simulated."""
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
class Index(DataSource):
    """A fleet's CPUE, a survey with its own `selectivity`, or a recruit index of one `age`."""

    fleet: str | None = None
    """The fleet whose exploitable biomass it follows; a lone fleet by default."""
    selectivity: OgiveBySex | None = None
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
    units: Literal["biomass", "numbers"] = "biomass"
    """Whether it follows tonnes or fish. A recruit index always follows fish."""
    when: When | None = None
    """When it is taken; by default as the catch is, just before the fishing."""
    areas: Intensities | None = None
    """For a survey or a recruit index: how fully it covers each area. An area left out is not covered."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(target is not None for target in (self.fleet, self.selectivity, self.age)) > 1:
            raise ValueError("give only one of fleet, selectivity and age.")
        if self.areas is not None and not self.is_survey:
            raise ValueError("areas is for a survey with its own selectivity or age. CPUE follows its fleet's areas.")

    @property
    def is_survey(self) -> bool:
        return self.selectivity is not None or self.age is not None

    @property
    def meets_whales(self) -> bool:
        return not self.whale_corrected and not self.is_survey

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


def _check_bins(bins: Bins | None, upper_edge: float | None) -> None:
    if bins is not None and (np.diff(lower_edges(bins)) <= 0).any():
        raise ValueError("bins are lower edges, and must rise.")
    if bins is not None and upper_edge is not None and upper_edge <= lower_edges(bins)[-1]:
        raise ValueError("upper_edge must be above the lower edge of the last bin.")


@settings
class Composition(DataSource):
    """Proportions by number in a fleet's catch, or in a survey's."""

    type: Literal["age", "length"]
    """What is recorded of each fish."""
    fleet: str | None = None
    """The fleet sampled; a lone fleet by default. A year in which it lands nothing has no sample."""
    index: str | None = None
    """Instead, the survey sampled."""
    selectivity: OgiveBySex | None = None
    """Or the selectivity of a sample that belongs to neither."""
    when: When | None = None
    """When it is taken; by default as its survey is, or as the catch."""
    by_sex: Flag | None = None
    """Whether each fish's sex is recorded. By default as in the table, or else if the top level has sexes."""
    sample_size: Annotated[Count, Field(le=MAX_FISH)] | None = None
    """Fish a year. For real data, the table's `sample_size` comes first, and the sum of its counts last."""
    bins: Bins | None = None
    """Lower edges in years or cm; the end bins are open. By default the table's, each age, or 5 cm from 30 to 180."""
    ageing_cv: Fraction = 0.0
    """Ageing error: normal about the true age, with this CV."""
    ageing_error: TableName | None = None
    """Instead, a table of the probability of each age read: `true_age, age, value`."""
    minus_group: Flag = True
    """Whether the first bin holds the fish below it. If not, they are left out of the sample."""
    upper_edge: Positive | None = None
    """Where the last bin ends. Fish from there on are left out of the sample."""
    overdispersion: Dispersion = 1.0
    """The variance of a proportion over a multinomial's."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bins(self.bins, self.upper_edge)
        if sum(target is not None for target in (self.fleet, self.index, self.selectivity)) > 1:
            raise ValueError("give only one of fleet, index and selectivity.")
        if (self.ageing_cv or self.ageing_error) and self.type == "length":
            raise ValueError("ageing_cv and ageing_error are for ages; the spread of lengths is stock.growth.cv.")
        if self.ageing_cv and self.ageing_error:
            raise ValueError("give only one of ageing_cv and ageing_error.")
        if self.sample_size and self.overdispersion > 1 and self.overdispersion >= self.sample_size:
            raise ValueError("overdispersion must be below sample_size.")


@settings
class TagSample:
    """The fish that tags are put on, or looked for in, where those are not simply the landed catch."""

    fleet: str | None = None
    """They are selected as by this fleet alone."""
    selectivity: OgiveBySex | None = None
    """Or by a selectivity of their own."""
    when: When | None = None
    """By default as the catch is, just before the fishing."""

    def __post_init__(self) -> None:
        if self.fleet and self.selectivity is not None:
            raise ValueError("give only one of fleet and selectivity.")


@settings
class Tagging(DataSource):
    """Releases are spread over ages as the year's landed catch. A year that is not simulated has no releases."""

    per_tonne: Annotated[Quantity, Within(0, 1_000_000)] | None = None
    """Fish released for each tonne landed."""
    reporting_rate: FractionQuantity = 1.0
    """The share of tags in the landed catch that are detected and reported."""
    initial_mortality: Annotated[Drawn, Within(0, 0.99)] = 0.0
    """The share of fish killed by tagging, where the table of releases does not give it."""
    initial_loss: Annotated[Drawn, Within(0, 0.99)] = 0.0
    """The share of tags lost at once from fish that live."""
    shedding: Annotated[Quantity, Within(0, 5)] = 0.0
    """The rate of tag loss, per year. A schedule gives it by year of release."""
    double_tagged: Flag = False
    """Each fish has two tags, each shed at that rate, and counts until it has lost both."""
    deaths_leave_stock: Flag = True
    """Whether fish killed by tagging leave the stock. In Casal2 they stay, untagged."""
    overdispersion: Dispersion = 1.0
    """The variance of recaptures over a Poisson's. It divides their log-likelihood."""
    mixing: tuple[NonNegative, ...] = ()
    """How much likelier a tagged fish is to be caught in its first, second, ... year after the year of release."""
    by: TagClasses | None = None
    """Whether fish are counted in `total`, by `age` or by `length`. By default as in the tables, or in total."""
    bins: Bins | None = None
    """Lower edges in years or cm. By default the tables', each age, or 5 cm from 30 to 180."""
    minus_group: Flag = True
    """Whether the first bin holds the fish below it. If not, they are neither tagged nor scanned."""
    upper_edge: Positive | None = None
    """Where the last bin ends. Fish from there on are neither tagged nor scanned."""
    by_sex: Flag | None = None
    """Whether each fish's sex is recorded, at release too. By default as in the tables, or else not."""
    released: TagSample = TagSample()
    """The fish that are tagged, where the table of releases names no fleet."""
    scanned: TagSample = TagSample()
    """For tags by length: the fish that the `aspm` takes those scanned to be a sample of."""
    growth_retardation: NonNegative = 0.0
    """Years of growth that a tagged fish loses, for tags by length."""
    fit_within_first_year: Flag = True
    """Whether the table's `within_first_year` counts as recaptured, in years after the year of release."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bins(self.bins, self.upper_edge)

    @property
    def classes(self) -> TagClasses:
        return self.by or "total"

    def still_tagged(self, release_year: int | Integers, years_at_large: Floats) -> Floats:
        """The share of fish not yet lost through shedding: exp(−rate t), or with two tags 1 − (1 − exp(−rate t))²."""
        one = np.exp(-by_year(self.shedding, np.atleast_1d(release_year)) * years_at_large)
        return np.maximum(one * (2 - one) if self.double_tagged else one, 1e-300)

    def mixing_by_liberty(self, years: int) -> Floats:
        """The multiplier of the probability of capture, by years since release."""
        return np.concatenate([[1.0], self.mixing, np.ones(years)])[: years + 1]


@settings
class Experiments(DataSource):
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
