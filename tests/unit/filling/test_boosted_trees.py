import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.tree import DecisionTreeRegressor

from fluxpipe.filling.boosted_trees import Boosting, fit_boosted_trees


@pytest.mark.parametrize("seed", range(4))
def test_boosting_equals_a_plain_loop_over_exact_trees(seed):
    """With under 64 different values, binning loses nothing."""
    rng = np.random.default_rng(seed)
    features = rng.integers(0, 40, (900, 4)).astype(float)
    target = np.sin(features[:, 0] / 6) * features[:, 1] + rng.normal(0, 2, 900)
    plain = np.full(900, target.mean())
    for _ in range(5):
        tree = DecisionTreeRegressor(max_leaf_nodes=12, min_samples_leaf=15)
        plain += 0.3 * tree.fit(features, target - plain).predict(features)
    trees = fit_boosted_trees(features, target, Boosting(5, 12, 0.3, 15), seed)
    np.testing.assert_allclose(trees.predict(features), plain, atol=1e-9)


def test_samples_of_the_features_predict_new_records_as_well_as_scikit_learn():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(4000, 10))
    target = np.sin(2 * features[:, 0]) + np.abs(features[:, 1]) + rng.normal(0, 0.5, 4000)
    ours = fit_boosted_trees(features[:2000], target[:2000], Boosting(100, 8, 0.1, 20, feature_share=0.5), 0)
    peer = HistGradientBoostingRegressor(max_leaf_nodes=8, max_bins=64).fit(features[:2000], target[:2000])
    errors = [np.std(model.predict(features[2000:]) - target[2000:]) for model in (ours, peer)]
    assert errors[0] < 1.03 * errors[1]


def test_sizes_that_differ_a_hundredfold_are_each_found_within_a_tenth():
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 3, 6000)
    truth = 10.0**kind
    trees = fit_boosted_trees(kind[:, None], rng.exponential(truth), Boosting(40, 8, 0.15, 100, of_sizes=True), 0)
    np.testing.assert_allclose(trees.predict(kind[:, None]), truth, rtol=0.1)


def test_a_missing_feature_is_learned_as_such_and_else_counts_as_the_median():
    values = np.linspace(0, 1, 1000)[:, None]
    boosting = Boosting(30, 16, 0.3, 10)
    complete = fit_boosted_trees(values, values[:, 0], boosting, 0)
    assert complete.predict(np.array([[np.nan]])) == pytest.approx(0.5, abs=0.03)
    with_gaps = np.where(np.arange(1000)[:, None] % 5, values, np.nan)
    learned = fit_boosted_trees(with_gaps, np.nan_to_num(with_gaps[:, 0], nan=7), boosting, 0)
    assert learned.predict(np.array([[np.nan], [0.5]])) == pytest.approx([7, 0.5], abs=0.03)


@pytest.mark.parametrize("features", [np.full((50, 2), np.nan), np.ones((50, 1)), np.ones((50, 0)), np.eye(3)])
def test_where_nothing_can_be_split_the_mean_is_predicted(features):
    target = np.arange(len(features), dtype=float)
    trees = fit_boosted_trees(features, target, Boosting(3, 4, 0.5, 5), 0)
    np.testing.assert_allclose(trees.predict(features), target.mean())
