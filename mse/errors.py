"""What the product raises and warns of, and the wording that its messages share."""

import difflib
import warnings
from collections.abc import Iterable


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


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to `word`, or all of them."""
    names = list(known)
    by_folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {', '.join(names)}." if names else "None is defined."
