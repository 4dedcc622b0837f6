"""Meinshausen's weights, summed by target code, and the quantiles they give.

A tree gives each training row in the leaf reached its bootstrap weight over the leaf's total.
The quantile at level τ is the smallest target whose summed weight reaches τ of the whole.
"""

import numpy as np

from hydrodask.compiled import inline, kernel
from hydrodask.forest.intrinsics import prefetch
from hydrodask.forest.tree import (
    HEADER,
    MAX_WEIGHT,
    WEIGHT_BITS,
    each_tree,
    entry_table,
    leaf_table,
)

U = np.uint64
# Rows sent down a tree together, rows whose leaves are noted before any is read, and trees
# noted at a time: sized for the first- and second-level caches.
_WAVE, _TILE, _GROUP = 256, 4096, 32
# Single-precision sums may fall just short of a level that exact ones would meet.
_SLACK = 1 - 2e-6


class Weights:
    """The predictive distribution of each row, to which trees are added a few at a time."""

    def __init__(self, features: np.ndarray, levels: np.ndarray) -> None:
        self._features = np.ascontiguousarray(features, np.float32)
        self._levels = levels
        self._sums = np.zeros((len(features), len(levels)), np.float32)

    def add(self, forest: np.ndarray, first: int = 0, stop: int | None = None) -> None:
        """Add the trees of `forest` from `first` up to `stop`."""
        starts = np.cumsum([0, *map(len, each_tree(forest))])[:-1][first:stop]
        for group in range(0, len(starts), _GROUP):
            _add_trees(forest, starts[group : group + _GROUP], self._features, self._sums)

    def quantiles(self, probabilities: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """By (row, probability). The probabilities must be in rising order."""
        sums = self._sums[rows]
        codes = np.empty((len(sums), len(probabilities)), np.uint16)
        _quantile_codes(sums, np.asarray(probabilities, np.float64), codes)
        return self._levels[codes]

    def mean(self) -> np.ndarray:
        return (self._sums * self._levels).sum(axis=1) / self._sums.sum(axis=1, dtype=np.float64)


@inline
def _descend(
    forest: np.ndarray,
    start: int,
    values: np.ndarray,
    width: int,
    first: int,
    count: int,
    active: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Take `count` rows down one level at a time, so that their cache misses overlap."""
    thresholds = forest.view(np.float32)
    for row in range(count):
        active[row] = row
        nodes[row] = 0 if forest[start + 1] else -1
    waiting = count if forest[start + 1] else 0
    while waiting:
        kept = 0
        for index in range(waiting):
            row = active[U(index)]
            at = start + HEADER + 4 * np.int64(nodes[row])
            word = np.int64(forest[U(at)])
            value = values[U((first + row) * width + (word >> 1))]
            right = np.int64(value > thresholds[U(at + 1)]) | (np.int64(value != value) & word)
            child = forest[U(at + 2 + right)]
            nodes[row] = child
            active[U(kept)] = row
            kept += child >= 0
        waiting = kept


@kernel
def _add_trees(
    forest: np.ndarray, starts: np.ndarray, features: np.ndarray, sums: np.ndarray
) -> None:
    rows, width = features.shape
    values, entries = features.ravel(), forest.view(np.uint16)
    active, nodes = np.empty(_WAVE, np.uint32), np.empty(_WAVE, np.int32)
    # For each row and tree: its leaf's first entry, number of entries and total weight.
    reached = np.zeros((len(starts), min(rows, _TILE) + 1, 3), np.int32)
    bases = np.empty(len(starts), np.int64)
    for tile in range(0, rows, _TILE):
        height = min(_TILE, rows - tile)
        for tree in range(len(starts)):
            start = starts[tree]
            leaves, bases[tree] = leaf_table(forest, start), entry_table(forest, start)
            for wave in range(0, height, _WAVE):
                count = min(_WAVE, height - wave)
                _descend(forest, start, values, width, tile + wave, count, active, nodes)
                for index in range(count):
                    at, row = leaves + 2 * (-1 - np.int64(nodes[index])), U(wave + index)
                    reached[tree, row, 0] = forest[U(at)]
                    reached[tree, row, 1] = forest[U(at + 2)] - forest[U(at)]
                    reached[tree, row, 2] = forest[U(at + 1)]
        for index in range(height):
            row = U(tile + index)
            for tree in range(len(starts)):
                prefetch(entries, bases[tree] + reached[tree, index + 1, 0])
                first = bases[tree] + reached[tree, index, 0]
                end, total = first + reached[tree, index, 1], reached[tree, index, 2]
                share = np.float32(1) / np.float32(abs(total))
                if total > 0:
                    for at in range(first, end):
                        entry = entries[U(at)]
                        sums[row, U(entry >> WEIGHT_BITS)] += share * np.float32(entry & MAX_WEIGHT)
                else:
                    for at in range(first, end, 3):
                        weight = entries[at + 1] | (np.int64(entries[at + 2]) << 16)
                        sums[row, entries[at]] += share * np.float32(weight)


@kernel
def _quantile_codes(sums: np.ndarray, probabilities: np.ndarray, codes: np.ndarray) -> None:
    levels = sums.shape[1]
    running = np.empty(levels, np.float64)
    size = 1
    while size < levels:
        size *= 2
    wanted = np.empty(len(probabilities), np.float64)
    found = np.empty(len(probabilities), np.int64)
    for row in range(len(sums)):
        total = 0.0
        for level in range(levels):
            total += sums[row, level]
            running[level] = total
        for index in range(len(probabilities)):
            probability = probabilities[index]
            wanted[index] = max(total * probability * (_SLACK if probability < 1 else 1), 1e-300)
            found[index] = 0
        # All the bisections advance together, without a branch to mispredict.
        step = size >> 1
        while step:
            for index in range(len(probabilities)):
                probe = min(found[index] + step, levels) - 1
                found[index] += step * (running[U(probe)] < wanted[index])
            step >>= 1
        for index in range(len(probabilities)):
            codes[row, index] = found[index]
