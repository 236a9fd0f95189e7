"""The u* threshold by the moving-point test (Papale et al. 2006), with REddyProc's settings."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.compiled import cached_kernel, kernel
from fluxpipe.timegrid import Floats

TEMPERATURE_CLASSES = 7
USTAR_CLASSES = 20
LEAST_IN_TEMPERATURE_CLASS = 100
LEAST_FOR_SEASONS = 3000  # with fewer nights' records in a year, its seasons are pooled
MAX_CORRELATION = 0.5  # of u* with temperature
PLATEAU_SHARE, PLATEAU_CLASSES, LEAST_PLATEAU_CLASSES = 0.95, 10, 3
MAX_CALMEST_CLASS = 0.2  # m s-1; data that start higher are already filtered, and hide the threshold
LEAST_CLASSES_WITH_THRESHOLD = 2
POOLED = "all"


class Threshold(NamedTuple):
    value: float  # m s-1; NaN if none was found
    seasons: dict[str, float]  # by the season's first month, or POOLED
    records: int


def moving_point_threshold(nee: pd.Series, ustar: pd.Series, temperature: pd.Series) -> Threshold:
    """The largest seasonal threshold in one year's night-time NEE. Seasons start in Dec, Mar, Jun and Sep."""
    nights = pd.DataFrame({"nee": nee, "ustar": ustar, "temperature": temperature}).dropna()

    def of(rows: pd.DataFrame) -> float:
        return season_threshold(*(rows[name].to_numpy(float, copy=True) for name in nights.columns))

    seasons = {}
    if len(nights) >= LEAST_FOR_SEASONS:
        first_months = nights.index.to_period("Q-NOV").asfreq("M", "start")
        seasons = {str(month): of(rows) for month, rows in nights.groupby(first_months)}
    if np.isnan(list(seasons.values())).all():
        seasons = {POOLED: of(nights)}
    return Threshold(float(pd.Series(seasons).max()), seasons, len(nights))


@kernel
def _end_of_tie(ordered: Floats, end: int) -> int:
    """Equal values stay in one class, so a class that would part them grows."""
    while end < len(ordered) and ordered[end] - ordered[end - 1] < 1e-9:
        end += 1
    return min(end, len(ordered))


@kernel
def _class_means(nee: Floats, ustar: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(ustar, kind="mergesort")
    nee, ustar = nee[order], ustar[order]
    size = len(ustar) // USTAR_CLASSES
    nee_means, ustar_means = np.empty(USTAR_CLASSES), np.empty(USTAR_CLASSES)
    start = classes = 0
    while start < len(ustar):
        end = _end_of_tie(ustar, start + size)
        if classes == USTAR_CLASSES - 1 or len(ustar) - end < 0.9 * size:  # a small remainder joins the last
            end = len(ustar)
        nee_means[classes], ustar_means[classes] = nee[start:end].mean(), ustar[start:end].mean()
        start, classes = end, classes + 1
    return nee_means[:classes], ustar_means[:classes]


@kernel
def _on_plateau(nee: Floats, i: int) -> bool:
    return nee[i] >= PLATEAU_SHARE * nee[i + 1 : i + 1 + PLATEAU_CLASSES].mean()


@kernel
def _class_threshold(nee: Floats, ustar: Floats, temperature: Floats) -> float:
    if len(nee) < USTAR_CLASSES:
        return np.nan
    covariance = ((ustar - ustar.mean()) * (temperature - temperature.mean())).mean()
    if not abs(covariance) < MAX_CORRELATION * ustar.std() * temperature.std():
        return np.nan
    nee_means, ustar_means = _class_means(nee, ustar)
    if ustar_means[0] <= MAX_CALMEST_CLASS:
        for i in range(len(nee_means) - LEAST_PLATEAU_CLASSES):
            if _on_plateau(nee_means, i) and _on_plateau(nee_means, i + 1):
                return ustar_means[i]
    return np.nan


@cached_kernel
def season_threshold(nee: Floats, ustar: Floats, temperature: Floats) -> float:
    """The median threshold of the temperature classes of complete night-time records; NaN if too few have one."""
    size = len(nee) // TEMPERATURE_CLASSES
    if size < LEAST_IN_TEMPERATURE_CLASS:
        return np.nan
    order = np.argsort(temperature, kind="mergesort")
    nee, ustar, temperature = nee[order], ustar[order], temperature[order]
    found = np.empty(TEMPERATURE_CLASSES)
    start = 0
    for k in range(TEMPERATURE_CLASSES):
        end = len(nee) if k == TEMPERATURE_CLASSES - 1 else _end_of_tie(temperature, (k + 1) * size)
        found[k] = _class_threshold(nee[start:end], ustar[start:end], temperature[start:end])
        start = end
    found = found[~np.isnan(found)]
    return float(np.median(found)) if len(found) >= LEAST_CLASSES_WITH_THRESHOLD else np.nan
