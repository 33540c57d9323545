"""Numba's last step, from typed code to LLVM's, made lean for kernels.

A kernel's loops are over a few dozen cells, so the work of getting into one counts as much as its arithmetic.
"""

from typing import Any

import numba
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

# As `range`, with the promise that no turn of the loop reads or writes an element that another writes.
independent: Any = numba.prange


class _Lean(Lower):
    """Indices never count from the end, unless they are negative as written."""

    def delvar(self, name: str) -> None:
        """There are no references to count."""

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(array, index):
            return super().lower_getitem(kind, expression, array, index, signature)
        pointer, found = self._pointer(array, index), signature.return_type
        if isinstance(found, types.Array):
            value = self._view(self.loadvar(array.name), pointer, found)
        else:
            value = self.context.unpack_value(self.builder, found, pointer)
        return self.context.cast(self.builder, value, found, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not self._is_plain(array, index) or len(self._indices(index)) < kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        element = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, element, self._pointer(array, index))

    def _indices(self, index: Any) -> tuple[Any, ...]:
        kind = self.typeof(index.name)
        return getattr(kind, "types", (kind,))

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        return (
            isinstance(kind, types.Array)
            and kind.layout == "C"
            and kind.aligned
            and all(isinstance(each, types.Integer) for each in self._indices(index))
            and all(getattr(each, "literal_value", 0) >= 0 for each in self._indices(index))
        )

    def _pointer(self, array: Any, index: Any) -> Any:
        builder, kind, kinds = self.builder, self.typeof(array.name), self._indices(index)
        fields, whole, given = self.context.data_model_manager[kind], self.loadvar(array.name), self.loadvar(index.name)
        shape, offset = fields.get(builder, whole, "shape"), None
        for axis in range(kind.ndim):
            if axis:
                offset = builder.mul(offset, builder.extract_value(shape, axis), flags=["nsw"])
            if axis < len(kinds):
                at = given if isinstance(given.type, llvm.IntType) else builder.extract_value(given, axis)
                at = self.context.cast(builder, at, kinds[axis], types.intp)
                if self.context.enable_boundscheck:
                    cgutils.do_boundscheck(self.context, builder, at, builder.extract_value(shape, axis), axis)
                offset = builder.add(offset, at, flags=["nsw"]) if axis else at
        return builder.gep(fields.get(builder, whole, "data"), [offset], inbounds=True)

    def _view(self, whole: Any, pointer: Any, kind: Any) -> Any:
        """The last axes of an array, from `pointer` on."""
        builder, fields = self.builder, self.context.data_model_manager[kind]
        view, size = fields.get_value_type()(None), cgutils.intp_t(1)
        for name in ("itemsize", "shape", "strides"):
            part = builder.extract_value(whole, fields.get_field_position(name))
            if name != "itemsize":
                words = cgutils.unpack_tuple(builder, part)[-kind.ndim :]
                part = cgutils.pack_array(builder, words)
                for word in words if name == "shape" else ():
                    size = builder.mul(size, word)
            view = fields.set(builder, view, part, name)
        return fields.set(builder, fields.set(builder, view, size, "nitems"), pointer, "data")

    @property
    def _is_hot(self) -> bool:
        return getattr(self.func_ir.func_id.func, "is_hot", False)

    def lower_function_body(self) -> Any:
        self._made: dict[int, list[Any]] = {}
        entry = super().lower_function_body()
        self.func_ir._definitions = build_definitions(self.blocks)
        loops = compute_cfg_from_blocks(self.blocks).loops().values()
        for loop in loops:
            self._advise(loop)
        if loops and not self._is_hot:
            self.function.attributes.add("noinline")
        return entry

    def lower_block(self, block: Any) -> None:
        first, before = self.builder.basic_block, len(self.function.blocks)
        super().lower_block(block)
        self._made[id(block)] = [first, *self.function.blocks[before:]]

    def _advise(self, loop: Any) -> None:
        """Ask LLVM for one vector a turn, and spare it the checks on overlap where the turns are independent."""
        module, header = self.module, self.blkmap[loop.header]
        code = [i for label in loop.body for block in self._made[id(self.blocks[label])] for i in block.instructions]
        advice = [["llvm.loop.interleave.count", llvm.IntType(32)(1)]]
        if not self._is_hot:
            advice.append(["llvm.loop.unroll.runtime.disable"])
        if self._runs_over(loop.header) is independent:
            group = _Distinct(module, [])
            advice.append(["llvm.loop.parallel_accesses", group])
            for instruction in code:
                if instruction.opname in ("load", "store", "call"):
                    instruction.set_metadata("llvm.access.group", group)
        identity = _Distinct(module, [module.add_metadata(each) for each in advice])
        identity.operands = (identity, *identity.operands)
        for instruction in code:
            if instruction.opname == "br" and header in instruction.operands:
                instruction.set_metadata("llvm.loop", identity)

    def _runs_over(self, header: int) -> Any:
        """The function that a `for` loop calls for its values."""
        source = next(self.blocks[header].find_exprs("iternext"), None)
        for attribute in ("value", "value", "func"):
            source = guard(get_definition, self.func_ir, getattr(source, attribute, None) or "")
        return source.value if isinstance(source, ir.Global) else None


class _Distinct(llvm.MDValue):
    """Metadata that stands for one loop, however like another's it is."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, module: Any, operands: list[Any]) -> None:
        super().__init__(module, operands, name=str(len(module.metadata)))

    def descr(self, words: list[str]) -> None:
        words.append("distinct ")
        super().descr(words)


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "lean_lowering"
    lowering_class = _Lean
