"""Local depletion experiments."""

import numpy as np

from operating_models.replicate import Replicate
from operating_models.support.compiled import Floats
from operating_models.support.streams import mean_one


class ExperimentSampler:
    def __init__(self, replicate: Replicate) -> None:
        fishery = replicate.fishery
        assert fishery.experiments is not None
        self.replicate, self.settings, self.lag = replicate, fishery.experiments, fishery.experiments.lag
        self.fleet = fishery.fleet_of(self.settings)
        self.sampled = self.settings.sampled(fishery.timeline, replicate.streams, "experiments")
        self.catch = np.full((fishery.timeline.length, self.settings.series, self.settings.lines), np.nan)
        self.done = 0

    def until(self, end: int) -> Floats:
        for year in range(self.done, end):
            if self.sampled[year]:
                self._sample(year)
        self.done = max(self.done, end)
        return self.catch[:end]

    def _sample(self, year: int) -> None:
        replicate, design = self.replicate, self.settings
        generator = replicate.streams.generator(f"experiments/{year}")
        shape = (design.series, design.lines)
        grounds = design.fished_area * replicate.fishery.coverage[year, self.fleet]
        density = replicate.trajectory.exploitable[year, self.fleet] / grounds
        at_first = (
            density * design.patch_area * mean_one(generator.standard_normal(design.series), design.density_sigma)
        )
        by_patch = mean_one(generator.standard_normal((design.series, 1)), design.catchability_sigma)
        hooked = np.minimum(
            design.catchability * by_patch * mean_one(generator.standard_normal(shape), design.sigma), 1
        )
        depredation = (replicate.pressure.depredation + replicate.fishery.local_depredation)[year, self.fleet]
        # Whales take their yearly share from the lines that they attend, and attend more if those are not enough.
        attended = max(design.whale_lines, depredation / (1 + depredation))
        lost = (generator.random(shape) < attended) * depredation / (1 + depredation) / attended
        biomass = at_first
        for line in range(design.lines):
            self.catch[year, :, line] = biomass * hooked[:, line] * (1 - lost[:, line])
            biomass = biomass * (1 - hooked[:, line])
            biomass = biomass + design.immigration * (at_first - biomass)
