"""A random forest of fully grown regression trees, which gives a quantile of their answers.

The trees are those of scikit-learn's `RandomForestRegressor`, which takes longer to import than these take to grow.
No tree is stored: the cases to predict go down each tree while it grows.
"""

import numpy as np

from fluxpipe.compiled import cached_kernel, inlined_kernel, quick_to_load
from fluxpipe.threads import map_side_by_side
from fluxpipe.timegrid import Floats


def forest_quantile(
    features: Floats, target: Floats, cases: Floats, quantile: float, trees: int, tried_features: int, seed: int
) -> Floats:
    """Grow a random forest, and return a quantile of its trees' answers for each case.

    Each tree learns from a bootstrap sample of the records. At each node it tries a few features at random, and takes
    the split that leaves the least sum of squares. It grows until each leaf holds one record, so the answers of the
    trees are the sample of a quantile regression forest.

    Parameters
    ----------
    features : numpy.ndarray
        The predictors in any units, with a row for each record. None may be missing.
    target : numpy.ndarray
        The value to learn at each record, in any unit.
    cases : numpy.ndarray
        The predictors of the cases to predict, with the columns of `features`.
    quantile : float
        The quantile (0 to 1).
    trees, tried_features : int
        The number of trees, and that of the features that are tried at each node.
    seed : int
        The seed of the random draws.

    Returns
    -------
    numpy.ndarray
        The quantile for each case, in the target's unit.

    References
    ----------
    Breiman, L. (2001). Random forests. Machine Learning 45, 5-32.
    """
    by_feature = np.array(features.T, float, order="C")
    cases_by_feature = np.array(cases.T, float, order="C")
    in_order = np.argsort(by_feature, axis=1, kind="stable").astype(np.uint32)
    feature_count, record_count = by_feature.shape

    def answers_of_tree(rng: np.random.Generator) -> Floats:
        weights = np.bincount(rng.integers(record_count, size=record_count), minlength=record_count).astype(float)
        drawn = np.compress((weights > 0).take(in_order.ravel()), in_order).reshape(feature_count, -1)
        answers = np.empty(len(cases))
        _grow(
            by_feature,
            weights,
            weights * target,
            drawn,
            cases_by_feature,
            np.arange(len(cases), dtype=np.uint32),
            rng.random(drawn.size),
            tried_features,
            np.arange(feature_count),
            np.empty((record_count + 1, 4), np.int64),
            np.empty(max(record_count, len(cases)), np.uint32),
            answers,
        )
        return answers

    answers = np.column_stack(map_side_by_side(answers_of_tree, np.random.default_rng(seed).spawn(trees)))
    answers.sort()  # This is several times as fast as NumPy's quantile.
    position = quantile * (trees - 1)
    below, above = answers[:, int(np.floor(position))], answers[:, int(np.ceil(position))]
    return below + (position % 1) * (above - below)


@quick_to_load
@cached_kernel
def _grow(
    features: Floats,
    weights: Floats,
    weighted_target: Floats,
    records: np.ndarray,
    cases: Floats,
    case_numbers: np.ndarray,
    chances: Floats,
    tried_features: int,
    feature_order: np.ndarray,
    waiting: np.ndarray,
    scratch: np.ndarray,
    answers: Floats,
) -> None:
    """Grow one tree, and write its answer for each case.

    `records` lists the drawn records in the order of each feature. A node is a range of its columns and a range of
    `case_numbers`, and a split moves the lower side to the front of both. `waiting` holds the nodes still to split.
    """
    feature_count = len(features)
    first, end, first_case, end_case = 0, records.shape[1], 0, len(case_numbers)
    waiting_count = chances_used = 0
    while True:
        weight = total = 0.0
        for place in range(first, end):
            weight += weights[records[0, place]]
            total += weighted_target[records[0, place]]

        best_score, best_feature, best_place = -1.0, -1, 0
        for tried in range(feature_count):
            # If none of the tried features varies within the node, further ones are tried.
            if end - first == 1 or (tried >= tried_features and best_feature >= 0):
                break
            chosen = tried + int(chances[chances_used] * (feature_count - tried))
            chances_used += 1
            feature = feature_order[chosen]
            feature_order[chosen] = feature_order[tried]
            feature_order[tried] = feature
            lower_weight = lower_total = 0.0
            for place in range(first, end - 1):
                record = records[feature, place]
                lower_weight += weights[record]
                lower_total += weighted_target[record]
                # The score is the sum of squares that the split explains, times the weight of the node.
                contrast = lower_total * weight - total * lower_weight
                score = contrast * contrast / (lower_weight * (weight - lower_weight))
                if score > best_score and features[feature, record] < features[feature, records[feature, place + 1]]:
                    best_score, best_feature, best_place = score, feature, place

        if best_feature < 0:
            for place in range(first_case, end_case):
                answers[case_numbers[place]] = total / weight
            if waiting_count == 0:
                return
            waiting_count -= 1
            first, end = waiting[waiting_count, 0], waiting[waiting_count, 1]
            first_case, end_case = waiting[waiting_count, 2], waiting[waiting_count, 3]
            continue

        values = features[best_feature]
        last_lower = values[records[best_feature, best_place]]
        threshold = (last_lower + values[records[best_feature, best_place + 1]]) / 2
        # Two single records are split no further, so they are needed only in the first list.
        for feature in range(feature_count if end - first > 2 else 1):
            if feature != best_feature:
                _move_lower_to_front(records[feature], first, end, values, last_lower, scratch)
        split_case = _move_lower_to_front(case_numbers, first_case, end_case, cases[best_feature], threshold, scratch)
        waiting[waiting_count, 0], waiting[waiting_count, 1] = best_place + 1, end
        waiting[waiting_count, 2], waiting[waiting_count, 3] = split_case, end_case
        waiting_count += 1
        end, end_case = best_place + 1, split_case


@inlined_kernel
def _move_lower_to_front(
    numbers: np.ndarray, first: int, end: int, values: Floats, threshold: float, scratch: np.ndarray
) -> int:
    """Put first the numbers whose value is at most the threshold, keep the order, and return where the rest starts."""
    lower = np.uint64(first)  # With unsigned positions, numba does not check for negative ones.
    for place in range(np.uint64(first), np.uint64(end)):
        # Writing to both sides is faster than a branch that cannot be predicted.
        number = numbers[place]
        numbers[lower] = number
        scratch[place - lower] = number
        lower += np.uint64(values[number] <= threshold)
    for place in range(lower, np.uint64(end)):
        numbers[place] = scratch[place - lower]
    return int(np.int64(lower))
