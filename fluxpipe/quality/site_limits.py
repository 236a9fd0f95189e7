"""Plausible limits of a flux that follow from the site's own record. The method is fluxpipe's own."""

import numpy as np
import pandas as pd

_BIN_DAYS = 15
_BIN_HOURS = 3
_LEAST_IN_BIN = 10


def beyond_usual_range(flux: pd.Series, least_width: float) -> pd.Series:
    """Measure how far each value lies outside the range that is usual at the site.

    The values are put into bins of 15 days and 3 hours of the day. The usual range runs from the lowest to the highest
    median of the bins with 10 values or more. Medians are used because quantiles would grow with the share of outliers.

    Parameters
    ----------
    flux : pandas.Series
        The flux in any unit, on a DatetimeIndex.
    least_width : float
        A narrower range counts as this wide, in the flux's unit. It leaves room for the events of a quiet site.

    Returns
    -------
    pandas.Series
        The distance from the range, in widths of the range; 0 inside it. It is NaN if no bin has enough values.
    """
    times = flux.index.values
    period = (times - times[0]) // np.timedelta64(_BIN_DAYS, "D")
    bins = flux.groupby(period * 24 + flux.index.hour.to_numpy() // _BIN_HOURS)
    medians = bins.median()[bins.count() >= _LEAST_IN_BIN]
    lowest, highest = medians.min(), medians.max()
    distance = np.maximum(flux - highest, 0) + np.maximum(lowest - flux, 0)
    return distance / max(highest - lowest, least_width)
