"""Named tuples that kernels pass to each other by reference.

Numba passes a tuple as all the words of all its arrays. For the rate tables and a trajectory that is some 200 words
a call, which takes most of the time of compiling.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

Class = TypeVar("Class", bound=type)


def bundle(cls: Class) -> Class:
    """A kernel can read the fields of this named tuple by name, but cannot make one."""
    typeof_impl.register(cls)(lambda value, context: _Bundle(cls, map(typeof, value)))
    return cls


class _Bundle(types.Type):
    def __init__(self, cls: Any, kinds: Iterable[Any]) -> None:
        self.fields = dict(zip(cls._fields, kinds, strict=True))
        super().__init__(f"{cls.__name__}({', '.join(map(str, self.fields.values()))})")


@register_model(_Bundle)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Bundle) -> None:
        fields = [manager.lookup(field).get_value_type() for field in kind.fields.values()]
        super().__init__(manager, kind, cgutils.ir.LiteralStructType(fields).as_pointer())


@unbox(_Bundle)
def _unbox(kind: _Bundle, python_tuple: Any, c: Any) -> NativeValue:
    """Arrays are laid straight in their places, since their types have been checked in choosing the code."""
    pointer, failed = cgutils.alloca_once(c.builder, c.context.get_value_type(kind).pointee), cgutils.false_bit
    for number, field in enumerate(kind.fields.values()):
        item, place = c.pyapi.tuple_getitem(python_tuple, number), cgutils.gep_inbounds(c.builder, pointer, 0, number)
        if isinstance(field, types.Array):
            c.pyapi.numba_array_adaptor(item, c.builder.bitcast(place, c.pyapi.voidptr))
        else:
            native = c.unbox(field, item)
            c.builder.store(native.value, place)
            failed = c.builder.or_(failed, native.is_error)
    return NativeValue(pointer, is_error=failed)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Bundle

    def generic_resolve(self, kind: _Bundle, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(_Bundle)
def _field(context: Any, builder: Any, kind: _Bundle, pointer: Any, name: str) -> Any:
    return _loaded(builder, cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name)))


def _loaded(builder: Any, pointer: Any) -> Any:
    """Word by word, each marked as never changing, so that LLVM need not read it again inside a loop."""
    kind = pointer.type.pointee
    if not isinstance(kind, cgutils.ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = kind(cgutils.ir.Undefined)
    for number in range(len(kind.elements)):
        value = builder.insert_value(value, _loaded(builder, cgutils.gep_inbounds(builder, pointer, 0, number)), number)
    return value
