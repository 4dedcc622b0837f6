"""Meinshausen's weights, summed by target code, and the quantiles they give.

A tree gives each training row in the leaf reached its bootstrap weight over the leaf's total.
The quantile at level τ is the smallest target whose summed weight reaches τ of the whole.
A row's weights are added in the order of the trees, however these are grouped.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from hydrodask.compiled import kernel
from hydrodask.forest.coding import MAX_LEVELS
from hydrodask.forest.descent import reached_leaves
from hydrodask.forest.intrinsics import (
    Pointer,
    advance,
    aligned_zeros,
    pointer,
    pointer_as,
    prefetch,
    step,
)
from hydrodask.forest.quantiles import find_codes, search_space
from hydrodask.forest.tree import MAX_WEIGHT, WEIGHT_BITS, each_tree, entry_table
from hydrodask.forest.vectors import convert, full, load, store

Array = np.ndarray
# Rows sent down the trees together, and the most trees whose leaves are noted before any is read.
# Where that spares keeping the sums, more trees are worth the memory.
_TILE, _GROUP, _ONLY_GROUP = 4096, 128, 512
# From this many trees, rows are sorted by their leaf in the first: they are then neighbours in
# the others too, and share more of their way and of the cache.
_WORTH_SORTING = 16
# Entries that are unpacked at once, and before any is added.
_LANES, _PENDING = 32, 1024
ROW_BYTES = 4 * MAX_LEVELS  # of sums
_NO_SUMS = np.empty((0, MAX_LEVELS), np.float32)


class Weights:
    """The predictive distribution of each row, to which trees are added a few at a time."""

    def __init__(self, features: Array, levels: Array) -> None:
        self._features = np.ascontiguousarray(features, np.float32)
        self._levels = levels
        self._sums = _NO_SUMS

    def add(self, forest: Array, first: int = 0, stop: int | None = None) -> None:
        """Add the trees of `forest` from `first` up to `stop`."""
        self.add_each(list(each_tree(forest))[first:stop])

    def add_each(self, trees: Sequence[Array]) -> None:
        """Add trees that may lie in several arrays. A pass over the sums serves many of them."""
        if trees and not len(self._sums):
            size = len(self._features) * MAX_LEVELS
            self._sums = aligned_zeros(size, np.float32).reshape(-1, MAX_LEVELS)
        for first in range(0, len(trees), _GROUP):
            self._weigh(trees[first : first + _GROUP], np.empty(0))

    def quantiles(self, probabilities: Array, last: Sequence[Array] = ()) -> Array:
        """By (row, probability), from the trees added and those in `last`.

        Those in `last` cost less, as each row is finished while its sums are in cache, and a small
        forest needs no sums kept at all. No tree can be added after them.
        """
        alone = not len(self._sums) and len(last) <= _ONLY_GROUP
        early = 0 if alone else max(0, len(last) - _GROUP)
        self.add_each(last[:early])
        return self._weigh(last[early:], np.array(probabilities, np.float64))

    def mean(self) -> Array:
        sums = self._sums[:, : len(self._levels)]
        return (sums * self._levels).sum(axis=1) / sums.sum(axis=1, dtype=np.float64)

    def _weigh(self, trees: Sequence[Array], probabilities: Array) -> Array:
        forest, starts, lengths = _as_one_array(trees)
        height = min(_TILE, len(self._features))
        # The odd size keeps the trees' rows of this table from sharing cache sets.
        reached = np.empty((len(trees), height + 23, 3), np.int32)
        codes = np.empty((height, len(probabilities)), np.uint16)
        result = np.empty((len(self._features), len(probabilities)), self._levels.dtype)
        work = (
            np.empty((len(trees), 2), np.int64),
            aligned_zeros(MAX_LEVELS, np.float32),
            np.empty(_PENDING + _LANES, np.uint16),
            np.empty(_PENDING + _LANES, np.float32),
            search_space(len(probabilities)),
        )
        for first in range(0, len(result), _TILE):
            rows = slice(first, first + _TILE)
            features = self._features[rows]
            order, own = np.arange(len(features)), codes[: len(features)]
            if len(trees) >= _WORTH_SORTING:
                reached_leaves(forest, starts[:1], features, reached)
                order = reached[0, : len(features), 0].argsort()
                features = features[order]
            reached_leaves(forest, starts, features, reached)
            sums = self._sums[rows]
            _weigh_rows(forest, starts, lengths, reached, order, sums, probabilities, own, *work)
            self._levels.take(own, out=result[rows], mode="clip")
        return result


def _as_one_array(trees: Sequence[Array]) -> tuple[Array, Array, Array]:
    """Return a view from the first tree in memory to the end of the last, their starts and lengths.

    What lies between the trees must never be read. The view spares copying them in every task.
    """
    lengths = np.array([len(tree) for tree in trees], np.int64)
    if not trees:
        return np.empty(0, np.int32), lengths, lengths
    addresses = np.array([tree.ctypes.data for tree in trees], np.int64)
    lowest, highest = trees[int(addresses.argmin())], trees[int(addresses.argmax())]
    starts = (addresses - addresses.min()) // lowest.itemsize
    return as_strided(lowest, (int(starts.max()) + len(highest),)), starts, lengths


@step
def _add_pending(codes: Pointer, shares: Pointer, count: int, sums: Pointer) -> None:
    for index in range(count):
        sums[codes[index]] += shares[index]


@step
def _add_leaf(entries: Pointer, first: int, end: int, total: int, sums: Pointer) -> None:
    """Add a leaf of either kind, an entry at a time."""
    share = np.float32(1) / np.float32(abs(total))
    while first < end:
        if total > 0:
            sums[entries[first] >> WEIGHT_BITS] += share * np.float32(entries[first] & MAX_WEIGHT)
            first += 1
        else:
            weight = entries[first + 1] | (np.int64(entries[first + 2]) << 16)
            sums[entries[first]] += share * np.float32(weight)
            first += 3


@kernel
def _weigh_rows(
    forest: Array,
    starts: Array,
    lengths: Array,
    reached: Array,
    order: Array,
    kept_sums: Array,
    probabilities: Array,
    found: Array,
    tree_table: Array,
    own_sums: Array,
    pending_codes: Array,
    pending_shares: Array,
    running: Array,
) -> None:
    """Add the leaves `reached` to each row's sums, and put the codes of its quantiles in `found`.

    Leaves are unpacked a vector at a time into one list, which is then added in one loop: a loop
    for each leaf would end at a place that the processor cannot guess.
    """
    memory, trees = pointer_as(pointer(forest), np.uint16), pointer(tree_table)
    codes, shares = pointer(pending_codes), pointer(pending_shares)
    for number in range(len(starts)):
        # Where its entries start, and how far a leaf may go before a vector would leave the tree.
        skipped = entry_table(advance(pointer(forest), starts[number]))
        trees[2 * number] = 2 * starts[number] + skipped
        trees[2 * number + 1] = 2 * lengths[number] - skipped - _LANES
    fetched = -(-MAX_LEVELS // max(1, len(starts))) if len(kept_sums) else 0
    for index in range(len(order)):
        row, following = pointer(order)[index], pointer(order)[min(index + 1, len(order) - 1)]
        sums = advance(pointer(kept_sums), row * MAX_LEVELS)
        if not len(kept_sums):
            sums = pointer(own_sums)
            for code in range(0, MAX_LEVELS, 16):
                store(sums, code, full(16, np.float32(0)))
        count, code = 0, 0
        for number in range(len(starts)):
            # The next row's sums are fetched in order, a slice with each tree, which is faster
            # than missing the cache on them at random.
            while code < (number + 1) * fetched and code < MAX_LEVELS:
                prefetch(pointer(kept_sums), following * MAX_LEVELS + code)
                code += 16
            entries = advance(memory, trees[2 * number])
            leaf = advance(pointer(reached), 3 * (number * reached.shape[1] + index))
            first, end, total = np.int64(leaf[0]), leaf[1], leaf[2]
            prefetch(leaf, 24)
            prefetch(entries, leaf[3])
            prefetch(entries, leaf[3] + _LANES - 1)
            if leaf[4] - leaf[3] > _LANES:
                prefetch(entries, leaf[3] + 2 * _LANES - 1)
                prefetch(entries, leaf[3] + 3 * _LANES - 1)
            if total < 0 or end > trees[2 * number + 1] or count + end - first > _PENDING:
                _add_pending(codes, shares, count, sums)
                count = 0
                if total < 0 or end > trees[2 * number + 1] or end - first > _PENDING:
                    _add_leaf(entries, first, end, total, sums)
                    continue
            share, at = np.float32(1) / np.float32(total), 0
            while True:
                packed = load(entries, first + at, _LANES)
                store(codes, count + at, packed >> WEIGHT_BITS)
                store(shares, count + at, convert(packed & MAX_WEIGHT, np.float32) * share)
                at += _LANES
                if at >= end - first:
                    break
            count += end - first
        _add_pending(codes, shares, count, sums)
        if len(probabilities):
            own = advance(pointer(found), row * len(probabilities))
            find_codes(sums, pointer(probabilities), len(probabilities), pointer(running), own)
