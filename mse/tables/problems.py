"""Gathers what is wrong with a table, so that it is all reported at once."""

from collections.abc import Callable, Iterable

import numpy as np

from mse.errors import InputError, warn
from mse.tables.layout import Source

_MOST_ALIKE = 5
_MOST = 30


class MissingColumns(InputError):
    """A refusal of a table that lacks the columns `names`."""

    names: frozenset[str] = frozenset()


class Problems:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.lacking: set[str] = set()

    def add(self, message: str, row: int | None = None, column: str | None = None) -> None:
        self.errors.append(f"{self.source.at(row, column)}: {message}")

    def add_each(
        self, wrong: np.ndarray, rows: np.ndarray, column: str | None, say: str | Callable[[int], str]
    ) -> None:
        """Report `say`, or `say(position)`, for the first few positions where `wrong` is true, and count the rest."""
        positions = np.flatnonzero(wrong)
        for position in positions[:_MOST_ALIKE]:
            self.add(say if isinstance(say, str) else say(int(position)), rows[position], column)
        if len(positions) > _MOST_ALIKE:
            self.errors[-1] += f" The same goes for {listed_rows(rows[positions[_MOST_ALIKE:]])}."

    def warn(self, message: str, row: int | None = None, column: str | None = None) -> None:
        """Warnings wait until the table is known to be good, since some attempts at reading it are thrown away."""
        self.warnings.append(f"{self.source.at(row, column)}: {message}")

    def raise_any(self) -> None:
        if errors := list(dict.fromkeys(self.errors)):
            rest = [f"{self.source.at()}: and {len(errors) - _MOST} more problems."] if len(errors) > _MOST else []
            error = (MissingColumns if self.lacking else InputError)(*errors[:_MOST], *rest)
            if isinstance(error, MissingColumns):
                error.names = frozenset(self.lacking)
            raise error

    def finish(self) -> None:
        self.raise_any()
        for message in self.warnings:
            warn(message)


def option(key: str, value: str) -> str:
    """How to give a setting of `Source`, both in a scenario and on the command line."""
    return f'{key} = "{value}" beside file = "..." in a scenario, or --{key.replace("_", "-")} "{value}"'


def how_to_name(source: Source, name: str, heading: str = "HEADING") -> str:
    """How to say which of the file's columns is `name`, as a sentence to add to a refusal."""
    ways = {
        "scenario": f'columns = {{ {name} = "{heading}" }} beside file = "..."',
        "command": f'--column "{name}={heading}"',
    }
    return f" To name the file's own column, give {ways[source.named_in]}." if source.named_in else ""


def shown(text: str) -> str:
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listed(texts: Iterable[str], most: int = 12) -> str:
    items = [shown(text) for text in texts]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def listed_rows(rows: np.ndarray) -> str:
    first = ", ".join(str(row) for row in rows[:_MOST_ALIKE])
    rest = f" and {len(rows) - _MOST_ALIKE:,} more" if len(rows) > _MOST_ALIKE else ""
    return f"row{'s' * (len(rows) > 1)} {first}{rest}"
