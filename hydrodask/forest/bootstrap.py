"""Poisson bootstrap: each row is drawn on its own, so a tree can take its rows block by block."""

import math

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.intrinsics import step
from hydrodask.forest.tree import MAX_WEIGHT

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_WEIGHTS = 16
assert _WEIGHTS <= MAX_WEIGHT


@step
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


def draw_rows(seed: int, first_row: int, count: int, limits: np.ndarray) -> np.ndarray:
    """The weights of `count` consecutive rows of the training table."""
    weights = np.empty(count, np.uint8)
    _draw_weights(seed, first_row, limits, weights)
    return weights


@kernel
def _draw_weights(seed: int, first_row: int, limits: np.ndarray, weights: np.ndarray) -> None:
    for row in range(len(weights)):
        counter = np.uint64(seed) + np.uint64(first_row + row) * GOLDEN
        word = np.uint32(scramble(counter) >> np.uint64(32))
        weight = 0
        for k in range(_WEIGHTS):
            weight += word >= limits[k]
        weights[row] = weight
