"""The random error and the filling error of a flux, as patterns of error in its daily sums.

The covariance of the daily sums follows from the error model without any drawing. It is then put into a fixed number
of patterns. A flux is summed in *channels*, such as day and night, so that the errors of its parts stay consistent.
This method is fluxpipe's own.
"""

import numpy as np

from fluxpipe.filling.filters import fading_sum_both_ways
from fluxpipe.timegrid import Floats
from fluxpipe.uncertainty.sum_errors import ErrorModel, Periods

_NEGLIGIBLE = 1e-30  # Smaller shares are dropped, since arithmetic on the tiniest numbers is slow and inexact.
_JITTER = 1e-9  # This share is added to each variance, since channels that move together have no Cholesky factor.


def random_covariance(model: ErrorModel, weights: Floats, days: Periods) -> Floats:
    """Find the covariance of the daily sums that comes from the noise of the measurements.

    The noise is the white part and the briefest fading part of the errors in trial gaps of a day. The fills are
    learned from the measurements, so they inherit the error of their mean. By day and by night::

        error of a sum = Σ_measured w·e + F · mean(e)
        cov(e_i, e_j) = s_i · s_j · (σ_white² · [i = j] + σ_brief² · ρ^|i - j|)

    Here s is the scale, w the weight, ρ the persistence, and F the sum of the weights of the filled records. The mean
    is over all measured records, those of the margins too.

    Parameters
    ----------
    model : ErrorModel
        The errors of the flux.
    weights : numpy.ndarray
        What one unit of the flux adds to each channel's sum, with a row for each record and a column for each channel.
    days : Periods
        The days of the sums.

    Returns
    -------
    numpy.ndarray
        The covariance, in the square of the sum's unit. Its rows are the channels of the first day, then those of the
        second, and so on.
    """
    white, brief, persistence = model.white_variance, model.lasting_variances["day"][0], model.persistence[0]
    times_of_day = (model.day, ~model.day)
    all_sizes = np.array([(model.scale * (model.measured & time))[:, None] * weights for time in times_of_day])
    covariance = white * fading_covariance(all_sizes, 0, days) + brief * fading_covariance(all_sizes, persistence, days)
    for time_of_day, sizes in zip(times_of_day, all_sizes, strict=True):
        measured = model.measured & time_of_day
        if not measured.any():
            continue
        in_mean = model.scale * measured / measured.sum()
        with_mean = white * in_mean + brief * fading_sum_both_ways(in_mean, persistence)
        sums_with_mean = days.sums(sizes * with_mean[:, None]).ravel()
        filled = days.sums(weights * (time_of_day & ~model.measured)[:, None]).ravel()
        with_fills = (in_mean @ with_mean) * filled + sums_with_mean
        covariance += np.column_stack((filled, sums_with_mean)) @ np.array((with_fills, filled))
    return covariance


def filling_covariance(model: ErrorModel, weights: Floats, days: Periods) -> Floats:
    """Find the covariance of the daily sums that comes from the fills, without the error that all of them share.

    ::

        covariance = Σ_kinds Σ_k σ_k² · Σ_i Σ_j (s·w)_i · (s·w)_j · ρ_k^|i - j|
                   + the same double sum for `ErrorModel.disagreement` in place of s

    Here s is the scale and w the weight. The records i and j are the two days' fills in one kind of gap, and k counts
    the fading parts, with their persistence ρ_k. The white part of a trial's error is left out. It is the noise of the
    hidden measurement, which a fill does not have.

    Parameters
    ----------
    model : ErrorModel
        The errors of the flux.
    weights : numpy.ndarray
        What one unit of the flux adds to each channel's sum, with a row for each record and a column for each channel.
    days : Periods
        The days of the sums.

    Returns
    -------
    numpy.ndarray
        The covariance, in the square of the sum's unit, and in the order of `random_covariance`.
    """
    covariance = np.zeros((len(days.firsts) * weights.shape[1],) * 2)
    in_kinds = np.array([(model.gap_kinds == kind).to_numpy() for kind in model.lasting_variances])
    sizes = (model.scale * in_kinds)[:, :, None] * weights
    by_part = np.sqrt(list(model.lasting_variances.values())).T
    for deviations, persistence in zip(by_part, model.persistence, strict=True):
        covariance += fading_covariance(sizes * deviations[:, None, None], persistence, days)
    if model.disagreement.any():
        sizes = model.disagreement[None, :, None] * weights
        covariance += fading_covariance(sizes, model.disagreement_persistence, days)
    return covariance


def fading_covariance(sizes: Floats, persistence: float, days: Periods) -> Floats:
    """Find the covariance of the daily sums of independent errors that fade with time.

    ::

        covariance = Σ_errors Σ_i Σ_j x_i · x_j · ρ^|i - j|,    for the records i of one day and j of another

    Parameters
    ----------
    sizes : numpy.ndarray
        The standard deviation x, in any unit, by error, record and channel.
    persistence : float
        The share ρ of the error that is left after one record (0 to 1).
    days : Periods
        The days of the sums.

    Returns
    -------
    numpy.ndarray
        The covariance, in the square of that unit, and in the order of `random_covariance`.
    """
    values = sizes[:, days.rows]
    values = values[values.any(axis=(1, 2)) | (np.arange(len(values)) == 0)]  # Many kinds of gap do not occur.
    error_count, record_count, channel_count = values.shape
    day_count = len(days.firsts)
    lengths = np.diff(days.firsts, append=record_count)
    longest = lengths.max()
    if (lengths == longest).all():
        by_day = values.reshape(error_count, day_count, longest, channel_count)
    else:
        by_day = np.zeros((error_count, day_count, longest, channel_count))
        by_day[:, np.arange(longest) < lengths[:, None]] = values
    by_channel = np.ascontiguousarray(by_day.swapaxes(2, 3))

    lags = np.arange(record_count + 1)
    reach = np.log(_NEGLIGIBLE) / np.log(np.clip(persistence, _NEGLIGIBLE, 1 - 1e-12))
    powers = np.power(float(persistence), lags, out=np.zeros(len(lags)), where=lags <= reach)
    place = np.arange(longest)

    # Between two days, the error passes through the last record of the earlier and the first of the later.
    to_last_record = np.maximum(lengths[:, None] - 1 - place, 0)
    leaving = np.einsum("edcp,dp->edc", by_channel, powers[to_last_record])
    arriving = by_channel @ powers[place]
    distance = days.firsts - (days.firsts + lengths - 1)[:, None]
    carried = powers[np.maximum(distance, 0)] * (distance > 0)
    between = leaving.reshape(error_count, -1).T @ arriving.reshape(error_count, -1)
    between.reshape(day_count, channel_count, -1)[:] *= carried.repeat(channel_count, axis=1)[:, None]
    covariance = between + between.T

    faded = (by_channel.reshape(-1, longest) @ powers[np.abs(place - place[:, None])]).reshape(by_channel.shape)
    within = (faded @ by_day).sum(axis=0)
    each = np.arange(day_count)
    covariance.reshape(day_count, channel_count, day_count, channel_count)[each, :, each, :] = within
    return covariance


def patterns_of(covariance: Floats, channel_count: int, pattern_count: int, rng: np.random.Generator) -> Floats:
    """Draw patterns P whose squares add up to a covariance C: exactly for the sums over all days, and else nearly.

    ::

        P = L · Ω,    L · Lᵀ = C

    L is the Cholesky factor. The rows of Ω are random unit vectors, at right angles to their neighbours in time, which
    keeps chance small in days and weeks. Ω is then changed as little as is needed to make the whole sums exact.

    Parameters
    ----------
    covariance : numpy.ndarray
        The covariance of the daily sums, in the square of any unit, and in the order of `random_covariance`.
    channel_count, pattern_count : int
        The number of channels, and that of the patterns to draw.
    rng : numpy.random.Generator
        The source of Ω.

    Returns
    -------
    numpy.ndarray
        The patterns in that unit, by channel, day and pattern.
    """
    size = len(covariance)
    uncertain = np.diag(covariance) > _NEGLIGIBLE * covariance.max()
    certain = np.flatnonzero(~uncertain)
    jittered = covariance.copy()
    # A sum without an error is cut off from the others and given a variance, so that the factor exists.
    jittered[certain] = 0
    jittered[:, certain] = 0
    np.fill_diagonal(jittered, np.where(uncertain, (1 + _JITTER) * np.diag(covariance), 1))
    factor = np.linalg.cholesky(jittered)
    factor[certain, certain] = 0

    squares = rng.standard_normal((-(-size // pattern_count), pattern_count, pattern_count))
    unsigned, triangles = np.linalg.qr(squares)
    # QR chooses the signs by a rule, which would make the years alike.
    rotations = unsigned * np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None, :]
    directions = rotations.reshape(-1, pattern_count)[:size]

    of_whole_sums, _ = np.linalg.qr(factor.reshape(-1, channel_count, size).sum(axis=0).T)
    drawn = of_whole_sums.T @ directions
    directions = directions + of_whole_sums @ (nearest_orthogonal(drawn) - drawn)
    return (factor @ directions).reshape(-1, channel_count, pattern_count).transpose(1, 0, 2)


def nearest_orthogonal(matrix: Floats) -> Floats:
    """Find the matrix with orthonormal rows or columns that is nearest to a given one: U·Vᵀ of its SVD.

    Parameters
    ----------
    matrix : numpy.ndarray
        Any matrix, without a unit.

    Returns
    -------
    numpy.ndarray
        The orthogonal factor of its polar decomposition.
    """
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right
