"""The saved form of a tree: one flat int32 array. A forest is its trees end to end.

    header   4 words: the tree's length in words, its splits, its leaves, its entries
    splits   4 words each: 2 × feature + 1 if missing values go right; the threshold as float32
             (a value above it goes right); the left child; the right child.
             A child c ≥ 0 is a split, and c < 0 is leaf −1 − c.
    leaves   2 words each, and one more pair to close: first entry, total weight
    entries  16 bits each: 32 × target code + weight

A leaf with a negative total weight is a tally: three entries a code (the code, and the low and
high halves of its weight), so that no leaf costs more to read than there are codes.
"""

from collections.abc import Iterator

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.coding import MAX_LEVELS
from hydrodask.forest.intrinsics import Pointer, advance, pointer, step

HEADER = 4
WEIGHT_BITS = 5
MAX_WEIGHT = 2**WEIGHT_BITS - 1
_WIDE_LEAF = 64


def assemble(splits: np.ndarray, bounds: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Build a tree whose leaf i holds `entries[bounds[i]:bounds[i + 1]]`. Overwrites `entries`."""
    leaves = np.zeros((len(bounds), 2), np.int32)
    count = _close_leaves(bounds, entries, leaves, np.zeros(MAX_LEVELS, np.int64))
    start = HEADER + splits.size + leaves.size
    # A whole number of splits long, so that none straddles a cache line.
    tree = np.zeros((start + count // 2 + 4) // 4 * 4, np.int32)
    tree[:HEADER] = len(tree), len(splits), len(bounds) - 1, count
    tree[HEADER : HEADER + splits.size] = splits.ravel()
    tree[HEADER + splits.size : start] = leaves.ravel()
    tree[start:].view(np.uint16)[:count] = entries[:count]
    return tree


def each_tree(forest: np.ndarray) -> Iterator[np.ndarray]:
    start = 0
    while start < len(forest):
        end = start + int(forest[start])
        if not start + HEADER < end <= len(forest):
            raise ValueError("the saved forest is damaged")
        yield forest[start:end]
        start = end


def tree_bytes(rows: float, min_leaf: int) -> int:
    """About the size of a tree grown on this many distinct rows."""
    return int(rows * (2 + 24 / (1.4 * min_leaf))) + 64


@step
def leaf_table(tree: Pointer) -> Pointer:
    """Where a tree's leaves begin."""
    return advance(tree, HEADER + 4 * tree[1])


@step
def entry_table(tree: Pointer) -> int:
    """Where a tree's entries begin, in 16-bit units."""
    return 2 * (HEADER + 4 * tree[1] + 2 * (tree[2] + 1))


@kernel
def _close_leaves(
    bounds: np.ndarray, entry_array: np.ndarray, leaf_array: np.ndarray, tally_array: np.ndarray
) -> int:
    entries, leaves, tally = pointer(entry_array), pointer(leaf_array), pointer(tally_array)
    written = 0
    for leaf in range(len(bounds) - 1):
        first, end = pointer(bounds)[leaf], pointer(bounds)[leaf + 1]
        total, distinct = 0, end - first
        if distinct >= _WIDE_LEAF:
            distinct = 0
            for at in range(first, end):
                code = entries[at] >> WEIGHT_BITS
                distinct += tally[code] == 0
                tally[code] += entries[at] & MAX_WEIGHT
        leaves[2 * leaf] = written
        if 3 * distinct < end - first:
            for code in range(MAX_LEVELS):
                if tally[code]:
                    entries[written] = code
                    entries[written + 1] = tally[code] & 0xFFFF
                    entries[written + 2] = tally[code] >> 16
                    total -= tally[code]
                    tally[code] = 0
                    written += 3
        else:
            for at in range(first, end):
                entry = entries[written] = entries[at]
                total += entry & MAX_WEIGHT
                tally[entry >> WEIGHT_BITS] = 0
                written += 1
        leaves[2 * leaf + 1] = total
    leaves[2 * len(bounds) - 2] = written
    return written
