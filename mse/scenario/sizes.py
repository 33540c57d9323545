"""Limits on settings that together decide how much memory a replicate takes."""

from collections.abc import Iterator

import numpy as np

from mse.scenario.binning import bins_by_source
from operating_models.fishery import Fishery
from operating_models.support.quantities import is_scheduled

# In any one array: 80 MB, of which a fit holds a few copies.
MAX_VALUES = 10_000_000


def size_problems(fishery: Fishery) -> Iterator[str]:
    years, stock = fishery.timeline.length, fishery.stock
    sizes = {}
    if design := fishery.experiments:
        sizes["experiments", "years × series × lines"] = years * design.series * design.lines
    if stock:
        ages = len(stock.age_classes) * len(stock.sex_shares)
        sizes["areas", "10 × years × areas × sexes × ages"] = 10 * years * ages * len(fishery.areas)
        binned = bins_by_source(fishery)
        if "tagging" in binned:
            sizes["tagging", "years × years × bins"] = years**2 * len(binned["tagging"][1])
        if is_scheduled(stock.growth):
            curves = max(
                len(np.unique(stock.lengths(sex, fishery.timeline.years)[0], axis=0)) for sex in stock.sex_shares
            )
            for key, (kind, edges) in binned.items():
                if kind == "length":
                    sizes[key, "growth curves × ages × bins"] = curves * ages * len(edges)
    for (key, product), size in sizes.items():
        if size > MAX_VALUES:
            yield f"{key}: {product} is {size:,}, and the limit is {MAX_VALUES:,}. Use fewer of one of them."
