"""Copies of the leaves that some rows reach, so that a tree can be dropped once it is walked.

Rows share leaves, and the copies of hundreds of trees take no more room than one histogram a row.
A copy is, in 16-bit words: the share that a weight of one stands for, as a float32 that is negative
for a tally; the number of entries; and the entries, as the tree has them.
"""

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.intrinsics import advance, pointer, pointer_as, prefetch
from hydrodask.forest.tree import entry_table, leaf_table
from hydrodask.forest.vectors import load, store

Array = np.ndarray
COUNT, ENTRIES = 2, 3  # where a copy has them
SPARE = 32  # words after the last copy, as kernels read and write whole vectors
_AHEAD = 16  # leaves


def copy_leaves(tree: Array, reached: Array, copies: Array, filled: int, places: Array) -> int:
    """Append each leaf `reached` to `copies`, once, and note in `places` where each row's begins.

    Returns how many words are then filled, or −1 if they do not fit.
    """
    numbers, listed = np.zeros(tree[2], np.int32), np.zeros(len(reached) + 2 * _AHEAD + 1, np.int32)
    return _copy_leaves(tree, reached, numbers, listed, copies, filled, places)


@kernel
def _copy_leaves(
    tree: Array,
    reached: Array,
    number_table: Array,
    leaf_list: Array,
    copies: Array,
    filled: int,
    places: Array,
) -> int:
    # Leaves are numbered from 1 as they are first met.
    numbers, listed, count = pointer(number_table), pointer(leaf_list), 0
    for row in range(len(reached)):
        leaf = pointer(reached)[row]
        is_new = numbers[leaf] == 0
        listed[count + 1] = leaf
        count += is_new
        pointer(places)[row] = numbers[leaf] = numbers[leaf] + count * is_new

    leaves, skipped = leaf_table(pointer(tree)), entry_table(pointer(tree))
    entries = advance(pointer_as(pointer(tree), np.uint16), skipped)
    for number in range(1, count + 1):
        prefetch(leaves, 2 * listed[number + 2 * _AHEAD])
        coming = advance(leaves, 2 * listed[number + _AHEAD])
        prefetch(entries, coming[0])
        prefetch(entries, coming[0] + SPARE - 1)
        own = advance(leaves, 2 * listed[number])
        first, total, size = np.int64(own[0]), own[1], np.int64(own[2] - own[0])
        if filled + ENTRIES + size + SPARE > len(copies):
            return -1
        copy = advance(pointer(copies), filled)
        pointer_as(copy, np.float32)[0] = np.float32(1) / np.float32(total)
        copy[COUNT] = size
        if skipped + first + size + SPARE <= 2 * len(tree):
            for at in range(0, size, SPARE):
                store(copy, ENTRIES + at, load(entries, first + at, SPARE))
        else:  # a vector must not leave the tree, which may end a mapped file
            for at in range(size):
                copy[ENTRIES + at] = entries[first + at]
        listed[number] = filled
        filled += (ENTRIES + size + 1) & ~1

    for row in range(len(reached)):
        pointer(places)[row] = listed[pointer(places)[row]]
    return filled
