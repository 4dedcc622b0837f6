"""Quantile levels, and interpolation between them."""

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError

LEVELS = np.linspace(0.005, 0.995, 200)
LEVELS.flags.writeable = False
# Of probability. Percentiles are close enough to stand for the whole distribution.
WIDEST_GAP, _WIDEST_TAIL = 0.02 + 1e-9, 0.01 + 1e-9
DENSE_LEVELS = "quantiles from 0.01 to 0.99, at most 0.02 apart"


def bracket(
    levels: ArrayLike, count: int, wanted: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each wanted level: the quantile below, the one above, and the weight of the latter."""
    levels = np.asarray(levels, dtype=np.float64)
    if levels.shape != (count,):
        raise InputError(f"{levels.size} levels for {count} quantiles: give one level for each")
    if not (count and levels[0] >= 0 and levels[-1] <= 1 and (np.diff(levels) > 0).all()):
        raise InputError("quantile levels must increase and lie between 0 and 1")
    wanted = np.asarray(wanted, dtype=np.float64)
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise InputError(f"quantile levels must lie between 0 and 1, got {wanted}")
    position = np.interp(wanted, levels, np.arange(count))
    below = np.floor(position).astype(np.int64)
    return below, np.ceil(position).astype(np.int64), position - below


def quantile_at(quantiles: ArrayLike, levels: ArrayLike, wanted: ArrayLike) -> np.ndarray:
    """Interpolate linearly between levels, along the last axis, which `wanted` replaces.

    A level beyond those given takes the outermost quantile.
    """
    quantiles = np.asarray(quantiles)
    below, above, weight = bracket(levels, quantiles.shape[-1], wanted)
    lower = quantiles[..., below].astype(np.float64)
    return lower + weight * (quantiles[..., above] - lower)


def are_dense(levels: np.ndarray) -> bool:
    """Say whether any other quantile, and any chance, can be interpolated between these levels."""
    tail = max(levels[0], 1 - levels[-1])
    return bool(tail <= _WIDEST_TAIL and np.diff(levels).max() <= WIDEST_GAP)


def at_usual_levels(quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Put quantiles stored at dense levels on LEVELS, where each has the same weight."""
    if np.array_equal(levels, LEVELS):
        return quantiles
    return quantile_at(quantiles, levels, LEVELS).astype(quantiles.dtype)
