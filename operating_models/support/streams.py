"""Random streams, addressed by seed, replicate and purpose, and the noise processes drawn from them."""

import hashlib
import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from operating_models.support.compiled import Floats, kernel
from operating_models.support.dice import starting_words
from operating_models.support.lanes import exp
from operating_models.support.settings import Fraction, Years, settings
from operating_models.support.timeline import Timeline


class _Address(ISeedSequence):
    """Seeds a generator from a hash of its address, several times faster than NumPy's own SeedSequence."""

    def __init__(self, digest: bytes) -> None:
        self.digest = digest

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self.digest, dtype, n_words)


@dataclass(frozen=True, slots=True)
class Streams:
    """One replicate's random numbers. What one purpose draws never moves another's."""

    seed: int
    replicate: int

    def generator(self, purpose: str) -> np.random.Generator:
        address: Any = _Address(self._digest(purpose))
        return np.random.Generator(np.random.PCG64(address))

    def words(self, purpose: str) -> list[int]:
        """That generator as it starts, for a kernel's `Dice`."""
        return starting_words(*struct.unpack_from("=4Q", self._digest(purpose)))

    def _digest(self, purpose: str) -> bytes:
        return hashlib.blake2b(f"{self.seed}/{self.replicate}/{purpose}".encode()).digest()

    def yearly_normals(self, purpose: str, timeline: Timeline, attempt: int) -> Floats:
        """Standard normals (year). Each `attempt` at conditioning has another past, and the same future."""
        normals = self.generator(purpose).standard_normal(timeline.length)
        if attempt:
            normals[: timeline.history] = self.generator(f"{purpose}/{attempt}").standard_normal(timeline.history)
        return normals


def autocorrelate(normals: Floats, correlation: float) -> Floats:
    """Standard normals along the last axis as a stationary AR(1) series of variance 1."""
    if correlation == 0:
        return normals
    series = normals.copy()
    for year in range(1, series.shape[-1]):
        series[..., year] = correlation * series[..., year - 1] + math.sqrt(1 - correlation**2) * normals[..., year]
    return series


def mean_one(normals: Floats, sigma: float | Floats) -> Floats:
    """Lognormal multipliers with a mean of 1: exp(ε − σ²/2)."""
    return np.exp(sigma * (normals - 0.5 * sigma))


@kernel
def to_lognormal(normals: Floats, means: Floats, sigmas: Floats) -> None:
    """`means` × `mean_one`, in place, for `normals` (draw, year). The others are (draw or 1)."""
    for draw in range(len(normals)):
        mean, sigma = means[draw % len(means)], sigmas[draw % len(sigmas)]
        for year in range(normals.shape[1]):
            normals[draw, year] = mean * exp(sigma * (normals[draw, year] - sigma / 2))


@settings
class Episodes:
    probability: Fraction
    """The probability that an episode starts in a projection year that has none."""
    years: Years
    """How long an episode lasts."""

    def active(self, generator: np.random.Generator, length: int) -> np.ndarray:
        """Which of `length` years fall in an episode."""
        active = np.zeros(length, dtype=bool)
        for year in np.flatnonzero(generator.random(length) < self.probability):
            if not active[year]:
                active[year : year + self.years] = True
        return active
