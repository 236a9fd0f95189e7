"""The compiled passes of marginal distribution sampling (MDS). `mds` has the rules, the equation and the references.

Each pass writes an estimate for those open records that have enough matches, and leaves the others as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from fluxpipe.compiled import cached_kernel, inlined, kernel, quick_to_load, summing_kernel
from fluxpipe.timegrid import Floats, Mask, Positions

# These are the ways of averaging the matches.
MEAN = 0
MEDIAN = 1
BALANCED_MEAN = 2  # The average of two means: of the matches below the record's main driver, and of the others.
LEAST_MATCHES = 2

# Records are searched a band of radiation (W m-2) at a time, among the candidates that can match that band.
_BAND_EDGES = np.array([5.0, 60, 140, 240, 360, 500, 700, np.inf])
# Sums run over whole blocks, so that the vector loop has no scalar remainder.
_BLOCK = 16


class Samples(NamedTuple):
    """A flux and its measured drivers. NaN is missing.

    Attributes
    ----------
    flux : numpy.ndarray
        The flux, in any unit.
    radiation, temperature, deficit : numpy.ndarray
        Short-wave radiation (W m-2), air temperature (°C) and vapour pressure deficit (hPa).
    """

    flux: Floats
    radiation: Floats
    temperature: Floats
    deficit: Floats


class Tolerances(NamedTuple):
    """A match differs from the record by less than these.

    Attributes
    ----------
    least_radiation, most_radiation : float
        The tolerance of radiation is the record's radiation, held between these two (W m-2).
    temperature, deficit : float
        The tolerances of air temperature (°C) and vapour pressure deficit (hPa).
    night : float
        The radiation (W m-2) below which the balanced mean is a plain one.
    """

    least_radiation: float
    most_radiation: float
    temperature: float
    deficit: float
    night: float


class Estimates(NamedTuple):
    """What the passes have found for each record.

    Attributes
    ----------
    value, deviation : numpy.ndarray
        The average and the standard deviation of the matches, in the flux's unit.
    matches : numpy.ndarray of int
        Their number. It is 0 while the record is open.
    """

    value: Floats
    deviation: Floats
    matches: Positions


class _Target(NamedTuple):
    """The weather of the record for which matches are sought."""

    radiation: float
    temperature: float
    deficit: float
    radiation_tolerance: float
    temperature_tolerance: float
    deficit_tolerance: float


@kernel
def _is_match(pool: Samples, j: int, target: _Target) -> bool:
    return (
        (abs(pool.radiation[j] - target.radiation) < target.radiation_tolerance)
        & (abs(pool.temperature[j] - target.temperature) < target.temperature_tolerance)
        & (abs(pool.deficit[j] - target.deficit) < target.deficit_tolerance)
    )


@inlined
def _moments(pool: Samples, first: int, size: int, target: _Target) -> tuple[float, float, float]:
    """Return the number of matches, the sum of their fluxes, and the sum of their squares."""
    count = total = squares = 0.0
    for k in range((size + _BLOCK - 1) // _BLOCK * _BLOCK):
        j = np.uint64(first + k)  # With a signed index, numba's check for negative ones stops vectorisation.
        flux = pool.flux[j]
        hit = _is_match(pool, j, target) & (k < size)  # type: ignore[arg-type]
        value = flux if hit else 0.0
        count += 1.0 if hit else 0.0
        total += value
        squares += value * value
    return count, total, squares


@kernel
def _move_to_front(values: Floats, first: int, end: int, pivot: float) -> int:
    """Put the values below the pivot first, and return where the others start."""
    for i in range(first, end):
        value = values[i]
        values[i] = values[first]
        values[first] = value
        first += value < pivot  # This is faster than an `if`.
    return first


@kernel
def _median(values: Floats, count: int) -> float:
    """Return the median of the first `count` values, by quickselect. It changes their order."""
    middle = count // 2
    first, end = 0, count
    while end - first > 1:
        pivot = values[middle]
        equal = _move_to_front(values, first, end, pivot)
        if middle < equal:
            end = equal
            continue
        first = _move_to_front(values, equal, end, np.nextafter(pivot, np.inf))
        if middle < first or pivot == np.inf:
            break
    if count % 2:
        return values[middle]
    below = values[0]
    for i in range(middle):
        below = max(below, values[i])
    return (below + values[middle]) / 2


@kernel
def _deviation(count: float, total: float, squares: float) -> float:
    return math.sqrt(max(squares - total * total / count, 0.0) / (count - 1))


@kernel
def _write_estimate(matches: Floats, count: int, i: int, average: int, out: Estimates) -> None:
    """Write the median or the plain mean of the first `count` matches, with their standard deviation and number."""
    total = squares = 0.0
    for match in range(count):
        total += matches[match]
        squares += matches[match] * matches[match]
    out.value[i] = _median(matches, count) if average == MEDIAN else total / count
    out.deviation[i] = _deviation(float(count), total, squares)
    out.matches[i] = count


def match_weather(
    samples: Samples, still_open: Positions, reach: int, tolerances: Tolerances, average: int, out: Estimates
) -> None:
    """Estimate each open record from the measured records that have similar weather.

    Parameters
    ----------
    samples : Samples
        The flux and the weather at every record.
    still_open : numpy.ndarray of int
        The positions of the records to estimate, in rising order.
    reach : int
        The number of time steps that are searched on each side.
    tolerances : Tolerances
        How far the weather of a match may differ.
    average : int
        `MEAN`, `MEDIAN` or `BALANCED_MEAN`.
    out : Estimates
        The results are written into this.
    """
    room = len(samples.flux) + _BLOCK
    pool = Samples(*np.zeros((len(samples), room)))
    tolerances = Tolerances(*map(float, tolerances))
    _match_weather(samples, still_open, reach, tolerances, average, out, pool, np.empty(room, np.int64), np.empty(room))


@quick_to_load
@summing_kernel
def _match_weather(
    samples: Samples,
    still_open: Positions,
    reach: int,
    tolerances: Tolerances,
    average: int,
    out: Estimates,
    pool: Samples,
    places: Positions,
    scratch: Floats,
) -> None:
    """The pool is room for the candidates, and `places` for their positions in time."""
    low = -np.inf
    for high in _BAND_EDGES:
        widest = min(max(high, tolerances.least_radiation), tolerances.most_radiation)
        # The window's candidates are pool[first:last]. Records before `seen` have been offered to the pool.
        first = last = seen = 0
        for i in still_open:
            radiation = samples.radiation[i]
            if not low <= radiation < high or math.isnan(samples.temperature[i] + samples.deficit[i]):
                continue
            # The pool grows with the window: each record is written, and kept if it can match the band.
            for j in range(max(seen, i - reach), min(i + reach + 1, len(samples.flux))):
                flux = samples.flux[j]
                light = samples.radiation[j]
                temperature = samples.temperature[j]
                deficit = samples.deficit[j]
                pool.flux[last] = flux
                pool.radiation[last] = light
                pool.temperature[last] = temperature
                pool.deficit[last] = deficit
                places[last] = j
                near_band = (low - widest <= light) & (light <= high + widest)
                last += near_band & (not math.isnan(flux + temperature + deficit))  # This is faster than an `if`.
            seen = i + reach + 1
            while first < last and places[first] < i - reach:
                first += 1
            target = _Target(
                radiation,
                samples.temperature[i],
                samples.deficit[i],
                min(max(radiation, tolerances.least_radiation), tolerances.most_radiation),
                tolerances.temperature,
                tolerances.deficit,
            )
            count, total, squares = _moments(pool, first, last - first, target)
            if count < LEAST_MATCHES:
                continue
            value = total / count
            if average == MEDIAN:
                found = 0
                for j in range(first, last):
                    scratch[found] = pool.flux[j]
                    found += _is_match(pool, j, target)
                value = _median(scratch, found)
            elif average == BALANCED_MEAN and radiation >= tolerances.night:
                darker, darker_total = 0, 0.0
                for j in range(first, last):
                    if pool.radiation[j] < radiation and _is_match(pool, j, target):
                        darker += 1
                        darker_total += pool.flux[j]
                if 0 < darker < count:
                    value = (darker_total / darker + (total - darker_total) / (count - darker)) / 2
            out.value[i] = value
            out.deviation[i] = _deviation(count, total, squares)
            out.matches[i] = count
        low = high


# It allocates nothing. To count the references to its arrays would double its time.
_match_weather.targetoptions["_nrt"] = False  # type: ignore[attr-defined]


@quick_to_load
@cached_kernel
def match_drivers(
    flux: Floats,
    drivers: Floats,
    tolerances: Floats,
    night: Mask,
    still_open: Positions,
    reach: int,
    average: int,
    out: Estimates,
) -> None:
    """Estimate each open record from the measured records at which all drivers are similar.

    This takes any drivers. `match_weather` is faster, but takes only the usual three.

    Parameters
    ----------
    flux : numpy.ndarray
        The flux, in any unit. NaN is missing.
    drivers, tolerances : numpy.ndarray
        Each has a row for each driver, in that driver's unit, and a column for each record. The first row is the
        main driver.
    night : numpy.ndarray of bool
        True where the balanced mean is a plain one.
    still_open : numpy.ndarray of int
        The positions of the records to estimate, in rising order.
    reach : int
        The number of time steps that are searched on each side.
    average : int
        `MEAN`, `MEDIAN` or `BALANCED_MEAN`.
    out : Estimates
        The results are written into this.
    """
    found = np.empty(2 * reach + 1)
    for i in still_open:
        has_drivers = True
        for row in range(len(drivers)):
            has_drivers &= not math.isnan(drivers[row, i])
        if not has_drivers:
            continue
        count = below = 0
        below_total = above_total = 0.0
        for j in range(max(i - reach, 0), min(i + reach + 1, len(flux))):
            is_match = not math.isnan(flux[j])
            for row in range(len(drivers)):
                is_match &= abs(drivers[row, j] - drivers[row, i]) < tolerances[row, i]
            if is_match:
                found[count] = flux[j]
                count += 1
                if drivers[0, j] < drivers[0, i]:
                    below += 1
                    below_total += flux[j]
                else:
                    above_total += flux[j]
        if count < LEAST_MATCHES:
            continue
        _write_estimate(found, count, i, average, out)
        if average == BALANCED_MEAN and not night[i] and 0 < below < count:
            out.value[i] = (below_total / below + above_total / (count - below)) / 2


@quick_to_load
@cached_kernel
def match_time_of_day(
    flux: Floats, still_open: Positions, days: int, per_day: int, per_hour: int, average: int, out: Estimates
) -> None:
    """Estimate each open record from the measured records within an hour of its time of day.

    This is the mean diurnal course. It has no driver to balance on, so the balanced mean is a plain one.

    Parameters
    ----------
    flux : numpy.ndarray
        The flux, in any unit. NaN is missing.
    still_open : numpy.ndarray of int
        The positions of the records to estimate, in rising order.
    days : int
        The number of days that are searched on each side.
    per_day, per_hour : int
        The numbers of time steps in a day and in an hour.
    average : int
        `MEAN`, `MEDIAN` or `BALANCED_MEAN`.
    out : Estimates
        The results are written into this.
    """
    found = np.empty((2 * days + 1) * (2 * per_hour + 1))
    for i in still_open:
        count = 0
        for centre in range(i - days * per_day, i + days * per_day + 1, per_day):
            for j in range(max(centre - per_hour, 0), min(centre + per_hour + 1, len(flux))):
                found[count] = flux[j]
                count += not math.isnan(flux[j])
        if count >= LEAST_MATCHES:
            _write_estimate(found, count, i, average, out)
