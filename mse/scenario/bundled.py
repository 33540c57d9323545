"""The bundled scenarios, and where a scenario's file is."""

import tomllib
from pathlib import Path

from mse.errors import InputError, suggest
from mse.storage.outputs import Outputs

FILE = "scenario.toml"
_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has them inside the package, and a checkout beside it.
ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent / "scenarios"


def titles() -> dict[str, str]:
    return {folder.name: _title(folder) for folder in sorted(ROOT.iterdir()) if folder.is_dir()}


def _title(folder: Path) -> str:
    if (folder / FILE).is_file():
        return tomllib.loads((folder / FILE).read_text(encoding="utf-8"))["title"]
    return (folder / "README.md").read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def locate(source: str | Path) -> Path:
    """A TOML file, a folder that holds scenario.toml, or a bundled name, in that order."""
    names = [path.parent.name for path in sorted(ROOT.glob(f"*/{FILE}"))]
    for path in (Path(source), Path(source) / FILE, *([ROOT / source / FILE] if str(source) in names else [])):
        if path.is_file():
            return path
    if Path(source).is_dir():
        raise InputError(f"{source}: this folder has no {FILE}. `mse init blank {source}` writes one.")
    raise InputError(f"{source}: there is no such file, folder or bundled scenario. {suggest(str(source), names)}")


def init(name: str, folder: str | Path | None = None) -> Path:
    """Copy a bundled scenario into `folder`, by default one of its own name. No file is overwritten."""
    if name not in titles():
        raise InputError(f"There is no bundled scenario '{name}'. {suggest(name, titles())}")
    files = {path.name: path.read_bytes() for path in sorted((ROOT / name).iterdir()) if path.is_file()}
    outputs = Outputs(Path(folder or name), f"init {name}")
    outputs.check(files, overwrite=False, fix="Name another folder.")
    outputs.write(files)
    return outputs.folder
