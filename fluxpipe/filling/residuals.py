"""What a model leaves unexplained: how large it is, how long it lasts, and what it says about nearby gaps.

An error is taken as a scale, which depends on the conditions, times the sum of white noise and a few parts that fade
with time. This model is fluxpipe's own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.filling import kriging_kernel
from fluxpipe.filling.boosted_trees import Boosting, fit_boosted_trees
from fluxpipe.timegrid import Floats, Positions

_SD_PER_MEAN_SIZE = 1.3  # This ratio is 1.25 for normal errors, and 1.41 for double-exponential ones.
_TREES_OF_SCALE = Boosting(trees=40, leaves=8, learning_rate=0.15, least_records=100, of_sizes=True)
_LAG_HOURS = (0.5, 1, 2, 4, 8, 24, 48, 96, 240)  # The autocovariance is fitted at these lags.
_LEAST_PAIRS = 30  # A lag needs this many pairs of known errors.
_LEAST_WHITE_SHARE = 0.05
_KRIGING_FADING_HOURS = (1.5, 24)
_LARGEST_SCALED_RESIDUAL = 4.0  # Larger residuals are clipped, so that an outlier does not spread into a gap.
_LARGEST_FOREIGN_RESIDUAL = 8.0  # A model of other years may truly be this far off.
# The state of the canopy shows in the light, and that of the soil in the dark. Each is a fading time and a variance.
_CANOPY_PARTS = ((48.0, 0.06), (900.0, 2.0))
_SOIL_PART = (900.0, 0.7)


class Variances(NamedTuple):
    """The variance of a series of errors, in parts. Each has the square of the errors' unit.

    Attributes
    ----------
    white : float
        The variance of the noise, which is independent from one record to the next.
    lasting : numpy.ndarray
        The variance of each part that fades with time.
    """

    white: float
    lasting: Floats


def error_scale(conditions: pd.DataFrame, estimate: Floats, errors: Floats, seed: int) -> Floats:
    """Learn the approximate standard deviation of the errors at every record.

    Boosted trees with a gamma loss predict the size of an error::

        scale = 1.3 · E(|error| given the conditions and the estimate)

    Parameters
    ----------
    conditions : pandas.DataFrame
        The features on which the size of the errors may depend, in any units.
    estimate : numpy.ndarray
        The estimated flux, in any unit.
    errors : numpy.ndarray
        The errors in the flux's unit, and NaN where they are not known.
    seed : int
        The seed of the trees.

    Returns
    -------
    numpy.ndarray
        The scale in the flux's unit. It is positive everywhere.
    """
    known = ~np.isnan(errors)
    predictors = np.column_stack((conditions.to_numpy(), estimate))
    sizes = np.abs(errors[known])
    positive_sizes = sizes + 0.01 * sizes.mean() + 1e-9  # The gamma loss cannot take zero.
    trees = fit_boosted_trees(predictors[known], positive_sizes, _TREES_OF_SCALE, seed)
    return _SD_PER_MEAN_SIZE * trees.predict(predictors)


def variance_components(errors: Floats, step_hours: float, fading_hours: Sequence[float]) -> Variances:
    """Split the variance of errors into white noise and parts that fade over given times.

    The variances σ_k² are fitted to the autocovariance by non-negative least squares::

        mean(error(t) · error(t + lag)) = Σ_k σ_k² · exp(-lag / τ_k)

    The white noise is the rest of the mean square, and at least 5% of it. The mean is not removed, so a bias counts
    as an error that lasts.

    Parameters
    ----------
    errors : numpy.ndarray
        The errors at even time steps, in any unit, and NaN where they are not known.
    step_hours : float
        The length of a time step (h).
    fading_hours : sequence of float
        The e-folding times τ_k (h).

    Returns
    -------
    Variances
        The variances, in the square of the errors' unit.
    """
    from scipy.optimize import nnls  # It is slow to import.

    known = ~np.isnan(errors)
    values = np.nan_to_num(errors)
    mean_square = float(np.mean(values[known] ** 2))
    candidates = {max(round(hours / step_hours), 1) for hours in _LAG_HOURS if hours <= 2 * max(fading_hours)}
    lags = []
    covariances = []
    for lag in sorted(candidates):
        pairs = (known[lag:] & known[:-lag]).sum()
        if pairs >= _LEAST_PAIRS:
            lags.append(lag)
            covariances.append((values[lag:] * values[:-lag]).sum() / pairs)
    if not lags:
        return Variances(mean_square, np.zeros(len(fading_hours)))
    correlations = np.exp(-np.array(lags)[:, None] * step_hours / np.array(fading_hours))
    lasting, _ = nnls(correlations, np.array(covariances))
    return Variances(max(mean_square - lasting.sum(), _LEAST_WHITE_SHARE * mean_square), lasting)


def brief_variances(residuals: Floats, scale: Floats, step_hours: float) -> Variances:
    """Find the variances of the noise and of the two brief parts of `krige_residuals`.

    Parameters
    ----------
    residuals, scale, step_hours
        As for `krige_residuals`.

    Returns
    -------
    Variances
        The result of `variance_components` for residual / scale, clipped to ±4. It has no unit.
    """
    scaled = np.clip(residuals / scale, -_LARGEST_SCALED_RESIDUAL, _LARGEST_SCALED_RESIDUAL)
    return variance_components(scaled, step_hours, _KRIGING_FADING_HOURS)


def krige_residuals(
    residuals: Floats,
    scale: Floats,
    step_hours: float,
    light: Floats,
    variances: Variances,
    *,
    foreign: bool = False,
    stretches: Positions | None = None,
) -> Floats:
    """Predict the residual at every record from those around it, by simple kriging in time.

    With z = residual / scale at the measured records, clipped to ±4, and L for the light::

        prediction(t) = scale(t) · c(t)ᵀ · (C + σ_white² · I)⁻¹ · z
        covariance(t, u) = σ_1² · exp(-lag / 1.5 h) + σ_2² · exp(-lag / 24 h)
                         + L(t) · L(u) · (0.06 · exp(-lag / 48 h) + 2 · exp(-lag / 900 h))
                         + (1 - L(t)) · (1 - L(u)) · 0.7 · exp(-lag / 900 h)

    C holds the covariances among the measured records, and c(t) those between them and the time t. I is the identity
    matrix. The slow parts carry a state, such as an early spring or a drought, from both sides into a long gap. One
    year is too short to fit their variances, so those are fixed. They were chosen at seven AmeriFlux towers.

    Parameters
    ----------
    residuals : numpy.ndarray
        Measurement minus model at even time steps, in any unit, and NaN in the gaps.
    scale : numpy.ndarray
        The result of `error_scale`, in the same unit.
    step_hours : float
        The length of a time step (h).
    light : numpy.ndarray
        L, from 0 in the dark to 1 in saturating light.
    variances : Variances
        σ_white², σ_1² and σ_2², from `brief_variances`.
    foreign : bool
        True if the model was fitted to other years. Its z is clipped to ±8.
    stretches : numpy.ndarray of int, optional
        The number of each record's stretch between abrupt events. Records of different stretches have no covariance.

    Returns
    -------
    numpy.ndarray
        The residual to expect, in the same unit. It fades to zero deep inside a gap.
    """
    largest = _LARGEST_FOREIGN_RESIDUAL if foreign else _LARGEST_SCALED_RESIDUAL
    scaled = np.clip(residuals / scale, -largest, largest)
    parts = [*zip(_KRIGING_FADING_HOURS, variances.lasting, strict=True), *_CANOPY_PARTS, _SOIL_PART]
    hours, variance = np.array(parts).T.copy()
    always = np.ones(len(light))
    loadings = np.column_stack((always, always, light, light, 1 - light))
    starts = np.zeros(len(scaled), bool) if stretches is None else np.diff(stretches, prepend=0) != 0
    starts[:1] = True
    expected = np.empty(len(scaled))
    persistence = np.exp(-step_hours / hours)
    kriging_kernel.smooth(scaled, loadings, starts, persistence, variance, max(variances.white, 1e-9), expected)
    return scale * expected
