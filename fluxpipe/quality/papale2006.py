"""The double-difference spike test of Papale et al. (2006)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.events import Event, stretch_numbers
from fluxpipe.physics.constants import MAD_PER_STANDARD_DEVIATION
from fluxpipe.quality.group_medians import group_medians
from fluxpipe.quality.stretches import edges_at_events
from fluxpipe.timegrid import Floats, Positions, steps_in

LEAST_RECORDS = 20  # A median and a MAD need this many double differences.

_LEAST_MAD = 1e-9  # A smaller spread is rounding error in a constant or linear series.
_NEIGHBOUR_HOURS = 2
# A spike gives each neighbour a double difference of half its size, with the other sign. This ratio lies between
# that half and the equal size of two real spikes in a row.
_NEIGHBOUR_RATIO = 0.75


class SpikeTest(NamedTuple):
    """The result of the spike test at each record.

    Attributes
    ----------
    spike : pandas.Series of bool
        True at a spike.
    tested : pandas.Series of bool
        False where the value is missing, lacks a neighbour, or has too few others to be compared with.
    """

    spike: pd.Series
    tested: pd.Series


def find_spikes(
    flux: pd.Series, night: pd.Series, z: float, block_days: int, events: Sequence[Event] = ()
) -> SpikeTest:
    """Find the values that stand out from their two neighbours.

    The double difference is d = (x[i] - x[i-1]) - (x[i+1] - x[i]). A value is a spike if

    |d - median(d)| > z · MAD / 0.6745,

    where MAD is the median of |d - median(d)|. Both medians are taken in blocks of days, for day and night apart.

    fluxpipe departs from the paper in three ways. A value beside a short gap is tested against the nearest values
    within two hours. The valid neighbours of a spike are not rejected with it. A block with fewer than 20 values, or
    without any spread, takes the medians of the whole series.

    Parameters
    ----------
    flux : pandas.Series
        The flux x in any unit, on a regular DatetimeIndex.
    night : pandas.Series of bool
        True at night.
    z : float
        The number of robust standard deviations beyond which a value is a spike.
    block_days : int
        The length of a block (days). The blocks start anew on each 1 January.
    events : sequence of Event
        Each abrupt one starts a block, in place of a start within half a block. Values on either side of it are
        not neighbours.

    Returns
    -------
    SpikeTest
        The spikes, and the records that could be tested.

    References
    ----------
    Papale, D. et al. (2006). Towards a standardized processing of Net Ecosystem Exchange measured with eddy
    covariance technique: algorithms and uncertainty estimation. Biogeosciences 3, 571-583.
    """
    present = flux.notna().to_numpy()
    index = flux.index[present]
    reach = steps_in(flux.index, hours=_NEIGHBOUR_HOURS)
    positions = np.flatnonzero(present) + reach * stretch_numbers(index, events)
    difference = pd.Series(_double_difference(flux.to_numpy()[present], positions, reach), index)

    is_night = night.to_numpy(bool)[present]
    days = index.normalize().unique()
    block_starts = (days - pd.to_timedelta((days.day_of_year - 1) % block_days, unit="D")).unique().as_unit(index.unit)
    block = edges_at_events(block_starts, events, block_days / 2).searchsorted(index, side="right")
    block_median, block_mad = _median_and_mad(difference, 2 * block + is_night)
    overall_median, overall_mad = _median_and_mad(difference, is_night.astype(int))
    deviation = difference - block_median.fillna(overall_median)
    limit = z * block_mad.fillna(overall_mad) / MAD_PER_STANDARD_DEVIATION

    spike = (deviation.abs() > limit) & ~_caused_by_neighbour(deviation)
    tested = deviation.notna() & limit.notna()
    return SpikeTest(spike.reindex(flux.index, fill_value=False), tested.reindex(flux.index, fill_value=False))


def _double_difference(values: Floats, positions: Positions, reach: int) -> Floats:
    """Return twice the height of each value above the line between its neighbours, if both are within reach."""
    steps_back = positions[1:-1] - positions[:-2]
    steps_forward = positions[2:] - positions[1:-1]
    line = (values[:-2] * steps_forward + values[2:] * steps_back) / (steps_back + steps_forward)
    within_reach = np.maximum(steps_back, steps_forward) <= reach
    difference = np.full(len(values), np.nan)
    difference[1:-1] = np.where(within_reach, 2 * (values[1:-1] - line), np.nan)
    return difference


def _median_and_mad(difference: pd.Series, groups: Positions) -> tuple[pd.Series, pd.Series]:
    """Give each value the median and the MAD of its group, or NaN if the group is too small or has no spread."""
    values = difference.to_numpy()
    is_enough = np.bincount(groups, ~np.isnan(values)) >= LEAST_RECORDS
    median = np.where(is_enough, group_medians(values, groups), np.nan)[groups]
    mad = group_medians(np.abs(values - median), groups)[groups]
    return pd.Series(median, difference.index), pd.Series(np.where(mad > _LEAST_MAD, mad, np.nan), difference.index)


def _caused_by_neighbour(deviation: pd.Series) -> pd.Series:
    """Find the deviations that lie beside a clearly larger one of the other sign."""
    caused = pd.Series(False, deviation.index)
    for side in (1, -1):
        neighbour = deviation.shift(side)
        caused |= (deviation * neighbour < 0) & (deviation.abs() < _NEIGHBOUR_RATIO * neighbour.abs())
    return caused
