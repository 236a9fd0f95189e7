"""The water that is available to the roots, from 0 in the driest soil to 1 in moist soil.

Both measures are fluxpipe's own. They drive the responses to drought in `seasons`.
"""

import numpy as np
import pandas as pd

from fluxpipe.compiled import cached_kernel, quick_to_load
from fluxpipe.timegrid import Floats

_DRY_QUANTILE = 0.01
_WET_QUANTILE = 0.9
_LEAST_RANGE = 8.0  # % of soil water. A record that varies less has seen no full drought.
_BUCKET_CAPACITY = 150.0  # mm that the roots can take up


def soil_water_extremes(soil_water: pd.Series) -> tuple[float, float]:
    """Find the water contents of a dry and of a wet soil, as the 1st and the 90th percentile of the record.

    Parameters
    ----------
    soil_water : pandas.Series
        Volumetric soil water content (%).

    Returns
    -------
    dry, wet : float
        θ_dry and θ_wet (%). They are NaN if nothing was measured.
    """
    dry, wet = soil_water.quantile([_DRY_QUANTILE, _WET_QUANTILE])
    return dry, wet


def available_water(soil_water: pd.Series, extremes: tuple[float, float] | None = None) -> pd.Series:
    """Scale the measured soil water θ between its extremes: W = 1 - (θ_wet - θ)/max(θ_wet - θ_dry, 8%).

    Parameters
    ----------
    soil_water : pandas.Series
        Volumetric soil water content θ (%).
    extremes : tuple of float, optional
        θ_dry and θ_wet (%). By default they are the `soil_water_extremes` of this record.

    Returns
    -------
    pandas.Series
        W, limited to the range from 0 to 1. It is NaN where θ is.
    """
    dry, wet = extremes or soil_water_extremes(soil_water)
    return (1 - (wet - soil_water) / max(_LEAST_RANGE, wet - dry)).clip(0, 1)


def bucket_water(precipitation: pd.Series, potential_evaporation: pd.Series) -> pd.Series:
    """Model the available water W as a bucket of 150 mm, which starts full.

    In each time step, W becomes min(W·exp(-Ep/150) + P/150, 1).

    Parameters
    ----------
    precipitation, potential_evaporation : pandas.Series
        P and Ep (mm in each time step). A missing value counts as zero.

    Returns
    -------
    pandas.Series
        W at the end of each step (0 to 1).
    """
    inflow = precipitation.fillna(0).to_numpy(float, copy=True) / _BUCKET_CAPACITY
    loss_rate = potential_evaporation.fillna(0).to_numpy(float, copy=True) / _BUCKET_CAPACITY
    levels = np.empty_like(inflow)
    _bucket_levels(inflow, loss_rate, levels)
    return pd.Series(levels, precipitation.index)


@quick_to_load
@cached_kernel
def _bucket_levels(inflow: Floats, loss_rate: Floats, levels: Floats) -> None:
    """Fill in the bucket's levels, for an inflow and a loss that are shares of its capacity per time step."""
    level = 1.0
    for i in range(len(levels)):
        level = min(level * np.exp(-max(loss_rate[i], 0.0)) + inflow[i], 1.0)
        levels[i] = level
