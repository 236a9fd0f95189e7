"""The error budget of a measured flux: each source of error as patterns in the daily sums. It is fluxpipe's own.

A *pattern* is what one standard deviation of one independent error adds to each day's sum. The variance of the sum
over any period is therefore Σ_patterns (Σ_days pattern)².
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fluxpipe.filling.gaps import LONG_KINDS
from fluxpipe.timegrid import Floats
from fluxpipe.uncertainty.noise_patterns import fading_covariance, filling_covariance, patterns_of, random_covariance
from fluxpipe.uncertainty.sum_errors import ErrorModel, Periods
from fluxpipe.variables.fluxes import Z_90

Patterns = dict[str, Floats]  # For each part of the error, such as "USTAR", an array whose last axes are day, pattern.

NOISE_PATTERNS = 64  # The random error and the filling error each have this many.


@dataclass(frozen=True)
class ErrorSources:
    """All that makes the sums of one flux uncertain.

    Attributes
    ----------
    models : Sequence of ErrorModel
        The error models of the flux, from `flux_errors`. The first gives the random error.
    ustar_shifts : pandas.DataFrame or None
        The flux under the 5%, 50% and 95% u* scenarios minus the flux under the chosen threshold, in the flux's unit.
    screening_shifts : pandas.DataFrame or None
        The flux under the three levels of screening minus the flux under the chosen level, in the flux's unit.
    self_heating_error : pandas.Series or None
        The standard deviation of the correction for self-heating, in the flux's unit.
    alternatives : mapping of pandas.Series
        For further parts of the error, the flux under one other defensible choice minus the published flux, in the
        flux's unit. The 90% interval from such a part alone reaches that far on either side.
    """

    models: Sequence[ErrorModel]
    ustar_shifts: pd.DataFrame | None = None
    screening_shifts: pd.DataFrame | None = None
    self_heating_error: pd.Series | None = None
    alternatives: Mapping[str, pd.Series] = field(default_factory=dict)


def flux_patterns(sources: ErrorSources, weights: Floats, days: Periods, rng: np.random.Generator) -> Patterns:
    """Turn the sources of a flux's error into patterns. The sources are taken as independent.

    Parameters
    ----------
    sources : ErrorSources
        The sources of error.
    weights : numpy.ndarray
        What one unit of the flux adds to each channel's sum, with a row for each record and a column for each channel.
        The channels are parts of the flux that add up to it, such as day and night.
    days : Periods
        The days of the sums.
    rng : numpy.random.Generator
        The source of the noise. It must differ from year to year.

    Returns
    -------
    dict of numpy.ndarray
        RANDOM, FILLING, and each other part that has a source, such as USTAR. Each array is by channel,
        day and pattern, in the sum's unit. The first two patterns of FILLING are errors that all fills share.
    """

    def in_channels(shifts: pd.DataFrame) -> Floats:
        return np.array([daily_sums(shifts.mul(weight, axis=0), days) for weight in weights.T])

    def noise(covariance: Floats) -> Floats:
        return patterns_of(covariance, weights.shape[1], NOISE_PATTERNS, rng)

    models = sources.models
    shared = in_channels(pd.DataFrame(np.sum([model.shared_error for model in models], axis=0)))
    hidden = in_channels(pd.DataFrame(hidden_shared_error(models[0], weights.sum(axis=1), days)))
    lasting = np.sum([filling_covariance(model, weights, days) for model in models], axis=0)
    patterns = {
        "RANDOM": noise(random_covariance(models[0], weights, days)),
        "FILLING": np.concatenate([shared, hidden, noise(lasting)], axis=-1),
    }
    if sources.ustar_shifts is not None:
        patterns["USTAR"] = scenario_patterns(in_channels(sources.ustar_shifts))
    if sources.screening_shifts is not None:
        patterns["SCREENING"] = scenario_patterns(in_channels(sources.screening_shifts))
    if sources.self_heating_error is not None:
        patterns["SELF_HEATING"] = in_channels(sources.self_heating_error.to_frame())
    for part, shift in sources.alternatives.items():
        patterns[part] = in_channels(shift.to_frame()) / Z_90
    return patterns


def hidden_shared_error(model: ErrorModel, weights: Floats, days: Periods) -> Floats:
    """Find the shared error that a chance agreement of the learned model with MDS may hide.

    The model's shared error comes from the difference of the two, which moves with the seed of the training. So its
    whole sum S counts as no less than D, the standard error from the learned models' disagreement in the brief gaps::

        Σ weight · hidden error = sqrt(max(D² - S², 0))

    Parameters
    ----------
    model : ErrorModel
        The errors of the flux.
    weights : numpy.ndarray
        What one unit of the flux adds to the sum in each record.
    days : Periods
        The days of the sums.

    Returns
    -------
    numpy.ndarray
        The error at each record, in the flux's unit and in proportion to the disagreement. It is zero for a flux that
        has no shared error.
    """
    spread = model.disagreement * ~model.gap_kinds.isin(LONG_KINDS).to_numpy()
    amounts = spread * weights
    if not (model.shared_error.any() and amounts[days.rows].any()):
        return np.zeros(len(weights))
    variance = fading_covariance(amounts[None, :, None], model.disagreement_persistence, days).sum()
    shared = days.sums(model.shared_error * weights).sum()
    return spread * np.sqrt(max(variance - shared**2, 0)) / days.sums(amounts).sum()


def daily_sums(amounts: pd.DataFrame | pd.Series, days: Periods) -> Floats:
    """Add up amounts over each day, where a missing one counts as zero.

    Parameters
    ----------
    amounts : pandas.DataFrame or pandas.Series
        The amounts in each record, in any unit.
    days : Periods
        The days of the sums.

    Returns
    -------
    numpy.ndarray
        A row for each day, in the same unit.
    """
    values = amounts.to_numpy(float)
    return days.sums(np.where(np.isnan(values), 0, values))


def scenario_patterns(sums: Floats) -> Floats:
    """Turn the sums under a low, a middle and a high choice into two patterns: their slope and their bend.

    ::

        slope = (high - low) / (2 · 1.645)
        bend = ((high + low) / 2 - middle) / (2 · 1.645)

    In every period, the range of the three sums is then a 90% interval, to within 12%. Where the published sum lies
    among them has no part in it, since a u* threshold can jump across that range with a few records less.

    Parameters
    ----------
    sums : numpy.ndarray
        The three sums along the last axis, less any common value, in any unit.

    Returns
    -------
    numpy.ndarray
        The two patterns along the last axis, in the same unit.
    """
    low, middle, high = np.moveaxis(sums, -1, 0)
    return np.stack([high - low, (high + low) / 2 - middle], axis=-1) / (2 * Z_90)


def limited(patterns: Patterns, largest_error: Floats) -> Patterns:
    """Shrink all patterns alike on those days on which their standard error is over a limit.

    Parameters
    ----------
    patterns : dict of numpy.ndarray
        The patterns of one sum, by day and pattern, in any unit.
    largest_error : numpy.ndarray
        The limit on each day, in the same unit.

    Returns
    -------
    dict of numpy.ndarray
        The patterns within the limit.
    """
    error = np.linalg.norm(np.concatenate(list(patterns.values()), axis=1), axis=1)
    factor = np.divide(largest_error, error, out=np.ones(len(error)), where=error > largest_error)
    return {part: values * factor[:, None] for part, values in patterns.items()}


def running_mean(values: Floats, window_days: int) -> Floats:
    """Average daily values over the days around each day, as far as they are known.

    Parameters
    ----------
    values : numpy.ndarray
        A row for each day, in any unit. NaN is unknown.
    window_days : int
        The length of the window (days).

    Returns
    -------
    numpy.ndarray
        The means in the same shape and unit. They are zero where a window has no value.
    """
    known = np.isfinite(values)
    before = window_days // 2
    padded = np.zeros((len(values) + window_days - 1, 2, *values.shape[1:]))
    padded[before : before + len(values)] = np.stack((np.where(known, values, 0), known), axis=1)
    sums = np.zeros_like(padded[: len(values)])
    for first in range(window_days):
        sums += padded[first : first + len(values)]
    return sums[:, 0] / np.maximum(sums[:, 1], 1)
