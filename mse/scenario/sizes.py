"""Limits on settings that together decide how much memory a replicate takes."""

from collections.abc import Iterator

import numpy as np

from mse.scenario.binning import bins_by_source
from operating_models.fishery import Fishery
from operating_models.support.quantities import Schedule

# In any one array: 80 MB, of which a fit holds a few copies.
MAX_VALUES = 10_000_000


def size_problems(fishery: Fishery) -> Iterator[str]:
    years, stock = fishery.timeline.length, fishery.stock
    sizes = {}
    if design := fishery.experiments:
        sizes["experiments", "years × series × lines"] = years * design.series * design.lines
    if stock:
        ages, growth = stock.age_classes, stock.growth
        binned = bins_by_source(fishery)
        if "tagging" in binned:
            sizes["tagging", "years × years × bins"] = years**2 * len(binned["tagging"][1])
        if growth and any(isinstance(part, Schedule) for part in (growth.linf, growth.k, growth.t0)):
            curves = len(np.unique(growth.length(ages, fishery.timeline.years), axis=0))
            for key, (kind, edges) in binned.items():
                if kind == "length":
                    sizes[key, "growth curves × ages × bins"] = curves * len(ages) * len(edges)
    for (key, product), size in sizes.items():
        if size > MAX_VALUES:
            yield f"{key}: {product} is {size:,}, and the limit is {MAX_VALUES:,}. Use fewer of one of them."
