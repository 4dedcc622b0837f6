"""Exact linear quantile regression on one predictor.

A best line passes through two points. Turning a line about one point, the best slope is a weighted
quantile of the slopes to all others, and it meets a second point to turn about next (Wesolowsky
1981). Each level starts from the line of the one before, so a few turns of linear cost suffice.
"""

import numpy as np

from hydrodask.compiled import kernel

_MOST_TURNS = 200
# With three points on a line the turning can stop short. A shake of this relative size parts them.
_SHAKE = 1e-9


def quantile_lines(
    x: np.ndarray, y: np.ndarray, levels: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The intercepts and slopes, by (2, level), that minimise the weighted pinball loss."""
    x, y = np.array(x, np.float64), np.array(y, np.float64)
    weights = np.ones_like(x) if weights is None else np.array(weights, np.float64)
    if x.min() == x.max() or y.min() == y.max():
        flat = np.quantile(y, levels, weights=weights, method="inverted_cdf")
        return np.array([flat, np.zeros_like(flat)])
    centre = np.median(y)
    y -= centre
    y += _SHAKE * np.abs(y).mean() * np.random.default_rng(0).uniform(-1, 1, len(y))
    lines = _fit(x, y, weights, np.array(levels, np.float64))
    lines[0] += centre
    return lines


@kernel
def _fit(x: np.ndarray, y: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    lines = np.empty((2, levels.size))
    slopes, masses, points = np.empty(x.size), np.empty(x.size), np.empty(x.size, np.int64)
    pivot, slope = 0, 0.0
    for column, level in enumerate(levels):
        before = -1
        for _ in range(_MOST_TURNS):
            # Only the slopes on the side of the present one that holds the best are kept.
            target = under = 0.0
            for i in range(x.size):
                run = x[i] - x[pivot]
                slopes[i], masses[i] = (y[i] - y[pivot]) / run, weights[i] * abs(run)
                target += masses[i] * (level if run > 0 else 1 - level)
                under += masses[i] if slopes[i] < slope else 0.0
            falling, count = under >= target, 0
            for i in range(x.size):
                slopes[count], masses[count], points[count] = slopes[i], masses[i], i
                count += (masses[i] > 0) & ((slopes[i] < slope) == falling)
            if count == 0:  # by rounding
                break
            at = _select(slopes, masses, points, count, target if falling else target - under)
            slope = float(slopes[at])
            if points[at] == before:
                break
            before, pivot = pivot, int(points[at])
        lines[0, column], lines[1, column] = y[pivot] - slope * x[pivot], slope
    return lines


@kernel
def _select(
    values: np.ndarray, masses: np.ndarray, points: np.ndarray, count: int, target: float
) -> int:
    """Reorder, and find the least value that with those under it has a mass of `target`."""
    low, high = 0, count - 1
    while low < high:
        split, i, j = values[(low + high) // 2], low - 1, high + 1
        while True:
            i, j = i + 1, j - 1
            while values[i] < split:
                i += 1
            while values[j] > split:
                j -= 1
            if i >= j:
                break
            values[i], values[j] = values[j], values[i]
            masses[i], masses[j] = masses[j], masses[i]
            points[i], points[j] = points[j], points[i]
        left = masses[low : j + 1].sum()
        if left >= target:
            high = j
        else:
            low, target = j + 1, target - left
    return low
