"""Features on a common scale and without missing values, as the learned models need them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Inputs = Singles  # A row for each record, and a column for each standardised feature or flag.

_LEAST_KNOWN_SHARE = 0.5  # A feature that most training records lack is dropped.
_LEAST_DEVIATION = 1e-9  # So is one that does not vary.
_FLAGGED_MISSING_SHARE = 0.01  # A feature that is missing more often than this gets a flag.
_LARGEST_SCORE = 4  # It is in standard deviations.
_FLAG_VALUE = 2.0  # A flag that is set half of the time then has a standard deviation of 1, like the features.


@dataclass(frozen=True)
class Standardisation:
    """What the training records say about each feature.

    Attributes
    ----------
    names : tuple of str
        The features that are kept.
    lowest, highest, mean, deviation : numpy.ndarray
        Their range, mean and standard deviation, each in the feature's unit.
    flagged : tuple of str
        The features for which a flag says where they are missing.
    """

    names: tuple[str, ...]
    lowest: np.ndarray
    highest: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    flagged: tuple[str, ...]


def fit_standardisation(table: pd.DataFrame, training: pd.Series) -> Standardisation:
    """Choose the usable features, and find their range, mean and standard deviation.

    Parameters
    ----------
    table : pandas.DataFrame
        The features, in any units. NaN is missing.
    training : pandas.Series of bool
        True at the records that the models will learn from.

    Returns
    -------
    Standardisation
        It keeps the features that vary, and that at least half of the training records have.
    """
    is_training = training.to_numpy()
    names = []
    statistics = []
    flag_by_pattern: dict[bytes, str] = {}  # Features that are always missing together share one flag.
    for name, values in zip(table.columns, table.to_numpy(float).T, strict=True):
        missing = np.isnan(values)
        seen = values[is_training & ~missing]
        known_share = len(seen) / max(is_training.sum(), 1)
        deviation = seen.std(ddof=1) if len(seen) > 1 else 0
        if known_share >= _LEAST_KNOWN_SHARE and deviation > _LEAST_DEVIATION:
            names.append(name)
            statistics.append((seen.min(), seen.max(), seen.mean(), deviation))
            if 1 - known_share > _FLAGGED_MISSING_SHARE:
                flag_by_pattern.setdefault(missing.tobytes(), name)
    lowest, highest, mean, deviations = np.reshape(statistics, (-1, 4)).T
    return Standardisation(tuple(names), lowest, highest, mean, deviations, tuple(flag_by_pattern.values()))


def standardise(table: pd.DataFrame, scaling: Standardisation) -> Inputs:
    """Express features in standard deviations of the training records.

    Nothing is known beyond the range of those records, so values are held within it::

        z = clip((clip(x, lowest, highest) - mean) / deviation, -4, 4)

    Parameters
    ----------
    table : pandas.DataFrame
        The features of any period, in the units of the training records. An absent column counts as missing.
    scaling : Standardisation
        The result of `fit_standardisation`.

    Returns
    -------
    numpy.ndarray of float32
        A column of z for each kept feature, with 0 where it is missing. The flags follow, with 2 for missing.
    """
    kept = table.reindex(columns=list(scaling.names))
    scores = np.clip(kept.to_numpy(float), scaling.lowest, scaling.highest)
    scores -= scaling.mean
    scores /= scaling.deviation
    inputs = np.empty((len(table), len(scaling.names) + len(scaling.flagged)), np.float32)
    inputs[:, : len(scaling.names)] = np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE, out=scores)
    inputs[:, len(scaling.names) :] = _FLAG_VALUE * kept[list(scaling.flagged)].isna().to_numpy()
    inputs[np.isnan(inputs)] = 0
    return inputs
