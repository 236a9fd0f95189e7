"""A smooth course in time through noisy estimates, by a Gaussian process."""

from typing import NamedTuple

import numpy as np

from fluxpipe.timegrid import Floats, Positions

_TIME_SCALE_BOUNDS = (2.0, 200.0)  # days
_START_TIME_SCALES = (4, 10, 30, 100)  # days
_NOISE_RATIO_BOUNDS = (1e-4, 1e3)
_START_NOISE_RATIO = 0.2
_SMALLEST_RELATIVE_ERROR = 1e-3
_SMALLEST_EXPONENT = -40  # The processor is slow with the tiny numbers that smaller exponents lead to.


class _Distances(NamedTuple):
    """The squared distances in time. Estimates at regular times have few distinct ones, which saves exponentials."""

    distinct: Floats
    of_pairs: Positions  # For each pair of estimates, a position in `distinct`.


class _Process(NamedTuple):
    """The Gaussian process for one time scale and noise ratio."""

    deviance: float  # Minus twice the log-likelihood, apart from a constant.
    mean: float
    variance: float
    weights: Floats
    cholesky: tuple[Floats, bool]


def smooth_course(days: Floats, values: Floats, errors: Floats, wanted_days: Floats) -> tuple[Floats, Floats]:
    """Smooth estimates in time by a Gaussian process with a constant mean.

    The covariance of the estimates i and j is

        σ² · (exp(-(t[i] - t[j])² / L²) + r · e[i]² / median(e²) if i = j),

    where e are their errors. The mean, σ², the time scale L and the noise ratio r are those of greatest likelihood.
    The fit is fluxpipe's own, because scikit-learn's regressor cannot fit a factor on given errors.

    Parameters
    ----------
    days : numpy.ndarray
        The time t of each estimate (days).
    values : numpy.ndarray
        The estimates, in any unit.
    errors : numpy.ndarray
        Their standard errors, in the same unit.
    wanted_days : numpy.ndarray
        The times (days) at which the course is wanted.

    Returns
    -------
    course : numpy.ndarray
        The smoothed values, in the unit of the estimates. Far from any estimate, they are the mean.
    error : numpy.ndarray
        The standard error of a single value, in the same unit. It includes the scatter of the estimates around the
        course.
    """
    from scipy.linalg import cho_solve  # These are slow to import.
    from scipy.optimize import minimize

    noise = np.maximum(errors, _SMALLEST_RELATIVE_ERROR * np.abs(values)) ** 2
    noise /= np.median(noise)
    squared_distances = _Distances(*np.unique((days[:, None] - days).ravel() ** 2, return_inverse=True))

    def deviance(logarithms: Floats) -> float:
        return _solve(logarithms, squared_distances, values, noise).deviance

    start = min((np.log([scale, _START_NOISE_RATIO]) for scale in _START_TIME_SCALES), key=deviance)
    bounds = [np.log(_TIME_SCALE_BOUNDS), np.log(_NOISE_RATIO_BOUNDS)]
    simplex = start + np.array([[0, 0], [0.4, 0], [0, 1]])
    options = {"xatol": 0.05, "fatol": 0.05, "initial_simplex": simplex}
    best = minimize(deviance, start, method="Nelder-Mead", bounds=bounds, options=options).x
    log_time_scale, log_noise_ratio = best
    process = _solve(best, squared_distances, values, noise)

    exponent = -((wanted_days[:, None] - days) ** 2) / np.exp(2 * log_time_scale)
    correlation = np.exp(np.maximum(exponent, _SMALLEST_EXPONENT))
    explained_share = (correlation * cho_solve(process.cholesky, correlation.T).T).sum(axis=1)
    unexplained_share = np.maximum(1 - explained_share, 0)
    course = process.mean + correlation @ process.weights
    return course, np.sqrt(process.variance * (unexplained_share + np.exp(log_noise_ratio)))


def _solve(logarithms: Floats, squared_distances: _Distances, values: Floats, noise: Floats) -> _Process:
    """Fit the mean and the variance, given the logarithms of the time scale and of the noise ratio."""
    from scipy.linalg import cho_factor, cho_solve  # It is slow to import.

    time_scale, noise_ratio = np.exp(logarithms)
    count = len(values)
    correlations = np.exp(np.maximum(-squared_distances.distinct / time_scale**2, _SMALLEST_EXPONENT))
    matrix = correlations.take(squared_distances.of_pairs)
    matrix[:: count + 1] += noise_ratio * noise  # This is the diagonal.
    cholesky = cho_factor(matrix.reshape(count, count).T, lower=True, overwrite_a=True, check_finite=False)
    values_and_ones = np.column_stack((values, np.ones(count)))
    solved_values, solved_ones = cho_solve(cholesky, values_and_ones, check_finite=False).T
    mean = solved_values.sum() / solved_ones.sum()
    weights = solved_values - mean * solved_ones
    variance = max(weights @ (values - mean) / count, 1e-12)
    deviance = count * np.log(variance) + 2 * np.log(np.diag(cholesky[0])).sum()
    return _Process(deviance, mean, variance, weights, cholesky)
