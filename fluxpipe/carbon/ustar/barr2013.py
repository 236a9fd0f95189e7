"""The u* threshold by the change-point detection of Barr et al. (2013): where rising night-time NEE turns level."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fluxpipe.carbon.ustar.estimates import Thresholds, summarise_samples
from fluxpipe.carbon.ustar.strata import NightRecords, SeasonSamples, stratify
from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.timegrid import Floats, Positions

_RECORDS_PER_BIN = 5
_HOURLY_RECORDS_PER_BIN = 3
_BINS_PER_STRATUM = 50  # A season gets as many temperature strata as can have this many bins.
_MOST_STRATA = 8

# By the number of bins: the value that the largest F of all possible change points exceeds by chance in 5% of trials.
_TABULATED_BINS = np.array([10.0, 20, 30, 50, 100, 200, 300, 500, 700, 1000])
_CRITICAL_F = np.array([9.15, 7.44, 7.03, 6.88, 6.92, 7.06, 7.20, 7.34, 7.56, 7.78])
_OUTLIER_DEVIATIONS = 4.0  # A bin is dropped if it lies more standard deviations from the straight line.

# A change point does not count among this share of the bins at either end, nor among this number of them.
_END_SHARE = 0.05
_LEAST_BINS_AT_END = 3

# Chance alone gives a few significant change points, so a threshold needs this many, and this share of the strata.
_LEAST_CHANGE_POINTS_IN_SEASON = 2
_LEAST_CHANGE_POINTS_IN_YEAR = 4
_LEAST_SHARE_OF_STRATA = 0.2


def change_point_thresholds(seasons: dict[pd.Timestamp, SeasonSamples], hourly: bool) -> Thresholds:
    """Find the u* thresholds of the seasons and the year, as the mean change point of their temperature strata.

    A season needs 2 significant change points and the year needs 4, and they must be a fifth of the strata.
    The seasons are the caller's, and not Barr's moving windows.

    Barr's method also accepts sites at which NEE falls with u* before it turns level. Here such an excess is sought
    only for a year that shows no deficit, and is marked as one.

    Parameters
    ----------
    seasons : dict of Timestamp to SeasonSamples
        The night records and the bootstrap samples of each season, by its start.
    hourly : bool
        True for hourly records, of which a bin takes 3 in place of 5.

    Returns
    -------
    Thresholds
        The thresholds (m s-1) with their bootstrap quantiles.

    References
    ----------
    Barr et al. (2013). Use of change-point detection for friction-velocity threshold evaluation in eddy-covariance
    studies. Agricultural and Forest Meteorology 171-172, 31-45.
    """
    records_per_bin = _HOURLY_RECORDS_PER_BIN if hourly else _RECORDS_PER_BIN
    of_all_strata = []
    estimates = {}
    for start, season in seasons.items():
        change_points = stratum_change_points(season.nights, season.draws, records_per_bin)
        of_season = _mean_change_point(change_points, _LEAST_CHANGE_POINTS_IN_SEASON)
        estimates[start] = summarise_samples(of_season, season.records)
        of_all_strata.append(change_points)
    of_year = _mean_change_point(np.hstack(of_all_strata), _LEAST_CHANGE_POINTS_IN_YEAR)
    records = sum(season.records for season in seasons.values())
    year = summarise_samples(of_year, records)
    if not year.found:
        excess = summarise_samples(_excess_change_point(seasons.values(), records_per_bin), records)
        if excess.found:
            year = excess._replace(excess=True)
    return Thresholds(year, estimates, pooled=False, short_seasons={})


def stratum_change_points(nights: NightRecords, draws: np.ndarray, records_per_bin: int) -> Floats:
    """Find the change point in each temperature stratum of one season, in each of its samples.

    The season is cut into up to 8 strata of about 50 bins or more. A bin is the mean of records with neighbouring u*.
    Outlying bins are dropped, and `change_point` is applied to the rest.

    Parameters
    ----------
    nights : NightRecords
        The season's night records.
    draws : numpy.ndarray of int
        How often each record (column) is in each sample (row).
    records_per_bin : int
        The number of records in a bin.

    Returns
    -------
    numpy.ndarray, shape (samples, strata)
        The change points (m s-1), with NaN where there is no significant one.

    References
    ----------
    Barr et al. (2013). Use of change-point detection for friction-velocity threshold evaluation in eddy-covariance
    studies. Agricultural and Forest Meteorology 171-172, 31-45.
    """
    strata = min(len(nights.nee) // (_BINS_PER_STRATUM * records_per_bin), _MOST_STRATA)
    if not strata:
        return np.empty((len(draws), 0))
    members, bounds = stratify(nights, draws, strata)
    change_points = np.full((len(draws), strata), np.nan)
    room_for_bins = np.empty((2, len(nights.nee) // records_per_bin))
    _stratum_change_points(np.array(nights, float), members, bounds, records_per_bin, room_for_bins, change_points)
    return change_points


@kernel
def change_point(ustar: Floats, nee: Floats) -> float:
    """Find the u* up to which NEE rises, and beyond which it is level.

    The model NEE = a + b · min(u*, c) is fitted by least squares with each bin's u* as c. The best fit counts if b is
    positive, if c is not near an end, and if

        F = (n - 2) · explained sum of squares / residual sum of squares

    exceeds its critical value at the 5% level for n bins. Barr's second model, with a slope above c, is not fitted.

    Parameters
    ----------
    ustar : numpy.ndarray
        The friction velocity of each bin (m s-1), in rising order.
    nee : numpy.ndarray
        The NEE of each bin (µmol m-2 s-1).

    Returns
    -------
    float
        The change point c (m s-1), or NaN if there is no significant one.

    References
    ----------
    Barr et al. (2013). Use of change-point detection for friction-velocity threshold evaluation in eddy-covariance
    studies. Agricultural and Forest Meteorology 171-172, 31-45.
    """
    bins = len(ustar)
    mean_nee = _mean(nee)
    total_squares = _comoment(nee, nee)
    best_explained = 0.0
    best_covariation = 0.0
    best_bin = 0
    # Running sums over the bins up to the candidate give all the regressions in one pass.
    sum_ustar = sum_squares = sum_products = sum_anomaly = 0.0
    for i in range(bins - 1):
        sum_ustar += ustar[i]
        sum_squares += ustar[i] ** 2
        sum_products += ustar[i] * (nee[i] - mean_nee)
        sum_anomaly += nee[i] - mean_nee
        bins_above = bins - i - 1
        spread = sum_squares + bins_above * ustar[i] ** 2 - (sum_ustar + bins_above * ustar[i]) ** 2 / bins
        covariation = sum_products - ustar[i] * sum_anomaly
        if spread > 1e-12 and covariation**2 / spread > best_explained:
            best_explained = covariation**2 / spread
            best_covariation = covariation
            best_bin = i

    margin = max(int(_END_SHARE * bins), _LEAST_BINS_AT_END)
    if not (best_covariation > 0 and margin <= best_bin < bins - margin - 1):
        return np.nan
    residual_squares = total_squares - best_explained
    significant = best_explained * (bins - 2) > _critical_f(bins) * residual_squares
    return ustar[best_bin] if significant else np.nan


def _excess_change_point(seasons: Iterable[SeasonSamples], records_per_bin: int) -> Floats:
    """Return each sample's mean change point over the strata in which NEE falls with u* and then turns level."""
    change_points = []
    for nights, draws in seasons:
        change_points.append(stratum_change_points(nights._replace(nee=-nights.nee), draws, records_per_bin))
    return _mean_change_point(np.hstack(change_points), _LEAST_CHANGE_POINTS_IN_YEAR)


def _mean_change_point(change_points: Floats, least_count: int) -> Floats:
    """Return each sample's mean over the strata, or NaN if too few of them have a change point."""
    count = (~np.isnan(change_points)).sum(axis=1)
    enough = count >= max(least_count, _LEAST_SHARE_OF_STRATA * change_points.shape[1])
    return np.nansum(change_points, axis=1) / np.where(enough, count, np.nan)


@kernel
def _critical_f(bins: int) -> float:
    """Interpolate the table of critical values linearly."""
    row = 1
    while row < len(_TABULATED_BINS) - 1 and bins > _TABULATED_BINS[row]:
        row += 1
    share = min((bins - _TABULATED_BINS[row - 1]) / (_TABULATED_BINS[row] - _TABULATED_BINS[row - 1]), 1.0)
    return _CRITICAL_F[row - 1] + share * (_CRITICAL_F[row] - _CRITICAL_F[row - 1])


@kernel
def _mean(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@kernel
def _comoment(first: Floats, second: Floats) -> float:
    """Return the sum of the products of the departures from the two means."""
    first_mean, second_mean = _mean(first), _mean(second)
    total = 0.0
    for i in range(len(first)):
        total += (first[i] - first_mean) * (second[i] - second_mean)
    return total


@kernel
def _drop_outliers(ustar: Floats, nee: Floats) -> int:
    """Move the bins that lie near the regression line of NEE on u* to the front, and return their number."""
    slope = _comoment(ustar, nee) / _comoment(ustar, ustar)
    mean_ustar, mean_nee = _mean(ustar), _mean(nee)
    squares = 0.0
    for i in range(len(ustar)):
        residual = nee[i] - mean_nee - slope * (ustar[i] - mean_ustar)
        squares += residual * residual
    kept = 0
    for i in range(len(ustar)):
        residual = nee[i] - mean_nee - slope * (ustar[i] - mean_ustar)
        if residual * residual <= _OUTLIER_DEVIATIONS * _OUTLIER_DEVIATIONS * squares / (len(ustar) - 1):
            ustar[kept], nee[kept] = ustar[i], nee[i]
            kept += 1
    return kept


@quick_to_load
@cached_kernel
def _stratum_change_points(
    nights: Floats, members: np.ndarray, bounds: Positions, records_per_bin: int, room: Floats, change_points: Floats
) -> None:
    """Write the change points of the strata that have enough bins. The rows of `nights` are those of `NightRecords`."""
    nee, ustar = room[0], room[1]
    for sample in range(len(bounds)):
        for stratum in range(change_points.shape[1]):
            first = bounds[sample, stratum]
            bins = (bounds[sample, stratum + 1] - first) // records_per_bin
            if bins < _TABULATED_BINS[0]:
                continue
            for j in range(bins):
                nee[j] = ustar[j] = 0.0
                for place in range(first + j * records_per_bin, first + (j + 1) * records_per_bin):
                    nee[j] += nights[0, members[sample, place]] / records_per_bin
                    ustar[j] += nights[1, members[sample, place]] / records_per_bin
            if ustar[bins - 1] - ustar[0] > 1e-9:  # A constant u* allows no regression.
                bins = _drop_outliers(ustar[:bins], nee[:bins])
                change_points[sample, stratum] = change_point(ustar[:bins], nee[:bins])
