"""Users' own rules and estimators: plain functions, which a scenario names as a `type`."""

import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from harvest_rules.knowledge import Estimate, Situation
from harvest_rules.rule import RULES, Rule
from mse.errors import InputError, suggest
from mse.estimators.estimator import ESTIMATORS, QUANTITIES, Estimator, Fitter
from operating_models.fishery import Fishery
from operating_models.observations import SOURCES, Observations

Plugin = Callable[..., Any] | str | Path


def collect(plugins: Iterable[Plugin]) -> dict[str, Callable[..., Any]]:
    """Functions by name: those given, and the public ones that each file defines."""
    functions: dict[str, Callable[..., Any]] = {}
    for plugin in plugins:
        for function in _functions_in(Path(plugin)) if isinstance(plugin, str | Path) else [plugin]:
            if not inspect.isfunction(function) or not function.__name__.isidentifier():
                raise InputError(f"A plug-in is a file, or a function made with def, not {function!r}.")
            name = function.__name__
            if name in RULES or name in ESTIMATORS or functions.setdefault(name, function) is not function:
                raise InputError(f"The plug-in name '{name}' is taken. Rename the function.")
    return functions


def _functions_in(path: Path) -> list[Callable[..., Any]]:
    spec = importlib.util.spec_from_file_location(f"_mse_plugin_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{path}: there is no such Python file.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path}: this plug-in failed to load: {type(error).__name__}: {error}") from error
    finally:
        del sys.modules[spec.name]  # So that its functions travel to workers whole, not by name.
    defined = [value for name, value in vars(module).items() if inspect.isfunction(value) and not name.startswith("_")]
    return [function for function in defined if function.__module__ == spec.name]


def option_problems(function: Callable[..., Any], options: Mapping[str, Any], key: str) -> list[str]:
    """Its settings are its parameters after the first."""
    parameters = [p for p in list(inspect.signature(function).parameters.values())[1:] if p.name != "generator"]
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    takes_any, names = any(p.kind == p.VAR_KEYWORD for p in parameters), [p.name for p in named]
    unknown = [
        f"{key}.{name}: unknown key. {suggest(name, names)}" for name in options if name not in names and not takes_any
    ]
    return unknown + [
        f"{key}.{p.name}: this is required, and missing."
        for p in named
        if p.default is p.empty and p.name not in options
    ]


def digest(function: Callable[..., Any], seen: tuple[Callable[..., Any], ...] = ()) -> str:
    """Changes with the function's code, and with the values and the functions of its own file that it refers to."""
    from joblib import hash as hash_of

    def of(value: Any) -> Any:
        if isinstance(value, CodeType):
            used = [(name, of(function.__globals__[name])) for name in value.co_names if name in function.__globals__]
            return value.co_code, value.co_names, [of(constant) for constant in value.co_consts], used
        if getattr(value, "__module__", None) == function.__module__ and callable(value):
            parts = vars(value).values() if inspect.isclass(value) else [inspect.unwrap(value)]
            return [digest(part, (*seen, function)) for part in parts if inspect.isfunction(part) and part not in seen]
        if inspect.ismodule(value) or callable(value):
            return getattr(value, "__name__", type(value).__name__)
        try:
            return hash_of(sorted(map(repr, value)) if isinstance(value, frozenset) else value)
        except Exception:  # It cannot be pickled, so only its kind can be noticed.
            return type(value).__name__

    closure = [of(cell.cell_contents) for cell in function.__closure__ or ()]
    parts = [of(function.__code__), of(function.__defaults__), of(function.__kwdefaults__), closure]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _describe(function: Callable[..., Any], options: Mapping[str, Any]) -> str:
    settings = ", ".join(f"{name} = {value}" for name, value in options.items())
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    return f"The plug-in '{function.__name__}'{f' ({settings})' if settings else ''}. {summary}".strip()


def _call(function: Callable[..., Any], first: Any, options: Mapping[str, Any], generator: Callable[[], Any]) -> Any:
    wants_generator = "generator" in inspect.signature(function).parameters
    return function(first, **options, **({"generator": generator()} if wants_generator else {}))


@dataclass(frozen=True)
class PluginRule(Rule):
    reads = SOURCES
    estimator_is_optional = True
    function: Callable[..., Any]
    options: Mapping[str, Any]

    def describe(self) -> str:
        return _describe(self.function, self.options)

    def __call__(self, situation: Situation) -> float:
        return _call(self.function, situation, self.options, situation.generator)


@dataclass(frozen=True, kw_only=True)
class PluginEstimator(Estimator):
    quantities = QUANTITIES
    function: Callable[..., Any]
    options: Mapping[str, Any]

    def reads(self, assumptions: Fishery) -> frozenset[str]:
        return SOURCES

    def describe(self) -> str:
        return _describe(self.function, self.options)

    def prepare(self, assumptions: Fishery) -> Fitter:
        def fit(observations: Observations, previous: Estimate | None, generator: np.random.Generator) -> Estimate:
            estimate = _call(self.function, observations, self.options, lambda: generator)
            if not isinstance(estimate, Estimate):
                raise TypeError(f"the estimator must return an mse.Estimate, not {estimate!r}")
            given = [value for name in QUANTITIES if not np.isnan(value := float(getattr(estimate, name)))]
            if estimate.converged and not (given and all(0 <= value < np.inf for value in given)):
                raise ValueError("the estimator returned only NaN, or a negative or infinite value")
            return replace(
                estimate, model=None, reason=estimate.reason or ("" if estimate.converged else "no reason given")
            )

        return fit
