"""A scenario and its tables as they were read, in one JSON document, so that a run can be followed up years later."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from mse.errors import InputError, InputWarning
from mse.scenario.loader import read_document
from mse.scenario.scenario import Contents
from mse.scenario.table_files import TableFiles, table_id
from mse.tables import Layout, Source, Table
from operating_models.support.files import TableFile


def snapshot(contents: Contents) -> bytes:
    tables = {
        name: {
            "file": table.source.path.name,
            "units": dict(table.units),
            "rows": table.frame.index.tolist(),
            "types": table.frame.dtypes.astype(str).to_dict(),
            "columns": table.frame.to_dict("list"),
        }
        for name, table in contents.tables.items()
    }
    return json.dumps({"scenario": contents.document, "tables": tables}, default=_plain).encode()


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


class _StoredTables(TableFiles):
    def __init__(self, path: Path, stored: dict[str, Any]) -> None:
        super().__init__(path)
        self._stored = stored

    def read(self, key: str, name: str | TableFile, expected: Layout) -> Table:
        table = self._stored[table_id(name, expected)]
        frame = pd.DataFrame(table["columns"], index=table["rows"]).astype(table["types"])
        return Table(Source(Path(table["file"])), frame, table["units"])


def restore(content: bytes, path: Path) -> Contents:
    """Its operating models can be simulated, but its plug-ins are only names, and cannot be run."""

    def absent(first: Any, **options: Any) -> None:
        raise InputError(f"{path}: a run does not keep its plug-ins.")

    stored = json.loads(content)
    functions = dict.fromkeys(_types(stored["scenario"]), absent)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # The run gave them.
        return read_document(stored["scenario"], functions, _StoredTables(path, stored["tables"]))


def _types(node: Any) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        yield from [value] if key == "type" and isinstance(value, str) else _types(value)
