"""The settings of the `aspm` estimator."""

from dataclasses import field
from typing import Annotated, Literal

from pydantic import Field

from mse.errors import listing
from mse.estimators.estimator import QUANTITIES
from mse.estimators.fitting.parameters import Prior
from mse.estimators.fitting.sampler import Sampled
from operating_models.fishery import Fishery
from operating_models.support.quantities import Scheduled, Within
from operating_models.support.settings import (
    Choice,
    Count,
    Flag,
    Fraction,
    NonNegative,
    Positive,
    Whole,
    Year,
    Years,
    settings,
)

GROUPS = ("ssb0", "recruitment", "selectivity", "maturity", "length_cv", "natural_mortality")


@settings
class StrengthAverage:
    """Casal2's `vector_average`: multiplier × (the mean of the strengths − target)², before standardising."""

    multiplier: NonNegative
    """The weight of the penalty."""
    target: Positive = 1.0
    """The mean wanted."""
    years: tuple[Year, Year] | None = None
    """The first and the last year averaged; all of them by default."""


@settings
class StrengthSmoothing:
    """Casal2's `vector_smoothing`: multiplier × Σ (differences between one year's strength and the next)²."""

    multiplier: NonNegative
    """The weight of the penalty."""
    order: Annotated[Count, Field(le=5)] = 1
    """How many times the strengths are differenced."""
    in_logs: Flag = True
    """Whether the differences are of logarithms."""
    years: tuple[Year, Year] | None = None
    """The first and the last year smoothed; all of them by default."""


@settings
class AspmSettings(Sampled):
    quantities = QUANTITIES
    type: Literal["aspm"] = "aspm"
    data: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """What to fit: any of `indices`, `compositions`, `tags`, or one source by its name. All there is, by default."""
    estimate: tuple[str, ...] | None = None
    """Any of `ssb0`, `recruitment`, `selectivity` (where there are compositions), `maturity`, `length_cv` and
    `natural_mortality`, or a parameter by its name or kind. By default `ssb0`, and `recruitment` if its σ is not 0."""
    priors: dict[str, Prior] = field(default_factory=dict)
    """By parameter, such as `ssb0`, `natural_mortality`, `longline_a50` or `recruitment_1990`, or by kind, as `a50`."""
    bounds: dict[str, tuple[NonNegative, NonNegative]] = field(default_factory=dict)
    """The lowest and highest value, by the same names."""
    fixed: dict[str, NonNegative] = field(default_factory=dict)
    """Parameters held at these values, such as `q_survey = 1` for an estimate of absolute biomass."""
    same: dict[str, str] = field(default_factory=dict)
    """Parameters that each take the value of another."""
    prior_scale: Literal["log", "natural"] = "log"
    """The scale on which the mode is taken of a `lognormal` or `log_uniform` prior given here. Casal2's is natural."""
    modes_in_logs: tuple[str, ...] = ()
    """Parameters whose mode is taken on the log scale whatever their prior, as with Casal2's `log` transformation."""
    weights: dict[str, Annotated[Scheduled, Within(0)]] = field(default_factory=dict)
    """Multiplies the log-likelihood of a source, or of `tags`. A schedule weights by year, and 0 leaves a year out."""
    process_error: dict[str, Annotated[NonNegative | Literal["estimate"], Choice()]] = field(default_factory=dict)
    """By index, a CV added as in Casal2, or `estimate`. By composition, a sample size N: 1/n becomes 1/n + 1/N."""
    index_likelihood: Literal["median", "mean"] = "median"
    """Whether q × abundance is the median of an index or, as in Casal2, its mean."""
    delta: dict[str, Fraction] = field(default_factory=dict)
    """By multinomial composition, or for `tags` by length: Casal2's δ, which keeps expected shares away from 0."""
    francis_weighting: Flag = False
    """Scale the sample sizes of multinomial compositions by Francis's method TA1.8."""
    max_francis_multiplier: Positive = 1.0
    """The most that Francis weighting multiplies a sample size by: by default it never raises one."""
    length_likelihood: Literal["lognormal", "multinomial"] = "lognormal"
    """Brandão's lognormal, with its σ in closed form, or the multinomial that ages have."""
    tags_by_release: Flag = False
    """Fit each release year's recaptures apart, as Casal2 does, rather than each year's total, as Brandão does."""
    years_at_liberty: Years | None = None
    """Fit recaptures only this many years after release. It implies `tags_by_release`, as `tagging.mixing` does."""
    tags_sexes_alike: Flag = False
    """Take the same share of both sexes of an age to be tagged, as Casal2 does with `compatibility_option casal`."""
    recent_years: Whole = 7
    """The last so many year classes are not estimated: their strength is 1, and projections redraw them."""
    first_recruitment_year: Year | None = None
    """The first year class estimated; by default the stock's first year."""
    standardise_strengths: Flag = False
    """Scale the estimated year classes to a mean of 1."""
    standardise_years: tuple[Year, Year] | None = None
    """Instead, scale those of these years, first and last. In the loop, the last moves on with the data."""
    strength_priors: Literal["raw", "standardised"] = "raw"
    """Whether the priors are on the strengths before that scaling, or after it, as with Casal2's simplex."""
    strength_average: StrengthAverage | None = None
    strength_smoothing: StrengthSmoothing | None = None
    bias_adjustment: Literal["ramp", "full"] = "ramp"
    """At the mode, lower each log strength's prior mean as far as the data show that year class, or always by σ²/2."""
    recruit_index: str | None = None
    """Take recruitment as this index times an estimated scale, with no stock-recruit curve."""
    unreported_catch_years: tuple[Year, ...] = ()
    """Estimate a further catch in each of these years."""
    unreported_catch_fleet: str | None = None
    """The fleet whose selectivity that catch has; a lone fleet by default."""
    separate_q_years: dict[str, tuple[Year, ...]] = field(default_factory=dict)
    """By index: years that each have their own catchability."""
    separate_mortality_years: tuple[Year, ...] = ()
    """Estimate natural mortality apart in each of these years."""
    starts: Annotated[Count, Field(le=200)] = 20
    """Searches from scattered starts, on real data."""

    def __post_init__(self) -> None:
        if self.estimate is not None and "ssb0" not in self.estimate:
            raise ValueError("estimate must include 'ssb0', since estimators are never told it.")
        if self.recruit_index and "recruitment" in (self.estimate or ()):
            raise ValueError("recruitment cannot both be estimated and come from recruit_index.")
        if self.standardise_strengths and self.standardise_years:
            raise ValueError("give only one of standardise_strengths and standardise_years.")
        if self.strength_priors == "standardised" and not (self.standardise_strengths or self.standardise_years):
            raise ValueError('strength_priors = "standardised" needs standardise_strengths or standardise_years.')

    def estimated(self, assumptions: Fishery) -> tuple[str, ...]:
        if self.estimate is not None:
            return self.estimate
        varies = assumptions.year_classes.sigma.any() and not self.recruit_index
        return ("ssb0", "recruitment") if varies else ("ssb0",)

    def fits(self, kind: str, name: str) -> bool:
        return self.data is None or kind in self.data or name in self.data

    def index_names(self, assumptions: Fishery) -> list[str]:
        return [name for name in assumptions.indices if self.fits("indices", name) and name != self.recruit_index]

    def composition_names(self, assumptions: Fishery) -> list[str]:
        return [name for name in assumptions.compositions if self.fits("compositions", name)]

    def fits_tags(self, assumptions: Fishery) -> bool:
        return assumptions.tagging is not None and self.fits("tags", "tags")

    def finds_variance(self, index: str, assumptions: Fishery) -> bool:
        process = self.process_error.get(index)
        return process == "estimate" or (process is None and assumptions.indices[index].sigma is None)

    def is_lognormal(self, composition: str, assumptions: Fishery) -> bool:
        return assumptions.compositions[composition].type == "length" and self.length_likelihood == "lognormal"

    @property
    def gives(self) -> frozenset[str]:
        has_year_classes = self.estimate is None or "recruitment" in self.estimate or self.recruit_index
        return frozenset({*QUANTITIES, "msy", "age_structure", *(["year_classes"] if has_year_classes else [])})

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        used = {
            "indices": self.index_names(assumptions) or self.recruit_index,
            "compositions": self.composition_names(assumptions),
            "tags": self.fits_tags(assumptions),
        }
        return frozenset({"catch", *(kind for kind, any_ in used.items() if any_)})

    def describe(self) -> str:
        how = "MCMC" if self.method == "mcmc" else "penalised likelihood"
        words = {"ssb0": "SSB0", "length_cv": "the CV of length at age", "natural_mortality": "natural mortality"}
        default = ("ssb0",) if self.recruit_index else ("ssb0", "any variation in recruitment")
        estimated = [words.get(name, name) for name in self.estimate or default if name in GROUPS or name in default]
        if others := len(set(self.estimate or ()) - set(GROUPS)):
            estimated.append(f"{others} other parameters" if others > 1 else "one other parameter")
        by_year = {"unreported catch": self.unreported_catch_years, "natural mortality": self.separate_mortality_years}
        by_year |= {f"the q of {name}": years for name, years in self.separate_q_years.items()}
        estimated += [f"{what} in {listing(map(str, years))}" for what, years in by_year.items() if years]
        recruits = f" Recruitment follows the index '{self.recruit_index}'." if self.recruit_index else ""
        data = listing(self.data or ["all the data"])
        return f"An age-structured model fitted to {data} by {how}, estimating {listing(estimated)}.{recruits}"
