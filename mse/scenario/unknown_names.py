"""Names that refer to nothing. They are looked for in the file as written, so that other mistakes cannot hide them."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any

from harvest_rules.rule import RULES
from mse.errors import suggest
from mse.estimators.aspm.settings import GROUPS
from mse.performance.statistics import METRICS
from mse.scenario.merging import is_whole

_CLASSES = ("type", "by", "bins", "by_sex", "minus_group", "upper_edge")


def table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def refers(key: str, name: Any, known: Iterable[str], what: str) -> Iterator[str]:
    if isinstance(name, str) and name not in (known := list(known)):
        yield f"{key}: there is no {what} '{name}'. {suggest(name, known)}"


def in_fishery(document: dict[str, Any]) -> Iterator[str]:
    fleets, indices = table(document.get("fleets")), table(document.get("indices"))
    sources = {
        f"{kind}.{name}": s for kind in ("indices", "compositions") for name, s in table(document.get(kind)).items()
    }
    for key, source in (sources | {"experiments": document.get("experiments")}).items():
        if fleets or "stock" in document:
            yield from refers(f"{key}.fleet", table(source).get("fleet"), fleets, "fleet")
        yield from refers(f"{key}.index", table(source).get("index"), indices, "index")
    areas = table(document.get("areas"))
    by_area = {f"areas.{name}.moves_to": table(area).get("moves_to") for name, area in areas.items()}
    by_area |= {f"indices.{name}.areas": table(index).get("areas") for name, index in indices.items()}
    for name, fleet in fleets.items():
        by_area[f"fleets.{name}.areas"] = table(fleet).get("areas")
        if not is_whole(depredation := table(table(fleet).get("depredation"))):
            by_area[f"fleets.{name}.depredation"] = depredation
    for key, named in by_area.items():
        yield from (problem for name in table(named) for problem in refers(key, name, areas, "area"))
    for key in ("released", "scanned"):
        sample = table(table(document.get("tagging")).get(key))
        yield from refers(f"tagging.{key}.fleet", sample.get("fleet"), fleets, "fleet")
    estimator = table(table(document.get("stock")).get("ssb0")).get("estimator")
    yield from refers("stock.ssb0.estimator", estimator, table(document.get("estimators")), "estimator")


def in_evaluation(document: dict[str, Any]) -> Iterator[str]:
    estimators, indices = table(document.get("estimators")), table(document.get("indices"))
    for name, estimator in estimators.items():
        words = table(estimator).get("estimate") if table(estimator).get("type") == "aspm" else None
        for number, word in enumerate(map(str, words if isinstance(words, list) else ()), 1):
            # A parameter's own name is checked later, when the fishery has been read.
            if not any(group in word for group in GROUPS) and get_close_matches(word, GROUPS, cutoff=0.85):
                yield f"estimators.{name}.estimate[{number}]: cannot be '{word}'. {suggest(word, GROUPS)}"
    for name, procedure in table(document.get("procedures")).items():
        yield from refers(f"procedures.{name}.estimator", table(procedure).get("estimator"), estimators, "estimator")
        rule = table(table(procedure).get("rule"))
        if indices and str(rule.get("type")) in RULES:
            yield from refers(f"procedures.{name}.rule.index", rule.get("index"), indices, "index")
    for name, objective in table(document.get("objectives")).items():
        yield from refers(f"objectives.{name}.metric", table(objective).get("metric"), METRICS, "statistic")


def in_changes(changes: dict[str, Any], top: dict[str, Any]) -> Iterator[str]:
    """Assessors and the truth have to share their fleets, sources, years and classes."""
    for section, what in (
        ("fleets", "fleet"),
        ("indices", "index"),
        ("compositions", "composition"),
        ("estimators", "estimator"),
    ):
        for name in table(changes.get(section)):
            yield from refers(f"{section}.{name}", name, table(top.get(section)), f"top-level {what}")
    for section in ("stock", "tagging", "experiments"):
        if section in changes and section not in top:
            yield f"{section}: the top level has no such section to change. Add it there."


def in_truth(changes: dict[str, Any]) -> Iterator[str]:
    """What an operating model cannot change, though a sensitivity can."""
    fixed = {"stock": ("ages", "first_year"), "tagging": _CLASSES, "experiments": ("fleet", "series", "lines")}
    parts = {key: (table(changes.get(key)), names) for key, names in fixed.items()}
    parts |= {f"compositions.{name}": (table(c), _CLASSES) for name, c in table(changes.get("compositions")).items()}
    for key, (changed, names) in parts.items():
        for name in set(changed) & set(names):
            yield f"{key}.{name}: the truth and the assessors must agree on this. Set it at the top level."
