"""Prediction intervals of filled values, calibrated on the errors in artificial gaps. The method is fluxpipe's own."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.filling import gaps
from fluxpipe.timegrid import Floats, Positions

LEVEL = 0.9  # This share of the values should lie within their intervals.
LEAST_TRIALS = 200  # With fewer hidden records, the quantiles of the errors are not known.
_CLASS_EDGE_HOURS = (0.5, 1, 3, 12, 48, 120)  # Records are classed by their distance from a measurement.
_LEAST_IN_CLASS = 100


class Margins(NamedTuple):
    """What to add to each fill to get the ends of its interval, in the flux's unit.

    Attributes
    ----------
    low : numpy.ndarray
        The margin of the lower end. It is never positive.
    high : numpy.ndarray
        The margin of the upper end. It is never negative.
    """

    low: Floats
    high: Floats


def margins(flux: pd.Series, trials: pd.DataFrame, scale: Floats, daytime: pd.Series, seed: int) -> Margins:
    """Find the 90% prediction interval of a fill at every record, from the quantiles of the trial errors.

    With z = (measurement - fill) / scale in the trials, and d for the class of distance from a measurement::

        width(d) = 90th percentile of |z| in the class, and at least the width of any nearer class
        margin = scale · width(d) · quantile of z / width(d)

    The quantiles are the 5th and the 95th percentile. They are taken by day and by night if each has 200 trials.

    Parameters
    ----------
    flux : pandas.Series
        The measurements, in any unit, on a regular DatetimeIndex. NaN is missing.
    trials : pandas.DataFrame
        The result of `filling.trials.trial_errors`, in the flux's unit.
    scale : numpy.ndarray
        The size of an error at each record, in the flux's unit.
    daytime : pandas.Series of bool
        True by day.
    seed : int
        The seed that placed the trial gaps.

    Returns
    -------
    Margins
        The margins at every record.
    """
    day = daytime.to_numpy()
    sample = _pooled_trials(flux, trials, scale, daytime, seed)
    trial_classes = np.searchsorted(_CLASS_EDGE_HOURS, sample["hours"])
    widths = _class_widths(sample["miss"], trial_classes)
    misses = sample["miss"] / widths[trial_classes]

    low = np.empty(len(flux))
    high = np.empty(len(flux))
    for is_day in (True, False):
        alike = misses[sample["day"] == is_day]
        if len(alike) < LEAST_TRIALS:
            alike = misses
        low[day == is_day], high[day == is_day] = alike.quantile([(1 - LEVEL) / 2, (1 + LEVEL) / 2])

    hours = gaps.hours_from_measurement(flux.notna().to_numpy(), flux.index)
    size = scale * widths[np.searchsorted(_CLASS_EDGE_HOURS, hours)]
    return Margins(np.minimum(low, 0) * size, np.maximum(high, 0) * size)


def _pooled_trials(flux: pd.Series, trials: pd.DataFrame, scale: Floats, daytime: pd.Series, seed: int) -> pd.DataFrame:
    """List each trial's scaled miss, with the hours to a measurement that was not hidden, and the time of day."""
    measured = flux.notna().to_numpy()
    samples = []
    for kind, errors in trials.items():
        hours = np.full(len(flux), np.nan)
        for hidden in gaps.trial_gaps(flux.index, kind, seed) if errors.count() else ():
            hours[hidden] = gaps.hours_from_measurement(measured & ~hidden, flux.index)[hidden]
        miss = -errors.to_numpy() / scale
        known = ~np.isnan(miss) & ~np.isnan(hours)
        samples.append(pd.DataFrame({"miss": miss[known], "hours": hours[known], "day": daytime.to_numpy()[known]}))
    return pd.concat(samples, ignore_index=True)


def _class_widths(misses: pd.Series, classes: Positions) -> Floats:
    """Return the width of each class of distance. A class with too few trials takes that of a neighbour."""
    sizes = misses.abs().groupby(classes)
    widths = sizes.quantile(LEVEL).where(sizes.size() >= _LEAST_IN_CLASS)
    widths = widths.reindex(range(len(_CLASS_EDGE_HOURS) + 1))
    return widths.cummax().ffill().bfill().fillna(1).clip(lower=1e-9).to_numpy()
