"""The spike test of Papale et al. (2006)."""

import numpy as np
import pandas as pd

from fluxpipe.timegrid import Floats, steps_in

_MAD_PER_SD = 0.6745
_NEIGHBOUR_HOURS = 2
_LEAST_IN_BLOCK = 20
# A spike gives each neighbour half of its own double difference, with the other sign.
_SHADOW_RATIO = 0.75


def find_spikes(flux: pd.Series, night: pd.Series, z: float, block_days: int) -> pd.Series:
    """Where d = (x[i] - x[i-1]) - (x[i+1] - x[i]) lies outside median(d) ± z·MAD/0.6745.

    The median and MAD are taken in blocks of days, for day and night apart. Two departures from the
    paper: a value beside a short gap is tested against the nearest values within two hours, and the
    sound neighbours of a spike are not rejected with it.
    """
    present = flux.notna().to_numpy()
    index = flux.index[present]
    reach = steps_in(flux.index, hours=_NEIGHBOUR_HOURS)
    difference = pd.Series(_double_difference(flux.to_numpy()[present], np.flatnonzero(present), reach), index)

    dark = night.to_numpy()[present]
    block = index.year * 1000 + (index.day_of_year - 1) // block_days
    centre, spread = _median_and_mad(difference, [block, dark])
    overall_centre, overall_spread = _median_and_mad(difference, [dark])
    excess = difference - centre.fillna(overall_centre)
    extreme = excess.abs() > z * spread.fillna(overall_spread) / _MAD_PER_SD

    shadow = pd.Series(False, index)
    for side in (1, -1):
        beside = excess.shift(side)
        shadow |= (excess * beside < 0) & (excess.abs() < _SHADOW_RATIO * beside.abs())
    return (extreme & ~shadow).reindex(flux.index, fill_value=False)


def wet_canopy_burst(evaporative_flux: pd.Series, wet_surface_rate: pd.Series, after_rain: pd.Series) -> pd.Series:
    """Where LE, or the heat drawn down to feed it (-H), is no more than a wet canopy can explain (W m-2).

    The bound is twice Penman's rate and 100 W m-2, since both that rate and a measured flux are noisy.
    """
    return after_rain & evaporative_flux.between(0, 2 * wet_surface_rate.clip(lower=0) + 100)


def _double_difference(values: Floats, places: np.ndarray, reach: int) -> Floats:
    """Twice the height of each value above the line between its neighbours."""
    difference = np.full(len(values), np.nan)
    back, forward = places[1:-1] - places[:-2], places[2:] - places[1:-1]
    line = (values[:-2] * forward + values[2:] * back) / (back + forward)
    difference[1:-1] = np.where(np.maximum(back, forward) <= reach, 2 * (values[1:-1] - line), np.nan)
    return difference


def _median_and_mad(difference: pd.Series, groups: list) -> tuple[pd.Series, pd.Series]:
    """Each value's group statistics; missing where the group is too small or has no spread."""
    grouped = difference.groupby(groups)
    centre = grouped.transform("median").where(grouped.transform("count") >= _LEAST_IN_BLOCK)
    spread = (difference - centre).abs().groupby(groups).transform("median")
    return centre, spread.where(spread > 1e-9)
