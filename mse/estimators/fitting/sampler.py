"""NUTS, by nutpie, on a model's compiled objective.

The sampler moves in coordinates that the curvature at the mode makes nearly round, and that have no bounds.
"""

import contextlib
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mse.estimators.estimator import Estimator
from mse.estimators.fitting.chains import WARNING_R_HAT, ChainReport, examine
from mse.estimators.fitting.optimiser import Optimum
from mse.estimators.fitting.warp import KNOTS, knots_and_scores, warp
from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, for_the_same_types, subroutine, template
from operating_models.support.settings import Count, Probability, settings

HOPELESS_R_HAT = 1.2  # Such chains are stuck in different modes, and say nothing of the share of each.
START_SPREAD = 2.0  # In posterior standard deviations.


@settings
class Sampled(Estimator):
    """The settings of an estimator that can use MCMC."""

    method: Literal["mode", "mcmc"] = "mode"  # type: ignore[assignment]
    """The maximum of the posterior density (MPD), or MCMC."""
    chains: Annotated[Count, Field(ge=2, le=64)] = 4
    """For MCMC: the number of chains."""
    draws: Annotated[Count, Field(ge=50, le=100_000)] = 1500
    """For MCMC: the draws kept from each."""
    warmup: Annotated[Count, Field(ge=50, le=100_000)] = 400
    """For MCMC: the draws that tune each."""
    target_acceptance: Probability = 0.85
    """For MCMC: raise it if there are divergences."""


@bundle
class Coordinates(NamedTuple):
    """x = bounded(warp(centre + root × u)), where u from `first_scaled` on is first multiplied by exp(power × u[0])."""

    centre: Floats
    root: Floats  # (parameter, u)
    knots: Floats  # (parameter, knot), or with no parameters for no warp
    lower: Floats
    width: Floats  # 0 where there are no bounds.
    tilt: Floats
    first_scaled: int
    power: float
    # Work space.
    scaled: Floats
    x: Floats
    share: Floats
    slope: Floats  # Of the warp.
    bend: Floats
    gradient: Floats
    derived: Floats


@dataclass(frozen=True)
class Posterior:
    draws: Floats  # (chain, draw, parameter), in their sampled order
    derived: Floats  # (chain, draw, quantity)
    divergences: int
    cpu_seconds: float

    @property
    def flat(self) -> Floats:
        return self.draws.reshape(-1, self.draws.shape[-1])

    def pick(self, generator: np.random.Generator, count: int) -> Floats:
        return self.flat[generator.choice(len(self.flat), count, replace=count > len(self.flat))]


def sample(
    log_density: Callable[..., float], problems: Sequence[Any], modes: Sequence[Optimum], tilt: Floats,
    options: Sampled, generator: np.random.Generator, scale: tuple[int, int] | None = None,
    earlier: Posterior | None = None,
) -> Posterior:  # fmt: skip
    """`log_density` is a model's compiled call of `log_density_at`. Chains start far around each of `modes` in turn.

    As many chains run at once as there are `problems`, which are alike but share no work space. The draws are the same.
    `scale` is the index of the log SD of some random effects, and the index from which parameters are those effects.
    Without such effects, `earlier` draws can give the chains better coordinates.
    """
    began, starts, running, traces = time.process_time(), distinct(modes), deque[Any](), []
    try:
        for chain, seed in enumerate(generator.integers(2**31, size=options.chains).tolist()):
            if len(running) == len(problems):
                traces.append(running[0].wait())
                running.popleft()
            space, problem = _coordinates(modes[0], tilt, scale), problems[chain % len(problems)]
            centre = _position(space, starts[chain % len(starts)].x)
            if earlier:
                space, centre = _warped(space, earlier.flat), 0 * centre
            running.append(_begin_chain(log_density, problem, space, centre, options, seed))
        while running:
            traces.append(running[0].wait())
            running.popleft()
    finally:
        for unfinished in running:
            with contextlib.suppress(Exception):  # One that failed has already stopped.
                unfinished.cancel()
    states, parameters = np.concatenate([trace.posterior["state"].to_numpy() for trace in traces]), len(modes[0].x)
    divergences = sum(int(trace.sample_stats["diverging"].sum()) for trace in traces)
    return Posterior(states[..., :parameters], states[..., parameters:], divergences, time.process_time() - began)


def until_mixed(
    run: Callable[..., Posterior], reported: Callable[[Posterior], Mapping[str, Floats]]
) -> tuple[Posterior, ChainReport]:
    """Chains that nearly agree on what is `reported` are `run` again, with their draws as the `earlier` ones."""
    first = run()
    chains = examine(reported(first), first.divergences)
    if not WARNING_R_HAT < max(chains.r_hat.values()) < HOPELESS_R_HAT:
        return first, chains
    second = run(earlier=first)
    chains = examine(reported(second), second.divergences)
    return replace(second, cpu_seconds=first.cpu_seconds + second.cpu_seconds), chains


def _begin_chain(
    log_density: Callable[..., float], problem: Any, space: Coordinates, centre: Floats, options: Sampled, seed: int
) -> Any:
    """It runs in a thread of nutpie's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version.
        import nutpie

    size, width = space.root.shape[1], len(space.x) + len(space.derived)
    log_density(centre, problem, space, np.empty(size))  # Any compiling is done here, where Ctrl-C can stop it.
    log_density = for_the_same_types(log_density)

    def density(u: Floats) -> tuple[float, Floats]:
        gradient = np.empty(size)
        return log_density(np.array(u, np.float64), problem, space, gradient), gradient

    def expand(u: Floats) -> dict[str, Floats]:
        density(u)
        return {"state": np.concatenate([space.x, space.derived])}

    model = nutpie.compiled_pyfunc.from_pyfunc(
        size, lambda: density, lambda *_: expand, [np.dtype("float64")], [(width,)], ["state"],
        make_initial_point_fn=lambda seed: centre + START_SPREAD * np.random.default_rng(seed).normal(size=size),
    )  # fmt: skip
    return nutpie.sample(
        model, draws=options.draws, tune=options.warmup, chains=1, cores=1, save_warmup=False, seed=seed,
        target_accept=options.target_acceptance, progress_bar=False, blocking=False,
    )  # fmt: skip


def distinct(modes: Sequence[Optimum]) -> list[Optimum]:
    """Each optimum once. Most searches end at the same one, which would otherwise take every chain."""
    kept: list[Optimum] = []
    for mode in modes:
        if all(np.abs(mode.x - other.x).max() > 0.05 for other in kept):
            kept.append(mode)
    return kept


def _coordinates(mode: Optimum, tilt: Floats, scale: tuple[int, int] | None) -> Coordinates:
    search = mode.search
    width = np.where(np.isfinite(search.upper - search.lower), search.upper - search.lower, 0.0)
    varies = np.flatnonzero(search.lower < search.upper)
    if scale:
        varies = np.concatenate([scale[:1], varies[varies != scale[0]]])
    # A mode on a bound says little of the spread, so start a little way in, and let the warm-up do the rest.
    spread = 1 / np.maximum(np.abs(search.gradient), np.sqrt(np.abs(search.hessian.diagonal()) + 1e-9))
    margin = np.minimum(spread / 2, width / 4)
    lower = np.where(width > 0, search.lower, 0.0)
    inside = np.where(width > 0, np.clip(mode.x, lower + margin, lower + width - margin), mode.x)
    share = np.where(width > 0, (inside - lower) / np.maximum(width, 1e-300), 0.5)
    slope = np.where(width > 0, width * share * (1 - share), 1.0)
    precision = search.hessian * np.outer(slope * search.free, slope * search.free)
    precision += np.diag(np.where(search.free > 0, 0.3 * (width > 0), 1.0))
    values, vectors = np.linalg.eigh(precision[np.ix_(varies, varies)])
    root = np.zeros((len(mode.x), len(varies)))
    root[varies] = np.linalg.cholesky((vectors / np.maximum(np.abs(values), 0.1)) @ vectors.T)
    centre = np.where(width > 0, np.log(share / (1 - share)), mode.x)
    first_scaled = int((varies < scale[1]).sum()) if scale else len(varies)
    power = float(root[scale[0], 0] * slope[scale[0]]) if scale else 0.0
    x, shares, slopes, bends, gradient = np.zeros((5, len(centre)))
    return Coordinates(
        centre=centre,
        root=root,
        knots=np.zeros((0, KNOTS)),
        lower=lower,
        width=width,
        tilt=tilt,
        first_scaled=first_scaled,
        power=power,
        scaled=np.zeros(len(varies)),
        x=x,
        share=shares,
        slope=slopes,
        bend=bends,
        gradient=gradient,
        derived=np.zeros(len(search.derived)),
    )


def _warped(space: Coordinates, draws: Floats) -> Coordinates:
    """In which these draws (draw, parameter) are about standard normal."""
    knots, scores = knots_and_scores(_unbounded(space, draws, 1e-12))
    varies, root = space.root.any(axis=1), np.zeros(space.root.shape)
    knots[~varies] += np.linspace(-1, 1, KNOTS)
    correlation = np.atleast_2d(np.corrcoef(scores[:, varies].T))
    root[varies] = np.linalg.cholesky(correlation + 1e-4 * np.eye(len(correlation)))
    return space._replace(centre=np.zeros(len(root)), root=root, knots=knots)


def _unbounded(space: Coordinates, x: Floats, margin: float) -> Floats:
    share = np.clip((x - space.lower) / np.maximum(space.width, 1e-300), margin, 1 - margin)
    return np.where(space.width > 0, np.log(share / (1 - share)), x)


def _position(space: Coordinates, x: Floats) -> Floats:
    u = np.linalg.lstsq(space.root, _unbounded(space, x, 1e-3) - space.centre, rcond=None)[0].astype(np.float64)
    u[space.first_scaled :] *= math.exp(-space.power * u[0])
    return u


@template
def log_density_at(
    objective: Callable[..., float], u: Floats, problem: Any, space: Coordinates, gradient: Floats
) -> float:
    log_jacobian = _to_parameters(u, space)
    value = objective(space.x, problem, space.gradient, space.derived)
    _to_parameters_reverse(u, space, gradient)
    return log_jacobian - value


@subroutine
def _to_parameters(u: Floats, space: Coordinates) -> float:
    """Fill `space.x`, and return the log Jacobian."""
    scale = math.exp(space.power * u[0])
    log_jacobian = space.power * u[0] * (len(u) - space.first_scaled)
    for column in range(len(u)):
        space.scaled[column] = u[column] * (scale if column >= space.first_scaled else 1.0)
    for row in range(len(space.x)):
        total = space.centre[row]
        for column in range(len(u)):
            total += space.root[row, column] * space.scaled[column]
        if len(space.knots):
            total, space.slope[row], space.bend[row] = warp(space.knots[row], total)
            log_jacobian += math.log(space.slope[row])
        if space.width[row] > 0:
            tail = math.exp(-abs(total))
            space.share[row] = (1.0 if total > 0 else tail) / (1 + tail)
            log_jacobian -= abs(total) + 2 * math.log1p(tail)
            total = space.lower[row] + space.width[row] * space.share[row]
        space.x[row] = total
        log_jacobian += space.tilt[row] * total
    return log_jacobian


@subroutine
def _to_parameters_reverse(u: Floats, space: Coordinates, gradient: Floats) -> None:
    for column in range(len(u)):
        gradient[column] = 0.0
    for row in range(len(space.x)):
        d_total = space.tilt[row] - space.gradient[row]
        if space.width[row] > 0:
            share = space.share[row]
            d_total = d_total * space.width[row] * share * (1 - share) + 1 - 2 * share
        if len(space.knots):
            d_total = d_total * space.slope[row] + space.bend[row] / space.slope[row]
        for column in range(len(u)):
            gradient[column] += space.root[row, column] * d_total
    scale = math.exp(space.power * u[0])
    for column in range(space.first_scaled, len(u)):
        gradient[0] += space.power * (gradient[column] * space.scaled[column] + 1)
        gradient[column] *= scale
