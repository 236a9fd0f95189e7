"""The fit of the light-response curve of Lasslop et al. (2010), window by window, in compiled code.

    NEE = Rref · exp(E0 · w) - α·β·Rg / (α·Rg + β),    β = β0 · exp(-k · max(VPD - 10 hPa, 0))

Rg is the short-wave radiation (W m-2), and w is Lloyd and Taylor's temperature term (K-1). The parameters are
k (hPa-1), β0 (µmol m-2 s-1), α (µmol J-1), Rref (µmol m-2 s-1) and E0 (K). An array of parameters holds them in that
order. The first four are fitted, and E0 is given.

All the kernels are in this one file, because numba renews its cache only when the calling kernel's file changes.
"""

import math
from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, inlined_kernel, kernel, quick_to_load
from fluxpipe.timegrid import Floats, Positions

PARAMETERS = ("K", "BETA", "ALPHA", "RREF", "E0")
K, BETA, ALPHA, RREF, E0 = range(len(PARAMETERS))
_ALL_PARAMETERS = 5
_FITTED_PARAMETERS = 4

STATUSES = ("fitted", "no_uptake", "too_few_records", "not_converged", "out_of_bounds")
FITTED, NO_UPTAKE, TOO_FEW_RECORDS, NOT_CONVERGED, OUT_OF_BOUNDS = range(len(STATUSES))

LEAST_RECORDS = 10

# The limits and the start values are the paper's.
VPD_LIMIT = 10.0  # hPa
_HIGHEST_ALPHA = 0.22  # µmol J-1
_HIGHEST_BETA = 250.0  # µmol m-2 s-1
_DOUBTFUL_BETA = 100.0  # µmol m-2 s-1. A larger β0 must exceed its standard error.
_PRIOR_K = 0.05  # hPa-1
_PRIOR_ALPHA = 0.1  # µmol J-1
_AMPLITUDE_QUANTILES = (0.03, 0.97)  # The prior of β0 is the range of NEE between these.

_PRIOR_SD = np.array([50.0, 600.0, 10.0, 80.0])  # These are for k, β0, α and Rref, in their units.
_SMALLEST_AMPLITUDE = 0.1  # µmol m-2 s-1
_BETA_STARTS = (1.0, 1.3, 0.8)  # The search starts from these multiples of the prior.
_SMALLEST_ERROR_QUANTILE = 0.3  # Smaller errors of NEE are raised to it, or a few records would rule the fit.
_NEGLIGIBLE_UPTAKE = 1.0  # µmol m-2 s-1

# The settings of the search (Nash 1990).
_MOST_STEPS = 100
_SUFFICIENT_DECREASE = 1e-4  # A step must gain this share of what the gradient promises.
_STEP_DIVISOR = 5
_SHORTEST_STEP = 1e-14

# The kernels take a window's records as a table with these columns. The weight is the inverse variance of NEE, and
# the response is exp(E0 · w).
_NEE, _WEIGHT, _SW_IN, _EXCESS_VPD, _TEMPERATURE_TERM, _RESPONSE = range(6)


class DayRecords(NamedTuple):
    """Daytime records without missing values.

    Attributes
    ----------
    nee : numpy.ndarray
        Measured NEE (µmol m-2 s-1).
    nee_sd : numpy.ndarray
        Its standard deviation (µmol m-2 s-1).
    sw_in : numpy.ndarray
        Incoming short-wave radiation (W m-2).
    excess_vpd : numpy.ndarray
        The vapour pressure deficit above `VPD_LIMIT` (hPa), or zero.
    temperature_term : numpy.ndarray
        Lloyd and Taylor's w (K-1).
    """

    nee: Floats
    nee_sd: Floats
    sw_in: Floats
    excess_vpd: Floats
    temperature_term: Floats


class WindowPriors(NamedTuple):
    """What is known of each window before its fit.

    Attributes
    ----------
    first, end : numpy.ndarray of int
        The positions of the window's first daytime record, and of the one after its last.
    rref : numpy.ndarray
        Rref from the nights (µmol m-2 s-1), which is the prior of the daytime Rref.
    e0, e0_sd : numpy.ndarray
        E0 and its standard error (K).
    tolerance : numpy.ndarray
        The search ends when the cost falls by a smaller share than this.
    """

    first: Positions
    end: Positions
    rref: Floats
    e0: Floats
    e0_sd: Floats
    tolerance: Floats


class LightResponses(NamedTuple):
    """The fit of each window. Parameters and covariances are NaN unless the status is FITTED or NO_UPTAKE.

    Attributes
    ----------
    status : numpy.ndarray of int
        A position in `STATUSES`.
    parameters : numpy.ndarray
        k (hPa-1), β0 (µmol m-2 s-1), α (µmol J-1), Rref (µmol m-2 s-1) and E0 (K), with a row for each window.
    covariance : numpy.ndarray
        A 5 × 5 matrix for each window. It is zero for a parameter that was held fixed.
    """

    status: Positions
    parameters: Floats
    covariance: Floats


def fit_light_responses(all_records: DayRecords, priors: WindowPriors) -> LightResponses:
    """Fit the light-response curve in each window, by weighted least squares with weak priors.

        cost = Σ ((NEE - modelled NEE) / sd)² + Σ ((parameter - prior) / prior sd)²

    The best of three starts is kept. A negative k is set to zero, and an α over 0.22 to the last good one. Any other
    parameter out of bounds drops the window. Unlike in the paper, a dropped window whose uptake is surely under
    1 µmol m-2 s-1 gets no GPP and its own Rref, so that bare soil is not bridged from one crop to the next.

    Parameters
    ----------
    all_records : DayRecords
        The daytime records of all windows.
    priors : WindowPriors
        The records, the prior of Rref and the E0 of each window.

    Returns
    -------
    LightResponses
        The status, the parameters and their covariance for each window.

    References
    ----------
    Lasslop, G. et al. (2010). Separation of net ecosystem exchange into assimilation and respiration using a light
    response curve approach: critical issues and global evaluation. Global Change Biology 16, 187-208.

    Nash, J. C. (1990). Compact Numerical Methods for Computers: Linear Algebra and Function Minimisation, second
    edition. Adam Hilger, Bristol.
    """
    sizes = priors.end - priors.first
    fits = LightResponses(
        np.full(len(sizes), TOO_FEW_RECORDS),
        np.full((len(sizes), _ALL_PARAMETERS), np.nan),
        np.full((len(sizes), _ALL_PARAMETERS, _ALL_PARAMETERS), np.nan),
    )
    numbers = np.flatnonzero(sizes >= LEAST_RECORDS)
    if not len(numbers):
        return fits
    sizes = sizes[numbers]
    priors = WindowPriors._make(field[numbers] for field in priors)
    tables, prior = _tables_and_priors(all_records, priors)
    status, parameters, covariance = fits.status[numbers], fits.parameters[numbers], fits.covariance[numbers]
    e0_sd, tolerance = priors.e0_sd.astype(float), priors.tolerance.astype(float)
    _fit_windows(tables, sizes, prior, e0_sd, tolerance, status, parameters, covariance)
    for window in np.flatnonzero(status != FITTED):
        if _fit_without_uptake(tables[window, : sizes[window]], e0_sd[window], parameters[window], covariance[window]):
            status[window] = NO_UPTAKE
        else:
            parameters[window] = covariance[window] = np.nan
    fits.status[numbers], fits.parameters[numbers], fits.covariance[numbers] = status, parameters, covariance
    return fits


def _tables_and_priors(all_records: DayRecords, priors: WindowPriors) -> tuple[Floats, Floats]:
    """Return each window's table of records, which is padded to the length of the longest, and its prior parameters."""
    sizes = priors.end - priors.first
    places = np.arange(sizes.max())
    rows = np.minimum(priors.first[:, None] + places, priors.end[:, None] - 1)
    nee, nee_sd, sw_in, excess_vpd, term = (np.asarray(field, float)[rows] for field in all_records)
    is_padding = places >= sizes[:, None]

    sorted_nee = np.sort(np.where(is_padding, np.inf, nee))
    low, high = (_quantile(sorted_nee, sizes, share) for share in _AMPLITUDE_QUANTILES)
    amplitude = np.maximum(high - low, _SMALLEST_AMPLITUDE)
    prior = np.column_stack(np.broadcast_arrays(_PRIOR_K, amplitude, _PRIOR_ALPHA, priors.rref, priors.e0))

    smallest_error = _quantile(np.sort(np.where(is_padding, np.inf, nee_sd)), sizes, _SMALLEST_ERROR_QUANTILE)
    weight = np.maximum(nee_sd, smallest_error[:, None]) ** -2.0
    response = np.exp(priors.e0[:, None] * term)
    return np.stack([nee, weight, sw_in, excess_vpd, term, response], axis=-1), prior


def _quantile(sorted_rows: Floats, sizes: Positions, share: float) -> Floats:
    position = share * (sizes - 1)
    rows, below = np.arange(len(sizes)), position.astype(int)
    return sorted_rows[rows, below] + (position % 1) * (sorted_rows[rows, below + 1] - sorted_rows[rows, below])


def _fit_without_uptake(records: Floats, e0_sd: float, parameters: Floats, covariance: Floats) -> bool:
    """Tell whether uptake is surely negligible, and if so fill in a fit of respiration alone."""
    nee, weight, sw_in, _, _, response = records.T
    response_squares = (weight * response * response).sum()
    rref = (weight * response * nee).sum() / response_squares
    residual = nee - rref * response
    residual_variance = (weight * residual * residual).sum() / (len(residual) - 1)

    # The root of the light rises much as a light response does. Only its part that respiration cannot mimic counts.
    light_term = np.sqrt(sw_in)
    light_term -= (weight * response * light_term).sum() / response_squares * response
    light_squares = (weight * light_term * light_term).sum()
    # This is the slope of uptake on that term, plus two standard errors.
    covariation = -(weight * light_term * residual).sum()
    with np.errstate(divide="ignore", invalid="ignore"):  # The light may not vary.
        highest_slope = (covariation + 2 * np.sqrt(residual_variance * light_squares)) / light_squares
    highest_uptake = highest_slope * np.sqrt(sw_in).mean()
    if not (highest_uptake < _NEGLIGIBLE_UPTAKE and rref > 0):
        return False

    parameters[:_FITTED_PARAMETERS] = 0.0
    parameters[RREF] = rref
    covariance[:] = 0.0
    covariance[RREF, RREF] = residual_variance / response_squares
    covariance[E0, E0] = e0_sd**2
    return True


# In the kernels, the letters a and b count parameters, and i counts records. `free` is 1 for a parameter that is
# fitted, and 0 for one that is held fixed.


@quick_to_load
@cached_kernel
def _fit_windows(
    tables: Floats,
    sizes: Positions,
    priors: Floats,
    e0_sd: Floats,
    tolerance: Floats,
    status: Positions,
    parameters: Floats,
    covariance: Floats,
) -> None:
    """Write the status, the parameters and the covariance of each window, from the best of its starts."""
    trial, free, best_free = np.empty(_ALL_PARAMETERS), np.empty(_ALL_PARAMETERS), np.empty(_ALL_PARAMETERS)
    last_alpha = _HIGHEST_ALPHA
    for window in range(len(sizes)):
        records, prior, best = tables[window][: sizes[window]], priors[window], parameters[window]
        best_cost = np.inf
        for start in range(len(_BETA_STARTS)):
            start_beta = _BETA_STARTS[start] * prior[BETA]
            ending, cost = _fit_within_bounds(records, prior, tolerance[window], start_beta, last_alpha, trial, free)
            if start == 0 or cost < best_cost:
                status[window], best_cost = ending, cost
                _copy(trial, best)
                _copy(free, best_free)
        if status[window] != FITTED:
            continue
        _fill_covariance(records, best, best_free, best_cost, e0_sd[window], covariance[window])
        if best[BETA] > _DOUBTFUL_BETA and covariance[window, BETA, BETA] >= best[BETA] * best[BETA]:
            status[window] = OUT_OF_BOUNDS
        else:
            last_alpha = best[ALPHA]


@kernel
def _fit_within_bounds(
    records: Floats,
    prior: Floats,
    tolerance: float,
    start_beta: float,
    last_alpha: float,
    parameters: Floats,
    free: Floats,
) -> tuple[int, float]:
    """Search, and search again with k or α held fixed if it leaves its bounds. Return the status and the cost."""
    free[K] = free[E0] = 0.0
    free[BETA] = free[ALPHA] = free[RREF] = 1.0
    for i in range(len(records)):
        if records[i, _EXCESS_VPD] > 0:
            free[K] = 1.0
    start_k, start_alpha = prior[K], prior[ALPHA]
    while True:
        _copy(prior, parameters)
        parameters[K], parameters[BETA], parameters[ALPHA] = start_k, start_beta, start_alpha
        cost = _minimise(records, prior, tolerance, parameters, free)
        if free[K] and not parameters[K] >= 0:
            free[K] = start_k = 0.0
        elif free[ALPHA] and not parameters[ALPHA] <= _HIGHEST_ALPHA:
            free[ALPHA] = 0.0
            start_alpha = last_alpha
        elif math.isnan(cost):
            return NOT_CONVERGED, np.inf
        elif parameters[ALPHA] < 0 or parameters[RREF] < 0 or not 0 <= parameters[BETA] < _HIGHEST_BETA:
            return OUT_OF_BOUNDS, np.inf
        else:
            return FITTED, cost


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for a in range(len(source)):
        target[a] = source[a]


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for a in range(_FITTED_PARAMETERS):
        total += first[a] * second[a]
    return total


# The cost and its derivatives.


@kernel
def _cost(records: Floats, prior: Floats, parameters: Floats, free: Floats) -> float:
    cost = 0.0
    for i in range(len(records)):
        beta = parameters[BETA]
        if records[i, _EXCESS_VPD] > 0:
            beta *= math.exp(-parameters[K] * records[i, _EXCESS_VPD])
        linear_uptake = parameters[ALPHA] * records[i, _SW_IN]
        gpp = beta * linear_uptake / (linear_uptake + beta)
        residual = records[i, _NEE] - parameters[RREF] * records[i, _RESPONSE] + gpp
        cost += records[i, _WEIGHT] * (residual * residual)
    for a in range(_FITTED_PARAMETERS):
        departure = (parameters[a] - prior[a]) / _PRIOR_SD[a]
        cost += free[a] * departure * departure
    return cost


@inlined_kernel
def _residual_and_slopes(records: Floats, i: int, parameters: Floats) -> tuple[float, tuple[float, ...]]:
    """Return a record's residual, and the derivative of its modelled NEE by each parameter."""
    excess_vpd, response = records[i, _EXCESS_VPD], records[i, _RESPONSE]
    vpd_factor = math.exp(-parameters[K] * excess_vpd) if excess_vpd > 0 else 1.0
    beta = parameters[BETA] * vpd_factor
    linear_uptake = parameters[ALPHA] * records[i, _SW_IN]
    saturation = linear_uptake / (linear_uptake + beta)
    by_beta = -saturation * saturation * vpd_factor
    by_k = -by_beta * parameters[BETA] * excess_vpd
    by_alpha = -records[i, _SW_IN] * ((1 - saturation) * (1 - saturation))
    by_e0 = parameters[RREF] * response * records[i, _TEMPERATURE_TERM]
    residual = records[i, _NEE] - parameters[RREF] * response + beta * saturation
    return residual, (by_k, by_beta, by_alpha, response, by_e0)


@kernel
def _fill_gradient(records: Floats, prior: Floats, parameters: Floats, free: Floats, gradient: Floats) -> None:
    for a in range(_FITTED_PARAMETERS):
        gradient[a] = 0.0
    for i in range(len(records)):
        residual, slopes = _residual_and_slopes(records, i, parameters)
        for a in range(_FITTED_PARAMETERS):
            gradient[a] -= 2 * records[i, _WEIGHT] * residual * slopes[a]
    for a in range(_FITTED_PARAMETERS):
        of_prior = 2 * (parameters[a] - prior[a]) / (_PRIOR_SD[a] * _PRIOR_SD[a])
        gradient[a] = gradient[a] + of_prior if free[a] else 0.0


# The search for the least cost.


@kernel
def _minimise(records: Floats, prior: Floats, tolerance: float, parameters: Floats, free: Floats) -> float:
    """Move the parameters by BFGS with restarts (Nash 1990, algorithm 21), and return the cost or NaN on failure."""
    gradient, gradient_change = np.empty(_FITTED_PARAMETERS), np.empty(_FITTED_PARAMETERS)
    direction, step = np.empty(_FITTED_PARAMETERS), np.empty(_FITTED_PARAMETERS)
    inverse_hessian = np.empty((_FITTED_PARAMETERS, _FITTED_PARAMETERS))
    cost = _cost(records, prior, parameters, free)
    _fill_gradient(records, prior, parameters, free, gradient)
    steps = 1
    updates = 0  # It counts the updates of the inverse Hessian since the last restart.
    for _ in range(10 * _MOST_STEPS):
        for a in range(_FITTED_PARAMETERS):
            if updates == 0:
                for b in range(_FITTED_PARAMETERS):
                    inverse_hessian[a, b] = a == b
            direction[a] = -_dot(inverse_hessian[a], gradient)
        previous_cost = cost
        cost = _line_search(records, prior, parameters, free, cost, direction, _dot(direction, gradient), step)

        restart = True
        if previous_cost - cost > tolerance * previous_cost + 1e-12:
            steps += 1
            if steps >= _MOST_STEPS:
                break
            _copy(gradient, gradient_change)
            _fill_gradient(records, prior, parameters, free, gradient)
            for a in range(_FITTED_PARAMETERS):
                gradient_change[a] = gradient[a] - gradient_change[a]
            updated = _update_inverse_hessian(inverse_hessian, step, gradient_change, direction)
            restart = not updated or updates >= 2 * _dot(free, free)
        elif updates == 0:  # Even a step straight downhill gained less than the tolerance.
            return cost
        updates = 0 if restart else updates + 1
    return np.nan


@kernel
def _line_search(
    records: Floats,
    prior: Floats,
    parameters: Floats,
    free: Floats,
    cost: float,
    direction: Floats,
    slope: float,
    step: Floats,
) -> float:
    """Move the parameters by the first of ever shorter steps that lowers the cost enough.

    It writes that step, and returns the new cost.
    """
    longest = 0.0
    for a in range(_FITTED_PARAMETERS):
        longest = max(longest, abs(direction[a]))
    trial = step  # The room for the step holds the trial parameters until one is accepted.
    length = 1.0
    while slope < 0 and length * longest > _SHORTEST_STEP:
        for a in range(_FITTED_PARAMETERS):
            trial[a] = parameters[a] + length * direction[a]
        trial_cost = _cost(records, prior, trial, free)
        if trial_cost <= cost + _SUFFICIENT_DECREASE * length * slope:
            for a in range(_FITTED_PARAMETERS):
                parameters[a], step[a] = trial[a], trial[a] - parameters[a]
            return trial_cost
        length /= _STEP_DIVISOR
    return cost


@kernel
def _update_inverse_hessian(
    inverse_hessian: Floats, step: Floats, gradient_change: Floats, expected_step: Floats
) -> bool:
    """Apply the BFGS update in place, or return False if the cost did not curve upwards. `expected_step` is room."""
    curvature = _dot(step, gradient_change)
    if not curvature > 0:
        return False
    for a in range(_FITTED_PARAMETERS):
        expected_step[a] = _dot(inverse_hessian[a], gradient_change)
    stretch = 1 + _dot(expected_step, gradient_change) / curvature
    for a in range(_FITTED_PARAMETERS):
        for b in range(_FITTED_PARAMETERS):
            change = stretch * step[a] * step[b] - expected_step[a] * step[b] - step[a] * expected_step[b]
            inverse_hessian[a, b] += change / curvature
    return True


# The errors of the parameters.


@kernel
def _fill_covariance(
    records: Floats, parameters: Floats, free: Floats, cost: float, e0_sd: float, covariance: Floats
) -> None:
    """Fill in the covariance from the scatter that the fit leaves, and from the error of E0, which moves the rest."""
    matrix = np.empty((_ALL_PARAMETERS, _ALL_PARAMETERS))  # It starts as the matrix of the normal equations.
    for a in range(_FITTED_PARAMETERS):
        for b in range(_ALL_PARAMETERS):
            matrix[a, b] = (a == b) / (_PRIOR_SD[a] * _PRIOR_SD[a])
    for i in range(len(records)):
        _, slopes = _residual_and_slopes(records, i, parameters)
        for a in range(_FITTED_PARAMETERS):
            for b in range(_ALL_PARAMETERS):
                matrix[a, b] += records[i, _WEIGHT] * slopes[a] * slopes[b] * free[a] * (1.0 if b == E0 else free[b])
    _invert_in_place(matrix)
    matrix[E0, E0] = -1.0  # The last column now holds how far each parameter falls when E0 rises by 1 K.

    degrees_of_freedom = len(records) - _dot(free, free)
    for a in range(_ALL_PARAMETERS):
        for b in range(_ALL_PARAMETERS):
            inverse = matrix[a, b] if free[a] * free[b] else 0.0
            covariance[a, b] = inverse * cost / degrees_of_freedom + matrix[a, E0] * matrix[b, E0] * e0_sd * e0_sd


@kernel
def _invert_in_place(matrix: Floats) -> None:
    """Invert the positive definite 4 × 4 part by Gauss-Jordan elimination, and solve for the fifth column."""
    for a in range(_FITTED_PARAMETERS):
        pivot = matrix[a, a]
        matrix[a, a] = 1.0
        for b in range(_ALL_PARAMETERS):
            matrix[a, b] /= pivot
        for row in range(_FITTED_PARAMETERS):
            if row != a:
                factor = matrix[row, a]
                matrix[row, a] = 0.0
                for b in range(_ALL_PARAMETERS):
                    matrix[row, b] -= factor * matrix[a, b]
