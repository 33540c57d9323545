"""The settings of the `surplus_production` estimator."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from mse.errors import suggest
from mse.estimators.fitting.parameters import Parameter, Prior
from mse.estimators.fitting.sampler import Sampled
from operating_models.fishery import Fishery
from operating_models.support.quantities import Lognormal
from operating_models.support.settings import Flag, NonNegative, Number, Positive, settings

FOX = 1.001


@settings
class InverseGamma:
    """The prior of a variance."""

    type: Literal["inverse_gamma"] = "inverse_gamma"
    shape: Positive
    """Its shape."""
    scale: Positive
    """Its scale."""


@settings
class ProductionPriors:
    k: Prior
    """Carrying capacity, in tonnes."""
    r: Prior
    """The intrinsic rate of growth."""
    initial_depletion: Prior = Lognormal(median=1.0, log_sd=0.1)
    """ψ: B/K in the first catch year."""
    process_variance: InverseGamma = InverseGamma(shape=4.0, scale=0.01)
    """σ², of ln B/K from year to year."""

    def __post_init__(self) -> None:
        self.parameters()

    def parameters(self) -> list[Parameter]:
        ranges = {"k": (1e-3, 1e12), "r": (1e-4, 10.0), "initial_depletion": (1e-3, 10.0)}
        priors = {name: getattr(self, name) for name in ranges}
        return [
            Parameter(name, prior.quantile(0.5), *ranges[name]).constrained(None, prior)
            for name, prior in priors.items()
        ]


@settings
class ProductionSettings(Sampled):
    quantities = ("depletion", "biomass", "unfished_biomass")
    depletion_is_of_ssb = False
    type: Literal["surplus_production"] = "surplus_production"
    priors: ProductionPriors
    shape: Annotated[Number, Field(ge=0.1, le=10)] | Literal["schaefer", "fox"] | None = None
    """m: 2 is `schaefer`, and 1.001 `fox`. With neither this nor `bmsy_over_k`, BMSY/K is 0.4."""
    bmsy_over_k: Annotated[Number, Field(ge=0.1, le=0.75)] | None = None
    """Sets the shape instead."""
    indices: tuple[str, ...] | None = None
    """The indices to fit; by default all but recruit indices."""
    fixed_sigma: NonNegative = 0.2
    """Added, in squares, to each value's `se`."""
    estimate_extra_sigma: Flag = True
    """Add a further variance τ² for each index."""
    q_prior: Literal["flat", "flat_in_log"] = "flat"
    """JABBA's is flat in q."""

    def __post_init__(self) -> None:
        if self.shape is not None and self.bmsy_over_k is not None:
            raise ValueError("give only one of shape and bmsy_over_k.")

    @property
    def m(self) -> float:
        if self.shape is None:
            from scipy.optimize import brentq

            target = math.log(self.bmsy_over_k or 0.4)
            m = brentq(lambda m: (-math.log(m) / (m - 1) if m != 1 else -1.0) - target, 0.05, 20.0)
        else:
            m = {"schaefer": 2.0, "fox": FOX}[self.shape] if isinstance(self.shape, str) else self.shape
        return FOX if abs(m - 1) < 1e-4 else float(m)

    @property
    def gives(self) -> frozenset[str]:
        return frozenset({*self.quantities, "msy"})

    def index_names(self, assumptions: Fishery) -> tuple[str, ...]:
        return self.indices or tuple(name for name, index in assumptions.indices.items() if index.age is None)

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        return frozenset({"catch", "indices"})

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        timeline = assumptions.timeline
        if not self.index_names(assumptions):
            yield "type: a production model needs an index. Add [indices.NAME], or a table as data.indices."
        for name in self.index_names(assumptions):
            real = assumptions.records.indices.get(name)
            if name not in assumptions.indices:
                yield f"indices: there is no index '{name}'. {suggest(name, assumptions.indices)}"
            elif (assumptions.indices[name].from_year or 9999) < timeline.first_catch_year or (
                real and (real.values[: timeline.first_catch_year - timeline.first_year] > 0).any()
            ):
                yield (
                    f"indices: '{name}' starts before the catch history, in which the model starts "
                    f"({timeline.first_catch_year}). Add those years to the catch table, with a catch of 0."
                )

    def describe(self) -> str:
        how = "MCMC" if self.method == "mcmc" else "its posterior mode"
        return f"A Bayesian surplus production model of shape {self.m:.3g}, fitted to catch and indices by {how}."
