"""Management strategy evaluation for toothfish fisheries."""

__version__ = "0.1.0"
