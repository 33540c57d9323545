"""Writing so that a kill or a power cut leaves the old file or the new one, never half of either."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from mse.errors import InputError

_PARTIAL = re.compile(r"\..+\.\d+\.partial")
_OF_THE_SYSTEM = {"desktop.ini", "thumbs.db", "icon\r"}


@contextlib.contextmanager
def partial_file(path: Path) -> Iterator[Path]:
    """A hidden place to write what will become `path`."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def commit(partial: Path, path: Path) -> None:
    """Flush a file to disk, and only then give it the name that makes it count."""
    _flush(partial, os.O_RDWR)
    partial.replace(path)
    with contextlib.suppress(OSError):  # Windows, and some network disks, cannot flush a folder.
        _flush(path.parent, os.O_RDONLY)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_atomically(path: Path, content: bytes) -> None:
    with partial_file(path) as partial:
        partial.write_bytes(content)
        commit(partial, path)


def remove_partial_files(folder: Path) -> None:
    """What a kill left half written."""
    for path in folder.glob(".*.partial"):
        if _PARTIAL.fullmatch(path.name):
            path.unlink()


def free_name(path: Path, mark: str) -> Path:
    """For report.docx and "kept", the first of report.kept.docx, report.kept-2.docx and so on that is not taken."""
    marks = itertools.chain([mark], (f"{mark}-{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{each}{path.suffix}") for each in marks)
    return next(name for name in names if not os.path.lexists(name))


def check_is_no_file(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and the command needs a folder to write in.")


def has_files(folder: Path) -> bool:
    """Apart from hidden ones, and those that a file manager leaves."""
    return any(path.name.lower() not in _OF_THE_SYSTEM for path in folder.glob("[!.]*"))
