"""The settings of the `aspm` that is the same assessment as a Casal2 model."""

from typing import Any

import numpy as np

from mse.casal2.blocks import Block
from mse.casal2.estimation import PENALTIES, Estimation
from mse.casal2.observations import DELTA, Observations
from mse.casal2.tags import Tags

ASSUMED_SIGMA = 0.6
FEWEST_FOR_SIGMA = 8  # Year classes.


class Estimator:
    def __init__(self, estimation: Estimation, observations: Observations, tags: Tags) -> None:
        self.estimation, self.observations, self.tags, self.stock = estimation, observations, tags, estimation.stock
        self.configuration, self.years = estimation.configuration, estimation.stock.partition.years
        self.values, self.estimated, self.same = estimation.values(), estimation.estimated, estimation.same
        self.year_classes = [year for year in self.years if f"recruitment_{year}" in self.estimated]
        self.settings: dict[str, Any] = {"type": "aspm", "prior_scale": "natural"}
        self.tables: dict[str, dict[str, Any]] = {
            key: {} for key in ("priors", "bounds", "fixed", "same", "process_error", "delta", "weights")
        }
        self._add_parameters()
        self._add_year_classes()
        self._add_sources()
        for block in self.configuration.every("additional_prior"):
            with self.configuration.attempt():
                if block.type in PENALTIES:
                    self._add_penalty(block)

    def _add_parameters(self) -> None:
        names = [name for name in self.estimated if name != "ssb0" and not name.startswith("recruitment_")]
        self.settings["estimate"] = ["ssb0", *(["recruitment"] if self.year_classes else []), *names]
        if in_logs := [name for name, each in self.estimated.items() if each.in_logs]:
            self.settings["modes_in_logs"] = in_logs
        for name, each in self.estimated.items():
            self.tables["priors"][name] = each.prior.settings(each.lower, each.upper)
            if each.prior.type == "beta":
                self.tables["bounds"][name] = [each.lower, each.upper]
        self.tables["same"] = self.same
        size = self.stock.size
        if "ssb0" not in self.estimated:
            self.configuration.note(
                f"Casal2 holds {size.key.upper()} fixed. Our estimator is never told it, and will estimate SSB0.",
                warns=True,
            )
        if size.key == "r0":
            self.configuration.note(
                "Casal2 has R0 as its parameter, and we have SSB0. Its value, bounds and prior are converted by the "
                "SSB per recruit at the imported values."
            )

    def _add_year_classes(self) -> None:
        """The last year's prior serves for all that are alike, and so for the year classes that are to come."""
        years, priors, fixed = self.year_classes, self.tables["priors"], self.tables["fixed"]
        for year in self.years:
            name, is_among = f"recruitment_{year}", bool(years) and years[0] <= year <= years[-1]
            value = self.values[name] if years else self.stock.strengths[year]
            if name not in self.estimated and name not in self.same and (value != 1 or is_among):
                fixed[name] = max(value, 1e-12)
        if not years:
            return
        priors["recruitment"] = usual = priors[f"recruitment_{years[-1]}"]
        for name in [f"recruitment_{year}" for year in years]:
            if priors[name] == usual:
                del priors[name]
        self.settings |= {"first_recruitment_year": years[0], "recent_years": self.years[-1] - years[-1]}
        if standardised := self.estimation.simplex or self.stock.standardised:
            self.settings["standardise_years"] = [standardised[0], standardised[-1]]
        if self.estimation.simplex:
            self.settings["strength_priors"] = "standardised"

    def _add_sources(self) -> None:
        indices, compositions = self.observations.indices, self.observations.compositions
        for name in indices:
            q, error = f"q_{name}", f"process_error_{name}"
            if q not in self.estimated and q not in self.same:
                self.tables["fixed"][q] = self.values[q]
            is_estimated = error in self.estimated or error in self.same
            self.tables["process_error"][name] = "estimate" if is_estimated else self.values[error]
        deltas = {name: source.observation for name, source in compositions.items()}
        deltas |= {"tags": self.tags.observations[0]} if self.tags.observations else {}
        self.tables["delta"] = {name: block.number("delta", DELTA) for name, block in deltas.items()}
        self.tables["weights"] = {
            name: each.weight for name, each in (indices | compositions).items() if each.weight != 1
        }
        if indices:
            self.settings["index_likelihood"] = "mean"
        if any(source.settings["type"] == "length" for source in compositions.values()):
            self.settings["length_likelihood"] = "multinomial"
        if self.tags.recaptures:
            self.settings["years_at_liberty"] = self.tags.years_at_liberty
            self.settings |= {"tags_sexes_alike": True} if self.tags.tags_sexes_alike() else {}

    def _add_penalty(self, block: Block) -> None:
        addresses = self.estimation.parameters.listed(block, "parameter")
        years = [year for year, address in sorted(self.stock.multipliers.items()) if address in addresses]
        if len(years) != len(addresses) or years[-1] - years[0] >= len(years):
            block.refuse("it is supported on the recruitment multipliers of a run of years.", "parameter")
        if any(name.factor != 1 for each in addresses for name in self.estimation.parameters.names[each]):
            block.refuse("it is not supported beside a simplex that sums to one.", "parameter")
        if (multiplier := block.number("multiplier", 1.0)) <= 0:
            return
        if block.type == "vector_average":
            block.choice("method", ("k",))
            key, penalty = "strength_average", dict[str, Any](multiplier=multiplier, target=block.number("k"))
        else:
            first, last = block.integer("lower_bound", 0) or 1, block.integer("upper_bound", 0) or len(years)
            if not 1 <= first < last <= len(years) or not 1 <= block.integer("r", 2) <= 5:
                block.refuse(f"its bounds must rise, from 1 to at most {len(years)}, and r be from 1 to 5.")
            years, key = years[first - 1 : last], "strength_smoothing"
            penalty = {
                "multiplier": multiplier,
                "order": block.integer("r", 2),
                "in_logs": block.flag("log_scale", False),
            }
        if key in self.settings:
            block.refuse(f"only one {block.type} is supported.")
        if self.year_classes:
            self.settings[key] = penalty | ({"years": [years[0], years[-1]]} if len(years) < len(self.years) else {})
        else:
            self.configuration.note(f"{block} is left out, with its score, since no year class is estimated.")

    def sigma(self) -> tuple[float, str]:
        """The spread of future year classes, and where it comes from."""
        logs = np.log([max(self.stock.strengths[year], 1e-12) for year in self.year_classes])
        is_fitted = any(self.stock.multipliers[year] in self.estimation.parameters.given for year in self.year_classes)
        if is_fitted and len(logs) >= FEWEST_FOR_SIGMA and 0.05 < logs.std(ddof=1) < 2:
            return round(float(logs.std(ddof=1)), 2), "The SD of the logarithms of the estimated year classes."
        prior = self.estimated[f"recruitment_{self.year_classes[-1]}"].prior if self.year_classes else None
        if prior and prior.type == "lognormal" and prior.spread < 2:
            return round(prior.spread, 2), "That of Casal2's prior on the year classes."
        return ASSUMED_SIGMA, "Assumed: the Casal2 model has nothing to say of it."
