"""A stream's random numbers, drawn inside a kernel. They are those that NumPy's generator would give.

Numba has NumPy's distributions. It calls back for each raw number, so these give it the next of PCG64 (O'Neill 2014).
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numba.np.random import distributions
from numba.np.random.generator_core import next_double, next_uint64

from operating_models.support.bundles import bundle
from operating_models.support.compiled import Floats, Integers, kernel, subroutine

MULTIPLIER, WORD = 0x2360ED051FC65DA44385DF649FCCF645, 2**64 - 1


@bundle
class Dice(NamedTuple):
    words: np.ndarray  # The generator's state and its increment, each as a low and a high word.


def _words(state: int, increment: int) -> list[int]:
    return [number >> shift & WORD for number in (state, increment) for shift in (0, 64)]


def starting_words(seed_high: int, seed_low: int, stream_high: int, stream_low: int) -> list[int]:
    increment = (stream_high << 64 | stream_low) << 1 | 1
    return _words((increment + (seed_high << 64 | seed_low)) * MULTIPLIER + increment, increment)


def standard_normals(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """As `generator.standard_normal`, and faster for thousands."""
    state: Any = generator.bit_generator.state
    assert state["bit_generator"] == "PCG64"
    normals, words = np.empty(shape), np.array(_words(state["state"]["state"], state["state"]["inc"]), np.uint64)
    _fill_normals(Dice(words), normals.reshape(-1))
    state["state"]["state"] = int(words[1]) << 64 | int(words[0])
    generator.bit_generator.state = state
    return normals


def _stepped(context: Any, words: Any) -> Any:
    """The next state, as a low and a high word, and the random word that it gives."""

    def instructions(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        word, wide = ir.IntType(64), ir.IntType(128)
        low, high, step_low, step_high = (
            builder.zext(each, wide) for each in cgutils.unpack_tuple(builder, operands[0])
        )
        state, step = (
            builder.or_(builder.shl(high, wide(64)), low),
            builder.or_(builder.shl(step_high, wide(64)), step_low),
        )
        state = builder.add(builder.mul(state, wide(MULTIPLIER)), step)
        low, high = builder.trunc(state, word), builder.trunc(builder.lshr(state, wide(64)), word)
        mixed, turn = builder.xor(high, low), builder.lshr(high, word(58))
        found = builder.or_(builder.lshr(mixed, turn), builder.shl(mixed, builder.and_(builder.neg(turn), word(63))))
        return cgutils.pack_array(builder, [low, high, found])

    return types.UniTuple(types.uint64, 3)(types.UniTuple(types.uint64, 4)), instructions


_step: Any = intrinsic(_stepped)


@subroutine
def _next_word(words: np.ndarray) -> int:
    words[0], words[1], word = _step((words[0], words[1], words[2], words[3]))
    return word


def _are_dice(kind: Any) -> bool:
    return str(kind).startswith("Dice(")


overload(next_uint64)(lambda dice: (lambda dice: _next_word(dice.words)) if _are_dice(dice) else None)
overload(next_double)(
    lambda dice: (lambda dice: (_next_word(dice.words) >> 11) * 2.0**-53) if _are_dice(dice) else None
)


@kernel
def _fill_normals(dice: Dice, normals: Floats) -> None:
    """Numba's own way branches on the sign, which triples the time. It is left the 1% that miss the ziggurat's core."""
    low, high, step_low, step_high = dice.words[0], dice.words[1], dice.words[2], dice.words[3]
    for each in range(len(normals)):
        dice.words[0], dice.words[1] = low, high
        low, high, drawn = _step((low, high, step_low, step_high))
        word = np.int64(drawn)
        layer, sign, size = word & 255, 1 - (word >> 7 & 2), word >> 9 & 2**52 - 1
        normals[each] = sign * size * distributions.wi_double[layer]
        if size >= np.int64(distributions.ki_double[layer]):
            normals[each] = distributions.random_standard_normal(dice)
            low, high = dice.words[0], dice.words[1]
    dice.words[0], dice.words[1] = low, high


@subroutine
def gamma(dice: Dice, shape: float) -> float:
    return distributions.random_standard_gamma(dice, shape)


@subroutine
def binomial(dice: Dice, trials: int, probability: float) -> int:
    """A probability over 1 counts as 1."""
    if not probability >= 0:
        raise ValueError("a probability is negative, or not a number")
    return distributions.random_binomial(dice, trials, min(probability, 1.0))


@subroutine
def add_multinomial(dice: Dice, trials: int, shares: Floats, are_all: bool, counts: Floats | Integers) -> None:
    """Add to `counts` those that fall in each class. Unless the `shares` `are_all` there is, some fall in none."""
    undecided, last = 1.0, len(shares) - 1
    for each in range(last if are_all else last + 1):
        if trials > 0:
            drawn = binomial(dice, trials, shares[each] / undecided if undecided > 0 else 1.0)
            counts[each] += drawn
            trials, undecided = trials - drawn, undecided - shares[each]
    if are_all:
        counts[last] += trials
