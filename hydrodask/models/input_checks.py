"""Checks on the series handed to a kernel, which itself checks nothing."""

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError


def aligned(**series: ArrayLike) -> list[np.ndarray]:
    """Double-precision copies of series that must share one time axis."""
    arrays = {name: np.array(values, dtype=np.float64) for name, values in series.items()}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"series must have one dimension and one length, got {found}")
    return list(arrays.values())


def gapless(**series: ArrayLike) -> list[np.ndarray]:
    """As `aligned`, for forcing: a store would carry one missing value to the end of the run."""
    arrays = aligned(**series)
    for name, array in zip(series, arrays, strict=True):
        gaps = np.flatnonzero(~np.isfinite(array))
        if gaps.size:
            raise InputError(
                f"{name} is missing at {gaps.size} of {array.size} steps, first at step "
                f"{gaps[0]}: fill the gaps before running a model"
            )
    return arrays
