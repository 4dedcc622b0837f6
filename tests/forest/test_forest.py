import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quantile_forest import RandomForestQuantileRegressor
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from hydrodask.forest.bootstrap import draw_rows, tree_seed, weight_limits
from hydrodask.forest.coding import Coding
from hydrodask.forest.estimator import QuantileForest
from hydrodask.forest.grower import Grower, Growth
from hydrodask.forest.library import grow_with_library, library_settings
from hydrodask.forest.predictor import Weights
from hydrodask.forest.tree import each_tree

LEVELS = np.array([0, 1e-4, 0.005, 0.05, 0.31, 0.5, 0.77, 0.95, 0.995, 0.9999, 1])


def sample(rows, features=4, seed=0, missing=0.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, features)).astype(np.float32)
    y = x[:, -1] + np.exp(0.5 * x[:, 0]) * rng.standard_t(2, rows)
    x[rng.random(x.shape) < missing] = np.nan
    return x, y


def leaves_of(tree, x):
    """Walks the documented format with plain NumPy."""
    splits = tree[4 : 4 + 4 * tree[1]].reshape(-1, 4)
    node = np.full(len(x), 0 if len(splits) else -1)
    while (rows := np.flatnonzero(node >= 0)).size:
        word, threshold, left, right = splits[node[rows]].T
        value = x[rows, word // 2]
        above = np.where(np.isnan(value), word % 2 == 1, value > threshold.view(np.float32))
        node[rows] = np.where(above, right, left)
    return node


def grown(x, y, trees, min_leaf, max_features=2, rate=1.0):
    """A forest's weights for new rows, and Meinshausen's from the raw training rows."""
    coding = Coding.fit(x, y)
    rows = coding.encode(x, y)
    grower = Grower(lambda: [rows], len(y), coding, Growth(min_leaf, max_features, rate, seed=3))
    new = np.concatenate([x[:20], x[[y.argmin(), y.argmax()]], 3 * x[-10:]])
    fast, brute = Weights(new, coding.levels), np.zeros((len(new), len(y)))
    for number in range(trees):
        tree, _ = grower.grow(number)
        fast.add(tree)
        drawn = grower.weights(tree_seed(3, number), 0, len(y))
        together = (leaves_of(tree, new)[:, None] == leaves_of(tree, x)) * drawn
        assert (together > 0).sum(axis=1).min() >= min(min_leaf, (drawn > 0).sum())
        brute += together / together.sum(axis=1, keepdims=True) / trees
    return fast, brute, coding


def weighted_quantiles(y, weights, levels):
    order = np.argsort(y)
    cumulative = np.cumsum(weights[:, order], axis=1)
    wanted = np.clip(levels * np.where(levels < 1, 1 - 2e-6, 1 - 1e-12), 1e-12, None)
    return np.array([y[order][np.searchsorted(row, wanted)] for row in cumulative])


@given(
    rows=st.integers(30, 600),
    features=st.sampled_from([1, 3, 14, 15, 31, 40, 70, 300]),
    min_leaf=st.integers(1, 40),
    missing=st.sampled_from([0, 0.2]),
    rate=st.sampled_from([None, 1.0, 0.5]),
    ties=st.booleans(),
)
def test_small_forests_are_exactly_meinshausen(rows, features, min_leaf, missing, rate, ties):
    x, y = sample(rows, features, seed=rows, missing=missing)
    y = np.round(y) if ties else y
    fast, brute, _ = grown(x, y, 3, min_leaf, min(features, 8), rate)
    np.testing.assert_array_equal(fast.quantiles(LEVELS), weighted_quantiles(y, brute, LEVELS))
    np.testing.assert_allclose(fast.mean(), brute @ y, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("min_leaf", [10, 20_000])
def test_large_forests_are_meinshausen_to_the_stated_resolution(min_leaf):
    x, y = sample(100_000)
    fast, brute, coding = grown(x, y, 5, min_leaf)
    ours, exact = fast.quantiles(LEVELS), weighted_quantiles(y, brute, LEVELS)
    np.testing.assert_array_equal(ours.ravel(), coding.levels[coding.codes(exact.ravel())])
    ours, exact = (np.searchsorted(np.sort(y), q) / len(y) for q in (ours, exact))
    assert np.all(np.abs(ours - exact) <= 0.0018 * np.sqrt(exact * (1 - exact)) + 1 / len(y))
    assert coding.levels[[0, -1]].tolist() == [y.min(), y.max()]


def test_splits_are_those_of_an_exact_tree_when_features_fit_the_bins():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 200, (1500, 5)).astype(np.float32)
    y = np.sin(x[:, 0] / 30) + x[:, 1] / 100 + rng.normal(size=1500)
    ours = QuantileForest(1, min_samples_leaf=25, max_features=None, bootstrap=False).fit(x, y)
    exact = DecisionTreeRegressor(min_samples_leaf=25).fit(x, y)
    np.testing.assert_allclose(ours.predict(x, "mean"), exact.predict(x), atol=1e-5)
    np.testing.assert_allclose(ours.feature_importances_, exact.feature_importances_, atol=1e-5)


@pytest.mark.parametrize("engine", ["histogram", "quantile-forest"])
def test_being_missing_is_itself_learnt(engine):
    x, _ = sample(2000, missing=0.3)
    y = np.where(np.isnan(x[:, 1]), 5.0, x[:, 1] > 0)
    forest = QuantileForest(10, max_features=None, engine=engine, random_state=0).fit(x, y)
    assert forest.predict([[0, np.nan, 0, 0], [0, 1, 0, 0], [0, -1, 0, 0]]).tolist() == [5, 1, 0]


def test_missing_values_can_join_the_low_side_in_one_split():
    x, _ = sample(250, features=1, missing=0.3)
    forest = QuantileForest(1, bootstrap=False).fit(x, x[:, 0] > 0)
    assert forest.trees_[1] == 1
    assert forest.predict([[np.nan], [1]]).tolist() == [0, 1]


def test_constant_features_do_not_use_up_draws():
    x = np.zeros((500, 80))
    x[:, 77] = np.arange(500) % 2
    forest = QuantileForest(5, max_features=1, random_state=0).fit(x, x[:, 77])
    assert forest.predict(x[:2], [0, 1]).tolist() == [[0, 0], [1, 1]]


def test_a_very_wide_leaf_stays_small():
    y = (np.arange(400_000) % 4 == 0).astype(float)
    forest = QuantileForest(2, random_state=0).fit(np.zeros((len(y), 1)), y)
    assert forest.trees_.nbytes < 200
    assert forest.predict([[0]], [0.74, 0.76]).tolist() == [[0, 1]]


def test_known_conditional_quantiles_are_recovered():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=(60_000, 2))
    y = 2 * x[:, 0] + (0.2 + x[:, 0]) * rng.normal(size=len(x))
    forest = QuantileForest(30, min_samples_leaf=200, max_features=2, random_state=0).fit(x, y)
    at = np.array([[0.2, 0.5], [0.8, 0.5]])
    truth = 2 * at[:, :1] + (0.2 + at[:, :1]) * np.array([1.2816, -1.2816, 0])
    np.testing.assert_allclose(forest.predict(at, [0.9, 0.1, 0.5]), truth, atol=0.15)


def test_bootstrap_weights_are_poisson_and_ignore_block_borders():
    weights = draw_rows(7, 0, 200_000, weight_limits(0.6))
    assert weights.mean() == pytest.approx(0.6, abs=0.01)
    assert weights.var() == pytest.approx(0.6, abs=0.01)
    np.testing.assert_array_equal(weights[777:], draw_rows(7, 777, 199_223, weight_limits(0.6)))


def test_threads_change_nothing_and_the_first_trees_are_a_forest():
    x, y = sample(3000)
    one, two, few = (
        QuantileForest(trees, random_state=1, n_jobs=jobs).fit(x, y)
        for trees, jobs in [(7, 1), (7, 2), (3, 1)]
    )
    np.testing.assert_array_equal(one.predict(x, LEVELS), two.predict(x, LEVELS))
    np.testing.assert_array_equal(np.concatenate(list(each_tree(one.trees_))[:3]), few.trees_)


@pytest.mark.parametrize("rate", [1.0, 0.5, None])
def test_library_engine_predicts_as_the_library_does(rate):
    x, y = sample(1500)
    new = sample(200, seed=5)[0]
    coding, growth = Coding.fit(x, y), Growth(10, 2, rate, seed=0)
    together, means = Weights(new, coding.levels), []
    for number in range(4):
        tree, _ = grow_with_library(x, y, coding, growth, number)
        library = RandomForestQuantileRegressor(
            max_samples_leaf=None, **library_settings(growth, number, len(y))
        ).fit(x, y)
        alone = Weights(new, coding.levels)
        alone.add(tree)
        together.add(tree)
        means.append(library.predict(new, quantiles="mean"))
        # The library interpolates between the two targets around a level; we take one of them.
        lower, higher = (
            library.predict(new, list(LEVELS), interpolation=side, weighted_quantile=False)
            for side in ("lower", "higher")
        )
        ours = alone.quantiles(LEVELS)
        assert np.all((ours == lower) | (ours == higher))
    np.testing.assert_allclose(together.mean(), np.mean(means, axis=0), atol=1e-4)


def test_shapes_and_bad_arguments():
    x, y = sample(100)
    forest = QuantileForest(2).fit(x, y)
    assert forest.predict(x).shape == (100,)
    assert forest.predict(x, quantiles=[0.5]).shape == (100, 1)
    with pytest.raises(ValueError, match="between 0 and 1"):
        forest.predict(x, quantiles=[5, 95])
    with pytest.raises(ValueError, match="max_features"):
        QuantileForest(max_features=0).fit(x, y)


@parametrize_with_checks([QuantileForest(10, min_samples_leaf=3)])
def test_scikit_learn_conventions(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)
