"""The cut in a node's histograms that removes the most squared error."""

import numpy as np

from hydrodask.forest.coding import MISSING_BIN
from hydrodask.forest.histograms import FEATURES, SLOTS, STARTS, running_totals
from hydrodask.forest.intrinsics import Pointer, step
from hydrodask.forest.vectors import Vector, full, lane_numbers, largest, load, view, where

_LANES = 8


@step
def _as_float(whole: Vector) -> Vector:
    """Exact below 2⁵². Processors before AVX-512 have no instruction for it."""
    return view(whole | 0x4330000000000000, np.float64) - 2.0**52


@step
def best_cut(size: int, batch: int, min_leaf: int, work: Pointer) -> tuple[int, ...]:
    """Search the histograms that `fill_histograms` left. Of equal keys, the first wins.

    A key is the gain × the node's weight, with the cut in place of its lowest eight bits: positive
    floats sort as their bits do. Returns the key, or 0 if no cut gains; the feature; the last bin
    on the left; whether the node's missing values go left; whether later ones go right; the rows
    on the left; and the node's weight.
    """
    listed, sums, masses, sum_at, weight_at = running_totals(size, work)
    row_mask, weight_mask = (1 << weight_at) - 1, (4 << weight_at) - 1
    total = sums[work[STARTS + 1]] >> sum_at
    weight = (masses[work[STARTS + 1]] >> weight_at) & weight_mask
    zeros, weights = full(_LANES, 0), full(_LANES, np.float64(weight))
    best, winner = 0, 0
    for index in range(batch):
        slot = work[SLOTS + index]
        first, end = work[STARTS + slot], work[STARTS + slot + 1]
        # The missing bin is the last. It is tried on the right, and then on the left.
        for side in range(1 + (listed[end - 1] & 255 == MISSING_BIN)):
            extra_sum = side * (sums[end] - sums[end - 1]) - sums[first]
            extra_mass = side * (masses[end] - masses[end - 1]) - masses[first]
            cuts, keys, cut = end - first - 1 - side, zeros, lane_numbers(zeros)
            for at in range(first + 1, first + 1 + cuts, _LANES):
                left = load(masses, at, _LANES) + extra_mass
                left_sum = _as_float((load(sums, at, _LANES) + extra_sum) >> sum_at)
                left_weight, rows = _as_float((left >> weight_at) & weight_mask), left & row_mask
                gap = left_sum * weights - left_weight * total
                gain = gap * gap / (left_weight * (weights - left_weight))
                key = (view(gain, np.int64) | 255) - cut
                allowed = (cut < cuts) & (rows > min_leaf - 1) & (rows < size - min_leaf + 1)
                keys = where(allowed & (gain > 0) & (key > keys), key, keys)
                cut = cut + _LANES
            top = largest(keys)
            winner = 2 * slot + side if top > best else winner
            best = max(best, top)

    slot, side = winner >> 1, winner & 1
    first, end = work[STARTS + slot], work[STARTS + slot + 1]
    at = first + (255 - (best & 255) if best else 0)
    below, above = listed[at] & 255, listed[at + 1] & 255
    # Half way across the empty bins, where an exact split would fall.
    last_bin = MISSING_BIN - 1 if above == MISSING_BIN else (below + above - 1) >> 1
    mass = masses[at + 1] - masses[first] + side * (masses[end] - masses[end - 1])
    # Where training saw no missing value, one met later follows the heavier child.
    missing_right = int(2 * ((mass >> weight_at) & weight_mask) < weight)
    if listed[end - 1] & 255 == MISSING_BIN:
        missing_right = 1 - side
    return best, work[FEATURES + slot], last_bin, side, missing_right, mass & row_mask, weight
