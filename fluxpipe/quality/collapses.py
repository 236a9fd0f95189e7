"""Finding the days on which the uptake of CO2 collapses, as after a cut or a harvest. The test is fluxpipe's own."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.events import Event
from fluxpipe.timegrid import Floats, steps_in
from fluxpipe.variables.event_kinds import ABRUPT_KINDS

_LEAST_LIGHT = 100.0  # W m-2
_HALF_SATURATION = 300.0  # W m-2
_FULL_LIGHT = 800.0  # W m-2
_LEAST_HOURS = 3  # of such light with NEE, for a day to count
_NIGHTS = 15
_LEAST_NIGHTS = 3

_DAYS_BEFORE = 5
_DAYS_AFTER = 4
_REACH = pd.Timedelta(days=10)  # The days on each side must lie within this time.
_LONGEST_GAP = pd.Timedelta(days=14)  # Towers are often taken down for a harvest.
_LEAST_UPTAKE = 6.0  # µmol m-2 s-1
_REMAINING_SHARE = 0.45
_ABRUPT_SHARE = 0.6
_USUAL_CHANGES = 5
_MONTH = "31D"
_COLD = 5.0  # °C
_FROST = -2.0  # °C
_REGROWN_SHARE = 0.5
_REGROWN_DAYS = 3
_LEAST_APART = pd.Timedelta(days=10)
_DATING_ERROR = pd.Timedelta(days=3)


class Collapse(NamedTuple):
    """A lasting fall of the uptake.

    Attributes
    ----------
    day : pandas.Timestamp
        The first day with low uptake.
    last_day_before : pandas.Timestamp
        The last day before it that has enough NEE in daylight.
    before, after : float
        The gross uptake in full light on the days before and after (µmol m-2 s-1).
    regrows : bool
        True if the uptake is back at half of its earlier level on three days of the following month.
    """

    day: pd.Timestamp
    last_day_before: pd.Timestamp
    before: float
    after: float
    regrows: bool


def uptake_in_full_light(nee: pd.Series, sw_in: pd.Series, night: pd.Series) -> pd.Series:
    """Estimate each day's gross uptake, as it would be in full light, so that dull and bright days can be compared.

        uptake = median((R - NEE) / f(Rg)) · f(800 W m-2),    f(Rg) = Rg / (Rg + 300 W m-2)

    R is the median NEE of the 15 nights around. Only medians are used, so the NEE need not be screened.

    Parameters
    ----------
    nee : pandas.Series
        Measured NEE (µmol m-2 s-1), on a regular DatetimeIndex.
    sw_in : pandas.Series
        Incoming short-wave radiation Rg (W m-2).
    night : pandas.Series of bool
        True at night.

    Returns
    -------
    pandas.Series
        The uptake (µmol m-2 s-1) of each day with NEE in at least three hours of over 100 W m-2.
    """
    days = nee.index.normalize()
    by_night = nee.where(night).groupby(days).median()
    respiration = by_night.rolling(_NIGHTS, center=True, min_periods=_LEAST_NIGHTS).median()
    respiration = respiration.interpolate(limit_direction="both").fillna(0).clip(lower=0)
    light = sw_in.where(sw_in > _LEAST_LIGHT)
    saturation = light / (light + _HALF_SATURATION) * (_FULL_LIGHT + _HALF_SATURATION) / _FULL_LIGHT
    by_day = ((respiration.reindex(days).to_numpy() - nee) / saturation).groupby(days)
    return by_day.median()[by_day.count() >= steps_in(nee.index, hours=_LEAST_HOURS)]


def find_collapses(nee: pd.Series, sw_in: pd.Series, temperature: pd.Series, night: pd.Series) -> list[Collapse]:
    """Find the days on which `uptake_in_full_light` falls abruptly, and stays low.

    The median of the 5 days with data before a day is compared with that of the 4 days from it. It must fall:

    - from at least 6 µmol m-2 s-1 to under 45% of that;
    - abruptly, with 60% of the fall between the last two days before and the first two after, unlike in ripening;
    - by 5 times the usual change from one day to the next in the month around, unlike in changing weather;
    - without frost (under -2 °C) or cold daylight (under 5 °C), which stop the uptake by themselves.

    Of such days within 10 days of each other, the one with the largest fall between three days on each side is taken.

    Parameters
    ----------
    nee : pandas.Series
        Measured NEE (µmol m-2 s-1), on a regular DatetimeIndex. It need not be screened.
    sw_in : pandas.Series
        Incoming short-wave radiation (W m-2).
    temperature : pandas.Series
        Air temperature (°C). Where it is missing, the weather counts as mild.
    night : pandas.Series of bool
        True at night.

    Returns
    -------
    list of Collapse
        The collapses, in order.
    """
    uptake = uptake_in_full_light(nee, sw_in, night)
    days = nee.index.normalize()
    is_cold = (temperature.mask(night).groupby(days).mean() < _COLD) | (temperature.groupby(days).min() < _FROST)
    usual_change = uptake.diff().abs().rolling(_MONTH, center=True).median()

    values, usual_changes = uptake.to_numpy(), usual_change.to_numpy()
    candidates = []
    for first in range(_DAYS_BEFORE, len(uptake) - _DAYS_AFTER + 1):
        before = values[first - _DAYS_BEFORE : first]
        after = values[first : first + _DAYS_AFTER]
        if not _is_collapse(before, after, usual_changes[first]):
            continue
        earliest, last_before, day, latest = uptake.index[first + np.array([-_DAYS_BEFORE, -1, 0, _DAYS_AFTER - 1])]
        is_compact = max(last_before - earliest, latest - day) <= _REACH and day - last_before <= _LONGEST_GAP
        if is_compact and not is_cold[last_before:latest].any():
            high = float(np.median(before))
            regrown_days = (uptake[latest : day + pd.Timedelta(_MONTH)] >= _REGROWN_SHARE * high).sum()
            collapse = Collapse(day, last_before, high, float(np.median(after)), bool(regrown_days >= _REGROWN_DAYS))
            candidates.append((before[-3:].mean() - after[:3].mean(), collapse))

    found: list[Collapse] = []
    for _, collapse in sorted(candidates, reverse=True):
        if all(abs(collapse.day - other.day) >= _LEAST_APART for other in found):
            found.append(collapse)
    return sorted(found)


def is_declared(collapse: Collapse, events: Sequence[Event]) -> bool:
    """Tell whether a declared event can account for a collapse.

    It can if it is abrupt, or of a kind that takes leaves away, and lies within three days of the collapse. Fertiliser
    and irrigation cannot, although they often follow a cut.

    Parameters
    ----------
    collapse : Collapse
        The collapse.
    events : sequence of Event
        The site's events.

    Returns
    -------
    bool
        True if there is such an event.
    """
    earliest = collapse.last_day_before - _DATING_ERROR
    end = collapse.day + _DATING_ERROR + pd.Timedelta(days=1)
    causes = (event for event in events if event.abrupt or event.kind in (*ABRUPT_KINDS, "grazing"))
    return any(event.time < end and (event.end or event.time) >= earliest for event in causes)


def _is_collapse(before: Floats, after: Floats, usual_change: float) -> bool:
    high = median(before.tolist())  # For so few values, this is much faster than NumPy's median.
    low = median(after.tolist())
    if high < _LEAST_UPTAKE or low > _REMAINING_SHARE * high:
        return False
    is_abrupt = before[-2:].mean() - after[:2].mean() >= _ABRUPT_SHARE * (high - low)
    return bool(is_abrupt and high - low >= _USUAL_CHANGES * usual_change)
