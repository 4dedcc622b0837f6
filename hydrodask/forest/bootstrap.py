"""Poisson bootstrap: each row is drawn on its own, so a tree can take its rows block by block."""

import math

import numpy as np

from hydrodask.compiled import inline, kernel
from hydrodask.forest.coding import CODE_BYTES
from hydrodask.forest.tree import MAX_WEIGHT, WEIGHT_BITS

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_WEIGHTS = 16
assert _WEIGHTS <= MAX_WEIGHT


@inline
def scramble(counter: np.uint64) -> np.uint64:
    """SplitMix64 (Steele et al. 2014): a random word for each multiple of GOLDEN."""
    word = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def tree_seed(seed: int, tree: int) -> int:
    """Each tree has its own seed, so a forest does not depend on how it is cut into shards."""
    return int(np.random.SeedSequence([seed, tree]).generate_state(1, np.uint64)[0] >> 1)


def distinct_share(rate: float) -> float:
    """The share of rows drawn at least once, at `rate` draws a row."""
    return -math.expm1(-rate)


def weight_limits(rate: float) -> np.ndarray:
    """A row's weight is the number of these that a random 32-bit word reaches."""
    mass = [math.exp(-rate) * rate**k / math.factorial(k) for k in range(_WEIGHTS)]
    return np.minimum(np.cumsum(mass) * 2.0**32, 2.0**32 - 1).astype(np.uint32)


@kernel
def draw_rows(seed: int, first_row: int, count: int, limits: np.ndarray) -> np.ndarray:
    """The weights of `count` consecutive rows of the training table."""
    weights = np.empty(count, np.uint8)
    for row in range(count):
        counter = np.uint64(seed) + np.uint64(first_row + row) * GOLDEN
        word = np.uint32(scramble(counter) >> np.uint64(32))
        weight = 0
        for k in range(_WEIGHTS):
            weight += word >= limits[k]
        weights[row] = weight
    return weights


@kernel
def pack_rows(rows: np.ndarray, weights: np.ndarray, records: np.ndarray, filled: int) -> int:
    """Append the rows that were drawn to `records`: leaf entry first, then the bins."""
    features = rows.shape[1] - CODE_BYTES
    drawn = np.empty(len(weights) + 1, np.uint32)
    count = 0
    for row in range(len(weights)):
        drawn[count] = row
        count += weights[row] > 0
    if filled + count > len(records):
        raise MemoryError("a tree drew more rows than its buffer holds")
    for index in range(count):
        row, record = drawn[index], np.uint64(filled + index)
        code = rows[row, features] | (np.int64(rows[row, features + 1]) << 8)
        entry = (code << WEIGHT_BITS) | weights[row]
        records[record, 0] = entry & 255
        records[record, 1] = entry >> 8
        for feature in range(features):
            records[record, np.uint64(CODE_BYTES + feature)] = rows[row, np.uint64(feature)]
    return filled + count
