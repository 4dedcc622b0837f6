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


def search_space(probabilities: int) -> np.ndarray:
    """Room for the running sum at each code, block and group, and for the sums wanted."""
    return aligned_zeros(MAX_LEVELS + _FAN * _FAN + _FAN + probabilities, np.float64)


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
    total, wanted = last(before), advance(groups, _FAN)
    for index in range(count):
        probability = probabilities[index]
        wanted[index] = max(total * probability * (_SLACK if probability < 1 else 1.0), 1e-300)
    # A level at a time, so that the searches overlap. None counts its last element, so that even
    # a row of no weight stays within the tables.
    coarse = load(groups, 0, _FAN)
    for index in range(count):
        codes[index] = _FAN * count_bits(bits(coarse < wanted[index]) & 0x7FFF)
    for index in range(count):
        below = bits(load(blocks, codes[index], _FAN) < wanted[index])
        codes[index] = _BLOCK * (codes[index] + count_bits(below & 0x7FFF))
    for index in range(count):
        codes[index] += count_bits(bits(load(running, codes[index], _BLOCK) < wanted[index]) & 0x7F)
