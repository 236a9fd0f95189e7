"""Judging a value together with its neighbours, since faults come in runs. The rules are fluxpipe's own."""

import numpy as np
import pandas as pd

_RUN_WINDOW = "3h"
_LEAST_IN_RUN = 3
_RUN_WEIGHT = 1.6  # The median of five independent values has a standard deviation about this much smaller.

_NEIGHBOURHOOD = "5h"
_LEAST_BAD_NEIGHBOURS = 2
_BAD_SHARE = 0.4


def with_run_evidence(deviations: pd.Series) -> pd.Series:
    """Raise the score of a value whose neighbours depart from the model in the same direction.

    ::

        score = max(|z|, 1.6 · min(|z|, |median of z over three hours|))

    The median counts only if it has the sign of z, and comes from three values or more.

    Parameters
    ----------
    deviations : pandas.Series
        The departure z from a model, in standard deviations, on a DatetimeIndex.

    Returns
    -------
    pandas.Series
        The score, in standard deviations.
    """
    around = deviations.rolling(_RUN_WINDOW, center=True, closed="both", min_periods=_LEAST_IN_RUN).median()
    sizes = deviations.abs()
    shared = np.where(deviations * around > 0, np.minimum(sizes, around.abs()), 0)
    return np.maximum(sizes, _RUN_WEIGHT * shared)


def among_outliers(is_outlier: pd.Series, is_measured: pd.Series) -> pd.Series:
    """Find the values in a spell of outliers. Those that look right there do so by chance.

    A spell is a window of five hours in which at least two values, and at least 40% of all values, are outliers.
    There must be an outlier on each side of a value, so that the good values around a run are kept.

    Parameters
    ----------
    is_outlier : pandas.Series of bool
        True at an outlier, on a DatetimeIndex.
    is_measured : pandas.Series of bool
        True where there is a value.

    Returns
    -------
    pandas.Series of bool
        True at the values within a spell.
    """
    times = is_outlier.index.values
    half = (pd.Timedelta(_NEIGHBOURHOOD) / 2).to_timedelta64()
    first = np.searchsorted(times, times - half)
    end = np.searchsorted(times, times + half, side="right")
    measured_so_far = np.append(0, np.cumsum(is_measured.to_numpy(bool)))
    bad_so_far = np.append(0, np.cumsum(is_outlier.to_numpy(bool) & is_measured.to_numpy(bool)))
    bad_count = bad_so_far[end] - bad_so_far[first]
    bad_share = bad_count / np.maximum(measured_so_far[end] - measured_so_far[first], 1)
    in_spell = (bad_count >= _LEAST_BAD_NEIGHBOURS) & (bad_share >= _BAD_SHARE)
    before = bad_so_far[1:] > bad_so_far[first]
    after = bad_so_far[end] > bad_so_far[:-1]
    return is_measured & (in_spell & before & after)
