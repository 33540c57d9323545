"""What the product raises and warns of, and the wording that its messages share."""

import warnings

from operating_models.support.spelling import suggest

__all__ = ["InputError", "InputWarning", "RunError", "suggest", "warn"]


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
