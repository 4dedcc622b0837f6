"""A soil of fixed capacity, which spills when it is full."""

from collections.abc import Sequence

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.models.input_checks import gapless


def buckets(water: np.ndarray, pet: np.ndarray, capacities: Sequence[float]) -> np.ndarray:
    """Return the filled share of each soil at the end of each step, and its spill: (soil, 2, step).

    A soil starts half full. Below half, evaporation falls short of `pet` in proportion.
    """
    (water, pet), soils = gapless(water=water, pet=pet), np.empty((len(capacities), 2, len(water)))
    for capacity, (fill, spill) in zip(capacities, soils, strict=True):
        _run(water, pet, float(capacity), fill, spill)
    return soils


@kernel
def _run(
    water: np.ndarray, pet: np.ndarray, capacity: float, fill: np.ndarray, spill: np.ndarray
) -> None:
    level, to_share = capacity / 2, 1 / capacity
    for step in range(len(water)):
        level = max(0.0, level + water[step] - pet[step] * min(1.0, 2 * to_share * level))
        spill[step] = max(0.0, level - capacity)
        level = min(level, capacity)
        fill[step] = level * to_share
