"""A kernel never runs stale, damaged or foreign code, or that of other types."""

import ast
import importlib
import inspect
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from numba import TypingError

from operating_models.support import compiled, lanes

HEAD = "from operating_models.support.compiled import kernel, subroutine\n"
MODULES = {
    "figures": "SCALE = 1.0\n",
    "inner": HEAD + "@subroutine\ndef base():\n    return 2.0\n",
    "middle": HEAD
    + "from inner import base\nfrom figures import SCALE\n@kernel\ndef part():\n    return SCALE * base() + 0.0\n",
    "outer": HEAD + "from middle import part\n@kernel\ndef whole():\n    return part()\n",
}


@pytest.fixture
def run(tmp_path):
    """Edits a module, then calls the outermost kernel in a new process: its result, its cache hits, and warnings."""
    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(text, encoding="utf-8")
    (tmp_path / "temporary").mkdir()

    def call(module="outer", old="", new="", **environment):
        path = tmp_path / f"{module}.py"
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
        folders = {"MSE_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "temporary")}
        script = "from outer import whole; print(whole(), len(whole.stats.cache_hits))"
        done = subprocess.run(
            [sys.executable, "-B", "-c", script],
            cwd=tmp_path, env=os.environ | folders | environment, capture_output=True, encoding="utf-8", check=True,
        )  # fmt: skip
        return *map(float, done.stdout.split()), done.stderr

    return call


def test_the_cache_is_used_until_anything_that_a_kernel_depends_on_changes(run):
    assert run() == (2, 0, "")
    assert run() == (2, 1, "")
    assert run("middle", "+ 0.0", "+ 1.0") == (3, 0, "")
    assert run("inner", "2.0", "5.0") == (6, 0, "")
    assert run("figures", "1.0", "3.0") == (16, 0, "")


@pytest.mark.parametrize("blocked", ["the cache", "its folders"])
def test_a_cache_that_cannot_be_written_gets_one_warning_and_leaves_nothing_behind(run, tmp_path, blocked):
    # A file in a folder's place stops even an administrator.
    if blocked == "its folders":
        run()
    for number, folder in enumerate(list(tmp_path.glob("cache/*")) or [tmp_path / "cache"]):
        if folder.exists():
            folder.rename(tmp_path / f"moved-{number}")
        folder.touch()
    result, _, warnings = run()
    assert (result, warnings.count("Set MSE_CACHE_DIR")) == (2, 1)
    assert [*tmp_path.glob("__pycache__/*"), *tmp_path.glob("temporary/*")] == []


def test_damaged_kernels_are_compiled_again_and_kept(run, tmp_path):
    run()
    for pattern, damage in (
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbc", lambda content: content.replace(b"ELF", b"elf").replace(b"whole", b"holes")),  # It still unpickles.
    ):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert run() == (2, 0, "")
    assert run() == (2, 1, "")


def test_each_kind_of_processor_has_its_own_folders(run, tmp_path):
    run()
    ours = {path: path.read_bytes() for path in (tmp_path / "cache").rglob("*.nb?")}
    assert run(NUMBA_CPU_NAME="generic") == (2, 0, "")
    assert {path: path.read_bytes() for path in ours} == ours
    assert len(list((tmp_path / "cache").rglob("*.nb?"))) == 2 * len(ours)


def modules_with_kernels():
    root = Path(compiled.__file__).parents[2]
    for package in ("operating_models", "harvest_rules", "mse"):
        for path in sorted((root / package).rglob("*.py")):
            if {"@kernel", "@subroutine", "@template"} & set(path.read_text(encoding="utf-8").split()):
                yield ".".join(path.relative_to(root).with_suffix("").parts)


@pytest.mark.parametrize("name", list(modules_with_kernels()))
def test_the_products_kernels_take_from_other_files_only_what_the_digest_follows(name):
    module = importlib.import_module(name)
    tree = ast.parse(inspect.getsource(module))
    imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    imported = {alias.asname or alias.name for node in imports for alias in node.names}
    compiled_here = [
        node for node in tree.body if isinstance(node, ast.FunctionDef) and hasattr(vars(module)[node.name], "py_func")
    ]
    # The digest is taken at the first kernel, so a module's imports and constants have to come before it.
    constants = [node for node in tree.body if isinstance(node, ast.Assign)]
    late = [node for node in imports + constants if node.lineno > compiled_here[0].lineno]
    read = {word for node in compiled_here for word in vars(module)[node.name].py_func.__code__.co_names}
    assert [ast.unparse(node) for node in late if read & set(ast.unparse(node).split())] == []
    for word in read & imported - {"math", "np"}:
        value = vars(module)[word]
        if getattr(value, "__module__", getattr(value, "__name__", "")).startswith(("numba", lanes.__name__)):
            continue  # The digest has Numba's version, and the files that make up the compiler.
        is_tuple_type = isinstance(value, type) and issubclass(value, tuple)
        assert hasattr(value, "py_func") or is_tuple_type or isinstance(value, int | float), word


def test_a_kernel_finds_the_code_for_each_kind_of_argument(tmp_path, monkeypatch):
    class Pair(NamedTuple):
        values: np.ndarray
        scale: float

    def last_scaled(pair):
        return pair.values[len(pair.values) - 1] * pair.scale

    monkeypatch.setattr(compiled, "_cache_folder", lambda digest: tmp_path)
    monkeypatch.setattr(compiled, "_source_digest", lambda module: "")
    monkeypatch.setattr("numba.core.caching.Cache.save_overload", lambda *_: None)
    called, frozen = compiled.kernel(last_scaled), np.arange(3.0)
    frozen.flags.writeable = False
    pairs = [Pair(np.arange(4.0), 0.5), Pair(np.arange(4), 0.5), Pair(np.arange(4), 3), Pair(np.arange(9.0)[::2], 0.5)]
    pairs += [Pair(np.arange(4, dtype=np.float32), 0.5), Pair(frozen, 0.5), Pair(np.arange(7.0), 2.0)]
    assert [called(pair) for pair in 2 * pairs] == 2 * [1.5, 1.5, 9, 4.0, 1.5, 1.0, 12.0]
    assert len(called.signatures) == 6
    with pytest.raises(TypingError):
        called(Pair(np.zeros((2, 2)), None))
