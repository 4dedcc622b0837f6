"""Meinshausen's weights, summed by target code, and the quantiles they give.

A tree gives each training row in the leaf reached its bootstrap weight over the leaf's total.
The quantile at level τ is the smallest target whose summed weight reaches τ of the whole.
A row's weights are added in the order of the trees, however these are grouped.
"""

from collections.abc import Iterable

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.coding import MAX_LEVELS
from hydrodask.forest.descent import Rows
from hydrodask.forest.intrinsics import (
    Pointer,
    advance,
    aligned_zeros,
    pointer,
    pointer_as,
    prefetch,
    step,
)
from hydrodask.forest.leaves import COUNT, ENTRIES, SPARE, copy_leaves
from hydrodask.forest.quantiles import find_codes, search_space
from hydrodask.forest.tree import MAX_WEIGHT, WEIGHT_BITS, each_tree
from hydrodask.forest.vectors import convert, full, load, store

Array = np.ndarray
# The trees whose leaves may wait to be added, and the 16-bit words that those may take a row.
_WAITING_TREES, _WAITING_WORDS = 512, 4608
# The most that a row takes: those, and its sums.
ROW_BYTES = 4 * _WAITING_TREES + 2 * _WAITING_WORDS + 4 * MAX_LEVELS
# Entries that are unpacked at once, and before any is added.
_LANES, _PENDING = SPARE, 1024
_NO_SUMS = np.empty((0, MAX_LEVELS), np.float32)


class Weights:
    """The predictive distribution of each row, to which trees are added one at a time.

    No tree is kept. Copies of the leaves reached wait until the quantiles are asked for, and each
    row is then finished while its sums are in cache. Sums are stored only if the copies overflow.
    """

    def __init__(self, features: Array, levels: Array) -> None:
        self._levels = np.ascontiguousarray(levels)
        self._copies = np.empty(len(features) * _WAITING_WORDS + SPARE, np.uint16)
        # The odd size keeps the trees' rows of this table from sharing cache sets.
        self._places = np.empty((_WAITING_TREES, len(features) + 23), np.int32)
        self.restart(features)

    def restart(self, features: Array) -> None:
        """Forget all trees, and take other rows, at most as many. New memory would cost more."""
        assert len(features) < self._places.shape[1]
        self._features = np.asarray(features, np.float32)
        self._order, self._rows = np.arange(len(features)), Rows(self._features)
        self._sums = _NO_SUMS
        self._added = self._waiting = self._filled = 0

    def add(self, forest: Array, first: int = 0, stop: int | None = None) -> None:
        """Add the trees of `forest` from `first` up to `stop`."""
        self.add_each(list(each_tree(forest))[first:stop])

    def add_each(self, trees: Iterable[Array]) -> None:
        for tree in trees:
            reached = self._rows.leaves(tree)
            if not self._added:
                # Neighbours in one tree share more of their way, and of the cache, in the others.
                self._order = reached.argsort()
                self._rows, reached = Rows(self._features[self._order]), reached[self._order]
            self._wait(tree, reached)
            self._added += 1

    def quantiles(self, probabilities: Array, last: bool = True) -> Array:
        """By (row, probability). Unless they are the `last` asked for, the sums are stored."""
        if not last:
            self._store_sums()
        codes = self._weigh(np.array(probabilities, np.float64))
        values = np.empty(codes.shape, self._levels.dtype)
        _look_up(self._levels, codes.ravel(), values.ravel())
        return values

    def mean(self) -> Array:
        self._store_sums()
        sums, means = self._sums[:, : len(self._levels)], np.empty(len(self._order))
        means[self._order] = (sums * self._levels).sum(axis=1) / sums.sum(axis=1, dtype=np.float64)
        return means

    def _wait(self, tree: Array, reached: Array) -> None:
        if self._waiting == _WAITING_TREES:
            self._store_sums()
        while True:
            places = self._places[self._waiting]
            if (filled := copy_leaves(tree, reached, self._copies, self._filled, places)) >= 0:
                break
            if self._waiting:
                self._store_sums()
            else:  # very few rows, in very large leaves
                self._copies = np.empty(2 * len(self._copies), np.uint16)
        self._waiting, self._filled = self._waiting + 1, filled

    def _store_sums(self) -> None:
        if not len(self._sums):
            size = len(self._order) * MAX_LEVELS
            self._sums = aligned_zeros(size, np.float32).reshape(-1, MAX_LEVELS)
        self._weigh(np.empty(0))

    def _weigh(self, probabilities: Array) -> Array:
        """Add the waiting leaves to the sums, and return the codes of these quantiles."""
        codes = np.empty((len(self._order), len(probabilities)), np.uint16)
        _weigh_rows(
            self._copies,
            self._places[: self._waiting],
            self._order,
            self._sums,
            probabilities,
            codes,
            aligned_zeros(MAX_LEVELS, np.float32),
            np.empty(_PENDING + _LANES, np.uint16),
            np.empty(_PENDING + _LANES, np.float32),
            search_space(len(probabilities)),
        )
        if len(self._sums) == len(self._order):
            self._waiting = self._filled = 0
        return codes


@kernel
def _look_up(levels: Array, codes: Array, values: Array) -> None:
    """NumPy's `take` would first widen the codes, and is several times slower."""
    for index in range(len(codes)):
        pointer(values)[index] = pointer(levels)[min(codes[index], len(levels) - 1)]


@step
def _add_pending(codes: Pointer, shares: Pointer, count: int, sums: Pointer) -> None:
    for index in range(count):
        sums[codes[index]] += shares[index]


@step
def _add_leaf(entries: Pointer, size: int, share: np.float32, sums: Pointer) -> None:
    """Add a leaf of either kind, an entry at a time."""
    at = 0
    while at < size:
        if share > 0:
            sums[entries[at] >> WEIGHT_BITS] += share * np.float32(entries[at] & MAX_WEIGHT)
            at += 1
        else:
            weight = entries[at + 1] | (np.int64(entries[at + 2]) << 16)
            sums[entries[at]] -= share * np.float32(weight)
            at += 3


@kernel
def _weigh_rows(
    copies: Array,
    places: Array,
    order: Array,
    kept_sums: Array,
    probabilities: Array,
    found: Array,
    own_sums: Array,
    pending_codes: Array,
    pending_shares: Array,
    running: Array,
) -> None:
    """Add the copied leaves to each row's sums, and put the codes of its quantiles in `found`.

    Leaves are unpacked a vector at a time into one list, which is then added in one loop: a loop
    for each leaf would end at a place that the processor cannot guess.
    """
    codes, shares = pointer(pending_codes), pointer(pending_shares)
    fetched = -(-MAX_LEVELS // max(1, len(places))) if len(kept_sums) else 0
    for row in range(len(order)):
        sums = advance(pointer(kept_sums), row * MAX_LEVELS)
        if not len(kept_sums):
            sums = pointer(own_sums)
            for code in range(0, MAX_LEVELS, 16):
                store(sums, code, full(16, np.float32(0)))
        count, code = 0, 0
        for number in range(len(places)):
            # The next row's sums are fetched in order, a slice with each tree, which is faster
            # than missing the cache on them at random.
            while code < (number + 1) * fetched and code < MAX_LEVELS:
                prefetch(sums, MAX_LEVELS + code)
                code += 16
            place = advance(pointer(places), number * places.shape[1] + row)
            prefetch(place, 16)
            prefetch(pointer(copies), place[1])
            prefetch(pointer(copies), place[1] + ENTRIES + _LANES - 1)
            copy = advance(pointer(copies), place[0])
            share, size = pointer_as(copy, np.float32)[0], np.int64(copy[COUNT])
            if share < 0 or count + size > _PENDING:
                _add_pending(codes, shares, count, sums)
                count = 0
                if share < 0 or size > _PENDING:
                    _add_leaf(advance(copy, ENTRIES), size, share, sums)
                    continue
            at = 0
            while True:
                packed = load(copy, ENTRIES + at, _LANES)
                store(codes, count + at, packed >> WEIGHT_BITS)
                store(shares, count + at, convert(packed & MAX_WEIGHT, np.float32) * share)
                at += _LANES
                if at >= size:
                    break
            count += size
        _add_pending(codes, shares, count, sums)
        if len(probabilities):
            own = advance(pointer(found), pointer(order)[row] * len(probabilities))
            find_codes(sums, pointer(probabilities), len(probabilities), pointer(running), own)
