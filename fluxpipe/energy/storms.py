"""Dividing a record of rain into storms (van Dijk et al. 2015, section 6)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.timegrid import SECONDS_PER_HOUR, Floats, Positions, step_seconds

ROUNDING = 1e-9  # A sum of hours or millimetres that should equal a limit may miss it by less than this.
_HALF_HOUR = pd.Timedelta(minutes=30)


class Storms(NamedTuple):
    """The storms of a record, as positions in it. Each array has one value for each storm.

    Attributes
    ----------
    first : numpy.ndarray
        The position of the storm's first rain.
    end : numpy.ndarray
        The position after its last rain.
    next_first : numpy.ndarray
        The position at which the next storm starts, or the record ends.
    step_hours : float
        The length of a time step (h).
    """

    first: Positions
    end: Positions
    next_first: Positions
    step_hours: float

    @property
    def number(self) -> int:
        """The number of storms."""
        return len(self.first)

    @property
    def hours(self) -> Floats:
        """The duration (h) of each storm."""
        return (self.end - self.first) * self.step_hours

    def starting_in(self, rows: slice) -> "Storms":
        """Return the storms that start at these positions. Each is kept whole.

        Parameters
        ----------
        rows : slice
            The positions of the records, such as those of one year.

        Returns
        -------
        Storms
            The selected storms.
        """
        chosen = (self.first >= rows.start) & (self.first < rows.stop)
        return Storms(self.first[chosen], self.end[chosen], self.next_first[chosen], self.step_hours)

    def sums(self, values: pd.Series, end: Positions | None = None) -> Floats:
        """Return the sum over each storm, or from its start to another `end`. A missing value gives a missing sum.

        Parameters
        ----------
        values : pandas.Series
            A value for each record, in any unit.
        end : numpy.ndarray of int, optional
            The position after the last record to sum, for each storm.

        Returns
        -------
        numpy.ndarray
            A sum for each storm, in the unit of the values.
        """
        numbers = values.to_numpy(float)
        ends = self.end if end is None else end
        return np.array(
            [numbers[first:last].sum() for first, last in zip(self.first.tolist(), ends.tolist(), strict=True)]
        )

    def shares(self, condition: pd.Series) -> Floats:
        """Return the share of each storm's records that meet a condition.

        Parameters
        ----------
        condition : pandas.Series of bool
            True at the records that meet the condition.

        Returns
        -------
        numpy.ndarray
            A share (0 to 1) for each storm.
        """
        return self.sums(condition) / (self.end - self.first)

    def drying_hours(self, wet_share: pd.Series) -> Floats:
        """Return the time (h) from the end of each storm until the canopy is dry.

        Parameters
        ----------
        wet_share : pandas.Series
            The share of each time step in which the canopy is wet (0 to 1).

        Returns
        -------
        numpy.ndarray
            A time (h) for each storm. It is NaN if the next storm or a gap comes first.
        """
        shares = wet_share.to_numpy(float)
        hours = np.full(self.number, np.nan)
        for storm, (end, next_first) in enumerate(zip(self.end, self.next_first, strict=True)):
            not_wholly_wet = np.flatnonzero(~(shares[end:next_first] >= 1))
            if len(not_wholly_wet):
                whole_steps = not_wholly_wet[0]
                hours[storm] = (whole_steps + shares[end + whole_steps]) * self.step_hours
        return hours

    def drying_records(self, wet_share: pd.Series) -> pd.Series:
        """Find the records from the end of each storm until the canopy is dry, or the next storm or a gap comes.

        Parameters
        ----------
        wet_share : pandas.Series
            The share of each time step in which the canopy is wet (0 to 1).

        Returns
        -------
        pandas.Series of bool
            True at those records, including the one in which the canopy dries.
        """
        shares = wet_share.to_numpy(float)
        is_drying = np.zeros(len(shares), bool)
        for end, next_first in zip(self.end, self.next_first, strict=True):
            wet_until_now = np.logical_and.accumulate(shares[end - 1 : next_first - 1] >= 1)
            is_drying[end:next_first] = wet_until_now & (shares[end:next_first] > 0)
        return pd.Series(is_drying, wet_share.index)

    def numbered(self, index: pd.DatetimeIndex) -> pd.Series:
        """Return the number of the storm at each record, counted from 1, and NaN between the storms.

        Parameters
        ----------
        index : pandas.DatetimeIndex
            The times of the records.

        Returns
        -------
        pandas.Series
            The numbers, on that index.
        """
        numbers = np.full(len(index), np.nan)
        for number, (first, end) in enumerate(zip(self.first, self.end, strict=True), 1):
            numbers[first:end] = number
        return pd.Series(numbers, index)


def rainy_records(rain: pd.Series, half_hour_rain_above: float) -> pd.Series:
    """Find the records that count as rainy, by a threshold on the rain of a half-hour.

    Van Dijk et al. (2015) count a half-hour if it has more than 0.25 mm. Time steps that divide a half-hour are summed
    over each half-hour of the clock, and count together, so that they give the storms of half-hourly data. Any other
    time step counts if its mean rate is above that of the threshold, which is 0.5 mm in an hourly record.

    Parameters
    ----------
    rain : pandas.Series
        Rain (mm in each time step), on a regular DatetimeIndex. A missing value counts as none.
    half_hour_rain_above : float
        The threshold (mm in half an hour). With 0, each record counts if it has any rain.

    Returns
    -------
    pandas.Series of bool
        True at the rainy records.

    References
    ----------
    van Dijk, A. I. J. M. et al. (2015). Rainfall interception and the coupled surface water and energy balance.
    Agricultural and Forest Meteorology 214-215, 402-415. Section 6.2 and table 1.
    """
    if not half_hour_rain_above:
        return rain > 0
    steps_per_half_hour = _HALF_HOUR.total_seconds() / step_seconds(rain.index)
    if steps_per_half_hour.is_integer():
        half_hour_rain = rain.groupby(rain.index.floor(_HALF_HOUR)).transform("sum")
    else:
        half_hour_rain = rain * steps_per_half_hour
    return half_hour_rain > half_hour_rain_above + ROUNDING


def find_storms(
    rain: pd.Series, separation_hours: float, least_depth: float, half_hour_rain_above: float = 0
) -> Storms:
    """Find the storms, which are periods of rain without a long dry spell in them.

    Parameters
    ----------
    rain : pandas.Series
        Rain (mm in each time step), on a regular DatetimeIndex. A missing value counts as none.
    separation_hours : float
        A dry spell of this length (h) ends a storm.
    least_depth : float
        Less rain than this (mm) is no storm.
    half_hour_rain_above : float
        The threshold of `rainy_records` (mm). Lighter rain neither starts a storm nor keeps one going, but inside a
        storm it adds to its depth.

    Returns
    -------
    Storms
        The positions of the storms.

    References
    ----------
    van Dijk, A. I. J. M. et al. (2015). Rainfall interception and the coupled surface water and energy balance.
    Agricultural and Forest Meteorology 214-215, 402-415.
    """
    step_hours = step_seconds(rain.index) / SECONDS_PER_HOUR
    rain = rain.fillna(0)
    rainy = np.flatnonzero(rainy_records(rain, half_hour_rain_above))
    dry_hours_between = (np.diff(rainy) - 1) * step_hours
    breaks = np.flatnonzero(dry_hours_between >= separation_hours - ROUNDING)
    first = np.append(rainy[:1], rainy[breaks + 1])
    end = np.append(rainy[breaks], rainy[-1:]) + 1

    large_enough = Storms(first, end, end, step_hours).sums(rain) >= least_depth - ROUNDING
    next_first = np.append(first[large_enough], len(rain))[1:]
    return Storms(first[large_enough], end[large_enough], next_first, step_hours)
