"""A robust model of a flux: the median of the records that were measured in the most similar conditions."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.physics.constants import MAD_PER_STANDARD_DEVIATION
from fluxpipe.threads import side_by_side
from fluxpipe.timegrid import SECONDS_PER_DAY, Floats, Positions, step_seconds

MATCHES = 60
LEAST_MATCHES = 20
WINDOW_DAYS = 30.0
_OWN_DAYS = 0.51  # The records this near may share a record's fault, so they are no evidence about it.

# Each of these differences counts as much as the others in the distance between two records.
_DAYS = 5.0
_ROOT_OF_LIGHT = 1.5  # of the square root of W m-2, since fluxes respond most to dim light
_KELVIN = 5.0
_HECTOPASCAL = 5.0
_LOG_USTAR = 0.7
_LEAST_USTAR = 0.02  # m s-1
_UNKNOWN_DRIVER = 1.0  # The squared distance in a driver that a match lacks.

# These save time and memory, and do not change the result.
_RECORDS_AT_ONCE = 2000
_FIRST_GUESS = 2.0  # of the squared distance of the last match
_ROOM_IN_GUESS = 1.5


class Expected(NamedTuple):
    """What a flux usually is in the conditions of each record.

    Attributes
    ----------
    median : pandas.Series
        The median of the matches, in the flux's unit. It is NaN where there are too few.
    spread : pandas.Series
        Their robust standard deviation, MAD / 0.6745, in the same unit.
    """

    median: pd.Series
    spread: pd.Series


def expected_flux(flux: pd.Series, trusted: pd.Series, night: pd.Series, weather: pd.DataFrame) -> Expected:
    """Model each measured flux by the 60 trusted records that are most like it. The model is fluxpipe's own.

    The matches lie within 30 days, but over 12 hours away, and are of the same time of day (day or night). Nearness is

    d² = (Δt / 5 d)² + (Δ√SW / 1.5)² + (ΔTA / 5 K)² + (ΔVPD / 5 hPa)² + (Δln u* / 0.7)²,

    without the drivers that the record lacks. With fewer than 20 matches there is no model.

    Parameters
    ----------
    flux : pandas.Series
        The flux in any unit, on a regular DatetimeIndex.
    trusted : pandas.Series of bool
        The records that may serve as matches.
    night : pandas.Series of bool
        True at night.
    weather : pandas.DataFrame
        SW_IN (W m-2), TA (°C), VPD (hPa) and USTAR (m s-1), with NaN where they are unknown.

    Returns
    -------
    Expected
        The median and the spread of the matches, at the records with a flux.
    """
    conditions = _conditions(weather)
    values = flux.to_numpy(float)
    parts, searches = [], []
    for is_in_class in (night.to_numpy(bool), ~night.to_numpy(bool)):
        wanted = np.flatnonzero(is_in_class & ~np.isnan(values))
        pool = wanted[trusted.to_numpy(bool)[wanted]]
        pool_conditions, pool_values = conditions.take(pool, axis=1), values[pool]
        for first in range(0, len(wanted), _RECORDS_AT_ONCE):
            rows = wanted[first : first + _RECORDS_AT_ONCE]
            parts.append(rows)
            searches.append(partial(_median_and_mad, conditions.take(rows, axis=1), pool_conditions, pool_values))
    median, mad = np.full((2, len(flux)), np.nan)
    for rows, found in zip(parts, side_by_side(*searches), strict=True):
        median[rows], mad[rows] = found
    return Expected(pd.Series(median, flux.index), pd.Series(mad / MAD_PER_STANDARD_DEVIATION, flux.index))


def _conditions(weather: pd.DataFrame) -> Floats:
    """Return a row of the time (days) and one of each driver, in which a difference of one is equally important."""
    sw_in, temperature, deficit, ustar = (weather[name].to_numpy(float) for name in ("SW_IN", "TA", "VPD", "USTAR"))
    rows = [
        np.arange(len(weather)) * step_seconds(weather.index) / SECONDS_PER_DAY,
        np.sqrt(np.maximum(sw_in, 0)) / _ROOT_OF_LIGHT,
        temperature / _KELVIN,
        deficit / _HECTOPASCAL,
        np.log(np.maximum(ustar, _LEAST_USTAR)) / _LOG_USTAR,
    ]
    return np.array(rows)


def _median_and_mad(conditions: Floats, pool_conditions: Floats, pool: Floats) -> tuple[Floats, Floats]:
    """Return the median of each record's matches and their median absolute deviation, or NaN if they are too few."""
    firsts = np.searchsorted(pool_conditions[0], conditions[0] - WINDOW_DAYS)
    ends = np.searchsorted(pool_conditions[0], conditions[0] + WINDOW_DAYS, side="right")
    matches = np.empty((len(firsts), MATCHES))
    counts = np.empty(len(firsts), np.int64)
    _find_matches(conditions, pool_conditions, pool, firsts, ends, np.empty(len(pool)), matches, counts)
    median = _median_of_rows(matches, counts)
    matches -= median[:, None]
    return median, _median_of_rows(np.abs(matches, out=matches), counts)


def _median_of_rows(values: Floats, counts: Positions) -> Floats:
    """Sort the rows in place, and return the median of the lowest `counts` values of each."""
    values.sort()
    rows = np.arange(len(values))
    return np.where(counts >= LEAST_MATCHES, (values[rows, (counts - 1) // 2] + values[rows, counts // 2]) / 2, np.nan)


@quick_to_load
@cached_kernel
def _find_matches(
    conditions: Floats,
    pool_conditions: Floats,
    pool: Floats,
    firsts: Positions,
    ends: Positions,
    distances: Floats,
    matches: Floats,
    counts: Positions,
) -> None:
    """Write the number of each record's matches among pool[first:end], and their fluxes, padded with infinity."""
    farthest = _FIRST_GUESS
    for row in range(len(firsts)):
        day = conditions[0, row]
        # A limit of the distance is one of the days too. It starts from that of the record before, and is raised
        # until enough records lie within it.
        while True:
            farthest *= _ROOM_IN_GUESS
            reach = _DAYS * math.sqrt(farthest) + _OWN_DAYS
            first = _first_after(pool_conditions[0], firsts[row], ends[row], day - reach)
            end = _first_after(pool_conditions[0], first, ends[row], day + reach)
            _measure(conditions, row, pool_conditions, first, end, distances)
            if _count_within(distances, end - first, farthest) >= MATCHES:
                break
            if reach > WINDOW_DAYS + _OWN_DAYS:
                farthest = _largest_finite(distances, end - first)
                break
        farthest = _limit_of_matches(distances, end - first, farthest)

        found = 0
        for other in range(end - first):
            matches[row, found] = pool[first + other]
            found += distances[other] <= farthest  # This is faster than an `if`.
            if found == MATCHES:
                break
        counts[row] = found
        for unused in range(found, MATCHES):
            matches[row, unused] = np.inf


@kernel
def _first_after(days: Floats, first: int, end: int, day: float) -> int:
    """Return the first position from `first` to `end` that lies after the day."""
    while first < end:
        middle = (first + end) // 2
        first, end = (first, middle) if days[middle] > day else (middle + 1, end)
    return first


@kernel
def _measure(conditions: Floats, row: int, pool_conditions: Floats, first: int, end: int, distances: Floats) -> None:
    """Write the squared distances of the pool's records from `first` to `end`."""
    day = conditions[0, row]
    days = pool_conditions[0, first:end]
    for other in range(end - first):
        apart = abs(days[other] - day)
        distances[other] = (apart / _DAYS) * (apart / _DAYS) if apart > _OWN_DAYS else np.inf
    for driver in range(1, len(conditions)):
        value = conditions[driver, row]
        if not math.isnan(value):
            others = pool_conditions[driver, first:end]
            for other in range(end - first):
                difference = others[other] - value
                distances[other] += _UNKNOWN_DRIVER if math.isnan(difference) else difference * difference


@kernel
def _count_within(distances: Floats, size: int, limit: float) -> int:
    count = 0
    for other in range(size):
        count += distances[other] <= limit
    return count


@kernel
def _largest_finite(distances: Floats, size: int) -> float:
    largest = _FIRST_GUESS
    for other in range(size):
        if largest < distances[other] < np.inf:
            largest = distances[other]
    return largest


@kernel
def _limit_of_matches(distances: Floats, size: int, high: float) -> float:
    """Lower a limit by halving, until it holds just the matches and any records that tie with the last of them."""
    low = 0.0
    while True:
        middle = (low + high) / 2
        count = _count_within(distances, size, middle)
        if count == MATCHES:
            return middle
        if not low < middle < high:
            return high
        low, high = (low, middle) if count > MATCHES else (middle, high)
