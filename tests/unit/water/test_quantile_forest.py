import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from fluxpipe.water.quantile_forest import forest_quantile


def noisy_surface(records, seed):
    rng = np.random.default_rng(seed)
    features = rng.random((records, 4)).astype(np.float32)
    features[:, 3] = features[:, 3].round(1)
    return features, np.sin(6 * features[:, 0]) + 2 * features[:, 1] * features[:, 3] + rng.normal(0, 0.3, records)


def test_a_tree_is_scikit_learn_s_on_the_same_bootstrap_sample():
    features, target = noisy_surface(300, seed=0)
    features = features[:, :1].round(2)  # With one feature, no tie between features is left to chance.
    cases = np.random.default_rng(1).random((500, 1)).astype(np.float32)
    drawn = np.random.default_rng(5).spawn(1)[0].integers(300, size=300)
    expected = DecisionTreeRegressor().fit(features[drawn], target[drawn]).predict(cases)
    np.testing.assert_allclose(forest_quantile(features, target, cases, 0.5, 1, 1, seed=5), expected)


def test_the_quantile_differs_from_scikit_learn_s_no_more_than_two_of_its_seeds_do():
    features, target = noisy_surface(400, seed=0)
    cases, _ = noisy_surface(400, seed=1)
    references = []
    for seed in (0, 1):
        forest = RandomForestRegressor(100, max_features=2, random_state=seed).fit(features, target)
        references.append(np.quantile([tree.predict(cases) for tree in forest.estimators_], 0.75, axis=0))
    difference = forest_quantile(features, target, cases, 0.75, 100, 2, seed=0) - references[0]
    assert abs(difference.mean()) < 0.015
    assert difference.std() < 1.2 * (references[1] - references[0]).std()


def test_records_that_no_feature_tells_apart_share_a_leaf():
    answers = forest_quantile(np.ones((200, 3)), np.arange(200) % 2, np.zeros((2, 3)), 0.5, 20, 1, seed=0)
    np.testing.assert_allclose(answers, 0.5, atol=0.05)


def test_the_digits_do_not_depend_on_the_threads(monkeypatch):
    features, target = noisy_surface(200, seed=0)
    answers = []
    for threads in ("1", "3"):
        monkeypatch.setenv("FLUXPIPE_THREADS", threads)
        answers.append(forest_quantile(features, target, features, 0.75, 20, 2, seed=0))
    np.testing.assert_array_equal(*answers)
