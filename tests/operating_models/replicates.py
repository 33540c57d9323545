"""Replicates of a loaded scenario, without the runner."""

import numpy as np

from operating_models.conditioning import OperatingModel
from operating_models.observations import SOURCES
from operating_models.population.dynamics import FISHED, YEAR_END
from operating_models.sampling.observer import Observer
from operating_models.support.streams import Streams

HISTORY = 15
STEADY = {"recruitment": {"sigma": 0.0}}
TWO_FLEETS = {
    "longline": {"share": 0.7},
    "pot": {"share": 0.3, "selectivity": {"type": "logistic", "a50": 10.0, "delta": 1.0}},
}
TWO_CATCHES = {
    "catch": {
        "year": [*range(2001, 2016)] * 2,
        "fleet": ["longline"] * 15 + ["pot"] * 15,
        "catch": [1500] * 15 + [500] * 15,
    }
}


def replicates_of(loaded, count, limit=None, operating_model=None):
    """The first `count` replicates, fished through the projection if there is a `limit`."""
    model = OperatingModel(loaded._contents.case(operating_model).fishery)
    timeline, made = model.fishery.timeline, [model.replicate(Streams(1, number + 1)) for number in range(count)]
    for replicate in made if limit is not None else ():
        replicate.fish(np.full(timeline.length, float(limit)), timeline.history, timeline.length)
    return made


def observed(loaded, count=1, limit=2000, operating_model=None):
    """Those replicates, each with all that is observed of it to the end of the projection."""
    assumptions = loaded._contents.base_case.assumptions
    return [
        (replicate, Observer(replicate, assumptions, SOURCES).observe(replicate.fishery.timeline.length, 1))
        for replicate in replicates_of(loaded, count, limit, operating_model)
    ]


def mortality_of(replicate):
    """In the first year, as the rate tables have it."""
    return float(-np.log(replicate.population.survival[0, YEAR_END, FISHED, -1]))


def lagged_correlation(series, lag=1):
    """Of (replicate, year), pooled."""
    return np.corrcoef(series[:, :-lag].ravel(), series[:, lag:].ravel())[0, 1]
