"""CPUE standardisation: lognormal and delta-lognormal (Payne et al. 2005), and gamma (Skeljo and Winter 2022)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from mse.errors import InputError, suggest, warn
from mse.hauls import prediction, selection
from mse.hauls.fitting import NotConverged, fit_gamma_mixed, fit_glm
from mse.hauls.prediction import Part
from mse.hauls.records import Data, Sieve
from mse.hauls.terms import DEFAULT_DEGREE, DEFAULT_FREEDOM, Design, Kind, Term
from mse.reports.notebook import Displayed, Images, Parts

Model = Literal["lognormal", "delta-lognormal", "gamma"]
Names = str | Sequence[str]

_YEAR = Term("year", "factor")
_LARGEST_CURVE = 20


@dataclass(frozen=True, eq=False)
class Standardisation(Displayed):
    """What `standardise` found. The columns of each table are in docs/hauls.md."""

    indices: pd.DataFrame  # year, index, value, se: the table that estimators read
    years: pd.DataFrame  # the same index with its interval, beside the nominal CPUE
    depredation: pd.DataFrame  # year, depredation, lower, upper; no rows without a term for whales
    effects: pd.DataFrame  # a row for each level of each term
    residuals: pd.DataFrame  # a row for each haul with a positive catch
    spread: pd.DataFrame  # source, sd: the residuals and each random effect
    left_out: pd.DataFrame  # row, reason
    model: str
    catch_unit: str | None  # if the catch's header declared one
    whale_corrected: bool

    def _parts(self) -> Parts:
        return [f"CPUE standardised by a {self.model} model, with 95% intervals.", self.years]

    def _images(self) -> Images:
        from mse.hauls import figures

        title = f"{self.indices['index'].iloc[0]}: {self.model} model"
        losses = self.depredation if self.whale_corrected else None
        return {
            "cpue": lambda: figures.cpue(self.years, losses, title, self.catch_unit),
            "effects": lambda: figures.effects(self.effects),
            "residuals": lambda: figures.residuals(self.residuals, self.model),
        }


def standardise(
    hauls: Data,
    *,
    model: Model = "lognormal",
    factors: Names = (),
    polynomials: Names | Mapping[str, int] = (),
    smooths: Names | Mapping[str, int] = (),
    random: Names = (),
    whales: Names = (),
    name: str = "cpue",
    catch: str = "catch",
    effort: str = "effort",
    cpue: str | None = None,
) -> Standardisation:
    """A yearly index of abundance, in catch per unit of effort, with the standard error of its logarithm.

    hauls: a path or a DataFrame, with year, catch, effort and the columns that the terms name.
    factors: columns with an effect for each level. The year is always one.
    polynomials: columns with a quadratic effect, or a mapping from column to degree.
    smooths: columns with a natural cubic spline of 4 degrees of freedom, or a mapping from column to those.
    random: columns with a random effect for each level, in the gamma model.
    whales: columns of whale presence. The index is then the catch rate without whales, and depredation is estimated.
    name: the index's name in the `indices` table.
    catch, effort: the names of those columns.
    cpue: the column of a ready-made catch rate, to use in their place. A table with no effort is searched for one.
    """
    if model not in get_args(Model):
        raise InputError(f"There is no CPUE model '{model}'. {suggest(model, get_args(Model))}")
    if not name.strip():
        raise InputError("The index's name is empty. Give one, such as 'cpue'.")
    whale_terms, random_terms = _terms(whales, "whales"), _terms(random, "random")
    if random_terms and model != "gamma":
        raise InputError(f"Random effects need the gamma model. Use it, or make '{random_terms[0].column}' a factor.")
    terms = [
        _YEAR,
        *(term for term in _terms(factors, "factor") if term.column.strip().casefold() != _YEAR.column),
        *_terms(polynomials, "polynomial", DEFAULT_DEGREE),
        *_terms(smooths, "smooth", DEFAULT_FREEDOM),
        *whale_terms,
        *random_terms,
    ]

    table, catch, effort = selection.read_hauls(hauls, terms, catch, effort, cpue)
    sieve = Sieve(table)
    where = str(sieve.table.source.path)
    used = selection.select(sieve, terms, catch, effort, keep_zeros=model == "delta-lognormal")
    rate = (used[catch] / used[effort]).to_numpy()
    try:
        parts, residuals = _fit(model, terms, used, rate, where)
    except NotConverged:
        raise InputError(
            f"{where}: the {model} model did not converge. Look for extreme catch rates and for levels with few "
            "hauls, or use fewer terms."
        ) from None
    for term in random_terms:
        _warn_if_unlinked(used, term, where)

    totals = used.groupby("year", observed=True)[[catch, effort]].sum()
    years = pd.DataFrame(
        {
            "year": totals.index.astype("int64"),
            "hauls": np.bincount(_YEAR.values(used)),
            "nominal": (totals[catch] / totals[effort]).to_numpy(),
        }
    ).join(prediction.yearly_index(parts, used, _YEAR, whale_terms))
    if whale_terms:
        losses = prediction.yearly_depredation(parts, used, _YEAR, whale_terms, used[effort].to_numpy())
        depredation = years[["year"]].join(losses)
        if (depredation["depredation"] < 0).any():
            warn(
                f"{where}: catch rates are higher with whales, so depredation is negative. A scenario needs 0 or more."
            )
    else:
        depredation = pd.DataFrame(columns=["year", "depredation", "lower", "upper"])
    effects = [prediction.effect(parts, used, term) for term in terms]
    fit = parts[0].fit
    return Standardisation(
        indices=years.assign(index=name)[["year", "index", "value", "se"]],
        years=years,
        depredation=depredation,
        effects=pd.concat(effects, ignore_index=True),
        residuals=residuals,
        spread=pd.DataFrame(
            {"source": ["residual", *(t.column for t in random_terms)], "sd": [fit.dispersion**0.5, *fit.random_sd]}
        ),
        left_out=sieve.left_out(),
        model=model,
        catch_unit=sieve.table.units.get(catch),
        whale_corrected=bool(whale_terms),
    )


def _terms(names: Names | Mapping[str, int], kind: Kind, size: int = 0) -> list[Term]:
    if not isinstance(names, Mapping):
        return [Term(name, kind, size) for name in ([names] if isinstance(names, str) else names)]
    for name, given in names.items():
        if given not in range(1, _LARGEST_CURVE + 1):
            raise InputError(f"The {kind} term '{name}' has a size of {given}. Give one from 1 to {_LARGEST_CURVE}.")
    return [Term(name, kind, int(given)) for name, given in names.items()]


def _fit(
    model: Model, terms: list[Term], hauls: pd.DataFrame, rate: np.ndarray, where: str
) -> tuple[list[Part], pd.DataFrame]:
    """The model's parts, the positive catch rate's first, and that part's residuals."""
    caught = rate > 0
    positive, rate = hauls[caught], rate[caught]
    design = Design(terms, positive, where)
    matrix = design.matrix(positive)
    design.check_estimable(matrix, where)

    if model != "gamma":
        fit = fit_glm(matrix, np.log(rate), "normal")
    elif design.random:
        fit = fit_gamma_mixed(matrix, rate, list(design.random.values()))
    else:
        fit = fit_glm(matrix, rate, "gamma")
    parts = [Part(design, fit, offset=0.0 if model == "gamma" else fit.dispersion / 2)]
    if not caught.all():
        design = Design(terms, hauls, where)
        parts.append(Part(design, fit_glm(design.matrix(hauls), caught.astype(float), "binomial"), logit=True))

    linear = matrix @ fit.coefficients
    residuals = {
        "row": positive.index,
        "year": positive["year"].astype("int64").to_numpy(),
        "observed": rate,
        "fitted": np.exp(linear + parts[0].offset),
        "residual": _normal_scores(model, np.log(rate) - linear, fit.dispersion),
    }
    return parts, pd.DataFrame(residuals)


def _normal_scores(model: Model, log_ratio: np.ndarray, dispersion: float) -> np.ndarray:
    """Quantile residuals, which are standard normal if the model is right."""
    dispersion = max(dispersion, 1e-12)
    if model != "gamma":
        return log_ratio / np.sqrt(dispersion)
    shape, scaled = 1 / dispersion, np.exp(log_ratio) / dispersion
    tail = np.where(log_ratio < 0, special.gammainc(shape, scaled), special.gammaincc(shape, scaled))
    return np.where(log_ratio < 0, 1, -1) * special.ndtri(tail.clip(min=np.finfo(float).tiny))


def _warn_if_unlinked(hauls: pd.DataFrame, term: Term, where: str) -> None:
    fished = sparse.csr_array((np.ones(len(hauls)), (_YEAR.values(hauls), term.values(hauls))))
    groups, _ = connected_components(fished @ fished.T)
    if groups > 1:
        warn(
            f"{where}: the years fall into {groups} groups that share no '{term.column}'. The index compares those "
            f"groups only by assuming that the effect of '{term.column}' has no trend."
        )
