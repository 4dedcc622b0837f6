"""Scores of quantiles as users bring them: perhaps crossed, and at any levels."""

import math

import numpy as np
from scipy.special import ndtri

from hydrodask.scores.levels import LEVELS
from hydrodask.scores.steps import scan
from hydrodask.scores.table import tabulate

# These weigh every quantile equally.
_OF_THE_DISTRIBUTION = ("crps", "crpss", "alpha", "dispersion", "nse", "kge")
_OFF_CENTRE = 0.05  # how far an even level may lie from the middle of its share
_WIDEST_TAIL, _WIDEST_GAP = 0.2, 0.5  # of probability, beyond and between the levels
_SLACK = 1e-6  # for levels in single precision


def score_any_levels(
    q: np.ndarray, quantiles: np.ndarray, levels: np.ndarray, climatology: np.ndarray, seed: int
) -> dict[str, dict[str, float]]:
    """As `score_quantiles`, after sorting each row and evening out the levels if need be."""
    if quantiles.ndim == 2 and (quantiles[:, 1:] < quantiles[:, :-1]).any():
        quantiles = np.sort(quantiles, axis=1)
    steps = scan(q, quantiles, levels)
    levels = levels.astype(np.float64)
    if _are_even(levels):
        return tabulate(q, steps, levels, len(levels), climatology, seed).table
    if _cover_enough(levels):
        dense = _at_default_levels(quantiles, levels)
        if not (quantiles < 0).any() and not (q < 0).any():
            np.maximum(dense, 0, out=dense)  # the tail of a flow ends at zero
        steps = scan(q, dense, LEVELS)._replace(marks=steps.marks)
        return tabulate(q, steps, levels, len(LEVELS), climatology, seed).table
    table = tabulate(q, steps, levels, len(levels), climatology, seed).table
    unknown = dict.fromkeys(_OF_THE_DISTRIBUTION, math.nan)
    return {subset: row | unknown for subset, row in table.items()}


def _are_even(levels: np.ndarray) -> bool:
    """Whether each level stands for an equal share of the distribution. One is a point forecast."""
    count, gaps = len(levels), np.diff(levels)
    return count == 1 or bool(
        abs(levels - (np.arange(count) + 0.5) / count).max() <= _OFF_CENTRE + _SLACK
        and np.ptp(gaps) <= 0.25 * gaps.mean()  # levels may have been rounded
    )


def _cover_enough(levels: np.ndarray) -> bool:
    tail = max(levels[0], 1 - levels[-1])
    return bool(tail <= _WIDEST_TAIL + _SLACK and np.diff(levels).max() <= _WIDEST_GAP + _SLACK)


def _at_default_levels(quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Interpolate, and extend the tails, linearly in the normal score of the level."""
    inner = levels[(levels > 0) & (levels < 1)]
    edge = min(1e-3, inner[0] / 2, (1 - inner[-1]) / 2)  # stands in for the levels 0 and 1
    given, wanted = ndtri(np.clip(levels, edge, 1 - edge)), ndtri(LEVELS)
    below = np.clip(np.searchsorted(given, wanted) - 1, 0, len(levels) - 2)
    weight = (wanted - given[below]) / np.diff(given)[below]
    lower = quantiles[:, below].astype(np.float64)
    with np.errstate(invalid="ignore"):
        dense = lower + weight * (quantiles[:, below + 1] - lower)
    dense[~np.isfinite(quantiles).all(axis=1)] = np.nan
    return dense
