"""What a result depends on beside its inputs: the code and the libraries."""

import functools
import hashlib
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

import harvest_rules
import mse
import operating_models

# These only store or present results, so they can change without spoiling stored ones.
_PRESENTATION = {"cli", "reports", "performance", "storage"}
NUMERICAL = ("numpy", "scipy", "numba", "nutpie")


@functools.cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in (*NUMERICAL, "pandas", "pyarrow", "joblib")}
    return {"toothfish-mse": mse.__version__, "python": platform.python_version()} | libraries


@functools.cache
def code_digest() -> str:
    digest = hashlib.sha256()
    for package in (operating_models, harvest_rules, mse):
        root = Path(str(package.__file__)).parent
        for relative in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
            if relative.partition("/")[0] not in _PRESENTATION:
                digest.update((root / relative).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def other_software(code: str, libraries: Mapping[str, str], there: str, here: str) -> list[str]:
    """How the `code` and `libraries` of another time or machine differ from this process's, in what results rest on."""

    def both(name: str) -> str:
        return f"{libraries.get(name, 'none')} {there}, {versions()[name]} {here}"

    changed = [f"the library {name} ({both(name)})" for name in NUMERICAL if libraries.get(name) != versions()[name]]
    if code != code_digest():
        same = libraries.get("toothfish-mse") == mse.__version__
        how = f"two different copies of {mse.__version__}" if same else both("toothfish-mse")
        changed.append(f"the code of toothfish-mse ({how})")
    return changed
