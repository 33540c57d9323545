"""An estimator's fit to a case's own tables, and operating models that start from one."""

from dataclasses import dataclass, replace
from functools import cached_property

import joblib
import numpy as np

from mse.errors import listing, suggest, warn
from mse.estimators.aspm.assembler import Assembler
from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.fit import AspmFitter
from mse.estimators.aspm.result import AspmFit, start_at
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.fitting.fit import NoData
from mse.scenario.components import conditioning_estimator
from mse.scenario.scenario import Case, Contents, assumptions_of
from operating_models.conditioning import FittedStart, OperatingModel, UnsupportedHistory, shortfall_shares
from operating_models.fishery import Fishery
from operating_models.support.compiled import Floats
from operating_models.support.quantities import drawn
from operating_models.support.streams import Streams

FAR_FACTOR = 1.5
NO_TABLES = "Real data come from the tables in [data]; `mse export` writes simulated ones."


def fit_aspm(contents: Contents, case: Case, name: str, seed: int) -> AspmFit:
    aspm, assumptions = case.estimators[name], case.assumptions
    assert isinstance(aspm, AspmSettings)
    fitter = AspmFitter(aspm, assumptions)
    try:
        observations, generator = assumptions.real_observations(), Streams(seed, 0).generator("fit")
        fit = fitter.fit(
            observations, generator, starts=aspm.starts, cores=joblib.cpu_count() if aspm.method == "mcmc" else 1
        )
    except NoData as error:
        contents.refuse([f"{case.key}estimators.{name}: {error}. {NO_TABLES}"])
    assembled = fit.assembled
    fitted = [
        *assembled.index_names,
        *assembled.composition_names,
        *(["tags"] if len(assembled.data.tags.rows) else []),
    ]
    for source in [
        *aspm.index_names(assumptions),
        *aspm.composition_names(assumptions),
        *(["tags"] if aspm.fits_tags(assumptions) else []),
    ]:
        if source not in fitted:
            warn(f"estimators.{name}: '{source}' has too few real values, or none, so this fit is without it.")
    return replace(fit, warnings=(*fit.warnings, *fitter.cautions(fit)))


@dataclass(frozen=True)
class Conditioner:
    """Starts replicates from draws of a fit. Where the past has drawn settings, each replicate is fitted again."""

    fishery: Fishery
    aspm: AspmSettings
    fit: AspmFit

    @cached_property
    def refits(self) -> bool:
        return _has_drawn_past(self.fishery)

    def __call__(self, fishery: Fishery, generator: np.random.Generator | None) -> FittedStart:
        fit = self.fit
        if generator is None:
            return start_at(fit.assembled, fit.x, fishery.timeline.length)
        if self.refits:
            assumptions = assumptions_of(fishery)
            fit = AspmFitter(self.aspm, assumptions).fit(assumptions.real_observations(), generator, fit)
            if fit.reason:
                raise UnsupportedHistory(f"the fit did not converge: {fit.reason}.")
        return start_at(fit.assembled, fit.draws(generator, 1)[0], fishery.timeline.length)


@dataclass(frozen=True)
class GivenDraws:
    """Starts replicates from draws of a fit that was made elsewhere, each as likely."""

    assembled: Assembled
    draws: Floats  # (draw, parameter), on the working scale

    def __call__(self, fishery: Fishery, generator: np.random.Generator | None) -> FittedStart:
        if generator:
            return start_at(self.assembled, self.draws[generator.integers(len(self.draws))], fishery.timeline.length)
        # As for our own posterior: the median of each parameter, but the mean of each strength.
        strengths, x = self.assembled.layout.strength_parameters, np.median(self.draws, axis=0)
        x[strengths] = np.log(np.exp(self.draws[:, strengths]).mean(axis=0))
        return start_at(self.assembled, x, fishery.timeline.length)


def _given_draws(contents: Contents, case: Case, name: str) -> GivenDraws:
    aspm, given, key = case.estimators[name], case.fishery.records.draws, f"{case.key}stock.ssb0.draws"
    assert isinstance(aspm, AspmSettings)
    if _has_drawn_past(case.fishery):
        contents.refuse([f"{key}: these draws belong to one past, so its settings cannot be distributions."])
    try:
        assembled = Assembler(aspm, case.assumptions).assemble(case.assumptions.real_observations())
    except NoData as error:
        contents.refuse([f"{case.key}estimators.{name}: {error}. {NO_TABLES}"])
    known = assembled.parameters.index
    contents.refuse(
        f"{key}: '{name}' estimates no '{each}'. {suggest(each, known)}" for each in given if each not in known
    )
    # An operating model takes its indices' level and error from their residuals.
    needed = [each for each in known if not each.startswith(("q_", "process_error_"))]
    contents.refuse(
        f"{key}: it has no values of '{each}', which '{name}' estimates." for each in needed if each not in given
    )
    draws = np.tile(assembled.parameters.start, (len(given["ssb0"]), 1))
    for each, values in given.items():
        draws[:, known[each]] = [assembled.parameters.all[known[each]].working(max(value, 1e-300)) for value in values]
    return GivenDraws(assembled, draws)


def _has_drawn_past(fishery: Fishery) -> bool:
    fleets = tuple((f.selectivity, f.depredation, f.past_iuu_multiplier) for f in fishery.fleets.values())
    indices = tuple(replace(index, areas=None) for index in fishery.indices.values())
    past = (replace(fishery.age_structured, ssb0=None), indices, fishery.tagging, fleets)
    return drawn(past, lambda key: 0.5) is not past


def operating_model(contents: Contents, case: Case, seed: int, fit: AspmFit | None = None) -> OperatingModel:
    """The case as an operating model, conditioned on `fit` if one is given. It must support its catch history."""
    fishery, key = case.fishery, f"{case.key}stock.ssb0"
    if fishery.stock is None or (fishery.stock.ssb0 is None and fit is None):
        contents.refuse([f"{key}: simulating the stock needs this, in a [stock] section."])
    model = OperatingModel(fishery)
    name = "" if fit else conditioning_estimator(fishery)
    if name and fishery.records.draws:
        model = OperatingModel(fishery, _given_draws(contents, case, name))
    elif name:
        fit = fit_aspm(contents, case, name, seed)
        contents.refuse([f"{key}: the fit of '{name}' did not converge: {fit.reason}."] if fit.reason else [])
        for caution in fit.warnings:
            warn(f"{key}: in the fit of '{name}', {caution}.")
    if fit:
        for caution in fit.draws_disagree(Streams(seed, 0).generator("draws")):
            warn(f"{key}: {caution}.")
        model = OperatingModel(fishery, Conditioner(fishery, fit.settings, fit))
    try:
        replicate = model.at_mean()
    except UnsupportedHistory as error:
        confined = listing(f"fleets.{name}.areas" for name, fleet in fishery.fleets.items() if fleet.areas)
        grounds = f" Or {confined} may leave too few fish within reach." if confined else ""
        contents.refuse(
            [
                f"{key}: the stock cannot support the catch history at mean recruitment: {error} Check its size, "
                f"and that the catch is in tonnes.{grounds}"
            ]
        )
    # A fit that rests against the cap has said so itself.
    if not fit and (short := shortfall_shares(replicate.trajectory, fishery.timeline.history)).any():
        year = fishery.timeline.years[short.argmax()]
        warn(
            f"{contents.path}: {key}: the stock falls short of the catch history, at worst by {short.max():.2%} "
            f"in {year}."
        )
    if not 1 / FAR_FACTOR < replicate.strength_factor < FAR_FACTOR:
        warn(
            f"{contents.path}: {key}: to meet both the tonnes and the depletion, the past year classes have to be "
            f"{replicate.strength_factor:.2g} times their mean, which the future goes back to. Check that they agree."
        )
    return model
