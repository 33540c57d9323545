"""Fitting the parts of a CPUE model: statsmodels' GLMs, and the gamma mixed model that it lacks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import linalg, optimize, sparse, special

# Longlines often catch something on every haul of a year. A vague prior keeps its logit and standard error finite.
_LOGIT_PRIOR_SD = 10.0
_LOG_SD_BOUNDS = (np.log(1e-5), np.log(10.0))
_LOG_SHAPE_BOUNDS = (np.log(1e-2), np.log(1e8))


class NotConverged(ArithmeticError):
    pass


@dataclass(frozen=True)
class RegressionFit:
    coefficients: np.ndarray  # (columns,)
    covariance: np.ndarray  # (columns, columns)
    dispersion: float  # The variance of the logarithm (lognormal), or the square of the CV (gamma).
    random_sd: tuple[float, ...] = ()


def fit_glm(
    matrix: sparse.csr_array, response: np.ndarray, family: Literal["normal", "binomial", "gamma"]
) -> RegressionFit:
    """A GLM with the identity, logit or log link. Its dispersion is Pearson's, or 1 for the binomial."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if family == "normal":
        distribution, start = families.Gaussian(), _least_squares(matrix, response)
    elif family == "gamma":
        distribution, start = families.Gamma(families.links.Log()), _least_squares(matrix, np.log(response))
    else:
        distribution, start = families.Binomial(), np.zeros(matrix.shape[1])
    model = GLM(response, matrix.toarray(), family=distribution, hasconst=True)
    ridge = _LOGIT_PRIOR_SD**-2 if family == "binomial" else 0.0

    def loss(coefficients: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return distribution.deviance(response, model.predict(coefficients)) + ridge * coefficients @ coefficients

    def information(coefficients: np.ndarray, observed: bool) -> np.ndarray:
        return ridge * np.eye(start.size) - model.hessian(coefficients, scale=1.0, observed=observed)

    # Newton's method by hand: statsmodels' IRLS holds several copies of the matrix, and its Newton can overshoot.
    coefficients = start
    for _ in range(100):
        score = model.score(coefficients, scale=1.0) - ridge * coefficients
        # For the other links, which are canonical, the expected information is the same and is safer to compute.
        step = _solve(information(coefficients, observed=family == "gamma"), score)
        if score @ step < 1e-10:
            dispersion = float(model.estimate_scale(model.predict(coefficients)))
            covariance = dispersion * _solve(information(coefficients, observed=False), np.eye(start.size))
            return RegressionFit(coefficients, covariance, dispersion)
        limit = loss(coefficients) + 1e-7
        while not loss(coefficients + step) <= limit:
            step /= 2
        coefficients = coefficients + step
    raise NotConverged


def fit_gamma_mixed(matrix: sparse.csr_array, response: np.ndarray, random: list[slice]) -> RegressionFit:
    """A gamma model with a log link, in which each slice of the coefficients is normal with a variance of its own.

    The shape and those variances maximise the Laplace approximation to the likelihood with all the coefficients
    integrated out (REML). With this link every haul has the same expected information, the shape, so the information
    matrix is the shape times one matrix that is formed once, and each step costs one pass over the hauls.
    """
    hauls, width = matrix.shape
    gram, log_response = (matrix.T @ matrix).toarray(), np.log(response)

    def precisions(log_sd: np.ndarray) -> np.ndarray:
        precision = np.zeros(width)
        for columns, value in zip(random, log_sd, strict=True):
            precision[columns] = np.exp(-2 * value)
        return precision

    def misfit(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """Half the deviance, and response / mean − 1."""
        residual = log_response - matrix @ coefficients
        with np.errstate(over="ignore"):
            excess = np.expm1(residual)
        return float(np.sum(excess - residual)), excess

    def solve_mode(coefficients: np.ndarray, ridge: np.ndarray, factor: tuple[np.ndarray, bool]) -> np.ndarray:
        """Fisher scoring, with each step scaled by the observed curvature along it."""
        loss, excess = misfit(coefficients)
        for _ in range(500):
            score = matrix.T @ excess - ridge * coefficients
            step = linalg.cho_solve(factor, score, check_finite=False)
            if score @ step < 1e-11:
                return coefficients
            step *= (score @ step) / ((excess + 1) @ (matrix @ step) ** 2 + ridge @ step**2)
            limit = loss + ridge @ coefficients**2 / 2 + 1e-7
            while True:
                loss, excess = misfit(coefficients + step)
                if loss + ridge @ (coefficients + step) ** 2 / 2 <= limit:
                    break
                step /= 2
            coefficients = coefficients + step
        raise NotConverged

    log_sd = np.full(len(random), np.log(0.3))
    coefficients = _solve(gram + np.diag(precisions(log_sd)), matrix.T @ log_response)
    log_shape = -np.log(2 * misfit(coefficients)[0] / hauls + 1e-6)
    covariance = np.empty((width, width))
    # The shape is known far better than the variances. Scaling by that lets the search treat them alike.
    scale = np.sqrt([hauls, *(columns.stop - columns.start for columns in random)])

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal coefficients, covariance
        log_shape, log_sd = scaled[0] / scale[0], scaled[1:] / scale[1:]
        shape, precision = np.exp(log_shape), precisions(log_sd)
        factor = linalg.cho_factor(gram + np.diag(precision / shape))
        coefficients = solve_mode(coefficients, precision / shape, factor)
        covariance = linalg.cho_solve(factor, np.eye(width)) / shape
        loss, uncertain = misfit(coefficients)[0], precision * np.diag(covariance)
        squares = precision * coefficients**2

        log_likelihood = hauls * (shape * (log_shape - 1) - special.gammaln(shape)) - shape * loss
        log_prior = (np.log(precision[precision > 0]).sum() - squares.sum()) / 2
        log_volume = -width * log_shape / 2 - np.log(np.diag(factor[0])).sum()
        by_shape = shape * (hauls * (log_shape - special.digamma(shape)) - loss) - (width - uncertain.sum()) / 2
        by_sd = [np.sum(squares[columns] + uncertain[columns] - 1) for columns in random]
        return -(log_likelihood + log_prior + log_volume), -np.array([by_shape, *by_sd]) / scale

    bounds = np.array([_LOG_SHAPE_BOUNDS, *[_LOG_SD_BOUNDS] * len(random)]) * scale[:, None]
    start = np.append(log_shape, log_sd) * scale
    best = optimize.minimize(objective, start, jac=True, bounds=bounds, options={"ftol": 1e-13, "gtol": 1e-4}).x
    gradient = objective(best)[1]
    if np.abs((best - gradient).clip(*bounds.T) - best).max() > 0.05:
        raise NotConverged
    shape, *random_sd = np.exp(best / scale)
    return RegressionFit(coefficients, covariance, 1 / shape, tuple(random_sd))


def _least_squares(matrix: sparse.csr_array, response: np.ndarray) -> np.ndarray:
    return _solve((matrix.T @ matrix).toarray(), matrix.T @ response)


def _solve(information: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return linalg.cho_solve(linalg.cho_factor(information), right)
    except (linalg.LinAlgError, ValueError):
        raise NotConverged from None
