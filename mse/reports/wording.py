"""Small pieces of English that the reports share."""

from collections import Counter
from collections.abc import Sequence

from mse.errors import listing
from mse.performance.display import show_exactly
from mse.performance.statistics import METRICS
from mse.storage.run_json import NamedEntry, ObjectiveEntry


def titles(entries: Sequence[NamedEntry]) -> dict[str, str]:
    """By name, what a reader sees: the title if there is one, with the name too if another has the same."""
    shown = {entry.name: entry.title.strip() or entry.name for entry in entries}
    uses = Counter(shown.values())
    return {name: f"{title} ({name})" if uses[title] > 1 and title != name else title for name, title in shown.items()}


def quoted(entries: Sequence[NamedEntry]) -> dict[str, str]:
    """The same for a sentence, in which a title needs marking off."""
    return {name: name if title == name else f"“{title}”" for name, title in titles(entries).items()}


def count(number: float, noun: str, plural: str = "") -> str:
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """Whole, unless that would make a small one look like none."""
    return f"{share:.0%}" if share >= 0.05 else f"{100 * share:.2g}%"


def verb(subjects: Sequence, singular: str, plural: str) -> str:
    return singular if len(subjects) == 1 else plural


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]


def requirement(objective: ObjectiveEntry) -> str:
    """Such as "final stock status: at least 50%"."""
    metric = METRICS[objective.metric]
    bounds = (("at least", objective.at_least), ("at most", objective.at_most))
    limits = (f"{side} {show_exactly(bound, metric.unit)}" for side, bound in bounds if bound is not None)
    near = f", on target within {tolerance(objective)}" if objective.tolerance else ""
    return f"{lower_first(metric.label)}: {listing(limits)}{near}"


def tolerance(objective: ObjectiveEntry) -> str:
    """Such as "2 points" or "50 t"."""
    unit = METRICS[objective.metric].unit
    amount = show_exactly(objective.tolerance, unit).removesuffix("%")
    if unit == "tonnes":
        return amount
    return f"{amount} {'year' if unit == 'years' else 'point'}{'' if amount == '1' else 's'}"
