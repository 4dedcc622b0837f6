"""A soil of fixed capacity, which spills when it is full (Manabe 1969)."""

import numpy as np

from hydrodask.compiled import kernel


@kernel
def bucket(
    water: np.ndarray, pet: np.ndarray, capacity: float, fill: np.ndarray, spill: np.ndarray
) -> None:
    """Write the share of the capacity that is filled at the end of each step, and what spilt.

    It starts half full. Below half, evaporation falls short of `pet` in proportion.
    """
    level, to_share = capacity / 2, 1 / capacity
    for step in range(len(water)):
        level = max(0.0, level + water[step] - pet[step] * min(1.0, 2 * to_share * level))
        spill[step] = max(0.0, level - capacity)
        level = min(level, capacity)
        fill[step] = level * to_share
