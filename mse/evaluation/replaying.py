"""One replicate, in this process: for debugging, or to export its pseudo-data."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mse.errors import InputError
from mse.evaluation import preparation
from mse.evaluation.result_tables import Areas
from mse.evaluation.work import ProcedureWork
from mse.reports.notebook import Displayed, Images, Parts
from mse.scenario.binning import with_class_labels
from mse.scenario.loader import ScenarioLike, contents_of
from mse.scenario.scenario import Contents
from mse.scenario.schema import Replicates
from mse.scenario.validation import checked
from operating_models.conditioning import UnsupportedHistory
from operating_models.fishery import Fishery
from operating_models.observations import SOURCES, Observations, TagSeries
from operating_models.sampling.observer import Observer
from operating_models.support.settings import SEXES
from operating_models.support.streams import Streams


@dataclass(frozen=True)
class Replay(Displayed):
    trajectories: pd.DataFrame
    assessments: pd.DataFrame
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _parts(self) -> Parts:
        return ["One simulated future. Mass is in tonnes.", self.trajectories]

    def _images(self) -> Images:
        from mse.reports.assessment_figures import columns

        shown = ("depletion", "catch_limit", "catch", "recruits")
        return {"trajectories": lambda: columns(self.trajectories.set_index("year"), shown)}


def replay(
    scenario: ScenarioLike,
    procedure: str,
    replicate: int = 1,
    *,
    operating_model: str | None = None,
    seed: int | None = None,
) -> Replay:
    """One replicate exactly as `run` has it; in the first operating model by default. A plug-in's error is raised."""
    contents = contents_of(scenario)
    model, replicate, seed = _choose(contents, operating_model, replicate, seed)
    work = preparation.evaluation_work(
        contents, [model], contents.choose("procedure", contents.procedures, [procedure]), seed
    )[-1]
    assert isinstance(work, ProcedureWork)
    with threadpool_limits(1):
        tables = work.block(range(replicate, replicate + 1))
    return Replay(*(tables[name].to_pandas() for name in ("trajectories", "assessments", "areas")))


def pseudo_data(
    scenario: ScenarioLike,
    replicate: int = 1,
    *,
    operating_model: str | None = None,
    procedure: str | None = None,
    seed: int | None = None,
) -> dict[str, pd.DataFrame]:
    """One replicate's simulated data as the tables of [data], with its `truth`. A `procedure` adds the projection."""
    contents = contents_of(scenario)
    name, replicate, seed = _choose(contents, operating_model, replicate, seed)
    model, assumptions = (
        preparation.operating_models(contents, [name], SOURCES, seed)[name],
        contents.base_case.assumptions,
    )
    chosen = contents.choose("procedure", contents.procedures, [procedure])[procedure] if procedure else None
    manager = preparation.manager_of(contents, chosen) if chosen else None
    model = manager.sampled(model) if manager else model
    try:
        simulated, end = model.replicate(Streams(seed, replicate)), assumptions.timeline.history
    except UnsupportedHistory as error:
        raise InputError(f"{contents.path}: operating_models.{name}: {error}") from None
    if manager:
        manager.manage([simulated])
        end = simulated.fishery.timeline.length
    observations, trajectory = Observer(simulated, assumptions, SOURCES).observe(end, 1), simulated.trajectory
    truth = {
        "year": observations.years,
        "ssb": trajectory.ssb[:end],
        "depletion": trajectory.ssb[:end] / simulated.ssb0,
        "recruits": simulated.recruits(slice(end)),
        **{
            name: tonnes[:end].sum(axis=1)
            for name, tonnes in zip(("catch", "iuu", "depredation"), simulated.catches, strict=True)
        },
    }
    tables = _tables(observations, assumptions) | {"truth": pd.DataFrame(truth)}
    tables = with_class_labels(tables, assumptions, contents.file)
    areas = Areas(1, simulated.fishery, end)
    areas.add(0, simulated)
    tables["truth_by_area"] = areas.table({}, range(1)).to_pandas().drop(columns="replicate")
    return {kind: frame.reset_index(drop=True) for kind, frame in tables.items() if len(frame)}


def _choose(contents: Contents, model: str | None, replicate: int, seed: int | None) -> tuple[str, int, int]:
    name = next(iter(contents.choose("operating model", contents.operating_models, [model] if model else None)))
    return name, checked(Replicates, replicate, "replicate"), contents.replicates_and_seed(None, seed)[1]


def _long(values: np.ndarray, name: str, **axes: np.ndarray | list[str]) -> pd.DataFrame:
    """An array as a table, with a column for each of its axes."""
    index = pd.MultiIndex.from_product(
        [labels[:size] for labels, size in zip(axes.values(), values.shape, strict=True)], names=list(axes)
    )
    return pd.DataFrame({name: values.ravel()}, index=index).reset_index()


def _tables(observations: Observations, assumptions: Fishery) -> dict[str, pd.DataFrame]:
    assert observations.catch is not None
    years, depredation = observations.years, assumptions.fishing.expected.depredation
    iuu = np.concatenate([assumptions.records.iuu, observations.catch.iuu[assumptions.timeline.history :]])
    catch = _long(observations.catch.landed, "catch", year=years, fleet=list(assumptions.fleets)).assign(
        iuu=iuu.ravel()
    )
    tables = {"catch": catch[catch["year"] >= assumptions.timeline.first_catch_year]}
    indices = [
        # As a user would give it: before the correction for whales.
        _long(
            series.values / assumptions.whale_factor(name, depredation)[: len(series.se)], "value", year=years
        ).assign(index=name, se=series.se)
        for name, series in observations.indices.items()
    ]
    if indices:
        tables["indices"] = pd.concat(indices).dropna()[["year", "index", "value", "se"]]
    samples = []
    for name, sample in observations.compositions.items():
        kind, edges = assumptions.compositions[name].type, assumptions.classes_of(assumptions.compositions[name]).edges
        if sample.by_sex is None:
            frame = _long(sample.proportions, "value", year=years, **{kind: edges})
        else:
            frame = _long(sample.by_sex, "value", year=years, sex=list(SEXES), **{kind: edges})
        frame = frame.assign(composition=name, sample_size=sample.sample_size[frame["year"] - years[0]])
        samples.append(frame[frame["sample_size"] > 0])
    if samples:
        order = ["year", "composition", "sex", "age", "length", "value", "sample_size"]
        tables["compositions"] = (frame := pd.concat(samples))[[column for column in order if column in frame]]
    if observations.experiments is not None:
        numbers = np.arange(1, max(observations.experiments.shape) + 1)
        tables["experiments"] = (
            _long(observations.experiments, "catch", year=years, series=numbers, line=numbers).dropna().assign(effort=1)
        )
    return tables | (_tag_tables(observations.tags, assumptions, years) if observations.tags else {})


def _tag_tables(tags: TagSeries, assumptions: Fishery, years: np.ndarray) -> dict[str, pd.DataFrame]:
    assert assumptions.tagging is not None
    kind = assumptions.tagging.classes
    classes: dict = ({"sex": list(SEXES)} if tags.by_sex else {}) | {
        kind: assumptions.classes_of(assumptions.tagging).edges
    }
    details, tags = tags._details, tags.by_sex or tags

    def table(fish: np.ndarray, name: str, **axes: np.ndarray) -> pd.DataFrame:
        fish = fish.reshape(*fish.shape[:-1], *map(len, classes.values()))
        return _long(fish if (fish % 1).any() else fish.astype(int), name, **axes, **classes)

    releases = table(tags.released, "released", year=years)
    if details and details.releases:
        fleets: dict[int | None, str] = dict(enumerate(assumptions.fleets))
        real = [
            table(r.fish[None], "released", year=years[r.year :]).assign(
                as_fleet=fleets.get(r.fleet), share_killed=r.mortality
            )
            for r in details.releases
        ]
        releases = pd.concat([*real, releases[releases["year"] >= assumptions.timeline.first_projection_year]])
    releases = releases.query("released > 0")
    recaptures = table(tags.recaptured, "recaptured", release_year=years, year=years)
    is_special = pd.Series(False, recaptures.index)
    for name, values, usual in (
        (("likelihood_weight", details.weight, 1.0), ("share_reported", details.reporting, np.nan)) if details else ()
    ):
        if not np.allclose(values, usual, equal_nan=True):
            padded = np.pad(values, (0, max(len(years) - len(values), 0)), constant_values=usual)
            recaptures[name] = padded[recaptures["release_year"] - years[0], recaptures["year"] - years[0]]
            is_special |= ~np.isclose(recaptures[name], usual, equal_nan=True)
    # Rows of 0 in the last year observed say that it was.
    last = years[np.flatnonzero(tags.observed)[-1]] if tags.observed.any() else -1
    closing = (recaptures["year"] == last) & (recaptures["release_year"] == releases["year"].min())
    tables = {
        "tag_releases": releases,
        "tag_recaptures": recaptures[(recaptures["recaptured"] > 0) | closing | is_special],
    }
    if kind == "length":
        tables["tag_scanned"] = table(tags.scanned, "scanned", year=years).query("scanned > 0")
    return {name: frame.drop(columns="total", errors="ignore") for name, frame in tables.items()}
