"""Choosing a kernel's compiled code by the types of its arguments.

Numba's own way spells out the name of every field of every named tuple, at each call. For a short kernel that takes
longer than the arithmetic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

# Bytes into a Python object, and into NumPy's PyArrayObject and PyArray_Descr, as their C headers have them.
HEAD = object.__basicsize__
CLASS, AXES, DTYPE, FLAGS, KIND_OF_NUMBER = HEAD - 8, HEAD + 8, HEAD + 40, HEAD + 48, HEAD + 8
LAYOUT = 0x1 | 0x2 | 0x100 | 0x400  # Whether an array is in C's order, in Fortran's, aligned and writeable.
IS_TUPLE = 1 << 26
MIXER = 0x2545F4914F6CDD1D  # Any large odd number.

_flags_of: Any = types.ExternalFunction("PyType_GetFlags", types.int32(types.intp))
_is_subclass: Any = types.ExternalFunction("PyType_IsSubtype", types.int32(types.intp, types.intp))
_length: Any = types.ExternalFunction("PyTuple_Size", types.intp(types.intp))
_item: Any = types.ExternalFunction("PyTuple_GetItem", types.intp(types.intp, types.intp))


def _load(context: Any, address: Any) -> Any:
    def instructions(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.load(builder.inttoptr(operands[0], operands[0].type.as_pointer()))

    return types.intp(types.intp), instructions


_word_at: Any = intrinsic(_load)


def fingerprint(arguments: int, array_class: int, waiting: np.ndarray) -> int:
    """A hash of all that Numba tells arguments apart by, but the fields of records. Objects are given by `id`."""
    waiting[0], count, found = arguments, 1, 0
    while count:
        count -= 1
        value = waiting[count]
        kind = _word_at(value + CLASS)
        shape = numbers = 0
        if _flags_of(kind) & IS_TUPLE:
            shape = _length(value)
            if count + shape > len(waiting):
                raise ValueError("a kernel cannot take so many arguments")
            for each in range(shape):
                waiting[count + each] = _item(value, each)
            count += shape
        elif _is_subclass(kind, array_class):
            shape = (_word_at(value + AXES) & 0xFF) << 16 | _word_at(value + FLAGS) & LAYOUT
            numbers = _word_at(_word_at(value + DTYPE) + KIND_OF_NUMBER)
        found = (((found ^ kind) * MIXER ^ shape) * MIXER ^ numbers) * MIXER
        found ^= found >> 29
    return found


def quick_dispatcher(compiled_fingerprint: Callable[..., int]) -> type:
    """A class for kernels, which keep their code by the fingerprint of its arguments."""
    waiting, array_class = np.zeros(1000, np.int64), id(np.ndarray)
    code: dict[tuple[Any, int], Callable[..., Any]] = {}

    class Kernel(CPUDispatcher):
        def __call__(self, *arguments: Any) -> Any:
            key = self, compiled_fingerprint(id(arguments), array_class, waiting)
            if key not in code:
                code[key] = self.compile(tuple(map(typeof, arguments)))
            return code[key](*arguments)

    return Kernel
