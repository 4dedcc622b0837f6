"""How a catchment's flows are distributed: over their range, and over the year."""

from collections.abc import Iterable

import numpy as np

from hydrodask.scores import LEVELS

# The shares of the time for which a flow is exceeded.
EXCEEDED = np.array([0.1, 0.2, 0.5, 1, 2, 3.5, *range(5, 96, 5), 96.5, 98, 99, 99.5]) / 100
_LEVELS_APART = 10


def duration_curve(values: np.ndarray) -> np.ndarray:
    """Return the flows that are exceeded for each share `EXCEEDED` of the values."""
    ordered = np.sort(values[np.isfinite(values)], axis=None)
    if not ordered.size:
        return np.full(len(EXCEEDED), np.nan)
    return ordered[np.round((1 - EXCEEDED) * (ordered.size - 1)).astype(int)]


def trickle(curves: Iterable[np.ndarray]) -> float:
    """Return a flow too small to show beside these duration curves."""
    return float(np.nanmax(np.concatenate([[0], *curves]))) / 1e5


def pooled(quantiles: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Sample the mixture of these steps' distributions, given at `LEVELS`.

    Their medians alone would be too even. Each step gives a tenth of its levels, in turn.
    """
    assert quantiles.shape[1] == len(LEVELS)
    turns = range(_LEVELS_APART)
    return np.concatenate([quantiles[steps[n::_LEVELS_APART], n::_LEVELS_APART] for n in turns])


def monthly_means(values: np.ndarray, months: np.ndarray) -> np.ndarray:
    """`months` count from 0. One with no value is NaN."""
    known = np.isfinite(values)
    counts = np.bincount(months[known], minlength=12)
    return np.bincount(months[known], values[known], 12) / np.where(counts, counts, np.nan)
