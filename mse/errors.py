"""What the product raises and warns of, and the wording that its messages share."""

import warnings
from collections.abc import Iterable

from operating_models.support.spelling import suggest

__all__ = ["InputError", "InputWarning", "RunError", "listing", "suggest", "warn"]


class InputError(ValueError):
    """Bad input. Each of `problems` names the file, the key or row, and a likely fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""


class RunError(RuntimeError):
    """Work that could not be finished, through no fault in the input files."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def listing(items: Iterable[str], most: int = 1000) -> str:
    """Such as "a, b and c", or "a, b and 5 others" where there are more than `most`."""
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
