"""The sections of a scenario file. The fishery's own settings are in `operating_models`."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import Field

from harvest_rules.limits import Limits
from harvest_rules.precautionary import Criteria
from operating_models.specification.areas import Area
from operating_models.specification.fleets import Fleet, Implementation
from operating_models.specification.sampling import Sampling
from operating_models.specification.sources import Composition, Experiments, Index, Tagging
from operating_models.specification.stock import Stock
from operating_models.support.files import TableName
from operating_models.support.settings import Count, NonNegative, Number, Whole, Years, settings

FORMAT = 1
MAX_REPLICATES = 1_000_000
Replicates = Annotated[Count, Field(le=MAX_REPLICATES)]


@settings
class Simulation:
    replicates: Replicates = 200
    """Random futures for each operating model and procedure, and the draws of `mse yield`."""
    years: Years = 35
    """Years projected, from the year after the last catch."""
    seed: Whole = 1
    """The same seed gives the same results."""


@settings
class Data:
    """Tables, each a path or a table file."""

    catch: TableName | None = None
    """`year, fleet, catch, iuu`, in tonnes, with no year left out. `fleet` and `iuu` are optional."""
    indices: TableName | None = None
    """`year, index, value, se`. `se`, the SD of the logarithm, is optional, or may be given as `cv`."""
    compositions: TableName | None = None
    """`year, composition, age` or `length, value, sample_size`, and optionally `sex`. Counts or proportions."""
    tag_releases: TableName | None = None
    """`year, released`, and optionally `age` or `length`, `sex`, `as_fleet` and `share_killed`."""
    tag_recaptures: TableName | None = None
    """`release_year, year, recaptured, within_first_year`, in the releases' classes, and optionally
    `likelihood_weight` and `share_reported`."""
    tag_scanned: TableName | None = None
    """`year, length, scanned`: the fish checked for tags, for tags by length."""


@settings
class FisherySections:
    """The sections that an operating model or a sensitivity may change."""

    stock: Stock | None = None
    areas: dict[str, Area] = field(default_factory=dict)
    fleets: dict[str, Fleet] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    compositions: dict[str, Composition] = field(default_factory=dict)
    tagging: Tagging | None = None
    experiments: Experiments | None = None
    implementation: Implementation = Implementation()
    data: Data = Data()


@settings
class Procedure(Limits):
    """A rule, the estimator that feeds it, and its timing."""

    rule: Any
    """A table with a `type`, and that rule's settings."""
    estimator: str | None = None
    """The name of an estimator, if the rule needs one."""
    interval: Years = 1
    """A limit is set for the first projection year and every so many years after."""
    lag: Years = 1
    """The limit for year y uses data through y − lag."""
    initial_limit: NonNegative | None = None
    """The limit in the year before the projection; by default the last landed catch."""
    limit_basis: Literal["net", "gross"] = "net"
    """A net limit is all landed. A gross one has the depredation assumed taken out of it."""
    sampling: Sampling | None = None
    """Its own sampling in the projection: more or fewer tags, ages or surveys."""
    title: str = ""
    """Its name in the report, in a few plain words."""
    description: str = ""
    """Added to the report's own words for it."""


@settings
class Variant:
    """Besides these keys, it holds its changes to the top level, in the top level's keys."""

    title: str = ""
    """Its name in the report, in a few plain words."""
    description: str = ""
    """Added to the report's own words for it."""
    role: Literal["reference", "robustness"] = "reference"
    """Robustness cases stand apart from the weighted reference set."""
    weight: NonNegative = 1.0
    """Its weight in the reference set."""
    sensitivity: str | None = None
    """Start from this sensitivity's changes."""


@settings
class GridLevel:
    """Besides these keys, it holds its changes to the top level, as an operating model does."""

    title: str = ""
    """Its name in the report, in a few plain words."""
    description: str = ""
    """Added to the report's own words for it."""
    weight: NonNegative = 1.0
    """A cell's weight is the product of its levels', scaled so that the cells' add up to 1."""
    sensitivity: str | None = None
    """Start from this sensitivity's changes."""


@settings
class Objective:
    """With none, the CCAMLR criteria are the objectives."""

    metric: str
    """The name of a performance statistic."""
    at_least: Number | None = None
    """The lowest value that meets it."""
    at_most: Number | None = None
    """The highest value that meets it."""
    tolerance: NonNegative = 0.0
    """A value this near to a bound, on either side, is on target. In the statistic's unit: 0.02 for 2 points."""

    def __post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give at_least or at_most.")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most.")


@settings
class SourceNote:
    """Where an input comes from, for the report."""

    status: Literal["published", "assumed", "simulated"]
    """What kind of input it is."""
    what: str
    """The input."""
    source: str = ""
    """Its source, or the reason for the assumption."""


@settings
class ScenarioFile(FisherySections):
    format: Literal[1] = 1
    """The version of this format."""
    title: str = ""
    """The report's title."""
    description: str = ""
    """A paragraph for the report's first page."""
    simulation: Simulation = Simulation()
    ccamlr_yield: Criteria = Criteria()
    """The criteria of `mse yield` and `mse assess`."""
    estimators: dict[str, Any] = field(default_factory=dict)
    """Each has a `type`, and that estimator's settings."""
    procedures: dict[str, Procedure] = field(default_factory=dict)
    operating_models: dict[str, dict[str, Any]] = field(default_factory=dict)
    """How the truth differs from the top level. With none, and no grid, there is one called `base`."""
    grid: dict[str, Any] = field(default_factory=dict)
    """Axes of uncertainty, each a table of levels, crossed into a reference set. `exclude` lists the cells to leave
    out, as in `[{ AXIS = "LEVEL", OTHER = ["LEVEL", "LEVEL"] }]`."""
    sensitivities: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Changes to the top level or its estimators, for `mse assess` to fit, each with an optional `description`."""
    objectives: dict[str, Objective] = field(default_factory=dict)
    sources: tuple[SourceNote, ...] = ()
