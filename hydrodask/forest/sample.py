"""The rows that a tree drew, laid out for growing it.

Their bins are copied once and never move. A row is then one word, the place of its bins above its
leaf entry, and a node is a rising list of such words.

A steady feature, such as a catchment's area, seldom changes from one row to the next. A run is a
stretch of rows over which no steady feature does, so that its rows can be counted together.
"""

from typing import NamedTuple

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.coding import CODE_BYTES
from hydrodask.forest.intrinsics import Pointer, advance, aligned_zeros, pointer, step
from hydrodask.forest.tree import WEIGHT_BITS
from hydrodask.forest.vectors import bits, load, store

ENTRY_BITS = 16
# Lists of rows and entries have this much room at their end, as kernels read and write ahead.
SPARE = 256
# Above every row's word.
NO_ROW = 2**63 - 1
_COPIED = 32  # bytes at once
_SHORTEST_RUN = 64  # rows, on average
_PAGE_BITS = 11


class Sample(NamedTuple):
    bins: np.ndarray  # by (row, feature)
    rows: np.ndarray  # room for every row twice, as a split moves them to the other half
    steady: np.ndarray  # 255 for a steady feature, and 0 for any other
    runs: np.ndarray  # the word at which each starts
    pages: np.ndarray  # the run of the last row in each 2 kB of bins

    @classmethod
    def empty(cls, capacity: int, features: int) -> "Sample":
        width = _width(features)
        return cls(
            aligned_zeros(capacity * width + _COPIED, np.uint8)[:-_COPIED].reshape(-1, width),
            np.zeros(2 * capacity + SPARE, np.int64),
            np.zeros(features + _COPIED, np.uint8),
            np.zeros(capacity // _SHORTEST_RUN + 3, np.int64),
            np.zeros((capacity * width >> _PAGE_BITS) + 1, np.int64),
        )

    def guess_steady(self, block: np.ndarray) -> None:
        """Judge by the first coded rows. A wrong guess costs time, and changes no tree."""
        bins = block[: 16 * _SHORTEST_RUN, :-CODE_BYTES]
        changes = np.count_nonzero(bins[1:] != bins[:-1], axis=0)
        self.steady[: len(changes)] = 255 * (changes <= len(bins) // (4 * _SHORTEST_RUN))

    def add(self, block: np.ndarray, weights: np.ndarray, filled: int, run: int) -> tuple[int, int]:
        """Append the coded rows that were drawn. Takes and returns the rows and runs so far."""
        filled, run = _add_rows(np.ascontiguousarray(block), weights, filled, run, *self)
        if filled > len(self.bins):
            raise MemoryError("a tree drew more rows than its buffer holds")
        if run == len(self.runs) - 2:  # too many to keep, or to be of use
            self.steady[:] = 0
        return filled, run


def sample_bytes(features: int) -> float:
    """The memory that a sample takes for each row."""
    return _width(features) * (1 + 8 / 2**_PAGE_BITS) + 16 + 8 / _SHORTEST_RUN


def _width(features: int) -> int:
    return -(-features // 4) * 4


@step
def run_end(row: int, runs: Pointer, pages: Pointer) -> int:
    """A word above all those of this row's run, and above none that follow."""
    run = pages[row >> (ENTRY_BITS + _PAGE_BITS)]
    while runs[run] > row:
        run -= 1
    return runs[run + 1]


@kernel
def _add_rows(
    block: np.ndarray,
    weights: np.ndarray,
    filled: int,
    run: int,
    bins: np.ndarray,
    rows: np.ndarray,
    steady: np.ndarray,
    runs: np.ndarray,
    pages: np.ndarray,
) -> tuple[int, int]:
    stride, width = block.shape[1], bins.shape[1]
    features, drawn, end = stride - CODE_BYTES, pointer(rows), filled
    for number in range(len(weights)):
        drawn[end] = number
        end += pointer(weights)[number] > 0
        if end > len(bins):
            return end, run
    drawn[end] = 0  # a word that is read ahead must be a place in the bins
    before = pointer(block)
    for index in range(filled, end):
        number, place = drawn[index], index * width
        source, target = advance(pointer(block), number * stride), advance(pointer(bins), place)
        code = source[features] | (np.int64(source[features + 1]) << 8)
        drawn[index] = (place << ENTRY_BITS) | (code << WEIGHT_BITS) | pointer(weights)[number]
        starts_run, at = index == filled, 0
        # A vector must not reach beyond the block, which may end a mapped file.
        while at < features and number * stride + at + _COPIED <= block.size:
            copied = load(source, at, _COPIED)
            store(target, at, copied)
            changed = (copied ^ load(before, at, _COPIED)) & load(pointer(steady), at, _COPIED)
            starts_run |= bits(changed > 0) != 0
            at += _COPIED
        while at < features:
            target[at] = source[at]
            starts_run |= (source[at] ^ before[at]) & pointer(steady)[at] != 0
            at += 1
        if starts_run and run < len(runs) - 2:
            run += 1
            pointer(runs)[run], pointer(runs)[run + 1] = place << ENTRY_BITS, NO_ROW
        pointer(pages)[place >> _PAGE_BITS] = run
        before = source
    return end, run
