"""The response of respiration to temperature by Lloyd and Taylor (1994), and its fit by least squares.

    R = Rref · exp(E0 · w),    w = 1/(Tref - T0) - 1/(T - T0)

Rref is the respiration at Tref = 15 °C, E0 (K) is its sensitivity to temperature, and T0 is -46.02 °C.
The code calls w the *temperature term*, and exp(E0 · w) the *temperature response*.

R is the respiration, in the unit of Rref, and T is the temperature (°C).
"""

import math
from typing import NamedTuple

import numpy as np

from fluxpipe.carbon.windows import Windows
from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.timegrid import Floats, Positions

REFERENCE_TEMPERATURE = 15.0  # °C, as in REddyProc
ZERO_TEMPERATURE = -46.02  # °C
_COLDEST = -40.0  # °C. Colder values are raised to it, because the curve has a pole at T0.

_LEAST_RECORDS = 5
_MOST_ITERATIONS = 60
_START_E0 = 100.0  # K
_CONVERGED_CHANGE = 1e-4  # K
_LARGEST_CHANGE = 150.0  # K in one iteration
_DIVERGED_E0 = 3000.0  # K


class WindowFits(NamedTuple):
    """One parameter in each of several windows. It is NaN where the fit failed.

    Attributes
    ----------
    value : numpy.ndarray
        E0 (K) or Rref (µmol m-2 s-1).
    sd : numpy.ndarray
        Its standard error, in the same unit.
    """

    value: Floats
    sd: Floats


def temperature_term(temperature: Floats) -> Floats:
    """Compute the term that E0 multiplies: w = 1/(Tref - T0) - 1/(T - T0).

    Parameters
    ----------
    temperature : numpy.ndarray
        Air or soil temperature (°C). Values below -40 °C count as -40 °C.

    Returns
    -------
    numpy.ndarray
        w (K-1), which is zero at 15 °C.

    References
    ----------
    Lloyd, J. and Taylor, J. (1994). On the temperature dependence of soil respiration. Functional Ecology, 315-323.
    """
    return 1 / (REFERENCE_TEMPERATURE - ZERO_TEMPERATURE) - 1 / (np.maximum(temperature, _COLDEST) - ZERO_TEMPERATURE)


def temperature_response(temperature: Floats, e0: float | Floats) -> Floats:
    """Compute respiration relative to that at 15 °C: R/Rref = exp(E0 · w).

    Parameters
    ----------
    temperature : numpy.ndarray
        Air or soil temperature (°C).
    e0 : float or numpy.ndarray
        The sensitivity to temperature (K).

    Returns
    -------
    numpy.ndarray
        The ratio, without a unit.

    References
    ----------
    Lloyd, J. and Taylor, J. (1994). On the temperature dependence of soil respiration. Functional Ecology, 315-323.
    """
    return np.exp(e0 * temperature_term(temperature))


def fit_e0(respiration: Floats, temperature: Floats, windows: Windows, trim: float = 0.0) -> WindowFits:
    """Fit R = Rref · exp(E0 · w) by least squares in each window, and return E0.

    Parameters
    ----------
    respiration : numpy.ndarray
        Night-time NEE (µmol m-2 s-1), without missing values.
    temperature : numpy.ndarray
        Air or soil temperature (°C), without missing values.
    windows : Windows
        Positions in those arrays.
    trim : float
        If above zero, the fit is repeated without this share of the residuals at each end.

    Returns
    -------
    WindowFits
        E0 and its standard error (K). They are NaN with under 5 records, or if Rref is not positive.

    References
    ----------
    Lloyd, J. and Taylor, J. (1994). On the temperature dependence of soil respiration. Functional Ecology, 315-323.
    """
    flux = np.array(respiration, float)
    term = temperature_term(temperature)
    rref, e0, sd = _fit_curves(flux, term, windows.first, windows.end, _LEAST_RECORDS)
    if trim > 0 and (rref > 0).any():
        fitted = np.flatnonzero(rref > 0)
        kept = []
        for window in fitted:
            first, end = windows.first[window], windows.end[window]
            dropped = math.ceil(trim * (end - first - 1) - 1e-9)
            residuals = flux[first:end] - rref[window] * np.exp(e0[window] * term[first:end])
            kept.append(first + residuals.argsort()[dropped : end - first - dropped])
        edges = np.cumsum([0, *map(len, kept)])
        rows = np.concatenate(kept)
        _, e0[fitted], sd[fitted] = _fit_curves(flux[rows], term[rows], edges[:-1], edges[1:], 0)
    return WindowFits(e0, sd)


def fit_rref(respiration: Floats, response: Floats, windows: Windows) -> WindowFits:
    """Fit Rref in each window for a known temperature response f: Rref = Σ(R · f) / Σf².

    Parameters
    ----------
    respiration : numpy.ndarray
        Samples of respiration (µmol m-2 s-1), with NaN elsewhere.
    response : numpy.ndarray
        The result of `temperature_response` for the same records.
    windows : Windows
        Positions in those arrays.

    Returns
    -------
    WindowFits
        Rref and its standard error (µmol m-2 s-1). They are NaN with under 2 samples.

    References
    ----------
    Lloyd, J. and Taylor, J. (1994). On the temperature dependence of soil respiration. Functional Ecology, 315-323.
    """
    known = ~np.isnan(respiration + response)
    respiration = np.where(known, respiration, 0)
    response = np.where(known, response, 0)
    count = windows.sums(known)
    response_squares = np.where(count > 1, windows.sums(response**2), np.nan)
    rref = windows.sums(respiration * response) / response_squares
    residual_squares = np.maximum(windows.sums(respiration**2) - rref**2 * response_squares, 0)
    return WindowFits(rref, np.sqrt(residual_squares / np.maximum(count - 1, 1) / response_squares))


def _fit_curves(flux: Floats, term: Floats, first: Positions, end: Positions, least_records: int) -> Floats:
    """Return the rows Rref, E0 and the error of E0, with a column for each window."""
    results = np.full((3, len(first)), np.nan)
    _fit_windows(flux, term, first, end, least_records, results)
    return results


@kernel
def _fit_curve(flux: Floats, term: Floats) -> tuple[float, float, float]:
    """Return Rref, E0 and the error of E0, by Gauss-Newton steps along E0 alone, since Rref enters linearly."""
    e0 = _START_E0
    last_change = 0.0
    for _ in range(_MOST_ITERATIONS):
        # These are sums of products. The slope is the derivative of the response by E0.
        response_response = response_slope = slope_slope = flux_response = flux_slope = flux_squares = 0.0
        for i in range(len(flux)):
            response = math.exp(e0 * term[i])
            slope = response * term[i]
            response_response += response * response
            response_slope += response * slope
            slope_slope += slope * slope
            flux_response += flux[i] * response
            flux_slope += flux[i] * slope
            flux_squares += flux[i] * flux[i]
        rref = flux_response / response_response
        curvature = slope_slope - response_slope * response_slope / response_response
        if not (rref > 0 and curvature > 1e-9 * slope_slope):  # Without a range of temperature, it is zero.
            break
        change = (flux_slope - rref * response_slope) / (rref * curvature)
        if abs(change) < _CONVERGED_CHANGE:
            variance = max(flux_squares - rref * flux_response, 0.0) / (len(flux) - 2)
            return rref, e0, math.sqrt(variance / curvature) / rref
        if change * last_change < 0:  # The last step went too far, so go back by at most half of it.
            change = math.copysign(min(abs(change), abs(last_change) / 2), change)
        last_change = min(max(change, -_LARGEST_CHANGE), _LARGEST_CHANGE)
        e0 += last_change
        if abs(e0) > _DIVERGED_E0:
            break
    return np.nan, np.nan, np.nan


@quick_to_load
@cached_kernel
def _fit_windows(
    flux: Floats, term: Floats, first: Positions, end: Positions, least_records: int, results: Floats
) -> None:
    for window in range(len(first)):
        if end[window] - first[window] >= least_records:
            rows = slice(first[window], end[window])
            results[0, window], results[1, window], results[2, window] = _fit_curve(flux[rows], term[rows])
