"""Gradient-boosted regression trees on binned features (Friedman 2001).

Each tree is fitted to what the trees before it leave unexplained, and adds a small part of its result.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluxpipe.filling import tree_kernels
from fluxpipe.filling.standardisation import Singles
from fluxpipe.filling.tree_kernels import MOST_BINS, NO_LEAF, Bins
from fluxpipe.timegrid import Floats, Mask, Positions

_MOST_RECORDS_FOR_EDGES = 4000


class Boosting(NamedTuple):
    """How the trees are grown.

    Attributes
    ----------
    trees, leaves : int
        The number of trees, and the most leaves of each (under 255).
    learning_rate : float
        The share of each tree's result that is added.
    least_records : int
        The fewest records in a leaf.
    feature_share : float
        Each tree sees a random sample of this share of the features.
    of_sizes : bool
        If True, the target is positive, and its scatter grows with its mean. The trees then add up to the logarithm of
        that mean, and lower the gamma deviance in place of the sum of squares.
    """

    trees: int
    leaves: int
    learning_rate: float
    least_records: int
    feature_share: float = 1.0
    of_sizes: bool = False


class _Binning(NamedTuple):
    """For each feature, its median and the edges of its bins, and whether a flag says where it is missing."""

    medians: Singles
    edges: Singles
    flagged: Mask

    def apply(self, features: NDArray[np.floating]) -> Bins:
        """Return a row of bins for each feature and flag. A missing value counts as the median."""
        values = np.array(features.T, np.float32, order="C")
        missing = np.isnan(values)
        np.copyto(values, self.medians[:, None], where=missing)
        bins = np.zeros(values.shape, np.uint8)
        tree_kernels.count_edges_below(values, self.edges, bins)
        return np.concatenate((bins, missing[self.flagged]))


@dataclass(frozen=True)
class BoostedTrees:
    """The result of `fit_boosted_trees`."""

    binning: _Binning
    start: float
    splits: Positions
    leaf_values: Floats
    of_sizes: bool

    def predict(self, features: NDArray[np.floating]) -> Floats:
        """Return the expected target, in its unit.

        Parameters
        ----------
        features : numpy.ndarray
            A row for each record, with the columns of the fit. NaN is missing.

        Returns
        -------
        numpy.ndarray
            A prediction for each record.
        """
        total = np.full(len(features), self.start)
        leaves = np.empty(len(features), np.uint8)
        tree_kernels.add_trees(self.binning.apply(features), self.splits, self.leaf_values, leaves, total)
        return np.exp(total) if self.of_sizes else total


def fit_boosted_trees(features: NDArray[np.floating], target: Floats, boosting: Boosting, seed: int) -> BoostedTrees:
    """Fit boosted trees, with each feature cut into up to 64 bins of about equal numbers of records.

    With F for the sum of the trees so far and r for the learning rate, a leaf of the next tree adds::

        r · mean(target - F)                   by least squares
        r · ln(mean(target / exp(F)))          for sizes

    Parameters
    ----------
    features : numpy.ndarray
        A row for each record, and a column for each feature, in any units. NaN is missing.
    target : numpy.ndarray
        The value to learn at each record, in any unit. None may be missing.
    boosting : Boosting
        How the trees are grown.
    seed : int
        The seed of the samples of features.

    Returns
    -------
    BoostedTrees
        The fitted trees.

    References
    ----------
    Friedman, J. H. (2001). Greedy function approximation: a gradient boosting machine. Annals of Statistics, 29(5).
    """
    rng = np.random.default_rng(seed)
    # Neighbours in time fall into the same bin, and the processor would have to add them one after another.
    shuffled = rng.permutation(len(target))
    features, target = features[shuffled], np.asarray(target, float)[shuffled]
    binning = _fit_binning(features)
    bins = binning.apply(features)
    by_record = np.ascontiguousarray(bins.T)
    feature_count = int(np.ceil(boosting.feature_share * len(bins)))

    start = float(np.log(target.mean()) if boosting.of_sizes else target.mean())
    total = np.full(len(target), start)
    tree_count = boosting.trees if feature_count else 0
    splits = np.zeros((tree_count, boosting.leaves - 1, 3), np.int64)
    splits[:, :, tree_kernels.LEAF] = NO_LEAF
    leaf_values = np.zeros((tree_count, boosting.leaves))
    histograms = np.empty((boosting.leaves, feature_count, MOST_BINS, 2))
    leaves = np.empty(len(target), np.uint8)
    for tree in range(tree_count):
        chosen = np.sort(rng.permutation(len(bins))[:feature_count]).astype(np.uint32)
        rows = np.arange(len(target), dtype=np.uint32)
        unexplained = target * np.exp(-total) if boosting.of_sizes else target - total
        means = np.ones(boosting.leaves)
        tree_kernels.grow_tree(
            by_record, chosen, unexplained, boosting.least_records, rows, histograms, splits[tree], means
        )
        leaf_values[tree] = boosting.learning_rate * (np.log(means) if boosting.of_sizes else means)
        tree_kernels.add_trees(bins, splits[tree : tree + 1], leaf_values[tree : tree + 1], leaves, total)
    return BoostedTrees(binning, start, splits, leaf_values, boosting.of_sizes)


def _fit_binning(shuffled: NDArray[np.floating]) -> _Binning:
    """Put the edges at quantiles. Those of a feature that is mostly one value, as rain is, go to its other values."""
    medians = np.zeros(shuffled.shape[1], np.float32)
    edges = np.full((shuffled.shape[1], MOST_BINS - 1), np.inf, np.float32)
    for feature, values in enumerate(shuffled[:_MOST_RECORDS_FOR_EDGES].T.astype(np.float32)):
        ordered = np.sort(values[~np.isnan(values)])
        if len(ordered):
            medians[feature] = ordered[len(ordered) // 2]
            distinct = np.unique(ordered)
            edges[feature] = distinct[np.arange(1, MOST_BINS) * len(distinct) // MOST_BINS]
    return _Binning(medians, edges, np.isnan(shuffled).any(axis=0))
