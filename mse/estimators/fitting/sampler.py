"""NUTS, by nutpie, on a model's compiled objective."""

import contextlib
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.estimators.estimator import Estimator
from mse.estimators.fitting.chains import WARNING_R_HAT, ChainReport, examine
from mse.estimators.fitting.coordinates import Coordinates, coordinates_at, position_of, warped
from mse.estimators.fitting.optimiser import Optimum
from operating_models.support.compiled import Floats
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
    began, running, traces = time.process_time(), deque[Any](), list[Any]()
    space, seeds = coordinates_at(modes[0], tilt, scale), generator.integers(2**31, size=options.chains).tolist()
    centres = [position_of(space, start.x) for start in distinct(modes)]
    if earlier:
        space, centres = warped(space, earlier.flat), [0 * centres[0]]
    try:
        while len(traces) < len(seeds):
            if (chain := len(traces) + len(running)) < len(seeds) and len(running) < len(problems):
                problem, centre = problems[chain % len(problems)], centres[chain % len(centres)]
                running.append(_begin_chain(log_density, problem, deepcopy(space), centre, options, seeds[chain]))
            else:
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
