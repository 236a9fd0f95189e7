"""The medians of many groups of values, found much faster than by pandas."""

import numpy as np

from fluxpipe.timegrid import Floats, Positions


def group_medians(values: Floats, groups: Positions) -> Floats:
    """Find the median of each group. The groups should be of similar size, since each takes the room of the largest.

    Parameters
    ----------
    values : numpy.ndarray
        Values in any unit. NaN is left out.
    groups : numpy.ndarray of int
        The number of each value's group, from zero.

    Returns
    -------
    numpy.ndarray
        The median for each number up to the highest, in the same unit. It is NaN for a group without values.
    """
    is_known = ~np.isnan(values)
    known_groups = groups[is_known]
    counts = np.bincount(known_groups, minlength=groups.max(initial=-1) + 1)
    table = np.full((len(counts), counts.max(initial=1)), np.nan)
    table[np.arange(table.shape[1]) < counts[:, None]] = values[is_known][np.argsort(known_groups, kind="stable")]
    table.sort()  # NaN comes last in each row.
    rows = np.arange(len(counts))
    return (table[rows, (counts - 1) // 2] + table[rows, counts // 2]) / 2
