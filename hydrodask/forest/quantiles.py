"""From one row's weights, summed by target code, to the codes of its quantiles."""

import numpy as np

from hydrodask.forest.coding import MAX_LEVELS
from hydrodask.forest.intrinsics import Pointer, advance, aligned_zeros, count_bits, step
from hydrodask.forest.vectors import bits, convert, full, last, load, running_sum, store

# Single-precision sums may fall just short of a level that exact ones would meet.
_SLACK = 1 - 2e-6
# The search has three levels: 16 groups of 16 blocks of 8 codes.
_FAN, _BLOCK = 16, 8
assert _FAN * _FAN * _BLOCK == MAX_LEVELS


def search_space() -> np.ndarray:
    """Room for the running sum at each code, and at the end of each block and group."""
    return aligned_zeros(MAX_LEVELS + _FAN * _FAN + _FAN, np.float64)


@step
def find_codes(
    sums: Pointer, probabilities: Pointer, count: int, running: Pointer, codes: Pointer
) -> None:
    """For each probability, the first code at which the running sum reaches that share.

    The order of adding does not matter: in double precision these sums are exact, while the trees
    × a leaf's weight stay below 2²⁹.
    """
    blocks = advance(running, MAX_LEVELS)
    groups = advance(blocks, _FAN * _FAN)
    before = full(_BLOCK, 0.0)
    for block in range(_FAN * _FAN):
        own = running_sum(convert(load(sums, block * _BLOCK, _BLOCK), np.float64))
        store(running, block * _BLOCK, before + own)
        before = before + last(own)
        blocks[block] = last(before)
    for group in range(_FAN):
        groups[group] = blocks[group * _FAN + _FAN - 1]
    total = last(before)
    for index in range(count):
        probability = probabilities[index]
        wanted = max(total * probability * (_SLACK if probability < 1 else 1.0), 1e-300)
        # No level counts its last element, so that even a row of no weight stays in the tables.
        at = _FAN * count_bits(bits(load(groups, 0, _FAN) < wanted) & 0x7FFF)
        at = _BLOCK * (at + count_bits(bits(load(blocks, at, _FAN) < wanted) & 0x7FFF))
        codes[index] = at + count_bits(bits(load(running, at, _BLOCK) < wanted) & 0x7F)
