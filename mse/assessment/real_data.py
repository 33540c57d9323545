"""An estimator's fit to a case's own tables, and operating models that start from one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.errors import warn
from mse.estimators.aspm.fit import AspmFitter
from mse.estimators.aspm.result import AspmFit
from mse.estimators.aspm.settings import Aspm
from mse.estimators.fitting.fit import NoData
from mse.scenario.components import conditioning_estimator
from mse.scenario.scenario import Case, Contents, belief_of
from operating_models.conditioning import FittedStart, OperatingModel, UnsupportedHistory, shortfall_shares
from operating_models.fishery import Fishery
from operating_models.support.quantities import drawn
from operating_models.support.streams import Streams

FAR_FACTOR = 1.5
NO_TABLES = "Real data come from the tables in [data]; `mse export` writes simulated ones."


def fit_aspm(contents: Contents, case: Case, name: str, seed: int) -> AspmFit:
    aspm, belief = case.estimators[name], case.belief
    assert isinstance(aspm, Aspm)
    fitter = AspmFitter(aspm, belief)
    try:
        fit = fitter.fit(belief.real_observations(), Streams(seed, 0).generator("fit"), starts=aspm.starts)
    except NoData as error:
        contents.refuse([f"{case.key}estimators.{name}: {error}. {NO_TABLES}"])
    fitted = [
        *fit.assembled.index_names,
        *fit.assembled.composition_names,
        *["tags"][: len(fit.assembled.problem.tags.groups)],
    ]
    for source in [*aspm.index_names(belief), *aspm.composition_names(belief), *["tags"][: aspm.fits_tags(belief)]]:
        if source not in fitted:
            warn(f"estimators.{name}: '{source}' has too few real values, or none, so this fit is without it.")
    return replace(fit, warnings=(*fit.warnings, *fitter.cautions(fit)))


@dataclass(frozen=True)
class Conditioner:
    """Starts replicates from draws of a fit. Where the past has drawn settings, each replicate is fitted again."""

    fishery: Fishery
    aspm: Aspm
    fit: AspmFit

    @cached_property
    def refits(self) -> bool:
        fishery = self.fishery
        fleets = tuple((f.selectivity, f.depredation, f.past_iuu_multiplier) for f in fishery.fleets.values())
        past = (fishery.stock, fishery.indices, fishery.tagging, fleets)
        return drawn(past, lambda key: 0.5) is not past

    def __call__(self, fishery: Fishery, generator: np.random.Generator | None) -> FittedStart:
        fit = self.fit
        if generator is None:
            return fit.start(fit.x, fishery.timeline.length)
        if self.refits:
            belief = belief_of(fishery)
            fit = AspmFitter(self.aspm, belief).fit(belief.real_observations(), generator, fit)
            if fit.reason:
                raise UnsupportedHistory(f"the fit did not converge: {fit.reason}.")
        return fit.start(fit.draws(generator, 1)[0], fishery.timeline.length)


def operating_model(contents: Contents, case: Case, seed: int, fit: AspmFit | None = None) -> OperatingModel:
    """The case as an operating model, conditioned on `fit` if one is given. It must support its catch history."""
    fishery, key = case.fishery, f"{case.key}stock.ssb0"
    if fishery.stock is None or (fishery.stock.ssb0 is None and fit is None):
        contents.refuse([f"{key}: simulating the stock needs this, in a [stock] section."])
    model = OperatingModel(fishery)
    if fit is None and (name := conditioning_estimator(fishery)):
        fit = fit_aspm(contents, case, name, seed)
        contents.refuse([f"{key}: the fit of '{name}' did not converge: {fit.reason}."] if fit.reason else [])
        for caution in fit.warnings:
            warn(f"{key}: in the fit of '{name}', {caution}.")
    if fit:
        for caution in fit.draws_disagree(Streams(seed, 0).generator("draws")):
            warn(f"{key}: {caution}.")
        model = OperatingModel(fishery, Conditioner(fishery, fit.settings, fit))
    try:
        world = model.at_mean()
    except UnsupportedHistory as error:
        contents.refuse(
            [
                f"{key}: the stock cannot support the catch history at mean recruitment: {error} Check its size, "
                "and that the catch is in tonnes."
            ]
        )
    # A fit that rests against the cap has said so itself.
    if not fit and (short := shortfall_shares(world.trajectory, fishery.timeline.history)).any():
        year = fishery.timeline.years[short.argmax()]
        warn(
            f"{contents.path}: {key}: the stock falls short of the catch history, at worst by {short.max():.2%} "
            f"in {year}."
        )
    if not 1 / FAR_FACTOR < world.strength_factor < FAR_FACTOR:
        warn(
            f"{contents.path}: {key}: to meet both the tonnes and the depletion, the past year classes have to be "
            f"{world.strength_factor:.2g} times their mean, which the future goes back to. Check that the two agree."
        )
    return model
