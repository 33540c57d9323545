"""Writing results so that an interruption leaves the old file or the new one, never half of either."""

import os
from pathlib import Path

import pandas as pd


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    write_atomically(path, frame.to_csv(index=False, lineterminator="\n").encode("utf-8"))
