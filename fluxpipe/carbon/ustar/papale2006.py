"""The u* threshold by the moving-point test of Papale et al. (2006), with the settings of REddyProc."""

import math

import numpy as np
import pandas as pd

from fluxpipe.carbon.ustar.estimates import Thresholds, summarise_samples
from fluxpipe.carbon.ustar.strata import NightRecords, SeasonSamples, stratify
from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.timegrid import Floats, Positions

TEMPERATURE_CLASSES = 7
USTAR_CLASSES = 20
LEAST_RECORDS_IN_SEASON = 100 * TEMPERATURE_CLASSES
LEAST_RECORDS_FOR_SEASONS = 3000  # With fewer night records in the year, its seasons are pooled.
_LARGEST_SHARE_OF_SHORT_SEASONS = 0.5  # They are also pooled if more of the time is in seasons that are too short.

_LARGEST_CORRELATION = 0.5  # If u* follows temperature more closely, their effects cannot be told apart.
_PLATEAU_SHARE = 0.95  # A u* class is on the plateau if its NEE reaches this share of the next classes' mean.
_PLATEAU_CLASSES = 10
_LEAST_PLATEAU_CLASSES = 3
_HIGHEST_CALMEST_CLASS = 0.2  # m s-1. Data that start higher are already filtered, and hide the threshold.
_LEAST_CLASSES_WITH_THRESHOLD = 2
_SAME_USTAR = 1e-9  # m s-1
_SMALLEST_LAST_CLASS = 0.9  # A remainder under this share of a u* class joins the class before it.


def moving_point_thresholds(
    seasons: dict[pd.Timestamp, SeasonSamples], time_shares: pd.Series, hourly: bool
) -> Thresholds:
    """Find the u* thresholds of the seasons, and take the largest for the year.

    All nights are tested together instead if no season has a threshold, if there are under 3000 records, or if
    over half of the time is in seasons that are too short to test.

    Parameters
    ----------
    seasons : dict of Timestamp to SeasonSamples
        The night records and the bootstrap samples of each season, by its start.
    time_shares : pandas.Series
        Each season's share of the time (0 to 1), by its start.
    hourly : bool
        True for hourly records, of which a season needs only half as many.

    Returns
    -------
    Thresholds
        The thresholds (m s-1) with their bootstrap quantiles.

    References
    ----------
    Papale, D. et al. (2006). Towards a standardized processing of Net Ecosystem Exchange measured with eddy covariance
    technique: algorithms and uncertainty estimation. Biogeosciences 3, 571-583.

    Wutzler, T. et al. (2018). Basic and extensible post-processing of eddy covariance flux data with REddyProc.
    Biogeosciences 15, 5015-5030.
    """
    least_records = least_season_records(hourly)
    by_season = {}
    estimates = {}
    short_seasons = {}
    for start, season in seasons.items():
        by_season[start] = season_thresholds(season.nights, season.draws, least_records)
        estimates[start] = summarise_samples(by_season[start], season.records)
        if season.records < least_records:
            short_seasons[start] = float(time_shares[start])

    # From here on, each array has an element for the data and one for each sample.
    of_year = np.fmax.reduce(list(by_season.values()))
    whole_year = _joined(list(seasons.values()))
    too_few_records = whole_year.records < LEAST_RECORDS_FOR_SEASONS
    mostly_short = sum(short_seasons.values()) > _LARGEST_SHARE_OF_SHORT_SEASONS
    needs_pooling = np.isnan(of_year) | too_few_records | mostly_short
    of_all_nights = np.full(len(of_year), np.nan)
    if needs_pooling.any():
        draws = whole_year.draws[needs_pooling]
        of_all_nights[needs_pooling] = season_thresholds(whole_year.nights, draws, least_records)
    pooled = ~np.isnan(of_all_nights)
    of_year = np.where(pooled, of_all_nights, of_year)
    return Thresholds(summarise_samples(of_year, whole_year.records), estimates, bool(pooled[0]), short_seasons)


def least_season_records(hourly: bool) -> int:
    """Return the number of night records that a season needs for the test.

    Parameters
    ----------
    hourly : bool
        True for hourly records, of which a season needs only half as many.

    Returns
    -------
    int
        The number of records.
    """
    return LEAST_RECORDS_IN_SEASON // 2 if hourly else LEAST_RECORDS_IN_SEASON


def season_thresholds(nights: NightRecords, draws: np.ndarray, least_records: int = LEAST_RECORDS_IN_SEASON) -> Floats:
    """Find the u* threshold of one season, in each of its samples.

    The records are cut into 7 temperature classes, and each of those into 20 u* classes of equal size. The threshold
    of a temperature class is the mean u* of the first u* class i for which

        NEE[i] >= 0.95 · mean(NEE[i + 1], ..., NEE[i + 10])

    holds, and holds for the next class too. The season's threshold is the median over the temperature classes.
    A temperature class is left out if |r(u*, T)| is 0.5 or more, or if its calmest class is above 0.2 m s-1.

    Parameters
    ----------
    nights : NightRecords
        The season's night records.
    draws : numpy.ndarray of int
        How often each record (column) is in each sample (row).
    least_records : int
        A season with fewer records has no threshold.

    Returns
    -------
    numpy.ndarray
        The threshold of each sample (m s-1). It is NaN if fewer than 2 temperature classes have one.

    References
    ----------
    Papale, D. et al. (2006). Towards a standardized processing of Net Ecosystem Exchange measured with eddy covariance
    technique: algorithms and uncertainty estimation. Biogeosciences 3, 571-583.

    Wutzler, T. et al. (2018). Basic and extensible post-processing of eddy covariance flux data with REddyProc.
    Biogeosciences 15, 5015-5030.
    """
    if len(nights.nee) < least_records:
        return np.full(len(draws), np.nan)
    members, bounds = stratify(nights, draws, TEMPERATURE_CLASSES)
    by_class = np.full((len(draws), TEMPERATURE_CLASSES), np.nan)
    _class_thresholds(np.array(nights, float), members, bounds, np.empty((2, USTAR_CLASSES)), by_class)
    by_class.sort()  # NaN comes last.
    count = (~np.isnan(by_class)).sum(axis=1)
    samples = np.arange(len(draws))
    medians = (by_class[samples, (count - 1) // 2] + by_class[samples, count // 2]) / 2
    return np.where(count >= _LEAST_CLASSES_WITH_THRESHOLD, medians, np.nan)


def _joined(seasons: list[SeasonSamples]) -> SeasonSamples:
    nights = NightRecords(
        nee=np.concatenate([season.nights.nee for season in seasons]),
        ustar=np.concatenate([season.nights.ustar for season in seasons]),
        temperature=np.concatenate([season.nights.temperature for season in seasons]),
    )
    return SeasonSamples(nights, np.hstack([season.draws for season in seasons]))


@kernel
def _ustar_follows_temperature(ustar: Floats, temperature: Floats, members: np.ndarray) -> bool:
    """Tell whether Pearson's correlation of u* (u) with temperature (t) is too strong, or undefined."""
    sum_u = sum_t = sum_uu = sum_tt = sum_ut = 0.0
    for i in members:
        # Subtracting the first record keeps the sums small, and so keeps their precision.
        u = ustar[i] - ustar[members[0]]
        t = temperature[i] - temperature[members[0]]
        sum_u += u
        sum_t += t
        sum_uu += u * u
        sum_tt += t * t
        sum_ut += u * t
    count = len(members)
    covariation = count * sum_ut - sum_u * sum_t
    spread = math.sqrt((count * sum_uu - sum_u * sum_u) * (count * sum_tt - sum_t * sum_t))
    return not abs(covariation) < _LARGEST_CORRELATION * spread


@kernel
def _ustar_class_means(nee: Floats, ustar: Floats, members: np.ndarray, means: Floats) -> int:
    """Write the mean NEE and u* of each u* class, from members that are sorted by u*. Return the number of classes."""
    total = len(members)
    class_size = total // USTAR_CLASSES
    start = 0
    classes = 0
    while start < total:
        end = start + class_size
        while end < total and ustar[members[end]] - ustar[members[end - 1]] < _SAME_USTAR:
            end += 1  # Equal values stay in one class.
        if classes == USTAR_CLASSES - 1 or total - end < _SMALLEST_LAST_CLASS * class_size:
            end = total
        nee_sum = ustar_sum = 0.0
        for place in range(start, end):
            nee_sum += nee[members[place]]
            ustar_sum += ustar[members[place]]
        means[0, classes] = nee_sum / (end - start)
        means[1, classes] = ustar_sum / (end - start)
        start = end
        classes += 1
    return classes


@kernel
def _on_plateau(class_nee: Floats, classes: int, i: int) -> bool:
    following = min(_PLATEAU_CLASSES, classes - i - 1)
    total = 0.0
    for later in range(i + 1, i + 1 + following):
        total += class_nee[later]
    return class_nee[i] >= _PLATEAU_SHARE * (total / following)


@quick_to_load
@cached_kernel
def _class_thresholds(
    nights: Floats, members: np.ndarray, bounds: Positions, means: Floats, thresholds: Floats
) -> None:
    """Write the thresholds (m s-1) that are found, by sample and temperature class."""
    nee, ustar, temperature = nights[0], nights[1], nights[2]
    for sample in range(len(bounds)):
        for k in range(TEMPERATURE_CLASSES):
            in_class = members[sample, bounds[sample, k] : bounds[sample, k + 1]]
            if len(in_class) < USTAR_CLASSES or _ustar_follows_temperature(ustar, temperature, in_class):
                continue
            classes = _ustar_class_means(nee, ustar, in_class, means)
            if means[1, 0] > _HIGHEST_CALMEST_CLASS:
                continue
            for i in range(classes - _LEAST_PLATEAU_CLASSES):
                if _on_plateau(means[0], classes, i) and _on_plateau(means[0], classes, i + 1):
                    thresholds[sample, k] = means[1, i]
                    break
