"""Trees grown by the quantile-forest library (Johnson 2024), in our saved form."""

from typing import Any

import numpy as np

from hydrodask.forest.bootstrap import tree_seed
from hydrodask.forest.coding import Coding
from hydrodask.forest.grower import Growth
from hydrodask.forest.tree import MAX_WEIGHT, WEIGHT_BITS, assemble


def library_bytes(rows: int, features: int) -> int:
    """The memory the library needs to grow one tree, with one copy of the features."""
    return rows * (4 * features + 200)


def library_settings(growth: Growth, number: int, rows: int) -> dict[str, Any]:
    """The arguments under which the library grows tree `number` as a forest of one."""
    draws = None if growth.rate in (None, 1.0) else max(1, round((growth.rate or 0) * rows))
    return {
        "n_estimators": 1,
        "min_samples_leaf": growth.min_leaf,
        "max_features": growth.max_features,
        "bootstrap": growth.rate is not None,
        "max_samples": draws,
        "random_state": tree_seed(growth.seed, number) % 2**32,
    }


def grow_with_library(
    features: np.ndarray, target: np.ndarray, coding: Coding, growth: Growth, number: int
) -> tuple[np.ndarray, np.ndarray]:
    """Tree `number` of the forest, and the share of the squared error each feature removed."""
    from quantile_forest import RandomForestQuantileRegressor

    features = _missing_as_largest(features)
    # The library keeps one target a leaf, as its table of them all is padded to the widest leaf.
    # The leaves are filled again below, from the rows that the tree drew.
    forest = RandomForestQuantileRegressor(**library_settings(growth, number, len(target)))
    forest.fit(features, target)
    tree = forest.estimators_[0].tree_
    is_leaf = tree.children_left < 0
    position = np.where(is_leaf, -np.cumsum(is_leaf), np.cumsum(~is_leaf) - 1)

    exact = tree.threshold[~is_leaf]
    threshold = exact.astype(np.float32)
    threshold = np.where(threshold > exact, np.nextafter(threshold, -np.inf), threshold)
    splits = np.column_stack(
        [
            2 * tree.feature[~is_leaf] + 1,
            threshold.view(np.int32),
            position[tree.children_left[~is_leaf]],
            position[tree.children_right[~is_leaf]],
        ]
    ).astype(np.int32)

    weights = np.bincount(forest.estimators_samples_[0], minlength=len(target))
    drawn = np.flatnonzero(weights)
    leaf = -1 - position[forest.apply(features)[drawn, 0]]
    drawn = drawn[np.argsort(leaf, kind="stable")]
    entries = (coding.codes(target[drawn]) << WEIGHT_BITS) | weights[drawn].clip(max=MAX_WEIGHT)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(leaf, minlength=is_leaf.sum()))])
    return assemble(splits, bounds, entries.astype(np.uint16)), forest.feature_importances_


def _missing_as_largest(features: np.ndarray) -> np.ndarray:
    """The library refuses NaN, so a missing value is placed above its feature's range."""
    if not np.isnan(features.sum()):
        return features
    above = 2 * np.abs(np.nan_to_num(features)).max(axis=0) + 1
    return np.where(np.isnan(features), above, features)
