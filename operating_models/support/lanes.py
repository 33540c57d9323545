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
from numba.core.typing.templates import AbstractTemplate, ConcreteTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, overload, register_model, type_callable, typeof_impl

from operating_models.support import series

WIDTH = 8
LANES = np.dtype([("lanes", np.float64, WIDTH)])
_DOUBLE = ir.DoubleType()
_VECTOR, _MASK = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_FAST = ("contract", "nsz", "reassoc")


def is_lanes(dtype: Any) -> bool:
    return getattr(dtype, "names", None) is not None


def carved(shapes: Sequence[tuple[int, ...]], dtype: Any, new: Any = np.zeros) -> tuple[np.ndarray, list[np.ndarray]]:
    """One `new` block, and arrays of these shapes within it. Each starts on a cache line, which makes it faster."""
    size = 8 * WIDTH if is_lanes(dtype) else 8
    starts = [0, *itertools.accumulate([-(-math.prod(shape) * size // 64) * 64 for shape in shapes])]
    memory = new(starts[-1] + 64, np.uint8)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % 64
    arrays = [np.ndarray(shape, dtype, memory, first + start) for shape, start in zip(shapes, starts, strict=False)]
    return np.ndarray(starts[-1] // size, dtype, memory, first), arrays


def several(shapes: Sequence[tuple[int, ...]], dtype: Any) -> list[np.ndarray]:
    """Arrays of zeros. Only lanes repay the time that it takes to carve them."""
    return carved(shapes, dtype)[1] if is_lanes(dtype) else list(map(np.zeros, shapes))


def zeros(shape: tuple[int, ...], dtype: Any = LANES) -> np.ndarray:
    return carved([shape], dtype)[1][0]


def fill(target: np.ndarray, values: np.ndarray) -> None:
    """Write `values` over the start of `target`; if that is of lanes, in every lane."""
    if is_lanes(target.dtype):
        target["lanes"][: len(values)] = values[..., None]
    else:
        target[: len(values)] = values


def packed(draws: np.ndarray) -> np.ndarray:
    """(draw, ...) as (batch, ...) of lanes. Spare lanes repeat the last draw."""
    full, rest = divmod(len(draws), WIDTH)
    lanes, rows = zeros((full + bool(rest), *draws.shape[1:])), draws.reshape(len(draws), -1)
    by_lane = lanes.view(np.float64).reshape(len(lanes), rows.shape[1], WIDTH).transpose(0, 2, 1)
    by_lane[:full] = rows[: full * WIDTH].reshape(full, WIDTH, rows.shape[1])
    if rest:
        by_lane[full, :rest], by_lane[full, rest:] = rows[-rest:], rows[-1]
    return lanes


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


def across(draws: Any, batch: int, column: int) -> Any:
    """In a kernel, one column of plain `draws` (draw, column) as a batch's lanes. Spare lanes repeat the last draw."""
    raise NotImplementedError


def lane(lanes: Any, number: int) -> float:
    """In a kernel, one of the eight."""
    raise NotImplementedError


def larger(a: Any, b: Any) -> Any:
    """As `max`, for numbers that are not NaN. A loop that looks for its largest value with this can be vectorised."""
    return max(a, b)


def log(x: Any) -> Any:
    """As `math.log`, for a loop that is to be vectorised."""
    return math.log(x)


def exp(x: Any) -> Any:
    return math.exp(x)


def log1p(x: Any) -> Any:
    return math.log1p(x)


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
_define((max, larger), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define((min,), lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define((abs,), _llvm("fabs"))
_define((math.exp, exp), series.exp)
_define((math.log, log), series.log)
_define((log1p,), series.log1p)
_define((math.erfc,), _each_lane("erfc"))
_define((operator.neg,), lambda builder, a: builder.fneg(a))
_define((where,), lambda builder, mask, a, b: builder.select(mask, a, b))
_define(
    (bool,), lambda builder, mask: cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(WIDTH))), types.boolean
)


@overload(where, jit_options={"forceinline": True})
def _plain_where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return where if isinstance(condition, types.Boolean) else None


def _define_plain(function: Any, count: int, instruction: Callable[..., Any]) -> None:
    floats = (types.float64,) * count
    infer_global(function)(type("Template", (ConcreteTemplate,), {"key": function, "cases": [types.float64(*floats)]}))
    lower_builtin(function, *floats)(lambda context, builder, signature, operands: instruction(builder, *operands))


_NO_NAN = ("nnan", "nsz")
_define_plain(exp, 1, series.exp)
_define_plain(log, 1, series.log)
_define_plain(log1p, 1, series.log1p)
_define_plain(
    larger, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b, flags=_NO_NAN), a, b, flags=_NO_NAN)
)
type_callable(lane)(lambda context: lambda lanes, number: types.float64 if lanes == _lanes else None)
lower_builtin(lane, _Lanes, types.Integer)(lambda context, builder, _, operands: builder.extract_element(*operands))
type_callable(across)(lambda context: lambda draws, batch, column: _lanes if draws.ndim == 2 else None)


@lower_builtin(across, types.Array, types.Integer, types.Integer)
def _across(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    kind, (draws, batch, column), word = signature.args[0], operands, cgutils.intp_t
    draws, value = context.make_array(kind)(context, builder, draws), _VECTOR(ir.Undefined)
    last = builder.sub(builder.extract_value(draws.shape, 0), word(1))
    for lane in range(WIDTH):
        draw = builder.add(builder.mul(batch, word(WIDTH)), word(lane))
        draw = builder.select(builder.icmp_signed("<", draw, last), draw, last)
        pointer = cgutils.get_item_pointer(context, builder, kind, draws, [draw, column])
        value = builder.insert_element(value, builder.load(pointer), ir.IntType(32)(lane))
    return value
