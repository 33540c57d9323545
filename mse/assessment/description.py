"""The history and the reference points that a scenario implies."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mse.assessment.real_data import operating_model as conditioned
from mse.errors import InputError
from mse.reports.notebook import Displayed, Images, Parts
from mse.scenario.checks import simulation_problems
from mse.scenario.components import conditioning_estimator
from mse.scenario.loader import ScenarioLike, contents_of
from operating_models.fishery import Fishery
from operating_models.population.dynamics import R0, SSB0, Population
from operating_models.population.equilibrium import maximum_yield
from operating_models.support.compiled import Floats


@dataclass(frozen=True)
class Description(Displayed):
    """At the median of each distribution, and at mean recruitment where no fit or table gives the year classes.

    Without a stock to simulate, only the removals.
    """

    ssb0: float
    r0: float
    history: pd.DataFrame  # By year.
    fleets: pd.DataFrame  # By fleet: MSY, and the stock at MSY.
    strength_factor: float = 1.0  # What the past year classes were multiplied by, to meet both a size and a status.
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)  # SSB by year, with a column for each area.

    def _parts(self) -> Parts:
        size = f"SSB0 is {self.ssb0:,.0f} t, and R0 {self.r0:,.0f} fish." if self.ssb0 > 0 else "There is no stock."
        return [size, f"{self._source or 'The history'}, in tonnes:", self.history, self.fleets]

    def _images(self) -> Images:
        from mse.reports.assessment_figures import columns, series

        by_area = {"SSB (t)": {name: self.areas[[name]] for name in self.areas}}
        images: Images = {"history": lambda: columns(self.history, ("ssb", "depletion", "recruits", "removals"))}
        return (images if len(self.history) else {}) | ({"areas": lambda: series(by_area)} if len(self.areas) else {})


def describe(scenario: ScenarioLike, operating_model: str | None = None) -> Description:
    """Check a scenario, and work out its top level, or one operating model."""
    contents = contents_of(scenario)
    case, seed = contents.case(operating_model), contents.file.simulation.seed
    fishery, history = case.fishery, case.fishery.timeline.history
    years = pd.Index(fishery.timeline.years[:history], name="year")
    if contents.procedures and fishery.stock:
        sources = frozenset().union(
            *(contents.reads(p, contents.base_case.assumptions) for p in contents.procedures.values())
        )
        contents.refuse(case.key + problem for problem in simulation_problems(fishery, sources))
    # Fitted ones are left to the commands that run them, since fitting takes a while.
    problems: list[str] = []
    for other in contents.operating_models.values() if operating_model is None else ():
        if (
            other.changes
            and other.fishery.stock
            and other.fishery.stock.ssb0
            and not conditioning_estimator(other.fishery)
        ):
            try:
                conditioned(contents, other, seed)
            except InputError as error:
                problems += error.problems
    if fishery.stock is None or fishery.stock.ssb0 is None:
        catch = fishery.real_observations().catch
        assert catch is not None
        tonnes = {"catch": catch.landed, "iuu": catch.iuu, "depredation": catch.depredation, "removals": catch.removals}
        table = pd.DataFrame({name: values.sum(axis=1) for name, values in tonnes.items()}, index=years)
        result = Description(math.nan, math.nan, table, pd.DataFrame(index=pd.Index(fishery.fleets, name="fleet")))
    else:
        replicate = conditioned(contents, case, seed).at_mean()
        trajectory = replicate.trajectory
        columns = {
            "ssb": trajectory.ssb,
            "depletion": trajectory.ssb / replicate.ssb0,
            "recruits": replicate.recruits(slice(history)),
            **{
                name: taken.sum(axis=1)
                for name, taken in zip(("catch", "iuu", "depredation"), replicate.catches, strict=True)
            },
            "removals": np.sum(replicate.catches, axis=(0, 2)) + replicate.shortfall(),
            "shortfall": replicate.shortfall(),
        }
        table = pd.DataFrame({name: values[:history] for name, values in columns.items()}, index=years)
        areas = (
            pd.DataFrame(replicate.ssb_by_area(slice(history)), years, list(fishery.areas))
            if fishery.areas
            else pd.DataFrame()
        )
        fleets = msy_by_fleet(fishery, replicate.population, trajectory.unfished, replicate.mean_strength)
        result = Description(
            replicate.ssb0, float(trajectory.unfished[R0]), table, fleets, replicate.strength_factor, areas
        )
    if problems:
        raise InputError(*problems)
    return result._drawn_from(_caption(fishery, result))


def _caption(fishery: Fishery, result: Description) -> str:
    if math.isnan(result.ssb0):
        return "The removals"
    if name := conditioning_estimator(fishery):
        return f"The history with the year classes of the fit of '{name}'"
    recruitment = (
        "with the year classes given" if fishery.age_structured.recruitment.strengths else "at mean recruitment"
    )
    if result.strength_factor != 1:
        return f"The history {recruitment}, times {result.strength_factor:.3f} to meet the depletion"
    return f"The history {recruitment}"


def msy_by_fleet(fishery: Fishery, population: Population, unfished: Floats, mean_strength: float) -> pd.DataFrame:
    """Each fleet alone at its latest selectivity, with the biology of the last historical year."""
    rows, year = {}, max(fishery.timeline.history - 1, 0)
    population = population._replace(row=np.tile(population.row[fishery.timeline.length - 1], (year + 1, 1)))
    scaled = unfished * [1.0, mean_strength * fishery.year_classes.mean[year]]
    for name, alone in zip(fishery.fleets, np.eye(len(fishery.fleets)), strict=True):
        best = maximum_yield(population, scaled, year, alone, alone)
        rows[name] = {
            "msy": best.removals,
            "ssb_at_msy": best.ssb,
            "depletion_at_msy": best.ssb / unfished[SSB0],
            "rate_at_msy": best.rate,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fleet")
