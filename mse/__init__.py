"""Management strategy evaluation for toothfish fisheries.

The names in `__all__` are the public API. Everything else, here and in `operating_models` and `harvest_rules`, is
internal. Each name is imported on first use, so that the command starts quickly.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "mse.scenario.loader": ("load_scenario",),
    "mse.scenario.scenario": ("Scenario",),
    "mse.scenario.bundled": ("init",),
    "mse.evaluation.running": ("run", "simtest"),
    "mse.reports.build": ("report",),
    "mse.evaluation.results": ("Results",),
    "mse.evaluation.replaying": ("replay", "pseudo_data"),
    "mse.evaluation.tuning": ("tune",),
    "mse.evaluation.advising": ("advise",),
    "mse.assessment.description": ("describe",),
    "mse.assessment.yields": ("precautionary_yield",),
    "mse.assessment.assessing": ("assess",),
    "mse.assessment.trends": ("trend",),
    "mse.casal2.importing": ("import_casal2",),
    "mse.hauls.depletion": ("deplete",),
    "mse.hauls.standardisation": ("standardise",),
    "mse.hauls.recruits": ("recruit_index",),
    "mse.hauls.ages": ("catch_at_age",),
    "harvest_rules.knowledge": ("Situation", "Estimate", "NoAdvice"),
    "operating_models.observations": ("Observations",),
    "mse.errors": ("InputError", "InputWarning", "RunError"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
