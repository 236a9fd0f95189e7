"""The compiled loops of `boosted_trees`: binning the features, growing one tree, and applying trees.

A tree is the list of its splits, in the order in which they were made. Split number k takes the records of one leaf
whose bin lies above a limit, and puts them into the new leaf k + 1. All records begin in leaf 0.
"""

import numpy as np
from numpy.typing import NDArray

from fluxpipe.compiled import cached_kernel, kernel, quick_to_load
from fluxpipe.filling.standardisation import Singles
from fluxpipe.timegrid import Floats, Positions

Bins = NDArray[np.uint8]
Indices = NDArray[np.uint32]  # An unsigned index needs no test for a negative value.

MOST_BINS = 64
# These are the columns of a tree's splits. A leaf of NO_LEAF marks a split that was not made.
LEAF, FEATURE, LIMIT = 0, 1, 2
NO_LEAF = 255
_SUM, _COUNT = 0, 1


@quick_to_load
@cached_kernel
def count_edges_below(values: Singles, edges: Singles, bins: Bins) -> None:
    """Find the bin of each value, which is the number of its feature's edges that lie below it.

    Parameters
    ----------
    values, edges : numpy.ndarray of float32
        A row for each feature, in its unit.
    bins : numpy.ndarray of uint8
        Zeros in the shape of `values`. The result is added to them.
    """
    for feature in range(values.shape[0]):
        for position in range(edges.shape[1]):
            edge = edges[feature, position]
            for record in range(values.shape[1]):
                bins[feature, record] += values[feature, record] > edge


@quick_to_load
@cached_kernel
def add_trees(bins: Bins, splits: Positions, leaf_values: Floats, leaves: Bins, total: Floats) -> None:
    """Add to `total` the value of each record's leaf in each tree.

    Parameters
    ----------
    bins : numpy.ndarray of uint8
        A row for each feature, and a column for each record.
    splits, leaf_values : numpy.ndarray
        For each tree, its splits and the value of each leaf, in the unit of `total`.
    leaves : numpy.ndarray of uint8
        Working space, with an element for each record.
    total : numpy.ndarray
        The sum so far at each record, in any unit.
    """
    for tree in range(splits.shape[0]):
        for record in range(len(leaves)):
            leaves[record] = 0
        # Each split looks at all records. Without branches, the processor does that for dozens of them at once.
        for split in range(splits.shape[1]):
            leaf = np.uint8(splits[tree, split, LEAF])
            limit = np.uint8(splits[tree, split, LIMIT])
            new_leaf = np.uint8(split + 1)
            of_feature = bins[splits[tree, split, FEATURE]]
            for record in range(len(leaves)):
                present = leaves[record]
                leaves[record] = new_leaf if (present == leaf) & (of_feature[record] > limit) else present
        for record in range(len(leaves)):
            total[record] += leaf_values[tree, leaves[record]]


@quick_to_load
@cached_kernel
def grow_tree(
    bins: Bins,
    features: Indices,
    target: Floats,
    least_records: int,
    rows: Indices,
    histograms: Floats,
    splits: Positions,
    leaf_means: Floats,
) -> None:
    """Grow a regression tree, always by the split that lowers the sum of squares the most.

    Parameters
    ----------
    bins : numpy.ndarray of uint8
        A row for each record, and a column for each feature.
    features, rows : numpy.ndarray of uint32
        The columns and the rows to learn from. The rows are reordered so that each leaf's records lie together.
    target : numpy.ndarray
        The value to learn at each record, in any unit.
    least_records : int
        The fewest records in a leaf.
    histograms : numpy.ndarray
        Working space of the shape (leaves, features, MOST_BINS, 2).
    splits, leaf_means : numpy.ndarray
        They receive the splits that are made, and the mean target of each leaf.
    """
    leaf_count = len(leaf_means)
    first = np.empty(leaf_count, np.int64)
    end = np.empty(leaf_count, np.int64)
    best_feature = np.empty(leaf_count, np.int64)
    best_limit = np.empty(leaf_count, np.int64)
    gain = np.empty(leaf_count, np.float64)

    first[0], end[0] = 0, len(rows)
    _fill_histogram(bins, features, target, rows, first[0], end[0], histograms[0])
    gain[0], best_feature[0], best_limit[0], leaf_means[0] = _best_split(histograms[0], least_records)
    for new in range(1, leaf_count):
        old = 0
        for leaf in range(new):
            if gain[leaf] > gain[old]:
                old = leaf
        if gain[old] <= 0:
            return
        feature, limit = features[best_feature[old]], best_limit[old]
        splits[new - 1, LEAF], splits[new - 1, FEATURE], splits[new - 1, LIMIT] = old, feature, limit

        middle = first[old]
        for position in range(first[old], end[old]):
            row = rows[position]
            rows[position] = rows[middle]
            rows[middle] = row
            middle += bins[row, feature] <= limit
        first[new], end[new] = middle, end[old]
        end[old] = middle

        # Only the smaller side is counted. The other side is what remains of their parent's histogram.
        new_is_smaller = end[new] - first[new] <= end[old] - first[old]
        smaller = new if new_is_smaller else old
        _fill_histogram(bins, features, target, rows, first[smaller], end[smaller], histograms[new])
        _subtract(histograms[old], histograms[new], new_is_smaller)
        for leaf in (old, new):
            gain[leaf], best_feature[leaf], best_limit[leaf], leaf_means[leaf] = _best_split(
                histograms[leaf], least_records
            )


@kernel
def _fill_histogram(
    bins: Bins, features: Indices, target: Floats, rows: Indices, first: int, end: int, histogram: Floats
) -> None:
    for feature in range(len(features)):
        for position in range(MOST_BINS):
            histogram[feature, position, _SUM] = 0.0
            histogram[feature, position, _COUNT] = 0.0
    for position in range(first, end):
        row = rows[position]
        value = target[row]
        for feature in range(len(features)):
            its_bin = bins[row, features[feature]]
            histogram[feature, its_bin, _SUM] += value
            histogram[feature, its_bin, _COUNT] += 1.0


@kernel
def _subtract(of_old: Floats, of_new: Floats, new_is_smaller: bool) -> None:
    """Turn the parent's histogram in `of_old`, and the smaller side's in `of_new`, into those of the two leaves."""
    for feature in range(of_old.shape[0]):
        for position in range(MOST_BINS):
            for part in range(2):
                smaller = of_new[feature, position, part]
                larger = of_old[feature, position, part] - smaller
                of_old[feature, position, part] = larger if new_is_smaller else smaller
                of_new[feature, position, part] = smaller if new_is_smaller else larger


@kernel
def _best_split(histogram: Floats, least_records: int) -> tuple[float, int, int, float]:
    """Return the fall in the sum of squares by the best split of a leaf, its feature and limit, and the leaf's mean."""
    total, count = 0.0, 0.0
    for position in range(MOST_BINS):
        total += histogram[0, position, _SUM]
        count += histogram[0, position, _COUNT]
    mean = total / count
    best_gain, best_feature, best_limit = 0.0, 0, 0
    for feature in range(histogram.shape[0]):
        left_sum, left_count = 0.0, 0.0
        for limit in range(MOST_BINS - 1):
            left_sum += histogram[feature, limit, _SUM]
            left_count += histogram[feature, limit, _COUNT]
            if count - left_count < least_records:
                break
            excess = left_sum - mean * left_count
            balance = left_count * (count - left_count)
            if left_count >= least_records and excess * excess * count > best_gain * balance:
                best_gain, best_feature, best_limit = excess * excess * count / balance, feature, limit
    return best_gain, best_feature, best_limit, mean
