"""The kernel that sends rows down trees, and notes the leaf that each reaches.

Neighbouring rows share most of their way. So 64 of them start as a party, the bits of a word,
which a few vector comparisons part at each split. The rows of a party that has grown small walk
on alone. Parties, and then walkers, take one step each in turn: no step waits for the one before
it, none branches, and a split is asked for long before it is read.

A position is one word: a node, as the tree numbers its children, × 2³² + a row. It is negative at
a leaf. A party's row is the one that its lowest bit stands for.
"""

import math

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.intrinsics import (
    Pointer,
    advance,
    aligned_zeros,
    count_bits,
    lowest_bit,
    pointer,
    pointer_as,
    prefetch,
    step,
)
from hydrodask.forest.tree import HEADER
from hydrodask.forest.vectors import bits, load, store_chosen

Array = np.ndarray
_PARTY, _LANES, _ROW = 64, 8, 2**32 - 1
# Rows that are under way together, and the fewest that stay a party.
_TOGETHER, _FEWEST = 1024, 3
# The length of a column or a list. The odd size keeps them from sharing cache sets.
_LENGTH = _TOGETHER + 16


class Rows:
    """Features, laid out once for any number of trees."""

    def __init__(self, features: Array) -> None:
        # A value goes right unless it is at most the threshold, which NaN never is. So if any is
        # missing, each feature comes twice: first with −∞ for NaN, for splits that send it left.
        missing, self._shift, self._count = np.isnan(features), 1, len(features)
        if missing.any():
            both = np.stack([np.where(missing, np.float32(-np.inf), features), features], axis=-1)
            features, self._shift = both.reshape(len(features), -1), 0
        blocks = [features[first : first + _TOGETHER] for first in range(0, self._count, _TOGETHER)]
        shape = len(blocks), features.shape[1], _LENGTH
        self._columns = aligned_zeros(math.prod(shape), np.float32).reshape(shape)
        for own, block in zip(self._columns, blocks, strict=True):
            own[:, : len(block)] = block.T
        self._lists = np.zeros(6 * _LENGTH, np.int64)

    def leaves(self, tree: Array) -> Array:
        """The number of the leaf that each row reaches."""
        reached = np.empty(self._count, np.int32)
        _descend(tree, self._columns, self._shift, self._lists, reached)
        return reached


@step
def _fetch(splits: Pointer, leaves: int, node: int) -> None:
    prefetch(splits, 4 * node if node >= 0 else leaves - 2 - 2 * node)


@step
def _part(tree: Pointer, values: Pointer, shift: int, count: int, work: Pointer) -> None:
    """Part the `count` parties of the first list until all, small or at a leaf, are in the third.

    A list is _LENGTH positions, and then as many words of rows.
    """
    splits, leaves = advance(tree, HEADER), 4 * tree[1]
    parties, children, ended = work, advance(work, 2 * _LENGTH), advance(work, 4 * _LENGTH)
    while count:
        for index in range(count):
            split, row = advance(splits, 4 * (parties[index] >> 32)), parties[index] & _ROW
            column = load(values, (split[0] >> shift) * _LENGTH + row, _PARTY)
            rows, left, right = parties[_LENGTH + index], np.int64(split[2]), np.int64(split[3])
            below = rows & bits(column <= pointer_as(split, np.float32)[1])
            _fetch(splits, leaves, left)
            _fetch(splits, leaves, right)
            pair = advance(children, 2 * index)
            pair[0], pair[1] = left << 32 | row, right << 32 | row
            pair[_LENGTH], pair[_LENGTH + 1] = below, rows ^ below
        kept = 0
        for index in range(0, 2 * count, _LANES):
            positions, rows = load(children, index, _LANES), load(children, _LENGTH + index, _LANES)
            rest = rows
            for _ in range(_FEWEST - 1):
                rest = rest & (rest - 1)
            present = ~bits(rows == 0) & ((1 << min(_LANES, 2 * count - index)) - 1)
            ends = present & bits((rest == 0) | (positions < 0))
            store_chosen(parties, kept, positions, present ^ ends)
            store_chosen(parties, _LENGTH + kept, rows, present ^ ends)
            store_chosen(ended, 0, positions, ends)
            store_chosen(ended, _LENGTH, rows, ends)
            kept, ended = kept + count_bits(present ^ ends), advance(ended, count_bits(ends))
        count = kept


@step
def _disband(parties: Pointer, count: int, walkers: Pointer) -> None:
    """List the position of each of the parties' `count` rows."""
    for index in range(count):
        rows = parties[_LENGTH]
        walkers[index] = parties[0] + lowest_bit(rows)
        parties[_LENGTH] = rows = rows & (rows - 1)
        parties = advance(parties, rows == 0)


@step
def _walk(
    tree: Pointer, values: Pointer, shift: int, count: int, walkers: Pointer, arrived: Pointer
) -> None:
    """Walk until all `count` positions are at a leaf, and in `arrived`."""
    splits, leaves, waiting = advance(tree, HEADER), 4 * tree[1], advance(walkers, _LENGTH)
    while count:
        kept = 0
        for index in range(0, count, _LANES):
            positions, present = load(walkers, index, _LANES), (1 << min(_LANES, count - index)) - 1
            ends = present & bits(positions < 0)
            store_chosen(waiting, kept, positions, present ^ ends)
            store_chosen(arrived, 0, positions, ends)
            kept, arrived = kept + count_bits(present ^ ends), advance(arrived, count_bits(ends))
        count = kept
        for index in range(count):
            position = waiting[index]
            split, row = advance(splits, 4 * (position >> 32)), position & _ROW
            value = values[(split[0] >> shift) * _LENGTH + row]
            child = np.int64(split[3 - (value <= pointer_as(split, np.float32)[1])])
            _fetch(splits, leaves, child)
            walkers[index] = child << 32 | row


@kernel
def _descend(tree_array: Array, columns: Array, shift: int, lists: Array, out: Array) -> None:
    tree, work = pointer(tree_array), pointer(lists)
    arrived, ended = advance(work, 2 * _LENGTH), advance(work, 4 * _LENGTH)
    for block in range(len(columns)):
        values = advance(pointer(columns), block * columns.shape[1] * _LENGTH)
        count = min(_TOGETHER, len(out) - block * _TOGETHER)
        # A tree of no splits starts at its leaf.
        parties, root, started = work if tree[1] else ended, 0 if tree[1] else -1, 0
        for row in range(0, count, _PARTY):
            parties[started] = root << 32 | row
            parties[_LENGTH + started] = -1 if count - row >= _PARTY else (1 << count - row) - 1
            started += 1
        _part(tree, values, shift, started if tree[1] else 0, work)
        _disband(ended, count, work)
        _walk(tree, values, shift, count, work, arrived)
        reached = advance(pointer(out), block * _TOGETHER)
        for index in range(count):
            reached[arrived[index] & _ROW] = -1 - (arrived[index] >> 32)
