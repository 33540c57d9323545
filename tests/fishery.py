"""A small invented fishery that the tests vary."""

import json

SCENARIO = {
    "format": 1,
    "title": "An invented stock",
    "simulation": {"replicates": 4, "years": 8, "seed": 1},
    "stock": {
        "ages": [1, 25],
        "natural_mortality": 0.13,
        "ssb0": 60000,
        "growth": {"linf": 152.0, "k": 0.067, "t0": -1.49, "cv": 0.1},
        "weight": {"a": 2.54e-5, "b": 2.8},
        "maturity": {"type": "logistic", "a50": 12.0, "delta": 1.5},
        "recruitment": {"steepness": 0.75, "sigma": 0.5},
    },
    "fleets": {"longline": {"selectivity": {"type": "logistic", "a50": 7.0, "delta": 0.8}}},
    "data": {"catch": "catch.csv"},
    "procedures": {"fixed": {"rule": {"type": "constant_catch", "catch": 2000}}},
}
CPUE = {"cpue": {"fleet": "longline", "q": 2e-5, "sigma": 0.2}}
AGES = {"ages": {"type": "age", "sample_size": 200}}


def toml(document):
    return "".join(f"{json.dumps(key)} = {_value(value)}\n" for key, value in document.items())


def _value(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(str(key))} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)
