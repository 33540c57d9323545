"""A Casal2 model, read whole and checked, with its values in place."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mse.casal2.annual_cycle import RECRUITMENT
from mse.casal2.blocks import Block, Configuration, Refusal
from mse.casal2.estimation import Estimation
from mse.casal2.estimator import Estimator
from mse.casal2.fleets import Fleets
from mse.casal2.growth import Growth
from mse.casal2.observations import Observations
from mse.casal2.outputs import Log, Rows
from mse.casal2.parameters import Address
from mse.casal2.partition import Partition
from mse.casal2.selectivities import Selectivities
from mse.casal2.stock import Stock
from mse.casal2.syntax import read_configuration
from mse.casal2.tags import Tags
from mse.casal2.vocabulary import check_vocabulary


@dataclass(frozen=True)
class Outputs:
    """What Casal2 wrote, of which any may be missing."""

    log: Log | None = None
    parameters: Rows | None = None
    samples: Rows | None = None


class Model:
    """Its parts are read in turn, each as far as those that it needs allow, so that all problems are found at once."""

    partition: Partition
    stock: Stock
    fleets: Fleets
    growth: Growth
    observations: Observations
    tags: Tags
    estimator: Estimator

    def __init__(self, path: Path, outputs: Outputs, ssb_per_recruit: float = 1.0) -> None:
        self.configuration: Configuration = read_configuration(path)
        self.outputs, self.values_from = outputs, "the configuration's starting values"
        self.stock_settings: dict[str, Any] = {}
        self.selectivity: dict[str, Any] = {}  # By fleet.
        self.tagging: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.draws = pd.DataFrame()  # (draw, parameter)
        used = check_vocabulary(self.configuration)
        with self.configuration.attempt():
            self.partition = Partition(self.configuration)
            self._take_values()
            self._read_parts(ssb_per_recruit)
            self.estimator = Estimator(Estimation(self.stock, used), self.observations, self.tags)
            self._check_all_are_read(used)
            if outputs.samples and not self.configuration.problems:
                self._take_draws(outputs.samples)
        self.configuration.refuse_if_wrong()

    def _take_values(self) -> None:
        parameters, log = self.partition.parameters, self.outputs.log
        sources: list[str] = []
        for rows in (self.outputs.parameters, log.estimates() if log else None):
            if rows:
                parameters.take(parameters.sets_in(rows)[0])
                sources.insert(0, rows.header.file.name)
        if log:
            if log.estimates() or not sources:
                parameters.take_restored(log)
            self._take_b0(log)
        if sources or parameters.given:
            self.values_from = ", and otherwise ".join(sources or [log.path.name] if log else sources)
        if log and not sources and parameters.estimates:
            self.configuration.note(
                f"{log.path.name} has no estimate_value report, so estimated parameters may still have their starting "
                "values. Add that report, or give --parameters.",
                warns=True,
            )

    def _take_b0(self, log: Log) -> None:
        """A run from a parameter file can set B0 without estimating it, and only the process's report then has it."""
        process, parameters = self.partition.cycle.only(RECRUITMENT), self.partition.parameters
        reports = [dict(report.pairs()) for report in log.of_type("process") if report.label == process.label]
        if "b0" in process and (b0 := Address(process, "b0")) not in parameters.given and reports:
            reported = reports[0].get("b0", 0.0)
            if reported > 0 and abs(reported - parameters.value(b0)) > 1e-5 * reported:
                parameters.take({b0: reported})

    def _read_parts(self, ssb_per_recruit: float) -> None:
        attempt, problems = self.configuration.attempt, self.configuration.problems
        before, selectivities = len(problems), Selectivities(self.partition)
        with attempt():
            self.stock = Stock(selectivities, ssb_per_recruit)
            for part in (self.stock.sexes, self.stock.natural_mortality, self.stock.maturity):
                with attempt():
                    self.stock_settings |= part()
        with attempt():
            self.growth = Growth(self.partition)
        self.fleets = Fleets(selectivities)
        for fleet in self.fleets.all:
            with attempt():
                self.selectivity[fleet.name] = selectivities.ogive(fleet.gear, fleet.name)
        self.observations = Observations(self.fleets)
        self.tags = Tags(self.fleets)
        # What follows needs all the parts, and would blame one that is missing on the others.
        if len(problems) > before or any(block.is_refused for block in self.configuration.blocks):
            raise Refusal
        if self.tags.recaptures:
            self.tagging, self.tables = self.tags.settings_and_tables(self.growth.retardation)
            self.selectivity = {fleet.name: selectivities.ogive(fleet.gear, fleet.name) for fleet in self.fleets.all}
        elif self.tags.releases:
            self.configuration.note("No observation has recaptures, so the tag releases are left out.", warns=True)
        samples = self.observations.compositions.values()
        if not (self.observations.indices or samples or self.tagging):
            self.partition.model.refuse("it has no observations, so there is no assessment to import.")
        uses_lengths = bool(self.tagging) or any(source.settings["type"] == "length" for source in samples)
        self.stock_settings |= self.growth.settings(uses_lengths or selectivities.uses_lengths)
        self.stock_settings |= self.stock.steps(self.growth, self.fleets.part)

    def _check_all_are_read(self, used: set[Block]) -> None:
        for address in self.partition.parameters.unread():
            if address.block in used and not self.configuration.problems:
                address.block.refuse(f"{self.values_from} sets {address}, which is not a parameter that can be set.")

    def _take_draws(self, samples: Rows) -> None:
        """A nuisance q is not sampled by Casal2, and an operating model has no need of it."""
        estimation, draws = self.estimator.estimation, self.partition.parameters.sets_in(samples)
        names = [name for name, each in estimation.estimated.items() if not each.is_nuisance]
        sampled = {name for address in draws[0] for name, _ in estimation.parameters.names.get(address, ())}
        for name in names:
            if name not in sampled and not estimation.estimated[name].block.flag("mcmc_fixed", False):
                estimation.estimated[name].block.refuse(
                    f"{samples.header.file} has no draws of it. Is it of this model?"
                )
        self.draws = pd.DataFrame([estimation.values(draw) for draw in draws])[list(dict.fromkeys(["ssb0", *names]))]
