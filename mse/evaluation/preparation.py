"""From a scenario to work that is ready to run. Bad input stops here, before any simulation."""

from collections.abc import Iterable, Mapping

from harvest_rules.ccamlr import Ccamlr
from harvest_rules.harvest_rates import Exploitation
from mse.assessment.real_data import operating_model
from mse.errors import InputError, warn
from mse.evaluation.loop import Assessor, Manager
from mse.evaluation.work import ProcedureWork, SimtestWork, Work
from mse.scenario.checks import simulation_problems
from mse.scenario.scenario import Contents
from mse.scenario.schema import Procedure
from operating_models.conditioning import OperatingModel


def manager_of(contents: Contents, procedure: Procedure) -> Manager:
    assumptions = contents.base_case.assumptions.with_sampling(procedure.sampling)
    assessor = (
        Assessor(contents.base_case.estimators[procedure.estimator], assumptions) if procedure.estimator else None
    )
    return Manager(procedure, assessor, assumptions, contents.reads(procedure, assumptions))


def operating_models(
    contents: Contents, names: Iterable[str], sources: frozenset[str], seed: int
) -> dict[str, OperatingModel]:
    """Those named, each able to simulate `sources`."""
    cases = {name: contents.operating_models[name] for name in names}
    if contents.base_case.fishery.stock is None:
        contents.refuse(["stock: simulating the fishery needs a [stock] section."])
    contents.refuse(simulation_problems(contents.base_case.fishery))
    contents.refuse(
        (case.key if case.changes else "") + problem
        for case in cases.values()
        for problem in simulation_problems(case.fishery, sources)
    )
    models = {}
    problems: list[str] = []
    for name, case in cases.items():
        try:
            models[name] = operating_model(contents, case if case.changes else contents.base_case, seed)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return models


def _warn_of_estimators(contents: Contents, used: list[str | None]) -> None:
    for name, estimator in contents.base_case.estimators.items():
        for caution in estimator.cautions(contents.base_case.assumptions) if name in used else ():
            warn(f"estimators.{name}: {caution}.")


def evaluation_work(contents: Contents, models: Iterable[str], procedures: Iterable[str], seed: int) -> list[Work]:
    managers = {name: manager_of(contents, contents.procedures[name]) for name in procedures}
    sources = frozenset().union(*(manager.sources for manager in managers.values()))
    _warn_of_estimators(contents, [manager.procedure.estimator for manager in managers.values()])
    return procedure_work(operating_models(contents, models, sources, seed), managers, seed)


def procedure_work(models: Mapping[str, OperatingModel], managers: Mapping[str, Manager], seed: int) -> list[Work]:
    return [
        ProcedureWork(model_name, manager.sampled(model), seed, name, manager)
        for model_name, model in models.items()
        for name, manager in managers.items()
    ]


def limit_rules(contents: Contents, estimator: str) -> dict[str, Procedure]:
    """The rules whose limits a simulation test follows, by quantity: those of the procedures that use the estimator."""
    using = {name: p for name, p in contents.procedures.items() if p.estimator == estimator and p.rule.uses_estimate}
    if not using:
        projects = "age_structure" in contents.base_case.estimators[estimator].gives
        using = {"": Procedure(rule=Ccamlr() if projects else Exploitation(rate=0.04), estimator=estimator)}
    return {f"catch_limit:{name}" if index else "catch_limit": p for index, (name, p) in enumerate(using.items())}


def simtest_work(contents: Contents, models: Iterable[str], estimators: Iterable[str], seed: int) -> list[Work]:
    if not contents.base_case.fishery.timeline.history:
        contents.refuse(["data.catch: a simulation test fits the historical years, so it needs a catch history."])
    parts = {}
    for name in estimators:
        managers = {quantity: manager_of(contents, p) for quantity, p in limit_rules(contents, name).items()}
        sources = frozenset().union(*(manager.sources for manager in managers.values()))
        parts[name] = Assessor(contents.base_case.estimators[name], contents.base_case.assumptions), managers, sources
    _warn_of_estimators(contents, list(parts))
    every_source = frozenset().union(*(sources for _, _, sources in parts.values()))
    return [
        SimtestWork(model_name, model, seed, name, *part)
        for model_name, model in operating_models(contents, models, every_source, seed).items()
        for name, part in parts.items()
    ]
