"""Filling the gaps of a driver of which nothing is known but its own values. The rules are fluxpipe's."""

import numpy as np
import pandas as pd

from fluxpipe.filling.mds import fill_mds
from fluxpipe.filling.series import Filled
from fluxpipe.timegrid import (
    SECONDS_PER_HOUR,
    Floats,
    Positions,
    day_numbers,
    interpolate_gaps,
    long_gaps,
    short_gaps,
    step_seconds,
    steps_in,
)
from fluxpipe.variables import Quality

_SLOW_HOURS = 24  # A slow series can be interpolated well over a whole day.
_HELD_HOURS = 72
_USUAL_GAP = 1.5  # times the usual time between two measurements
_LEAST_CYCLE_SHARE = 0.1  # of the variance
_LEAST_CYCLE_DAYS = 5
_LONGEST_CYCLE_SPACING = 3  # hours. Measurements that lie further apart do not show a daily cycle.


def fill_driver(accepted: pd.Series, max_gap_days: float, interpolate_hours: float) -> Filled:
    """Fill a driver with straight lines, or with its mean daily course if it has one.

    A series with a daily cycle, such as a water temperature, gets straight lines only in short gaps. Its longer gaps
    take the mean of the same time of day on the days around. Any other series is filled by `fill_by_lines`.

    Parameters
    ----------
    accepted : pandas.Series
        The accepted values in any unit, on a regular DatetimeIndex. They may lie days or weeks apart.
    max_gap_days : float
        The length (d) of the longest gap to fill.
    interpolate_hours : float
        The length (h) of the longest gap to interpolate in a series with a daily cycle.

    Returns
    -------
    Filled
        The values, with the methods "measured", "interpolated", "held" and "mds".
    """
    series = Filled.measured(accepted)
    if not has_daily_cycle(accepted):
        return fill_by_lines(series, max_gap_days)
    hours = max(interpolate_hours, usual_spacing(accepted))
    series = series.then(interpolate_gaps(accepted, hours), "interpolated", Quality.GOOD)
    fillable = series.value.isna() & ~long_gaps(series.value, max_gap_days)
    if not fillable.any():
        return series
    mds = fill_mds(accepted, max_gap_days=float("inf"))
    return series.then(mds["estimate"].where(fillable), "mds", mds["quality"])


def fill_by_lines(series: Filled, max_gap_days: float) -> Filled:
    """Fill a slow series with straight lines, and hold its nearest value where a line has only one end.

    A line is good if it spans at most a day, or 1.5 times the usual time between the measurements. Longer lines are
    poor. A value is held for three days, or for 1.5 times that usual time if this is longer, and is poor too.

    Parameters
    ----------
    series : Filled
        The series in any unit, on a regular DatetimeIndex.
    max_gap_days : float
        The length (d) of the longest gap to fill.

    Returns
    -------
    Filled
        The series with its gaps filled, by the methods "interpolated" and "held".
    """
    longest_hours = 24 * max_gap_days
    usual_hours = min(_USUAL_GAP * usual_spacing(series.value), longest_hours)
    good_line = interpolate_gaps(series.value, min(max(usual_hours, _SLOW_HOURS), longest_hours))
    series = series.then(good_line, "interpolated", Quality.GOOD)
    series = series.then(interpolate_gaps(series.value, longest_hours), "interpolated", Quality.POOR)

    held_hours = max(usual_hours, _HELD_HOURS)
    too_long = long_gaps(series.value, max_gap_days)
    at_an_end = short_gaps(series.value.mask(too_long, 0), held_hours)
    steps = steps_in(series.value.index, hours=held_hours)
    nearest = series.value.ffill(limit=steps).bfill(limit=steps)
    return series.then(nearest.where(at_an_end & ~too_long), "held", Quality.POOR)


def usual_spacing(series: pd.Series) -> float:
    """Return the median time between a series' values.

    Parameters
    ----------
    series : pandas.Series
        Values in any unit, on a regular DatetimeIndex.

    Returns
    -------
    float
        The time (h). It is 0 if there are fewer than two values.
    """
    rows = np.flatnonzero(series.notna())
    if len(rows) < 2:
        return 0.0
    return float(np.median(np.diff(rows))) * step_seconds(series.index) / SECONDS_PER_HOUR


def has_daily_cycle(series: pd.Series) -> bool:
    """Tell whether the mean daily course explains a tenth or more of the variance within a month.

    Parameters
    ----------
    series : pandas.Series
        Values in any unit, on a regular DatetimeIndex.

    Returns
    -------
    bool
        True if so. It is False for a series that is too short or too sparse to tell.
    """
    known = series.dropna()
    days = day_numbers(known.index)
    if len(np.unique(days)) < _LEAST_CYCLE_DAYS or usual_spacing(series) > _LONGEST_CYCLE_SPACING:
        return False
    values = known.to_numpy(float)
    months = np.asarray(12 * (known.index.year - known.index[0].year) + known.index.month)
    daily_course = _group_means(values - _group_means(values, days), known.index.hour.to_numpy())
    within_month = values - _group_means(values, months)
    return bool(daily_course.var() > _LEAST_CYCLE_SHARE * within_month.var())


def _group_means(values: Floats, groups: Positions) -> Floats:
    """Give each value the mean of its group."""
    return np.bincount(groups, values)[groups] / np.bincount(groups)[groups]
