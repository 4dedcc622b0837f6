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

Array = np.ndarray
U = np.uint64
# Rows sent down a tree together, rows whose leaves are noted before any is read, and trees
# noted at a time: sized for the first- and second-level caches.
_WAVE, _TILE, _GROUP = 128, 4096, 32
# Single-precision sums may fall just short of a level that exact ones would meet.
_SLACK = 1 - 2e-6


class Weights:
    """The predictive distribution of each row, to which trees are added a few at a time."""

    def __init__(self, features: Array, levels: Array) -> None:
        self._features = np.ascontiguousarray(features, np.float32)
        self._levels = levels
        self._sums = np.zeros((len(features), len(levels)), np.float32)

    def add(self, forest: Array, first: int = 0, stop: int | None = None) -> None:
        """Add the trees of `forest` from `first` up to `stop`."""
        starts = np.cumsum([0, *map(len, each_tree(forest))])[:-1][first:stop]
        for group in range(0, len(starts), _GROUP):
            _add_trees(forest, starts[group : group + _GROUP], self._features, self._sums)

    def quantiles(self, probabilities: Array, rows: slice = slice(None)) -> Array:
        """By (row, probability). The probabilities must be in rising order."""
        sums = self._sums[rows]
        codes = np.empty((len(sums), len(probabilities)), np.uint16)
        _quantile_codes(sums, np.asarray(probabilities, np.float64), codes)
        return self._levels[codes]

    def mean(self) -> Array:
        return (self._sums * self._levels).sum(axis=1) / self._sums.sum(axis=1, dtype=np.float64)


@inline
def _descend(
    forest: Array, start: int, values: Array, width: int, first: int, count: int, wave: Array
) -> None:
    """Take `count` rows down a level at a time, so that their cache misses overlap.

    `wave` holds each travelling row's node, then its number, then every row's final node.
    """
    splits = forest[start + HEADER :]
    thresholds, values = splits.view(np.float32), values[first * width :]
    for row in range(count):
        wave[0, row], wave[1, row], wave[2, row] = 0, row, -1
    waiting = count if forest[start + 1] else 0
    while waiting:
        kept = 0
        for index in range(waiting):
            at, row = 4 * np.int64(wave[0, index]), np.int64(wave[1, index])
            word = np.int64(splits[U(at)])
            value = values[U(row * width + (word >> 1))]
            right = np.int64(value > thresholds[U(at + 1)])
            if value != value:
                right = word & 1
            child = splits[U(at + 2 + right)]
            wave[0, U(kept)], wave[1, U(kept)], wave[2, U(row)] = child, row, child
            kept += child >= 0
        waiting = kept


@inline
def _add_leaf(entries: Array, first: int, end: int, total: int, sums: Array, row: int) -> None:
    share = np.float32(1) / np.float32(abs(total))
    if total > 0:
        for at in range(first, end):
            entry = entries[U(at)]
            sums[U(row + (entry >> WEIGHT_BITS))] += share * np.float32(entry & MAX_WEIGHT)
    else:
        for at in range(first, end, 3):
            weight = entries[at + 1] | (np.int64(entries[at + 2]) << 16)
            sums[row + entries[at]] += share * np.float32(weight)


@kernel
def _add_trees(forest: Array, starts: Array, features: Array, sums: Array) -> None:
    rows, width = features.shape
    values, entries, flat_sums = features.ravel(), forest.view(np.uint16), sums.ravel()
    wave = np.empty((3, _WAVE), np.int32)
    # For each tree and row: its leaf's first entry, its end and its total weight.
    reached = np.zeros((len(starts), min(rows, _TILE) + 7, 3), np.int32)
    bases = np.empty(len(starts), np.int64)
    lines = sums.shape[1] // 16 // len(starts)
    for tile in range(0, rows, _TILE):
        height = min(_TILE, rows - tile)
        for tree in range(len(starts)):
            start = starts[tree]
            leaves, bases[tree] = leaf_table(forest, start), entry_table(forest, start)
            for first in range(0, height, _WAVE):
                count = min(_WAVE, height - first)
                _descend(forest, start, values, width, tile + first, count, wave)
                for index in range(count):
                    at, row = leaves + 2 * (-1 - np.int64(wave[2, index])), U(first + index)
                    reached[tree, row, 0] = forest[U(at)]
                    reached[tree, row, 1] = forest[U(at + 2)]
                    reached[tree, row, 2] = forest[U(at + 1)]
        for index in range(height):
            row = (tile + index) * sums.shape[1]
            for tree in range(len(starts)):
                # The next row's sums are fetched in order, a slice with each tree, which is
                # faster than missing the cache on them at random.
                for line in range(tree * lines, (tree + 1) * lines):
                    prefetch(flat_sums, row + sums.shape[1] + 16 * line)
                base = bases[tree]
                prefetch(entries, base + reached[tree, index + 1, 0])
                prefetch(entries, base + reached[tree, index + 1, 1])
                first, end = base + reached[tree, index, 0], base + reached[tree, index, 1]
                _add_leaf(entries, first, end, reached[tree, index, 2], flat_sums, row)


@kernel
def _quantile_codes(sums: Array, probabilities: Array, codes: Array) -> None:
    levels = sums.shape[1]
    running = np.empty(levels)
    for row in range(len(sums)):
        total = 0.0
        for level in range(levels):
            total += sums[row, level]
            running[level] = total
        code = 0
        for index, probability in enumerate(probabilities):
            wanted = max(total * probability * (_SLACK if probability < 1 else 1), 1e-300)
            while running[U(min(code + 7, levels - 1))] < wanted:
                code += 8
            for step in (4, 2, 1):
                code += step * (running[U(min(code + step, levels) - 1)] < wanted)
            codes[row, index] = code
