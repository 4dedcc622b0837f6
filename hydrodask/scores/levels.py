"""Quantile levels, and interpolation between them."""

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError

LEVELS = np.linspace(0.005, 0.995, 200)
LEVELS.flags.writeable = False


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
