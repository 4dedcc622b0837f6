"""Scores of a raw ensemble, whose number of members may change from step to step."""

import numpy as np

from hydrodask.scores.levels import LEVELS
from hydrodask.scores.steps import MARKS, Steps, scan
from hydrodask.scores.table import Scored, tabulate


def score_ensemble(
    q: np.ndarray, members: np.ndarray, climatology: np.ndarray, seed: int
) -> tuple[Scored, dict[int, np.ndarray]]:
    """Score `members` by (step, member), with NaN for an absent one.

    The CRPS is that of their empirical distribution, and bands lie at Weibull's positions. Also
    returns, for each number of members, how many observations had each rank; ties are drawn.
    """
    ordered, sizes = np.sort(members, axis=1), np.isfinite(members).sum(axis=1)
    values, histograms = np.full((5 + len(MARKS), len(q)), np.nan), {}
    rng, known = np.random.default_rng(seed), np.isfinite(q)
    for size in np.unique(sizes[known & (sizes > 0)]).tolist():
        rows = known & (sizes == size)
        own = scan(q[rows], ordered[rows, :size], np.arange(1, size + 1) / (size + 1))
        ranks = (own.below + rng.integers(own.tied + 1)).astype(np.int64)
        histograms[size] = np.bincount(ranks, minlength=size + 1)
        # Ranks among any number of members, drawn onto those among the usual quantiles.
        below = np.floor((ranks + rng.random(len(ranks))) / (size + 1) * (len(LEVELS) + 1))
        values[:, rows] = [own.crps, own.spread, own.mean, below, 0 * below, *own.marks]
    steps = Steps(values[0], values[1], values[2], values[3], values[4], values[5:])
    return tabulate(q, steps, LEVELS, len(LEVELS), climatology, seed), histograms
