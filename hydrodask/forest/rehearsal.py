"""Grow and use one tiny tree, so that the forest's kernels are compiled into their cache."""

import numpy as np

from hydrodask.forest.coding import Coding
from hydrodask.forest.grower import Grower, Growth
from hydrodask.forest.predictor import Weights


def rehearse() -> None:
    features = np.random.default_rng(0).random((64, 2), np.float32)
    coding = Coding.fit(features, target := features.sum(axis=1))
    rows = coding.encode(features, target)
    tree, _ = Grower(lambda: [rows], len(rows), coding, Growth(2, 1, 1.0, 0)).grow(0)
    weights = Weights(features, coding.levels.astype(np.float32))
    weights.add(tree)
    weights.quantiles(np.array([0.5]))


if __name__ == "__main__":
    rehearse()
