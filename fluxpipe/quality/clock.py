"""Whether the logger's clock agrees with the sun."""

import numpy as np
import pandas as pd

from fluxpipe.timegrid import SECONDS_PER_DAY, SECONDS_PER_HOUR, step_seconds

SUSPECT_LAG = 0.75  # hours: nearer to an hour's shift than hills and afternoon clouds can bring it
_LEAST_DAYS = 5
_SHIFTS = np.arange(-12 * 60, 12 * 60, 2) / 60


def monthly_lags(radiation: pd.Series, potential: pd.Series) -> pd.Series:
    """Hours by which measured radiation lags potential radiation, in each month with enough sun to tell.

    It is the shift that best aligns the two daily courses. The measured one is a month's upper
    quantile, and both are compressed, so that dawn and dusk weigh more than clouds at noon.
    """
    index = radiation.index
    hour = np.asarray((index - index.normalize()).total_seconds()) / SECONDS_PER_HOUR
    steps_per_day = SECONDS_PER_DAY / step_seconds(index)
    lags = {}
    for month, rows in radiation.groupby(index.to_period("M")).indices.items():
        by_hour = radiation.iloc[rows].groupby(hour[rows])
        measured, expected = by_hour.quantile(0.9), potential.iloc[rows].groupby(hour[rows]).mean()
        sampled = len(measured) == steps_per_day and by_hour.count().min() >= _LEAST_DAYS
        if not sampled or min(np.ptp(measured), np.ptp(expected)) < 50:
            continue
        hours = measured.index.to_numpy()
        shifted = np.interp(hours - _SHIFTS[:, None], hours, expected.to_numpy(), period=24) ** 0.25
        shifted -= shifted.mean(axis=1, keepdims=True)
        agreement = shifted @ measured.clip(lower=0).to_numpy() ** 0.25 / np.linalg.norm(shifted, axis=1)
        lags[str(month)] = float(_SHIFTS[np.argmax(agreement)])
    return pd.Series(lags, dtype=float)


def likely_cause(lags: pd.Series, utc_offset: float, longitude: float) -> str | None:
    """What explains the suspect months and what to do about it, or None if there are none."""
    suspect = lags[lags.abs() >= SUSPECT_LAG]
    if suspect.empty:
        return None
    lag = suspect.median()

    def near(hours: float) -> bool:
        return abs(hours) >= SUSPECT_LAG and abs((lag - hours + 12) % 24 - 12) < 0.5

    if len(suspect) == len(lags) and near(-utc_offset):
        return 'The logger seems to keep UTC: add time = { clock = "utc" } to the input.'
    if near(1) and (len(suspect) < len(lags) or len(lags) < 9):
        return 'The logger seems to follow daylight saving: give its zone, as in time = { clock = "Europe/Zurich" }.'
    if len(suspect) < len(lags):
        return "The logger's clock seems to have been wrong for part of the time: correct those timestamps."
    if near(2 * longitude / 15) or near(-2 * utc_offset):
        return "The sign of longitude or utc_offset seems wrong: west is negative for both."
    return "Check utc_offset and longitude in the site file, and whether the stamps mark starts or ends."
