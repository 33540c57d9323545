"""The terms of a CPUE model, and the design matrix that they make. There is no formula, so nothing is evaluated."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.interpolate import CubicSpline

from mse.errors import InputError

Kind = Literal["factor", "random", "whales", "polynomial", "smooth"]
Basis = Callable[[np.ndarray], sparse.csr_array]  # A term's values (hauls,) to its columns (hauls, width).

DEFAULT_DEGREE = 2
DEFAULT_FREEDOM = 4
_DEPENDENT = 1e-10  # The share of a column's sum of squares that the other columns must leave unexplained.


@dataclass(frozen=True)
class Term:
    column: str
    kind: Kind
    size: int = 0  # A polynomial's degree, or a smooth's degrees of freedom.

    @property
    def continuous(self) -> bool:
        return self.kind in ("polynomial", "smooth")

    def values(self, hauls: pd.DataFrame) -> np.ndarray:
        """(hauls,): numbers, or the codes of levels."""
        return (hauls[self.column] if self.continuous else hauls[self.column].cat.codes).to_numpy()


class Design:
    """The columns of a model for some hauls: the intercept, then each term's. Random terms must come last."""

    def __init__(self, terms: Sequence[Term], hauls: pd.DataFrame, where: str) -> None:
        self.bases = {term: _basis(term, hauls, where) for term in terms}
        self.columns: dict[Term, slice] = {}
        self.width = 1
        for term, basis in self.bases.items():
            width = basis(term.values(hauls[:1])).shape[1]
            self.columns[term] = slice(self.width, self.width + width)
            self.width += width
        self.random = {term: columns for term, columns in self.columns.items() if term.kind == "random"}
        self.fixed_width = min((columns.start for columns in self.random.values()), default=self.width)

    def matrix(self, hauls: pd.DataFrame) -> sparse.csr_array:
        intercept = sparse.csr_array(np.ones((len(hauls), 1)))
        return sparse.hstack([intercept, *(basis(term.values(hauls)) for term, basis in self.bases.items())], "csr")

    def check_estimable(self, matrix: sparse.csr_array, where: str) -> None:
        """Refuse a model whose effects the hauls in `matrix` cannot tell apart."""
        if matrix.shape[0] <= self.fixed_width:
            raise InputError(
                f"{where}: too few points. The model has {self.fixed_width} coefficients and only {matrix.shape[0]} "
                "hauls with a positive catch, which leaves nothing to estimate the error from. Use fewer terms."
            )
        gram = (matrix.T @ matrix).toarray()
        length = np.sqrt(np.diag(gram).clip(min=np.finfo(float).tiny))
        if problem := next(self._confounded(gram / np.outer(length, length)), None):
            raise InputError(f"{where}: {problem}")

    def _confounded(self, gram: np.ndarray) -> Iterator[str]:
        for term, own in self.columns.items():
            if own.start == own.stop:
                continue
            earlier = slice(min(own.start, self.fixed_width))
            explained = linalg.solve(gram[earlier, earlier], gram[earlier, own], assume_a="pos")
            unexplained = gram[own, own] - gram[own, earlier] @ explained
            if term.kind == "random":  # Its distribution fills in for some of its levels, but cannot for all.
                if np.diag(unexplained).max() > _DEPENDENT:
                    continue
                loadings = explained
            else:
                shares, directions = linalg.eigh(unexplained)
                if shares[0] > _DEPENDENT:
                    continue
                loadings = explained @ directions[:, shares <= _DEPENDENT]
            involved = np.abs(loadings).max(axis=1) > 1e-6
            if rivals := [f"'{other.column}'" for other, columns in self.columns.items() if involved[columns].any()]:
                yield (
                    f"'{term.column}' is confounded with {' and '.join(rivals)}: among the hauls with a positive "
                    "catch, their effects cannot be told apart. Drop a term, or merge levels so that they overlap."
                )
            else:
                yield f"'{term.column}' varies too little for a {term.kind} term of size {term.size}. Lower the size."


def _basis(term: Term, hauls: pd.DataFrame, where: str) -> Basis:
    values = term.values(hauls)
    distinct = np.unique(values)
    if distinct.size == 1 and term.column != "year":
        raise InputError(
            f"{where}: '{term.column}' is the same in every haul with a positive catch "
            f"({hauls[term.column].iloc[0]}), so it has no effect to estimate. Drop that term."
        )
    if not term.continuous:
        indicators = sparse.eye_array(len(hauls[term.column].cat.categories), format="csr")
        if term.kind != "random":  # The intercept stands for the first level.
            indicators = indicators[:, 1:]
        return lambda codes: indicators[codes]

    if distinct.size <= term.size:
        raise InputError(
            f"{where}: '{term.column}' has {distinct.size} different values, too few for a {term.kind} term of size "
            f"{term.size}. Use a smaller size, or make it a factor."
        )
    low, high = distinct[0], distinct[-1]
    curves: Callable[[np.ndarray], np.ndarray]
    if term.kind == "polynomial":

        def curves(x: np.ndarray) -> np.ndarray:
            # Legendre's polynomials span the same curves as plain powers, without their collinearity.
            return np.polynomial.legendre.legvander(2 * (x - low) / (high - low) - 1, term.size)
    else:
        quantiles = np.linspace(0, 1, term.size + 1)
        knots = np.quantile(values, quantiles)
        if not np.diff(knots).all():
            knots = np.quantile(distinct, quantiles)
        curves = CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    # A haul that caught nothing may lie beyond the range that was fitted, where a curve is not to be trusted.
    return lambda x: sparse.csr_array(curves(x.clip(low, high))[:, 1:])
