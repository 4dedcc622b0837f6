"""Meinshausen's weights, summed by target code, and the quantiles they give.

A tree gives each training row in the leaf reached its bootstrap weight over the leaf's total.
The quantile at level τ is the smallest target whose summed weight reaches τ of the whole.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from hydrodask.compiled import inline, kernel
from hydrodask.forest.coding import MAX_LEVELS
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
# Rows sent down a tree together (a power of two), and trees whose leaves are noted before any is
# read: sized for the second-level cache.
_TILE, _GROUP = 4096, 32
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
        self.add_each(list(each_tree(forest))[first:stop])

    def add_each(self, trees: Sequence[Array]) -> None:
        """Add trees that may lie in several arrays. A pass over the sums serves many of them."""
        for group in range(0, len(trees), _GROUP):
            _add_trees(*_as_one_array(trees[group : group + _GROUP]), self._features, self._sums)

    def quantiles(self, probabilities: Array, rows: slice = slice(None)) -> Array:
        """By (row, probability). The probabilities must be in rising order."""
        sums = self._sums[rows]
        codes = np.empty((len(sums), len(probabilities)), np.uint16)
        _quantile_codes(sums, np.asarray(probabilities, np.float64), codes)
        return self._levels[codes]

    def mean(self) -> Array:
        return (self._sums * self._levels).sum(axis=1) / self._sums.sum(axis=1, dtype=np.float64)


def _as_one_array(trees: Sequence[Array]) -> tuple[Array, Array]:
    """Return a view from the first tree in memory to the end of the last, and where each starts.

    What lies between the trees must never be read. The view spares copying them in every task.
    """
    addresses = np.array([tree.ctypes.data for tree in trees], np.int64)
    lowest, highest = trees[int(addresses.argmin())], trees[int(addresses.argmax())]
    starts = (addresses - addresses.min()) // lowest.itemsize
    return as_strided(lowest, (int(starts.max()) + len(highest),)), starts


@kernel
def _descend(
    forest: Array, start: int, columns: Array, count: int, order: Array, queue: Array, out: Array
) -> None:
    """Note in `out` the leaf that each of `count` rows reaches: its first entry, end and weight.

    The rows at a split are a run of `order`, and are parted into its other half. Splits are taken
    breadth first, so each can be fetched long before it is read.
    """
    splits = forest[start + HEADER :]
    thresholds, leaves = splits.view(np.float32), forest[leaf_table(forest, start) :]
    for row in range(count):
        order[row] = row
    # A ring of (node, first, end). A row is in one run at a time, so it cannot overflow.
    ring = _TILE * 2 - 1
    queue[0, 0], queue[0, 1], queue[0, 2] = 0 if forest[start + 1] else -1, 0, count
    head, tail = 0, 1
    while head < tail:
        slot = U(head & ring)
        node, first, end = (
            np.int64(queue[slot, 0]),
            np.int64(queue[slot, 1]),
            np.int64(queue[slot, 2]),
        )
        head += 1
        if node < 0:
            at = U(2 * (-1 - node))
            leaf = leaves[at], leaves[at + U(2)], leaves[at + U(1)]
            for index in range(first, end):
                row = order[U(index)]
                out[row, 0], out[row, 1], out[row, 2] = leaf
            continue
        word, threshold = np.int64(splits[U(4 * node)]), thresholds[U(4 * node + 1)]
        column = U(word >> 1)
        low = first ^ _TILE
        left, right = low, low + end - first - 1
        for index in range(first, end):
            row = order[U(index)]
            value = columns[column, row]
            above = np.int64(value > threshold) | (np.int64(value != value) & word)
            order[U(left)] = order[U(right)] = row
            left += 1 - above
            right -= above
        for side in range(2):
            child = np.int64(splits[U(4 * node + 2 + side)])
            begin, stop = (left, low + end - first) if side else (low, left)
            slot = U(tail & ring)
            queue[slot, 0], queue[slot, 1], queue[slot, 2] = child, begin, stop
            tail += stop > begin
            ahead = 4 * child if child >= 0 else 4 * np.int64(forest[start + 1]) - 2 - 2 * child
            prefetch(splits, ahead * (stop > begin))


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
    entries, flat_sums = forest.view(np.uint16), sums.ravel()
    # The odd sizes keep rows of these tables from sharing cache sets.
    columns = np.empty((width, _TILE + 16), np.float32)
    order, queue = np.empty(2 * _TILE, np.uint16), np.empty((2 * _TILE, 3), np.int32)
    # For each tree and row: its leaf's first entry, its end and its total weight.
    reached = np.zeros((len(starts), min(rows, _TILE) + 7, 3), np.int32)
    bases = np.empty(len(starts), np.int64)
    lines = sums.shape[1] // 16 // len(starts)
    for tile in range(0, rows, _TILE):
        height = min(_TILE, rows - tile)
        for index in range(height):
            for feature in range(width):
                columns[feature, index] = features[tile + index, feature]
        for tree in range(len(starts)):
            bases[tree] = entry_table(forest, starts[tree])
            _descend(forest, starts[tree], columns, height, order, queue, reached[tree])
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
    """Four rows are summed side by side, as each sum waits for the one before it."""
    running, last = np.full((4, MAX_LEVELS), np.inf), len(sums) - 1
    wanted, found = np.empty(len(probabilities)), np.empty(len(probabilities), np.uint32)
    for first in range(0, len(sums), 4):
        rows = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a = b = c = d = 0.0
        for level in range(sums.shape[1]):
            a, b = a + sums[U(rows[0]), level], b + sums[U(rows[1]), level]
            c, d = c + sums[U(rows[2]), level], d + sums[U(rows[3]), level]
            running[0, level], running[1, level], running[2, level], running[3, level] = a, b, c, d
        for row, own, total in zip(rows, running, (a, b, c, d)):  # noqa: B905
            for index, probability in enumerate(probabilities):
                wanted[index] = max(
                    total * probability * (_SLACK if probability < 1 else 1), 1e-300
                )
            _search(own, wanted, found)
            for index in range(len(found)):
                codes[row, index] = found[index]


@inline
def _search(running: Array, wanted: Array, found: Array) -> None:
    """Bisect for all values in step: no search then waits for another, and none branches."""
    found[:] = 0
    step = MAX_LEVELS // 2
    while step:
        ends = running[step - 1 :]
        for index in range(len(wanted)):
            found[index] += step * (ends[found[index]] < wanted[index])
        step //= 2
