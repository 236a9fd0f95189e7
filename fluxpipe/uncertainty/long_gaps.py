"""What widens the intervals in a gap of over two weeks, whose own time of year the trials cannot show.

These rules are fluxpipe's own. Their factors were chosen at AmeriFlux towers.
"""

import numpy as np
import pandas as pd

from fluxpipe.filling.filters import fading_sum_both_ways
from fluxpipe.timegrid import Floats, steps_in

_FADING_DAYS = 10
_LARGEST_FACTOR = 3.0
_LASTING_SHARE_OF_YEAR_SPREAD = 0.8


def local_factor(errors: pd.Series, scale: Floats, daytime: pd.Series) -> Floats:
    """Find how much larger than usual the trial errors are near each record, as at the two edges of a gap.

    With z = |error| / scale, by day and by night::

        factor(t) = clip(Σ z(u) · exp(-|t - u| / 10 days) / Σ exp(-|t - u| / 10 days) / mean(z), 1, 3)

    Parameters
    ----------
    errors : pandas.Series
        The errors in trial gaps of a month, in any unit, on a regular DatetimeIndex. NaN is unknown.
    scale : numpy.ndarray
        The size of an error at each record, in the same unit.
    daytime : pandas.Series of bool
        True by day.

    Returns
    -------
    numpy.ndarray
        The factor, from 1 to 3. It is 1 without trials.
    """
    factor = np.ones(len(errors))
    for time_of_day in (daytime, ~daytime):
        sizes = (errors.abs() / scale).where(time_of_day)
        if sizes.mean() > 0:
            factor = np.where(time_of_day, _mean_around(sizes) / sizes.mean(), factor)
    return np.clip(factor, 1, _LARGEST_FACTOR)


def unexplained_year_spread(year_spread: pd.Series, lasting_error: Floats) -> Floats:
    """Find the lasting error that the spread of the other years shows, beyond that which the trials have shown.

    With means over the nearby records, weighted as in `local_factor`::

        error = 0.8 · spread · sqrt(max(1 - mean(lasting error²) / mean((0.8 · spread)²), 0))

    Parameters
    ----------
    year_spread : pandas.Series
        The standard deviation among the other years' estimates, in any unit, on a regular DatetimeIndex. It is NaN
        where the fill does not draw on them.
    lasting_error : numpy.ndarray
        The standard deviation of the slowest part of the error model, in the same unit.

    Returns
    -------
    numpy.ndarray
        A standard deviation in that unit. It is zero where the spread is not known.
    """
    spread = _LASTING_SHARE_OF_YEAR_SPREAD * year_spread
    explained = _mean_around(pd.Series(lasting_error**2, spread.index).where(spread.notna()))
    unexplained_share = np.maximum(1 - explained / np.maximum(_mean_around(spread**2), 1e-300), 0)
    return spread.fillna(0).to_numpy() * np.sqrt(unexplained_share)


def _mean_around(values: pd.Series) -> Floats:
    """Return the mean of the known values, with weights that fade on both sides. It is zero if none is known."""
    persistence = np.exp(-1 / steps_in(values.index, days=_FADING_DAYS))
    terms = np.array([values.fillna(0), values.notna()], float)
    total, weight = fading_sum_both_ways(terms, persistence)
    return total / np.maximum(weight, 1e-300)
