"""Fitting the age-structured model, and deciding whether the fit can be believed."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harvest_rules.knowledge import Estimate
from mse.estimators.aspm import bias_ramp, francis
from mse.estimators.aspm.assembler import Assembler
from mse.estimators.aspm.data import Assembled
from mse.estimators.aspm.objective import log_density
from mse.estimators.aspm.result import AspmFit
from mse.estimators.aspm.search import mpd_from, predicted, scattered_starts
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.aspm.work_space import DERIVED
from mse.estimators.estimator import failed
from mse.estimators.fitting.fit import NoData, at_bounds
from mse.estimators.fitting.optimiser import CONVERGED, REASONS, Optimum, best_of, carried_over
from mse.estimators.fitting.parameters import WORKING_PRECISION, prior_penalty
from mse.estimators.fitting.sampler import Posterior, sample, until_mixed
from operating_models.conditioning import MAX_SHORTFALL, shortfall_shares
from operating_models.fishery import Fishery
from operating_models.observations import Observations
from operating_models.population.dynamics import CAP
from operating_models.support.compiled import Floats

PROFILE_DROP = 1.92  # Half the 95% point of χ² with one degree of freedom.
WIDE = 0.25  # A standard error of ln SSB0 from which a refit in the loop checks the profile again.
RIVAL = 5.0  # Log-likelihood units within which another optimum is worth knowing of.
REFITS = 25  # The most in which the Francis weights and the bias ramp may settle.
FRANCIS_TOLERANCE = 0.02
RAMP_TOLERANCE = 0.002  # On any year class's prior mean.
CARRIED_RAMP_EFFECT = 0.005  # The ramp of the last fit will do, unless a refit would move an estimate by this share.


class AspmFitter:
    def __init__(self, aspm: AspmSettings, assumptions: Fishery) -> None:
        self.aspm, self.assumptions, self.assembler = aspm, assumptions, Assembler(aspm, assumptions)
        self._first: tuple[bytes, Estimate] | None = None

    def __call__(
        self, observations: Observations, previous: Estimate | None, generator: np.random.Generator
    ) -> Estimate:
        """A real history gives all replicates the same first data, so a first fit that drew nothing is kept."""
        if previous:
            return self._estimate(observations, previous, generator)
        data, before = pickle.dumps(observations), generator.bit_generator.state
        if self._first and self._first[0] == data:
            return self._first[1]
        estimate = self._estimate(observations, None, generator)
        self._first = (data, estimate) if generator.bit_generator.state == before else None
        return estimate

    def _estimate(
        self, observations: Observations, previous: Estimate | None, generator: np.random.Generator
    ) -> Estimate:
        try:
            fit = self.fit(observations, generator, previous.model.fit if previous and previous.model else None)
        except NoData as error:
            return failed(str(error))
        return fit.estimate(DERIVED, None if fit.reason else fit.stock())

    def fit(
        self,
        observations: Observations,
        generator: np.random.Generator,
        previous: AspmFit | None = None,
        starts: int = 1,
        cores: int = 1,
    ) -> AspmFit:
        """From `previous` if that converges, or else from the best of `starts` fresh ones. MCMC uses `cores`."""
        scales = dict(previous.sample_scales) if previous else {}
        assembled = self.assembler.assemble(observations)
        if scales:
            assembled.scale_samples(scales)
        ramped = assembled.layout.ramped
        if previous and len(previous.ramp):
            bias_ramp.apply(assembled, ramped, bias_ramp.carried_over(previous.ramp, len(ramped)))
        modes = [self._from_previous(assembled, previous, scales)] if previous else []
        fresh = not modes or modes[0].status != CONVERGED or starts > 1
        if fresh:
            modes += [mpd_from(assembled, start) for start in scattered_starts(assembled, generator, starts)]
            if starts == 1 and best_of(modes).status != CONVERGED:
                modes += [mpd_from(assembled, start) for start in scattered_starts(assembled, generator, 4)[1:]]
        best = best_of(modes)
        rivals = _rivals(modes, best)
        best, ramp, reason = self._settled(assembled, best, scales, is_carried=previous is not None)
        reason = _fault(assembled, best, fresh) or reason
        held = [assembled.parameters.all[index].name for index in (best.search.free == 0).nonzero()[0] if index]
        fit = AspmFit(
            parameters=assembled.parameters,
            optimum=best,
            reason=reason,
            warnings=(*rivals, *at_bounds(held)),
            ramp=np.zeros(0) if reason else ramp,
            assembled=assembled,
            assumptions=self.assumptions,
            sample_scales=scales,
            settings=self.aspm,
        )
        return self._sampled(fit, modes, generator, cores) if self.aspm.method == "mcmc" and not reason else fit

    def _from_previous(self, assembled: Assembled, previous: AspmFit, scales: dict[str, float]) -> Optimum:
        parameters = assembled.parameters
        curvature = 2 * np.maximum(parameters.priors[:, WORKING_PRECISION], 1.0)
        start, hessian = carried_over(
            previous.optimum, previous.parameters.index, parameters.index, parameters.start, curvature
        )
        # Francis weights need no Hessian, so let them settle before it is measured.
        for _ in range(REFITS if self.aspm.francis_weighting else 0):
            search = mpd_from(assembled, start, hessian, measured=False).search
            start, hessian = search.x, search.hessian
            if not self._reweighted(assembled, start, scales):
                break
        return mpd_from(assembled, start, hessian)

    def _settled(
        self, assembled: Assembled, best: Optimum, scales: dict[str, float], is_carried: bool
    ) -> tuple[Optimum, Floats, str]:
        """Refit until the Francis weights, which are updated in `scales`, and the bias ramp follow from the fit."""
        ramped, unsettled = assembled.layout.ramped, ""
        for refit in range(REFITS):
            used = bias_ramp.current(assembled, ramped)
            means = bias_ramp.prior_means(assembled, best, ramped) if best.status == CONVERGED else used
            if self.aspm.francis_weighting and self._reweighted(assembled, best.x, scales):
                unsettled = "the Francis weights"
            elif np.abs(means - used).max(initial=0) >= RAMP_TOLERANCE and (
                not is_carried or bias_ramp.effect(assembled, best, ramped, means) >= CARRIED_RAMP_EFFECT
            ):
                unsettled = "the bias ramp"
            else:
                return best, means, ""
            # Ever shorter steps stop a ramp that swings between two fits.
            bias_ramp.apply(assembled, ramped, used + (means - used) / max(refit - 3, 1))
            best = mpd_from(assembled, best.x, best.search.hessian)
        return best, means, f"{unsettled} did not settle"

    def _reweighted(self, assembled: Assembled, x: Floats, scales: dict[str, float]) -> bool:
        """Whether the Francis weights that follow from `x` differ from `scales`. If so, they take their place."""
        predicted(assembled, x)
        wanted = {
            name: min(scales.setdefault(name, 1.0) * change, self.aspm.max_francis_multiplier)
            for name, change in francis.multipliers(assembled).items()
        }
        if differ := any(abs(scale / scales[name] - 1) >= FRANCIS_TOLERANCE for name, scale in wanted.items()):
            scales.update(wanted)
            assembled.scale_samples(scales)
        return differ

    def cautions(self, fit: AspmFit) -> Iterator[str]:
        """What a reader of this fit should know, beyond its own warnings."""
        if self.aspm.francis_weighting:
            yield from francis.cautions(fit.assembled)
        if (capped := fit.model_at(fit.x).trajectory.is_capped[: fit.years]).any():
            years = ", ".join(map(str, self.assumptions.timeline.years[: fit.years][capped]))
            yield (
                f"the stock rests against the cap on exploitation: in {years}, the catch asks for over {CAP:.0%} of an "
                "age class. The cap, not the data, may be setting its size"
            )

    def _sampled(self, fit: AspmFit, modes: list[Optimum], generator: np.random.Generator, cores: int) -> AspmFit:
        near = [mode for mode in modes if mode.status == CONVERGED and abs(mode.value - fit.optimum.value) < RIVAL]
        near.sort(key=lambda mode: mode.value)
        problems = [fit.assembled.apart().problem for _ in range(min(cores, self.aspm.chains))]

        def reported(posterior: Posterior) -> dict[str, Floats]:
            natural = fit.parameters.natural(posterior.draws)
            draws = {name: natural[..., index] for name, index in fit.parameters.index.items()}
            return draws | {name: np.exp(posterior.derived[..., index]) for index, name in enumerate(DERIVED)}

        run = partial(sample, log_density, problems, [fit.optimum, *near], fit.parameters.tilt, self.aspm, generator)
        posterior, chains = until_mixed(run, reported)
        return replace(fit, posterior=posterior, chains=chains, reason=chains.failure, warnings=chains.warnings)


def _fault(assembled: Assembled, best: Optimum, fresh: bool) -> str:
    """Why this is no estimate, in words; empty if it is one."""
    parameters, problem = assembled.parameters, assembled.problem
    if best.x[0] >= parameters.upper[0]:
        return "the likelihood keeps improving as SSB0 grows to its upper bound, so the data do not determine SSB0"
    if best.x[0] <= parameters.lower[0]:
        return "SSB0 is at its lower bound"
    if fresh or best.status != CONVERGED or best.covariance.derived_errors[0] > WIDE:
        largest = mpd_from(assembled, best.x, held={0: parameters.upper[0]})
        drop = _without_ssb0_prior(assembled, largest) - _without_ssb0_prior(assembled, best)
        if drop < PROFILE_DROP:
            how = "better" if drop < -1e-3 else "nearly as well"
            return f"a stock at the upper bound of SSB0 fits {how}, so the data do not determine SSB0"
    if best.status != CONVERGED:
        return REASONS[best.status]
    predicted(assembled, best.x)
    trajectory = problem.model.trajectory
    if (
        trajectory.realised[: assembled.years].min() < 1
        and shortfall_shares(trajectory, assembled.years).max() > MAX_SHORTFALL
    ):
        return "the fitted stock could not have given the catch"
    indices = assembled.data.indices
    for index in indices.sources["finds_variance"].nonzero()[0] if len(best.x) > 1 else ():
        if indices.known_variance[index].max() + problem.fits.indices.extra_variance[index] < 2e-6:
            return "the model passes through every value of an index whose sigma it estimates. Give that index a sigma"
    return ""


def _without_ssb0_prior(assembled: Assembled, optimum: Optimum) -> float:
    return optimum.value - prior_penalty(optimum.x[:1], assembled.parameters.priors, np.zeros(1))


def _rivals(modes: list[Optimum], best: Optimum) -> tuple[str, ...]:
    others = [
        m for m in modes if m.status == CONVERGED and m.value < best.value + RIVAL and abs(m.x[0] - best.x[0]) > 0.05
    ]
    if not others or best.status != CONVERGED:
        return ()
    sizes = np.exp([mode.x[0] for mode in (best, *others)])
    return (
        f"the likelihood has several optima within {RIVAL:g} units of the best found, with SSB0 from "
        f"{sizes.min():,.0f} "
        f"to {sizes.max():,.0f} t. The intervals describe only the best",
    )
