"""Eight numbers that a kernel treats as one, so that the same source serves one history or eight side by side.

A kernel written with `+`, `*`, `max` and `math.exp` compiles for arrays of floats and for arrays of lanes alike. LLVM
gives lanes whatever vector instructions the processor has. A comparison counts as true if it holds in any lane, and
`where` picks lane by lane.
"""

import ctypes
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, overload, register_model, typeof_impl

WIDTH = 8
LANES = np.dtype([("lanes", np.float64, WIDTH)])
_DOUBLE = ir.DoubleType()
_VECTOR, _MASK = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_FAST = ("contract", "nsz")


def zeros(shape: int | tuple[int, ...], dtype: Any = LANES) -> np.ndarray:
    """Lanes that start on a cache line, or with `dtype = float` plain zeros."""
    return (
        carved([shape if isinstance(shape, tuple) else (shape,)], dtype)[1][0] if is_lanes(dtype) else np.zeros(shape)
    )


def is_lanes(dtype: Any) -> bool:
    return getattr(dtype, "names", None) is not None


def carved(shapes: Sequence[tuple[int, ...]], dtype: Any) -> tuple[np.ndarray, list[np.ndarray]]:
    """One block of zeros, and arrays of these shapes within it."""
    starts, size = [0, *itertools.accumulate(map(math.prod, shapes))], np.dtype(dtype).itemsize
    memory = np.zeros(starts[-1] * size + 64, np.uint8)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64
    arrays = [
        np.ndarray(shape, dtype, memory, first + start * size) for shape, start in zip(shapes, starts, strict=False)
    ]
    return np.ndarray(starts[-1], dtype, memory, first), arrays


def filled(array: np.ndarray, dtype: Any = LANES) -> np.ndarray:
    """The same array in every lane, or with `dtype = float` a plain copy."""
    if not is_lanes(dtype):
        return array.copy()
    lanes = zeros(array.shape)
    lanes.view(np.float64).reshape(*array.shape, WIDTH)[...] = array[..., None]
    return lanes


def packed(draws: np.ndarray) -> np.ndarray:
    """(draw, ...) as (batch, ...) of lanes. Spare lanes repeat the last draw."""
    full, rest = divmod(len(draws), WIDTH)
    lanes, rows = zeros((full + bool(rest), *draws.shape[1:])), draws.reshape(len(draws), -1)
    by_lane = lanes.view(np.float64).reshape(len(lanes), rows.shape[1], WIDTH).transpose(0, 2, 1)
    by_lane[:full] = rows[: full * WIDTH].reshape(full, WIDTH, rows.shape[1])
    if rest:
        by_lane[full, :rest], by_lane[full, rest:] = rows[-rest:], rows[-1]
    return lanes


def unpacked(lanes: np.ndarray, draws: int) -> np.ndarray:
    """(batch, ...) of lanes as (draw, ...)."""
    by_lane = lanes.view(np.float64).reshape(len(lanes), -1, WIDTH).transpose(0, 2, 1)
    return by_lane.reshape(len(lanes) * WIDTH, *lanes.shape[1:])[:draws]


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


class _Wide(types.Type):
    """A variable that starts as a plain value, such as a sum from 0.0, widens to this."""

    plain: type

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.plain) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.plain) else None


class _Lanes(_Wide):
    plain = types.Float


class _Mask(_Wide):
    plain = types.Boolean


_lanes, _mask = _Lanes("lanes"), _Mask("lane_mask")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """In memory it is packed, so that no array has to be aligned."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)

    def get_data_type(self) -> Any:
        return ir.LiteralStructType([_VECTOR], packed=True)

    def as_data(self, builder: Any, value: Any) -> Any:
        return builder.insert_value(self.get_data_type()(ir.Undefined), value, 0)

    def from_data(self, builder: Any, value: Any) -> Any:
        return builder.extract_value(value, 0)


register_model(_Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, _MASK))
_typeof_array = typeof_impl.dispatch(np.ndarray)


@typeof_impl.register(np.ndarray)
def _typeof(array: np.ndarray, context: Any) -> Any:
    kind = _typeof_array(array, context)
    return types.Array(_lanes, kind.ndim, kind.layout, readonly=not kind.mutable) if array.dtype == LANES else kind


@lower_cast(types.Number, _Lanes)
@lower_cast(types.Boolean, _Mask)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    vector = _MASK if target == _mask else _VECTOR
    value = context.cast(builder, value, source, types.boolean if target == _mask else types.float64)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(functions: tuple[Any, ...], instruction: Callable[..., Any], result: Any = _lanes) -> None:
    """Let `functions` take lanes, alone or with plain numbers."""

    def typer(*kinds: Any) -> Any:
        known = all(isinstance(kind, _Lanes | _Mask | types.Number) for kind in kinds)
        operands = (_mask if kind == _mask else _lanes for kind in kinds)
        return result(*operands) if known and {_lanes, _mask} & set(kinds) else None

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return typer(*kinds)

    for function in functions:
        infer_global(function)(type("Template", (Template,), {"key": function}))
        for first in (_Lanes, _Mask):
            lower_builtin(function, first, types.VarArg(_Lanes))(
                lambda context, builder, signature, operands: instruction(builder, *operands)
            )


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value])

    return call


def _exp(builder: Any, x: Any) -> Any:
    """2^k × exp(r), where x = k ln 2 + r, by Taylor's series. LLVM's own would call the C library for each lane."""
    words, integers = (ir.VectorType(ir.IntType(bits), WIDTH) for bits in (32, 64))
    clipped = builder.select(builder.fcmp_ordered(">", x, _VECTOR(709.0)), _VECTOR(709.0), x)
    k = _llvm("rint")(builder, builder.fmul(clipped, _VECTOR(1 / math.log(2))))
    r = builder.fsub(clipped, builder.fmul(k, _VECTOR(math.log(2))))
    series = _VECTOR(1 / math.factorial(13))
    for power in range(12, -1, -1):
        series = builder.fadd(builder.fmul(series, r, flags=_FAST), _VECTOR(1 / math.factorial(power)), flags=_FAST)
    two_to_k = builder.shl(builder.add(builder.sext(builder.fptosi(k, words), integers), integers(1023)), integers(52))
    value = builder.fmul(series, builder.bitcast(two_to_k, _VECTOR))
    otherwise = builder.select(builder.fcmp_ordered("<", x, _VECTOR(0.0)), _VECTOR(0.0), x)  # 0, or NaN.
    return builder.select(builder.fcmp_ordered(">", x, _VECTOR(-708.0)), value, otherwise)


def _each_lane(name: str) -> Callable[..., Any]:
    def call(builder: Any, value: Any) -> Any:
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_DOUBLE, [_DOUBLE]), name)
        for lane in map(ir.IntType(32), range(WIDTH)):
            value = builder.insert_element(value, builder.call(function, [builder.extract_element(value, lane)]), lane)
        return value

    return call


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(
        (getattr(operator, _name), getattr(operator, f"i{_name}")),
        lambda builder, a, b, name=_instruction: getattr(builder, name)(a, b, flags=_FAST),
    )
for _function, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define((_function,), lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b), _mask)
_define((max,), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define((min,), lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define((abs,), _llvm("fabs"))
_define((math.exp,), _exp)
_define((math.log,), _llvm("log"))
_define((math.erfc,), _each_lane("erfc"))
_define((math.log1p,), _each_lane("log1p"))
_define((operator.neg,), lambda builder, a: builder.fneg(a))
_define((where,), lambda builder, mask, a, b: builder.select(mask, a, b))
_define(
    (bool,), lambda builder, mask: cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(WIDTH))), types.boolean
)


@overload(where, jit_options={"forceinline": True})
def _plain_where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return where if isinstance(condition, types.Boolean) else None
