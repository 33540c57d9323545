"""exp and log as series, in LLVM's instructions, for a double or a vector of them.

The C library takes one number at a time, so a loop that calls it cannot be vectorised. These agree with it to a few
units in the last place.
"""

import math
from typing import Any

from llvmlite import ir

_FUSED = ("contract", "nsz")
_IN_ORDER = ("nsz",)  # Numba lets LLVM regroup a sum that has no flags of its own.
_ONE, _ROOT_HALF, _FRACTION, _TWO_TO_52 = 0x3FF << 52, 0x3FE6A09E667F3BCD, (1 << 52) - 1, 0x433 << 52


def _words(kind: Any) -> Any:
    return ir.VectorType(ir.IntType(64), kind.count) if isinstance(kind, ir.VectorType) else ir.IntType(64)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """From the lowest power up."""
    total = x.type(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = builder.fadd(builder.fmul(total, x, flags=_FUSED), x.type(coefficient), flags=_FUSED)
    return total


def exp(builder: Any, x: Any) -> Any:
    """2^k × exp(r), where x = k ln 2 + r. Below −708 it is 0, and above 709 it is exp(709)."""
    real, word = x.type, _words(x.type)
    clipped = builder.select(builder.fcmp_ordered(">", x, real(709.0)), real(709.0), x)
    # Adding 2^52 rounds to a whole number, and leaves the exponent of 2^k in the last bits.
    biased = builder.fadd(builder.fmul(clipped, real(1 / math.log(2))), real(2.0**52 + 1023), flags=_IN_ORDER)
    k = builder.fsub(biased, real(2.0**52 + 1023), flags=_IN_ORDER)
    r = builder.fsub(clipped, builder.fmul(k, real(math.log(2))))
    series = _polynomial(builder, r, [1 / math.factorial(power) for power in range(14)])
    value = builder.fmul(series, builder.bitcast(builder.shl(builder.bitcast(biased, word), word(52)), real))
    otherwise = builder.select(builder.fcmp_ordered("<", x, real(0.0)), real(0.0), x)  # 0, or NaN.
    return builder.select(builder.fcmp_ordered(">", x, real(-708.0)), value, otherwise)


def log(builder: Any, x: Any) -> Any:
    """k ln 2 + 2 artanh((m − 1)/(m + 1)), where x = 2^k m and m is near 1. Below 1e-307, x counts as 0."""
    real, word = x.type, _words(x.type)
    bits = builder.add(builder.bitcast(x, word), word(_ONE - _ROOT_HALF))
    biased = builder.bitcast(builder.or_(builder.lshr(bits, word(52)), word(_TWO_TO_52)), real)
    k = builder.fsub(biased, real(2.0**52 + 1023), flags=_IN_ORDER)
    m = builder.bitcast(builder.add(builder.and_(bits, word(_FRACTION)), word(_ROOT_HALF)), real)
    s = builder.fdiv(builder.fsub(m, real(1.0)), builder.fadd(m, real(1.0)))
    series = _polynomial(builder, builder.fmul(s, s), [2 / power for power in range(1, 21, 2)])
    value = builder.fadd(builder.fmul(k, real(math.log(2))), builder.fmul(s, series))
    value = builder.select(builder.fcmp_ordered("<", x, real(math.inf)), value, x)
    otherwise = builder.select(builder.fcmp_ordered(">=", x, real(0.0)), real(-math.inf), real(math.nan))
    return builder.select(builder.fcmp_ordered(">=", x, real(1e-307)), value, otherwise)


def log1p(builder: Any, x: Any) -> Any:
    """ln(1 + x), with what rounding took from that sum put back."""
    total = builder.fadd(x, x.type(1.0), flags=_IN_ORDER)
    lost = builder.fsub(x, builder.fsub(total, x.type(1.0), flags=_IN_ORDER), flags=_IN_ORDER)
    return builder.fadd(log(builder, total), builder.fdiv(lost, total))
