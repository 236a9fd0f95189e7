"""Finding the stretches of a series that someone filled by linear interpolation. The test is fluxpipe's."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import Floats, Mask, steps_in

# Fewer values fall on a line by chance, however long the time step is.
_LEAST_CLEAR_RECORDS = 10
_LEAST_GENTLE_RECORDS = 48
_LEAST_CLEAR_HOURS = 6
_RECORDS_FOR_NOISE = 24
# These are in units of the resolution of the values.
_LEAST_TOTAL_CHANGE = 10
_CLEAR_SLOPE_OR_NOISE = 20
_ROUNDING = 1.001  # Both the first value of a line and any later one may be rounded by half a unit.
# These are for the lines that are too gentle or too short for the limits above.
_FINER_DIGITS = 20  # A line with more digits than the sensor is straight to this part of the resolution.
_OFF_THE_DIGITS = 0.1  # A sensor that climbs by whole digits in each step is as straight, so the slope must differ.
_LEAST_SLOW_CHANGE = 4
_ROUNDING_SCATTER = 0.34  # Rounding alone gives a standard deviation of 0.29.
# At the towers tried, the days of a measured line times the daily swing around it came to 3.5 at most.
_LEAST_SWING = 2
_LEAST_SWING_DAYS = 6


def interpolated(series: pd.Series, hours: float, exempt: pd.Series, plateau: pd.Series | None = None) -> pd.Series:
    """Find the runs of values that lie on a sloping straight line, to within their rounding.

    A quiet sensor with few digits can follow a gentle slope for a while, so a line must last twice `hours`, and have
    48 records. Only 6 hours (or `hours`, if that is less) and 10 records are needed where rounding cannot explain the
    line. That is so if its change in a step, or the noise of the values before it, is 20 times the resolution.
    Any line must change by 10 times the resolution in all. A gap ends it.

    Two more tests serve slow variables, such as pressure and those of the soil. A line of 6 hours is found if it has
    more digits than the sensor gives. A line of a day or more is found if it lacks the daily cycle that the series
    has on both sides, has no scatter but that of rounding, and changes by 4 times the resolution.

    Parameters
    ----------
    series : pandas.Series
        The measurements in any unit, on a regular DatetimeIndex.
    hours : float
        The time (h) on one value that would mean a stuck sensor.
    exempt : pandas.Series of bool
        The records that do not count towards the length of a line, such as the night for a light sensor.
    plateau : pandas.Series of bool, optional
        Where a working sensor loses its daily cycle, as in freezing soil. These do not count in the last test.

    Returns
    -------
    pandas.Series of bool
        True inside such a run. Its two ends are False, because they are the measurements that the line joins.
    """
    resolution = _resolution(series)
    if resolution is None:
        return pd.Series(False, series.index)
    values = series / resolution
    counted = np.cumsum(~exempt.to_numpy(bool)).astype(float)
    clear_records = max(steps_in(series.index, hours=min(hours, _LEAST_CLEAR_HOURS)), _LEAST_CLEAR_RECORDS)
    gentle_records = max(steps_in(series.index, hours=2 * hours), _LEAST_GENTLE_RECORDS)
    is_noisy = _is_noisy(values.to_numpy(float))
    inside = _inside_lines(
        np.array(values, float), is_noisy, counted, clear_records, gentle_records, _LEAST_TOTAL_CHANGE
    )
    counted_with_cycle = counted if plateau is None else np.array((~(exempt | plateau)).cumsum(), float)
    for line in (
        *_with_finer_digits(values, counted, clear_records),
        *_without_daily_cycle(values, counted_with_cycle),
    ):
        inside[line] = True
    return pd.Series(inside, series.index)


def _is_noisy(values: Floats) -> Mask:
    """Tell where the median size of the latest 24 known second differences is large."""
    sizes = np.abs(np.diff(values, 2, prepend=[np.nan, np.nan]))
    is_known = np.isfinite(sizes)
    sizes = sizes[is_known]
    if len(sizes) < _RECORDS_FOR_NOISE:
        return np.zeros(len(values), bool)
    # To count the large ones is much faster than to find each median, which is needed only where half are large.
    running_count = np.append(0, np.cumsum(sizes >= _CLEAR_SLOPE_OR_NOISE))
    large = running_count[_RECORDS_FOR_NOISE:] - running_count[:-_RECORDS_FOR_NOISE]
    half = _RECORDS_FOR_NOISE // 2
    by_window = large > half
    undecided = np.sort(sliding_window_view(sizes, _RECORDS_FOR_NOISE)[large == half])
    by_window[large == half] = (undecided[:, half - 1] + undecided[:, half]) / 2 >= _CLEAR_SLOPE_OR_NOISE
    return np.append(np.zeros(_RECORDS_FOR_NOISE, bool), by_window)[np.cumsum(is_known)]


def _resolution(series: pd.Series) -> float | None:
    """Return the usual distance between neighbouring values. Unlike a count of decimals, it holds in any unit."""
    values = series.to_numpy(float)
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    repeated = counts > 1
    # A sensor with few digits repeats its values, and those of an unrounded line would hide that.
    if counts[repeated].sum() > counts.sum() / 2 and repeated.sum() >= _LEAST_CLEAR_RECORDS:
        distinct = distinct[repeated]
    return float(np.median(np.diff(distinct))) if len(distinct) >= _LEAST_CLEAR_RECORDS else None


def _lines(values: pd.Series, counted: Floats, records: int, least_change: int) -> list[slice]:
    """Return the inner records of each line that is long enough, however quiet the series is."""
    inside = _inside_lines(np.array(values, float), np.ones(len(values), bool), counted, records, records, least_change)
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


def _with_finer_digits(values: pd.Series, counted: Floats, records: int) -> Iterator[slice]:
    day = steps_in(values.index, days=1)
    steps = values.diff()
    for line in _lines(values * _FINER_DIGITS, counted, records, _LEAST_TOTAL_CHANGE):
        slope = steps.iloc[line].mean()
        if round(slope) != 0 and abs(slope - round(slope)) <= _OFF_THE_DIGITS:
            continue
        has_new_values = values.iloc[line].isin(values.drop(values.index[line])).mean() < 0.5
        # A new logger may give more digits for a while, and then the values around the line have them too.
        around = pd.concat(_sides(steps, line, day)).abs()
        if has_new_values and around[around > 0].median() > 1 - _OFF_THE_DIGITS:
            yield line


def _without_daily_cycle(values: pd.Series, counted: Floats) -> Iterator[slice]:
    day = steps_in(values.index, days=1)
    lines = _lines(values, counted, max(day, _LEAST_CLEAR_RECORDS), _LEAST_SLOW_CHANGE)
    if not lines:
        return
    quarter = steps_in(values.index, hours=6)
    swing = (values - (values.shift(quarter) + values.shift(-quarter)) / 2).abs()
    for line in lines:
        needed = max(_LEAST_SWING, _LEAST_SWING_DAYS * day / (line.stop - line.start))
        has_cycle_around = all(side.median() >= needed for side in _sides(swing, line, 2 * day))
        if has_cycle_around and _scatter(values.iloc[line].to_numpy()) <= _ROUNDING_SCATTER:
            yield line


def _sides(series: pd.Series, line: slice, records: int) -> list[pd.Series]:
    """Return the known values among the records before a line, and among those after it."""
    before = series.iloc[max(line.start - records, 0) : line.start]
    after = series.iloc[line.stop + 1 : line.stop + 1 + records]
    return [before.dropna(), after.dropna()]


def _scatter(values: Floats) -> float:
    """Return the standard deviation around a line, without its ends, where measurements may touch it by chance."""
    tenth = len(values) // 10
    middle = values[tenth : len(values) - tenth]
    steps = np.arange(len(middle))
    return float(np.std(middle - np.polyval(np.polyfit(steps, middle, 1), steps)))


def _inside_lines(
    values: Floats, is_noisy: Mask, counted: Floats, clear_records: int, gentle_records: int, least_change: int
) -> Mask:
    inside = np.zeros(len(values), bool)
    _mark_lines(values, is_noisy, counted, clear_records, gentle_records, least_change, inside)
    return inside


@quick_to_load
@cached_kernel
def _mark_lines(
    values: Floats,
    is_noisy: Mask,
    counted: Floats,
    clear_records: int,
    gentle_records: int,
    least_change: int,
    inside: Mask,
) -> None:
    """From each start, narrow the range of the slopes that pass all later values, until none is left."""
    start = 0
    while start < len(values) - 1:
        lowest_slope, highest_slope = -np.inf, np.inf
        end = start
        while end + 1 < len(values):
            change = values[end + 1] - values[start]
            if not math.isfinite(change):
                break
            lowest_slope = max(lowest_slope, (change - _ROUNDING) / (end + 1 - start))
            highest_slope = min(highest_slope, (change + _ROUNDING) / (end + 1 - start))
            if lowest_slope > highest_slope:
                break
            end += 1

        total_change = abs(values[end] - values[start])
        is_clear = is_noisy[start] or total_change >= _CLEAR_SLOPE_OR_NOISE * (end - start)
        is_long = counted[end] - counted[start] + 1 >= (clear_records if is_clear else gentle_records)
        if is_long and total_change >= least_change:
            for row in range(start + 1, end):
                inside[row] = True
        start = end if is_long or end - start >= gentle_records else start + 1
