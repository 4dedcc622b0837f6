"""Turning training rows into bytes: a bin for each feature and a code for the target."""

from dataclasses import dataclass

import numpy as np

from hydrodask.compiled import kernel

MISSING_BIN = 255
MAX_LEVELS = 2048
# Of the target's levels, these are spread evenly by value and the rest by rank.
_LEVELS_BY_VALUE = 256
CODE_BYTES = 2
# Rows that are enough to place bins; more only cost time.
SAMPLE_ROWS = 250_000


@dataclass(frozen=True)
class Coding:
    """`edges[f, b]` is the largest value of feature f in bin b; `levels[c]` the value of code c."""

    edges: np.ndarray
    levels: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, target: np.ndarray) -> "Coding":
        """The two may be different samples; `target` should include the extremes."""
        stride = -(-len(features) // SAMPLE_ROWS)
        if stride > 1:
            # A random choice: a fixed stride could fall in step with a cycle in the data.
            chosen = np.random.default_rng(0).integers(0, len(features), SAMPLE_ROWS)
            features = features[chosen]
        edges = np.stack([_edges(column) for column in features.T])
        return cls(edges, _levels(target))

    def codes(self, target: np.ndarray) -> np.ndarray:
        """The nearest level of each target."""
        midpoints = self.levels[:-1] / 2 + self.levels[1:] / 2
        return np.searchsorted(midpoints, target).astype("<u2")

    def encode(self, features: np.ndarray, target: np.ndarray) -> np.ndarray:
        """A row of bytes for each training row: its bins, then its code."""
        rows = np.empty((len(target), len(self.edges) + CODE_BYTES), np.uint8)
        _bin(np.ascontiguousarray(features, np.float32), self.edges, rows)
        rows[:, -CODE_BYTES:] = self.codes(target).view(np.uint8).reshape(-1, CODE_BYTES)
        return rows


def _edges(column: np.ndarray) -> np.ndarray:
    values = np.sort(column[~np.isnan(column)].astype(np.float32))
    distinct, first = np.unique(values, return_index=True)
    if len(distinct) <= MISSING_BIN:
        cuts = np.arange(1, len(distinct))
    else:
        ranks = np.linspace(0, len(values), MISSING_BIN + 1)[1:-1]
        cuts = np.unique(np.searchsorted(first, ranks).clip(1, len(distinct) - 1))
    below, above = distinct[cuts - 1], distinct[cuts]
    middle = below / 2 + above / 2
    edges = np.full(MISSING_BIN + 1, np.inf, np.float32)
    # Between neighbouring floats the midpoint can round up to the value it should exclude.
    edges[: len(cuts)] = np.where(middle < above, middle, below)
    return edges


def _levels(target: np.ndarray) -> np.ndarray:
    """Training values that stand for all the others, closer in rank towards both tails."""
    values = np.sort(np.asarray(target, np.float64))
    distinct = np.unique(values)
    if len(distinct) <= MAX_LEVELS:
        return distinct
    angles = np.linspace(0, np.pi / 2, MAX_LEVELS - _LEVELS_BY_VALUE)
    by_rank = np.rint(np.sin(angles) ** 2 * (len(values) - 1)).astype(np.int64)
    by_value = np.searchsorted(values, np.linspace(values[0], values[-1], _LEVELS_BY_VALUE))
    return np.unique(values[np.concatenate([by_rank, by_value])])


@kernel
def _bin(features: np.ndarray, edges: np.ndarray, rows: np.ndarray) -> None:
    for row in range(features.shape[0]):
        for feature in range(features.shape[1]):
            value = features[row, feature]
            if row and value == features[row - 1, feature]:  # as a catchment's descriptors do
                rows[row, feature] = rows[row - 1, feature]
                continue
            below = 0
            for step in (128, 64, 32, 16, 8, 4, 2, 1):
                below += step * (edges[feature, np.uint64(below + step - 1)] < value)
            rows[row, feature] = MISSING_BIN if np.isnan(value) else below
