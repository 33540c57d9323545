"""Numba's passes, cut down to what kernels need, so that they compile in a minute rather than in several."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.types.functions import BaseFunction

from operating_models.support.lowering import LeanLowering


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    """It lets a subroutine return a view, which Numba forbids where it does not count references."""

    _name = "inference_with_views"

    def run_pass(self, state: Any) -> bool:
        given = state.typingctx, state.targetctx, state.func_ir, state.args, state.return_type, state.locals
        state.typemap, state.return_type, state.calltypes, _ = typed_passes.type_inference_stage(*given)
        return True


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    untyped_passes.InlineInlinables,
    untyped_passes.DeadBranchPrune,
    untyped_passes.ReconstructSSA,
    _Inference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    LeanLowering,
    typed_passes.NoPythonBackend,
)


class _Plain(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        self.state.library._optimize_functions = lambda *_: None
        self.prepare(self.state.library)
        passes = PassManager("nopython")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]

    def prepare(self, library: Any) -> None:
        raise NotImplementedError


class KernelCompiler(_Plain):
    """It optimises a kernel once, with its subroutines, which LLVM may trim since nothing else calls them."""

    def prepare(self, library: Any) -> None:
        def optimise() -> None:
            for function in library._final_module.functions:
                if function.linkage == llvm.Linkage.linkonce_odr:
                    function.linkage = llvm.Linkage.internal
            llvm.set_option("", "-unroll-add-parallel-reductions")  # Then a sum of lanes need not wait for itself.
            passes, builder = library._codegen._module_pass_manager()
            passes.run(library._final_module, builder)

        library.enable_object_caching()
        library._optimize_final_module = optimise

    def compile_extra(self, function: Any) -> Any:
        with _uncollected(), _remembering_types():
            return super().compile_extra(function)


class SubroutineCompiler(_Plain):
    """It stops at LLVM's intermediate code. Numba would optimise each subroutine, and again in every caller."""

    def prepare(self, library: Any) -> None:
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        # Numba files each function under its way in from Python, which must be a built-in of its own. None is called.
        self.state.targetctx.get_executable = lambda *_: object().__sizeof__


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes millions of objects, which Python's collector would look through again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextlib.contextmanager
def _remembering_types() -> Iterator[None]:
    """For each `+` and each index, Numba would try all that it knows, several times over. It holds a lock meanwhile."""
    search, found = BaseFunction.get_call_type, {}

    def remembered(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
        if keywords:
            return search(function, context, kinds, keywords)
        if (key := (id(function), *kinds)) not in found:
            found[key] = function, search(function, context, kinds, keywords)
        return found[key][1]

    BaseFunction.get_call_type = remembered  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        BaseFunction.get_call_type = search  # type: ignore[method-assign]
