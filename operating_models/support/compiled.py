"""Numba compilation with a cache that cannot go stale, and that mends itself."""

import atexit
import functools
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import get_host_cpu_features
from numba.extending import register_jitable
from numpy.typing import NDArray

from operating_models.support.dispatch import fingerprint, quick_dispatcher
from operating_models.support.pipeline import KernelCompiler, SubroutineCompiler

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILER = ("bundles", "lanes", "lowering", "pipeline", "series")  # These files bear on every kernel.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Lets sums vectorise, while NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    # Kernels never allocate, so they can do without reference counts, which cost more than their arithmetic.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, in_threads: bool = False) -> Function:
    """Compile on first use, and cache in a folder named for the source of everything that `function` can call.

    Numba itself watches only the function's own file. A kernel for use `in_threads` lets go of Python's lock.
    """
    compiled = _cached(function, in_threads)
    if compiled is not function:  # As it is when Numba is switched off.
        compiled.__class__ = _kernel_class()
    return cast(Function, compiled)


def _cached(function: Callable[..., Any], in_threads: bool = False) -> Any:
    settings = cast(Any, numba.config)
    usual = settings.CACHE_DIR
    settings.CACHE_DIR = str(_cache_folder(f"{_processor()}-{_source_digest(function.__module__)}"))
    try:
        compiled = cast(
            Any, numba.njit(cache=True, nogil=in_threads, pipeline_class=KernelCompiler, **_OPTIONS)(function)
        )
    finally:
        settings.CACHE_DIR = usual
    if not settings.DISABLE_JIT:
        compiled._cache.__class__, compiled._cache._cache_file.__class__ = _QuickCache, _CheckedFiles
    return compiled


@functools.cache
def _kernel_class() -> type:
    return quick_dispatcher(_cached(fingerprint))


def subroutine(function: Function) -> Function:
    """A part of kernels. It compiles faster than a `kernel`, having no way in from Python, where it runs uncompiled."""
    cast(Any, function).py_func = function
    return cast(Function, register_jitable(pipeline_class=SubroutineCompiler, **_OPTIONS)(function))


def hot_subroutine(function: Function) -> Function:
    """One in which so much time is spent that inlining and unrolling its loops repay the time they take to compile."""
    cast(Any, function).is_hot = True
    return subroutine(function)


def record_type(**fields: type) -> np.dtype:
    """For a table with a row for each thing, whose fields a kernel reads by name."""
    return np.dtype(list(fields.items()), align=True)


def template(function: Function) -> Function:
    """A kernel that takes another as an argument. It is inlined, since Numba cannot cache a call through a pointer."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _QuickCache(FunctionCache):
    """It loads a kernel without first importing all that Numba needs for compiling, which takes half a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return self._load_overload(sig, target_context)


class _CheckedFiles(IndexDataCacheFile):
    """Numba's files for one kernel, with a checksum. Whatever is damaged counts as missing, and is compiled again."""

    def save(self, key: Any, data: Any) -> None:
        # With its key, since two processes that save at once can give one file name to different argument types.
        content = self._dump((key, data))
        try:
            super().save(key, (hashlib.sha256(content).digest(), content))
        except OSError as error:
            _warn_not_kept(Path(self._cache_path).parent.parent, error.strerror)

    def load(self, key: Any) -> Any:
        try:
            checksum, content = super().load(key)
            saved_key, data = pickle.loads(content) if hashlib.sha256(content).digest() == checksum else (None, None)
        except Exception:  # A damaged pickle can raise anything.
            return None
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return {key: name for key, name in super()._load_index().items() if name.endswith(".nbc")}
        except Exception:
            return {}


@functools.cache
def _processor() -> str:
    """Machines that share a home folder may differ in their processors, and in their compilers."""
    settings = cast(Any, numba.config)
    name = settings.CPU_NAME or llvm.get_host_cpu_name()
    features = get_host_cpu_features() if settings.CPU_FEATURES is None else settings.CPU_FEATURES
    compiler = numba.__version__, settings.BOUNDSCHECK
    return hashlib.sha256(repr((llvm.get_process_triple(), name, features, compiler)).encode()).hexdigest()[:8]


@functools.cache
def _warn_not_kept(root: Path, reason: str | None) -> None:
    print(f"warning: cannot keep compiled code in {root} ({reason}). Set MSE_CACHE_DIR.", file=sys.stderr)


@functools.cache
def _cache_folder(digest: str) -> Path:
    """It must be writable, or Numba would fall back on a folder of its own, where code can go stale."""
    root = Path(os.environ.get("MSE_CACHE_DIR") or platformdirs.user_cache_dir("toothfish-mse", appauthor=False))
    try:
        (root / digest).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root / digest).close()
    except OSError as error:
        _warn_not_kept(root, error.strerror)
        root = Path(tempfile.mkdtemp(prefix="toothfish-mse-"))
        os.environ["MSE_CACHE_DIR"] = str(root)  # Workers inherit it.
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root / digest


@functools.cache
def _source_digest(module_name: str) -> str:
    """Of a module's file, its numeric constants and, recursively, the modules whose kernels or tuples it imports."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    # Numba freezes constants into the code, whichever file they come from.
    digest.update(repr([item for item in vars(module).items() if isinstance(item[1], int | float | np.dtype)]).encode())
    for name in _COMPILER if module_name == __name__ else ():
        digest.update(Path(__file__).with_name(f"{name}.py").read_bytes())
    imported = {
        value.__module__
        for value in vars(module).values()
        if value is kernel
        or value is subroutine
        or value is hot_subroutine
        or hasattr(value, "py_func")
        or (isinstance(value, type) and issubclass(value, tuple))
    }
    for name in sorted(imported - {module_name}):
        digest.update(_source_digest(name).encode())
    return digest.hexdigest()[:16]
